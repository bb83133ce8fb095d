"""The equations and the stationary distribution for every size, as a paper's pages show them."""

from __future__ import annotations

import itertools
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from ergodica.audit.papers import PaperAudit
from ergodica.files.claims import Paper
from ergodica.reports.blocks import (
    Block,
    Code,
    Command,
    Display,
    Displays,
    Fold,
    Heading,
    Paragraph,
    Strong,
)
from ergodica.running.inputs import read_measures
from ergodica.symbolic.every_size.blocks.sections import RecursionOutline
from ergodica.symbolic.every_size.outline import DistributionOutline, EquationsOutline, Outline
from ergodica.symbolic.every_size.system.solution import Step
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model

_NOTATION = (
    "Here block(a, b) has the generator's rows for the states where a holds, and its columns for "
    "b. Over the states where a holds, dist(a) is the row of their probabilities, and row(x, a) "
    "and column(x, a) have the entries x."
)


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


def _outline(outline: Outline, *command: str, fold: bool = False) -> Iterator[Block]:
    """With `fold`, the cases of the sizes after the first are folded."""
    for k, (heading, steps) in enumerate(outline.sections()):
        if fold and k and heading.region:
            yield Fold(f"{heading.text} {to_text(heading.region)}", list(_steps(steps)))
            continue
        title = Strong(heading.text)
        yield Paragraph([title, " ", heading.region] if heading.region else [title])
        yield from _steps(steps)
    yield from (Paragraph([note], aside=True) for note in outline.notes)
    yield Command(shlex.join(["ergodica", *command]))


def equations(paper: Paper) -> Iterator[Block]:
    return _outline(EquationsOutline(paper.model), "equations", paper.name, "--general")


def _variables_of_blocks(audit: PaperAudit) -> list[str]:
    """The state variables by which the claims cut the chain into blocks, the most used first."""
    exprs = [outcome.printed for outcome in audit.claims if outcome.printed is not None]
    exprs += [d.body for claim in audit.paper.claims[:1] for d in claim.model.define.values()]
    uses = Counter(
        name
        for expr in exprs
        for node in expr.walk()
        if tree.is_call(node, "block", "dist")
        for condition in filter(tree.is_equation, node.args)
        for name in tree.free_names(condition)
    )
    return sorted(filter(uses.get, audit.paper.model.scope.variables), key=lambda x: -uses[x])


def _recursion(
    model: Model, variables: Sequence[str], measures: Mapping[str, Expr]
) -> tuple[str, Outline] | None:
    """The recursion in blocks by the first of `variables` for which it is proved."""
    for variable in variables:
        with suppress(BeyondMethod):
            outline = RecursionOutline(model, variable, measures)
            if outline.recursion.proved:
                return variable, outline
    return None


def distribution(audit: PaperAudit) -> Iterator[Block]:
    """The probabilities one by one, and the recursion in blocks if that is the paper's method.

    That recursion takes their place if they need matrices themselves, or a size that is fixed.
    """
    name, model = audit.paper.name, audit.paper.model
    measures, own = read_measures(model), _variables_of_blocks(audit)
    scalar, is_general = None, False
    with suppress(BeyondMethod):
        scalar = DistributionOutline(model, measures)
        is_frozen = scalar.solution.system.fixed.keys() - model.fixed
        is_general = not is_frozen and all("matrix" not in x.method for x in scalar.solution.cases)
    if is_general:
        found = _recursion(model, own, {})
    else:
        found = _recursion(model, list(dict.fromkeys([*own, *model.scope.variables])), measures)
    if scalar and (is_general or not found):
        yield from _outline(scalar, "derive", name, "--general", fold=True)
    if found:
        variable, outline = found
        yield Heading(3, ["In blocks by ", tree.name(variable)])
        entries = shlex.join(["ergodica", "equations", name, "--general", "--blocks", variable])
        yield Paragraph([_NOTATION, " ", Code(entries), " writes out the blocks."], aside=True)
        yield from _outline(outline, "derive", name, "--general", "--blocks", variable)
    elif not scalar:
        yield Paragraph(["No formula for every size was found; at fixed sizes there is one:"])
        yield Command(shlex.join(["ergodica", "derive", name]))
