"""Tables of results, as CSV and as LaTeX. NaN stands for a value that is undefined."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ergodica.files.text import PathLike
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


def csv_lines(rows: Iterable[Sequence[float | str]]) -> str:
    """NaN, the one value that differs from itself, becomes an empty cell."""
    stream = io.StringIO()
    cells = (["" if x != x else x for x in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(cells)
    return stream.getvalue()


def as_csv(header: Sequence[str], rows: Rows) -> str:
    """A heading such as `-cost` is bracketed, or a spreadsheet would run it as a formula."""
    headings = [f"({text})" if re.match(r"\s*[-+=@]", text) else text for text in header]
    return csv_lines([headings, *rows])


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
