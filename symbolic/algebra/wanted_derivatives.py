"""Which derivatives of each measure are wanted, and the order in which they are computed.

For a measure f and parameters x and y, the *gradient* has the entries df/dx, the *Hessian* the
entries d2f/(dx dy), and an *elasticity* is (x/f) df/dx. Solvers treat all that are wanted of one
measure as a flat list. This module defines that list, and gives the results their shapes again.

>>> wanted = WantedDerivatives(gradient=["x"], hessian=["x", "y"])
>>> wanted.arranged({"f": [1, 2, 3, 3, 4]})
{'gradient': {'f': [1]}, 'hessian': {'f': [[2, 3], [3, 4]]}}
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar, assert_never

from ergodica.symbolic.algebra import derivatives
from ergodica.symbolic.algebra.arithmetic import ExactOutcome

T = TypeVar("T")

DerivativeKind: TypeAlias = Literal["gradient", "elasticity", "hessian"]

# For each measure a list, or for the Hessian a list of rows. The entries are formulas, or numbers
# of the type that the user chose.
ByMeasure: TypeAlias = dict[str, list[Any]]


class WantedDerivatives:
    """False if none are wanted.

    `asked` has the parameters of each kind that is wanted, and `names` all of them. `entries` has
    the kind and the parameters of each item of the flat list: first the gradient, then the
    elasticities, then the Hessian row by row.
    """

    def __init__(
        self,
        gradient: Sequence[str] = (),
        elasticity: Sequence[str] = (),
        hessian: Sequence[str] = (),
    ) -> None:
        given: dict[DerivativeKind, Sequence[str]] = {
            "gradient": gradient,
            "elasticity": elasticity,
            "hessian": hessian,
        }
        self.asked = {kind: list(names) for kind, names in given.items() if names}
        self.names = list(dict.fromkeys([*gradient, *elasticity, *hessian]))
        self.entries = [
            (kind, entry)
            for kind, names in self.asked.items()
            for entry in itertools.product(names, repeat=2 if kind == "hessian" else 1)
        ]

    def __bool__(self) -> bool:
        return bool(self.names)

    def circuits(self, measure: ExactOutcome) -> list[ExactOutcome]:
        """The flat list for one measure, from its circuit in the parameters."""
        first = dict(zip(self.names, derivatives.gradient(measure, self.names), strict=True))
        found: list[ExactOutcome] = []
        for kind, names in self.asked.items():
            match kind:
                case "gradient":
                    found += [first[name] for name in names]
                case "elasticity":
                    found += [derivatives.elasticity(measure, first[name], name) for name in names]
                case "hessian":
                    rows = derivatives.hessian([first[name] for name in names], names)
                    found += itertools.chain(*rows)
                case _:
                    assert_never(kind)
        return found

    def arranged(
        self, flat: Mapping[str, Sequence[T]], convert: Callable[[T], object] = lambda x: x
    ) -> dict[str, ByMeasure]:
        """The flat list of each measure, split by kind, with `convert` applied to each entry."""
        found: dict[str, ByMeasure] = {kind: {} for kind in self.asked}
        for measure, values in flat.items():
            following = map(convert, values)
            for kind, names in self.asked.items():
                if kind == "hessian":
                    found[kind][measure] = [[next(following) for _ in names] for _ in names]
                else:
                    found[kind][measure] = [next(following) for _ in names]
        return found

    def listed(
        self, flat: Mapping[str, Sequence[T]]
    ) -> Iterator[tuple[str, DerivativeKind, tuple[str, ...], T]]:
        """Each measure, kind, parameters and value, without the lower half of the Hessian."""
        for measure, values in flat.items():
            for (kind, names), value in zip(self.entries, values, strict=True):
                order = self.asked[kind]
                if order.index(names[0]) <= order.index(names[-1]):
                    yield measure, kind, names, value


def derivative_text(measure: str, kind: DerivativeKind, names: Sequence[str]) -> str:
    match kind:
        case "gradient":
            return f"d({measure})/d({names[0]})"
        case "elasticity":
            return f"elasticity of {measure} in {names[0]}"
        case "hessian":
            return f"d2({measure})/d({names[0]}) d({names[1]})"
    assert_never(kind)
