"""`derive`: exact formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

from ergodica.api import arguments
from ergodica.api.arguments import ModelLike, Names, Settings, Texts
from ergodica.api.result import JsonObject, Keyed
from ergodica.running.inputs import function_names, read_measures
from ergodica.symbolic.algebra.wanted_derivatives import derivative_text
from ergodica.symbolic.fixed_size.closed_form import Formula
from ergodica.symbolic.fixed_size.measure_formulas import (
    FormulaKind,
    MeasureFormulas,
    derive_formulas,
)
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.matrix_measures import by_entries

if TYPE_CHECKING:
    from ergodica.api.general import GeneralDerivation
    from ergodica.api.recursion import BlockDerivation


class Derivation(Keyed[Formula]):
    """The `Formula` of each measure. `define` has the parts that long formulas share.

    `gradient`, `elasticity` and `hessian` map each measure to lists of formulas, if asked for.
    """

    def __init__(self, found: MeasureFormulas, typeset: bool = False) -> None:
        super().__init__(found.formulas)
        self._found = found
        self._typeset = typeset
        self.notes: list[str] = list(found.notes)
        arranged = found.wanted.arranged(found.derivatives)
        self.gradient = arranged.get("gradient", {})
        self.elasticity = arranged.get("elasticity", {})
        self.hessian = arranged.get("hessian", {})

    @property
    def define(self) -> dict[str, str]:
        return {name: to_text(body) for name, body in self._found.shared.items()}

    @property
    def latex(self) -> str:
        return self._found.latex

    def to_json(self) -> JsonObject:
        return {
            "formulas": {text: formula.text for text, formula in self.items()},
            "define": self.define,
            **self._found.wanted.arranged(self._found.derivatives, lambda formula: formula.text),
            **({"latex": self.latex} if self._typeset else {}),
            "notes": list(self.notes),
        }

    def body(self) -> str:
        lines = [*self.define.items(), *((text, formula.text) for text, formula in self.items())]
        for text, kind, names, formula in self._found.wanted.listed(self._found.derivatives):
            lines.append((derivative_text(text, kind, names), formula.text))
        return "\n".join(f"{left} = {right}" for left, right in lines)

    def __repr__(self) -> str:
        if self._typeset:
            return "\n".join([self.latex, *(f"% {' '.join(note.split())}" for note in self.notes)])
        return super().__repr__()

    def _repr_latex_(self) -> str:
        return self.latex


class _DeriveOptions(TypedDict, total=False):
    """For type checkers: the options of `derive` that leave the class of its result as it is."""

    form: str
    latex: bool
    gradient: Names
    hessian: Names
    elasticity: Names
    laplace: bool
    time: bool
    abstract: Names
    set: Settings


@overload
def derive(model: ModelLike, *measures: Texts, **options: Unpack[_DeriveOptions]) -> Derivation: ...
@overload
def derive(
    model: ModelLike,
    *measures: Texts,
    general: Literal[True],
    steps: bool = False,
    **options: Unpack[_DeriveOptions],
) -> GeneralDerivation: ...
@overload
def derive(
    model: ModelLike,
    *measures: Texts,
    general: bool = False,
    steps: bool = False,
    **options: Unpack[_DeriveOptions],
) -> Derivation | GeneralDerivation: ...
@overload
def derive(
    model: ModelLike,
    *measures: Texts,
    blocks: str,
    general: bool = False,
    steps: bool = False,
    **options: Unpack[_DeriveOptions],
) -> BlockDerivation: ...
def derive(
    model: ModelLike,
    *measures: Texts,
    form: str = "auto",
    latex: bool = False,
    gradient: Names = None,
    hessian: Names = None,
    elasticity: Names = None,
    laplace: bool = False,
    time: bool = False,
    general: bool = False,
    abstract: Names = None,
    steps: bool = False,
    blocks: str | None = None,
    set: Settings = None,
) -> Derivation | GeneralDerivation | BlockDerivation:
    """Exact formulas at the model's sizes, in the parameters that have not been set.

    `form` is `factored`, `collected`, `expanded`, `shared` (a list of assignments), or `auto`.
    `gradient`, `hessian` and `elasticity` name parameters to differentiate in.
    `laplace` gives transforms in s, and `time` formulas in t, from the initial state.
    With `general`, the distribution for every size instead: `abstract` names functions to leave
    unknown, and `steps` adds the derivation. `blocks` names a state variable, and gives the matrix
    recursion between the blocks by it.
    """
    model = arguments.model_of(model, set)
    asked, required = read_measures(model, measures, time), bool(measures)
    derivatives = {"gradient": gradient, "hessian": hessian, "elasticity": elasticity}
    if general or steps:
        from ergodica.api.general import GeneralDerivation
        from ergodica.symbolic.every_size.outline import DistributionOutline

        arguments.refuse(
            "--general", form=form != "auto", laplace=laplace, time=time, **derivatives
        )
        if blocks is not None:
            from ergodica.api.recursion import BlockDerivation
            from ergodica.symbolic.every_size.blocks.sections import RecursionOutline

            unknown = function_names(abstract)
            recursion = RecursionOutline(model, blocks, asked, required, unknown, steps)
            return BlockDerivation(recursion, latex)
        outline = DistributionOutline(model, asked, required, function_names(abstract), steps)
        return GeneralDerivation(outline, latex)
    arguments.needs("--general", abstract=abstract, blocks=blocks is not None)
    kind: FormulaKind = "transform" if laplace else "long run"
    if time:
        arguments.refuse("--time", laplace=laplace, form=form != "auto", **derivatives)
        kind = "in time"
    wanted = arguments.wanted_derivatives(model, **derivatives)
    asked, _, left_out = by_entries(model, asked, required)
    found = derive_formulas(model, asked, kind, required=required, form=form, wanted=wanted)
    result = Derivation(found, latex)
    result.notes += left_out
    if found.shared and form == "auto":
        result.notes.append(
            "Long formulas are given as assignments; --form expanded gives lowest terms."
        )
    return result
