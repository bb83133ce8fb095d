"""The other statements of a paper, each tried at a few sizes.

They show whether an edit of shorthand spoils a claim that held, and whether a false formula only
carries on the error of an earlier one. This rests on the claims file alone, and not on the other
claims' outcomes, so that a claim gets the same repairs however the work is shared out.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

from ergodica.audit.evidence.premises import assumptions_of, one_at_each_size, trials_for
from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.statements.formula_criterion import FormulaCriterion, Subject
from ergodica.audit.statements.generator_entries import GeneratorEntry, rate_statement
from ergodica.audit.statements.printed_equations import PrintedEquation
from ergodica.audit.statements.reading import indices_of, statement_of
from ergodica.audit.statements.repairs.drafts import Draft, shorthand_in
from ergodica.audit.statements.repairs.edits import Edit
from ergodica.audit.statements.repairs.rereading import redefined
from ergodica.files.claims import Claim
from ergodica.symbolic import progress
from ergodica.symbolic.deciding.choosing import SizeChoice
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model import sampling

_Fault: TypeAlias = tuple[object, ...]  # an instance that fails; in an equation, one term of it

_SAMPLED = 3  # trials of a sibling
_LOOKED_AT = 16  # choices of sizes among which they are sought
_ROOMY = 16  # the sum of sizes up to which a larger one is preferred, as it has more instances


def _preference(choice: SizeChoice) -> tuple[int, int]:
    sizes = entries_of(choice.sizes)
    return len(sizes) - len({size for size in sizes if size > 1}), abs(sum(sizes) - _ROOMY)


class Sibling:
    """A formula, an entry of the generator or, if it has an `equation`, a balance equation."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.indices = claim, indices_of(claim)
        self.equation: PrintedEquation | None = None
        self.subject = GeneratorEntry() if "rate" in claim.fields else Subject()
        if claim.fields.keys() & {"equation", "state"}:
            self.equation = PrintedEquation(claim)
            self.statement = self.equation.statement
        elif "rate" in claim.fields:
            self.statement = rate_statement(claim, self.indices)
        else:
            self.statement = statement_of(claim, "formula", self.indices)
        self.uses = shorthand_in(claim, [self.statement]).keys()

    @property
    def is_formula(self) -> bool:
        return self.equation is None and self.subject.is_plain

    def criterion(self) -> FormulaCriterion:
        return FormulaCriterion(self.statement, self.indices, self.claim.model, self.subject)

    def instances_in(self, trial: Trial) -> list[IndexValues]:
        """In a trial of another claim, there are none unless this one's assumptions hold too."""
        if not sampling.holds(trial.chain.model, assumptions_of(self.claim)):
            return []
        return list(self.indices.values(trial.chain.evaluator))

    @cached_property
    def _trials(self) -> list[Trial]:
        trials = trials_for(self.claim, [])
        choices = sorted(trials.choices, key=_preference)[:_LOOKED_AT]
        made = (t for choice in choices for t in trials.premises.at(choice).trials[-1:])
        telling = (
            t for t in made if next(self.indices.values(t.chain.evaluator), None) is not None
        )
        return list(itertools.islice(telling, _SAMPLED))

    def faults(self, shorthand: Mapping[str, Definition], fully: bool = False) -> Iterator[_Fault]:
        """Where it fails with these definitions for the paper's; `fully`, at all the sizes."""
        trials = self._trials
        if fully:
            trials = list(one_at_each_size(trials_for(self.claim, [self.statement], self.indices)))
        for k, own in enumerate(trials):
            trial = redefined(own, shorthand) if shorthand else own
            try:
                if self.equation is None:
                    failures = self.criterion().counterexamples([trial])
                    yield from ((k, *failure.env.values()) for failure in failures)
                else:
                    for x in self.equation.instances(trial):
                        yield from ((k, x.state, other) for other in x.wrong_states())
            except OutOfTime:
                raise
            except (InputError, LimitError):
                yield k, "no value"

    def mending(self, draft: Draft, edits: Iterable[Edit]) -> Edit | None:
        """The first of some edits of a draft's shorthand with which this claim holds."""
        for count, edit in enumerate(edits):
            progress.report("trying repairs", count)
            shorthand = draft.edited(edit).shorthand
            if not any(self.faults(shorthand)) and not any(self.faults(shorthand, fully=True)):
                return edit
        return None

    @cached_property
    def printed_faults(self) -> set[_Fault]:
        return set(self.faults({}))

    @property
    def holds(self) -> bool:
        return bool(self._trials) and not self.printed_faults


def _has_branches(body: Expr) -> bool:
    return any(node.op == "cmp" or tree.is_call(node, "min", "max") for node in body.walk())


def _read(claim: Claim) -> Iterator[Sibling]:
    for other in claim.shared["claims"]:
        keys = other.fields.keys()
        is_statement = other.is_formula or keys & {"equation", "state", "rate"}
        if is_statement and not keys & {"limit", "equals", "unchecked"}:
            with suppress(InputError):
                sibling = Sibling(other)
                other.given_model()
                assumptions_of(other)
                yield sibling


class Siblings:
    """The statements of a claim's paper, apart from that claim."""

    def __init__(self, claim: Claim) -> None:
        if "siblings" not in claim.shared:
            claim.shared["siblings"] = list(_read(claim))
        every: list[Sibling] = claim.shared["siblings"]
        self.claim = claim
        self.others = [x for x in every if x.claim.place != claim.place]
        self.earlier = list(itertools.takewhile(lambda x: x.claim.place != claim.place, every))

    def of_the_same_model(self, siblings: list[Sibling]) -> list[Sibling]:
        given = self.claim.fields.get("given")
        return [x for x in siblings if x.claim.fields.get("given") == given]

    def users(self, name: str) -> list[Sibling]:
        return [sibling for sibling in self.others if name in sibling.uses]

    def is_cleared(self, name: str) -> bool:
        """Whether a claim that holds uses this shorthand, or some with the same definition.

        A function may still be wrong at other arguments. So the claim must be one over a range,
        and a function with branches is never cleared.
        """
        model = self.claim.model
        definition = model.define[name]
        is_quick = not model.scope.has_matrices(definition.body)
        if definition.arguments and is_quick and _has_branches(definition.body):
            return False
        twins = [x for x in self.claim.shared["shorthand"] if model.define[x] == definition]
        users = (user for twin in twins for user in self.users(twin))
        with suppress(InputError):
            return any(x.holds for x in users if x.indices.names or not definition.arguments)
        return False

    def may_be_wrong(self, shorthand: Iterable[str]) -> list[str]:
        return [name for name in shorthand if not self.is_cleared(name)]

    def gain(self, shorthand: Mapping[str, Definition]) -> int | None:
        """How many of the others these definitions improve; None if they spoil one."""
        improved = 0
        for sibling in self.others:
            if sibling.uses & shorthand.keys():
                with suppress(InputError):  # its premises cannot be read
                    faults = set(sibling.faults(shorthand))
                    if not faults <= sibling.printed_faults:
                        return None
                    improved += faults != sibling.printed_faults
        return improved
