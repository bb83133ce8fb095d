"""The generator in blocks for every size: its layout, and the entries of each kind of block.

The moves out of a phase are grouped by the state that they lead to, such as (0, n + 1). Two groups
may lead to the same state somewhere, as a fall to 0 and a step down do at n = 1. The earlier group
then has the whole entry there. `equations` finds the widest regions on which the sum of the rates
has one formula. Last, the entries are compared with the chain itself at a witness of each case.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.every_size.blocks.levels import BlockSystem
from ergodica.symbolic.every_size.equations import PhaseEquations
from ergodica.symbolic.every_size.outline import definitions_used, fixed_sizes, narrowing_notes
from ergodica.symbolic.every_size.prove.prover import require_closed_states
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move, read_moves
from ergodica.symbolic.every_size.system.samples import at_witnesses, check_states, small_samples
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, negation, some
from ergodica.symbolic.every_size.witnesses import equal
from ergodica.symbolic.fixed_size.blocks import BlockLetters, BlockName
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State, describe
from ergodica.symbolic.model.model import Model

_Target: TypeAlias = tuple[Phase, tuple[LinearForm, ...]]  # a phase, and the levels

_SIZES_COMPARED = 40  # small sizes at which the states are compared with those of a real chain
_DRAWN_IN_FULL = 7  # levels; a layout with dots is no shorter
_FIRST_DRAWN, _LAST_DRAWN = 3, 2  # the levels before the dots, and after them
_FAR = 12  # levels between the two ends in a layout with dots, so that no short step joins them


@dataclass(frozen=True)
class BlockEntry:
    """The generator's entry from `source` to `target`, at the states and sizes of `region`."""

    letter: str
    source: tuple[Expr, ...]
    target: tuple[Expr, ...]
    rate: Expr
    region: Expr


def _same_state(a: _Target, b: _Target) -> Condition:
    if a[0] != b[0]:
        return some([])
    return every(gap for x, y in zip(a[1], b[1], strict=True) for gap in (x - y, y - x))


