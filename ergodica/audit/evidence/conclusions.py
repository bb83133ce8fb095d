"""The verdict on a claim that has no counterexample, and the sentence that says what it rests on.

The sentence names all that limits the verdict: the sizes tried, whether for all rates or only at
points, and whatever was assumed or left out that the claim does not state.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from ergodica.audit.evidence.all_rates import Decision
from ergodica.audit.evidence.criterion import Criterion, Tally
from ergodica.audit.evidence.premises import Trials, TrialsAtSizes
from ergodica.audit.evidence.proofs import ProofAttempt
from ergodica.audit.evidence.trials import PLACES, Origin
from ergodica.audit.number_texts import counted
from ergodica.audit.verdicts import Outcome, inputs_json
from ergodica.symbolic.deciding.choosing import MANY_STATES, SizeChoice
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.points import point_text


@dataclass(frozen=True)
class SizeResult:
    """What is known at one choice of sizes: the `tally` in numbers, the `decision` in symbols."""

    choice: SizeChoice
    sized: TrialsAtSizes
    tally: Tally
    decision: Decision

    @property
    def sizes(self) -> Sizes:
        return self.sized.sizes

    @property
    def has_instances(self) -> bool:
        return bool(self.tally.instances) or self.decision.holds


class Evidence:
    """All that is known so far of a claim that has not failed."""

    def __init__(self, trials: Trials, criterion: Criterion) -> None:
        self.trials = trials
        self.criterion = criterion
        self.premises = trials.premises
        self.decisions: dict[tuple[int, ...], Decision] = {}  # by the values of the sizes
        self.why_not_reached = "its check ended early"  # said of the sizes with no decision

    @property
    def results(self) -> Iterator[SizeResult]:
        for choice in self.trials.choices:
            key = entries_of(choice.sizes)
            tally = self.criterion.tallies.get(key) or Tally()
            decision = self.decisions.get(key) or Decision(reason=self.why_not_reached)
            yield SizeResult(choice, self.premises.at(choice), tally, decision)

    @property
    def _tried(self) -> list[SizeResult]:
        return [result for result in self.results if result.has_instances]

    def doubt(self) -> str:
        """Why the claim may be false although no counterexample was found, if there is a reason."""
        for result in self.results:
            where = point_text(result.sizes)
            if result.decision.fails_at_irrational_rates:
                return f"at {where} it seems to fail, but only at rates that are irrational"
            if result.tally.doubt and not result.decision.holds:
                return result.tally.doubt
            if result.choice.needed and result.sized.too_large:
                why = "it is about" if self.trials.complete else "it has a threshold at"
                return f"{why} {where}, where the chain is too large to try"
        return ""

    def proved_for_all_sizes(self, attempt: ProofAttempt) -> Outcome:
        """The outcome once a proof has succeeded and its witnesses have held."""
        detail = f"proved for all sizes and {self._rates()}{self._assumed(attempt.provisos)}"
        witnesses = {entries_of(sizes) for sizes in attempt.witnesses}
        if any(x.sized.too_large and entries_of(x.sizes) in witnesses for x in self.results):
            detail += "; in some of its cases the chain is too large to check the proof against"
        return Outcome("proved", detail, sizes=[result.sizes for result in self._tried])

    def proved_at_each_size(self) -> Outcome | None:
        """For a claim about no other sizes; None unless every one of them is decided."""
        tried = self._tried
        if not tried or any(x.sized.too_large or x.decision.reason for x in self.results):
            return None
        where = f"each of the {len(tried)} sizes" if len(tried) > 1 else "the only sizes"
        detail = f"proved for {self._rates()} at {where} that it is about{_span(tried)}"
        detail += self._assumed([]) + _exceptions(tried)
        return Outcome("proved", detail, sizes=[result.sizes for result in tried])

    def short_of_proof(self, not_proved: str = "") -> Outcome:
        """Confirmed if some instance held and there is no `doubt`, and otherwise undecided."""
        tried, doubt = self._tried, self.doubt()
        decided = [result for result in tried if result.decision.holds]
        ways = []
        if decided:
            ways.append(f"exactly for {self._rates()} at {_sizes(decided)}{_exceptions(decided)}")
        if rest := [result for result in tried if not result.decision.holds]:
            ways.append(_at_points(rest))
        held = f"{self.criterion.verb} {'; and '.join(ways)}"
        if doubt:
            detail = f"not settled: {doubt}" + (f"; elsewhere it {held}" if tried else "")
        elif tried:
            detail = held
        else:
            detail = (
                "no instance of it was found: at each size tried its range is empty, or no rates "
                "were found that meet its assumptions"
            )
        return Outcome(
            "confirmed" if tried and not doubt else "undecided",
            "; ".join([detail, *self._gaps(doubt, not_proved)]),
            sizes=[result.sizes for result in tried],
            more={"for_all_rates": [inputs_json(result.sizes) for result in decided]},
        )

    def _gaps(self, doubt: str, not_proved: str) -> Iterator[str]:
        """Remarks on what the trials did not reach. They do not change the verdict."""
        results = list(self.results)
        if valueless := [x.tally.valueless for x in results if x.tally.valueless]:
            yield f"it says nothing where a measure has no value, as at {valueless[0]}"
        # Only sizes that were picked for a reason are missed, not the large ones of the sample.
        large = [x for x in results if x.sized.too_large and x.choice.most_states >= MANY_STATES]
        if large and not doubt:
            yield f"{_sizes(large)} gave too many states to try"
        failed = [
            f"{point_text(x.sizes)} ({x.sized.problem.message})"
            for x in results
            if x.sized.problem and not x.has_instances
        ]
        if failed:
            yield f"{counted(len(failed), 'size')} left out, such as {failed[0]}"
        if not_proved:
            yield f"not proved: {not_proved}"

    def _rates(self) -> str:
        if signed := ", ".join(sorted(self.premises.signed)):
            return f"all positive rates ({signed} of either sign)"
        return "all positive rates"

    def _assumed(self, provisos: Sequence[Expr]) -> str:
        """What a proof holds fixed, and what it assumes that neither model nor claim states."""
        premises, model = self.premises, self.premises.model
        parts = [f" (with {', '.join(sorted(premises.given))} as given)"] if premises.given else []
        parts += [
            f", with {len(value)} entries in {name}"
            for name, value in model.sizes.items()
            if isinstance(value, tuple)
        ]
        parts += [f", and any positive {name}" for name in premises.abstract]
        positive = [
            tree.compare(parameter, ">", tree.ZERO)
            for parameter in sampling.said_to_reach_zero(model, premises.conditions)
        ]
        if assumed := dict.fromkeys([*premises.chooser.allowed.unstated, *positive, *provisos]):
            parts.append(f", if {to_text(tree.both(*assumed))}")
        return "".join(parts)


def _exceptions(decided: Sequence[SizeResult]) -> str:
    """The rates and states of which a decision for all rates says nothing."""
    text = ""
    if any(result.decision.narrowed for result in decided):
        text += ", where the rules' rates are positive"
    if any(result.tally.passed_over for result in decided):
        text += ", for the states that occur"
    if poles := [pole for result in decided for pole in result.decision.poles]:
        others = ", ..." if len(set(poles)) > 1 else ""
        text += f", except where it divides by zero ({poles[0]}{others})"
    return text


def _at_points(results: Sequence[SizeResult]) -> str:
    """How the claim held at the sizes where it was tried only in numbers."""
    tallies = [result.tally for result in results]
    origins = sum((tally.origins for tally in tallies), Counter[Origin]())
    kinds = ", ".join(f"{origins[x]} {x}" for x in get_args(Origin) if origins[x])
    exact = all(tally.exact for tally in tallies)
    how = "exactly" if exact else f"to {PLACES} decimal places (it has irrational parts)"
    instances = sum(tally.instances for tally in tallies)
    return (
        f"{how} in {instances} instances at {_sizes(results)}, at {origins.total()} choices of "
        f"rates ({kinds}), but is not decided for all rates there: {results[0].decision.reason}"
    )


def _sizes(results: Sequence[SizeResult]) -> str:
    return counted(len(results), "size") + _span(results)


def _span(results: Sequence[SizeResult]) -> str:
    """Such as " (K from 1 to 34, c = 2)"; the JSON lists the sizes in full."""
    parts = []
    for name in results[0].sizes:
        values = [x for result in results for x in entries_of({name: result.sizes[name]})]
        if values and min(values) == max(values):
            parts.append(f"{name} = {values[0]}")
        elif values:
            parts.append(f"{name} from {min(values)} to {max(values)}")
    return f" ({', '.join(parts)})" if parts else ""
