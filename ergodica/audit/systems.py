"""A whole printed system of equations: is it a Markov chain's, on the model's states?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.evidence import Evidence
from ergodica.audit.printed_equations import AnyTrial, Instance, PrintedEquation
from ergodica.audit.refutations import value_texts
from ergodica.audit.statements import CounterexampleSearch
from ergodica.audit.trials import Trial, trials_for
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.chains.vectors import double
from ergodica.running import request
from ergodica.symbolic.errors import unknown
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model import checked, sampling

_LISTED = 8
_DENSE = 300


def _listed(states: Iterable[State]) -> str:
    names = [to_text(probability(state)) for state in sorted(states)]
    return ", ".join(names[:_LISTED]) + (
        f" and {len(names) - _LISTED} more" if names[_LISTED:] else ""
    )


def _left_at_one(instances: list[Instance], start: State) -> str:
    """The total probability at t = 1 by the printed differential equations."""
    from scipy import linalg

    states = [instance.state for instance in instances]
    if len(set(states)) < len(states) or start not in states or len(states) > _DENSE:
        return ""
    matrix = np.array([[double(instance.row.get(s, 0)) for s in states] for instance in instances])
    return (
        "; by these equations the probabilities sum to "
        f"{linalg.expm(matrix)[:, states.index(start)].sum():.3g} at t = 1"
    )


def _distinct(instances: list[Instance], trial: AnyTrial) -> list[Instance]:
    """Ranges that overlap may give one equation twice."""
    found: dict[State, list[Instance]] = {}
    for new in instances:
        known = found.setdefault(new.state, [])
        if not any(
            all(trial.equal(new.row.get(s, 0), old.row.get(s, 0)) for s in {**new.row, **old.row})
            for old in known
        ):
            known.append(new)
    return [instance for known in found.values() for instance in known]


def _leaks(distinct: list[Instance], trial: AnyTrial) -> dict[State, Any]:
    """The sum of each probability's coefficients, where it is not 0."""
    sums: dict[State, Any] = {i.state: 0 for i in distinct if i.state in trial.chain.index}
    for instance in distinct:
        for state in instance.row.keys() & sums.keys():
            sums[state] = sums[state] + instance.row[state]
    return {state: total for state, total in sums.items() if not trial.equal(total, 0)}


def _faults(equations: list[PrintedEquation], trial: Trial) -> list[Finding]:
    chain, at = trial.chain, dict(trial.chain.model.sizes)
    instances = [
        i for e in equations if sampling.holds(chain.model, e.assume) for i in e.instances(trial)
    ]
    found = []

    def add(
        fault: str, states: Iterable[State], quantity: str, computed: str, suggestion: str = ""
    ) -> None:
        if states := list(states):
            more = {"fault": fault, "states": [list(state) for state in sorted(states)]}
            found.append(
                Finding("refuted", at, quantity, _listed(states), computed, suggestion, more)
            )

    distinct = _distinct(instances, trial)
    counts = Counter(instance.state for instance in distinct)
    real = [s for s in chain.states if s in counts]
    leaks = _leaks(distinct, trial)
    if leaks:
        first = min(leaks)
        rest = (
            _left_at_one(distinct, chain.states[0])
            if all(e.differential for e in equations)
            else ""
        )
        how = (
            f"the coefficients of {to_text(probability(first))} sum to "
            f"{value_texts(leaks[first])[1]}, not 0{rest}"
        )
        add("conservation", leaks, "the states at which probability is not conserved", "none", how)
    add(
        "no equation",
        (s for s in chain.states if s not in counts),
        "the states without an equation",
        "none",
    )
    add(
        "two equations",
        (s for s in real if counts[s] > 1),
        "the states with differing equations",
        "none",
    )
    mentioned = {s for i in instances for s in (i.state, *(s for s, c in i.row.items() if c != 0))}
    add(
        "no such state",
        mentioned - chain.index.keys(),
        "the states mentioned that do not occur",
        "none",
    )
    return found


class _SystemTest:
    """`faults` are those of the first trial that failed."""

    has_corners = False

    def __init__(self, equations: list[PrintedEquation]) -> None:
        self.search = CounterexampleSearch()
        self.faults: list[Finding] = []
        self.mention = ""
        self._equations = equations

    def fails(self, trial: Trial) -> bool:
        self.search.count(trial)
        faults = _faults(self._equations, trial)
        # The probability of a state that does not occur is 0, so mentioning one does no harm.
        if any(fault.more["fault"] != "no such state" for fault in faults):
            self.faults = self.faults or faults
            return True
        self.mention = self.mention or "".join(fault.printed for fault in faults)
        return False

    def instances(self, trial: RegionTrial) -> Iterable[dict[str, int]]:
        return [{}]

    def holds(self, trial: RegionTrial, env: dict[str, int]) -> bool | None:
        evaluator, instances = trial.chain.evaluator, []
        for equation in self._equations:
            applies = all(map(evaluator.decide, equation.assume))
            for own in equation.indices.values(evaluator) if applies else ():
                instances.append(min(equation.readings(trial, own), key=lambda i: len(i.wrong())))
        trial.against.clear()
        distinct = _distinct(instances, trial)
        states = [instance.state for instance in distinct if instance.state in trial.chain.index]
        return sorted(states) == sorted(trial.chain.states) and not _leaks(distinct, trial)


def check_system(claim: Claim) -> Outcome:
    """The findings are those at the claim's own sizes if it has any there, else the smallest."""
    labels = [
        checked.string(label, claim.at("system"))
        for label in request.flat([claim.fields["system"]])
    ]
    others = {
        other.label: other
        for other in claim.shared["claims"]
        if other.fields.keys() & {"equation", "state"}
    }
    for label in (label for label in labels if label not in others):
        raise unknown("equation claim", label, others, claim.at("system"))
    equations = [PrintedEquation(others[label]) for label in labels]
    test, trials = _SystemTest(equations), trials_for(claim, [*map(_over_its_range, equations)])
    own = (
        t for made in trials.each_size() if made.sizes == trials.model.sizes for t in made.trials
    )
    wording = "conserves probability and has one equation for each state,"
    outcome = None if any(map(test.fails, own)) else Evidence(trials, test, wording).weigh()
    if outcome is None:
        kinds = {fault.more["fault"] for fault in test.faults}
        conserves = "does not conserve" if "conservation" in kinds else "conserves"
        return Outcome("refuted", f"as printed, the system {conserves} probability", test.faults)
    if test.mention:
        outcome.detail += (
            f"; at some it mentions states that do not occur ({test.mention}), which count as 0"
        )
    elif outcome.holds:
        outcome.detail += "; it mentions no other state"
    return outcome


def _over_its_range(equation: PrintedEquation) -> Expr:
    """As one sum, so that its thresholds can be found."""
    whole = Expr(
        "if", [tree.both(*equation.assume, equation.indices.condition), equation.net, tree.ZERO]
    )
    for name, ends in reversed(equation.indices.bounds.items()):
        whole = Expr("sum", [whole, *ends], name)
    return whole
