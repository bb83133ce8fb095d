"""The cells of a table in a text file, for tables of claims and files of rates alike.

rows.py cuts the text into rows of cells, which stay text, so that every digit is kept. contents.py
tells how a cell writes its number, or whether it only marks that there is none.
"""
