"""The chain at one roomy choice of sizes, with every level named by its nearest threshold.

A *threshold* is a level, such as c or `K + 1`, at which the states or the moves change form. Far
apart, the thresholds leave long *runs* of like levels between them. We solve this one chain level
by level, but with symbolic rates, and read the general result off the runs. At c = 10 and K = 20,
a formula that holds from level 11 to level 19 is taken to hold from `c + 1` to `K - 1`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from ergodica.symbolic import limits
from ergodica.symbolic.algebra.quotients import Quotient, key_of, same
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, holds_at
from ergodica.symbolic.every_size.terms.normalizer import Normalizer
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.markov.classes import closed_classes

PhaseLevel: TypeAlias = tuple[Phase, int]  # a state of the prototype

_SHORTEST_RUN = 4  # levels; fewer, between ends that differ by a constant, are listed one by one
_MOST_LEVELS = 20_000  # each level is solved with symbolic rates, so this bounds the time
_ATOMS = 320  # one ring serves all the levels, so it needs more room than a case of a proof


def thresholds(system: System) -> tuple[list[LinearForm], list[LinearForm]]:
    """The thresholds, and the literals on sizes alone on which the states or moves depend."""
    literals = [x for move in system.moves for x in move.region]
    literals += [x for states in system.states.values() for x in linear.literals_of(states)]
    (level,) = system.levels
    if any(abs(x[level]) > 1 for x in literals):
        raise BeyondMethod(f"a condition has a multiple of {level}")
    levels = dict.fromkeys(x.threshold(level) for x in literals if x[level])
    on_sizes = dict.fromkeys(x for x in literals if x.terms and not x[level])
    return list(levels), list(on_sizes)


@dataclass
class LevelRun:
    """Levels `first` to `last` of the prototype, on which one formula in the level holds."""

    first: int
    last: int
    formula: Expr
    typical: int  # a level whose own formula it is

    @property
    def levels(self) -> range:
        return range(self.first, self.last + 1)

    @property
    def is_single(self) -> bool:
        return self.first == self.last


class Prototype:
    """The chain at the witness of `context`. `out` and `into` list each state's moves.

    `level` is the name of the level, and `n` that name as a linear form. With `folded`, rates keep
    the model's piecewise functions by name. A level may fit the runs on both sides of it: `joining`
    is the side (-1 or 1) whose run gets the first claim on it, or 0 to join it to neither.
    """

    def __init__(self, system: System, context: Context, folded: bool, joining: int) -> None:
        self.system = system
        self.context = Context(system.space, system.space.pruned(context.literals), context.solved)
        self.folded = folded
        self.joining = joining
        self.point = system.point_of(system.sizes_at(context.witness))
        self.level = system.levels[0]
        self.n = LinearForm.of(self.level)
        forms = [threshold.substituted(context.solved) for threshold in thresholds(system)[0]]
        self._thresholds = {form: form.at(self.point) for form in forms}
        self.out = self._moves_out()
        self.into: dict[PhaseLevel, list[tuple[Move, PhaseLevel]]] = {s: [] for s in self.out}
        for state, moves in self.out.items():
            for move, target in moves:
                if target not in self.into:
                    raise BeyondMethod(f"'{move.rule}' leaves the states of 'where'")
                self.into[target].append((move, state))
        self._values: dict[tuple[Expr, int], Quotient] = {}
        self._trees: dict[tuple[str, LinearForm, LinearForm], Expr] = {}
        self._rates: dict[tuple[int, LinearForm], Quotient] = {}
        # Names for the functions that `ratios` defines. The normalizer does not look into them.
        taken = {*system.model.scope.kinds, *system.model.scope.rules}
        self.spare_names = [
            tree.fresh(stem + tail, taken) for tail in ("", *"23456789") for stem in "ed"
        ]

    def _moves_out(self) -> dict[PhaseLevel, list[tuple[Move, PhaseLevel]]]:
        system, out = self.system, {}
        lowest, highest = min(self._thresholds.values()), max(self._thresholds.values())
        if highest - lowest > _MOST_LEVELS:
            remedy = "leave sizes unset"
            raise limits.exceeded("cases", "the thresholds lie too far apart", remedy=remedy)
        for phase, level in itertools.product(system.states, range(lowest - 1, highest + 1)):
            at = {**self.point, self.level: level}
            if holds_at(system.states[phase], at):
                out[phase, level] = [
                    (m, (m.target, level + m.step[0]))
                    for m in system.moves
                    if m.phase == phase and not m.is_loop and all(x.at(at) >= 0 for x in m.region)
                ]
        return out

    @cached_property
    def normalizer(self) -> Normalizer:
        """A trusting one, in whose ring all the prototype's rates and results lie."""
        system, stub = self.system, Definition(("n",), tree.ZERO)
        meanings = replace(
            system.meanings.assuming(system.provisos),
            opaque=system.abstract.union(self.spare_names, system.piecewise if self.folded else ()),
            definitions={**system.meanings.definitions, **dict.fromkeys(self.spare_names, stub)},
            atoms=_ATOMS,
        )
        return Normalizer(meanings, self.context, trusting=True)

    @cached_property
    def recurrent(self) -> list[PhaseLevel]:
        """The closed class, with the initial state first."""
        states = list(self.out)
        number = {state: k for k, state in enumerate(states)}
        graph = {number[s]: [number[t] for _, t in moves] for s, moves in self.out.items()}
        closed = closed_classes(graph)
        if len(closed) != 1:
            raise BeyondMethod("the chain has several closed classes")

        def initial(state: PhaseLevel) -> bool:
            return holds_at(self.system.initial[state[0]], {**self.point, self.level: state[1]})

        return sorted((states[k] for k in closed[0]), key=lambda s: (not initial(s), s[1], s[0]))

    def form(self, level: int) -> LinearForm:
        """`level` as the nearest threshold plus a constant. A threshold t lies at t - 1/2."""
        values = self._thresholds
        nearest = min(values, key=lambda t: (abs(values[t] - 0.5 - level), len(t.terms)))
        return nearest + (level - values[nearest])

    def ends(self, run: LevelRun) -> tuple[LinearForm, LinearForm]:
        return self.form(run.first), self.form(run.last)

    def written(self, form: LinearForm) -> Expr:
        return self.system.space.written(form)

    def probability(self, phase: Phase, level: LinearForm) -> Expr:
        return self.system.probability(phase, self.written(level))

    def constant(self, value: int) -> Quotient:
        return self.normalizer.ring.constant(value)

    def rate(self, move: Move, level: LinearForm) -> Quotient:
        key = id(move), level
        if key not in self._rates:
            rate = move.folded if self.folded else move.rate
            self._rates[key] = self.normalizer.of(rate, {self.level: level})
        return self._rates[key]

    def total(self, moves: Iterable[Move], level: LinearForm) -> Quotient:
        return sum((self.rate(move, level) for move in moves), self.constant(0))

    def at(self, formula: Expr, level: int) -> Quotient:
        """`formula` with the form of `level` in place of the level's name."""
        if (formula, level) not in self._values:
            value = self.normalizer.of(formula, {self.level: self.form(level)})
            self._values[formula, level] = value
        return self._values[formula, level]

    def tree(self, value: Quotient, level: int | None = None) -> Expr:
        """`value` written out. `level` tells whether `M - n` or `n - M` is the positive one."""
        if level is None:
            return self.normalizer.writer.tree(value)
        values, own = self._thresholds, self.form(level)
        place = values.__getitem__
        below = max((t for t in values if values[t] <= level), key=place, default=own)
        above = min((t for t in values if values[t] > level), key=place, default=own + 1)
        key = key_of(value), below, above
        if key not in self._trees:
            with self.normalizer.under(self.context.inside(*between(below, self.n, above - 1))):
                self._trees[key] = self.normalizer.writer.tree(value)
        return self._trees[key]

    def runs(self, levels: Sequence[int], formula: Callable[[int], Expr]) -> list[LevelRun]:
        """Group levels by their formula, then let long runs take in the single levels that fit."""
        grouped: list[LevelRun] = []
        for level in sorted(levels):
            own = formula(level)
            if grouped and grouped[-1].last == level - 1 and grouped[-1].formula == own:
                grouped[-1].last = level
            else:
                grouped.append(LevelRun(level, level, own, level))
        runs: list[LevelRun] = []
        for run in grouped:
            low, high = self.ends(run)
            if len(run.levels) >= _SHORTEST_RUN or (high - low).terms:
                runs.append(run)
            else:
                runs += [LevelRun(k, k, run.formula, k) for k in run.levels]
        for side in (self.joining, -self.joining) if self.joining else ():
            runs = self._joined(runs[::-side])[::-side]
        return runs

    def _joined(self, runs: list[LevelRun]) -> list[LevelRun]:
        """`runs`, with each long one extended over the single levels after it that fit it."""
        kept = runs[:1]
        for run in runs[1:]:
            host = kept[-1]
            touching = run.first == host.last + 1 or run.last == host.first - 1
            if touching and not host.is_single and run.is_single and self._fits(host.formula, run):
                host.first, host.last = min(host.first, run.first), max(host.last, run.last)
            else:
                kept.append(run)
        return kept

    def _fits(self, formula: Expr, single: LevelRun) -> bool:
        try:
            return same(self.at(formula, single.first), self.at(single.formula, single.first))
        except (InputError, Split):
            return False
