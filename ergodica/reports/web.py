"""A report as HTML that needs neither a network nor JavaScript."""

from __future__ import annotations

import re
from html import escape

from jinja2 import Environment, PackageLoader

from ergodica.pictures.diagram_formats import svg
from ergodica.pictures.layout import Layout
from ergodica.reports import blocks as b
from ergodica.symbolic.language.printers.breaking import pieces, range_pieces
from ergodica.symbolic.language.printers.mathml import piece_mathml
from ergodica.symbolic.language.tree import Expr

_SHORT_LINK = 30  # characters; such a link fits the screen of a phone, so it is kept on one line


def _id(anchor: str) -> str:
    return f' id="{anchor}"' if anchor else ""


def _inline(item: b.Inline) -> str:
    match item:
        case str():
            return escape(item)
        case Expr():
            return f'<span class="math">{"".join(map(piece_mathml, pieces(item)))}</span>'
        case b.Code():
            return f"<code>{escape(item.text)}</code>"
        case b.Strong():
            return f"<strong{_id(item.anchor)}>{escape(item.text)}</strong>"
        case b.Link():
            unbroken = ' class="short"' if len(item.text) <= _SHORT_LINK else ""
            return f'<a href="{escape(item.address)}"{unbroken}>{escape(item.text)}</a>'
        case b.Badge():
            return f'<span class="badge {item.verdict}">{escape(item.text)}</span>'
        case b.Wrong():
            return (
                f'<span class="wrong refuted"><del>{escape(item.printed)}</del> '
                f"<ins>{escape(item.right)}</ins></span>"
            )
        case b.Beside():
            computed = f'<span class="beside {item.verdict}">({escape(item.computed)})</span>'
            return f"{escape(item.printed)} {computed}"


def _text(text: b.Text) -> str:
    """Punctuation after a formula goes into its box, so that no line begins with it."""
    return re.sub(r"</math></span>([,.;:)]+)", r"</math>\1</span>", "".join(map(_inline, text)))


def _display(line: b.Display) -> str:
    formula = "".join(piece_mathml(part, display=True) for part in pieces(line.formula))
    region = "".join(map(piece_mathml, range_pieces(line.range)))
    where = f' <span class="range">for {region}</span>' if region else ""
    return f'<div class="display">{formula}{where}</div>'


def _table(table: b.Table) -> str:
    head = "".join(f'<th scope="col">{_text(name)}</th>' for name in table.header)
    rows = ["".join(f"<td>{_text(cell)}</td>" for cell in row) for row in table.rows]
    return (
        f'<div class="scroll"><table class="{"numeric" if table.numeric else "prose"}">'
        f"<thead><tr>{head}</tr></thead><tbody>\n"
        + "\n".join(f"<tr>{row}</tr>" for row in rows)
        + "</tbody></table></div>"
    )


def _block(block: b.Block) -> str:
    match block:
        case b.Heading():
            return f"<h{block.level}{_id(block.anchor)}>{_text(block.text)}</h{block.level}>"
        case b.Paragraph():
            opening = '<p class="aside">' if block.aside else "<p>"
            return f"{opening}{_text(block.text)}</p>"
        case b.Items():
            tag = "ol" if block.numbered else "ul"
            return f"<{tag}>" + "\n".join(f"<li>{_text(x)}</li>" for x in block.items) + f"</{tag}>"
        case b.Table():
            return _table(block)
        case b.Displays():
            return "\n".join(map(_display, block.lines))
        case b.BeforeAndAfter():
            panels = [
                f'<figure class="{"printed" if v.printed else "right"}">'
                f"<figcaption>{escape(v.caption)}</figcaption>"
                f"{''.join(map(_display, v.lines))}</figure>"
                for v in block.versions
            ]
            return '<div class="versions">' + "\n".join(panels) + "</div>"
        case b.Command():
            return f"<pre><code>{escape(block.text)}</code></pre>"
        case b.Picture():  # a file of its own, which this page must not need
            return f"<p>{escape(block.description)}</p>"
        case Layout():
            return f'<div class="scroll">{svg(block)}</div>'
        case b.Entry():
            inner = "\n".join(map(_block, block.blocks))
            kind = "brief" if block.compact else "claim"
            return f'<section class="{kind} {block.verdict}">{inner}</section>'
        case b.Fold():
            inner = "\n".join(map(_block, block.blocks))
            return f"<details><summary>{escape(block.summary)}</summary>{inner}</details>"
        case b.PageEnd():
            return ""


def _filled(template: str, report: b.Report) -> str:
    loader = PackageLoader("ergodica.reports")
    page = Environment(loader=loader, autoescape=True, keep_trailing_newline=True)
    body = "\n".join(map(_block, report.blocks))
    return page.get_template(template).render(title=report.title, body=body)


def fragment(report: b.Report) -> str:
    return _filled("fragment.html", report)


def document(report: b.Report) -> str:
    return _filled("page.html", report)
