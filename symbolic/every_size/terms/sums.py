"""Sums with symbolic limits, in normal form.

The summand t(k) is evaluated once, for an index k anywhere in the range, which also shows that it
has a value there. Then the first of these rules that applies gives the sum:

1. If t is *constant*, which here means free of k, the sum is t times the number of terms.
2. If k occurs only in exponents, and t(k + 1)/t(k) is a constant r that is shown never to be 1, it
   is (r t(high) - t(low))/(r - 1). So the sum of rho^k is closed only where rho != 1 is known.
3. Otherwise it is H(high) - H(low - 1). Here the *running sum* H is any function on the integers
   with H(x) = H(x - 1) + t(x) wherever t(x) has a value.

A summand and the values of its H make a *family*. A value of H is an atom of unknown sign, unless
the family has one whose argument differs by a number up to 8. Then the terms between are *peeled*
off, as in H(n + 1) = H(n) + t(n + 1), provided that each is shown to have a value. A new summand
joins an earlier family if it is a constant multiple of that one's, perhaps shifted or mirrored. A
match that is missed only leaves two unrelated atoms, which is sound but may lose a proof.

The sum has the sign of its summand, as the range is not empty. A trusting algebra (see `algebra`)
only guesses formulas, which must be fit to print. It skips rules 2 and 3 and keeps the sum whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms.algebra import Term, Value
from ergodica.symbolic.every_size.terms.atoms import Poly, PowerAtom, Sign, SumAtom
from ergodica.symbolic.every_size.terms.context import Split
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.running import indices_between
from ergodica.symbolic.every_size.terms.series import Body, Reindexing, Series
from ergodica.symbolic.every_size.terms.writing import TermWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr


@dataclass(eq=False)
class _SumFamily:
    """A summand, the range on which it was first met, and the atoms made so far for its H."""

    body: Body
    low: LinearForm
    high: LinearForm
    outer: frozenset[str]  # the other integers that the summand may depend on
    atoms: dict[LinearForm, Quotient] = field(default_factory=dict)  # by their arguments
    being_matched: bool = False


class Sums(Series):
    def __init__(self, writer: TermWriter) -> None:
        super().__init__(writer)
        self._families: list[_SumFamily] = []

    def join(self, parts: Sequence[Value]) -> Value:
        return self.algebra.add(parts)

    def uniform(self, body: Body, index: str, low: LinearForm, high: LinearForm) -> Value:
        algebra = self.algebra
        with self.ranging(index, low, high):
            summand = body(LinearForm.of(index))
            value, sign = algebra.quotient(summand), algebra.sign(summand, unfoldings=0)
            if not self._depends_on(value, index):
                return Term(value * self.ring.from_linear(high - low + 1), sign)
            if algebra.trusting:
                return Term(self._as_written(value, index, low, high), sign)
            ratio = self._geometric_ratio(value, index)
            match = None if ratio is not None else self._match(value, index, low, high)
        if ratio is not None:
            first, last = algebra.quotient(body(low)), algebra.quotient(body(high))
            return Term((last * ratio - first) / (ratio - self.ring.constant(1)), sign)
        if match is None:
            # H is also used outside this range, where `min(k, j)` may be j though here it is k. So
            # it is taken to depend on every enclosing index, whether or not `value` shows it.
            outer = (self.ring.integers_in(value.top, value.bottom) | self._enclosing()) - {index}
            self._families.append(_SumFamily(body, low, high, outer))
            match = self._families[-1], self.ring.constant(1), Reindexing()
        family, scale, reindexing = match
        start, end = reindexing.ends(low, high)
        return Term(scale * (self._running(family, end) - self._running(family, start - 1)), sign)

    def _depends_on(self, value: Quotient, index: str) -> bool:
        return index in self.ring.integers_in(value.top, value.bottom)

    def _nonzero(self, poly: Poly) -> bool:
        return self.algebra.signs.nonzero(poly, self.algebra.context)

    def _enclosing(self) -> set[str]:
        """The indices of the sums and products that are being evaluated around this point."""
        return {name for x in self.algebra.context.literals for name in x.names if name[0] == "#"}

    def _geometric_ratio(self, value: Quotient, index: str) -> Quotient | None:
        """The ratio of successive terms, if it is constant, has a value and is never 1."""
        for atom in self.ring.atoms_in(value.top, value.bottom):
            # The index may occur only as the exponent of a constant base.
            if index in atom.integers and (
                not isinstance(atom, PowerAtom) or index in self.ring.integers_in(atom.base)
            ):
                return None
        try:
            following = self.algebra.of(self.writer.tree(value), {index: LinearForm.of(index) + 1})
        except (InputError, Split):
            return None
        ratio = following / value
        if self._depends_on(ratio, index) or not self._nonzero(ratio.bottom):
            return None
        return ratio if self._nonzero(ratio.top - ratio.bottom) else None

    def _match(
        self, value: Quotient, index: str, low: LinearForm, high: LinearForm
    ) -> tuple[_SumFamily, Quotient, Reindexing] | None:
        """A family, a constant and a change of index that give the summand `value`, if found.

        The changes tried are shifts by at most 1, and those that make an end of the ranges agree.
        """
        # A summand that holds a sum would otherwise be matched against itself without end.
        for family in [f for f in self._families if not f.being_matched]:
            if any(name.startswith("#") for name in family.outer - self._enclosing()):
                continue  # it belongs inside a sum that has ended
            shifts = [*map(LinearForm, (0, 1, -1)), family.low - low, family.high - high]
            tries = [Reindexing(1, shift) for shift in dict.fromkeys(shifts)]
            tries += [Reindexing(-1, family.high + low), Reindexing(-1, family.low + high)]
            family.being_matched = True
            try:
                for reindexing in tries:
                    at = reindexing.of(LinearForm.of(index))
                    if (scale := self._constant_ratio(value, family.body, at, index)) is not None:
                        return family, scale, reindexing
            finally:
                family.being_matched = False
        return None

    def _constant_ratio(
        self, value: Quotient, body: Body, at: LinearForm, index: str
    ) -> Quotient | None:
        """`value` over `body(at)`, if that has a value and does not depend on the index.

        This is only a trial, so one that would need cases is given up.
        """
        try:
            ratio = value / self.algebra.quotient(body(at))
        except (InputError, Split):
            return None
        return ratio if not self._depends_on(ratio, index) and self._nonzero(ratio.bottom) else None

    def _running(self, family: _SumFamily, argument: LinearForm) -> Quotient:
        """H(`argument`) of one family. A term that is peeled off may split the context."""
        algebra = self.algebra
        for known, value in list(family.atoms.items()):
            if (indices := indices_between(known, argument)) is None:
                continue
            try:
                terms = algebra.quotient(algebra.add([family.body(k) for k in indices]))
            except InputError:
                continue
            return value + terms if argument.constant > known.constant else value - terms
        integers = family.outer.union(argument.names)
        family.atoms[argument] = self.ring.atom(
            ("sum", family, argument), lambda: SumAtom(tree.name("#sum"), Sign.UNKNOWN, integers)
        )
        return family.atoms[argument]

    def _as_written(
        self, value: Quotient, index: str, low: LinearForm, high: LinearForm
    ) -> Quotient:
        """When trusting: one atom, taken to be positive, times the summand's constant factors."""
        ring, writer = self.ring, self.writer
        moving = ring.constant(1)
        for poly, power in self.positive_factors(value)[1]:
            if index in ring.integers_in(poly):
                moving *= ring.of(poly) ** power
        summand = writer.tree(moving)
        # The index is named by how deep the sums nest, so that equal sums have equal trees.
        depth = 1 + max((int(n.value.removeprefix("#k")) for n in summand.find("sum")), default=0)
        summand = tree.substitute(summand, {index: tree.name(f"#k{depth}")})
        written = Expr("sum", [summand, writer.linear(low), writer.linear(high)], f"#k{depth}")
        integers = {*low.names, *high.names, *ring.integers_in(moving.top, moving.bottom)} - {index}
        return value / moving * ring.verbatim(written, Sign.POSITIVE, integers)
