"""A report as a LaTeX document for pdflatex, in one file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from importlib.resources import files

from ergodica.pictures.diagram_formats import tikz
from ergodica.pictures.layout import Layout
from ergodica.reports import blocks as b
from ergodica.symbolic.language.printers import latex_text
from ergodica.symbolic.language.printers.breaking import pieces, range_pieces, width
from ergodica.symbolic.language.printers.latex import piece_latex
from ergodica.symbolic.language.tree import Expr

_LINE = 100  # characters across the page, in a table
_WIDEST_COLUMN = 45  # characters; a column of prose claims no more than this, and wraps
_ABREAST = 70  # the width of a formula up to which two are set side by side
_LONG_WORD = 30  # characters of code
_HEADINGS = ("section", "subsection", "subsubsection", "subsubsection")
# Characters that would make a ligature or an optional argument, or that the font lacks.
_TEXT = {
    **{c: f"{{{c}}}" for c in "[]*"},
    "`": r"\texttt{\char18}",
    '"': r"\texttt{\char34}",
    "_": r"\texttt{\char95}",
}
# In typewriter type, special characters are taken by their positions in the font.
_CODE = {
    **{c: rf"{{\char{ord(c)}}}" for c in '\\{}$&#^_%~"<>|'},
    "'": r"{\char13}",
    "`": r"{\char18}",
    " ": "\\ ",
    "\n": r"\newline{}",
}


def escape(text: str) -> str:
    text = re.sub(r"\s+", " ", unicodedata.normalize("NFC", text))
    text = "".join(_TEXT.get(c) or latex_text.escape(c) for c in text)
    return re.sub(r"([-'])(?=\1)", r"\1{}", text)


def _code(text: str) -> str:
    """A long word, such as a fraction of many digits, may break anywhere."""
    words = [
        (r"\allowbreak{}" if len(word) > _LONG_WORD else "").join(
            _CODE.get(c) or latex_text.escape(c) for c in word
        )
        for word in text.split(" ")
    ]
    return rf"\texttt{{{_CODE[' '].join(words)}}}"


def _target(anchor: str) -> str:
    return rf"\hypertarget{{{anchor}}}{{}}" if anchor else ""


def _inline(item: b.Inline) -> str:
    match item:
        case str():
            return escape(item)
        case Expr():
            return r"\hskip1pt".join(rf"\fit{{${piece_latex(p)}$}}" for p in pieces(item))
        case b.Code():
            return _code(item.text)
        case b.Strong():
            return rf"\leavevmode{_target(item.anchor)}\textbf{{{escape(item.text)}}}"
        case b.Link():
            return rf"\hyperlink{{{item.anchor}}}{{{escape(item.text)}}}"
        case b.Badge():
            return rf"\verdict{{{item.verdict}}}{{{escape(item.text)}}}"
        case b.Wrong():
            return rf"\wrong{{{escape(item.printed)}}}{{{escape(item.right)}}}"
        case b.Beside():
            return (
                rf"\beside{{{item.verdict}}}{{{escape(item.printed)}}}{{{escape(item.computed)}}}"
            )


def _text(text: b.Text) -> str:
    return "".join(map(_inline, text))


def _length(item: b.Inline) -> float:
    """About how many characters wide `item` is."""
    match item:
        case str():
            return len(item)
        case Expr():
            return 1.2 * width(item)
        case b.Badge():
            return len(item.text) + 2
        case b.Wrong():
            return max(len(item.printed), 1.15 * len(item.right))
        case b.Beside():
            return max(len(item.printed), len(item.computed) + 2)
        case b.Code() | b.Strong() | b.Link():
            return len(item.text)


def _table(table: b.Table) -> str:
    rows = [table.header, *table.rows]
    needs = [
        max(sum(map(_length, cell)) for row in rows for cell in row[k : k + 1]) + 2
        for k in range(len(table.header))
    ]
    columns, size = ("r" if table.numeric else "l") * len(needs), r"\small"
    if table.numeric and sum(needs) > _LINE:
        # The size of type, from 5 to 9 points, at which the digits fill a page of 490 points.
        points = min(max((490 - 5 * len(needs)) / (0.58 * sum(n - 2 for n in needs)), 5), 9)
        size = rf"\tabcolsep=2pt\fontsize{{{int(points)}}}{{{int(points) + 2}}}\selectfont"
    elif not table.numeric:
        bounded = [min(need + 3, _WIDEST_COLUMN) for need in needs]
        shares = [need / sum(bounded) for need in bounded]
        column = r">{\raggedright\arraybackslash}p{\dimexpr%.3f\linewidth-2.1\tabcolsep}"
        columns = "".join(column % part for part in shares)
    head, *body = (" & ".join(map(_text, row)) + r" \\" for row in rows)
    opening = rf"{{{size}\begin{{longtable}}{{{columns}}}"
    if table.numeric:  # an unseen row of the widest cells aligns the headings in a single run
        widest = [
            max(cells, key=lambda c: sum(map(_length, c))) for cells in zip(*rows, strict=False)
        ]
        opening += "\n" + " & ".join(map(_text, widest)) + r" \kill"
    lines = [opening, rf"\toprule {head} \midrule \endhead", r"\bottomrule \endfoot"]
    spaced = body if table.numeric else [row + "[3pt]" for row in body]
    return "\n".join([*lines, *spaced, r"\end{longtable}}"])


def _display(line: b.Display, colour: str = "refuted") -> str:
    formula, region = (
        [rf"\piece{{{piece_latex(part, colour)}}}%" for part in parts]
        for parts in (pieces(line.formula), range_pieces(line.range))
    )
    where = [r"\qquad for~%", *region] if region else []
    return "\n".join([r"\begin{formula}", *formula, *where, r"\end{formula}"])


def _block(block: b.Block) -> str:
    match block:
        case b.Heading():
            title = _target(block.anchor) + _text(block.text)
            return rf"\{_HEADINGS[block.level - 1]}*{{{title}}}"
        case b.Paragraph():
            text = _text(block.text)
            if len(block.text) == 1 and isinstance(block.text[0], b.Strong):  # a small heading
                return rf"{text}\par\nopagebreak"
            return rf"{{\small {text}\par}}" if block.aside else text
        case b.Items():
            kind = "errors" if block.numbered else "points"
            items = [rf"\item {_text(item)}" for item in block.items]
            return "\n".join([rf"\begin{{{kind}}}", *items, rf"\end{{{kind}}}"]) if items else ""
        case b.Table():
            return _table(block)
        case b.Displays():
            return "\n".join(map(_display, block.lines))
        case b.BeforeAndAfter():
            return _comparison(block)
        case b.Command():
            return rf"{{\small {_code(block.text)}\par}}"
        case b.Picture():  # a file of its own, which this document must not need
            return escape(block.description)
        case Layout():
            return f"\\nopagebreak\\fit{{{tikz(block)}}}"
        case b.Entry():
            return _blocks(block.blocks)
        case b.Fold():
            summary = rf"\textit{{{escape(block.summary)}}}\par\nopagebreak"
            return f"{summary}\n{_blocks(block.blocks)}" if block.on_paper else ""
        case b.PageEnd():
            return r"\clearpage"


def _blocks(blocks: Sequence[b.Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks)))


def _comparison(block: b.BeforeAndAfter) -> str:
    """Two abreast where all are short; otherwise one under another, free to cross a page."""
    widths = [sum(width(line.formula) for line in v.lines) for v in block.versions]
    abreast = len(widths) > 1 and max(widths) < _ABREAST
    panels = []
    for version in block.versions:
        lines = [_display(x, "refuted" if version.printed else "proved") for x in version.lines]
        panel = "\n".join([rf"\textit{{{escape(version.caption)}}}\par\nopagebreak", *lines])
        half = r"\begin{minipage}[t]{0.49\linewidth}\raggedright\parskip=3pt"
        panels.append("\n".join([half, panel, r"\end{minipage}"]) if abreast else panel)
    step = 2 if abreast else 1
    rows = ["\\hfill\n".join(panels[k : k + step]) for k in range(0, len(panels), step)]
    return "".join(f"{row}\\par\\smallskip\n" for row in rows)


def document(report: b.Report) -> str:
    preamble = (files("ergodica.reports") / "templates" / "preamble.tex").read_text("utf-8")
    body = latex_text.compilable(_blocks(report.blocks))
    return f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n"
