"""Expressions in the sizes, the state and indices, read as terms for z3.

Sizes, state variables and the indices of sums become integer variables, and definitions are written
out. A part that is no such term, such as a measure or a long sum, is read as None, but its inside
is still searched for thresholds (see `thresholds`).
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import z3

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.deciding.thresholds import (
    Path,
    TermBuilder,
    Threshold,
    Z3Term,
    lacking,
    real,
)
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES, misplaced_operator, unknown_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import STATE, Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

# The term for each index, argument and state variable in reach. Under `STATE` stand those of the
# state again, which are all that a definition may see besides its arguments.
Bindings: TypeAlias = Mapping[str, Z3Term]

_LONGEST = 300  # bits of a constant; a longer one is far past any size that could be tried
_WRITTEN_OUT = 12  # terms of a sum or product, which is enough for one over a usual list
_MOST_CALLS = 400  # of definitions, in one reader: nested ones could make it take exponential time


class IntegerReader(TermBuilder):
    """`sizes` has a z3 variable for each size or entry of a list that is not `kept`.

    Nothing is known of the functions in `abstract`.
    """

    def __init__(self, model: Model, kept: Collection[str], abstract: Collection[str]) -> None:
        super().__init__()
        self.model = model
        self.sizes: dict[str, Z3Term] = {
            slot: z3.Int(slot, self.context)
            for name in model.sizes
            if name not in kept
            for slot in slots_of(model, name)
        }
        self._moving = {name for name in model.sizes if name not in kept} | set(abstract)
        self._abstract = abstract
        self._constants = Evaluator(model)
        self._fresh = itertools.count()
        self._being_read: list[str] = []
        self._calls = 0

    def restart(self) -> None:
        """Indices are numbered afresh, so that like expressions give the very same terms."""
        self._fresh = itertools.count()

    def index(self) -> Z3Term:
        """A new integer variable."""
        return z3.Int(f"#{next(self._fresh)}", self.context)

    def state(self, names: Bindings, path: Path) -> tuple[Bindings, Path]:
        """With a new variable for each of the state's, inside its range."""
        state = {variable.name: self.index() for variable in self.model.variables}
        for variable in self.model.variables:
            ends = [self.term(end, {}, path) for end in (variable.low, variable.high)]
            path += _between(ends[0], state[variable.name], ends[1])
        return {**names, **state, STATE: state}, path

    def thresholds_of(self, expr: Expr, names: Bindings, path: Path) -> list[Threshold]:
        """A parameter that is compared with a whole number stands at its value in the model."""
        found: list[Threshold] = []
        self.noted, self._calls = found, 0
        try:
            self.term(expr, names, path)
        finally:
            self.noted, self._calls = None, 0
        return found

    def condition(self, expr: Expr, names: Bindings, path: Path = ()) -> Z3Term:
        """`expr` as a truth value. Any other number holds where it is not 0."""
        match expr.op:
            case "cmp":
                sides = [self.term(arg, names, path) for arg in expr.args]
                pairs = zip(expr.value, sides, sides[1:], strict=False)
                links = [self.compared(sign, a, b, path) for sign, a, b in pairs]
                return None if lacking(links) else z3.And(*links)
            case "and" | "or":
                parts = []
                for arg in expr.args:
                    parts.append(part := self.condition(arg, names, path))
                    if part is not None:  # the next is evaluated only if this does not decide
                        path += (part if expr.op == "and" else z3.Not(part),)
                join = z3.And if expr.op == "and" else z3.Or
                return None if lacking(parts) else join(*parts)
            case "not":
                inner = self.condition(expr.args[0], names, path)
                return None if inner is None else z3.Not(inner)
        value = self.term(expr, names, path)
        return None if value is None else value != 0

    def term(self, expr: Expr, names: Bindings, path: Path = ()) -> Z3Term:
        """`expr` as a number. A condition is 1 where it holds, and else 0."""
        if expr.op != "num" and self._is_constant(expr, names):
            return self._constant(expr)

        def applied(operation: Callable[..., Z3Term]) -> Z3Term:
            args = [self.term(arg, names, path) for arg in expr.args]
            return None if lacking(args) else operation(*args)

        match expr.op:
            case "num":
                return self._constant(expr)
            case "name" if expr.value in names:
                return names[expr.value]
            case "name":
                return self._named(expr.value, [], names, path)
            case "add":
                return applied(lambda *terms: self.total(terms, path))
            case "mul":
                return applied(lambda *factors: reduce(operator.mul, factors))
            case "neg":
                return applied(operator.neg)
            case "inv":
                return applied(lambda x: 1 / real(x))
            case "pow":
                return applied(lambda base, exponent: self.power(base, exponent, path))
            case "cmp" | "and" | "or" | "not":
                holds = self.condition(expr, names, path)
                return None if holds is None else z3.If(holds, *map(self.number, (1, 0)))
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
            case "mark":
                misplaced_operator(expr.op)
            case _:
                unknown_operator(expr.op)

    def _is_constant(self, expr: Expr, names: Bindings) -> bool:
        lists = self.model.scope.lists
        of_states = any(node.value not in lists for node in expr.find("index"))
        if of_states or not tree.free_names(expr).isdisjoint(names):
            return False
        if self.model.scope.has_matrices(expr):
            return False
        used = set().union(*map(tree.free_names, self.model.closure([expr])))
        moving = {*self._moving, *self.model.scope.variables, *MEASURES, "P"}
        moving.update(self.model.spelt(symbol)[0] for symbol in self.model.free)
        return used.isdisjoint(moving)

    def _constant(self, expr: Expr) -> Z3Term:
        try:
            value = self._constants.value(expr)
        except ErgodicaError:
            return None
        if isinstance(value, Node | tuple) or rationals.bits(value) > _LONGEST:
            return None
        return self.number(int(value.numerator), int(value.denominator))

    def _choice(self, expr: Expr, names: Bindings, path: Path) -> Z3Term:
        test = self.condition(expr.args[0], names, path)
        yes, no = (path, path) if test is None else ((*path, test), (*path, z3.Not(test)))
        then, otherwise = self.term(expr.args[1], names, yes), self.term(expr.args[2], names, no)
        return None if lacking([test, then, otherwise]) else z3.If(test, then, otherwise)

    def _series(self, expr: Expr, names: Bindings, path: Path) -> Z3Term:
        """A short one of known length, such as one over a list, is written out."""
        body, own = expr.args[0], expr.value
        low, high = (self.term(end, names, path) for end in expr.args[1:])
        ends = [z3.simplify(end) for end in (low, high) if end is not None]
        if len(ends) == 2 and all(map(z3.is_int_value, ends)):
            indices = range(ends[0].as_long(), ends[1].as_long() + 1)
            if len(indices[: _WRITTEN_OUT + 1]) <= _WRITTEN_OUT and self._calls <= _MOST_CALLS:
                self._calls += len(indices)
                terms = [self.term(body, {**names, own: self.number(k)}, path) for k in indices]
                join, empty = (operator.add, 0) if expr.op == "sum" else (operator.mul, 1)
                return None if lacking(terms) else reduce(join, terms, self.number(empty))
        self.compared("<=", low, high, path)
        index = self.index()
        self.term(body, {**names, own: index}, path + _between(low, index, high))
        return None

    def _named(self, name: str, args: Sequence[Z3Term], names: Bindings, path: Path) -> Z3Term:
        """A size, a parameter that follows others, or a definition."""
        model = self.model
        arguments: Sequence[str] = ()
        if name in self.sizes:
            return self.sizes[name]
        if name in model.written:
            if name in model.free:
                return None if self.noted is None else self._stand_in(name)
            body = model.written[name]
        elif name in model.scope.definitions and name not in self._abstract:
            definition = model.scope.definitions[name]
            body, arguments = definition.body, definition.arguments or ()
        else:
            return None
        self._calls += 1
        if name in self._being_read or self._calls > _MOST_CALLS:
            return None
        uses_state = Use.STATE in model.scope.uses.get(name, Use.CONSTANT)
        state = names.get(STATE, {}) if uses_state else {}
        self._being_read.append(name)
        try:
            inner = {**state, STATE: state, **dict(zip(arguments, args, strict=True))}
            return self.term(body, inner, path)
        finally:
            self._being_read.pop()

    def _stand_in(self, symbol: str) -> Z3Term:
        """A variable for a free parameter, which is given its value in each threshold."""
        if symbol not in self.stand_ins:
            if (value := self._constant(self.model.written[symbol])) is None:
                return None
            self.stand_ins[symbol] = z3.Real(f"#{symbol}", self.context), real(value)
        return self.stand_ins[symbol][0]

    def _entries(self, name: str, path: Path) -> list[Z3Term]:
        if name in self.model.settings:
            return [self._named(symbol, [], {}, path) for symbol in self.model.symbols_of(name)]
        values = self.model.values_of(slots_of(self.model, name))
        return [self.sizes.get(slot, self.number(value)) for slot, value in values.items()]

    def _indexed(self, expr: Expr, names: Bindings, path: Path) -> Z3Term:
        indices = [self.term(arg, names, path) for arg in expr.args]
        if expr.value not in self.model.scope.lists:  # states, outside whose range all is 0
            for index, variable in zip(indices, itertools.cycle(self.model.variables)):
                for end in (variable.low, variable.high):
                    self.compared("<=", index, self.term(end, {}, path), path)
            return None
        entries = self._entries(expr.value, path)
        if not entries or lacking([*indices, *entries]):
            return None
        chosen = entries[0]
        for position, entry in enumerate(entries[1:], 2):
            chosen = z3.If(indices[0] == position, entry, chosen)
        return chosen

    def _called(self, expr: Expr, names: Bindings, path: Path) -> Z3Term:
        name, scope = expr.value, self.model.scope
        if scope.is_over_states(expr):
            names, path = self.state(names, path)
            if name != "throughput":  # whose argument is the name of a rule
                for arg in expr.args:
                    self.term(arg, names, path)
            return None
        if scope.is_matrix_call(expr):
            return self._of_matrices(expr, names, path)
        if len(expr.args) == 1 and tree.is_named(expr.args[0], scope.lists.difference(names)):
            args = self._entries(expr.args[0].value, path)
        else:
            args = [self.term(arg, names, path) for arg in expr.args]
        if scope.is_function(name):
            return self._named(name, args, names, path)
        return self.built_in(name, args, path)

    def _of_matrices(self, call: Expr, names: Bindings, path: Path) -> None:
        """It has no term, but its arguments may have thresholds."""
        if call.value != "matrix":
            for arg in call.args:
                self.term(arg, names, path)
            return
        inner = dict(names)
        for name, *ends in (call.args[1:4], call.args[4:]):
            low, high = (self.term(end, names, path) for end in ends)
            self.compared("<=", low, high, path)
            inner[name.value] = self.index()
            path += _between(low, inner[name.value], high)
        self.term(call.args[0], inner, path)


def _between(low: Z3Term, value: Z3Term, high: Z3Term) -> Path:
    """Those of `low <= value` and `value <= high` that have terms."""
    pairs = [(low, value), (value, high)]
    return tuple(a <= b for a, b in pairs if a is not None and b is not None)


def slots_of(model: Model, name: str) -> list[str]:
    """A size's own name, or those of its entries: `S[1]`, `S[2]`."""
    value = model.sizes[name]
    return [f"{name}[{k + 1}]" for k in range(len(value))] if isinstance(value, tuple) else [name]
