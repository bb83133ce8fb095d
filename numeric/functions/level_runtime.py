"""What the source that `level_recursion` writes calls as it runs.

Its numbers are ints and fractions as long as they depend on sizes and indices alone, and balls once
a parameter enters. Only the former can be compared or used as indices.

The deriver's recursions never subtract, so their rounding errors stay small, though their balls
would swell at every level. An `Evaluation` therefore keeps only their midpoints, and adds up the
radii that it has dropped.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

from flint import acb, arb, ctx, fmpq

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.language.operators import FUNCTIONS
from ergodica.symbolic.markov.queries import Declined
from ergodica.symbolic.model.values import COMPARISONS

_DEEPEST = 120  # nested calls of definitions, each of which takes a few frames of Python's stack
_MOST_DEFERRED = 100_000  # calls waiting at once; a recursion with more is taken to have no end
_EXACT_POWER = 8  # an int to a higher power becomes a ball, so that it cannot grow without limit


class _Deferred(Exception):
    """A call is too deep to make now. The arguments are the function and its arguments."""


def _divide(a: AnyNumber, b: AnyNumber) -> AnyNumber:
    return fmpq(a, b) if type(a) is int and type(b) is int else a / b


def _power(base: AnyNumber, exponent: AnyNumber) -> AnyNumber:
    small = type(base) is int and type(exponent) is int and 0 <= exponent <= _EXACT_POWER
    return base**exponent if small else arb(base) ** exponent


def _compare(op: str, a: AnyNumber, b: AnyNumber) -> bool:
    if isinstance(a, arb) or isinstance(b, arb):
        raise Declined("a condition depends on a parameter")
    return COMPARISONS[op](a, b)


def _whole(value: AnyNumber) -> int:
    number = rationals.whole(value)
    if number is None:
        raise Declined("an index or a count is not known to be whole")
    return number


def _extreme(name: str, *args: AnyNumber) -> AnyNumber:
    """`min` or `max` of some numbers, or of one list."""
    items = list(args[0] if isinstance(args[0], tuple) else args)
    if not any(isinstance(x, arb) for x in items):
        return min(items) if name == "min" else max(items)
    last = arb(items.pop())
    return reduce(getattr(arb, name), map(arb, items), last)


def _of_ball(name: str, x: AnyNumber) -> arb:
    return getattr(arb(x), name)()


def _rounded(name: str, x: AnyNumber) -> int:
    return x if type(x) is int else _whole(fmpq(getattr(x, name)()))


# The built-in functions of the language.
_BUILT_IN: dict[str, Callable[..., AnyNumber]] = {
    **{name: partial(_extreme, name) for name in ("min", "max")},
    **{name: partial(_of_ball, name) for name in ("sqrt", "exp", "log", "cos", "sin", "gamma")},
    **{name: partial(_rounded, name) for name in ("floor", "ceil")},
    "abs": abs,
    "len": len,
    "factorial": lambda x: arb(x + 1).gamma(),
    "polygamma": lambda k, x: acb(x).polygamma(_whole(k)).real,
    "binomial": lambda a, b: arb(a).bin(_whole(b)) if b >= 0 else 0,
}

# The global names of the source.
GLOBALS = {
    "divide": _divide,
    "power": _power,
    "compare": _compare,
    "whole": _whole,
    "fmpq": fmpq,
    **{f"f_{name}": _BUILT_IN[name] for name in FUNCTIONS},
}


class Evaluation:
    """The values remembered while a measure is computed at one point."""

    def __init__(self) -> None:
        self.depth = 0
        self.dropped = 0.0  # the relative radii, in units of the last bit
        self._totals: dict[int, list[AnyNumber]] = {}

    def remembered(
        self, function: Callable[..., AnyNumber], recursive: bool
    ) -> Callable[..., AnyNumber]:
        """`function`, computed once for each choice of its arguments."""
        memo: dict[tuple[AnyNumber, ...], AnyNumber] = {}

        def call(*args: AnyNumber) -> AnyNumber:
            if args in memo:
                return memo[args]
            if self.depth > _DEEPEST:
                raise _Deferred(call, args)
            self.depth += 1
            value = function(*args)
            self.depth -= 1
            if recursive and type(value) is arb:
                lost = ctx.prec - value.rel_accuracy_bits()
                if lost > ctx.prec // 3:
                    raise Declined("a step of the recursion cancels a third of its bits")
                self.dropped += 2.0 ** max(lost + 1, 0)
                value = value.mid()
            memo[args] = value
            return value

        return call

    def series(
        self,
        key: int | None,
        term: Callable[[int], AnyNumber],
        start: int,
        end: int,
        step: int,
        product: bool,
    ) -> AnyNumber:
        """A sum or a product. Those with the same `key` and `start` share their running totals."""
        totals = [int(product)] if key is None else self._totals.setdefault(key, [int(product)])
        count = max((end - start) * step + 1, 0)
        while len(totals) <= count:
            value = term(start + (len(totals) - 1) * step)
            totals.append(totals[-1] * arb(value) if product else totals[-1] + value)
        return totals[count]

    def drive(self, function: Callable[[], AnyNumber]) -> AnyNumber:
        """Call `function`, however deep it recurses.

        A call that is too deep is made first, from here, and the one that needed it starts again.
        """
        pending: list[tuple[AnyNumber, ...]] = [(function, ())]
        while True:
            self.depth = 0
            try:
                value = pending[-1][0](*pending[-1][1])
            except _Deferred as deferred:
                if len(pending) > _MOST_DEFERRED:
                    raise Declined("the recursion seems to have no end") from None
                pending.append(deferred.args)
                continue
            pending.pop()
            if not pending:
                return value
