"""Linear relations among the probabilities of the prototype's states, with symbolic rates.

A relation is found at one level of the prototype, but its rates are formulas in a linear form that
stands for that level: the symbol n, or a threshold such as `K - 1`. So levels that are alike give
the same formula. A *block* is a set of states that is solved as one, once the probabilities of all
states that feed it are known.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.derive.prototype import PhaseLevel, Prototype
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.solution import Step
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr

# Gives the expression for a state's probability, from the state and the form of its level.
Lookup: TypeAlias = Callable[[PhaseLevel, LinearForm], Expr]

_INDEX = "#k0"  # the normalizer numbers its own sums from `#k1`


@dataclass(frozen=True)
class Feed:
    """All that flows from other blocks into the levels from `level` on, in `direction` (0: all).

    It is one item in a relation, as the number of its terms grows with the sizes.
    """

    moves: tuple[tuple[Move, PhaseLevel, int], ...]  # each with its source and level of arrival
    level: int
    direction: int

    def __hash__(self) -> int:
        return hash((self.level, self.direction))

    def includes(self, level: int) -> bool:
        return (level - self.level) * self.direction >= 0

    @property
    def sources(self) -> list[PhaseLevel]:
        return [source for _, source, level in self.moves if self.includes(level)]

    def written(self, prototype: Prototype, lookup: Lookup, here: LinearForm) -> Expr:
        """The flow as a sum over each run of levels, where `level` has the form `here`."""

        def arriving(level: int) -> Expr:
            flows = []
            for move, source, at in self.moves:
                if at == level:
                    before = prototype.n - move.step[0]
                    rate = prototype.tree(prototype.rate(move, before), level)
                    flows.append(tree.mul(rate, lookup(source, before)))
            return tree.add(*flows)

        terms = []
        for run in prototype.runs(list({level for _, _, level in self.moves}), arriving):
            if not (self.includes(run.first) or self.includes(run.last)):
                continue
            if run.is_single:
                terms.append(prototype.tree(prototype.at(run.formula, run.first)))
                continue
            low, high = prototype.ends(run)
            if self.direction > 0 and self.level in run.levels:
                low = here
            if self.direction < 0 and self.level in run.levels:
                high = here
            summand = tree.substitute(run.formula, {prototype.level: tree.name(_INDEX)})
            terms.append(Expr("sum", [summand, *map(prototype.written, (low, high))], _INDEX))
        return tree.add(*terms)


Row: TypeAlias = dict[PhaseLevel | Feed, Quotient]  # a sum of probabilities, with coefficients


def add_to(row: Row, key: PhaseLevel | Feed, value: Quotient) -> None:
    row[key] = row[key] + value if key in row else value


@dataclass
class Relation:
    """`left` equals `right`, where the prototype's `level` has the form `here`."""

    level: int
    here: LinearForm
    right: Row = field(default_factory=dict)
    left: Row = field(default_factory=dict)
    text: str = ""  # where it comes from, for the steps of the derivation

    def form(self, level: int) -> LinearForm:
        return self.here + (level - self.level)

    def side(self, row: Row, prototype: Prototype, lookup: Lookup) -> Expr:
        """`left` or `right` as a tree."""
        terms = []
        for key, coefficient in row.items():
            if isinstance(key, Feed):
                factor = key.written(prototype, lookup, self.form(key.level))
            else:
                factor = lookup(key, self.form(key[1]))
            if factor != tree.ZERO and not coefficient.top.is_zero():
                terms.append(tree.mul(prototype.tree(coefficient, self.level), factor))
        return tree.add(*terms)


@dataclass
class Recurrence:
    """`solved.right` is a state's probability, which follows from the relations of `because`."""

    solved: Relation
    direction: int  # 1 if the levels are solved upwards, and -1 if downwards
    because: Sequence[Relation] = ()


Recurrences: TypeAlias = dict[PhaseLevel, Recurrence]


@dataclass
class RecurrencePlan:
    """A recurrence for each recurrent state but the anchor, in the order of solving.

    `define` has the auxiliary functions that they use, and `steps` explains those.
    """

    anchor: PhaseLevel
    recurrences: Recurrences = field(default_factory=dict)
    define: dict[str, Definition] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)


class StateBlock:
    """Some recurrent states of the prototype. `feeds` are the moves into them from the others."""

    def __init__(self, prototype: Prototype, states: Sequence[PhaseLevel]) -> None:
        self.prototype = prototype
        self.states = set(states)
        recurrent = set(prototype.recurrent)
        self._into = {s: [(m, x) for m, x in prototype.into[s] if x in recurrent] for s in states}
        self.feeds = tuple(
            (m, x, s[1]) for s in states for m, x in self._into[s] if x not in self.states
        )
        self.levels = sorted({level for _, level in states})

    def balance(
        self,
        text: str,
        part: Sequence[PhaseLevel],
        level: int,
        here: LinearForm,
        feed: Feed | None = None,
    ) -> Relation:
        """Flow out of `part` equals flow in. `feed`, if given, is all that other blocks send."""
        prototype, inside = self.prototype, set(part)
        relation = Relation(level, here, text=text)
        for state in part:
            for move, target in prototype.out[state]:
                if target not in inside:
                    add_to(relation.left, state, prototype.rate(move, relation.form(state[1])))
            for move, source in self._into[state]:
                if source not in inside and (feed is None or source in self.states):
                    add_to(relation.right, source, prototype.rate(move, relation.form(source[1])))
        if feed is not None and feed.sources:
            relation.right[feed] = prototype.constant(1)
        return relation
