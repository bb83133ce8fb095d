"""Printed balance equations, stationary or differential, against the derived ones, term by term."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ergodica.audit import clock, proofs
from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.evidence import Evidence
from ergodica.audit.formula_trials import FormulaTest
from ergodica.audit.printed_equations import (
    Instance,
    PrintedEquation,
    coefficients,
    column,
    plain_sign,
    terms_of,
)
from ergodica.audit.refutations import value_texts
from ergodica.audit.repairs import Editor, that_pass
from ergodica.audit.statements import CounterexampleSearch, branches_on_rates
from ergodica.audit.trials import Trial, Trials, one_at_each_size, trials_for
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.algebra.arithmetic import SPECIAL, run
from ergodica.symbolic.algebra.quotients import Field
from ergodica.symbolic.errors import ErgodicaError, InputError
from ergodica.symbolic.fixed_size.balance import Rates, probability
from ergodica.symbolic.fixed_size.closed_form import in_field
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State, symbolic_chain
from ergodica.symbolic.model.scope import Use

_FINDINGS = 6


class _EquationTest:
    """The printed coefficients are the derived ones. `every` and `faults` grow with the trials."""

    has_corners = False

    def __init__(self, printed: PrintedEquation) -> None:
        self.printed = printed
        self.search = CounterexampleSearch()
        self.every: list[Instance] = []
        self.faults: dict[Any, tuple[Instance, State]] = {}

    def fails(self, trial: Trial) -> bool:
        for instance in self.printed.instances(trial) if trial.generic else ():
            self.every.append(instance)
            self.search.count(trial)
            for other in instance.wrong():
                offset = tuple(a - b for a, b in zip(other, instance.state, strict=True))
                known = instance.state in trial.chain.index
                self.faults.setdefault(offset if known else None, (instance, other))
        return bool(self.faults)

    def instances(self, trial: RegionTrial) -> Iterable[dict[str, int]]:
        return self.printed.indices.values(trial.chain.evaluator)

    def holds(self, trial: RegionTrial, env: dict[str, int]) -> bool | None:
        return not all(reading.wrong() for reading in self.printed.readings(trial, env))


def _symbolic(expr: Expr, chain: Chain, env: dict[str, int], state: State, turn: int) -> Expr:
    value = coefficients(expr, chain.evaluator, env).get(state, 0) * turn
    field = Field([value], chain.model.symbols)
    return QuotientWriter(field).expanded(run([value], field, field.symbol)[0])


def _same(a: Expr, b: Expr, chain: Chain) -> bool:
    gap = in_field(chain.evaluator.value(a) - chain.evaluator.value(b))[1]
    return not isinstance(gap, SPECIAL) and bool(gap.top.is_zero())


def _finding(
    printed: PrintedEquation, found: Instance, other: State, every: list[Instance]
) -> Finding:
    trial, state = found.trial, found.state
    at = {**trial.chain.model.sizes, **found.env}
    name, own = to_text(probability(other)), to_text(probability(state))
    if state not in trial.chain.index:
        return Finding(
            "refuted",
            at,
            f"the equation for {own}",
            "an equation",
            "no such state",
            "its range takes in a state that does not occur",
            {"term": "no state"},
        )
    derived = column(trial, state)
    kind = "missing" if other not in found.row else "extra" if other not in derived else "wrong"
    flip = -1 if other == state else 1
    texts = [value_texts(side.get(other, 0) * flip)[1] for side in (found.row, derived)]
    try:
        chain = symbolic_chain(printed.claim.given()[0].changed(sizes=trial.chain.model.sizes))
        rates, k = Rates(chain), chain.index[state]
        right = (
            rates.out_of(k)
            if other == state
            else rates.between(chain.index[other], k)
            if other in derived
            else tree.ZERO
        )
        left = _symbolic(printed.net, chain, found.env, other, found.turn * flip)
        if _same(left, right, chain):
            raise InputError("the model's own functions and values do not show the fault")
        texts = [to_text(left), to_text(right)]
    except (ErgodicaError, KeyError):
        at = {**trial.point([printed.net]), **found.env}
    quantity = (
        f"the rate out of {own}"
        if other == state
        else f"the coefficient of {name} in the equation for {own}"
    )
    finding = Finding(
        "refuted", at, quantity, texts[0], texts[1], f"{kind} term in {name}", {"term": kind}
    )
    if kind == "wrong":
        finding.repairs = _repairs(printed, found, other, every)
    return finding


def _repairs(
    printed: PrintedEquation, found: Instance, other: State, every: list[Instance]
) -> list[Any]:
    """Edits of one term that make its coefficient right wherever the equation is stated."""
    holders = [
        (s, t)
        for s, t in terms_of(printed.net)
        if other in coefficients(t, found.trial.chain.evaluator, found.env)
    ]
    if len(holders) != 1:
        return []
    ((sign, term),) = holders

    def right(edited: Expr, instances: list[Instance]) -> bool:
        for each in instances:
            chain = each.trial.chain
            if each.state not in chain.index:
                continue
            derived, old, new = (
                column(each.trial, each.state),
                *(coefficients(t, chain.evaluator, each.env) for t in (term, edited)),
            )
            turn = 1 if printed.differential else found.turn
            if any(
                new.get(s, 0) * sign * turn != derived.get(s, 0)
                for s in {**old, **new}
                if s in chain.index
            ):
                return False
        return True

    def right_everywhere(edited: Expr) -> bool:
        """The rates tried say too little of a term that branches on them."""
        return not branches_on_rates([edited], printed.claim.model) and right(edited, every)

    edits = Editor(printed.claim.model, printed.indices.names, term).edits(term)
    return that_pass(edits, lambda e: right(e, [found]), right_everywhere)


def _true_anyway(printed: PrintedEquation, trials: Trials) -> Outcome | None:
    """A cut, or a multiple of a balance equation, is true without being that of one state."""
    if printed.differential:
        return None
    claim, statement, indices = printed.claim, printed.statement, printed.indices

    def explained(outcome: Outcome) -> Outcome:
        detail = f"{outcome.detail}; it is not the balance of one state"
        return replace(outcome, detail=detail + ", but follows from those" * outcome.holds)

    with clock.completing(explained):
        evidence = Evidence(trials, FormulaTest(statement, indices, trials.model))
        outcome = evidence.weigh(partial(proofs.formula_attempt, claim, trials, statement, indices))
    return outcome and explained(outcome)


def check_equation(claim: Claim) -> Outcome:
    printed = PrintedEquation(claim)
    named = [printed.state] if printed.state else []
    trials = trials_for(claim, [printed.statement, *named], printed.indices)

    def as_read(outcome: Outcome) -> Outcome:
        where = tree.both(printed.indices.condition, *printed.assume)
        return replace(outcome, printed=printed.shown, range=where)

    with clock.completing(as_read):
        if stray := _stray_term(printed, trials):
            return as_read(_true_anyway(printed, trials) or stray)
        return as_read(_compared(printed, trials))


def _stray_term(printed: PrintedEquation, trials: Trials) -> Outcome | None:
    """A rate that has lost its probability."""
    model = printed.claim.model
    for _, term in terms_of(printed.net):
        if Use.DISTRIBUTION in model.scope.check(term, Use.MEASURE, printed.indices.names):
            continue
        for trial in trials:
            for env in printed.indices.values(trial.chain.evaluator):
                if plain_sign(trial.value(term, env)):
                    at, text = {**trial.chain.model.sizes, **env}, to_text(term)
                    finding = Finding(
                        "refuted",
                        at,
                        "a term",
                        text,
                        "a rate times a probability",
                        f"{text} multiplies no probability",
                        {"term": "extra"},
                    )
                    return Outcome("refuted", "is not a balance equation", [finding])
    return None


def _compared(printed: PrintedEquation, trials: Trials) -> Outcome:
    claim, test = printed.claim, _EquationTest(printed)

    def prove() -> proofs.Attempt:
        if printed.state is None:
            return proofs.Attempt("it is not known which state it is the balance of")
        return proofs.equation_attempt(
            claim, trials, printed.net, printed.state, printed.indices, printed.differential
        )

    wording = "matches the derived equation term by term,"
    outcome = Evidence(trials, test, wording).weigh(prove) or _true_anyway(printed, trials)
    if outcome is not None:
        return outcome
    seen = {id(instance.trial) for instance in test.every}
    for trial in one_at_each_size(trials):
        if id(trial) not in seen:
            test.fails(trial)
    found = list(test.faults.values())[:_FINDINGS]
    outcome = Outcome("refuted", "differs from the derived equation")
    for fault in found:
        outcome.findings.append(_finding(printed, *fault, test.every))
        clock.so_far(outcome)
    outcome.derived = proofs.derived_equations(
        claim, trials, [(f.trial.chain.model.sizes, f.state) for f, _ in found]
    )
    return outcome
