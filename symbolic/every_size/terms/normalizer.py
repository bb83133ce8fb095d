"""Evaluation of a tree, with its sizes and indices as symbols, to a normal form.

`Meanings` says what the names in the tree stand for, and a `Normalizer` evaluates it under one
context, leaves first. Conditions are decided on the way, so only the branch of an `if` that applies
is evaluated, and a condition itself becomes 1 or 0. Two expressions with one normal form are equal
throughout the context. The package's docstring lists what may be raised instead. Normal forms of
different normalizers cannot be compared, as each has its own atoms.

The identity below is proved for each K >= 1. In the other case the sum is empty, and it is not:

>>> from ergodica.symbolic.every_size.terms.context import IntegerSpace, cases
>>> from ergodica.symbolic.language.parser import parse
>>> model = Model(
...     states={"variables": {"n": "0..1"}, "initial": {"n": 0}},
...     transitions={"flip": {"to": {"n": "1 - n"}, "rate": 1}},
... )
>>> meanings = Meanings(model, sizes={"K": LinearForm.of("K")}, definitions={})
>>> difference = parse("sum(2^k, k, 1, K) - (2^(K + 1) - 2)")
>>> def vanishes(context):
...     return Normalizer(meanings, context).of(difference).top.is_zero()
>>> for part, answer in cases(Context(IntegerSpace(["K"]), []), vanishes):
...     print(part.literals, answer)
[1*K + -1] True
[-1*K + 0] False
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.quotients import key_of
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.every_size.terms.algebra import Env, Term, TermAlgebra, Value
from ergodica.symbolic.every_size.terms.atoms import ParameterAtom, RecursiveAtom, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context
from ergodica.symbolic.every_size.terms.functions import TermFunctions
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.products import Products
from ergodica.symbolic.every_size.terms.running import RunningProducts, family_called
from ergodica.symbolic.every_size.terms.signs import Fact
from ergodica.symbolic.every_size.terms.sums import Sums
from ergodica.symbolic.every_size.terms.writing import TermWriter
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES, misplaced_operator, unknown_operator
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Scope, Use

T = TypeVar("T")

_DEEPEST = 40  # definitions inside one another, which keeps well within Python's stack
_STATE = "@"  # in an `Env`, the key `@n` has the state variable n, which no local name can hide


def state_env(state: Env) -> Env:
    """The local names at one state, which the definitions that are called there can see too."""
    return {**state, **{_STATE + name: value for name, value in state.items()}}


def state_in(env: Mapping[str, T]) -> dict[str, T]:
    """The state that `state_env` put into `env`, or nothing."""
    return {key[1:]: value for key, value in env.items() if key[0] == _STATE}


def decline_matrices(scope: Scope, *exprs: Expr) -> None:
    """Atoms commute, and matrices do not, so no expression with a matrix has a normal form."""
    if scope.has_matrices(*exprs):
        raise BeyondMethod("matrices have no normal form for every size", exprs[0].place)


@dataclass(frozen=True)
class Meanings:
    """What the names in an expression stand for, and what may be assumed of them.

    `sizes` has each size as a symbol or a constant; a name that is listed nowhere is an integer
    symbol too. The parameters are those of `model`, each a positive symbol unless the model has
    fixed its value or it is `signed`. A definition is replaced by its body, unless it is `opaque`
    or `recursive`.
    """

    model: Model
    sizes: Mapping[str, LinearForm | tuple[LinearForm, ...]]
    definitions: Mapping[str, Definition]
    # Definitions that are taken as unknown positive functions, whatever their bodies say.
    opaque: frozenset[str] = frozenset()
    # Definitions whose calls stay atoms, each with a sign that the caller vouches for.
    recursive: Mapping[str, Sign] = field(default_factory=dict)
    facts: tuple[Expr, ...] = ()  # comparisons among the parameters, each with two sides
    # Gives `P[...]`, `mean(...)` and the like. Without it, a `P[...]` is an unknown, 0 or more.
    measure: Callable[[Normalizer, Expr, Env], Value] | None = None
    atoms: int = 80  # the room in the ring; every operation on polynomials is slower with more
    signed: frozenset[str] = frozenset()  # the parameters that may be 0 or negative

    def assuming(self, facts: Iterable[Expr]) -> Meanings:
        return replace(self, facts=(*self.facts, *facts))


class Normalizer(TermAlgebra):
    """An algebra that can evaluate trees. See `algebra` for what `trusting` gives up."""

    def __init__(self, meanings: Meanings, context: Context, trusting: bool = False) -> None:
        super().__init__(context, meanings.atoms, trusting, bool(meanings.recursive))
        self.meanings = meanings
        self.running = RunningProducts(self)
        self.writer = TermWriter(self.running, meanings.model.symbols)
        self.products = Products(self.writer)
        self.sums = Sums(self.writer)
        self.functions = TermFunctions(self.products)
        # The name and argument of each recursive call met, for the proof that the recursion ends.
        self.recursive_calls: list[tuple[str, LinearForm]] = []
        self._depth = 0
        self.signs.facts = [fact for fact in map(self._fact, meanings.facts) if fact]

    def _fact(self, comparison: Expr) -> Fact | None:
        """A comparison as the sign of a polynomial. To leave one out only makes proofs harder."""
        op = comparison.value[0]
        try:
            a, b = map(self.of, comparison.args)
        except BeyondMethod:
            return None
        gap = b - a if "<" in op else a - b
        # A quotient has the sign of its top times its bottom.
        return None if op == "==" else (gap.top * gap.bottom, op.replace("<", ">"))

    def value(self, expr: Expr, env: Env | None = None) -> Value:
        env, args = env or {}, expr.args
        match expr.op:
            case "num":
                if expr.value.denominator == 1:
                    return LinearForm(expr.value.numerator)
                return Term(self.ring.constant(rationals.from_fraction(expr.value)), Sign.POSITIVE)
            case "name":
                return self._name(expr, env)
            case "index":
                return self._indexed(expr, env)
            case "call":
                return self._call(expr, env)
            case "add":
                return self.add([self.value(a, env) for a in args])
            case "mul":
                return self.multiply([self.value(a, env) for a in args])
            case "neg":
                return self.negative(self.value(args[0], env))
            case "inv":
                return self.inverse(self.value(args[0], env), args[0])
            case "pow":
                base, exponent = (self.value(a, env) for a in args)
                return self.functions.power(base, exponent, expr)
            case "cmp":
                truths = (
                    self.compare(op, self.value(a, env), self.value(b, env), expr)
                    for op, a, b in zip(expr.value, args, args[1:], strict=False)
                )
                return LinearForm(int(all(truths)))
            case "and":
                return LinearForm(int(all(self.truth(a, env) for a in args)))
            case "or":
                return LinearForm(int(any(self.truth(a, env) for a in args)))
            case "not":
                return LinearForm(int(not self.truth(args[0], env)))
            case "if":
                return self.value(args[1] if self.truth(args[0], env) else args[2], env)
            case "sum" | "prod":
                low, high = self.integer(args[1], env), self.integer(args[2], env)
                series = self.sums if expr.op == "sum" else self.products
                return series.over(lambda k: self.value(args[0], {**env, expr.value: k}), low, high)
            case "rootsum":
                raise BeyondMethod("a sum over roots is not understood for every size", expr.place)
            case "mark":
                misplaced_operator(expr.op)
        unknown_operator(expr.op)

    def defined_value(self, expr: Expr, env: Env) -> Value:
        """As `value`, for an expression known to have a value here, so that no divisor is 0."""
        saved, self.known_defined = self.known_defined, True
        try:
            return self.value(expr, env)
        finally:
            self.known_defined = saved

    def unfolded(self, call: RecursiveAtom) -> Value:
        # That the body has a value is shown once and for all, by `prove.recursion`.
        definition = self.meanings.definitions[call.name]
        (argument,) = definition.arguments or ()
        return self.defined_value(definition.body, {argument: call.argument})

    def _name(self, expr: Expr, env: Env) -> Value:
        name, meanings = expr.value, self.meanings
        if name == "#sum":
            raise BeyondMethod("a sum stands where only products and powers are understood")
        if name in env:
            known = env[name]
            return known if isinstance(known, Term) else known.substituted(self.context.solved)
        if name in meanings.definitions:
            return self.call(name, [], env, expr)
        if name in meanings.model.settings:
            setting = meanings.model.settings[name]
            assert isinstance(setting, Expr)
            return self._parameter(name, setting)
        size = meanings.sizes.get(name, LinearForm.of(name))
        assert isinstance(size, LinearForm)
        return size.substituted(self.context.solved)

    def _parameter(self, symbol: str, setting: Expr) -> Value:
        if symbol in self.meanings.model.fixed:
            return self.value(setting)
        sign = Sign.UNKNOWN if symbol in self.meanings.signed else Sign.POSITIVE
        value = self.ring.atom(
            ("parameter", symbol),
            lambda: ParameterAtom(symbol_tree(symbol), sign, frozenset(), symbol),
        )
        return Term(value, sign)

    def _positions(self, name: str) -> range:
        """The positions, from 1, in a list of sizes or of parameters."""
        entries = {**self.meanings.sizes, **self.meanings.model.settings}[name]
        assert isinstance(entries, tuple)
        return range(1, len(entries) + 1)

    def _entry(self, name: str, position: int) -> Value:
        sizes, settings = self.meanings.sizes.get(name), self.meanings.model.settings.get(name)
        if isinstance(sizes, tuple):
            return sizes[position - 1].substituted(self.context.solved)
        assert isinstance(settings, tuple)
        return self._parameter(f"{name}[{position}]", settings[position - 1])

    def _indexed(self, expr: Expr, env: Env) -> Value:
        """An entry of a list, with a case for each position that it may be at; or `P[...]`."""
        if expr.value in self.meanings.model.scope.lists:
            position = self.integer(expr.args[0], env)
            for k in self._positions(expr.value):
                if self.compare("==", position, LinearForm(k), expr):
                    return self._entry(expr.value, k)
            raise UndefinedError(f"{to_text(expr)} does not exist", expr.place)
        if self.meanings.measure is not None:
            return self.meanings.measure(self, expr, env)
        state = [self.value(a, env) for a in expr.args]
        return self.functions.opaque(expr.value, state, Sign.NONNEGATIVE, "index")

    def _call(self, expr: Expr, env: Env) -> Value:
        name, meanings = expr.value, self.meanings
        if meanings.model.scope.is_matrix_call(expr):
            decline_matrices(meanings.model.scope, expr)
        definition = meanings.definitions.get(name)
        is_defined = definition is not None and definition.arguments is not None
        if name in MEASURES and not is_defined:
            if meanings.measure is None:
                raise BeyondMethod(f"{name}(...) is not known here", expr.place)
            return meanings.measure(self, expr, env)
        lists = meanings.model.scope.lists.difference(env)
        if len(expr.args) == 1 and tree.is_named(expr.args[0], lists):
            listed = expr.args[0].value  # as in `max(S)`
            args = [self._entry(listed, k) for k in self._positions(listed)]
        else:
            args = [self.value(a, env) for a in expr.args]
        if is_defined:
            return self.call(name, args, env, expr)
        # A name with `#` is that of an atom which the writer has put into a tree.
        if (family := family_called(expr)) is not None:
            return Term(self.running.at(family, self.linear(args[0], expr)))
        if name.startswith("#"):
            return self.functions.opaque(name, args, Sign.UNKNOWN)
        return self.functions.apply(name, args, expr)

    def call(self, name: str, args: Sequence[Value], env: Env, expr: Expr) -> Value:
        """The definition `name` at `args`. Of the local names in `env`, it sees only the state."""
        decline_matrices(self.meanings.model.scope, tree.name(name))
        if name in self.meanings.opaque:
            return self.functions.opaque(name, args, Sign.POSITIVE)
        if name in self.meanings.recursive:
            return self._recursive_call(name, args, expr)
        state = state_in(env)
        given = (a if isinstance(a, LinearForm) else key_of(a.value) for a in args)
        key = (name, *given, *state.values())
        if key not in self._remembered:
            if self._depth > _DEEPEST:
                raise BeyondMethod(f"'{name}' lies under too many definitions", expr.place)
            definition = self.meanings.definitions[name]
            inner = {**state_env(state), **dict(zip(definition.arguments or (), args, strict=True))}
            self._depth += 1
            try:
                self._remembered[key] = self.value(definition.body, inner)
            finally:
                self._depth -= 1
        return self._remembered[key]

    def _recursive_call(self, name: str, args: Sequence[Value], expr: Expr) -> Term:
        """An atom, known by the name and the one linear argument, which must determine it."""
        if len(args) != 1:
            raise BeyondMethod(f"'{name}' is recursive in more than one argument", expr.place)
        if Use.STATE in self.meanings.model.scope.uses.get(name, Use.CONSTANT):
            raise BeyondMethod(f"'{name}' is recursive and depends on the state", expr.place)
        argument, sign = self.linear(args[0], expr), self.meanings.recursive[name]
        if not self.known_defined:
            self.recursive_calls.append((name, argument))
        written = tree.call(name, self.writer.linear(argument))
        value = self.ring.atom(
            ("recursive", name, argument),
            lambda: RecursiveAtom(written, sign, frozenset(argument.names), name, argument),
        )
        return Term(value, sign, "recursive")
