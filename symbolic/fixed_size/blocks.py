"""The generator of a chain at fixed sizes, in blocks by one state variable.

*Level k* is the set of states at which the variable is k, in lexicographic order. Block (k, m) has
the rates from level k to level m. The rows of the whole generator sum to zero.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ergodica.symbolic import limits
from ergodica.symbolic.errors import Place, unknown
from ergodica.symbolic.fixed_size.balance import RateTrees
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model

BLOCKS_OPTION = Place(key="--blocks")


def position_of(model: Model, variable: str) -> int:
    """Where the variable that a user has named stands in a state."""
    name = checked.name(checked.string(variable, BLOCKS_OPTION), BLOCKS_OPTION)
    if name not in model.scope.variables:
        raise unknown("state variable", name, model.scope.variables, BLOCKS_OPTION)
    return model.scope.variables.index(name)


class BlockLetters(NamedTuple):
    """Names that a model does not use, with or without a subscript."""

    stay: str  # the blocks on the diagonal
    up: str
    down: str
    jump: str  # those further from the diagonal
    censored: str  # these three are the matrices of the recursion
    ratio: str
    mass: str
    level: str  # two indices
    other: str
    entry: str  # for an entry that is too long to be shown in its place

    @classmethod
    def of(cls, model: Model) -> BlockLetters:
        taken = {name.partition("_")[0] for name in model.scope.kinds}
        letters = []
        for choices in ("ALY", "BFG", "CDZ", "JH", "UTV", "RXW", "wvu", "kjh", "lmr", "qxy"):
            longer = (choices[0] * count for count in range(2, len(taken) + 3))
            letters.append(next(x for x in (*choices, *longer) if x not in taken))
        return cls(*letters)

    def of_rise(self, rise: int) -> str:
        """The letter of a block that goes up by so many levels."""
        return {0: self.stay, 1: self.up, -1: self.down}.get(rise, self.jump)


class BlockName(NamedTuple):
    """A letter with the level of the block's rows, and for a jump that of its columns too."""

    letter: str
    levels: tuple[Expr, ...]


@dataclass
class FixedBlock:
    """`places` has each pair of levels at which the block stands. It is named after the first."""

    name: BlockName
    entries: tuple[tuple[Expr, ...], ...]
    places: list[tuple[int, int]] = field(default_factory=list)


class FixedBlocks:
    """`levels` has the states of each level, and `blocks` each distinct block that is not 0."""

    def __init__(self, chain: Chain, variable: str) -> None:
        position = position_of(chain.model, variable)
        self.variables = chain.model.scope.variables
        self.variable = self.variables[position]
        self.letters = BlockLetters.of(chain.model)
        self.levels: dict[int, list[State]] = {}
        for state in sorted(chain.states, key=lambda state: (state[position], state)):
            self.levels.setdefault(state[position], []).append(state)
        level = [state[position] for state in chain.states]
        pairs = {(level[i], level[j]) for i, row in chain.rows.items() if row for j in (i, *row)}
        count = sum(len(self.levels[a]) * len(self.levels[b]) for a, b in pairs)
        if count + len(self.levels) ** 2 > limits.current().terms:
            remedy = "use smaller sizes or --general"
            raise limits.exceeded("terms", "the blocks have too many entries", remedy=remedy)
        rates = RateTrees(chain)

        def entry(source: State, target: State) -> Expr:
            i, j = chain.index[source], chain.index[target]
            if i == j and chain.rows[i]:
                return tree.neg(rates.out_of(i))
            return rates.between(i, j) if j in chain.rows[i] else tree.ZERO

        distinct: dict[object, FixedBlock] = {}
        for a, b in sorted(pairs, key=lambda p: (min(abs(p[1] - p[0]), 2), p[1] < p[0], p)):
            entries = tuple(tuple(entry(s, t) for t in self.levels[b]) for s in self.levels[a])
            scripts = (a, b) if abs(b - a) > 1 else (a,)
            name = BlockName(self.letters.of_rise(b - a), tuple(map(tree.num, scripts)))
            block = distinct.setdefault((name.letter, entries), FixedBlock(name, entries))
            block.places.append((a, b))
        self.blocks = list(distinct.values())

    @property
    def layout(self) -> list[list[BlockName | None]]:
        """The generator, with None for a block of zeros."""
        names = {place: block.name for block in self.blocks for place in block.places}
        return [[names.get((a, b)) for b in self.levels] for a in self.levels]
