"""The form that a distribution for every size takes.

The sizes are covered by *cases*, which may overlap. In each, one state is the *anchor*, and the
other states are parted into *pieces*: a range of levels in one phase, with one formula for the
probability there. A formula may mention the anchor's probability, those of other states, and the
case's own definitions. The anchor's probability follows from the total being 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ergodica.symbolic.deciding.sizes import Sizes
from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.every_size.system.definitions import recursive_names
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.samples import Sample
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.context import Context
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, condition_tree
from ergodica.symbolic.every_size.witnesses import ShownFormulas, weighted
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr, is_probability
from ergodica.symbolic.model.model import Model


@dataclass(frozen=True)
class Piece:
    """`formula` is the probability of `phase` at each level from `low` to `high`, if any."""

    phase: Phase
    low: LinearForm
    high: LinearForm
    formula: Expr


@dataclass(frozen=True)
class Step:
    """One step of a derivation: what is done, on which states, and the equations that result."""

    text: str
    region: Expr | None = None
    equations: tuple[Expr, ...] = ()


@dataclass(eq=False)
class Case:
    """The distribution, as multiples of the anchor's probability, at the sizes of `literals`.

    The deriver fills in the fields from `literals` on as it widens the case and has it proved.
    """

    system: System
    anchor_phase: Phase
    anchor_level: LinearForm
    define: dict[str, Definition]
    pieces: list[Piece]
    method: str = ""
    steps: list[Step] = field(default_factory=list)
    literals: tuple[LinearForm, ...] = ()
    proved: bool = False
    doubt: str = ""  # why it is not proved
    compared: list[Sizes] = field(default_factory=list)  # where it equals the exact solve
    witnesses: list[Sizes] = field(default_factory=list)  # of the proof, compared too

    @property
    def level(self) -> str:
        return self.system.levels[0]

    @property
    def context(self) -> Context:
        """The sizes that the case is about."""
        return self.system.domain.also(*self.literals)

    @cached_property
    def anchor(self) -> Expr:
        level = self.system.space.written(self.anchor_level)
        return self.system.probability(self.anchor_phase, level)

    @property
    def parts(self) -> list[Piece]:
        """The pieces and the anchor."""
        level = self.anchor_level
        return [Piece(self.anchor_phase, level, level, self.anchor), *self.pieces]

    def region(self, piece: Piece) -> Expr:
        return region(self.system, piece.phase, piece.low, piece.high)

    def left(self, piece: Piece) -> Expr:
        """The `P[...]` that the formula of `piece` gives."""
        level = piece.low if piece.low == piece.high else LinearForm.of(self.level)
        return self.system.probability(piece.phase, self.system.space.written(level))

    def uses_others(self, piece: Piece) -> bool:
        """Whether the formula of `piece` mentions a probability other than the anchor's."""
        return any(is_probability(node) and node != self.anchor for node in piece.formula.walk())

    @cached_property
    def recursive(self) -> list[str]:
        return recursive_names(self.define)

    def form(self, piece: Piece) -> Literal["closed", "recursive"]:
        if self.uses_others(piece) or tree.free_names(piece.formula).intersection(self.recursive):
            return "recursive"
        return "closed"

    def weighted(self, expr: Expr) -> Expr:
        return weighted(expr, self.anchor)

    @cached_property
    def formulas(self) -> ShownFormulas:
        """The result as it is shown, ready to be compared with a chain."""
        pieces = [(self.region(piece), piece.formula) for piece in self.parts]
        return ShownFormulas(self.system.model, self.define, self.anchor, pieces)

    @property
    def model(self) -> Model:
        """With the case's definitions, and `WEIGHT` in place of P."""
        return self.formulas.model

    def matches(self, sample: Sample) -> bool:
        """Whether the pieces cover each state once, and give the exact solution."""
        assert sample.chain is not None
        point, chain = sample.point, sample.chain
        covered = [
            (piece.phase, (level,))
            for piece in self.parts
            for level in range(piece.low.at(point), piece.high.at(point) + 1)
        ]
        if sorted(covered) != sorted(map(self.system.split_state, chain.states)):
            return False
        with suppress(LimitError):
            return not self.formulas.against(chain, sample.distribution)
        return False


def region(system: System, phase: Phase, low: LinearForm, high: LinearForm) -> Expr:
    """The condition on the state that it is in `phase`, at a level from `low` to `high`."""
    bounds = between(low, LinearForm.of(system.levels[0]), high)
    levels = condition_tree(bounds, system.levels, system.space.written)
    return tree.both(*system.phase_condition(phase), levels)


@dataclass
class GeneralSolution:
    """Some case covers each allowed size, except those of `gaps`, which has a reason for each."""

    system: System
    cases: Sequence[Case]
    gaps: Sequence[tuple[Expr, str]] = ()

    def case_at(self, sizes: Mapping[str, int | tuple[int, ...]]) -> Case | None:
        point = self.system.point_of(sizes)
        return next((c for c in self.cases if all(x.at(point) >= 0 for x in c.literals)), None)
