"""What is said of a false balance equation: its slips, and the equation that should stand there."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, one_at_each_size
from ergodica.audit.evidence.proofs import GeneralResults
from ergodica.audit.evidence.trials import Trial
from ergodica.audit.slips import Correction, Slip, in_turn
from ergodica.audit.statements.printed_equations import (
    EquationInstance,
    PrintedEquation,
    derived_coefficients,
)
from ergodica.audit.statements.repairs.drafts import Draft, unless_it_has_no_value
from ergodica.audit.statements.repairs.of_equations import EquationSearch, without_stray_terms
from ergodica.audit.statements.repairs.siblings import Siblings
from ergodica.audit.verdicts import Derived, Outcome
from ergodica.files.text import TomlTable
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.fixed_size.balance import net_inflow, probability
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.statement import Phrase

_PLACES = 6  # instances for whose states the general equations are looked up
_JUDGED_AT = 12  # instances by which the readings of an equation with a stray term are compared


def as_ordinary_first(instances: Sequence[EquationInstance]) -> list[EquationInstance]:
    """Sizes that are equal, or 0 or 1, may hide one size that is printed for another."""

    def oddity(instance: EquationInstance) -> tuple[int, int]:
        sizes = entries_of(dict(instance.trial.chain.model.sizes))
        return len(sizes) - len({size for size in sizes if size > 1}), sum(sizes)

    return sorted(instances, key=oddity)


def _derived_for(
    printed: PrintedEquation, instances: Sequence[EquationInstance], general: GeneralResults
) -> list[Derived]:
    """The general equations of these instances' states; differential ones, if the print is."""
    places = [(x.trial.chain.model.sizes, x.state) for x in instances]
    lines = general.equations_of(places)
    return list(map(_over_time, lines)) if printed.differential else lines


def _own_state(outflow: Expr) -> Expr | None:
    return next(filter(is_probability, outflow.walk()), None)


def _over_time(line: Derived) -> Derived:
    outflow, inflow = line.equation.args
    if (own := _own_state(outflow)) is None:
        return line
    return Derived(
        tree.compare(tree.call("ddt", own), "==", net_inflow(outflow, inflow)), line.range
    )


def _bounded(line: Derived, model: Model) -> Derived:
    """A general equation with a range that bounds each state variable, as that of a claim must."""
    variables = model.variables
    ranges = [Expr("cmp", [v.low, tree.name(v.name), v.high], ("<=", "<=")) for v in variables]
    return Derived(line.equation, tree.both(*ranges, line.range or tree.ONE))


def _as_claim(line: Derived) -> TomlTable:
    left, right = line.equation.args
    text = f"d{to_text(left.args[0])}/dt" if tree.is_call(left, "ddt") else to_text(left)
    where = to_text(line.range or tree.ONE)
    return {"equation": f"{text} == {to_text(right)}", "for": where, "state": None, "latex": None}


def _covering(printed: PrintedEquation, cut: Sequence[EquationInstance]) -> str:
    """The label of another equation of the paper that has the first of these states' terms."""
    siblings, first = Siblings(printed.claim), cut[0]
    assert isinstance(first.trial, Trial)
    for other in siblings.of_the_same_model(siblings.others):
        with unless_it_has_no_value():
            if other.equation and other.statement != printed.statement:
                own = (
                    other.equation.instances(first.trial) if other.instances_in(first.trial) else ()
                )
                terms = derived_coefficients(first.trial, first.state).keys()
                if any(x.state == first.state and terms <= x.coefficients.keys() for x in own):
                    return other.claim.label
    return ""


def _edge(printed: PrintedEquation, cut: Sequence[EquationInstance]) -> Expr | None:
    """The end of the printed range at which all these instances lie, such as `n == N`."""
    for name, ends in printed.indices.bounds.items():
        for end in ends:
            edge = tree.compare(tree.name(name), "==", end)
            if all(x.trial.chain.evaluator.decide(edge, x.env) for x in cut):
                return edge
    return None


