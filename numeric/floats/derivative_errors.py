"""The rounding errors of a measure's derivatives. The terms are those of `error_estimates`.

Following the error through a differentiated elimination would double the cost, and overstate the
error by far. But a result q of the elimination is a ratio of sums of positive terms, so the terms
of its k-th derivative in x are about q (d/x)^k, where the *degree* d adds up the elasticities of q
and of its denominator. In the place of q we therefore put the stand-in q (1 + e + e^2), in which
e is 0 and has the derivative d/|x|. We differentiate the measure with its stand-ins, and take the
size of that derivative as the size of the true one. It is an estimate, not a bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import cast

from flint import fmpq

from ergodica.numeric.floats.error_estimates import NO_ERROR, ErrorEstimate, ErrorEstimates
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import EXACT, run
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide

# Times the square root of the count of roundings, since these add up like a random walk.
_RANDOM_WALK = 4
_ROUNDINGS_PER_DEGREE = 4  # about what an elimination spends on each state, which adds one power


def derivative_errors(
    estimates: ErrorEstimates, values: Sequence[Value], names: Sequence[str], order: int
) -> list[tuple[Value, Value]]:
    """Each derivative up to `order` that is a node, with its error in units of u.

    `estimates` must have `values` already, and is of no further use afterwards.
    """
    meaning: dict[Node, Value] = {}

    def frozen(value: Value, estimate: ErrorEstimate) -> Node:
        """A leaf that stands for `value`, and so has no derivative."""
        leaf = Node("symbol", (), object())
        meaning[leaf], estimates.found[leaf] = value, estimate
        return leaf

    frontier = _frontier(values, estimates)
    stand_ins: dict[Node, Value] = {q: frozen(q, estimates[q]) for q in frontier}
    forwards = order > 1 or len(names) <= derivatives.FORWARD_UP_TO
    for x in map(circuit.symbol, names):
        step = x * frozen(divide(1, apply("abs", x)), NO_ERROR)  # 0, with the derivative 1/|x|
        assert isinstance(step, Node)
        meaning[step], estimates.found[step] = fmpq(0), NO_ERROR
        degrees = _degrees(frontier, x) if forwards else _rough_degrees(frontier, x, estimates)
        for q, degree in degrees.items():
            change = frozen(degree, NO_ERROR) * step
            stand_ins[q] = stand_ins[q] * (1 + change + change * change)

    def derivatives_of(value: Value) -> list[Value]:
        return cast(list[Value], derivatives.up_to(order, value, names)[1:])

    errors: dict[Value, Value] = {}
    estimates.tight_products = False
    for value, substitute in zip(values, _replaced(values, stand_ins), strict=True):
        actual, modelled = derivatives_of(value), derivatives_of(substitute)
        estimates.add(modelled)
        roundings = _RANDOM_WALK * math.isqrt(estimates[value].roundings + 1)
        for derivative, model in zip(actual, modelled, strict=True):
            if isinstance(derivative, Node):
                errors[derivative] = roundings * estimates.size(model)
    return list(zip(errors, _replaced(errors.values(), meaning), strict=True))


def _replaced(values: Iterable[Value], replacements: dict[Node, Value]) -> list[Value]:
    return cast(list[Value], run(values, EXACT, lambda leaf: leaf, replacements))


def _frontier(values: Iterable[Value], estimates: ErrorEstimates) -> list[Node]:
    """The last nodes of the elimination in which nothing has cancelled."""
    return circuit.topmost(
        values, lambda node: node in estimates.eliminated and estimates[node].size is None
    )


def _degrees(frontier: Sequence[Node], x: Node) -> dict[Node, Value]:
    """The degree of each node that depends on `x`. Forward derivatives compute its parts anyway."""
    bottoms = [q.args[1] if q.op == "div" else 1 for q in frontier]
    parts = [*frontier, *bottoms]
    slopes = dict(zip(parts, derivatives.forward(parts, x.label), strict=True))
    return {
        q: 1 + sum(apply("abs", divide(slopes[part] * x, part)) for part in (q, bottom))
        for q, bottom in zip(frontier, bottoms, strict=True)
        if slopes[q] != 0
    }


def _rough_degrees(
    frontier: Sequence[Node], x: Node, estimates: ErrorEstimates
) -> dict[Node, Value]:
    """The same at no cost: the count of roundings stands for the highest power of `x`."""
    moving = circuit.dependents(circuit.ordered(frontier), [x])
    return {q: 1 + estimates[q].roundings // _ROUNDINGS_PER_DEGREE for q in frontier if q in moving}
