"""Long-run measures of one model in doubles, by whichever solver suits its size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers.settled import of_model
from ergodica.symbolic import limits
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, box_size, variable_ranges
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

if TYPE_CHECKING:
    from ergodica.numeric.solvers.sparse.solver import Solved

_SMALL_BOX = 500  # for which even importing SciPy would take longer than the solve


def in_arrays(model: Model, measures: Sequence[Expr], everywhere: bool = False) -> Solved | None:
    """None where the chain is better solved exactly, state by state."""
    endless = any(
        r.stop - r.start > limits.current().states for r in variable_ranges(model, Evaluator(model))
    )
    if endless or box_size(model) <= _SMALL_BOX:
        return None
    from ergodica.numeric.solvers.sparse import solver

    return solver.solve(model, measures, everywhere)


def long_run(model: Model, measures: Sequence[Expr]) -> list[float]:
    return [right_digits.to_float(value) for value in settled(model, measures)]


def settled(model: Model, measures: Sequence[Expr]) -> list[Any]:
    """Balls, or the other values of `precise`. A measure with a time of its own is taken then."""
    if (solved := in_arrays(model, measures)) is not None:
        return solved.balls
    bounded = [measure for measure in measures if has_own_time(measure)]
    others = [measure for measure in measures if not has_own_time(measure)]
    values = of_model(model, others, right_digits.DOUBLE_DIGITS) if others else []
    if bounded:
        from ergodica.numeric.solvers.time.transient import at_own_times

        values = [*values, *at_own_times(Chain(model), bounded)[0]]
    found = dict(zip([*others, *bounded], values, strict=True))
    return [found[measure] for measure in measures]
