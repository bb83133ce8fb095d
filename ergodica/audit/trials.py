"""The chains at which a claim about every size is tried, with every parameter a number."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from ergodica.files.claims import Claim
from ergodica.numeric.floats import right_digits
from ergodica.running.request import function_names
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import Infinite, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.deciding import equalities
from ergodica.symbolic.deciding.chains import Parts, call_text
from ergodica.symbolic.deciding.choosing import ANY_STATES, Choice, Chooser, mentions
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.deciding.unknowns import NotDecided
from ergodica.symbolic.errors import (
    InputError,
    LimitError,
    OutOfTime,
    UndefinedError,
    UnsettledError,
    unknown,
)
from ergodica.symbolic.every_size.system.samples import random_functions
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.classes import reverse
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.checked import Frozen
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

# Where a trial's parameters come from, in the words of a verdict.
OWN, RANDOM, CHOSEN, EXTREME = "the model's own", "random", "chosen", "extreme"

PLACES = 300  # decimal places to which irrational numbers agree if they are not told apart
_BITS = 2048  # half of which are those places
_RANDOM_POINTS = 2
_ATTEMPTS = 40  # at random values that meet the assumptions, before they are solved for
_LARGE = 300  # states from which long fractions cost seconds, so short ones are drawn
_COARSE = 211


def sign_of(left: Any, right: Any) -> int | right_digits.NearZero | None:
    """Of `left - right`. `NearZero` if balls cannot tell them apart, and None without a value."""
    if isinstance(left, UndefinedError) or isinstance(right, UndefinedError):
        return None
    if isinstance(left, Infinite) or isinstance(right, Infinite):
        a, b = (x.sign if isinstance(x, Infinite) else 0 for x in (left, right))
        return (a > b) - (a < b)
    gap = left - right
    if isinstance(gap, Node):  # what the two sides share is cancelled exactly first
        parts = circuit.linear_parts(gap).items()
        gap = circuit.total(weight if part is None else part * weight for part, weight in parts)
    if isinstance(gap, Node):
        (gap,) = right_digits.settle(
            lambda: run([gap], BALLS, lambda _: UNKNOWN), 3, furthest=_BITS
        )
        if isinstance(gap, right_digits.NearZero | UndefinedError):
            return gap if isinstance(gap, right_digits.NearZero) else None
    return int(gap > 0) - int(gap < 0)


@dataclass
class Trial:
    """One chain in exact numbers.

    A formula may divide by zero at special values, such as equal rates. That counts against it
    only if it does so in each trial of `peers` as well, and never if they are None.
    """

    chain: Chain
    origin: str
    peers: list[Trial] | None = field(default=None, kw_only=True, repr=False, compare=False)
    function_values: dict[str, Fraction] = field(default_factory=dict, kw_only=True)  # so far

    @property
    def generic(self) -> bool:
        """The model's own values may be 0, and leave its unknown functions as it defines them."""
        return self.origin != OWN or self.peers is not None

    @cached_property
    def reader(self) -> Measures:
        return Measures(self.chain)

    @cached_property
    def solver(self) -> LongRun:
        return LongRun(self.chain)

    def value(self, expr: Expr, env: dict[str, int]) -> Any:
        try:
            return self.solver.values([self.reader.value(expr, env)])[0]
        except UnsettledError:
            return UndefinedError("a condition in it is too close to call")

    def number(self, value: Any) -> Any:
        """Of a rate of the chain."""
        return value

    def equal(self, a: Any, b: Any) -> bool:
        """Exactly, or as far as balls can tell."""
        return (sign := sign_of(a, b)) == 0 or isinstance(sign, right_digits.NearZero)

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        return reverse(self.chain.rows)

    def sides(self, part: Expr, env: dict[str, int]) -> tuple[Any, Any] | None:
        """Of a comparison; None if it does not apply here."""
        return self.value(part.args[0], env), self.value(part.args[1], env)

    def point(self, exprs: Sequence[Expr]) -> dict[str, Any]:
        """The sizes, and the parameters that bear on `exprs` or on the chain."""
        model = self.chain.model
        used = model.depends_on(*exprs, *(e for r in model.rules for e in (r.when, r.rate)))
        parameters = {k: v for k, v in model.parameters.items() if k in used}
        return {**model.sizes, **parameters, **self.function_values}


class Premises:
    """What claims with one `given`, `assume` and `abstract` are about, and the work they share.

    `model` has the equations among the assumptions solved; `conditions` are the claim's others.
    Those `on_functions` mention an unknown function, so the model's own definition says nothing of
    them; the rest are `on_values`.
    """

    def __init__(self, claim: Claim) -> None:
        model, self.kept = claim.given()
        self.assume = checked.expressions(claim.fields.get("assume"), claim.at("assume"))
        for condition in self.assume:
            model.scope.check(condition, Use.CONSTANT)
        self.abstract = function_names(claim.fields.get("abstract"))
        for name in self.abstract:
            if not model.scope.is_function(name):
                known = filter(model.scope.is_function, model.define)
                raise unknown("function", name, known, claim.at("abstract"))
        self.functions = random_functions(self.abstract)
        own, ours = (
            [p for c in cs for p in tree.conjuncts(c)] for cs in (model.assume, self.assume)
        )
        self.on_functions = [p for p in (*own, *ours) if mentions(model, p, self.abstract)]
        if self.on_functions:
            model = model.changed(assume=tuple(p for p in own if p not in self.on_functions))
        ours = [part for part in ours if part not in self.on_functions]
        self.model, self.on_values = equalities.solved(model, ours)
        self.conditions = [*self.on_values, *self.on_functions]
        self.signed = sampling.signed_parameters(self.model, self.conditions)
        self.chooser = Chooser(self.model, self.conditions, self.kept, self.abstract)
        self.too_large: dict[Any, int] = {}  # states from which a formula was too large to expand
        self._made: dict[tuple[Any, ...], AtSizes] = {}

    def at(self, choice: Choice) -> AtSizes:
        key = entries_of(choice.sizes)
        known, most = self._made.get(key), min(choice.most_states, limits.current().states)
        if known is None or (known.too_large and known.most_states < most):
            known = self._made[key] = AtSizes(self, choice.sizes, most)
        return known


