"""The parts of a report about one claim: its print, its repair, and what shows it false."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ergodica.audit.digest import gravest_first, standing
from ergodica.audit.papers import PaperAudit
from ergodica.audit.verdicts import Derived, Finding, Outcome
from ergodica.reports import tables
from ergodica.reports.blocks import (
    Badge,
    BeforeAndAfter,
    Block,
    Command,
    Display,
    Displays,
    Entry,
    Fold,
    Inline,
    Items,
    Link,
    Paragraph,
    Strong,
    Text,
    Version,
)
from ergodica.reports.marks import contrasted
from ergodica.reports.typeset import typeset
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.statement import Phrase

_EXAMPLES = 3  # findings shown of a claim whose findings are not all examples of one fault
_STATEMENTS = ("formula", "rate", "equation")  # the kinds that one counterexample settles


def sentence(text: Text) -> list[Inline]:
    """`text` as a sentence. Only a plain word gets a capital: `mu` and `Mu` are different names."""
    parts = [part for part in text if part]
    if parts and isinstance(first := parts[0], str):
        word = first.split(" ")[0].rstrip(",;:")
        is_plain = word.isalpha() and word.islower() and word not in GREEK.values()
        if is_plain and (len(word) > 1 or first.startswith("a ")):
            parts[0] = first[0].upper() + first[1:]
    is_ended = not parts or (isinstance(parts[-1], str) and parts[-1][-1] in ".?!")
    return parts if is_ended else [*parts, "."]


def note(text: str) -> list[Paragraph]:
    return [Paragraph([f"Note: {text}"], aside=True)] if text else []


def _is_differential(exprs: Iterable[Expr | None]) -> bool:
    return any(expr is not None and "ddt" in tree.free_names(expr) for expr in exprs)


def repair_shown(old: Derived, new: Derived, caption: str = "As printed") -> BeforeAndAfter:
    """A formula and its range before and after a repair, with what changes marked in both."""
    formulas = contrasted(old.equation, new.equation)
    ranges = old.range or tree.ONE, new.range or tree.ONE
    if tree.ONE not in ranges:
        ranges = contrasted(*ranges)
    before, after = map(Display, formulas, ranges)
    return BeforeAndAfter([Version(caption, [before], printed=True), Version("Repaired", [after])])


class Claims:
    """Writes about the claims of one audit. Its anchors begin with `stem`.

    Its links lead into `file`, if the evidence is in another document than they are.
    """

    def __init__(self, audit: PaperAudit, stem: str, file: str = "") -> None:
        self.audit, self.stem, self.file = audit, stem, file
        self._numbers = {id(outcome): k for k, outcome in enumerate(audit.claims, 1)}
        self._names = {name for c in audit.paper.claims[:1] for name in c.model.scope.kinds}

    def link(self, text: str, anchor: str) -> Link:
        return Link(text, f"{self.stem}-{anchor}", self.file)

    def link_to(self, outcome: Outcome) -> Link:
        return self.link(outcome.label, f"claim-{self._numbers[id(outcome)]}")

    def label(self, outcome: Outcome) -> Strong:
        """The claim's label where links to it arrive, so it is written just once."""
        return Strong(outcome.label, self.link_to(outcome).anchor)

    def _portable(self, text: str) -> str:
        """`text` without the folder in which the claims happen to lie."""
        path = self.audit.paper.path
        for folder in (path.resolve().parent, path.parent):
            if folder.is_absolute() and folder.name:
                text = text.replace(f"{folder}{os.sep}", "")
        return text

    def phrase(self, phrase: Phrase) -> list[Inline]:
        """Words of Ergodica's own, with the formulas in them typeset."""
        written: list[Inline] = []
        for part in phrase:
            written += (
                typeset(self._portable(part), self._names) if isinstance(part, str) else [part]
            )
        return written

    def command(self, outcome: Outcome) -> Command:
        """The command that checks one claim again.

        An absolute path is cut to what lies below the working folder, or else to its last part.
        """
        source, path = self.audit.source, Path(self.audit.source)
        if path.is_absolute():
            below = path.is_relative_to(Path.cwd())
            source = path.relative_to(Path.cwd()).as_posix() if below else path.name
            source = f"./{source}" if not path.suffix and source != "." else source
        source = f"./{source}" if source.startswith("-") else source
        label = shlex.quote(outcome.label)
        if "'" in outcome.label and not re.search(r'["$`!\\]', outcome.label):  # easier to read
            label = f'"{outcome.label}"'
        return Command(f"ergodica verify {shlex.quote(source)} --claim {label}")

    def detail(self, outcome: Outcome) -> list[Inline]:
        """What stands behind the verdict, without what the badge and the formula show already."""
        if outcome.doubt:
            return sentence([outcome.doubt])
        said = r"^(proved |confirmed |a definition: |not checked: |could not be read: )"
        detail = re.sub(said, "", outcome.detail)
        if outcome.error or outcome.kind == "unchecked":  # the user's words
            return sentence([self._portable(detail)])
        if outcome.printed is not None and outcome.is_printed:
            detail = re.sub(r"; read as .*", "; the LaTeX was read as shown", detail)
        return sentence(self.phrase([detail]))

    def _quantity(self, finding: Finding) -> str:
        """An entry of the generator is put in words, since `Q[...]` is no paper's notation."""
        found = re.fullmatch(r"Q\[([-\d, ]+)\]", finding.quantity)
        if found is None or "Q" in self._names:
            return finding.quantity
        both = found[1].split(", ")
        source, target = (", ".join(x) for x in (both[: len(both) // 2], both[len(both) // 2 :]))
        return f"the generator's entry from ({source}) to ({target})"

    def finding(self, finding: Finding, told: str = "") -> list[Inline]:
        """Without its likely cause, if the reader has just been `told` that."""
        if says := finding.more.get("says"):
            return [*self.phrase([says]), "."]
        where = f" at {point_text(finding.at)}" if finding.at else ""
        if "fault" in finding.more:  # of a whole system: a list of states, not a pair of values
            values = finding.printed
        else:
            sides = [(tables.value(finding, side), side) for side in ("printed", "computed")]
            values = ", ".join(
                f"{value} {whose}"
                if (whose := finding.more.get(f"{side}_as"))
                else f"{side} {value}"
                for value, side in sides
            )
        is_evident = finding.suggestion.startswith(f"{finding.more.get('term')} term in ")
        why = (
            f" ({finding.suggestion})" if finding.suggestion not in told and not is_evident else ""
        )
        return [*self.phrase([f"{self._quantity(finding)}{where}: {values}{why}"]), "."]

    def versions(self, outcome: Outcome) -> Iterator[Block]:
        """The claim, beside its repair if there is one and otherwise beside what we derive."""
        versions = []
        caption = "As we read it; see the note" if outcome.note else "As printed"
        if outcome.doubt:
            caption = "In our copy"
        if not outcome.is_printed:
            caption = "What we tested; the paper does not print it in this form"
        derived = [Display(line.equation, line.range) for line in outcome.derived]
        if compared := outcome.more.get("compares"):  # two models, so there is no one formula
            yield Paragraph(["We compared ", *self.phrase([compared]), "."])
        elif outcome.printed is not None:
            printed = Derived(outcome.printed, outcome.range)
            if outcome.repaired and str(outcome.repaired) != str(printed):
                yield repair_shown(printed, outcome.repaired, caption)
                if rest := [Display(x.equation, x.range) for x in outcome.repaired_too]:
                    yield BeforeAndAfter([Version("Repaired, for the rest of the range", rest)])
                if set(map(str, outcome.derived)) - {str(outcome.repaired)}:
                    yield Fold("Derived from the model", [Displays(derived)], on_paper=False)
                return
            versions.append(Version(caption, [Display(outcome.printed, outcome.range)], True))
        if derived:
            is_settled = not _is_differential(line.formula for line in derived)
            state = ", in equilibrium" if is_settled and _is_differential([outcome.printed]) else ""
            versions.append(Version(f"Derived from the model{state}", derived))
        if versions:
            yield BeforeAndAfter(versions)

    def findings(self, outcome: Outcome, told: str = "") -> Iterator[Block]:
        """One counterexample, or the rows of a table. A screen has the other findings folded.

        A finding is left out if the reader has just been `told` it.
        """
        every = gravest_first(outcome.findings)
        findings = [f for f in every if "says" not in f.more or f.more["says"] not in told]
        if outcome.table and tables.is_struck(outcome):
            source = "in our copy" if outcome.doubt else "as printed"
            yield from tables.wrong_rows(outcome.table, source)
            apart = [f for f in findings if f.cell is None and f.computed not in told]
            yield from self._examples(apart, _EXAMPLES)
            unsaid = [f for f in findings if f.cell and f.suggestion not in told + outcome.detail]
            if remarks := list(map(self.finding, unsaid)):
                yield Fold("Remarks on these cells", [Items(remarks)], on_paper=False)
        elif whole := tables.side_by_side(outcome):
            yield from self._examples(findings[:1], 1)
            yield from whole
        elif findings and outcome.kind in _STATEMENTS:
            example = sentence(self.finding(findings[0], told))
            yield Paragraph([Strong("Counterexample."), " ", *example])
            # Those of an equation are each about another term, so each slip may have its own.
            yield from self._examples(findings[1:], max(len(outcome.slips) - 1, 0))
        else:
            wanted = 1 if outcome.kind in ("trend", "bound") else _EXAMPLES
            yield from self._examples(findings, max(wanted - len(every) + len(findings), 0))

    def _examples(self, findings: Sequence[Finding], shown: int) -> Iterator[Block]:
        lines = [sentence(self.finding(finding)) for finding in findings]
        if lines[:shown]:
            yield Items(lines[:shown])
        if rest := lines[shown:]:
            summary = "One more finding" if len(rest) == 1 else f"{len(rest)} more findings"
            yield Fold(summary, [Items(rest)], on_paper=False)

    def line(self, outcome: Outcome) -> Text:
        """A false claim in one line, with its first finding and its note."""
        findings = gravest_first(outcome.findings)
        told = sentence(self.finding(findings[0])) if findings else self.detail(outcome)
        return [self.label(outcome), ": ", *told, f" Note: {outcome.note}" if outcome.note else ""]

    def entry(self, outcome: Outcome) -> Entry:
        """A claim that is not refuted."""
        word = standing(outcome)
        badge = Badge("a definition", "undecided") if word == "definition" else None
        head: Text = [self.label(outcome), " ", badge or Badge(word, outcome.verdict), " "]
        blocks: list[Block] = [Paragraph([*head, *self.detail(outcome)])]
        if outcome.findings or outcome.derived:
            blocks += [*self.versions(outcome), *self.findings(outcome), self.command(outcome)]
        elif outcome.printed is not None and "compares" not in outcome.more:
            blocks.append(Displays([Display(outcome.printed, outcome.range)]))
        return Entry(outcome.verdict, [*blocks, *note(outcome.note)], compact=True)
