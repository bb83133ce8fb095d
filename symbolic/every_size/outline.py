"""The equations and the distribution for every size, in the order in which a reader meets them.

An *outline* is a list of sections, mostly one for each case of the sizes, followed by notes. A
section is a heading and some steps; a step is a sentence, some equations, or both. The equations
are still trees, so that the terminal, LaTeX and a paper's page can each typeset them their own way.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from ergodica.symbolic.every_size.derive.matrix import MATRIX_METHOD
from ergodica.symbolic.every_size.derive.search import solution_of
from ergodica.symbolic.every_size.equations import general_equations
from ergodica.symbolic.every_size.measures import as_sums, normalization
from ergodica.symbolic.every_size.system.samples import check_states, small_samples
from ergodica.symbolic.every_size.system.solution import Case, Step
from ergodica.symbolic.every_size.system.system import System, all_levels, one_level
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.witnesses import Equation
from ergodica.symbolic.fixed_size.balance import net_inflow
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

# The states are compared with those of a real chain at no more sizes than this, since the small
# sizes multiply with each further size of the model, and a chain is built for each.
_SIZES_COMPARED = 40


class Section(NamedTuple):
    """The `region` of the heading, if it has one, is the condition on the sizes."""

    heading: Step
    steps: list[Step]


class Outline(Protocol):
    notes: list[str]

    def sections(self) -> Iterator[Section]: ...


def heading_of(sizes: Expr) -> Step:
    return Step("For all sizes") if sizes == tree.ONE else Step("For the sizes with", sizes)


def defining(name: str, definition: Definition) -> Expr:
    """The equation `name(arguments) == body`."""
    if definition.arguments is None:
        head = tree.name(name)
    else:
        head = tree.call(name, *map(tree.name, definition.arguments))
    return tree.compare(head, "==", definition.body)


def definitions_used(system: System, exprs: Sequence[Expr]) -> tuple[Expr, ...]:
    """The model's definitions that `exprs` mention, except the functions that are left unknown."""
    used = set().union(*map(tree.free_names, exprs)) - system.abstract
    return tuple(defining(name, d) for name, d in system.model.define.items() if name in used)


def taken_for_granted(system: System) -> list[Expr]:
    """What "for all sizes" assumes beyond the model's assumptions."""
    return [*system.unstated, *(condition for condition, _ in system.left_out())]


def narrowing_notes(system: System) -> list[str]:
    assumed = taken_for_granted(system)
    note = f"This takes {to_text(tree.both(*assumed))}, which the model's `assume` does not state."
    return [note] if assumed else []


def proviso_notes(system: System) -> list[str]:
    note = f"Beside positive parameters, this needs {to_text(tree.both(*system.provisos))}."
    return [note] if system.provisos else []


def _forward(balance: Equation) -> Equation:
    net = net_inflow(balance.outflow, balance.inflow)
    return replace(balance, outflow=tree.call("ddt", balance.state), inflow=net)


class EquationsOutline:
    """The balance equations, or with `time` the forward equations, which read `ddt(P) == ...`.

    The functions in `abstract` are left unknown. `expand` is as in `general_equations`.
    """

    def __init__(
        self,
        model: Model,
        abstract: Sequence[str] = (),
        expand: bool | None = None,
        time: bool = False,
    ) -> None:
        self.system = all_levels(model, abstract)
        check_states(self.system, small_samples(self.system, [])[:_SIZES_COMPARED])
        self.equations = general_equations(self.system, expand)
        self.notes = narrowing_notes(self.system)
        if time:
            self.equations = list(map(_forward, self.equations))

    def sections(self) -> Iterator[Section]:
        for sizes, group in itertools.groupby(self.equations, lambda equation: equation.case):
            steps = [Step("", e.region, (tree.compare(e.outflow, "==", e.inflow),)) for e in group]
            yield Section(heading_of(sizes), steps)
        parts = [part for e in self.equations for part in (e.outflow, e.inflow, e.region, e.case)]
        if definitions := definitions_used(self.system, parts):
            yield Section(Step("Definitions"), [Step("", None, definitions)])


