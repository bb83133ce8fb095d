"""A file of rates, be it lines of from,to,rate or a square matrix.

>>> [rule.name for rule in read_rates("to;from;rate\\n1;0;0,5\\n0;1;mu", "list.csv").rules]
['from_0_to_1', 'from_1_to_0']
"""

from __future__ import annotations

from ergodica.files.rates.lists import RateList
from ergodica.files.rates.sheet import sheet_of
from ergodica.files.rates.squares import find_square
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model.model import Model


def read_rates(text: str, file: str) -> Model:
    """It is a list if its header says so, or if it does not look like a square."""
    sheet = sheet_of(text, file)
    listed = RateList(sheet)
    square = None if listed.has_full_header else find_square(sheet)
    if square is None:
        return listed.model()
    if square.may_be_a_list:
        flaw = f" (but {square.flaw})" if square.flaw else ""
        naming = "put a line of names for the states above it"
        if square.above or square.beside:
            naming = "replace the numbers that label the states by names"
        raise InputError(
            "this has two readings: lines of from,to,rate, or a square matrix with a row for each "
            f"state{flaw}; for the first, put the header from,to,rate above it, and for the "
            f"second, {naming}, such as s0,s1,s2",
            Place(file),
        )
    return square.model()
