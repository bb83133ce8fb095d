"""Running products: the atoms by which a product of symbolic length is expressed.

For a factor f(x), define its *running product* G on all integers by G(0) = 1 and

    G(x) = f(x) G(x - 1)   where f(x) has a value and is positive,
    G(x) = G(x - 1)        elsewhere.

G is positive everywhere, so it may always be divided by. If f is positive from `low` to `high`,
its product over that range is G(high)/G(low - 1). The factor and the values of its G make a
*family*. Family 0 has f(x) = x, so its G(x) is x! for x >= 0.

A value of G is an atom, unless the family has one already whose argument differs by a small
constant. Then the factors between the two are *peeled* off, as in G(n + 1) = f(n + 1) G(n), which
is what makes neighbouring products cancel. That is done only where each such factor is shown to be
positive. Otherwise the value gets an atom of its own, which is sound but may lose a proof.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms.algebra import TermAlgebra
from ergodica.symbolic.every_size.terms.atoms import ProductAtom, Sign
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

FACTORIAL = 0  # the number of the family whose factor is the index itself

_MOST_PEELED = 8  # factors or terms; each one that is peeled off makes the normal form larger
_LARGEST_FACTORIAL = 500  # that is worked out as a number, which has over 1,000 digits


def indices_between(start: LinearForm, end: LinearForm) -> list[LinearForm] | None:
    """The indices above the lesser of two arguments, up to the greater, if they are few."""
    gap = end - start
    if gap.terms or abs(gap.constant) > _MOST_PEELED:
        return None
    lesser = start if gap.constant > 0 else end
    return [lesser + k for k in range(1, abs(gap.constant) + 1)]


def family_called(node: Expr) -> int | None:
    """The number of the family if `node` is a running product, which is written as `#3(x)`."""
    if node.op == "call" and node.value[0] == "#" and node.value[1:].isdigit():
        return int(node.value[1:])
    return None


@dataclass
class ProductFamily:
    """The factor `body`, a tree in the name `index`, and the atoms made so far for its G."""

    body: Expr
    index: str
    outer: frozenset[str] = frozenset()  # the other integers that the factor depends on
    atoms: dict[LinearForm, Quotient] = field(default_factory=dict)  # by their arguments


class RunningProducts:
    """The families of one algebra, each known by its position in `families`."""

    def __init__(self, algebra: TermAlgebra) -> None:
        self.algebra = algebra
        self.families = [ProductFamily(tree.name("#"), "#")]

    def factor(self, number: int, argument: LinearForm) -> Quotient:
        """f(`argument`) of one family. Raises an `InputError` if it may have no value there."""
        family = self.families[number]
        return self.algebra.of(family.body, {family.index: argument})

    def can_peel(self, factor: Quotient) -> bool:
        """Whether G(x) = f(x) G(x - 1) may be used, given f(x): only if that is positive."""
        algebra = self.algebra
        return not factor.top.is_zero() and (
            algebra.trusting or algebra.signs.of(factor, algebra.context) == Sign.POSITIVE
        )

    def at(self, number: int, argument: LinearForm) -> Quotient:
        """G(`argument`) of one family."""
        family, ring = self.families[number], self.algebra.ring
        small = not argument.terms and 0 <= argument.constant <= _LARGEST_FACTORIAL
        if number == FACTORIAL and small:
            return ring.constant(math.factorial(argument.constant))
        if argument in family.atoms:
            return family.atoms[argument]
        for known, value in family.atoms.items():
            if (ratio := self._peeled(number, known, argument)) is not None:
                return value * ratio
        written = tree.call(f"#{number}", self.algebra.context.space.written(argument))
        integers = family.outer.union(argument.names)
        family.atoms[argument] = ring.atom(
            ("product", number, argument),
            lambda: ProductAtom(written, Sign.POSITIVE, integers, number, argument),
        )
        return family.atoms[argument]

    def _peeled(self, number: int, start: LinearForm, end: LinearForm) -> Quotient | None:
        """G(end)/G(start), if the factors between are few and each is known to be positive."""
        if (indices := indices_between(start, end)) is None:
            return None
        product = self.algebra.ring.constant(1)
        for index in indices:
            try:
                factor = self.factor(number, index)
            except InputError:
                return None
            if not self.can_peel(factor):
                return None
            product *= factor
        return product if end.constant > start.constant else product.inverse()
