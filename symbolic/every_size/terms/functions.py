"""The normal forms of the built-in functions, and of powers.

Where its arguments are linear in the integers, a function is worked out: `min`, `max` and `abs` by
deciding a comparison (which may raise `Split`), `floor` and `ceil` as a new size, and `factorial`
and `binomial` as running products. Any other call is *opaque*: it is an atom of which we know only
that equal arguments give equal values, and perhaps its sign.

A normal form asserts that the expression has a value. So the arguments of `log`, `sqrt` and
`factorial`, and the base of a fractional power, must be shown to lie where the function is
defined, or `BeyondMethod` is raised. A trusting algebra takes most of that for granted.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from ergodica.symbolic.algebra.quotients import Quotient, key_of
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.every_size.terms.algebra import Term, Value
from ergodica.symbolic.every_size.terms.atoms import IntegerAtom, OpaqueAtom, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.products import Products
from ergodica.symbolic.every_size.terms.running import FACTORIAL
from ergodica.symbolic.language.operators import Op, misplaced_operator
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

_HIGHEST_POWER = 200  # a constant power is multiplied out, which gives ever larger polynomials


class TermFunctions:
    """Applies functions to the values of one algebra. `expr` is always the call, for messages."""

    def __init__(self, products: Products) -> None:
        self._products = products
        self._algebra = products.algebra
        self._writer = products.writer
        self._running = products.writer.running

    def opaque(self, name: str | None, args: Sequence[Value], sign: Sign, op: Op = "call") -> Term:
        """The atom for a function that is not looked into. The caller vouches for its `sign`."""
        ring, values = self._algebra.ring, [self._algebra.quotient(a) for a in args]

        def atom() -> OpaqueAtom:
            written = Expr(op, [self._writer.tree(v) for v in values], name)
            integers = ring.integers_in(*(poly for v in values for poly in (v.top, v.bottom)))
            return OpaqueAtom(written, sign, integers, values)

        return Term(ring.atom(("opaque", op, name, *map(key_of, values)), atom), sign)

    def power(self, base: Value, exponent: Value, expr: Expr) -> Value:
        algebra = self._algebra
        count = algebra.as_linear(exponent)
        if count is None:
            if not algebra.trusting and algebra.sign(base) < Sign.POSITIVE:
                message = f"could not show that the base of {to_text(expr)} is positive"
                raise BeyondMethod(message, expr.place)
            return self.opaque(None, [base, exponent], Sign.POSITIVE, "pow")
        if count.terms:
            return self._products.power(base, count)
        if abs(count.constant) > _HIGHEST_POWER:
            raise BeyondMethod(f"the power in {to_text(expr)} is too high", expr.place)
        factor = base if count.constant >= 0 else algebra.inverse(base, expr.args[0])
        return algebra.multiply([factor] * abs(count.constant))

    def apply(self, name: str, args: Sequence[Value], expr: Expr) -> Value:
        """The built-in function `name` at `args`."""
        algebra = self._algebra
        forms = [algebra.scaled_linear(a) for a in args]
        match name:
            case "len":
                return LinearForm(len(args))
            case "min" | "max" if None not in forms:
                op = "<=" if name == "min" else ">="
                return reduce(lambda a, b: a if algebra.compare(op, a, b, expr) else b, args)
            case "abs" if forms[0]:
                return args[0] if algebra.is_nonnegative(forms[0][0]) else algebra.negative(args[0])
            case "floor" | "ceil" if forms[0]:
                form, scale = forms[0]
                turn = 1 if name == "floor" else -1  # ceil(x) is -floor(-x)
                if (rounded := algebra.floor(form * turn, scale)) is not None:
                    return rounded * turn
            case "gamma":
                return self._factorial(algebra.add([args[0], LinearForm(-1)]), expr)
            case "factorial":
                return self._factorial(args[0], expr)
            case "binomial":
                top, count = (algebra.linear(a, expr) for a in args)
                return self._binomial(top, count, expr)
            case "polygamma":
                raise BeyondMethod("polygamma is not understood for every size", expr.place)
        return self.opaque(name, args, self._sign_of_call(name, args, expr))

    def _sign_of_call(self, name: str, args: Sequence[Value], expr: Expr) -> Sign:
        """The sign of a built-in function that stays opaque, once it is shown to be defined."""
        weakest = min(map(self._algebra.sign, args), default=Sign.UNKNOWN)
        match name:
            case "min" | "max" | "abs" | "ceil":
                needed, sign = Sign.UNKNOWN, weakest
            case "floor":
                needed, sign = Sign.UNKNOWN, min(weakest, Sign.NONNEGATIVE)
            case "exp":
                needed, sign = Sign.UNKNOWN, Sign.POSITIVE
            case "cos" | "sin":
                needed, sign = Sign.UNKNOWN, Sign.UNKNOWN
            case "sqrt":
                needed, sign = Sign.NONNEGATIVE, weakest
            case "log":
                needed, sign = Sign.POSITIVE, Sign.UNKNOWN
            case _:
                misplaced_operator(name)
        if not self._algebra.trusting and weakest < needed:
            raise BeyondMethod(f"could not show that {to_text(expr)} is defined", expr.place)
        return sign

    def _factorial(self, value: Value, expr: Expr) -> Value:
        algebra = self._algebra
        count = algebra.as_linear(value)
        if count is None:
            return self._real_factorial(algebra.quotient(value))
        if not algebra.trusting and not algebra.context.decide(count):
            raise UndefinedError("factorial of a negative number", expr.place)
        return Term(self._running.at(FACTORIAL, count), Sign.POSITIVE)

    def _real_factorial(self, value: Quotient) -> Value:
        """(x + n)! as (x - 1)! x (x + 1) ... (x + n), with (x - 1)! opaque.

        n is the part of `value` that is a linear form. This needs x > 0 and n >= -1.
        """
        algebra, ring = self._algebra, self._algebra.ring
        whole = [
            c * ring.monomial(powers)
            for powers, c in ring.terms(value.top // value.bottom)
            if sum(powers.values()) <= 1 and all(isinstance(atom, IntegerAtom) for atom in powers)
        ]
        n = ring.to_linear(sum(whole, 0 * ring.one)) or LinearForm()
        x = Term(value - ring.from_linear(n))
        defined = algebra.trusting or algebra.context.decide(n + 1)
        if algebra.sign(x) < Sign.POSITIVE or not defined:
            raise BeyondMethod("could not show that a factorial is of a number above -1")
        first = self.opaque("factorial", [algebra.add([x, LinearForm(-1)])], Sign.POSITIVE)
        rising = self._products.over(lambda k: algebra.add([x, k]), LinearForm(), n)
        return algebra.multiply([first, rising])

    def _binomial(self, top: LinearForm, count: LinearForm, expr: Expr) -> Value:
        """A quotient of factorials where `0 <= count <= top`, and 0 for any other `count`."""
        decide = self._algebra.context.decide
        if not decide(top):
            raise BeyondMethod("binomial of a negative number", expr.place)
        if not (decide(count) and decide(top - count)):
            return LinearForm()
        whole, first, second = (self._running.at(FACTORIAL, x) for x in (top, count, top - count))
        return Term(whole / (first * second), Sign.POSITIVE)
