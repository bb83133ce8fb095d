"""PRISM's types, and the places where PRISM would refuse what we can compute.

We keep our value there, and warn. A mixture of types that has no likely meaning is an error.
Whether PRISM refuses a `pow` or a `mod` of integers depends on their values, so the checker
collects these *risks*, and they are tried whenever the constants get their values.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from ergodica.files.notices import warn
from ergodica.files.prism.syntax import RealNumber, Truth
from ergodica.symbolic.errors import ErgodicaError, InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

Type = Literal["bool", "int", "double"]

_LARGEST_INT = 2**31 - 1
_CORNER_VARIABLES = 6  # each doubles the states at which a risk is tried
_GUARDS = 9  # the earlier operands of & or | that count as conditions; all would be quadratic work
_AS_NUMBERS = "which PRISM refuses; true is read as 1, and false as 0"


@dataclass(frozen=True)
class RiskyOperation:
    """A `pow` or `mod` of integers, and the conditions under which its value is needed.

    One `in_formula` has conditions that we do not know, so it is judged on the constants alone.
    """

    expr: Expr
    conditions: tuple[Expr, ...]
    in_formula: bool = False


class TypeChecker:
    """`types` has that of each name. The type of an unknown one is None, which passes for any.

    The argument `given` has conditions that hold wherever the expression is needed.
    """

    def __init__(self, types: dict[str, Type | None]) -> None:
        self.types = types
        self._risks: dict[tuple[Expr, Place | None], RiskyOperation] = {}

    def risks(self, write_out: Callable[[Expr], Expr]) -> tuple[RiskyOperation, ...]:
        """Those found so far, with their arguments and conditions written out for evaluation."""
        return tuple(
            replace(
                risk,
                expr=risk.expr.having(map(write_out, risk.expr.args)),
                conditions=tuple(map(write_out, risk.conditions)),
            )
            for risk in self._risks.values()
        )

    def declare_formula(self, name: str, body: Expr) -> None:
        inner = TypeChecker(self.types)
        self.types[name] = inner.type_of(body)
        self._risks |= {key: replace(risk, in_formula=True) for key, risk in inner._risks.items()}

    def expect(self, wanted: Type, expr: Expr, given: tuple[Expr, ...] = ()) -> Type | None:
        """The type of `expr`, which should be a condition if "bool" is wanted, or else a number."""
        found = self.type_of(expr, given)
        if wanted == "bool" and found in ("int", "double"):
            message = "this is a number where a condition must stand"
            if any(map(tree.is_condition, tree.terms(expr))):
                raise InputError(f"{message}; join conditions with & or |", expr.place)
            warn(f"{message}, which PRISM refuses; all but 0 is read as true", expr.place)
        elif wanted != "bool" and found == "bool":
            message = "this is a condition where a number must stand"
            if wanted == "int" and expr.op in ("and", "or"):
                remedy = "put each update in brackets of its own, as in (x'=1) & (y'=0)"
                raise InputError(f"{message}; {remedy}", expr.place)
            warn(f"{message}, {_AS_NUMBERS}", expr.place)
        return found

    def type_of(self, expr: Expr, given: tuple[Expr, ...] = ()) -> Type | None:
        match op := expr.op:
            case "name":
                return self.types.get(expr.value)
            case "num" if isinstance(expr, Truth):
                return "bool"
            case "num":
                is_real = isinstance(expr, RealNumber) or expr.value.denominator != 1
                return "double" if is_real else "int"
            case "and" | "or" | "not":
                # An operand is needed only if those before it have not settled the result.
                guards = [x if op == "and" else Expr("not", [x]) for x in expr.args[:_GUARDS]]
                for k, arg in enumerate(expr.args):
                    self.expect("bool", arg, (*given, *guards[:k]))
                return "bool"
            case "cmp":
                self._check_comparison(expr, given)
                return "bool"
            case "if":
                test, then, otherwise = expr.args
                self.expect("bool", test, given)
                first = self.type_of(then, (*given, test))
                second = self.type_of(otherwise, (*given, Expr("not", [test])))
                return "bool" if first == second == "bool" else _widest([first, second])
            case "add" | "neg" | "mul" | "inv" | "pow" | "call":
                return self._type_of_arithmetic(expr, given)
            case "index" | "sum" | "prod" | "rootsum" | "mark":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def _type_of_arithmetic(self, expr: Expr, given: tuple[Expr, ...]) -> Type | None:
        widest = _widest([self.expect("double", arg, given) for arg in expr.args])
        match operation := expr.value if expr.op == "call" else expr.op:
            case "floor" | "ceil":
                return "int"
            case "inv" | "log":
                return "double"
            case "mod" if widest == "double":
                message = "PRISM refuses mod of real numbers; it is read as a - b*floor(a/b)"
                warn(message, expr.place)
            case "pow" | "mod" if widest == "int":
                self._risks.setdefault((expr, expr.place), RiskyOperation(expr, given))
            case "pow" | "mod" | "add" | "neg" | "mul" | "min" | "max":
                pass
            case _:
                misplaced_operator(operation)
        return widest

    def _check_comparison(self, expr: Expr, given: tuple[Expr, ...]) -> None:
        found = [self.type_of(arg, given) for arg in expr.args]
        if "bool" not in found or None in found:
            return
        if found == ["bool", "bool"] and expr.value[0] in ("==", "!="):
            return
        message = "a condition is compared with a number here"
        if any(arg.op == "cmp" for arg in expr.args):
            remedy = "join comparisons with & or |, as in 0<x & x<3"
            raise InputError(f"{message}; {remedy}", expr.place)
        warn(f"{message}, {_AS_NUMBERS}", expr.place)


def _widest(found: Sequence[Type | None]) -> Type | None:
    if "double" in found:
        return "double"
    return None if None in found else "int"


def _variables_of(model: Model, expr: Expr) -> set[str]:
    """The state variables that it uses, through any formulas."""
    names = (name for body in model.closure([expr]) for name in tree.free_names(body))
    return set(model.scope.variables).intersection(names)


def _corner_states(model: Model, evaluator: Evaluator, used: set[str]) -> Iterator[list[int]]:
    """The variables in `used` at both ends of their ranges, and the others as they start."""
    varied = sorted(used)[:_CORNER_VARIABLES]
    ends = ((v.low, v.high) if v.name in varied else (v.initial,) for v in model.variables)
    return map(list, itertools.product(*(map(evaluator.integer, values) for values in ends)))


def _refusal(expr: Expr, left: int, right: int) -> str:
    """Why PRISM refuses the function at these values, and what we make of it; or nothing."""
    if expr.op != "pow":
        said = f"PRISM refuses mod({left}, {right}), as its divisor is negative"
        return f"{said}; it is read as {left % right}" if right < 0 else ""
    said = f"PRISM refuses pow({left}, {right}) of integers"
    remedy = f"it is read as pow({left}.0, {right}), so write that"
    if right < 0:
        return f"{said}, as its exponent is negative; {remedy}"
    largest = _LARGEST_INT + 1 if left < 0 else _LARGEST_INT
    if abs(left) ** min(right, 32) > largest:
        return f"{said}, as it passes 32 bits; {remedy}"
    return ""


def _objection(model: Model, risk: RiskyOperation) -> str:
    """Why PRISM refuses the operation at the constants, or in a corner state; or nothing."""
    for part in (*risk.expr.args, *risk.conditions):
        model.scope.check(part, Use.STATE)  # a property's names have not been checked yet
    evaluator = Evaluator(model)
    used = _variables_of(model, tree.add(risk.expr, *risk.conditions))
    if used and risk.in_formula:
        return ""
    for env in map(evaluator.state, _corner_states(model, evaluator, used)) if used else [{}]:
        with suppress(ErgodicaError):
            if all(evaluator.decide(condition, env) for condition in risk.conditions):
                left, right = (evaluator.integer(arg, env) for arg in risk.expr.args)
                if said := _refusal(risk.expr, left, right):
                    variables = sorted(_variables_of(model, risk.expr))
                    where = " & ".join(f"{name}={env[name]}" for name in variables)
                    return f"if {where} is reached, {said}" if where else said
    return ""


def warn_of_risks(model: Model, risks: Sequence[RiskyOperation]) -> tuple[RiskyOperation, ...]:
    """Warn of the operations that PRISM refuses with the model's constants; return the others."""
    remaining = []
    for risk in risks:
        objection = ""
        with suppress(ErgodicaError):  # a constant may have no value yet
            objection = _objection(model, risk)
        if objection:
            warn(objection, risk.expr.place)
        else:
            remaining.append(risk)
    return tuple(remaining)
