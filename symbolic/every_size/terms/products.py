"""Products with symbolic limits, and powers with symbolic exponents, in normal form.

The term of a product is split into a rational number and irreducible factors, and the product is
taken of each. Every factor must be shown positive on the whole range (or negative, and then its
sign goes to the number); otherwise `BeyondMethod` is raised. That is what allows the powers and
running products below to be divided by and cancelled.

A factor b that does not depend on the index gives a power. The exponent is a linear form, and there
is one atom for each base and integer: `b^(K - n + 1)` is `b^K * b / b^n`. A number is split into
-1 and primes first, so that `6^n` cancels against `2^n * 3^n`.

A factor f that depends on the index gives G(high)/G(low - 1), where G is its running product, which
is 1 at 0 and positive everywhere (see `running`). Factors that are shifts or mirror images of one
another share their G, so the product of `K - k + 1` for k from 1 to n is `K!/(K - n)!`. To
recognise them, each factor is rewritten in a *standard index*, and those with one normal form in it
are one family. Any choice of that index is sound, since it is only a change of variable; a poor one
merely misses a match. A factor that holds a sum or product which moves with the index is refused.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from flint import fmpq, fmpz

from ergodica.symbolic.algebra.quotients import Quotient, key_of
from ergodica.symbolic.every_size.terms import atoms, linear
from ergodica.symbolic.every_size.terms.algebra import Term, Value
from ergodica.symbolic.every_size.terms.atoms import Poly, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.running import FACTORIAL, ProductFamily, family_called
from ergodica.symbolic.every_size.terms.series import Body, Reindexing, Series
from ergodica.symbolic.every_size.terms.writing import TermWriter
from ergodica.symbolic.language import tree

_MOST_BITS = 100  # a number of this length is not split into primes, which could take very long


class Products(Series):
    def __init__(self, writer: TermWriter) -> None:
        super().__init__(writer)
        self._running = writer.running
        # By a factor's normal form in the standard index: the number of its family, and the change
        # from the family's own index to the standard one.
        self._by_standard_form: dict[str, tuple[int, Reindexing]] = {}

    def join(self, parts: Sequence[Value]) -> Value:
        return self.algebra.multiply(parts)

    def power(self, base: Value, exponent: LinearForm) -> Value:
        """`base^exponent`, for any exponent. Each factor of the base must have a fixed sign."""
        content, factors = self.positive_factors(self.algebra.quotient(base))
        result = self._rational_power(content, exponent)
        for poly, k in factors:
            result *= self._raised(poly, exponent * k)
        return Term(result, Sign.POSITIVE if content > 0 else Sign.UNKNOWN)

    def uniform(self, body: Body, index: str, low: LinearForm, high: LinearForm) -> Value:
        with self.ranging(index, low, high):
            term = self.algebra.quotient(body(LinearForm.of(index)))
            content, factors = self.positive_factors(term)
            families = [
                self._family(poly, index) if index in self.ring.integers_in(poly) else None
                for poly, _ in factors
            ]
        length = high - low + 1
        result = self._rational_power(content, length)
        for (poly, k), family in zip(factors, families, strict=True):
            if family is None:
                result *= self._raised(poly, length * k)
                continue
            number, reindexing = family
            first, last = reindexing.ends(low, high)
            result *= (self._running.at(number, last) / self._running.at(number, first - 1)) ** k
        return Term(result, Sign.POSITIVE if content > 0 else Sign.UNKNOWN)

    def _raised(self, base: Poly, exponent: LinearForm, sign: Sign = Sign.POSITIVE) -> Quotient:
        """A power of an irreducible base other than 0. `sign` is that of all its powers."""
        ring, writer = self.ring, self.writer

        def atom(name: str) -> atoms.PowerAtom:
            written = tree.power(writer.tree(ring.of(base)), writer.linear(LinearForm.of(name)))
            return atoms.PowerAtom(written, sign, ring.integers_in(base) | {name}, base, name)

        result = ring.of(base) ** exponent.constant
        for name, c in exponent.terms:
            result *= ring.atom(("power", str(base), name), partial(atom, name)) ** c
        return result

    def _rational_power(self, content: fmpq, exponent: LinearForm) -> Quotient:
        result = self.ring.constant(1)
        if content < 0:
            result = self._raised(-self.ring.one, exponent, Sign.UNKNOWN)
        for number, own in ((abs(content.p), exponent), (content.q, -exponent)):
            primes = fmpz(number).factor() if number.bit_length() < _MOST_BITS else [(number, 1)]
            for prime, k in primes:
                result *= self._raised(self.ring.polys.constant(prime), own * int(k))
        return result

    def _standard_index(self, poly: Poly, index: str) -> Reindexing:
        """A change of index on which the shifted and mirrored copies of a factor agree.

        It comes from the first linear form in which the index occurs, such as `K - k + 1` in
        `phi(K - k + 1)`. The new index is that form over the size of the index's coefficient, with
        each other term rounded down: `2*k + 3` gives `k + 1`.
        """
        ring = self.ring
        moving = [atom for atom in ring.atoms_in(poly) if index in atom.integers]
        series = (atoms.ProductAtom, atoms.SumAtom, atoms.VerbatimAtom)
        if any(isinstance(atom, series) for atom in moving):
            raise BeyondMethod("a product of sums or products")
        forms: list[LinearForm | None] = []
        for atom in moving:
            if isinstance(atom, atoms.RecursiveAtom):
                forms.append(atom.argument)
            elif isinstance(atom, atoms.OpaqueAtom):
                forms += [ring.to_linear(a.top) for a in atom.arguments if a.bottom.is_one()]
        if all(isinstance(atom, atoms.IntegerAtom) for atom in moving):
            # A factor that is a linear form is one group, and so is itself the only form.
            forms = [ring.to_linear(coefficient) for _, coefficient in ring.grouped(poly)]
        for form in forms:
            if form is not None and form[index]:
                step = abs(form[index])
                rest = [(name, c // step) for name, c in form.terms if name != index]
                return Reindexing(form[index] // step, LinearForm(form.constant // step, rest))
        return Reindexing()

    def _family(self, poly: Poly, index: str) -> tuple[int, Reindexing]:
        """The family of a factor, and the change from `index` to that family's own index."""
        algebra, families = self.algebra, self._running.families
        standard = self._standard_index(poly, index)
        form = self.ring.to_linear(poly)
        if form is not None and abs(form[index]) == 1:
            return FACTORIAL, standard  # the factor is the standard index itself
        body = self.writer.tree(self.ring.of(poly))
        # The tree `#3(x)` does not show the integers in its own factor. If `index` is one of them,
        # substituting for it in `body` would miss it there.
        inner = map(family_called, body.walk())
        if any(number is not None and index in families[number].outer for number in inner):
            raise BeyondMethod("a product of sums or products")
        # The standard index is called `#`. What is known of `index` is restated for it.
        change = {index: (LinearForm.of("#") - standard.shift) * standard.turn}
        known = [linear.substituted(condition, change) for condition in algebra.context.conditions]
        with algebra.under(algebra.context.inside(*known)):
            key = key_of(algebra.of(body, change))
        if key not in self._by_standard_form:
            self._by_standard_form[key] = len(families), standard
            families.append(ProductFamily(body, index, self.ring.integers_in(poly) - {index}))
        number, own = self._by_standard_form[key]
        return number, Reindexing(standard.turn * own.turn, (standard.shift - own.shift) * own.turn)
