"""An expression of a model, evaluated over arrays: exactly, or with a bound on the error.

A part that is the same in every entry, such as `2*lambda`, is evaluated once, exactly. Both
branches of a condition are evaluated, and each entry then takes its own.

The result is NaN at a comparison or a floor that is too close to call, at an error such as a
division by zero, and in what has no form for arrays. The caller evaluates those places exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np

from ergodica.numeric.chains import ratios
from ergodica.numeric.chains.arithmetic import (
    DOUBLES,
    UNKNOWN,
    ArrayArithmetic,
    ArrayNumber,
    doubles,
    negate,
    truth,
)
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats.arrays import Entries
from ergodica.numeric.floats.rounding import DOUBLE
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import (
    MEASURES,
    OVER_STATES,
    misplaced_operator,
    unknown_operator,
)
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import entries
from ergodica.symbolic.model.scope import Use

# Each term of a sum or product is a pass over the arrays; a longer one is left to exact evaluation.
MOST_TERMS = 3000
# Of definitions within definitions. A recursive one never ends here, as both branches are taken.
_DEPTH = 30


@dataclass(frozen=True)
class Frame:
    """The values of names during one evaluation."""

    shared: Mapping[str, Entries]  # state variables, and varied sizes and parameters
    local: Mapping[str, ArrayNumber] = field(default_factory=dict)  # arguments, indices of sums
    measure: Callable[[Expr, Frame], ArrayNumber] | None = None  # evaluates `mean(...)` and its kin
    memo: dict[str, ArrayNumber] = field(default_factory=dict)  # the model's names met so far
    depth: int = 0


class ArrayEvaluator:
    """`varied` names the sizes and parameters whose values are arrays in the frames."""

    def __init__(
        self, model: Model, varied: Collection[str] = (), arithmetic: ArrayArithmetic = DOUBLES
    ) -> None:
        self.model = model
        self.arithmetic = arithmetic
        self.scalars = Evaluator(model)
        # The names that may differ between entries, and then those that are defined by them.
        self._moving = {*varied, *model.scope.variables, *MEASURES, "P"}
        self._moving.update(OVER_STATES.keys() - model.scope.kinds.keys())
        self._moving.update(name for name, use in model.scope.uses.items() if use != Use.CONSTANT)
        self._bodies = {name: [d.body] for name, d in model.scope.definitions.items()}
        self._bodies.update({name: [*entries(x)] for name, x in model.settings.items()})
        self._bodies.update({name: [*map(tree.num, entries(x))] for name, x in model.sizes.items()})
        while more := [
            k
            for k, bodies in self._bodies.items()
            if k not in self._moving and any(tree.free_names(b) & self._moving for b in bodies)
        ]:
            self._moving.update(more)
        self._names: dict[Expr, set[str]] = {}

    def value(self, expr: Expr, frame: Frame) -> Entries:
        """In plain doubles, with NaN also where it has cancelled."""
        with np.errstate(all="ignore"):
            return doubles(self._value(expr, frame))

    def number(self, expr: Expr, frame: Frame) -> ArrayNumber:
        with np.errstate(all="ignore"):
            return self._value(expr, frame)

    def _value(self, expr: Expr, frame: Frame) -> ArrayNumber:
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
            case "sum" | "prod":
                return self._series(expr, frame)
            case "rootsum":
                return UNKNOWN
            case "add":
                return reduce(arithmetic.add, self._operands(expr, frame))
            case "mul":
                return reduce(arithmetic.multiply, self._operands(expr, frame))
            case "neg":
                return negate(*self._operands(expr, frame))
            case "inv":
                return arithmetic.invert(*self._operands(expr, frame))
            case "pow":
                return arithmetic.power(*self._operands(expr, frame))
            case "if":
                test, first, second = self._operands(expr, frame)
                return arithmetic.branch(truth(test), first, second)
            case "not":
                return Ratio(1 - truth(*self._operands(expr, frame)).top, 1.0)
            case "cmp":
                values = self._operands(expr, frame)
                return _in_turn(map(arithmetic.compare, expr.value, values, values[1:]), go_on=True)
            case "and" | "or":
                return _in_turn(map(truth, self._operands(expr, frame)), go_on=expr.op == "and")
            case "num" | "mark":  # a number has no names, so it is a constant above
                misplaced_operator(expr.op)
        unknown_operator(expr.op)

    def _operands(self, expr: Expr, frame: Frame) -> list[ArrayNumber]:
        return [self._value(arg, frame) for arg in expr.args]

    def _named(self, name: str, frame: Frame, body: Expr | None = None) -> ArrayNumber:
        """A state variable, a size, a parameter or a definition; with `body`, a list's entry."""
        if name not in frame.memo:
            if name not in frame.shared:
                frame.memo[name] = self._inside(body or self._bodies[name][0], {}, frame)
            elif name.partition("[")[0] in self.model.settings:
                # A parameter's value was rounded once, to the double in the frame.
                frame.memo[name] = Bounded(frame.shared[name], relative=DOUBLE)
            else:
                exact = ratios.of_whole(frame.shared[name])
                frame.memo[name] = exact if exact.fits else UNKNOWN
        return frame.memo[name]

    def _inside(self, body: Expr, local: Mapping[str, ArrayNumber], frame: Frame) -> ArrayNumber:
        """The body of a definition, which sees its own arguments and no other local names."""
        if frame.depth > _DEPTH:
            raise RecursionError
        return self._value(body, replace(frame, local=local, depth=frame.depth + 1))

    def _entry(self, name: str, position: int, frame: Frame) -> ArrayNumber:
        return self._named(f"{name}[{position}]", frame, self._bodies[name][position - 1])

    def _indexed(self, name: str, index: ArrayNumber, frame: Frame) -> ArrayNumber:
        """Only the entries that are asked for are evaluated, as the others may follow them."""
        if not isinstance(index, Ratio):
            return UNKNOWN
        at = index.doubles()
        valid = (at % 1 == 0) & (at >= 1) & (at <= len(self._bodies[name]))
        at = np.where(valid, at, 0).astype(int)
        used = np.flatnonzero(np.bincount(at.ravel())[1:]) + 1
        asked = {k: self._entry(name, k, frame) for k in used.tolist()}

        def among(positions: list[int]) -> ArrayNumber:
            """By halving the sorted `positions`. Position 0 stands for a bad index."""
            if len(positions) == 1:
                return asked.get(positions[0], UNKNOWN)
            half = len(positions) // 2
            left, right = among(positions[:half]), among(positions[half:])
            return self.arithmetic.choose(places < positions[half], left, right)

        # A long list of single numbers is first made a table, so that each state looks up once.
        table = all(not np.ndim(doubles(entry)) for entry in asked.values())
        positions = [0, *asked]
        places = np.array(positions) if table else at
        found = among(positions)
        return found.taken(np.searchsorted(places, at)) if table else found

    def _applied(self, expr: Expr, frame: Frame) -> ArrayNumber:
        """A measure, a list's entry, or a call of the model's own function or a built-in one."""
        name, scope, first = expr.value, self.model.scope, next(iter(expr.args), tree.ZERO)
        if scope.is_matrix_call(expr):
            return UNKNOWN
        own = expr.op == "call" and scope.is_function(name)
        if not own and (name in MEASURES if expr.op == "call" else name not in scope.lists):
            return frame.measure(expr, frame) if frame.measure else UNKNOWN
        if expr.op == "index":
            return self._indexed(name, self._value(first, frame), frame)
        if len(expr.args) == 1 and first.op == "name" and first.value in scope.lists:
            length = len(self._bodies[first.value])
            if name == "len":
                return self.arithmetic.constant(length)
            args = [self._entry(first.value, k + 1, frame) for k in range(length)]
        else:
            args = self._operands(expr, frame)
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

    def _series(self, expr: Expr, frame: Frame) -> ArrayNumber:
        """The index runs as far as any entry needs, and each entry takes its own terms."""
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


def _in_turn(tests: Iterator[Ratio], go_on: bool) -> Ratio:
    """`and` or `or`: the next test counts only where the result so far equals `go_on`."""
    result = next(tests).top
    for test in tests:
        result = np.where(result == go_on, test.top, result)
    return Ratio(result, 1.0)
