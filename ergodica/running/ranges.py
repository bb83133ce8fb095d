"""The ranges of `--over`: `3..11`, `0.1..2`, `0.1..`, `0.1..2:20` and `0.4,0.5`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ergodica.numeric.floats import right_digits
from ergodica.running import request
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_POINTS = 21  # of an interval for which no count is given


@dataclass(frozen=True)
class Range:
    """An interval, with None for an open end; or else `listed` values."""

    name: str
    kind: str
    place: Place
    low: Fraction | None = None
    high: Fraction | None = None
    listed: Sequence[Any] | None = None

    def values(self) -> Sequence[Any]:
        if self.listed is not None:
            return self.listed
        if self.low is None or self.high is None:
            example = "3..11" if self.kind == "size" else "0.1..2:20"
            raise InputError(
                f"give a range with both ends, such as {self.name}={example}", self.place
            )
        if self.kind != "size":
            return _spaced(self.low, self.high, _POINTS, self.place)
        _check_count(int(self.high - self.low) + 1, self.place)
        return range(int(self.low), int(self.high) + 1)


def _check_count(count: int, place: Place) -> None:
    if count > limits.current().points:
        raise limits.exceeded("points", f"this range has {count} points", place)


def _spaced(low: Fraction, high: Fraction, count: int, place: Place) -> list[Fraction]:
    if count < 1 or (count == 1 and low != high):
        raise InputError("a range needs at least 2 points; raise the count after ':'", place)
    _check_count(count, place)
    step = (high - low) / max(count - 1, 1)
    return [low + k * step for k in range(count if step else 1)]


def number(model: Model, value: Any, place: Place) -> Fraction:
    expr = checked.expression(value, place)
    model.scope.check(expr, Use.CONSTANT)
    exact = Evaluator(model).value(expr)
    return rationals.to_fraction(
        right_digits.to_rational(right_digits.of_exact([exact], 40)[0])
        if isinstance(exact, Node)
        else exact
    )


def read_range(model: Model, name: str, kind: str, spec: Any, place: Place) -> Range:
    """From text, a list or array of values, or a tuple of two bounds; None for no range."""
    low = high = None
    listed: list[Any] | None = None
    if isinstance(spec, str) and ".." in spec:
        ends, _, count = spec.partition(":")
        low, high = (
            None if end is None else number(model, end, place)
            for end in checked.interval(ends, place)
        )
    elif isinstance(spec, tuple) and len(spec) == 2 and kind != "time":
        count = ""
        low, high = (
            None if end is None or abs(end) == float("inf") else number(model, end, place)
            for end in spec
        )
    elif spec is not None:
        items = (
            checked.split_list(spec)
            if isinstance(spec, str)
            else spec
            if checked.is_list(spec)
            else [spec]
        )
        count, listed = "", [number(model, item, place) for item in items]
    else:
        count = ""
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
    return Range(
        name,
        kind,
        place,
        low,
        high,
        [int(x) for x in listed] if listed and kind == "size" else listed,
    )


def read_over(
    model: Model, over: Any, timed: bool = False, place: Place | None = None
) -> list[Range]:
    """From `{"M": "3..11", "mu": None}`, or from texts such as `M=3..11`, `mu` and `mu_v,mu_B`."""
    place = place or Place(key="--over")
    pairs: list[tuple[str, Any]] = [*over.items()] if isinstance(over, Mapping) else []
    for text in [] if isinstance(over, Mapping) else request.flat([over or []]):
        names, equals, spec = checked.string(text, place).partition("=")
        pairs += [(names, spec)] if equals else [(name, None) for name in checked.split_list(names)]
    if not pairs:
        raise InputError("name at least one size or parameter to vary", place)
    found: list[Range] = []
    for key, spec in pairs:
        name, position = model.spelt(checked.string(key, place), place)
        kind = "time" if timed and name == model.scope.time else model.scope.kinds.get(name, "")
        if kind not in ("size", "parameter", "time"):
            raise unknown(
                "size or parameter",
                name,
                [*model.sizes, *model.settings, *[model.scope.time] * timed],
                place,
            )
        entries = {**model.sizes, **model.settings}.get(name)
        if not (
            position in range(1, len(entries) + 1)
            if isinstance(entries, tuple)
            else position is None
        ):
            raise InputError(
                f"'{key}' is not one number of the model; name an entry of a list as {name}[1]",
                place,
            )
        label = name if position is None else f"{name}[{position}]"
        if label in (r.name for r in found):
            raise InputError(f"'{label}' is named twice; name it once", place)
        found.append(
            read_range(
                model,
                label,
                kind,
                spec or None if isinstance(spec, str) else spec,
                place.under(label),
            )
        )
    return found


def assumptions_on(model: Model, names: Iterable[str]) -> list[Expr]:
    """The parts of the model's assumptions that may fail as these sizes and parameters vary."""
    varied = {model.spelt(name)[0] for name in names}
    parts = (part for assumption in model.assume for part in tree.conjuncts(assumption))
    return [part for part in parts if model.depends_on(part) & varied]
