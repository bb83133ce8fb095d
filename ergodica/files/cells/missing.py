"""Marks for a missing value, such as `NaN` or `#DIV/0!`, and dates that spreadsheets make.

Many of them would parse as a parameter or as arithmetic, and so give a wrong chain in silence.
"""

from __future__ import annotations

import re

from ergodica.symbolic.errors import InputError, Place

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
