"""What is said of a false formula: its counterexample, the right formula, and what to write.

Only the first counterexample is needed for the verdict. The rest is advice, and is dropped if it
meets a limit. The right formula is the first of these that is known: that of the general solution,
a short one at the counterexample's sizes, and the model's definition of the measure. Failing all of
them, the claim is corrected to the exact value at the counterexample.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from ergodica.audit import deadline, provisional
from ergodica.audit.evidence.premises import Trials
from ergodica.audit.evidence.proofs import GeneralResults
from ergodica.audit.evidence.right_formulas import RightFormula, RightFormulas
from ergodica.audit.number_texts import value_texts
from ergodica.audit.slips import Slip
from ergodica.audit.statements.conditions import cause_of
from ergodica.audit.statements.counterexamples import (
    in_one_form,
    inputs_that_matter,
    ordinary_counterexample,
    oriented,
    with_indices_numbered,
)
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.generator_entries import GeneratorEntry, ends_of, inputs_of_entry
from ergodica.audit.statements.matrix_findings import matrix_finding, matrix_slip
from ergodica.audit.statements.mending import mend
from ergodica.audit.statements.replacements import Replacements
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.audit.verdicts import Derived, Finding, Inputs, Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.errors import ErgodicaError, LimitError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.statement import Phrase, phrase_text

_DETAIL = "false, as this counterexample shows"
_FAILING_TRIALS = 32  # from each of which one counterexample is kept for the advice
_TIME_SHARE = 0.3  # of the time left that each kind of advice may use, so that repairs have some
_SOLUTION_SHARE = 0.6  # as for the prover, since a failure to solve is kept for all later claims
_FINDING_DIGITS, _SLIP_DIGITS = 10, 3

# So many characters fit in one line of a paper's errors, beside the claim's label.
_SHORT_POINT, _SHORT_QUANTITY, _SHORT_REPAIR = 44, 40, 120

_RELATIONS = {"<": "below", "<=": "at most", ">": "above", ">=": "at least", "!=": "other than"}


def refutation(claim: Claim, trials: Trials, criterion: FormulaCriterion) -> Outcome:
    """The outcome of a formula that fails at one of `trials`."""
    failures = criterion.counterexamples(trials)
    known = [next(failures)]
    outcome = _shown(known[0], trials, criterion)
    provisional.record(outcome)
    with _briefly():
        if (ordinary := ordinary_counterexample(trials, criterion)) is not None:
            outcome = _shown(ordinary, trials, criterion)
            known.insert(0, ordinary)
            provisional.record(outcome)
    with _briefly():
        by_trial = itertools.groupby(failures, lambda found: found.trial)
        others = (next(group) for trial, group in by_trial if trial is not known[-1].trial)
        known += list(itertools.islice(others, _FAILING_TRIALS))
    _add_what_is_right(claim, trials, criterion, oriented(known[0], criterion), outcome)
    provisional.record(outcome)
    if isinstance(criterion.subject, SpecialCase):
        with _briefly():
            if (cause := cause_of(claim, criterion, known)) is not None:
                slip, corrections = cause
                outcome.slips, outcome.corrections[:0] = [slip], corrections
                outcome.findings[0].suggestion = phrase_text(slip.repair or slip.says)
                provisional.record(outcome)
    with suppress(LimitError):
        mend(claim, trials, criterion, known, outcome)
    return outcome


@contextmanager
def _briefly(share: float = _TIME_SHARE) -> Iterator[None]:
    """For advice, which is given up at an error or once it has used its share of the time."""
    seconds = share * deadline.seconds_left()
    with suppress(ErgodicaError), deadline.within(seconds, "no time is left for advice"):
        yield


def _shown(found: Counterexample, trials: Trials, criterion: FormulaCriterion) -> Outcome:
    """The refutation by this counterexample, with no advice."""
    if (finding := matrix_finding(found)) and (slip := matrix_slip(found)):
        if found.entry:
            turned = oriented(found, criterion) if found.comparison.args[1] != tree.ZERO else found
            computed, claimed = in_one_form([turned.left, turned.right], _FINDING_DIGITS)
            finding.more |= {"printed_decimal": claimed, "computed_decimal": computed}
        says = [*slip.says, _place(finding.at, found)]
        return Outcome("refuted", _DETAIL, [finding], slips=[replace(slip, says=says)])
    printed, found, subject = found.comparison, oriented(found, criterion), criterion.subject
    trial, left = found.trial, found.comparison.args[0]
    at = {**inputs_that_matter(found, criterion, trials.premises), **found.env}
    quantity = with_indices_numbered(left, found.env, trial.chain.model)
    if isinstance(subject, GeneratorEntry):
        source, target = ends_of(left, trial.chain, found.env)
        quantity = left.having(map(tree.num, (*source, *target)))
        at = {**inputs_of_entry(found, trials.premises), **found.env}
    values = [found.left, found.right]
    computed, claimed = in_one_form(values, _FINDING_DIGITS)
    more = {"printed_decimal": claimed, "computed_decimal": computed}
    other = subject.other_name if isinstance(subject, SpecialCase) else ""
    if other:
        more |= {"printed_as": f"in {other}", "computed_as": "in this model"}
    failing = left if tree.is_condition(left) else printed
    suggestion = "" if tree.is_equation(printed) else f"so {to_text(failing)} fails"
    computed, claimed = (value_texts(value)[0] for value in values)
    finding = Finding("refuted", at, to_text(quantity), claimed, computed, suggestion, more)
    says = [*_values(found, quantity, other), _place(at, found)]
    return Outcome("refuted", _DETAIL, [finding], slips=[Slip(says)], is_printed=not other)


def _values(found: Counterexample, quantity: Expr, other: str) -> Phrase:
    """The clause that says what is printed and what is right. `other` names the other model."""
    right, printed = (
        x.split(" (")[0] for x in in_one_form([found.left, found.right], _SLIP_DIGITS)
    )
    name = quantity if len(to_text(quantity)) <= _SHORT_QUANTITY else "its left side"
    if other:
        return [name, f" is {right} in this model, against {printed} in {other}"]
    if not tree.is_equation(found.comparison):
        if tree.is_condition(quantity):
            return ["it is false"]
        relation = _RELATIONS[found.comparison.value[0]]
        return [name, f" is {right}, where it should be {relation} {printed}"]
    if printed == "undefined":
        return ["gives no value for ", name, f" where it is {right}"]
    return [f"gives {printed} for ", name, f" where it is {right}"]


def _place(at: Inputs, found: Counterexample) -> str:
    """All of the inputs if they are few, and otherwise the sizes."""
    if len(text := point_text(at)) <= _SHORT_POINT:
        return f", at {text}" if at else ""
    text = point_text({k: x for k, x in at.items() if k in found.trial.chain.model.sizes})
    return f", in an example with {text}" if 0 < len(text) <= _SHORT_POINT else ", in an example"


def _add_what_is_right(
    claim: Claim,
    trials: Trials,
    criterion: FormulaCriterion,
    found: Counterexample,
    outcome: Outcome,
) -> None:
    """Set the outcome's derived formula and corrections, and the repair if it is a short one."""
    if found.misfit or found.entry:  # no formula is derived for a matrix
        return
    replacements = Replacements(claim, trials.premises, criterion, found)
    ways = []
    with _briefly(_SOLUTION_SHARE):
        ways += replacements.general(_general_formulas(claim, trials, criterion, found))
    ways += replacements.by_definition()
    for_every_size = bool(ways)
    with _briefly():
        if (formula := replacements.formula_at_sizes()) is not None:
            outcome.findings[0].more["formula_at_these_sizes"] = to_text(formula)
            ways += replacements.at_sizes(formula)
    ways += replacements.at_point(outcome.findings[0].at)
    outcome.derived = next((way.shown for way in ways if way.shown), [])
    outcome.corrections = [correction for way in ways for correction in way.corrections]
    if for_every_size and (repair := _as_repair(outcome.derived)):
        outcome.slips = [replace(slip, repair=repair) for slip in outcome.slips]


def _as_repair(lines: Sequence[Derived]) -> Phrase:
    if len(lines) > 1 or len(str(lines[0])) > _SHORT_REPAIR:
        return ()
    where = lines[0].range
    ending: Phrase = [" for ", where] if where and where != tree.ONE else []
    return ["write ", lines[0].equation, *ending]


def _general_formulas(
    claim: Claim, trials: Trials, criterion: FormulaCriterion, found: Counterexample
) -> list[RightFormula]:
    if not criterion.subject.is_plain or not tree.is_equation(found.comparison):
        return []
    left, right = found.comparison.args
    if trials.model.scope.has_matrices(left):
        return []
    premises, shorthand = trials.premises, claim.shared["shorthand"]
    solution = GeneralResults(claim, premises).solution()
    formulas = RightFormulas(solution, premises, criterion.indices, (left, right), shorthand)
    return formulas.around(dict(found.trial.chain.model.sizes), found.env)
