"""One solve of a large chain: its measures, each with a bound on its error.

The rates are taken in pairs of doubles. Elimination and LU give all that they can at once. GMRES is
stopped early, and resumed until the measures have their digits, since a measure that cancels needs
far smaller residuals than one that does not. If digits are still missing, a wide band is eliminated
after all; and failing that the solve is declined, if ball arithmetic can afford it.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import arb
from scipy import sparse

from ergodica.numeric.chains.arithmetic import PAIRS, as_double
from ergodica.numeric.chains.array_chains import ArrayChains, Edges
from ergodica.numeric.chains.evaluator import ArrayEvaluator
from ergodica.numeric.chains.graphs import narrowest_band
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.floats.rounding import DOUBLE
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.choice import FEWEST_DIGITS
from ergodica.numeric.solvers.in_arrays.at_time import ArrayAtTime
from ergodica.numeric.solvers.in_arrays.ball_measures import BallMeasures
from ergodica.numeric.solvers.request import DESCRIPTIONS, Request, Solved, SolvedValue, TimeMethod
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.markov.measures import has_own_time, own_time
from ergodica.symbolic.markov.queries import Declined

if TYPE_CHECKING:  # these load Numba, which a chain that turns out to be small does not need
    from ergodica.numeric.solvers.in_arrays.long_run import ArrayLongRun
    from ergodica.numeric.solvers.linear.weights import Weights

_WANTED_DIGITS = right_digits.SHOWN_DIGITS + 2  # so that the last one shown rounds rightly
_ROUGHEST_RATES = 1e-3  # their relative error times the states, which bounds that of the answers


class _Lasting(NamedTuple):
    """The long-run measures, and the distribution if it was asked for."""

    values: list[Outcome]
    distribution: Weights | None

    def has_digits(self, digits: int) -> bool:
        spread = self.distribution is None or self.distribution.worst_error() < 10.0**-digits
        return spread and _have_digits(self.values, digits)


def _have_digits(values: Sequence[Outcome], digits: int) -> bool:
    return all(right_digits.has_digits(x, digits) for x in values if isinstance(x, arb))


class LargeChain:
    """The chain of a request, built in arrays. It is a `choice.ChainShape`."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._chains = ArrayChains(request.model)
        self._chains.require_sound()
        self._graph = self._chains.graph()
        self._evaluator = ArrayEvaluator(request.model, arithmetic=PAIRS)
        self.size = self._chains.size
        self._start = np.arange(self.size) == self._chains.initial[0]

    @cached_property
    def width(self) -> int:
        return narrowest_band(self._graph).width

    def solve(self) -> Solved:
        """It may raise `Declined`, or `RecursionError` for definitions that are nested deeply."""
        with np.errstate(all="ignore"):
            return self._solve()

    def _solve(self) -> Solved:
        from ergodica.numeric.solvers.in_arrays.long_run import ArrayLongRun

        request = self._request
        edges, errors = self._chains.edges(self._evaluator)
        rate_error = float(errors[0])
        if not rate_error * self.size < _ROUGHEST_RATES:
            raise Declined("the rates lose too many digits in doubles")
        found, time_methods = self._at_own_times(edges, rate_error)
        solver = ArrayLongRun(self._graph, edges, rate_error, self._start, request.linear_method)
        plain = [measure for measure in request.measures if measure not in found]
        lasting = self._refined(solver, plain)
        if not (lasting and lasting.has_digits(FEWEST_DIGITS)) and solver.prefer_elimination():
            lasting = self._refined(solver, plain)
        if lasting is None:
            raise Declined("it divides by a value of which no digit is known in doubles")
        found.update(zip(plain, lasting.values, strict=True))
        if any(isinstance(x, UndefinedError) for x in found.values()):
            raise Declined("a measure has no value")
        rough = not _have_digits(lasting.values, FEWEST_DIGITS)
        if rough and not request.linear_method and choice.can_redo_in_balls(self):
            raise Declined("a measure loses most of its digits in doubles")
        values = [right_digits.judged(found[measure]) for measure in request.measures]
        bounds = [DOUBLE, *(right_digits.relative_error(x) for x in values if isinstance(x, arb))]
        distribution = {}
        if lasting.distribution is not None:
            distribution = self._listed(lasting.distribution)
            bounds.append(min(lasting.distribution.worst_error(), right_digits.ROUGHEST) + DOUBLE)
        methods = [DESCRIPTIONS[m] for m in dict.fromkeys([*solver.methods, *time_methods])]
        closed = solver.closed_classes if request.has_long_run else 0
        return Solved(
            values, distribution, self.size, closed, methods or ["no solve"], max(bounds), True
        )

    def _at_own_times(
        self, edges: Edges, rate_error: float
    ) -> tuple[dict[Expr, Outcome], list[TimeMethod]]:
        """The values of the measures that have a time of their own, and the methods used."""

        @cache
        def at(time: float, thorough: bool) -> ArrayAtTime:
            rates = sparse.csr_matrix((edges.high, (edges.source, edges.target)), self._graph.shape)
            named = self._request.time_method
            return ArrayAtTime(rates, rate_error, self._start, time, named, thorough)

        found, methods = {}, []
        for measure in filter(has_own_time, self._request.measures):
            time = as_double(own_time(measure, self._evaluator.scalars))
            for thorough in (False, True):
                solver = at(time, thorough)
                reader = BallMeasures(self._chains, self._evaluator, solver)
                found[measure] = reader.value(measure.args[0])
                methods += solver.methods
                if _have_digits([found[measure]], FEWEST_DIGITS):
                    break
        return found, methods

    def _refined(self, solver: ArrayLongRun, measures: Sequence[Expr]) -> _Lasting | None:
        """Once they have their digits or can get no more. None if a divisor never gets a digit."""
        lasting = None
        for tolerance in solver.TOLERANCES:
            solver.refine(tolerance)
            reader = BallMeasures(self._chains, self._evaluator, solver)
            with suppress(ZeroDivisionError):
                values = [reader.value(measure) for measure in measures]
                lasting = _Lasting(
                    values, solver.distribution() if self._request.distribution else None
                )
            if "gmres" not in solver.methods or (lasting and lasting.has_digits(_WANTED_DIGITS)):
                break
        return lasting

    def _listed(self, weights: Weights) -> dict[State, SolvedValue]:
        """Doubles; but balls where those have few digits, and for the first that underflows."""
        values = weights.as_pairs()[0]
        listed = values.tolist()
        tiny = (values < sys.float_info.min) & weights.positive
        rough = (tiny | (weights.error > DOUBLE)) & (values > 0)
        for k in [*np.flatnonzero(rough), *np.flatnonzero(tiny & ~rough)[:1]]:
            listed[k] = right_digits.judged(weights.ball(k))
        variables = self._chains.frame.shared
        names = self._request.model.scope.variables
        columns = [variables[name].astype(np.int64).tolist() for name in names]
        return dict(sorted(zip(zip(*columns, strict=True), listed, strict=True)))
