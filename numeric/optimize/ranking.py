"""The order of candidates. Doubles decide where they are clearly apart, and balls elsewhere."""

from __future__ import annotations

import heapq
import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cmp_to_key

from ergodica.numeric import comparison
from ergodica.numeric.comparison import Number, Quantity
from ergodica.numeric.optimize.problem import STATUSES, Candidate, Problem
from ergodica.symbolic.model.model import Model

RUNNERS_UP = 5  # that are shown after the best, and so must be in their true order


class Ranking:
    """Compares the candidates of one problem, and keeps the values that it had to compute."""

    def __init__(self, model: Model, problem: Problem) -> None:
        self.model = model
        self.problem = problem
        self._quantities: dict[Hashable, Quantity] = {}

    def quantity(self, found: Candidate) -> Quantity:
        """The objective at a candidate, to be computed from the chain at any precision."""
        key = (*found.exact_point.items(), found.error)
        if key not in self._quantities:
            model = self.model.set(found.exact_point)
            self._quantities[key] = Quantity(model, self.problem.objective, error=found.error)
        return self._quantities[key]

    def compare(self, first: Candidate, second: Candidate) -> int | None:
        """Of two feasible candidates: -1 if the first is better; None if that is not settled."""
        a, b = first.objective, second.objective
        # Twice the gap up to which `comparison.gap` may take them as equal.
        if comparison.clearly_apart(a, b) and abs(a - b) > 4 * (first.error + second.error):
            return self.problem.sense * (1 if a > b else -1)
        if a == b and abs(a) == math.inf:
            return 0
        sign = comparison.sign(self.quantity(first), self.quantity(second))
        return None if sign is None else self.problem.sense * sign

    def _key_in_doubles(self, found: Candidate) -> tuple[bool, Number, bool, Number]:
        value = self.problem.sense * found.objective if found.has_value else 0
        return not found.feasible, found.violation, not found.has_value, value

    def _true_order(self, first: Candidate, second: Candidate) -> int:
        """Of two with equal values, the one with the better status comes first."""
        by_status = STATUSES.index(first.status) - STATUSES.index(second.status)
        return self.compare(first, second) or by_status

    def ordered(self, candidates: Iterable[Candidate], settled: int = 1) -> list[Candidate]:
        """The best first. Only the first `settled` are sure to be in their true order."""
        given = list(candidates)
        rough = sorted(given, key=self._key_in_doubles)
        valued = [f for f in rough if f.comparable]
        if not valued:
            return rough
        last = valued[:settled][-1].objective
        rivals = {id(f) for f in valued[:settled]}
        rivals.update(id(f) for f in valued if not comparison.clearly_apart(f.objective, last))
        first = heapq.nsmallest(
            settled, [f for f in given if id(f) in rivals], key=cmp_to_key(self._true_order)
        )
        taken = set(map(id, first))
        return [*first, *(f for f in rough if id(f) not in taken)]

    def rivals(self, ordered: Sequence[Candidate]) -> list[tuple[Candidate, int | None]]:
        """Those that doubles cannot tell from the first, each compared with it."""
        best = ordered[0]
        return [
            (f, self.compare(f, best))
            for f in ordered[1:]
            if f.comparable and not comparison.clearly_apart(f.objective, best.objective)
        ]
