"""Sums with symbolic limits, in normal form.

For a summand t let H be any function with H(x) = H(x - 1) + t(x) wherever t(x) is defined; the sum
is H(high) - H(low - 1). Values of H are atoms, related by peeling terms off as for products. A new
summand shares the H of an earlier one if it is a multiple of it, perhaps shifted or mirrored.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import Split
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.every_size.terms.series import PEELED, Body, Series
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.terms.algebra import Algebra, Value


@dataclass
class _Family:
    body: Body
    low: Lin
    high: Lin
    outer: frozenset[str]  # the other integers that the summand depends on
    arguments: dict[Lin, Quotient] = field(default_factory=dict)
    being_matched: bool = False


class Sums(Series):
    def __init__(self, algebra: Algebra) -> None:
        super().__init__(algebra)
        self._families: list[_Family] = []

    def join(self, parts: Sequence[Value]) -> Value:
        return self.algebra.add(parts)

    def _moves(self, value: Quotient, index: str) -> bool:
        return index in self.ring.integers_in(value.top, value.bottom)

    def _enclosing(self) -> set[str]:
        return {name for x in self.algebra.context.literals for name in x.names if name[0] == "#"}

    def uniform(self, body: Body, index: str, low: Lin, high: Lin) -> Value:
        algebra, k = self.algebra, Lin.of(index)
        with self.ranging(index, low, high):
            summand = body(k)
            value, sign = algebra.quotient(summand), algebra.sign(summand, 0)
            if not self._moves(value, index):
                return algebra.term(value * self.ring.from_linear(high - low + 1), sign)
            if algebra.trusting:
                return algebra.term(self._as_written(value, index, low, high), sign)
            ratio = self._geometric(value, index)
            match = None if ratio is not None else self._match(value, index, low, high)
        if ratio is not None:
            first, last = algebra.quotient(body(low)), algebra.quotient(body(high))
            return algebra.term((last * ratio - first) / (ratio - self.ring.constant(1)), sign)
        if match is None:
            # Off this range a piecewise summand may depend on any enclosing index.
            outer = (self.ring.integers_in(value.top, value.bottom) | self._enclosing()) - {index}
            self._families.append(_Family(body, low, high, outer))
            match = self._families[-1], self.ring.constant(1), 1, Lin()
        family, scale, turn, shift = match
        start, end = (limit * turn + shift for limit in (low, high)[::turn])
        return algebra.term(
            scale * (self._running(family, end) - self._running(family, start - 1)), sign
        )

    def _steady_ratio(self, value: Quotient, body: Body, at: Lin, index: str) -> Quotient | None:
        """`value` over `body(at)`, if that is defined and does not move with the index."""
        algebra = self.algebra
        try:
            ratio = value / algebra.quotient(body(at))
        except (InputError, Split):
            return None
        steady = not self._moves(ratio, index)
        return ratio if steady and algebra.signs.nonzero(ratio.bottom, algebra.context) else None

    def _geometric(self, value: Quotient, index: str) -> Quotient | None:
        """The ratio of successive terms, where it is constant and known not to be 1."""
        algebra = self.algebra
        moving = [a for a in self.ring.atoms_in(value.top, value.bottom) if index in a.integers]
        if any(a.kind != "power" or index in self.ring.integers_in(a.data[0]) for a in moving):
            return None
        try:
            following = algebra.of(algebra.writer.tree(value), {index: Lin.of(index) + 1})
        except (InputError, Split):
            return None
        ratio = following / value
        known = (ratio.bottom, ratio.top - ratio.bottom)
        steady = not self._moves(ratio, index)
        return (
            ratio
            if steady and all(algebra.signs.nonzero(p, algebra.context) for p in known)
            else None
        )

    def _match(
        self, value: Quotient, index: str, low: Lin, high: Lin
    ) -> tuple[_Family, Quotient, int, Lin] | None:
        # A summand that holds a sum would otherwise be matched against itself without end.
        for family in [f for f in self._families if not f.being_matched]:
            if any(name.startswith("#") for name in family.outer - self._enclosing()):
                continue  # it belongs inside a sum that has ended
            shifts = [Lin(), Lin(1), Lin(-1), family.low - low, family.high - high]
            tries = [
                *((1, s) for s in dict.fromkeys(shifts)),
                (-1, family.high + low),
                (-1, family.low + high),
            ]
            family.being_matched = True
            try:
                for turn, shift in tries:
                    at = Lin.of(index) * turn + shift
                    if (scale := self._steady_ratio(value, family.body, at, index)) is not None:
                        return family, scale, turn, shift
            finally:
                family.being_matched = False
        return None

    def _running(self, family: _Family, argument: Lin) -> Quotient:
        algebra = self.algebra
        for known, value in list(family.arguments.items()):
            gap = argument - known
            if gap.terms or abs(gap.constant) > PEELED:
                continue
            steps = gap.constant
            ends = range(1, steps + 1) if steps > 0 else range(steps + 1, 1)
            try:
                terms = algebra.quotient(algebra.add([family.body(known + k) for k in ends]))
            except InputError:
                continue
            return value + terms if steps > 0 else value - terms
        atom = self.ring.atom(
            "sum",
            (id(family), argument),
            lambda: tree.name("#sum"),
            Sign.UNKNOWN,
            {*argument.names, *family.outer},
        )
        family.arguments[argument] = atom.value
        return atom.value

    def _as_written(self, value: Quotient, index: str, low: Lin, high: Lin) -> Quotient:
        """For the deriver: one atom for the whole sum, with constant factors taken out."""
        ring, writer = self.ring, self.algebra.writer
        moving = ring.constant(1)
        for poly, power in self.algebra.products.positive_factors(value)[1]:
            if index in ring.integers_in(poly):
                moving *= ring.of(poly) ** power
        summand = writer.tree(moving)
        depth = 1 + max((int(n.value[2:]) for n in summand.walk() if n.op == "sum"), default=0)
        summand = tree.substitute(summand, {index: tree.name(f"#k{depth}")})
        written = Expr("sum", [summand, writer.linear(low), writer.linear(high)], f"#k{depth}")
        integers = {*low.names, *high.names, *ring.integers_in(moving.top, moving.bottom)} - {index}
        return (
            value
            / moving
            * ring.atom("sum", written, lambda: written, Sign.POSITIVE, integers).value
        )
