"""Ball arithmetic (Arb): each number is a midpoint with a proven bound on its error.

A comparison of balls is true only if it holds for all their points, so `a != 0` and `a.is_zero()`
may both be false. What cannot be decided comes out as a wide ball, or as `UNKNOWN`, and the caller
tries again at a higher precision.

FLINT keeps one precision for the whole process, so threads take turns with it. That costs no
speed: python-flint holds the interpreter's lock while it computes. Do not wait for another thread
inside `precision`, and do not yield from a generator there.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from flint import acb, arb, arf, ctx, fmpq

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import ExactOutcome, NumberType, run
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import RowsOf, weights
from ergodica.symbolic.algebra.rationals import POLE, Rational
from ergodica.symbolic.algebra.roots import root_sum
from ergodica.symbolic.errors import DivisionByZero, UndefinedError, UnsettledError
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator

_Outcome = TypeVar("_Outcome", bound=ExactOutcome)

UNKNOWN = arb("nan")
_LOWEST_POLYGAMMA = -10_000  # Arb steps up from a negative argument one by one, so it must be near
_turn = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """A context in which balls have `bits` bits; the old precision returns after it."""
    with _turn:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def _after_fork() -> None:
    """The thread whose turn it was does not exist in a child process."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def midpoint(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _truth(yes: bool, no: bool) -> arb:
    """1 or 0 if a condition surely holds or surely fails, and else a ball around both."""
    if yes or no:
        return arb(int(yes))
    return arb(0.5, 0.5)


class Balls(NumberType[arb]):
    """Balls at the precision in force."""

    def constant(self, value: Rational) -> arb:
        return arb(value)

    def sign(self, value: arb) -> int | None:
        if value.is_zero():
            return 0
        if value > 0:
            return 1
        return -1 if value < 0 else None

    def apply(self, node: Node, args: Sequence[arb]) -> arb:
        op, a, b = node.op, args[0], args[-1]
        match op:
            case "hold":
                return a
            case "div" if b.is_zero():
                raise DivisionByZero
            case "div":
                return a / b
            case "pow":
                return _power(a, b)
            case "sqrt" | "log" if a < 0 or (op == "log" and a.is_zero()):
                raise UndefinedError(f"{op} has no real value here")
            case "sqrt" | "exp" | "log" | "floor" | "cos" | "sin":
                return getattr(a, op)()
            case "rootsum":
                return root_sum(node.label, args)
            case "factorial":
                return _off_the_poles(a + 1).gamma()
            case "polygamma":
                return _polygamma(a, _off_the_poles(b))
            case "abs":
                return abs(a)
            case "min":
                return a.min(b)
            case "max":
                return a.max(b)
            case "lt":
                return _truth(a < b, a >= b)
            case "le":
                return _truth(a <= b, a > b)
            case "eq":
                return _truth(a == b, a != b)
            case "select" if a != 0:
                return args[1]
            case "select":
                return b if a.is_zero() else args[1].union(b)
            case "add" | "sub" | "mul" | "symbol" | "query":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def weights(self, rows: RowsOf[arb], root: int) -> dict[int, arb]:
        """Eliminate on midpoints and bound the error afterwards.

        Radii carried through an elimination can double at every state, though the true error does
        not. By the Markov chain tree theorem a ratio of weights moves by at most 2nd, relatively,
        when each rate of n states moves by d. Each of the n steps rounds a rate at most n + 3
        times, which gives the bound below (compare O'Cinneide, 1993).
        """
        rates = [rate for row in rows.values() for rate in row.values()]
        accuracy = min([ctx.prec, *[rate.rel_accuracy_bits() for rate in rates]])
        slack = 16 * (len(rows) + 2) ** 3
        if accuracy < slack.bit_length() + 4:
            return dict.fromkeys(rows, UNKNOWN)
        plain = {i: {j: arf(q.mid().man_exp()) for j, q in row.items()} for i, row in rows.items()}
        error = arb(1, arb(slack) / arb(2) ** accuracy)
        found = weights(plain, root, arf(1))
        return {k: arb(w) * error if k != root else arb(1) for k, w in found.items()}


def _off_the_poles(x: arb) -> arb:
    if x.is_integer() and x <= 0:
        raise UndefinedError(POLE)
    return x


def _polygamma(order: arb, x: arb) -> arb:
    return UNKNOWN if x < _LOWEST_POLYGAMMA else acb(x).polygamma(acb(order)).real


def _power(base: arb, exponent: arb) -> arb:
    if exponent.is_integer() and not (base.is_zero() and exponent < 0):
        if base != 0 or base.is_zero():
            return base ** midpoint(exponent).p
        # The base is a ball around 0.
        return arb(0, base.abs_upper() ** exponent) if exponent > 0 else base**exponent
    if base < 0 or (base.is_zero() and not exponent > 0):
        raise UndefinedError("pow has no real value here")
    return base**exponent


BALLS = Balls()
_DECIDING_BITS = (64, 512, 4096)  # the last is the 1,200 digits of the message in `settled`


def enclose(value: Value, bits: int) -> arb:
    """A ball around a value that has no symbols."""
    with precision(bits):
        (ball,) = run([value], BALLS, lambda _: UNKNOWN)
    circuit.require_defined(ball)
    assert isinstance(ball, arb)  # only a query can be infinite
    return ball


def settled(value: Value) -> Value:
    """A condition or floor of irrational constants as the integer it is; else `value` itself."""
    if not (isinstance(value, Node) and value.constant and value.op in circuit.STEPS):
        return value
    for bits in _DECIDING_BITS:
        ball = enclose(value, bits)
        if ball.is_integer():
            return int(midpoint(ball).p)
    raise UnsettledError(
        "two irrational numbers here agree to 1,200 digits, so their order is undecided; "
        "write the condition without sqrt, exp or log"
    )


def if_defined(value: _Outcome) -> _Outcome | UndefinedError:
    """`value`, or an error if it divides by an irrational constant that is 0, as sqrt(2)^2 - 2 is.

    Branches are not looked into, as they may never be taken.
    """
    if not isinstance(value, Node):
        return value
    for part in circuit.topmost([value], lambda node: node.constant or node.op == "select"):
        if part.constant and any(node.op in ("div", "pow") for node in circuit.ordered([part])):
            try:
                if not any(enclose(part, bits).is_finite() for bits in _DECIDING_BITS):
                    return UndefinedError("its digits do not settle; it may divide by zero")
            except UndefinedError as error:
                return error
    return value
