"""Exact evaluation of expressions: to a rational number, or to a circuit in the free parameters.

Each tree is turned into Python closures once. Definitions are memoised, and a call that would
run too deep is put off (`_Deferred`), evaluated from the top and then found in the memo, so that
recursion is bounded by our own limit and not by Python's stack.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit, rationals, roots
from ergodica.symbolic.algebra.balls import settled
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import ErgodicaError, InputError, Place, SymbolError, UndefinedError
from ergodica.symbolic.language.operators import MEASURES, OPERATIONS, Operation, misplaced_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.scope import Scope, UnsetError, Use

if TYPE_CHECKING:
    from ergodica.symbolic.model.model import Model

# Local names. Under STATE stands the state itself, which is all that a definition inherits.
Env = Mapping[str, Any]
Code = Callable[["Evaluator", Env], Any]
STATE = "@"

_NOTHING: Env = {}
_STACK_BUDGET = 150
_HIGHEST_POLYGAMMA = 100  # its value passes the range of doubles soon after
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class _Deferred(Exception):
    pass


class Evaluator:
    """Evaluates a model's expressions, leaving the parameters in `free` as symbols.

    `functions` stands in for some of the model's own, by name.
    """

    def __init__(
        self,
        model: Model | None = None,
        free: Collection[str] = (),
        functions: Mapping[str, Callable[..., Value]] | None = None,
    ) -> None:
        self.scope = model.scope if model else Scope()
        self.settings = model.settings if model else {}
        self.free = frozenset(free)
        self.functions = functions or {}
        self.unset = model.unset - self.free if model else frozenset()
        sizes = model.sizes.items() if model else ()
        self.constants: dict[str, Any] = {k: v for k, v in sizes if k not in self.unset}
        self.constants[self.scope.time] = circuit.symbol(self.scope.time)
        self.measure: Callable[[Expr, Env], Value] | None = None
        self.steps = 0
        self._memo: dict[Any, Value] = {}
        self._depth = 0
        self._stateful = {name for name, use in self.scope.uses.items() if Use.STATE in use}
        self._opened: set[str] = set()

    def value(self, expr: Expr, env: Env = _NOTHING) -> Value:
        self.steps = 0
        try:
            result: Value = (expr.code or compiled(expr))(self, env)
            return result
        except _Deferred:
            return self._driven(expr, env)

    def _driven(self, expr: Expr, env: Env) -> Value:
        pending: dict[Any, tuple[Any, ...]] = {}
        while True:
            try:
                self._depth = 0
                if not pending:
                    return compiled(expr)(self, env)
                self.call(*next(reversed(pending.values())))
                pending.popitem()
            except _Deferred as deferred:
                key, name, *_ = deferred.args
                if key in pending or len(pending) * 25 > limits.current().recursion:
                    raise limits.exceeded(
                        "recursion",
                        f"'{name}' keeps calling itself",
                        self.scope.definitions[name].body.place,
                        "give it a case that ends the recursion",
                    ) from None
                pending[key] = deferred.args[1:]

    def decide(self, expr: Expr, env: Env = _NOTHING) -> bool:
        """A condition that has to be known."""
        return self.known(self.value(expr, env), expr)

    def known(self, value: Value, expr: Expr) -> bool:
        """Whether `value`, that of the condition `expr`, is true."""
        return known_truth(value, expr)

    def integer(self, expr: Expr, env: Env = _NOTHING) -> int:
        return known_integer(self.value(expr, env), expr)

    def state(self, values: Collection[int], env: Env = _NOTHING) -> Env:
        """`env` with the state variables bound to `values`."""
        bound = dict(zip(self.scope.variables, values, strict=True))
        return {**env, **bound, STATE: bound}

    def lookup(self, name: str, env: Env = _NOTHING) -> Any:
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

    def entry(self, name: str, position: int, place: Place | None = None) -> Any:
        """One entry of a list, from 1. The others are left alone, as they may follow this one."""
        known = name in self.constants or name in self.unset
        items: Any = self.lookup(name) if known else self.settings[name]
        if not 1 <= position <= len(items):
            raise InputError(
                f"{name}[{position}] does not exist; its entries are 1 to {len(items)}, "
                "so lengthen the list or keep the index in range",
                place,
            )
        item = items[position - 1]
        return item if known else self._parameter(f"{name}[{position}]", item)

    def _parameter(self, symbol: str, setting: Expr) -> Any:
        if symbol in self.constants:
            return self.constants[symbol]
        if symbol in self._opened:
            message = f"'{symbol}' is given in terms of itself; give it a number"
            raise InputError(message, setting.place)
        self._opened.add(symbol)
        try:
            free = symbol in self.free
            value = circuit.symbol(symbol) if free else compiled(setting)(self, _NOTHING)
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

    def call(self, name: str, args: tuple[Value, ...], env: Env) -> Value:
        state = env[STATE] if name in self._stateful else None
        key = (name, args, *state.values()) if state else (name, args)
        if (known := self._memo.get(key)) is not None:
            return known
        if name in self.functions:
            return self.functions[name](*args)
        if self._depth > _STACK_BUDGET:
            raise _Deferred(key, name, args, env)
        definition = self.scope.definitions[name]
        inner: dict[str, Any] = {**state, STATE: state} if state else {}
        inner.update(zip(definition.arguments or (), args, strict=True))
        self.spend(1, definition.body)
        cost = definition.body.depth + 2
        self._depth += cost
        try:
            value: Value = compiled(definition.body)(self, inner)
        finally:
            self._depth -= cost
        self._memo[key] = _bounded(value, definition.body)
        return value

    def spend(self, steps: int, expr: Expr) -> None:
        self.steps += steps
        if steps > 500:
            progress.report("evaluating", self.steps)
        if self.steps > limits.current().steps:
            raise limits.exceeded("steps", "this takes too many terms or calls", expr.place)


def _bounded(value: Value, expr: Expr) -> Value:
    if not isinstance(value, Node) and (size := rationals.bits(value)) > 64:
        _placed(expr, rationals.check_bits, size)
    return value


def _placed(expr: Expr, function: Callable[..., Any], *args: Any) -> Any:
    try:
        return function(*args)
    except ErgodicaError as error:
        error.place = error.place or expr.place
        raise


def _not_known(value: Node, expr: Expr, wanted: str) -> InputError:
    names = circuit.symbols_in([value])
    if not names:
        reason = "it depends on a measure or an irrational number; write it without"
        return InputError(f"this must be {wanted}, but {reason}", expr.place)
    reason = f"it depends on {', '.join(names)}, a symbol here; give it a value with --set"
    error = SymbolError(f"this must be {wanted}, but {reason}", expr.place)
    error.names = tuple(names)
    return error


def known_integer(value: Value, expr: Expr) -> int:
    if type(value) is int:
        return value
    if isinstance(value, Node):
        raise _not_known(value, expr, "a whole number")
    number = rationals.whole(value)
    if number is None:
        message = f"this must be a whole number, but it is {value}; use floor or ceil"
        raise UndefinedError(message, expr.place)
    return number


def known_truth(value: Value, expr: Expr) -> bool:
    if isinstance(value, Node) and isinstance(value := truth(value), Node):
        raise _not_known(value, expr, "true or false")
    return value != 0


def truth(value: Value) -> Value:
    """0 or 1, or a node that will be."""
    if not isinstance(value, Node):
        return int(value != 0)
    if value.op in circuit.CONDITIONS:
        return settled(value)
    return 1 - settled(circuit.apply("eq", value, 0))


_TESTS: dict[str, Operation] = {
    "==": "eq",
    "!=": "eq",
    "<": "lt",
    ">": "lt",
    "<=": "le",
    ">=": "le",
}


def _compare(op: str, a: Value, b: Value) -> Value:
    if not (isinstance(a, Node) or isinstance(b, Node)):
        return int(COMPARISONS[op](a, b))
    if op in (">", ">="):
        a, b = b, a
    result = settled(circuit.apply(_TESTS[op], a, b))
    return 1 - result if op == "!=" else result


def _binomial(top: Value, count: Value) -> Value:
    k = rationals.whole(count)
    if k is None:
        raise UndefinedError("the second argument of binomial must be a whole number")
    if (n := rationals.whole(top)) is not None and n >= 0:
        k = min(k, n - k)
    if k < 0:
        return 0
    rationals.check_bits(
        k * (k.bit_length() + (0 if isinstance(top, Node) else rationals.bits(top)))
    )
    factors = [top - j for j in range(k)] or [1]
    while len(factors) > 1:
        odd = factors[-1:] if len(factors) % 2 else []
        factors = [*map(operator.mul, factors[::2], factors[1::2]), *odd]
    return circuit.divide(factors[0], circuit.apply("factorial", k))


def _function(name: str, args: list[Any]) -> Value:
    if isinstance(args[0], tuple):
        args = list(args[0])
        if name == "len":
            return len(args)
        if not args:
            raise UndefinedError(f"{name} of an empty list has no value")
    match name:
        case "min" | "max":
            return reduce(lambda a, b: circuit.apply(name, a, b), args)
        case "floor":
            return settled(circuit.apply("floor", args[0]))
        case "ceil":
            return -settled(circuit.apply("floor", -args[0]))
        case "gamma":
            return circuit.apply("factorial", args[0] - 1)
        case "polygamma" if rationals.whole(args[0]) not in range(_HIGHEST_POLYGAMMA + 1):
            raise InputError(
                f"write polygamma(k, x) with a whole number k from 0 to {_HIGHEST_POLYGAMMA}"
            )
        case "binomial":
            return _binomial(*args)
    if name not in OPERATIONS:
        misplaced_operator(name)
    return circuit.apply(name, *args)


def compiled(expr: Expr) -> Code:
    if expr.code is None:
        expr.code = _COMPILERS[expr.op](expr, *[compiled(a) for a in expr.args])
    code: Code = expr.code
    return code


def _num(expr: Expr) -> Code:
    number = rationals.from_fraction(expr.value)
    return lambda ev, env: number


def _name(expr: Expr) -> Code:
    name = expr.value

    def code(ev: Evaluator, env: Env) -> Any:
        if name in env:
            return env[name]
        return ev.constants[name] if name in ev.constants else ev.lookup(name, env)

    return code


def _of_chain(expr: Expr, ev: Evaluator, env: Env) -> Value:
    assert ev.measure is not None, "the scope admits measures only where there is a chain"
    return ev.measure(expr, env)


def _index(expr: Expr, *indices: Code) -> Code:
    def code(ev: Evaluator, env: Env) -> Any:
        if expr.value not in ev.scope.lists:
            return _of_chain(expr, ev, env)
        position = known_integer(indices[0](ev, env), expr.args[0])
        return ev.entry(expr.value, position, expr.place)

    return code


def _call(expr: Expr, *args: Code) -> Code:
    name = expr.value

    def code(ev: Evaluator, env: Env) -> Any:
        if ev.scope.is_function(name):
            return ev.call(name, tuple([arg(ev, env) for arg in args]), env)
        if name in MEASURES:
            return _of_chain(expr, ev, env)
        return _placed(expr, _function, name, [arg(ev, env) for arg in args])

    return code


def _add(expr: Expr, first: Code, *_: Code) -> Code:
    rest = [(a.op == "neg", compiled(a.args[0] if a.op == "neg" else a)) for a in expr.args[1:]]

    def code(ev: Evaluator, env: Env) -> Any:
        result = first(ev, env)
        for minus, term in rest:
            result = result - term(ev, env) if minus else result + term(ev, env)
        return result

    return code


def _mul(expr: Expr, first: Code, *_: Code) -> Code:
    rest = [(a, compiled(a.args[0] if a.op == "inv" else a)) for a in expr.args[1:]]

    def code(ev: Evaluator, env: Env) -> Any:
        result = first(ev, env)
        for part, factor in rest:
            if part.op == "inv":
                result = _placed(part, circuit.divide, result, factor(ev, env))
            else:
                result = result * factor(ev, env)
            if len(rest) > 3:
                _bounded(result, expr)
        return result

    return code


def _cmp(expr: Expr, first: Code, *rest: Code) -> Code:
    links = list(zip(expr.value, rest, strict=True))

    def code(ev: Evaluator, env: Env) -> Any:
        left, result = first(ev, env), 1
        for op, side in links:
            right = side(ev, env)
            if type(left) is int and type(right) is int:
                if not COMPARISONS[op](left, right):
                    return 0
            elif (result := result * _placed(expr, _compare, op, left, right)) == 0:
                return 0
            left = right
        return result

    return code


def _logic(expr: Expr, *args: Code) -> Code:
    decisive = int(expr.op == "or")

    def code(ev: Evaluator, env: Env) -> Any:
        result: Value = 1 - decisive
        for arg in args:
            value = _branch(arg, ev, env) if isinstance(result, Node) else arg(ev, env)
            value = int(value != 0) if type(value) is int else truth(value)
            if value == decisive:
                return decisive
            if isinstance(value, Node):
                choices = (1, value) if decisive else (value, 0)
                result = circuit.apply("select", result, *choices)
        return result

    return code


def _branch(branch: Code, ev: Evaluator, env: Env) -> Value:
    """A part that may not be needed, so having no value is not yet an error."""
    try:
        return branch(ev, env)
    except UndefinedError as error:
        return circuit.undefined(error)


def _if(expr: Expr, condition: Code, then: Code, otherwise: Code) -> Code:
    def code(ev: Evaluator, env: Env) -> Any:
        test = condition(ev, env)
        if isinstance(test, Node) and isinstance(test := truth(test), Node):
            return circuit.apply(
                "select", test, _branch(then, ev, env), _branch(otherwise, ev, env)
            )
        return then(ev, env) if test != 0 else otherwise(ev, env)

    return code


def _series(expr: Expr, term: Code, low: Code, high: Code) -> Code:
    combine, empty = (operator.add, 0) if expr.op == "sum" else (operator.mul, 1)

    def code(ev: Evaluator, env: Env) -> Any:
        first = known_integer(low(ev, env), expr.args[1])
        last = known_integer(high(ev, env), expr.args[2])
        ev.spend(max(last - first + 1, 0), expr)
        inner, result = dict(env), empty
        for inner[expr.value] in range(first, last + 1):
            result = combine(result, term(ev, inner))
            if not isinstance(result, Node) and (size := rationals.bits(result)) > 10_000:
                ev.spend(size // 10_000, expr)
                _bounded(result, expr)
        return result

    return code


def _rootsum(expr: Expr, term: Code, polynomial: Code) -> Code:
    def code(ev: Evaluator, env: Env) -> Any:
        root = Node("symbol", (), expr.value)
        inner = {**env, expr.value: root}
        return roots.node(root, term(ev, inner), polynomial(ev, inner))

    return code


_COMPILERS: dict[str, Callable[..., Code]] = {
    "num": _num,
    "name": _name,
    "index": _index,
    "call": _call,
    "add": _add,
    "mul": _mul,
    "neg": lambda expr, a: lambda ev, env: -a(ev, env),
    "inv": lambda expr, a: lambda ev, env: _placed(expr, circuit.divide, 1, a(ev, env)),
    "pow": lambda expr, a, b: (
        lambda ev, env: _placed(expr, circuit.apply, "pow", a(ev, env), b(ev, env))
    ),
    "cmp": _cmp,
    "and": _logic,
    "or": _logic,
    "not": lambda expr, a: lambda ev, env: 1 - truth(a(ev, env)),
    "if": _if,
    "sum": _series,
    "prod": _series,
    "rootsum": _rootsum,
}
