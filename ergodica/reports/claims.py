"""The part of a report about one claim."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

from ergodica.audit.papers import PaperAudit
from ergodica.audit.statements.edits import written_out
from ergodica.audit.verdicts import Finding, Marked, Outcome
from ergodica.files.claims import Paper
from ergodica.reports import marks
from ergodica.reports.blocks import (
    Badge,
    BeforeAndAfter,
    Block,
    Code,
    Command,
    Display,
    Entry,
    Heading,
    Inline,
    Items,
    Paragraph,
    Strong,
    Table,
    Version,
    Wrong,
)
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.points import point_text

HOLDS = ("proved", "confirmed")
_UNFOLDED = 6  # findings that are listed in full beside a marked table


def sentence(text: str) -> str:
    """`text` as a sentence. Only a plain word gets a capital: `mu` and `Mu` are different names."""
    word = text.split(" ")[0].rstrip(",;:")
    if word.isalpha() and len(word) > 1 and word.islower() and word not in GREEK.values():
        text = text[0].upper() + text[1:]
    return text if not text or text[-1] in ".?!" else text + "."


def note(text: str) -> list[Paragraph]:
    return [Paragraph([f"Note: {text}"], aside=True)] if text else []


def _portable(text: str, paper: Paper) -> str:
    """`text` without the folder in which the claims happen to lie."""
    for folder in (paper.path.resolve().parent, paper.path.parent):
        if folder.is_absolute() and folder.name:
            text = text.replace(f"{folder}{os.sep}", "")
    return text


def _command(audit: PaperAudit, label: str) -> Command:
    """The command that checks one claim again.

    An absolute path is cut to what lies below the working folder, or else to its last part.
    """
    source, path = audit.source, Path(audit.source)
    if path.is_absolute():
        below = path.is_relative_to(Path.cwd())
        source = path.relative_to(Path.cwd()).as_posix() if below else path.name
        source = f"./{source}" if not path.suffix and source != "." else source
    source = f"./{source}" if source.startswith("-") else source
    return Command(shlex.join(["ergodica", "verify", source, "--claim", label]))


def _shown(finding: Finding, side: str) -> str:
    """The value on one `side`, "printed" or "computed", as a decimal if there is one."""
    return str(finding.more.get(f"{side}_decimal", getattr(finding, side)))


def _finding(finding: Finding) -> list[Inline]:
    where = f" at {point_text(finding.at)}" if finding.at else ""
    text: list[Inline] = [f"{finding.quantity}{where}: "]
    if "fault" in finding.more:  # of a whole system: a list of states, not a pair of values
        text.append(finding.printed)
    else:
        printed, computed = (Code(_shown(finding, side)) for side in ("printed", "computed"))
        text += ["printed ", printed, ", computed ", computed]
    return [*text, f" ({finding.advice})." if finding.advice else "."]


def _table(table: Marked) -> Table:
    """A printed table, in which each wrong cell also has the computed value."""
    rows: list[list[list[Inline]]] = [[[text] for text in row] for row in table.rows]
    names = [name.removesuffix("*") for name in table.header]
    columns = {name: k for k, name in enumerate(names) if f"{table.header[k]}*" not in table.header}
    for (row, column), finding in table.marks.items():
        computed = _shown(finding, "computed")
        point = dict(part.partition("=")[::2] for part in computed.split(", "))
        rights = {column: computed}
        if all(point.values()) and point.keys() <= columns.keys():  # an optimum, over its columns
            rights = {columns[name]: value for name, value in point.items()}
        for k, right in rights.items():
            if right != table.rows[row][k] or len(rights) == 1:
                rows[row][k] = [Wrong(table.rows[row][k], right, finding.verdict)]
    return Table(table.header, rows, numeric=True)


def _differential(exprs: Iterable[Expr | None]) -> bool:
    return any(expr is not None and "ddt" in tree.free_names(expr) for expr in exprs)


def _versions(outcome: Outcome, paper: Paper) -> Iterator[Version]:
    """The printed claim, marked wherever a repair changes it, and then each repair."""
    if outcome.printed is None:
        return
    claim, region = paper.claims[0], outcome.range or tree.ONE
    expanded = written_out(outcome.printed, claim.model, claim.shared["shorthand"])
    # A repair changes one of these three. `routes` has the parts of each that some repair changes.
    targets = [outcome.printed, expanded, region]
    routes: list[list[marks.Route]] = [[], [], []]
    repaired: list[Version] = []
    partial = outcome.kind == "equation" and len(outcome.findings) > 1
    for repair in dict.fromkeys(r for finding in outcome.findings for r in finding.repairs):
        found = marks.applied(repair, targets)
        if found is None:  # its finding states it in words
            continue
        which, new = found
        changes = marks.differences(targets[which], new)
        routes[which] += changes
        new = marks.marked(new, changes)
        line = Display(outcome.printed, new) if which == 2 else Display(new, region)
        caption = "Or repaired" if repaired else "Repaired"
        repaired.append(Version("One term repaired" if partial else caption, [line]))
    printed, expanded, region = map(marks.marked, targets, routes)
    yield Version("As printed", [Display(printed, region)], printed=True)
    if routes[1]:
        yield Version("With the shorthand written out", [Display(expanded, region)], printed=True)
    yield from repaired


def entry(audit: PaperAudit, outcome: Outcome, anchor: str, level: int = 3) -> Entry:
    """All about one claim: a few lines if nothing was found, and otherwise a section."""
    detail = sentence(_portable(outcome.detail, audit.paper).removeprefix(f"{outcome.verdict} "))
    badge, noted = Badge(outcome.verdict), note(outcome.note)
    blocks: list[Block]
    if outcome.verdict in (*HOLDS, "undecided") and not (outcome.findings or outcome.derived):
        blocks = [Paragraph([Strong(outcome.label, anchor), " ", badge, " ", detail])]
        blocks += [Display(outcome.printed, outcome.range)] if outcome.printed else []
        return Entry(outcome.verdict, [*blocks, *noted], compact=True)
    blocks = [Heading(level, [outcome.label, " ", badge], anchor), Paragraph([detail]), *noted]
    versions = list(_versions(outcome, audit.paper))
    if outcome.derived:
        lines = [Display(line.equation, line.range) for line in outcome.derived]
        settled = _differential([outcome.printed]) and not _differential(x.formula for x in lines)
        caption = "Derived from the model, in equilibrium" if settled else "Derived from the model"
        versions.append(Version(caption, lines))
    blocks += [BeforeAndAfter(versions)] if versions else []
    summary = ""
    if outcome.table and outcome.table.marks:
        key = "The table as printed. A marked cell also shows the computed value, in bold."
        blocks += [Paragraph([key], aside=True), _table(outcome.table)]
        if len(outcome.findings) > _UNFOLDED:
            summary = f"All {len(outcome.findings)} findings"
    if outcome.findings:
        blocks.append(Items([_finding(finding) for finding in outcome.findings], summary))
        blocks.append(_command(audit, outcome.label))
    return Entry(outcome.verdict, blocks)
