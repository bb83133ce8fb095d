"""A normal form written back as a tree, as a person would write it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from flint import fmpq

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms.atoms import Atom, Poly
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.terms.algebra import Algebra

_PLACE = {"integer": 0, "parameter": 2, "call": 3, "recursive": 3, "product": 4, "sum": 5}


class _Monomial:
    """A rational content, bases with linear exponents, and running products with theirs."""

    def __init__(self, content: fmpq) -> None:
        self.content = content
        self.bases: dict[str, tuple[Poly, Lin]] = {}
        self.running: dict[tuple[int, Lin], int] = {}

    def times(self, base: Poly, exponent: Lin) -> None:
        key = str(base)
        self.bases[key] = base, self.exponent(base) + exponent

    def exponent(self, base: Poly) -> Lin:
        return self.bases.get(str(base), (base, Lin()))[1]


class TermWriter:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.ring = algebra.ring

    def linear(self, form: Lin) -> Expr:
        return self.algebra.context.space.written(form)

    def _oriented(self, poly: Poly) -> int:
        orientation, sign = self.algebra.signs.oriented(poly, self.algebra.context)
        return orientation if sign else -1 if all(c < 0 for c in poly.coeffs()) else 1

    def _factors(self, value: Quotient) -> tuple[fmpq, list[tuple[Poly, int]]]:
        content, factors = self.ring.factors(value)
        turns = [self._oriented(poly) for poly, _ in factors]
        for turn, (_, power) in zip(turns, factors, strict=True):
            content *= turn ** abs(power)
        return content, [
            (poly * turn, power) for turn, (poly, power) in zip(turns, factors, strict=True)
        ]

    def _single(self, poly: Poly) -> Atom | None:
        atoms = self.ring.atoms_in(poly) if len(poly) == 1 else []
        return atoms[0] if len(atoms) == 1 and poly == atoms[0].value.top else None

    def tree(self, value: Quotient) -> Expr:
        if value.top.is_zero():
            return tree.ZERO
        if value.bottom.is_one() and (form := self.ring.to_linear(value.top)) is not None:
            return self.linear(form)
        content, factors = self._factors(value)
        monomial = _Monomial(content)
        for poly, power in factors:
            atom = self._single(poly)
            if atom and atom.kind == "power":
                monomial.times(atom.data[0], Lin.of(atom.data[1]) * power)
            elif atom and atom.kind == "product":
                monomial.running[atom.data] = power
            else:
                monomial.times(poly, Lin(power))
        while self._absorbed(monomial):
            pass
        return self._written(monomial)

    def _absorbed(self, monomial: _Monomial) -> bool:
        """Make one step such as `n*factorial(n - 1)` to `factorial(n)`."""
        for (number, argument), power in list(monomial.running.items()):
            for step in (1, -1):
                try:
                    factor = self.algebra.products.factor(number, argument + (step > 0))
                except InputError:
                    continue
                if factor.top.is_constant() or not self.algebra.products.can_peel(factor):
                    continue
                content, parts = self._factors(factor)
                needed = [(poly, k * power * step) for poly, k in parts]
                have = [(monomial.exponent(poly), k) for poly, k in needed]
                if all(e.constant * k >= k * k and (len(have) > 1 or not e.terms) for e, k in have):
                    for poly, k in needed:
                        monomial.times(poly, Lin(-k))
                    monomial.content /= content ** (power * step)
                    del monomial.running[number, argument]
                    target = number, argument + step
                    monomial.running[target] = monomial.running.get(target, 0) + power
                    monomial.running = {key: k for key, k in monomial.running.items() if k}
                    return True
        return False

    def _base(self, poly: Poly) -> tuple[float, Expr]:
        """A factor, and its place in a product."""
        if poly.is_constant():
            return 0, tree.num(int(poly.leading_coefficient()))
        if atom := self._single(poly):
            return _PLACE.get(atom.kind, 3), atom.tree
        if (form := self.ring.to_linear(poly)) is not None:
            return 0.5, self.linear(form)
        symbols = self.algebra.theory.model.symbols

        def place(powers: dict[Atom, int]) -> list[int]:
            return sorted(symbols.index(a.data) if a.kind == "parameter" else 999 for a in powers)

        groups = sorted(self.ring.grouped(poly), key=lambda group: place(group[0]))
        if len(groups) == 1:
            groups = [(powers, self.ring.polys.constant(c)) for powers, c in self.ring.terms(poly)]
        terms = [
            self.tree(self.ring.of(part * self.ring.monomial(powers))) for powers, part in groups
        ]
        terms.sort(key=lambda term: term.op == "neg")
        has_sum = any(atom.kind == "sum" for atom in self.ring.atoms_in(poly))
        return 5 if has_sum else 2.5, tree.add(*terms)

    def _written(self, monomial: _Monomial) -> Expr:
        sides: tuple[list[tuple[float, Expr]], ...] = ([], [])
        shared: dict[Lin, tuple[list[Expr], list[Expr]]] = {}
        for poly, exponent in monomial.bases.values():
            if exponent == Lin():
                continue
            place, base = self._base(poly)
            if not exponent.terms:
                power = tree.power(base, tree.num(abs(exponent.constant)))
                sides[exponent.constant < 0].append((place, power))
                continue
            below = self._mostly_negative(exponent)
            shared.setdefault(-exponent if below else exponent, ([], []))[below].append(base)
        for exponent, (tops, bottoms) in shared.items():
            base = tree.div(tree.mul(*tops), tree.mul(*bottoms)) if tops else tree.mul(*bottoms)
            sides[not tops].append((3.5, tree.power(base, self.linear(exponent))))
        for (number, argument), k in monomial.running.items():
            running = tree.call(f"#{number}" if number else "factorial", self.linear(argument))
            sides[k < 0].append((4, tree.power(running, tree.num(abs(k)))))
        content = monomial.content
        top, bottom = (
            tree.mul(
                tree.num(abs(int(number))), *(expr for _, expr in sorted(side, key=lambda f: f[0]))
            )
            for number, side in zip((content.p, content.q), sides, strict=True)
        )
        return tree.neg(tree.div(top, bottom)) if content < 0 else tree.div(top, bottom)

    def _mostly_negative(self, exponent: Lin) -> bool:
        context, bare = self.algebra.context, Lin(0, exponent.terms)
        if context.implies(bare + 2) or context.implies(-bare + 2):
            return not context.implies(bare + 2)
        return all(c < 0 for _, c in exponent.terms)
