"""Polynomials in the parameters, and in the irrational functions of them that are met.

Such a function (a root, an exponential, a factorial) is one more unknown. What is shown for all
values of that unknown holds for the function; the reverse need not. Two functions are the same
unknown only if they have the same operation and arguments. Of a root r of degree d it is also
known that r^d is its radicand.

An unknown is named by its *position* among the variables of a FLINT ring. A ring cannot grow, so it
is made with some spare positions, and `OutOfUnknowns` asks for a larger one.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from ergodica.symbolic.algebra.quotients import Quotient, key_of, powers_of
from ergodica.symbolic.algebra.rationals import Rational

Poly: TypeAlias = fmpz_mpoly


class NotDecided(Exception):
    """The method does not reach this far. It says nothing on whether a statement is true."""


class OutOfUnknowns(NotDecided):
    """A ring with more room may do."""


@dataclass(frozen=True)
class Radical:
    """The root, 0 or more, whose `degree`-th power is `radicand`."""

    degree: int
    radicand: Quotient


class Unknowns:
    """A ring for `parameters`, all positive but the `signed`, and `spare` more unknowns."""

    def __init__(self, parameters: Sequence[str], signed: Collection[str], spare: int) -> None:
        self.ring = fmpz_mpoly_ctx.get(("x", max(len(parameters) + spare, 1)), "lex")
        self.one = self.ring.constant(1)
        self.names = dict(enumerate(parameters))  # of those that can be given any value
        self.positive = {k for k, name in self.names.items() if name not in signed}
        self.roots: dict[int, Radical] = {}
        self._positions: dict[Hashable, int] = {name: k for k, name in self.names.items()}

    def constant(self, value: Rational) -> Quotient:
        return Quotient(self.ring.constant(value.numerator), self.ring.constant(value.denominator))

    def of(self, poly: Poly) -> Quotient:
        return Quotient(poly, self.one)

    def at(self, position: int) -> Quotient:
        return self.of(self.ring.gen(position))

    def _position(self, key: Hashable, positive: bool) -> int:
        if key not in self._positions:
            if len(self._positions) == self.ring.nvars():
                raise OutOfUnknowns("it has too many irrational parts")
            self._positions[key] = len(self._positions)
            if positive:
                self.positive.add(self._positions[key])
        return self._positions[key]

    def symbol(self, name: str) -> Quotient:
        """A parameter, or a value such as `phi(2)` of an unknown positive function."""
        self.names[position := self._position(name, True)] = name
        return self.at(position)

    def function(self, op: str, args: Sequence[Quotient], positive: bool) -> Quotient:
        """The unknown that stands for an irrational operation on `args`."""
        return self.at(self._position((op, positive, *map(key_of, args)), positive))

    def root(self, radicand: Quotient, degree: int, positive: bool) -> Quotient:
        position = self._position(("root", positive, degree, key_of(radicand)), positive)
        self.roots[position] = Radical(degree, radicand)
        return self.at(position)

    def reduced(self, value: Quotient) -> Quotient:
        """With whole powers of its roots taken out of the numerator, so that more cancels."""
        for position in sorted(self.roots, reverse=True):
            root = self.roots[position]
            if value.top.degrees()[position] >= root.degree:
                base, total = self.at(position), self.constant(0)
                for power, coefficient in enumerate(powers_of(value.top, position)):
                    whole, rest = divmod(power, root.degree)
                    total += self.of(coefficient) * root.radicand**whole * base**rest
                value = total / self.of(value.bottom)
        return value


def used_in(poly: Poly) -> set[int]:
    return {position for position, degree in enumerate(poly.degrees()) if degree > 0}


def one_sign(poly: Poly, positive: Collection[int]) -> int:
    """1 or -1 if `poly` plainly has that sign everywhere; otherwise 0.

    All its coefficients must have that sign. Unknowns that are not `positive` may occur only in
    even powers, and since they may be 0, some term must be free of them.

    >>> x, y = fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
    >>> [one_sign(poly, positive={0}) for poly in (-x - y**2, x + y, x * y**2)]
    [-1, 0, 0]
    """
    signs = {1 if c > 0 else -1 for c in poly.coeffs()}
    if len(signs) != 1:
        return 0
    doubtful = used_in(poly) - set(positive)
    if doubtful:
        powers = [[monomial[k] for k in doubtful] for monomial in poly.monoms()]
        if all(map(any, powers)) or any(power % 2 for own in powers for power in own):
            return 0
    return signs.pop()
