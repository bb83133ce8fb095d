"""A normal form written back as a tree, as a person would write it.

The value is factored, and each factor is turned so that it is positive: `K - n`, not `n - K`.
Powers of one base are joined, so that the atoms `rho` and `rho^n` give `rho^(n + 1)`. Factors next
to a running product are absorbed into it, so that `n*factorial(n - 1)` gives `factorial(n)`. Bases
with one exponent are gathered, as in `(lambda/mu)^n`, and the factors are put in a customary order.

The tree has the same value as the normal form throughout the context. Proofs depend on that: they
substitute for an index by writing a value out and evaluating the tree again. A running product
other than the factorial is written `#3(x)`, which only the same normalizer can read back. A running
sum is written `#sum`, and an attempt to read that back raises `BeyondMethod`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, auto

from flint import fmpq

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms import atoms
from ergodica.symbolic.every_size.terms.atoms import Atom, Factors, Poly
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.running import FACTORIAL, RunningProducts
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr


class _Order(IntEnum):
    """Where a factor stands in a product, from left to right."""

    INTEGER = auto()
    LINEAR_FORM = auto()
    PARAMETER = auto()
    POLYNOMIAL = auto()
    CALL = auto()
    SYMBOLIC_POWER = auto()
    PRODUCT = auto()
    SUM = auto()


_ORDER_OF_ATOMS: dict[type[Atom], _Order] = {
    atoms.IntegerAtom: _Order.INTEGER,
    atoms.ParameterAtom: _Order.PARAMETER,
    atoms.OpaqueAtom: _Order.CALL,
    atoms.RecursiveAtom: _Order.CALL,
    atoms.PowerAtom: _Order.CALL,  # as the base of another power
    atoms.ProductAtom: _Order.PRODUCT,
    atoms.SumAtom: _Order.SUM,
    atoms.VerbatimAtom: _Order.SUM,
}


class _Monomial:
    """A rational `content`, times `bases` to linear exponents, times powers of running products."""

    def __init__(self, content: fmpq) -> None:
        self.content = content
        self.bases: dict[str, tuple[Poly, LinearForm]] = {}  # by the text of the base
        self.running: dict[tuple[int, LinearForm], int] = {}  # by family and argument

    def times(self, base: Poly, exponent: LinearForm) -> None:
        self.bases[str(base)] = base, self.exponent(base) + exponent

    def exponent(self, base: Poly) -> LinearForm:
        return self.bases.get(str(base), (base, LinearForm()))[1]

    def contains(self, factors: Factors) -> bool:
        """Whether each of `factors` is here, to at least its power and on its side of the line.

        A lone factor does not count if it has a symbolic exponent, which it reads better under.
        """
        exponents = [(self.exponent(poly), k) for poly, k in factors]
        if len(factors) == 1 and exponents[0][0].terms:
            return False
        return all(exponent.constant * k >= k * k for exponent, k in exponents)


class TermWriter:
    """Writes the values of one algebra. `symbols` are the parameters, in the model's order."""

    def __init__(self, running: RunningProducts, symbols: Sequence[str]) -> None:
        self.running = running
        self.algebra = running.algebra
        self._ring = running.algebra.ring
        self._symbols = symbols

    def linear(self, form: LinearForm) -> Expr:
        return self.algebra.context.space.written(form)

    def tree(self, value: Quotient) -> Expr:
        if value.top.is_zero():
            return tree.ZERO
        if value.bottom.is_one() and (form := self._ring.to_linear(value.top)) is not None:
            return self.linear(form)
        content, factors, _ = self.algebra.signs.factors(value, self.algebra.context)
        monomial = _Monomial(content)
        for poly, power in factors:
            match self._as_atom(poly):
                case atoms.PowerAtom(base=base, exponent=exponent):
                    monomial.times(base, LinearForm.of(exponent) * power)
                case atoms.ProductAtom(family=family, argument=argument):
                    monomial.running[family, argument] = power
                case _:
                    monomial.times(poly, LinearForm(power))
        while self._absorb_one(monomial):
            pass
        return self._written(monomial)

    def _as_atom(self, poly: Poly) -> Atom | None:
        found = self._ring.atoms_in(poly) if len(poly) == 1 else []
        return found[0] if len(found) == 1 and poly == found[0].value.top else None

    def _absorb_one(self, monomial: _Monomial) -> bool:
        """Turn one G(x) f(x + 1) into G(x + 1), or one G(x)/f(x) into G(x - 1), if there is one."""
        for (number, argument), power in list(monomial.running.items()):
            for step, index in ((1, argument + 1), (-1, argument)):
                try:
                    factor = self.running.factor(number, index)
                except InputError:
                    continue
                if factor.top.is_constant() or not self.running.can_peel(factor):
                    continue
                content, parts, _ = self.algebra.signs.factors(factor, self.algebra.context)
                needed = [(poly, k * power * step) for poly, k in parts]
                if monomial.contains(needed):
                    for poly, k in needed:
                        monomial.times(poly, LinearForm(-k))
                    monomial.content /= content ** (power * step)
                    del monomial.running[number, argument]
                    target = number, argument + step
                    monomial.running[target] = monomial.running.get(target, 0) + power
                    monomial.running = {key: k for key, k in monomial.running.items() if k}
                    return True
        return False

    def _base(self, poly: Poly) -> tuple[_Order, Expr]:
        """The place of an irreducible factor in a product, and its tree."""
        ring = self._ring
        if poly.is_constant():
            return _Order.INTEGER, tree.num(int(poly.leading_coefficient()))
        if atom := self._as_atom(poly):
            return _ORDER_OF_ATOMS[type(atom)], atom.tree
        if (form := ring.to_linear(poly)) is not None:
            return _Order.LINEAR_FORM, self.linear(form)

        def rank(atom: Atom) -> float:
            if isinstance(atom, atoms.ParameterAtom):
                return self._symbols.index(atom.symbol)
            return math.inf

        groups = sorted(ring.grouped(poly), key=lambda group: sorted(map(rank, group[0])))
        if len(groups) == 1:
            groups = [(powers, ring.polys.constant(c)) for powers, c in ring.terms(poly)]
        terms = [self.tree(ring.of(part * ring.monomial(powers))) for powers, part in groups]
        terms.sort(key=lambda term: term.op == "neg")
        has_sum = any(_ORDER_OF_ATOMS[type(atom)] == _Order.SUM for atom in ring.atoms_in(poly))
        return _Order.SUM if has_sum else _Order.POLYNOMIAL, tree.add(*terms)

    def _written(self, monomial: _Monomial) -> Expr:
        above = [(_Order.INTEGER, tree.num(abs(int(monomial.content.p))))]
        below = [(_Order.INTEGER, tree.num(int(monomial.content.q)))]

        def put(order: _Order, base: Expr, power: int) -> None:
            side = below if power < 0 else above
            side.append((order, tree.power(base, tree.num(abs(power)))))

        # For each symbolic exponent, the bases that have it and those that have its negative.
        shared: dict[LinearForm, tuple[list[Expr], list[Expr]]] = {}
        for poly, exponent in monomial.bases.values():
            if exponent == LinearForm():
                continue
            order, base = self._base(poly)
            if not exponent.terms:
                put(order, base, exponent.constant)
            elif self._mostly_negative(exponent):
                shared.setdefault(-exponent, ([], []))[1].append(base)
            else:
                shared.setdefault(exponent, ([], []))[0].append(base)
        for exponent, (tops, bottoms) in shared.items():
            base = tree.div(tree.mul(*tops), tree.mul(*bottoms)) if tops else tree.mul(*bottoms)
            put(_Order.SYMBOLIC_POWER, tree.power(base, self.linear(exponent)), 1 if tops else -1)
        for (number, argument), power in monomial.running.items():
            name = "factorial" if number == FACTORIAL else f"#{number}"
            put(_Order.PRODUCT, tree.call(name, self.linear(argument)), power)
        top, bottom = (
            tree.mul(*(factor for _, factor in sorted(side, key=lambda item: item[0])))
            for side in (above, below)
        )
        return tree.neg(tree.div(top, bottom)) if monomial.content < 0 else tree.div(top, bottom)

    def _mostly_negative(self, exponent: LinearForm) -> bool:
        """Whether a power reads better below the line. This is a matter of looks only."""
        context, moving = self.algebra.context, LinearForm(0, exponent.terms)
        if context.implies(moving + 2):
            return False
        return context.implies(-moving + 2) or all(c < 0 for _, c in exponent.terms)
