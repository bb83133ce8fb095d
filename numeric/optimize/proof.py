"""The proof that a small box holds a strict local optimum, by Krawczyk's (1969) test.

Let g be the objective's gradient, x the centre of a box X, H(X) a matrix of balls that holds the
Hessian at every point of X, and C any matrix. If

    x - C g(x) + (I - C H(X)) (X - x)

lies strictly inside X, then g has exactly one zero in X. The test is sharpest when C is about the
inverse of the Hessian at x. If the leading minors of H(X) are positive too, the zero is a minimum.

The formulas are evaluated here as they were derived. Nothing is taken from the search, nor from
`space`, which drops terms on the evidence of a random trial.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import mpmath
from flint import arb, arb_mat, fmpq

from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.optimize.problem import Certificate
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import run
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node

PLACES = (8, 12, 20, 40, 80)  # the digits of the boxes to try; a smaller box overestimates less
_MOST_BITS = 4096  # for a second attempt, in case the formula cancels many digits


def certificate(
    compiled: CompiledMeasures, sense: int, point: Sequence[fmpq], places: int
) -> Certificate | None:
    """A box around `point` that fixes `places` digits, if the proof goes through on it."""
    for bits in (8 * places + 256, _MOST_BITS):  # the first resolves the square of the radius
        with precision(bits):
            numbers = [right_digits.to_mpf(arb(x)) for x in point]
            powers = [int(mpmath.floor(mpmath.log10(abs(x)))) if x else 0 for x in numbers]
            centre = [right_digits.digits_text(x, places + 3) for x in numbers]
            radii = [f"1e{power - places}" for power in powers]
            if holds_optimum(compiled, sense, [*map(arb, centre)], [*map(arb, radii)]):
                return {
                    "centre": dict(zip(compiled.names, centre, strict=True)),
                    "radius": dict(zip(compiled.names, radii, strict=True)),
                }
    return None


def holds_optimum(
    compiled: CompiledMeasures, sense: int, centre: Sequence[arb], radii: Sequence[arb]
) -> bool:
    """Whether the box is proved feasible, with one stationary point: a minimum if `sense` is 1.

    `compiled` has the objective and then the slacks, each with its gradient and Hessian.
    """
    n = len(centre)
    width = 1 + n + n * n
    offsets = [arb(0, radius) for radius in radii]
    nodes: dict[Node, object] = {}
    at_centre = _outputs(compiled, centre, {})
    on_box = _outputs(compiled, [c + d for c, d in zip(centre, offsets, strict=True)], nodes)
    if at_centre is None or on_box is None or not _is_smooth(nodes):
        return False
    if not all(slack > 0 for slack in on_box[width::width]):
        return False
    gradient = arb_mat(n, 1, [sense * g for g in at_centre[1 : 1 + n]])
    central, hessian = (
        arb_mat(n, n, [sense * h for h in outputs[1 + n : width]])
        for outputs in (at_centre, on_box)
    )
    inverse = central.mid().inv(nonstop=True).mid()
    identity = arb_mat([[int(i == j) for j in range(n)] for i in range(n)])
    image = (identity - inverse * hessian) * arb_mat(n, 1, offsets) - inverse * gradient
    inside = all(abs(x) < radius for x, radius in zip(image.entries(), radii, strict=True))
    rows = hessian.tolist()
    minors = (arb_mat([row[:k] for row in rows[:k]]).det() for k in range(1, n + 1))
    return inside and all(minor > 0 for minor in minors)


def _outputs(
    compiled: CompiledMeasures, point: Sequence[arb], nodes: dict[Node, object]
) -> list[arb] | None:
    """None if one has no value or a rate may not be positive. Fills `nodes` with all the parts."""
    given, count = dict(zip(compiled.names, point, strict=True)), len(compiled.outputs)
    values = run([*compiled.outputs, *compiled.guards], BALLS, lambda n: given[n.label], nodes)
    balls = [value for value in values if isinstance(value, arb) and value.is_finite()]
    if len(balls) < len(values) or not all(guard > 0 for guard in balls[count:]):
        return None
    return balls[:count]


def _is_smooth(nodes: Mapping[Node, object]) -> bool:
    """Whether each condition and floor has one value on the box, which rules out kinks."""
    steps = (value for node, value in nodes.items() if node.op in circuit.STEPS)
    return all(isinstance(value, arb) and value.is_exact() for value in steps)
