"""Arithmetic on z3's terms, which notes where an expression changes its form.

A *threshold* is a quantity at whose zero that happens, such as `n - 32` in `min(n, 32)`, or the
length of a sum. It comes with a *path*: the conditions under which that part is evaluated at all.
What z3 has no term for, such as a logarithm, is None, and so is anything computed from it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import z3

from ergodica.symbolic.language.operators import misplaced_operator
from ergodica.symbolic.model.values import COMPARISONS

Z3Term: TypeAlias = Any  # an expression of z3, which has no types; or None
Path: TypeAlias = tuple[Z3Term, ...]

_HIGHEST_POWER = 6  # z3 gains nothing from higher ones


@dataclass(frozen=True)
class Threshold:
    """Where `path` holds, the expression may change as `gap` passes 0.

    It is `sharp` if the form changes there, and otherwise only a factor changes sign.
    """

    path: Path
    gap: Z3Term
    sharp: bool


class TermBuilder:
    """Makes terms in one z3 `context`, and adds to `noted` unless that is None.

    `stand_ins` has, for some parameters, a variable and the value that it has in a threshold.
    """

    def __init__(self) -> None:
        self.context = z3.Context()
        self.noted: list[Threshold] | None = None
        self.stand_ins: dict[str, tuple[Z3Term, Z3Term]] = {}

    def number(self, top: int, bottom: int = 1) -> Z3Term:
        return z3.IntVal(top, self.context) if bottom == 1 else z3.Q(top, bottom, self.context)

    def _note(self, gap: Z3Term, path: Path, sharp: bool = True) -> None:
        if self.noted is not None:
            filled = [z3.substitute(term, *self.stand_ins.values()) for term in (gap, *path)]
            # One that moves with a parameter is passed at small sizes too, by other values of it.
            sharp = sharp and filled[0].eq(gap)
            self.noted.append(Threshold(tuple(filled[1:]), z3.simplify(filled[0]), sharp))

    def compared(self, sign: str, a: Z3Term, b: Z3Term, path: Path) -> Z3Term:
        if a is None or b is None:
            return None
        self._note(a - b, path)
        return COMPARISONS[sign](a, b)

    def total(self, terms: Sequence[Z3Term], path: Path) -> Z3Term:
        total = reduce(operator.add, terms)
        if total.is_int():
            self._note(total, path, sharp=False)
        return total

    def power(self, base: Z3Term, exponent: Z3Term, path: Path) -> Z3Term:
        exponent = z3.simplify(exponent)
        if z3.is_int_value(exponent) and 1 <= exponent.as_long() <= _HIGHEST_POWER:
            return math.prod([base] * (exponent.as_long() - 1), start=base)
        if z3.is_rational_value(exponent) and exponent.denominator_as_long() > 1:
            self._note(base, path)  # a root can be an absolute value in disguise
        return None

    def built_in(self, function: str, args: Sequence[Z3Term], path: Path) -> Z3Term:
        if function == "len":
            return self.number(len(args))
        if not args or lacking(args):
            return None
        first = args[0]
        match function:
            case "min" | "max":
                sign = "<=" if function == "min" else ">="
                return reduce(lambda a, b: z3.If(self.compared(sign, a, b, path), a, b), args)
            case "abs":
                self._note(first, path)
                return z3.If(first >= 0, first, -first)
            case "floor" | "ceil":  # only the first of their steps is noted
                self._note(first - 1, path)
                turn = 1 if function == "floor" else -1
                return turn * z3.ToInt(turn * real(first))
            case "binomial":
                self._note(first - args[1], path)
            case "factorial" | "gamma" | "sqrt" | "log":
                self._note(first, path, sharp=function == "sqrt")
            case "exp" | "cos" | "sin" | "polygamma":
                pass
            case _:
                misplaced_operator(function)
        return None


def lacking(terms: Sequence[Z3Term]) -> bool:
    """`None in terms` would ask z3 to compare them."""
    return any(term is None for term in terms)


def real(term: Z3Term) -> Z3Term:
    return z3.ToReal(term) if term.is_int() else term
