"""From scalar recurrences to the pieces of a result, solved in closed form where they allow it.

The solution of x(n) = c(n) x(n - 1) + g(n) from level a on is C(n) (x(a - 1) + the sum of g(k)/C(k)
for k from a to n), where C(n) is the product of c(j) for j from a to n.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.derive.naming import tidied
from ergodica.symbolic.every_size.derive.recurrences import Feed, RecurrencePlan, Relation
from ergodica.symbolic.every_size.derive.sketch import Run, Sketch, State
from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.system.solution import Case, Piece, Step, region
from ergodica.symbolic.every_size.terms.algebra import Value
from ergodica.symbolic.every_size.terms.atoms import same
from ergodica.symbolic.every_size.terms.linear import Lin, between
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr


class Closing:
    def __init__(self, sketch: Sketch, plan: RecurrencePlan) -> None:
        self.sketch = sketch
        self.plan = plan
        self.recurrences = plan.recurrences
        self.anchor = sketch.probability(plan.anchor[0], sketch.form(plan.anchor[1]))
        self._closed: dict[State, Expr] = {plan.anchor: self.anchor}
        self.raw = self._by_phase(lambda state: self._right(state, self._by_name))

    def _by_name(self, state: State, level: Lin) -> Expr:
        return self.sketch.probability(state[0], level)

    def _solved(self, state: State, level: Lin) -> Expr:
        return tree.substitute(self._closed[state], {self.sketch.level: self.sketch.written(level)})

    def _right(self, state: State, lookup: Callable[[State, Lin], Expr]) -> Expr:
        if state not in self.recurrences:
            return tree.ZERO  # a transient state
        solved = self.recurrences[state].solved
        return solved.side(solved.right, self.sketch, lookup)

    def _by_phase(self, formula: Callable[[State], Expr]) -> list[tuple[Phase, Run]]:
        states = [state for state in self.sketch.out if state != self.plan.anchor]
        return [
            (phase, run)
            for phase in self.sketch.system.states
            for run in self.sketch.runs(
                [n for p, n in states if p == phase], lambda n: formula((phase, n))
            )
        ]

    def _order(self) -> list[tuple[Phase, Run]] | None:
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

    def _close(self, phase: Phase, raw: Run) -> None:
        sketch = self.sketch
        recurrence = self.recurrences.get((phase, raw.typical))
        direction = recurrence.direction if recurrence else 1

        def right(level: int) -> Expr:
            def lookup(state: State, form: Lin) -> Expr:
                previous = state == (phase, level - direction) and raw.first < raw.last
                return (self._by_name if previous else self._solved)(state, form)

            return self._right((phase, level), lookup if raw.first < raw.last else self._solved)

        for run in sketch.runs(raw.levels, right)[::direction]:
            if run.first == run.last:
                formula = sketch.tree(
                    sketch.at(self._right((phase, run.first), self._solved), run.first)
                )
            else:
                formula = self._first_order(phase, run, direction)
            self._closed.update({(phase, level): formula for level in run.levels})

    def _first_order(self, phase: Phase, run: Run, direction: int) -> Expr:
        sketch, algebra, n = self.sketch, self.sketch.algebra, self.sketch.n
        previous = sketch.probability(phase, n - direction)
        start = run.first if direction > 0 else run.last
        low, high, edge = sketch.form(run.first), sketch.form(run.last), sketch.form(start)
        with algebra.under(sketch.context.inside(*between(low, n, high))):
            zero, one = (
                algebra.of(run.formula.rewrite(lambda e: x if e == previous else e))
                for x in (tree.ZERO, tree.ONE)
            )
            if same(zero, one):
                return algebra.writer.tree(zero)
            forcing, ratio = algebra.writer.tree(zero), algebra.writer.tree(one - zero)

            def product(level: Lin) -> Value:
                return algebra.products.over(
                    lambda j: algebra.value(ratio, {sketch.level: j}), *(edge, level)[::direction]
                )

            def summand(level: Lin) -> Value:
                return algebra.term(
                    algebra.of(forcing, {sketch.level: level}) / algebra.quotient(product(level))
                )

            total = sketch.at(
                self._closed.get((phase, start - direction), tree.ZERO), start - direction
            )
            if forcing == tree.ZERO:
                return algebra.writer.tree(algebra.quotient(product(n)) * total)
            first = edge
            with suppress(InputError):
                if same(total, algebra.quotient(summand(edge - direction))):
                    first, total = edge - direction, algebra.ring.constant(0)

            def solution(shift: int) -> Expr:
                ends = (first - shift, n - shift)[::direction]
                added = algebra.quotient(algebra.sums.over(lambda k: summand(k + shift), *ends))
                return algebra.writer.tree(algebra.quotient(product(n)) * (total + added))

            return min(map(solution, (direction, 0)), key=lambda formula: len(to_text(formula)))

    def _shown(self, relation: Relation, run: Run) -> Expr:
        sides = [
            relation.side(row, self.sketch, self._by_name)
            for row in (relation.left, relation.right)
        ]
        return tree.compare(self._pinned(sides[0], run), "==", self._pinned(sides[1], run))

    def _pinned(self, formula: Expr, run: Run) -> Expr:
        """On a single level, the formula without the level's name."""
        if run.first < run.last:
            return formula
        terms = formula.args if formula.op == "add" else [formula]
        return tree.add(*(self.sketch.tree(self.sketch.at(term, run.first)) for term in terms))

    def _piece(self, phase: Phase, run: Run) -> Piece:
        formula = self._pinned(run.formula, run)
        return Piece(phase, self.sketch.form(run.first), self.sketch.form(run.last), formula)

    def _steps(self) -> list[Step]:
        sketch, order = self.sketch, list(self.recurrences)
        steps = [*self.plan.steps]
        shown: set[int] = set()
        live = [(p, run) for p, run in self.raw if (p, run.typical) in self.recurrences]
        for phase, run in sorted(live, key=lambda item: order.index((item[0], item[1].typical))):
            recurrence, piece = self.recurrences[phase, run.typical], self._piece(phase, run)
            where = region(sketch.system, phase, piece.low, piece.high)
            for relation in recurrence.because:
                if id(relation) not in shown:
                    shown.add(id(relation))
                    steps.append(
                        Step(f"From {relation.text}", where, (self._shown(relation, run),))
                    )
            left = sketch.probability(phase, piece.low if run.first == run.last else sketch.n)
            together = len(recurrence.because) > 1
            text = (
                "Solving these together gives"
                if together
                else "This gives"
                if recurrence.because
                else "Balance gives"
            )
            steps.append(
                Step(
                    text,
                    None if len(recurrence.because) == 1 else where,
                    (tree.compare(left, "==", piece.formula),),
                )
            )
        return steps

    def case(self, closed: bool) -> Case | None:
        """None if a closed form was asked for and the recurrences have none."""
        runs = self.raw
        if closed:
            order = None if self.plan.define else self._order()
            if order is None:
                return None
            for phase, run in order:
                self._close(phase, run)
            runs = self._by_phase(self._closed.__getitem__)
        sketch, (phase, level) = self.sketch, self.plan.anchor
        pieces = [self._piece(*item) for item in runs]
        method = "closed form" if closed else "scalar recursion"
        case = Case(
            sketch.system,
            phase,
            sketch.form(level),
            dict(self.plan.define),
            pieces,
            method,
            self._steps(),
        )
        return tidied(case, sketch, closed)
