"""The values that a size, a parameter or the time is to take, as in `--over` and `--time`.

| text        | in Python     | means                             |
|-------------|---------------|-----------------------------------|
| `3..11`     | `(3, 11)`     | an interval                       |
| `0.1..`     | `(0.1, None)` | an interval with an open end      |
| `0.1..2:20` |               | 20 evenly spaced values           |
| `0.4,0.5`   | `[0.4, 0.5]`  | these values                      |

Each number may be an expression in the model's sizes and parameters.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from ergodica.numeric.floats import right_digits
from ergodica.running.inputs import flat, strings
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.arithmetic import Infinite
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

RangeKind: TypeAlias = Literal["size", "parameter", "time"]

# One value of a range: an int if the range is that of a size, and otherwise a Fraction.
Coordinate: TypeAlias = Any

_DEFAULT_POINTS = 21  # of an interval without a count: 20 steps, so round ends give round values
_IRRATIONAL_DIGITS = 40  # of the fraction that stands for sqrt(2), say: far more than a double has


@dataclass(frozen=True)
class Range:
    """The `listed` values if there are any; or else an interval, with None for an open end."""

    name: str
    kind: RangeKind
    place: Place
    low: Fraction | None = None
    high: Fraction | None = None
    listed: Sequence[Coordinate] | None = None

    @property
    def is_discrete(self) -> bool:
        """Whether it consists of separate values, unlike an interval of real numbers."""
        return self.kind == "size" or bool(self.listed)

    def values(self) -> Sequence[Coordinate]:
        """All values of a discrete range, or evenly spaced ones of an interval."""
        if self.listed is not None:
            return self.listed
        if self.low is None or self.high is None:
            example = "3..11" if self.kind == "size" else "0.1..2:20"
            raise InputError(
                f"give a range with both ends, such as {self.name}={example}", self.place
            )
        if self.kind != "size":
            return _spaced(self.low, self.high, _DEFAULT_POINTS, self.place)
        _check_count(int(self.high - self.low) + 1, self.place)
        return range(int(self.low), int(self.high) + 1)


def _check_count(count: int, place: Place) -> None:
    if count > limits.current().points:
        raise limits.exceeded("points", f"this range has {count} points", place)


def _spaced(low: Fraction, high: Fraction, count: int, place: Place) -> list[Fraction]:
    if count < 1 or (count == 1 and low != high):
        raise InputError("a range needs at least 2 points; raise the count after ':'", place)
    _check_count(count, place)
    if low == high:
        return [low]
    step = (high - low) / (count - 1)
    return [low + k * step for k in range(count)]


def read_number(model: Model, value: object, place: Place) -> Fraction:
    """A number, or an expression at the model's values. It is rounded only if it is irrational."""
    expr = checked.expression(value, place)
    model.scope.check(expr, Use.CONSTANT)
    exact = Evaluator(model).value(expr)
    if isinstance(exact, Node):
        (ball,) = right_digits.of_exact([exact], _IRRATIONAL_DIGITS)
        if isinstance(ball, UndefinedError):
            raise type(ball)(ball.message, place)
        assert not isinstance(ball, Infinite)  # only a measure can be
        exact = right_digits.to_rational(ball)
    return rationals.to_fraction(exact)


def read_range(model: Model, name: str, kind: RangeKind, spec: object, place: Place) -> Range:
    """The range that `spec` gives in one of the forms above; None is open at both ends.

    A time has no bounds to search between, so a pair of times is a list like any other.
    """
    ends: Sequence[object] = (None, None)
    listed, count = None, ""
    if isinstance(spec, str) and ".." in spec:
        interval, _, count = spec.partition(":")
        ends = checked.interval(interval, place)
    elif isinstance(spec, tuple) and len(spec) == 2 and kind != "time":
        ends = [None if end in (-math.inf, math.inf) else end for end in spec]
    elif spec is not None:
        items = checked.split_list(spec) if isinstance(spec, str) else flat([spec])
        listed = [read_number(model, item, place) for item in items]
    low, high = (None if end is None else read_number(model, end, place) for end in ends)
    if listed == [] or (low is not None and high is not None and low > high):
        raise InputError(f"the range of {name} is empty; put the smaller end first", place)
    if count:
        if low is None or high is None or not re.fullmatch(r"\s*[0-9]{1,15}\s*", count):
            raise InputError("write low..high:count, with both ends and a whole count", place)
        listed = _spaced(low, high, int(count), place)
    values = [x for x in (low, high, *(listed or ())) if x is not None]
    if kind == "size" and any(x.denominator != 1 for x in values):
        raise InputError(f"{name} is a size; give whole numbers", place)
    if kind == "time" and min(values, default=0) < 0:
        raise InputError("a time cannot be negative; give times of 0 or more", place)
    if kind == "size" and listed:
        return Range(name, kind, place, low, high, [int(x) for x in listed])
    return Range(name, kind, place, low, high, listed)


def _keys_and_specs(over: object, place: Place) -> list[tuple[object, object]]:
    if isinstance(over, Mapping):
        return list(over.items())
    pairs: list[tuple[object, object]] = []
    for text in strings(over or [], place):
        names, equals, spec = text.partition("=")
        pairs += [(names, spec)] if equals else [(name, None) for name in checked.split_list(names)]
    return pairs


def _varied(model: Model, key: str, timed: bool, place: Place) -> tuple[str, RangeKind]:
    """The model's spelling of the one number that `key` names, and what kind of number it is."""
    name, position = model.spelt(key, place)
    kinds: dict[str, RangeKind] = dict.fromkeys(model.sizes, "size")
    kinds.update(dict.fromkeys(model.settings, "parameter"))
    if timed:
        kinds[model.scope.time] = "time"
    if name not in kinds:
        raise unknown("size or parameter", name, kinds, place)
    value = {**model.sizes, **model.settings}.get(name)
    positions = range(1, len(value) + 1) if isinstance(value, tuple) else [None]
    if position not in positions:
        raise InputError(
            f"'{key}' is not one number of the model; name an entry of a list as {name}[1]", place
        )
    return name if position is None else f"{name}[{position}]", kinds[name]


def read_over(
    model: Model, over: object, timed: bool = False, place: Place | None = None
) -> list[Range]:
    """From `{"M": "3..11", "mu": None}`, or from texts such as `M=3..11`, `mu` and `mu_v,mu_B`.

    The time may be among the names only if `timed`.
    """
    place = place or Place(key="--over")
    found: dict[str, Range] = {}
    for key, spec in _keys_and_specs(over, place):
        name, kind = _varied(model, checked.string(key, place), timed, place)
        if name in found:
            raise InputError(f"'{name}' is named twice; name it once", place)
        blank = isinstance(spec, str) and not spec
        found[name] = read_range(model, name, kind, None if blank else spec, place.under(name))
    if not found:
        raise InputError("name at least one size or parameter to vary", place)
    return list(found.values())


def assumptions_on(model: Model, names: Iterable[str]) -> list[Expr]:
    """The parts of the model's assumptions that may fail as these sizes and parameters vary."""
    varied = {model.spelt(name)[0] for name in names}
    parts = tree.conjuncts_of(model.assume)
    return [part for part in parts if model.depends_on(part) & varied]
