"""A result for every size, evaluated in time linear in the number of levels.

Its formulas become Python source that works on balls, whose exponents cannot overflow. Each
definition is a function that remembers its values, and a sum or a product that grows at one end is
kept as a running total. `level_runtime` has what the source calls. No name from a model's file
enters the source.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping

from flint import arb

from ergodica.numeric.functions.level_runtime import GLOBALS, Evaluation
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.system.solution import Case
from ergodica.symbolic.every_size.witnesses import WEIGHT
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import FUNCTIONS, misplaced_operator, unknown_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.queries import Declined

# Two definitions besides the model's. No name in a model is spelt so.
_TOTAL, _MEASURE = "#total", "#measure"


class LevelRecursion:
    """`measure` must mention the chain through `P[...]` only. `total` is the sum of all P."""

    def __init__(self, case: Case, measure: Expr, total: Expr) -> None:
        model = case.model
        self._names: dict[str, str] = {}
        self._scope = model.scope
        self._keys = itertools.count()
        self._inputs = [*model.sizes, *model.settings]
        self._integers = {name for name, value in model.sizes.items() if isinstance(value, int)}
        self._integers.update(case.system.space.aliases)
        recursive = set(case.recursive)
        if any(map(case.uses_others, case.pieces)):
            recursive.add(WEIGHT)

        def normalised(node: Expr) -> Expr:
            if not tree.is_probability(node) or "P" in model.scope.lists:
                return node
            return tree.div(Expr("call", node.args, WEIGHT), tree.name(_TOTAL))

        bodies = {name: (d.arguments or (), d.body) for name, d in model.scope.definitions.items()}
        bodies[_TOTAL] = (), case.weighted(total)
        bodies[_MEASURE] = (), measure.rewrite(normalised)
        self._defined = set(bodies)
        needed = [_MEASURE]
        for name in needed:
            needed += sorted((tree.free_names(bodies[name][1]) & self._defined).difference(needed))
        lines = [f"def evaluate(run, {', '.join(map(self._name, self._inputs))}):"]
        for name in needed:
            arguments, body = bodies[name]
            whole = name in (WEIGHT, *case.define)
            local = dict.fromkeys(arguments, whole)
            head = ", ".join(self._name("local " + a) for a in arguments)
            source = f"lambda {head}: {self._source(body, local)}"
            lines.append(f"    {self._name(name)} = run.remembered({source}, {name in recursive})")
        lines.append(f"    return run.drive({self._name(_MEASURE)})")
        space: dict[str, AnyNumber] = dict(GLOBALS)
        exec(compile("\n".join(lines), "<levels>", "exec"), space)  # noqa: S102 (our own source)
        self._evaluate: Callable[..., AnyNumber] = space["evaluate"]

    def _name(self, name: str) -> str:
        return self._names.setdefault(name, f"v{len(self._names)}")

    def _is_integer(self, expr: Expr, local: Mapping[str, bool]) -> bool:
        if expr.op == "name":
            return local.get(expr.value, expr.value in self._integers)
        if expr.op == "num":
            return bool(expr.value.denominator == 1)
        return expr.op in ("add", "mul", "neg") and all(
            self._is_integer(a, local) for a in expr.args
        )

    def _truth(self, expr: Expr, local: Mapping[str, bool]) -> str:
        condition = expr if tree.is_condition(expr) else tree.compare(expr, "!=", tree.ZERO)
        return self._source(condition, local)

    def _source(self, expr: Expr, local: Mapping[str, bool]) -> str:
        """`local` has the bound names, and for each whether it is sure to be an integer."""
        op = expr.op

        def args() -> list[str]:
            return [self._source(arg, local) for arg in expr.args]

        match op:
            case "num":
                top, bottom = hex(expr.value.numerator), hex(expr.value.denominator)
                return top if expr.value.denominator == 1 else f"fmpq({top}, {bottom})"
            case "name" if expr.value in local:
                return self._name("local " + expr.value)
            case "name":
                name = self._name(expr.value)
                return f"{name}()" if expr.value in self._defined else name
            case "index":
                return f"dict(enumerate({self._name(expr.value)}, 1))[whole({args()[0]})]"
            case "call":
                return f"{self._function(expr.value)}({', '.join(args())})"
            case "add":
                return f"({' + '.join(args())})"
            case "mul":
                return f"({'*'.join(args())})"
            case "neg":
                return f"(-{args()[0]})"
            case "inv":
                return f"divide(1, {args()[0]})"
            case "pow":
                return f"power({', '.join(args())})"
            case "and" | "or":
                return "(" + f" {op} ".join(self._truth(arg, local) for arg in expr.args) + ")"
            case "not":
                return f"(not {self._truth(expr.args[0], local)})"
            case "if":
                then, otherwise = (self._source(arg, local) for arg in expr.args[1:])
                return f"({then} if {self._truth(expr.args[0], local)} else {otherwise})"
            case "cmp":
                sides = args()
                whole = all(self._is_integer(arg, local) for arg in expr.args)
                test = "{1} {0} {2}" if whole else "compare({0!r}, {1}, {2})"
                return f"({' and '.join(map(test.format, expr.value, sides, sides[1:]))})"
            case "sum" | "prod":
                return self._series(expr, local)
            case "rootsum":
                raise InputError("a sum over roots cannot be made a fast function; use `solve`")
            case "mark":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def _function(self, name: str) -> str:
        if name in self._defined and self._scope.is_function(name):
            return self._name(name)
        return f"f_{name}" if name in FUNCTIONS else misplaced_operator(name)

    def _series(self, expr: Expr, local: Mapping[str, bool]) -> str:
        """It runs from an end that no bound name moves, so that it can keep a running total."""
        term, low, high = expr.args

        def steady(part: Expr, besides: Collection[str] = ()) -> bool:
            return not (tree.free_names(part) - set(besides)) & local.keys()

        ends, step = [f"whole({self._source(end, local)})" for end in (low, high)], 1
        if not steady(low) and steady(high):
            ends, step = ends[::-1], -1
        running = steady(term, [expr.value]) and (steady(low) or steady(high))
        key = next(self._keys) if running else None
        index = self._name("local " + expr.value)
        body = f"lambda {index}: {self._source(term, {**local, expr.value: True})}"
        return f"run.series({key}, {body}, {ends[0]}, {ends[1]}, {step}, {expr.op == 'prod'})"

    def __call__(self, values: Mapping[str, AnyNumber]) -> arb:
        """At the precision in force. `values` has the sizes, and the parameters as balls."""
        try:
            run = Evaluation()
            ball = arb(self._evaluate(run, *(values[name] for name in self._inputs)))
            # Its radius is what the measure has made of a last bit of each weight, or more.
            return ball + arb(0, ball.rad() * run.dropped)
        except (ArithmeticError, KeyError, TypeError, ValueError, RecursionError):
            raise Declined("the formulas have no value here") from None
