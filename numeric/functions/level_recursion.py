"""A result for every size, evaluated in time linear in the number of levels.

Formulas become Python source that works on balls, whose exponents cannot overflow. Definitions
are memoised, and a sum or product that grows at one end is kept as a running total. The deriver's
recursions never subtract, so their rounding errors stay small though their balls would swell; we
keep only their midpoints, and widen the result by all that was dropped.
No name from a model's file enters the source.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping
from typing import Any

from flint import acb, arb, ctx, fmpq

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.every_size.system.solution import Case
from ergodica.symbolic.every_size.witnesses import WEIGHT
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_DEPTH = 120


class RecursionFailed(Exception):
    """The formulas cannot give this value; solve the chain instead."""


class _Deferred(Exception):
    pass


def _divide(a: Any, b: Any) -> Any:
    return fmpq(a, b) if type(a) is int and type(b) is int else a / b


def _power(base: Any, exponent: Any) -> Any:
    small = type(base) is int and type(exponent) is int and 0 <= exponent <= 8
    return base**exponent if small else arb(base) ** exponent


def _compare(op: str, a: Any, b: Any) -> bool:
    if isinstance(a, arb) or isinstance(b, arb):
        raise RecursionFailed
    return bool(
        {"==": a == b, "!=": a != b, "<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b}[op]
    )


def _whole(value: Any) -> int:
    number = rationals.whole(value)
    if number is None:
        raise RecursionFailed
    return number


def _extreme(name: str) -> Callable[..., Any]:
    def pick(*args: Any) -> Any:
        items = list(args[0] if isinstance(args[0], tuple) else args)
        if not any(isinstance(x, arb) for x in items):
            return (min if name == "min" else max)(items)
        result = arb(items.pop())
        for item in items:
            result = getattr(result, name)(arb(item))
        return result

    return pick


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _extreme(name) for name in ("min", "max")},
    **{
        name: lambda x, name=name: getattr(arb(x), name)()
        for name in ("sqrt", "exp", "log", "cos", "sin")
    },
    **{
        name: lambda x, name=name: x if type(x) is int else _whole(fmpq(getattr(x, name)()))
        for name in ("floor", "ceil")
    },
    "abs": abs,
    "len": len,
    "factorial": lambda x: arb(x + 1).gamma(),
    "gamma": lambda x: arb(x).gamma(),
    "polygamma": lambda k, x: acb(x).polygamma(_whole(k)).real,
    "binomial": lambda a, b: arb(a).bin(_whole(b)) if b >= 0 else 0,
}


class _Run:
    """The memos of one evaluation."""

    def __init__(self) -> None:
        self.depth = 0
        self.dropped = 0.0  # the relative radii, in units of the last bit
        self._totals: dict[Any, list[Any]] = {}

    def remembered(self, function: Callable[..., Any], recursive: bool) -> Callable[..., Any]:
        memo: dict[Any, Any] = {}

        def call(*args: Any) -> Any:
            if args in memo:
                return memo[args]
            if self.depth > _DEPTH:
                raise _Deferred(call, args)
            self.depth += 1
            value = function(*args)
            self.depth -= 1
            if recursive and type(value) is arb:
                lost = ctx.prec - value.rel_accuracy_bits()
                if lost > ctx.prec // 3:  # this step has cancelled
                    raise RecursionFailed
                self.dropped += 2.0 ** max(lost + 1, 0)
                value = value.mid()
            memo[args] = value
            return value

        return call

    def series(
        self, key: Any, term: Callable[[int], Any], start: int, end: int, step: int, product: bool
    ) -> Any:
        """From `start` to `end`; what was summed under `key` before is not summed again."""
        totals = [int(product)] if key is None else self._totals.setdefault(key, [int(product)])
        count = max((end - start) * step + 1, 0)
        while len(totals) <= count:
            value = term(start + (len(totals) - 1) * step)
            totals.append(totals[-1] * arb(value) if product else totals[-1] + value)
        return totals[count]

    def drive(self, function: Callable[[], Any]) -> Any:
        pending: list[tuple[Any, ...]] = [(function, ())]
        while True:
            self.depth = 0
            try:
                value = pending[-1][0](*pending[-1][1])
            except _Deferred as deferred:
                if len(pending) > 100_000:
                    raise RecursionFailed from None
                pending.append(deferred.args)
                continue
            pending.pop()
            if not pending:
                return value


class Levels:
    """`measure` must mention the chain through `P[...]` only. `total` is the sum of all P."""

    def __init__(self, case: Case, measure: Expr, total: Expr) -> None:
        model = case.model
        self._names: dict[str, str] = {}
        self._model = model
        self._keys = itertools.count()
        self._inputs = [*model.sizes, *model.settings]
        self._integers = {name for name, value in model.sizes.items() if isinstance(value, int)}
        self._integers.update(case.system.space.aliases)
        recursive = {
            *case.recursive,
            *([WEIGHT] if any(map(case.uses_others, case.pieces)) else []),
        }

        def normalised(node: Expr) -> Expr:
            if node.op != "index" or node.value != "P" or "P" in model.scope.lists:
                return node
            return tree.div(Expr("call", node.args, WEIGHT), tree.name("#total"))

        bodies = {name: (d.arguments or (), d.body) for name, d in model.scope.definitions.items()}
        bodies["#total"] = (), case.weighted(total)
        bodies["#measure"] = (), measure.rewrite(normalised)
        self._defined = set(bodies)
        needed = ["#measure"]
        for name in needed:
            needed += sorted((tree.free_names(bodies[name][1]) & self._defined).difference(needed))
        lines = [f"def evaluate(run, {', '.join(map(self._name, self._inputs))}):"]
        for name in needed:
            arguments, body = bodies[name]
            whole = name in (WEIGHT, *case.define)
            local = dict.fromkeys(arguments, whole)
            head = ", ".join(self._name("local " + a) for a in arguments)
            source = self._source(body, local)
            lines.append(
                f"    {self._name(name)} = run.remembered(lambda "
                f"{head}: {source}, {name in recursive})"
            )
        lines.append(f"    return run.drive({self._name('#measure')})")
        space = {
            "divide": _divide,
            "power": _power,
            "compare": _compare,
            "whole": _whole,
            "fmpq": fmpq,
        }
        space.update({"f_" + name: function for name, function in _FUNCTIONS.items()})
        exec(compile("\n".join(lines), "<levels>", "exec"), space)  # noqa: S102 (our own source)
        self._evaluate: Any = space["evaluate"]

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
        plain = expr.op in ("cmp", "and", "or", "not")
        return self._source(expr if plain else tree.compare(expr, "!=", tree.ZERO), local)

    def _source(self, expr: Expr, local: Mapping[str, bool]) -> str:
        """`local` has the bound names, and for each whether it is sure to be an integer."""
        if expr.op in ("sum", "prod"):
            return self._series(expr, local)
        if expr.op in ("and", "or"):
            return "(" + f" {expr.op} ".join(self._truth(a, local) for a in expr.args) + ")"
        args = [self._source(a, local) for a in expr.args]
        match expr.op:
            case "num":
                top, bottom = hex(expr.value.numerator), hex(expr.value.denominator)
                return top if expr.value.denominator == 1 else f"fmpq({top}, {bottom})"
            case "name" if expr.value in local:
                return self._name("local " + expr.value)
            case "name":
                return self._name(expr.value) + "()" * (expr.value in self._defined)
            case "index":
                return f"dict(enumerate({self._name(expr.value)}, 1))[whole({args[0]})]"
            case "call":
                own = expr.value in self._defined and self._model.scope.is_function(expr.value)
                return f"{self._name(expr.value) if own else 'f_' + expr.value}({', '.join(args)})"
            case "add" | "mul":
                return "(" + (" + " if expr.op == "add" else "*").join(args) + ")"
            case "neg":
                return f"(-{args[0]})"
            case "inv":
                return f"divide(1, {args[0]})"
            case "pow":
                return f"power({args[0]}, {args[1]})"
            case "not":
                return f"(not {self._truth(expr.args[0], local)})"
            case "if":
                return f"({args[1]} if {self._truth(expr.args[0], local)} else {args[2]})"
        links = zip(expr.value, args, args[1:], strict=False)
        whole = all(self._is_integer(a, local) for a in expr.args)
        tests = [f"{a} {op} {b}" if whole else f"compare({op!r}, {a}, {b})" for op, a, b in links]
        return f"({' and '.join(tests)})"

    def _series(self, expr: Expr, local: Mapping[str, bool]) -> str:
        term, low, high = expr.args

        def steady(part: Expr, besides: Collection[str] = ()) -> bool:
            return not (tree.free_names(part) - set(besides)) & local.keys()

        ends, step = [f"whole({self._source(end, local)})" for end in (low, high)], 1
        if not steady(low) and steady(high):
            ends, step = ends[::-1], -1
        key = (
            next(self._keys)
            if steady(term, [expr.value]) and (steady(low) or steady(high))
            else None
        )
        body = (
            f"lambda {self._name('local ' + expr.value)}: "
            f"{self._source(term, {**local, expr.value: True})}"
        )
        return f"run.series({key}, {body}, {ends[0]}, {ends[1]}, {step}, {expr.op == 'prod'})"

    def __call__(self, values: Mapping[str, Any]) -> arb:
        """At the precision in force. `values` has the sizes, and the parameters as balls."""
        try:
            run = _Run()
            ball = arb(self._evaluate(run, *(values[name] for name in self._inputs)))
            # Its radius is what the measure has made of a last bit of each weight, or more.
            return ball + arb(0, ball.rad() * run.dropped)
        except (ArithmeticError, KeyError, TypeError, ValueError, RecursionError):
            raise RecursionFailed from None
