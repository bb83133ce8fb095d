r"""What a cell holds: a number with a decimal point or comma, or a mark for a missing value.

`1,234` alone may be a decimal or a whole number, so the cells of a table are judged together:

>>> Decimals(["1,234", "0,5"], separator="\t").with_point("1,234", Place())
'1.234'

Marks such as `NaN` or `#DIV/0!`, and the dates that spreadsheets make, are refused. Many of them
would parse as a parameter or as arithmetic, and so give a wrong chain in silence.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from ergodica.symbolic.errors import InputError, Place

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_COMMA_DECIMAL = re.compile(r"[-+−]?[0-9. ]*,[0-9]+([eE][-+]?[0-9]+)?")
_POINT_DECIMAL = re.compile(r"[-+−]?[0-9,]*\.[0-9]+([eE].*)?")
_BRACKET_OR_DECIMAL = r"(?P<open>(\b\w+\s*)?\(|\[)|(?P<close>[])])|(?P<number>(?<![\w.])\d+,\d+)"

# Spreadsheets translate these, but nearly all end in ! or ?. A narrow column shows as ####.
SPREADSHEET_ERROR = r"#(?:[A-ZÀ-Þ¡¿][A-ZÀ-Þ0-9/_]*[!?]|N/[AD]|NV|N/B|###+)"
# What programs write for no value. None of it is likely as the name of a state.
_NO_VALUE = re.compile(
    rf"|[-–—−?.*_…]+|{SPREADSHEET_ERROR}|NA|<NA>|NaT|\\N|Err:\d+"
    r"|(?i:[-+]?[qs]?nan(\(\w*\))?|n ?/ ?a|n\. ?[ad]\.?|\(?null\)?)"
)
# These are no numbers, but a state may well be called `empty` or `error`.
_NO_NUMBER = re.compile(
    r"na|ND|N/D|(?i:none|nil|missing|unknown|undefined|empty|blank|error|tbd|tba|todo|true|false"
    r"|no data|not (available|applicable|known)|[-+−]?(inf|infinity|infinite|\\?infty|∞|1\.#\w+))"
)
# These are refused inside an expression too, as in 2*NaN.
_NO_PARAMETER = re.compile(r"NA|None|NULL|(?i:nan|inf|infinity)")
# What a spreadsheet makes of 1/2 or 1.5. As arithmetic, each would have a value.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"(?i)\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d|(19|20)\d\d-\d\d-\d\d|\d\d?/\d\d?/(19|20)\d\d"
)
_MARKS_NO_NUMBER = "is not a number, but marks a missing or infinite value"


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
    return bool(re.fullmatch(rf"[-+−]?[1-9][0-9]{{0,2}}([{marks}][0-9]{{3}})+{decimals}", cell))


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
        elif _has_thousands(cell, "." if self._commas and not self._points else ","):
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


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that it has no value, whatever it should hold."""
    return _NO_VALUE.fullmatch(cell) is not None


def stands_for_no_number(cell: str) -> bool:
    """Whether a cell that should hold a number is empty, or holds `NaN`, `inf` or the like."""
    return is_missing(cell) or _NO_NUMBER.fullmatch(cell) is not None


def refuse_missing(cell: str, remedy: str, place: Place) -> None:
    """Raise an error if a cell that should hold a number is empty, or holds a mark or a date."""
    cell = cell.strip()
    if not cell:
        raise InputError(f"this cell is empty, so its value is missing; {remedy}", place)
    if stands_for_no_number(cell):
        raise InputError(f"'{cell[:40]}' {_MARKS_NO_NUMBER}; {remedy}", place)
    if _DATE.fullmatch(cell):
        message = f"'{cell}' is not a number, but a date that a spreadsheet may have made of one"
        raise InputError(f"{message}; {remedy}", place)


def refuse_as_parameter(name: str, place: Place | None) -> None:
    if _NO_PARAMETER.fullmatch(name):
        remedy = "give the rate, or rename the parameter"
        raise InputError(f"'{name}' {_MARKS_NO_NUMBER}; {remedy}", place)
