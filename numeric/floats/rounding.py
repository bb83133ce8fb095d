"""Where a circuit loses its digits in floating point, said by a second circuit: its *doubt*.

The doubt is evaluated beside the values, and is 0 at a point where they are all within `TOLERANCE`.
It adds up conditions: that the error of a value or of a derivative is too large, or that its
estimate does not hold. The terms are those of `error_estimates`. The unit of rounding u is the
symbol `UNIT`, so one doubt serves doubles and pairs of doubles alike.

The estimates for an elimination take its rates as accurate. A rate in which something cancels, such
as 1 - p, therefore enlarges u for the whole formula, by the factor that it has lost.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from functools import partial, reduce
from typing import cast

from flint import fmpq

from ergodica.numeric.floats.error_estimates import NO_ERROR, UNIT, ErrorEstimate, ErrorEstimates
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import EXACT, run, substituted
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide

DOUBLE = 2.0**-53  # u for doubles
TOLERANCE = 1e-11  # relative; a sweep shows ten digits

_DERIVATIVE_ALLOWANCE = 100  # times the tolerance, since nearly every derivative cancels a little
# Times the square root of the count of roundings, since these add up like a random walk.
_RANDOM_WALK = 4
_ROUNDINGS_PER_DEGREE = 4  # about what an elimination spends on each state, which adds one power


class RoundingCheck:
    """Judges circuits that are made of `answers`, which an elimination found from `rates`.

    What it says holds where every rate is positive. `decimal` is as for `ErrorEstimates`.
    """

    def __init__(self, rates: Sequence[Value], answers: Sequence[Value], decimal: bool) -> None:
        self._decimal = decimal
        given = set(circuit.ordered(rates))
        self._eliminated = {n for n in circuit.ordered(answers) if n.op != "hold"} - given
        guards = set(circuit.positivity_conditions(rates))
        self._known = {g: ErrorEstimate(1, 1) for g in guards if g.op == "symbol"}
        in_rates = ErrorEstimates(self._known, decimal=decimal)
        in_rates.add(rates)

        def is_source(node: Node) -> bool:
            """Above such a positive part of a rate, nothing cancels or magnifies an error."""
            return node in guards or node.op in ("exp", "pow", "factorial")

        losses: list[Value] = [1]
        for node in circuit.topmost(rates, is_source):
            self._known[node] = ErrorEstimate(in_rates[node].roundings, 1)
            if (size := in_rates[node].size) is not None:
                losses.append(divide(size, apply("abs", node)))
        self._doubts = in_rates.doubts
        self._loss = reduce(partial(apply, "max"), losses)

    def doubt(
        self,
        values: Sequence[Value],
        names: Sequence[str] = (),
        order: int = 0,
        guards: Sequence[Node] = (),
        zeros: Collection[Node] = (),
    ) -> Value:
        """The doubt of `values` and of their derivatives in `names`, up to `order`.

        Where it is 0, `guards` have the right sign too. `zeros` are outputs that need no computing.
        """
        estimates = ErrorEstimates(self._known, self._eliminated, self._decimal)
        estimates.add([*values, *guards])
        unit = circuit.symbol(UNIT) * self._loss
        allowed = divide(fmpq(*TOLERANCE.as_integer_ratio()), unit)  # a relative error, in units
        most = max([estimates[value].roundings for value in values], default=0)
        doubts = [1 - apply("le", most + 1, allowed)]
        doubts += [
            _exceeds(x, estimates[x].roundings * size, allowed)
            for x in values
            if (size := estimates[x].size) is not None and x not in zeros
        ]
        doubts += [*self._doubts, *estimates.doubts]
        if order:
            for derivative, error in _derivative_errors(estimates, values, names, order):
                if derivative not in zeros:
                    doubts.append(_exceeds(derivative, error, allowed * _DERIVATIVE_ALLOWANCE))
        return circuit.total(dict.fromkeys(doubts))


def doubles_always_suffice(doubt: Value) -> bool:
    """Whether `doubt` depends on no parameter, and is 0 for doubles."""
    if set(circuit.symbols_in([doubt])) - {UNIT}:
        return False
    return substituted([doubt], {UNIT: fmpq(*DOUBLE.as_integer_ratio())}) == [0]


def _exceeds(value: Value, error: Value, allowed: Value) -> Value:
    """1 unless `error` is at most `allowed` times the size of `value`.

    It is 0 for a value that is NaN: unless an argument is in doubt, there simply is no value.
    """
    size = apply("abs", value)
    return apply("le", 0, size) - apply("le", error - allowed * size, 0)


def _derivative_errors(
    estimates: ErrorEstimates, values: Sequence[Value], names: Sequence[str], order: int
) -> list[tuple[Value, Value]]:
    """Each derivative up to `order` that is a node, with its error in units of u.

    Following the error through a differentiated elimination would double the cost, and overstate
    the error by far. But a result q of the elimination is a ratio of sums of positive terms, so the
    terms of its k-th derivative in x are about q (d/x)^k, where the *degree* d adds up the
    elasticities of q and of its denominator. In the place of q we therefore put the stand-in
    q (1 + e + e^2), in which e is 0 and has the derivative d/|x|. We differentiate the measure with
    its stand-ins, and take the size of that derivative as the size of the true one. It is an
    estimate, not a bound.

    `estimates` must have `values` already, and is of no further use afterwards.
    """
    meaning: dict[Node, Value] = {}

    def frozen(value: Value, estimate: ErrorEstimate) -> Node:
        """A leaf that stands for `value`, and so has no derivative."""
        leaf = Node("symbol", (), object())
        meaning[leaf], estimates.found[leaf] = value, estimate
        return leaf

    # The last nodes of the elimination in which nothing has cancelled.
    frontier = circuit.topmost(
        values, lambda node: node in estimates.eliminated and estimates[node].size is None
    )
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
