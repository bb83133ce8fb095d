"""Reading and writing the files that users keep.

    models.py          finds a model by its name or path, and hands it to the reader of its format
    claims.py          the claims file of a paper
    claims_copy.py     makes a copy of one independent of its folder
    toml_layout.py     writes a changed one, keeping its author's layout and comments
    printed_tables.py  the tables that claims refer to
    prism/             models and properties in the PRISM language
    rates/             matrices and lists of rates, in files or as Python objects
    cells/             cuts the text of a table into cells, and tells what a cell holds
    result_tables.py   writes the table of a sweep, and keeps its rows in a journal while it runs
    text.py            reads and writes whole files, in any usual encoding, and parses TOML
    notices.py         warns of input that is read, but perhaps not as it was meant

Every reader takes a file as people really save it, if that leaves only one reading. Otherwise it
raises an `InputError` with the place and a remedy, or says in a warning which reading it took.
"""
