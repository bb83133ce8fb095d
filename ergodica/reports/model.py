"""The part of a report that states the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ergodica.files.claims import Paper
from ergodica.reports.blocks import Block, Display, Paragraph, Strong, Table
from ergodica.reports.diagram import drawable
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Setting
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.statement import (
    RULE_HEADINGS,
    Phrase,
    defining_equations,
    initial_state,
    joined,
    rule_cells,
    states,
)


def _values(values: Mapping[str, Setting]) -> Phrase:
    """An equation for each value, or for each entry of one that is a list."""
    pairs = []
    for name, value in values.items():
        if isinstance(value, tuple):
            pairs += [(tree.index(name, tree.num(k)), x) for k, x in enumerate(value, 1)]
        else:
            pairs.append((tree.name(name), value))
    return joined(tree.compare(left, "==", right) for left, right in pairs)


def _defined(title: str, define: Mapping[str, Definition]) -> Iterator[Block]:
    if define:
        yield Paragraph([Strong(title)])
    yield from map(Display, defining_equations(define))


def _facts(model: Model) -> Iterator[Block]:
    sizes = {
        name: tuple(map(tree.num, x)) if isinstance(x, tuple) else tree.num(x)
        for name, x in model.sizes.items()
    }
    facts = {
        "States": states(model),
        "Start": initial_state(model),
        "Sizes": _values(sizes),
        "Parameters": _values(model.settings),
        "Assumptions": joined(model.assume),
    }
    yield from (Paragraph([Strong(f"{k}:"), " ", *text]) for k, text in facts.items() if text)


def statement(paper: Paper) -> Iterator[Block]:
    model = paper.model
    if model.name:
        yield Paragraph([model.name.removesuffix(".") + "."])
    yield from _facts(model)
    yield Table([h.capitalize() for h in RULE_HEADINGS], [rule_cells(r) for r in model.rules])
    yield from _defined("Definitions", model.define)
    yield from _defined("Measures", {k: Definition(None, x) for k, x in model.measures.items()})
    for claim in paper.claims[:1]:
        shorthand = {name: claim.model.define[name] for name in claim.shared["shorthand"]}
        yield from _defined("The paper's shorthand", shorthand)


def diagram(model: Model) -> Iterator[Block]:
    found = drawable(model)
    if found is None:
        yield Paragraph(["The transition diagram is left out: no sizes tried give one that fits."])
        return
    drawn, plan = found
    sizes = f" at {point_text(drawn.sizes)}" if drawn.sizes else ""
    smaller = "" if drawn is model else " (smaller sizes than above, so that it fits)"
    names = ", ".join(model.scope.variables)
    yield Paragraph([Strong("Transition diagram"), f"{sizes}{smaller}. States are ({names})."])
    yield plan
