"""A claim at one choice of sizes, decided for all positive rates at once.

At fixed sizes the chain is finite, so with the rates as symbols each side of an instance is a
quotient of polynomials, in which a root, a logarithm or a value of an unknown function is one more
variable. Branches on the rates, such as `min(lambda, mu)`, split the rates into *regions*, in each
of which the sides have one form. The claim holds for all rates if every instance holds throughout
every region; `symbolic.deciding` does that algebra.

This can show that the claim holds. Where it seems not to, it only suggests a point: a verdict of
`refuted` always rests on the chain at that point, in exact numbers. A region in which the algebra
gives no answer is tried at some points, which may refute the claim but cannot decide it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from ergodica.audit.evidence.criterion import Criterion
from ergodica.audit.evidence.premises import TrialsAtSizes
from ergodica.audit.evidence.trials import (
    TOO_LARGE,
    IndexValues,
    Origin,
    RegionTrial,
    Trial,
    Unexpanded,
)
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.deciding.chains import SPARES, RegionChain
from ergodica.symbolic.deciding.inequalities import IrrationalPoint, LikelyPoint
from ergodica.symbolic.deciding.regions import Region, by_cases
from ergodica.symbolic.deciding.unknowns import NotDecided, OutOfUnknowns
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime

# These two bound the work at one choice of sizes where the algebra gives no answer.
_REGIONS_TRIED = 12
_EXTREME_POINTS = 12  # in each of those regions


@dataclass
class Decision:
    """What was found at one choice of sizes."""

    instances: int = 0  # that hold throughout a region
    counterexample: Trial | None = None
    reason: str = ""  # why some instance or region was not decided
    fails_at_irrational_rates: bool = False  # at which no chain in exact numbers can show it
    poles: list[str] = field(default_factory=list)  # equations on which it divides by zero
    narrowed: bool = False  # whether parameters that make a rule's rate negative were left out

    @property
    def holds(self) -> bool:
        """Whether it has instances, and holds for all rates but the `poles` and those left out."""
        return bool(self.instances and self.counterexample is None and not self.reason)


@dataclass
class Decider:
    """Makes the `Decision` at one choice of sizes."""

    sized: TrialsAtSizes
    criterion: Criterion
    terms: int  # the most that a polynomial may have
    thorough: bool  # whether a region that is not decided is also tried at extreme rates
    _decision: Decision = field(default_factory=Decision)
    _points_tried: set[str] = field(default_factory=set)
    _regions_tried: set[str] = field(default_factory=set)

    def decide(self) -> Decision:
        # The work starts again, with more spare variables for roots and the like, if they run out.
        for spare in SPARES:
            self._decision = Decision()
            try:
                with limits.limits(terms=self.terms, states=self.sized.most_states):
                    for chain in self.sized.regions.chains(spare):
                        self._decide_chain(chain)
                        if self._decision.counterexample:
                            break
                return self._decision
            except OutOfUnknowns as error:
                self._decision.reason = str(error)
            except NotDecided as error:
                self._decision.reason = str(error)
                break
            except OutOfTime:  # the one `LimitError` that ends the work, here and below
                raise
            except LimitError:
                self._decision.reason = TOO_LARGE
                break
        self._try_points(self.sized.regions.everywhere(spare=0))
        return self._decision

    def _answer(self, chain: RegionChain, query: Node) -> AnyNumber:
        """Once a kind of answer is too large, it is not sought for chains with as many states."""
        unexpanded_from, key = self.sized.premises.unexpanded_from, (query.label.kind, self.terms)
        if chain.has_answered(query) or len(chain.states) < unexpanded_from.get(key, math.inf):
            try:
                return chain.answer(query)
            except OutOfTime:
                raise
            except LimitError:
                unexpanded_from[key] = len(chain.states)
        return Unexpanded(TOO_LARGE)  # a comparison that needs this answer is not decided

    def _decide_chain(self, chain: RegionChain) -> None:
        """Decide each instance in the chain's region, which the claim may split further."""
        self._decision.narrowed |= chain.region.narrowed

        def trial_in(region: Region) -> RegionTrial:
            return RegionTrial(chain, region, partial(self._answer, chain))

        def instances(region: Region) -> list[IndexValues]:
            try:
                return list(self.criterion.indices.values(trial_in(region).chain.evaluator))
            except InputError:
                raise NotDecided("its range depends on the rates") from None

        for region, envs in by_cases(chain.region, instances):
            for env in progress.tracked("deciding for all rates", envs):
                for _ in by_cases(region, lambda part: self._decide_instance(trial_in(part), env)):
                    if self._decision.counterexample:
                        return

    def _decide_instance(self, trial: RegionTrial, env: IndexValues) -> None:
        decision = self._decision
        try:
            holds = self._holds(trial, env)
            if holds is False:
                self._find_counterexample(trial)
        except OutOfUnknowns:
            raise
        except NotDecided as error:
            decision.reason = decision.reason or str(error)
            self._try_points(trial.region)
            return
        if holds:
            decision.instances += 1
            for divisor in trial.values.divisors:
                if trial.region.allows(divisor.opposite):  # it is 0 somewhere in the region
                    decision.poles.append(trial.region.text(divisor.poly))

    def _holds(self, trial: RegionTrial, env: IndexValues) -> bool | None:
        try:
            return self.criterion.holds(trial, env)
        except OutOfTime:
            raise
        except LimitError:
            raise NotDecided(TOO_LARGE) from None
        except InputError:
            raise NotDecided("it is not rational in the rates") from None

    def _find_counterexample(self, trial: RegionTrial) -> None:
        """Find a point at which the instance fails in numbers too, or raise `NotDecided`."""
        region = trial.region
        try:
            point = region.point(*trial.failing, *trial.nonzero_divisors)
        except LikelyPoint as likely:  # only a guess, as the algebra took roots for free variables
            if self._fails_at(region.named(region.completed(likely.point)), "chosen"):
                return
            raise
        except IrrationalPoint:
            self._decision.fails_at_irrational_rates = True
            raise
        if point is None or not self._fails_at(region.named(point), "chosen", poles_count=True):
            # It fails only where it divides by zero, or the numbers do not bear the algebra out.
            raise NotDecided("it has no value at some rates")

    def _fails_at(
        self, point: dict[str, Fraction], origin: Origin, poles_count: bool = False
    ) -> bool:
        """Try the claim in numbers, and keep the trial if it is a counterexample.

        A division by zero is excused as an accident of the point, unless `poles_count`. That is for
        a point chosen so that no divisor is 0: one that is 0 even there is so in all the region.
        """
        key = str((point, poles_count))
        if key not in self._points_tried and (trial := self.sized.at(point, origin)) is not None:
            trial.peers = [] if poles_count else None  # how a `Trial` says just that
            if self.criterion.fails(trial):
                self._decision.counterexample = trial
        self._points_tried.add(key)
        return self._decision.counterexample is not None

    def _try_points(self, region: Region) -> None:
        """Look for a counterexample at some points of a region that is not decided."""
        key = str([[c.key for c in region.conditions], list(region.solved)])
        if key in self._regions_tried or len(self._regions_tried) == _REGIONS_TRIED:
            return
        self._regions_tried.add(key)
        for point, origin in self._points(region):
            if self._fails_at(point, origin):
                return

    def _points(self, region: Region) -> Iterator[tuple[dict[str, Fraction], Origin]]:
        if region.conditions or region.solved:  # else the random trials already lie in it
            with suppress(NotDecided):
                if (point := region.point()) is not None:
                    yield region.named(point), "chosen"
            for point in region.samples(1, far=False):
                yield region.named(point), "chosen"
        if self.thorough and self.criterion.may_fail_in_a_corner():
            for point in region.samples(_EXTREME_POINTS, far=True):
                yield region.named(point), "extreme"
