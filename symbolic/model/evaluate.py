"""Exact evaluation of expressions: to a rational number, or to a circuit in the free parameters.

The work on each node is done by its closure (see `closures`). The evaluator supplies what depends
on the model: the values of sizes and parameters, and calls of definitions, which it remembers.

A recursive definition may go far deeper than Python's stack. A call that would run too deep is
put off by raising `_DeferredCall`. That call is then evaluated on its own, from an empty stack,
and the first evaluation starts again and finds the value remembered.

>>> from ergodica.symbolic.language.parser import parse
>>> print(Evaluator().value(parse("sum(1/k, k, 1, 4)")))
25/12
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import cache

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit, inverses
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, Place
from ergodica.symbolic.language.tree import Expr, free_names
from ergodica.symbolic.model.closures import Env, Meaning, compiled
from ergodica.symbolic.model.scope import CheckedModel, UnsetError, Use
from ergodica.symbolic.model.values import bounded, known_integer, known_truth, number

# Among the local names, this key holds the state itself, which is all that a definition inherits.
STATE = "@"

_NOTHING: Env = {}
_STACK_BUDGET = 150  # levels of trees, each a frame or two, well within Python's 1,000 frames
_CALLS_A_DEFERRAL = 25  # about as many calls of a short definition as use up that budget
_CALLS_A_MATRIX = 25  # a call that makes matrices takes as long as this many others, or longer
_LONG_TASK = 500  # steps in one sum or range from which progress is reported


class _DeferredCall(Exception):
    """Its `args` are the key under which a call is remembered, and the arguments of `call`."""


class Evaluator:
    """Evaluates a model's expressions, leaving the parameters in `free` as symbols.

    `functions` stands in for some of the model's own, by name.
    """

    def __init__(
        self,
        model: CheckedModel | None = None,
        free: Collection[str] = (),
        functions: Mapping[str, Callable[..., Value]] | None = None,
    ) -> None:
        model = model or CheckedModel()
        self.scope = model.scope
        self.settings = model.settings
        self.free = frozenset(free)
        self.functions = functions or {}
        self.unset = model.unset - self.free
        sizes = model.sizes.items()
        # The values of the sizes, of the time, and of the parameters that have been needed so far.
        self.constants: dict[str, Meaning] = {k: v for k, v in sizes if k not in self.unset}
        self.constants[self.scope.time] = circuit.symbol(self.scope.time)
        # Whoever has a chain sets this, to give `P[...]` and the measures their values.
        self.measure: Callable[[Expr, Env], Quantity] | None = None
        self.rates: Callable[[], Iterable[Value]] = tuple  # and this, to list its rates
        self.steps = 0  # terms and calls so far in the current `value`
        self._memo: dict[Hashable, Quantity] = {}  # the values of calls
        self._names: dict[Expr, tuple[str, ...]] = {}  # in each `remembered` expression
        self._depth = 0  # how much of `_STACK_BUDGET` is in use
        self._stateful = {name for name, use in self.scope.uses.items() if Use.STATE in use}
        self._opened: set[str] = set()  # the parameters that are being evaluated
        self._attempting = False

    def value(self, expr: Expr, env: Env = _NOTHING) -> Value:
        found = self.quantity(expr, env)
        return number(found, expr) if isinstance(found, Matrix) else found

    def quantity(self, expr: Expr, env: Env = _NOTHING) -> Quantity:
        """The value of an expression that may be a matrix."""
        self.steps = 0
        try:
            return (expr.code or compiled(expr))(self, env)
        except _DeferredCall:
            return self._value_in_stages(expr, env)

    def _value_in_stages(self, expr: Expr, env: Env) -> Quantity:
        pending: dict[Hashable, tuple[str, tuple[Quantity, ...], Env]] = {}  # a stack of calls
        while True:
            try:
                self._depth = 0
                if not pending:
                    return compiled(expr)(self, env)
                self.call(*next(reversed(pending.values())))
                pending.popitem()
            except _DeferredCall as deferred:
                key, name, *_ = deferred.args
                progress.report("evaluating", self.steps)
                calls = len(pending) * _CALLS_A_DEFERRAL
                if self.scope.has_matrices(self.scope.definitions[name].body):
                    calls *= _CALLS_A_MATRIX
                if key in pending or calls > limits.current().recursion:
                    raise limits.exceeded(
                        "recursion",
                        f"'{name}' keeps calling itself",
                        self.scope.definitions[name].body.place,
                        "give it a case that ends the recursion",
                    ) from None
                pending[key] = deferred.args[1:]

    def decide(self, expr: Expr, env: Env = _NOTHING) -> bool:
        """Whether a condition holds. It is an error if that depends on a free parameter."""
        return self.known(self.value(expr, env), expr)

    def known(self, value: Value, expr: Expr) -> bool:
        """Whether `value`, that of the condition `expr`, is true. A subclass may know more."""
        return known_truth(value, expr)

    def integer(self, expr: Expr, env: Env = _NOTHING) -> int:
        return known_integer(self.value(expr, env), expr)

    def state(self, values: Collection[int], env: Env = _NOTHING) -> Env:
        """`env` with the state variables bound to `values`."""
        bound = dict(zip(self.scope.variables, values, strict=True))
        return {**env, **bound, STATE: bound}

    def lookup(self, name: str, env: Env = _NOTHING) -> Meaning:
        """The value of a size, a parameter or a definition without arguments."""
        if name in self.constants:
            return self.constants[name]
        if name in self.unset:
            raise UnsetError.of(name, self.scope.source)
        if name not in self.settings:
            return self.call(name, (), env)
        setting = self.settings[name]
        if isinstance(setting, tuple):
            self.constants[name] = tuple(self.entry(name, k + 1) for k in range(len(setting)))
            return self.constants[name]
        return self._parameter(name, setting)

    def entry(self, name: str, position: int, place: Place | None = None) -> Meaning:
        """One entry of a list, from 1. The others are left alone, as they may follow this one."""
        known = name in self.constants or name in self.unset
        items: Meaning = self.lookup(name) if known else self.settings[name]
        if not 1 <= position <= len(items):
            raise InputError(
                f"{name}[{position}] does not exist; its entries are 1 to {len(items)}, "
                "so lengthen the list or keep the index in range",
                place,
            )
        item = items[position - 1]
        return item if known else self._parameter(f"{name}[{position}]", item)

    def _parameter(self, symbol: str, setting: Expr) -> Value:
        if symbol in self.constants:
            return self.constants[symbol]
        if symbol in self._opened:
            message = f"'{symbol}' is given in terms of itself; give it a number"
            raise InputError(message, setting.place)
        self._opened.add(symbol)
        try:
            free = symbol in self.free
            value = (
                circuit.symbol(symbol)
                if free
                else number(compiled(setting)(self, _NOTHING), setting)
            )
        finally:
            self._opened.discard(symbol)
        self.constants[symbol] = value
        return value

    def parameter(self, symbol: str) -> Value:
        """The value of `lambda` or of `alpha[2]`."""
        name, _, position = symbol.rstrip("]").partition("[")
        setting = self.settings[name]
        entry = setting[int(position) - 1] if isinstance(setting, tuple) else setting
        return self.value(entry)

    def call(self, name: str, args: tuple[Quantity, ...], env: Env) -> Quantity:
        """The value of the definition `name`, in the state of `env` if it depends on one."""
        state = env[STATE] if name in self._stateful else None
        key = (name, args, *state.values()) if state else (name, args)
        if (known := self._memo.get(key)) is not None:
            return known
        if name in self.functions:
            return self.functions[name](*args)
        if self._depth > _STACK_BUDGET:
            raise _DeferredCall(key, name, args, env)
        definition = self.scope.definitions[name]
        inner: dict[str, Meaning] = {**state, STATE: state} if state else {}
        inner.update(zip(definition.arguments or (), args, strict=True))
        self.spend(1, definition.body)
        cost = definition.body.depth + 2
        self._depth += cost
        try:
            value = compiled(definition.body)(self, inner)
        finally:
            self._depth -= cost
        self._memo[key] = bounded(value, definition.body)
        return value

    def remembered(self, expr: Expr, env: Env) -> Quantity:
        """The value of `expr`, computed once for each value of the local names in it.

        This keeps `matrix(entry(inv(B), i, j), ...)` from inverting B for every entry.
        """
        if expr not in self._names:
            self._names[expr] = tuple(free_names(expr))
        key = (expr, *map(env.get, self._names[expr]), *env.get(STATE, {}).values())
        if key not in self._memo:
            self._memo[key] = compiled(expr)(self, env)
        return self._memo[key]

    def attempted(self, expr: Expr, env: Env) -> Quantity | None:
        """The value of a part that nobody asked for; None if it has none, or none that is near.

        It may lie outside the range of a recursion, so it is not followed far, nor into an attempt.
        """
        if self._attempting:
            return None
        steps, self._attempting = self.steps, True
        try:
            return compiled(expr)(self, env)
        except OutOfTime:
            raise
        except (InputError, LimitError, _DeferredCall):
            return None
        finally:
            self.steps, self._attempting = steps, False

    def inverse(self, matrix: Quantity) -> Quantity:
        """The inverse, with pivots that rest only on the chain's rates not being negative."""

        @cache
        def rates() -> set[Node | None]:
            # A rate of one term is a fraction times a node, which then has the fraction's sign.
            parts = map(circuit.linear_parts, set(self.rates()))
            return {node for part in parts if len(part) == 1 for node in part if part[node] > 0}

        return inverses.inverse(matrix, lambda node: node in rates())

    def spend(self, steps: int, expr: Expr) -> None:
        """Count `steps` of work on `expr` against the limit."""
        self.steps += steps
        if steps > _LONG_TASK:
            progress.report("evaluating", self.steps)
        if self.steps > limits.current().steps:
            raise limits.exceeded("steps", "this takes too many terms or calls", expr.place)
