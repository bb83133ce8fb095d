"""A rational function written out: expanded, collected or factored, as a tree or in SymPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any

from flint import fmpq, fmpz_mpoly

from ergodica.symbolic.algebra.quotients import Field, Quotient, factored
from ergodica.symbolic.fixed_size.shared_parts import operation_tree, scaled, symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr


class QuotientWriter:
    """Writes the quotients of one field."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._bases = [symbol_tree(name) for name in field.names]
        self._powers: dict[tuple[int, int], Expr] = {}

    def base(self, position: int) -> Expr:
        while len(self._bases) <= position:
            op, args = self.field.opaque[len(self._bases) - len(self.field.names)]
            self._bases.append(operation_tree(op, [self.expanded(a) for a in args]))
        return self._bases[position]

    def _monomial(self, exponents: Sequence[Any]) -> Expr:
        factors = []
        for key in enumerate(map(int, exponents)):
            if key[1]:
                if key not in self._powers:
                    self._powers[key] = tree.power(self.base(key[0]), tree.num(key[1]))
                factors.append(self._powers[key])
        return Expr("mul", factors) if len(factors) > 1 else factors[0] if factors else tree.ONE

    def _sum(self, poly: fmpz_mpoly, scale: Any = 1) -> Expr:
        terms = [scaled(c * scale, self._monomial(powers)) for powers, c in poly.terms()]
        return tree.add(*_positive_first(terms))

    def _grouped(self, poly: fmpz_mpoly) -> Expr:
        """By powers of the variable of highest degree, with each coefficient factored."""
        degrees = list(poly.degrees())
        main = degrees.index(max(degrees))
        groups: dict[int, dict[tuple[int, ...], Any]] = {}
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
        return tree.mul(
            *(
                tree.power(
                    self._grouped(p) if collect and len(p) > 4 else self._sum(p), tree.num(int(k))
                )
                for p, k in ordered
            )
        )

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

    def sympy(self, value: Quotient) -> Any:
        return self._sympy(value.top) / self._sympy(value.bottom)

    def _sympy(self, poly: fmpz_mpoly) -> Any:
        """Terms are put together ready sorted: `Add` and `Mul` would take many times longer."""
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        if any(poly.degrees()[len(self.field.names) :]) or len(poly) < 20:
            return to_sympy(self._sum(poly))
        order = cmp_to_key(sympy.Basic.compare)
        powers = {
            (position, k): sympy.Symbol(name) ** k
            for position, name in enumerate(self.field.names)
            for k in {int(m[position]) for m in poly.monoms()} - {0}
        }
        ranked = sorted(powers, key=lambda key: order(powers[key]))
        rank = {key: r for r, key in enumerate(ranked)}
        factors = [powers[key] for key in ranked]
        keyed, constant = [], []
        for exponents, c in poly.terms():
            ranks = sorted([rank[key] for key in enumerate(map(int, exponents)) if key[1]])
            args = [factors[r] for r in ranks]
            if not args:
                constant.append(sympy.Integer(int(c)))
                continue
            if c != 1:
                args.insert(0, sympy.Integer(int(c)))
            keyed.append(((len(args), int(c), ranks), sympy.Mul._from_args(args, True)))
        keyed.sort(key=lambda item: item[0])
        return sympy.Add._from_args(constant + sorted([t for _, t in keyed], key=order), True)


def _positive_first(terms: list[Expr]) -> list[Expr]:
    first = next((k for k, term in enumerate(terms) if term.op != "neg"), 0)
    return terms[first : first + 1] + terms[:first] + terms[first + 1 :]
