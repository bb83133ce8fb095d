"""Chains that are given by their rates alone: a matrix, or a list of from, to and rate.

Every source becomes a sequence of entries (from, to, rate), and those become a model.

    matrices.py     the entries of a NumPy, SciPy, SymPy or pandas matrix, or of a dictionary
    reader.py       the model of a text file, which it takes for a list or a square by asking:
      sheet.py        which separator cuts the text into cells
      headings.py     what a heading means: from, to or rate
      lists.py        where a list's header is, which column is which, and whether it makes sense
      squares.py      whether the rows are a square matrix, and where its labels are
    entries.py      reads the rates, SymPy's too, and checks them and the sums of the rows
    state_names.py  looks for slips in the spelling of states
    rules.py        numbers the states, and writes the rules of the model
"""
