"""The balance equations for every size, each with the widest region on which it holds.

In each phase, deciding which moves leave and enter the state parts the levels and sizes into many
small *cells*. The equation of the roomiest cell not yet covered is then widened, by dropping its
conditions one at a time while it stays true, as logic minimisers do. Last, the equations are
compared with the chain itself at a witness of each cell.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.quotients import Quotient, same
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move, read_moves
from ergodica.symbolic.every_size.system.samples import at_witnesses
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import OpaqueAtom
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, Split, cases
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, negation, some
from ergodica.symbolic.every_size.terms.normalizer import Normalizer
from ergodica.symbolic.every_size.witnesses import Equation, against_equations
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

# The limit on cases while piecewise functions are written out on trial. If they need more, the list
# is unlikely to be short enough to use.
_TRIAL_CASES = 120

_Origin: TypeAlias = tuple[Phase, tuple[int, ...]]  # a phase, and the step from there


@dataclass(frozen=True)
class _FlowCell:
    """Levels and sizes at which a state has the same moves out and in."""

    context: Context
    out: list[Move]
    into: list[Move]
    normalizer: Normalizer


class PhaseEquations:
    """The equations of one phase, with the functions in `by_name` not looked into.

    They are for the levels of `states`, and have the moves out and in that `flows` gives. `pool`
    has the literals that a region may be made of, each followed by its opposite.
    """

    def __init__(
        self,
        system: System,
        phase: Phase,
        states: Condition,
        flows: Callable[[Context], tuple[list[Move], list[Move]]],
        by_name: frozenset[str],
    ) -> None:
        self.system = system
        self.phase = phase
        self.by_name = by_name
        self.states = states
        self.start = system.domain.also(states)
        found = cases(self.start, flows, "finding regions")
        parts = sorted(found, key=lambda part: len(part[0].solved))
        self.cells = [_FlowCell(c, *moves, system.normalizer(c, by_name)) for c, moves in parts]
        own = [x for cell in self.cells for x in self._own(cell)]
        own += linear.literals_of(states)
        self.pool = list(dict.fromkeys(y for x in own if x.terms for y in (x, ~x)))

    def _own(self, cell: _FlowCell) -> list[LinearForm]:
        return cell.context.literals[len(self.start.literals) :]

    def _rates(
        self, cell: _FlowCell, normalizer: Normalizer
    ) -> tuple[list[Quotient], dict[_Origin, list[Quotient]]]:
        """The rates out of the state, and those into it by where they come from."""
        system = self.system
        into: dict[_Origin, list[Quotient]] = {}
        for move in cell.into:
            rate = normalizer.of(move.rate, system.env(move.phase, system.stepped(move.step, -1)))
            into.setdefault((move.phase, move.step), []).append(rate)
        return [normalizer.of(move.rate) for move in cell.out], into

    def _agrees(self, pattern: _FlowCell, cell: _FlowCell) -> bool:
        """Whether the equation of `pattern` is true on `cell`."""
        system, normalizer = self.system, cell.normalizer
        try:
            out, into = self._rates(pattern, normalizer)
            own_out, own_into = self._rates(cell, normalizer)
        except (InputError, Split):
            return False

        def same_total(a: list[Quotient], b: list[Quotient]) -> bool:
            zero = normalizer.ring.constant(0)
            return same(sum(a, zero), sum(b, zero))

        def pinned_sizes(of: _FlowCell) -> int:
            return len(of.context.solved.keys() - system.levels)

        # At special sizes, an equation may keep a term for a state that is not there: its P is 0.
        special = pinned_sizes(cell) > pinned_sizes(pattern)
        for phase, step in {*into, *own_into}:
            there = system.at_levels(system.states[phase], system.stepped(step, -1))
            if special and not cell.context.possible(there):
                continue
            if not same_total(into.get((phase, step), []), own_into.get((phase, step), [])):
                return False
        return same_total(out, own_out)

    def _widened(self, point: Point, allowed: Condition) -> list[LinearForm]:
        """Few literals that hold at `point`, and only where `allowed` does."""
        domain, outside = self.system.domain, negation(allowed)
        kept = sorted(
            (x for x in self.pool if x.at(point) >= 0), key=lambda x: (x.at(point), -len(x.terms))
        )
        # A condition that adds nothing yet is spared at first: it may matter once others are gone.
        for sparing in (True, True, False):
            for literal in list(kept):
                rest = [x for x in kept if x != literal]
                if not domain.possible(*rest, ~literal, outside) and (
                    not sparing or domain.possible(*rest, ~literal)
                ):
                    kept = rest
        return kept

    def _regions(self) -> list[tuple[list[LinearForm], _FlowCell, Point]]:
        """Regions that cover the phase, each with the cell whose equation it has and a point."""
        system = self.system
        prefer = system.point_of(system.model.sizes)
        covered: list[Condition] = []
        found = []
        for cell in progress.tracked("merging regions", self.cells):
            valid = None
            while cell.context.possible(*covered):
                valid = valid or some(
                    every(self._own(c)) for c in self.cells if self._agrees(cell, c)
                )
                point = cell.context.also(*covered).roomy(self.pool[::2], prefer, 1).witness
                kept = self._widened(point, every([self.states, valid, *covered]))
                covered.append(negation(every(kept)))
                found.append((kept, cell, point))
        return found

    def _pinned(self, region: list[LinearForm], context: Context) -> dict[str, LinearForm]:
        """The levels that `region` fixes. Sizes stay, so that an equation at n = N keeps its N."""
        pinned = {name: x for name, x in context.solved.items() if name in self.system.levels}
        for name in list(pinned):
            roots = [x.root(name) for x in region if abs(x[name]) == 1 and context.implies(-x)]
            roots = [r for r in roots if not set(r.names) & set(pinned)]
            pinned[name] = min(roots, key=lambda r: len(r.terms), default=pinned[name])
        return pinned

    def equations(self) -> list[Equation]:
        """From the lowest levels up."""
        regions = sorted(self._regions(), key=lambda x: _lowest_levels(self.system, x[0], x[2]))
        return [self._written(region, cell) for region, cell, _ in regions]

    def _written(self, region: list[LinearForm], cell: _FlowCell) -> Equation:
        system, space = self.system, self.system.space
        context = system.domain.also(*region)
        pinned = self._pinned(region, context)
        normalizer = system.normalizer(
            Context(space, context.conditions, pinned), self.by_name, splitting=False
        )
        literals = [x.substituted(pinned) for x in region]
        literals = space.pruned([x for x in literals if x.terms], *system.domain.conditions)
        on_sizes = [x for x in literals if not set(x.names) & set(system.levels)]
        gaps = [LinearForm.of(name) - value for name, value in pinned.items()]
        equalities = [x for gap in gaps for x in (gap, -gap)]
        ranges = linear.condition_tree(
            [*equalities, *(x for x in literals if x not in on_sizes)], system.levels, space.written
        )

        def probability(phase: Phase, step: Sequence[int]) -> Expr:
            levels = [level.substituted(pinned) for level in system.stepped(step, -1)]
            return system.probability(phase, *map(normalizer.writer.linear, levels))

        out, into = self._rates(cell, normalizer)
        state = probability(self.phase, [0] * len(system.levels))
        sources = sorted(into, key=lambda s: (s[0] != self.phase, s[0], [-d for d in s[1]]))
        inflow = [
            tree.mul(rate, probability(*s))
            for s in sources
            if (rate := _sum_of(into[s], normalizer)) != tree.ZERO
        ]
        total = _sum_of(out, normalizer)
        return Equation(
            system.domain.stated(on_sizes),
            tree.both(*system.phase_condition(self.phase), ranges),
            state,
            tree.ZERO if total == tree.ZERO else tree.mul(total, state),
            tree.add(*inflow),
        )


def _sum_of(rates: Sequence[Quotient], normalizer: Normalizer) -> Expr:
    """Rates with one denominator or one unknown function are gathered; the others stay apart."""
    groups: dict[str, Quotient] = {}
    for position, rate in enumerate(rates):
        atoms = normalizer.ring.atoms_in(rate.top)
        calls = [atom.position for atom in atoms if isinstance(atom, OpaqueAtom)]
        key = f"{rate.bottom}{calls}" if calls or not rate.bottom.is_one() else str(position)
        groups[key] = groups[key] + rate if key in groups else rate
    return tree.add(*map(normalizer.writer.tree, groups.values()))


def _lowest_levels(system: System, region: list[LinearForm], point: Point) -> list[int]:
    """Where a region starts, for sorting. The model's sizes are spread out so that none tie."""
    sizes = system.point_of(system.model.sizes).items()
    at = {**point, **{name: 10 * value + k for k, (name, value) in enumerate(sizes)}}
    return [
        max((x.root(level).at(at) for x in region if x[level] == 1), default=0)
        for level in system.levels
    ]


