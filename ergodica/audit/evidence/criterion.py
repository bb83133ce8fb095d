"""What the stages need to know of a claim: how to tell whether its instances hold."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field

from ergodica.audit.evidence.trials import IndexValues, Origin, RegionTrial, Trial
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.model.indices import Indices


@dataclass
class Tally:
    """What the trials in numbers came to, at one choice of sizes."""

    instances: int = 0  # that held
    origins: Counter[Origin] = field(default_factory=Counter)  # of the trials that had an instance
    exact: bool = True  # False if irrational sides only agreed to `trials.PLACES` places
    doubt: str = ""  # why an instance was neither shown to hold nor to fail
    passed_over: bool = False  # whether an instance was about a state that does not occur
    valueless: str = ""  # an instance that says nothing, as a measure has no value there


class Criterion(ABC):
    """One claim, as it is put to a trial. It keeps a `Tally` for each choice of sizes.

    At given sizes, the claim has an instance for each value of its `indices`.
    """

    verb = "holds"  # begins the verdict's sentence, as in "holds exactly for all positive rates"

    def __init__(self, indices: Indices) -> None:
        self.indices = indices
        self.tallies: dict[tuple[int, ...], Tally] = {}  # by the values of the sizes
        self._last_counted: Trial | None = None

    @abstractmethod
    def fails(self, trial: Trial) -> bool:
        """Whether some instance is false at these numbers. It must `count` those that hold."""

    @abstractmethod
    def holds(self, trial: RegionTrial, env: IndexValues) -> bool | None:
        """Whether one instance holds throughout the region; raises `NotDecided` if unknown.

        None means that it does not apply there, as when it is about a state that does not occur.
        """

    def may_fail_in_a_corner(self) -> bool:
        """Whether it can hold at ordinary rates and fail at extreme ones, as an inequality can."""
        return False

    def tally(self, trial: Trial) -> Tally:
        return self.tallies.setdefault(entries_of(dict(trial.chain.model.sizes)), Tally())

    def count(self, trial: Trial) -> None:
        """Count one more instance of this trial."""
        tally = self.tally(trial)
        tally.instances += 1
        if trial is not self._last_counted:
            tally.origins[trial.origin] += 1
            self._last_counted = trial

    @property
    def has_instances(self) -> bool:
        return any(tally.instances for tally in self.tallies.values())