class AtSizes:
    """The trials at one choice of sizes. `problem` or `too_large` may say why there are none."""

    def __init__(self, premises: Premises, sizes: Sizes, most_states: int) -> None:
        self.sizes = sizes
        self.most_states = most_states
        self._premises = premises
        sized = premises.model.changed(sizes=Frozen(sizes))
        self.model, self._on_values = equalities.solved(sized, premises.on_values, True)
        self._conditions = [*self._on_values, *premises.on_functions]
        self.parts = Parts(self.model, self._conditions, premises.abstract, premises.signed)
        self.problem: InputError | None = None
        self.too_large: LimitError | None = None
        self.trials: list[Trial] = []
        try:
            with limits.limits(states=self.most_states):
                self._make()
        except OutOfTime:
            raise
        except LimitError as error:
            self.too_large, self.trials = error, []

    def _trial(
        self, model: Model, origin: str, functions: Mapping[str, Callable[..., Any]] | None
    ) -> Trial | None:
        used: dict[str, Fraction] = {}

        def noting(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
            def value(*args: Any) -> Any:
                used[call_text(name, args)] = to_fraction(result := function(*args))
                return result

            return value

        functions = {name: noting(name, function) for name, function in (functions or {}).items()}
        if not sampling.holds(model, [*model.assume, *self._conditions], functions):
            return None
        try:
            return Trial(Chain(model, functions=functions), origin, function_values=used)
        except InputError as error:
            self.problem = self.problem or error
            return None

    def _make(self) -> None:
        model, functions = self.model, self._premises.functions
        if own := self._trial(model, OWN, None):
            own.peers = None if model.free or functions else []
            self.trials.append(own)
        on_sizes = self._premises.chooser.on_sizes
        if not (model.free or functions) or not sampling.holds(model, on_sizes):
            return
        large = own is not None and len(own.chain.states) > _LARGE
        rng = random.Random(str(entries_of(self.sizes)))
        models = sampling.random_models(
            model, rng, self._on_values, _COARSE if large else sampling.FINE, _ATTEMPTS
        )
        made = (self._trial(x, RANDOM, functions) for x in itertools.islice(models, 16))
        drawn = list(itertools.islice(filter(None, made), 1 if large else _RANDOM_POINTS))
        for trial in drawn:
            trial.peers = [other for other in drawn if other is not trial] or None
        self.trials += drawn
        if not drawn:
            with suppress(NotDecided):
                points = (self.at(point, CHOSEN) for point in self.parts.points())
                self.trials += itertools.islice(filter(None, points), _RANDOM_POINTS)

    def at(self, point: Mapping[str, Fraction], origin: str) -> Trial | None:
        """At these parameters, and values such as `phi(2)`; None if that is not allowed."""

        def function(name: str) -> Callable[..., Any]:
            def value(*args: Any) -> Any:
                given = point.get(call_text(name, args))
                return circuit.divide(*given.as_integer_ratio()) if given else other(*args)

            other = self._premises.functions[name]
            return value

        model = self.model.set({name: point[name] for name in self.model.free})
        return self._trial(model, origin, {x: function(x) for x in self._premises.abstract})


class Trials:
    """Those of one claim, smallest first, made as they are needed.

    They are `complete` if the claim is about no other sizes.
    """

    def __init__(self, premises: Premises, exprs: Sequence[Expr], indices: Indices | None) -> None:
        self.premises = premises
        self.model = premises.model
        self.choices, self.complete = premises.chooser.choose(exprs, indices)
        self._added: list[Trial] = []

    def each_size(self) -> Iterator[AtSizes]:
        for choice in progress.tracked("making chains", self.choices):
            made = self.premises.at(choice)
            if made.too_large and choice.most_states == ANY_STATES:
                raise made.too_large
            yield made

    def __iter__(self) -> Iterator[Trial]:
        for made in self.each_size():
            yield from made.trials
            yield from (t for t in self._added if t.chain.model.sizes == made.sizes)

    def add(self, trial: Trial) -> None:
        self._added.append(trial)

    def add_sizes(self, choices: Iterable[Choice]) -> list[Trial]:
        """Returns the trials that are new."""
        known = {entries_of(made.sizes) for made in self.each_size() if not made.too_large}
        new = {entries_of(c.sizes): c for c in choices if entries_of(c.sizes) not in known}
        self.choices = Choice.in_order([*self.choices, *new.values()])
        return [trial for choice in new.values() for trial in self.premises.at(choice).trials]


def one_at_each_size(trials: Iterable[Trial]) -> Iterable[Trial]:
    """The last, at random rates, is enough for advice."""
    groups = itertools.groupby(trials, lambda trial: trial.chain.model.sizes)
    return (list(group)[-1] for _, group in groups)


def trials_for(claim: Claim, exprs: Sequence[Expr], indices: Indices | None = None) -> Trials:
    key = ("premises", *(repr(claim.fields.get(name)) for name in ("given", "assume", "abstract")))
    if key not in claim.shared:
        claim.shared[key] = Premises(claim)
    return Trials(claim.shared[key], exprs, indices)
