"""A safeguarded Newton's method in doubles, for a smooth function on a box with constraints.

Slacks c enter through an augmented Lagrangian (Nocedal and Wright, 2006, section 17.4). With
multipliers m and a penalty p, each round minimises over the box

    f + (|w|^2 - |m|^2)/(2 p),    where w = m - p c, or 0 for an inequality if that is negative,

and then takes w as the next m. Within a round, each eigenvalue of the Hessian is replaced by its
size, so that Newton's step always descends (their section 3.4), and the step is halved until the
value falls. Variables that press on a side of the box are held there.

Call it with NumPy's warnings off. The thresholds here affect only how good a point is proposed to
the descent in balls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ergodica.numeric.floats.arrays import Floats, Mask

# For k functions of n variables, the objective first: values (k), gradients (k, n) and Hessians
# (k, n, n), with NaN where they are undefined.
ArrayJets: TypeAlias = tuple[Floats, Floats, Floats]
_OneJet: TypeAlias = tuple[float, Floats, Floats]
_Scales: TypeAlias = Callable[[Floats], Floats]  # at a point, how large a step is in each variable

_ITERATIONS = 200  # in one round; near an optimum a handful are enough
_LONGEST_STEP = 2.0  # in scales, since the quadratic model says little about points further off
_HALVINGS = 30  # which shorten the longest step to about `_NO_MOVE`
_NO_MOVE = 1e-9  # in scales; the value changes by its square, which doubles do not show
_SUFFICIENT_FALL = 1e-4  # the usual share of the predicted fall that a step must achieve
_TINY = 1e-280  # keeps divisors from being 0
_FLAT = 1e-10  # a smaller eigenvalue counts as this, which keeps the step finite
_CONCAVE = -1e-8  # an eigenvalue below this is negative by far more than rounding explains
_RESTING = 1e-4  # where the Hessian is concave, a shorter step means a saddle or a maximum
_VIOLATED = 1e-2  # a slack that fails by a hundredth of its own size is plainly not met
_SHRINKING = 20  # the factor by which a round must cut the slacks, or the penalty is too weak
_FEASIBLE = 1e-11  # the scaled slack at which the multipliers count as settled
_MOST_PENALTY = 1e13  # past which the objective is all but lost in the rounding of the penalty


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    # Rows are equilibrated first: a variable that runs off has a tiny, but accurate, row.
    scale = np.sqrt(np.maximum(np.maximum(abs(np.diag(hessian)), abs(gradient)), _TINY))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    step = -(vectors @ (vectors.T @ (gradient / scale) / np.maximum(abs(values), _FLAT))) / scale
    if values[0] < _CONCAVE and abs(step).max() < _RESTING:  # leave it downhill, by half a scale
        away = vectors[:, 0] / scale
        step = away / abs(away).max() * (-0.5 if away @ gradient > 0 else 0.5)
    return step


def _descend(
    function: Callable[[Floats], _OneJet], x: Floats, low: Floats, high: Floats, scales: _Scales
) -> list[Floats]:
    """The iterates after `x` of one round. Where Newton's step fails, the steepest one is tried."""
    path: list[Floats] = []
    value, gradient, hessian = function(x)

    def size(step: Floats) -> float:
        return float((abs(step) / scales(x)).max())

    def line_search(step: Floats) -> tuple[Floats, _OneJet] | None:
        step = step / max(1.0, size(step) / _LONGEST_STEP)
        for halvings in range(_HALVINGS):
            trial = np.clip(x + step / 2**halvings, low, high)
            if (trial != x).any():
                jet, predicted = function(trial), min(gradient @ (trial - x), 0)
                if jet[0] < value + _SUFFICIENT_FALL * predicted:
                    return trial, jet
        return None

    for _ in range(_ITERATIONS):
        free = ~(((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)))
        if not (free.any() and np.isfinite(hessian).all() and np.isfinite(gradient).all()):
            break
        newton = np.zeros(len(x))
        newton[free] = _newton_step(gradient[free], hessian[np.ix_(free, free)])
        if size(newton) < _NO_MOVE / 10:
            break
        better = line_search(newton)
        if better is None:
            steepest = np.where(free, -gradient, 0.0) * scales(x) ** 2
            better = line_search(steepest / max(size(steepest), _TINY))
        if better is None:
            break
        moved = size(better[0] - x)
        x, (value, gradient, hessian) = better
        path.append(x)
        if moved < _NO_MOVE:
            break
    return path


def minimise(
    jets: Callable[[Floats], ArrayJets],
    x: Floats,
    low: Floats,
    high: Floats,
    equations: Mask,
    scales: _Scales,
) -> list[Floats]:
    """The iterates, from `x` on. `equations` marks the slacks that must be 0, not at least 0."""
    values, gradients, _ = jets(x)
    sizes = np.maximum(abs(values), abs(gradients * scales(x)).max(axis=1))
    units = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)  # each function becomes about 1
    multipliers: Floats = np.zeros(len(equations))
    penalty = 10.0

    def next_multipliers(slacks: Floats) -> Floats:
        shifted = multipliers - penalty * slacks / units[1:]
        return np.where(equations, shifted, np.maximum(shifted, 0))

    def lagrangian(at: Floats) -> _OneJet:
        values, gradients, hessians = jets(at)
        w = next_multipliers(values[1:])
        weights = np.r_[1, -w] / units
        normals = (gradients[1:] / units[1:, None])[(w > 0) | equations]
        value = values[0] / units[0] + (w @ w - multipliers @ multipliers) / (2 * penalty)
        hessian = np.tensordot(weights, hessians, 1) + penalty * normals.T @ normals
        return value, weights @ gradients, hessian

    def violation(at: Floats) -> float:
        slacks = jets(at)[0][1:] / units[1:]
        return float(np.where(equations, abs(slacks), np.maximum(-slacks, 0)).max(initial=0))

    path, last_change = [x], np.inf
    while penalty < _MOST_PENALTY:
        steps = _descend(lagrangian, path[-1], low, high, scales)
        end = steps[-1] if steps else path[-1]
        on_a_side = ((end <= low) | (end >= high)).any()
        if violation(end) > max(violation(path[-1]), _VIOLATED) and on_a_side:
            penalty *= 10  # it escaped through the infeasible region, so the round is undone
            continue
        path += steps
        updated = next_multipliers(jets(end)[0][1:])
        change = abs(updated - multipliers).max(initial=0) / penalty
        multipliers = updated
        if not change > _FEASIBLE:
            break
        if change > last_change / _SHRINKING:
            penalty *= 10
        last_change = change
    return path
