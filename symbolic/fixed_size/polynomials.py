"""A rational function written out, as a tree or in SymPy.

*Expanded* is one sum of monomials over another. *Factored* is a product of irreducible polynomials
over another. *Collected* is factored, with each long factor grouped by the powers of one variable.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cmp_to_key
from typing import TYPE_CHECKING

from flint import fmpq, fmpz, fmpz_mpoly

from ergodica.symbolic.algebra.quotients import Quotient, QuotientField, factored
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.fixed_size.shared_parts import operation_tree, scaled, symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

if TYPE_CHECKING:
    import sympy

_COLLECTED_FROM = 5  # terms; a shorter factor is easily read as it is
_PRESORTED_FROM = 20  # terms; SymPy is quick enough at putting fewer in order


class QuotientWriter:
    """Writes the quotients of one field."""

    def __init__(self, field: QuotientField) -> None:
        self.field = field
        self._bases = [symbol_tree(name) for name in field.names]
        self._powers: dict[tuple[int, int], Expr] = {}

    def base(self, position: int) -> Expr:
        """The tree of an indeterminate, which is a symbol or an opaque part."""
        while len(self._bases) <= position:
            op, args = self.field.opaque[len(self._bases) - len(self.field.names)]
            self._bases.append(operation_tree(op, [self.expanded(a) for a in args]))
        return self._bases[position]

    def _monomial(self, exponents: Sequence[int | fmpz]) -> Expr:
        factors = []
        for position, exponent in enumerate(map(int, exponents)):
            if exponent:
                key = position, exponent
                if key not in self._powers:
                    self._powers[key] = tree.power(self.base(position), tree.num(exponent))
                factors.append(self._powers[key])
        if len(factors) > 1:
            return Expr("mul", factors)
        return factors[0] if factors else tree.ONE

    def _sum(self, poly: fmpz_mpoly, scale: Rational = 1) -> Expr:
        terms = [scaled(int(c) * scale, self._monomial(powers)) for powers, c in poly.terms()]
        return tree.add(*_positive_first(terms))

    def _grouped(self, poly: fmpz_mpoly) -> Expr:
        """By powers of the variable of highest degree, with each coefficient factored."""
        degrees = list(poly.degrees())
        main = degrees.index(max(degrees))
        groups: dict[int, dict[tuple[int, ...], fmpz]] = {}
        for powers, c in poly.terms():
            rest = (*powers[:main], 0, *powers[main + 1 :])
            groups.setdefault(int(powers[main]), {})[rest] = c
        terms = []
        for degree in sorted(groups, reverse=True):
            content, factors = factored(self.field.ring.from_dict(groups[degree]))
            leading = [tree.power(self.base(main), tree.num(degree))] if degree else []
            terms.append(scaled(int(content), tree.mul(*leading, self._product(factors, False))))
        return tree.add(*_positive_first(terms))

    def _product(self, factors: Sequence[tuple[fmpz_mpoly, int]], collect: bool) -> Expr:
        ordered = sorted(factors, key=lambda f: (len(f[0]), [-d for d in f[0].degrees()]))
        powers = []
        for poly, exponent in ordered:
            grouped = collect and len(poly) >= _COLLECTED_FROM
            base = self._grouped(poly) if grouped else self._sum(poly)
            powers.append(tree.power(base, tree.num(int(exponent))))
        return tree.mul(*powers)

    def expanded(self, value: Quotient) -> Expr:
        if value.bottom.is_constant():
            return self._sum(value.top, fmpq(1, value.bottom.leading_coefficient()))
        return tree.div(self._sum(value.top), self._sum(value.bottom))

    def factored(self, value: Quotient, collect: bool = False) -> Expr:
        if value.top.is_zero():
            return tree.ZERO
        (above, top), (below, bottom) = factored(value.top), factored(value.bottom)
        ratio = fmpq(above, below)
        result = tree.div(
            tree.mul(tree.num(abs(int(ratio.p))), self._product(top, collect)),
            tree.mul(tree.num(int(ratio.q)), self._product(bottom, collect)),
        )
        return tree.neg(result) if ratio < 0 else result

    def to_sympy(self, value: Quotient) -> sympy.Expr:
        return self._to_sympy(value.top) / self._to_sympy(value.bottom)

    def _to_sympy(self, poly: fmpz_mpoly) -> sympy.Expr:
        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        names = self.field.names
        if any(poly.degrees()[len(names) :]) or len(poly) < _PRESORTED_FROM:
            return to_sympy(self._sum(poly))
        return _presorted(poly, names)


def _presorted(poly: fmpz_mpoly, names: Sequence[str]) -> sympy.Expr:
    """A polynomial in symbols, equal to what SymPy's own arithmetic would give.

    SymPy would take many times longer, looking for like terms where there are none. So the sum and
    its products are made unevaluated, with their arguments in the order that evaluation gives:
    a number first, and the rest as `Basic.compare` sorts them.
    """
    import sympy

    def product(args: list[sympy.Expr]) -> sympy.Expr:
        """`Mul(*args, evaluate=False)`, made as a subclass would be: its checks double the time."""
        if len(args) == 1:
            return args[0]
        made = sympy.Expr.__new__(sympy.Mul, *args)
        made.is_commutative = True
        return made

    order = cmp_to_key(sympy.Basic.compare)
    monomials = [tuple(map(int, exponents)) for exponents in poly.monoms()]
    powers = {
        (position, exponent): sympy.Symbol(name) ** exponent
        for position, name in enumerate(names)
        for exponent in {monomial[position] for monomial in monomials} - {0}
    }
    ranked = sorted(powers, key=lambda key: order(powers[key]))
    rank, factors = {key: r for r, key in enumerate(ranked)}, [powers[key] for key in ranked]
    constant, products = [], []
    for monomial, coefficient in zip(monomials, map(int, poly.coeffs()), strict=True):
        ranks = sorted([rank[key] for key in enumerate(monomial) if key[1]])
        args = [factors[r] for r in ranks]
        if coefficient != 1 or not ranks:
            args.insert(0, sympy.Integer(coefficient))
        term = product(args)
        if not ranks:
            constant.append(term)
        else:
            products.append(((len(args), coefficient, ranks), term))
    # Sorting by plain numbers leaves the terms nearly in order, so that few are compared slowly.
    products.sort(key=lambda item: item[0])
    terms = sorted([term for _, term in products], key=order)
    return sympy.Add(*constant, *terms, evaluate=False)


def _positive_first(terms: list[Expr]) -> list[Expr]:
    """The terms with the first positive one moved to the front, as in b - a."""
    first = next((k for k, term in enumerate(terms) if term.op != "neg"), 0)
    return terms[first : first + 1] + terms[:first] + terms[first + 1 :]