def sizes_of(case: Case) -> Expr:
    """The condition under which a case holds, with the values of the sizes that are not symbols."""
    return tree.both(case.system.domain.stated(case.literals), fixed_sizes(case.system))


def fixed_sizes(system: System) -> Expr:
    """The condition that the sizes which are not symbols have their values."""
    conditions = []
    for name, value in system.fixed.items():
        if isinstance(value, tuple):
            entries = [(tree.index(name, tree.num(k)), x) for k, x in enumerate(value, 1)]
        else:
            entries = [(tree.name(name), value)]
        conditions += [tree.compare(size, "==", tree.num(x)) for size, x in entries]
    return tree.both(*conditions)


class DistributionOutline:
    """The stationary distribution and `measures`, with one section for each case of `solution`.

    A measure that has no formula for every size is an error if `required`, and is otherwise left
    out with a note. With `steps`, each section begins with the derivation of its formulas.
    """

    def __init__(
        self,
        model: Model,
        measures: Mapping[str, Expr],
        required: bool = False,
        abstract: Sequence[str] = (),
        steps: bool = False,
    ) -> None:
        self.model = model
        self.steps = steps
        self.solution = solution_of(one_level(model, abstract))
        self.notes = list(self._notes_on_validity())
        self._measures = dict(measures)
        for text, measure in measures.items():
            try:
                as_sums(self.solution.cases[0], measure)
            except BeyondMethod as error:
                if required:
                    raise
                del self._measures[text]
                self.notes.append(f"'{text}' is left out: {error.message}.")

    def _notes_on_validity(self) -> Iterator[str]:
        system = self.solution.system
        for sizes, reason in self.solution.gaps:
            yield f"Not covered: {to_text(sizes)} ({reason})."
        if unset := {name: x for name, x in system.fixed.items() if name not in self.model.fixed}:
            yield (
                "These sizes are fixed, as they shape the phases; change "
                f"them with --set: {point_text(unset)}."
            )
        if unset or any(case.method == MATRIX_METHOD for case in self.solution.cases):
            yield (
                f"--blocks {system.levels[0]} gives a short matrix recursion instead, with every "
                "size a symbol."
            )
        yield from narrowing_notes(system)
        yield from proviso_notes(system)

    def measures_in(self, case: Case) -> dict[str, Expr]:
        """Each measure as sums of probabilities. It may use those before it by name."""
        found: dict[str, Expr] = {}
        for text, measure in self._measures.items():
            found[text] = as_sums(case, measure, lambda name: name in found)
        return found

    def sections(self) -> Iterator[Section]:
        for case in self.solution.cases:
            yield Section(heading_of(sizes_of(case)), list(self._steps_of(case)))

    def _steps_of(self, case: Case) -> Iterator[Step]:
        if self.steps:
            yield from case.steps
            if case.method == "closed form":
                yield Step(
                    "Each recurrence is of the first order, so its solution is a sum of products:"
                )
        for piece in case.pieces:
            formula = tree.compare(case.left(piece), "==", piece.formula)
            yield Step("", case.region(piece), (formula,))
        if own := tuple(defining(name, d) for name, d in case.define.items()):
            yield Step("where", None, own)
        parts = [*own, *(part for p in case.pieces for part in (p.formula, case.region(p)))]
        if of_model := definitions_used(case.system, parts):
            yield Step("where, as in the model", None, of_model)
        yield Step("The probabilities sum to 1", None, (normalization(case),))
        if sums := self.measures_in(case):
            measures = tuple(tree.compare(self._measures[text], "==", sums[text]) for text in sums)
            yield Step("Measures", None, measures)
        standing = "Proved for all these sizes" if case.proved else f"NOT proved ({case.doubt})"
        yield Step(f"{standing}; equal to the exact solve at {len(case.compared)} sizes.")
