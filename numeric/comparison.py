"""Which of two values of a measure is the larger, however close, large or small they are.

Balls at a rising precision separate values that differ, and fractions show that two are equal.
What neither settles is reported as unsettled, never guessed.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np
from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.grid import GridValues
from ergodica.numeric.solvers.choice import EXACT_STATES
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, Infinite, Special, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN, precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import Rational, from_fraction
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures, has_own_time, own_time
from ergodica.symbolic.model.model import Model

# A float, or an mpmath number where doubles cannot hold the value. mpmath has no types.
Number: TypeAlias = Any

_CLEAR = 1e-7  # a wider relative gap is real, being 100 times the error of a trusted double
_PRECISIONS = (128, 1024, 8192, 65536)  # steep, since each takes a solve of its own
_BITS_BEFORE_FRACTIONS = 1024  # most gaps show by then; an exact tie never does
_MOST_BITS_OVER_TIME = 1024  # the series of the matrix exponential grows with the precision
_KEPT_STATES = 200  # a larger chain is built again when needed, since many values may be alive
_SPARE_BITS = 64  # beyond those wanted, for what a solve loses in rounding
_GAP_BITS = 16  # enough to print a gap's first digits


class _MeasureOnChain(NamedTuple):
    """A measure as a circuit in queries about `chain`. A `time` of None is the long run."""

    chain: Chain
    output: ExactOutcome
    time: Rational | None


class Quantity:
    """A measure of a model whose inputs are all set; in the long run, or at `time`.

    With an `error`, it stands for some value that lies within that distance of the measure.
    """

    def __init__(
        self, model: Model, measure: Expr, time: Fraction | None = None, error: Number = 0
    ) -> None:
        self.model = model
        self.measure = measure
        self.time = time
        self.error = arb(error)
        self._balls: dict[int, arb | Special] = {}
        self._kept: _MeasureOnChain | None = None

    @property
    def precisions(self) -> Sequence[int]:
        timed = self.time is not None or has_own_time(self.measure)
        return [bits for bits in _PRECISIONS if not timed or bits <= _MOST_BITS_OVER_TIME]

    def _question(self) -> _MeasureOnChain:
        if self._kept is not None:
            return self._kept
        chain, measure = Chain(self.model), self.measure
        time = None if self.time is None else from_fraction(self.time)
        if has_own_time(measure):
            measure, time = measure.args[0], own_time(measure, chain.evaluator)
        question = _MeasureOnChain(chain, Measures(chain).value(measure), time)
        if len(chain.states) <= _KEPT_STATES:
            self._kept = question
        return question

    def ball(self, bits: int) -> arb | Special:
        """The value as it is computed with `bits` bits; the ball may be wide."""
        if bits not in self._balls:
            progress.report("comparing values", 0)
            chain, output, time = self._question()
            with precision(bits):
                if time is None:
                    (value,) = LongRun(chain, BALLS).values([output])
                else:
                    from ergodica.numeric.solvers.time.balls import BallsOverTime
                    from ergodica.numeric.solvers.time.solver import TimeProblem

                    ((value,),) = BallsOverTime(TimeProblem(chain, [output], [time])).values()
            if not (isinstance(value, arb) and value.is_finite()) and self.exact is not None:
                # Fractions settle a tie in a condition, or a zero in a denominator.
                with precision(bits):
                    (value,) = run([self.exact], BALLS, lambda _: UNKNOWN)
            self._balls[bits] = value
        return self._balls[bits]

    @cached_property
    def exact(self) -> ExactOutcome | None:
        """A fraction, or a circuit if it is irrational; None if it is out of reach."""
        chain, output, time = self._question()
        if time is not None or len(chain.states) > EXACT_STATES:
            return None
        return LongRun(chain).values([output])[0]

    @cached_property
    def description(self) -> Hashable:
        """All that the value depends on: the same question to the same chain has one answer."""
        chain, output, time = self._question()
        if isinstance(output, SPECIAL):
            return output
        nodes = circuit.ordered([output])
        numbers: dict[Value, Hashable] = {node: (k,) for k, node in enumerate(nodes)}
        parts: list[Hashable] = [numbers.get(output, output)]
        for node in nodes:
            if node.op == "query":
                query = node.label
                parts.append((query.kind, (*query.rewards.items(),), query.target, query.barred))
            else:
                parts.append((node.op, node.label, *[numbers.get(a, a) for a in node.args]))
        return time, (*parts,), (*[(*row.items(),) for row in chain.rows.values()],)

    def settled(self, digits: int) -> right_digits.Outcome:
        """A ball with `digits` right digits, or else as much as is known of the value."""
        wanted = right_digits.bits_for(digits)
        for bits in self.precisions:
            value = self.ball(max(bits, wanted + _SPARE_BITS))
            if right_digits.has_bits(wanted, value):
                return value
            if bits == _BITS_BEFORE_FRACTIONS and self.exact is not None:
                return right_digits.of_exact([self.exact], digits)[0]
        if isinstance(value, arb) and value.is_finite() and value.contains(arb(0)):
            return right_digits.NearZero(value.abs_upper())
        return UndefinedError("its digits did not settle")

    def number(self) -> Number:
        return to_number(self.settled(right_digits.DOUBLE_DIGITS))


def gap(first: Quantity, second: Quantity | None = None) -> arb | None:
    """`first - second`, or `first` alone: a ball with a definite sign, or exactly 0.

    None if either has no value, if both are the same infinity, or if no precision tells them
    apart. Values that differ by less than their `error` count as equal.
    """
    both = [first] if second is None else [first, second]
    for bits in first.precisions:
        values = [quantity.ball(bits) for quantity in both]
        if any(isinstance(value, UndefinedError) for value in values):
            return None
        balls = [value for value in values if isinstance(value, arb)]
        if not all(ball.is_finite() for ball in balls):
            continue
        if len(balls) < len(values):
            signs = [value.sign if isinstance(value, Infinite) else 0 for value in values]
            sign = signs[0] - sum(signs[1:])
            return arb(sign * math.inf) if sign else None
        with precision(bits):
            difference = balls[0] - sum(balls[1:])
            error = sum((quantity.error for quantity in both), arb(0))
            if abs(difference) > error and difference.rel_accuracy_bits() >= _GAP_BITS:
                return difference
            if difference.is_zero() or abs(difference) < 2 * error:
                return arb(0)
        if bits == _BITS_BEFORE_FRACTIONS and (exact := _exact_gap(both)) is not None:
            with precision(bits):
                return arb(exact) if abs(arb(exact)) > error else arb(0)
    return None


def _exact_gap(both: Sequence[Quantity]) -> Rational | None:
    if len(both) == 2 and both[0].description == both[1].description:
        return 0
    outcomes = [quantity.exact for quantity in both]
    values = [value for value in outcomes if value is not None and not isinstance(value, SPECIAL)]
    if len(values) < len(both):
        return None
    difference = values[0] - sum(values[1:])
    return None if isinstance(difference, Node) else difference


def sign(first: Quantity, second: Quantity | None = None) -> int | None:
    """The sign of `gap(first, second)`, or None where that is None."""
    found = gap(first, second)
    return None if found is None else BALLS.sign(found)


def trusted(table: GridValues) -> Floats:
    """A grid's doubles, with NaN for those that have too few digits to be compared."""
    return np.where(table.digits >= right_digits.TRUSTED_DIGITS, table.values, np.nan)


