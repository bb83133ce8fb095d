"""The stages by which `from_latex.parse_latex` reads a formula as a paper prints it.

Print leaves much to the reader: `ab` may be one name or a product, and `a_n` a name, a call or an
entry of a list. The names of the model settle what they can. A formula that still has two
readings is refused, with advice on how to write it; nothing is guessed.

    tokens     LaTeX to tokens, nested by their brackets
    names      what a printed symbol may stand for, given the names of a model
    symbols    reads one symbol with its scripts and arguments, and chooses among its readings
    formulas   reads the arithmetic around the symbols, by recursive descent
"""
