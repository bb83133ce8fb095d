"""The balance equations for every size, each with the widest region on which it holds.

Evaluating by cases gives many small cells. The equation of the roomiest cell not yet covered is
then widened, by dropping its conditions one at a time while it stays true, as logic minimisers do.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.every_size.system.moves import Move, Phase
from ergodica.symbolic.every_size.system.rule_algebra import RuleAlgebra
from ergodica.symbolic.every_size.system.samples import at_witnesses
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Algebra
from ergodica.symbolic.every_size.terms.atoms import same
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, Split, cases
from ergodica.symbolic.every_size.terms.linear import Condition, Lin, every, negation, some
from ergodica.symbolic.every_size.witnesses import Equation, against_equations
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_TRIAL_CASES = 120

Source = tuple[Phase, tuple[int, ...]]  # a phase, and the step from there


@dataclass(frozen=True)
class _Cell:
    context: Context
    out: list[Move]
    into: list[Move]


class _Phase:
    def __init__(
        self, system: System, phase: Phase, moves: Sequence[Move], opaque: frozenset[str]
    ) -> None:
        self.system = system
        self.phase = phase
        self.opaque = opaque
        self.start = system.domain.also(system.states[phase])
        found = cases(self.start, lambda c: system.flows(c, phase, moves), "finding regions")
        self.cells = sorted(
            (_Cell(c, *flows) for c, flows in found), key=lambda c: len(c.context.solved)
        )
        self._algebras = {
            id(cell): system.algebra(cell.context, opaque=opaque) for cell in self.cells
        }
        own = [x for cell in self.cells for x in self._own(cell)]
        own += linear.literals_of(system.states[phase])
        self.pool = list(dict.fromkeys(y for x in own if x.terms for y in (x, ~x)))

    def _own(self, cell: _Cell) -> list[Lin]:
        return cell.context.literals[len(self.start.literals) :]

    def _rates(
        self, cell: _Cell, algebra: Algebra
    ) -> tuple[list[Quotient], dict[Source, list[Quotient]]]:
        system, into = self.system, {}  # type: ignore[var-annotated]
        for move in cell.into:
            rate = algebra.of(move.rate, system.env(move.phase, system.source_levels(move)))
            into.setdefault((move.phase, move.step), []).append(rate)
        return [algebra.of(move.rate) for move in cell.out], into

    def _agrees(self, model: _Cell, cell: _Cell) -> bool:
        """Whether the equation of `model` is true on `cell`."""
        system, algebra = self.system, self._algebras[id(cell)]
        zero = algebra.ring.constant(0)
        try:
            (out, into), (own_out, own_into) = (
                self._rates(model, algebra),
                self._rates(cell, algebra),
            )
        except (InputError, Split):
            return False
        # At special sizes, an equation may keep a term for a state that is not there: its P is 0.
        special = len(cell.context.solved.keys() - system.levels) > len(
            model.context.solved.keys() - system.levels
        )
        for source in {*into, *own_into}:
            there = system.shifted(system.states[source[0]], [-d for d in source[1]])
            if special and not cell.context.possible(there):
                continue
            if not same(
                *(circuit.total([zero, *side.get(source, [])]) for side in (into, own_into))
            ):
                return False
        return same(circuit.total([zero, *out]), circuit.total([zero, *own_out]))

    def _widened(self, point: Point, allowed: Condition) -> list[Lin]:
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

    def regions(self) -> list[tuple[list[Lin], _Cell, Point]]:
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
                kept = self._widened(point, every([system.states[self.phase], valid, *covered]))
                covered.append(negation(every(kept)))
                found.append((kept, cell, point))
        return found

    def written(self, region: list[Lin], cell: _Cell) -> Equation:
        system, space = self.system, self.system.space
        context = system.domain.also(*region)
        pinned = {name: value for name, value in context.solved.items() if name in system.levels}
        # Only the levels are replaced, so that an equation at n = N keeps its N.
        for name in list(pinned):
            roots = [x.root(name) for x in region if abs(x[name]) == 1 and context.implies(-x)]
            roots = [r for r in roots if not set(r.names) & set(pinned)]
            pinned[name] = min(roots, key=lambda r: len(r.terms), default=pinned[name])
        algebra = RuleAlgebra(
            replace(system.theory, opaque=self.opaque),
            Context(space, context.conditions, pinned),
            splitting=False,
        )
        literals = [x.where(pinned) for x in region]
        literals = space.pruned([x for x in literals if x.terms], *system.domain.conditions)
        on_sizes = [x for x in literals if not set(x.names) & set(system.levels)]
        equalities = [
            y
            for name, value in pinned.items()
            for y in (Lin.of(name) - value, value - Lin.of(name))
        ]
        ranges = linear.condition_tree(
            [*equalities, *(x for x in literals if x not in on_sizes)], system.levels, space.written
        )

        def probability(phase: Phase, step: Sequence[int]) -> Expr:
            levels = [
                (Lin.of(name) - d).where(pinned)
                for name, d in zip(system.levels, step, strict=True)
            ]
            return system.probability(phase, *map(algebra.writer.linear, levels))

        out, into = self._rates(cell, algebra)
        state = probability(self.phase, [0] * len(system.levels))
        sources = sorted(into, key=lambda s: (s[0] != self.phase, s[0], [-d for d in s[1]]))
        inflow = [
            tree.mul(rate, probability(*s))
            for s in sources
            if (rate := _sum_of(into[s], algebra)) != tree.ZERO
        ]
        total = _sum_of(out, algebra)
        return Equation(
            system.domain.stated(on_sizes),
            tree.both(*system.phase_condition(self.phase), ranges),
            state,
            tree.ZERO if total == tree.ZERO else tree.mul(total, state),
            tree.add(*inflow),
        )


def _sum_of(rates: Sequence[Quotient], algebra: Algebra) -> Expr:
    """Rates with one denominator or one unknown function are gathered; the others stay apart."""
    groups: dict[str, Quotient] = {}
    for position, rate in enumerate(rates):
        calls = [a.position for a in algebra.ring.atoms_in(rate.top) if a.kind == "call"]
        key = f"{rate.bottom}{calls}" if calls or not rate.bottom.is_one() else str(position)
        groups[key] = groups[key] + rate if key in groups else rate
    return tree.add(*map(algebra.writer.tree, groups.values()))


def _confront(system: System, equations: list[Equation], witnesses: list[Point]) -> None:
    """The equations are given only if they are the chain's own at a witness of each cell."""
    for sample in progress.tracked("checking the equations", at_witnesses(system, witnesses)):
        if sample.chain and (difference := against_equations(sample.chain, equations)):
            sizes = ", ".join(f"{name}={value}" for name, value in sample.sizes.items())
            raise BeyondMethod(
                f"the equations for every size failed their check (at {sizes}, {difference}); "
                "give the states as `where`, or leave out --general",
                Place(system.model.source),
            )


