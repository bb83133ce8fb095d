"""What is said of a printed point that is not optimal.

If the search ends at a true optimum, that is offered in its place. Otherwise the search has only
run into an edge, and its end means nothing. The finding then says where the objective goes on
improving, and gives as evidence a better point in round numbers, close to the printed one.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit.number_texts import significant
from ergodica.audit.numbers.printed import PrintedNumber, read_printed
from ergodica.audit.numbers.searches import Search, nearest
from ergodica.audit.verdicts import Finding, Inputs, JsonObject
from ergodica.numeric import comparison
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.candidates import at_point
from ergodica.numeric.optimize.problem import ATTAINED, Candidate
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.points import json_double, point_text

NOT_OPTIMAL = "not optimal"  # stands where a computed value would, if there is none to offer

_EXTREMES = {"top": "largest", "bottom": "smallest"}
_SHOWN_DIGITS = (6, 9, 15)  # of an optimum: the first at which it is still better
_ROUND_DIGITS = (2, 3, 4)  # of a point that is only evidence
_ROUNDINGS = 8  # of a point, tried at each number of digits: all of them for three variables
# Evidence is sought at these parts of the way from the printed point to the search's end.
_PARTS = (Fraction(1, 2), Fraction(3, 4), Fraction(1, 4), Fraction(9, 10))
_FURTHEST = 2  # times its own size, that a variable is moved, since the end may be near infinity


@dataclass(frozen=True)
class NotOptimal:
    """Why a printed point is refuted.

    says     the same as `finding`, as the clause of a slip
    optimum  the true one; None if the search found none
    escape   if the objective is still improving at an edge, which that is
    blamed   the printed variables that are at fault
    """

    finding: Finding
    says: str
    optimum: Candidate | None
    escape: str
    blamed: list[str]


def _roundings(value: Fraction, digits: int) -> list[Fraction]:
    """`value` rounded to the nearest, and then rounded the other way."""
    cell = read_printed(significant(value, digits), Place())
    near = Fraction(cell.value)
    return [near] if near == value else [near, near + (cell.unit if near < value else -cell.unit)]


class Rebuttal:
    """Words the case against the point `stated`, which is printed for the inputs `at`."""

    def __init__(self, search: Search, stated: Mapping[str, PrintedNumber], at: Inputs) -> None:
        self._search, self._stated, self._at = search, stated, at
        self._job, self._ranking = search.job, search.ranking
        self._name = to_text(search.job.problem.objective)
        self._varied = [v.name for v in search.job.variables]

    def printed_point(self, printed: Candidate) -> Inputs:
        """The printed point, with the best values for the variables that are not printed."""
        stated = {k: self._stated[k].value for k in self._varied if k in self._stated}
        return {**printed.exact_point, **stated}

    def barred(self, reason: str) -> NotOptimal:
        """The printed point is not even a candidate, for this `reason`."""
        best = self._innermost(self._search.found[0])
        if not best.feasible:
            reason += "; no feasible point was found"
        elif not self._is_optimum(best) and (escape := self._escape(best)):
            reason += f"; the model's {self._name} {escape}"
        return replace(self._refutation(best, reason, None), escape="")  # that is not the cause

    def beaten(self, printed: Candidate, rival: Candidate) -> NotOptimal | None:
        """That `rival` is better than the printed point; None if that is not shown.

        The better point is given in round numbers if it can be. No round point meets a constraint
        that is an equation, so there the search's own end is compared.
        """
        rival = self._innermost(rival)
        is_optimum = self._is_optimum(rival)
        ordinary = (
            None if is_optimum else self._first_better(printed, self._ordinary(printed, rival))
        )
        digits = (*_SHOWN_DIGITS, self._job.digits)
        shown = ordinary or self._first_better(printed, self._around(rival, digits))
        if shown is None and not self._varied:
            return None  # its feasibility is not settled
        witness = shown or rival
        there = at_point(self._job.model, self._job.problem, self.printed_point(printed))
        against = there if there is not None and there.has_value else printed
        if self._ranking.compare(witness, against) != -1:
            return None
        first, second = map(self._ranking.quantity, (against, witness))
        worse, better = comparison.contrast(first, second, _SHOWN_DIGITS[0])
        opening = f"the model's {self._name} is {worse}"
        if is_optimum:
            reason = f"{opening} at the printed point, and {better} at this one"
            return self._refutation(rival, reason, witness)
        other = f"{better} at {self._text(ordinary)}" if ordinary else f"{better} elsewhere"
        escape = self._escape(rival)
        rest = f"{other}, and {escape}" if escape else f"and {other}"
        return self._refutation(rival, f"{opening} there, {rest}", ordinary)

    def _differing(self, end: Candidate) -> list[str]:
        """The printed variables whose values at `end` do not round to what is printed."""
        point, listed = end.exact_point, {r.name: r.listed or () for r in self._search.ranges}

        def differs(name: str, cell: PrintedNumber) -> bool:
            if cell.value in listed[name]:  # it then stands for no other value of the list
                return bool(cell.value != point[name])
            return cell.verdict(Fraction(point[name])) != "confirmed"

        return [name for name, cell in self._stated.items() if differs(name, cell)]

    def _edges(self, end: Candidate) -> dict[str, str]:
        """An edge at which the paper itself has the variable is no fault of the search."""
        agreed = self._stated.keys() - {*self._differing(end)}
        return {k: side for k, side in self._search.edges(end).items() if k not in agreed}

    def _is_optimum(self, end: Candidate) -> bool:
        return end.status in ATTAINED and end.comparable and not self._edges(end)

    def _innermost(self, end: Candidate) -> Candidate:
        return next(filter(self._is_optimum, self._search.as_good_as(end)), end)

    def _around(self, end: Candidate, digits: tuple[int, ...]) -> Iterator[Inputs]:
        for count in digits if self._varied else (1,):
            choices = [_roundings(end.exact[name], count) for name in self._varied]
            for values in itertools.islice(itertools.product(*choices), _ROUNDINGS):
                yield {**end.point, **dict(zip(self._varied, values, strict=True))}

    def _ordinary(self, printed: Candidate, rival: Candidate) -> Iterator[Inputs]:
        """Round points that may be better than the printed one, the nearest to it first."""
        start, edges = self.printed_point(printed), self._edges(rival)
        sizes = printed.discrete_point

        def remoteness(end: Candidate) -> tuple[bool, Fraction]:
            at_edge = any(end.point[k] == rival.point[k] for k in edges if k in sizes)
            return at_edge, sum((abs(end.point[k] - x) for k, x in sizes.items()), Fraction(0))

        ends = sorted((f for f in self._search.found if f.comparable), key=remoteness)
        end = next((f for f in ends if self._ranking.compare(f, printed) == -1), rival)
        if end.status in ATTAINED and not self._edges(end).keys() & {*self._varied}:
            yield from self._around(end, _ROUND_DIGITS)
            return
        ways = {}
        for name in self._varied:
            reach = _FURTHEST * (abs(start[name]) or 1)
            ways[name] = max(-reach, min(end.exact[name] - start[name], reach))
        mover = sorted(ways, key=lambda k: -abs(ways[k]) / (abs(start[k]) or 1))[:1]
        for part, moved, digits in itertools.product(_PARTS, (mover, ways), (1, *_ROUND_DIGITS)):
            point = {**end.point, **{k: start[k] for k in self._varied}}
            for name in self._varied:
                if name in moved or name not in self._stated:
                    value = start[name] + (part * ways[name] if name in moved else 0)
                    point[name] = _roundings(value, digits)[0]
            if all(point[k] != end.exact[k] for k in edges if k in ways):
                yield point

    def _first_better(self, printed: Candidate, points: Iterator[Inputs]) -> Candidate | None:
        """The first of `points` that is itself feasible, and better than `printed`."""
        for point in points:
            if all(nearest(v, point[v.name]) == point[v.name] for v in self._job.variables):
                there = at_point(self._job.model, self._job.problem, point)
                if there and there.has_value and self._ranking.compare(there, printed) == -1:
                    return there
        return None

    def _plain(self, end: Candidate) -> Inputs:
        """Its point. A parameter is rounded, unless it is a short decimal already."""
        point = end.exact_point
        for name in self._varied:
            if Fraction(repr(float(point[name]))) != point[name]:
                point[name] = _roundings(point[name], _SHOWN_DIGITS[0])[0]
        return point

    def _text(self, end: Candidate) -> str:
        return point_text(self._plain(end))

    def _escape(self, end: Candidate) -> str:
        """Where the objective goes on improving. The ranges are the claim's, not the paper's."""
        sides = " and ".join(f"the {_EXTREMES[x]} {k}" for k, x in self._edges(end).items())
        where = end.unreached or (sides and f"at {sides} searched")
        word = "falls" if self._job.problem.sense > 0 else "rises"
        return f"still {word} {where}" if where and end.comparable else ""

    def _refutation(self, best: Candidate, reason: str, shown: Candidate | None) -> NotOptimal:
        """`best` is the search's end, and `shown` the better point that `reason` speaks of."""
        stated = point_text({name: cell.text for name, cell in self._stated.items()})
        where = f" for {point_text(self._at)}" if self._at else ""
        quantity, blamed = f"optimum of {self._name}", self._differing(best)
        if self._is_optimum(best):
            computed = self._text(shown or best)
            finding = Finding("refuted", self._at, quantity, stated, computed, reason, _json(best))
            says = f"the optimum{where} is printed {stated}; it is {computed} ({reason})"
            return NotOptimal(finding, says, best, "", blamed)
        escape = self._escape(best) and f"{self._name} {self._escape(best)}"
        says = f"{stated} is not optimal{where}: {reason}"
        more = {"says": says, **(_json(shown) if shown else {})}
        finding = Finding("refuted", self._at, quantity, stated, NOT_OPTIMAL, reason, more)
        at_fault = [k for k in blamed if k in self._edges(best) or f" {k} " in best.unreached]
        if len(self._stated) > 2 and at_fault:  # all the values would leave no room in one line
            own = point_text({k: self._stated[k].text for k in at_fault if k in self._stated})
            says = says.replace(stated, f"the point with {own}" if own else "the printed point", 1)
        return NotOptimal(finding, says, None, escape, at_fault or blamed)


def _json(better: Candidate) -> JsonObject:
    objective: object
    if isinstance(better.objective, float):
        objective = json_double(better.objective)
    else:
        objective = right_digits.digits_text(better.objective, right_digits.DOUBLE_DIGITS)
    point = {k: x if isinstance(x, int) else float(x) for k, x in better.exact_point.items()}
    return {"better": point, "objective": objective}
