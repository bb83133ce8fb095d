"""Claims that are formulas, special cases or entries of the generator."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import trials_for
from ergodica.audit.evidence.proofs import GeneralResults
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.number_texts import counted
from ergodica.audit.statements.definitions import defined_measures
from ergodica.audit.statements.formula_criterion import FormulaCriterion, Subject
from ergodica.audit.statements.generator_entries import GeneratorEntry, rate_statement
from ergodica.audit.statements.reading import indices_of, statement_of
from ergodica.audit.statements.refutations import refutation
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices


def check_formula(claim: Claim) -> Outcome:
    indices = indices_of(claim)
    if claim.fields.keys() & {"limit", "equals"}:
        statement = statement_of(claim, "formula", indices, check_names=False)
        return _check(claim, statement, indices, SpecialCase(claim, statement, indices))
    return _check(claim, statement_of(claim, "formula", indices), indices, Subject())


def check_rate(claim: Claim) -> Outcome:
    indices = indices_of(claim)
    return _check(claim, rate_statement(claim, indices), indices, GeneratorEntry())


def _check(claim: Claim, statement: Expr, indices: Indices, subject: Subject) -> Outcome:
    trials = trials_for(claim, subject.parts(statement), indices)
    criterion = FormulaCriterion(statement, indices, trials.model, subject)
    prove = partial(GeneralResults(claim, trials.premises).attempt_formula, statement, indices)

    def with_reading(outcome: Outcome) -> Outcome:
        detail = outcome.detail + subject.remark()
        if "latex" in claim.fields:
            detail += f"; read as {to_text(statement)}"
        where = tree.both(indices.condition, *trials.premises.assume)
        outcome = replace(outcome, detail=detail, printed=statement, range=where)
        if isinstance(subject, SpecialCase) and (compared := subject.comparison()):
            outcome.is_printed, outcome.more = False, {**outcome.more, "compares": compared}
        return outcome

    with provisional.amended_by(with_reading):
        outcome = weigh(trials, criterion, prove if subject.is_plain else None)
        if outcome is not None and outcome.holds and subject.is_plain:
            provisional.record(outcome)
            with suppress(LimitError):
                if names := defined_measures(statement, indices, trials, claim.shared["shorthand"]):
                    outcome = _as_definition(outcome, names)
        return with_reading(outcome or refutation(claim, trials, criterion))


def _as_definition(outcome: Outcome, measures: list[str]) -> Outcome:
    detail = (
        f"a definition: the model defines {' and '.join(measures)} in the same way, so it holds "
        "whatever the chain does"
    )
    if outcome.verdict != "proved":
        detail += f"; tried at {counted(len(outcome.sizes), 'size')}"
    return replace(outcome, detail=detail, is_definition=True)
