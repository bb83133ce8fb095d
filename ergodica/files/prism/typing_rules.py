"""PRISM's types, and the places where PRISM would refuse what we can compute.

We keep our value there, and warn. A mixture of types that has no likely meaning is an error.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from ergodica.files.notices import warn
from ergodica.files.prism.syntax import RealNumber, Truth
from ergodica.symbolic.errors import ErgodicaError, InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

Type = Literal["bool", "int", "double"]

_LARGEST_INT = 2**31 - 1
_CORNER_VARIABLES = 6  # each doubles the states at which a doubt is tried
_LOGIC = ("and", "or", "not")


@dataclass(frozen=True)
class RiskyOperation:
    """A `pow` or `mod` of integers, which PRISM refuses at some values, and when it is needed.

    One `in_formula` has conditions that we do not know, so it is judged on the constants alone.
    """

    expr: Expr
    conditions: tuple[Expr, ...]
    in_formula: bool = False

    def written(self, write: Callable[[Expr], Expr]) -> RiskyOperation:
        expr = self.expr.having(map(write, self.expr.args))
        return replace(self, expr=expr, conditions=tuple(map(write, self.conditions)))


class Types:
    """Checks expressions. The type of an unknown name is None, which passes for any."""

    def __init__(self, names: Mapping[str, Type | None]) -> None:
        self.names = dict(names)
        self.doubts: dict[tuple[Expr, Place | None], RiskyOperation] = {}

    def declare_formula(self, name: str, body: Expr) -> None:
        inner = Types({})
        inner.names = self.names
        self.names[name] = inner.of(body)
        self.doubts.update({k: replace(own, in_formula=True) for k, own in inner.doubts.items()})

    def expect(self, wanted: Type, expr: Expr, given: tuple[Expr, ...] = ()) -> Type | None:
        """For "double", any number will do. `given` holds wherever `expr` is needed."""
        found = self.of(expr, given)
        if wanted == "bool" and found in ("int", "double"):
            message = "this is a number where a condition must stand"
            if expr.op == "add" and any(a.op in ("cmp", *_LOGIC) for a in expr.args):
                raise InputError(f"{message}; join conditions with & or |", expr.place)
            warn(f"{message}, which PRISM refuses; all but 0 is read as true", expr.place)
        elif wanted != "bool" and found == "bool":
            message = "this is a condition where a number must stand"
            if wanted == "int" and expr.op in ("and", "or"):
                remedy = "put each update in brackets of its own, as in (x'=1) & (y'=0)"
                raise InputError(f"{message}; {remedy}", expr.place)
            warn(f"{message}, which PRISM refuses; true is read as 1, and false as 0", expr.place)
        return found

    def of(self, expr: Expr, given: tuple[Expr, ...] = ()) -> Type | None:
        if expr.op == "name":
            return self.names.get(expr.value)
        if expr.op == "num":
            return _of_number(expr)
        if expr.op in _LOGIC:
            for k, arg in enumerate(expr.args):
                before = [
                    x if expr.op == "and" else Expr("not", [x]) for x in expr.args[: min(k, 9)]
                ]
                self.expect("bool", arg, (*given, *before))
            return "bool"
        if expr.op == "cmp":
            self._compare(expr, given)
            return "bool"
        if expr.op == "if":
            test, then, otherwise = expr.args
            self.expect("bool", test, given)
            found = [
                self.of(then, (*given, test)),
                self.of(otherwise, (*given, Expr("not", [test]))),
            ]
            return "bool" if found == ["bool", "bool"] else _widest(found)
        widest = _widest([self.expect("double", arg, given) for arg in expr.args])
        if expr.value == "mod" and widest == "double":
            message = "PRISM refuses mod of real numbers; it is read as a - b*floor(a/b)"
            warn(message, expr.place)
        elif (expr.op == "pow" or expr.value == "mod") and widest == "int":
            self.doubts.setdefault((expr, expr.place), RiskyOperation(expr, given))
        if expr.value in ("floor", "ceil"):
            return "int"
        return "double" if expr.op == "inv" or expr.value == "log" else widest

    def _compare(self, expr: Expr, given: tuple[Expr, ...]) -> None:
        found = [self.of(arg, given) for arg in expr.args]
        if "bool" not in found or None in found:
            return
        if found == ["bool", "bool"] and expr.value[0] in ("==", "!="):
            return
        message = "a condition is compared with a number here"
        if any(arg.op == "cmp" for arg in expr.args):
            remedy = "join comparisons with & or |, as in 0<x & x<3"
            raise InputError(f"{message}; {remedy}", expr.place)
        warn(f"{message}, which PRISM refuses; true is read as 1, and false as 0", expr.place)


def _of_number(expr: Expr) -> Type:
    if isinstance(expr, Truth):
        return "bool"
    return "double" if isinstance(expr, RealNumber) or expr.value.denominator != 1 else "int"


def _widest(found: Sequence[Type | None]) -> Type | None:
    if "double" in found:
        return "double"
    return None if None in found else "int"


def _variables_of(model: Model, expr: Expr) -> set[str]:
    """The state variables that it uses, through any formulas."""
    seen: set[str] = set()
    waiting = tree.free_names(expr)
    while waiting:
        seen.add(name := waiting.pop())
        if name in model.define:
            waiting |= tree.free_names(model.define[name].body) - seen
    return seen.intersection(model.scope.variables)


def _states(model: Model, evaluator: Evaluator, used: set[str]) -> Iterator[list[int]]:
    """The variables in `used` at both ends of their ranges, and the others as they start."""
    varied = sorted(used)[:_CORNER_VARIABLES]
    choices = [
        [evaluator.integer(x) for x in ((v.low, v.high) if v.name in varied else [v.initial])]
        for v in (model.variables if used else ())
    ]
    return map(list, itertools.product(*choices))


def _refusal(expr: Expr, left: int, right: int) -> str:
    """Why PRISM refuses the function at these values, and what we make of it; or nothing."""
    if expr.op != "pow":
        said = f"PRISM refuses mod({left}, {right}), as its divisor is negative"
        return f"{said}; it is read as {left % right}" if right < 0 else ""
    said = f"PRISM refuses pow({left}, {right}) of integers"
    remedy = f"it is read as pow({left}.0, {right}), so write that"
    if right < 0:
        return f"{said}, as its exponent is negative; {remedy}"
    if abs(left) ** min(right, 32) > _LARGEST_INT + (left < 0):
        return f"{said}, as it passes 32 bits; {remedy}"
    return ""


def _objection(model: Model, doubt: RiskyOperation) -> str:
    for part in (*doubt.expr.args, *doubt.conditions):
        model.scope.check(part, Use.STATE)  # a property's names have not been checked yet
    evaluator = Evaluator(model)
    used = _variables_of(model, tree.add(doubt.expr, *doubt.conditions))
    if used and doubt.in_formula:
        return ""
    for state in _states(model, evaluator, used):
        env = evaluator.state(state) if state else {}
        with suppress(ErgodicaError):
            if all(evaluator.decide(condition, env) for condition in doubt.conditions):
                left, right = (evaluator.integer(arg, env) for arg in doubt.expr.args)
                if said := _refusal(doubt.expr, left, right):
                    moving = sorted(_variables_of(model, doubt.expr))
                    where = " & ".join(f"{name}={env[name]}" for name in moving)
                    return f"if {where} is reached, {said}" if where else said
    return ""


def warn_of(model: Model, doubts: Sequence[RiskyOperation]) -> tuple[RiskyOperation, ...]:
    """Warn of the doubts that the model's constants bear out, and return the others."""
    open_ = []
    for doubt in doubts:
        said = ""
        with suppress(ErgodicaError):  # a constant may have no value yet
            said = _objection(model, doubt)
        if said:
            warn(said, doubt.expr.place)
        else:
            open_.append(doubt)
    return tuple(open_)
