"""The errors of a paper: one for each cause, however many claims it spoils."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ergodica.audit.slips import Slip
from ergodica.audit.verdicts import JsonObject, Outcome
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.statement import Phrase, phrase_text


@dataclass(frozen=True)
class Erratum:
    """One error.

    place    where it is printed, in a few words: "Eqs. (6)-(10)", or "The shorthand B(n)"
    says     what is printed and what is right, in a clause that follows "PLACE: "
    repair   what to write instead; empty if that is not known
    printed  the labels of the claims in which it stands
    spoils   the labels of the other claims that are false through it
    shown    a shorthand that has the slip, as printed and as repaired
    """

    place: Phrase
    says: Phrase
    repair: Phrase
    printed: Sequence[str]
    spoils: Sequence[str] = ()
    shown: tuple[Expr, Expr] | None = None

    @property
    def claims(self) -> list[str]:
        return [*self.printed, *self.spoils]

    @property
    def summary(self) -> str:
        """All of it in one line."""
        spoils = f"; spoils {'; '.join(self.spoils)}" if self.spoils else ""
        return f"{phrase_text(self.place)}: {phrase_text(self.says)}{spoils}"

    def to_json(self) -> JsonObject:
        repair = phrase_text(self.repair) or None
        return {"claims": self.claims, "summary": self.summary, "repair": repair}


def errata_of(outcomes: Sequence[Outcome]) -> list[Erratum]:
    """The gravest first. Each refuted claim is in at least one."""
    groups: dict[object, tuple[Slip, list[str]]] = {}
    for outcome in outcomes:
        if outcome.verdict == "refuted":
            for k, slip in enumerate(outcome.slips or [Slip([outcome.detail])]):
                key = slip.key or (outcome.label, k)
                groups.setdefault(key, (slip, []))[1].append(outcome.label)
    ordered = sorted(groups.values(), key=lambda group: -group[0].gravity * len(group[1]))
    return [Erratum(["; ".join(own)], slip.says, slip.repair, own) for slip, own in ordered]