def _confront(system: System, equations: list[Equation], witnesses: list[Point]) -> None:
    """The equations are given only if they are the chain's own at a witness of each cell."""
    for sample in progress.tracked("checking the equations", at_witnesses(system, witnesses)):
        if sample.chain and (difference := against_equations(sample.chain, equations)):
            raise BeyondMethod(
                f"the equations for every size failed their check (at {sample.label}, "
                f"{difference}); give the states as `where`, or leave out --general",
                Place(system.model.source),
            )


def general_equations(system: System, expand: bool | None = None) -> list[Equation]:
    """With `expand`, the model's piecewise functions are written out region by region.

    By default they are, unless that makes the list more than half as long again.
    """
    if expand is None:
        short = general_equations(system, False)
        if system.piecewise:
            with suppress(LimitError), limits.limits(cases=_TRIAL_CASES):
                long = general_equations(system, True)
                return long if 2 * len(long) <= 3 * len(short) else short
        return short
    by_name = frozenset() if expand else system.piecewise
    moves = system.live(read_moves(system, by_name), system.domain) if by_name else system.moves
    found, witnesses = [], []
    for phase in system.states:
        flows = partial(system.flows, phase=phase, moves=moves)
        part = PhaseEquations(system, phase, system.states[phase], flows, by_name)
        witnesses += [cell.context.witness for cell in part.cells]
        found += part.equations()
    _confront(system, found, witnesses)
    order = list(dict.fromkeys([tree.ONE, *(equation.case for equation in found)]))
    return sorted(found, key=lambda equation: order.index(equation.case))
