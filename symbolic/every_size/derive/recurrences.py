"""Scalar recurrences: each state's probability from those already known.

With the anchor's probability given, the other states are split into blocks that feed one another
without a cycle (the first attempt is one block). A block is solved in one of two ways.

A sweep goes out from one level. At each level it uses the balance of the states that nothing
further out feeds, and the cut between this level and the last. Where that is too few equations, up
to three levels are solved together. Ratios solve a single phase that is fed at one level only:
e(n), the rate at which level n is left never to come back down in this phase, obeys a recurrence
from the far end. Neither way subtracts.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.derive.sketch import Sketch, State
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.solution import Step
from ergodica.symbolic.every_size.terms.linear import Lin, between, condition_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.model.checked import Definition

# The expression for a state's probability, given the form that its level goes by.
Lookup = Callable[[State, Lin], Expr]

_WINDOW = 3
_INDEX = "#k0"


@dataclass(frozen=True)
class Feed:
    """All that flows from other blocks into the levels from `level` on, in `direction` (0: all)."""

    moves: tuple[tuple[Move, State, int], ...]  # each with its source and the level it arrives at
    level: int
    direction: int

    def __hash__(self) -> int:
        return hash((self.level, self.direction))

    @property
    def sources(self) -> list[State]:
        return [s for _, s, level in self.moves if (level - self.level) * self.direction >= 0]

    def written(self, sketch: Sketch, lookup: Lookup, here: Lin) -> Expr:
        def arriving(level: int) -> Expr:
            return tree.add(
                *(
                    tree.mul(
                        sketch.tree(sketch.rate(m, sketch.n - m.step[0]), level),
                        lookup(s, sketch.n - m.step[0]),
                    )
                    for m, s, at in self.moves
                    if at == level
                )
            )

        terms = []
        for run in sketch.runs(list({level for _, _, level in self.moves}), arriving):
            if all((end - self.level) * self.direction < 0 for end in (run.first, run.last)):
                continue
            ends = [sketch.form(run.first), sketch.form(run.last)]
            if run.first == run.last:
                terms.append(sketch.tree(sketch.at(run.formula, run.first)))
                continue
            if self.direction and self.level in run.levels:
                ends[self.direction < 0] = here
            summand = tree.substitute(run.formula, {sketch.level: tree.name(_INDEX)})
            terms.append(Expr("sum", [summand, *map(sketch.written, ends)], _INDEX))
        return tree.add(*terms)


Row = dict[State | Feed, Quotient]


@dataclass
class Relation:
    """`left` equals `right`, with the sketch's `level` going by the form `here`."""

    text: str
    level: int
    here: Lin
    left: Row
    right: Row

    def side(self, row: Row, sketch: Sketch, lookup: Lookup) -> Expr:
        terms = []
        for key, coefficient in row.items():
            if isinstance(key, Feed):
                factor = key.written(sketch, lookup, self.here + (key.level - self.level))
            else:
                factor = lookup(key, self.here + (key[1] - self.level))
            if factor != tree.ZERO and not coefficient.top.is_zero():
                terms.append(tree.mul(sketch.tree(coefficient, self.level), factor))
        return tree.add(*terms)


@dataclass
class Recurrence:
    """`solved.right` is the state's probability; `direction` is that of the sweep."""

    solved: Relation
    direction: int
    because: Sequence[Relation] = ()


@dataclass
class RecurrencePlan:
    anchor: State
    recurrences: dict[State, Recurrence] = field(default_factory=dict)
    define: dict[str, Definition] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)


def _added(row: Row, key: State | Feed, value: Quotient) -> None:
    row[key] = row[key] + value if key in row else value