def in_range(value: Number) -> bool:
    """Whether a double can be taken at its word: it has neither overflowed nor underflowed."""
    return bool(right_digits.UNDERFLOWING < abs(value) < math.inf)


def clearly_apart(first: Number, second: Number) -> bool:
    """Whether two trusted doubles differ by more than their errors could explain.

    >>> clearly_apart(1.0, 1.001), clearly_apart(1.0, 1.0 + 1e-12)
    (True, False)
    """
    return bool(abs(first - second) > _CLEAR * min(abs(first), abs(second)))


def to_number(value: right_digits.Outcome) -> Number:
    """A value from `Quantity.settled` as a double, unless that would overflow or underflow."""
    double = right_digits.to_float(value)
    beyond = not sys.float_info.min <= abs(double) < math.inf
    if beyond and isinstance(value, arb) and value.is_finite() and not value.mid().is_zero():
        return right_digits.to_mpf(value)
    return double


def number_text(value: Number, digits: int) -> str:
    """At most `digits` significant digits, as the format `g` writes them."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    text: str = mpmath.nstr(value, digits, min_fixed=-5, max_fixed=digits)
    return text.replace(".0e", "e").removesuffix(".0")


def contrast(first: Quantity, second: Quantity, digits: int) -> tuple[str, str]:
    """Two values that differ, as texts that differ: with more digits, or by their gap."""
    values = [first.number(), second.number()]
    for shown in (digits, 10, 14):
        one, other = (number_text(value, shown) for value in values)
        if one != other:
            return one, other
    found = gap(second, first)
    assert found is not None, "the values differ"
    difference, common = to_number(found), number_text(values[0], digits)
    size = number_text(difference, 3).removeprefix("-")
    return common, f"{size} {'more' if difference > 0 else 'less'}"
