"""Laplace transforms of measures from the initial state, and their formulas in the time t.

The transform of the probability of a state, the integral of p(t) exp(-st), is the mean time spent
in that state by a chain that is killed at rate s. If the killed chain is restarted, those times are
stationary weights, which elimination finds.

A measure that is linear in the probabilities has a rational transform, which `inversion` takes back
to the time. Any other, such as a variance or a ratio, is a function of linear ones. So each largest
linear part of its circuit is transformed and inverted, and the rest is written around the results.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Special
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import InputError, Place, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms, Formula, of_circuit, of_tree
from ergodica.symbolic.fixed_size.inversion import LaplaceInverter
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.markov.long_run import RESTART, LongRun
from ergodica.symbolic.markov.queries import TIMED, ChainQuery, queries_in
from ergodica.symbolic.model.model import Model

_NONLINEAR = 2  # stands for any degree above 1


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


def transformed(
    measure: Value | UndefinedError, text: str, model: Model, required: bool
) -> Value | UndefinedError:
    """The circuit that `Laplace` evaluates to the transform of the measure `text`.

    One that is not linear in its queries is an error if `required`, and is otherwise undefined.
    """
    if isinstance(measure, UndefinedError):
        return measure
    if not isinstance(measure, Node) or _degree(measure, model.scope.time) <= 1:
        return circuit.divide(measure, circuit.symbol(model.scope.laplace))
    nonlinear = "is not linear in the probabilities"
    if required:
        message = f"'{text}' {nonlinear}, so its transform is not rational; transform its parts"
        raise InputError(message, Place(key="measure"))
    return UndefinedError(f"it {nonlinear}, so it has no rational transform")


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


def _linear_parts(measures: Sequence[Value | UndefinedError], model: Model) -> dict[Node, Value]:
    """Each largest part that is linear in the probabilities, with the circuit of its transform."""
    parts = {}
    waiting = [x for x in measures if isinstance(x, Node)]
    for node in waiting:
        if node in parts or not queries_in([node]):
            continue
        if _degree(node, model.scope.time) <= 1:
            parts[node] = node / circuit.symbol(model.scope.laplace)
        else:
            waiting += [a for a in node.args if isinstance(a, Node) and a not in waiting]
    return parts


def _assembled(
    measure: Value | UndefinedError, inverted: Mapping[Node, Expr | Special], model: Model
) -> Formula:
    """The formula of a measure, from those of its linear parts."""
    if isinstance(measure, UndefinedError):
        return of_circuit(measure)
    for part in map(inverted.get, circuit.ordered([measure])):
        if isinstance(part, SPECIAL):
            return of_circuit(part)
    finite = {node: expr for node, expr in inverted.items() if isinstance(expr, Expr)}
    (expr,), shared = assignments([measure], model.scope.kinds, finite)
    for name, body in reversed(shared.items()):
        expr = tree.substitute(expr, {name: body})
    return of_tree(expr)


def formulas_in_time(
    chain: Chain, measures: Sequence[Value | UndefinedError]
) -> tuple[list[Formula], list[str]]:
    """The formula of each measure's circuit, and notes on the values at which they hold."""
    parts = _linear_parts(measures, chain.model)
    transforms = ClosedForms(chain, list(parts.values()), Laplace)
    inverted: dict[Node, Expr | Special] = {}
    notes: list[str] = []
    for node, transform in parts.items():
        writer, value = transforms.formula(transform).lowest
        inverter = LaplaceInverter(writer, chain.model)
        inverted[node] = value if isinstance(value, SPECIAL) else inverter.in_time(value)
        notes += [note for note in inverter.notes if note not in notes]
    return [_assembled(measure, inverted, chain.model) for measure in measures], notes
