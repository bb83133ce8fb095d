"""Printed balance equations, stationary or differential, against the derived ones.

An equation holds if each of its coefficients is the derived one, so the chain need not be solved,
and a finding can name the term that is missing, extra or wrong. A stationary equation that fails
this may still be true, as the balance across a cut is, so it is refuted only if it is false as a
formula too. A differential equation is refuted by its coefficients alone.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ergodica.audit import provisional
from ergodica.audit.evidence.criterion import Criterion
from ergodica.audit.evidence.premises import Trials, one_at_each_size, trials_for
from ergodica.audit.evidence.proofs import GeneralResults, ProofAttempt
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import IndexValues, RegionTrial, Trial
from ergodica.audit.number_texts import value_texts
from ergodica.audit.statements.edits import Editor, that_pass
from ergodica.audit.statements.formula_criterion import FormulaCriterion, Subject
from ergodica.audit.statements.printed_equations import (
    NO_STATE,
    EquationInstance,
    PrintedEquation,
    coefficients_of,
    derived_coefficients,
    known_sign,
    terms_of,
)
from ergodica.audit.statements.reading import branches_on_rates, is_measure
from ergodica.audit.verdicts import Finding, Outcome, Repair
from ergodica.files.claims import Claim
from ergodica.symbolic.algebra.arithmetic import SPECIAL, run
from ergodica.symbolic.algebra.quotients import QuotientField
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.fixed_size.balance import RateTrees, probability
from ergodica.symbolic.fixed_size.closed_form import in_field
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State, symbolic_chain

_MOST_FINDINGS = 6  # for one equation; each is a different term


class _EquationCriterion(Criterion):
    """It keeps every instance that it has tried, and one example of each faulty term."""

    verb = "matches the derived equation term by term,"

    def __init__(self, printed: PrintedEquation) -> None:
        super().__init__(printed.indices)
        self._printed = printed
        self.tried: list[EquationInstance] = []
        # An instance and the state whose coefficient is wrong in it, by the step from the
        # equation's own state to that one. The key is None if its own state does not occur.
        self.faults: dict[State | None, tuple[EquationInstance, State]] = {}

    def fails(self, trial: Trial) -> bool:
        """Once one trial has failed, so does every later one.

        A trial that is not generic is passed over: a rate of 0 there may leave out a state.
        """
        for instance in self._printed.instances(trial) if trial.is_generic else ():
            self.tried.append(instance)
            self.count(trial)
            occurs = instance.state in trial.chain.index
            for other in instance.wrong_states():
                step = tuple(a - b for a, b in zip(other, instance.state, strict=True))
                self.faults.setdefault(step if occurs else None, (instance, other))
        return bool(self.faults)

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
        if stray := _stray_term(printed, trials):
            return with_reading(_as_a_formula(printed, trials) or stray)
        return with_reading(_term_by_term(printed, trials))


def _stray_term(printed: PrintedEquation, trials: Trials) -> Outcome | None:
    """A refutation, if some term is a rate that has lost its probability."""
    for _, term in terms_of(printed.net):
        if is_measure(term, printed.claim.model, printed.indices.names):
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
                    return Outcome("refuted", "is not a balance equation", [finding])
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

    if outcome := weigh(trials, criterion, prove) or _as_a_formula(printed, trials):
        return outcome
    # The stages stopped at the first fault. Other sizes may show others, and test the repairs.
    seen = {instance.trial for instance in criterion.tried}
    for trial in one_at_each_size(trials):
        if trial not in seen:
            criterion.fails(trial)
    faults = list(criterion.faults.values())[:_MOST_FINDINGS]
    outcome = Outcome("refuted", "differs from the derived equation")
    for instance, other in faults:
        outcome.findings.append(_finding(printed, instance, other, criterion.tried))
        provisional.record(outcome)
    places = [(instance.trial.chain.model.sizes, instance.state) for instance, _ in faults]
    outcome.derived = general.equations_of(places)
    return outcome


def _finding(
    printed: PrintedEquation, found: EquationInstance, other: State, tried: list[EquationInstance]
) -> Finding:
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
    repairs = _repairs(printed, found, other, tried) if fault == "wrong" else []
    return Finding("refuted", at, quantity, claimed, computed, why, {"term": fault}, repairs)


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


def _repairs(
    printed: PrintedEquation, found: EquationInstance, other: State, tried: list[EquationInstance]
) -> list[Repair]:
    """Edits of the one term that has `other`, which make it right in every instance tried."""
    holders = [
        (sign, term)
        for sign, term in terms_of(printed.net)
        if other in coefficients_of(term, found.trial.chain.evaluator, found.env)
    ]
    if len(holders) != 1:
        return []
    ((sign, term),) = holders

    def is_right(edited: Expr, instance: EquationInstance) -> bool:
        chain = instance.trial.chain
        if instance.state not in chain.index:
            return True
        derived = derived_coefficients(instance.trial, instance.state)
        old, new = (coefficients_of(x, chain.evaluator, instance.env) for x in (term, edited))
        return not any(
            new.get(state, 0) * sign * found.orientation != derived.get(state, 0)
            for state in {**old, **new}
            if state in chain.index
        )

    def is_right_everywhere(edited: Expr) -> bool:
        """The rates tried say too little of a term that branches on them."""
        if branches_on_rates([edited], printed.claim.model):
            return False
        return all(is_right(edited, instance) for instance in tried)

    edits = Editor(printed.claim.model, printed.indices.names, term).edits(term)
    return that_pass(edits, lambda edited: is_right(edited, found), is_right_everywhere)
