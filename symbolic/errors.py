"""Errors that are the user's to mend. Each says where it arose and what to do."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Place:
    """A file, a key in it, and optionally a column (from 1) of the text under that key."""

    file: str = ""
    key: str = ""
    text: str = ""
    column: int = 0

    def under(self, key: str) -> Place:
        return Place(self.file, f"{self.key}.{key}" if self.key else key)

    def at(self, column: int) -> Place:
        return Place(self.file, self.key, self.text, column)

    def holding(self, text: str) -> Place:
        return replace(self, text=text)

    def __str__(self) -> str:
        column = f"column {self.column}" if self.column else ""
        return ", ".join(part for part in (self.file, self.key, column) if part)

    def excerpt(self) -> str:
        """The text around the column, with a caret under it."""
        if not (self.text and self.column):
            return ""
        start = max(0, self.column - 50)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 90])
        return f"\n    {shown}\n    {' ' * (self.column - 1 - start)}^"


class ErgodicaError(Exception):
    """Base of every error that Ergodica raises on purpose."""

    exit_status = 2

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        if self.place is None:
            return self.message
        where = f"{self.place}: " if str(self.place) else ""
        return where + self.message + self.place.excerpt()

    @property
    def line(self) -> str:
        """The error without its excerpt."""
        return str(self).split("\n", 1)[0]


class InputError(ErgodicaError, ValueError):
    """A model, claim, expression or option is invalid."""


class UndefinedError(InputError):
    """An expression has no value here: a division by zero, the logarithm of a negative."""


class DivisionByZero(UndefinedError):
    """The one way of having no value that is certain, and that no convention mends."""

    def __init__(self, message: str = "division by zero", place: Place | None = None) -> None:
        super().__init__(message, place)


class MisfitError(InputError):
    """The shapes of matrices do not fit, as `clause` says. It refutes a claim."""

    def __init__(self, clause: str, place: Place | None = None) -> None:
        super().__init__(
            f"the shapes do not fit: {clause}; check rows(...) and columns(...)", place
        )
        self.args = (clause, place)  # for pickling
        self.clause = clause
        self.part: object = None  # the innermost expression in which it arose, once that is known


class UnsettledError(InputError):
    """Two irrational numbers could not be told apart. They may be equal, or may not."""


class SymbolError(InputError):
    """A parameter shapes the chain (it decides a guard, say), so it cannot stay a symbol."""

    names: tuple[str, ...] = ()


class LimitError(ErgodicaError):
    """The input may be valid, but the work is past a stated limit."""

    exit_status = 3


class OutOfTime(LimitError):
    """The time allowed has passed. Unlike other limits, this leaves no room to try another way."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the closest known one, or else a list of them."""
    names = list(dict.fromkeys(known))
    close = [k for k in names if k.lower() == name.lower()]
    close = close or difflib.get_close_matches(name[:80], names[:5000], 1, 0.55)
    if close:
        return f"did you mean '{close[0]}'?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def unknown(kind: str, name: str, known: Iterable[str], place: Place | None = None) -> InputError:
    return InputError(f"unknown {kind} '{name[:80]}'; {nearest(name, known)}", place)
