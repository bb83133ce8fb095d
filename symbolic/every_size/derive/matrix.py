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
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

from ergodica.symbolic.every_size.derive.prototype import PhaseLevel, Prototype
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.solution import Case, Piece, Step
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, negation, some
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.folding import folded

# An entry of the table: its letter or word, and then the positions of its phases.
_Entry: TypeAlias = tuple[str, *tuple[int, ...]]
_Products: TypeAlias = list[list[Expr | None]]  # lists of factors, in which None stands for 0

MATRIX_METHOD = "matrix recursion"

_EXPLANATION = (
    "No scalar recurrence applies, so each level follows from the last by a matrix R. Its entries "
    "come from eliminating the levels from the far end, and the phases of each in turn: up, down "
    "and side are the model's rates; a, b and c are rates that bypass what has been eliminated; s "
    "is the rate out of a state when its turn comes."
)


def _sum_of(products: _Products) -> Expr | None:
    kept = [tree.mul(*filter(None, factors)) for factors in products if None not in factors]
    return tree.add(*kept) if kept else None


class _MatrixRecursion:
    """The entries for one anchor, with levels solved in `direction` and `phases` in that order."""

    def __init__(
        self, prototype: Prototype, anchor: PhaseLevel, direction: int, phases: Sequence[Phase]
    ) -> None:
        self.prototype = prototype
        self.system = prototype.system
        self.anchor = anchor
        self.direction = direction
        self.phases = list(phases)
        self._bodies: dict[_Entry, Expr] = {}  # of the entries that are not always 0
        self._past_anchor = (prototype.n - prototype.form(anchor[1])) * direction - 1

    def _name(self, kind: str, *phases: int) -> str:
        labels = [str(x).replace("-", "m") for p in phases for x in self.phases[p]]
        tail = ("" if all(len(x) == 1 for x in labels) else "_").join(labels)
        return tree.fresh(f"{kind}_{tail}".rstrip("_"), self.system.model.scope.kinds)

    def _call(self, kind: str, *phases: int, shift: int = 0) -> Expr | None:
        """An entry `shift` levels further from the anchor than n, or None if it is always 0."""
        if (kind, *phases) not in self._bodies:
            return None
        level = self.prototype.written(self.prototype.n + shift * self.direction)
        return tree.call(self._name(kind, *phases), level)

    def _over_pivot(self, phase: int) -> Expr | None:
        """1/s of a phase."""
        pivot = self._call("s", phase)
        return None if pivot is None else Expr("inv", [pivot])

    def _condition(self, condition: Condition) -> Expr:
        """`condition` as a tree, which is one conjunction of literals if that can say it."""
        domain = self.system.domain
        inside = domain.also(condition)
        pool = [y for x in linear.literals_of(condition) for y in (x, ~x)]
        hull = [x for x in pool if inside.implies(x)]
        if not domain.possible(*hull, negation(condition)):
            return domain.stated(hull, self.system.levels)
        assert not isinstance(condition, LinearForm)
        parts = [self._condition(part) for part in condition.parts if domain.possible(part)]
        if condition.every:
            return tree.both(*parts)
        return Expr("or", parts) if len(parts) > 1 else parts[0]

    def _exists(self, m: int, past_anchor: bool) -> Expr:
        """The condition that phase m has a state at level n, beyond the anchor if so asked."""
        states = self.system.states[self.phases[m]]
        return self._condition(every([states, self._past_anchor] if past_anchor else [states]))

    def _rate_terms(self, source: Phase, target: Phase, step: int) -> Iterator[Expr]:
        """What each rule adds to the rate between two phases, as `rate if region else 0`."""
        system, scope = self.system, self.system.model.scope
        moves = [
            m for m in system.moves if (m.phase, m.target, m.step) == (source, target, (step,))
        ]
        for rule in system.model.rules:
            own = [m for m in moves if m.rule == rule.name and not m.is_loop]
            if any(scope.uses.get(name) for name in tree.free_names(rule.rate)):
                # It mentions a definition that depends on the state, which has no value here.
                options = [(system.sources(m), m.rate) for m in own]
            elif own:
                where = every([system.states[source], some(every(m.region) for m in own)])
                options = [(where, folded(rule.rate, system.phase_values(source)))]
            else:
                continue
            for condition, rate in options:
                yield Expr("if", [self._condition(condition), rate, tree.ZERO])

    def _define_rates(self) -> None:
        for (p, source), (q, target) in itertools.product(enumerate(self.phases), repeat=2):
            for kind, step in (("up", 1), ("down", -1), ("side", 0)):
                if terms := list(self._rate_terms(source, target, step)):
                    self._bodies[kind, p, q] = tree.add(*terms)

    def _define(self, entry: _Entry, products: _Products) -> None:
        if (total := _sum_of(products)) is not None:
            self._bodies[entry] = total

    def _define_eliminations(self) -> None:
        """Define a, b, s and c in terms of the entries that are so far known not to be 0."""
        call, over, count = self._call, self._over_pivot, len(self.phases)
        away, back = ("up", "down") if self.direction > 0 else ("down", "up")
        for m in reversed(range(count)):
            gone = range(m + 1, count)  # the phases that are eliminated before m
            for p, q in [pair for other in range(m) for pair in ((m, other), (other, m))]:
                returns = [
                    [call("R", p, r, shift=1), call(back, r, q, shift=1)] for r in range(count)
                ]
                bypasses = [[call("a", p, r), call("a", r, q), over(r)] for r in gone]
                self._define(("a", p, q), [[call("side", p, q)], *returns, *bypasses])
            bypasses = [[call("a", m, r), call("b", r), over(r)] for r in gone]
            self._define(("b", m), [*([call(back, m, q)] for q in range(count)), *bypasses])
            exists = self._exists(m, past_anchor=m == 0)
            if leaving := _sum_of([[call("b", m)], *([call("a", m, q)] for q in range(m))]):
                self._bodies["s", m] = Expr("if", [exists, leaving, tree.ONE])
            for p in range(count):
                bypasses = [[call("c", p, r), call("a", r, m), over(r)] for r in gone]
                self._define(("c", p, m), [[call(away, p, m, shift=-1)], *bypasses])

    def _define_ratios(self) -> None:
        """Define R likewise."""
        call = self._call
        for m, p in itertools.product(range(len(self.phases)), repeat=2):
            if (over := self._over_pivot(m)) is not None:
                exists = self._exists(m, past_anchor=True)
                earlier = [[call("R", p, r), call("a", r, m)] for r in range(m)]
                if arriving := _sum_of([[call("c", p, m)], *earlier]):
                    ratio = tree.mul(arriving, over)
                    self._bodies["R", p, m] = Expr("if", [exists, ratio, tree.ZERO])

    def _formula(self, m: int, level: int) -> Expr:
        """The probability of phase m: from the level before, or else from the earlier phases."""
        prototype, call, n = self.prototype, self._call, self.prototype.n
        if level != self.anchor[1]:
            products = [
                [call("R", p, m), prototype.probability(phase, n - self.direction)]
                for p, phase in enumerate(self.phases)
            ]
            return _sum_of(products) or tree.ZERO
        products = [
            [call("a", r, m), self._over_pivot(m), prototype.probability(phase, n)]
            for r, phase in enumerate(self.phases[:m])
            if (phase, level) in prototype.out
        ]
        here = {prototype.level: prototype.written(prototype.form(level))}
        return folded(_sum_of(products) or tree.ZERO, here)

    def _needed(self, formulas: Iterable[Expr]) -> dict[str, Definition]:
        """The definitions of the entries that `formulas` use, directly or through others."""
        bodies = {self._name(*key): body for key, body in self._bodies.items()}
        needed = list(set().union(*map(tree.free_names, formulas)) & bodies.keys())
        for name in needed:
            needed += (tree.free_names(bodies[name]) & bodies.keys()).difference(needed)
        level = (self.prototype.level,)
        return {name: Definition(level, body) for name, body in bodies.items() if name in needed}

    def case(self) -> Case:
        self._define_rates()
        # Entries that are always 0 are left out, so this is repeated until no new one appears.
        known = None
        while known != self._bodies:
            known = dict(self._bodies)
            self._define_eliminations()
            self._define_ratios()
        prototype, pieces = self.prototype, []
        for phase in self.system.states:
            levels = [n for p, n in prototype.out if p == phase and (p, n) != self.anchor]
            runs = prototype.runs(levels, partial(self._formula, self.phases.index(phase)))
            pieces += [Piece(phase, *prototype.ends(run), run.formula) for run in runs]
        define = self._needed(piece.formula for piece in pieces)
        phase, level = self.anchor[0], prototype.form(self.anchor[1])
        steps = [Step(_EXPLANATION)]
        return Case(self.system, phase, level, define, pieces, MATRIX_METHOD, steps)


