"""Cases from scalar recurrences, which give each state's probability from those already known.

One state, the anchor, is taken as given. The other recurrent states are split into blocks that feed
one another without a cycle, and each block is solved in turn by a sweep or by ratios. The first
attempts take all the states as one block.

A closed form needs runs that can be solved one after another, each by a recurrence of the first
order. The solution of x(n) = c(n) x(n - 1) + g(n) from level a on is

    x(n) = C(n) (x(a - 1) + the sum of g(k)/C(k) for k from a to n),

where C(n) is the product of c(j) for j from a to n. A run that is solved downwards is its mirror
image. Otherwise the recurrences themselves are the formulas of the pieces.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from ergodica.symbolic.algebra.quotients import Quotient, same
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.derive.prototype import LevelRun, PhaseLevel, Prototype
from ergodica.symbolic.every_size.derive.ratios import by_ratios
from ergodica.symbolic.every_size.derive.relations import (
    Feed,
    Lookup,
    RecurrencePlan,
    Relation,
    StateBlock,
)
from ergodica.symbolic.every_size.derive.shortening import shortened
from ergodica.symbolic.every_size.derive.sweeps import swept
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.solution import Case, Piece, Step, region
from ergodica.symbolic.every_size.terms.algebra import Term, Value
from ergodica.symbolic.every_size.terms.context import Split
from ergodica.symbolic.every_size.terms.linear import LinearForm, between
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.classes import reachable


def scalar_cases(prototype: Prototype, closed: bool, ratios: bool) -> Iterator[Case]:
    """A case for each plan, but for those with no `closed` form if that is asked for."""
    for plan in _plans(prototype, ratios):
        with suppress(InputError, Split):
            if (case := _ScalarCase(prototype, plan).case(closed)) is not None:
                yield case


def _plans(prototype: Prototype, ratios: bool) -> Iterator[RecurrencePlan]:
    """The ways found to solve the prototype, the most natural first; with `ratios`, by those too.

    The anchors tried are the initial state, the two ends, and the states that change phase in a way
    that their neighbours do not.
    """
    recurrent = prototype.recurrent
    by_level = sorted(recurrent, key=lambda s: s[1])
    ends = [recurrent[0], by_level[0], by_level[-1]]

    def changes(phase: Phase, level: int) -> set[tuple[object, ...]]:
        moves = [*prototype.out.get((phase, level), []), *prototype.into.get((phase, level), [])]
        return {(m.phase, m.target, m.step) for m, _ in moves if m.phase != m.target}

    special = [(p, n) for p, n in by_level if changes(p, n) - changes(p, n - 1) - changes(p, n + 1)]
    whole = ((a, [[s for s in recurrent if s != a]]) for a in dict.fromkeys(ends) if not ratios)
    split = ((a, _blocks(prototype, a)) for a in dict.fromkeys([ends[0], *special, *ends]))
    for anchor, blocks in itertools.chain(whole, split):
        if (plan := _planned(prototype, anchor, blocks, ratios)) is not None:
            yield plan


def _blocks(prototype: Prototype, anchor: PhaseLevel) -> list[list[PhaseLevel]]:
    """The phases (the anchor's in two halves), joined if they feed each other; feeders first."""
    numbers: dict[tuple[Phase, bool], int] = {}
    part = {
        s: numbers.setdefault((s[0], s[0] == anchor[0] and s[1] > anchor[1]), len(numbers))
        for s in prototype.recurrent
        if s != anchor
    }
    graph = {
        k: {part[t] for s in part if part[s] == k for _, t in prototype.out[s] if t in part}
        for k in numbers.values()
    }
    reach = {k: reachable(graph, [k]) for k in graph}
    leader = {k: min(j for j in reach[k] if k in reach[j]) for k in graph}
    feeders = {k: {leader[j] for j in graph if k in reach[j]} - {k} for k in leader.values()}
    order = TopologicalSorter(feeders).static_order()
    return [[s for s in part if leader[part[s]] == k] for k in order]


def _planned(
    prototype: Prototype, anchor: PhaseLevel, blocks: Sequence[Sequence[PhaseLevel]], ratios: bool
) -> RecurrencePlan | None:
    plan = RecurrencePlan(anchor)
    for states in filter(None, blocks):
        block = StateBlock(prototype, states)
        found = swept(block)
        if found is None and ratios:
            found = by_ratios(block, plan)
        if found is None:
            return None
        plan.recurrences.update(found)
    return plan


class _ScalarCase:
    """`raw` has the runs of each phase, with their recurrences as formulas."""

    def __init__(self, prototype: Prototype, plan: RecurrencePlan) -> None:
        self.prototype = prototype
        self.plan = plan
        self.recurrences = plan.recurrences
        anchor = prototype.probability(plan.anchor[0], prototype.form(plan.anchor[1]))
        self._closed: dict[PhaseLevel, Expr] = {plan.anchor: anchor}  # the closed forms so far
        self.raw = self._by_phase(lambda state: self._right(state, self._by_name))

    def _by_name(self, state: PhaseLevel, level: LinearForm) -> Expr:
        return self.prototype.probability(state[0], level)

    def _solved(self, state: PhaseLevel, level: LinearForm) -> Expr:
        at_level = {self.prototype.level: self.prototype.written(level)}
        return tree.substitute(self._closed[state], at_level)

    def _right(self, state: PhaseLevel, lookup: Lookup) -> Expr:
        """The right side of a state's recurrence, with each probability as `lookup` gives it."""
        if state not in self.recurrences:
            return tree.ZERO  # a transient state
        solved = self.recurrences[state].solved
        return solved.side(solved.right, self.prototype, lookup)

    def _by_phase(self, formula: Callable[[PhaseLevel], Expr]) -> list[tuple[Phase, LevelRun]]:
        states = [state for state in self.prototype.out if state != self.plan.anchor]
        return [
            (phase, run)
            for phase in self.prototype.system.states
            for run in self.prototype.runs(
                [n for p, n in states if p == phase], lambda n: formula((phase, n))
            )
        ]

    def _order(self) -> list[tuple[Phase, LevelRun]] | None:
        """The runs, each after those it refers to; None if they refer to one another."""
        home = {(phase, n): k for k, (phase, run) in enumerate(self.raw) for n in run.levels}
        needs: dict[int, set[int]] = {k: set() for k in range(len(self.raw))}
        for state, recurrence in self.recurrences.items():
            for key in recurrence.solved.right:
                sources = key.sources if isinstance(key, Feed) else [key]
                needs[home[state]].update(
                    home[s] for s in sources if s in home and home[s] != home[state]
                )
        try:
            return [self.raw[k] for k in TopologicalSorter(needs).static_order()]
        except CycleError:
            return None

    def _close(self, phase: Phase, raw: LevelRun) -> None:
        """Find the closed forms on one run, given those of the runs that it refers to."""
        prototype = self.prototype
        recurrence = self.recurrences.get((phase, raw.typical))
        direction = recurrence.direction if recurrence else 1

        def right(level: int) -> Expr:
            """The recurrence, with closed forms for all but the level before in this run."""

            def lookup(state: PhaseLevel, form: LinearForm) -> Expr:
                if state == (phase, level - direction) and not raw.is_single:
                    return self._by_name(state, form)
                return self._solved(state, form)

            return self._right((phase, level), lookup)

        for run in prototype.runs(raw.levels, right)[::direction]:
            if run.is_single:
                explicit = self._right((phase, run.first), self._solved)
                formula = prototype.tree(prototype.at(explicit, run.first))
            else:
                formula = self._first_order(phase, run, direction)
            self._closed.update({(phase, level): formula for level in run.levels})

    def _first_order(self, phase: Phase, run: LevelRun, direction: int) -> Expr:
        """The solution on one run. `ratio`, `forcing` and `product` are the c, g and C above."""
        prototype, normalizer, n = self.prototype, self.prototype.normalizer, self.prototype.n
        write = normalizer.writer.tree
        previous = prototype.probability(phase, n - direction)
        low, high = prototype.ends(run)
        start, edge = (run.first, low) if direction > 0 else (run.last, high)
        with normalizer.under(prototype.context.inside(*between(low, n, high))):
            at_zero, at_one = (
                normalizer.of(run.formula.rewrite(lambda e: x if e == previous else e))
                for x in (tree.ZERO, tree.ONE)
            )
            if same(at_zero, at_one):
                return write(at_zero)
            forcing, ratio = write(at_zero), write(at_one - at_zero)

            def factor(level: LinearForm) -> Value:
                return normalizer.value(ratio, {prototype.level: level})

            def product(level: LinearForm) -> Quotient:
                ends = (edge, level)[::direction]
                return normalizer.quotient(normalizer.products.over(factor, *ends))

            def summand(level: LinearForm) -> Term:
                return Term(normalizer.of(forcing, {prototype.level: level}) / product(level))

            before = start - direction
            initial = prototype.at(self._closed.get((phase, before), tree.ZERO), before)
            if forcing == tree.ZERO:
                return write(product(n) * initial)
            first = edge
            with suppress(InputError):  # the initial value may be just one more term of the sum
                if same(initial, summand(edge - direction).value):
                    first, initial = edge - direction, prototype.constant(0)

            def solution(shift: int) -> Expr:
                ends = (first - shift, n - shift)[::direction]
                added = normalizer.sums.over(lambda k: summand(k + shift), *ends)
                total = initial + normalizer.quotient(added)
                return write(product(n) * total)

            # The index of the sum is shifted if that gives a shorter formula.
            return min(map(solution, (direction, 0)), key=lambda formula: len(to_text(formula)))

    def _shown(self, relation: Relation, run: LevelRun) -> Expr:
        sides = [
            relation.side(row, self.prototype, self._by_name)
            for row in (relation.left, relation.right)
        ]
        return tree.compare(self._pinned(sides[0], run), "==", self._pinned(sides[1], run))

    def _pinned(self, formula: Expr, run: LevelRun) -> Expr:
        """On a single level, the formula without the level's name."""
        if not run.is_single:
            return formula
        prototype, terms = self.prototype, tree.terms(formula)
        return tree.add(*(prototype.tree(prototype.at(term, run.first)) for term in terms))

    def _piece(self, phase: Phase, run: LevelRun) -> Piece:
        return Piece(phase, *self.prototype.ends(run), self._pinned(run.formula, run))

    def _steps(self) -> list[Step]:
        """The derivation: for each run in the order of solving, its relations and their result."""
        prototype, order = self.prototype, list(self.recurrences)
        steps = [*self.plan.steps]
        shown: set[int] = set()
        live = [(p, run) for p, run in self.raw if (p, run.typical) in self.recurrences]
        for phase, run in sorted(live, key=lambda item: order.index((item[0], item[1].typical))):
            recurrence, piece = self.recurrences[phase, run.typical], self._piece(phase, run)
            where = region(prototype.system, phase, piece.low, piece.high)
            for relation in recurrence.because:
                if id(relation) not in shown:
                    shown.add(id(relation))
                    equation = self._shown(relation, run)
                    steps.append(Step(f"From {relation.text}", where, (equation,)))
            left = prototype.probability(phase, piece.low if run.is_single else prototype.n)
            result = (tree.compare(left, "==", piece.formula),)
            if not recurrence.because:
                steps.append(Step("Balance gives", where, result))
            elif len(recurrence.because) == 1:
                steps.append(Step("This gives", None, result))
            else:
                steps.append(Step("Solving these together gives", where, result))
        return steps

    def case(self, closed: bool) -> Case | None:
        runs = self.raw
        if closed:
            order = None if self.plan.define else self._order()
            if order is None:
                return None
            for phase, run in order:
                self._close(phase, run)
            runs = self._by_phase(self._closed.__getitem__)
        prototype, (phase, level) = self.prototype, self.plan.anchor
        pieces = [self._piece(*item) for item in runs]
        method = "closed form" if closed else "scalar recursion"
        anchor, define = prototype.form(level), dict(self.plan.define)
        case = Case(prototype.system, phase, anchor, define, pieces, method, self._steps())
        return shortened(case, prototype, closed)
