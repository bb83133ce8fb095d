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
from collections.abc import Mapping, Sequence
from pathlib import Path

from ergodica.files.prism import modules, syntax
from ergodica.files.prism.constants import PrismConstants
from ergodica.files.prism.model import PrismModel, Rewards
from ergodica.files.prism.modules import Module
from ergodica.files.prism.syntax import Declaration, names_in, parts
from ergodica.files.prism.typing_rules import Type
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.parts import Frozen, Rule, Variable
from ergodica.symbolic.model.scope import Use

_OTHER_TYPES = "dtmc probabilistic mdp nondeterministic pta pomdp popta ctmdp ma lts smg csg"
_NOT_READ = {
    **{
        kind: f"'{kind}' models are not supported; give a continuous-time chain, of type ctmc"
        for kind in _OTHER_TYPES.split()
    },
    "init": "init...endinit is not supported; give each variable its own 'init' value",
    "system": "system...endsystem is not supported; remove it to compose all modules in parallel",
    "invariant": "invariant...endinvariant is not supported; it has no meaning in a ctmc",
    "observables": "observables are not supported; they have no meaning in a ctmc",
}
_DECLARED: dict[str | None, Type] = {None: "int", "int": "int", "bool": "bool"}  # others are double


def _refusal(before: str, found: str) -> str | None:
    if found in ("int", "clock", "double") and before.rstrip().endswith(":"):
        return f"'{found}' variables are not supported; give a range, such as [0..N], or bool"
    return _NOT_READ.get(found)


def _when(condition: Expr, value: Expr) -> Expr:
    return value if condition == tree.ONE else Expr("if", [condition, value, tree.ZERO])


