"""The corrected claims file: what the paper should have printed, in a file that passes the audit.

Each false claim has `corrections`, the best first. None is trusted: it is made in a `Revision`,
and kept only if the audit then shows the new claims to hold. The order of work is

1. repairs of shorthand, each checked against every claim that uses it, so that none is broken;
2. the other corrections, in rounds, so that the claims of one round share their derivations;
3. claims about other claims, such as a `system`, once those others are settled.

What is still false, or cannot be read, becomes `unchecked`. A claim that none of this touches is
not audited again.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

from ergodica.audit import deadline, isolation
from ergodica.audit.papers import PaperAudit
from ergodica.audit.revisions import Revision, labels_in, mentions, named_by, with_note
from ergodica.audit.slips import Correction
from ergodica.audit.verdicts import JsonObject, Outcome
from ergodica.files.claims import LABEL_KEYS, Paper
from ergodica.files.claims_copy import model_anywhere, standing_alone
from ergodica.files.notices import InputWarning
from ergodica.files.text import PathLike, TomlTable, toml_source, unescaped, write_file
from ergodica.files.toml_layout import rewritten
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.statement import phrase_text

# A repaired claim is the printed one with its slips mended. A replaced one has the derived formula
# or the computed values instead.
Fate: TypeAlias = Literal["repaired", "replaced", "unchecked"]

_HEADING = "# Corrected by `ergodica verify`. The note of each changed claim says how.\n"


@dataclass(frozen=True)
class CorrectedFile:
    """What was written: the labels, as in the old file, of the claims that met each fate."""

    file: str
    claims: dict[Fate, list[str]]

    def to_json(self) -> JsonObject:
        return {"file": self.file, **{str(fate): labels for fate, labels in self.claims.items()}}

    def __str__(self) -> str:
        tally = ", ".join(f"{len(labels)} {fate}" for fate, labels in self.claims.items())
        return f"Wrote the corrected claims to {self.file}: {tally}."


def _fails(outcome: Outcome) -> bool:
    """Whether it is worth correcting. A doubted claim fails, though its verdict is withheld."""
    return bool(outcome.doubt or outcome.error) or not (
        outcome.holds or outcome.verdict == "undecided"
    )


@dataclass
class _Correcting:
    """How far one claim of the old file has come."""

    outcome: Outcome  # of the claim as the revision has it; after a split, of the first part
    untried: list[Correction]
    fate: Fate | None = None
    remarks: list[str] = field(default_factory=list)  # for its note

    def judged_again(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.untried = list(outcome.corrections) if _fails(outcome) else []


class _Corrector:
    """`_revision` only ever takes changes that have passed their check."""

    def __init__(self, revision: Revision, outcomes: dict[int, Outcome], seconds: float) -> None:
        self._revision, self._seconds = revision, seconds
        self._repaired: set[str] = set()  # the names of shorthand
        self._harmful: list[TomlTable] = []  # whole tables of shorthand that broke a claim
        self.claims = {k: _Correcting(outcome, []) for k, outcome in outcomes.items()}
        for claim in self.claims.values():
            claim.judged_again(claim.outcome)

    def finished(self) -> Revision:
        waiting = list(self.claims)
        while waiting:
            labels = {self._revision.paper.claims[k].label for k in waiting}
            ready = [k for k in waiting if labels.isdisjoint(named_by(self._fields(k)))] or waiting
            self._follow_members(ready)
            self._correct(ready)
            for k in ready:
                self._give_up_if_failing(k)
            waiting = [k for k in waiting if k not in ready]
        for k, claim in self.claims.items():
            if remarks := " ".join(claim.remarks):
                noted = [with_note(fields, remarks) for fields in self._revision.claims[k]]
                self._revision = self._revision.having(k, noted)
        return self._revision

    def _fields(self, k: int) -> TomlTable:
        return self._revision.claims[k][0]

    def _audit(self, revision: Revision, positions: Sequence[int]) -> dict[int, list[Outcome]]:
        paper = revision.as_paper()
        return {
            k: isolation.check_claims(paper, revision.numbers(k), self._seconds)
            for k in progress.tracked("checking corrections", positions)
        }

    def _correct(self, positions: Sequence[int]) -> None:
        """Try corrections until each of these claims holds or has none left."""
        while left := [k for k in positions if self.claims[k].untried]:
            first = next((k for k in left if self._changes_shorthand(k)), None)
            if first is None:
                self._try_together(left)
            else:
                self._try_shorthand(first)

    def _next(self, k: int) -> Correction:
        """Take a claim's next correction. LaTeX is what the paper prints, so it is not edited."""
        correction, outcome = self.claims[k].untried.pop(0), self.claims[k].outcome
        if "latex" not in self._fields(k) or outcome.kind != "formula" or not outcome.printed:
            return correction
        read = {"formula": to_text(outcome.printed)}
        claims = [{**read, **x} if x and "unchecked" not in x else x for x in correction.claims]
        return replace(correction, claims=claims)

    def _changes_shorthand(self, k: int) -> bool:
        return bool(self._revision.new_in(self.claims[k].untried[0].shorthand))

    def _proposed(self, revision: Revision, k: int, correction: Correction) -> Revision | None:
        """None if the correction leaves no claim, or its definitions cannot be read."""
        with suppress(InputError):
            proposed = revision.corrected(k, correction)
            if proposed.define != revision.define:
                proposed.as_paper()
            return proposed if correction.claims else None
        return None

    def _try_together(self, positions: Sequence[int]) -> None:
        """The next correction of each claim. These change no shorthand, so none affects another."""
        revision, tried = self._revision, {}
        for k in positions:
            correction = self._next(k)
            if proposed := self._proposed(revision, k, correction):
                revision, tried[k] = proposed, correction
        for k, outcomes in self._audit(revision, list(tried)).items():
            if _all_hold(outcomes):
                self._revision = self._revision.corrected(k, tried[k])
                self._accept(k, tried[k], outcomes)

    def _try_shorthand(self, k: int) -> None:
        correction = self._next(k)
        names = self._revision.new_in(correction.shorthand).keys()
        revision = self._proposed(self._revision, k, correction)
        if revision is None or revision.define in self._harmful:
            return
        affected = revision.depending_on(names)
        users = [
            other
            for other, own in revision.claims.items()
            if other != k and any(mentions(x, affected) and not named_by(x) for x in own)
        ]
        # Those that must not be broken are tried first, as they may save trying the rest.
        sound = [other for other in users if not _fails(self.claims[other].outcome)]
        after = self._audit(revision, [k, *sound])
        if any(_is_worse(new, self.claims[j].outcome) for j in sound for new in after[j]):
            self._harmful.append(revision.define)
        elif _all_hold(after[k]):
            self._revision = revision
            self._repaired.update(names)
            self._accept(k, correction, after[k])
            failing = [other for other in users if other not in sound]
            for other, (outcome,) in self._audit(revision, failing).items():
                self._after_shorthand(other, outcome)

    def _after_shorthand(self, k: int, outcome: Outcome) -> None:
        """A false claim has been audited again. The corrections that expected this come first."""
        claim, old = self.claims[k], self.claims[k].untried
        expected = [x for x in old if x.shorthand and not self._revision.new_in(x.shorthand)]
        claim.judged_again(outcome)
        if outcome.holds:
            claim.fate = "repaired"
            claim.remarks.append(f"Corrected by the repair of {self._shorthand_in(k)}.")
        else:
            claim.untried = [*expected, *claim.untried, *(x for x in old if not x.shorthand)]

    def _shorthand_in(self, k: int) -> str:
        fields, revision = self._fields(k), self._revision
        used = [x for x in sorted(self._repaired) if mentions(fields, revision.depending_on([x]))]
        return f"the shorthand {' and '.join(used)}"

    def _accept(self, k: int, correction: Correction, outcomes: Sequence[Outcome]) -> None:
        claim = self.claims[k]
        old = claim.outcome
        is_repair = correction.shorthand or correction.how.startswith("repaired")
        claim.fate = "repaired" if is_repair else "replaced"
        if all(outcome.kind == "unchecked" for outcome in outcomes):
            claim.fate = "unchecked"
        claim.remarks.append(f"Corrected ({correction.how}).")
        if old.doubt:
            claim.remarks.append(f"The print may be right: {old.doubt.rstrip('.')}.")
        claim.judged_again(outcomes[0])

    def _follow_members(self, positions: Sequence[int]) -> None:
        """Audit again the claims about others, if those or the shorthand have changed."""
        affected = self._revision.depending_on(self._repaired)
        old = self._revision.paper.claims
        position_of = {old[k].label: k for k in self.claims}
        stale = []
        for k in positions:
            fields = dict(self._fields(k))
            members = [position_of[x] for x in named_by(fields) if x in position_of]
            changed = any(self.claims[member].fate for member in members)
            if not members or not (changed or self._reaches(k, affected)):
                continue
            for key in fields.keys() & LABEL_KEYS:
                labels = [y for x in labels_in(fields[key]) for y in self._heirs(x, position_of)]
                if labels != labels_in(fields[key]):
                    fields[key] = labels
                    self.claims[k].remarks.append(f"Its '{key}' names the claims as corrected.")
            self._revision = self._revision.having(k, [fields])
            stale.append(k)
        for k, (outcome,) in self._audit(self._revision, stale).items():
            claim = self.claims[k]
            if outcome.holds and _fails(claim.outcome):
                claim.fate = "repaired"
                claim.remarks.append("It holds once the claims that it names are corrected.")
            if outcome.error and not claim.outcome.error:
                outcome = replace(outcome, error=InputError("a claim that it names is unchecked"))
            claim.judged_again(outcome)

    def _reaches(self, k: int, names: Collection[str]) -> bool:
        """Whether a claim, or one that it is about, may use some shorthand."""
        own = _with_members(self._revision.paper, [k])
        return any(mentions(fields, names) for j in own for fields in self._revision.claims[j])

    def _heirs(self, label: str, position_of: dict[str, int]) -> list[str]:
        """The claims that stand for one. If it is unchecked, its label stays, and is refused."""
        own = self._revision.claims[position_of[label]] if label in position_of else []
        return [x["label"] for x in own if "unchecked" not in x] or [label]

    def _give_up_if_failing(self, k: int) -> None:
        """A claim that ran out of time goes too: with more time, it might be refuted."""
        claim, fields = self.claims[k], self._fields(k)
        outcome = claim.outcome
        if outcome.error:
            reason = f"it cannot be read: {outcome.error.message}"
        elif outcome.verdict in ("refuted", "unreproducible"):
            why = "; ".join(phrase_text(slip.says) for slip in outcome.slips) or outcome.detail
            reason = f"it is {outcome.verdict} ({why}), and no correction was shown to hold"
        elif not outcome.holds and deadline.out_of_time(self._seconds) in outcome.detail:
            reason = f"it was not settled: {outcome.detail}"
        else:
            return
        kept: TomlTable = {key: fields[key] for key in ("label", "note") if key in fields}
        self._revision = self._revision.having(k, [{**kept, "unchecked": reason}])
        claim.fate, claim.remarks = "unchecked", ["Its statement was taken out."]


