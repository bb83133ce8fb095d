"""Matrices whose rows or columns are states: `block`, `dist`, `row` and `column`.

The states are those that the chain reaches, in lexicographic order of the variables as declared.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from ergodica.symbolic.algebra import circuit, matrices
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.algebra.matrices import Quantity, States
from ergodica.symbolic.markov.chain import Chain


def generator_block(chain: Chain, sources: Collection[int], targets: Collection[int]) -> Quantity:
    """The generator's entries from some states to others, which are given by their numbers."""
    matrices.check_shape(len(sources), len(targets))
    rows, columns = _in_order(chain, sources), _in_order(chain, targets)

    def entry(i: int, j: int) -> Value:
        return -circuit.total(chain.rows[i].values()) if i == j else chain.rows[i].get(j, 0)

    entries = ([entry(i, j) for j in columns] for i in rows)
    return matrices.of_rows(entries, len(columns), _states(chain, rows), _states(chain, columns))


def state_row(chain: Chain, states: Collection[int], entry: Callable[[int], Value]) -> Quantity:
    """The row vector with an `entry` for each of these states."""
    matrices.check_shape(1, len(states))
    columns = _in_order(chain, states)
    return matrices.of_rows([map(entry, columns)], len(columns), (), _states(chain, columns))


def _in_order(chain: Chain, numbers: Collection[int]) -> list[int]:
    return sorted(numbers, key=chain.states.__getitem__)


def _states(chain: Chain, numbers: Sequence[int]) -> States:
    return tuple(chain.states[k] for k in numbers)
