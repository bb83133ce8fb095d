"""Claims about single entries of the generator, as in a printed block matrix.

The rate from state (1, n) to (2, n) is claimed as the formula `Q[1, n, 2, n] == rate`. A diagonal
entry is minus the total rate out. The rows of states that do not occur are not compared.
"""

from __future__ import annotations

from flint import fmpq

from ergodica.audit.evidence.premises import Premises
from ergodica.audit.evidence.trials import AnyTrial, IndexValues, RegionTrial, Sides, Trial
from ergodica.audit.statements.formula_criterion import Counterexample, Subject
from ergodica.audit.statements.reading import state_of
from ergodica.audit.verdicts import Inputs
from ergodica.files.claims import Claim
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.fixed_size.balance import RateTrees
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State, symbolic_chain
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use


def rate_statement(claim: Claim, indices: Indices) -> Expr:
    if not claim.fields.keys() >= {"from", "to"}:
        raise InputError(
            'give the two states, as in from = "0, n" and to = "0, n + 1"', claim.place
        )
    rate = checked.expression(claim.fields["rate"], claim.at("rate"))
    claim.model.scope.check(rate, Use.CONSTANT, indices.names)
    ends = [arg for key in ("from", "to") for arg in state_of(claim, key, indices).args]
    return tree.compare(tree.index("Q", *ends), "==", rate)


def ends_of(entry: Expr, chain: Chain, env: IndexValues) -> tuple[State, State]:
    """The states from which and to which `Q[...]` leads."""
    values = tuple(chain.evaluator.integer(arg, env) for arg in entry.args)
    count = len(chain.model.variables)
    return values[:count], values[count:]


def _sides(trial: AnyTrial, comparison: Expr, env: IndexValues) -> Sides | None:
    chain, (entry, claimed) = trial.chain, comparison.args
    source, target = ends_of(entry, chain, env)
    if source not in chain.index:
        return None
    row = chain.rows[chain.index[source]]
    if source == target:
        rate = -circuit.total([fmpq(0), *row.values()])
    else:
        rate = row.get(chain.index.get(target, -1), fmpq(0))
    return trial.number(rate), trial.value(claimed, env)


class _EntryTrial(Trial):
    def sides(self, comparison: Expr, env: IndexValues) -> Sides | None:
        return _sides(self, comparison, env)


class GeneratorEntry(Subject):
    is_plain = False

    def view(self, trial: Trial) -> Trial:
        peers = trial.peers and [_EntryTrial(peer.chain, peer.origin) for peer in trial.peers]
        values = trial.function_values
        return _EntryTrial(trial.chain, trial.origin, peers=peers, function_values=values)

    def sides_in(self, trial: RegionTrial, comparison: Expr, env: IndexValues) -> Sides | None:
        return _sides(trial, comparison, env)


def derived_rate(model: Model, source: State, target: State) -> Expr:
    """An entry of the generator at the model's sizes, as a formula in its parameters."""
    chain = symbolic_chain(model)
    rates, row, column = RateTrees(chain), chain.index[source], chain.index.get(target, -1)
    if source == target:
        return tree.neg(rates.out_of(row))
    return rates.between(row, column) if column in chain.rows[row] else tree.ZERO


def inputs_of_entry(found: Counterexample, premises: Premises) -> Inputs:
    """The sizes, and the parameters that bear on the entry, its printed value or a premise."""
    chain, model = found.trial.chain, found.trial.chain.model
    entry, printed = found.comparison.args
    source, target = (chain.index.get(state) for state in ends_of(entry, chain, found.env))
    exprs = [printed, *model.assume, *premises.conditions]
    for rule in model.rules:
        exprs += [rule.when, *rule.to.values()]
        targets = [end for start, end, _ in chain.moves[rule.name] if start == source]
        # A rule that does not fire here may owe that to a parameter that makes its rate 0.
        is_silent = not targets and chain.evaluator.decide(
            rule.when, chain.evaluator.state(chain.states[source or 0])
        )
        if is_silent or target in targets or (targets and source == target):
            exprs.append(rule.rate)
    used = model.depends_on(*exprs)
    point = found.trial.point(exprs)
    return {k: x for k, x in point.items() if k in used or k not in model.settings}
