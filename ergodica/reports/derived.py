"""The equations and the stationary distribution for every size, as a paper's pages show them."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Iterator, Sequence

from ergodica.files.claims import Paper
from ergodica.reports.blocks import Block, Command, Display, Displays, Fold, Paragraph, Strong
from ergodica.running.inputs import read_measures
from ergodica.symbolic.every_size.outline import DistributionOutline, EquationsOutline
from ergodica.symbolic.every_size.system.solution import Step


def _steps(steps: Sequence[Step]) -> Iterator[Block]:
    """The equations from one sentence to the next are set together."""
    starts = [0, *(k for k, step in enumerate(steps) if k and step.text), len(steps)]
    for group in (steps[start:end] for start, end in itertools.pairwise(starts) if start < end):
        lines = [Display(equation, step.region) for step in group for equation in step.equations]
        blocks: list[Block] = [Displays(lines)] if lines else []
        if group[0].text == "Measures":
            yield Fold("Measures", blocks)
        else:
            yield from [Paragraph([group[0].text]), *blocks] if group[0].text else blocks


def _section(heading: Step, steps: Sequence[Step]) -> Iterator[Block]:
    title = Strong(heading.text)
    yield Paragraph([title, " ", heading.region] if heading.region else [title])
    yield from _steps(steps)


def equations(paper: Paper) -> Iterator[Block]:
    outline = EquationsOutline(paper.model)
    for heading, steps in outline.sections():
        yield from _section(heading, steps)
    yield from (Paragraph([note], aside=True) for note in outline.notes)
    yield Command(shlex.join(["ergodica", "equations", paper.name, "--general"]))


def distribution(paper: Paper) -> Iterator[Block]:
    outline = DistributionOutline(paper.model, read_measures(paper.model))
    for case, (heading, steps) in zip(outline.solution.cases, outline.sections(), strict=True):
        if "matrix" in case.method:  # too long for a page, so only say whether it is proved
            text = "The distribution follows from a matrix recursion, which the command prints. "
            steps = [Step(text + steps[-1].text)]
        yield from _section(heading, steps)
    yield from (Paragraph([note], aside=True) for note in outline.notes)
    yield Command(shlex.join(["ergodica", "derive", paper.name, "--general"]))
