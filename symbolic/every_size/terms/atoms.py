"""Rational functions whose indeterminates, the atoms, are made as they are met."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from flint import fmpq, fmpz_mpoly, fmpz_mpoly_ctx

from ergodica.symbolic.algebra.quotients import Quotient, factored
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import Lin, name_tree
from ergodica.symbolic.language.tree import Expr

Poly = fmpz_mpoly

_NAMES = re.compile(r"x([0-9]+)")
_FACTORED = 400  # terms


class Sign(IntEnum):
    """How much is known; the order is that of strength."""

    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


class RingFull(BeyondMethod):
    pass


@dataclass(eq=False)
class Atom:
    """An indeterminate, and the expression that it stands for.

    | kind      | stands for                                   | data                    |
    |-----------|----------------------------------------------|-------------------------|
    | integer   | a size, a level or an index                  | its name                |
    | parameter | a parameter                                  | its name                |
    | call      | a function that is not looked into           | its arguments           |
    | recursive | a recursive definition, unfolded on demand   | its name and argument   |
    | power     | an irreducible base to an integer variable   | the base and the name   |
    | product   | the running product of one factor            | the family and argument |
    | sum       | the running sum of one summand               |                         |
    """

    kind: str
    tree: Expr
    sign: Sign
    integers: frozenset[str]
    data: Any
    position: int
    value: Quotient = field(repr=False)


class Ring:
    def __init__(self, size: int) -> None:
        self.polys = fmpz_mpoly_ctx.get(("x", size), "lex")
        self.one = self.polys.constant(1)
        self.atoms: list[Atom] = []
        self._by_key: dict[Hashable, Atom] = {}
        self._irreducible: dict[str, Poly] = {}
        self._terms: dict[str, list[tuple[dict[Atom, int], int]]] = {}
        self._factors: dict[str, tuple[int, list[tuple[Poly, int]]]] = {}

    def atom(
        self,
        kind: str,
        key: Hashable,
        tree: Callable[[], Expr],
        sign: Sign = Sign.UNKNOWN,
        integers: Iterable[str] = (),
        data: Any = None,
    ) -> Atom:
        if (kind, key) not in self._by_key:
            written = tree()
            position = len(self.atoms)
            if position == self.polys.nvars():
                raise RingFull("the expression has too many distinct parts")
            value = self.of(self.polys.gen(position))
            self.atoms.append(Atom(kind, written, sign, frozenset(integers), data, position, value))
            self._by_key[kind, key] = self.atoms[-1]
        return self._by_key[kind, key]

    def of(self, poly: Poly) -> Quotient:
        return Quotient(poly, self.one)

    def constant(self, value: Rational) -> Quotient:
        return Quotient(
            self.polys.constant(value.numerator), self.polys.constant(value.denominator)
        )

    def from_linear(self, form: Lin) -> Quotient:
        poly = self.polys.constant(form.constant)
        for name, c in form.terms:
            atom = self.atom("integer", name, lambda: name_tree(name), integers=[name], data=name)
            poly += c * atom.value.top
        return self.of(poly)

    def to_linear(self, poly: Poly) -> Lin | None:
        if poly.total_degree() > 1:
            return None
        form = Lin()
        for powers, c in self.terms(poly):
            if any(atom.kind != "integer" for atom in powers):
                return None
            form += Lin(0, [(atom.data, c) for atom in powers]) if powers else Lin(c)
        return form

    def terms(self, poly: Poly) -> list[tuple[dict[Atom, int], int]]:
        key = str(poly)
        if key not in self._terms:
            used = self.atoms_in(poly)
            self._terms[key] = [
                ({a: int(powers[a.position]) for a in used if powers[a.position]}, int(c))
                for powers, c in poly.terms()
            ]
        return self._terms[key]

    def atoms_in(self, *polys: Poly) -> list[Atom]:
        # Reading the names off the text is several times quicker than asking for all degrees.
        positions = {int(k) for poly in polys for k in _NAMES.findall(str(poly))}
        return [self.atoms[position] for position in sorted(positions)]

    def integers_in(self, *polys: Poly) -> frozenset[str]:
        return frozenset().union(*[atom.integers for atom in self.atoms_in(*polys)])

    def monomial(self, powers: Mapping[Atom, int]) -> Poly:
        poly = self.one
        for atom, k in powers.items():
            poly = poly * atom.value.top**k
        return poly

    def grouped(self, poly: Poly) -> list[tuple[dict[Atom, int], Poly]]:
        """By monomials in all but the integers, each with its polynomial in the integers."""
        groups: dict[tuple[tuple[Atom, int], ...], Poly] = {}
        for powers, c in self.terms(poly):
            key = tuple((a, k) for a, k in powers.items() if a.kind != "integer")
            part = c * self.monomial({a: k for a, k in powers.items() if a.kind == "integer"})
            groups[key] = groups[key] + part if key in groups else part
        return [(dict(key), part) for key, part in groups.items()]

    def factors(self, value: Quotient) -> tuple[fmpq, list[tuple[Poly, int]]]:
        """The rational content of a value other than 0, and its irreducible factors."""
        (above, top), (below, bottom) = self._factored(value.top), self._factored(value.bottom)
        return fmpq(above, below), [*top, *((poly, -k) for poly, k in bottom)]

    def _factored(self, poly: Poly) -> tuple[int, list[tuple[Poly, int]]]:
        """Factors met before are divided out first: FLINT is slow on their high powers."""
        key = str(poly)
        if key not in self._factors:
            found = []
            names = set(_NAMES.findall(key))
            for text, known in self._irreducible.items() if len(poly) > 1 else ():
                if not names.issuperset(_NAMES.findall(text)):
                    continue
                count = 0
                while len(known) <= len(poly) and (division := divmod(poly, known))[1].is_zero():
                    poly, count = division[0], count + 1
                if count:
                    found.append((known, count))
            if len(poly) > _FACTORED:
                raise BeyondMethod("an expression is too large to factor")
            content, factors = self._split(poly)
            self._irreducible.update({str(f): f for f, _ in factors if len(f) > 1})
            found += [(f, int(k)) for f, k in factors]
            self._factors[key] = int(content), sorted(found, key=lambda f: (len(f[0]), str(f[0])))
        return self._factors[key]

    def _split(self, poly: Poly) -> tuple[Any, list[tuple[Poly, Any]]]:
        """In a ring of only the atoms that occur, since FLINT's time grows with their number."""
        used = self.atoms_in(poly)
        if not used:
            return poly.leading_coefficient(), []
        small = fmpz_mpoly_ctx.get(("x", len(used)), "lex")
        terms = {tuple(powers.get(a, 0) for a in used): c for powers, c in self.terms(poly)}
        content, factors = factored(small.from_dict(terms))
        return content, [
            (f.compose(*(a.value.top for a in used), ctx=self.polys), k) for f, k in factors
        ]

    def powers_of(self, poly: Poly, atom: Atom) -> Sequence[Poly]:
        """The coefficients of `poly` as a polynomial in `atom`, lowest first."""
        found = []
        while not poly.is_zero():
            found.append(poly.subs({atom.position: 0}))
            poly = (poly - found[-1]) / atom.value.top
        return found


def same(a: Quotient, b: Quotient) -> bool:
    return a.top == b.top and a.bottom == b.bottom


def key_of(value: Quotient) -> str:
    return f"{value.top} / {value.bottom}"
