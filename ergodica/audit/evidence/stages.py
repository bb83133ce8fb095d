"""The stages through which a claim about every size goes.

1. *Numbers.* Every instance is evaluated in exact numbers, at each of the claim's `Trials`.
2. *Few sizes.* If the trials have all the sizes that the claim is about, it is decided for all
   rates at each of them (`all_rates`). If it holds at all of them, it is **proved**; if some
   size is not decided, the next stage follows.
3. *Proof.* If the kind of claim has a prover, that tries it for all sizes (`proofs`). Whether it
   succeeds or fails, the prover names some sizes as *witnesses*, and these are tried in numbers as
   in stage 1, which checks the prover too. A proof may need *provisos*, such as p < 1. If it
   succeeded, and its provisos hold at some trial, the claim is **proved** under them.
4. *All rates.* Otherwise the claim is decided for all rates at each size tried, as far as time and
   the size of the polynomials allow. It is then **confirmed**, even if some sizes were tried only
   in numbers. But it is **undecided** if no instance of it was found, or if there is a *doubt*: an
   instance that was neither shown to hold nor to fail, a failure at irrational rates only, or a
   *threshold* (a size at which the claim or the model changes form, as `min(K, 5000)` does) or one
   of its few sizes whose chain is too large to try.

The claim is **refuted** as soon as it fails at a trial in exact numbers, at whichever stage, and in
no other way. A proof that fails, or algebra that says "false", only suggests where to try.
"""

from __future__ import annotations

from collections.abc import Callable

from ergodica.audit import provisional
from ergodica.audit.evidence.all_rates import Decider
from ergodica.audit.evidence.conclusions import Evidence
from ergodica.audit.evidence.criterion import Criterion, Tally
from ergodica.audit.evidence.premises import Trials
from ergodica.audit.evidence.proofs import ProofAttempt
from ergodica.audit.verdicts import Outcome
from ergodica.symbolic import limits
from ergodica.symbolic.deciding.choosing import MANY_STATES, SizeChoice
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model import sampling

# The most terms of a polynomial. More are allowed if the claim is about only one choice of sizes,
# since that has all the time to itself, and deciding it is a proof.
_FEW_TERMS, _MANY_TERMS = 2500, 60_000

# Extreme rates cost many more chains. Of the sizes that are not decided, they are tried only at the
# first few, which give a small counterexample, and at the last few, which are the largest.
_THOROUGH_FIRST, _THOROUGH_LAST = 5, 4


def weigh(
    trials: Trials, criterion: Criterion, prove: Callable[[], ProofAttempt] | None = None
) -> Outcome | None:
    """The outcome of a claim that is not shown false, or None if it is.

    In that case `criterion` fails at one of `trials`, and the caller makes the findings of it.
    """
    outcome = _run_stages(Evidence(trials, criterion), prove)
    if outcome is None:
        provisional.record(Outcome("undecided", "it seems false, but no finding was made of that"))
    return outcome


def _run_stages(evidence: Evidence, prove: Callable[[], ProofAttempt] | None) -> Outcome | None:
    trials, criterion = evidence.trials, evidence.criterion
    if any(map(criterion.fails, trials)):
        return None
    provisional.record(evidence.short_of_proof())

    if trials.complete:
        if _fails_at_some_rates(evidence):
            return None
        if outcome := evidence.proved_at_each_size():
            return outcome

    not_proved = ""
    # A claim with no instance would have an empty proof. With a doubt, though, it may have some
    # that the numbers could not settle or reach.
    if prove is not None and (criterion.has_instances or evidence.doubt()):
        attempt = prove()
        witnesses = [SizeChoice(sizes, most_states=MANY_STATES) for sizes in attempt.witnesses]
        if any(map(criterion.fails, trials.add_sizes(witnesses))):
            return None
        not_proved = attempt.failure or _unmet_provisos(attempt, trials)
        if not not_proved:
            return evidence.proved_for_all_sizes(attempt)
        provisional.record(evidence.short_of_proof(not_proved))

    return None if _fails_at_some_rates(evidence) else evidence.short_of_proof(not_proved)


def _unmet_provisos(attempt: ProofAttempt, trials: Trials) -> str:
    """A proof does not count if it assumes something that holds at none of the trials."""
    models = [trial.chain.model for trial in trials]
    if not models or any(sampling.holds(model, attempt.provisos) for model in models):
        return ""
    return f"the prover needs {to_text(tree.both(*attempt.provisos))}"


def _fails_at_some_rates(evidence: Evidence) -> bool:
    """Decide each size that has no decision yet, for all rates, until the time runs out.

    True if that leads to a counterexample in numbers, which is added to the trials.
    """
    trials, criterion = evidence.trials, evidence.criterion
    terms = _MANY_TERMS if trials.complete and len(trials.choices) == 1 else _FEW_TERMS
    terms = min(terms, limits.current().terms)
    each_size = [sized for sized in trials.each_size() if not sized.too_large]
    undecided = 0
    for position, sized in enumerate(each_size):
        if (key := entries_of(sized.sizes)) in evidence.decisions:
            continue
        thorough = undecided < _THOROUGH_FIRST or position >= len(each_size) - _THOROUGH_LAST
        try:
            decision = Decider(sized, criterion, terms, thorough).decide()
        except OutOfTime as error:
            evidence.why_not_reached = error.message
            break
        if decision.counterexample is not None:
            trials.add(decision.counterexample)
            return True
        # The model's own rates may be 0, while the algebra takes every rate as positive.
        held_in_numbers = criterion.tallies.get(key, Tally()).instances
        if held_in_numbers and not (decision.instances or decision.reason):
            decision.reason = "it has an instance only where a rate is 0"
        evidence.decisions[key] = decision
        if decision.reason:
            undecided += 1
    return False
