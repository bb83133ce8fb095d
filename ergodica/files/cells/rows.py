"""Text cut into rows of cells.

Cells may be parted by commas, semicolons, tabs, spaces, or the bars of Markdown or ampersands of
LaTeX. The text is cut in each of these ways, and the reader of the table chooses among them.

>>> cut("# two states\\nn, P[0,1]\\n2, **0.50**", ",")
[TextRow(line=2, cells=['n', 'P[0,1]']), TextRow(line=3, cells=['2', '0.50'])]
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ergodica.files.cells.contents import SPREADSHEET_ERROR
from ergodica.files.text import read_text, without_fences

TITLE_LINES = 12  # how far down a header is looked for
_LONGEST_STYLED = 500  # characters; the patterns below are slow on more
_LATEX_LAYOUT = re.compile(
    r"\\(begin|end)\{\w+\*?\}(\[\w*!?\])?(\{(?:[^{}]|\{[^{}]*\})*\})*|\\(hline|toprule|midrule|bottomrule|centering)"
    r"|\\(cline|cmidrule|caption|label)(\([a-z]*\))?\{(?:[^{}]|\{[^{}]*\})*\}|(?<!\\)%.*"
)
# Stars mean bold only around a whole cell: inside one they are powers, as in a**2*b**2.
_STYLE = re.compile(
    r"\\(?:textbf|mathbf|text|textit|mathrm|mathit|bm|num)\{([^{}]*)\}|^\*\*(.+)\*\*(?=\*?$)|<b>(.*)</b>|`(.*)`|\$(.*)\$"
)
_COMMENT = re.compile(rf'[ \t,;|"]*(?!{SPREADSHEET_ERROR}(?:[\s,;|&"]|$))#')
_REMARKS = re.compile(r"(?i)(remark|comment|note|description|explanation)s?")
_FOOTNOTE = re.compile(r"(?i)(notes?|sources?|remarks?)\s*[:.]\s|[*†]\s*[^\W\d]")
# Between spaces, a cell is in quotes, or else has spaces only inside brackets.
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:[^\s[(]|\[[^][]*\]|\([^()]*\)|[\[(])+)')


class TextRow(NamedTuple):
    line: int  # in the file, from 1
    cells: list[str]


def table_text(path: Path) -> str:
    """Letters of an unknown code page are marked, not refused: they may be in a title only."""
    return unicodedata.normalize("NFC", read_text(path, unknown_letters=True))


def is_comment(line: str) -> bool:
    """`#` begins a comment, unless it begins a spreadsheet's error, such as `#N/A`."""
    return _COMMENT.match(line) is not None


def heads_remarks(heading: str) -> bool:
    return _REMARKS.fullmatch(heading) is not None


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def padded(cells: list[str], width: int) -> list[str]:
    """The first `width` cells, with empty ones for those that are lacking."""
    return (cells + [""] * width)[:width]


def turned(rows: list[TextRow]) -> list[TextRow]:
    """The columns as rows, numbered on from the first line."""
    width = max(len(row.cells) for row in rows)
    columns = enumerate(zip(*(padded(row.cells, width) for row in rows), strict=True), rows[0].line)
    return [TextRow(line, list(column)) for line, column in columns if any(column)]


def _unstyled(cell: str) -> str:
    """Without bold, dollar signs, invisible characters, or the `="..."` of a spreadsheet."""
    if cell.isascii() and cell.isalnum():
        return cell
    if re.fullmatch(r"[-+.,0-9０-９．，＋－eE]+", cell):  # as East Asian keyboards type numbers
        return unicodedata.normalize("NFKC", cell)
    cell = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split())
    changes = len(cell) < _LONGEST_STYLED
    while changes:
        cell, count = _STYLE.subn(lambda m: next(g for g in m.groups() if g is not None), cell)
        changes = count > 0
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """`P[0,1]` is one cell even if it was not quoted. A bracket left open joins nothing."""
    joined: list[str] = []
    held: list[str] = []
    depth = 0
    for cell in cells:
        held.append(cell)
        depth += cell.count("(") + cell.count("[") - cell.count(")") - cell.count("]")
        if depth <= 0:
            joined.append(separator.join(held))
            held, depth = [], 0
    return joined + held


def _csv_rows(lines: list[str], separator: str) -> list[TextRow]:
    """A cell in quotes may run over several lines, but a stray quote must not swallow rows."""

    def read(some: list[str]) -> list[TextRow]:
        ended = [line + "\n" for line in some]
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=separator != "\t")
        return [TextRow(reader.line_num, cells) for cells in reader]

    def swallows_a_row(cells: list[str]) -> bool:
        later_lines = (line for cell in cells for line in cell.split("\n")[1:])
        return any(line.count(separator) >= min(len(cells) - 1, 2) for line in later_lines)

    try:
        rows = read(lines)
        if any(swallows_a_row(row.cells) for row in rows):
            rows = [TextRow(k, read([line])[0].cells) for k, line in enumerate(lines, 1)]
    except csv.Error:
        return []
    return [TextRow(line, _rejoined(cells, separator)) for line, cells in rows]


def _latex_rows(lines: list[str]) -> Iterator[TextRow]:
    line = 1
    for part in re.split(r"\\\\(?:\[[^]\n]*\])?", _LATEX_LAYOUT.sub("", "\n".join(lines))):
        leading_space = part.removesuffix(part.lstrip())
        yield TextRow(line + leading_space.count("\n"), part.split("&"))
        line += part.count("\n")


def _markdown_rows(lines: list[str]) -> Iterator[TextRow]:
    for k, line in enumerate(lines, 1):
        if not re.fullmatch(r"[-|:+=\s]*", line):
            yield TextRow(k, line.strip().removeprefix("|").removesuffix("|").split("|"))


def _spaced_rows(lines: list[str]) -> Iterator[TextRow]:
    for k, line in enumerate(lines, 1):
        yield TextRow(k, [quoted + plain for quoted, plain in _SPACED_CELL.findall(line)])


def cut(text: str, separator: str) -> list[TextRow]:
    """The rows that hold something, without comments, and without footnotes at the end."""
    lines = ["" if is_comment(line) else line for line in without_fences(text).split("\n")]
    special = {"&": _latex_rows, "|": _markdown_rows, " ": _spaced_rows}
    found = special[separator](lines) if separator in special else _csv_rows(lines, separator)
    cleaned = ((line, list(map(_unstyled, cells))) for line, cells in found)
    rows = [TextRow(line, cells) for line, cells in cleaned if any(cells)]
    opening = 2 if separator == " " else 1  # how many cells hold the first two words of a line
    while rows and _FOOTNOTE.match(" ".join(rows[-1].cells[:opening])):
        rows.pop()
    return rows


def every_cut(text: str) -> dict[str, list[TextRow]]:
    """The rows by each separator that the text may have."""
    return {s: cut(text, s) for s in ",;\t|& " if s == "," or s in text}