def _all_hold(outcomes: Sequence[Outcome]) -> bool:
    """A correction may set a part of a claim aside as `unchecked`."""
    return all(x.holds or (x.kind == "unchecked" and not x.error) for x in outcomes)


def _is_worse(new: Outcome, old: Outcome) -> bool:
    return _fails(new) or (old.holds and not new.holds and new.kind != "unchecked")


def _with_members(paper: Paper, positions: Collection[int]) -> list[int]:
    """Some claims, those that they name, and so on, in the order of the file."""
    found = set(positions)
    while True:
        labels = {label for k in found for label in named_by(paper.claims[k].fields)}
        more = {k for k, claim in enumerate(paper.claims) if claim.label in labels} - found
        if not more:
            return sorted(found)
        found |= more


def _outcomes(audit: PaperAudit, seconds: float) -> dict[int, Outcome]:
    """By position, for the claims that were audited and for those that they need."""
    paper, labels = audit.paper, {outcome.label for outcome in audit.claims}
    chosen = [k for k, claim in enumerate(paper.claims) if claim.label in labels]
    known = dict(zip(chosen, audit.claims, strict=True))
    return {
        k: known.get(k) or isolation.check_claims(paper, [k], seconds)[0]
        for k in _with_members(paper, chosen)
    }


def write_corrected(audit: PaperAudit, path: PathLike, seconds: float) -> CorrectedFile:
    """Write the audited claims, corrected, to `path`. Each check is allowed `seconds`."""
    paper = audit.paper
    text, top = toml_source(paper.path)
    top.pop("claims", None)
    top["model"] = model_anywhere(top["model"], paper.path.parent)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the audit has given them
        outcomes, claims = _outcomes(audit, seconds), {}
        for k, outcome in outcomes.items():
            claim = paper.claims[k]
            try:
                fields = standing_alone(claim)
            except InputError as error:
                fields, outcomes[k] = claim.fields, replace(outcome, error=outcome.error or error)
            claims[k] = [{"label": claim.label, **fields}]
        corrector = _Corrector(Revision(paper, top, claims), outcomes, seconds)
        revision = corrector.finished()
    isolation.release()
    successors = [revision.claims.get(k, []) for k in range(len(paper.claims))]
    write_file(path, _HEADING + rewritten(text.removeprefix(_HEADING), revision.top, successors))
    fates = [(paper.claims[k].label, claim.fate) for k, claim in corrector.claims.items()]
    by_fate = {fate: [label for label, own in fates if own == fate] for fate in get_args(Fate)}
    return CorrectedFile(unescaped(str(path)), by_fate)
