"""One printed optimum against the search.

A printed parameter stands for every value that rounds to it, and a variable that is not printed
for any value. The optimum stands if the best of those points is as good as any that the search
finds. That one rule covers ties, ridges, and rounding across a bound or a constraint.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit.number_texts import Real, significant
from ergodica.audit.numbers.printed import PrintedNumber, UndecidedError, judge, read_printed
from ergodica.audit.verdicts import Finding, Inputs
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.candidates import at_point
from ergodica.numeric.optimize.job import Job
from ergodica.numeric.optimize.problem import ATTAINED, Candidate, VariedParameter
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.running.ranges import Range
from ergodica.running.searching import search_among
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.points import json_double, json_input, point_text

_HALF = Fraction(1, 2)
_SHOWN_DIGITS = (6, 9, 15)  # of a better point: the first at which it is still better
_ROUNDINGS = 8  # of a point, tried at each number of digits: all of them for three variables


def nearest(given: Range | VariedParameter, value: Real) -> Real:
    """The value between the bounds that is nearest to `value`."""
    value = value if given.low is None else max(value, given.low)
    return value if given.high is None else min(value, given.high)


def _roundings(value: Fraction, digits: int) -> list[Fraction]:
    """`value` rounded to the nearest, and then rounded the other way."""
    cell = read_printed(significant(value, digits), Place())
    near = Fraction(cell.value)
    return [near] if near == value else [near, near + (cell.unit if near < value else -cell.unit)]


def _listed_value(cell: PrintedNumber, values: Sequence[Real]) -> Real | None:
    """The value that is printed, or the only one that rounds to its two or more digits."""
    if cell.value in values:
        return values[values.index(cell.value)]
    rounding = {x for x in values if cell.verdict(Fraction(x)) == "confirmed"}
    return rounding.pop() if len(rounding) == 1 and len(cell.digits) > 1 else None


def _outside(given: Range, cell: PrintedNumber) -> str:
    """Why the printed value is none of the range's, if it is not."""
    value, name = cell.value, f"{given.name} = {cell.text}"
    if given.kind == "size" and not isinstance(value, float) and value.denominator != 1:
        return f"{name} is not a whole number"
    if given.listed:
        exact = given.kind == "size" or isinstance(value, float)
        known = value in given.listed if exact else _listed_value(cell, given.listed) is not None
        return "" if known else f"{name} is not among the values listed"
    margin = 0 if given.kind == "size" or isinstance(value, float) else cell.unit / 2
    below = given.low is not None and value + margin < given.low
    if below or (given.high is not None and value - margin > given.high):
        ends = ["" if end is None else json_input(end) for end in (given.low, given.high)]
        return f"{name} is outside the range {ends[0]}..{ends[1]}"
    return ""


