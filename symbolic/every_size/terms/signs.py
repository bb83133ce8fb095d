"""Proofs that a polynomial in atoms is positive, or at least not negative."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import z3

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.terms.atoms import Atom, Poly, Ring, Sign
from ergodica.symbolic.every_size.terms.context import Context

# A fact about the parameters: a polynomial, and whether it is `>`, `>=` or `!=` 0.
Fact = tuple[Poly, str]

_SMALL = 40  # terms of a polynomial that is worth z3's nonlinear arithmetic
_EFFORT = 200_000  # in z3's own units, which do not depend on the machine
_MILLISECONDS = 5000  # in case z3 does not count its effort


class Signs:
    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.facts: Sequence[Fact] = ()
        self._known: dict[Any, tuple[int, Sign]] = {}

    def of(self, value: Quotient, context: Context) -> Sign:
        if value.top.is_zero():
            return Sign.NONNEGATIVE
        content, factors = self.ring.factors(value)
        negative, strength = content < 0, Sign.POSITIVE
        for poly, power in factors:
            orientation, sign = self.oriented(poly, context)
            negative ^= orientation < 0 and power % 2 == 1
            if power % 2 == 0 and sign < Sign.POSITIVE:
                never_zero = self.facts and self._never(poly, "==", context)
                sign = Sign.POSITIVE if never_zero else Sign.NONNEGATIVE
            strength = min(strength, sign)
        return Sign.UNKNOWN if negative else strength

    def nonzero(self, poly: Poly, context: Context) -> bool:
        if poly.is_zero():
            return False
        return all(
            self.oriented(factor, context)[1] == Sign.POSITIVE or self._never(factor, "==", context)
            for factor, _ in self.ring.factors(self.ring.of(poly))[1]
        )

    def oriented(self, poly: Poly, context: Context) -> tuple[int, Sign]:
        """1 or -1, and what is known of `poly` times that."""
        key = str(poly), context.conditions, len(self.facts)
        if key not in self._known:
            self._known[key] = self._oriented(poly, context)
        return self._known[key]

    def _oriented(self, poly: Poly, context: Context) -> tuple[int, Sign]:
        sign, orientation = self._termwise(poly, context), 1
        if sign == Sign.UNKNOWN:
            sign, orientation = self._termwise(-poly, context), -1
        if sign == Sign.UNKNOWN:
            for orientation in (1, -1):
                if self._never(poly * orientation, "<=", context):
                    return orientation, Sign.POSITIVE
            return 1, Sign.UNKNOWN
        return orientation, sign

    def _termwise(self, poly: Poly, context: Context) -> Sign:
        best = Sign.NONNEGATIVE
        for powers, coefficient in self.ring.grouped(poly):
            signs = [a.sign if k % 2 else max(a.sign, Sign.NONNEGATIVE) for a, k in powers.items()]
            sign = min([*signs, self._of_integers(coefficient, context)])
            if sign == Sign.UNKNOWN:
                return sign
            best = max(best, sign)
        return best

    def _of_integers(self, poly: Poly, context: Context) -> Sign:
        if (form := self.ring.to_linear(poly)) is not None:
            return Sign(context.implies(form) and 1 + context.implies(form - 1))
        _, factors = self.ring.factors(self.ring.of(poly))
        if len(factors) > 1 or factors[0][1] > 1:
            return self.of(self.ring.of(poly), context)
        return Sign.POSITIVE if self._never(poly, "<=", context) else Sign.UNKNOWN

    def _plainly_possible(self, poly: Poly, relation: str, context: Context) -> bool:
        """A few trial values often save asking z3. They can only lose a proof, never make one."""
        atoms, terms, signs = self.ring.atoms_in(poly), list(self.ring.terms(poly)), set()
        integers = {a: context.witness.get(a.data) for a in atoms if a.kind == "integer"}
        if None in integers.values():
            return False
        for large in (a for a in atoms if a not in integers):
            for scale in (Fraction(10**9), Fraction(1, 10**9)):
                at: dict[Atom, Any] = {**dict.fromkeys(atoms, 1), **integers, large: scale}
                value = sum(
                    int(c) * math.prod(at[a] ** int(k) for a, k in ks.items()) for ks, c in terms
                )
                signs.add(value > 0)
        return False in signs if relation == "<=" else len(signs) == 2

    def _never(self, poly: Poly, relation: str, context: Context) -> bool:
        """Whether `poly relation 0` is impossible even for real values of the integers."""
        atoms = self.ring.atoms_in(poly)
        if len(poly) > _SMALL:
            return False
        if (form := self.ring.to_linear(poly)) is not None:
            return not context.possible(-form, *([form] if relation == "==" else []))
        if not self.facts and not any(a.kind == "integer" for a in atoms):
            return False
        if not self.facts and self._plainly_possible(poly, relation, context):
            return False
        home = z3.Context()
        solver = z3.SolverFor("QF_NRA", ctx=home)
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)

        def variable(atom: Atom) -> Any:
            return z3.Real(atom.data if atom.kind == "integer" else f"#atom{atom.position}", home)

        def stated(p: Poly, op: str) -> Any:
            total = sum(
                (
                    c * math.prod(variable(a) for a, k in powers.items() for _ in range(k))
                    for powers, c in self.ring.terms(p)
                ),
                z3.RealVal(0, home),
            )
            return {
                ">": total > 0,
                ">=": total >= 0,
                "!=": total != 0,
                "<=": total <= 0,
                "==": total == 0,
            }[op]

        for atom in self.ring.atoms_in(poly, *(fact for fact, _ in self.facts)):
            if atom.sign:
                solver.add(
                    variable(atom) > 0 if atom.sign == Sign.POSITIVE else variable(atom) >= 0
                )
        for literal in context.literals:
            solver.add(
                sum(c * z3.Real(name, home) for name, c in literal.terms)
                + z3.RealVal(literal.constant, home)
                >= 0
            )
        solver.add(stated(poly, relation), *(stated(*fact) for fact in self.facts))
        return bool(solver.check() == z3.unsat)
