"""What sums and products with symbolic limits have in common. Either is called a *series* here.

A series from `low` to `high` is empty if `high < low`: the sum is 0 and the product 1. The rules
of `sums` and `products` hold only for a range that is not empty, and on which the term has one
normal form. `Series.over` reduces every series to such ones:

1. A short series of known length is written out term by term.
2. The context is asked whether the range is empty. If that depends on the sizes, it splits.
3. The term is evaluated at a fresh index, with `low <= index <= high` added to the context. If it
   raises `Split` on a literal with that index, as `min(k, c)` does, no case of the sizes would
   help. The range is cut where the literal changes, and each part is a series of its own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeAlias

from flint import fmpq

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.terms.algebra import Value
from ergodica.symbolic.every_size.terms.atoms import Factors, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Split
from ergodica.symbolic.every_size.terms.linear import LinearForm, between
from ergodica.symbolic.every_size.terms.writing import TermWriter

Body: TypeAlias = Callable[[LinearForm], Value]  # gives the term of a series at an index

_WRITTEN_OUT = 40  # terms at most; the normal form grows with each, so longer series stay symbolic


class Reindexing(NamedTuple):
    """The change of index from k to `turn*k + shift`. `turn` is 1, or -1 for a mirror image."""

    turn: int = 1
    shift: LinearForm = LinearForm()

    def of(self, index: LinearForm) -> LinearForm:
        return index * self.turn + self.shift

    def ends(self, low: LinearForm, high: LinearForm) -> tuple[LinearForm, LinearForm]:
        """The least and the greatest new index, as the old one goes from `low` to `high`."""
        return (self.of(low), self.of(high)) if self.turn > 0 else (self.of(high), self.of(low))


class Series(ABC):
    """The sums, or the products, of one algebra."""

    def __init__(self, writer: TermWriter) -> None:
        self.algebra = writer.algebra
        self.ring = writer.algebra.ring
        self.writer = writer

    @abstractmethod
    def join(self, parts: Sequence[Value]) -> Value:
        """The sum, or the product, of `parts`."""

    @abstractmethod
    def uniform(self, body: Body, index: str, low: LinearForm, high: LinearForm) -> Value:
        """The series over a range that is not empty, if the term has one form there; or `Split`."""

    def over(self, body: Body, low: LinearForm, high: LinearForm) -> Value:
        """The normal form of the series of `body(k)` for k from `low` to `high`."""
        algebra, length = self.algebra, high - low + 1
        if not length.terms and length.constant <= _WRITTEN_OUT:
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
        cut = literal.threshold(index)
        # The literal went both ways in the range, so `low < cut <= high` at some sizes. Neither
        # call can therefore return False: each splits the context unless that holds at all sizes.
        algebra.context.decide(cut - low - 1)
        algebra.context.decide(high - cut)
        return self.join([self.over(body, low, cut - 1), self.over(body, cut, high)])

    def ranging(
        self, index: str, low: LinearForm, high: LinearForm
    ) -> AbstractContextManager[None]:
        """Let the algebra know for a while that `low <= index <= high`."""
        in_range = between(low, LinearForm.of(index), high)
        return self.algebra.under(self.algebra.context.inside(*in_range))

    def positive_factors(self, value: Quotient) -> tuple[fmpq, Factors]:
        """As `Ring.factors`, with each factor negated if need be and shown to be positive.

        The content takes the sign. Raises `BeyondMethod` if a factor may be 0 or change its sign.
        """
        if value.top.is_zero():
            raise BeyondMethod("a product or power of 0 with a symbolic length")
        content, factors, weakest = self.algebra.signs.factors(value, self.algebra.context)
        if weakest < Sign.POSITIVE and not self.algebra.trusting:
            raise BeyondMethod("could not show that the factors of a product or power are never 0")
        return content, factors
