"""Evaluation of an expression whose sizes and indices are symbols, to a normal form.

The result is an integer linear form, or a rational function of atoms. Two expressions with one
normal form are equal wherever the context holds. Every division is shown to be by a nonzero
value, or `Unable` is raised. A `trusting` algebra skips that, and takes every range to have a
member; only the deriver uses one, to guess formulas that are then proved without it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.every_size.terms.atoms import Atom, Ring, Sign, key_of
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.every_size.terms.products import Products
from ergodica.symbolic.every_size.terms.signs import Fact, Signs
from ergodica.symbolic.every_size.terms.sums import Sums
from ergodica.symbolic.every_size.terms.writing import TermWriter
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES, Op
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Definition
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

STATE = "@"
_DEEPEST = 40  # definitions inside one another
_SIGN_UNFOLDINGS = 6


class Term:
    """A normal form, and how it was put together, which often tells its sign."""

    __slots__ = ("known", "op", "parts", "value")

    def __init__(
        self, value: Quotient, known: Sign | None = None, op: str = "", parts: Sequence[Value] = ()
    ) -> None:
        self.value = value
        self.known = known
        self.op = op
        self.parts = parts


Value: TypeAlias = Lin | Term
Env: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Theory:
    """How the names of a model are read. Free parameters and `opaque` functions are positive."""

    model: Model
    sizes: Mapping[str, Lin | tuple[Lin, ...]]
    definitions: Mapping[str, Definition]
    opaque: frozenset[str] = frozenset()
    recursive: Mapping[str, Sign] = field(default_factory=dict)
    facts: tuple[Expr, ...] = ()  # comparisons among the parameters
    measure: Callable[[Algebra, Expr, Env], Value] | None = None
    atoms: int = 80
    signed: frozenset[str] = frozenset()  # the parameters that may be negative


class Algebra:
    def __init__(self, theory: Theory, context: Context, trusting: bool = False) -> None:
        self.theory = theory
        self.context = context
        self.trusting = trusting
        self.checked = False  # inside a definition whose divisions were examined elsewhere
        self.calls: list[tuple[str, Lin]] = []  # of recursive definitions
        self.ring = Ring(theory.atoms)
        self.signs = Signs(self.ring)
        self.writer = TermWriter(self)
        self.products = Products(self)
        self.sums = Sums(self)
        self._memo: dict[Any, Value] = {}
        self._depth = self._indices = 0
        self.signs.facts = [fact for condition in theory.facts for fact in self._facts(condition)]

    def _facts(self, condition: Expr) -> list[Fact]:
        op = condition.value[0]
        try:
            a, b = map(self.quotient, map(self.value, condition.args))
        except BeyondMethod:
            return []
        gap = b - a if "<" in op else a - b
        return [] if op == "==" else [(gap.top * gap.bottom, op.replace("<", ">"))]

    @contextmanager
    def under(self, context: Context) -> Iterator[None]:
        saved = self.context, self._memo
        self.context, self._memo = context, dict(self._memo)
        try:
            yield
        finally:
            self.context, self._memo = saved

    def known_value(self, expr: Expr, env: Env) -> Value:
        """Of an expression that is known to have a value here, so its divisors are not 0."""
        saved, self.checked = self.checked, True
        try:
            return self.value(expr, env)
        finally:
            self.checked = saved

    def fresh_index(self) -> str:
        self._indices += 1
        return f"#{self._indices}"

    def quotient(self, value: Value) -> Quotient:
        return self.ring.from_linear(value) if isinstance(value, Lin) else value.value

    def of(self, expr: Expr, env: Env | None = None) -> Quotient:
        return self.quotient(self.value(expr, env))

    def term(self, value: Quotient, known: Sign | None = None) -> Term:
        return Term(value, known)

    def scaled_linear(self, value: Value) -> tuple[Lin, int] | None:
        """A form and a positive integer whose ratio is `value`."""
        if isinstance(value, Lin):
            return value, 1
        form = self.ring.to_linear(value.value.top) if value.value.bottom.is_constant() else None
        return None if form is None else (form, int(value.value.bottom.leading_coefficient()))

    def linear(self, value: Value, expr: Expr) -> Lin:
        found = self.scaled_linear(value)
        if found is None or found[1] != 1:
            raise BeyondMethod(
                f"{to_text(expr)} is not linear in the sizes and the state", expr.place
            )
        return found[0]

    def integer(self, expr: Expr, env: Env | None = None) -> Lin:
        return self.linear(self.value(expr, env), expr)

    def sign(self, value: Value, unfoldings: int = _SIGN_UNFOLDINGS) -> Sign:
        """Must be asked under the context in which `value` was made, or a stronger one."""
        if isinstance(value, Lin):
            return Sign(self.context.implies(value) and 1 + self.context.implies(value - 1))
        sign = value.known or Sign.UNKNOWN
        if sign < Sign.POSITIVE and value.op == "recursive" and unfoldings > 0:
            (atom,) = self.ring.atoms_in(value.value.top)
            sign = max(sign, self.sign(self.unfolded(atom), unfoldings - 1))
        elif value.op == "inverse" and self.sign(value.parts[0], 0):
            sign = Sign.POSITIVE
        elif sign < Sign.POSITIVE and value.op in ("add", "mul"):
            sign = self._of_parts(value, 0)
            if sign == Sign.NONNEGATIVE and unfoldings > 0:
                sign = self._of_parts(value, unfoldings)
        # Where the parts say "not negative", the normal form adds little, and costs a factoring.
        worth = 200 if sign == Sign.UNKNOWN else 0 if self.theory.recursive else 12
        if sign < Sign.POSITIVE and len(value.value) < worth:
            sign = max(sign, self.signs.of(value.value, self.context))
        return sign

    def _of_parts(self, term: Term, unfoldings: int) -> Sign:
        signs = []
        for part in term.parts:
            signs.append(self.sign(part, unfoldings))
            if unfoldings and signs[-1] == (
                Sign.POSITIVE if term.op == "add" else Sign.NONNEGATIVE
            ):
                return signs[-1]
        return min(signs) if term.op == "mul" or not min(signs) else max(signs)

    def unfolded(self, atom: Atom) -> Value:
        """The body of a recursive call. That it has a value is the prover's separate duty."""
        name, argument = atom.data
        definition = self.theory.definitions[name]
        return self.known_value(definition.body, {(definition.arguments or ("",))[0]: argument})

    def add(self, parts: Sequence[Value]) -> Value:
        forms = [part for part in parts if isinstance(part, Lin)]
        whole = reduce(operator.add, forms, Lin())
        if len(forms) == len(parts):
            return whole
        parts = [part for part in parts if not isinstance(part, Lin)] + [whole] * (whole != Lin())
        return Term(reduce(operator.add, map(self.quotient, parts)), None, "add", parts)

    def multiply(self, parts: Sequence[Value]) -> Value:
        forms = [part for part in parts if isinstance(part, Lin)]
        if Lin() in forms:
            return Lin()
        if len(forms) == len(parts) and sum(bool(form.terms) for form in forms) <= 1:
            return reduce(lambda a, b: a * b.constant if a.terms else b * a.constant, forms, Lin(1))
        return Term(reduce(operator.mul, map(self.quotient, parts)), None, "mul", parts)

    def inverse(self, value: Value, expr: Expr) -> Term:
        quotient = self.quotient(value)
        if quotient.top.is_zero():
            raise UndefinedError("division by zero", expr.place)
        if self.trusting or self.checked:
            return Term(quotient.inverse(), None, "inverse", [value])
        positive = self.sign(value) == Sign.POSITIVE
        if not positive and not self.signs.nonzero(quotient.top, self.context):
            raise BeyondMethod(f"could not show that {to_text(expr)[:200]} is never 0", expr.place)
        return Term(quotient.inverse(), Sign.POSITIVE if positive else None)

    def floor(self, form: Lin, scale: int) -> Lin | None:
        """`floor(form/scale)` if that is linear, or can be made a size of its own."""
        whole = Lin(
            form.constant // scale, [(name, c // scale) for name, c in form.terms if c % scale == 0]
        )
        rest, space = form - whole * scale, self.context.space
        if not rest.terms:
            return whole
        if not set(rest.names) <= set(space.order):
            return None
        name = to_text(tree.call("floor", tree.div(rest.tree(space.order), tree.num(scale))))
        space.define(name, [rest - Lin.of(name) * scale, Lin.of(name) * scale + scale - 1 - rest])
        return whole + Lin.of(name).where(self.context.solved)

    def at_least(self, form: Lin) -> bool:
        """Whether `form >= 0`; `2*n >= M` is asked as `n >= ceil(M/2)`."""
        form = form.tightened()
        moving = [(name, c) for name, c in form.terms if name not in self.context.space.order]
        if len(moving) == 1 and abs(moving[0][1]) > 1:
            form = self.floor(form, abs(moving[0][1])) or form
        return self.context.decide(form)

    def compare(self, op: str, a: Value, b: Value, expr: Expr) -> bool:
        gap = self.add([a, self.multiply([Lin(-1), b])])
        found = self.scaled_linear(gap)
        if found is None:
            raise BeyondMethod(
                f"the condition {to_text(expr)} is not linear in the sizes and the state",
                expr.place,
            )
        form = found[0]
        if op in ("==", "!="):
            equal = (
                self.context.possible(form, -form) and self.at_least(form) and self.at_least(-form)
            )
            return equal == (op == "==")
        return self.at_least((form if ">" in op else -form) - ("=" not in op))

    def truth(self, expr: Expr, env: Env | None = None) -> bool:
        return self.compare("!=", self.value(expr, env), Lin(), expr)

    def value(self, expr: Expr, env: Env | None = None) -> Value:
        env, args = env or {}, expr.args
        match expr.op:
            case "num" if expr.value.denominator == 1:
                return Lin(expr.value.numerator)
            case "num":
                return Term(self.ring.constant(rationals.from_fraction(expr.value)), Sign.POSITIVE)
            case "name":
                return self._name(expr.value, env, expr)
            case "index":
                return self._index(expr, env)
            case "call":
                return self._call(expr, env)
            case "rootsum":
                raise BeyondMethod("a sum over roots is not understood for every size", expr.place)
            case "add":
                return self.add([self.value(a, env) for a in args])
            case "mul":
                return self.multiply([self.value(a, env) for a in args])
            case "neg":
                return self.multiply([Lin(-1), self.value(args[0], env)])
            case "inv":
                return self.inverse(self.value(args[0], env), args[0])
            case "pow":
                return self._power(expr, self.value(args[0], env), self.value(args[1], env))
            case "cmp":
                links = zip(expr.value, args, args[1:], strict=False)
                return Lin(
                    int(
                        all(
                            self.compare(op, self.value(a, env), self.value(b, env), expr)
                            for op, a, b in links
                        )
                    )
                )
            case "and" | "or":
                return Lin(
                    int((all if expr.op == "and" else any)(self.truth(a, env) for a in args))
                )
            case "not":
                return Lin(int(not self.truth(args[0], env)))
            case "if":
                return self.value(args[1] if self.truth(args[0], env) else args[2], env)
        low, high = self.integer(args[1], env), self.integer(args[2], env)
        series = self.sums if expr.op == "sum" else self.products
        return series.over(lambda k: self.value(args[0], {**env, expr.value: k}), low, high)

    def _name(self, name: str, env: Env, expr: Expr) -> Value:
        theory = self.theory
        if name == "#sum":
            raise BeyondMethod("a sum stands where only products and powers are understood")
        if name in env:
            known: Value = env[name]
            return known.where(self.context.solved) if isinstance(known, Lin) else known
        if name in theory.definitions:
            return self.call(name, [], env, expr)
        if name in theory.model.settings:
            return self._parameter(name, theory.model.settings[name])
        size = theory.sizes.get(name) or Lin.of(name)
        assert isinstance(size, Lin)
        return size.where(self.context.solved)

    def _parameter(self, symbol: str, setting: Any) -> Value:
        if symbol in self.theory.model.fixed:
            return self.value(setting)
        sign = Sign.UNKNOWN if symbol in self.theory.signed else Sign.POSITIVE
        atom = self.ring.atom("parameter", symbol, lambda: symbol_tree(symbol), sign, (), symbol)
        return Term(atom.value, sign)

    def _entries(self, name: str) -> list[Value]:
        return [self._entry(name, k) for k in range(1, self._length(name) + 1)]

    def _length(self, name: str) -> int:
        entries = {**self.theory.sizes, **self.theory.model.settings}[name]
        assert isinstance(entries, tuple)
        return len(entries)

    def _entry(self, name: str, position: int) -> Value:
        sizes, settings = self.theory.sizes.get(name), self.theory.model.settings.get(name)
        if isinstance(sizes, tuple):
            return sizes[position - 1].where(self.context.solved)
        assert isinstance(settings, tuple)
        return self._parameter(f"{name}[{position}]", settings[position - 1])

    def _index(self, expr: Expr, env: Env) -> Value:
        if expr.value not in self.theory.model.scope.lists:
            return self._measure(expr, env)
        position = self.integer(expr.args[0], env)
        for k in range(1, self._length(expr.value) + 1):
            if self.compare("==", position, Lin(k), expr):
                return self._entry(expr.value, k)
        raise UndefinedError(f"{to_text(expr)} does not exist", expr.place)

    def _measure(self, expr: Expr, env: Env) -> Value:
        if self.theory.measure is None:
            return self.opaque(
                expr.op, expr.value, [self.value(a, env) for a in expr.args], Sign.NONNEGATIVE
            )
        return self.theory.measure(self, expr, env)

    def opaque(self, op: Op, name: str | None, args: Sequence[Value], sign: Sign) -> Term:
        values = [self.quotient(a) for a in args]
        atom = self.ring.atom(
            "call",
            (op, name, *map(key_of, values)),
            lambda: Expr(op, [self.writer.tree(v) for v in values], name),
            sign,
            self.ring.integers_in(*(p for v in values for p in (v.top, v.bottom))),
            values,
        )
        return Term(atom.value, sign)

    def call(self, name: str, args: Sequence[Value], env: Env, expr: Expr) -> Value:
        """A definition of the theory."""
        theory = self.theory
        if name in theory.opaque:
            return self.opaque("call", name, args, Sign.POSITIVE)
        if name in theory.recursive:
            if len(args) != 1:
                raise BeyondMethod(f"'{name}' is recursive in more than one argument", expr.place)
            if Use.STATE in theory.model.scope.uses.get(name, Use.CONSTANT):
                raise BeyondMethod(f"'{name}' is recursive and depends on the state", expr.place)
            x, sign = self.linear(args[0], expr), theory.recursive[name]
            if not self.checked:
                self.calls.append((name, x))
            written = tree.call(name, self.writer.linear(x))
            atom = self.ring.atom("recursive", (name, x), lambda: written, sign, x.names, (name, x))
            return Term(atom.value, sign, "recursive")
        state = env.get(STATE, {})
        key = (name, *(a if isinstance(a, Lin) else key_of(a.value) for a in args), *state.values())
        if key not in self._memo:
            if self._depth > _DEEPEST:
                raise BeyondMethod(f"'{name}' lies under too many definitions", expr.place)
            definition = theory.definitions[name]
            inner = {
                **state,
                STATE: state,
                **dict(zip(definition.arguments or (), args, strict=True)),
            }
            self._depth += 1
            try:
                self._memo[key] = self.value(definition.body, inner)
            finally:
                self._depth -= 1
        return self._memo[key]

    def _call(self, expr: Expr, env: Env) -> Value:
        name, definition = expr.value, self.theory.definitions.get(expr.value)
        if name in MEASURES and not (definition and definition.arguments is not None):
            if self.theory.measure is None:
                raise BeyondMethod(f"{name}(...) is not known here", expr.place)
            return self._measure(expr, env)
        if (
            len(expr.args) == 1
            and expr.args[0].op == "name"
            and expr.args[0].value in self.theory.model.scope.lists
        ):
            args = self._entries(expr.args[0].value)
        else:
            args = [self.value(a, env) for a in expr.args]
        if definition and definition.arguments is not None:
            return self.call(name, args, env, expr)
        if name.startswith("#"):  # an atom that the writer has put into a tree
            if not name[1:].isdigit():
                return self.opaque("call", name, args, Sign.UNKNOWN)
            return Term(self.products.running(int(name[1:]), self.linear(args[0], expr)))
        return self._function(name, args, expr)

    def _function(self, name: str, args: list[Value], expr: Expr) -> Value:
        forms = [self.scaled_linear(a) for a in args]
        match name:
            case "len":
                return Lin(len(args))
            case "min" | "max" if None not in forms:
                op = "<=" if name == "min" else ">="
                return reduce(lambda a, b: a if self.compare(op, a, b, expr) else b, args)
            case "abs" if forms[0]:
                return args[0] if self.at_least(forms[0][0]) else self.multiply([Lin(-1), args[0]])
            case "floor" | "ceil" if forms[0]:
                turn = 1 if name == "floor" else -1
                if (rounded := self.floor(forms[0][0] * turn, forms[0][1])) is not None:
                    return rounded * turn
            case "gamma":
                return self._function("factorial", [self.add([args[0], Lin(-1)])], expr)
            case "polygamma":
                raise BeyondMethod("polygamma is not understood for every size", expr.place)
            case "factorial" if forms[0] is None or forms[0][1] != 1:
                return self.products.real_factorial(self.quotient(args[0]))
            case "factorial":
                count = self.linear(args[0], expr)
                if not self.trusting and not self.context.decide(count):
                    raise UndefinedError("factorial of a negative number", expr.place)
                return Term(self.products.factorial(count), Sign.POSITIVE)
            case "binomial":
                top, count = (self.linear(a, expr) for a in args)
                if not self.context.decide(top):
                    raise BeyondMethod("binomial of a negative number", expr.place)
                if not (self.context.decide(count) and self.context.decide(top - count)):
                    return Lin()
                whole, first, second = map(self.products.factorial, (top, count, top - count))
                return Term(whole / (first * second), Sign.POSITIVE)
        least = min(map(self.sign, args), default=Sign.UNKNOWN)
        if not self.trusting and least < {"log": Sign.POSITIVE, "sqrt": Sign.NONNEGATIVE}.get(
            name, 0
        ):
            raise BeyondMethod(f"could not show that {to_text(expr)} is defined", expr.place)
        signs = {
            "exp": Sign.POSITIVE,
            **dict.fromkeys(("log", "cos", "sin"), Sign.UNKNOWN),
            "floor": min(least, Sign.NONNEGATIVE),
        }
        return self.opaque("call", name, args, signs.get(name, least))

    def _power(self, expr: Expr, base: Value, exponent: Value) -> Value:
        found = self.scaled_linear(exponent)
        if found is None or found[1] != 1:
            if not self.trusting and self.sign(base) < Sign.POSITIVE:
                raise BeyondMethod(
                    f"could not show that the base of {to_text(expr)} is positive", expr.place
                )
            return self.opaque("pow", None, [base, exponent], Sign.POSITIVE)
        count = found[0]
        if count.terms:
            return self.products.power(base, count)
        if abs(count.constant) > 200:
            raise BeyondMethod(f"the power in {to_text(expr)} is too high", expr.place)
        factor = base if count.constant >= 0 else self.inverse(base, expr.args[0])
        return self.multiply([factor] * abs(count.constant))
