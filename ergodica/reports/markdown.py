"""A report as GitHub-flavoured Markdown, with mathematics between dollar signs."""

from __future__ import annotations

import re

from ergodica.pictures.layout import Layout
from ergodica.reports import blocks as b
from ergodica.reports import diagram, tex_math
from ergodica.reports.pieces import pieces, range_pieces, width
from ergodica.symbolic.language.tree import Expr

_LINE = 75  # characters of a display
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "<span>$</span>"}
# What Markdown would take for its own before the mathematics is typeset.
_IN_MATH = {
    r"\\": r"\cr ",
    r"\,": r"\thinspace ",
    r"\;": r"\ ",
    "}_": "} _ ",
    "<": r"\lt ",
    ">": r"\gt ",
    "|": r"\vert ",
}


def escape(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|#~]", r"\\\g<0>", re.sub(r"\s+", " ", text))
    return re.sub("[&<>$]", lambda found: _ENTITIES[found[0]], text)


def _guarded(latex: str) -> str:
    return re.sub("|".join(map(re.escape, _IN_MATH)), lambda found: _IN_MATH[found[0]], latex)


def _ticks(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _anchor(name: str) -> str:
    return f'<a id="{name}"></a>' if name else ""


def _inline(item: b.Inline) -> str:
    match item:
        case str():
            return escape(item)
        case Expr():
            return f"${_guarded(tex_math.formula(item)).strip()}$"
        case b.Code():
            text = " ".join(item.text.split())
            ticks, pad = _ticks(text, 1), " " * ("`" in text)
            return f"{ticks}{pad}{text}{pad}{ticks}" if text else ""
        case b.Strong():
            return f"{_anchor(item.anchor)}**{escape(item.text.strip())}**"
        case b.Link():
            return f"[{escape(item.text)}](#{item.anchor})"
        case b.Badge():
            return f"`{item.verdict}`"
        case b.Wrong():
            return f"~~{escape(item.printed.strip())}~~ **{escape(item.right)}**"


def _text(text: b.Text) -> str:
    return "".join(map(_inline, text))


def _prose(text: b.Text) -> str:
    """Text at the start of a line, where it must not open a list."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", _text(text).strip())


def _display(line: b.Display, colour: str = "red") -> str:
    rows, used = [""], 0.0
    formula, region = pieces(line.formula), range_pieces(line.range)
    for k, part in enumerate([*formula, *region]):
        opens_range = k == len(formula)
        needed = sum(width(p.expr) for p in region) + 4 if opens_range else width(part.expr)
        if used and used + needed > _LINE:
            rows, used = [*rows, r"\qquad "], 4
        rows[-1] += (
            r"\qquad\text{for } "
            if opens_range
            else r"\," * (0 < k < len(formula) and not part.before)
        )
        rows[-1] += tex_math.piece(part, colour)
        used += width(part.expr) + 2 + 4 * opens_range
    if rows[1:]:
        rows = [r"\begin{aligned}", " \\\\\n".join(f"&{row}" for row in rows), r"\end{aligned}"]
    return "\n".join(["$$", *(_guarded(row).strip() for row in rows), "$$"])


def _block(block: b.Block) -> str:
    match block:
        case b.Heading():
            return f"{'#' * block.level} {_anchor(block.anchor)}{_text(block.text)}"
        case b.Paragraph():
            return "> " * block.aside + _prose(block.text)
        case b.Items():
            listed = "\n".join(f"- {_prose(item)}" for item in block.items)
            folded = f"<details><summary>{block.summary}</summary>\n\n{listed}\n\n</details>"
            return folded if block.summary else listed
        case b.Table():
            rule = ["--:" if block.numeric else "---"] * len(block.header)
            rows = [map(escape, block.header), rule, *(map(_text, row) for row in block.rows)]
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
        case b.Display():
            return _display(block)
        case b.BeforeAndAfter():
            parts = []
            for version in block.versions:
                colour = "red" if version.printed else "teal"
                parts += [f"{version.caption}:", *(_display(x, colour) for x in version.lines)]
            return "\n\n".join(parts)
        case b.Command():
            return f"{_ticks(block.text, 3)}sh\n{block.text}\n{_ticks(block.text, 3)}"
        case b.Picture():
            return f"![{escape(block.description)}]({block.file})"
        case Layout():
            return f"```mermaid\n{diagram.mermaid(block)}\n```"
        case b.Entry():
            return "\n\n".join(map(_block, block.blocks))


def document(report: b.Report) -> str:
    return "\n\n".join(map(_block, report.blocks)) + "\n"
