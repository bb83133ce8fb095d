"""The sizes of a model as integer symbols, and what its `assume` says about them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ergodica.symbolic.deciding.sizes import AllowedSizes, Sizes
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.every_size.system.definitions import recursive_names
from ergodica.symbolic.every_size.system.rule_normalizer import RuleNormalizer
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Env
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import (
    BeyondMethod,
    Context,
    IntegerSpace,
    Point,
    Split,
    cases,
)
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, some
from ergodica.symbolic.every_size.terms.normalizer import Meanings
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model


class SymbolicSizes:
    """A model whose sizes are symbols, but for those that it has set and those named in `fixed`.

    `abstract` names functions of the model that are to be taken as unknown. `negative` names sizes
    and parameters that may be below 0, though the model does not say so.

    `sizes` lists the symbols, with one for each entry of a list. `assumed` is the context of the
    model's assumptions, and `unstated` what is assumed beyond them: that a size is 0 or more.
    """

    def __init__(
        self,
        model: Model,
        fixed: Collection[str] = (),
        abstract: Collection[str] = (),
        negative: Collection[str] = (),
    ) -> None:
        for name in abstract:
            if not model.scope.is_function(name):
                known = filter(model.scope.is_function, model.define)
                raise unknown("function", name, known, Place(key="--abstract"))
        self.model = model
        self.abstract = frozenset(abstract)
        self.fixed = {
            name: v for name, v in model.sizes.items() if name in fixed or name in model.fixed
        }
        self.sizes: list[str] = []
        forms = {name: self._declare(name, value) for name, value in model.sizes.items()}
        self.space = IntegerSpace(self.sizes)
        assumptions = [part for assumption in model.assume for part in tree.conjuncts(assumption)]
        self.meanings = Meanings(
            model,
            forms,
            model.scope.definitions,
            opaque=self.abstract,
            recursive=dict.fromkeys(recursive_names(model.scope.definitions), Sign.UNKNOWN),
            facts=self.facts(assumptions),
            signed=frozenset({*sampling.signed_parameters(model), *negative}),
        )
        allowed = AllowedSizes(model, (), self.fixed, abstract)
        self.unstated = allowed.unstated
        counts = Context(
            self.space, [LinearForm.of(s) for s in allowed.counts if s not in negative]
        )
        self.assumed = counts.also(*self.conditions(assumptions, counts))
        self._find_aliases()

    def _declare(
        self, name: str, value: int | tuple[int, ...]
    ) -> LinearForm | tuple[LinearForm, ...]:
        """The form of a size or of a list of them. New symbols are added to `sizes`."""

        def form(symbol: str, number: int) -> LinearForm:
            if name in self.fixed:
                return LinearForm(number)
            self.sizes.append(symbol)
            return LinearForm.of(symbol)

        if isinstance(value, tuple):
            return tuple(form(f"{name}[{k}]", entry) for k, entry in enumerate(value, 1))
        return form(name, value)

    def _find_aliases(self) -> None:
        """Note the definitions, such as `L = M + S`, by which sums of sizes can be written."""
        for name, definition in self.model.define.items():
            if definition.arguments is None and not self.model.scope.uses[name]:
                with suppress(InputError, Split):
                    form = self.normalizer(Context(self.space, [])).integer(definition.body)
                    if len(form.terms) > 1:
                        self.space.aliases[name] = form

    def on_parameters(self, expr: Expr) -> bool:
        """Whether `expr` depends on a parameter that is a symbol. The length of a list does not."""
        free = {self.model.spelt(symbol)[0] for symbol in self.model.free}
        lengths = {node.args[0].value for node in expr.walk() if tree.is_call(node, "len")}
        return bool((self.model.depends_on(expr) - lengths) & free)

    def facts(self, assumptions: Iterable[Expr]) -> tuple[Expr, ...]:
        """The parts of `assumptions` that compare parameters."""
        parts = (part for assumption in assumptions for part in tree.conjuncts(assumption))
        return tuple(part for part in parts if part.op == "cmp" and self.on_parameters(part))

    def conditions(self, assumptions: Iterable[Expr], context: Context) -> list[Condition]:
        """The parts of `assumptions` that are linear. Leaving one out asks more of a proof."""
        found = []
        for part in (part for assumption in assumptions for part in tree.conjuncts(assumption)):
            with suppress(BeyondMethod, UndefinedError):
                found.append(self.condition_for([part], context))
        return found

    def condition_for(
        self, tests: Sequence[Expr], context: Context, env: Env | None = None
    ) -> Condition:
        """A linear condition that, within `context`, holds just where all of `tests` do."""

        def all_hold(part: Context) -> bool:
            normalizer = self.normalizer(part)
            return all(normalizer.truth(test, env) for test in tests)

        added = slice(len(context.conditions), None)
        return some(every(c.conditions[added]) for c, true in cases(context, all_hold) if true)

    def normalizer(
        self, context: Context, by_name: frozenset[str] = frozenset(), splitting: bool = True
    ) -> RuleNormalizer:
        """For the model's own expressions. The functions in `by_name` are not looked into."""
        meanings = replace(self.meanings, opaque=self.abstract | by_name)
        return RuleNormalizer(meanings, context, splitting)

    def point_of(self, sizes: Mapping[str, int | tuple[int, ...]]) -> Point:
        """The value of each symbol at the model's `sizes`, those such as `floor(M/2)` included."""
        evaluator = Evaluator(self.model)
        evaluator.constants.update(sizes)
        return {name: evaluator.integer(linear.name_tree(name)) for name in self.space.order}

    def sizes_at(self, point: Point) -> Sizes:
        """The reverse of `point_of`."""
        return {
            name: tuple(x.at(point) for x in size) if isinstance(size, tuple) else size.at(point)
            for name, size in self.meanings.sizes.items()
        }
