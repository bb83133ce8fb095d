"""PRISM's modules: copied by renaming, and composed into rules by synchronising on actions.

All the modules that have an action take it together, each with one of its updates. Such a choice of
updates is one rule: their guards must all hold, and their rates are multiplied.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from lark import Tree

from ergodica.files.prism.syntax import Declaration, parts
from ergodica.files.prism.typing_rules import TypeChecker
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.parts import Frozen, Rule, Variable


@dataclass(frozen=True)
class Update:
    """One of a command's updates, with the command's action ("" for none) and guard."""

    action: str
    guard: Expr
    rate: Expr
    to: Mapping[str, Expr]
    place: Place

    def rewritten(self, change: Callable[[Expr], Expr]) -> Update:
        guard, rate = change(self.guard), change(self.rate)
        return replace(self, guard=guard, rate=rate, to={k: change(x) for k, x in self.to.items()})


@dataclass(frozen=True)
class Module:
    name: str
    variables: Sequence[Variable]
    updates: Sequence[Update]
    place: Place | None
    booleans: frozenset[str]  # the variables that are bool


def variable_of(declaration: Declaration) -> Variable:
    """It starts at its lowest value, or false, unless it says otherwise."""
    name, kind, initial = parts(declaration)
    low, high = parts(kind) if isinstance(kind, Tree) else (tree.ZERO, tree.ONE)
    return Variable(name.value, low, high, initial or low)


def booleans_of(declarations: Sequence[Declaration]) -> frozenset[str]:
    """Which of these variables are bool."""
    return frozenset(name.value for name, kind, _ in map(parts, declarations) if kind == "bool")


def _updates(command: Declaration) -> Iterator[Update]:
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


def module_of(declaration: Declaration) -> Module:
    name, *items = parts(declaration)
    declared = [item for item in items if item.data == "variable"]
    variables = list(map(variable_of, declared))
    updates = [update for item in items if item.data == "command" for update in _updates(item)]
    return Module(name.value, variables, updates, name.place, booleans_of(declared))


def renaming(declaration: Declaration) -> dict[str, str]:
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
        replace(
            update,
            action=names.get(update.action, update.action),
            to={names.get(k, k): value for k, value in update.to.items()},
        ).rewritten(change)
        for update in base.updates
    ]
    booleans = frozenset(names[old] for old in base.booleans)
    return Module(name.value, variables, updates, name.place, booleans)


def check_types(module: Module, checker: TypeChecker) -> None:
    for update in module.updates:
        checker.expect("bool", update.guard)
        checker.expect("double", update.rate, (update.guard,))
        for name, value in update.to.items():
            checker.expect(checker.types[name] or "int", value, (update.guard,))


def check_writes(modules: Sequence[Module], shared: Collection[str]) -> None:
    """A module may update only its own variables and the global ones, `shared`."""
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


def take_name(stem: str, taken: set[str]) -> str:
    """`stem`, with as many underscores as make it new. It is added to `taken`."""
    while stem in taken:
        stem += "_"
    taken.add(stem)
    return stem


def composed(modules: Sequence[Module], write_out: Callable[[Expr], Expr]) -> dict[str, list[Rule]]:
    """The rules of each action, with `write_out` applied to their expressions.

    A rule is named after its action or else its module, and numbered if there are several.
    """
    groups: dict[tuple[str, str], dict[str, list[Update]]] = {}  # by action and stem, then module
    for module in modules:
        for update in module.updates:
            group = groups.setdefault((update.action, update.action or module.name), {})
            group.setdefault(module.name, []).append(update.rewritten(write_out))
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
            name = take_name(stem if count == 1 else f"{stem}_{k}", taken)
            rules.setdefault(action, []).append(_joined(name, updates))
    return rules
