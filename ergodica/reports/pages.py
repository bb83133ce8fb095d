"""The page of each bundled paper: `python -m ergodica.reports.pages [PAPER ...]` writes them."""

from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Iterator, Sequence

from ergodica.audit.papers import PaperAudit, audit_papers
from ergodica.files.claims import Paper, read_paper
from ergodica.files.models import bundled
from ergodica.files.text import write_file
from ergodica.pictures.diagram_formats import svg
from ergodica.pictures.layout import Layout
from ergodica.reports import claims, content, markdown, model
from ergodica.reports.blocks import (
    Block,
    Code,
    Command,
    Display,
    Heading,
    Inline,
    Items,
    Paragraph,
    Picture,
    Report,
    Strong,
)
from ergodica.reports.figures import read_figures
from ergodica.running.inputs import read_measures
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.every_size.outline import DistributionOutline, EquationsOutline
from ergodica.symbolic.every_size.system.solution import Step

_DIAGRAM = "diagram.svg"


def _section(heading: Step, steps: Sequence[Step]) -> Iterator[Block]:
    title = Strong(heading.text)
    yield Paragraph([title, " ", heading.region] if heading.region else [title])
    for step in steps:
        if step.text:
            yield Paragraph([step.text])
        yield from (Display(equation, step.region) for equation in step.equations)


def _equations(paper: Paper) -> Iterator[Block]:
    outline = EquationsOutline(paper.model)
    for heading, steps in outline.sections():
        yield from _section(heading, steps)
    yield from (Paragraph([note], aside=True) for note in outline.notes)


def _distribution(paper: Paper) -> Iterator[Block]:
    outline = DistributionOutline(paper.model, read_measures(paper.model))
    for case, (heading, steps) in zip(outline.solution.cases, outline.sections(), strict=True):
        if "matrix" in case.method:  # too long for a page, so only say whether it is proved
            text = "The distribution follows from a matrix recursion, which the command prints. "
            steps = [Step(text + steps[-1].text)]
        yield from _section(heading, steps)
    yield from (Paragraph([note], aside=True) for note in outline.notes)


def _errata(audit: PaperAudit) -> Iterator[Block]:
    yield Paragraph([f"The audit of the transcribed claims: {content.tally(audit)}."])
    yield Command(shlex.join(["ergodica", "verify", audit.name]))
    yield from claims.note(audit.paper.note)
    for verdicts in (("refuted", "unreproducible"), ("last-digit",)):
        yield from (claims.entry(audit, o, "") for o in audit.claims if o.verdict in verdicts)
    undecided: list[list[Inline]] = [
        [Strong(o.label), " ", claims.sentence(o.detail)]
        for o in audit.claims
        if o.verdict == "undecided"
    ]
    if undecided:
        yield from (Heading(3, ["Left undecided"]), Items(undecided))


def _blocks(audit: PaperAudit) -> Iterator[Block]:
    paper, name = audit.paper, audit.name
    yield Heading(1, [paper.title])
    writer = Code(f"python -m ergodica.reports.pages {name}")
    yield Paragraph([writer, " generates this page from the files beside it. Edit those."], True)
    yield Heading(2, ["The model"])
    yield from model.statement(paper)
    for block in model.diagram(paper.model):
        yield Picture(_DIAGRAM, "Transition diagram") if isinstance(block, Layout) else block
    yield Heading(2, ["Balance equations"])
    yield Command(shlex.join(["ergodica", "equations", name, "--general"]))
    yield from _equations(paper)
    yield Heading(2, ["The stationary distribution"])
    yield Command(shlex.join(["ergodica", "derive", name, "--general"]))
    yield from _distribution(paper)
    yield Heading(2, ["Errata"])
    yield from _errata(audit)
    if figures := read_figures(paper.path.parent):
        yield Heading(2, ["Figures"])
        yield Paragraph(["These are computed from the model above, not copied from the paper."])
    for figure in figures:
        yield Paragraph([figure.caption])
        yield Picture(figure.file, f"{', '.join(figure.measures)} over {' and '.join(figure.over)}")
        yield Command(figure.command(name))


def page_text(audit: PaperAudit) -> str:
    """The README of a paper. The same files always give the same text."""
    return markdown.document(Report(audit.paper.title, list(_blocks(audit))))


def draw_pictures(paper: Paper) -> None:
    if found := model.drawable(paper.model):
        write_file(paper.path.parent / _DIAGRAM, svg(found[1]))
    for figure in read_figures(paper.path.parent):
        figure.draw(paper.path.parent)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m ergodica.reports.pages", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help="by default, all bundled papers")
    parser.add_argument("--only", choices=["text", "pictures"], help="leave the rest as it is")
    options = parser.parse_args(arguments)
    try:
        for name in options.papers or bundled():
            paper = read_paper(name)
            if options.only != "text":
                draw_pictures(paper)
            if options.only != "pictures":
                (audit,) = audit_papers([name])
                for outcome in audit.claims:
                    if outcome.error:
                        raise outcome.error
                write_file(paper.path.parent / "README.md", page_text(audit))
            print(f"{paper.name}: written")
    except ErgodicaError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
