"""The sizes at which a model's transition diagram fits the page of a report."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ergodica.numeric.optimize.candidates import allowed_sizes
from ergodica.pictures.geometry import drawing
from ergodica.pictures.layout import Layout, layout
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.model.model import Model

_STATES = 80  # the most that a report draws; more would be too small to read
_SPAN = 1400  # the most pixels, across or down, that stay legible on a page
_SMALL = 12  # the largest size in a smaller copy
_HOPELESS = 1000  # a size at which the chain is not even built


def _choices(model: Model) -> Iterator[Model]:
    """The model, then ever smaller copies of about its proportions."""
    sizes: dict[str, int] = {}
    for name, value in model.sizes.items():
        if isinstance(value, tuple):
            sizes |= {f"{name}[{k}]": entry for k, entry in enumerate(value, 1)}
        else:
            sizes[name] = value
    largest = max(sizes.values(), default=0)
    if largest < _HOPELESS:
        yield model
    for top in range(min(largest - 1, _SMALL), 0, -1):
        # All sizes are scaled so that the largest is `top`, and the nearest allowed ones are taken.
        aim = {k: min(x, math.ceil(x * top / largest)) for k, x in sizes.items()}
        near = {k: range(x - 1 if x > 1 else x, min(x + 2, sizes[k]) + 1) for k, x in aim.items()}
        try:
            points = allowed_sizes(model, near)
            if points:
                yield model.set(min(points, key=lambda p: sum(abs(p[k] - aim[k]) for k in aim)))
        except ErgodicaError:
            continue


def drawable(model: Model) -> tuple[Model, Layout] | None:
    """The largest choice that fits a page; failing that, the smallest that can be drawn."""
    found = None
    for choice in _choices(model):
        try:
            plan = layout(choice)
        except ErgodicaError:
            continue
        if len(plan.labels) <= _STATES:
            found = choice, plan
            centres = [circle.centre for circle in drawing(plan).circles]
            if max(max(centre.real, centre.imag) for centre in centres) < _SPAN:
                break
    return found
