"""The pages of each bundled paper: `python -m ergodica.reports.pages [PAPER ...]` writes them.

README.md is short, and has the errata and the formulas that we derive. AUDIT.md has the rest.
"""

from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Iterator, Sequence

from ergodica.audit.digest import Digest
from ergodica.audit.papers import PaperAudit, audit_papers
from ergodica.files.claims import Paper, read_paper
from ergodica.files.models import bundled
from ergodica.files.text import write_file
from ergodica.pictures.diagram_formats import svg
from ergodica.pictures.layout import Layout
from ergodica.reports import content, derived, markdown, model
from ergodica.reports.blocks import (
    Block,
    Code,
    Command,
    Fold,
    Heading,
    Link,
    Paragraph,
    Picture,
    Report,
)
from ergodica.reports.claims import Claims
from ergodica.reports.figures import read_figures
from ergodica.reports.letter import letter
from ergodica.symbolic.errors import ErgodicaError

_DIAGRAM, _AUDIT, _STEM = "diagram.svg", "AUDIT.md", "paper"


def _generated(paper: Paper) -> Paragraph:
    writer = Code(f"python -m ergodica.reports.pages {paper.name}")
    return Paragraph([writer, " generates this page from the files beside it. Edit those."], True)


def _figures(paper: Paper) -> Iterator[Block]:
    for figure in read_figures(paper.path.parent):
        yield Paragraph([figure.caption])
        yield Picture(figure.file, f"{', '.join(figure.measures)} over {' and '.join(figure.over)}")
        yield Command(figure.command(paper.name))


def _readme(audit: PaperAudit) -> Iterator[Block]:
    paper = audit.paper
    yield Heading(1, [paper.title])
    yield Heading(2, ["Errata"])
    yield from letter(Claims(audit, _STEM, _AUDIT), Digest(audit.claims))
    command = Code(shlex.join(["ergodica", "verify", audit.name]))
    whole = Link("The whole audit", "", _AUDIT)
    yield Paragraph([whole, " has the evidence and every claim; ", command, " runs it again."])
    yield Heading(2, ["The formulas that we derive"])
    equations = Link("balance equations", f"{_STEM}-equations", _AUDIT)
    yield Paragraph(["These solve the ", equations, " of ", Link("the model", "model"), "."])
    yield from derived.distribution(audit)
    yield Heading(2, ["The model"], "model")
    yield from model.rules(paper.model)
    for block in model.diagram(paper.model):
        yield Picture(_DIAGRAM, "Transition diagram") if isinstance(block, Layout) else block
    if figures := list(_figures(paper)):
        yield Heading(2, ["Figures"])
        yield Fold("Computed from the model above, not copied from the paper", figures)
    yield _generated(paper)


def _audit(audit: PaperAudit) -> Iterator[Block]:
    yield from content.paper(audit, _STEM, 1)
    yield Heading(2, ["Balance equations"], f"{_STEM}-equations")
    yield from derived.equations(audit.paper)
    yield _generated(audit.paper)


def page_text(audit: PaperAudit) -> str:
    """The README of a paper. The same files always give the same text."""
    return markdown.document(Report(audit.paper.title, list(_readme(audit))))


def audit_text(audit: PaperAudit) -> str:
    """The page beside it, with the evidence, every claim and the balance equations."""
    return markdown.document(Report(audit.paper.title, list(_audit(audit))))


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
                write_file(paper.path.parent / _AUDIT, audit_text(audit))
            print(f"{paper.name}: written")
    except ErgodicaError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
