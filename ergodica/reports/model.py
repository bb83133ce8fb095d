"""The part of a report that states the model, and draws it at sizes that fit a page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ergodica.exports.names import at_sizes
from ergodica.files.claims import Paper
from ergodica.numeric.optimize.candidates import allowed_sizes
from ergodica.pictures.geometry import drawing
from ergodica.pictures.layout import Layout, layout
from ergodica.reports.blocks import Block, Display, Displays, Paragraph, Strong, Table
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Setting, by_symbol
from ergodica.symbolic.model.statement import (
    RULE_HEADINGS,
    Phrase,
    defining_equations,
    initial_state,
    joined,
    rule_cells,
    states,
    written_sizes,
)

_STATES = 80  # the most that a report draws; more would be too small to read
_SPAN = 1400  # the most pixels, across or down, that stay legible on a page
_SMALL = 12  # the largest size in a smaller copy
_HOPELESS = 1000  # a size at which the chain is not even built


def _values(values: Mapping[str, Setting]) -> Phrase:
    """An equation for each value, or for each entry of one that is a list."""
    return joined(tree.compare(symbol_tree(k), "==", x) for k, x in by_symbol(values).items())


def _defined(title: str, define: Mapping[str, Definition]) -> Iterator[Block]:
    if define:
        yield Paragraph([Strong(title)])
        yield Displays([Display(equation) for equation in defining_equations(define)])


def rules(model: Model) -> Iterator[Block]:
    """The states and the rules, with the definitions that they may use."""
    if model.name:
        yield Paragraph([model.name.removesuffix(".") + "."])
    facts = {
        "States": states(model),
        "Start": initial_state(model),
        "Sizes": _values(written_sizes(model)),
        "Parameters": _values(model.settings),
        "Assumptions": joined(model.assume),
    }
    yield from (Paragraph([Strong(f"{k}:"), " ", *text]) for k, text in facts.items() if text)
    yield Table([[h.capitalize()] for h in RULE_HEADINGS], [rule_cells(r) for r in model.rules])
    yield from _defined("Definitions", model.define)


def vocabulary(paper: Paper) -> Iterator[Block]:
    """The other names that the claims may use."""
    measures = paper.model.measures
    yield from _defined("Measures", {k: Definition(None, x) for k, x in measures.items()})
    for claim in paper.claims[:1]:
        shorthand = {name: claim.model.define[name] for name in claim.shared["shorthand"]}
        yield from _defined("The paper's shorthand", shorthand)


def _choices(model: Model) -> Iterator[Model]:
    """The model, then ever smaller copies of about its proportions."""
    sizes = by_symbol(model.sizes)
    largest = max(sizes.values(), default=0)
    if largest < _HOPELESS:
        yield model
    for top in range(min(largest - 1, _SMALL), 0, -1):
        # All sizes are scaled so that the largest is `top`, and the nearest allowed ones are taken.
        aim = {k: min(x, math.ceil(x * top / largest)) for k, x in sizes.items()}
        near = {k: range(x - 1 if x > 1 else x, min(x + 2, sizes[k]) + 1) for k, x in aim.items()}
        try:
            points = allowed_sizes(model, near)
            if points:
                yield model.set(min(points, key=lambda p: sum(abs(p[k] - aim[k]) for k in aim)))
        except ErgodicaError:
            continue


def drawable(model: Model) -> tuple[Model, Layout] | None:
    """The largest choice that fits a page; failing that, the smallest that can be drawn."""
    found = None
    for choice in _choices(model):
        try:
            plan = layout(choice)
        except ErgodicaError:
            continue
        if len(plan.labels) <= _STATES:
            found = choice, plan
            centres = [circle.centre for circle in drawing(plan).circles]
            if max(max(centre.real, centre.imag) for centre in centres) < _SPAN:
                break
    return found


def diagram(model: Model) -> Iterator[Block]:
    found = drawable(model)
    if found is None:
        yield Paragraph(["The transition diagram is left out: no sizes tried give one that fits."])
        return
    drawn, plan = found
    sizes = at_sizes(drawn)
    smaller = "" if drawn is model else " (smaller sizes than above, so that it fits)"
    names = ", ".join(model.scope.variables)
    yield Paragraph([Strong("Transition diagram"), f"{sizes}{smaller}. States are ({names})."])
    yield plan
