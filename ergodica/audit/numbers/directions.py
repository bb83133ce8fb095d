"""The way in which a trend is said to go, and what is said where it does not."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit.slips import Correction, Gravity, Slip
from ergodica.audit.verdicts import Finding, Inputs, Outcome
from ergodica.files.claims import Claim
from ergodica.running.ranges import read_number
from ergodica.symbolic.errors import InputError, unknown
from ergodica.symbolic.model.points import json_input, point_text

_SIGNS = {"rises": 1, "increases": 1, "falls": -1, "decreases": -1, "constant": 0}


@dataclass(frozen=True)
class Direction:
    """`within` is how far a constant may move. Level steps are allowed, unless `strictly`."""

    word: str
    within: Fraction = Fraction(0)
    strictly: bool = False

    @property
    def sign(self) -> int:
        return _SIGNS[self.word]

    def allows(self, step: int) -> bool:
        """Whether a step of this sign is in keeping with it."""
        return step == self.sign or (step == 0 and not self.strictly)

    def verb(self, infinitive: bool = False) -> str:
        s = "" if infinitive else "s"
        if self.sign:
            return self.word.removesuffix("s") + s
        if self.within:
            return f"change{s} by at most {json_input(self.within)}"
        return f"stay{s} the same"

    def others(self) -> list[Direction]:
        return [Direction(w) for w in ("constant", "rises", "falls") if _SIGNS[w] != self.sign]


def following(outcome: Outcome, label: str) -> Outcome:
    """The same outcome, as a consequence of the wrong table of the claim `label`."""
    cause = f"the words follow {label}, not the model"
    slips = [replace(x, says=[f"{cause}: ", *x.says], through=label) for x in outcome.slips]
    return replace(outcome, detail=f"{outcome.detail}; {cause}", slips=slips)


def direction_of(claim: Claim) -> Direction:
    word, strictly = claim.text("direction"), claim.fields.get("strictly", False)
    if word not in _SIGNS:
        raise unknown("direction", word, _SIGNS, claim.at("direction"))
    if not isinstance(strictly, bool):
        raise InputError("write true or false", claim.at("strictly"))
    misplaced = "within" if _SIGNS[word] else "strictly"
    if misplaced in claim.fields:
        raise InputError(f"'{misplaced}' does not go with '{word}'; remove it", claim.place)
    within = read_number(claim.model, claim.fields.get("within", 0), claim.at("within"))
    if within < 0:
        raise InputError("give a distance of 0 or more", claim.at("within"))
    return Direction(word, within, strictly)


@dataclass(frozen=True)
class Trend:
    """That `subject`, which is in words, goes in `direction` as the input `along` rises."""

    subject: str
    direction: Direction
    along: str

    def __str__(self) -> str:
        return f"{self.subject} {self.direction.verb()} with {self.along}"

    def breach(self, at: Inputs, to: object, move: str, gap: float, source: str = "") -> Finding:
        """The finding on the step from the point `at` to the value `to`.

        `move` has the two values, and `source` says where they are from if not from the model.
        """
        if isinstance(json_input(to), str) and isinstance(to, Fraction):
            to = f"{float(to):.9g}"
        move = f"{move} at {point_text({self.along: to})}"
        said = f"{self.subject} is said to {self.direction.verb(infinitive=True)} with {self.along}"
        says = f"{said}, but {source}at {point_text(at)} it is {move}"
        claimed = f"{self.direction.verb()} with {self.along}"
        return Finding("refuted", at, self.subject, claimed, move, more={"says": says}, gap=gap)

    def refuted(
        self, findings: Iterable[Finding], key: str, holding: Sequence[Direction] = ()
    ) -> Outcome:
        """The clearest breach comes first. `holding` has other directions that are true."""
        clearest = sorted(findings, key=lambda finding: -finding.gap)
        slip = Slip([clearest[0].more["says"]], key=key, gravity=Gravity.REMARK)
        outcome = Outcome("refuted", f"{self.subject} does not keep that trend", clearest, [])
        if holding:
            true = replace(self, direction=holding[0])
            keys = {"direction": holding[0].word, "within": None, "strictly": None}
            outcome.detail = f"on the contrary, {true} at all the points tried"
            outcome.corrections = [Correction([keys], "with the trend that holds")]
            is_opposite = holding[0].sign * self.direction.sign < 0
            repair = (
                f"state the opposite trend with {self.along}" if is_opposite else f"say that {true}"
            )
            slip = replace(slip, repair=[repair])
        return replace(outcome, slips=[slip])
