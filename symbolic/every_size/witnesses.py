"""Results for every size, set beside the chain at one size.

This takes only the expressions that are shown to the user, and imports nothing of `terms/`, so a
slip in the normal forms cannot hide itself here. Each function says what differs, or returns "".
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import fmpq

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.balls import enclose
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr, is_probability
from ergodica.symbolic.markov.chain import Chain, State, describe
from ergodica.symbolic.markov.classes import reverse
from ergodica.symbolic.model.closures import Env, compiled
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.values import known_integer

WEIGHT = "#weight"  # the function that stands for P, with the anchor's P as 1


def equal(a: Value, b: Value) -> bool:
    """Whether two numbers are equal: exactly, or to 150 digits if a rate is irrational."""
    if not isinstance(a, Node) and not isinstance(b, Node):
        return bool(a == b)
    bits = 2000  # four times the digits compared, which leaves room for cancellation
    return bool(abs(enclose(a - b, bits)) <= abs(enclose(b, bits)) / 10**150)


@dataclass(frozen=True)
class Equation:
    """`outflow == inflow` for the states of `region`, at the sizes of `case`."""

    case: Expr
    region: Expr
    state: Expr
    outflow: Expr
    inflow: Expr


def against_equations(chain: Chain, equations: Sequence[Equation]) -> str:
    """Each state must have an equation, and each of its equations the chain's own flows."""
    evaluator, sources = chain.evaluator, reverse(chain.rows)

    def stand_in(state: State) -> Value:
        """Numbers with no pattern, so that flows agree only if they do term by term."""
        return fmpq(pow(7, 11 + chain.index[state], 2**61 - 1) if state in chain.index else 0)

    def probability(node: Expr, env: Env) -> Value:
        return stand_in(tuple(known_integer(compiled(a)(evaluator, env), a) for a in node.args))

    evaluator.measure = probability
    for k, state in enumerate(chain.states):
        env = evaluator.state(state)
        out = circuit.total(chain.rows[k].values()) * stand_in(state)
        into = circuit.total(chain.rows[i][k] * stand_in(chain.states[i]) for i in sources[k])
        try:
            own = [e for e in equations if evaluator.decide(tree.both(e.case, e.region), env)]
            right = all(
                equal(evaluator.value(e.outflow, env), out)
                and equal(evaluator.value(e.inflow, env), into)
                for e in own
            )
        except InputError as error:
            return f"the equation for {describe(chain.model, state)}: {error.message}"
        if not (own and right):
            return f"the equation for {describe(chain.model, state)} is not the chain's"
    return ""


class ShownFormulas:
    """A distribution as the user is given it, as multiples of the probability `anchor`.

    Each of `pieces` is a condition on the state, and the formula for the probability there. `model`
    has the definitions, and all the formulas as the one function `WEIGHT` of the state.
    """

    def __init__(
        self,
        model: Model,
        define: Mapping[str, Definition],
        anchor: Expr,
        pieces: Sequence[tuple[Expr, Expr]],
    ) -> None:
        self._anchor = anchor
        self._regions = [region for region, _ in pieces]
        choice = tree.ZERO
        for region, formula in reversed(pieces):
            choice = Expr("if", [region, weighted(formula, anchor), choice])
        weight = Definition(tuple(model.scope.variables), choice)
        self.model = model.with_shorthand({**define, WEIGHT: weight})

    def against(self, chain: Chain, exact: Mapping[State, Value]) -> str:
        """Each state must have one formula, which gives its `exact` probability up to a factor."""
        at_point = self.model.changed(sizes=chain.model.sizes)
        evaluator = Evaluator(at_point, functions=chain.evaluator.functions)
        evaluator.settings = chain.model.settings
        weight = tree.call(WEIGHT, *map(tree.name, chain.model.scope.variables))
        try:
            scale = exact.get(tuple(map(evaluator.integer, self._anchor.args)), 0)
            for state, probability in exact.items():
                env = evaluator.state(state)
                if sum(evaluator.decide(region, env) for region in self._regions) != 1:
                    return f"{describe(chain.model, state)} does not have just one formula"
                if not equal(evaluator.value(weight, env) * scale, probability):
                    return f"the formula for {describe(chain.model, state)} is not its probability"
        except InputError as error:
            return error.message
        return ""


def weighted(expr: Expr, anchor: Expr) -> Expr:
    """`expr` with the anchor as 1, and each other P a call of `WEIGHT`."""

    def change(node: Expr) -> Expr:
        if not is_probability(node):
            return node
        return tree.ONE if node == anchor else Expr("call", node.args, WEIGHT)

    return expr.rewrite(change)
