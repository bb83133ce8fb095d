"""Measures and lists of names as a user writes them: in an option, in a claim or for a figure."""

from __future__ import annotations

from collections.abc import Iterable

from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use


def flat(items: Iterable[checked.Raw]) -> list[checked.Raw]:
    """`items` with each list among them replaced by its entries.

    >>> flat(["L", ("W", "P[0]")])
    ['L', 'W', 'P[0]']
    """
    return [entry for item in items for entry in (item if checked.is_list(item) else [item])]


def strings(value: object, place: Place) -> list[str]:
    """One text, or a list of them."""
    return [checked.string(text, place) for text in flat([value])]


def read_measure(
    model: Model, text: object, timed: bool = False, key: str = "measure", own_times: bool = False
) -> Expr:
    """A checked measure, in our language or in that of the model's file. Errors point to `key`.

    It may depend on the time only if `timed`. It may be a property with a time bound of its own,
    such as PRISM's `P=? [ F<=2 full ]`, only if `own_times`.
    """
    place = Place(key=key)
    text = checked.string(text, place)
    if (expr := model.foreign_measure(text, place, timed)) is not None:
        if has_own_time(expr) and not own_times:
            message = f"'{text}' is time-bounded, and only solve and sweep take that; use those"
            raise InputError(message, place)
        return expr
    expr = parse(text, place)
    if Use.TIME in model.scope.check(expr, Use.MEASURE) and not timed:
        raise InputError(f"'{text}' depends on the time; give --time", place)
    return expr


def read_measures(
    model: Model, measures: Iterable[object] = (), timed: bool = False, own_times: bool = False
) -> dict[str, Expr]:
    """The measures asked for, by their text; with none, all of the model's own that apply."""
    named = [name for name in model.measures if timed or Use.TIME not in model.scope.uses[name]]
    asked = strings(flat(measures) or named, Place(key="measure"))
    return {text: read_measure(model, text, timed, own_times=own_times) for text in asked}


def function_names(abstract: object) -> list[str]:
    """The functions that are to be left unknown, from a list or from a text such as `f,g(n)`."""
    place = Place(key="--abstract")
    texts = strings(abstract or [], place)
    return [checked.head(part, place)[0] for text in texts for part in checked.split_list(text)]
