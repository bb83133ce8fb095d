"""Laplace transforms of measures, from the initial state.

The transform of the probability of a state, the integral of p(t) exp(-st), is the mean time spent
in that state by a chain that is killed at rate s. If the killed chain is restarted, those times are
stationary weights, which elimination finds. `inversion` takes a transform back to the time.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.markov.long_run import RESTART, LongRun
from ergodica.symbolic.markov.queries import TIMED, ChainQuery
from ergodica.symbolic.model.model import Model

_NONLINEAR = 2


def _degree(measure: Node, time: str) -> int:
    """0 if it is constant in time, 1 if it is linear in queries that change with it, else more."""
    degrees: dict[Node, int] = {}
    for node in circuit.ordered([measure]):
        below = [degrees[a] if isinstance(a, Node) else 0 for a in node.args]
        if node.op == "query":
            degrees[node] = int(node.label.kind in TIMED)
        elif node.op == "symbol":
            degrees[node] = _NONLINEAR if node.label == time else 0
        elif node.op in ("add", "sub"):
            degrees[node] = max(below)
        elif node.op == "mul" or (node.op == "div" and not below[1]):
            degrees[node] = sum(below)
        else:  # no other operation is linear
            degrees[node] = _NONLINEAR if any(below) else 0
    return degrees[measure]


def transformed(measure: Value, text: str, model: Model) -> Value:
    """The circuit that `Laplace` evaluates to the transform of a measure linear in its queries."""
    if isinstance(measure, Node) and _degree(measure, model.scope.time) > 1:
        message = (
            f"'{text}' is not linear in the probabilities, so its transform "
            "is not rational; transform its parts"
        )
        raise InputError(message, Place(key="measure"))
    return circuit.divide(measure, circuit.symbol(model.scope.laplace))


class Laplace(LongRun):
    """Answers each query that changes with the time by s times its transform.

    The transform of a constant c is c/s, so with that factor a measure's constant terms need no
    treatment of their own, and `transformed` divides the whole by s.
    """

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.chain.model.scope.laplace,)

    @cached_property
    def _s(self) -> AnyNumber:
        return self.symbols(circuit.symbol(self.variables[0]))

    @cached_property
    def _killed(self) -> dict[frozenset[int], Mapping[int, AnyNumber]]:
        return {}

    def _weights(self, stopped: frozenset[int]) -> Mapping[int, AnyNumber]:
        """The stationary weights of the restarted chain, in which `stopped` are absorbing."""
        if stopped not in self._killed:
            moving = {i: {} if i in stopped else row for i, row in self.rows.items()}
            rows: Rows = {i: {**moving[i], RESTART: self._s} for i in reachable(moving, self.start)}
            self._killed[stopped] = self.numbers.weights(
                {RESTART: dict(self.start), **rows}, RESTART
            )
        return self._killed[stopped]

    def answer(self, query: ChainQuery) -> AnyNumber:
        if query.kind not in TIMED:
            return super().answer(query)
        weights = self._weights(query.target | query.barred)
        transform = self.dot(query.rewards, weights) / weights[RESTART]
        return transform if query.kind == "total" else self._s * transform
