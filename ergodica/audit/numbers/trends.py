"""That a measure rises or falls over a range.

The measure is computed in doubles on a grid. A step that clearly goes the right way passes; any
other step is judged again with as many digits as it takes. One step the wrong way refutes the
trend, and level steps are allowed. It is undecided if some step cannot be judged, or none moves.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

from ergodica.audit import provisional
from ergodica.audit.number_texts import counted
from ergodica.audit.verdicts import Finding, Inputs, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.grid import Grid
from ergodica.running.ranges import Range, assumptions_on, read_over
from ergodica.symbolic.errors import UndefinedError, unknown
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

_Line = list[tuple[Inputs, float]]  # points in order, each with the measure there in doubles

_DIRECTIONS = {"rises": 1, "increases": 1, "falls": -1, "decreases": -1}
_INSIDE = 1000  # a point this many times nearer to an end than the next one shows the slope there
_SHOWN_DIGITS = 7  # of the two values in a reversal


@dataclass
class _Trend:
    """What has been seen so far of the claim that `measure` moves as `word` says with `name`."""

    model: Model
    measure: Expr
    name: str
    word: str
    findings: list[Finding] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # How many steps of the grid go the right way (1), and how many are level (0).
    steps: Counter[int] = field(default_factory=Counter)
    tried: int = 0  # points of the grid
    excluded: int = 0  # points of the grid that the model's assumptions exclude
    tried_inside: bool = False  # whether points just inside the ends were tried too

    def follow(self, line: _Line, inside: Sequence[Fraction]) -> None:
        """The grid itself first, as its points make the plainer counterexample; then its ends."""
        known = len(self.findings)
        self._go_along([pair for pair in line if pair[0][self.name] not in inside], self.steps)
        for end in (line[:2], line[-2:]):
            if len(self.findings) == known and any(p[self.name] in inside for p, _ in end):
                self._go_along(end, Counter())

    def _go_along(self, line: _Line, steps: Counter[int]) -> None:
        """Count the steps up to the first reversal. A point with no value is stepped over."""
        points, doubles = zip(*line, strict=True)
        direction = _DIRECTIONS[self.word]

        @cache
        def quantity(k: int) -> Quantity:
            time = self.model.scope.time
            inputs = {name: value for name, value in points[k].items() if name != time}
            return Quantity(self.model.set(inputs), self.measure, points[k].get(time))

        valued = []
        for k, double in enumerate(doubles):
            if math.isnan(double) and isinstance(quantity(k).settled(1), UndefinedError):
                self.doubts.append(f"has no value at {point_text(points[k])}")
            else:
                valued.append(k)
        for i, j in itertools.pairwise(valued):
            a, b = doubles[i], doubles[j]
            clear = all(map(comparison.in_range, (a, b))) and comparison.clearly_apart(a, b)
            if clear and (b - a) * direction > 0:
                steps[1] += 1
            elif (sign := comparison.sign(quantity(j), quantity(i))) is None:
                self.doubts.append(self._doubt(quantity(i), points[i], points[j]))
            elif sign * direction >= 0:
                steps[abs(sign)] += 1
            else:
                before, after = comparison.contrast(quantity(i), quantity(j), _SHOWN_DIGITS)
                move = f"{before}, then {after} at {self.name}={float(points[j][self.name]):.9g}"
                claimed = f"{self.word} with {self.name}"
                self.findings.append(
                    Finding("refuted", points[i], to_text(self.measure), claimed, move)
                )
                return

    def _doubt(self, first: Quantity, point: Inputs, following: Inputs) -> str:
        where = f"at {point_text(point)} and at {point_text({self.name: following[self.name]})}"
        if abs(first.number()) == float("inf"):
            return f"is infinite {where}"
        return f"has values too close to be put in order {where}"


def _along(first: Range) -> tuple[list[Fraction | int], list[Fraction]]:
    """The values to try; for an interval, also two that show a turn in its first or last step."""
    values = sorted(set(first.values()))
    if first.is_discrete or len(values) < 2:
        return values, []
    nudge = Fraction(values[1] - values[0], _INSIDE)
    return values, [values[0] + nudge, values[-1] - nudge]


def check_trend(claim: Claim) -> Outcome:
    """The trend is along the first range, for each combination of the others."""
    model, word = claim.given_model(), claim.text("direction")
    if word not in _DIRECTIONS:
        raise unknown("direction", word, _DIRECTIONS, claim.at("direction"))
    first, *rest = read_over(model, claim.fields.get("over"), True, claim.at("over"))
    names, (along, inside) = [r.name for r in (*rest, first)], _along(first)
    measure = checked.expression(claim.text("trend"), claim.at("trend"))
    model.scope.check(measure, Use.MEASURE if model.scope.time in names else Use.DISTRIBUTION)
    inputs = [name for name in names if name != model.scope.time]
    assumed, grid = assumptions_on(model, inputs), Grid(model, [measure], names)
    # Only these inputs bear on the assumptions, so each choice of them is tested once.
    deciding = [k for k in inputs if model.spelt(k)[0] in model.depends_on(*assumed)]

    @cache
    def allowed(*values: object) -> bool:
        return sampling.holds(model.set(dict(zip(deciding, values, strict=True))), assumed)

    trend = _Trend(model, measure, first.name, word)
    for others in itertools.product(*(dict.fromkeys(r.values()) for r in rest)):
        points = [dict(zip(names, (*others, x), strict=True)) for x in sorted(along + inside)]
        points = [p for p in points if allowed(*(p[name] for name in deciding))]
        count = sum(p[first.name] not in inside for p in points)
        trend.excluded += len(along) - count
        if count > 1:
            trend.tried += count
            trend.tried_inside |= count < len(points)
            doubles = comparison.trusted(grid.with_digits(points))[:, 0].tolist()
            trend.follow(list(zip(points, doubles, strict=True)), inside)
            if trend.findings:
                provisional.record(_outcome(trend))
    return _outcome(trend)


def _outcome(trend: _Trend) -> Outcome:
    text, tried = to_text(trend.measure), trend.tried
    if trend.findings:
        return Outcome("refuted", f"{text} does not keep that trend", trend.findings)
    if trend.doubts:
        return Outcome("undecided", f"{text} {trend.doubts[0]}; no reversal was found elsewhere")
    if not tried:
        return Outcome(
            "undecided", "the range has no two points that the model's assumptions allow"
        )
    if not trend.steps[1]:
        return Outcome("undecided", f"{text} is exactly level across the {tried} points tried")
    detail = f"{text} {trend.word} with {trend.name} across the {tried} points tried"
    if trend.tried_inside:
        detail += ", and just inside the ends"
    if trend.steps[0]:
        detail += f"; it is exactly level on {counted(trend.steps[0], 'step')}"
    if trend.excluded:
        detail += f"; the model's assumptions exclude {trend.excluded} more"
    return Outcome("confirmed", detail)
