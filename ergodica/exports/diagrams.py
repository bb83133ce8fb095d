"""The transition diagram for Graphviz and for TikZ. Points are complex numbers."""

from __future__ import annotations

from ergodica.exports.names import at_sizes, one_line, title
from ergodica.pictures.layout import Arrow, Layout, layout
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.latex_text import compilable
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.model import Model

_WIDEST = 15_000  # points; TeX's dimensions end at 16,384
_ARROWHEAD = 7


def _radius(plan: Layout) -> float:
    return max(16, 3 * max(map(len, plan.labels)) + 4)


def _points(plan: Layout, letter: float) -> list[complex]:
    """Far enough apart for the longest rate, at `letter` points for each of its characters."""
    longest = max((len(to_text(arrow.rate)) for arrow in plan.arrows), default=0)
    across = 2 * _radius(plan) + min(max(30, letter * longest), 340)
    down = min(max(80, 0.75 * across), 130)
    columns, rows = (max(p[k] for p in plan.positions) + 1 for k in (0, 1))
    across, down = min(across, _WIDEST / columns), min(down, _WIDEST / rows)
    return [complex(column * across, -row * down) for column, row in plan.positions]


def _control(arrow: Arrow, points: list[complex]) -> complex:
    """Of the parabola that the arrow follows."""
    start, end = points[arrow.source], points[arrow.target]
    return (start + end) / 2 + 1j * arrow.bend * (end - start)


def _cubic(start: complex, control: complex, end: complex) -> list[complex]:
    return [start, (start + 2 * control) / 3, (end + 2 * control) / 3, end]


def _towards(point: complex, other: complex, distance: float) -> complex:
    return point + distance * (other - point) / abs(other - point)


def _pair(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _caption(model: Model) -> str:
    return f"{title(model)}{at_sizes(model)}; states ({', '.join(model.scope.variables)})"


def _string(text: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def dot(model: Model) -> str:
    plan = layout(model)
    points, radius = _points(plan, 5.4), _radius(plan)
    lines = [
        f"graph [layout=nop2, pad=0.2, labelloc=t, label={_string(_caption(model))}];",
        f"node [shape=circle, fixedsize=true, width={radius / 36:.3f}, fontsize=11, "
        'style=filled, fillcolor="#e8eef7"];',
        "edge [fontsize=9, arrowsize=0.7];",
    ]
    for k, (label, point) in enumerate(zip(plan.labels, points, strict=True)):
        lines.append(f's{k} [label="{label}", pos="{_pair(point)}"{", penwidth=2" * (k == 0)}];')
    for arrow in plan.arrows:
        control, text = _control(arrow, points), to_text(arrow.rate)
        start, tip = (_towards(points[k], control, radius) for k in (arrow.source, arrow.target))
        curve = " ".join(map(_pair, _cubic(start, control, _towards(tip, control, _ARROWHEAD))))
        left = 1j * (tip - start) / abs(tip - start)
        beside = complex(min(max(-1, 2 * left.real), 1) * (2.5 * len(text) + 3), left.imag * 8)
        spot = (start + 2 * control + tip) / 4 + beside
        lines.append(
            f"s{arrow.source} -> s{arrow.target} "
            f'[label={_string(text)}, lp="{_pair(spot)}", pos="e,{_pair(tip)} {curve}"];'
        )
    head = "// A transition diagram by Ergodica. Draw it with: dot -Tpdf FILE -o diagram.pdf"
    return "\n  ".join([f"{head}\ndigraph chain {{", *lines]) + "\n}"


def tikz(model: Model) -> str:
    plan = layout(model)
    points = _points(plan, 1.9)
    lines = [
        "% A transition diagram by Ergodica. The initial state has the thick rim.",
        f"% {one_line(_caption(model))}",
        r"\documentclass[tikz,border=6pt]{standalone}",
        r"\usepackage{amsmath}",
        r"\begin{document}",
        r"\begin{tikzpicture}[x=1pt, y=1pt, >=stealth,",
        r"  state/.style={circle, draw, fill=black!6, inner sep=0pt, font=\small, "
        f"minimum size={2 * _radius(plan):g}pt}},",
        r"  rate/.style={midway, inner sep=1.5pt, font=\scriptsize}]",
    ]
    for k, (label, point) in enumerate(zip(plan.labels, points, strict=True)):
        style = "state, very thick" if k == 0 else "state"
        lines.append(rf"  \node[{style}] (s{k}) at ({_pair(point)}) {{${label}$}};")
    for arrow in plan.arrows:
        start, end = points[arrow.source], points[arrow.target]
        _, first, second, _ = map(_pair, _cubic(start, _control(arrow, points), end))
        path = f".. controls ({first}) and ({second}) .." if arrow.bend else "--"
        side = "sloped, below" if end.real < start.real else "sloped, above"
        side = "auto=left" if end.real == start.real else side
        label = f"node[rate, {side}] {{${to_latex(arrow.rate)}$}}"
        lines.append(rf"  \draw[->] (s{arrow.source}) {path} {label} (s{arrow.target});")
    return compilable("\n".join([*lines, r"\end{tikzpicture}", r"\end{document}"]))
