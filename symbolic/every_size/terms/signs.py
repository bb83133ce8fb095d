"""Proofs that a polynomial in atoms is positive, is not negative, or is not 0.

Divisions, products and inequalities all depend on these. A proof may use the sign that each atom
was made with, the context's conditions on the integers, and the *facts*: comparisons among the
parameters, such as `p < 1`. A value is factored, and each factor is tried in two ways:

1. Term by term. `(K - n)*lambda + mu` is positive where `n <= K`, because no term is negative and
   one is positive. The context gives the signs of the coefficients.
2. By z3's nonlinear real arithmetic, which must show that `factor <= 0` is impossible. There the
   atoms are unrelated real numbers, the integers too, and the context's `or`s are left out. That
   only admits more points, so what is impossible there is impossible for the true values.

`Sign.UNKNOWN` and False mean only that no proof was found. Nothing here raises `Split`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Literal, TypeAlias

import z3
from flint import fmpq

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.terms.atoms import Atom, Factors, IntegerAtom, Poly, Ring, Sign
from ergodica.symbolic.every_size.terms.context import Context
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.model.values import COMPARISONS

Fact: TypeAlias = tuple[Poly, str]  # a polynomial, and whether it is `>`, `>=` or `!=` 0

_MOST_TERMS = 40  # of a polynomial that is worth z3's nonlinear arithmetic
_EFFORT = 200_000  # in z3's own units, which do not depend on the machine
_MILLISECONDS = 5000  # in case z3 does not count its effort


def sign_of_form(form: LinearForm, context: Context) -> Sign:
    if not context.implies(form):
        return Sign.UNKNOWN
    return Sign.POSITIVE if context.implies(form - 1) else Sign.NONNEGATIVE


class Signs:
    """The signs of the polynomials of one ring. Each answer holds throughout the context given."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.facts: Sequence[Fact] = ()
        self._known: dict[Hashable, tuple[int, Sign]] = {}

    def of(self, value: Quotient, context: Context) -> Sign:
        """The sign of `value` wherever its denominator is not 0, from those of its factors."""
        if value.top.is_zero():
            return Sign.NONNEGATIVE
        content, factors = self.ring.factors(value)
        negative, weakest = content < 0, Sign.POSITIVE
        for poly, power in factors:
            orientation, sign = self.oriented(poly, context)
            if orientation < 0 and power % 2 == 1:
                negative = not negative
            if power % 2 == 0 and sign < Sign.POSITIVE:
                never_zero = self.facts and self._never(poly, "==", context)
                sign = Sign.POSITIVE if never_zero else Sign.NONNEGATIVE
            weakest = min(weakest, sign)
        return Sign.UNKNOWN if negative else weakest

    def nonzero(self, poly: Poly, context: Context) -> bool:
        """Whether `poly` was shown to be 0 nowhere, because none of its factors is."""
        return not poly.is_zero() and all(
            self.oriented(factor, context)[1] == Sign.POSITIVE or self._never(factor, "==", context)
            for factor in self.ring.irreducibles(poly)
        )

    def oriented(self, poly: Poly, context: Context) -> tuple[int, Sign]:
        """An *orientation*, 1 or -1, and what is known of `poly` times that.

        Factoring may give `n - K` as well as `K - n`. This tells which of the two is positive.
        """
        key = str(poly), context.conditions, len(self.facts)
        if key not in self._known:
            self._known[key] = self._oriented(poly, context)
        return self._known[key]

    def factors(self, value: Quotient, context: Context) -> tuple[fmpq, Factors, Sign]:
        """As `Ring.factors`, with each factor oriented; and the weakest of the factors' signs."""
        content, factors = self.ring.factors(value)
        turned, weakest = [], Sign.POSITIVE
        for poly, power in factors:
            orientation, sign = self.oriented(poly, context)
            content *= orientation ** abs(power)
            turned.append((poly * orientation, power))
            weakest = min(weakest, sign)
        return content, turned, weakest

    def _oriented(self, poly: Poly, context: Context) -> tuple[int, Sign]:
        for orientation in (1, -1):
            if sign := self._term_by_term(poly * orientation, context):
                return orientation, sign
        for orientation in (1, -1):
            if self._never(poly * orientation, "<=", context):
                return orientation, Sign.POSITIVE
        return 1, Sign.UNKNOWN

    def _term_by_term(self, poly: Poly, context: Context) -> Sign:
        best = Sign.NONNEGATIVE
        for powers, coefficient in self.ring.grouped(poly):
            signs = [a.sign if k % 2 else max(a.sign, Sign.NONNEGATIVE) for a, k in powers.items()]
            sign = min([*signs, self._of_integers(coefficient, context)])
            if sign == Sign.UNKNOWN:
                return sign
            best = max(best, sign)
        return best

    def _of_integers(self, poly: Poly, context: Context) -> Sign:
        """The sign of a polynomial whose atoms are all integers."""
        if (form := self.ring.to_linear(poly)) is not None:
            return sign_of_form(form, context)
        _, factors = self.ring.factors(self.ring.of(poly))
        if len(factors) > 1 or factors[0][1] > 1:
            return self.of(self.ring.of(poly), context)
        return Sign.POSITIVE if self._never(poly, "<=", context) else Sign.UNKNOWN

    def _never(self, poly: Poly, relation: Literal["<=", "=="], context: Context) -> bool:
        """Whether `poly relation 0` was shown to be impossible."""
        if len(poly) > _MOST_TERMS:
            return False
        if (form := self.ring.to_linear(poly)) is not None:
            literals = [-form, form] if relation == "==" else [-form]
            return not context.possible(*literals)
        if not self.facts:
            # With neither facts nor integers, z3 would seldom add to the test term by term.
            if not any(isinstance(atom, IntegerAtom) for atom in self.ring.atoms_in(poly)):
                return False
            if self._plainly_possible(poly, relation, context):
                return False
        return self._refuted_by_z3(poly, relation, context)

    def _plainly_possible(self, poly: Poly, relation: str, context: Context) -> bool:
        """Try the context's witness, with each other atom in turn very large and very small.

        This often saves asking z3. It can only lose a proof, never make one.
        """
        atoms, terms = self.ring.atoms_in(poly), self.ring.terms(poly)
        ordinary = dict.fromkeys(atoms, Fraction(1))
        for atom in atoms:
            if isinstance(atom, IntegerAtom):
                if atom.name not in context.witness:
                    return False
                ordinary[atom] = Fraction(context.witness[atom.name])
        positive = set()
        for extreme in (atom for atom in atoms if not isinstance(atom, IntegerAtom)):
            for scale in (Fraction(10**9), Fraction(1, 10**9)):
                at = {**ordinary, extreme: scale}
                value = sum(c * math.prod(at[a] ** k for a, k in ks.items()) for ks, c in terms)
                positive.add(value > 0)
        return False in positive if relation == "<=" else len(positive) == 2

    def _refuted_by_z3(self, poly: Poly, relation: str, context: Context) -> bool:
        """Whether no real values meet the atoms' signs, the literals, the facts and `relation`."""
        home = z3.Context()
        solver = z3.SolverFor("QF_NRA", ctx=home)
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)

        def variable(atom: Atom) -> z3.ArithRef:
            name = atom.name if isinstance(atom, IntegerAtom) else f"#atom{atom.position}"
            return z3.Real(name, home)

        def stated(left: Poly, op: str) -> z3.BoolRef:
            terms = (
                c * math.prod(variable(a) for a, k in powers.items() for _ in range(k))
                for powers, c in self.ring.terms(left)
            )
            return COMPARISONS[op](sum(terms, z3.RealVal(0, home)), 0)

        for atom in self.ring.atoms_in(poly, *(fact for fact, _ in self.facts)):
            if atom.sign == Sign.POSITIVE:
                solver.add(variable(atom) > 0)
            elif atom.sign == Sign.NONNEGATIVE:
                solver.add(variable(atom) >= 0)
        for literal in context.literals:
            moving = sum(c * z3.Real(name, home) for name, c in literal.terms)
            solver.add(moving + z3.RealVal(literal.constant, home) >= 0)
        solver.add(stated(poly, relation), *(stated(*fact) for fact in self.facts))
        return bool(solver.check() == z3.unsat)
