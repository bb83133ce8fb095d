"""`export`: code, a document, a diagram or a model for another tool."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias, assert_never, get_args

from ergodica.api import arguments
from ergodica.api.arguments import ModelLike, Names, Settings, Texts
from ergodica.api.result import JsonObject, Result
from ergodica.exports import c, diagrams, matlab, prism, python
from ergodica.exports.latex import latex_document
from ergodica.exports.routines import ExportPlan
from ergodica.files.text import PathLike, write_file
from ergodica.running.inputs import flat, read_measures
from ergodica.symbolic.algebra.wanted_derivatives import WantedDerivatives
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.markov.matrix_measures import by_entries
from ergodica.symbolic.model.model import Model

_Format: TypeAlias = Literal["python", "c", "matlab", "latex", "prism", "dot", "tikz"]
_FORMATS: dict[str, _Format] = {name: name for name in get_args(_Format)}
_CODE = ("python", "c", "matlab")
_ALSO_CALLED = {"octave": "matlab", "graphviz": "dot", "numpy": "python", "storm": "prism"}


class Export(Result):
    """`text` is the whole file, and what `str()` gives. The `notes` are also written in it."""

    def __init__(self, format: str, text: str, notes: Sequence[str] = ()) -> None:
        self.format = format
        self.text = text
        self.notes = notes

    def to_json(self) -> JsonObject:
        return {"format": self.format, "text": self.text, "notes": list(self.notes)}

    def body(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


def _format(to: str) -> _Format:
    place = Place(key="--to")
    if meant := _ALSO_CALLED.get(to.lower()):
        raise InputError(f"unknown format '{to}'; did you mean '{meant}'?", place)
    if to not in _FORMATS:
        raise unknown("format", to, _FORMATS, place)
    return _FORMATS[to]


def _plan(model: Model, asked: list[str], over: Names, wanted: WantedDerivatives) -> ExportPlan:
    """A parameter to differentiate in is an argument of the code, even if `over` lacks it."""
    if over is None:
        names = symbolic_chain(model).model.free
    else:
        names = arguments.parameter_names(model, over, "--over")
    names = list(dict.fromkeys([*names, *wanted.names]))
    measures, _, left_out = by_entries(model, read_measures(model, asked), bool(asked))
    plan = ExportPlan(model, measures, names, dict(wanted.asked.items()), bool(asked))
    plan.notes += left_out
    return plan


def export(
    model: ModelLike,
    *measures: Texts,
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
    format = _format(str(to))
    if format not in _CODE:
        arguments.refuse(f"--to {to}", over=over is not None)
    if format not in (*_CODE, "latex"):
        arguments.refuse(f"--to {to}", gradient=gradient, hessian=hessian)
    model, asked = arguments.model_of(model, set), flat(measures)
    if asked and format in ("dot", "tikz"):
        raise InputError(f"a diagram shows no measures; remove them, or change --to {to}")
    wanted = arguments.wanted_derivatives(model, gradient, hessian)
    match format:
        case "python":
            plan = _plan(model, asked, over, wanted)
            text, notes = python.module(plan), plan.notes
        case "c" | "matlab":
            plan = _plan(model, asked, over, wanted)
            write = c.source if format == "c" else matlab.function_file
            text, notes = write(plan, "model" if out is None else Path(out).stem), plan.notes
        case "latex":
            model = symbolic_chain(model).model
            numbers = by_entries(model, read_measures(model, asked), bool(asked)).measures
            text, notes = latex_document(model, numbers, bool(asked), wanted)
        case "prism":
            text, notes = prism.program(model, read_measures(model, asked), bool(asked))
        case "dot":
            text, notes = diagrams.dot(model), []
        case "tikz":
            text, notes = diagrams.tikz(model), []
        case _:
            assert_never(format)
    if out is not None:
        write_file(out, text + "\n")
    return Export(format, text, notes)
