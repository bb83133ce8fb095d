"""Numbers as cells write them, with a decimal point or a decimal comma.

`1,234` alone may be a decimal or a whole number, so the cells of a table are judged together:

>>> Decimals(["1,234", "0,5"], separator="\\t").with_point("1,234", Place())
'1.234'
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from ergodica.symbolic.errors import InputError, Place

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_COMMA_DECIMAL = re.compile(r"[-+−]?[0-9. ]*,[0-9]+([eE][-+]?[0-9]+)?")
_POINT_DECIMAL = re.compile(r"[-+−]?[0-9,]*\.[0-9]+([eE].*)?")
_BRACKET_OR_DECIMAL = r"(?P<open>(\b\w+\s*)?\(|\[)|(?P<close>[])])|(?P<number>(?<![\w.])\d+,\d+)"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_integer(cell: str) -> bool:
    """Whether it is a whole number of up to 18 digits, which always fits in 64 bits."""
    return re.fullmatch(r"[-+]?[0-9]{1,18}", cell) is not None


def is_zero(cell: str) -> bool:
    return re.fullmatch(r"[-+−]?(0+[.,]?0*|[.,]0+)([eE][-+]?[0-9]+)?", cell) is not None


def is_negative(cell: str) -> bool:
    """Whether it looks negative, as `-3` and `-(a + b)` do."""
    return len(cell) > 1 and cell[0] in "-−–" and not is_zero(cell)


def _has_thousands(cell: str, marks: str, decimals: str = "") -> bool:
    """Whether one of `marks` parts its digits in threes, and the pattern `decimals` follows."""
    return (
        re.fullmatch(rf"[-+−]?[1-9][0-9]{{0,2}}([{marks}][0-9]{{3}})+{decimals}", cell) is not None
    )


class Decimals:
    """Whether some cells show that their decimals have points, or commas. Both may be true."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        marked = [cell for cell in cells if "," in cell or "." in cell]
        points = [cell for cell in marked if _POINT_DECIMAL.fullmatch(cell)]
        commas = [cell for cell in marked if _COMMA_DECIMAL.fullmatch(cell)]
        self._points = not all(_has_thousands(cell, ".") for cell in points)
        self._commas = not all(_has_thousands(cell, ",") for cell in commas)
        if commas and separator == ";" and not self._points:
            self._commas = True  # spreadsheets use semicolons where the comma is the decimal mark

    def _is_ambiguous(self, cell: str) -> bool:
        only_commas = self._commas and not self._points
        return _has_thousands(cell, "." if only_commas else ",")

    def with_point(self, cell: str, place: Place) -> str:
        """A decimal comma becomes a point and thousands' marks go, if that is the only reading."""
        if cell.isalnum():
            return cell
        if _has_thousands(cell, " '", r"([.,][0-9]+)?"):
            cell = re.sub("[ ']", "", cell)
        if self._commas and _has_thousands(cell, ".", ",[0-9]+"):
            cell = cell.replace(".", "")
        elif _has_thousands(cell, ",", r"\.[0-9]+"):
            return cell.replace(",", "")
        elif self._is_ambiguous(cell):
            remedy = "write decimals one way, and no mark between thousands"
            raise InputError(f"'{cell}' may be a decimal or a whole number; {remedy}", place)
        return cell.replace(",", ".") if is_number(cell) and cell[-1] != "," else cell

    def in_expression(self, cell: str, place: Place) -> str:
        """The same for each number in `0,5*mu`. Commas between a function's arguments stay."""
        cell = self.with_point(cell, place)
        if "," not in cell:
            return cell
        in_call = [False]  # for each open bracket, whether it holds arguments or indices

        def piece(found: re.Match[str]) -> str:
            if found["open"]:
                in_call.append(found["open"] != "(")
            elif found["close"] and len(in_call) > 1:
                in_call.pop()
            elif found["number"] and not in_call[-1]:
                return self.with_point(found[0], place)
            return found[0]

        return re.sub(_BRACKET_OR_DECIMAL, piece, cell)
