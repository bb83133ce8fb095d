"""A printed balance equation, read as a coefficient for each probability.

The balance of state s is sum over r of Q[r, s] P[r] = 0, or = dP[s]/dt. A paper may move terms to
either side, and need not say which state is s. So both are worked out here, from the signs.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from ergodica.audit.evidence.premises import assumptions_of
from ergodica.audit.evidence.trials import AnyTrial, IndexValues, RegionTrial, Trial, sign_of
from ergodica.audit.statements.reading import indices_of, is_measure, state_of, statement_of
from ergodica.files.claims import Claim
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.deciding.unknowns import NotDecided
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.closures import Env, compiled
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.scope import Use
from ergodica.symbolic.model.values import known_integer

# The left side `dP[0, n]/dt` or `P'[0, n]`, which the language of expressions does not have.
_DERIVATIVE = re.compile(r"\s*(?:d\s*(P\[[^]]*\])\s*/\s*dt_?|P'(\[[^]]*\]))\s*(?===)")
_ALONE = 1.5  # wrong terms that a side to itself outweighs; a sign to itself outweighs one
NO_STATE = "it is not known which state it is the balance of"

Coefficients: TypeAlias = dict[State, AnyNumber]


def known_sign(value: AnyNumber) -> int:
    """The sign of `value`, or 0 if that is not known."""
    return sign if isinstance(sign := sign_of(value, 0), int) else 0


def coefficients_of(expr: Expr, evaluator: Evaluator, env: IndexValues) -> Coefficients:
    """The coefficient of each probability in `expr`, which must be linear in them.

    Each probability is made a symbol, and its coefficient is the derivative by that symbol.
    """
    marks: dict[Node, State] = {}

    def mark(call: Expr, inner: Env) -> Node:
        if not is_probability(call):
            raise InputError(
                "a balance equation has only P[...] in it; state this as a formula", call.place
            )
        state = tuple(known_integer(compiled(arg)(evaluator, inner), arg) for arg in call.args)
        marks[node := circuit.symbol(f"P{list(state)}")] = state
        return node

    saved, evaluator.measure = evaluator.measure, mark
    try:
        value = evaluator.value(expr, env)
    finally:
        evaluator.measure = saved
    slopes = [derivatives.forward([value], node.label)[0] for node in marks]
    constant = substituted([value], {node.label: 0 for node in marks})[0]
    if constant != 0 or any(node in marks for node in circuit.ordered(slopes)):
        raise InputError(
            "each term of a balance equation is a rate times one P[...]; state this as a formula",
            expr.place,
        )
    return dict(zip(marks.values(), slopes, strict=True))


def derived_coefficients(trial: AnyTrial, state: State) -> Coefficients:
    """Those of the flow into `state` less the flow out, which is its column of the generator."""
    chain, k = trial.chain, trial.chain.index[state]
    inflow = {chain.states[i]: chain.rows[i][k] for i in trial.sources[k]}
    return {**inflow, state: -circuit.total(chain.rows[k].values())} if chain.rows[k] else inflow


@dataclass(frozen=True)
class EquationInstance:
    """A printed equation at some values of its indices, taken as the balance of `state`."""

    trial: AnyTrial
    env: IndexValues
    state: State
    coefficients: Coefficients  # the printed ones, times `orientation`
    orientation: int  # 1 or -1, so that they read as the flow in less the flow out
    listed: Expr = tree.ONE  # the paper's own states; it need not have a flow from any other

    def wrong_states(self) -> list[State]:
        """The states that occur, and whose coefficient is not the derived one."""
        trial, printed = self.trial, self.coefficients
        derived = derived_coefficients(trial, self.state) if self.state in trial.chain.index else {}
        states = [s for s in {**printed, **derived} if s in trial.chain.index]
        wrong = [s for s in states if not trial.equal(printed.get(s, 0), derived.get(s, 0))]
        return [s for s in wrong if s in printed or is_listed(s, self.listed, trial)]


def listed_states(claim: Claim) -> Expr:
    """The condition under `states`, for a paper that has fewer states than the model."""
    if "states" not in claim.fields:
        return tree.ONE
    condition = checked.expression(claim.text("states"), claim.at("states"))
    claim.model.scope.check(condition, Use.STATE)
    return condition


def is_listed(state: State, listed: Expr, trial: AnyTrial) -> bool:
    evaluator = trial.chain.evaluator
    return listed == tree.ONE or evaluator.decide(listed, evaluator.state(state))


def _state_at(probability: Expr, trial: AnyTrial, env: IndexValues) -> State:
    return tuple(trial.chain.evaluator.integer(arg, env) for arg in probability.args)


class PrintedEquation:
    """The equation of one claim.

    statement  left == right; for a differential equation the left is P[...] without its d/dt
    shown      the same for display, with the d/dt
    net        the right side less the left; for a differential equation, just the right side
    state      the P[...] of which it is the balance; if not given, None until the first instance
    """

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.indices = indices_of(claim)
        text = claim.text("equation")
        derivative = _DERIVATIVE.match(text)
        self.differential = derivative is not None
        self.state = state_of(claim, "state", self.indices) if "state" in claim.fields else None
        if derivative:  # the padding keeps the columns that an error would name
            left = (derivative[1] or "P" + derivative[2]).ljust(derivative.end())
            text = left + text[derivative.end() :]
            claim = replace(claim, fields={**claim.fields, "equation": text})
        statement = statement_of(claim, "equation", self.indices)
        if not tree.is_equation(statement):
            raise InputError(
                "write the equation as left == right, or as dP[...]/dt == right",
                claim.at("equation"),
            )
        self._read(statement)
        self.assume, self.listed = assumptions_of(claim), listed_states(claim)
        if self.state is None and not any(map(is_probability, self.net.walk())):
            raise InputError(
                "a balance equation has probabilities P[...] in it", claim.at("equation")
            )

    def _read(self, statement: Expr) -> None:
        self.statement, (left, right) = statement, statement.args
        if self.differential:
            self.net, self.state = right, left
            self.shown = tree.compare(tree.call("ddt", left), "==", right)
        else:
            self.net, self.shown = Expr("add", [right, tree.neg(left)]), statement

    def restated(self, statement: Expr) -> PrintedEquation:
        """The same claim with another statement."""
        other = copy.copy(self)
        other._read(statement)
        return other

    @property
    def text(self) -> str:
        """As a claims file has it."""
        left, right = map(to_text, self.statement.args)
        return f"d{left}/dt == {right}" if self.differential else f"{left} == {right}"

    def has_probability(self, term: Expr) -> bool:
        return is_measure(term, self.claim.model, self.indices.names)

    def _guess_state(self, printed: Coefficients, trial: Trial, env: IndexValues) -> Expr:
        """That for which few terms are wrong, and which is alone on its side or in its sign."""
        written = [
            node
            for node in dict.fromkeys(self.statement.walk())
            if is_probability(node)
            and tree.free_names(node) <= {"P", *env, *trial.chain.model.scope.kinds}
        ]
        if not written:
            raise InputError(
                'say which state this is the balance of, as in state = "1, n"', self.claim.place
            )
        states = [_state_at(node, trial, env) for node in written]
        signs = [known_sign(printed.get(state, 0)) for state in states]

        sides = [set(filter(is_probability, side.walk())) for side in self.statement.args]

        def objections(k: int) -> tuple[bool, bool, bool, float]:
            """Against taking the k-th probability as the equation's own, the gravest first."""
            wrong = len(self._best_reading(trial, env, states[k], printed).wrong_states())
            # In a small chain another state may fit with one wrong term less, so looks count too.
            looks = _ALONE * ({written[k]} in sides) + (signs.count(signs[k]) == 1)
            return signs[k] == 0, states[k] not in trial.chain.index, wrong > 0, wrong - looks

        return written[min(range(len(written)), key=objections)]

    def _readings(
        self, trial: AnyTrial, env: IndexValues, state: State, printed: Coefficients
    ) -> list[EquationInstance]:
        """A stationary equation may have the flow in on either side."""
        readings = [EquationInstance(trial, env, state, printed, 1, self.listed)]
        if not self.differential:
            negated = {other: value * -1 for other, value in printed.items()}
            readings.append(EquationInstance(trial, env, state, negated, -1, self.listed))
        return readings

    def _best_reading(
        self, trial: Trial, env: IndexValues, state: State, printed: Coefficients
    ) -> EquationInstance:
        """That with fewer wrong terms, or else that in which the state's own term is negative."""
        readings = self._readings(trial, env, state, printed)
        if len(readings) == 1:
            return readings[0]
        return min(
            readings,
            key=lambda x: (len(x.wrong_states()), known_sign(x.coefficients.get(state, 0))),
        )

    def instances(self, trial: Trial) -> Iterator[EquationInstance]:
        for env in self.indices.values(trial.chain.evaluator):
            progress.report("comparing terms", 0)
            printed = coefficients_of(self.net, trial.chain.evaluator, env)
            self.state = self.state or self._guess_state(printed, trial, env)
            yield self._best_reading(trial, env, _state_at(self.state, trial, env), printed)

    def readings(self, trial: RegionTrial, env: IndexValues) -> list[EquationInstance]:
        """Each way round in which one instance may be meant, for all the rates of a region."""
        if self.state is None:
            raise NotDecided(NO_STATE)
        printed = coefficients_of(self.net, trial.chain.evaluator, env)
        return self._readings(trial, env, _state_at(self.state, trial, env), printed)
