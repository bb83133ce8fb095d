"""From a model and its measures to their printed formulas, at the model's sizes.

`derive_formulas` builds the chain with the parameters as symbols, and reads each measure as a
circuit. `closed_form` then writes its long-run value or its Laplace transform as a rational
function, or `laplace` writes it as a function of the time.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, assert_never

from ergodica.symbolic.algebra.balls import if_defined
from ergodica.symbolic.algebra.wanted_derivatives import DerivativeKind, WantedDerivatives
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.fixed_size.closed_form import ClosedForms, Formula, derivatives_of
from ergodica.symbolic.fixed_size.laplace import Laplace, formulas_in_time, transformed
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language.operators import ATOM
from ergodica.symbolic.language.printers.latex import (
    aligned,
    equation_row,
    formula_rows,
    name_latex,
    to_latex,
)
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.markov.notes import chain_notes, rate_notes, undefined_note
from ergodica.symbolic.model.model import Model

# What a formula gives: the long-run value, the Laplace transform in s, or the value at the time t.
FormulaKind: TypeAlias = Literal["long run", "transform", "in time"]


@dataclass(frozen=True)
class MeasureFormulas:
    """`measures`, `formulas` and `derivatives` are keyed by the text of each measure.

    The last two leave out a measure that has no value. The derivatives of each are in the order of
    `wanted.entries`. `shared` defines the names that long formulas use for their common parts.
    """

    measures: Mapping[str, Expr]
    formulas: dict[str, Formula]
    wanted: WantedDerivatives
    derivatives: dict[str, list[Formula]]
    shared: dict[str, Expr]
    notes: list[str]

    @property
    def latex(self) -> str:
        """One aligned display of the shared parts, the measures and their derivatives."""
        sides = [(to_latex(self.measures[text]), f) for text, f in self.formulas.items()]
        sides += [
            (_derivative_latex(self.measures[text], kind, names), formula)
            for text, kind, names, formula in self.wanted.listed(self.derivatives)
        ]
        rows = [equation_row(name_latex(name), body) for name, body in self.shared.items()]
        part_numbers = itertools.count(1)
        for left, formula in sides:
            if formula.form == "infinite":
                rows.append(f"{left} &= {formula.latex}")
            else:
                rows += formula_rows(left, formula.tree, part_numbers)
        return aligned(rows)


def _derivative_latex(measure: Expr, kind: DerivativeKind, names: Sequence[str]) -> str:
    top, below = to_latex(measure, ATOM), [to_latex(symbol_tree(name)) for name in names]
    match kind:
        case "gradient":
            return rf"\frac{{\partial {top}}}{{\partial {below[0]}}}"
        case "elasticity":
            return rf"\frac{{\partial \ln {top}}}{{\partial \ln {below[0]}}}"
        case "hessian":
            return rf"\frac{{\partial^2 {top}}}{{\partial {below[0]}\,\partial {below[1]}}}"
    assert_never(kind)


def all_probabilities(chain: Chain) -> dict[str, Expr]:
    """The probability of each state as a measure, by its text: the default where none is named."""
    states = [probability(chain.states[k]) for k in chain.in_order]
    return {to_text(state): state for state in states}


def derive_formulas(
    model: Model,
    measures: Mapping[str, Expr],
    kind: FormulaKind = "long run",
    *,
    required: bool = False,
    form: str = "auto",
    wanted: WantedDerivatives | None = None,
) -> MeasureFormulas:
    """Formulas for `measures`, or with none for all probabilities, in the free parameters.

    A measure that has no value is an error if `required`, and is otherwise left out with a note.
    `form` and the `wanted` derivatives are for rational functions, so not for formulas in time.
    """
    wanted = wanted or WantedDerivatives()
    chain = Chain(model, [*model.free, *wanted.names])
    measures = measures or all_probabilities(chain)
    reader = Measures(chain)
    circuits = [if_defined(reader.value(expr)) for expr in measures.values()]
    rational = None
    match kind:
        case "long run":
            rational = ClosedForms(chain, circuits)
            found, notes = [rational.formula(x) for x in circuits], chain_notes(chain)
        case "transform":
            pairs = zip(circuits, measures, strict=True)
            transforms = [transformed(x, text, model, required) for x, text in pairs]
            rational = ClosedForms(chain, transforms, Laplace)
            found, notes = [rational.formula(x) for x in transforms], []
        case "in time":
            found, notes = formulas_in_time(chain, circuits)
        case _:
            assert_never(kind)
    notes += rate_notes(chain)
    formulas = dict(zip(measures, found, strict=True))
    derivatives = {text: derivatives_of(formula, wanted) for text, formula in formulas.items()}
    every = [*found, *itertools.chain(*derivatives.values())]
    shared = {} if rational is None else rational.write(every, form)
    for text in measures:
        if problems := [f.problem for f in (formulas[text], *derivatives[text]) if f.problem]:
            notes.append(undefined_note(text, problems[0], required))
            del formulas[text], derivatives[text]
    return MeasureFormulas(measures, formulas, wanted, derivatives, shared, notes)
