"""The cause of a false formula: an edit that repairs it, or an earlier formula that it repeats.

A *repair* is a single edit that seems to make the formula true. There are thousands of edits, so
they are sifted by ever dearer tests: at some known counterexamples, at one trial of each size, and
at the sizes that the edited formula itself calls for. A repair is not proved.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, assumptions_of, one_at_each_size, trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.statements.edits import Editor, that_pass, written_out
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion, Subject
from ergodica.audit.statements.reading import has_two_sides, indices_of, statement_of
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.audit.verdicts import Outcome, Repair
from ergodica.files.claims import Claim
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.indices import Indices

_QUICK = 8  # about so many counterexamples, evenly spread, serve to sift the edits


def mend(
    claim: Claim,
    trials: Trials,
    criterion: FormulaCriterion,
    known: list[Counterexample],
    outcome: Outcome,
) -> None:
    """Add the cause to `outcome`. `known` has a counterexample from each of some trials."""
    finding = outcome.findings[0]
    some = known[:: len(known) // _QUICK or 1]
    finding.repairs = repairs_of(claim, trials, criterion, some)
    if criterion.subject.is_plain and (earlier := _inherited_from(claim, known)):
        finding.suggestion = f"false only through {earlier}: it is off by the same factor"
        outcome.more["inherited_from"] = earlier


def _factor(found: Counterexample) -> fmpq | None:
    """By which an equation is off, if both its sides are rational."""
    rational = isinstance(found.left, fmpq) and isinstance(found.right, fmpq) and found.left != 0
    return found.right / found.left if rational and tree.is_equation(found.comparison) else None


def _inherited_from(claim: Claim, known: list[Counterexample]) -> str:
    """The label of an earlier false formula that is off by the same factors as this one."""
    generic = [found for found in known if found.trial.is_generic]
    if len(set(map(_factor, generic)) - {None}) < 2:  # one constant factor may be a coincidence
        return ""
    for other in itertools.takewhile(lambda other: other is not claim, claim.shared["claims"]):
        if other.is_formula and other.fields.get("given") == claim.fields.get("given"):
            with suppress(InputError):
                if _is_off_alike(other, generic):
                    return other.label
    return ""


def _is_off_alike(other: Claim, known: list[Counterexample]) -> bool:
    """Whether `other` fails in two or more of these trials, and in each by the same factor."""
    indices = indices_of(other)
    criterion = FormulaCriterion(
        statement_of(other, "formula", indices), indices, other.model, Subject()
    )
    assumed, matches = assumptions_of(other), []
    for found in known:
        applies = sampling.holds(found.trial.chain.model, assumed)
        if applies and (factors := set(map(_factor, criterion.counterexamples([found.trial])))):
            matches.append(_factor(found) in factors - {None})
    return len(matches) > 1 and all(matches)


def repairs_of(
    claim: Claim, trials: Trials, false: FormulaCriterion, known: list[Counterexample]
) -> list[Repair]:
    """Edits of the formula, or else of the shorthand that it uses, or else of its range.

    `known` has some of its counterexamples, the smallest first.
    """
    statement, indices, subject = false.statement, false.indices, false.subject
    editor = Editor(claim.model, indices.names, statement)

    def criterion_of(statement: Expr, indices: Indices) -> FormulaCriterion:
        return FormulaCriterion(statement, indices, false.model, subject)

    def mends_known(edited: Expr) -> bool:
        criterion = criterion_of(edited, indices)
        return all(criterion.failure(c.trial, c.env) is None for c in known)

    def holds(edited: Expr) -> bool:
        return _passes(claim, trials, criterion_of(edited, indices), known[0])

    if found := that_pass(_edits(editor, statement), mends_known, holds):
        return found
    expanded = written_out(statement, claim.model, claim.shared["shorthand"])
    if expanded != statement:
        edits = _edits(editor, expanded, tried=set(statement.walk()))
        if found := that_pass(edits, mends_known, holds):
            return found
    if not indices.names:
        return []

    def still_says_something(edited: Expr) -> bool:
        """A range that is empty wherever the formula failed has mended nothing."""
        own = Indices(edited, claim.model.scope)
        return any(list(own.values(c.trial.chain.evaluator)) for c in known)

    def holds_over(edited: Expr) -> bool:
        own = Indices(edited, claim.model.scope)
        return _passes(claim, trials, criterion_of(statement, own), known[0])

    return that_pass(editor.offsets(indices.condition), still_says_something, holds_over)[:1]


def _edits(editor: Editor, statement: Expr, tried: Collection[Expr] = ()) -> Iterator[Repair]:
    """Of two sides, the left names what the formula is for, and so stays as it is."""
    if not has_two_sides(statement):
        yield from editor.edits(statement, tried)
        return
    left, right = statement.args
    for edit in editor.edits(tree.compare(tree.ZERO, "==", right), tried):
        if edit.whole.args[0] == tree.ZERO and edit.old.op != "cmp":
            yield replace(edit, whole=statement.having([left, edit.whole.args[1]]))


def _passes(claim: Claim, trials: Trials, edited: FormulaCriterion, first: Counterexample) -> bool:
    """Whether an edited formula holds at the printed one's `trials`, and then at its own."""
    if any(map(edited.fails, one_at_each_size(filter(edited.subject.view, trials)))):
        return False
    if not edited.has_instances or any(tally.doubt for tally in edited.tallies.values()):
        return False
    if isinstance(edited.subject, SpecialCase):
        return True
    # The edit may have thresholds of its own, or may only have moved the fault to larger sizes.
    own = trials_for(claim, [edited.statement], edited.indices)
    own.choices += trials.premises.chooser.beyond(dict(first.trial.chain.model.sizes))
    if not edited.may_fail_in_a_corner():
        own.choices = [choice for choice in own.choices if choice not in trials.choices]
        return not any(map(edited.fails, one_at_each_size(own)))
    with provisional.kept_by(lambda _: None):  # what is found here is not about the printed claim
        outcome = weigh(own, edited)
    return outcome is not None and outcome.holds
