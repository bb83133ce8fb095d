"""What a claim takes for granted, and the trials in numbers that meet those premises.

`deciding.choosing` picks the sizes: all of them if the assumptions leave few, and otherwise small
ones and those on each side of every threshold. Each choice of sizes is tried at the model's own
rates and at random ones. Claims with the same premises share these chains, and so their solutions.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from ergodica.audit.evidence.trials import Origin, Trial
from ergodica.files.claims import Claim
from ergodica.files.notices import warn_of_hidden_names
from ergodica.running.inputs import function_names
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.deciding import equalities
from ergodica.symbolic.deciding.chains import ChainsByRegion, call_text
from ergodica.symbolic.deciding.choosing import ANY_STATES, SizeChoice, SizeChooser, mentions
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.deciding.unknowns import NotDecided
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, unknown
from ergodica.symbolic.every_size.system.samples import random_functions
from ergodica.symbolic.language.tree import Expr, both, conjuncts_of
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Frozen
from ergodica.symbolic.model.scope import Use

_Functions: TypeAlias = Mapping[str, Callable[..., AnyNumber]]

_RANDOM_POINTS = 2  # at each choice of sizes, so that each has a peer (see `Trial`)
_ATTEMPTS = 40  # at random values that meet the assumptions, before they are solved for
_CANDIDATES = 16  # of such values, among which those that give a valid chain are sought
_LARGE = 300  # states from which long fractions cost seconds, so one point of short ones is drawn
_COARSE = 211  # the denominator of the factors by which those differ from the model's own values


def assumptions_of(claim: Claim) -> Sequence[Expr]:
    return checked.expressions(claim.fields.get("assume"), claim.at("assume"))


class Premises:
    """The `given`, `assume` and `abstract` of a claim, and the trials that have been made for them.

    model         with the `given` values, and the equations among the assumptions solved
    given         the names that `given` fixes
    assume        the claim's assumptions, as it states them
    abstract      the names of the functions that are taken as unknown and positive
    functions     random functions that stand in for those
    on_functions  the assumptions, the model's too, that mention an `abstract` function
    on_values     the claim's other assumptions, but for the equations that were solved
    signed        the parameters that may be negative
    """

    def __init__(self, claim: Claim) -> None:
        model = claim.given_model()
        self.given = {
            model.spelt(key)[0] for key in claim.fields.get("given", {}) if "(" not in key
        }
        self.assume = assumptions_of(claim)
        for condition in self.assume:
            model.scope.check(condition, Use.CONSTANT)
        self.abstract = function_names(claim.fields.get("abstract"))
        for name in self.abstract:
            if not model.scope.is_function(name):
                known = filter(model.scope.is_function, model.define)
                raise unknown("function", name, known, claim.at("abstract"))
        self.functions = random_functions(self.abstract)
        of_model, of_claim = conjuncts_of(model.assume), conjuncts_of(self.assume)
        self.on_functions = [p for p in of_model + of_claim if mentions(model, p, self.abstract)]
        if self.on_functions:  # the model would test them on its own definitions of the functions
            model = model.changed(assume=tuple(p for p in of_model if p not in self.on_functions))
        of_claim = [part for part in of_claim if part not in self.on_functions]
        self.model, self.on_values = equalities.solved(model, of_claim)
        self.conditions = [*self.on_values, *self.on_functions]
        self.signed = sampling.signed_parameters(self.model, self.conditions)
        self.chooser = SizeChooser(self.model, self.conditions, self.given, self.abstract)
        # By kind of query and limit on terms: the number of states at which its formula, with the
        # rates as symbols, was too large to expand.
        self.unexpanded_from: dict[tuple[str, int], int] = {}
        self._made: dict[tuple[int, ...], TrialsAtSizes] = {}

    def at(self, choice: SizeChoice) -> TrialsAtSizes:
        """They are made once, and again only if they were too large and more states are allowed."""
        key = entries_of(choice.sizes)
        known, most = self._made.get(key), min(choice.most_states, limits.current().states)
        if known is None or (known.too_large and known.most_states < most):
            known = self._made[key] = TrialsAtSizes(self, choice.sizes, most)
        return known


class TrialsAtSizes:
    """The `trials` at one choice of sizes, and the `regions` into which the rates fall there.

    `too_large` is set if a chain has more than `most_states`, and then there are no trials.
    `problem` is the first error of the model, such as a negative rate, that cost a trial.
    """

    def __init__(self, premises: Premises, sizes: Sizes, most_states: int) -> None:
        self.sizes = sizes
        self.most_states = most_states
        self.premises = premises
        sized = premises.model.changed(sizes=Frozen(sizes))
        self._model, self._on_values = equalities.solved(sized, premises.on_values, True)
        self._conditions = [*self._on_values, *premises.on_functions]
        self.regions = ChainsByRegion(
            self._model, self._conditions, premises.abstract, premises.signed
        )
        self.problem: InputError | None = None
        self.too_large: LimitError | None = None
        self.trials: list[Trial] = []
        self._simple: dict[frozenset[tuple[str, Fraction]], Trial | None] = {}
        try:
            with limits.limits(states=self.most_states):
                self.trials = self._make()
        except OutOfTime:
            raise
        except LimitError as error:
            self.too_large = error

    def _trial(self, model: Model, origin: Origin, functions: _Functions) -> Trial | None:
        """None if the assumptions fail at these values, or the model is in error there."""
        used: dict[str, Fraction] = {}

        def noting(name: str, *args: Value) -> Value:
            result = functions[name](*args)
            used[call_text(name, args)] = to_fraction(result)
            return result

        noted = {name: partial(noting, name) for name in functions}
        if not sampling.holds(model, [*model.assume, *self._conditions], noted):
            return None
        try:
            return Trial(Chain(model, functions=noted), origin, function_values=used)
        except InputError as error:
            self.problem = self.problem or error
            return None

    def _make(self) -> list[Trial]:
        """The trial at the model's own rates, and then those at random ones."""
        model, functions = self._model, self.premises.functions
        varies = bool(model.free or functions)
        trials = []
        if own := self._trial(model, "the model's own", {}):
            own.peers = None if varies else []
            trials.append(own)
        if not varies or not sampling.holds(model, self.premises.chooser.on_sizes):
            return trials
        large = own is not None and len(own.chain.states) > _LARGE
        count, grain = (1, _COARSE) if large else (_RANDOM_POINTS, sampling.FINE)
        rng = random.Random(str(entries_of(self.sizes)))
        models = sampling.random_models(model, rng, self._on_values, grain, _ATTEMPTS)
        made = (self._trial(x, "random", functions) for x in itertools.islice(models, _CANDIDATES))
        drawn = list(itertools.islice(filter(None, made), count))
        for trial in drawn:
            trial.peers = [other for other in drawn if other is not trial] or None
        trials += drawn
        if not drawn:  # chance does not meet the assumptions, so solve for points that do
            with suppress(NotDecided):
                made = (self.at(point, "chosen") for point in self.regions.points())
                trials += itertools.islice(filter(None, made), _RANDOM_POINTS)
        return trials

    def at(self, point: Mapping[str, Fraction], origin: Origin) -> Trial | None:
        """The trial at these parameters and values such as `phi(2)`; None if it is not allowed."""

        def function(name: str, *args: Value) -> Value:
            if given := point.get(call_text(name, args)):
                return circuit.divide(*given.as_integer_ratio())
            return self.premises.functions[name](*args)

        model = self._model.set({name: point[name] for name in self._model.free})
        functions = {name: partial(function, name) for name in self.premises.abstract}
        return self._trial(model, origin, functions)

    def simple_at(self, point: Mapping[str, Fraction]) -> Trial | None:
        """As `at`, for a point that many claims try, and that may be special by accident.

        If it has no value of an `abstract` function, the model's own definitions are used.
        """
        key = frozenset(point.items())
        if key not in self._simple:
            if point.keys() <= set(self.premises.model.free):
                model = self._model.set({name: point[name] for name in self._model.free})
                trial = self._trial(model, "chosen", {})
            else:
                trial = self.at(point, "chosen")
            if trial is not None and not self._model.free and not self.premises.functions:
                trial.peers = []
            elif trial is not None:
                trial.peers = [other for other in self.trials if other.origin == "random"] or None
            self._simple[key] = trial
        return self._simple[key]