class GeneralBlocks:
    """`entries` are those that are not 0. Where the regions of two overlap, they agree.

    `states` has a condition for each part of the states. `drawn` are the levels of the `layout`,
    with None for the dots. With `expand`, the model's piecewise functions are written out.
    """

    def __init__(
        self, model: Model, variable: str, abstract: Sequence[str] = (), expand: bool = False
    ) -> None:
        self.system = system = BlockSystem(model, variable, abstract)
        self.letters = BlockLetters.of(model)
        self.sizes = fixed_sizes(system)
        self.notes = narrowing_notes(system)
        try:
            check_states(system, small_samples(system, [])[:_SIZES_COMPARED])
        except InputError:
            if model.where is not None:
                raise
            self.notes.append(
                "Some of these states are never reached, and have no row or column; "
                "give the states as `where` to leave them out."
            )
        require_closed_states(system, system.domain)
        self._moves = system.moves
        self._by_name = frozenset() if expand else system.piecewise
        if self._by_name:
            named = system.live(read_moves(system, self._by_name), system.domain)
            self._moves = [move for move in named if move.fault is None]
        self._witnesses: list[Point] = []
        found = [entry for phase in system.states for entry in self._entries_from(phase)]
        self.entries = sorted(found, key=lambda entry: self.letters.index(entry.letter))
        self._confront()
        self.states = [part for phase in system.states for part in self._states_in(phase)]
        self.drawn, self._roomy = self._levels_drawn()
        parts = [system.low, system.high, *self.states]
        parts += [x for e in self.entries for x in (e.rate, e.region, *e.source, *e.target)]
        self.definitions = definitions_used(system, parts)

    def _states_in(self, phase: Phase) -> Iterator[Expr]:
        system, states = self.system, self.system.states[phase]
        known = Context(system.space, system.domain.conditions)
        own = [x for x in linear.conjuncts(states) if isinstance(x, LinearForm)]
        for part, inside in cases(known.also(*own), lambda c: c.decide(states)):
            if inside:
                kept = system.space.pruned(part.literals[len(known.literals) :], *known.conditions)
                bounds = linear.condition_tree(kept, system.levels, system.space.written)
                yield tree.both(*system.phase_condition(phase), bounds)

    def _entries_from(self, phase: Phase) -> Iterator[BlockEntry]:
        system, letters = self.system, self.letters
        here: _Target = (phase, tuple(map(LinearForm.of, system.levels)))
        moves = [move for move in self._moves if move.phase == phase]

        def arriving(move: Move, target: _Target) -> Condition:
            return every([*move.region, _same_state((move.target, move.after), target)])

        leaving = [(m, every([*m.region, negation(arriving(m, here))])) for m in moves]
        yield from self._by_cases(letters.stay, here, here, system.states[phase], leaving)
        earlier: list[Move] = []
        for target in dict.fromkeys((move.target, move.after) for move in moves):
            own = [move for move in moves if (move.target, move.after) == target]
            told = [_same_state(here, target), *(arriving(move, target) for move in earlier)]
            within = [
                system.states[phase],
                some(every(m.region) for m in own),
                negation(some(told)),
            ]
            rise, summed = system.rise(own[0]), [(move, arriving(move, target)) for move in moves]
            kinds: dict[str, Condition]
            kinds = {letters.of_rise(d): every([rise - d, -rise + d]) for d in (0, 1, -1)}
            kinds[letters.jump] = negation(some(kinds.values()))
            for letter, kind in kinds.items():
                states = every([*within, kind] if rise.terms else within)
                if system.domain.possible(states, kind):
                    yield from self._by_cases(letter, here, target, states, summed)
            earlier += own

    def _by_cases(
        self,
        letter: str,
        source: _Target,
        target: _Target,
        states: Condition,
        summed: Sequence[tuple[Move, Condition]],
    ) -> Iterator[BlockEntry]:
        """The entry at `states`: the sum of the rates of those moves whose conditions hold."""
        system = self.system

        def flows(context: Context) -> tuple[list[Move], list[Move]]:
            return [move for move, condition in summed if context.decide(condition)], []

        part = PhaseEquations(system, source[0], states, flows, self._by_name)
        self._witnesses += [cell.context.witness for cell in part.cells]
        for equation in part.equations():
            if equation.outflow == tree.ZERO:
                continue
            rate = tree.mul(*tree.factors(equation.outflow)[:-1])  # without the probability
            yield BlockEntry(
                letter,
                equation.state.args,
                self._written(target, equation.state),
                tree.neg(rate) if source == target else rate,
                tree.both(equation.region, equation.case),
            )

    def _written(self, target: _Target, source: Expr) -> tuple[Expr, ...]:
        """The state `target`, for a move from the state whose probability is `source`."""
        system = self.system
        normalizer = system.normalizer(Context(system.space, system.domain.conditions, {}))
        levels = map(normalizer.integer, system.split_state(source.args)[1])
        at = dict(zip(system.levels, levels, strict=True))
        after = [system.space.written(level.substituted(at)) for level in target[1]]
        return system.probability(target[0], *after).args

    def _confront(self) -> None:
        samples = at_witnesses(self.system, self._witnesses)
        for sample in progress.tracked("checking the blocks", samples):
            if sample.chain and (state := self._wrong_row(sample.chain)) is not None:
                raise BeyondMethod(
                    f"the blocks for every size failed their check (at {sample.label}, in the row "
                    f"of {describe(self.system.model, state)}); give the states as `where`, or "
                    "leave out --general",
                    Place(self.system.model.source),
                )

    def _wrong_row(self, chain: Chain) -> State | None:
        """A state whose row, as it is shown, is not the chain's own."""
        evaluator, position = chain.evaluator, self.system.position
        for k, state in enumerate(chain.states):
            env, shown = evaluator.state(state), set()
            row = {chain.states[j]: rate for j, rate in chain.rows[k].items()}
            if row:
                row[state] = -circuit.total(row.values())
            for entry in self.entries:
                if evaluator.decide(entry.region, env):
                    target = tuple(evaluator.integer(x, env) for x in entry.target)
                    letter = self.letters.of_rise(target[position] - state[position])
                    rate = evaluator.value(entry.rate, env)
                    if letter != entry.letter or not equal(rate, row.get(target, 0)):
                        return state
                    shown.add(target)
            if not shown.issuperset(row):
                return state
        return None

    def _levels_drawn(self) -> tuple[list[Expr | None], Context]:
        """The levels of the layout, and the sizes that it is drawn for."""
        system, domain = self.system, self.system.domain
        span = tree.add(system.high, tree.neg(system.low))
        for count in range(1, _DRAWN_IN_FULL + 1):
            if domain.implies(system.compared(LinearForm(count - 1), "==", span)):
                return [system.shifted(system.low, k) for k in range(count)], domain
        first = [system.shifted(system.low, k) for k in range(_FIRST_DRAWN)]
        last = [system.shifted(system.high, -k) for k in reversed(range(_LAST_DRAWN))]
        far = system.compared(LinearForm(_FAR), "<=", span)
        return [*first, None, *last], domain.also(far) if domain.possible(far) else domain

    def name_at(self, row: int, column: int) -> BlockName | None:
        """The block between the levels at two positions of `drawn`, or None if it is 0."""
        system, source, target = self.system, self.drawn[row], self.drawn[column]
        assert source is not None and target is not None
        starts = system.states_at(source)
        ends = system.compared(LinearForm.of(system.variable), "==", target)

        def joins(move: Move) -> bool:
            after = {system.variable: system.level(move.target, move.after)}
            lands = linear.substituted(ends, after)
            return self._roomy.possible(system.sources(move), starts[move.phase], lands)

        if row != column and not any(map(joins, system.moves)):
            return None
        levels = (source, target) if abs(column - row) > 1 else (source,)
        return BlockName(self.letters.of_rise(column - row), levels)
