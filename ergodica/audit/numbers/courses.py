"""The course of a computed value along lines of points, against the trend that it should keep.

The values come in doubles. A step that clearly goes the right way passes; any other step is judged
again with as many digits as it takes. One step the wrong way refutes the trend. It is undecided if
some step cannot be judged, or none moves.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from ergodica.audit.number_texts import counted
from ergodica.audit.numbers.directions import Trend
from ergodica.audit.numbers.elsewhere import inputs_of
from ergodica.audit.verdicts import Finding, Inputs, Outcome
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.running.ranges import Range, assumptions_on
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

Line = list[tuple[Inputs, float]]  # points in order, each with the value there in doubles

_SHOWN_DIGITS = 5  # of the two values in a reversal, unless they agree in nearly all of those
_MOST_DIGITS = 12  # beyond these, their difference is easier to read


def allowed_by(model: Model, names: Sequence[str]) -> Callable[[Inputs], bool]:
    """Tells whether the model's assumptions allow a point that gives values to `names`."""
    inputs = [name for name in names if name != model.scope.time]
    assumed = assumptions_on(model, inputs)
    # Only these inputs bear on the assumptions, so each choice of them is tested once.
    deciding = [k for k in inputs if model.spelt(k)[0] in model.depends_on(*assumed)]

    @cache
    def allowed(*values: object) -> bool:
        return sampling.holds(model.set(dict(zip(deciding, values, strict=True))), assumed)

    return lambda point: allowed(*(point[name] for name in deciding))


def quantity_at(model: Model, measure: tree.Expr, point: Inputs) -> Quantity:
    """`point` may give the time."""
    inputs = {name: value for name, value in point.items() if name != model.scope.time}
    return Quantity(model.set(inputs), measure, point.get(model.scope.time))


def _move(first: Quantity, second: Quantity) -> str:
    """Two values that differ, written so that it shows."""
    a, b = first.number(), second.number()
    size, digits = max(abs(a), abs(b)), _SHOWN_DIGITS
    if comparison.in_range(size) and abs(a - b) < size / 1000:
        digits = math.ceil(math.log10(size / abs(a - b))) + 2 if a != b else _MOST_DIGITS + 1
        if digits <= _MOST_DIGITS:
            return f"{a:#.{digits}g}, then {b:#.{digits}g}"
        gap = comparison.gap(second, first)
        assert gap is not None, "the values differ"
        change = comparison.number_text(abs(comparison.to_number(gap)), 3)
        common = comparison.number_text(a, _SHOWN_DIGITS)
        return f"about {common}, and {change} {'more' if gap > 0 else 'less'}"
    return ", then ".join(comparison.contrast(first, second, _SHOWN_DIGITS + 2))