class Trials:
    """The trials of a claim made of `exprs`, smallest first. Each is made when it is first needed.

    They are `complete` if the claim is about no other sizes than their `choices`.
    """

    def __init__(self, premises: Premises, exprs: Sequence[Expr], indices: Indices | None) -> None:
        self.premises = premises
        self.model = premises.model
        self.choices, self.complete = premises.chooser.choose(exprs, indices)
        self._added: list[Trial] = []

    def each_size(self) -> Iterator[TrialsAtSizes]:
        """Raises `LimitError` if a choice that must be tried has more states than are allowed."""
        for choice in progress.tracked("making chains", self.choices):
            sized = self.premises.at(choice)
            if sized.too_large and choice.most_states == ANY_STATES:
                raise sized.too_large
            yield sized

    def __iter__(self) -> Iterator[Trial]:
        for sized in self.each_size():
            yield from sized.trials
            yield from (t for t in self._added if t.chain.model.sizes == sized.sizes)

    def add(self, trial: Trial) -> None:
        """Add a trial at one of the sizes, for this claim only."""
        self._added.append(trial)

    def add_sizes(self, choices: Iterable[SizeChoice]) -> list[Trial]:
        """Returns the trials that are new."""
        known = {entries_of(sized.sizes) for sized in self.each_size() if not sized.too_large}
        new = {entries_of(c.sizes): c for c in choices if entries_of(c.sizes) not in known}
        self.choices = SizeChoice.in_order([*self.choices, *new.values()])
        return [trial for choice in new.values() for trial in self.premises.at(choice).trials]


def one_at_each_size(trials: Iterable[Trial]) -> Iterator[Trial]:
    """The last of each, whose rates are random or known to fail. That is enough for advice."""
    groups = itertools.groupby(trials, lambda trial: trial.chain.model.sizes)
    return (list(group)[-1] for _, group in groups)


def trials_for(claim: Claim, exprs: Sequence[Expr], indices: Indices | None = None) -> Trials:
    """The trials of `exprs`, under premises that are shared with the paper's other claims."""
    # Only the claim as it is written is looked at, and not the repairs that are tried after it.
    read = ("names read", claim.place)
    if indices and claim.is_formula and "equals" not in claim.fields and read not in claim.shared:
        warn_of_hidden_names(claim.model.scope, both(*exprs), indices.names)
        claim.shared[read] = True
    key = ("premises", *(repr(claim.fields.get(name)) for name in ("given", "assume", "abstract")))
    if key not in claim.shared:
        claim.shared[key] = Premises(claim)
    return Trials(claim.shared[key], exprs, indices)
