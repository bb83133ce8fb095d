"""The evidence, error by error.

One claim stands for each error, with its print, its repair, a counterexample and the command. The
error's other claims are folded under it. A claim that is in two errors is written only once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from ergodica.audit.errata import Erratum
from ergodica.audit.labels import listed
from ergodica.audit.verdicts import Derived, Outcome, Verdict
from ergodica.reports.blocks import Block, Entry, Fold, Heading, Items, Paragraph, Text
from ergodica.reports.claims import Claims, note, repair_shown, sentence
from ergodica.symbolic.model.statement import joined, phrase_text


class _Evidence:
    def __init__(self, claims: Claims, errata: Sequence[Erratum], verdict: Verdict) -> None:
        self._claims = claims
        self._false = [outcome for outcome in claims.audit.claims if outcome.verdict == verdict]
        self._errors_in = Counter(label for erratum in errata for label in erratum.claims)
        self._own_slip = {label for erratum in errata for label in erratum.printed}
        self._written: set[int] = set()

    def _having(self, labels: Sequence[str]) -> list[Outcome]:
        """Those with the fewest errors come first, as their counterexamples show this one alone."""
        chosen = [outcome for outcome in self._false if outcome.label in labels]
        return sorted(chosen, key=lambda outcome: self._errors_in[outcome.label])

    def _taken(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Those that have not been written, and are about to be."""
        new = [outcome for outcome in outcomes if id(outcome) not in self._written]
        self._written.update(map(id, new))
        return new

    def _in_full(self, outcome: Outcome, with_print: bool) -> Iterator[Block]:
        claims = self._claims
        head: Text = [claims.label(outcome)]
        if self._errors_in[outcome.label] > 1:
            head = [*head, " has more than one error."]
            head = [*head, " The repair mends all its own."] if outcome.repaired else head
        elif outcome.table or not outcome.findings:
            head = [*head, " ", *claims.detail(outcome)]
        yield Paragraph(head)
        if with_print:
            yield from claims.versions(outcome)
        yield from claims.findings(outcome)
        yield from note(outcome.note)

    def blocks(self, erratum: Erratum) -> Iterator[Block]:
        claims = self._claims
        yield Paragraph(sentence(claims.phrase(erratum.says)))
        if erratum.shown:
            yield repair_shown(Derived(erratum.shown[0]), Derived(erratum.shown[1]))
        own, spoiled = self._having(erratum.printed), self._having(erratum.spoils)
        # A claim with a slip of its own is written under that one.
        printed = self._taken(own)
        followers = self._taken([o for o in spoiled if o.label not in self._own_slip])
        first = next(iter(printed or followers), None)
        if erratum.repair and not erratum.shown and not any(o.repaired for o in own):
            yield Paragraph(["Repair: ", *claims.phrase(erratum.repair), "."])
        if first:
            yield from self._in_full(first, with_print=bool(printed))
        yield claims.command(first or [*own, *spoiled][0])
        if others := printed[1:]:
            entries = [Entry(o.verdict, list(self._in_full(o, True)), compact=True) for o in others]
            yield Fold(f"The same in {listed(o.label for o in others)}", entries)
        if rest := [outcome for outcome in followers if outcome is not first]:
            lines = Items([claims.line(outcome) for outcome in rest])
            yield Fold(f"False through it: {listed(o.label for o in rest)}", [lines])
        here = {id(outcome) for outcome in [*printed, *followers]}
        if elsewhere := [claims.link_to(o) for o in [*own, *spoiled] if id(o) not in here]:
            yield Paragraph(["Shown under another error: ", *joined(elsewhere, "; "), "."], True)


def entries(
    claims: Claims, errata: Sequence[Erratum], verdict: Verdict, level: int
) -> Iterator[Entry]:
    """An entry for each of `errata`, whose claims have that `verdict`. Errors are numbered."""
    evidence = _Evidence(claims, errata, verdict)
    for k, erratum in enumerate(errata, 1):
        number, anchor = (f"{k}. ", "error") if verdict == "refuted" else ("", "missed")
        title = [number + phrase_text(erratum.place)]
        heading = Heading(level, title, f"{claims.stem}-{anchor}-{k}")
        yield Entry(verdict, [heading, *evidence.blocks(erratum)])
