"""The search for the mends of a false formula.

Each edit is tried at one counterexample, the *probe*, and those that mend it go through the
`sieve`. If no single edit will do, the search goes on

1. from each edit that mends the probe but not the rest, as when the range is wrong too;
2. from each edit of shorthand that mends another claim of the paper;
3. with pairs of edits (see `pairs`).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ergodica.audit.evidence.premises import Trials
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import Counterexample, Subject
from ergodica.audit.statements.generator_entries import GeneratorEntry
from ergodica.audit.statements.reading import comparisons, has_two_sides
from ergodica.audit.statements.repairs.drafts import (
    RANGE,
    STATEMENT,
    Draft,
    unless_it_has_no_value,
    written_out,
)
from ergodica.audit.statements.repairs.edits import Edit, EditKind, supplies_a_rate
from ergodica.audit.statements.repairs.pairs import matching_pairs, nearby_pairs
from ergodica.audit.statements.repairs.routes import Route
from ergodica.audit.statements.repairs.siblings import Sibling, Siblings
from ergodica.audit.statements.repairs.sieve import Sieve
from ergodica.audit.statements.repairs.tidying import shifted
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_MOST_EDITS = 8000  # that are tried from one draft, so that a long formula leaves time for the rest
_FURTHER = 3  # drafts from which the search goes on
_MOST_PAIRS = 300  # of those that match in value; more are coincidences of the probe
_MOST_NEARBY = 1500  # pairs that are tried one by one
_MATRIX_COST = 10  # about how many times longer a formula with matrices takes to evaluate
_EDGE = 3  # the greatest size, or gap between two, at which a formula may fail "only at the edge"


def _is_name(side: Expr) -> bool:
    return side.op in ("name", "index", "call")


def _open_sides(statement: Expr) -> list[Route]:
    """A side that only names what the formula is for stays as it is."""
    if not has_two_sides(statement):
        return [()]
    left, right = statement.args
    if _is_name(left):
        return [(1,)]
    return [(0,)] if _is_name(right) else [(1,), (0,)]


def _turns_a_sign(edit: Edit) -> bool:
    return edit.kind == EditKind.OPERATION and edit.old.op == "cmp" and len(edit.routes[0]) < 2


class FormulaSearch:
    """`known` has counterexamples of the printed formula, one for each of some trials."""

    def __init__(
        self, printed: Draft, trials: Trials, subject: Subject, known: Sequence[Counterexample]
    ) -> None:
        self._printed, self._trials, self._subject, self._known = printed, trials, subject, known
        self._siblings = Siblings(printed.claim)
        self._sieve = Sieve(printed, trials, subject, known)
        self.helped: Draft = printed  # with the shorthand mended that other claims show to be wrong

    def mends(self, in_pairs: bool = True) -> list[Draft]:
        """The best first."""
        if isinstance(self._subject, SpecialCase) and self._subject.other:
            return []  # its sides are in the names of two models
        # An edit of shorthand that has mended another claim needs no rival: it would be chosen.
        tried: list[Edit] = self._printed.claim.shared.setdefault("edits of shorthand", [])
        known = (edit for edit in tried if edit.part in self._printed.used)
        if found := self._sieve.accepted(map(self._printed.edited, known)):
            return found
        found, partial, after = self._single_edits(self._printed)
        tried += [x.steps[0][1] for x in found if x.shorthand and not isinstance(x.steps[0], Slip)]
        found = found or self._sieve.accepted(self._conditions())
        for draft in () if found else self._with_shorthand_mended():
            self.helped = draft
            found, partial, after = self._single_edits(draft)
            break
        for draft in () if found else partial[:_FURTHER]:
            found += self._single_edits(draft)[0]
        # Most blocks of a generator are zero, so two edits can bring almost any product to that.
        statement = self._printed.statement
        is_of_zero = tree.ZERO in statement.args and self._printed.model.scope.has_matrices(
            statement
        )
        if not found and in_pairs and not is_of_zero:
            found = self._sieve.accepted(self._pairs(self.helped, after))
        return sorted(found, key=lambda draft: (draft.cost, bool(draft.shorthand)))

    def moved(self) -> list[Draft]:
        """For an entry of the generator: the same rate, between other states."""
        draft = self._printed
        edits = draft.editor().edits(STATEMENT, draft.statement, [(0,)])
        targets_first = sorted(edits, key=lambda edit: -edit.routes[0][:2][-1])
        offsets = (edit for edit in targets_first if edit.kind == EditKind.OFFSET)
        return self._sieve.accepted(map(draft.edited, offsets), 1)

    def _edits(self, draft: Draft) -> Iterator[Edit]:
        statement = draft.statement
        if any("==" not in comparison.value for comparison in comparisons(statement)):
            # Whatever loosens an inequality makes it true, so only its signs are edited.
            edits = draft.editor().edits(STATEMENT, statement)
            yield from (edit for edit in edits if _turns_a_sign(edit))
            return
        edits = draft.editor().edits(STATEMENT, statement, _open_sides(statement))
        if isinstance(self._subject, GeneratorEntry):  # which is compared with the rules next
            edits = (edit for edit in edits if not supplies_a_rate(edit, draft.model))
        yield from edits
        if not isinstance(self._subject, SpecialCase):
            yield from draft.shorthand_edits(self._siblings.may_be_wrong(draft.used))

    def _single_edits(self, draft: Draft) -> tuple[list[Draft], list[Draft], dict[Edit, object]]:
        """The mends, the drafts that mend only the probe, and the gap there after each edit."""
        probe = next(self._sieve.failing(draft), None)
        if probe is None:
            return self._sieve.accepted([draft]), [], {}
        hopeful, after = [], {}
        for count, edit in enumerate(itertools.islice(self._edits(draft), _MOST_EDITS)):
            progress.report("trying repairs", count)
            with unless_it_has_no_value():
                if (found := self._sieve.at_probe(draft.edited(edit), probe)) is None:
                    hopeful.append(edit)
                elif not any(isinstance(x, (Node, *SPECIAL)) for x in (found.left, found.right)):
                    after[edit] = found.right - found.left
                else:
                    after[edit] = None
        last = [draft.edited(x) for x in hopeful if x.kind == EditKind.MODELS_NAME]
        drafts = [draft.edited(x) for x in hopeful if x.kind != EditKind.MODELS_NAME]
        ranges = map(draft.edited, draft.editor().of_range(RANGE, draft.range))
        # Shorthand has a share of its own, so that a slip which others have is not crowded out.
        found_here = [
            *self._sieve.accepted(x for x in drafts if x.shorthand == draft.shorthand),
            *self._sieve.accepted(x for x in drafts if x.shorthand != draft.shorthand),
        ]
        found_here = found_here or self._sieve.accepted(self._sieve.widest_first(ranges), 1)
        found_here = found_here or self._sieve.accepted(last, 1)
        partial = [] if found_here else [x for x in drafts if self._sieve.is_fair(x)]
        return found_here, sorted(partial, key=lambda x: x.cost), after

    def _pairs(self, draft: Draft, after: dict[Edit, object]) -> Iterator[Draft]:
        probe = next(self._sieve.failing(draft), None)
        if probe is None:
            return
        trial, env = draft.seen(probe[0]), probe[1]
        pairs: list[tuple[Edit, Edit]] = []
        of_numbers = self._subject.is_plain and not draft.model.scope.has_matrices(draft.statement)
        if of_numbers and tree.is_equation(draft.statement):
            left, right = (written_out(side, draft.used) for side in draft.statement.args)
            gap = Expr("add", [right, tree.neg(left)])
            pairs = matching_pairs(gap, lambda part: trial.value(part, env), after)[:_MOST_PAIRS]
        most = _MOST_NEARBY // (
            _MATRIX_COST if draft.model.scope.has_matrices(draft.statement) else 1
        )
        for group in (pairs, nearby_pairs(list(after), most)):
            mended = []
            for count, pair in enumerate(group):
                progress.report("trying pairs of repairs", count)
                with unless_it_has_no_value():
                    if not self._sieve.at_probe(edited := draft.edited(*pair), probe):
                        mended.append(edited)
            yield from mended
            if any(map(self._sieve.holds_in_pool, mended)):
                return

    def _with_shorthand_mended(self) -> Iterator[Draft]:
        """The draft with an edit that alone mends another claim, if there is one."""
        printed = self._printed
        for name in self._siblings.may_be_wrong(printed.used):
            for sibling in self._siblings.users(name):
                with suppress(InputError):
                    if sibling.printed_faults and (edit := self._mending(sibling, name)):
                        yield printed.edited(edit)

    def _mending(self, sibling: Sibling, name: str) -> Edit | None:
        kept = self._printed.claim.shared.setdefault("mended shorthand", {})
        key = name, sibling.claim.place
        if key not in kept:
            kept[key] = sibling.mending(self._printed, self._printed.shorthand_edits([name]))
        edit: Edit | None = kept[key]
        return edit if edit and self._sieve.is_fair(self._printed.edited(edit)) else None

    def _conditions(self) -> Iterator[Draft]:
        """Each leaves out one edge of the sizes, on which all the known counterexamples lie."""
        draft = self._printed
        failing = [found.trial.chain.model.sizes for found in self._known]
        tried = [choice.sizes for choice in self._trials.choices]
        names = [name for name, size in failing[0].items() if isinstance(size, int)]
        for name, other in [*((name, "") for name in names), *itertools.permutations(names, 2)]:
            gaps, every = (
                {entries_of({name: s[name]})[0] - entries_of({"": s.get(other, 0)})[0] for s in own}
                for own in (failing, tried)
            )
            if len(gaps) == 1 and abs(edge := min(gaps)) <= _EDGE and edge == min(every):
                bound = shifted(tree.name(other), edge + 1) if other else tree.num(edge + 1)
                new = tree.both(draft.range, tree.compare(tree.name(name), ">=", bound))
                yield draft.edited(Edit(EditKind.CONDITION, RANGE, ((),), draft.range, new))
