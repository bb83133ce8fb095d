"""The arguments that several commands take: a model, its settings and names of parameters."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeAlias

from ergodica.files.models import Matrix, load
from ergodica.files.text import PathLike
from ergodica.running.inputs import flat
from ergodica.symbolic.algebra.wanted_derivatives import WantedDerivatives
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model

ModelLike: TypeAlias = Model | PathLike | Matrix
Settings: TypeAlias = Mapping[str, object] | None  # new values of sizes and parameters
Names: TypeAlias = str | Sequence[str] | None  # a list, or one text with commas
Texts: TypeAlias = str | Collection[str]  # one measure, say, or a list of them


def model_of(model: ModelLike, settings: Settings = None) -> Model:
    loaded = model if isinstance(model, Model) else load(model)
    if settings:
        return loaded.given(checked.table(settings, Place("--set")), Place("--set"))
    return loaded


def parameter_names(model: Model, names: Names, option: str) -> list[str]:
    """Scalar parameters, from a list or from `a,b`. A list parameter stands for all its entries."""
    place = Place(key=option)
    found: list[str] = []
    for text in flat([names or []]):
        for key in checked.split_list(checked.string(text, place)):
            name, position = model.spelt(key, place)
            if name in model.sizes:
                raise InputError(f"'{name}' is a size, a whole number; name parameters here", place)
            symbol = name if position is None else f"{name}[{position}]"
            if symbol not in model.settings and symbol not in model.symbols:
                raise unknown("parameter", symbol, model.symbols, place)
            found += model.symbols_of(name) if position is None else [symbol]
    if len(set(found)) < len(found):
        raise InputError("a parameter is named twice; name each once", place)
    return found


def wanted_derivatives(
    model: Model, gradient: Names, hessian: Names, elasticity: Names = None
) -> WantedDerivatives:
    return WantedDerivatives(
        gradient=parameter_names(model, gradient, "--gradient"),
        elasticity=parameter_names(model, elasticity, "--elasticity"),
        hessian=parameter_names(model, hessian, "--hessian"),
    )


def unused_notes(model: Model, measures: Iterable[Expr]) -> list[str]:
    """The note, if one is due, that some names which were set have no effect."""
    names = ", ".join(model.unused(measures))
    return [f"Set, but used by neither the model nor these measures: {names}."] if names else []


def refuse(mode: str, **options: object) -> None:
    """Raise if one of `options` is given, since `mode` would silently ignore it."""
    for name in filter(options.get, options):
        raise InputError(f"--{name.replace('_', '-')} does not go with {mode}; remove one of them")


def needs(mode: str, **options: object) -> None:
    """Raise if one of `options` is given, since it has no meaning without `mode`."""
    for name in filter(options.get, options):
        raise InputError(f"--{name.replace('_', '-')} needs {mode}; add it")