class _Block:
    def __init__(self, sketch: Sketch, states: Sequence[State]) -> None:
        self.sketch = sketch
        self.states = set(states)
        live = set(sketch.recurrent)
        self.into = {s: [(m, x) for m, x in sketch.into[s] if x in live] for s in states}
        self.feeds = tuple(
            (m, x, s[1]) for s in states for m, x in self.into[s] if x not in self.states
        )
        self.exits = [s for s in states if any(t not in self.states for _, t in sketch.out[s])]
        self.levels = sorted({level for _, level in states})
        self.one = sketch.algebra.ring.constant(1)

    def _flow(
        self, text: str, part: Sequence[State], level: int, here: Lin, feed: Feed | None
    ) -> Relation:
        """Flow out of `part` equals flow in."""
        sketch, inside = self.sketch, set(part)
        relation = Relation(text, level, here, {}, {})
        for state in part:
            for move, target in sketch.out[state]:
                if target not in inside:
                    _added(relation.left, state, sketch.rate(move, here + (state[1] - level)))
            for move, source in self.into[state]:
                if source not in inside and (feed is None or source in self.states):
                    _added(relation.right, source, sketch.rate(move, here + (source[1] - level)))
        if feed is not None and feed.sources:
            relation.right[feed] = self.one
        return relation

    def _relations(
        self, window: list[int], start: int, direction: int, here: Lin
    ) -> Iterator[Relation]:
        sketch, base = self.sketch, window[0]
        unknown = sorted(s for s in self.states if s[1] in window)

        def balance(state: State) -> Relation:
            shown = to_text(sketch.probability(state[0], here + (state[1] - base)))[1:]
            return self._flow(
                f"the balance at {shown.replace('[', '(').replace(']', ')')}",
                [state],
                base,
                here,
                None,
            )

        outward = [
            s for s in unknown if all((t[1] - s[1]) * direction >= 0 for _, t in sketch.out[s])
        ]
        yield from map(balance, outward)
        for level in window:
            way = 0 if level == start else direction
            part = sorted(s for s in self.states if (s[1] - level) * way >= 0)
            name = to_text(sketch.written(here + (level - base)))
            text = (
                f"the cut {'below' if direction > 0 else 'above'} level {name}"
                if way
                else "all flow in and out"
            )
            yield self._flow(text, part, base, here, Feed(self.feeds, level, way))
        yield from (balance(s) for s in unknown if s not in outward)

    def _solve(
        self, window: list[int], start: int, direction: int, known: dict[State, Recurrence]
    ) -> bool:
        sketch = self.sketch
        here = sketch.n if len(window) == 1 else sketch.form(window[0])
        unknown = [s for s in sorted(self.states) if s[1] in window]
        if len(window) > 1 and len(unknown) > 2 * _WINDOW:
            return False
        rows: dict[State, Row] = {}
        used = []
        for relation in self._relations(window, start, direction, here):
            mentioned = [key for key in (*relation.left, *relation.right) if key in self.states]
            if len(rows) == len(unknown) or any(
                s not in unknown and s not in known for s in mentioned
            ):
                continue
            row = dict(relation.right)
            for key, value in relation.left.items():
                _added(row, key, -value)
            row = _eliminated(row, rows)
            pivot = next((s for s in unknown if s in row), None)
            if pivot is not None:
                scale = -row.pop(pivot)
                solved = {pivot: {key: value / scale for key, value in row.items()}}
                rows = {**{s: _eliminated(r, solved) for s, r in rows.items()}, **solved}
                used.append(relation)
        if len(rows) < len(unknown):
            return False
        for state, row in rows.items():
            own = [r for r in used if state in r.left] if len(window) == 1 else used
            known[state] = Recurrence(
                Relation("", window[0], here, {state: self.one}, row), direction, own
            )
        return True

    def _swept_from(self, start: int) -> dict[State, Recurrence] | None:
        known: dict[State, Recurrence] = {}
        for direction in (-1, 1) if start == self.levels[-1] else (1, -1):
            window: list[int] = []
            done = {level for _, level in known}
            for level in (
                x
                for x in self.levels[::direction]
                if (x - start) * direction >= 0 and x not in done
            ):
                window.append(level)
                if self._solve(window, start, direction, known):
                    window = []
                elif len(window) == _WINDOW:
                    return None
            if window:
                return None
        return known

    def swept(self) -> dict[State, Recurrence] | None:
        leaving = {level for _, level in self.exits}
        starts = [*leaving] if len(leaving) == 1 else []
        return next(
            filter(
                None,
                map(self._swept_from, dict.fromkeys([*starts, self.levels[0], self.levels[-1]])),
            ),
            None,
        )

    def by_ratios(self, plan: RecurrencePlan) -> dict[State, Recurrence] | None:
        sketch, phases = self.sketch, {phase for phase, _ in self.states}
        if (
            len(phases) > 1
            or len({level for _, _, level in self.feeds}) > 1
            or len(plan.define) + 2 > len(sketch.helpers)
        ):
            return None
        (phase,), centre = phases, self.feeds[0][2]
        beside_anchor = all(
            source == plan.anchor and source[0] == phase for _, source, _ in self.feeds
        )
        centre = plan.anchor[1] if beside_anchor else centre
        known: dict[State, Recurrence] = {}
        escapes = []
        for direction in (1, -1):
            if levels := [x for x in self.levels if (x - centre) * direction > 0]:
                escapes.append(self._side(plan, (phase, centre), levels, direction, known))
        if not beside_anchor:
            state = phase, centre
            relation = self._flow("", [state], centre, sketch.n, None)
            leaving = sum(
                escapes,
                sketch.total((m for m, t in sketch.out[state] if t not in self.states), sketch.n),
            )
            right = {
                key: rate / leaving
                for key, rate in relation.right.items()
                if key not in self.states
            }
            known[state] = Recurrence(Relation("", centre, sketch.n, {state: self.one}, right), 1)
        return known

    def _side(
        self,
        plan: RecurrencePlan,
        centre: State,
        levels: list[int],
        direction: int,
        known: dict[State, Recurrence],
    ) -> Quotient:
        """Solve one side of `centre`; return the rate of leaving `centre` that way for good."""
        sketch, phase, n = self.sketch, centre[0], self.sketch.n
        name = sketch.helpers[len(plan.define)]

        def rate(level: int, step: int | None, form: Lin) -> Quotient:
            """Along the phase by `step`; with None, out of it."""
            moves = sketch.out.get((phase, level), [])
            ours = [(m, m.step[0] if t in self.states or t == centre else None) for m, t in moves]
            return sketch.total((m for m, way in ours if way == step), form)

        def escape(form: Lin) -> Quotient:
            return sketch.algebra.of(tree.call(name, sketch.written(form)))

        def lost(level: int) -> Quotient:
            if level + direction not in levels:
                return sketch.algebra.ring.constant(0)
            beyond = escape(n + direction)
            return (
                rate(level, direction, n)
                * beyond
                / (rate(level + direction, -direction, n + direction) + beyond)
            )

        def body(level: int) -> Expr:
            return tree.add(
                sketch.tree(rate(level, None, n), level), sketch.tree(lost(level), level)
            )

        chain = tree.ZERO
        for run in reversed(sketch.runs(levels, body)):
            within = condition_tree(
                between(sketch.form(run.first), n, sketch.form(run.last)),
                [sketch.level],
                sketch.written,
            )
            chain = Expr("if", [within, run.formula, chain])
        plan.define[name] = Definition((sketch.level,), chain)
        back = "down" if direction > 0 else "up"
        plan.steps.append(
            Step(
                f"A phase is fed at level {to_text(sketch.written(sketch.form(centre[1])))} "
                "only, so its "
                "three-term balance is solved by ratios. Let "
                f"{name}({sketch.level}) be the rate of leaving "
                f"level {sketch.level} never to come {back} past it "
                "in this phase. From the far end:",
                tree.both(*sketch.system.phase_condition(phase)) if phase else None,
                (tree.compare(tree.call(name, tree.name(sketch.level)), "==", chain),),
            )
        )
        for level in levels:
            state, before = (phase, level), (phase, level - direction)
            inflow, outflow = (
                rate(before[1], direction, n - direction),
                rate(level, -direction, n) + escape(n),
            )
            crossing = Relation(
                "the flow along the phase", level, n, {state: outflow}, {before: inflow}
            )
            solved = Relation("", level, n, {state: self.one}, {before: inflow / outflow})
            known[state] = Recurrence(solved, direction, [crossing])
        return lost(centre[1])


