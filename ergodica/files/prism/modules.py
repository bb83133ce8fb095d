"""PRISM's modules: copied by renaming, and composed into rules by synchronising on actions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lark import Tree

from ergodica.files.prism.typing_rules import Types
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Frozen
from ergodica.symbolic.model.model import Rule, Variable


@dataclass(frozen=True)
class Update:
    """One of a command's updates, with the command's action ("" for none) and guard."""

    action: str
    guard: Expr
    rate: Expr
    to: Mapping[str, Expr]
    place: Place


@dataclass(frozen=True)
class Module:
    name: str
    variables: Sequence[Variable]
    updates: Sequence[Update]
    place: Place | None
    truths: frozenset[str]  # the variables that are bool


def variable_of(declaration: Tree[Any]) -> Variable:
    """It starts at its lowest value, or false, unless it says otherwise."""
    name, kind, initial = parts(declaration)
    low, high = parts(kind) if isinstance(kind, Tree) else (tree.ZERO, tree.ONE)
    return Variable(name.value, low, high, initial or low)


def truths_of(declarations: Sequence[Tree[Any]]) -> frozenset[str]:
    """Which of these variables are bool."""
    return frozenset(name.value for name, kind, _ in map(parts, declarations) if kind == "bool")


def parts(declaration: Tree[Any]) -> list[Any]:
    return declaration.children


def _updates(command: Tree[Any]) -> Iterator[Update]:
    action, guard, *updates = parts(command)
    for update in updates:
        rate, to = tree.ONE, {}
        for part in parts(update):
            if isinstance(part, Expr):
                rate = part
                continue
            name, value = parts(part)
            if name.value in to:
                raise InputError(f"'{name.value}' is updated twice; keep one", name.place)
            to[name.value] = value
        yield Update(action.value, guard, rate, to, action.place)


def module_of(declaration: Tree[Any]) -> Module:
    name, *items = parts(declaration)
    variables = [variable_of(item) for item in items if item.data == "variable"]
    updates = [update for item in items if item.data == "command" for update in _updates(item)]
    truths = truths_of([item for item in items if item.data == "variable"])
    return Module(name.value, variables, updates, name.place, truths)


def renaming(declaration: Tree[Any]) -> dict[str, str]:
    names: dict[str, str] = {}
    for old, new in map(parts, parts(declaration)[2:]):
        if old.value in names:
            raise InputError(f"'{old.value}' is renamed twice; keep one", old.place)
        names[old.value] = new.value
    return names


def expressions_of(module: Module) -> Iterator[Expr]:
    for variable in module.variables:
        yield from (variable.low, variable.high, variable.initial)
    for update in module.updates:
        yield from (update.guard, update.rate, *update.to.values())


def copy_of(
    base: Module, name: Expr, names: Mapping[str, str], change: Callable[[Expr], Expr]
) -> Module:
    """`names` renames its variables and actions, and `change` its expressions."""
    for variable in base.variables:
        if variable.name not in names:
            message = f"'{variable.name}' of module '{base.name}' keeps its name; rename it too"
            raise InputError(message, name.place)
    variables = [
        Variable(names[v.name], change(v.low), change(v.high), change(v.initial))
        for v in base.variables
    ]
    updates = [
        Update(
            names.get(u.action, u.action),
            change(u.guard),
            change(u.rate),
            {names.get(k, k): change(value) for k, value in u.to.items()},
            u.place,
        )
        for u in base.updates
    ]
    truths = frozenset(names[old] for old in base.truths)
    return Module(name.value, variables, updates, name.place, truths)


def written(module: Module, write: Callable[[Expr], Expr]) -> Module:
    """With `write` applied to the expressions of its commands."""
    updates = [
        Update(
            u.action, write(u.guard), write(u.rate), {k: write(x) for k, x in u.to.items()}, u.place
        )
        for u in module.updates
    ]
    return replace(module, updates=updates)


def check_types(module: Module, types: Types) -> None:
    for update in module.updates:
        types.expect("bool", update.guard)
        types.expect("double", update.rate, (update.guard,))
        for name, value in update.to.items():
            types.expect(types.names[name] or "int", value, (update.guard,))


def check_writes(modules: Sequence[Module], shared: Collection[str]) -> None:
    owners = {v.name: module.name for module in modules for v in module.variables}
    for module in modules:
        for update in module.updates:
            for name in update.to:
                if name not in owners and name not in shared:
                    raise unknown("variable", name, [*owners, *shared], update.place)
                if owners.get(name, module.name) != module.name:
                    raise InputError(
                        f"module '{module.name}' updates '{name}' of module '{owners[name]}'; "
                        "synchronise the two on an action, or make the variable global",
                        update.place,
                    )


def _joined(name: str, updates: Sequence[Update]) -> Rule:
    to: dict[str, Expr] = {}
    for update in updates:
        for variable in update.to.keys() & to.keys():
            message = f"two modules update '{variable}' in the action '{update.action}'; keep one"
            raise InputError(message, update.place)
        to.update(update.to)
    place = updates[0].place
    when, rate = tree.both(*(u.guard for u in updates)), tree.mul(*(u.rate for u in updates))
    when, rate = (Expr(x.op, x.args, x.value, x.place or place) for x in (when, rate))
    return Rule(name, when, Frozen(to), rate, place)


def composed(modules: Sequence[Module]) -> dict[str, list[Rule]]:
    """The rules of each action: one for each choice of an update in every module that has it.

    A rule is named after its action or else its module, and numbered if there are several.
    """
    groups: dict[tuple[str, str], dict[str, list[Update]]] = {}
    for module in modules:
        for update in module.updates:
            group = groups.setdefault((update.action, update.action or module.name), {})
            group.setdefault(module.name, []).append(update)
    rules: dict[str, list[Rule]] = {}
    taken: set[str] = set()
    for (action, stem), group in groups.items():
        choices = list(group.values())
        count, place = math.prod(map(len, choices)), choices[0][0].place
        if len(choices) > 1 and count > limits.current().cases:
            what = f"the action '{action}' synchronises too many combinations of updates"
            raise limits.exceeded("cases", what, place)
        if len(taken) + count > limits.current().terms:
            raise limits.exceeded("terms", "the modules make too many rules", place)
        for k, updates in enumerate(itertools.product(*choices), 1):
            name = stem if count == 1 else f"{stem}_{k}"
            while name in taken:
                name += "_"
            taken.add(name)
            rules.setdefault(action, []).append(_joined(name, updates))
    return rules
