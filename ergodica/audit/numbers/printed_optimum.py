"""One printed optimum against the search.

A printed parameter stands for every value that rounds to it, and a variable that is not printed
for any value. The optimum stands if the best of those points is as good as any that the search
finds. That one rule covers ties, ridges, and rounding across a bound or a constraint.

The values printed with the point may show that it was meant exactly, and not as a rounding of the
optimum. It is then held against the optimum as it stands.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ergodica.audit.number_texts import Real
from ergodica.audit.numbers.better_points import NotOptimal, Rebuttal
from ergodica.audit.numbers.printed import PrintedNumber, UndecidedError, judge
from ergodica.audit.numbers.searches import Search
from ergodica.audit.verdicts import Finding, Inputs
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.optimize.candidates import at_point
from ergodica.numeric.optimize.problem import ATTAINED, Candidate
from ergodica.running.ranges import Range
from ergodica.running.searching import search_among
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.points import json_input

_HALF = Fraction(1, 2)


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


class PrintedOptimum:
    """The printed values in `stated`, against a search at the inputs `at` of their row."""

    def __init__(self, search: Search, stated: Mapping[str, PrintedNumber], at: Inputs) -> None:
        self.search, self.stated, self.at = search, stated, at
        self.job, self.ranges = search.job, search.ranges
        self.found, self.ranking = search.found, search.ranking
        self._rebuttal = Rebuttal(search, stated, at)
        self._name = to_text(self.job.problem.objective)
        self._varied = [v.name for v in self.job.variables]  # the continuous variables
        self._printed_varied = {k: self.stated[k] for k in self._varied if k in self.stated}
        self._discrete = [r for r in self.ranges if r.name not in self._varied]

    def judge(self) -> NotOptimal | list[Candidate]:
        """Why it is not optimal, or else the optima that it may stand for.

        Raises `UndecidedError` if it can be neither refuted nor confirmed.
        """
        for given in (r for r in self.ranges if r.name in self.stated):
            if reason := _outside(given, self.stated[given.name]):
                return self._rebuttal.barred(reason)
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

    def exactly(self, optimum: Candidate) -> Candidate | None:
        """The printed point itself, where `optimum` is one that it stands for.

        None if no parameter is printed, or if the objective has no value there.
        """
        if not self._printed_varied:
            return None
        there = at_point(self.job.model, self.job.problem, self._rebuttal.printed_point(optimum))
        return there if there is not None and there.has_value else None

    def beaten_exactly(self, printed: Candidate, optimum: Candidate) -> NotOptimal | None:
        """That `optimum` is better than the point which `exactly` gave; None if not shown."""
        beaten = self._rebuttal.beaten(printed, optimum)
        return beaten and replace(beaten, blamed=beaten.blamed or [*self._printed_varied])

    def _at_printed_sizes(self) -> list[Candidate]:
        wanted = {
            r.name: _listed_value(self.stated[r.name], r.listed or [self.stated[r.name].value])
            for r in self._discrete
            if r.name in self.stated
        }
        return [f for f in self.found if all(f.point[k] == x for k, x in wanted.items())]

    def _excluded(self) -> NotOptimal:
        """The finding on a printed point at which there is no chain."""
        point = {k: cell.value for k, cell in self.stated.items()}
        model = self.job.model.set(point)
        if len(point) == len(self.ranges) and sampling.holds(model, model.assume):
            raise UndecidedError(
                "the printed sizes were not searched; give both ends of each range"
            )
        return self._rebuttal.barred("the model's assumptions exclude the printed point")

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

    def _against_the_rest(self, own: Sequence[Candidate]) -> NotOptimal | list[Candidate]:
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
            if (beaten := self._rebuttal.beaten(printed, rival)) is not None:
                return beaten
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

    def _infeasible(self, printed: Candidate) -> NotOptimal:
        model, unmet = self.job.model.set(self._rebuttal.printed_point(printed)), []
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
        return self._rebuttal.barred(reason)
