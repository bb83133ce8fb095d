"""The arguments that most commands share: a model, its settings, measures and parameter names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ergodica.files.models import Matrix, PathLike, load
from ergodica.running import request
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

ModelLike = Model | PathLike | Matrix
Settings = Mapping[str, Any] | None
Names = str | Sequence[str] | None


def model_of(model: ModelLike, settings: Settings = None) -> Model:
    loaded = model if isinstance(model, Model) else load(model)
    if settings:
        return loaded.given(checked.table(settings, Place("--set")), Place("--set"))
    return loaded


def measure(
    model: Model, text: Any, timed: bool = False, key: str = "measure", own_times: bool = False
) -> Expr:
    """With `own_times`, a property may be bounded by a time of its own."""
    place = Place(key=key)
    if (expr := model.foreign_measure(checked.string(text, place), place, timed)) is not None:
        if has_own_time(expr) and not own_times:
            message = f"'{text}' is time-bounded, and only solve and sweep take that; use those"
            raise InputError(message, place)
        return expr
    expr = parse(text, place)
    if Use.TIME in model.scope.check(expr, Use.MEASURE) and not timed:
        raise InputError(f"'{text}' depends on the time; give --time", place)
    return expr


def flat(measures: Iterable[Any]) -> list[Any]:
    return [m for item in measures for m in (item if checked.is_list(item) else [item])]


def for_measures(model: Model, measures: Iterable[Any]) -> Model:
    """With the time bounds of properties declared, so that they can be varied."""
    texts = [text for text in flat(measures) if isinstance(text, str)]
    return model.for_measures(texts, Place(key="measure"))


def measures_of(
    model: Model, measures: Iterable[Any], timed: bool = False, own_times: bool = False
) -> dict[str, Expr]:
    """The measures asked for, by their text; with none, all the named ones that apply."""
    named = [name for name in model.measures if timed or Use.TIME not in model.scope.uses[name]]
    asked = [checked.string(text, Place(key="measure")) for text in flat(measures) or named]
    return {text: measure(model, text, timed, own_times=own_times) for text in asked}


def all_probabilities(chain: Chain) -> dict[str, Expr]:
    states = [probability(chain.states[k]) for k in chain.in_order]
    return {to_text(state): state for state in states}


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


def unused_notes(model: Model, measures: Iterable[Expr]) -> list[str]:
    names = ", ".join(model.unused(measures))
    return [f"Set, but used by neither the model nor these measures: {names}."] * bool(names)


def class_notes(closed: int) -> list[str]:
    note = f"The chain has {closed} closed classes, so its long run depends on the initial state."
    return [note] * (closed > 1)


def chain_notes(chain: Chain) -> list[str]:
    return class_notes(len(chain.closed))


def undefined(text: str, problem: InputError, asked_for: bool) -> str:
    """An error for a measure that was asked for by name; a note for one that was not."""
    message = f"'{text}' has no value here: {problem.message}"
    if asked_for:
        raise type(problem)(f"{message}; change the measure or the values", problem.place)
    return message + "."


def refuse(mode: str, **options: object) -> None:
    """An error if one of `options` is given, so that none is silently ignored."""
    for name in filter(options.get, options):
        raise InputError(f"--{name.replace('_', '-')} does not go with {mode}; remove one of them")


def needs(mode: str, **options: object) -> None:
    for name in filter(options.get, options):
        raise InputError(f"--{name.replace('_', '-')} needs {mode}; add it")


def function_names(abstract: Names) -> list[str]:
    place = Place(key="--abstract")
    texts = [checked.string(text, place) for text in request.flat([abstract or []])]
    return [checked.head(part, place)[0] for text in texts for part in checked.split_list(text)]
