"""A model read from a PRISM file, which also takes properties and the constants that they use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ergodica.files.prism import properties
from ergodica.files.prism.properties import Rewards
from ergodica.files.prism.typing_rules import RiskyOperation, Type, warn_of_risks
from ergodica.symbolic.errors import InputError, Place, nearest
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.measures import at_time
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Frozen
from ergodica.symbolic.model.scope import Use

_TRUTH = {"true": 1, "false": 0}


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

    def _translated(self, text: str, place: Place) -> tuple[Expr, Expr | None]:
        return properties.translated(self, self.labels, self.rewards, self.types, text, place)

    def _undeclared(self, expr: Expr) -> list[Expr]:
        return [node for node in expr.find("name") if node.value not in self.scope.kinds]

    def for_measures(self, texts: Iterable[str], place: Place) -> Model:
        bounds = [self._translated(x, place)[1] for x in texts if properties.is_property(x)]
        names = [node.value for bound in bounds if bound for node in self._undeclared(bound)]
        return self._declaring(
            name for name in names if name.isidentifier() and name != self.scope.time
        )

    def foreign_measure(self, text: str, place: Place, timed: bool) -> Expr | None:
        if not properties.is_property(text):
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
