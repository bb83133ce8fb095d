"""The search for an optimum that a claim asks for, and whether it ended at a true one.

A search runs from several starts and at each choice of the sizes. Each point at which it stops is
called an *end*. An end on the edge of a range that the claim gives says only that the objective is
still improving there, unless the model itself allows no further.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit.number_texts import Real
from ergodica.audit.numbers.elsewhere import inputs_of
from ergodica.audit.numbers.printed import PrintedNumber
from ergodica.files.claims import Claim
from ergodica.numeric.optimize.job import METHODS, STARTS, Job, untied
from ergodica.numeric.optimize.problem import DIGITS, Candidate, VariedParameter
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.running.ranges import Range, read_over
from ergodica.running.searching import candidates, job_of, problem_of, search_among
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model

_SPARE_DIGITS = 8  # to which points are located, beyond the longest printed number
# A parameter that is this near to a bound, for its size, lies on it: ends are located far closer.
_ON_BOUND = Fraction(1, 10**12)


def nearest(given: Range | VariedParameter, value: Real) -> Real:
    """The value between the bounds that is nearest to `value`."""
    value = value if given.low is None else max(value, given.low)
    return value if given.high is None else min(value, given.high)


@dataclass(frozen=True)
class Search:
    job: Job
    ranges: Sequence[Range]
    found: Sequence[Candidate]  # every end, the best first
    ranking: Ranking

    def edges(self, end: Candidate) -> dict[str, str]:
        """The variables in which `end` is at the "top" or "bottom" of a range that could go on."""
        point, sides = end.exact_point, {}
        for r in self.ranges:
            low, high = (min(r.listed), max(r.listed)) if r.listed else (r.low, r.high)
            for side, bound, sign in (("bottom", low, -1), ("top", high, 1)):
                if bound is None or low == high:
                    continue
                margin = _ON_BOUND * (abs(bound) or _ON_BOUND)
                if abs(point[r.name] - bound) > margin:
                    continue
                further = int(bound) + sign if r.kind == "size" else bound + sign * margin
                model = self.job.model.set({**point, r.name: further})
                if sampling.holds(model, model.assume):
                    sides[r.name] = side
        return sides

    def as_good_as(self, end: Candidate) -> list[Candidate]:
        """`end`, and the other ends that tie with it."""
        others = (f for f in self.found if f is not end and f.comparable and end.comparable)
        return [end, *(f for f in others if self.ranking.compare(f, end) == 0)]


def ranges_of(claim: Claim, model: Model, key: str = "over") -> list[Range]:
    return read_over(model, claim.fields.get(key), place=claim.at(key))


def digits_for(cells: Sequence[PrintedNumber]) -> int:
    """The digits to which a point must be located. A fraction claims more digits than it has."""
    lengths = (len(cell.text) + (DIGITS if cell.decimals is None else 0) for cell in cells)
    return max(DIGITS, max(lengths, default=0) + _SPARE_DIGITS)


def search_job(claim: Claim, model: Model, ranges: Sequence[Range]) -> tuple[Job, list[Range]]:
    """The search over the continuous variables, and the ranges of the discrete ones."""
    fields = claim.fields
    try:
        problem = problem_of(
            model, fields.get("minimize"), fields.get("maximize"), fields.get("subject_to"), ranges
        )
        return job_of(model, problem, ranges, claim.text("method", METHODS[0]), STARTS)
    except InputError as error:
        raise InputError(error.line, claim.place) from None


def searched(
    claim: Claim,
    model: Model,
    ranges: Sequence[Range],
    printed: Mapping[str, Real],
    digits: int = DIGITS,
    starts: int = STARTS,
) -> Search:
    """The search starts as `optimize` would, and from the `printed` point too."""
    continuous = [r for r in ranges if not r.is_discrete]
    start = {
        r.name: Fraction(nearest(r, printed[r.name]))
        for r in continuous
        if r.name in printed and not isinstance(printed[r.name], float)
    }
    values = model.values_of(r.name for r in continuous)
    moved = {  # the model's own values, where they lie outside their ranges
        r.name: start.get(r.name, nearest(r, values[r.name]))
        for r in continuous
        if nearest(r, values[r.name]) != values[r.name]
    }
    job, discrete = search_job(claim, model.set(moved), ranges)
    also = [start] if start else []
    job = replace(job, method=METHODS[0], starts=starts, also=also, digits=digits, traced=False)
    # Rows and claims that ask for the same search share it.
    listed = {r.name: (r.low, r.high, r.listed) for r in discrete}
    inputs = {**inputs_of(job.model), **listed}
    key = ("optimum", repr((inputs, replace(job, model=claim.model))))
    ranking = Ranking(job.model, job.problem)
    if key not in claim.shared:
        points = candidates(job, discrete) if discrete else [{}]
        found = ranking.ordered(search_among(job, points, Workers()))
        claim.shared[key] = untied(job, found, ranking)
    job, found = claim.shared[key]
    return Search(job, ranges, found, ranking)
