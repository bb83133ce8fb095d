"""What all results have in common: JSON, plain text, and a typeset form for notebooks."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar, overload

from ergodica.symbolic.model.parts import Frozen

V = TypeVar("V")

# What `json.dumps` takes. The values stay untyped, so that a script can index into them freely.
JsonObject: TypeAlias = dict[str, Any]
TextTable: TypeAlias = list[list[str]]  # rows of cells, with the headings in the first row

_WIDEST_COLUMN = 90  # characters; one longer cell must not push a whole column off the screen


class Result:
    """`to_json()` is what `--json` prints, and `str()` what the command prints without it."""

    notes: Sequence[str] = ()
    errors: Sequence[Exception] = ()  # in parts of the input; the rest was still done

    def to_json(self) -> JsonObject:
        raise NotImplementedError

    def body(self) -> str:
        """The text without the notes."""
        raise NotImplementedError

    @property
    def exit_status(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "\n".join([self.body(), *(f"Note: {note}" for note in self.notes)])


class Keyed(Result, Frozen[V]):
    """A result that is looked up by the text of a measure."""


class Listed(Result, Sequence[V]):
    """A result that is looked up by position."""

    @property
    def _items(self) -> list[V]:
        raise NotImplementedError

    @overload
    def __getitem__(self, position: int) -> V: ...
    @overload
    def __getitem__(self, position: slice) -> list[V]: ...
    def __getitem__(self, position: int | slice) -> V | list[V]:
        return self._items[position]

    def __len__(self) -> int:
        return len(self._items)


class Tabular(Result):
    """A result shown as tables, which a summary may follow."""

    def tables(self) -> list[TextTable]:
        raise NotImplementedError

    def summary(self) -> str:
        return ""

    def body(self) -> str:
        return "\n\n".join(filter(None, [*map(_as_text, self.tables()), self.summary()]))

    def _repr_html_(self) -> str:
        lines = [*self.summary().splitlines(), *self.notes]
        paragraphs = [f"<p>{html.escape(line)}</p>" for line in lines]
        return "\n".join([*map(_as_html, self.tables()), *paragraphs])


def _as_text(rows: TextTable) -> str:
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _as_html(rows: TextTable) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    return "<table>" + line(rows[0], "th") + "".join(line(r, "td") for r in rows[1:]) + "</table>"
