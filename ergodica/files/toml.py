"""TOML as people type it, with decimals kept exact.

A line that the standard parser refuses is mended if it has typographic quotes or signs, or a key
that lacks the quotes which TOML wants around it. A valid file is never changed.

>>> parse_toml("λ = 0.1\\nphi(n) = “n + 1”", "model.toml")
{'λ': Decimal('0.1'), 'phi(n)': 'n + 1'}
"""

from __future__ import annotations

import re
import tomllib
from decimal import Decimal
from typing import Any

from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import NAME

TomlTable = dict[str, Any]  # its values are as the file has them, and not checked yet

# What word processors and PDFs put in place of plain signs, and the invisible ones that they add.
_TYPOGRAPHIC = str.maketrans("“”„‘’−–\u00a0\u202f\u2009", '"""\'\'--   ', "\u200b\ufeff")
_MOST_REPAIRS = 500  # the whole file is parsed again after each
_LONGEST_LINE = 2000  # characters that are searched for a key


def _mended(line: str, column: int) -> str | None:
    """The line without the fault at `column`, or None if that is none of the two."""
    if (plain := line.translate(_TYPOGRAPHIC)) != line:
        return plain
    keys = re.finditer(rf"(?:^|[{{,])\s*({NAME}(?:\([\w\s,]*\))?)\s*=", line[:_LONGEST_LINE])
    key = next((k for k in keys if k.start(1) < column <= k.end(1)), None)
    if key is None or re.fullmatch(r"[A-Za-z0-9_]+", key[1]):
        return None
    return f'{line[: key.start(1)]}"{key[1]}"{line[key.end(1) :]}'


def parse_toml(text: str, file: str) -> TomlTable:
    lines = text.split("\n")
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines), parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            message = str(error)
        except (RecursionError, ValueError, ArithmeticError):
            message = "a value is nested too deeply, or a number is too long"
            raise InputError(f"{message}; put long ones in quotes", Place(file)) from None
        found = re.search(r"(.*) \(at line (\d+), column (\d+)\)", message)
        if not found:
            raise InputError(f"not valid TOML: {message}; close what is open", Place(file))
        reason, line, column = found[1], int(found[2]), int(found[3])
        if (mended := _mended(lines[line - 1], column)) is None:
            break
        lines[line - 1] = mended
    remedy = 'write key = value, with text and expressions in "straight quotes"'
    if "overwrite" in message or "twice" in message:
        remedy = "give each key once"
    place = Place(file, f"line {line}", lines[line - 1], column)
    raise InputError(f"not valid TOML: {reason}; {remedy}", place)
