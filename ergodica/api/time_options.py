"""The options `--time` and `--initial`: when a chain is observed, and where it starts."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ergodica.running.inputs import flat
from ergodica.running.ranges import read_number, read_range
from ergodica.symbolic.algebra.rationals import Rational, from_fraction
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.printers.text import fraction_text
from ergodica.symbolic.markov.chain import State, require_in_range, variable_ranges
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.checked import Raw
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_INITIAL = Place(key="--initial")
_FLOAT_SLACK = 1e-14  # computed floats, such as three times 1/3, miss a sum of 1 by their rounding


def times_of(model: Model, time: object) -> list[Rational]:
    times = read_range(model, model.scope.time, "time", time, Place(key="--time"))
    return [from_fraction(x) for x in times.values()]


def _state(model: Model, key: object) -> State:
    """From a number, a tuple, or a text such as `1, 3`, `(1, 3)` or `P[1, 3]`."""
    text = key.strip().removeprefix("P").strip() if isinstance(key, str) else ""
    if text.startswith(("(", "[")):
        parts = checked.split_list(text[1:-1])
    else:
        parts = checked.split_list(text) or flat([key])
    coordinates = [read_number(model, part, _INITIAL) for part in parts]
    if len(coordinates) != len(model.variables) or any(x.denominator != 1 for x in coordinates):
        variables = ",".join(model.scope.variables)
        raise InputError(f"write a state as whole numbers {variables}=probability", _INITIAL)
    state = tuple(map(int, coordinates))
    require_in_range(model, state, variable_ranges(model, Evaluator(model)), "this state", _INITIAL)
    return state


def initial_distribution(
    model: Model, initial: Mapping[Raw, object] | None
) -> dict[State, Rational] | None:
    """From a mapping such as `{(0, 2): 0.5, "1, 3": 0.5}`, if one is given."""
    if not initial:
        return None
    if not isinstance(initial, Mapping):
        raise InputError("give a mapping from states to probabilities", _INITIAL)
    given: dict[State, Fraction] = {}
    for key, value in initial.items():
        state = _state(model, key)
        if state in given or (p := read_number(model, value, _INITIAL)) < 0:
            raise InputError("give each state once, with a probability of 0 or more", _INITIAL)
        given[state] = p
    total = sum(given.values(), Fraction(0))
    slack = _FLOAT_SLACK if any(isinstance(p, float) for p in initial.values()) else 0
    if abs(total - 1) > slack:
        message = f"the probabilities sum to {fraction_text(total)}; make them sum to 1"
        raise InputError(message, _INITIAL)
    return {state: from_fraction(p / total) for state, p in given.items()}
