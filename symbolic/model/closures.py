"""Trees compiled to Python closures.

The rules of a model are evaluated in every state, so each node is turned into a function once
and keeps it in `Expr.code`. The function takes the evaluator `ev` and the local names `env`. It
holds nothing of any model, so that a tree can be shared between models.

Conditions are lazy: `0 and 1/0` is 0. Where a condition depends on a free parameter, both
branches go into the circuit, and one that has no value is an error only if it is chosen.

A value may be a matrix. Sums, products, powers and comparisons look for that as they go, and
everything else asks for a `number`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

from ergodica.symbolic.algebra import circuit, inverses, matrices, rationals, roots
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity
from ergodica.symbolic.errors import Place, UndefinedError
from ergodica.symbolic.language.operators import (
    MATRIX_FUNCTIONS,
    MEASURES,
    OVER_STATES,
    misplaced_operator,
    unknown_operator,
)
from ergodica.symbolic.language.tree import Expr, unsigned
from ergodica.symbolic.model.matrix_values import (
    compare_matrices,
    matrix_function,
    select,
    without_terms,
)
from ergodica.symbolic.model.scope import Scope
from ergodica.symbolic.model.values import (
    COMPARISONS,
    at_place,
    bounded,
    built_in,
    compare,
    known_integer,
    number,
    truth,
)

# What a name stands for: a `Quantity`, or a tuple of numbers if it names a list. The scope has
# checked that each is used only where it belongs.
Meaning: TypeAlias = Any
Env: TypeAlias = Mapping[str, Meaning]  # the local names: state variables, arguments and indices

_BITS_A_STEP = 10_000  # a long number counts as several steps, since its arithmetic is slow
_SHORT_PRODUCT = 4  # factors; only in a longer product are the digits counted as it grows


class Evaluating(Protocol):
    """What the closures ask of an `evaluate.Evaluator`, which explains each part."""

    scope: Scope
    constants: dict[str, Meaning]
    measure: Callable[[Expr, Env], Quantity] | None

    def lookup(self, name: str, env: Env) -> Meaning: ...
    def entry(self, name: str, position: int, place: Place | None) -> Value: ...
    def call(self, name: str, args: tuple[Quantity, ...], env: Env) -> Quantity: ...
    def remembered(self, expr: Expr, env: Env) -> Quantity: ...
    def attempted(self, expr: Expr, env: Env) -> Quantity | None: ...
    def inverse(self, matrix: Quantity) -> Quantity: ...
    def spend(self, steps: int, expr: Expr) -> None: ...


Code: TypeAlias = Callable[[Evaluating, Env], Quantity]


def compiled(expr: Expr) -> Code:
    """The function that evaluates `expr`."""
    if expr.code is None:
        expr.code = _compile(expr, [compiled(arg) for arg in expr.args])
    return expr.code


def _compile(expr: Expr, args: list[Code]) -> Code:
    match op := expr.op:
        case "num":
            constant = rationals.from_fraction(expr.value)
            return lambda ev, env: constant
        case "name":
            return _name(expr)
        case "index":
            return _index(expr, *args)
        case "call":
            return _call(expr, *args)
        case "add":
            return _add(expr, args[0])
        case "mul":
            return _mul(expr, args[0])
        case "neg":
            (term,) = args
            return lambda ev, env: -term(ev, env)
        case "inv":
            (divisor,) = args
            return lambda ev, env: at_place(expr, _divide, 1, divisor(ev, env))
        case "pow":
            return _power(expr, *args)
        case "cmp":
            return _cmp(expr, *args)
        case "and" | "or":
            return _logic(expr, *args)
        case "not":
            (condition,) = args
            return lambda ev, env: 1 - truth(number(condition(ev, env), expr.args[0]))
        case "if":
            return _if(expr, *args)
        case "sum" | "prod":
            return _series(expr, *args)
        case "rootsum":
            return _rootsum(expr, *args)
        case "mark":
            misplaced_operator(op)
        case _:
            unknown_operator(op)


def _name(expr: Expr) -> Code:
    name = expr.value

    def code(ev: Evaluating, env: Env) -> Quantity:
        if name in env:
            return env[name]
        return ev.constants[name] if name in ev.constants else ev.lookup(name, env)

    return code


def _of_chain(expr: Expr, ev: Evaluating, env: Env) -> Quantity:
    assert ev.measure is not None, "the scope admits measures only where there is a chain"
    return ev.measure(expr, env)


def _index(expr: Expr, *indices: Code) -> Code:
    def code(ev: Evaluating, env: Env) -> Quantity:
        if expr.value not in ev.scope.lists:
            return _of_chain(expr, ev, env)
        position = known_integer(indices[0](ev, env), expr.args[0])
        return ev.entry(expr.value, position, expr.place)

    return code


def _call(expr: Expr, *args: Code) -> Code:
    name = expr.value

    def code(ev: Evaluating, env: Env) -> Quantity:
        if ev.scope.is_function(name):
            return ev.call(name, tuple([arg(ev, env) for arg in args]), env)
        if name in MEASURES:
            return _of_chain(expr, ev, env)
        if name in MATRIX_FUNCTIONS:
            return at_place(expr, _matrix_call, expr, ev, env)
        values = [arg(ev, env) for arg in args]
        if Matrix in map(type, values):
            values = [*map(number, values, expr.args)]
        return at_place(expr, built_in, name, values)

    return code


def _matrix_call(expr: Expr, ev: Evaluating, env: Env) -> Quantity:
    if expr.value in OVER_STATES:
        return _of_chain(expr, ev, env)
    if expr.value != "matrix":
        first = [ev.remembered(arg, env) for arg in expr.args[:1]]
        rest = [compiled(arg)(ev, env) for arg in expr.args[1:]]
        return matrix_function(expr, first + rest, ev.inverse)
    term, row, *_, column = expr.args[:5]
    ends = (*expr.args[2:4], *expr.args[5:])
    top, bottom, left, right = (known_integer(compiled(end)(ev, env), end) for end in ends)

    def entry(i: int, j: int) -> Value:
        ev.spend(1, expr)
        inner = {**env, row.value: top + i, column.value: left + j}
        return number(compiled(term)(ev, inner), term)

    return matrices.filled(max(bottom - top + 1, 0), max(right - left + 1, 0), entry)


def _divide(top: Quantity, bottom: Quantity) -> Quantity:
    if isinstance(top, Matrix) or isinstance(bottom, Matrix):
        return matrices.divided(top, bottom)
    return circuit.divide(top, bottom)


def _power(expr: Expr, base: Code, exponent: Code) -> Code:
    def code(ev: Evaluating, env: Env) -> Quantity:
        a, b = base(ev, env), number(exponent(ev, env), expr.args[1])
        if isinstance(a, Matrix) and rationals.whole(b) is None:
            a = matrices.plain(a)
        if isinstance(a, Matrix):
            return at_place(expr, inverses.power, a, known_integer(b, expr.args[1]), ev.inverse)
        return at_place(expr, circuit.apply, "pow", a, b)

    return code


def _add(expr: Expr, first: Code) -> Code:
    rest = [(a.op == "neg", compiled(unsigned(a))) for a in expr.args[1:]]

    def code(ev: Evaluating, env: Env) -> Quantity:
        result = first(ev, env)
        for minus, term in rest:
            value = term(ev, env)
            if isinstance(result, Matrix) or isinstance(value, Matrix):
                result = at_place(expr, matrices.plus, result, -value if minus else value)
            else:
                result = result - value if minus else result + value
        return result

    return code


def _mul(expr: Expr, first: Code) -> Code:
    rest = [(a, compiled(a.args[0] if a.op == "inv" else a)) for a in expr.args[1:]]
    is_long = len(expr.args) > _SHORT_PRODUCT

    def code(ev: Evaluating, env: Env) -> Quantity:
        result = first(ev, env)
        for part, factor in rest:
            value = factor(ev, env)
            if part.op == "inv":
                result = at_place(part, _divide, result, value)
            elif isinstance(result, Matrix) or isinstance(value, Matrix):
                result = at_place(expr, matrices.times, result, value)
            else:
                result = result * value
            if is_long:
                bounded(result, expr)
        return result

    return code


def _cmp(expr: Expr, first: Code, *rest: Code) -> Code:
    links = list(zip(expr.value, rest, strict=True))

    def code(ev: Evaluating, env: Env) -> Quantity:
        left = first(ev, env)
        result: Value = 1  # the product of the links, each of which is 1 or 0
        for op, side in links:
            right = side(ev, env)
            if type(left) is int and type(right) is int:
                if not COMPARISONS[op](left, right):
                    return 0
            elif (result := result * at_place(expr, _compare, op, left, right)) == 0:
                return 0
            left = right
        return result

    return code


def _compare(relation: str, a: Quantity, b: Quantity) -> Value:
    if isinstance(a, Matrix) or isinstance(b, Matrix):
        return compare_matrices(relation, a, b)
    return compare(relation, a, b)


def _logic(expr: Expr, *args: Code) -> Code:
    decisive = int(expr.op == "or")  # the value of one operand that settles the whole

    def code(ev: Evaluating, env: Env) -> Quantity:
        result: Value = 1 - decisive
        for arg in args:
            value = _branch(arg, ev, env) if isinstance(result, Node) else arg(ev, env)
            value = int(value != 0) if type(value) is int else truth(number(value, expr))
            if value == decisive:
                return decisive
            if isinstance(value, Node):
                choices = (1, value) if decisive else (value, 0)
                result = circuit.apply("select", result, *choices)
        return result

    return code


def _branch(branch: Code, ev: Evaluating, env: Env) -> Quantity:
    """The value of a part that may not be needed, so that having none is not yet an error."""
    try:
        return branch(ev, env)
    except UndefinedError as error:
        return circuit.undefined(error)


def _if(expr: Expr, condition: Code, then: Code, otherwise: Code) -> Code:
    def code(ev: Evaluating, env: Env) -> Quantity:
        test = condition(ev, env)
        if isinstance(test, Matrix):
            test = number(test, expr.args[0])
        if isinstance(test, Node) and isinstance(test := truth(test), Node):
            return at_place(expr, select, test, _branch(then, ev, env), _branch(otherwise, ev, env))
        return then(ev, env) if test != 0 else otherwise(ev, env)

    return code


def _series(expr: Expr, term: Code, low: Code, high: Code) -> Code:
    combine, empty = (operator.add, 0) if expr.op == "sum" else (operator.mul, 1)
    combine_matrices = matrices.plus if expr.op == "sum" else matrices.times

    def code(ev: Evaluating, env: Env) -> Quantity:
        first = known_integer(low(ev, env), expr.args[1])
        last = known_integer(high(ev, env), expr.args[2])
        ev.spend(max(last - first + 1, 0), expr)
        if last < first and _may_be_matrix(expr.args[0], ev, env):
            ends = (ev.attempted(expr.args[0], {**env, expr.value: k}) for k in (last, first))
            return without_terms(expr.op, *ends)
        inner = dict(env)
        result: Quantity = empty
        for inner[expr.value] in range(first, last + 1):
            value = term(ev, inner)
            if isinstance(result, Matrix) or isinstance(value, Matrix):
                result = at_place(expr, combine_matrices, result, value)
                ev.spend(math.prod(matrices.as_matrix(result).shape), expr)
                continue
            result = combine(result, value)
            if not isinstance(result, Node) and (size := rationals.bits(result)) > _BITS_A_STEP:
                ev.spend(size // _BITS_A_STEP, expr)
                bounded(result, expr)
        return result

    return code


def _may_be_matrix(expr: Expr, ev: Evaluating, env: Env) -> bool:
    return Matrix in map(type, env.values()) or ev.scope.has_matrices(expr)


def _rootsum(expr: Expr, term: Code, polynomial: Code) -> Code:
    def code(ev: Evaluating, env: Env) -> Quantity:
        root = Node("symbol", (), expr.value)
        inner = {**env, expr.value: root}
        return roots.node(root, number(term(ev, inner), expr), number(polynomial(ev, inner), expr))

    return code
