"""A printed balance equation, read as a coefficient for each probability."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.rates import state_of
from ergodica.audit.statements import indices_of, statement_of
from ergodica.audit.trials import Trial, sign_of
from ergodica.files.claims import Claim
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.deciding.unknowns import NotDecided
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator, compiled, known_integer

_DERIVATIVE = re.compile(r"\s*(?:d\s*(P\[[^]]*\])\s*/\s*dt_?|P'(\[[^]]*\]))\s*(?===)")

Row = dict[State, Any]
AnyTrial = Trial | RegionTrial


def plain_sign(value: Any) -> int:
    """0 also where it is not known."""
    return sign if isinstance(sign := sign_of(value, 0), int) else 0


def terms_of(expr: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The terms that hold probabilities, with their signs, through sums of sums."""
    if expr.op == "add":
        for arg in expr.args:
            yield from terms_of(arg, sign)
    elif expr.op == "neg":
        yield from terms_of(expr.args[0], -sign)
    elif expr != tree.ZERO:
        yield sign, expr


def coefficients(expr: Expr, evaluator: Evaluator, env: dict[str, int]) -> Row:
    """Of each probability in `expr`, which must be linear in them; of any rates, symbols or not."""
    marks: dict[Node, State] = {}

    def mark(call: Expr, inner: Any) -> Any:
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


def column(trial: AnyTrial, state: State) -> Row:
    """The derived equation: flow in less flow out."""
    chain, k = trial.chain, trial.chain.index[state]
    row = {chain.states[i]: chain.rows[i][k] for i in trial.sources[k]}
    return {**row, state: -circuit.total(chain.rows[k].values())} if chain.rows[k] else row


@dataclass(frozen=True)
class Instance:
    """`row` is the printed equation, scaled by `turn` to read as flow in less flow out."""

    trial: Any  # a `Trial`; or a `RegionTrial`, of which only `wrong` is asked
    env: dict[str, int]
    state: State
    row: Row
    turn: Any

    def wrong(self) -> list[State]:
        """The existing states whose coefficient is not the derived one."""
        chain = self.trial.chain
        derived = column(self.trial, self.state) if self.state in chain.index else {}
        states = [s for s in {**self.row, **derived} if s in chain.index]
        return [s for s in states if not self.trial.equal(self.row.get(s, 0), derived.get(s, 0))]


class PrintedEquation:
    """One printed equation, as `net`: the right side less the left, or the rate of change."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.indices = indices_of(claim)
        names = self.indices.names
        found = _DERIVATIVE.match(claim.text("equation"))
        self.differential = found is not None
        self.state = state_of(claim, "state", names) if "state" in claim.fields else None
        if found:
            text = claim.text("equation")
            left = (found[1] or "P" + found[2]).ljust(found.end())
            claim = replace(claim, fields={**claim.fields, "equation": left + text[found.end() :]})
        self.statement = statement_of(claim, "equation", self.indices)
        if self.statement.value != ("==",):
            raise InputError(
                "write the equation as left == right, or as dP[...]/dt == right",
                claim.at("equation"),
            )
        left_side, right_side = self.statement.args
        self.net = right_side if found else Expr("add", [right_side, tree.neg(left_side)])
        self.state = left_side if found else self.state
        self.shown = (
            tree.compare(tree.call("ddt", left_side), "==", right_side) if found else self.statement
        )
        self.assume = checked.expressions(claim.fields.get("assume"), claim.at("assume"))
        if self.state is None and not any(map(is_probability, self.net.walk())):
            raise InputError(
                "a balance equation has probabilities P[...] in it", claim.at("equation")
            )

    def _own(self, row: Row, trial: Trial, env: dict[str, int]) -> Expr:
        """Unless the claim says, the state is the one whose sign is unlike the others'."""
        written = [
            node
            for node in self.statement.walk()
            if is_probability(node)
            and tree.free_names(node) <= {"P", *env, *trial.chain.model.scope.kinds}
        ]
        if not written:
            raise InputError(
                'say which state this is the balance of, as in state = "1, n"', self.claim.place
            )
        signs = [plain_sign(row.get(self._at(node, trial, env), 0)) for node in written]

        def fit(k: int) -> tuple[Any, ...]:
            state = self._at(written[k], trial, env)
            own = self._instance(trial, env, state, row)
            return (
                not signs[k],
                signs.count(signs[k]) > 1,
                state not in trial.chain.index,
                len(own.wrong()),
            )

        return written[min(range(len(written)), key=fit)]

    @staticmethod
    def _at(node: Expr, trial: AnyTrial, env: dict[str, int]) -> State:
        return tuple(trial.chain.evaluator.integer(arg, env) for arg in node.args)

    def _instance(self, trial: Trial, env: dict[str, int], state: State, row: Row) -> Instance:
        if self.differential:
            return Instance(trial, env, state, row, 1)
        options = [
            Instance(trial, env, state, {s: c * turn for s, c in row.items()}, turn)
            for turn in (1, -1)
        ]
        return min(options, key=lambda o: (len(o.wrong()), plain_sign(o.row.get(state, 0))))

    def instances(self, trial: Trial) -> Iterator[Instance]:
        for env in self.indices.values(trial.chain.evaluator):
            progress.report("comparing terms", 0)
            row = coefficients(self.net, trial.chain.evaluator, env)
            self.state = self.state or self._own(row, trial, env)
            yield self._instance(trial, env, self._at(self.state, trial, env), row)

    def readings(self, trial: RegionTrial, env: dict[str, int]) -> list[Instance]:
        """Each way round in which the equation may be meant, for all the rates of a region."""
        if self.state is None:
            raise NotDecided("it is not known which state it is the balance of")
        row, state = (
            coefficients(self.net, trial.chain.evaluator, env),
            self._at(self.state, trial, env),
        )
        turns = (1,) if self.differential else (1, -1)
        return [Instance(trial, env, state, {s: c * x for s, c in row.items()}, x) for x in turns]
