"""Whether a draft of a false formula is true.

There are thousands of drafts, so they are sifted by ever dearer tests: at one counterexample (the
*probe*), at each instance of some failing trials (the *pool*), at one trial of each size, and at
the sizes that the edited formula itself calls for.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, one_at_each_size, trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import IndexValues, RegionTrial, Sides, Trial
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion, Subject
from ergodica.audit.statements.reading import has_two_sides
from ergodica.audit.statements.repairs.drafts import (
    RANGE,
    Draft,
    unless_it_has_no_value,
    written_out,
)
from ergodica.audit.statements.repairs.edits import Edit, EditKind
from ergodica.audit.statements.repairs.siblings import Siblings
from ergodica.audit.statements.repairs.tidying import tidy
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.symbolic import limits
from ergodica.symbolic.deciding.choosing import SizeChoice
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_OFFERED = 3  # mends of one sort, among which one is sought that other claims share
_FEW_TRIALS = 6  # failing ones, evenly spread, on which edits are sifted
_QUICK_STATES = 60  # a probe with more makes each of the thousands of evaluations slow
_ROOMY = 14  # states of the best probe: with fewer, its sums may be empty
_LARGER_STATES = 120  # of a chain at which a mend is tried beyond the sample
_PROBE_STEPS, _PROBE_DEPTH = 20_000, 5000  # far more than a formula needs at the probe


class _InDraft(Subject):
    """A subject, read with the shorthand of a draft."""

    def __init__(self, subject: Subject, draft: Draft) -> None:
        self._subject, self._draft = subject, draft

    def view(self, trial: Trial) -> Trial | None:
        return self._subject.view(self._draft.seen(trial))

    def sides_in(self, trial: RegionTrial, comparison: Expr, env: IndexValues) -> Sides | None:
        return self._subject.sides_in(trial, written_out(comparison, self._draft.used), env)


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


class Sieve:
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

    def at_probe(self, draft: Draft, probe: tuple[Trial, IndexValues]) -> Counterexample | None:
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

    def failing(self, draft: Draft) -> Iterator[tuple[Trial, IndexValues]]:
        """In each trial from the middle of the range outwards, as the ends may hide a slip."""
        for view in self._pool:
            envs = list(draft.indices.values(view.chain.evaluator))
            middle = (len(envs) - 1) // 2
            for env in envs[middle:] + envs[:middle]:
                if self._failure(draft, view, env):
                    yield view, env

    def accepted(self, drafts: Iterable[Draft], most: int = _OFFERED) -> list[Draft]:
        found: dict[object, Draft] = {}
        for draft in drafts:
            key = tidy(draft.statement), draft.range, *draft.shorthand.items()
            if key not in found and self.holds_in_pool(draft) and self.is_fair(draft):
                with unless_it_has_no_value():
                    if self._passes(draft):
                        found[key] = draft
            if len(found) == most:
                break
        return list(found.values())

    def widest_first(self, drafts: Iterable[Draft]) -> list[Draft]:
        """By how many instances their ranges keep, so that none is lost that holds."""

        def kept(draft: Draft) -> int:
            with unless_it_has_no_value():
                return sum(len(list(draft.indices.values(x.chain.evaluator))) for x in self._pool)
            return 0

        return sorted(drafts, key=kept, reverse=True)

    def holds_in_pool(self, draft: Draft) -> bool:
        with unless_it_has_no_value():
            return next(self.failing(draft), None) is None
        return False

    def is_fair(self, draft: Draft) -> bool:
        spoils = draft.shorthand and self._siblings.gain(draft.shorthand) is None
        points = [(found.trial, found.env) for found in self._known]
        return not spoils and _is_sensible(draft) and not draft.loses_a_state(self._printed, points)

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
