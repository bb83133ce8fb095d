"""The stages through which a claim about every size goes, and what they add up to.

It is first tried in exact numbers. If it holds, the prover tries it, and the witnesses of that
attempt are tried in numbers too, whether it succeeded or not. Without a proof, it is decided for
all rates at each size tried; if those are all the sizes that it is about, that is a proof as well.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

from ergodica.audit import all_rates, clock
from ergodica.audit.all_rates import Decider, Decision
from ergodica.audit.proofs import Attempt
from ergodica.audit.statements import CounterexampleSearch, Tally
from ergodica.audit.trials import CHOSEN, EXTREME, OWN, PLACES, RANDOM, AtSizes, Trials
from ergodica.audit.verdicts import Outcome
from ergodica.symbolic.deciding.choosing import MANY_STATES, Choice
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.errors import OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.points import json_input, point_text

# Of the sizes that are not decided, the first few and the last few are tried at extreme rates.
_THOROUGH_FIRST, _THOROUGH_LAST = 5, 4


class Test(all_rates.Test, Protocol):
    search: CounterexampleSearch


class Evidence:
    """`wording` says what the claim does where it is true: it "holds", or "conserves" something."""

    def __init__(self, trials: Trials, test: Test, wording: str = "holds") -> None:
        self._trials = trials
        self._premises = trials.premises
        self._test = test
        self._wording = wording
        self._decisions: dict[tuple[int, ...], Decision] = {}
        self._not_proved = ""
        self._cut_short = ""

    def weigh(self, prove: Callable[[], Attempt] | None = None) -> Outcome | None:
        """None if the claim is false; a counterexample is then among the trials."""
        outcome = self._weigh(prove)
        if outcome is None:
            clock.so_far(Outcome("undecided", "it seems false, but no finding was made of that"))
        return outcome

    def _weigh(self, prove: Callable[[], Attempt] | None) -> Outcome | None:
        trials, test = self._trials, self._test
        if any(map(test.fails, trials)):
            return None
        clock.so_far(self._short_of_proof())
        if trials.complete:
            if not self._decide():
                return None
            if outcome := self._proved_at_each_size():
                return outcome
        if prove is not None and (test.search.instances or self._doubt()):
            attempt = prove()
            witnesses = [Choice(sizes, MANY_STATES) for sizes in attempt.witnesses]
            if any(map(test.fails, trials.add_sizes(witnesses))):
                return None
            self._not_proved = attempt.failure or self._beside_the_point(attempt)
            if not self._not_proved:
                return self._proved(attempt)
            clock.so_far(self._short_of_proof())
        return self._short_of_proof() if self._decide() else None

    def _beside_the_point(self, attempt: Attempt) -> str:
        """A proof under conditions that the claim's own assumptions exclude is none."""
        models = [trial.chain.model for trial in self._trials]
        if not models or any(sampling.holds(model, attempt.provisos) for model in models):
            return ""
        return f"the prover needs {to_text(tree.both(*attempt.provisos))}"

    def _decide(self) -> bool:
        """False if that finds a counterexample."""
        trials = self._trials
        only = trials.complete and len(trials.choices) == 1
        terms = all_rates.MANY_TERMS if only else all_rates.FEW_TERMS
        sized, undecided = [made for made in trials.each_size() if not made.too_large], 0
        for position, made in enumerate(sized):
            if entries_of(made.sizes) in self._decisions:
                continue
            thorough = undecided < _THOROUGH_FIRST or position >= len(sized) - _THOROUGH_LAST
            try:
                decision = Decider(self._premises, made, self._test, terms, thorough).decide()
            except OutOfTime as error:
                self._cut_short = error.message
                break
            if decision.counterexample is not None:
                trials.add(decision.counterexample)
                return False
            if self._tally(made).instances and not (decision.instances or decision.reason):
                decision.reason = "it has an instance only where a rate is 0"
            self._decisions[entries_of(made.sizes)] = decision
            undecided += bool(decision.reason)
        return True

    def _sized(self) -> list[AtSizes]:
        return [self._premises.at(choice) for choice in self._trials.choices]

    def _tally(self, made: AtSizes) -> Tally:
        return self._test.search.tallies.get(entries_of(made.sizes), Tally())

    def _decision(self, made: AtSizes) -> Decision:
        unreached = Decision(reason=self._cut_short or "its check ended early")
        return self._decisions.get(entries_of(made.sizes), unreached)

    def _tried(self) -> list[AtSizes]:
        return [x for x in self._sized() if self._tally(x).instances or self._decision(x).holds]

    def _doubt(self) -> str:
        for choice, made in zip(self._trials.choices, self._sized(), strict=True):
            decision, where = self._decision(made), point_text(made.sizes)
            if decision.fails_somewhere:
                return f"at {where} it seems to fail, but only at rates that are irrational"
            if self._tally(made).doubt and not decision.holds:
                return self._tally(made).doubt
            if choice.needed and made.too_large:
                return f"it has a threshold at {where}, where the chain is too large to try"
        return ""

    def _rates(self) -> str:
        """The parameters' values that a result for all rates is about."""
        premises = self._premises
        signed = f" ({', '.join(sorted(premises.signed))} of either sign)" * bool(premises.signed)
        return "all positive rates" + signed

    def _terms_of_proof(self, provisos: Sequence[Expr]) -> str:
        premises, sizes = self._premises, self._premises.model.sizes
        given = f" (with {', '.join(sorted(premises.kept))} as given)" * bool(premises.kept)
        lists = [f", with {len(v)} entries in {k}" for k, v in sizes.items() if type(v) is tuple]
        functions = [f", and any positive {name}" for name in premises.abstract]
        positive = [
            tree.compare(parameter, ">", tree.ZERO)
            for parameter in sampling.said_to_reach_zero(premises.model, premises.conditions)
        ]
        assumed = dict.fromkeys([*premises.chooser.allowed.unstated, *positive, *provisos])
        conditions = f", if {to_text(tree.both(*assumed))}" if assumed else ""
        return given + "".join(lists + functions) + conditions

    def _proved(self, attempt: Attempt) -> Outcome:
        detail = f"proved for all sizes and {self._rates()}{self._terms_of_proof(attempt.provisos)}"
        wanted = {entries_of(sizes) for sizes in attempt.witnesses}
        if any(made.too_large and entries_of(made.sizes) in wanted for made in self._sized()):
            detail += "; in some of its cases the chain is too large to check the proof against"
        return Outcome("proved", detail, sizes=[made.sizes for made in self._tried()])

    def _proved_at_each_size(self) -> Outcome | None:
        sized, tried = self._sized(), self._tried()
        if not tried or any(made.too_large or self._decision(made).reason for made in sized):
            return None
        where = f"each of the {len(tried)} sizes" if tried[1:] else "the only sizes"
        detail = f"proved for {self._rates()} at {where} that it is about{_span(tried)}"
        detail += self._terms_of_proof([]) + self._exceptions(tried)
        return Outcome("proved", detail, sizes=[made.sizes for made in tried])

    def _exceptions(self, decided: Sequence[AtSizes]) -> str:
        """The rates of which a decision says nothing."""
        decisions = [self._decision(made) for made in decided]
        poles = list(dict.fromkeys(pole for decision in decisions for pole in decision.poles))
        text = ", where the rules' rates are positive" * any(d.narrowed for d in decisions)
        if any(self._tally(made).passed_over for made in decided):
            text += ", for the states that occur"
        if poles:
            text += f", except where it divides by zero ({poles[0]}{', ...' * bool(poles[1:])})"
        return text

    def _at_points(self, rest: Sequence[AtSizes]) -> str:
        tallies = [self._tally(made) for made in rest]
        origins = sum((tally.origins for tally in tallies), Counter[str]())
        kinds = ", ".join(f"{origins[x]} {x}" for x in (OWN, RANDOM, CHOSEN, EXTREME) if origins[x])
        exact = all(tally.exact for tally in tallies)
        how = "exactly" if exact else f"to {PLACES} decimal places (it has irrational parts)"
        instances = sum(tally.instances for tally in tallies)
        return (
            f"{how} in {instances} instances at {_count(len(rest))}{_span(rest)}, at "
            f"{origins.total()} choices of rates ({kinds}), but is not decided for all rates "
            f"there: {self._decision(rest[0]).reason}"
        )

    def _short_of_proof(self) -> Outcome:
        tried = self._tried()
        decided = [made for made in tried if self._decision(made).holds]
        rest = [made for made in tried if made not in decided]
        found = [self._at_points(rest)] if rest else []
        if decided:
            where = f"{_count(len(decided))}{_span(decided)}{self._exceptions(decided)}"
            found.insert(0, f"exactly for {self._rates()} at {where}")
        detail = f"{self._wording} {'; and '.join(found)}"
        if doubt := self._doubt():
            detail = f"not settled: {doubt}" + f"; elsewhere it {detail}" * bool(found)
        elif not found:
            detail = (
                "no instance of it was found: at each size tried its range is empty, or no rates "
                "were found that meet its assumptions"
            )
        if valueless := next(filter(None, (self._tally(x).valueless for x in self._sized())), ""):
            detail += f"; it says nothing where a measure has no value, as at {valueless}"
        aimed = [self._premises.at(c) for c in self._trials.choices if c.most_states >= MANY_STATES]
        if (large := [made for made in aimed if made.too_large]) and not doubt:
            detail += f"; {_count(len(large))}{_span(large)} gave too many states to try"
        detail += _left_out([made for made in self._sized() if made not in tried])
        detail += f"; not proved: {self._not_proved}" * bool(self._not_proved)
        return Outcome(
            "confirmed" if found and not doubt else "undecided",
            detail,
            sizes=[made.sizes for made in tried],
            more={"for_all_rates": [_json(made.sizes) for made in decided]},
        )


def _left_out(untried: Sequence[AtSizes]) -> str:
    failed = [(made.sizes, made.problem.message) for made in untried if made.problem]
    if not failed:
        return ""
    return f"; {_count(len(failed))} left out, such as {point_text(failed[0][0])} ({failed[0][1]})"


def _json(sizes: Sizes) -> dict[str, object]:
    return {name: json_input(value) for name, value in sizes.items()}


def _count(sizes: int) -> str:
    return f"{sizes} size{'s' * (sizes != 1)}"


def _span(sized: Sequence[AtSizes]) -> str:
    """Such as " (K from 1 to 34, c = 2)"; the JSON lists the sizes in full."""
    parts = []
    for name in sized[0].sizes:
        values = [x for made in sized for x in entries_of({name: made.sizes[name]})]
        if values and min(values) == max(values):
            parts.append(f"{name} = {values[0]}")
        elif values:
            parts.append(f"{name} from {min(values)} to {max(values)}")
    return f" ({', '.join(parts)})" if parts else ""