@dataclass
class Course:
    """What has been seen so far of a trend. `quantity` gives the value at a point.

    The trend runs along the first of `ranges`, for each combination of the others. The values
    `inside` are tried too, just inside its ends.
    """

    trend: Trend
    model: Model
    ranges: Sequence[Range]
    quantity: Callable[[Inputs], Quantity]
    inside: Sequence[Fraction] = ()
    excluded: int = 0  # points of the grid that the model's assumptions exclude
    findings: list[Finding] = field(default_factory=list, init=False)
    doubts: list[str] = field(default_factory=list, init=False)
    lines: list[Line] = field(default_factory=list, init=False)
    # How many steps of the grid go the right way (1), and how many are level (0).
    steps: Counter[int] = field(default_factory=Counter, init=False)

    def points(self) -> Iterator[list[Inputs]]:
        """The points of each line that has two or more."""
        first, *rest = self.ranges
        names, along = [r.name for r in (*rest, first)], sorted({*first.values(), *self.inside})
        allowed = allowed_by(self.model, names)
        for others in itertools.product(*(dict.fromkeys(r.values()) for r in rest)):
            every = (dict(zip(names, (*others, x), strict=True)) for x in along)
            points = list(filter(allowed, every))
            count = sum(map(self._is_on_grid, points))
            self.excluded += len(along) - len(self.inside) - count
            if count > 1:
                yield points

    def _is_on_grid(self, point: Inputs) -> bool:
        return point[self.trend.along] not in self.inside

    def follow(self, line: Line) -> None:
        """The grid itself first, as its points make the plainer counterexample; then its ends."""
        self.lines.append(line)
        known = len(self.findings)
        self._go_along([pair for pair in line if self._is_on_grid(pair[0])], self.steps)
        for end in (line[:2], line[-2:]):
            if len(self.findings) == known and not all(self._is_on_grid(p) for p, _ in end):
                self._go_along(end, Counter())

    def clearly_fails(self, line: Line) -> bool:
        """Whether the doubles alone show a step that is not allowed."""
        direction = self.trend.direction
        signs = (_clear_sign(a, b) for (_, a), (_, b) in itertools.pairwise(line))
        return not direction.within and any(sign and not direction.allows(sign) for sign in signs)

    def _go_along(self, line: Line, steps: Counter[int]) -> None:
        """Count the steps, up to a reversal. A point with no value is stepped over."""
        points, doubles = [p for p, _ in line], [x for _, x in line]
        direction, along = self.trend.direction, self.trend.along
        quantity = cache(lambda k: self.quantity(points[k]))
        valued = []
        for k, double in enumerate(doubles):
            if math.isnan(double) and isinstance(quantity(k).settled(1), UndefinedError):
                self.doubts.append(f"has no value at {point_text(points[k])}")
            else:
                valued.append(k)
        pairs = list(itertools.pairwise(valued))
        if direction.within and valued:  # only the least and the greatest matter
            order = sorted(valued, key=lambda k: quantity(k).number())
            least, most = quantity(order[0]), quantity(order[-1])
            lowered = tree.add(most.measure, tree.neg(tree.num(direction.within)))
            excess = comparison.sign(Quantity(most.model, lowered, most.time, most.error), least)
            if excess is None:
                self.doubts.append(self._doubt(most, points[order[0]], points[order[-1]]))
            pairs = [(min(order[0], order[-1]), max(order[0], order[-1]))] if excess == 1 else []

        def breach(pair: tuple[int, int]) -> float:
            """How far the step goes the wrong way, if doubles show that."""
            a, b = (doubles[k] for k in pair)
            return abs(b - a) if _clear_sign(a, b) not in (0, direction.sign) else 0.0

        for i, j in sorted(pairs, key=breach, reverse=True):
            sign: int | None = _clear_sign(doubles[i], doubles[j])
            if not sign or sign != direction.sign:
                sign = comparison.sign(quantity(j), quantity(i))
            if sign is None:
                self.doubts.append(self._doubt(quantity(i), points[i], points[j]))
            elif direction.allows(sign):
                steps[abs(sign)] += 1
            else:
                level = f"{comparison.number_text(quantity(i).number(), _SHOWN_DIGITS)}, as it is"
                move = _move(quantity(i), quantity(j)) if sign else level
                gap = breach((i, j))
                self.findings.append(self.trend.breach(points[i], points[j][along], move, gap))
                return

    def _doubt(self, first: Quantity, point: Inputs, following: Inputs) -> str:
        along = self.trend.along
        where = f"at {point_text(point)} and at {point_text({along: following[along]})}"
        if abs(first.number()) == float("inf"):
            return f"is infinite {where}"
        return f"has values too close to be put in order {where}"

    @property
    def key(self) -> str:
        """Trends that fail along the same variable at the same inputs are one error."""
        inputs = {**inputs_of(self.model), **{r.name: sorted(r.values()) for r in self.ranges}}
        return f"trends with {self.trend.along} at {sorted(inputs.items())}"

    def _holds_on(self, lines: Sequence[Line]) -> bool:
        if any(map(self.clearly_fails, lines)):
            return False
        for line in lines:
            self.follow(line)
            if self.findings:
                return False
        return self.outcome().holds

    def outcome(self, is_whole: bool = True) -> Outcome:
        """Only once the course `is_whole` can another direction be said to hold."""
        trend, points = self.trend, [point for line in self.lines for point, _ in line]
        if self.findings:
            others = [
                direction
                for direction in (trend.direction.others() if is_whole and not self.doubts else [])
                if replace(self, trend=replace(trend, direction=direction))._holds_on(self.lines)
            ]
            return trend.refuted(self.findings, self.key, others)
        if self.doubts:
            detail = f"{trend.subject} {self.doubts[0]}; no reversal was found elsewhere"
            return Outcome("undecided", detail)
        if not points:
            detail = "the range has no two points that the model's assumptions allow"
            return Outcome("undecided", detail)
        across = f"across the {sum(map(self._is_on_grid, points))} points tried"
        if trend.direction.sign and not self.steps[1]:
            return Outcome("undecided", f"{trend.subject} is exactly level {across}")
        detail = f"{trend} {across}"
        if not all(map(self._is_on_grid, points)):
            detail += ", and just inside the ends"
        if trend.direction.sign and self.steps[0]:
            detail += f"; it is exactly level on {counted(self.steps[0], 'step')}"
        if self.excluded:
            detail += f"; the model's assumptions exclude {self.excluded} more"
        return Outcome("confirmed", detail)


def _clear_sign(a: float, b: float) -> int:
    """The sign of the step from `a` to `b`, or 0 if doubles cannot be trusted with it."""
    if all(map(comparison.in_range, (a, b))) and comparison.clearly_apart(a, b):
        return 1 if b > a else -1
    return 0
