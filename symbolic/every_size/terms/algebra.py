"""Arithmetic on normal forms: adding, multiplying, dividing, comparing and finding signs.

A *value* is a `LinearForm` for as long as it is linear in the integers, since only such a value
can be compared, or be an index or a limit. Otherwise it is a `Term`, a rational function of atoms.

Adding and multiplying need no side condition. Dividing does: `x/x` cancels to 1, which is wrong
where x is 0. So each divisor is shown to be nonzero throughout the context before it can cancel,
or `BeyondMethod` is raised. There are two exceptions:

- While `known_defined` is set, the expression is known from elsewhere to have a value, so its
  divisors need no proof. All other side conditions are still checked.
- A *trusting* algebra takes for granted that divisors are not 0, that the factors of products are
  positive, that ranges are not empty and that functions are defined. Its results are guesses. Only
  the deriver uses one, and what it finds is then proved with an algebra that trusts nothing.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Literal, TypeAlias

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.every_size.terms.atoms import RecursiveAtom, Ring, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, inequality
from ergodica.symbolic.every_size.terms.signs import Signs, sign_of_form
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import unknown_operator
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

# How many times a recursive call may be replaced by its body in search of a sign. Each time may
# multiply the work by the number of calls in the body.
_SIGN_UNFOLDINGS = 6

# The sign of a normal form costs a factoring, so it is sought only below these numbers of terms:
# the first if nothing is known yet, the second to improve "not negative" to "positive".
_WORTH_A_SIGN, _WORTH_A_BETTER_SIGN = 200, 12


@dataclass(eq=False, slots=True)
class Term:
    """The normal form `value`, with a sign that is `known` for it, and how it was put together.

    The last often tells a sign that the expanded form hides: `parts` are the operands of an "add",
    "mul" or "inverse", and a "recursive" term is one `RecursiveAtom`.
    """

    value: Quotient
    known: Sign = Sign.UNKNOWN
    made_by: Literal["add", "mul", "inverse", "recursive"] | None = None
    parts: Sequence[Value] = ()


Value: TypeAlias = LinearForm | Term
Env: TypeAlias = Mapping[str, Value]  # the values of local names: indices, arguments, the state


class TermAlgebra(ABC):
    """The operations on the values of one ring of `atoms` atoms, under the current `context`.

    Sums and products must evaluate trees, and the evaluation of trees needs sums and products. So
    `value` and `unfolded` are declared here, for the files between, and `Normalizer` supplies them.
    """

    def __init__(self, context: Context, atoms: int, trusting: bool, has_recursions: bool) -> None:
        self.context = context
        self.trusting = trusting
        self.known_defined = False
        self.ring = Ring(atoms)
        self.signs = Signs(self.ring)
        self._has_recursions = has_recursions
        self._remembered: dict[Hashable, Value] = {}  # results that hold under `context`
        self._indices = 0

    @abstractmethod
    def value(self, expr: Expr, env: Env | None = None) -> Value:
        """The normal form of `expr`, with its local names taken from `env`."""

    @abstractmethod
    def unfolded(self, call: RecursiveAtom) -> Value:
        """The normal form of the body of a recursive definition, at the argument of `call`."""

    @contextmanager
    def under(self, context: Context) -> Iterator[None]:
        """Work for a while in a narrower context. What is remembered there is then forgotten."""
        saved = self.context, self._remembered
        self.context, self._remembered = context, dict(self._remembered)
        try:
            yield
        finally:
            self.context, self._remembered = saved

    def fresh_index(self) -> str:
        """A name for the index of a sum or product, which no other has."""
        self._indices += 1
        return f"#{self._indices}"

    # Conversions

    def quotient(self, value: Value) -> Quotient:
        return self.ring.from_linear(value) if isinstance(value, LinearForm) else value.value

    def of(self, expr: Expr, env: Env | None = None) -> Quotient:
        """The normal form of `expr` as a rational function, even if it is linear."""
        return self.quotient(self.value(expr, env))

    def scaled_linear(self, value: Value) -> tuple[LinearForm, int] | None:
        """A linear form and a positive integer whose ratio is `value`, if there are such."""
        if isinstance(value, LinearForm):
            return value, 1
        form = self.ring.to_linear(value.value.top) if value.value.bottom.is_constant() else None
        return None if form is None else (form, int(value.value.bottom.leading_coefficient()))

    def as_linear(self, value: Value) -> LinearForm | None:
        found = self.scaled_linear(value)
        return found[0] if found and found[1] == 1 else None

    def linear(self, value: Value, expr: Expr) -> LinearForm:
        """`value` as a linear form. If it is not one, `BeyondMethod` is raised and names `expr`."""
        if (form := self.as_linear(value)) is None:
            message = f"{to_text(expr)} is not linear in the sizes and the state"
            raise BeyondMethod(message, expr.place)
        return form

    def integer(self, expr: Expr, env: Env | None = None) -> LinearForm:
        """The normal form of `expr`, which must be linear."""
        return self.linear(self.value(expr, env), expr)

    # Arithmetic

    def add(self, parts: Sequence[Value]) -> Value:
        whole = sum((part for part in parts if isinstance(part, LinearForm)), LinearForm())
        kept: list[Value] = [part for part in parts if isinstance(part, Term)]
        if not kept:
            return whole
        if whole != LinearForm():
            kept.append(whole)
        return Term(reduce(operator.add, map(self.quotient, kept)), made_by="add", parts=kept)

    def multiply(self, parts: Sequence[Value]) -> Value:
        forms = [part for part in parts if isinstance(part, LinearForm)]
        if LinearForm() in forms:
            return LinearForm()
        moving = [form for form in forms if form.terms]
        if len(forms) == len(parts) and len(moving) <= 1:
            scale = math.prod(form.constant for form in forms if not form.terms)
            return moving[0] * scale if moving else LinearForm(scale)
        return Term(reduce(operator.mul, map(self.quotient, parts)), made_by="mul", parts=parts)

    def negative(self, value: Value) -> Value:
        return self.multiply([LinearForm(-1), value])

    def subtract(self, a: Value, b: Value) -> Value:
        return self.add([a, self.negative(b)])

    def inverse(self, value: Value, expr: Expr) -> Term:
        """1/`value`, where `expr` is the divisor as it was written.

        Raises `UndefinedError` if it is identically 0, and `BeyondMethod` if it might be 0.
        """
        quotient = self.quotient(value)
        if quotient.top.is_zero():
            raise UndefinedError("division by zero", expr.place)
        if self.trusting or self.known_defined:
            return Term(quotient.inverse(), made_by="inverse", parts=[value])
        if self.sign(value) == Sign.POSITIVE:
            return Term(quotient.inverse(), Sign.POSITIVE)
        if self.signs.nonzero(quotient.top, self.context):
            return Term(quotient.inverse())
        raise BeyondMethod(f"could not show that {to_text(expr)[:200]} is never 0", expr.place)

    def floor(self, form: LinearForm, scale: int) -> LinearForm | None:
        """`floor(form/scale)` as a linear form, or None if a level or an index is in the way.

        Multiples of `scale` come out of the floor. If the rest r has only sizes, its floor q is
        made a size of its own, defined by `scale*q <= r <= scale*q + scale - 1`.
        """
        multiples = [(name, c // scale) for name, c in form.terms if c % scale == 0]
        whole = LinearForm(form.constant // scale, multiples)
        rest, space = form - whole * scale, self.context.space
        if not rest.terms:
            return whole
        if not set(rest.names) <= set(space.order):
            return None
        name = to_text(tree.call("floor", tree.div(rest.tree(space.order), tree.num(scale))))
        size = LinearForm.of(name)
        space.define(name, between(size * scale, rest, size * scale + scale - 1))
        return whole + size.substituted(self.context.solved)

    # Comparisons. Each is decided for the whole context, or raises `Split`.

    def is_nonnegative(self, form: LinearForm) -> bool:
        """Whether `form >= 0`. `2*n >= M` is asked as `n >= ceil(M/2)`, which bounds n itself."""
        form = form.tightened()
        moving = [abs(c) for name, c in form.terms if name not in self.context.space.order]
        if len(moving) == 1 and moving[0] > 1:
            form = self.floor(form, moving[0]) or form
        return self.context.decide(form)

    def compare(self, op: str, a: Value, b: Value, expr: Expr) -> bool:
        """Whether `a op b`. Raises `BeyondMethod`, naming `expr`, unless `a - b` is linear."""
        found = self.scaled_linear(self.subtract(a, b))
        if found is None:
            message = f"the condition {to_text(expr)} is not linear in the sizes and the state"
            raise BeyondMethod(message, expr.place)
        gap, _ = found
        if op not in ("==", "!="):
            return self.is_nonnegative(inequality(gap, op))
        # Asking first whether they can be equal saves a split where they never are.
        equal = self.context.possible(gap, -gap) and all(map(self.is_nonnegative, (gap, -gap)))
        return equal if op == "==" else not equal

    def truth(self, expr: Expr, env: Env | None = None) -> bool:
        """Whether `expr` holds as a condition, which is to say that its value is not 0."""
        return self.compare("!=", self.value(expr, env), LinearForm(), expr)

    # Signs. These say what could be shown, and UNKNOWN if nothing could.

    def sign(self, value: Value, unfoldings: int = _SIGN_UNFOLDINGS) -> Sign:
        """The sign of `value`: from how it was put together, or else from its normal form.

        This must be asked under the context in which `value` was made, or a narrower one. It can
        raise `Split` only by unfolding a recursive call, so not if `unfoldings` is 0.
        """
        if isinstance(value, LinearForm):
            return sign_of_form(value, self.context)
        sign = value.known
        if sign < Sign.POSITIVE:
            sign = max(sign, self._sign_by_parts(value, unfoldings))
        if sign == Sign.UNKNOWN:
            worth_factoring = len(value.value) < _WORTH_A_SIGN
        else:
            worth_factoring = len(value.value) < _WORTH_A_BETTER_SIGN and not self._has_recursions
        if sign < Sign.POSITIVE and worth_factoring:
            sign = max(sign, self.signs.of(value.value, self.context))
        return sign

    def _sign_by_parts(self, term: Term, unfoldings: int) -> Sign:
        match term.made_by:
            case None:
                return Sign.UNKNOWN
            case "recursive":
                (call,) = self.ring.atoms_in(term.value.top)
                assert isinstance(call, RecursiveAtom)
                if unfoldings == 0:
                    return Sign.UNKNOWN
                return self.sign(self.unfolded(call), unfoldings - 1)
            case "inverse":  # a divisor is not 0, so if it is not negative it is positive
                return Sign.POSITIVE if self.sign(term.parts[0], 0) else Sign.UNKNOWN
            case "add" | "mul":
                signs = [self.sign(part, 0) for part in term.parts]
                if Sign.UNKNOWN in signs:
                    return Sign.UNKNOWN
                # No part is negative. A sum is positive if any part is, and a product if all are.
                combine = any if term.made_by == "add" else all
                positive = combine(sign == Sign.POSITIVE for sign in signs)
                if not positive and unfoldings > 0:
                    deeper = (self.sign(part, unfoldings) for part in term.parts)
                    positive = combine(sign == Sign.POSITIVE for sign in deeper)
                return Sign.POSITIVE if positive else Sign.NONNEGATIVE
        unknown_operator(term.made_by)
