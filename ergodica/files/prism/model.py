"""A model read from a PRISM file, which translates PRISM's properties into our own measures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ergodica.files.prism import syntax
from ergodica.files.prism.functions import FunctionWriter
from ergodica.files.prism.typing_rules import RiskyOperation, Type, TypeChecker, warn_of_risks
from ergodica.symbolic.errors import InputError, Place, nearest, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.measures import at_time
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Frozen
from ergodica.symbolic.model.scope import Use

_SUPPORTED = (
    "S=? [c], P=? [F c], P=? [F<=t c], P=? [a U b], P=? [a U<=t b], "
    "R=? [S], R=? [F c], R=? [I=t] or R=? [C<=t]"
)
_THRESHOLD = r"\b[PRS]\s*(?:\{[^{}]*\}\s*)?[<>]=?\s*[\w.]+\s*\["
_LOOKS_LIKE_ONE = re.compile(rf'=\s*\?|"|{_THRESHOLD}|^\s*(filter\s*\(|[AE]\s*\[)')
# Patterns of what PRISM has and we do not read, for the error if a property does not parse.
_NOT_READ = {
    r"\b(filter|multi)\s*\(": "{}(...)",
    r"(\b[PR]m(?:in|ax)\b|(?<=\})m(?:in|ax)\b)": "the operator {}",
    rf"({_THRESHOLD})": "a threshold, as in {}...],",
    r"^\s*([AE])\s*\[": "the operator {}",
    r"\[.*\b([PRS])\s*(?:\{[^{}]*\}\s*)?=\s*\?": "a nested operator {}",
    r"[\[(!&|FU]\s*\b([GX])\b": "the operator {}",
    r"[\w)\"]\s+([WR])\b(?!\s*(?:\{|=\s*\?))": "the operator {}",
    r"\b([FUC]\s*(?:\[|>=?|=|<(?!=)|\^|\{))": "the time bound {}",
    r"\[\s*(C)\s*\]": "the total reward {} without a time bound",
    r"\](\s*\{)": "a filter in braces",
}
# Properties are short and the patterns are slow on long texts, so only the start is searched.
_SEARCHED_FOR_SIGNS, _SEARCHED_FOR_CAUSE = 10_000, 2000

# The rules of the grammar, and the type of each of their parts. A reward's first part chooses the
# structure, and a double is a time.
_PARTS: dict[str, tuple[Type, ...]] = {
    "steady": ("bool",),
    "eventually": ("double", "bool"),
    "until": ("bool", "double", "bool"),
    "long_run_reward": ("int",),
    "reward_until": ("int", "bool"),
    "reward_at": ("int", "double"),
    "reward_up_to": ("int", "double"),
}

_TRUTH = {"true": 1, "false": 0}


@dataclass(frozen=True)
class Rewards:
    title: str  # in quotes, or empty
    of_state: Expr
    rate: Expr  # at which it is earned: the state's reward, and each transition's times its rate


def _is_quoted(node: Expr) -> bool:
    return node.op == "name" and node.value.startswith('"')


def _is_property(text: str) -> bool:
    return _LOOKS_LIKE_ONE.search(text[:_SEARCHED_FOR_SIGNS]) is not None


def _refusal(text: str) -> str | None:
    for pattern, what in _NOT_READ.items():
        if found := re.search(pattern, text[:_SEARCHED_FOR_CAUSE]):
            return f"{what.format(found[1])} is not supported"
    return None


class PrismModel(Model):
    labels: Frozen[Expr]  # by their names in quotes
    rewards: tuple[Rewards, ...]
    integers: frozenset[str]  # the constants that are definitions, until they are set
    types: Frozen[Type | None]  # of the file's names, as PRISM sees them
    risks: tuple[RiskyOperation, ...]  # those that PRISM may yet refuse, with other constants
    added: frozenset[str] = frozenset()  # the constants that the file does not declare

    def _declaring(self, names: Iterable[str]) -> PrismModel:
        """With an open constant for each new name."""
        new = [name for name in names if name not in self.scope.kinds]
        if not new:
            return self
        return self.changed(
            settings=Frozen({**self.settings, **dict.fromkeys(new, tree.ONE)}),
            unset=self.unset.union(new),
            added=self.added.union(new),
        )

    def given(self, values: Mapping[str, object], place: Place) -> Model:
        """An unknown name becomes a constant, since properties may use it."""
        names = [self.spelt(key, place.under(key))[0] for key in values if key.isidentifier()]
        model = self._declaring(names)
        if become_sizes := [name for name in names if name in self.integers]:
            model = model.changed(
                sizes=Frozen({**model.sizes, **dict.fromkeys(become_sizes, 1)}),
                define=Frozen({k: v for k, v in model.define.items() if k not in become_sizes}),
                integers=model.integers.difference(become_sizes),
                unset=model.unset,
            )
        plain = {
            k: _TRUTH.get(v.strip(), v) if isinstance(v, str) else v for k, v in values.items()
        }
        changed = Model.given(model, plain, place)
        assert isinstance(changed, PrismModel)
        same = (changed.sizes, changed.unset) == (self.sizes, self.unset)
        return changed if same else changed.with_warnings()

    def with_warnings(self) -> PrismModel:
        """Warn, once, of each `pow` and `mod` that PRISM would refuse with these constants."""
        risks = warn_of_risks(self, self.risks)
        return self if len(risks) == len(self.risks) else self.changed(risks=risks)

    def _rewards_for(self, which: Expr | None, place: Place) -> Rewards:
        """The structure with that title or number, or else the first."""
        if not self.rewards:
            raise InputError("the model has no rewards; add rewards ... endrewards to it", place)
        if which is None:
            return self.rewards[0]
        titled = {each.title[1:-1]: each for each in self.rewards if each.title}
        if _is_quoted(which):
            if which.value[1:-1] not in titled:
                raise unknown("reward structure", which.value[1:-1], titled, which.place)
            return titled[which.value[1:-1]]
        self.scope.check(which, Use.CONSTANT)
        if not 1 <= (number := Evaluator(self).integer(which)) <= len(self.rewards):
            message = f"there is no such reward structure; choose from 1 to {len(self.rewards)}"
            raise InputError(message, which.place)
        return self.rewards[number - 1]

    def _label(self, node: Expr) -> Expr:
        """What a name in quotes stands for; any other node stays."""
        if not _is_quoted(node):
            return node
        if node.value not in self.labels:
            raise unknown("label", node.value[1:-1], [key[1:-1] for key in self.labels], node.place)
        return self.labels[node.value]

    def _checked_parts(self, query: syntax.Declaration) -> list[syntax.Part]:
        """The parts of a property, with their types checked and their functions written out."""
        checker, given = TypeChecker(dict(self.types)), syntax.parts(query)
        for wanted, expr in zip(_PARTS[query.data], given, strict=True):
            if expr is not None:
                checker.expect(wanted, expr)
        doubles = {name for name, kind in self.types.items() if kind == "double"}
        write_out = FunctionWriter({*doubles, *self.settings})
        warn_of_risks(self, checker.risks(write_out))
        return [expr and write_out(expr) for expr in given]

    def _translated(self, text: str, place: Place) -> tuple[Expr, Expr | None]:
        """A property's measure, and the time at which it is taken; None for the long run."""
        try:
            query = syntax.parse(text, place, lambda before, found: _refusal(text), of_model=False)
        except InputError as error:
            error.message += f"; a property is one of {_SUPPORTED}"
            raise
        given = self._checked_parts(query)
        match query.data:
            case "steady":
                return tree.call("prob", given[0].rewrite(self._label)), None
            case "eventually" | "until":
                *allowed, bound, target = (part and part.rewrite(self._label) for part in given)
                return tree.call("reach", target, *allowed), bound
        chosen = self._rewards_for(given[0], place)
        match query.data:
            case "long_run_reward":
                return tree.call("mean", chosen.rate), None
            case "reward_until":
                return tree.call("total_to", chosen.rate, given[1].rewrite(self._label)), None
            case "reward_at":
                return tree.call("mean", chosen.of_state), given[1]
            case "reward_up_to":
                return tree.call("total", chosen.rate), given[1]
        raise AssertionError(f"no measure for the property {query.data}")

    def _undeclared(self, expr: Expr) -> list[Expr]:
        return [node for node in expr.find("name") if node.value not in self.scope.kinds]

    def for_measures(self, texts: Iterable[str], place: Place) -> Model:
        bounds = [self._translated(x, place)[1] for x in texts if _is_property(x)]
        names = [node.value for bound in bounds if bound for node in self._undeclared(bound)]
        return self._declaring(
            name for name in names if name.isidentifier() and name != self.scope.time
        )

    def foreign_measure(self, text: str, place: Place, timed: bool) -> Expr | None:
        if not _is_property(text):
            return None
        measure, bound = self._translated(text, place)
        follows_clock = timed and bound == tree.name(self.scope.time)
        if follows_clock:  # the command's own times are its bound
            bound = None
        for node in self._undeclared(measure) + (self._undeclared(bound) if bound else []):
            message = f"'{node.value}' has no value; give it one with --set {node.value}=VALUE"
            hint = nearest(node.value, self.scope.kinds)
            if hint.endswith("?") and len(node.value) > 1:
                message += f", or {hint}"
            raise InputError(message, node.place)
        self.scope.check(measure, Use.DISTRIBUTION)
        if timed and not follows_clock:
            raise InputError(
                "a property says its own time; leave out the times, "
                f"or bound it by {self.scope.time}, as in F<={self.scope.time}",
                place,
            )
        if bound is None:
            return measure
        self.scope.check(bound, Use.CONSTANT)
        return at_time(measure, bound)

    def unused(self, measures: Iterable[Expr]) -> list[str]:
        bodies = [*measures, *self.settings.values(), *(d.body for d in self.define.values())]
        used = [tree.free_names(body) for body in bodies if isinstance(body, Expr)]
        return sorted(self.added.difference(*used))
