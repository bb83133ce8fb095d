"""Printed balance equations, stationary or differential, against the derived ones.

An equation holds if each of its coefficients is the derived one, so the chain need not be solved,
and a finding can name the term that is missing, extra or wrong. A stationary equation that fails
this may still be true, as the balance across a cut is, so it is refuted only if it is false as a
formula too. A differential equation is refuted by its coefficients alone.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ergodica.audit import provisional
from ergodica.audit.evidence.criterion import Criterion
from ergodica.audit.evidence.premises import Trials, one_at_each_size, trials_for
from ergodica.audit.evidence.proofs import GeneralResults, ProofAttempt
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import IndexValues, RegionTrial, Trial
from ergodica.audit.number_texts import value_texts
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import FormulaCriterion, Subject
from ergodica.audit.statements.mending_equations import (
    as_ordinary_first,
    mend_equation,
    mend_stray_term,
)
from ergodica.audit.statements.printed_equations import (
    NO_STATE,
    EquationInstance,
    PrintedEquation,
    coefficients_of,
    derived_coefficients,
    known_sign,
)
from ergodica.audit.statements.repairs.tidying import signed_terms
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.algebra.arithmetic import SPECIAL, run
from ergodica.symbolic.algebra.quotients import QuotientField
from ergodica.symbolic.errors import ErgodicaError, LimitError
from ergodica.symbolic.fixed_size.balance import RateTrees, probability
from ergodica.symbolic.fixed_size.closed_form import in_field
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import State, symbolic_chain

_MOST_FINDINGS = 6  # for one equation; each is a different term


class _EquationCriterion(Criterion):
    """It keeps every instance that it has tried."""

    verb = "matches the derived equation term by term,"

    def __init__(self, printed: PrintedEquation) -> None:
        super().__init__(printed.indices)
        self._printed = printed
        self._has_failed = False
        self.tried: list[EquationInstance] = []

    def fails(self, trial: Trial) -> bool:
        """Once one trial has failed, so does every later one.

        A trial that is not generic is passed over: a rate of 0 there may leave out a state.
        """
        for instance in self._printed.instances(trial) if trial.is_generic else ():
            self.tried.append(instance)
            self.count(trial)
            self._has_failed |= bool(instance.wrong_states())
        return self._has_failed

    def holds(self, trial: RegionTrial, env: IndexValues) -> bool:
        return any(not reading.wrong_states() for reading in self._printed.readings(trial, env))


def check_equation(claim: Claim) -> Outcome:
    printed = PrintedEquation(claim)
    named = [printed.state] if printed.state else []
    trials = trials_for(claim, [printed.statement, *named], printed.indices)

    def with_reading(outcome: Outcome) -> Outcome:
        where = tree.both(printed.indices.condition, *printed.assume)
        return replace(outcome, printed=printed.shown, range=where)

    with provisional.amended_by(with_reading):
        stray = stray_term(printed, trials)
        if stray is None:
            return with_reading(_term_by_term(printed, trials))
        if outcome := _as_a_formula(printed, trials):
            return with_reading(outcome)
        provisional.record(stray)
        with suppress(LimitError):
            mend_stray_term(printed, trials, stray)
        return with_reading(stray)


def stray_term(printed: PrintedEquation, trials: Trials) -> Outcome | None:
    """A refutation, if some term is a rate that has lost its probability."""
    for _, term in signed_terms(printed.net):
        if printed.has_probability(term):
            continue
        for trial in trials:
            for env in printed.indices.values(trial.chain.evaluator):
                if known_sign(trial.value(term, env)):
                    finding = Finding(
                        "refuted",
                        {**trial.chain.model.sizes, **env},
                        "a term",
                        printed=to_text(term),
                        computed="a rate times a probability",
                        suggestion=f"{to_text(term)} multiplies no probability",
                        more={"term": "extra"},
                    )
                    slips = [Slip(["the term ", term, " multiplies no probability"])]
                    return Outcome("refuted", "is not a balance equation", [finding], slips=slips)
    return None


def _as_a_formula(printed: PrintedEquation, trials: Trials) -> Outcome | None:
    """The outcome of a stationary equation as a formula; None if it is false as that too."""
    if printed.differential:
        return None
    statement, indices = printed.statement, printed.indices
    general = GeneralResults(printed.claim, trials.premises)

    def explained(outcome: Outcome) -> Outcome:
        detail = f"{outcome.detail}; it is not the balance of one state"
        if outcome.holds:
            detail += ", but follows from those"
        return replace(outcome, detail=detail)

    with provisional.amended_by(explained):
        criterion = FormulaCriterion(statement, indices, trials.model, Subject())
        outcome = weigh(trials, criterion, partial(general.attempt_formula, statement, indices))
    return outcome and explained(outcome)


def _term_by_term(printed: PrintedEquation, trials: Trials) -> Outcome:
    criterion = _EquationCriterion(printed)
    general = GeneralResults(printed.claim, trials.premises)

    def prove() -> ProofAttempt:
        if printed.state is None:
            return ProofAttempt(NO_STATE)
        return general.attempt_equation(
            printed.net, printed.state, printed.indices, signed=printed.differential
        )

    if outcome := weigh(trials, criterion, prove):
        if printed.listed != tree.ONE:
            outcome.detail += f"; only flows from the states with {to_text(printed.listed)} count"
        return outcome
    if outcome := _as_a_formula(printed, trials):
        return outcome
    # The stages stopped at the first fault. Other sizes may show others, and test the repairs.
    seen = {instance.trial for instance in criterion.tried}
    for trial in one_at_each_size(trials):
        if trial not in seen:
            criterion.fails(trial)
    instances = as_ordinary_first(criterion.tried)
    faults = _one_of_each_fault(instances)
    outcome = Outcome("refuted", "differs from the derived equation")
    for instance, other in faults:
        outcome.findings.append(_finding(printed, instance, other))
        provisional.record(outcome)
    with suppress(LimitError):
        mend_equation(printed, instances, general, outcome)
    return outcome


def _one_of_each_fault(instances: list[EquationInstance]) -> list[tuple[EquationInstance, State]]:
    """An instance and a state whose coefficient is wrong in it, for each step to such a state."""
    faults: dict[State | None, tuple[EquationInstance, State]] = {}
    for instance in instances:
        occurs = instance.state in instance.trial.chain.index
        for other in instance.wrong_states():
            step = tuple(a - b for a, b in zip(other, instance.state, strict=True))
            faults.setdefault(step if occurs else None, (instance, other))
    return list(faults.values())[:_MOST_FINDINGS]


def _finding(printed: PrintedEquation, found: EquationInstance, other: State) -> Finding:
    """What is wrong with the coefficient of the state `other` in one instance."""
    trial, state = found.trial, found.state
    assert isinstance(trial, Trial)  # only a trial in numbers refutes
    at = {**trial.chain.model.sizes, **found.env}
    name, own = to_text(probability(other)), to_text(probability(state))
    if state not in trial.chain.index:
        why = "its range takes in a state that does not occur"
        quantity, more = f"the equation for {own}", {"term": "no state"}
        return Finding("refuted", at, quantity, "an equation", "no such state", why, more)
    derived = derived_coefficients(trial, state)
    if other not in found.coefficients:
        fault = "missing"
    else:
        fault = "wrong" if other in derived else "extra"
    if other == state:
        sign, quantity = -1, f"the rate out of {own}"
    else:
        sign, quantity = 1, f"the coefficient of {name} in the equation for {own}"
    numbers = [value_texts(side.get(other, 0) * sign)[1] for side in (found.coefficients, derived)]
    formulas = _as_formulas(printed, found, other, sign)
    if formulas is None:
        at = {**trial.point([printed.net]), **found.env}
    claimed, computed = formulas or numbers
    why = f"{fault} term in {name}"
    return Finding("refuted", at, quantity, claimed, computed, why, {"term": fault})


def _as_formulas(
    printed: PrintedEquation, found: EquationInstance, other: State, sign: int
) -> list[str] | None:
    """The printed and the derived coefficient of `other`, times `sign`, in the parameters.

    None if they cannot be written, or if the model's own functions and values hide the fault.
    """
    try:
        model = printed.claim.given_model().changed(sizes=found.trial.chain.model.sizes)
        chain = symbolic_chain(model)
        rates, own = RateTrees(chain), chain.index[found.state]
        if other == found.state:
            derived = rates.out_of(own)
        elif other in derived_coefficients(found.trial, found.state):
            derived = rates.between(chain.index[other], own)
        else:
            derived = tree.ZERO
        value = coefficients_of(printed.net, chain.evaluator, found.env).get(other, 0)
        value *= found.orientation * sign
        field = QuotientField([value], chain.model.symbols)
        (quotient,) = run([value], field, field.symbol)
        if isinstance(quotient, SPECIAL):
            return None
        claimed = QuotientWriter(field).expanded(quotient)
        gap = in_field(chain.evaluator.value(claimed) - chain.evaluator.value(derived))[1]
    except (ErgodicaError, KeyError):  # KeyError: with symbolic rates, a state does not occur
        return None
    if not isinstance(gap, SPECIAL) and gap.top.is_zero():
        return None
    return [to_text(claimed), to_text(derived)]
