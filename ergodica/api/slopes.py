"""The derivatives that `derive` and `solve` are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ergodica.running import request
from ergodica.running.request import Names
from ergodica.symbolic.algebra import derivatives
from ergodica.symbolic.model.model import Model


class Slopes:
    """The entries wanted of each measure, in a fixed order: gradient, elasticities, Hessian."""

    def __init__(self, model: Model, gradient: Names, hessian: Names, elasticity: Names) -> None:
        asked = {"gradient": gradient, "elasticity": elasticity, "hessian": hessian}
        self.asked = {k: request.parameter_names(model, v, f"--{k}") for k, v in asked.items() if v}
        self.names = list(dict.fromkeys(name for names in self.asked.values() for name in names))
        self.entries = [
            (kind, (name, *other))
            for kind, names in self.asked.items()
            for name in names
            for other in ([(o,) for o in names] if kind == "hessian" else [()])
        ]

    def __bool__(self) -> bool:
        return bool(self.names)

    def circuits(self, value: Any) -> list[Any]:
        slopes = dict(zip(self.names, derivatives.gradient(value, self.names), strict=True))
        names = self.asked.get("hessian", [])
        return [
            *(slopes[name] for name in self.asked.get("gradient", [])),
            *(
                derivatives.elasticity(value, slopes[name], name)
                for name in self.asked.get("elasticity", [])
            ),
            *(
                entry
                for row in derivatives.hessian([slopes[n] for n in names], names)
                for entry in row
            ),
        ]

    def arranged(
        self, flat: Mapping[str, Sequence[Any]], change: Callable[[Any], Any] = lambda x: x
    ) -> dict[str, dict[str, list[Any]]]:
        """By kind and measure: a list, or for the Hessian a list of rows."""
        found: dict[str, dict[str, list[Any]]] = {kind: {} for kind in self.asked}
        for text, values in flat.items():
            following = map(change, values)
            for kind, names in self.asked.items():
                found[kind][text] = [
                    [next(following) for _ in names] if kind == "hessian" else next(following)
                    for _ in names
                ]
        return found

    def listed(
        self, flat: Mapping[str, Sequence[Any]]
    ) -> Iterator[tuple[str, str, tuple[str, ...], Any]]:
        """Each measure, kind, names and value, with one half of the Hessian."""
        for text, values in flat.items():
            for (kind, names), value in zip(self.entries, values, strict=True):
                if kind != "hessian" or self.asked[kind].index(names[0]) <= self.asked[kind].index(
                    names[1]
                ):
                    yield text, kind, names, value


def slope_text(measure: str, kind: str, names: Sequence[str]) -> str:
    if kind == "elasticity":
        return f"elasticity of {measure} in {names[0]}"
    return f"d{'2' * (len(names) - 1)}({measure})/" + " ".join(f"d({name})" for name in names)
