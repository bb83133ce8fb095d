"""The errors of a paper: one for each cause, however many claims it spoils.

Slips with equal keys are one error. A claim that is false only `through` another belongs to that
one's errors. The slips of one formula that occur nowhere else are told as one error.
A claim with a slip of its own and another that it shares is in two errors.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from ergodica.audit.labels import listed
from ergodica.audit.slips import Gravity, Slip, in_turn
from ergodica.audit.verdicts import JsonObject, Outcome, Verdict
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.statement import Phrase, joined, phrase_text


@dataclass(frozen=True)
class Erratum:
    """One error.

    place    where it is printed, in a few words: "Eqs. (6)-(10)", or "The shorthand B(n)"
    says     what is printed and what is right, in a clause that follows "PLACE: "
    repair   what to write instead; empty if that is not known
    printed  the labels of the claims in which it stands
    spoils   the labels of the other claims that are false through it
    tests    those of `spoils` that are tests of the user's own, and no part of the paper
    shown    a shorthand that has the slip, as printed and as repaired
    """

    place: Phrase
    says: Phrase
    repair: Phrase
    printed: Sequence[str]
    spoils: Sequence[str] = ()
    shown: tuple[Expr, Expr] | None = None
    tests: Sequence[str] = ()

    @property
    def spoils_in_print(self) -> list[str]:
        return [label for label in self.spoils if label not in self.tests]

    @property
    def claims(self) -> list[str]:
        return [*self.printed, *self.spoils]

    @property
    def summary(self) -> str:
        """All of it in one line."""
        spoils = f"; spoils {listed(self.spoils_in_print)}" if self.spoils_in_print else ""
        return f"{phrase_text(self.place)}: {phrase_text(self.says)}{spoils}"

    def to_json(self) -> JsonObject:
        repair = phrase_text(self.repair) or None
        return {"claims": self.claims, "summary": self.summary, "repair": repair}


@dataclass
class _Cause:
    """The slips of one error, each with the claim in which it shows, and what follows from it."""

    slips: list[tuple[Outcome, Slip]] = field(default_factory=list)
    followers: list[tuple[Outcome, Slip]] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        return _labels([*self.slips, *self.followers])

    @property
    def weight(self) -> tuple[bool, int]:
        """Each claim counts once, and a follower no more than its cause."""
        gravest = max(slip.gravity for _, slip in self.slips)
        pairs = sorted([*self.followers, *self.slips], key=lambda pair: pair[1].gravity)
        each = {id(outcome): min(slip.gravity, gravest) for outcome, slip in pairs}
        return gravest == Gravity.FOUNDATION, sum(each.values())

    def _told(self) -> list[Slip]:
        """One slip for each key: that in shorthand if there is one, as it is printed only once."""
        by_key: dict[object, list[tuple[Outcome, Slip]]] = {}
        for outcome, slip in sorted(self.slips, key=lambda pair: not pair[1].within):
            by_key.setdefault(slip.key or id(slip), []).append((outcome, slip))
        told = []
        for (outcome, slip), *others in by_key.values():
            slip = _with_the_others(outcome, slip, [x for x in others if x[0] is not outcome])
            # One claim may have a slip twice, in other words, and both must be repaired.
            told += [slip, *(x for own, x in others if own is outcome)]
        return told

    def erratum(self) -> Erratum:
        told = self._told()
        printed = _labels(pair for pair in self.slips if not pair[1].within)
        names = dict.fromkeys(slip.within for _, slip in self.slips if slip.within)
        place: list[str | Expr] = []
        if names:
            place += ["The shorthand ", *joined(map(tree.name, names), " and ")]
        if printed:
            place += [", and ", listed(printed)] if names else [listed(printed)]
        repairs = [slip.repair for slip in told]
        tests = [(o, x) for o, x in self.followers if o.kind == "bound" and not o.is_printed]
        says = in_turn(slip.says for slip in told)
        return Erratum(
            place,
            [*says, "; also ", *tests[0][1].says] if tests else says,
            in_turn(repairs) if all(repairs) else (),
            printed,
            [label for label in self.labels if label not in printed],
            next((slip.shown for slip in told if slip.shown), None),
            _labels(tests),
        )


def _labels(pairs: Iterable[tuple[Outcome, Slip]]) -> list[str]:
    return list(dict.fromkeys(outcome.label for outcome, _ in pairs))


def _with_the_others(first: Outcome, slip: Slip, others: Sequence[tuple[Outcome, Slip]]) -> Slip:
    """Slips of one key may differ in their formulas. One other is told too, but not more."""
    says_differ = any(_differ(slip.says, x.says) for _, x in others)
    says_differ |= any(not x.repair for _, x in others)
    if slip.within or not slip.repair or all(x.repair == slip.repair for _, x in others):
        return slip
    example = f" (in {first.label}; the others have the same kind of slip)"
    says, repair = [*slip.says, example], [*slip.repair, example]
    if len(others) == 1:
        ((other, own),) = others
        here, there = f"in {first.label}, ", f"; in {other.label}, "
        # A clause that opens both, such as that the paper disagrees with itself, is said once.
        opening = int(own.says[0] == slip.says[0] and str(slip.says[0]).endswith(": "))
        says = [*slip.says[:opening], here, *slip.says[opening:], there, *own.says[opening:]]
        repair = [here, *slip.repair, *([there, *own.repair] if own.repair else [])]
    return replace(slip, says=says if says_differ else slip.says, repair=repair)


def _differ(a: Phrase, b: Phrase) -> bool:
    """Whether the first two formulas do: what is printed, and what is right."""
    formulas = ([part for part in phrase if isinstance(part, Expr)][:2] for phrase in (a, b))
    return any(x != y for x, y in zip(*formulas, strict=False))


def _causes(outcomes: Sequence[Outcome], verdict: Verdict) -> list[_Cause]:
    chosen = [outcome for outcome in outcomes if outcome.verdict == verdict]
    pairs = [(o, slip) for o in chosen for slip in o.slips or [Slip([o.detail])]]
    by_key: dict[object, _Cause] = {}

    def settle(outcome: Outcome, slip: Slip) -> None:
        by_key.setdefault(slip.key or id(slip), _Cause()).slips.append((outcome, slip))

    for outcome, slip in pairs:
        if not slip.through:
            settle(outcome, slip)
    waiting = [pair for pair in pairs if pair[1].through]
    while waiting:
        # One whose source is itself waiting comes later. If all are so, they lead in a circle.
        sources = {outcome.label for outcome, _ in waiting}
        outcome, slip = next((p for p in waiting if p[1].through not in sources), waiting[0])
        waiting = [pair for pair in waiting if pair[1] is not slip or pair[0] is not outcome]
        causes = [cause for cause in by_key.values() if slip.through in cause.labels]
        for cause in causes:
            cause.followers.append((outcome, slip))
        if not causes:  # its source was not chosen, or has another verdict
            settle(outcome, slip)
    return _merged(by_key.values())


def _merged(causes: Iterable[_Cause]) -> list[_Cause]:
    """Causes that lie in one and the same claim, or piece of shorthand, become one."""
    merged: dict[object, _Cause] = {}
    for cause in causes:
        places = frozenset(slip.within or id(outcome) for outcome, slip in cause.slips)
        claims = frozenset(id(outcome) for outcome, _ in cause.slips)
        whole = merged.setdefault((places, claims) if len(places) == 1 else id(cause), _Cause())
        whole.slips += cause.slips
        whole.followers += cause.followers
    return sorted(merged.values(), key=lambda cause: cause.weight, reverse=True)


def errata_of(outcomes: Sequence[Outcome]) -> list[Erratum]:
    """The errors behind the refuted claims, the gravest first. Each such claim is in one."""
    return [cause.erratum() for cause in _causes(outcomes, "refuted")]


def unreproduced(outcomes: Sequence[Outcome]) -> list[Erratum]:
    """The same for the claims that cannot be reproduced, which are not known to be false."""
    return [cause.erratum() for cause in _causes(outcomes, "unreproducible")]
