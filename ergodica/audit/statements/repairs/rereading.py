"""A trial as a paper would have it: with other definitions, or with its printed probabilities."""

from __future__ import annotations

import copy
from collections.abc import Mapping

from ergodica.audit.evidence.trials import Trial
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.language.tree import Definition
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.queries import ChainQuery
from ergodica.symbolic.model.evaluate import Evaluator


def _solved_by(trial: Trial, chain: Chain, solver: LongRun) -> Trial:
    peers: list[Trial] | None = None if trial.peers is None else []  # they are not read again
    new = Trial(chain, trial.origin, peers=peers, function_values=trial.function_values)
    new._solver = solver
    return new


def _evaluated_anew(chain: Chain, definitions: Mapping[str, Definition]) -> Chain:
    """The scope is not checked again, which would cost more than the evaluation."""
    model, scope = copy.copy(chain.model), copy.copy(chain.model.scope)
    scope.definitions = {**scope.definitions, **definitions}
    vars(model)["scope"] = scope
    chain, old = copy.copy(chain), chain.evaluator
    chain.evaluator = Evaluator(model, functions=old.functions)
    chain.evaluator.rates = old.rates
    return chain


def redefined(trial: Trial, definitions: Mapping[str, Definition]) -> Trial:
    """With other shorthand or measures. The rules use neither, so the solution is kept."""
    return _solved_by(trial, _evaluated_anew(trial.chain, definitions), trial._solver)


class _GivenWeights(LongRun):
    def __init__(self, chain: Chain, given: Mapping[int, AnyNumber]) -> None:
        super().__init__(chain)
        self._given = given

    def answer(self, query: ChainQuery) -> AnyNumber:
        if query.kind == "mean":
            return self.dot(query.rewards, self._given)
        return super().answer(query)


def with_probabilities(trial: Trial, weights: Mapping[int, AnyNumber]) -> Trial:
    """With these in place of the long-run probabilities, by the states' positions."""
    return _solved_by(trial, _evaluated_anew(trial.chain, {}), _GivenWeights(trial.chain, weights))
