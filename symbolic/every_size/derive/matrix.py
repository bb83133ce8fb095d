"""The matrix recursion between levels, P(n) = P(n - 1) R(n), written entry by entry.

Levels are eliminated from the far end towards the anchor, and the phases of a level from last to
first, as in `algebra.elimination`; so no entry is found by subtracting. For phases p and q:

| name    | is, at level n                                                                    |
|---------|-----------------------------------------------------------------------------------|
| up_pq   | the rate from p to q on the next level; `down` and `side` likewise                |
| a_pq    | the rate from p to q once the levels beyond and the later phases are eliminated   |
| b_p     | the rate from p to the level before, likewise                                     |
| s_p     | the rate out of p when it is eliminated (1 if there is no such state)             |
| c_pq    | the rate from p on the level before to q, once the phases after q are eliminated  |
| R_pq    | the weight that q gets for each unit of weight of p on the level before           |
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from ergodica.symbolic.every_size.derive.sketch import Sketch, State
from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.system.solution import Case, Piece, Step
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import Condition, Lin, every, negation, some
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Definition
from ergodica.symbolic.model.folding import folded

Terms = list[list[Expr | None]]  # a sum of products; a product with None in it is 0


class _Recursion:
    def __init__(
        self, sketch: Sketch, anchor: State, direction: int, phases: Sequence[Phase]
    ) -> None:
        self.sketch = sketch
        self.system = sketch.system
        self.anchor = anchor
        self.direction = direction
        self.phases = list(phases)
        self.define: dict[str, Definition] = {}
        self._bodies: dict[tuple[object, ...], Expr] = {}
        self._past_anchor = (sketch.n - sketch.form(anchor[1])) * direction - 1

    def _name(self, kind: object, *phases: object) -> str:
        labels = [str(x).replace("-", "m") for p in phases for x in self.phases[p]]  # type: ignore[call-overload]
        tail = ("" if all(len(x) == 1 for x in labels) else "_").join(labels)
        return tree.fresh(f"{kind}_{tail}".rstrip("_"), self.system.model.scope.kinds)

    def _call(self, *key: object, shift: int = 0) -> Expr | None:
        if key not in self._bodies:
            return None
        return tree.call(
            self._name(*key), self.sketch.written(self.sketch.n + shift * self.direction)
        )

    def _condition(self, condition: Condition) -> Expr:
        """As one conjunction if it is one."""
        domain = self.system.domain
        inside = domain.also(condition)
        pool = [y for x in linear.literals_of(condition) for y in (x, ~x)]
        hull = [x for x in pool if inside.implies(x)]
        if not domain.possible(*hull, negation(condition)):
            return domain.stated(hull, self.system.levels)
        assert not isinstance(condition, Lin)
        parts = [self._condition(part) for part in condition.parts if domain.possible(part)]
        return (
            tree.both(*parts) if condition.every else Expr("or", parts) if parts[1:] else parts[0]
        )

    def _rates(self) -> None:
        system = self.system
        for (p, source), (q, target) in itertools.product(enumerate(self.phases), repeat=2):
            values = {
                v.name: tree.num(x) for v, x in zip(system.phase_variables, source, strict=True)
            }
            for kind, step in (("up", 1), ("down", -1), ("side", 0)):
                terms = []
                for rule in system.model.rules:
                    own = [
                        m
                        for m in system.moves
                        if (m.rule, m.phase, m.target, m.step)
                        == (rule.name, source, target, (step,))
                    ]
                    if own and (step or p != q):
                        where = every([system.states[source], some(every(m.region) for m in own)])
                        stateful = any(
                            system.model.scope.uses.get(name) for name in tree.free_names(rule.rate)
                        )
                        options = [(every([system.states[source], *m.region]), m.rate) for m in own]
                        for region, rate in (
                            options if stateful else [(where, folded(rule.rate, values))]
                        ):
                            terms.append(Expr("if", [self._condition(region), rate, tree.ZERO]))
                if terms:
                    self._bodies[kind, p, q] = tree.add(*terms)

    def _set(
        self, key: tuple[object, ...], terms: Terms, wrap: Callable[[Expr], Expr] = lambda e: e
    ) -> None:
        if products := [tree.mul(*filter(None, term)) for term in terms if None not in term]:
            self._bodies[key] = wrap(tree.add(*products))

    def _pass(self) -> None:
        """Entries that are always 0 are left out; passes are repeated until no new one appears."""
        call, count = self._call, len(self.phases)
        away, back = ("up", "down")[:: self.direction]

        def over(r: int) -> Expr | None:
            pivot = call("s", r)
            return pivot and Expr("inv", [pivot])

        def bypasses(
            first: Callable[[int], Expr | None], second: Callable[[int], Expr | None], least: int
        ) -> Terms:
            return [[first(r), second(r), over(r)] for r in range(least + 1, count)]

        for m in reversed(range(count)):
            for p, q in [pair for other in range(m) for pair in ((m, other), (other, m))]:
                returns: Terms = [
                    [call("R", p, r, shift=1), call(back, r, q, shift=1)] for r in range(count)
                ]
                through = bypasses(lambda r: call("a", p, r), lambda r: call("a", r, q), m)
                self._set(("a", p, q), [[call("side", p, q)], *returns, *through])
            through = bypasses(lambda r: call("a", m, r), lambda r: call("b", r), m)
            self._set(("b", m), [*([call(back, m, q)] for q in range(count)), *through])
            exists = self._exists(m, m == 0)
            leaving: Terms = [[call("b", m)], *([call("a", m, q)] for q in range(m))]
            self._set(("s", m), leaving, lambda e: Expr("if", [exists, e, tree.ONE]))
            for p in range(count):
                through = bypasses(lambda r: call("c", p, r), lambda r: call("a", r, m), m)
                self._set(("c", p, m), [[call(away, p, m, shift=-1)], *through])
        for m, p in itertools.product(range(count), repeat=2):
            if (below := over(m)) is not None:
                exists = self._exists(m, True)
                arriving: Terms = [
                    [call("c", p, m)],
                    *([call("R", p, r), call("a", r, m)] for r in range(m)),
                ]
                self._set(
                    ("R", p, m),
                    arriving,
                    lambda e: Expr("if", [exists, tree.mul(e, below), tree.ZERO]),
                )

    def _exists(self, m: int, past_anchor: bool) -> Expr:
        return self._condition(
            every([self.system.states[self.phases[m]], *[self._past_anchor] * past_anchor])
        )

    def _formula(self, m: int, level: int) -> Expr:
        sketch, call = self.sketch, self._call
        terms: Terms = []
        if level != self.anchor[1]:
            terms = [
                [call("R", p, m), sketch.probability(phase, sketch.n - self.direction)]
                for p, phase in enumerate(self.phases)
            ]
        elif (pivot := call("s", m)) is not None:
            earlier = [r for r in range(m) if (self.phases[r], level) in sketch.out]
            terms = [
                [
                    call("a", r, m),
                    Expr("inv", [pivot]),
                    sketch.probability(self.phases[r], sketch.n),
                ]
                for r in earlier
            ]
        formula = tree.add(*(tree.mul(*filter(None, term)) for term in terms if None not in term))
        here = {sketch.level: sketch.written(sketch.form(level))}
        return folded(formula, here) if level == self.anchor[1] else formula

    def _needed(self, formulas: Iterable[Expr]) -> dict[str, Definition]:
        bodies = {self._name(*key): body for key, body in self._bodies.items()}
        needed = list(set().union(*map(tree.free_names, formulas)) & bodies.keys())
        for name in needed:
            needed += (tree.free_names(bodies[name]) & bodies.keys()).difference(needed)
        return {
            name: Definition((self.sketch.level,), body)
            for name, body in bodies.items()
            if name in needed
        }

    def case(self) -> Case:
        self._rates()
        known = None
        while known != self._bodies:
            known = dict(self._bodies)
            self._pass()
        sketch, pieces = self.sketch, []
        for phase in self.system.states:
            m, levels = (
                self.phases.index(phase),
                [n for p, n in sketch.out if p == phase and (p, n) != self.anchor],
            )
            for run in sketch.runs(levels, lambda level: self._formula(m, level)):
                pieces.append(
                    Piece(phase, sketch.form(run.first), sketch.form(run.last), run.formula)
                )
        text = (
            "No scalar recurrence applies, so each level follows from "
            "the last by a matrix R. Its entries "
            "come from eliminating the levels from the far end, and the "
            "phases of each in turn: up, down and "
            "side are the model's rates; a, b and c are rates that bypass "
            "what has been eliminated; s is the "
            "rate out of a state when its turn comes."
        )
        define = self._needed(piece.formula for piece in pieces)
        return Case(
            self.system,
            self.anchor[0],
            sketch.form(self.anchor[1]),
            define,
            pieces,
            "matrix recursion",
            [Step(text)],
        )


def _phase_order(sketch: Sketch, anchor: State, direction: int) -> tuple[list[Phase], bool]:
    """An order of the phases, and whether it makes it plain that no state's `s` is 0."""

    def plain(phase: Phase, earlier: Sequence[Phase]) -> bool:
        return all(
            any(
                m.step[0] == -direction or (m.step[0] == 0 and m.target in earlier)
                for m, _ in moves
            )
            for state, moves in sketch.out.items()
            if state[0] == phase and state != anchor
        )

    order = [anchor[0]]
    while more := [p for p in sketch.system.states if p not in order and plain(p, order)]:
        order += more
    rest = [phase for phase in sketch.system.states if phase not in order]
    return [*order, *rest], not rest and plain(anchor[0], [])


def matrix_cases(sketch: Sketch) -> Iterator[Case]:
    levels = [level for _, level in sketch.out]
    options = [
        (state, direction, *_phase_order(sketch, state, direction))
        for direction, end in ((1, min(levels)), (-1, max(levels)))
        for state in sketch.recurrent
        if state[1] == end
    ]
    for anchor, direction, phases, _ in sorted(options, key=lambda option: not option[3]):
        yield _Recursion(sketch, anchor, direction, phases).case()
