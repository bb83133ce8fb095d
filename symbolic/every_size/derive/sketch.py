"""The chain at one roomy choice of sizes, with every level named by its nearest threshold.

Far apart, the thresholds leave long runs of like levels between them. We solve this one chain
level by level, but with symbolic rates, and read the general result off the runs.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ergodica.symbolic import limits
from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.system.moves import Move, Phase
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Algebra
from ergodica.symbolic.every_size.terms.atoms import key_of, same
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.classes import closed_classes
from ergodica.symbolic.model.checked import Definition

State = tuple[Phase, int]

_RUN = 4  # levels that make a run, rather than so many single ones
_LEVELS = 20_000


def thresholds(system: System) -> tuple[list[Lin], list[Lin]]:
    """The levels at which something changes, and the conditions on sizes alone."""
    conditions = [x for move in system.moves for x in move.region]
    conditions += [x for states in system.states.values() for x in linear.literals_of(states)]
    (level,) = system.levels
    if any(abs(x[level]) > 1 for x in conditions):
        raise BeyondMethod(f"a condition has a multiple of {level}")
    roots = [(x if x[level] > 0 else ~x).root(level) for x in conditions if x[level]]
    return list(dict.fromkeys(roots)), list(
        dict.fromkeys(x for x in conditions if x.terms and not x[level])
    )


@dataclass
class Run:
    """Levels `first` to `last` of the sketch, on which one formula in the level holds."""

    first: int
    last: int
    formula: Expr
    typical: int  # a level whose own formula it is

    @property
    def levels(self) -> range:
        return range(self.first, self.last + 1)


class Sketch:
    """With `folded`, rates keep the model's piecewise functions by name.

    `joining` is the side (-1 or 1) whose run gets first claim on a level that fits either, or 0
    to join none.
    """

    def __init__(
        self, system: System, context: Context, folded: bool = False, joining: int = 1
    ) -> None:
        self.system = system
        self.context = Context(system.space, system.space.pruned(context.literals), context.solved)
        self.folded = folded
        self.joining = joining
        self.point = system.point_of(system.sizes_at(context.witness))
        self.level = system.levels[0]
        self.n = Lin.of(self.level)
        self._marks = [root.where(context.solved) for root in thresholds(system)[0]]
        values = [mark.at(self.point) for mark in self._marks]
        if max(values) - min(values) > _LEVELS:
            raise limits.exceeded(
                "cases", "the thresholds lie too far apart", remedy="leave sizes unset"
            )
        self.out: dict[State, list[tuple[Move, State]]] = {}
        for phase, level in itertools.product(
            system.states, range(min(values) - 1, max(values) + 1)
        ):
            at = {**self.point, self.level: level}
            if linear.holds_at(system.states[phase], at):
                moves = [
                    m
                    for m in system.moves
                    if m.phase == phase and all(x.at(at) >= 0 for x in m.region)
                ]
                targets = [(m, (m.target, level + m.step[0])) for m in moves]
                self.out[phase, level] = [
                    (m, target) for m, target in targets if target != (phase, level)
                ]
        self.into: dict[State, list[tuple[Move, State]]] = {state: [] for state in self.out}
        for state, moves_out in self.out.items():
            for move, target in moves_out:
                if target not in self.into:
                    raise BeyondMethod(f"'{move.rule}' leaves the states of 'where'")
                self.into[target].append((move, state))
        self._values: dict[tuple[Expr, int], Quotient] = {}
        self._trees: dict[tuple[str, Lin, Lin], Expr] = {}
        self._rates: dict[tuple[int, Lin], Quotient] = {}
        taken = {*system.model.scope.kinds, *system.model.scope.rules}
        self.helpers = [
            tree.fresh(stem + tail, taken) for tail in ("", *"23456789") for stem in "ed"
        ]

    @cached_property
    def algebra(self) -> Algebra:
        theory, stub = self.system.theory, Definition(("n",), tree.ZERO)
        opaque = (
            theory.opaque | set(self.helpers) | (self.system.piecewise if self.folded else set())
        )
        definitions = {**theory.definitions, **dict.fromkeys(self.helpers, stub)}
        theory = replace(
            theory,
            opaque=opaque,
            definitions=definitions,
            facts=theory.facts + self.system.provisos,
            atoms=320,
        )
        return Algebra(theory, self.context, trusting=True)

    @cached_property
    def recurrent(self) -> list[State]:
        """The closed class, the initial state first."""
        states = list(self.out)
        number = {state: k for k, state in enumerate(states)}
        closed = closed_classes(
            {number[s]: [number[t] for _, t in moves] for s, moves in self.out.items()}
        )
        if len(closed) != 1:
            raise BeyondMethod("the chain has several closed classes")

        def initial(state: State) -> bool:
            return linear.holds_at(
                self.system.initial[state[0]], {**self.point, self.level: state[1]}
            )

        return sorted((states[k] for k in closed[0]), key=lambda s: (not initial(s), s[1], s[0]))

    def form(self, level: int) -> Lin:
        """A threshold lies between the level before it and its own."""
        mark = min(self._marks, key=lambda m: (abs(m.at(self.point) - 0.5 - level), len(m.terms)))
        return mark + (level - mark.at(self.point))

    def written(self, form: Lin) -> Expr:
        return self.system.space.written(form)

    def probability(self, phase: Phase, level: Lin) -> Expr:
        return self.system.probability(phase, self.written(level))

    def rate(self, move: Move, level: Lin) -> Quotient:
        key = id(move), level
        if key not in self._rates:
            self._rates[key] = self.algebra.of(
                move.folded if self.folded else move.rate, {self.level: level}
            )
        return self._rates[key]

    def total(self, moves: Iterable[Move], level: Lin) -> Quotient:
        return sum((self.rate(move, level) for move in moves), self.algebra.ring.constant(0))

    def tree(self, value: Quotient, level: int | None = None) -> Expr:
        """`level` tells which way round factors such as `M - n` are positive."""
        if level is None:
            return self.algebra.writer.tree(value)
        below = max(
            (m for m in self._marks if m.at(self.point) <= level),
            key=lambda m: m.at(self.point),
            default=self.form(level),
        )
        above = min(
            (m for m in self._marks if m.at(self.point) > level),
            key=lambda m: m.at(self.point),
            default=self.form(level) + 1,
        )
        key = key_of(value), below, above
        if key not in self._trees:
            with self.algebra.under(self.context.inside(self.n - below, above - self.n - 1)):
                self._trees[key] = self.algebra.writer.tree(value)
        return self._trees[key]

    def is_long(self, first: int, last: int) -> bool:
        return last - first + 1 >= _RUN or bool((self.form(last) - self.form(first)).terms)

    def at(self, formula: Expr, level: int) -> Quotient:
        if (formula, level) not in self._values:
            self._values[formula, level] = self.algebra.of(formula, {self.level: self.form(level)})
        return self._values[formula, level]

    def _fits(self, formula: Expr, run: Run) -> bool:
        try:
            return same(self.at(formula, run.first), self.at(run.formula, run.first))
        except (InputError, Split):
            return False

    def runs(self, levels: Sequence[int], formula: Callable[[int], Expr]) -> list[Run]:
        """Group levels by their formula, then let long runs take in the single levels that fit."""
        grouped: list[Run] = []
        for level in sorted(levels):
            own = formula(level)
            if grouped and grouped[-1].last == level - 1 and grouped[-1].formula == own:
                grouped[-1].last = level
            else:
                grouped.append(Run(level, level, own, level))
        runs: list[Run] = []
        for run in grouped:
            long = self.is_long(run.first, run.last)
            runs += [run] if long else [Run(k, k, run.formula, k) for k in run.levels]
        for side in (self.joining, -self.joining) if self.joining else ():
            runs = runs[::-side]
            kept = runs[:1]
            for run in runs[1:]:
                host = kept[-1]
                touching = run.first == host.last + 1 or run.last == host.first - 1
                if (
                    touching
                    and host.first < host.last
                    and run.first == run.last
                    and self._fits(host.formula, run)
                ):
                    host.first, host.last = min(host.first, run.first), max(host.last, run.last)
                else:
                    kept.append(run)
            runs = kept[::-side]
        return runs
