"""The table of a sweep as CSV and as LaTeX, and the journal that keeps its rows while it runs.

NaN stands for a value that is undefined.
"""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ergodica.files.text import PathLike, write_file
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.latex import to_latex

Rows = Sequence[Sequence[float]]

_TYPESET_DIGITS = 6  # a table for print has to fit the page


def kind_of(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in (*WRITERS, "json"):
        raise InputError("a table's name must end in .csv, .json or .tex", Place(str(path)))
    return kind


def number_text(value: float, digits: int) -> str:
    if isinstance(value, int):
        return str(value)
    return "undefined" if math.isnan(value) else f"{value:.{digits}g}"


def _csv_lines(rows: Iterable[Sequence[float | str]]) -> str:
    """NaN, the one value that differs from itself, becomes an empty cell."""
    stream = io.StringIO()
    cells = (["" if x != x else x for x in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(cells)
    return stream.getvalue()


def as_csv(header: Sequence[str], rows: Rows) -> str:
    """A heading such as `-cost` is bracketed, or a spreadsheet would run it as a formula."""
    headings = [f"({text})" if re.match(r"\s*[-+=@]", text) else text for text in header]
    return _csv_lines([headings, *rows])


def _typeset(value: float) -> str:
    if value != value:
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)$", r" \\times 10^{\1\2}", number_text(value, _TYPESET_DIGITS))
    return "$" + text.replace("inf", r"\infty") + "$"


def as_latex(header: Sequence[str], rows: Rows) -> str:
    lines = [r"\begin{tabular}{" + "r" * len(header) + "}", r"\hline"]
    lines += [" & ".join(f"${to_latex(parse(text))}$" for text in header) + r" \\ \hline"]
    lines += [" & ".join(map(_typeset, row)) + r" \\" for row in rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


WRITERS = {"csv": as_csv, "tex": as_latex}


def _number(cell: str) -> float:
    return int(cell) if re.fullmatch(r"-?\d+", cell) else float(cell or "nan")


@dataclass(frozen=True)
class Journal:
    """A CSV file under a line with the `signature` of its sweep. With no `path`, none is kept."""

    path: Path | None
    signature: str
    header: Sequence[str]

    @property
    def _opening(self) -> str:
        return f"# unfinished sweep {self.signature}\n" + as_csv(self.header, [])

    def recover(self, multiple: int) -> list[list[float]]:
        """The rows of whole tasks of `multiple` rows; none from another sweep or a spoilt file."""
        try:
            text = self.path.read_text(encoding="utf-8") if self.path else ""
            if not text.startswith(self._opening):
                return []
            *lines, _unfinished = text.removeprefix(self._opening).split("\n")
            rows = [list(map(_number, line.split(","))) for line in lines]
        except (OSError, ValueError):
            return []
        if any(len(row) != len(self.header) for row in rows):
            return []
        return rows[: len(rows) // multiple * multiple]

    @contextmanager
    def continuing(self, rows: Rows) -> Iterator[Callable[[Rows], None]]:
        """Begin the file anew with `rows`, and give a function that appends more to it."""
        if not self.path:
            yield lambda _: None
            return
        write_file(self.path, self._opening + _csv_lines(rows))
        with self.path.open("ab", buffering=0) as stream:

            def keep(more: Rows) -> None:
                try:
                    stream.write(_csv_lines(more).encode("utf-8"))
                    os.fsync(stream.fileno())
                except OSError as error:
                    remedy = "make room, and run the sweep again"
                    message = f"cannot write it ({error.strerror}); {remedy}"
                    raise InputError(message, Place(str(self.path))) from None

            yield keep

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
