"""The balance equations at fixed sizes: for each state, flow out equals flow in."""

from __future__ import annotations

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.quotients import QuotientField
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.markov.classes import reverse
from ergodica.symbolic.markov.solver import ChainSolver


def probability(state: State) -> Expr:
    return tree.index("P", *map(tree.num, state))


class RateTrees:
    """The rates of a chain as trees, with like terms gathered."""

    def __init__(self, chain: Chain) -> None:
        field = QuotientField(chain.rates, chain.model.symbols)
        self._writer = QuotientWriter(field)
        self._rows = ChainSolver(chain, field, field.symbol).rows

    def between(self, source: int, target: int) -> Expr:
        return self._writer.expanded(self._rows[source][target])

    def out_of(self, source: int) -> Expr:
        row = self._rows[source]
        return self._writer.expanded(circuit.total(row.values())) if row else tree.ZERO


def flows(chain: Chain) -> list[tuple[State, Expr, Expr]]:
    """Each state in order, with its outflow and its inflow."""
    rates, sources, states = RateTrees(chain), reverse(chain.rows), chain.states
    found = []
    for k in chain.in_order:
        outflow = tree.mul(rates.out_of(k), probability(states[k])) if chain.rows[k] else tree.ZERO
        inflow = [
            tree.mul(rates.between(i, k), probability(states[i]))
            for i in sorted(sources[k], key=states.__getitem__)
        ]
        found.append((states[k], outflow, tree.add(*inflow)))
    return found