def _at_the_edge(
    printed: PrintedEquation, draft: Draft, cut: Sequence[EquationInstance]
) -> tuple[Slip, Derived] | None:
    """What else is wrong where a narrower range leaves off, and the equation that holds there."""
    if (edge := _edge(printed, cut)) is None:
        return None
    search, where = EquationSearch(printed, cut, False), tree.both(printed.indices.condition, edge)
    own = search.mended(Draft(draft.claim, draft.statement, where, draft.shorthand))
    if any(search.faults(own)) or own.shorthand != draft.shorthand:
        return None
    slips = own.slips
    at: Phrase = ["at ", edge, ", "]
    says, repair = in_turn(x.says for x in slips), in_turn(x.repair for x in slips)
    slip = Slip([*at, *says], [*at, *repair], slips[0].key if len(slips) == 1 else "")
    return slip, Derived(printed.restated(own.statement).shown, where)


def _narrowed(
    printed: PrintedEquation,
    draft: Draft,
    cut: Sequence[EquationInstance],
    general: GeneralResults | None,
) -> tuple[list[Slip], list[Derived]]:
    """The slips of a draft whose range leaves out `cut`, and the equations for those instances."""
    ranges = [slip for slip in draft.slips if slip.key.startswith("range ")]
    others = [slip for slip in draft.slips if slip not in ranges]
    if label := _covering(printed, cut):
        why, key = f", since {label} covers the rest", f"overlaps {label}"
        return [*others, *(replace(x, says=[*x.says, why], key=key) for x in ranges)], []
    if found := _at_the_edge(printed, draft, cut):
        return [*others, found[0]], [found[1]]
    lines = _derived_for(printed, cut, general) if general else []
    return draft.slips, [_bounded(line, printed.claim.model) for line in lines]


def mend_equation(
    printed: PrintedEquation,
    instances: Sequence[EquationInstance],
    general: GeneralResults | None,
    outcome: Outcome,
    draft: Draft | None = None,
) -> None:
    """Add the slips to `outcome`. With a `draft`, `printed` is what that has made of the print."""
    draft = draft or Draft.of(printed.claim, printed.statement, printed.indices)
    outcome.uses = frozenset(draft.used)
    search = EquationSearch(printed, instances)
    wrong = [x for x in instances if x.wrong_states() and x.state in x.trial.chain.index]
    if general and wrong:
        outcome.derived = _derived_for(printed, wrong[:: len(wrong) // _PLACES or 1], general)
        claims = [_as_claim(_bounded(line, printed.claim.model)) for line in outcome.derived]
        outcome.corrections = [Correction(claims, "with the derived equation")] if claims else []
        provisional.record(outcome)
    draft = search.mended(draft)
    if fault := next(search.faults(draft), None):
        term, own = map(probability, (fault[1], instances[fault[0]].state))
        says: Phrase = ["it is not the model's equation, as in the flow from ", term, " to ", own]
        outcome.slips = [*draft.slips, Slip(says)]
        return
    cut = [x for x in wrong if not x.trial.chain.evaluator.decide(draft.range, x.env)]
    slips, more = _narrowed(printed, draft, cut, general) if cut else (draft.slips, [])
    mended = printed.restated(draft.statement)
    fields = {"equation": mended.text, "latex": None} if draft.changes_statement else {}
    mend = draft.mend(fields, mended.shown, list(map(_as_claim, more)), slips)
    mend = replace(mend, repaired_too=more)
    if printed.listed != tree.ONE:  # the model's equation has flows that the paper need not have
        outcome.derived = []
    outcome.mends = [mend]
    outcome.adopt(mend)


def mend_stray_term(printed: PrintedEquation, trials: Trials, outcome: Outcome) -> None:
    """Go on from the reading with fewest wrong terms in which each term has a probability."""
    generic = [trial for trial in one_at_each_size(trials) if trial.is_generic]
    best: tuple[int, Draft, PrintedEquation] | None = None
    start = Draft.of(printed.claim, printed.statement, printed.indices)
    for draft in without_stray_terms(printed, start):
        with unless_it_has_no_value():
            reading = printed.restated(draft.statement)
            some = (x for trial in reversed(generic) for x in reading.instances(trial))
            count = sum(len(x.wrong_states()) for x in itertools.islice(some, _JUDGED_AT))
            if best is None or count < best[0]:
                best = count, draft, reading
            if not count:
                break
    if best is not None:
        _, draft, reading = best
        with unless_it_has_no_value():
            if instances := [x for trial in generic for x in reading.instances(trial)]:
                mend_equation(reading, as_ordinary_first(instances), None, outcome, draft)
