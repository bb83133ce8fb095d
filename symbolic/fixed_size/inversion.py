"""The inverse Laplace transform of a rational function F(s), as a formula in the time t.

The inverse is the sum of the residues of F(s) exp(st). A factor f^m of the denominator adds, for
each root x of f, exp(xt) times a polynomial in t of degree m - 1. Its coefficients are read off the
Taylor series of F(s) (s - x)^m at x.

The root of a linear factor is put in. The roots of a quadratic one are c + w and c - w, for a
*centre* c and a square root w; they give two exponentials if w is real, and otherwise a cosine and
a sine. A factor of a higher degree is left as a `rootsum`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from flint import fmpz_mpoly

from ergodica.symbolic.algebra.quotients import Quotient, factored, powers_of
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model

_FACTORED_TERMS = 200  # a coefficient with this many terms is left expanded, which is quicker


def _times(*factors: Expr) -> Expr:
    """A product with its minus signs gathered in front."""
    if tree.ZERO in factors:
        return tree.ZERO
    product = tree.mul(*map(tree.unsigned, factors))
    return tree.neg(product) if sum(f.op == "neg" for f in factors) % 2 else product


class LaplaceInverter:
    """`notes` says where a formula needs its poles to stay apart, or a square root to be real."""

    def __init__(self, writer: QuotientWriter, model: Model) -> None:
        self.notes: list[str] = []
        self._writer = writer
        self._model = model
        self._field = writer.field
        self._zero = self._field.constant(0)
        self._s = self._field.names.index(model.scope.laplace)  # its place among the indeterminates
        self._time = tree.name(model.scope.time)

    def in_time(self, transform: Quotient) -> Expr:
        factors = [(f, int(k)) for f, k in factored(transform.bottom)[1] if self._degree(f) > 0]
        factors.sort(key=lambda item: (self._degree(item[0]), len(item[0]), str(item[0])))
        if len(self._field.names) > 1 and sum(self._degree(f) for f, _ in factors) > 2:
            self.notes.append(
                "At values where two poles meet the formula is 0/0; "
                "derive it again with those values set."
            )
        return tree.add(*(self._term(transform, factor, power) for factor, power in factors))

    def _term(self, transform: Quotient, factor: fmpz_mpoly, power: int) -> Expr:
        """The sum of the residues at the roots of one factor."""
        residue = self._residue(transform, factor, power)
        match self._coefficients(factor):
            case [constant, linear]:
                root = -constant / linear
                values = (self._written(self._at(c, root, self._zero)[0]) for c in residue)
                return _times(self._polynomial(values), self._of_time("exp", self._written(root)))
            case [constant, linear, quadratic]:
                centre = -linear / (quadratic * self._field.constant(2))
                return self._pair(residue, centre, centre * centre - constant / quadratic)
        s = self._model.scope.laplace
        term = _times(
            self._polynomial(map(self._written, residue)), self._of_time("exp", tree.name(s))
        )
        return Expr("rootsum", [term, self._writer.factored(self._of(factor), collect=True)], s)

    def _pair(self, residue: list[Quotient], centre: Quotient, square: Quotient) -> Expr:
        """The sum of the residues at centre + w and centre - w, where w^2 is `square`."""
        parts, decay = [self._at(c, centre, square) for c in residue], self._written(centre)
        real = sampling.holds(self._model, [tree.compare(self._written(square), ">=", tree.ZERO)])
        size = self._written(square if real else -square)
        if self._field.sign(square) is None:
            self.notes.append(f"This form needs {to_text(size)} > 0.")
        root = tree.call("sqrt", size)

        def exponential(w: Expr) -> Expr:
            values = (tree.add(self._written(u), _times(self._written(v), w)) for u, v in parts)
            return _times(self._polynomial(values), self._of_time("exp", tree.add(decay, w)))

        if real:
            return tree.add(exponential(root), exponential(tree.neg(root)))
        two = self._field.constant(2)
        even = self._polynomial(self._written(two * u) for u, _ in parts)
        odd = self._polynomial(_times(self._written(-two * v), root) for _, v in parts)
        waves = _times(even, self._of_time("cos", root)), _times(odd, self._of_time("sin", root))
        return _times(self._of_time("exp", decay), tree.add(*waves))

    def _residue(self, transform: Quotient, factor: fmpz_mpoly, power: int) -> list[Quotient]:
        """The coefficients of 1, t, t^2 and so on, with s standing for the root."""
        # The series of the denominator over (s - x)^power: the other factors, times those of
        # factor/(s - x).
        below = self._taylor(transform.bottom / factor**power, power)
        reduced = self._taylor(factor, power + 1)[1:]
        for _ in range(power):
            below = [
                sum((below[j] * reduced[k - j] for j in range(k + 1)), self._zero)
                for k in range(power)
            ]
        series: list[Quotient] = []
        for k, above in enumerate(self._taylor(transform.top, power)):
            known = sum((series[j] * below[k - j] for j in range(k)), self._zero)
            series.append((above - known) / below[0])
        return [c / self._field.constant(math.factorial(k)) for k, c in enumerate(reversed(series))]

    def _at(self, value: Quotient, centre: Quotient, square: Quotient) -> tuple[Quotient, Quotient]:
        """u and v such that `value` at s = centre + w is u + v w, where w^2 is `square`."""

        def horner(poly: fmpz_mpoly) -> tuple[Quotient, Quotient]:
            u = v = self._zero
            for c in reversed(self._coefficients(poly)):
                u, v = u * centre + v * square + c, u + v * centre
            return u, v

        (a, b), (c, d) = horner(value.top), horner(value.bottom)
        norm = c * c - d * d * square
        return (a * c - b * d * square) / norm, (b * c - a * d) / norm

    def _degree(self, poly: fmpz_mpoly) -> int:
        return int(poly.degrees()[self._s])

    def _of(self, poly: fmpz_mpoly) -> Quotient:
        return Quotient(poly, self._field.one)

    def _taylor(self, poly: fmpz_mpoly, count: int) -> list[Quotient]:
        """The first `count` coefficients of its Taylor series about s."""
        found = []
        for k in range(count):
            found.append(self._of(poly) / self._field.constant(math.factorial(k)))
            poly = poly.derivative(self._s)
        return found

    def _coefficients(self, poly: fmpz_mpoly) -> list[Quotient]:
        """Its coefficients of 1, s, s^2 and so on."""
        return [self._of(c) for c in powers_of(poly, self._s)]

    def _written(self, value: Quotient) -> Expr:
        short = len(value) < _FACTORED_TERMS
        return self._writer.factored(value) if short else self._writer.expanded(value)

    def _polynomial(self, coefficients: Iterable[Expr]) -> Expr:
        """The polynomial in the time that has these coefficients, from the constant one up."""
        terms = (
            _times(c, tree.power(self._time, tree.num(k)) if k else tree.ONE)
            for k, c in enumerate(coefficients)
        )
        return tree.add(*terms)

    def _of_time(self, function: str, rate: Expr) -> Expr:
        """`function` of `rate` times the time. Only `exp` is ever given the rate 0."""
        return tree.ONE if rate == tree.ZERO else tree.call(function, _times(rate, self._time))
