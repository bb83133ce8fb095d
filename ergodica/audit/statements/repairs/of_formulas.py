"""The search for the mends of a false formula.

There are thousands of edits, so they are sifted by ever dearer tests: at one counterexample (the
*probe*), at each instance of some failing trials, at one trial of each size, and at the sizes that
the edited formula itself calls for. If no single edit will do, the search goes on

1. from each edit that mends the probe but not the rest, as when the range is wrong too;
2. from each edit of shorthand that mends another claim of the paper;
3. with pairs of edits (see `pairs`).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, one_at_each_size, trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import IndexValues, RegionTrial, Sides, Trial
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion, Subject
from ergodica.audit.statements.generator_entries import GeneratorEntry
from ergodica.audit.statements.reading import has_two_sides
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
from ergodica.audit.statements.repairs.tidying import shifted, tidy
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.deciding.choosing import SizeChoice
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_OFFERED = 3  # mends of one sort, among which one is sought that other claims share
_MOST_EDITS = 8000  # that are tried from one draft, so that a long formula leaves time for the rest
_FURTHER = 3  # drafts from which the search goes on
_MOST_PAIRS = 300  # of those that match in value; more are coincidences of the probe
_FEW_TRIALS = 6  # failing ones, evenly spread, on which edits are sifted
_QUICK_STATES = 60  # a probe with more makes each of the thousands of evaluations slow
_ROOMY = 14  # states of the best probe: with fewer, its sums may be empty
_LARGER_STATES = 120  # of a chain at which a mend is tried beyond the sample
_PROBE_STEPS, _PROBE_DEPTH = 20_000, 5000  # far more than a formula needs at the probe
_EDGE = 3  # the greatest size, or gap between two, at which a formula may fail "only at the edge"


class _InDraft(Subject):
    """A subject, read with the shorthand of a draft."""

    def __init__(self, subject: Subject, draft: Draft) -> None:
        self._subject, self._draft = subject, draft

    def view(self, trial: Trial) -> Trial | None:
        return self._subject.view(self._draft.seen(trial))

    def sides_in(self, trial: RegionTrial, comparison: Expr, env: IndexValues) -> Sides | None:
        return self._subject.sides_in(trial, written_out(comparison, self._draft.used), env)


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


def _is_sensible(draft: Draft) -> bool:
    """Nobody meant `i - i`, or `L == L`."""
    for step in draft.steps:
        if isinstance(step, tuple):
            before, edit = step
            if _cancellations(draft.part(edit.part)) > _cancellations(before.part(edit.part)):
                return False
    sides = [tidy(side) for side in draft.statement.args]
    return not (has_two_sides(draft.statement) and sides[0] == sides[1])


def _narrows(edit: Edit) -> bool:
    return edit.part == RANGE and edit.kind != EditKind.CONDITION


def _cancellations(expr: Expr) -> int:
    sums = sum(tree.neg(term) in node.args for node in expr.find("add") for term in node.args)
    return sums + sum(Expr("inv", [x]) in node.args for node in expr.find("mul") for x in node.args)


class FormulaSearch:
    """`known` has counterexamples of the printed formula, one for each of some trials."""

    def __init__(
        self, printed: Draft, trials: Trials, subject: Subject, known: Sequence[Counterexample]
    ) -> None:
        self._printed, self._trials, self._subject, self._known = printed, trials, subject, known
        self._siblings = Siblings(printed.claim)
        # A formula that fails only at large sizes needs more steps: some for each pair of states.
        steps, depth = limits.current().steps, limits.current().recursion
        fewest = min(len(found.trial.chain.states) for found in known)
        self._probe_limits = {
            "steps": min(steps, _PROBE_STEPS + 10 * fewest**2),
            "recursion": min(depth, _PROBE_DEPTH + 100 * fewest),
        }
        self.helped: Draft = printed  # with the shorthand mended that other claims show to be wrong

    def mends(self, in_pairs: bool = True) -> list[Draft]:
        """The best first."""
        if isinstance(self._subject, SpecialCase) and self._subject.other:
            return []  # its sides are in the names of two models
        found, partial, after = self._single_edits(self._printed)
        found = found or self._accepted(self._conditions())
        for draft in () if found else self._with_shorthand_mended():
            self.helped = draft
            found, partial, after = self._single_edits(draft)
            break
        for draft in () if found else partial[:_FURTHER]:
            found += self._single_edits(draft)[0]
        if not found and in_pairs:
            found = self._accepted(self._pairs(self.helped, after))
        return sorted(found, key=lambda draft: (draft.cost, bool(draft.shorthand)))

    @cached_property
    def _pool(self) -> list[Trial]:
        """Some failing trials, as the subject views them. The best for a probe come first."""
        failing = list(dict.fromkeys(found.trial for found in self._known))
        some = failing[:: len(failing) // _FEW_TRIALS or 1]
        larger = filter(self._criterion(self._printed).fails, self._larger)
        best = sorted([*failing, *filter(None, map(self._subject.view, larger))], key=self._rank)
        return list(dict.fromkeys([*best[:2], *some]))

    def _rank(self, trial: Trial) -> tuple[bool, bool, int, int, int]:
        """Few edits agree by chance at random rates, distinct sizes and the middle of a range."""
        sizes, states = entries_of(dict(trial.chain.model.sizes)), len(trial.chain.states)
        repeats = len(sizes) - len({size for size in sizes if size > 1})
        instances = itertools.islice(self._printed.indices.values(trial.chain.evaluator), 3)
        is_slow = states > _QUICK_STATES
        return (
            is_slow,
            trial.origin != "random",
            -len(list(instances)),
            repeats,
            abs(states - _ROOMY),
        )

    def _criterion(self, draft: Draft) -> FormulaCriterion:
        subject = _InDraft(self._subject, draft) if draft.shorthand else self._subject
        same = draft.range is self._printed.range
        indices = self._printed.indices if same else draft.indices
        return FormulaCriterion(draft.statement, indices, self._trials.model, subject)

    def _failure(self, draft: Draft, view: Trial, env: IndexValues) -> Counterexample | None:
        criterion = self._criterion(draft)
        own = criterion.subject.view(view) if draft.shorthand else view
        return None if own is None else criterion.failure(own, env)

    def _at_probe(self, draft: Draft, probe: tuple[Trial, IndexValues]) -> Counterexample | None:
        """As `_failure`, but it raises `InputError` if the draft says nothing there.

        An edit may send a recursion past its end, or make a sum huge, so its work is bounded.
        """
        criterion, (view, env) = self._criterion(draft), probe
        own = criterion.subject.view(view) if draft.shorthand else view
        with limits.limits(**self._probe_limits):
            found = None if own is None else criterion.failure(own, env)
        if found is None and not criterion.has_instances:
            raise InputError("the edited formula has no value")
        return found

    def _failing(self, draft: Draft) -> Iterator[tuple[Trial, IndexValues]]:
        """In each trial from the middle of the range outwards, as the ends may hide a slip."""
        for view in self._pool:
            envs = list(draft.indices.values(view.chain.evaluator))
            middle = (len(envs) - 1) // 2
            for env in envs[middle:] + envs[:middle]:
                if self._failure(draft, view, env):
                    yield view, env

    def _edits(self, draft: Draft) -> Iterator[Edit]:
        statement = draft.statement
        edits = draft.editor().edits(STATEMENT, statement, _open_sides(statement))
        if isinstance(self._subject, GeneratorEntry):  # which is compared with the rules next
            edits = (edit for edit in edits if not supplies_a_rate(edit, draft.model))
        yield from edits
        if has_two_sides(statement) and not tree.is_equation(statement):
            signs = draft.editor().edits(STATEMENT, statement)
            yield from (edit for edit in signs if edit.routes == ((),) and edit.new.op == "cmp")
        if not isinstance(self._subject, SpecialCase):
            yield from draft.shorthand_edits(self._siblings.may_be_wrong(draft.used))

    def _single_edits(self, draft: Draft) -> tuple[list[Draft], list[Draft], dict[Edit, object]]:
        """The mends, the drafts that mend only the probe, and the gap there after each edit."""
        probe = next(self._failing(draft), None)
        if probe is None:
            return self._accepted([draft]), [], {}
        hopeful, after = [], {}
        for count, edit in enumerate(itertools.islice(self._edits(draft), _MOST_EDITS)):
            progress.report("trying repairs", count)
            with unless_it_has_no_value():
                if (found := self._at_probe(draft.edited(edit), probe)) is None:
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
            *self._accepted(x for x in drafts if x.shorthand == draft.shorthand),
            *self._accepted(x for x in drafts if x.shorthand != draft.shorthand),
        ]
        found_here = found_here or self._accepted(ranges, 1) or self._accepted(last, 1)
        partial = [] if found_here else [x for x in drafts if self._is_fair(x)]
        return found_here, sorted(partial, key=lambda x: x.cost), after

    def _pairs(self, draft: Draft, after: dict[Edit, object]) -> Iterator[Draft]:
        probe = next(self._failing(draft), None)
        if probe is None:
            return
        trial, env = draft.seen(probe[0]), probe[1]
        pairs: list[tuple[Edit, Edit]] = []
        of_numbers = self._subject.is_plain and not draft.model.scope.has_matrices(draft.statement)
        if of_numbers and tree.is_equation(draft.statement):
            left, right = (written_out(side, draft.used) for side in draft.statement.args)
            gap = Expr("add", [right, tree.neg(left)])
            pairs = matching_pairs(gap, lambda part: trial.value(part, env), after)[:_MOST_PAIRS]
        for group in (pairs, None):
            mended = []
            for count, pair in enumerate(nearby_pairs(list(after)) if group is None else group):
                progress.report("trying pairs of repairs", count)
                with unless_it_has_no_value():
                    if not self._at_probe(edited := draft.edited(*pair), probe):
                        mended.append(edited)
            yield from mended
            if any(map(self._holds_in_pool, mended)):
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
        return edit if edit and self._is_fair(self._printed.edited(edit)) else None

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

    def _accepted(self, drafts: Iterable[Draft], most: int = _OFFERED) -> list[Draft]:
        found: dict[object, Draft] = {}
        for draft in drafts:
            key = tidy(draft.statement), draft.range, *draft.shorthand.items()
            if key not in found and self._holds_in_pool(draft) and self._is_fair(draft):
                with unless_it_has_no_value():
                    if self._passes(draft):
                        found[key] = draft
            if len(found) == most:
                break
        return list(found.values())

    def _holds_in_pool(self, draft: Draft) -> bool:
        with unless_it_has_no_value():
            return next(self._failing(draft), None) is None
        return False

    def _is_fair(self, draft: Draft) -> bool:
        spoils = draft.shorthand and self._siblings.gain(draft.shorthand) is None
        return not spoils and _is_sensible(draft)

    def _keeps_its_instances(self, draft: Draft, trials: Sequence[Trial]) -> bool:
        """A range may only shrink; and not to a point, or to nothing, where the print fails."""
        for trial in trials:
            kept = draft.indices.values(trial.chain.evaluator)
            if not all(self._printed.covers(trial, env) for env in kept):
                return False
        printed = self._criterion(self._printed)
        failing = [trial.chain.evaluator for trial in trials if printed.fails(trial)]
        for name in draft.indices.names:
            before, now = (
                max(len({env[name] for env in x.indices.values(own)}) for own in failing)
                for x in (self._printed, draft)
            )
            if now < min(before, 2):
                return False
        return True

    @cached_property
    def _larger(self) -> list[Trial]:
        """Trials at sizes beyond some that fail, where the sample of small sizes may have none."""
        aims = []
        ends = self._known[0], self._known[-1]
        for sizes in (dict(found.trial.chain.model.sizes) for found in ends):
            whole = {name: size for name, size in sizes.items() if isinstance(size, int)}
            free = whole.keys() - self._trials.premises.given
            aims += [{**sizes, **{name: whole[name] * k for name in free}} for k in (2, 3)]
            aims += [{**sizes, name: whole[name] + 2} for name in sorted(free)]
        at = self._trials.premises.at
        trials = (x for aim in aims for x in at(SizeChoice(aim, _LARGER_STATES)).trials[-1:])
        return list(dict.fromkeys(trials))

    def _passes(self, draft: Draft) -> bool:
        """Whether it holds at the printed formula's trials, and then at its own."""
        edited, trials = self._criterion(draft), self._trials
        some = [*one_at_each_size(filter(self._subject.view, trials)), *self._larger]
        if any(map(edited.fails, some)):
            return False
        is_narrowed = any(not isinstance(x, Slip) and _narrows(x[1]) for x in draft.steps)
        if is_narrowed and not self._keeps_its_instances(draft, [*some, *self._trials]):
            return False
        if not edited.has_instances or any(tally.doubt for tally in edited.tallies.values()):
            return False
        if isinstance(self._subject, SpecialCase):
            return True
        # The edit may have thresholds of its own, or may only have moved the fault to larger sizes.
        whole = written_out(draft.statement, draft.used) if draft.shorthand else draft.statement
        own = trials_for(draft.claim, [whole], edited.indices)
        own.choices += trials.premises.chooser.beyond(dict(self._known[0].trial.chain.model.sizes))
        if not edited.may_fail_in_a_corner():
            own.choices = [choice for choice in own.choices if choice not in trials.choices]
            return not any(map(edited.fails, one_at_each_size(own)))
        with provisional.kept_by(lambda _: None):  # what is found here is not about the print
            outcome = weigh(own, edited)
        return outcome is not None and outcome.holds
