"""A measure as a function of sizes and parameters, from a result for every size."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.function import Numbers, arguments, broadcast
from ergodica.numeric.functions.level_recursion import LevelRecursion
from ergodica.numeric.solvers.request import Request, Solved
from ergodica.numeric.solvers.solving import solve
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.balls import enclose, precision
from ergodica.symbolic.algebra.circuit import require_defined
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.every_size.measures import as_sums, spans, summed
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import check_assumptions
from ergodica.symbolic.markov.queries import Declined
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_BITS = (128, 512, 2048)  # the last tells a value that cancels to 0 from any double
_ENOUGH = 50  # right bits, with which only the last digit of a double is in doubt

# A result for every size has solvers and tables of its own, which serve one thread at a time.
_REASONING = threading.RLock()


class SizedFunction:
    """Broadcasts over sizes and parameters alike, and solves the chain at each point.

    This is how a matrix recursion is evaluated. Taking the inverse of U(k) eliminates the states of
    level k, and the solvers eliminate states too: but without the subtractions that would cost a
    tiny probability its digits, without overflow, and without filling in a sparse block.
    """

    def __init__(self, model: Model, measure: Expr, over: Sequence[str]) -> None:
        self.over = tuple(over)
        self._measure = measure
        self._model = model

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self.over)})>"

    def __call__(self, *args: object, **named: object) -> Numbers:
        arrays, shape = broadcast(self.over, arguments(self._model, self.over, args, named))
        results = np.full(math.prod(shape), np.nan)
        for k in progress.tracked("evaluating", range(len(results))):
            point = {name: float(array[k]) for name, array in zip(self.over, arrays, strict=True)}
            if not np.isnan(list(point.values())).any():
                results[k] = self._at(self._model.set(point))
        return results.reshape(shape)[()]

    def _at(self, model: Model) -> float:
        """A large chain is solved in arrays, which is far quicker, if they give every digit."""
        with suppress(LimitError):
            solved = solve(Request(model, [self._measure]))
            if not solved.in_arrays or (
                isinstance(value := solved.values[0], arb) and value.rel_accuracy_bits() >= _ENOUGH
            ):
                return _as_float(solved)
        return self._in_balls(model)

    def _in_balls(self, model: Model) -> float:
        return _as_float(solve(Request(model, [self._measure], digits=right_digits.DOUBLE_DIGITS)))


def _as_float(solved: Solved) -> float:
    (value,) = solved.values
    require_defined(value)
    return right_digits.to_float(value)


class GeneralFunction(SizedFunction):
    """Evaluates the formulas of `solution`.

    Where the formulas do not apply (a rate is 0) or lose their digits, the chain is solved instead.
    """

    def __init__(self, solution: GeneralSolution, measure: Expr, over: Sequence[str]) -> None:
        super().__init__(model := solution.system.model, measure, over)
        self._solution = solution
        with _REASONING:
            self._sums = {id(case): as_sums(case, measure) for case in solution.cases}
        self._recursions: dict[int, LevelRecursion] = {}
        self._in_rates = model.depends_on(*(rule.rate for rule in model.rules))

    def _at(self, model: Model) -> float:
        check_assumptions(model, Evaluator(model))
        case = self._solution.case_at(model.sizes)
        if case is not None:
            with suppress(Declined):
                return self._by_formulas(case, model)
        return self._in_balls(model)

    def _by_formulas(self, case: Case, model: Model) -> float:
        system, evaluator = case.system, Evaluator(model)
        point = system.point_of(model.sizes)
        states = sum(max(p.high.at(point) - p.low.at(point) + 1, 0) for p in case.parts)
        if states > limits.current().states:
            raise limits.exceeded("states", "there are too many states", remedy="use smaller sizes")
        free = self._model.free
        rates = [s for s in model.symbols if s in free and model.spelt(s)[0] in self._in_rates]
        positive = all(value > 0 for value in model.values_of(rates).values())
        with _REASONING:
            if not (positive and system.allows(point) and sampling.holds(model, system.provisos)):
                raise Declined("the formulas were not derived for these values")
            if id(case) not in self._recursions:
                total = tree.add(*(summed(case, span, span.formula) for span in spans(case)))
                self._recursions[id(case)] = LevelRecursion(case, self._sums[id(case)], total)
        values: dict[str, AnyNumber] = dict(model.sizes)
        for bits in _BITS:
            for name in model.settings:
                value = evaluator.lookup(name)
                values[name] = (
                    tuple(enclose(x, bits) for x in value)
                    if isinstance(value, tuple)
                    else enclose(value, bits)
                )
            with precision(bits):
                ball = self._recursions[id(case)](values)
            if right_digits.fits_a_double(ball):
                return right_digits.to_float(ball)
        raise Declined("the recursion loses its digits")
