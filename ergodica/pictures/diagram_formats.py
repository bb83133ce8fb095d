"""A transition diagram as text: SVG, TikZ, Graphviz's DOT or Mermaid. State k is named `sk`."""

from __future__ import annotations

import re
from html import escape

from ergodica.pictures.geometry import (
    FILL,
    LINE,
    RIM,
    ROOM_ALONE,
    ROOM_ON_A_PAGE,
    TYPE_SIZE,
    cubic_controls,
    drawing,
    rate_symbols,
    towards,
)
from ergodica.pictures.layout import Layout
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

_HEAD = 8  # pixels, the length of an arrow's head
_TEX_POINTS = 0.64  # to a pixel, which brings the type to LaTeX's \small, 9 points
_DOT_LETTER = 5.6  # points, the width of a character in type of 10 points


def _pair(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _svg_rate(rate: Expr) -> str:
    parts = []
    for symbol, subscript, is_name in rate_symbols(rate):
        italic = is_name and len(symbol) == 1
        parts.append(f'<tspan font-style="italic">{symbol}</tspan>' if italic else escape(symbol))
        if subscript:  # a space of no width carries the return to the baseline
            parts.append(f'<tspan dy="3" font-size="10">{escape(subscript)}</tspan>')
            parts.append('<tspan dy="-3">\u200b</tspan>')
    return "".join(parts)


def _svg_text(centre: complex, text: str, attributes: str) -> str:
    return f'<text x="{centre.real:.1f}" y="{centre.imag + 4:.1f}" {attributes}>{text}</text>'


def svg(layout: Layout) -> str:
    drawn = drawing(layout)
    corner, opposite = drawn.corners()
    left, top, size = corner.real, corner.imag, opposite - corner
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0f} {top:.0f} {size.real:.0f} '
        f'{size.imag:.0f}" width="{size.real:.0f}" role="img" aria-label="Transition diagram" '
        f'font-family="serif" font-size="{TYPE_SIZE}" text-anchor="middle" fill="#111">',
        f'<rect x="{left:.0f}" y="{top:.0f}" width="100%" height="100%" fill="#fff"/>',
    ]
    for curve in drawn.curves:
        back = towards(0, curve.control - curve.end, 1)
        head = " ".join(_pair(curve.end + back * tip) for tip in (0, _HEAD + 3j, _HEAD - 3j))
        path = f"M{_pair(curve.start)} Q{_pair(curve.control)} {_pair(curve.end)}"
        parts.append(f'<path d="{path}" fill="none" stroke="{LINE}"/>')
        parts.append(f'<polygon points="{head}" fill="{LINE}"/>')
    for circle in drawn.circles:
        parts.append(
            f'<circle cx="{circle.centre.real:.1f}" cy="{circle.centre.imag:.1f}" '
            f'r="{drawn.radius}" fill="{FILL}" stroke="{RIM}" '
            f'stroke-width="{2.5 if circle.is_initial else 1}"/>'
        )
        parts.append(_svg_text(circle.centre, circle.label, f'font-size="{circle.type_size}"'))
    backing = 'stroke="#fff" stroke-width="4" paint-order="stroke"'
    parts += [_svg_text(c.rate_at, _svg_rate(c.arrow.rate), backing) for c in drawn.curves]
    return "\n".join([*parts, "</svg>\n"])


def tikz(layout: Layout, room: int = ROOM_ON_A_PAGE) -> str:
    """A `tikzpicture`. Arrows and rates hang on named states, and follow one that is moved."""
    drawn = drawing(layout, room)
    lines = [
        rf"\begin{{tikzpicture}}[x={_TEX_POINTS}pt, y=-{_TEX_POINTS}pt, >=stealth,",
        r"  state/.style={circle, draw, fill=black!6, inner sep=0pt, font=\small, "
        f"minimum size={2 * drawn.radius * _TEX_POINTS:g}pt}},",
        r"  rate/.style={midway, inner sep=1.5pt, font=\footnotesize}]",
    ]
    for k, circle in enumerate(drawn.circles):
        style = "state, very thick" if circle.is_initial else "state"
        if circle.type_size < TYPE_SIZE:
            style += r", font=\scriptsize"
        lines.append(rf"  \node[{style}] (s{k}) at ({_pair(circle.centre)}) {{${circle.label}$}};")
    for curve in drawn.curves:
        arrow = curve.arrow
        start, end = drawn.circles[arrow.source].centre, drawn.circles[arrow.target].centre
        first, second = map(_pair, cubic_controls(start, curve.control, end))
        path = f".. controls ({first}) and ({second}) .." if arrow.bend else "--"
        if end.real == start.real:
            side = "auto=left"
        else:
            side = "sloped, below" if end.real < start.real else "sloped, above"
        label = f"node[rate, {side}] {{${to_latex(arrow.rate)}$}}"
        lines.append(rf"  \draw[->] (s{arrow.source}) {path} {label} (s{arrow.target});")
    return "\n".join([*lines, r"\end{tikzpicture}"])


def _dot_string(text: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def _dot_pair(point: complex) -> str:
    """Graphviz counts y upwards. A pixel becomes one of its points, of which 72 are an inch."""
    return _pair(complex(point.real, 0 - point.imag))  # which, unlike -y, never prints as -0.0


def dot(layout: Layout, caption: str) -> str:
    """A graph that carries its own positions, so that Graphviz only has to draw it."""
    drawn = drawing(layout, ROOM_ALONE, lambda rate: 0.8 * len(to_text(rate)))  # in smaller type
    lines = [
        f"graph [layout=nop2, pad=0.2, labelloc=t, label={_dot_string(caption)}];",
        f"node [shape=circle, fixedsize=true, width={2 * drawn.radius / 72:.3f}, fontsize=11, "
        f'style=filled, fillcolor="{FILL}"];',
        "edge [fontsize=10, arrowsize=0.8];",
    ]
    for k, circle in enumerate(drawn.circles):
        rim = ", penwidth=2" if circle.is_initial else ""
        lines.append(f's{k} [label="{circle.label}", pos="{_dot_pair(circle.centre)}"{rim}];')
    for curve in drawn.curves:
        text, end = to_text(curve.arrow.rate), towards(curve.end, curve.control, _HEAD)
        points = [curve.start, *cubic_controls(curve.start, curve.control, end), end]
        # DOT has no backing for a label, so the rate of an arrow between rows moves to its left.
        left, rate_at = -1j * towards(0, curve.end - curve.start, 1), curve.rate_at
        if left.real:
            sideways = min(max(-1, 2 * left.real), 1) * (_DOT_LETTER * len(text) / 2 + 3)
            rate_at += complex(sideways, 8 * left.imag)
        lines.append(
            f"s{curve.arrow.source} -> s{curve.arrow.target} [label={_dot_string(text)}, "
            f'lp="{_dot_pair(rate_at)}", '
            f'pos="e,{_dot_pair(curve.end)} {" ".join(map(_dot_pair, points))}"];'
        )
    return "\n  ".join(["digraph chain {", *lines]) + "\n}"


def mermaid(layout: Layout) -> str:
    """A flowchart. Mermaid takes no positions, and lays the states out itself."""
    lines = [f'  s{k}(("{text}"))' for k, text in enumerate(layout.labels)]
    for arrow in layout.arrows:
        rate = re.sub(r"[*<>]", lambda sign: f"#{ord(sign[0])};", to_text(arrow.rate))
        lines.append(f'  s{arrow.source} -->|"{rate}"| s{arrow.target}')
    return "\n".join(["flowchart LR", *lines])