@dataclass
class PrintedOptimum:
    """The printed values in `stated`, against the search of `job` over `ranges`.

    A search runs from several starts and at each choice of the sizes. Each point at which it stops
    is called an *end*.
    """

    job: Job
    ranges: Sequence[Range]
    found: Sequence[Candidate]  # every end, the best first
    ranking: Ranking
    stated: Mapping[str, PrintedNumber]
    at: Inputs  # of the row

    def __post_init__(self) -> None:
        self._name = to_text(self.job.problem.objective)
        self._varied = [v.name for v in self.job.variables]  # the continuous variables
        self._printed_varied = {k: self.stated[k] for k in self._varied if k in self.stated}
        self._discrete = [r for r in self.ranges if r.name not in self._varied]

    def judge(self) -> Finding | list[Candidate]:
        """The finding that refutes it, or else the optima that it may stand for.

        Raises `UndecidedError` if it can be neither refuted nor confirmed.
        """
        for given in (r for r in self.ranges if r.name in self.stated):
            if reason := _outside(given, self.stated[given.name]):
                return self._refutation(self.found[0], reason)
        if any(isinstance(cell.value, float) for cell in self.stated.values()):
            raise UndecidedError("the printed optimum is at infinity, which is no point to test")
        ends = self._at_printed_sizes()
        if not ends:
            return self._excluded()
        best = self.found[0]
        # Within a whole unit of a true optimum, a printed value is only wrong in its last digit.
        margins = [_HALF, Fraction(1)] if best.status in ATTAINED else [_HALF]
        for units in margins:
            own = [end for end in ends if self._within(end, units) and self._ties(end, best)]
            own = own or self._best_within(ends, units)
            if self._ties(own[0], best) or not self._printed_varied:
                break
        return self._against_the_rest(own)

    def last_digits(self, optimum: Candidate) -> list[Finding]:
        """The findings on the printed parameters, against an optimum that they stand for."""
        findings = (
            judge(cell, optimum.exact[name], f"{name}*", self.at)
            for name, cell in self._printed_varied.items()
        )
        return [finding for finding in findings if finding]

    def _at_printed_sizes(self) -> list[Candidate]:
        wanted = {
            r.name: _listed_value(self.stated[r.name], r.listed or [self.stated[r.name].value])
            for r in self._discrete
            if r.name in self.stated
        }
        return [f for f in self.found if all(f.point[k] == x for k, x in wanted.items())]

    def _excluded(self) -> Finding:
        """The finding on a printed point at which there is no chain."""
        point = {k: cell.value for k, cell in self.stated.items()}
        model = self.job.model.set(point)
        if len(point) == len(self.ranges) and sampling.holds(model, model.assume):
            raise UndecidedError(
                "the printed sizes were not searched; give both ends of each range"
            )
        return self._refutation(self.found[0], "the model's assumptions exclude the printed point")

    def _within(self, end: Candidate, units: Fraction) -> bool:
        return all(
            abs(end.exact[name] - Fraction(cell.value)) <= units * cell.unit
            for name, cell in self._printed_varied.items()
        )

    def _ties(self, end: Candidate, best: Candidate) -> bool:
        valued = end.comparable and best.comparable
        return valued and (end is best or self.ranking.compare(end, best) == 0)

    def _best_within(self, ends: Sequence[Candidate], units: Fraction) -> list[Candidate]:
        """The ends of a search within some units of the last printed digits, the best first."""
        if not self._printed_varied:
            return self.ranking.ordered(ends)
        variables, fixed = [], {}
        for v in self.job.variables:
            if (cell := self.stated.get(v.name)) is None:
                variables.append(v)
                continue
            low, high = (Fraction(cell.value) + side * units * cell.unit for side in (-1, 1))
            if v.low is not None or v.positive:
                low = max(low, v.low or Fraction(0))
            high = high if v.high is None else min(high, v.high)
            if low > high:
                raise UndecidedError(f"{v.name} was taken as positive; give it a range")
            if low == high:
                fixed[v.name] = low
            else:
                variables.append(
                    replace(v, start=min(max(cell.value, low), high), low=low, high=high)
                )
        starts = 1 if all(v.name in self.stated for v in variables) else self.job.starts
        job = replace(self.job, variables=variables, also=(), starts=starts)
        names = [r.name for r in self._discrete]
        places = dict.fromkeys(tuple(end.point[name] for name in names) for end in ends)
        points = [{**dict(zip(names, place, strict=True)), **fixed} for place in places]
        try:
            found = search_among(job, points, Workers())
        except InputError:
            raise UndecidedError(f"{self._name} has no value at the printed point") from None
        return self.ranking.ordered(replace(f, exact={**f.exact, **fixed}) for f in found)

    def _against_the_rest(self, own: Sequence[Candidate]) -> Finding | list[Candidate]:
        """As `judge`, given the best points that the printed one may stand for."""
        printed, best = own[0], self.found[0]
        if not printed.feasible:
            return self._infeasible(printed)
        if not printed.has_value:
            raise UndecidedError(f"{self._name} has no value at the printed point")
        if printed.status == "not-converged" and not self.stated.keys() >= {*self._varied}:
            raise UndecidedError(" ".join(printed.remarks))  # the other variables may do better
        rivals = [best, *(f for f, _ in self.ranking.rivals(self.found))]
        signs = [
            (f, self.ranking.compare(f, printed))
            for f in rivals
            if f is not printed and f.comparable
        ]
        for rival in (f for f, sign in signs if sign == -1):
            if (finding := self._beaten(printed, rival)) is not None:
                return finding
        if any(sign in (-1, None) for _, sign in signs):
            raise UndecidedError(
                f"another point is too close to the printed one to settle which has the better "
                f"{self._name}"
            )
        for end in (printed, best):
            if end.status not in ATTAINED:
                raise UndecidedError(" ".join(end.remarks))
        if not self._ties(printed, best):
            raise UndecidedError("the search ended at a worse point than the printed one")
        return [end for end in own if end.status in ATTAINED and self._ties(end, printed)]

    def _printed_point(self, printed: Candidate) -> Inputs:
        """The printed point, with the best values for the variables that are not printed."""
        return {
            **printed.exact_point,
            **{k: cell.value for k, cell in self._printed_varied.items()},
        }

    def _infeasible(self, printed: Candidate) -> Finding:
        model, unmet = self.job.model.set(self._printed_point(printed)), []
        for constraint in self.job.problem.constraints:
            try:
                sign = comparison.sign(Quantity(model, constraint.slack))
            except InputError:  # an assumption fails, so there is no chain to ask
                return self._excluded()
            if sign is not None and not constraint.holds(sign):
                unmet.append(constraint.text)
        if not unmet:
            raise UndecidedError(
                "it is not settled whether the printed point meets the constraints"
            )
        reason = f"the printed point does not meet {' and '.join(unmet)}"
        return self._refutation(self.found[0], reason)

    def _witness(self, printed: Candidate, rival: Candidate) -> Candidate | None:
        """The roundest point next to `rival` that is itself feasible and better than `printed`."""
        for digits in (*_SHOWN_DIGITS, self.job.digits) if self._varied else (1,):
            choices = [_roundings(rival.exact[name], digits) for name in self._varied]
            for values in itertools.islice(itertools.product(*choices), _ROUNDINGS):
                point = {**rival.point, **dict(zip(self._varied, values, strict=True))}
                there = at_point(self.job.model, self.job.problem, point)
                inside = all(nearest(v, point[v.name]) == point[v.name] for v in self.job.variables)
                if not (inside and there and there.has_value):
                    continue
                if self.ranking.compare(there, printed) == -1:
                    return there
        return None

    def _text(self, point: Inputs) -> str:
        """A parameter is written as a short decimal if it is one, and otherwise rounded."""
        shown = dict(point)
        for name in self._varied:
            double = float(point[name])
            short = Fraction(repr(double)) == point[name]
            shown[name] = double if short else significant(point[name], self.job.digits)
        return point_text(shown)

    def _beaten(self, printed: Candidate, rival: Candidate) -> Finding | None:
        """The finding that `rival` is better than the printed point; None if that is not shown.

        The better point is given in round numbers if it can be. No round point meets a constraint
        that is an equation, so there the search's own end is given.
        """
        model, problem = self.job.model, self.job.problem
        rounded = self._witness(printed, rival)
        if rounded is None and not self._varied:
            return None  # its feasibility is not settled
        witness = rounded or rival
        there = at_point(model, problem, self._printed_point(printed))
        against = there if there is not None and there.has_value else printed
        if self.ranking.compare(witness, against) != -1:
            return None
        first, second = map(self.ranking.quantity, (against, witness))
        worse, better = comparison.contrast(first, second, _SHOWN_DIGITS[0])
        reason = f"{self._name} is {better} there, against {worse}"
        if better.endswith(("more", "less")):
            reason = (
                f"{self._name} is {better} there than at the printed point, where it is {worse}"
            )
        return self._refutation(rival, reason, rounded)

    def _refutation(self, best: Candidate, reason: str, shown: Candidate | None = None) -> Finding:
        """The finding that offers `best` in place of the printed point, or its rounding `shown`."""
        beyond = [r.rstrip(".") for r in best.remarks if r.startswith("There is no optimum")]
        objective: object
        if isinstance(best.objective, float):
            objective = json_double(best.objective)
        else:
            objective = right_digits.digits_text(best.objective, right_digits.DOUBLE_DIGITS)
        better = {k: x if isinstance(x, int) else float(x) for k, x in best.point.items()}
        plain = {k: _roundings(best.exact[k], _SHOWN_DIGITS[0])[0] for k in self._varied}
        computed = self._text(shown.exact if shown else {**best.point, **plain})
        stated = {
            name: cell.text if isinstance(json_input(cell.value), str) else cell.value
            for name, cell in self.stated.items()
        }
        return Finding(
            "refuted",
            self.at,
            f"optimum of {self._name}",
            point_text(stated),
            computed if best.feasible else "no feasible point found",
            ". ".join([reason, *beyond]),
            {"better": better, "objective": objective} if best.feasible else {},
        )
