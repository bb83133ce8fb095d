"""Expressions in the sizes, the state and indices, as terms for z3.

Reading an expression also notes its *thresholds*: the quantities at whose zero it changes form,
such as `n - 32` in `min(n, 32)`, or the length of a sum. Parts that are no such term (a measure,
a logarithm) are read as None, but their insides are still searched for thresholds.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import z3

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import COMPARISONS, STATE, Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

Term: TypeAlias = Any  # a z3 expression, or None
Names: TypeAlias = Mapping[str, Any]
Path: TypeAlias = tuple[Term, ...]  # the conditions under which a part is evaluated

_HIGHEST_POWER = 6  # z3 gains nothing from higher ones
_LONGEST = 300  # bits of a constant that is of use
_WRITTEN_OUT = 12  # terms of a sum or product
_MOST_CALLS = 400  # of definitions, in one reader: nested ones could make it take exponential time


@dataclass(frozen=True)
class Threshold:
    """Where `path` holds, the expression may change as `gap` passes 0.

    It is `sharp` if the form changes there, and otherwise only a factor changes sign.
    """

    path: Path
    gap: Term
    sharp: bool


class IntegerReader:
    """`sizes` has a z3 variable for each size or entry of a list that is not `kept`.

    Nothing is known of the functions in `abstract`.
    """

    def __init__(self, model: Model, kept: Collection[str], abstract: Collection[str]) -> None:
        self.model = model
        self.home = z3.Context()
        self.sizes: dict[str, Term] = {
            slot: z3.Int(slot, self.home)
            for name in model.sizes
            if name not in kept
            for slot in slots_of(model, name)
        }
        self.thresholds: list[Threshold] = []
        self.parameters_at_defaults = False
        self._moving = {name for name in model.sizes if name not in kept} | set(abstract)
        self._abstract = abstract
        self._constants = Evaluator(model)
        self._fresh = itertools.count()
        self._defaults: dict[str, tuple[Term, Term]] = {}
        self._open: list[str] = []
        self._calls = 0

    def restart(self) -> None:
        """Indices are numbered afresh, so that like expressions give the very same terms."""
        self._fresh = itertools.count()

    def index(self) -> Term:
        return z3.Int(f"#{next(self._fresh)}", self.home)

    def state(self, names: Names, path: Path) -> tuple[Names, Path]:
        """With a new variable for each of the state's, inside its range."""
        state = {variable.name: self.index() for variable in self.model.variables}
        for variable in self.model.variables:
            ends = [self.term(end, {}, path) for end in (variable.low, variable.high)]
            path += _between(ends[0], state[variable.name], ends[1])
        return {**names, **state, STATE: state}, path

    def thresholds_of(self, expr: Expr, names: Names, path: Path) -> list[Threshold]:
        """A parameter that is compared with a whole number stands at its value in the model."""
        self.thresholds, self.parameters_at_defaults, self._calls = [], True, 0
        try:
            self.term(expr, names, path)
        finally:
            self.parameters_at_defaults, self._calls = False, 0
        return self.thresholds

    def condition(self, expr: Expr, names: Names, path: Path = ()) -> Term:
        if expr.op == "cmp":
            sides = [self.term(arg, names, path) for arg in expr.args]
            links = [
                self._compared(op, a, b, path)
                for op, a, b in zip(expr.value, sides, sides[1:], strict=False)
            ]
            return None if _lacking(links) else z3.And(*links)
        if expr.op in ("and", "or"):
            parts = []
            for arg in expr.args:
                parts.append(part := self.condition(arg, names, path))
                if part is not None:
                    path += (part if expr.op == "and" else z3.Not(part),)
            return None if _lacking(parts) else (z3.And if expr.op == "and" else z3.Or)(*parts)
        if expr.op == "not":
            inner = self.condition(expr.args[0], names, path)
            return None if inner is None else z3.Not(inner)
        value = self.term(expr, names, path)
        return None if value is None else value != 0

    def term(self, expr: Expr, names: Names, path: Path = ()) -> Term:
        if self._is_constant(expr, names):
            return self._constant(expr)
        match expr.op:
            case "name" if expr.value in names:
                return names[expr.value]
            case "name":
                return self._named(expr.value, [], names, path)
            case "cmp" | "and" | "or" | "not":
                holds = self.condition(expr, names, path)
                return None if holds is None else z3.If(holds, self._number(1), self._number(0))
            case "if":
                return self._choice(expr, names, path)
            case "sum" | "prod":
                return self._series(expr, names, path)
            case "index":
                return self._indexed(expr, names, path)
            case "call":
                return self._called(expr, names, path)
            case "rootsum":
                return None
        args = [self.term(arg, names, path) for arg in expr.args]
        return None if _lacking(args) else self._arithmetic(expr.op, args, path)

    def _is_constant(self, expr: Expr, names: Names) -> bool:
        if expr.op == "num":
            return True
        lists = self.model.scope.lists
        of_states = any(node.op == "index" and node.value not in lists for node in expr.walk())
        if of_states or not tree.free_names(expr).isdisjoint(names):
            return False
        used = set().union(*map(tree.free_names, self.model.closure([expr])))
        moving = {*self._moving, *self.model.scope.variables, *MEASURES, "P"}
        moving.update(self.model.spelt(symbol)[0] for symbol in self.model.free)
        return used.isdisjoint(moving)

    def _number(self, top: int, bottom: int = 1) -> Term:
        return z3.IntVal(top, self.home) if bottom == 1 else z3.Q(top, bottom, self.home)

    def _constant(self, expr: Expr) -> Term:
        try:
            value = self._constants.value(expr)
        except ErgodicaError:
            return None
        if isinstance(value, Node | tuple) or rationals.bits(value) > _LONGEST:
            return None
        return self._number(int(value.numerator), int(value.denominator))

    def _note(self, gap: Term, path: Path, sharp: bool = True) -> None:
        if gap is not None and self.parameters_at_defaults:
            filled = [z3.substitute(term, *self._defaults.values()) for term in (gap, *path)]
            # One that moves with a parameter is passed at small sizes too, by other values of it.
            sharp = sharp and filled[0].eq(gap)
            self.thresholds.append(Threshold(tuple(filled[1:]), z3.simplify(filled[0]), sharp))

    def _compared(self, op: str, a: Term, b: Term, path: Path) -> Term:
        if a is None or b is None:
            return None
        self._note(a - b, path)
        return COMPARISONS[op](a, b)

    def _choice(self, expr: Expr, names: Names, path: Path) -> Term:
        test = self.condition(expr.args[0], names, path)
        ways = [(), ()] if test is None else [(test,), (z3.Not(test),)]
        values = [
            self.term(branch, names, path + way)
            for branch, way in zip(expr.args[1:], ways, strict=True)
        ]
        return None if _lacking([test, *values]) else z3.If(test, *values)

    def _series(self, expr: Expr, names: Names, path: Path) -> Term:
        """A short one of known length, such as one over a list, is written out."""
        body, (low, high) = expr.args[0], (self.term(end, names, path) for end in expr.args[1:])
        ends = [z3.simplify(end) for end in (low, high) if end is not None]
        if len(ends) == 2 and all(map(z3.is_int_value, ends)):
            indices = range(ends[0].as_long(), ends[1].as_long() + 1)
            if len(indices[: _WRITTEN_OUT + 1]) <= _WRITTEN_OUT and self._calls <= _MOST_CALLS:
                self._calls += len(indices)
                terms = [
                    self.term(body, {**names, expr.value: self._number(k)}, path) for k in indices
                ]
                join, empty = (operator.add, 0) if expr.op == "sum" else (operator.mul, 1)
                return None if _lacking(terms) else reduce(join, terms, self._number(empty))
        self._compared("<=", low, high, path)
        index = self.index()
        self.term(body, {**names, expr.value: index}, path + _between(low, index, high))
        return None

    def _arithmetic(self, op: str, args: list[Term], path: Path) -> Term:
        first = args[0]
        match op:
            case "add":
                total = reduce(operator.add, args)
                if total.is_int():
                    self._note(total, path, sharp=False)
                return total
            case "mul":
                return reduce(operator.mul, args)
            case "neg":
                return -first
            case "inv":
                return 1 / _real(first)
        exponent = z3.simplify(args[1])
        if z3.is_int_value(exponent) and 1 <= exponent.as_long() <= _HIGHEST_POWER:
            return math.prod([first] * (exponent.as_long() - 1), start=first)
        if z3.is_rational_value(exponent) and exponent.denominator_as_long() > 1:
            self._note(first, path)  # a root can be an absolute value in disguise
        return None

    def _named(self, name: str, args: Sequence[Term], names: Names, path: Path) -> Term:
        """A size, a parameter that follows others, or a definition."""
        model = self.model
        if name in self.sizes:
            return self.sizes[name]
        if name in model.written:
            body, arguments = model.written[name], ()
            if name in model.free:
                return self._default(name) if self.parameters_at_defaults else None
        elif name in model.scope.definitions and name not in self._abstract:
            definition = model.scope.definitions[name]
            body, arguments = definition.body, definition.arguments or ()  # type: ignore[assignment]
        else:
            return None
        self._calls += 1
        if name in self._open or self._calls > _MOST_CALLS:
            return None
        state = (
            names.get(STATE, {}) if Use.STATE in model.scope.uses.get(name, Use.CONSTANT) else {}
        )
        self._open.append(name)
        try:
            inner = {**state, STATE: state, **dict(zip(arguments, args, strict=True))}
            return self.term(body, inner, path)
        finally:
            self._open.pop()

    def _default(self, symbol: str) -> Term:
        """A stand-in for a free parameter, which is given its value in each threshold."""
        if symbol not in self._defaults:
            if (value := self._constant(self.model.written[symbol])) is None:
                return None
            self._defaults[symbol] = z3.Real(f"#{symbol}", self.home), _real(value)
        return self._defaults[symbol][0]

    def _entries(self, name: str, path: Path) -> list[Term]:
        if name in self.model.settings:
            return [self._named(symbol, [], {}, path) for symbol in self.model.symbols_of(name)]
        values = self.model.values_of(slots_of(self.model, name))
        return [self.sizes.get(slot, self._number(value)) for slot, value in values.items()]

    def _indexed(self, expr: Expr, names: Names, path: Path) -> Term:
        indices = [self.term(arg, names, path) for arg in expr.args]
        if expr.value not in self.model.scope.lists:  # states, outside whose range all is 0
            for index, variable in zip(indices, itertools.cycle(self.model.variables)):
                for end in (variable.low, variable.high):
                    self._compared("<=", index, self.term(end, {}, path), path)
            return None
        entries = self._entries(expr.value, path)
        if not entries or _lacking([*indices, *entries]):
            return None
        chosen = entries[0]
        for position, entry in enumerate(entries[1:], 2):
            chosen = z3.If(indices[0] == position, entry, chosen)
        return chosen

    def _called(self, expr: Expr, names: Names, path: Path) -> Term:
        name, scope = expr.value, self.model.scope
        if name in MEASURES and not scope.is_function(name):
            names, path = self.state(names, path)
            for arg in expr.args if name != "throughput" else ():
                self.term(arg, names, path)
            return None
        if len(expr.args) == 1 and expr.args[0].op == "name" and expr.args[0].value in scope.lists:
            args = self._entries(expr.args[0].value, path)
        else:
            args = [self.term(arg, names, path) for arg in expr.args]
        if scope.is_function(name):
            return self._named(name, args, names, path)
        if name == "len":
            return self._number(len(args))
        return None if not args or _lacking(args) else self._built_in(name, args, path)

    def _built_in(self, name: str, args: list[Term], path: Path) -> Term:
        first = args[0]
        match name:
            case "min" | "max":
                op = "<=" if name == "min" else ">="
                return reduce(lambda a, b: z3.If(self._compared(op, a, b, path), a, b), args)
            case "abs":
                self._note(first, path)
                return z3.If(first >= 0, first, -first)
            case "floor" | "ceil":
                self._note(first - 1, path)
                turn = 1 if name == "floor" else -1
                return turn * z3.ToInt(turn * _real(first))
            case "binomial":
                self._note(first - args[1], path)
            case "factorial" | "gamma" | "sqrt" | "log":
                self._note(first, path, sharp=name == "sqrt")
        return None


def slots_of(model: Model, name: str) -> list[str]:
    """A size's own name, or those of its entries: `S[1]`, `S[2]`."""
    value = model.sizes[name]
    return [f"{name}[{k + 1}]" for k in range(len(value))] if isinstance(value, tuple) else [name]


def _lacking(terms: Sequence[Term]) -> bool:
    return any(term is None for term in terms)


def _real(term: Term) -> Term:
    return z3.ToReal(term) if term.is_int() else term


def _between(low: Term, value: Term, high: Term) -> Path:
    pairs = [(low, value), (value, high)]
    return tuple(a <= b for a, b in pairs if a is not None and b is not None)
