"""A narrower sense in which printed points that are not optimal do stand.

Authors often search on a grid, or optimise one variable after another. So two things are tried: to
hold one variable at its printed value, and to move the others only by whole units of their last
printed digits. On that grid a point is compared with its neighbours and with the grid's points
around the search's best end.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ergodica.audit.numbers.better_points import NotOptimal
from ergodica.audit.numbers.printed import UndecidedError
from ergodica.audit.numbers.printed_optimum import PrintedOptimum
from ergodica.audit.numbers.searches import nearest, searched
from ergodica.audit.verdicts import Verdict, worst
from ergodica.files.claims import Claim
from ergodica.numeric.optimize.candidates import at_point
from ergodica.symbolic.errors import InputError

_MOST_VARIABLES = 3  # on the grid, where a point has 3^k - 1 neighbours
_STARTS = 2  # besides the printed point; the whole search has already looked further afield


def _holding(claim: Claim, optimum: PrintedOptimum, name: str) -> PrintedOptimum:
    search, value = optimum.search, optimum.stated[name].value
    stated = {k: cell for k, cell in optimum.stated.items() if k != name}
    if any(r.name == name and r.is_discrete for r in search.ranges):
        found = search.ranking.ordered(f for f in search.found if f.point[name] == value)
        if not found:
            raise UndecidedError("that value was not searched")
        return PrintedOptimum(replace(search, found=found), optimum.stated, optimum.at)
    ranges = [r for r in search.ranges if r.name != name]
    printed = {k: cell.value for k, cell in stated.items()}
    model = search.job.model.set({name: value})
    search = searched(claim, model, ranges, printed, search.job.digits, _STARTS)
    return PrintedOptimum(search, stated, optimum.at)


def _verdict(optimum: PrintedOptimum) -> Verdict:
    judged = optimum.judge()
    if isinstance(judged, NotOptimal):
        return "refuted"
    return worst(finding.verdict for finding in optimum.last_digits(judged[0]))


def _stands_on_grid(optimum: PrintedOptimum) -> bool:
    job, best, stated = optimum.job, optimum.found[0], optimum.stated
    if not 0 < len(job.variables) <= _MOST_VARIABLES or len(stated) < len(optimum.ranges):
        return False
    point = {name: Fraction(cell.value) for name, cell in stated.items()}
    if any(point[name] != value for name, value in best.discrete_point.items()):
        return False
    if any(stated[v.name].decimals is None for v in job.variables):
        return False
    if any(nearest(v, point[v.name]) != point[v.name] for v in job.variables):
        return False
    printed = at_point(job.model, job.problem, point)
    if printed is None or not printed.has_value:
        return False
    beside, around = [], []
    for v in job.variables:
        unit = stated[v.name].unit
        below = math.floor(best.exact[v.name] / unit) * unit
        beside.append([point[v.name] + step * unit for step in (0, -1, 1)])
        around.append([below, below + unit])
    for values in (*itertools.product(*around), *itertools.product(*beside)):
        pairs = list(zip(job.variables, values, strict=True))
        other = {**point, **{v.name: x for v, x in pairs}}
        if other == point or any(nearest(v, x) != x or (v.positive and x < 0) for v, x in pairs):
            continue
        there = at_point(job.model, job.problem, other)
        if there and there.has_value and optimum.ranking.compare(there, printed) in (-1, None):
            return False
    return True


def narrower_sense(
    claim: Claim, refuted: Sequence[tuple[PrintedOptimum, NotOptimal]], subject: str
) -> str:
    """A clause on how all these points are optimal after all; empty if there is no such way."""
    optima = [optimum for optimum, _ in refuted]
    on_grid = f"{subject} is the best nearby point on a grid of its printed digits"
    if any(isinstance(cell.value, float) for x in optima for cell in x.stated.values()):
        return ""
    with suppress(InputError):
        if all(map(_stands_on_grid, optima)):
            return on_grid
    for name in refuted[0][1].blamed:
        if not all(name in x.stated and len(x.stated) > 1 for x in optima):
            continue
        with suppress(InputError, UndecidedError):
            held = [_holding(claim, optimum, name) for optimum in optima]
            holding, verdict = f"with {name} as printed", worst(map(_verdict, held))
            if verdict == "confirmed":
                return f"{holding}, {subject} is optimal"
            if verdict == "last-digit":
                return f"{holding}, {subject} is optimal to a last digit"
            if all(map(_stands_on_grid, held)):
                return f"{holding}, {on_grid}"
    return ""
