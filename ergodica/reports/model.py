"""The part of a report that states the model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ergodica.files.claims import Paper
from ergodica.reports.blocks import Block, Display, Inline, Paragraph, Strong, Table, joined
from ergodica.reports.diagram import drawable
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Definition
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text


def _equal(left: Expr, right: Expr) -> Expr:
    return tree.compare(left, "==", right)


def _values(values: Mapping[str, Expr | tuple[Expr, ...]]) -> list[Inline]:
    equations = []
    for name, value in values.items():
        if isinstance(value, tuple):
            equations += [_equal(tree.index(name, tree.num(k)), x) for k, x in enumerate(value, 1)]
        else:
            equations.append(_equal(tree.name(name), value))
    return joined(equations)


def _move(to: Mapping[str, Expr]) -> list[Inline]:
    moves: list[list[Inline]] = [[", ", tree.name(k), " → ", x] for k, x in to.items()]
    return [item for move in moves for item in move][1:]


def _defined(title: str, define: Mapping[str, Definition]) -> Iterator[Block]:
    if define:
        yield Paragraph([Strong(title)])
    for name, definition in define.items():
        given = definition.arguments
        head = tree.name(name) if given is None else tree.call(name, *map(tree.name, given))
        yield Display(_equal(head, definition.body))


def _facts(model: Model) -> Iterator[Block]:
    sizes = {
        name: tuple(map(tree.num, x)) if isinstance(x, tuple) else tree.num(x)
        for name, x in model.sizes.items()
    }
    states = joined(
        [Expr("cmp", [v.low, tree.name(v.name), v.high], ("<=", "<=")) for v in model.variables]
    )
    if model.where:
        states += [", where ", model.where]
    facts = {
        "States": states,
        "Start": _values({v.name: v.initial for v in model.variables}),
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
    yield Table(
        ["Rule", "When", "Move", "Rate"],
        [
            [[r.name], ["always" if r.when == tree.ONE else r.when], _move(r.to), [r.rate]]
            for r in model.rules
        ],
    )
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
    smaller = " (smaller sizes than above, so that it fits)" * (drawn is not model)
    names = ", ".join(model.scope.variables)
    yield Paragraph([Strong("Transition diagram"), f"{sizes}{smaller}. States are ({names})."])
    yield plan
