"""The single edits that make a false formula true.

There are thousands of edits, so they are sifted by ever dearer tests: at some known
counterexamples, at one trial of each size, and at the sizes that the edited formula itself calls
for. A repair has passed these tests; it is not proved.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, one_at_each_size, trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.statements.edits import Editor, that_pass, written_out
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.reading import has_two_sides
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.audit.verdicts import Repair
from ergodica.files.claims import Claim
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices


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
