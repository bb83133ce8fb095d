"""PRISM's constants and formulas, which may be declared in any order and use one another."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from ergodica.files.prism.functions import FunctionWriter
from ergodica.files.prism.syntax import names_in
from ergodica.files.prism.typing_rules import Type, TypeChecker
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator


def _is_real(expr: Expr, reals: Collection[str]) -> bool:
    """Whether it divides, takes a logarithm, or has a fraction or one of `reals`, unrounded."""
    if tree.is_condition(expr) or tree.is_call(expr, "floor", "ceil"):
        return False
    if expr.op == "num":
        return expr.value.denominator != 1
    itself = expr.op == "inv" or tree.is_call(expr, "log") or tree.is_named(expr, reals)
    return itself or any(_is_real(arg, reals) for arg in expr.args)


class PrismConstants:
    """Each name has a body, unless it is left open, and a type, unless it is a formula's."""

    def __init__(self, bodies: Mapping[str, Expr | None], types: Mapping[str, Type]) -> None:
        self.sizes: dict[str, int] = {}  # the ints and bools that are given by numbers
        self.integers: dict[str, Expr] = {}  # those that are given by other names
        self.formulas: dict[str, Expr] = {}  # each after those that it uses
        self.unset = frozenset(name for name, body in bodies.items() if body is None)
        self.followers: set[str] = set()  # the doubles that are given by other doubles
        self.checker = TypeChecker({})
        varying: set[str] = set()  # the names that change with a parameter
        self.write_out = FunctionWriter(varying)
        values = {name: body or tree.ONE for name, body in bodies.items()}  # 1 stands in for none
        self.parameters = {name: values[name] for name in values if types.get(name) == "double"}
        uses = {name: sorted(names_in(body) & values.keys()) for name, body in values.items()}
        reals: set[str] = set()
        depths: dict[str, int] = {}
        for name in _in_order(uses, values):
            kind, body = types.get(name), values[name]
            depths[name] = body.depth + max((depths[used] for used in uses[name]), default=0)
            if kind and depths[name] > 2 * limits.current().nesting:
                what = f"'{name}' is given through too long a chain of constants"
                raise limits.exceeded("nesting", what, body.place)
            if kind == "double" or _is_real(body, reals):
                reals.add(name)
            if kind in ("int", "bool") and name in reals:
                message = f"'{name}' is {kind}, but this is a real number; use floor, or double"
                raise InputError(message, body.place)
            follows = not varying.isdisjoint(uses[name])
            if kind == "double" or follows:
                varying.add(name)
            if kind == "double" and follows:
                self.followers.add(name)
            self._keep(name, kind, body)
        self.sizes = {k: self.sizes[k] for k in values if k in self.sizes}  # as declared

    def _keep(self, name: str, kind: Type | None, body: Expr) -> None:
        if kind is None:
            self.formulas[name] = body
            return
        self.checker.types[name] = kind
        if name not in self.unset:
            self.checker.expect(kind, body)
        if kind == "double":
            return
        if names_in(body):
            self.integers[name] = body
        elif (number := rationals.whole(Evaluator().value(self.write_out(body)))) is not None:
            self.sizes[name] = number
        else:
            raise InputError(f"'{name}' must be a whole number; use floor, or double", body.place)


def _in_order(uses: Mapping[str, list[str]], values: Mapping[str, Expr]) -> list[str]:
    """The names, each after those that it uses."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        name = error.args[1][0]
        message = f"'{name}' is given in terms of itself; give it a value"
        raise InputError(message, values[name].place) from None
