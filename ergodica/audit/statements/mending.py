"""The cause of a false formula: the edits that mend it, or an earlier formula that it repeats."""

from __future__ import annotations

from dataclasses import replace

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials
from ergodica.audit.slips import DISAGREES, Slip, in_turn
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.generator_entries import GeneratorEntry
from ergodica.audit.statements.repairs import of_entries
from ergodica.audit.statements.repairs.drafts import Draft
from ergodica.audit.statements.repairs.inheritance import in_shorthand, inherited
from ergodica.audit.statements.repairs.of_formulas import FormulaSearch
from ergodica.audit.verdicts import Derived, Mend, Outcome
from ergodica.files.claims import Claim
from ergodica.files.text import TomlTable
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text


def mend(
    claim: Claim,
    trials: Trials,
    criterion: FormulaCriterion,
    known: list[Counterexample],
    outcome: Outcome,
) -> None:
    """Add the cause to `outcome`. `known` has a counterexample from each of some trials."""
    if not outcome.is_printed or any(slip.key for slip in outcome.slips):  # the cause is known
        return
    printed = Draft.of(claim, criterion.statement, criterion.indices)
    outcome.uses = frozenset(printed.used)
    search = FormulaSearch(printed, trials, criterion.subject, known)
    if isinstance(criterion.subject, GeneratorEntry):
        _mend_entry(printed, search, trials, known, outcome)
        return
    if criterion.subject.is_plain and (source := inherited(printed, criterion, known)):
        outcome.follows, outcome.how_it_follows = source
        provisional.record(outcome)
    # What two edits could not mend, they will not mend in a formula that carries it on.
    unmended: set[str] = claim.shared.setdefault("unmended", set())
    drafts = search.mends(outcome.follows not in unmended)
    # Two edits may only work round shorthand that the other claims show to be wrong.
    is_plain = any(len(draft.steps) == 1 or draft.shorthand for draft in drafts)
    example = in_turn(slip.says for slip in outcome.slips)
    if not is_plain and (slip := in_shorthand(search.helped, known, example)):
        outcome.slips = [*search.helped.slips, slip]
    elif drafts:
        outcome.mends = list(map(_as_formula, drafts))
        outcome.adopt(outcome.mends[0])
    else:
        outcome.slips = [*search.helped.slips, *outcome.slips]
    unmended.update([] if outcome.mends else [claim.label])


def _as_formula(draft: Draft) -> Mend:
    if not draft.changes_statement:
        return draft.mend({})
    key = "bound" if "bound" in draft.claim.fields.keys() - {"formula"} else "formula"
    return draft.mend({"latex": None, "bound": None, key: to_text(draft.statement)})


def _as_entry(draft: Draft, printed: Draft) -> TomlTable:
    entry, rate = draft.statement.args
    if entry == printed.statement.args[0]:
        return {"rate": to_text(rate)}
    ends, half = list(map(to_text, entry.args)), len(entry.args) // 2
    return {"from": ", ".join(ends[:half]), "to": ", ".join(ends[half:])}


def _mend_entry(
    printed: Draft,
    search: FormulaSearch,
    trials: Trials,
    known: list[Counterexample],
    outcome: Outcome,
) -> None:
    if right := of_entries.right_entry(printed, trials, known):
        outcome.derived = [Derived(right, outcome.range or printed.range)]
    is_no_move = right is not None and right.args[1] == tree.ZERO
    drafts = (search.moved() if is_no_move else []) or search.mends(in_pairs=False)
    if not drafts and (draft := of_entries.term_by_term(printed, trials, known)):
        drafts = [draft]
    outcome.mends = [x.mend(_as_entry(x, printed)) for x in drafts]
    if other := of_entries.contradicted_by(printed, known[0]):
        outcome.detail = f"{DISAGREES}: {other} has another rate here, and the model follows that"
        outcome.more["disagrees_with"] = other
        outcome.mends = [replace(x, slips=_disagreeing(x, other)) for x in outcome.mends]
    if outcome.mends:
        outcome.adopt(outcome.mends[0])


def _disagreeing(mend: Mend, other: str) -> list[Slip]:
    """The model is our reading, so it is the other claim that this one is measured against."""
    first, *rest = mend.slips
    return [replace(first, says=[f"{DISAGREES}: ", *first.says, f", going by {other}"]), *rest]
