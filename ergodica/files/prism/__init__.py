"""Reading the CTMC models and the properties of the PRISM language.

syntax.py        parses the text into declarations, whose expressions are trees of ours
reader.py        puts the declarations together as a model, with the help of:
  constants.py     sorts the constants into sizes, parameters and definitions
  modules.py       copies modules by renaming, and composes them into rules
model.py         the model that results, which translates properties into measures
typing_rules.py  checks PRISM's types, and warns where PRISM would refuse what we compute
functions.py     writes `mod` and `log` out in our own language
"""
