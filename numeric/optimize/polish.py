"""The proof that a polished point lies next to a strict local optimum.

The proof is Krawczyk's (1969): if x - C g(x) + (I - C H(X))(X - x) lies inside the box X, then
the gradient g has exactly one zero there. Positive pivots of H(X) make it a minimum.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mpmath
from flint import arb, arb_mat

from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.function import Compiled
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import run
from ergodica.symbolic.algebra.balls import BALLS

PLACES = (8, 12, 20, 40, 80)  # the digits of the boxes to try; a smaller box overestimates less


class Accurate:
    """The objective (times `sense`) and the slacks, with their derivatives, in balls."""

    def __init__(self, compiled: Compiled, sense: int) -> None:
        self.compiled = compiled
        self.sense = sense
        self.count = len(compiled.names)

    def at(
        self, point: Sequence[arb], nodes: dict[Any, Any] | None = None
    ) -> list[tuple[arb, list[arb], list[list[arb]]]] | None:
        """None where something is undefined or a rate may not be positive."""
        given, n = dict(zip(self.compiled.names, point, strict=True)), self.count
        outputs = [*self.compiled.outputs, *self.compiled.guards]
        flat = run(outputs, BALLS, lambda node: given[node.label], nodes)
        flat, guards = flat[: len(self.compiled.outputs)], flat[len(self.compiled.outputs) :]
        if not all(isinstance(x, arb) and x.is_finite() for x in (*flat, *guards)) or not all(
            g > 0 for g in guards
        ):
            return None
        width = 1 + n + n * n
        flat[:width] = [self.sense * x for x in flat[:width]]
        groups = [flat[k : k + width] for k in range(0, len(flat), width)]
        return [(g[0], g[1 : n + 1], [g[1 + n + i * n :][:n] for i in range(n)]) for g in groups]

    def certify(self, point: Sequence[arb], places: int) -> dict[str, Any] | None:
        """The centre and radius of a box of `places` digits, if the proof goes through on it."""
        numbers = [right_digits.to_mpf(x) for x in point]
        powers = [int(mpmath.floor(mpmath.log10(abs(x)))) if x else 0 for x in numbers]
        texts = [right_digits.digits_text(x, places + 3) for x in numbers]
        radii = [f"1e{power - places}" for power in powers]
        if not self._proves([arb(text) for text in texts], [arb(radius) for radius in radii]):
            return None
        names = self.compiled.names
        return {
            "centre": dict(zip(names, texts, strict=True)),
            "radius": dict(zip(names, radii, strict=True)),
        }

    def _proves(self, centre: list[arb], radii: list[arb]) -> bool:
        n, nodes = self.count, {}  # type: ignore[var-annotated]
        box = [arb(0, r) for r in radii]
        middle, whole = (
            self.at(centre),
            self.at([c + b for c, b in zip(centre, box, strict=True)], nodes),
        )
        if middle is None or whole is None or not all(slack[0] > 0 for slack in whole[1:]):
            return False
        if not all(
            isinstance(v, arb) and v.is_exact()
            for node, v in nodes.items()
            if node.op in (*circuit.CONDITIONS, "floor")
        ):
            return False  # a kink or a jump may lie in the box
        hessian = arb_mat(whole[0][2])
        inverse = arb_mat(middle[0][2]).mid().inv(nonstop=True).mid()
        identity = arb_mat([[int(i == j) for j in range(n)] for i in range(n)])
        image = (identity - inverse * hessian) * arb_mat(n, 1, box) - inverse * arb_mat(
            n, 1, middle[0][1]
        )
        inside = all(abs(x) < r for x, r in zip(image.entries(), radii, strict=True))
        minors = [arb_mat([row[:k] for row in whole[0][2][:k]]).det() for k in range(1, n + 1)]
        return inside and all(minor > 0 for minor in minors)