class _DeclarationReader:
    def __init__(self, declarations: Sequence[Declaration], source: str) -> None:
        self.source = source
        self.declarations = declarations
        self.taken: set[str] = set()
        self.define: dict[str, Expr] = {}  # for labels and rewards
        self.measures: dict[str, Expr] = {}
        if not self.of_kind("ctmc"):
            message = "a file with no model type is an mdp, which is not supported; add 'ctmc'"
            raise InputError(message, Place(source))
        self.constants = self.read_constants()

    def of_kind(self, *kinds: str) -> list[Declaration]:
        return [declaration for declaration in self.declarations if declaration.data in kinds]

    def declare(self, name: str, place: Place | None) -> None:
        if name in self.taken:
            raise InputError(f"'{name}' is declared twice; rename one of them", place)
        self.taken.add(name)

    def fresh(self, stem: str) -> str:
        return modules.take_name(re.sub(r"[^A-Za-z0-9_]", "_", stem), self.taken)

    def read_constants(self) -> PrismConstants:
        bodies, types = {}, {}
        for declaration in self.of_kind("constant", "formula"):
            *type_word, name, body = parts(declaration)
            self.declare(name.value, name.place)
            bodies[name.value] = body
            if type_word:
                types[name.value] = _DECLARED.get(type_word[0], "double")
        return PrismConstants(bodies, types)

    def _renamed(self, declaration: Declaration, known: Mapping[str, Module]) -> Module:
        """Formulas count as written out before the renaming, so those that it alters are copied."""
        name, base = parts(declaration)[:2]
        if base.value not in known:
            raise unknown("module", base.value, known, base.place)
        names = modules.renaming(declaration)
        formulas = self.constants.formulas
        inside = {old: new for old, new in names.items() if old not in formulas}

        def leaf(node: Expr) -> Expr:
            renamed = tree.is_named(node, inside)
            return Expr("name", (), inside[node.value], node.place) if renamed else node

        used = set().union(*map(names_in, modules.expressions_of(known[base.value])))
        for formula, body in reversed(formulas.items()):
            if formula in used:
                used |= names_in(body)
        for formula, body in list(formulas.items()):
            if formula in used and names_in(body) & inside.keys():
                inside[formula] = self.fresh(f"{formula}_{name.value}")
                formulas[inside[formula]] = body.rewrite(leaf)
        return modules.copy_of(known[base.value], name, names, lambda expr: expr.rewrite(leaf))

    def read_modules(self) -> list[Module]:
        known: dict[str, Module] = {}
        for item in [*self.of_kind("module"), *self.of_kind("renamed")]:
            module = (
                modules.module_of(item) if item.data == "module" else self._renamed(item, known)
            )
            if module.name in known:
                message = f"there are two modules '{module.name}'; rename one of them"
                raise InputError(message, module.place)
            known[module.name] = module
            for variable in module.variables:
                self.declare(variable.name, module.place)
            if sum(len(m.updates) for m in known.values()) > limits.current().terms:
                raise limits.exceeded("terms", "the modules have too many updates", module.place)
        return [known[parts(item)[0].value] for item in self.of_kind("module", "renamed")]

    def check_types(
        self, variables: Sequence[Variable], booleans: frozenset[str], found: Sequence[Module]
    ) -> None:
        checker = self.constants.checker
        for variable in variables:
            checker.types[variable.name] = "bool" if variable.name in booleans else "int"
            for expr in (variable.low, variable.high, variable.initial):
                checker.type_of(expr)
        for name, body in self.constants.formulas.items():
            checker.declare_formula(name, body)
        for module in found:
            modules.check_types(module, checker)
        for _, body in map(parts, self.of_kind("label")):
            checker.expect("bool", body)
        for _, *items in map(parts, self.of_kind("rewards")):
            for _, guard, value in map(parts, items):
                checker.expect("bool", guard)
                checker.expect("double", value, (guard,))

    def _measured(self, stem: str, body: Expr, measure_stem: str, function: str) -> Expr:
        """Define `body`, add the measure `function` of it, and return the definition's name."""
        name = self.fresh(stem)
        self.define[name] = body
        self.measures[self.fresh(measure_stem)] = tree.call(function, tree.name(name))
        return tree.name(name)

    def read_labels(self, variables: Sequence[Variable], rules: Sequence[Rule]) -> dict[str, Expr]:
        enabled = [tree.both(r.when, tree.compare(r.rate, ">", tree.ZERO)) for r in rules]
        at_start = [tree.compare(tree.name(v.name), "==", v.initial) for v in variables]
        labels = {
            '"init"': tree.both(*at_start),
            '"deadlock"': tree.both(*(Expr("not", [condition]) for condition in enabled)),
        }
        for quoted, body in map(parts, self.of_kind("label")):
            if quoted in labels:
                raise InputError(f"the label {quoted} exists already; rename it", body.place)
            title = quoted[1:-1]
            labels[str(quoted)] = self._measured(f"label_{title}", body, f"S_{title}", "prob")
        return labels

    def _total_rate(self, action: str, rules: Sequence[Rule]) -> tuple[Expr, Expr]:
        """Where an action is enabled, and its total rate there."""
        if len(rules) < 2:
            return (rules[0].when, rules[0].rate) if rules else (tree.ZERO, tree.ZERO)
        enabled, rate = (self.fresh(f"{x}_{action or 'unlabelled'}") for x in ("enabled", "rate"))
        self.define[enabled] = Expr("or", [rule.when for rule in rules])
        self.define[rate] = tree.add(*(_when(rule.when, rule.rate) for rule in rules))
        return tree.name(enabled), tree.name(rate)

    def read_rewards(self, actions: Mapping[str, Sequence[Rule]]) -> list[Rewards]:
        found: list[Rewards] = []
        total_rates: dict[str, tuple[Expr, Expr]] = {}
        for number, (quoted, *items) in enumerate(map(parts, self.of_kind("rewards")), 1):
            if quoted and any(other.title == quoted for other in found):
                message = f"there are two reward structures {quoted}; rename one of them"
                raise InputError(message, Place(self.source))
            of_state, of_moves = [], []
            for action, guard, value in map(parts, items):
                if action is None:
                    of_state.append(_when(guard, value))
                    continue
                if action.value and action.value not in actions:
                    raise unknown("action", action.value, filter(None, actions), action.place)
                if action.value not in total_rates:
                    rules = actions.get(action.value, ())
                    total_rates[action.value] = self._total_rate(action.value, rules)
                # The reward need have no value where the action cannot happen.
                enabled, action_rate = total_rates[action.value]
                of_moves.append(_when(tree.both(enabled, guard), tree.mul(value, action_rate)))
            title = quoted[1:-1] if quoted else str(number)
            rate = self._measured(
                f"reward_{title}", tree.add(*of_state, *of_moves), f"R_{title}", "mean"
            )
            state_reward = self.constants.write_out(tree.add(*of_state))
            found.append(Rewards(str(quoted or ""), state_reward, rate))
        return found

    def model(self) -> PrismModel:
        place, constants, write_out = Place(self.source), self.constants, self.constants.write_out
        declared_global = [parts(item)[0] for item in self.of_kind("shared")]
        shared = list(map(modules.variable_of, declared_global))
        for variable in shared:
            self.declare(variable.name, variable.initial.place or place)
        found = self.read_modules()
        modules.check_writes(found, [v.name for v in shared])
        variables = [*shared, *(v for module in found for v in module.variables)]
        if not variables:
            raise InputError("the model has no variable; add a module that has one", place)
        booleans = modules.booleans_of(declared_global).union(*(m.booleans for m in found))
        self.check_types(variables, booleans, found)
        variables = [
            Variable(v.name, *map(write_out, (v.low, v.high, v.initial))) for v in variables
        ]
        actions = modules.composed(found, write_out)
        rules = tuple(rule for of_action in actions.values() for rule in of_action)
        labels, rewards = self.read_labels(variables, rules), self.read_rewards(actions)
        bodies = {**constants.integers, **constants.formulas, **self.define}
        define = {name: write_out(body) for name, body in bodies.items()}
        model = PrismModel.of_parts(
            name=Path(self.source).stem,
            source=self.source,
            sizes=Frozen(constants.sizes),
            settings=Frozen({name: write_out(x) for name, x in constants.parameters.items()}),
            fixed=frozenset(constants.followers),
            unset=constants.unset,
            define=Frozen({name: Definition(None, body) for name, body in define.items()}),
            variables=tuple(variables),
            rules=rules,
            measures=Frozen(self.measures),
            labels=Frozen(labels),
            rewards=tuple(rewards),
            integers=frozenset(constants.integers),
            types=Frozen(constants.checker.types),
            risks=constants.checker.risks(write_out),
        )
        for name, body in define.items():
            model.scope.check(body, Use.CONSTANT if name in constants.integers else Use.STATE)
        return model.with_warnings()


def read_prism(text: str, source: str = "") -> PrismModel:
    """The model that `text` describes. `source` names its file in errors."""
    declarations = parts(syntax.parse(text, Place(source), _refusal, of_model=True))
    return _DeclarationReader(declarations, source).model()
