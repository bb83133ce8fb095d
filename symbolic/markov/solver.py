"""What the solvers of a `Chain` have in common: its rates and circuits, in one number type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import EXACT, ExactOutcome, NumberType, run
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.queries import ChainQuery


class ChainSolver:
    """Evaluates measures in `numbers`. A subclass answers the queries, as a `queries.Solver`.

    `symbols` gives the value of each free parameter's node, and `start` the initial distribution.
    """

    def __init__(
        self,
        chain: Chain,
        numbers: NumberType[AnyNumber] = EXACT,
        symbols: Callable[[Node], AnyNumber] = lambda node: node,
        start: Mapping[int, Rational] | None = None,
    ) -> None:
        self.chain = chain
        self.numbers = numbers
        self.symbols = symbols
        self.start = {k: numbers.constant(p) for k, p in (start or {0: 1}).items() if p != 0}
        self._values: dict[Node, AnyNumber] = {}

    @property
    def variables(self) -> tuple[str, ...]:
        """Symbols of the solver's own, beside the parameters."""
        return ()

    def answer(self, query: ChainQuery) -> AnyNumber:
        raise NotImplementedError

    def values(self, outputs: Iterable[ExactOutcome]) -> list[AnyNumber]:
        """The values of circuits that `Measures` has made for this chain."""

        def leaf(node: Node) -> AnyNumber:
            return self.answer(node.label) if node.op == "query" else self.symbols(node)

        return run(outputs, self.numbers, leaf, self._values)

    @cached_property
    def rows(self) -> Rows:
        """The rates, in this solver's numbers."""
        rates = self.values([rate for row in self.chain.rows.values() for rate in row.values()])
        for rate in rates:
            circuit.require_defined(rate)
        following = iter(rates)
        return {i: {j: next(following) for j in row} for i, row in self.chain.rows.items()}

    def total(self, terms: Iterable[AnyNumber]) -> AnyNumber:
        terms = list(terms)
        return circuit.total(terms) if terms else self.numbers.constant(0)

    def dot(self, rewards: Mapping[int, Rational], weights: Mapping[int, AnyNumber]) -> AnyNumber:
        """The sum of reward times weight, with one product for each distinct reward."""
        groups: dict[tuple[object, object], tuple[Rational, list[AnyNumber]]] = {}
        for state in rewards if len(rewards) <= len(weights) else weights:
            if state in weights and state in rewards:
                reward = rewards[state]
                key = (reward.numerator, reward.denominator)
                groups.setdefault(key, (reward, []))[1].append(weights[state])
        return self.total(
            self.total(group) if reward == 1 else self.numbers.constant(reward) * self.total(group)
            for reward, group in groups.values()
        )
