"""What sums and products with symbolic limits have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from ergodica.symbolic.every_size.terms.context import BeyondMethod, Split
from ergodica.symbolic.every_size.terms.linear import Lin, between

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.terms.algebra import Algebra, Value

Body = Callable[[Lin], "Value"]

WRITTEN_OUT = 40  # terms of a series of known length
PEELED = 8  # terms taken off one end to make two limits agree


class Series:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.ring = algebra.ring

    def join(self, parts: Sequence[Value]) -> Value:
        raise NotImplementedError

    def uniform(self, body: Body, index: str, low: Lin, high: Lin) -> Value:
        """The series over a range that is not empty. Raises `Split` if the body is piecewise."""
        raise NotImplementedError

    def over(self, body: Body, low: Lin, high: Lin) -> Value:
        algebra, length = self.algebra, high - low + 1
        if not length.terms and length.constant <= WRITTEN_OUT:
            return self.join([body(low + k) for k in range(length.constant)])
        if not algebra.trusting and not algebra.context.decide(length - 1):
            return self.join([])
        index = algebra.fresh_index()
        try:
            return self.uniform(body, index, low, high)
        except Split as split:
            literal = split.literal
            if not literal[index]:
                raise
        if abs(literal[index]) != 1:
            raise BeyondMethod("a sum or product changes form at an index that is not linear")
        start = (literal if literal[index] == 1 else ~literal).root(index)
        # Either call splits the context, unless `start` lies well inside the range.
        algebra.context.decide(start - low - 1)
        algebra.context.decide(high - start)
        return self.join([self.over(body, low, start - 1), self.over(body, start, high)])

    def ranging(self, index: str, low: Lin, high: Lin) -> AbstractContextManager[None]:
        return self.algebra.under(self.algebra.context.inside(*between(low, Lin.of(index), high)))
