"""Products with symbolic limits, powers and factorials, in normal form.

The body is split into irreducible factors, each shown to be nonzero on the range. A factor f
that does not move with the index gives a power. For one that does, let G be any function with
G(x) = f(x) G(x - 1) wherever f(x) is not 0; the product is then G(high)/G(low - 1). Values of G
are atoms, and two whose arguments differ by a constant are related by peeling factors off.
Factors that are shifts or mirror images of one another share their G.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from flint import fmpq, fmpz

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import Poly, Sign, key_of
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.every_size.terms.series import PEELED, Body, Series
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.terms.algebra import Algebra, Value

FACTORIAL = 0  # the number of the family whose factor is the index itself


@dataclass
class Family:
    """The factor `body` in `index`. Its standard form is in `turn*index + shift`."""

    body: Expr
    index: str
    turn: int
    shift: Lin
    outer: frozenset[str] = frozenset()  # the other integers that the factor depends on
    arguments: dict[Lin, Quotient] = field(default_factory=dict)


class Products(Series):
    def __init__(self, algebra: Algebra) -> None:
        super().__init__(algebra)
        self.families = [Family(tree.name("#"), "#", 1, Lin())]
        self._numbers: dict[str, int] = {}

    def join(self, parts: Sequence[Value]) -> Value:
        return self.algebra.multiply(parts)

    def positive_factors(self, value: Quotient) -> tuple[fmpq, list[tuple[Poly, int]]]:
        if value.top.is_zero():
            raise BeyondMethod("a product or power of 0 with a symbolic length")
        content, factors = self.ring.factors(value)
        turned = []
        for poly, power in factors:
            orientation, sign = self.algebra.signs.oriented(poly, self.algebra.context)
            if sign < Sign.POSITIVE and not self.algebra.trusting:
                raise BeyondMethod(
                    "could not show that the factors of a product or power are never 0"
                )
            content *= orientation ** abs(power)
            turned.append((poly * orientation, power))
        return content, turned

    def _raised(self, base: Poly, exponent: Lin, sign: Sign = Sign.POSITIVE) -> Quotient:
        ring, writer = self.ring, self.algebra.writer
        result = ring.of(base) ** exponent.constant
        for name, c in exponent.terms:
            atom = ring.atom(
                "power",
                (str(base), name),
                lambda: tree.power(writer.tree(ring.of(base)), writer.linear(Lin.of(name))),
                sign,
                {name, *ring.integers_in(base)},
                (base, name),
            )
            result *= atom.value**c
        return result

    def _rational_power(self, content: fmpq, exponent: Lin) -> Quotient:
        result = self.ring.constant(1)
        if content < 0:
            result = self._raised(-self.ring.one, exponent, Sign.UNKNOWN)
        for number, turn in ((abs(content.p), 1), (content.q, -1)):
            for prime, k in fmpz(number).factor() if number.bit_length() < 100 else [(number, 1)]:
                result *= self._raised(self.ring.polys.constant(prime), exponent * (int(k) * turn))
        return result

    def power(self, base: Value, exponent: Lin) -> Value:
        content, factors = self.positive_factors(self.algebra.quotient(base))
        result = self._rational_power(content, exponent)
        for poly, k in factors:
            result *= self._raised(poly, exponent * k)
        return self.algebra.term(result, Sign.POSITIVE if content > 0 else None)

    def factorial(self, count: Lin) -> Quotient:
        return self.running(FACTORIAL, count)

    def real_factorial(self, value: Quotient) -> Value:
        """(x + n)! as (x - 1)! x (x + 1) ... (x + n), for a positive x and a whole n."""
        algebra, ring = self.algebra, self.ring
        quotient = value.top // value.bottom
        whole = [
            c * ring.monomial(powers)
            for powers, c in ring.terms(quotient)
            if sum(powers.values()) <= 1 and all(atom.kind == "integer" for atom in powers)
        ]
        steps = ring.to_linear(sum(whole, 0 * ring.one)) or Lin()
        start = algebra.term(value - ring.from_linear(steps))
        defined = algebra.trusting or algebra.context.decide(steps + 1)
        if algebra.sign(start) < Sign.POSITIVE or not defined:
            raise BeyondMethod("could not show that a factorial is of a number above -1")
        first = algebra.opaque("call", "factorial", [algebra.add([start, Lin(-1)])], Sign.POSITIVE)
        rising = self.over(lambda k: algebra.add([start, k]), Lin(), steps)
        return algebra.multiply([first, rising])

    def uniform(self, body: Body, index: str, low: Lin, high: Lin) -> Value:
        with self.ranging(index, low, high):
            content, factors = self.positive_factors(self.algebra.quotient(body(Lin.of(index))))
            placed = [
                self._family(poly, index) if index in self.ring.integers_in(poly) else None
                for poly, _ in factors
            ]
        length = high - low + 1
        result = self._rational_power(content, length)
        for (poly, k), place in zip(factors, placed, strict=True):
            if place is None:
                result *= self._raised(poly, length * k)
                continue
            number, turn, shift = place
            first, last = (end * turn + shift for end in (low, high)[::turn])
            result *= (self.running(number, last) / self.running(number, first - 1)) ** k
        return self.algebra.term(result, Sign.POSITIVE if content > 0 else None)

    def _standard(self, poly: Poly, index: str) -> tuple[int, Lin]:
        """A turn and a shift that all shifted or mirrored copies of a factor agree on."""
        ring = self.ring
        moving = [atom for atom in ring.atoms_in(poly) if index in atom.integers]
        if any(atom.kind in ("product", "sum") for atom in moving):
            raise BeyondMethod("a product of sums or products")
        forms: list[Lin | None] = []
        for atom in moving:
            if atom.kind == "recursive":
                forms.append(atom.data[1])
            elif atom.kind == "call":
                forms += [ring.to_linear(a.top) for a in atom.data if a.bottom.is_one()]
        if all(atom.kind == "integer" for atom in moving):
            forms = [ring.to_linear(coefficient) for _, coefficient in ring.grouped(poly)]
        for form in forms:
            if form is not None and form[index]:
                step = form[index]
                rest = [(name, c // abs(step)) for name, c in form.terms if name != index]
                return (1 if step > 0 else -1), Lin(form.constant // abs(step), rest)
        return 1, Lin()

    def _family(self, poly: Poly, index: str) -> tuple[int, int, Lin]:
        """The factor at `index` is that of this family at `turn*index + shift`."""
        algebra = self.algebra
        turn, shift = self._standard(poly, index)
        form = self.ring.to_linear(poly)
        if form is not None and abs(form[index]) == 1:
            return FACTORIAL, turn, shift
        body = algebra.writer.tree(self.ring.of(poly))
        # A running product is written without its outer integers, so none can be replaced in it.
        inner = (n.value[1:] for n in body.walk() if n.op == "call" and n.value[0] == "#")
        if any(index in self.families[int(number)].outer for number in inner if number.isdigit()):
            raise BeyondMethod("a product of sums or products")
        outer, standard = self.ring.integers_in(poly) - {index}, Lin.of("#")
        # What is known of the index is known of its standard form.
        moved = {index: (standard - shift) * turn}
        known = [linear.moved(condition, moved) for condition in algebra.context.conditions]
        with algebra.under(algebra.context.inside(*known)):
            key = key_of(algebra.of(body, moved))
        if key not in self._numbers:
            self._numbers[key] = len(self.families)
            self.families.append(Family(body, index, turn, shift, outer))
        family = self.families[self._numbers[key]]
        return self._numbers[key], turn * family.turn, (shift - family.shift) * family.turn

    def factor(self, number: int, argument: Lin) -> Quotient:
        family = self.families[number]
        return self.algebra.of(family.body, {family.index: argument})

    def can_peel(self, factor: Quotient) -> bool:
        """G(x) is f(x) G(x - 1) only where f(x) is positive."""
        algebra = self.algebra
        return not factor.top.is_zero() and (
            algebra.trusting or algebra.signs.of(factor, algebra.context) == Sign.POSITIVE
        )

    def _peeled(self, number: int, start: Lin, steps: int) -> Quotient | None:
        """G(start + steps)/G(start), if every factor between is known to be positive."""
        result = self.ring.constant(1)
        for k in range(1, steps + 1) if steps > 0 else range(steps + 1, 1):
            try:
                factor = self.factor(number, start + k)
            except InputError:
                return None
            if not self.can_peel(factor):
                return None
            result *= factor
        return result if steps > 0 else result.inverse()

    def running(self, number: int, argument: Lin) -> Quotient:
        """G of one family. We may take it to be positive: it skips the factors that are not."""
        family = self.families[number]
        if number == FACTORIAL and not argument.terms and 0 <= argument.constant <= 500:
            return self.ring.constant(math.factorial(argument.constant))
        if argument in family.arguments:
            return family.arguments[argument]
        for known, value in family.arguments.items():
            gap = argument - known
            near = not gap.terms and abs(gap.constant) <= PEELED
            if near and (ratio := self._peeled(number, known, gap.constant)) is not None:
                return value * ratio
        atom = self.ring.atom(
            "product",
            (number, argument),
            lambda: tree.call(f"#{number}", self.algebra.writer.linear(argument)),
            Sign.POSITIVE,
            {*argument.names, *family.outer},
            (number, argument),
        )
        family.arguments[argument] = atom.value
        return atom.value