def _eliminated(row: Row, solved: dict[State, Row]) -> Row:
    result: Row = {}
    for key, value in row.items():
        inner = None if isinstance(key, Feed) else solved.get(key)
        for other, factor in [(key, None)] if inner is None else inner.items():
            _added(result, other, value if factor is None else value * factor)
    return {key: value for key, value in result.items() if not value.top.is_zero()}


def _blocks(sketch: Sketch, anchor: State) -> list[list[State]]:
    """The phases (the anchor's in two halves), joined if they feed each other; feeders first."""
    names: dict[object, int] = {}
    part = {
        s: names.setdefault((s[0], s[0] == anchor[0] and s[1] > anchor[1]), len(names))
        for s in sketch.recurrent
        if s != anchor
    }
    graph = {
        k: {part[t] for s in part if part[s] == k for _, t in sketch.out[s] if t in part}
        for k in names.values()
    }
    reach = {k: reachable(graph, [k]) for k in graph}
    leader = {k: min(j for j in reach[k] if k in reach[j]) for k in graph}
    feeders = {k: {leader[j] for j in graph if k in reach[j]} - {k} for k in leader.values()}
    return [
        [s for s in part if leader[part[s]] == k] for k in TopologicalSorter(feeders).static_order()
    ]


def _planned(
    sketch: Sketch, anchor: State, blocks: Sequence[Sequence[State]], ratios: bool
) -> RecurrencePlan | None:
    plan = RecurrencePlan(anchor)
    for states in filter(None, blocks):
        block = _Block(sketch, states)
        found = block.swept() or (block.by_ratios(plan) if ratios else None)
        if found is None:
            return None
        plan.recurrences.update(found)
    return plan


def plans(sketch: Sketch, ratios: bool) -> Iterator[RecurrencePlan]:
    """The ways found to solve the sketch by scalar recurrences, the most natural first."""
    recurrent = sketch.recurrent
    by_level = sorted(recurrent, key=lambda s: s[1])
    ends = [recurrent[0], by_level[0], by_level[-1]]

    def pattern(state: State) -> set[tuple[object, ...]]:
        moves = [*sketch.out.get(state, []), *sketch.into.get(state, [])]
        return {(m.phase, m.target, m.step) for m, _ in moves if m.phase != m.target}

    special = [
        (p, n) for p, n in by_level if pattern((p, n)) - pattern((p, n - 1)) - pattern((p, n + 1))
    ]
    whole = ((a, [[s for s in recurrent if s != a]]) for a in dict.fromkeys(ends) if not ratios)
    split = ((a, _blocks(sketch, a)) for a in dict.fromkeys([ends[0], *special, *ends]))
    for anchor, blocks in itertools.chain(whole, split):
        if (plan := _planned(sketch, anchor, blocks, ratios)) is not None:
            yield plan
