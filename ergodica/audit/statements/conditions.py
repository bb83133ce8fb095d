"""The conditions under which a false special case would hold.

A paper that reduces its model to a known one often forgets a condition, or sends a rate to 0 where
it should tend to infinity. So a few *changes* of `given` and `limit` are tried, the fewest first:
further parameters at 0, and another limit. A change must leave the right side's value as it is, or
it would only make both sides trivial. What mends the known counterexamples is then checked in full.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import Trial, guards_and_rates
from ergodica.audit.slips import Correction, Slip
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.files.claims import Claim
from ergodica.files.text import TomlTable
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.statement import Phrase, phrase_text

_MOST_ZEROS = 3  # with more of them it is another special case, and not a repair of this one
_MOST_CHANGES = 150  # that are tried; each costs a solve of a small chain
_SIEVE = 3  # counterexamples at which a change is tried before its full check
_FULL_CHECKS = 3


@dataclass(frozen=True)
class _Change:
    """The parameters of `zeros` become 0. `limit` is a parameter and its end, "0" or "inf"."""

    zeros: tuple[str, ...] = ()
    limit: tuple[str, str] | None = None

    def keys(self, claim: Claim) -> TomlTable:
        """Those of the claim that it changes."""
        model, given = claim.model, dict(claim.fields.get("given", {}))
        for name in self.zeros:
            given[name] = [0] * len(model.symbols_of(name)) if name in model.scope.lists else 0
        if self.limit is None:
            return {"given": given}
        name, end = self.limit
        given = {k: x for k, x in given.items() if "(" in k or model.spelt(k)[0] != name}
        return {"given": given or None, "limit": {name: end}}

    def applied(self, claim: Claim) -> Claim:
        fields = {**claim.fields, **self.keys(claim)}
        return replace(claim, fields={k: x for k, x in fields.items() if x is not None})

    @property
    def conditions(self) -> Phrase:
        parts: list[Phrase] = [[_is_zero(name)] for name in self.zeros]
        if self.limit:
            name, end = self.limit
            parts.insert(0, [tree.name(name), f" tending to {'infinity' if end == 'inf' else end}"])
        return [x for part in parts for x in (" and ", *part)][1:]


def _is_zero(name: str) -> Expr:
    return tree.compare(tree.name(name), "==", tree.ZERO)


def cause_of(
    claim: Claim, false: FormulaCriterion, known: Sequence[Counterexample]
) -> tuple[Slip, list[Correction]] | None:
    """The slip in the conditions of a special case, and the claim with them mended if it can be."""
    subject = false.subject
    assert isinstance(subject, SpecialCase)
    if not tree.is_equation(false.statement):
        return None
    at_zero = _given_as_zero(claim)
    sieve = sorted(known, key=lambda found: len(found.trial.chain.states))[: _SIEVE - 1]
    sieve += known[:1]
    changes = itertools.islice(_changes(claim, false, subject, at_zero), _MOST_CHANGES)
    likely = (x for x in changes if _mends(x, claim, false, sieve))
    for change in itertools.islice(likely, _FULL_CHECKS):
        if _holds(change.applied(claim), false):
            correction = Correction(
                [change.keys(claim)], "with the conditions under which it holds"
            )
            return _slip(change, at_zero, subject), [correction]
    for name in at_zero:
        if _stops_the_chain(name, known[0].trial):
            says: Phrase = [
                "with ",
                _is_zero(name),
                " the chain ends in one state, which it never leaves",
            ]
            return Slip(says, key=_key_of_zero(name)), []
    return None


def _key_of_zero(name: str) -> str:
    return f"special case: {name} at 0"


def _slip(change: _Change, at_zero: Sequence[str], subject: SpecialCase) -> Slip:
    """A wrong condition is the slip, if there is one; the repair names the missing ones too."""
    repair = ["take ", *change.conditions]
    name, end = change.limit or ("", "")
    if name in at_zero or (name, end) == (subject.limit and subject.limit.name, "inf"):
        says: Phrase = [tree.name(name), " is taken to 0 where it should tend to infinity"]
        if change.zeros:
            says = [*says, ", with ", *_Change(change.zeros, None).conditions]
        return Slip(says, repair, _key_of_zero(name))
    if subject.limit and name:
        says = [tree.name(name), " is taken to infinity where it should tend to 0"]
        return Slip(says, repair, f"special case: {name} at infinity")
    says = ["a condition is missing: it holds with ", *change.conditions]
    return Slip(says, ["add ", *change.conditions], f"special case: {phrase_text(says)}")


def _given_as_zero(claim: Claim) -> list[str]:
    model = claim.given_model()
    names = [x for x in model.settings if x in model.fixed - claim.model.fixed]
    return [name for name in names if model.parameters.get(name) == 0]


def _changes(
    claim: Claim, false: FormulaCriterion, subject: SpecialCase, at_zero: Sequence[str]
) -> Iterator[_Change]:
    model = false.model
    used = model.depends_on(false.statement.args[0], *guards_and_rates(model))
    free = [x for x in model.settings if x in used and set(model.symbols_of(x)) <= set(model.free)]
    free = [name for name in free if name not in subject.on_the_right(false.statement)]
    limits: list[tuple[str, str] | None] = [None]
    if subject.limit:
        free = [name for name in free if name != subject.limit.name]
        limits.append((subject.limit.name, "0" if subject.limit.to_infinity else "inf"))
    else:
        limits += [(name, "inf") for name in (*at_zero, *free) if name not in model.scope.lists]
    changes = [
        _Change(zeros, limit)
        for count in range(_MOST_ZEROS + 1)
        for zeros in itertools.combinations(free, count)
        for limit in limits
        if (zeros or limit) and not (limit and limit[0] in zeros)
    ]
    yield from sorted(changes, key=lambda change: len(change.zeros) + bool(change.limit))


def _mends(
    change: _Change, claim: Claim, false: FormulaCriterion, known: Sequence[Counterexample]
) -> bool:
    """Whether the left side then has the value of the right, at each of `known` that applies."""
    progress.report("trying other conditions", 0)
    changed, agreed = change.applied(claim), False
    values: TomlTable = {name: changed.fields["given"][name] for name in change.zeros}
    if change.limit:
        values[change.limit[0]] = Fraction(1)  # any positive value, as it becomes a symbol
    try:
        subject = SpecialCase(changed, false.statement, false.indices)
        for found in known:
            view = subject.view(Trial(Chain(found.trial.chain.model.set(values)), "chosen"))
            if view is not None:
                sides = view.sides(found.comparison, found.env) or ()
                if not all(view.equal(side, found.right) for side in sides):
                    return False
                agreed = True
    except OutOfTime:
        raise
    except (InputError, LimitError):
        return False
    return agreed


def _holds(claim: Claim, false: FormulaCriterion) -> bool:
    statement, indices = false.statement, false.indices
    # What is found here is not about the printed claim, so it is not recorded.
    with suppress(InputError), provisional.kept_by(lambda _: None):
        subject = SpecialCase(claim, statement, indices)
        trials = trials_for(claim, subject.parts(statement), indices)
        outcome = weigh(trials, FormulaCriterion(statement, indices, trials.model, subject))
        return outcome is not None and outcome.holds
    return False


def _stops_the_chain(name: str, trial: Trial) -> bool:
    """Whether the chain is absorbed for sure, but would not be if this parameter were positive."""

    def is_absorbed(chain: Chain) -> bool:
        return [len(members) for members in chain.closed] == [1]

    with suppress(InputError):
        return is_absorbed(trial.chain) and not is_absorbed(Chain(trial.chain.model.set({name: 1})))
    return False