def general_equations(system: System, expand: bool | None = None) -> list[Equation]:
    """With `expand`, the model's piecewise functions are written out region by region.

    By default they are, unless that makes the list more than half as long again.
    """
    if expand is None:
        short = general_equations(system, False)
        with suppress(LimitError), limits.limits(cases=_TRIAL_CASES):
            if system.piecewise and 2 * len(long := general_equations(system, True)) <= 3 * len(
                short
            ):
                return long
        return short
    folded = frozenset() if expand else system.piecewise
    moves = system.live(system.table(folded), system.domain) if folded else system.moves
    found, witnesses = [], []
    for phase in system.states:
        part = _Phase(system, phase, moves, system.theory.opaque | folded)
        witnesses += [cell.context.witness for cell in part.cells]
        spread = {
            name: 10 * value + k
            for k, (name, value) in enumerate(system.point_of(system.model.sizes).items())
        }

        def place(item: tuple[list[Lin], _Cell, Point]) -> list[int]:
            on_sizes = [[x.root(n) for x in item[0] if x[n] == 1] for n in system.levels]
            return [
                max((r.at({**item[2], **spread}) for r in roots), default=0) for roots in on_sizes
            ]

        found += [
            part.written(region, cell) for region, cell, _ in sorted(part.regions(), key=place)
        ]
    _confront(system, found, witnesses)
    order = list(dict.fromkeys([tree.ONE, *(equation.case for equation in found)]))
    return sorted(found, key=lambda equation: order.index(equation.case))
