"""The objective to second order along some constraints, and Newton's step there.

A *face* is the set on which some *active* rows keep their values and some *held* variables stay on
their bounds. Along it the objective f changes by g.d + d.H d/2, where g is its gradient and H the
Hessian of the Lagrangian f - sum(m[r] c[r]), for the active rows c[r] with multipliers m[r]
(Nocedal and Wright, 2006, chapter 12). In directions that are conjugate under H this is a sum of
parabolas, and Newton's step goes to the bottom of each.

Everything is in balls, so a slope that is lost in rounding is known to be lost.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from flint import arb, arb_mat

from ergodica.numeric.optimize.space.functions import Jet
from ergodica.numeric.optimize.space.vectors import (
    Vector,
    added,
    axis,
    dot,
    max_norm,
    normalised,
    scaled,
)

SAFETY = 4  # a factor on what a quadratic predicts, for what it misses at a singular minimum
_PARALLEL = 1e-12  # the angle below which two constraints are one
_LONGEST_STEP = 2  # in each direction; a positive variable changes by a factor of about 7 at most


def _extend(basis: list[Vector], vector: Vector, least: float) -> bool:
    """Add to an orthonormal basis what is new in `vector`, if that is more than `least` of it."""
    rest = vector
    for unit in basis:
        rest = added(rest, unit, -dot(rest, unit))
    if not dot(rest, rest) > dot(vector, vector) * least**2:
        return False
    basis.append(scaled(rest, 1 / dot(rest, rest).sqrt()))
    return True


class Face:
    """A face to first order, at a point where the `active` rows have these jets.

    `normals` has their gradients in the variables that are not held, for an independent choice.
    """

    def __init__(self, active: Mapping[int, Jet], held: Collection[int], count: int) -> None:
        self.count = count
        self.free = [i for i in range(count) if i not in held]
        self.normals: dict[int, Vector] = {}
        self._basis: list[Vector] = []
        for row, jet in active.items():
            normal = [arb(0) if i in held else g for i, g in enumerate(jet.gradient)]
            if _extend(self._basis, normal, _PARALLEL):
                self.normals[row] = normal

    def _weights(self, products: Sequence[arb]) -> dict[int, arb]:
        """The weights of that sum of normals which has these dot products with the normals."""
        if not products:
            return {}
        sizes = [max_norm(normal) for normal in self.normals.values()]
        units = [normalised(normal) for normal in self.normals.values()]
        gram = arb_mat([[dot(a, b) for b in units] for a in units])
        column = arb_mat([[x / size] for x, size in zip(products, sizes, strict=True)])
        solution = gram.solve(column, nonstop=True).entries()
        return {row: x / size for row, x, size in zip(self.normals, solution, sizes, strict=True)}

    def multipliers(self, gradient: Vector) -> dict[int, arb]:
        """Lagrange's, by least squares: the sum of normals that comes closest to `gradient`."""
        return self._weights([dot(normal, gradient) for normal in self.normals.values()])

    def shortest_step(self, changes: Mapping[int, arb]) -> Vector:
        """The one that changes each row by the amount given, to first order."""
        step = [arb(0)] * self.count
        for row, weight in self._weights([changes[row] for row in self.normals]).items():
            step = added(step, self.normals[row], weight)
        return step

    def tangents(self) -> list[Vector]:
        """An orthonormal basis of the directions along the face."""
        basis = list(self._basis)
        for i in self.free:
            # Some axis has a share of 1/sqrt(count) in whatever is left, so none is missed.
            _extend(basis, axis(i, self.count), 0.5 / self.count)
        return basis[len(self._basis) :]


@dataclass(frozen=True)
class Parabola:
    """The objective changes by slope*t + curvature*t^2/2 with a step of t times `direction`."""

    direction: Vector
    slope: arb
    curvature: arb

    @property
    def effect(self) -> arb:
        """About how much a step of 1 changes the objective; 0 if no change can be seen."""
        return max_norm(x for x in (self.slope, self.curvature) if x != 0)

    @property
    def hidden(self) -> bool:
        """Whether there may be a change that rounding hides."""
        return self.effect.is_zero() and not (self.slope.is_zero() and self.curvature.is_zero())

    @property
    def step(self) -> arb:
        """Newton's t, but always downhill, and never long."""
        if self.slope.contains(arb(0)):
            return arb(0)
        return (-self.slope / max_norm([self.curvature, self.slope / _LONGEST_STEP])).mid()


def _parabolas(tangents: list[Vector], gradient: Vector, hessian: list[Vector]) -> list[Parabola]:
    """Make the tangents conjugate by Gram-Schmidt under `hessian`, the most curved one first."""
    found = []
    while tangents:
        images = [[dot(line, tangent) for line in hessian] for tangent in tangents]
        curvatures = [dot(*pair) for pair in zip(tangents, images, strict=True)]
        k = max(range(len(tangents)), key=lambda k: curvatures[k].abs_lower())
        direction = tangents.pop(k)
        found.append(Parabola(direction, dot(direction, gradient), curvatures[k]))
        if curvatures[k] != 0:
            shares = [dot(t, images[k]) / curvatures[k] for t in tangents]
            tangents = [
                normalised(added(t, direction, -share))
                for t, share in zip(tangents, shares, strict=True)
            ]
    return found


class Quadratic:
    """The objective on a face, as its `value` plus a sum of `parabolas`.

    | attribute              | is                                                                 |
    |------------------------|--------------------------------------------------------------------|
    | `step`, `gain`         | Newton's step, and the fall along it to first order                |
    | `row_forces`           | after the step, the slope of the objective away from an active row |
    | `held_slopes`          | after the step, its slope in each held variable                    |
    | `weakest`, `strongest` | the least and greatest visible effect of a step of 1, in any way   |
    | `noise`                | the largest rounding error of the value and the slopes             |
    """

    def __init__(self, objective: Jet, active: Mapping[int, Jet], held: Collection[int]) -> None:
        count = len(objective.gradient)
        face, hessian = Face(active, held, count), objective.hessian
        for row, multiplier in face.multipliers(objective.gradient).items():
            lines = zip(hessian, active[row].hessian, strict=True)
            hessian = [added(a, b, -multiplier) for a, b in lines]
        self.value = objective.value
        self.parabolas = _parabolas(face.tangents(), objective.gradient, hessian)
        self.step = [arb(0)] * count
        for parabola in self.parabolas:
            self.step = added(self.step, parabola.direction, parabola.step)
        self.gain = max_norm([sum((p.slope * p.step for p in self.parabolas), arb(0))])

        gradient = added(objective.gradient, [dot(line, self.step) for line in hessian])
        self.row_forces: dict[int, arb] = {}
        for row, multiplier in face.multipliers(gradient).items():
            gradient = added(gradient, active[row].gradient, -multiplier)
            self.row_forces[row] = multiplier * max_norm(active[row].gradient)
        self.held_slopes = {i: gradient[i] for i in held}

        forces = [*self.row_forces.values(), *self.held_slopes.values()]
        effects = [p.effect for p in self.parabolas] + [max_norm([f]) for f in forces if f != 0]
        self.weakest = min((effect for effect in effects if effect > 0), default=arb(0))
        self.strongest = max_norm([*effects, *objective.gradient])
        self.noise = max_norm(x.rad() for x in (self.value, *(p.slope for p in self.parabolas)))

    @property
    def has_hidden_direction(self) -> bool:
        return any(parabola.hidden for parabola in self.parabolas)

    @property
    def total_row_force(self) -> arb:
        """Bounds how fast the objective rises as the point moves inside all its active rows."""
        return max_norm(self.row_forces.values()) * len(self.row_forces)
