"""`export`: code, a document, a diagram or a model for another tool."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ergodica.api.derive import derived
from ergodica.api.equations import Equations
from ergodica.api.result import Result
from ergodica.api.slopes import Slopes
from ergodica.exports import c, diagrams, latex, matlab, prism, python
from ergodica.exports.routines import ExportPlan
from ergodica.files.models import PathLike
from ergodica.files.text import write_file
from ergodica.running import request
from ergodica.running.request import ModelLike, Names, Settings
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.markov.chain import Chain, symbolic_chain
from ergodica.symbolic.model.model import Model

CODE = ("python", "c", "matlab")
FORMATS = (*CODE, "latex", "prism", "dot", "tikz")
_LONGEST_FORMULA = 200  # characters; a fraction cannot be broken across lines
_ALSO_CALLED = {"octave": "matlab", "graphviz": "dot", "numpy": "python", "storm": "prism"}


class Export(Result):
    """`text` is the whole file, and what `str()` gives. The `notes` are also written in it."""

    def __init__(self, format: str, text: str, notes: Sequence[str] = ()) -> None:
        self.format = format
        self.text = text
        self.notes = notes

    def to_json(self) -> dict[str, Any]:
        return {"format": self.format, "text": self.text, "notes": list(self.notes)}

    def body(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


def _code(
    model: Model, measures: Sequence[Any], to: str, over: Names, slopes: Slopes, stem: str
) -> Export:
    if over is None:
        names = symbolic_chain(model).model.free
    else:
        names = request.parameter_names(model, over, "--over")
    names = list(dict.fromkeys([*names, *slopes.names]))
    plan = ExportPlan(
        model, request.measures_of(model, measures), names, slopes.asked, bool(measures)
    )
    if to == "python":
        return Export(to, python.module(plan), plan.notes)
    return Export(to, (c.source if to == "c" else matlab.function_file)(plan, stem), plan.notes)


def _document(model: Model, measures: Sequence[Any], slopes: Slopes) -> Export:
    model = symbolic_chain(model).model
    asked = request.measures_of(model, measures)
    formulas = derived(model, asked, "auto", bool(measures), slopes)
    if not formulas.define and any(len(f.text) > _LONGEST_FORMULA for f in formulas.values()):
        formulas = derived(model, asked, "shared", bool(measures), slopes)
    equations = Equations(Chain(model, model.free), latex=True)
    notes = [note for note in formulas.notes if "--form" not in note]
    return Export("latex", latex.paper(model, equations.latex, formulas.latex, notes), notes)


def export(
    model: ModelLike,
    *measures: Any,
    to: str,
    gradient: Names = None,
    hessian: Names = None,
    over: Names = None,
    out: PathLike | None = None,
    set: Settings = None,
) -> Export:
    """The model or its measures as `python`, `c`, `matlab`, `latex`, `prism`, `dot` or `tikz`.

    Code takes the parameters `over` as arguments; by default all that have not been set.
    `gradient` and `hessian` name parameters to differentiate in, for code and for `latex`.
    `out` names a file to write too; C and MATLAB functions are named after it.
    """
    if to not in FORMATS:
        meant = _ALSO_CALLED.get(str(to).lower())
        if meant:
            raise InputError(f"unknown format '{to}'; did you mean '{meant}'?", Place(key="--to"))
        raise unknown("format", str(to), FORMATS, Place(key="--to"))
    if to not in CODE:
        request.refuse(f"--to {to}", over=over is not None)
    if to not in (*CODE, "latex"):
        request.refuse(f"--to {to}", gradient=gradient, hessian=hessian)
    model, asked = request.model_of(model, set), request.flat(measures)
    slopes = Slopes(model, gradient, hessian, None)
    if to in CODE:
        result = _code(model, asked, to, over, slopes, "model" if out is None else Path(out).stem)
    elif to == "latex":
        result = _document(model, asked, slopes)
    elif to == "prism":
        result = Export(to, *prism.program(model, request.measures_of(model, asked), bool(asked)))
    elif asked:
        raise InputError(f"a diagram shows no measures; remove them, or change --to {to}")
    else:
        result = Export(to, diagrams.dot(model) if to == "dot" else diagrams.tikz(model))
    if out is not None:
        write_file(out, result.text + "\n")
    return result