def _phase_order(
    prototype: Prototype, anchor: PhaseLevel, direction: int
) -> tuple[list[Phase], bool]:
    """An order of the phases, and whether it makes it plain that no state's `s` is 0."""

    def plain(phase: Phase, earlier: Sequence[Phase]) -> bool:
        def retreats(move: Move) -> bool:
            return move.step[0] == -direction or (move.step[0] == 0 and move.target in earlier)

        states = (s for s in prototype.out if s[0] == phase and s != anchor)
        return all(any(retreats(move) for move, _ in prototype.out[s]) for s in states)

    order = [anchor[0]]
    while more := [p for p in prototype.system.states if p not in order and plain(p, order)]:
        order += more
    rest = [phase for phase in prototype.system.states if phase not in order]
    return [*order, *rest], not rest and plain(anchor[0], [])


def matrix_cases(prototype: Prototype) -> Iterator[Case]:
    """A case for each anchor at the lowest or highest level, the likeliest to be proved first."""
    levels = [level for _, level in prototype.out]
    options = [
        (state, direction, *_phase_order(prototype, state, direction))
        for direction, end in ((1, min(levels)), (-1, max(levels)))
        for state in prototype.recurrent
        if state[1] == end
    ]
    for anchor, direction, phases, _ in sorted(options, key=lambda option: not option[3]):
        yield _MatrixRecursion(prototype, anchor, direction, phases).case()
