"""The variables, rules and sizes of a model, read from the tables of its file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.checked import Raw
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.parts import Frozen, Rule, Size, Variable
from ergodica.symbolic.model.scope import Scope, Use


def read_variables(states: dict[str, Raw], place: Place) -> tuple[Variable, ...]:
    ranges = {
        k: (v, at) for k, v, at in checked.named(states["variables"], place.under("variables"))
    }
    if not ranges:
        raise InputError('give at least one variable, such as n = "0..M"', place.under("variables"))
    start = _assignments(states["initial"], ranges, place.under("initial"))
    variables = []
    for name, (text, at) in ranges.items():
        low, high = checked.interval(text, at)
        if low is None or high is None:
            raise InputError("the chain must be finite; give both ends of the range", at)
        if name not in start:
            raise InputError(f"'{name}' has no initial value; add one", place.under("initial"))
        variables.append(Variable(name, low, high, start[name]))
    return tuple(variables)


def _assignments(value: Raw, variables: Iterable[str], place: Place) -> Frozen[Expr]:
    """A table that gives values to some of the state `variables`."""
    found = {}
    for name, item, at in checked.named(value, place):
        if name not in variables:
            raise unknown("state variable", name, variables, place)
        found[name] = checked.expression(item, at)
    return Frozen(found)


def read_rule(name: str, value: Raw, variables: Sequence[str], place: Place) -> Rule:
    parts = checked.table(value, place, ("when", "to", "rate"), ("to", "rate"))
    return Rule(
        name,
        checked.expression(parts.get("when", 1), place.under("when")),
        _assignments(parts["to"], variables, place.under("to")),
        checked.expression(parts["rate"], place.under("rate")),
        place,
    )


def _whole(expr: Expr) -> int:
    for node in expr.find("name", "index"):
        raise InputError("a size is a whole number; put formulas under [define]", node.place)
    Scope().check(expr, Use.CONSTANT)
    number = rationals.whole(Evaluator().value(expr))
    if number is None:
        raise InputError("a size must be a whole number; reals go in [parameters]", expr.place)
    return number


def read_size(value: Raw, place: Place) -> Size:
    setting = checked.setting(value, place)
    return tuple(map(_whole, setting)) if isinstance(setting, tuple) else _whole(setting)
