"""Where a circuit loses its digits in floating point, said by a second circuit: its *doubt*.

The doubt is evaluated beside the values, and is 0 at a point where they are all within `TOLERANCE`.
It adds up conditions: that an error from `error_estimates` or `derivative_errors` is too large, or
that such an estimate does not hold. The unit of rounding u is its symbol `UNIT`, so one doubt
serves doubles and pairs of doubles alike.

The estimates for an elimination take its rates as accurate. A rate in which something cancels, such
as 1 - p, therefore enlarges u for the whole formula, by the factor that it has lost.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial, reduce

from flint import fmpq

from ergodica.numeric.floats.derivative_errors import derivative_errors
from ergodica.numeric.floats.error_estimates import UNIT, ErrorEstimate, ErrorEstimates
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide

DOUBLE = 2.0**-53  # u for doubles
TOLERANCE = 1e-11  # relative; a sweep shows ten digits

_DERIVATIVE_ALLOWANCE = 100  # times the tolerance, since nearly every derivative cancels a little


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
            for derivative, error in derivative_errors(estimates, values, names, order):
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
