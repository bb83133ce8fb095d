"""A report as GitHub-flavoured Markdown, with mathematics between dollar signs."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from ergodica.pictures.diagram_formats import mermaid
from ergodica.pictures.layout import Layout
from ergodica.reports import blocks as b
from ergodica.symbolic.language.printers.breaking import (
    LinePiece,
    line_starts,
    pieces,
    range_pieces,
    width,
)
from ergodica.symbolic.language.printers.latex import piece_latex
from ergodica.symbolic.language.tree import Expr

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "<span>$</span>"}
# What Markdown would take for its own before the mathematics is typeset, or pandoc cannot read.
# Only at the end of a line does GitHub leave two backslashes alone.
_IN_MATH = {
    r"\\": "\\\\\n",
    r"\,": " ",
    r"\;": r"\ ",
    "}_": "} _ ",
    "<": r"\lt ",
    ">": r"\gt ",
    "|": r"\vert ",
    r"\Big/": "/",
    r"\Bigl": r"\Big",
    r"\Bigr": r"\Big",
    r"\color{}": "",
}
_BESIDE_A_WORD = re.compile(r"(\\mathrm\{\w+\})\\,|\\,(?=\\mathrm)")  # where a gap must stay


def escape(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|#~]", r"\\\g<0>", re.sub(r"\s+", " ", text))
    return re.sub("[&<>$]", lambda found: _ENTITIES[found[0]], text)


def _guarded(latex: str) -> str:
    latex = _BESIDE_A_WORD.sub(r"\1\\ ", latex)
    return re.sub("|".join(map(re.escape, _IN_MATH)), lambda found: _IN_MATH[found[0]], latex)


def _ticks(text: str, least: int) -> str:
    """At least `least` backticks, and more than any run of them in `text`."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _anchor(name: str) -> str:
    return f'<a id="{name}"></a>' if name else ""


def _inline(item: b.Inline) -> str:
    match item:
        case str():
            return escape(item)
        case Expr(op="if"):  # a row of a table cannot hold the line breaks of `cases`
            condition, then, otherwise = map(_inline, item.args)
            return f"{then} if {condition}, else {otherwise}"
        case Expr():
            latex = _guarded(piece_latex(LinePiece(item), "")).replace("\\\\\n", r"\cr ")
            return f"${latex.strip()}$"
        case b.Code():
            text = " ".join(item.text.split())
            ticks, pad = _ticks(text, 1), " " if "`" in text else ""
            return f"{ticks}{pad}{text}{pad}{ticks}" if text else ""
        case b.Strong():
            return f"{_anchor(item.anchor)}**{escape(item.text.strip())}**"
        case b.Link():
            return f"[{escape(item.text)}]({item.address})"
        case b.Badge():
            return f"`{item.text}`"
        case b.Wrong():
            return f"~~{escape(item.printed.strip())}~~ **{escape(item.right)}**"
        case b.Beside():
            return f"{escape(item.printed)} (*{escape(item.computed.strip())}*)"


def _text(text: b.Text) -> str:
    return "".join(map(_inline, text))


def _prose(text: b.Text) -> str:
    """Text at the start of a line, where it must not open a list."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", _text(text).strip())


def _rows(line: b.Display) -> list[str]:
    formula = pieces(line.formula)
    parts = [*formula, *range_pieces(line.range)]
    starts = line_starts([width(part.expr) for part in parts], together=len(formula))
    rows = [""]
    for k, part in enumerate(parts):
        if k in starts:
            rows.append(r"\qquad ")
        if k == len(formula):
            rows[-1] += r"\qquad\text{for } "
        elif 0 < k < len(formula) and not part.before:  # between two factors
            rows[-1] += r"\,"
        rows[-1] += piece_latex(part, "")
    return rows


def _displays(lines: Sequence[b.Display]) -> str:
    rows = [row for line in lines for row in _rows(line)]
    if len(rows) > 1:
        rows = [r"\begin{aligned}", r" \\".join(f"&{row}" for row in rows), r"\end{aligned}"]
    return "\n".join(["$$", *(_guarded(row).strip() for row in rows), "$$"])


def _block(block: b.Block) -> str:
    match block:
        case b.Heading():
            return f"{'#' * block.level} {_anchor(block.anchor)}{_text(block.text)}"
        case b.Paragraph():
            return f"> {_prose(block.text)}" if block.aside else _prose(block.text)
        case b.Items():
            return "\n".join(
                f"{k}. {_prose(item)}" if block.numbered else f"- {_prose(item)}"
                for k, item in enumerate(block.items, 1)
            )
        case b.Table():
            rule = ["--:" if block.numeric else "---"] * len(block.header)
            rows = [map(_text, block.header), rule, *(map(_text, row) for row in block.rows)]
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
        case b.Displays():
            return _displays(block.lines)
        case b.BeforeAndAfter():
            return "\n\n".join(f"{x.caption}:\n\n{_displays(x.lines)}" for x in block.versions)
        case b.Command():
            return f"{_ticks(block.text, 3)}sh\n{block.text}\n{_ticks(block.text, 3)}"
        case b.Picture():
            return f"![{escape(block.description)}]({block.file})"
        case Layout():
            return f"```mermaid\n{mermaid(block)}\n```"
        case b.Entry():
            return _blocks(block.blocks)
        case b.Fold():
            summary = html.escape(" ".join(block.summary.split()))
            return f"<details><summary>{summary}</summary>\n\n{_blocks(block.blocks)}\n\n</details>"
        case b.PageEnd():
            return ""


def _blocks(blocks: Sequence[b.Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks)))


def document(report: b.Report) -> str:
    return _blocks(report.blocks) + "\n"
