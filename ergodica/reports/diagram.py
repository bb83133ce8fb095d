"""The transition diagram of a report: at sizes that fit a page, as SVG, TikZ or Mermaid."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from html import escape

from ergodica.numeric.optimize.sizes import allowed
from ergodica.pictures.layout import Arrow, Layout, layout
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language.names import NAME
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.notation import GREEK_LETTERS, split_name
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.model import Model

_STATES = 80
_SPAN = 1400  # the most pixels, across or down, that stay legible on a page
_SMALL = 12  # the largest size in a smaller copy
_HOPELESS = 1000  # a size at which the chain is not even built
_DOWN, _RADIUS = 112, 20  # pixels


def _choices(model: Model) -> Iterator[Model]:
    """The model, then ever smaller copies of about its proportions."""
    sizes: dict[str, int] = {}
    for name, value in model.sizes.items():
        entries = enumerate(value, 1) if isinstance(value, tuple) else [(0, value)]
        sizes |= {f"{name}[{k}]" if k else name: x for k, x in entries}
    largest = max(sizes.values(), default=0)
    if largest < _HOPELESS:
        yield model
    for top in range(min(largest - 1, _SMALL), 0, -1):
        aim = {k: min(x, math.ceil(x * top / largest)) for k, x in sizes.items()}
        near = {k: range(x - (x > 1), min(x + 2, sizes[k]) + 1) for k, x in aim.items()}
        try:
            points = allowed(model, near)
            if points:
                yield model.set(min(points, key=lambda p: sum(abs(p[k] - aim[k]) for k in aim)))
        except ErgodicaError:
            continue


def drawable(model: Model) -> tuple[Model, Layout] | None:
    """The largest choice that fits a page; failing that, the smallest that can be drawn."""
    found = None
    for choice in _choices(model):
        try:
            plan = layout(choice)
        except ErgodicaError:
            continue
        if len(plan.labels) <= _STATES:
            found = choice, plan
            if max(max(p.real, p.imag) for p in _points(plan)) < _SPAN:
                break
    return found


def _points(plan: Layout) -> list[complex]:
    """In pixels, with y downwards. Columns are as far apart as the rates between them need."""
    shown = [re.sub("<.*?>|\u200b", "", _svg_rate(arrow)) for arrow in plan.arrows]
    across = min(max(84, 40 + 7 * max(map(len, shown), default=0)), 320)
    return [complex(column * across, row * _DOWN) for column, row in plan.positions]


def _curve(points: list[complex], arrow: Arrow) -> tuple[complex, complex, complex, complex]:
    """The start, control point and end of a parabola from rim to rim, and the place of its rate."""
    start, end = points[arrow.source], points[arrow.target]
    control = (start + end) / 2 - 1j * arrow.bend * (end - start)
    spot = (start + end) / 4 + control / 2
    if start.imag == end.imag:
        spot -= 13j * math.copysign(1, (end - start).real)
    elif start.real != end.real and not arrow.bend:
        spot = 0.55 * start + 0.45 * end
    start, end = (p + (_RADIUS + 1) * (control - p) / abs(control - p) for p in (start, end))
    return start, control, end, spot


def _svg_name(found: re.Match[str]) -> str:
    if not found[1]:
        return escape({"*": "\u2009", "-": "−"}.get(found[0], found[0]))
    word, primes, words = split_name(found[1]) or (found[1], 0, ())
    base, *scripts = [GREEK_LETTERS.get(w, w) for w in (word, *words)]
    base += "′" * primes
    scripts += [found[2]] if found[2] else []
    text = escape(base) if base[1:] else f'<tspan font-style="italic">{escape(base)}</tspan>'
    below = f'<tspan dy="3" font-size="10">{escape(",".join(scripts))}</tspan>'
    return text + (below + '<tspan dy="-3">\u200b</tspan>') * bool(scripts)


def _svg_rate(arrow: Arrow) -> str:
    return re.sub(rf"({NAME})(?:\[(\d+)\])?|.", _svg_name, to_text(arrow.rate))


def svg(plan: Layout) -> str:
    points = _points(plan)
    curves = [_curve(points, arrow) for arrow in plan.arrows]
    every = points + [curve[3] for curve in curves]
    left, top = min(p.real for p in every) - 44, min(p.imag for p in every) - 30
    wide, high = max(p.real for p in every) + 44 - left, max(p.imag for p in every) + 30 - top

    def at(point: complex) -> str:
        return f"{point.real:.1f},{point.imag:.1f}"

    def label(point: complex, text: str, more: str) -> str:
        return f'<text x="{point.real:.1f}" y="{point.imag + 4:.1f}" {more}>{text}</text>'

    parts = [f'<rect x="{left:.0f}" y="{top:.0f}" width="100%" height="100%" fill="#fff"/>']
    for start, control, end, _ in curves:
        back = (control - end) / abs(control - end)
        head = " ".join(at(end + back * corner) for corner in (0, 8 + 3j, 8 - 3j))
        parts.append(f'<path d="M{at(start)} Q{at(control)} {at(end)}" fill="none" stroke="#555"/>')
        parts.append(f'<polygon points="{head}" fill="#555"/>')
    for number, (text, point) in enumerate(zip(plan.labels, points, strict=True)):
        parts.append(
            f'<circle cx="{point.real:.1f}" cy="{point.imag:.1f}" r="{_RADIUS}" fill="#e8eef7" '
            f'stroke="#1f3a5f" stroke-width="{1 if number else 2.5}"/>'
        )
        parts.append(label(point, escape(text), f'font-size="{min(14, 72 // len(text))}"'))
    for arrow, curve in zip(plan.arrows, curves, strict=True):
        rate = _svg_rate(arrow)
        parts.append(label(curve[3], rate, 'stroke="#fff" stroke-width="4" paint-order="stroke"'))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0f} {top:.0f} {wide:.0f} '
        f'{high:.0f}" width="{wide:.0f}" role="img" aria-label="Transition diagram" '
        'font-family="serif" font-size="14" text-anchor="middle" fill="#111">\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def tikz(plan: Layout) -> str:
    points = _points(plan)
    curves = [_curve(points, arrow) for arrow in plan.arrows]

    def at(point: complex) -> str:
        return f"({point.real / 100:.2f},{point.imag / 100:.2f})"

    lines = [r"\begin{tikzpicture}[x=64pt,y=-64pt,>=stealth,font=\small]"]
    for start, control, end, _ in curves:
        first, second = (at((p + 2 * control) / 3) for p in (start, end))
        lines.append(
            rf"\draw[->,black!70] {at(start)} .. controls {first} and {second} .. {at(end)};"
        )
    for number, (text, point) in enumerate(zip(plan.labels, points, strict=True)):
        style = "fill=blue!7" + ",very thick" * (number == 0)
        lines.append(rf"\draw[{style}] {at(point)} circle ({_RADIUS / 100}) node {{{text}}};")
    for arrow, curve in zip(plan.arrows, curves, strict=True):
        rate = to_latex(arrow.rate)
        lines.append(rf"\node[fill=white,inner sep=0.5pt] at {at(curve[3])} {{${rate}$}};")
    return "\n".join([*lines, r"\end{tikzpicture}"])


def mermaid(plan: Layout) -> str:
    lines = [f'  s{k}(("{text}"))' for k, text in enumerate(plan.labels)]
    for arrow in plan.arrows:
        rate = re.sub(r"[*<>]", lambda sign: f"#{ord(sign[0])};", to_text(arrow.rate))
        lines.append(f'  s{arrow.source} -->|"{rate}"| s{arrow.target}')
    return "\n".join(["flowchart LR", *lines])
