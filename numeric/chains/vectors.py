"""Expressions evaluated over arrays, exactly or with a bound on the error.

The result is NaN at a comparison or a floor too close to call, at an error, and in whatever is
not implemented here. The caller evaluates those few places exactly instead.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ergodica.numeric.chains import ratios
from ergodica.numeric.chains.arithmetic import (
    UNKNOWN,
    ArrayArithmetic,
    Number,
    doubles,
    negate,
    truth,
)
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.rounding import DOUBLE
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

MOST_TERMS = 3000  # of a sum or product
_DEPTH = 30


def double(value: Value) -> float:
    """NaN for a number that doubles cannot hold."""
    try:
        if isinstance(value, Node):
            number = right_digits.to_float(
                right_digits.of_exact([value], right_digits.DOUBLE_DIGITS)[0]
            )
        else:
            number = int(value.numerator) / int(value.denominator)
    except OverflowError:
        return np.nan
    return number if 1e-290 < abs(number) < 1e290 or value == 0 else np.nan


@dataclass(frozen=True)
class Frame:
    """`shared` has plain arrays that definitions inherit; `local` has arguments and indices."""

    shared: Mapping[str, Any]
    local: Mapping[str, Number] = field(default_factory=dict)
    measure: Callable[[Expr, Frame], Number] | None = None
    memo: dict[str, Number] = field(default_factory=dict)
    depth: int = 0


class Vectors:
    """`varied` names the sizes and parameters that are arrays. `fine` is as for `Arithmetic`."""

    def __init__(self, model: Model, varied: Collection[str] = (), fine: bool = False) -> None:
        self.model = model
        self.arithmetic = ArrayArithmetic(fine)
        self.scalars = Evaluator(model)
        self._moving = {*varied, *model.scope.variables, *MEASURES, "P"}
        self._moving.update(name for name, use in model.scope.uses.items() if use != Use.CONSTANT)
        self._bodies = {name: [d.body] for name, d in model.scope.definitions.items()}
        self._bodies.update(
            {k: list(v) if isinstance(v, tuple) else [v] for k, v in model.settings.items()}
        )
        self._bodies.update({k: [tree.num(v)] for k, v in model.sizes.items() if type(v) is int})
        while more := [
            k
            for k, bodies in self._bodies.items()
            if k not in self._moving and any(tree.free_names(b) & self._moving for b in bodies)
        ]:
            self._moving.update(more)
        self._names: dict[Expr, set[str]] = {}

    def value(self, expr: Expr, frame: Frame) -> Any:
        """In plain doubles, with NaN also where it has cancelled."""
        with np.errstate(all="ignore"):
            return doubles(self._value(expr, frame))

    def number(self, expr: Expr, frame: Frame) -> Number:
        with np.errstate(all="ignore"):
            return self._value(expr, frame)

    def _value(self, expr: Expr, frame: Frame) -> Number:
        if expr not in self._names:
            self._names[expr] = tree.free_names(expr)
        names, arithmetic = self._names[expr], self.arithmetic
        if names.isdisjoint(self._moving) and names.isdisjoint(frame.local):
            try:
                return arithmetic.constant(self.scalars.value(expr))
            except InputError:
                return UNKNOWN
        match expr.op:
            case "name":
                return frame.local.get(expr.value) or self._named(expr.value, frame)
            case "index" | "call":
                return self._applied(expr, frame)
            case "rootsum":
                return UNKNOWN
            case "sum" | "prod":
                return self._series(expr, frame)
        values = [self._value(arg, frame) for arg in expr.args]
        match expr.op:
            case "add":
                return reduce(arithmetic.add, values)
            case "mul":
                return reduce(arithmetic.multiply, values)
            case "neg":
                return negate(values[0])
            case "inv":
                return arithmetic.invert(values[0])
            case "pow":
                return arithmetic.power(*values)
            case "not":
                return Ratio(1 - truth(values[0]).top, 1.0)
            case "if":
                return arithmetic.branch(truth(values[0]), *values[1:])
            case "cmp":
                tests = list(map(arithmetic.compare, expr.value, values, values[1:]))
            case _:
                tests = list(map(truth, values))
        result = tests[0].top
        for test in tests[1:]:
            result = np.where(result == (expr.op != "or"), test.top, result)
        return Ratio(result, 1.0)

    def _named(self, name: str, frame: Frame, body: Expr | None = None) -> Number:
        """A state variable, a size, a parameter or a definition; with `body`, a list's entry."""
        if name not in frame.memo:
            if name not in frame.shared:
                frame.memo[name] = self._inside(body or self._bodies[name][0], {}, frame)
            elif name.partition("[")[0] in self.model.settings:
                frame.memo[name] = Bounded(frame.shared[name], None, DOUBLE)
            else:
                exact = ratios.of_whole(frame.shared[name])
                frame.memo[name] = exact if exact.fits else UNKNOWN
        return frame.memo[name]

    def _inside(self, body: Expr, local: Mapping[str, Number], frame: Frame) -> Number:
        if frame.depth > _DEPTH:
            raise RecursionError
        return self._value(body, replace(frame, local=local, depth=frame.depth + 1))

    def _entry(self, name: str, position: int, frame: Frame) -> Number:
        own = self.model.sizes.get(name)
        body = tree.num(own[position - 1]) if isinstance(own, tuple) else None
        return self._named(f"{name}[{position}]", frame, body or self._bodies[name][position - 1])

    def _length(self, name: str) -> int:
        own = self.model.sizes.get(name)
        return len(own if isinstance(own, tuple) else self._bodies[name])

    def _indexed(self, name: str, index: Number, frame: Frame) -> Number:
        """Only the entries that are asked for are evaluated, as the others may follow them."""
        if not isinstance(index, Ratio):
            return UNKNOWN
        at = index.doubles()
        at = np.where((at % 1 == 0) & (at >= 1) & (at <= self._length(name)), at, 0).astype(int)
        used = np.flatnonzero(np.bincount(at.ravel())[1:]) + 1
        entries = {k: self._entry(name, k, frame) for k in used.tolist()}

        def among(positions: list[int]) -> Number:
            if len(positions) == 1:
                return entries.get(positions[0], UNKNOWN)
            half = len(positions) // 2
            left, right = among(positions[:half]), among(positions[half:])
            return self.arithmetic.choose(places < positions[half], left, right)

        # A long list of single numbers is first made a table, so that each state looks up once.
        table = all(not np.ndim(doubles(entry)) for entry in entries.values())
        positions = [0, *entries]
        places = np.array(positions) if table else at
        found = among(positions)
        return found.taken(np.searchsorted(places, at)) if table else found

    def _applied(self, expr: Expr, frame: Frame) -> Number:
        name, scope, first = expr.value, self.model.scope, next(iter(expr.args), tree.ZERO)
        own = expr.op == "call" and scope.is_function(name)
        if not own and (name in MEASURES if expr.op == "call" else name not in scope.lists):
            return frame.measure(expr, frame) if frame.measure else UNKNOWN
        if expr.op == "index":
            return self._indexed(name, self._value(first, frame), frame)
        if len(expr.args) == 1 and first.op == "name" and first.value in scope.lists:
            if name == "len":
                return self.arithmetic.constant(self._length(first.value))
            args = [
                self._entry(first.value, k + 1, frame) for k in range(self._length(first.value))
            ]
        else:
            args = [self._value(a, frame) for a in expr.args]
        if own:
            definition = scope.definitions[name]
            local = dict(zip(definition.arguments or (), args, strict=True))
            try:
                return self._inside(definition.body, local, frame)
            except RecursionError:
                if frame.depth:
                    raise
                return UNKNOWN
        if name in ("min", "max"):
            return reduce(partial(self.arithmetic.extreme, name), args or [UNKNOWN])
        return self.arithmetic.function(name, *args)

    def _series(self, expr: Expr, frame: Frame) -> Number:
        ends, arithmetic = [self._value(end, frame) for end in expr.args[1:]], self.arithmetic
        low, high = map(doubles, ends)
        whole = all(isinstance(end, Ratio) for end in ends) and np.all((low % 1) + (high % 1) == 0)
        if not (whole and np.size(low + high)) or np.max(high) - np.min(low) > MOST_TERMS:
            return UNKNOWN
        combine = arithmetic.add if expr.op == "sum" else arithmetic.multiply
        total = empty = arithmetic.constant(int(expr.op == "prod"))
        for k in range(int(np.min(low)), int(np.max(high)) + 1):
            local = {**frame.local, expr.value: arithmetic.constant(k)}
            term = self._value(expr.args[0], replace(frame, local=local))
            total = combine(total, arithmetic.choose((low <= k) & (k <= high), term, empty))
        return total
