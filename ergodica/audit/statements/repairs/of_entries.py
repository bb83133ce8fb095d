"""The slips in a printed entry of the generator, and whether the paper's equations share them."""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.audit.evidence.premises import Trials, one_at_each_size
from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.statements.formula_criterion import Counterexample
from ergodica.audit.statements.generator_entries import ends_of
from ergodica.audit.statements.repairs.coefficients import PrintedMove
from ergodica.audit.statements.repairs.drafts import Draft, state_at, unless_it_has_no_value
from ergodica.audit.statements.repairs.siblings import Siblings
from ergodica.audit.statements.repairs.tidying import signed
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr


def _move(draft: Draft, trials: Trials, known: Sequence[Counterexample]) -> PrintedMove:
    ends = draft.statement.args[0].args
    source, target = ends[: len(ends) // 2], ends[len(ends) // 2 :]
    instances: list[tuple[Trial, IndexValues]] = [(found.trial, found.env) for found in known]
    for trial in one_at_each_size(trials):
        for env in draft.indices.values(trial.chain.evaluator):
            if state_at(source, trial, env) in trial.chain.index:
                instances.append((trial, env))
    return PrintedMove(draft, source, None if source == target else target, instances)


def term_by_term(draft: Draft, trials: Trials, known: Sequence[Counterexample]) -> Draft | None:
    """The entry with each term mended that differs from the rules'."""
    move, (entry, printed) = _move(draft, trials, known), draft.statement.args
    sign = -1 if move.target is None else 1  # the diagonal has minus the rate out
    found = move.compared(signed(sign, printed))
    if found is None or not found[1]:
        return None
    return draft.restated(tree.compare(entry, "==", signed(sign, found[0])), found[1])


def right_entry(draft: Draft, trials: Trials, known: Sequence[Counterexample]) -> Expr | None:
    """The entry as the rules give it, over the claim's whole range."""
    move = _move(draft, trials, known)
    if (parts := move.rate()) is None:
        return None
    rate = signed(-1 if move.target is None else 1, tree.add(*(part.term for part in parts)))
    return tree.compare(draft.statement.args[0], "==", rate)


def contradicted_by(draft: Draft, shown: Counterexample) -> str:
    """The label of a printed balance equation that has the shown entry as the model has it."""
    siblings, trial = Siblings(draft.claim), shown.trial
    source, target = ends_of(shown.comparison.args[0], trial.chain, shown.env)
    for sibling in siblings.of_the_same_model(siblings.others):
        with unless_it_has_no_value():
            if sibling.equation and sibling.instances_in(trial):
                for x in sibling.equation.instances(trial):
                    has_it = x.state == target and source in x.coefficients
                    if has_it and source not in x.wrong_states():
                        return sibling.claim.label
    return ""
