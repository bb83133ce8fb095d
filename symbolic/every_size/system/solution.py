"""The form that a distribution for every size takes, and its value at given sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.system.samples import Sample
from ergodica.symbolic.every_size.system.system import System, recursive_names
from ergodica.symbolic.every_size.terms.context import Point
from ergodica.symbolic.every_size.terms.linear import Lin, between, condition_tree
from ergodica.symbolic.every_size.witnesses import Formulas, weighted
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.model.checked import Definition
from ergodica.symbolic.model.model import Model


@dataclass(frozen=True)
class Piece:
    """`formula` is the probability of `phase` at each level from `low` to `high`, if any."""

    phase: Phase
    low: Lin
    high: Lin
    formula: Expr


@dataclass(frozen=True)
class Step:
    """One step of a derivation: what is done, on which states, and the equations that result."""

    text: str
    region: Expr | None = None
    equations: tuple[Expr, ...] = ()


@dataclass
class Case:
    """The distribution, as multiples of the anchor's probability, at the sizes of `literals`."""

    system: System
    anchor_phase: Phase
    anchor_level: Lin
    define: dict[str, Definition]
    pieces: list[Piece]
    method: str = ""
    steps: list[Step] = field(default_factory=list)
    literals: tuple[Lin, ...] = ()
    proved: bool = False
    doubt: str = ""  # why it is not proved
    compared: list[dict[str, Any]] = field(default_factory=list)
    witnesses: list[dict[str, Any]] = field(default_factory=list)  # of the proof, compared too

    @property
    def level(self) -> str:
        return self.system.levels[0]

    @cached_property
    def anchor(self) -> Expr:
        return self.system.probability(
            self.anchor_phase, self.system.space.written(self.anchor_level)
        )

    @property
    def parts(self) -> list[Piece]:
        """The pieces and the anchor."""
        return [
            Piece(self.anchor_phase, self.anchor_level, self.anchor_level, self.anchor),
            *self.pieces,
        ]

    def region(self, piece: Piece) -> Expr:
        return region(self.system, piece.phase, piece.low, piece.high)

    def left(self, piece: Piece) -> Expr:
        single = piece.low == piece.high
        return self.system.probability(
            piece.phase, self.system.space.written(piece.low if single else Lin.of(self.level))
        )

    def uses_others(self, piece: Piece) -> bool:
        return any(is_probability(node) and node != self.anchor for node in piece.formula.walk())

    @cached_property
    def recursive(self) -> list[str]:
        return recursive_names(self.define)

    def form(self, piece: Piece) -> str:
        closed = not self.uses_others(piece) and not tree.free_names(piece.formula) & set(
            self.recursive
        )
        return "closed" if closed else "recursive"

    def weighted(self, expr: Expr) -> Expr:
        return weighted(expr, self.anchor)

    @cached_property
    def formulas(self) -> Formulas:
        pieces = [(self.region(piece), piece.formula) for piece in self.parts]
        return Formulas(self.system.model, self.define, self.anchor, pieces)

    @property
    def model(self) -> Model:
        """With the case's definitions, and `WEIGHT` in place of P."""
        return self.formulas.model

    def states_at(self, point: Point) -> list[tuple[Phase, int]]:
        return [
            (p.phase, n) for p in self.parts for n in range(p.low.at(point), p.high.at(point) + 1)
        ]

    def matches(self, sample: Sample) -> bool:
        """Whether the pieces cover each state once, and give the exact solution."""
        assert sample.chain is not None
        levels = map(self.system.split_state, sample.chain.states)
        if sorted(self.states_at(sample.point)) != sorted((p, n) for p, (n,) in levels):
            return False
        with suppress(LimitError):
            return not self.formulas.against(sample.chain, sample.distribution)
        return False


def region(system: System, phase: Phase, low: Lin, high: Lin) -> Expr:
    levels = condition_tree(
        between(low, Lin.of(system.levels[0]), high), system.levels, system.space.written
    )
    return tree.both(*system.phase_condition(phase), levels)


@dataclass
class GeneralSolution:
    """Some case covers each allowed size, except those of `gaps`, which has a reason for each."""

    system: System
    cases: Sequence[Case]
    gaps: Sequence[tuple[Expr, str]] = ()

    def case_at(self, sizes: Mapping[str, Any]) -> Case | None:
        point = self.system.point_of(sizes)
        return next((c for c in self.cases if all(x.at(point) >= 0 for x in c.literals)), None)
