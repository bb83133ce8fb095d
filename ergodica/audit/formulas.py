"""Claims that are formulas, entries of the generator or special cases."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from ergodica.audit import clock, proofs
from ergodica.audit.evidence import Evidence
from ergodica.audit.formula_trials import FormulaTest
from ergodica.audit.limits import SpecialCase
from ergodica.audit.rates import rate_statement
from ergodica.audit.refutations import refuted
from ergodica.audit.statements import CounterexampleSearch, indices_of, statement_of
from ergodica.audit.trials import Trial, trials_for
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text


def check_formula(claim: Claim) -> Outcome:
    indices, fields = indices_of(claim), claim.fields
    special = bool(fields.keys() & {"limit", "equals"})
    statement = (
        rate_statement(claim, indices.names)
        if "rate" in fields
        else statement_of(claim, "formula", indices, not special)
    )
    case = SpecialCase(claim, statement, indices.names) if special else None
    trials = trials_for(claim, case.parts if case else [statement], indices)
    test = FormulaTest(statement, indices, trials.model, "rate" in fields, case)

    def as_read(outcome: Outcome) -> Outcome:
        detail = outcome.detail + (case.remark if case else "")
        detail += f"; read as {to_text(statement)}" * ("latex" in fields)
        where = tree.both(indices.condition, *trials.premises.assume)
        return replace(outcome, detail=detail, printed=statement, range=where)

    def each() -> Iterable[Trial]:
        return test.as_needed(trials)

    provable = not special and "rate" not in fields
    prove = partial(proofs.formula_attempt, claim, trials, statement, indices)
    with clock.completing(as_read):
        outcome = Evidence(trials, test).weigh(prove if provable else None)
        if outcome is None:
            first = next(CounterexampleSearch().failures(statement, indices, each()))
            outcome = refuted(claim, trials, statement, indices, each, first)
    return as_read(outcome)
