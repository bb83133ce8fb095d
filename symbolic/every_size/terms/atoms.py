"""Atoms, the indeterminates of normal forms, and the ring of polynomials in them.

An *atom* stands for a part of an expression that is not broken down further. The normal form of
`n*mu*rho^n/factorial(n)` has four: the integer n, the parameter mu, the power `rho^n` and the
running product n!. Atoms are made as they are met, and the same part always gets the same
atom, so it cancels. The ring treats different atoms as unrelated. That can hide an identity, but
cannot make a false one: a polynomial that is 0 for all values of its atoms is 0 for the true ones.

The polynomials are FLINT's, with whole coefficients, and the atom at position k is FLINT's `xk`.
Values of different rings must not be mixed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeAlias

from flint import fmpq, fmpz_mpoly, fmpz_mpoly_ctx

from ergodica.symbolic.algebra.quotients import Quotient, factored
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import LinearForm, name_tree
from ergodica.symbolic.language.tree import Expr

Poly: TypeAlias = fmpz_mpoly
Factors: TypeAlias = list[tuple[Poly, int]]  # each with its power, which is negative for a divisor

_POSITIONS = re.compile(r"x([0-9]+)")
_MOST_FACTORED = 400  # terms; FLINT's factoring cannot be interrupted, so it gets no more


class Sign(IntEnum):
    """What has been shown of a value. A greater member says more, and only UNKNOWN is false.

    There is no member for a negative value: ask for the sign of its negation.
    """

    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


class RingFull(BeyondMethod):
    """The ring has no room for another atom. The same work may succeed in a larger one."""


@dataclass(eq=False)
class Atom:
    """An indeterminate. Each subclass is one kind, and says what its atoms stand for.

    `tree` is how it is written, and `sign` what is known of it. `integers` are the sizes, levels
    and indices on which it may depend. None may be missing: a sum or product takes an atom that
    does not list its index for a constant. The ring sets `position` and `value`, the atom as a
    rational function.
    """

    tree: Expr
    sign: Sign
    integers: frozenset[str]
    position: int = field(init=False)
    value: Quotient = field(init=False, repr=False)


@dataclass(eq=False)
class IntegerAtom(Atom):
    """A size, a level or an index. Its sign is not kept here, but asked of the context."""

    name: str


@dataclass(eq=False)
class ParameterAtom(Atom):
    """A parameter of the model, such as `mu` or `alpha[2]`."""

    symbol: str


@dataclass(eq=False)
class OpaqueAtom(Atom):
    """The value of a function that is not looked into, such as `exp(x)` or an unknown `phi(n)`."""

    arguments: Sequence[Quotient]


@dataclass(eq=False)
class RecursiveAtom(Atom):
    """A call of a recursive definition. It is replaced by the body only when that is asked for."""

    name: str
    argument: LinearForm


@dataclass(eq=False)
class PowerAtom(Atom):
    """`base` to the power of the one integer `exponent`; see `products`."""

    base: Poly
    exponent: str


@dataclass(eq=False)
class ProductAtom(Atom):
    """The running product number `family`, up to `argument`; see `running`."""

    family: int
    argument: LinearForm


class SumAtom(Atom):
    """A running sum up to some argument; see `sums`. Its tree is a mark that cannot be read."""


class VerbatimAtom(Atom):
    """Just what its tree says: a whole sum, product or power that is kept as it was written."""


class Ring:
    """The polynomials in up to `size` atoms. FLINT needs that number before they are known."""

    def __init__(self, size: int) -> None:
        self.polys = fmpz_mpoly_ctx.get(("x", size), "lex")
        self.one = self.polys.constant(1)
        self._atoms: list[Atom] = []
        self._by_key: dict[Hashable, Atom] = {}
        # FLINT's polynomials cannot be hashed, so these are keyed by their text.
        self._irreducible: dict[str, Poly] = {}
        self._terms: dict[str, list[tuple[dict[Atom, int], int]]] = {}
        self._factors: dict[str, tuple[int, Factors]] = {}

    def atom(self, key: Hashable, make: Callable[[], Atom]) -> Quotient:
        """The value of the atom known by `key`, which `make` makes if it is new.

        Parts that may differ must have different keys. Raises `RingFull` if there is no room.
        """
        if key not in self._by_key:
            atom = make()
            atom.position = len(self._atoms)
            if atom.position == self.polys.nvars():
                raise RingFull("the expression has too many distinct parts")
            atom.value = self.of(self.polys.gen(atom.position))
            self._atoms.append(atom)
            self._by_key[key] = atom
        return self._by_key[key].value

    def verbatim(self, written: Expr, sign: Sign, integers: Iterable[str]) -> Quotient:
        """The value of the atom that stands for the tree `written`."""
        return self.atom(written, lambda: VerbatimAtom(written, sign, frozenset(integers)))

    def of(self, poly: Poly) -> Quotient:
        return Quotient(poly, self.one)

    def constant(self, value: Rational) -> Quotient:
        top, bottom = self.polys.constant(value.numerator), self.polys.constant(value.denominator)
        return Quotient(top, bottom)

    def from_linear(self, form: LinearForm) -> Quotient:
        poly = self.polys.constant(form.constant)
        for name, c in form.terms:
            integer = self.atom(
                ("integer", name),
                lambda: IntegerAtom(name_tree(name), Sign.UNKNOWN, frozenset([name]), name),
            )
            poly += c * integer.top
        return self.of(poly)

    def to_linear(self, poly: Poly) -> LinearForm | None:
        """`poly` as a linear form in the integers, or None if it is not one."""
        if poly.total_degree() > 1:
            return None
        form = LinearForm()
        for powers, c in self.terms(poly):
            atom = next(iter(powers), None)
            if atom is None:
                form += c
            elif isinstance(atom, IntegerAtom):
                form += LinearForm(0, [(atom.name, c)])
            else:
                return None
        return form

    def terms(self, poly: Poly) -> list[tuple[dict[Atom, int], int]]:
        """Each term of `poly`, as the powers of its atoms and its coefficient."""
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
        positions = {int(k) for poly in polys for k in _POSITIONS.findall(str(poly))}
        return [self._atoms[position] for position in sorted(positions)]

    def integers_in(self, *polys: Poly) -> frozenset[str]:
        """The integers on which `polys` may depend, through any of their atoms."""
        return frozenset().union(*[atom.integers for atom in self.atoms_in(*polys)])

    def monomial(self, powers: Mapping[Atom, int]) -> Poly:
        poly = self.one
        for atom, k in powers.items():
            poly = poly * atom.value.top**k
        return poly

    def grouped(self, poly: Poly) -> list[tuple[dict[Atom, int], Poly]]:
        """As `terms`, but with the integers in the coefficients: `(K - n)*mu` is one term."""
        groups: dict[tuple[tuple[Atom, int], ...], Poly] = {}
        for powers, c in self.terms(poly):
            others = {a: k for a, k in powers.items() if not isinstance(a, IntegerAtom)}
            part = c * self.monomial({a: k for a, k in powers.items() if a not in others})
            key = tuple(others.items())
            groups[key] = groups[key] + part if key in groups else part
        return [(dict(key), part) for key, part in groups.items()]

    def factors(self, value: Quotient) -> tuple[fmpq, Factors]:
        """A value other than 0 as a rational number, its *content*, times irreducible factors.

        Raises `BeyondMethod` if it is too large to factor.
        """
        (above, top), (below, bottom) = self._factored(value.top), self._factored(value.bottom)
        return fmpq(above, below), [*top, *((poly, -k) for poly, k in bottom)]

    def irreducibles(self, poly: Poly) -> list[Poly]:
        """The distinct irreducible factors of a polynomial other than 0."""
        return [factor for factor, _ in self._factored(poly)[1]]

    def _factored(self, poly: Poly) -> tuple[int, Factors]:
        key = str(poly)
        if key not in self._factors:
            # Factors met before are divided out first, as FLINT is slow on their high powers.
            found = []
            positions = set(_POSITIONS.findall(key))
            for text, known in self._irreducible.items() if len(poly) > 1 else ():
                if not positions.issuperset(_POSITIONS.findall(text)):
                    continue
                count = 0
                while len(known) <= len(poly) and (division := divmod(poly, known))[1].is_zero():
                    poly, count = division[0], count + 1
                if count:
                    found.append((known, count))
            if len(poly) > _MOST_FACTORED:
                raise BeyondMethod("an expression is too large to factor")
            content, factors = self._factored_by_flint(poly)
            self._irreducible.update({str(f): f for f, _ in factors if len(f) > 1})
            found += factors
            self._factors[key] = content, sorted(found, key=lambda f: (len(f[0]), str(f[0])))
        return self._factors[key]

    def _factored_by_flint(self, poly: Poly) -> tuple[int, Factors]:
        """This works in a ring of only the atoms that occur, as the time grows with the ring."""
        used = self.atoms_in(poly)
        if not used:
            return int(poly.leading_coefficient()), []
        small = fmpz_mpoly_ctx.get(("x", len(used)), "lex")
        terms = {tuple(powers.get(a, 0) for a in used): c for powers, c in self.terms(poly)}
        content, factors = factored(small.from_dict(terms))
        atoms = [atom.value.top for atom in used]
        return int(content), [(f.compose(*atoms, ctx=self.polys), int(k)) for f, k in factors]
