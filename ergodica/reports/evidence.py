"""The evidence, error by error.

One claim stands for each error, with its print, its repair, a counterexample and the command. The
error's other claims are folded under it. A claim that is in two errors is written only once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ergodica.audit.errata import Erratum
from ergodica.audit.labels import listed
from ergodica.audit.verdicts import Derived, Outcome, Verdict
from ergodica.reports.blocks import (
    BeforeAndAfter,
    Block,
    Display,
    Entry,
    Fold,
    Heading,
    Items,
    Paragraph,
    Text,
    Version,
)
from ergodica.reports.claims import Claims, note, repair_shown, sentence
from ergodica.symbolic.model.statement import defining_equations, joined, phrase_text


class _Evidence:
    """Errors are known by their positions in `errata`, and claims by their identities."""

    def __init__(self, claims: Claims, errata: Sequence[Erratum], verdict: Verdict) -> None:
        self._claims, self._errata = claims, errata
        self._false = [outcome for outcome in claims.audit.claims if outcome.verdict == verdict]
        self._errors_in = {id(outcome): self._errors_of(outcome) for outcome in self._false}
        self._home: dict[int, int] = {}  # for each claim, the error under which it is written
        self._witness: dict[int, Outcome] = {}  # for each error, the claim that stands for it
        # An error with few claims chooses first. It takes the claim with the fewest other errors.
        for k in sorted(range(len(errata)), key=lambda k: len(errata[k].printed) or len(errata)):
            erratum = errata[k]
            free = [
                o
                for o in self._having(erratum, erratum.printed or erratum.spoils)
                if id(o) not in self._home
            ]
            if free:
                self._witness[k] = min(free, key=lambda o: len(self._errors_in[id(o)]))
                self._home[id(self._witness[k])] = k
        for outcome in self._false:  # under a slip of its own, if it has one
            errors = self._errors_in[id(outcome)]
            own = (k for k in errors if outcome.label in errata[k].printed)
            self._home.setdefault(id(outcome), next(own, errors[0]))

    def _errors_of(self, outcome: Outcome) -> list[int]:
        """Errors name claims by label. Claims that share one are told apart by their slips."""
        errors = [k for k, erratum in enumerate(self._errata) if outcome.label in erratum.claims]
        if sum(other.label == outcome.label for other in self._false) == 1:
            return errors
        own = [phrase_text(slip.says) for slip in outcome.slips] or [outcome.detail]
        return [k for k in errors if any(says in self._errata[k].summary for says in own)] or errors

    def _having(self, erratum: Erratum, labels: Sequence[str]) -> list[Outcome]:
        """The claims of `erratum` that have one of `labels`."""
        named = [outcome for outcome in self._false if outcome.label in labels]
        own = [o for o in named if any(self._errata[k] is erratum for k in self._errors_in[id(o)])]
        return own or named

    def _shorthand(self, erratum: Erratum) -> Iterator[Block]:
        """The shorthand that has the slip, with its repair if one is known."""
        if erratum.shown:
            yield repair_shown(Derived(erratum.shown[0]), Derived(erratum.shown[1]))
        elif not erratum.printed:
            spoiled = [
                {slip.within for slip in o.slips} for o in self._having(erratum, erratum.spoils)
            ]
            named = phrase_text(erratum.place).split()
            define = self._claims.audit.paper.claims[0].model.define
            at_fault = {k: define[k] for k in named if k in define and any(k in x for x in spoiled)}
            if lines := list(map(Display, defining_equations(at_fault))):
                yield BeforeAndAfter([Version("As printed", lines, printed=True)])

    def _in_full(self, outcome: Outcome, erratum: Erratum) -> Iterator[Block]:
        """What the heading and the sentence of `erratum` have said is not repeated."""
        claims, title = self._claims, phrase_text(erratum.place)
        has_tally = (outcome.table and outcome.table.marks) or not outcome.findings
        label: Text = [claims.label(outcome)]
        if len(errors := self._errors_in[id(outcome)]) > 1:
            numbers = ", ".join(str(k + 1) for k in errors[:-1]) + f" and {errors[-1] + 1}"
            mended = "; the repair mends all that stand in it" if outcome.repaired else ""
            yield Paragraph([*label, f" (errors {numbers}{mended})"])
        elif has_tally and outcome.detail not in erratum.summary:
            head = [] if outcome.label == title else [*label, ": "]
            yield Paragraph([*head, *claims.detail(outcome)])
        elif outcome.label != title:
            yield Paragraph(label)
        is_own = outcome.label in erratum.printed
        if erratum.shown and is_own:
            yield Fold("The same slip, as it stands there", list(claims.versions(outcome)))
        elif is_own or not (erratum.shown or erratum.printed):  # or nothing shows what is right
            yield from claims.versions(outcome)
        yield from claims.findings(outcome, phrase_text([*erratum.says, " ", *erratum.repair]))
        yield from note(outcome.note)

    def _beside(self, outcome: Outcome, witness: Outcome | None, erratum: Erratum) -> Entry:
        """Another claim in which the slip stands. If its repair is the same, it gets one line."""
        repairs = [
            [slip.repair for slip in o.slips] for o in (outcome, witness) if o and o.repaired
        ]
        if len(repairs) == 2 and repairs[0] == repairs[1]:
            versions = list(self._claims.versions(outcome))
            line = Paragraph(self._claims.line(outcome))
            blocks: list[Block] = [line, Fold("Its print and repair", versions, on_paper=False)]
        else:
            blocks = list(self._in_full(outcome, erratum))
        return Entry(outcome.verdict, blocks, compact=True)

    def blocks(self, position: int) -> Iterator[Block]:
        claims, erratum = self._claims, self._errata[position]
        yield Paragraph(sentence(claims.phrase(erratum.says)))
        yield from self._shorthand(erratum)
        own, every = self._having(erratum, erratum.printed), self._having(erratum, erratum.claims)
        if erratum.repair and not erratum.shown and not any(o.repaired or o.table for o in own):
            yield Paragraph(["Repair: ", *claims.phrase(erratum.repair), "."])
        if witness := self._witness.get(position):
            yield from self._in_full(witness, erratum)
        if elsewhere := [claims.link_to(o) for o in every if self._home[id(o)] != position]:
            words = "Shown under another error: "
            yield Paragraph([words, *joined(elsewhere, "; "), "."], aside=bool(witness))
        yield claims.command(witness or (own or every)[0])
        rest = [o for o in every if self._home[id(o)] == position and o is not witness]
        if same := [o for o in rest if o.label in erratum.printed]:
            told = [self._beside(outcome, witness, erratum) for outcome in same]
            yield Fold(f"The same in {listed(o.label for o in same)}", told)
        if spoiled := [o for o in rest if o.label not in erratum.printed]:
            lines = Items([claims.line(outcome) for outcome in spoiled])
            verb = "It spoils" if spoiled[0].verdict == "refuted" else "The same goes for"
            yield Fold(f"{verb} {listed(o.label for o in spoiled)}", [lines])


def entries(
    claims: Claims, errata: Sequence[Erratum], verdict: Verdict, level: int
) -> Iterator[Entry]:
    """An entry for each of `errata`, whose claims have that `verdict`. Errors are numbered."""
    evidence = _Evidence(claims, errata, verdict)
    for k, erratum in enumerate(errata, 1):
        number, anchor = (f"{k}. ", "error") if verdict == "refuted" else ("", "missed")
        title = [number, *erratum.place]
        heading = Heading(level, title, f"{claims.stem}-{anchor}-{k}")
        yield Entry(verdict, [heading, *evidence.blocks(k - 1)])
