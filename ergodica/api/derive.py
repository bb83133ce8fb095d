"""`derive`: exact formulas."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from ergodica.api.over_time import in_time
from ergodica.api.result import Keyed
from ergodica.api.slopes import Slopes, slope_text
from ergodica.running import request
from ergodica.running.request import ModelLike, Settings
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms, Formula, derivative
from ergodica.symbolic.fixed_size.laplace import Laplace, transformed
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
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.model import Model


class Derivation(Keyed[Formula]):
    """The `Formula` of each measure. `define` has the parts that long formulas share.

    `gradient`, `elasticity` and `hessian` map each measure to lists of formulas, if asked for.
    """

    def __init__(
        self,
        asked: dict[str, Expr],
        formulas: dict[str, Formula],
        shared: dict[str, Expr],
        slopes: Slopes,
        derivatives: dict[str, list[Formula]],
    ) -> None:
        self._asked = asked
        self._items = formulas
        self._shared = shared
        self._slopes = slopes
        self._derivatives = derivatives
        self._typeset = False
        arranged = slopes.arranged(derivatives)
        self.gradient, self.elasticity, self.hessian = (
            arranged.get(k, {}) for k in ("gradient", "elasticity", "hessian")
        )

    @property
    def define(self) -> dict[str, str]:
        return {name: to_text(body) for name, body in self._shared.items()}

    def _slope_latex(self, text: str, kind: str, names: Sequence[str]) -> str:
        measure, below = (
            to_latex(self._asked[text], ATOM),
            [to_latex(symbol_tree(n)) for n in names],
        )
        if kind == "elasticity":
            return rf"\frac{{\partial \ln {measure}}}{{\partial \ln {below[0]}}}"
        bottom = r"\,".join(rf"\partial {name}" for name in below)
        return rf"\frac{{\partial{'^2' * (len(names) - 1)} {measure}}}{{{bottom}}}"

    @property
    def latex(self) -> str:
        rows = [equation_row(name_latex(name), body) for name, body in self._shared.items()]
        sides = [(to_latex(self._asked[text]), formula) for text, formula in self.items()]
        sides += [
            (self._slope_latex(t, k, n), formula)
            for t, k, n, formula in self._slopes.listed(self._derivatives)
        ]
        numbers = itertools.count(1)
        for left, formula in sides:
            infinite = formula.form == "infinite"
            rows += (
                [f"{left} &= {formula.latex}"]
                if infinite
                else formula_rows(left, formula.tree, numbers)
            )
        return aligned(rows)

    def to_json(self) -> dict[str, Any]:
        data = {"formulas": {k: f.text for k, f in self.items()}, "define": self.define}
        slopes = self._slopes.arranged(self._derivatives, lambda formula: formula.text)
        typeset = {"latex": self.latex} if self._typeset else {}
        return {**data, **slopes, **typeset, "notes": list(self.notes)}

    def body(self) -> str:
        lines = [*self.define.items(), *((text, formula.text) for text, formula in self.items())]
        lines += [
            (slope_text(t, k, n), f.text) for t, k, n, f in self._slopes.listed(self._derivatives)
        ]
        return "\n".join(f"{name} = {text}" for name, text in lines)

    def __repr__(self) -> str:
        if self._typeset:
            return "\n".join([self.latex, *(f"% {' '.join(note.split())}" for note in self.notes)])
        return super().__repr__()

    def _repr_latex_(self) -> str:
        return self.latex


def derive(
    model: ModelLike,
    *measures: Any,
    form: str = "auto",
    latex: bool = False,
    gradient: request.Names = None,
    hessian: request.Names = None,
    elasticity: request.Names = None,
    laplace: bool = False,
    time: bool = False,
    general: bool = False,
    abstract: request.Names = None,
    steps: bool = False,
    set: Settings = None,
) -> Any:
    """Exact formulas at the model's sizes, in the parameters that have not been set.

    `form` is `factored`, `collected`, `expanded`, `shared` (a list of assignments), or `auto`.
    `gradient`, `hessian` and `elasticity` name parameters to differentiate in.
    `laplace` gives transforms in s, and `time` formulas in t, from the initial state.
    With `general`, the distribution for every size instead: `abstract` names functions to leave
    unknown, and `steps` adds the derivation.
    """
    model = request.model_of(model, set)
    asked = request.measures_of(model, measures, time)
    if general or steps:
        from ergodica.api.general import GeneralDerivation

        request.refuse(
            "--general",
            form=form != "auto",
            laplace=laplace,
            time=time,
            gradient=gradient,
            hessian=hessian,
            elasticity=elasticity,
        )
        result = GeneralDerivation(model, asked, bool(measures), abstract, steps)
        result.typeset = latex
        return result
    request.needs("--general", abstract=abstract)
    if time:
        request.refuse(
            "--time",
            laplace=laplace,
            form=form != "auto",
            gradient=gradient,
            hessian=hessian,
            elasticity=elasticity,
        )
    derivation = derived(
        model,
        asked,
        form,
        bool(measures),
        Slopes(model, gradient, hessian, elasticity),
        laplace,
        time,
    )
    derivation._typeset = latex
    return derivation


def derived(
    model: Model,
    asked: dict[str, Expr],
    form: str = "auto",
    required: bool = False,
    slopes: Slopes | None = None,
    laplace: bool = False,
    time: bool = False,
) -> Derivation:
    """A measure that has no value is an error if `required`, and otherwise left out."""
    slopes = slopes or Slopes(model, None, None, None)
    chain = Chain(model, [*model.free, *slopes.names])
    asked = asked or request.all_probabilities(chain)
    reader = Measures(chain)
    outputs = [reader.value(expr) for expr in asked.values()]
    notes = [] if laplace or time else request.chain_notes(chain)
    if laplace:
        outputs = [
            _transform(x, text, model, required) for text, x in zip(asked, outputs, strict=True)
        ]
    deriver = ClosedForms(chain, outputs, Laplace if laplace else LongRun)
    found = in_time(chain, outputs, notes) if time else map(deriver.formula, outputs)
    formulas = dict(zip(asked, found, strict=True))
    derivatives = {text: _derivatives(formula, slopes) for text, formula in formulas.items()}
    every = [*formulas.values(), *(f for own in derivatives.values() for f in own)]
    shared = {} if time else deriver.write(every, form)
    for text in asked:
        problem = next(
            filter(None, (f.problem for f in (formulas[text], *derivatives[text]))), None
        )
        if problem is not None:
            notes.append(request.undefined(text, problem, required))
            del formulas[text], derivatives[text]
    if shared and form == "auto":
        notes.append("Long formulas are given as assignments; --form expanded gives lowest terms.")
    derivation = Derivation(asked, formulas, shared, slopes, derivatives)
    derivation.notes = notes
    return derivation


def _derivatives(formula: Formula, slopes: Slopes) -> list[Formula]:
    circuits = cache(lambda: slopes.circuits(formula.circuit))
    return [
        derivative(formula, kind, names, partial(lambda k: circuits()[k], position))
        for position, (kind, names) in enumerate(slopes.entries)
    ]


def _transform(output: Any, text: str, model: Model, required: bool) -> Any:
    try:
        return transformed(output, text, model)
    except InputError:
        if required:
            raise
        return UndefinedError(
            "it is not linear in the probabilities, so it has no rational transform"
        )
