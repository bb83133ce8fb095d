"""Claims about single entries of the generator, as in a printed block matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from flint import fmpq

from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.trials import Trial
from ergodica.files.claims import Claim
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.fixed_size.balance import Rates
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use


def state_of(claim: Claim, key: str, indices: list[str]) -> Expr:
    """`"1, n"`, `"(1, n)"` or `"P[1, n]"` as the tree `P[1, n]`."""
    text = claim.text(key).strip()
    inner = (
        text[2:-1]
        if text.startswith("P[")
        else text[1:-1]
        if len(checked.split_list(text)) < len(claim.model.variables)
        else text
    )
    state = checked.expression(f"P[{inner}]", claim.at(key))
    claim.model.scope.check(state, Use.DISTRIBUTION, indices)
    return state


def rate_statement(claim: Claim, indices: list[str]) -> Expr:
    if not claim.fields.keys() >= {"from", "to"}:
        raise InputError(
            'give the two states, as in from = "0, n" and to = "0, n + 1"', claim.place
        )
    rate = checked.expression(claim.fields["rate"], claim.at("rate"))
    claim.model.scope.check(rate, Use.CONSTANT, indices)
    ends = [arg for key in ("from", "to") for arg in state_of(claim, key, indices).args]
    return tree.compare(tree.index("Q", *ends), "==", rate)


def entry_sides(
    trial: Trial | RegionTrial, part: Expr, env: dict[str, int]
) -> tuple[Any, Any] | None:
    """The left side is `Q[from..., to...]`. Rows of states that do not occur are not compared."""
    chain, count = trial.chain, len(trial.chain.model.variables)
    ends = [chain.evaluator.integer(arg, env) for arg in part.args[0].args]
    source, target = (chain.index.get(tuple(half), -1) for half in (ends[:count], ends[count:]))
    if source < 0:
        return None
    row = chain.rows[source]
    entry = (
        -circuit.total([fmpq(0), *row.values()]) if source == target else row.get(target, fmpq(0))
    )
    return trial.number(entry), trial.value(part.args[1], env)


@dataclass
class Entries(Trial):
    """A trial of a claim about an entry."""

    @classmethod
    def of(cls, trial: Trial) -> Entries:
        peers = trial.peers and [cls(peer.chain, peer.origin) for peer in trial.peers]
        return cls(trial.chain, trial.origin, peers=peers, function_values=trial.function_values)

    def sides(self, part: Expr, env: dict[str, int]) -> tuple[Any, Any] | None:
        return entry_sides(self, part, env)

    def formula(self, entry: Expr, model: Model) -> str:
        """The derived rate of an entry with whole indices, in the parameters of `model`."""
        chain = symbolic_chain(model.changed(sizes=self.chain.model.sizes))
        ends, count = [chain.evaluator.integer(arg) for arg in entry.args], len(model.variables)
        source, target = chain.index[tuple(ends[:count])], chain.index.get(tuple(ends[count:]), -1)
        rates = Rates(chain)
        rate = rates.between(source, target) if target in chain.rows[source] else tree.ZERO
        return to_text(
            tree.compare(entry, "==", tree.neg(rates.out_of(source)) if source == target else rate)
        )
