"""Where the parts of a transition diagram lie, whatever its format.

Lengths are in pixels, at which a rate is in type of size 14. A point is a complex number x + iy
with y downwards, so that multiplying a direction by -i turns it to its left on the page.

An arrow from a to b is a parabola: the quadratic Bézier curve with the control point
c = (a + b)/2 - i bend (b - a). Its middle is at (a + 2c + b)/4.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ergodica.pictures.layout import Arrow, Layout
from ergodica.symbolic.language.names import NAME
from ergodica.symbolic.language.printers.notation import GREEK_LETTERS, split_name
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

TYPE_SIZE = 14
FILL, RIM, LINE = "#e8eef7", "#1f3a5f", "#555"  # the colours of a state, its rim and an arrow

# The most characters of a rate for which columns move apart: on a page, and in a file of its own.
ROOM_ON_A_PAGE, ROOM_ALONE = 40, 80

_LETTER = 7  # the width of a character of a rate
_RADIUS = 20  # of a state, unless the labels need more
_LEAST_GAP, _ROW_GAP = 44, 72  # between the rims of neighbours, across and down
_FLATTEST = 0.35  # the least height of a row for its width, since longer arrows bend further
_ABOVE = 13  # from a level arrow to the middle of its rate
_MARGIN = 44 + 30j  # around the centres of states and rates
_LARGEST = 15_000  # across or down, which stays below the 16,384 points at which TeX's lengths end


@dataclass(frozen=True)
class Circle:
    centre: complex
    label: str
    type_size: int
    is_initial: bool


@dataclass(frozen=True)
class Curve:
    """An arrow from rim to rim, and the place of its rate.

    The rate of a level arrow is beside it. That of any other is on it, and needs a backing.
    """

    arrow: Arrow
    start: complex
    control: complex
    end: complex
    rate_at: complex


@dataclass(frozen=True)
class Drawing:
    radius: int
    circles: list[Circle]
    curves: list[Curve]

    def corners(self) -> tuple[complex, complex]:
        """The top left and the bottom right of a frame around everything."""
        points = [c.centre for c in self.circles] + [c.rate_at for c in self.curves]
        xs, ys = [p.real for p in points], [p.imag for p in points]
        margin = _MARGIN + (self.radius - _RADIUS) * (1 + 1j)
        return complex(min(xs), min(ys)) - margin, complex(max(xs), max(ys)) + margin


def towards(point: complex, other: complex, distance: float) -> complex:
    return point + distance * (other - point) / abs(other - point)


def cubic_controls(start: complex, control: complex, end: complex) -> tuple[complex, complex]:
    """The two control points of the same parabola, for formats that have only cubic curves."""
    return (start + 2 * control) / 3, (end + 2 * control) / 3


def rate_symbols(rate: Expr) -> Iterator[tuple[str, str, bool]]:
    """A rate on one line: each symbol, with its subscript and whether it is a name."""
    for found in re.finditer(rf"({NAME})(?:\[(\d+)\])?|.", to_text(rate)):
        text, name, position = found[0], found[1], found[2]
        if not name:
            yield {"*": "\u2009", "-": "−"}.get(text, text), "", False
            continue
        word, primes, words = split_name(name) or (name, 0, ())
        base, *scripts = [GREEK_LETTERS.get(w, w) for w in (word, *words)]
        yield base + "′" * primes, ",".join([*scripts, position] if position else scripts), True


def _typeset_length(rate: Expr) -> int:
    return sum(len(symbol) + len(subscript) for symbol, subscript, _ in rate_symbols(rate))


def _curve(arrow: Arrow, start: complex, end: complex, radius: int) -> Curve:
    control = (start + end) / 2 - 1j * arrow.bend * (end - start)
    rate_at = (start + end) / 4 + control / 2
    if start.imag == end.imag:
        rate_at -= 1j * math.copysign(_ABOVE, (end - start).real)
    elif start.real != end.real and not arrow.bend:
        rate_at = 0.55 * start + 0.45 * end  # off the middle, where two diagonals would cross
    start, end = (towards(centre, control, radius + 1) for centre in (start, end))
    return Curve(arrow, start, control, end, rate_at)


def drawing(
    layout: Layout, room: int = ROOM_ON_A_PAGE, length: Callable[[Expr], float] = _typeset_length
) -> Drawing:
    """Columns are as far apart as the longest rate needs, up to `room` characters.

    `length` counts the characters of a rate, for a format that does not typeset it.
    """
    radius = max(_RADIUS, 3 * max(map(len, layout.labels)) + 2)
    longest = min(max((length(arrow.rate) for arrow in layout.arrows), default=0), room)
    columns, rows = (max(axis) + 1 for axis in zip(*layout.positions, strict=True))
    across = min(2 * radius + max(_LEAST_GAP, _LETTER * longest), _LARGEST / columns)
    down = min(max(2 * radius + _ROW_GAP, _FLATTEST * across), _LARGEST / rows)
    centres = [complex(column * across, row * down) for column, row in layout.positions]
    circles = [
        # A digit is half as wide as its type is large, and a label fills 0.9 of the diameter.
        Circle(centre, label, min(TYPE_SIZE, int(3.6 * radius / len(label))), number == 0)
        for number, (centre, label) in enumerate(zip(centres, layout.labels, strict=True))
    ]
    curves = [_curve(a, centres[a.source], centres[a.target], radius) for a in layout.arrows]
    return Drawing(radius, circles, curves)
