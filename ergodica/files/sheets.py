"""Tables of results as CSV and LaTeX, and the journal that lets a sweep go on where it stopped."""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergodica.files.text import write_file
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.latex import to_latex

Rows = Sequence[Sequence[Any]]


def kind_of(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in (*WRITERS, "json"):
        raise InputError("a table's name must end in .csv, .json or .tex", Place(str(path)))
    return kind


def cell(value: Any, digits: int) -> str:
    return (
        str(value)
        if isinstance(value, int)
        else "undefined"
        if math.isnan(value)
        else f"{value:.{digits}g}"
    )


def _lines(rows: Rows) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        [["" if x != x else x for x in row] for row in rows]
    )
    return stream.getvalue()


def as_csv(header: Sequence[str], rows: Rows) -> str:
    """A heading such as `-cost` is bracketed, or a spreadsheet would run it as a formula."""
    return _lines(
        [[f"({text})" if re.match(r"\s*[-+=@]", text) else text for text in header], *rows]
    )


def as_latex(header: Sequence[str], rows: Rows) -> str:
    def typeset(value: Any) -> str:
        text = re.sub(r"e\+?(-?)0*(\d+)$", r" \\times 10^{\1\2}", cell(value, 6)).replace(
            "inf", r"\infty"
        )
        return "--" if value != value else f"${text}$"

    lines = [" & ".join(f"${to_latex(parse(text))}$" for text in header) + r" \\ \hline"]
    lines += [" & ".join(map(typeset, row)) + r" \\" for row in rows]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{'r' * len(header)}}}",
            r"\hline",
            *lines,
            r"\hline",
            "\\end{tabular}\n",
        ]
    )


WRITERS = {"csv": as_csv, "tex": as_latex}


@dataclass(frozen=True)
class Journal:
    """A CSV file under a line that names its sweep. With no `path`, nothing is kept."""

    path: Any
    signature: str
    header: Sequence[str]

    @property
    def _top(self) -> str:
        return f"# unfinished sweep {self.signature}\n" + as_csv(self.header, [])

    def recover(self, multiple: int) -> list[list[Any]]:
        """The rows of whole tasks; a last line may have been cut short."""
        try:
            text = self.path.read_text(encoding="utf-8") if self.path else ""
            lines = (
                text.removeprefix(self._top).split("\n")[:-1] if text.startswith(self._top) else []
            )
            rows = [
                [
                    int(x) if re.fullmatch(r"-?\d+", x) else float(x or "nan")
                    for x in line.split(",")
                ]
                for line in lines
            ]
        except (OSError, ValueError):
            return []
        return (
            rows[: len(rows) // multiple * multiple]
            if all(len(r) == len(self.header) for r in rows)
            else []
        )

    @contextmanager
    def continuing(self, rows: Rows) -> Iterator[Callable[[Rows], None]]:
        if not self.path:
            yield lambda _: None
            return
        write_file(self.path, self._top + _lines(rows))
        with self.path.open("ab", buffering=0) as stream:

            def keep(more: Rows) -> None:
                try:
                    stream.write(_lines(more).encode("utf-8"))
                    os.fsync(stream.fileno())
                except OSError as error:
                    message = (
                        f"cannot write it ({error.strerror}); make room, and run the sweep again"
                    )
                    raise InputError(message, Place(str(self.path))) from None

            yield keep

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
