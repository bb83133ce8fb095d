"""A PRISM file's declarations, put together as a model.

| PRISM                               | becomes                                        |
|-------------------------------------|------------------------------------------------|
| int or bool constant                | a size; a definition if given by other names   |
| double constant                     | a parameter; `fixed` if given by other doubles |
| formula                             | a definition                                   |
| label "x"                           | the definition label_x, and the measure S_x    |
| rewards "x"                         | the definition reward_x, and the measure R_x   |
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from lark import Tree

from ergodica.files.prism import modules, syntax
from ergodica.files.prism.functions import FunctionWriter
from ergodica.files.prism.model import PrismModel
from ergodica.files.prism.modules import Module, parts
from ergodica.files.prism.properties import Rewards
from ergodica.files.prism.typing_rules import Type, Types
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Definition, Frozen
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Rule, Variable
from ergodica.symbolic.model.scope import Use

_OTHER_TYPES = (
    "dtmc probabilistic mdp nondeterministic pta pomdp popta ctmdp ma lts smg csg".split()
)
_NOT_READ = {
    **{
        kind: f"'{kind}' models are not supported; give a continuous-time chain, of type ctmc"
        for kind in _OTHER_TYPES
    },
    "init": "init...endinit is not supported; give each variable its own 'init' value",
    "system": "system...endsystem is not supported; remove it to compose all modules in parallel",
    "invariant": "invariant...endinvariant is not supported; it has no meaning in a ctmc",
    "observables": "observables are not supported; they have no meaning in a ctmc",
}
_DECLARED: dict[str, Type] = {"int": "int", "bool": "bool"}  # any other word means double


def _refusal(before: str, found: str) -> str | None:
    if found in ("int", "clock", "double") and before.rstrip().endswith(":"):
        return f"'{found}' variables are not supported; give a range, such as [0..N], or bool"
    return _NOT_READ.get(found)


def _names(expr: Expr) -> set[str]:
    return {node.value for node in expr.walk() if node.op == "name"}


def _when(condition: Expr, value: Expr) -> Expr:
    return value if condition == tree.ONE else Expr("if", [condition, value, tree.ZERO])


def _is_real(expr: Expr, reals: Collection[str]) -> bool:
    """Whether PRISM gives it the type double."""
    if expr.op in ("name", "num"):
        return bool(expr.value in reals if expr.op == "name" else expr.value.denominator != 1)
    if expr.op in ("cmp", "and", "or", "not") or expr.value in ("floor", "ceil"):
        return False
    return expr.op == "inv" or expr.value == "log" or any(_is_real(arg, reals) for arg in expr.args)


class _Reader:
    def __init__(self, declarations: Sequence[Tree[Any]], source: str) -> None:
        self.source = source
        self.declarations = declarations
        self.taken: set[str] = set()
        self.sizes: dict[str, int] = {}
        self.settings: dict[str, Expr] = {}
        self.unset: set[str] = set()
        self.following: set[str] = set()  # the doubles that are given by other doubles
        self.integers: dict[str, Expr] = {}  # those that are given by other constants
        self.formulas: dict[str, Expr] = {}  # each after those that it uses
        self.define: dict[str, Expr] = {}
        self.measures: dict[str, Expr] = {}
        self.moving: set[str] = set()  # what changes with a parameter
        self.write = FunctionWriter(self.moving)
        self.types = Types({})

    def of_kind(self, *kinds: str) -> list[Tree[Any]]:
        return [own for own in self.declarations if own.data in kinds]

    def declare(self, name: str, place: Place | None) -> None:
        if name in self.taken:
            raise InputError(f"'{name}' is declared twice; rename one of them", place)
        self.taken.add(name)

    def fresh(self, stem: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def read_constants_and_formulas(self) -> None:
        kinds: dict[str, str] = {}
        bodies: dict[str, Expr | None] = {}
        for own in self.of_kind("constant", "formula"):
            *typed, name, body = parts(own)
            self.declare(name.value, name.place)
            kinds[name.value], bodies[name.value] = str(typed[0] or "int") if typed else "", body
        uses = {k: sorted(_names(v) & bodies.keys()) if v else [] for k, v in bodies.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            name = error.args[1][0]
            message = f"'{name}' is given in terms of itself; give it a value"
            raise InputError(message, (bodies[name] or tree.ONE).place) from None
        reals: set[str] = set()
        depths: dict[str, int] = {}
        for name in order:
            kind, body = kinds[name], bodies[name]
            double = kind not in ("", "int", "bool")
            depths[name] = (body.depth if body else 1) + max([0, *(depths[k] for k in uses[name])])
            if body and kind and depths[name] > 2 * limits.current().nesting:
                what = f"'{name}' is given through too long a chain of constants"
                raise limits.exceeded("nesting", what, body.place)
            if double or (body and _is_real(body, reals)):
                reals.add(name)
            if double and self.moving.intersection(uses[name]):
                self.following.add(name)
            if double or self.moving.intersection(uses[name]):
                self.moving.add(name)
            if body and kind and not double and name in reals:
                message = f"'{name}' is {kind}, but this is a real number; use floor, or double"
                raise InputError(message, body.place)
            self._keep(name, kind, double, body)
        self.sizes = {k: self.sizes[k] for k in bodies if k in self.sizes}
        self.settings = {k: self.settings[k] for k in bodies if k in self.settings}

    def _keep(self, name: str, kind: str, double: bool, body: Expr | None) -> None:
        if kind:
            self.types.names[name] = declared = _DECLARED.get(kind, "double")
            if body is not None:
                self.types.expect(declared, body)
        if body is None:
            self.unset.add(name)
            body = tree.ONE
        if double:
            self.settings[name] = body
        elif not kind:
            self.formulas[name] = body
        elif _names(body):
            self.integers[name] = body
        elif (number := rationals.whole(Evaluator().value(self.write(body)))) is not None:
            self.sizes[name] = number
        else:
            raise InputError(f"'{name}' must be a whole number; use floor, or double", body.place)

    def _renamed(self, declaration: Tree[Any], known: Mapping[str, Module]) -> Module:
        """Formulas count as written out before the renaming, so those that it alters are copied."""
        name, base = parts(declaration)[:2]
        if base.value not in known:
            raise unknown("module", base.value, known, base.place)
        names = modules.renaming(declaration)
        inside = {old: new for old, new in names.items() if old not in self.formulas}

        def leaf(node: Expr) -> Expr:
            renamed = node.op == "name" and node.value in inside
            return Expr("name", (), inside[node.value], node.place) if renamed else node

        used = set().union(*map(_names, modules.expressions_of(known[base.value])))
        for formula, body in reversed(self.formulas.items()):
            if formula in used:
                used |= _names(body)
        for formula, body in list(self.formulas.items()):
            if formula in used and _names(body) & inside.keys():
                inside[formula] = self.fresh(f"{formula}_{name.value}")
                self.formulas[inside[formula]] = body.rewrite(leaf)
        return modules.copy_of(known[base.value], name, names, lambda expr: expr.rewrite(leaf))

    def read_modules(self) -> list[Module]:
        known: dict[str, Module] = {}
        for own in [*self.of_kind("module"), *self.of_kind("renamed")]:
            module = modules.module_of(own) if own.data == "module" else self._renamed(own, known)
            if module.name in known:
                message = f"there are two modules '{module.name}'; rename one of them"
                raise InputError(message, module.place)
            known[module.name] = module
            for variable in module.variables:
                self.declare(variable.name, module.place)
            if sum(len(m.updates) for m in known.values()) > limits.current().terms:
                raise limits.exceeded("terms", "the modules have too many updates", module.place)
        return [known[parts(own)[0].value] for own in self.of_kind("module", "renamed")]

    def check_types(self, shared: Sequence[Variable], found: Sequence[Module]) -> None:
        truths = modules.truths_of([parts(own)[0] for own in self.of_kind("shared")])
        truths = truths.union(*(module.truths for module in found))
        types = self.types
        for variable in (*shared, *(v for module in found for v in module.variables)):
            types.names[variable.name] = "bool" if variable.name in truths else "int"
            for expr in (variable.low, variable.high, variable.initial):
                types.of(expr)
        for name, body in self.formulas.items():
            types.declare_formula(name, body)
        for module in found:
            modules.check_types(module, types)
        for _, body in map(parts, self.of_kind("label")):
            types.expect("bool", body)
        for own in self.of_kind("rewards"):
            for _, guard, value in map(parts, parts(own)[1:]):
                types.expect("bool", guard)
                types.expect("double", value, (guard,))

    def _named(self, prefix: str, title: str, body: Expr, letter: str, measure: str) -> Expr:
        name = self.fresh(f"{prefix}_{title}")
        self.define[name] = body
        self.measures[self.fresh(f"{letter}_{title}")] = tree.call(measure, tree.name(name))
        return tree.name(name)

    def read_labels(self, variables: Sequence[Variable], rules: Sequence[Rule]) -> dict[str, Expr]:
        moving = [tree.both(r.when, tree.compare(r.rate, ">", tree.ZERO)) for r in rules]
        at_start = [tree.compare(tree.name(v.name), "==", v.initial) for v in variables]
        labels = {
            '"init"': tree.both(*at_start),
            '"deadlock"': tree.both(*(Expr("not", [own]) for own in moving)),
        }
        for quoted, body in map(parts, self.of_kind("label")):
            if quoted in labels:
                raise InputError(f"the label {quoted} exists already; rename it", body.place)
            labels[str(quoted)] = self._named("label", quoted[1:-1], body, "S", "prob")
        return labels

    def _speed(self, action: str, rules: Sequence[Rule]) -> tuple[Expr, Expr]:
        """Where an action is enabled, and its total rate there."""
        if len(rules) < 2:
            return (rules[0].when, rules[0].rate) if rules else (tree.ZERO, tree.ZERO)
        enabled, rate = (self.fresh(f"{x}_{action or 'unlabelled'}") for x in ("enabled", "rate"))
        self.define[enabled] = Expr("or", [rule.when for rule in rules])
        self.define[rate] = tree.add(*(_when(rule.when, rule.rate) for rule in rules))
        return tree.name(enabled), tree.name(rate)

    def read_rewards(self, actions: Mapping[str, Sequence[Rule]]) -> list[Rewards]:
        found: list[Rewards] = []
        speeds: dict[str, tuple[Expr, Expr]] = {}
        for number, own in enumerate(self.of_kind("rewards"), 1):
            quoted, *items = parts(own)
            if quoted and any(other.title == quoted for other in found):
                message = f"there are two reward structures {quoted}; rename one of them"
                raise InputError(message, Place(self.source))
            held, earned = [], []
            for action, guard, value in map(parts, items):
                if action is None:
                    held.append(_when(guard, value))
                    continue
                if action.value and action.value not in actions:
                    raise unknown("action", action.value, filter(None, actions), action.place)
                if action.value not in speeds:
                    speeds[action.value] = self._speed(action.value, actions.get(action.value, ()))
                # The reward need have no value where the action cannot happen.
                enabled, speed = speeds[action.value]
                earned.append(_when(tree.both(enabled, guard), tree.mul(value, speed)))
            title = quoted[1:-1] if quoted else str(number)
            rate = self._named("reward", title, tree.add(*held, *earned), "R", "mean")
            found.append(Rewards(str(quoted or ""), self.write(tree.add(*held)), rate))
        return found

    def model(self) -> PrismModel:
        place = Place(self.source)
        if not self.of_kind("ctmc"):
            message = "a file with no model type is an mdp, which is not supported; add 'ctmc'"
            raise InputError(message, place)
        self.read_constants_and_formulas()
        shared = [modules.variable_of(parts(own)[0]) for own in self.of_kind("shared")]
        for variable in shared:
            self.declare(variable.name, variable.initial.place or place)
        found = self.read_modules()
        modules.check_writes(found, [v.name for v in shared])
        variables = (*shared, *(v for module in found for v in module.variables))
        if not variables:
            raise InputError("the model has no variable; add a module that has one", place)
        self.check_types(shared, found)
        write = self.write
        variables = tuple(
            Variable(v.name, *map(write, (v.low, v.high, v.initial))) for v in variables
        )
        actions = modules.composed([modules.written(module, write) for module in found])
        rules = tuple(rule for own in actions.values() for rule in own)
        labels, rewards = self.read_labels(variables, rules), self.read_rewards(actions)
        bodies = {**self.integers, **self.formulas, **self.define}
        define = {name: write(body) for name, body in bodies.items()}
        model = PrismModel.of_parts(
            name=Path(self.source).stem,
            source=self.source,
            sizes=Frozen(self.sizes),
            settings=Frozen({name: write(body) for name, body in self.settings.items()}),
            fixed=frozenset(self.following),
            unset=frozenset(self.unset),
            define=Frozen({name: Definition(None, body) for name, body in define.items()}),
            variables=variables,
            rules=rules,
            measures=Frozen(self.measures),
            labels=Frozen(labels),
            rewards=tuple(rewards),
            integers=frozenset(self.integers),
            types=Frozen(self.types.names),
            doubts=tuple(doubt.written(write) for doubt in self.types.doubts.values()),
        )
        for name, body in define.items():
            model.scope.check(body, Use.CONSTANT if name in self.integers else Use.STATE)
        return model.with_warnings()


def read_prism(text: str, source: str = "") -> PrismModel:
    """The model that `text` describes. `source` names its file in errors."""
    return _Reader(parts(syntax.parse(text, Place(source), True, _refusal)), source).model()
