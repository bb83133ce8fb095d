"""A whole printed system of equations: is it that of a Markov chain on the model's states?

It is if each state has exactly one equation, and if probability is conserved: the coefficients of
each P[...], over all the equations, sum to 0. Whether the rates are the model's is left to the
claims for the single equations. There is no prover for systems, so one is proved only if it is
about few sizes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ergodica.audit.evidence.criterion import Criterion
from ergodica.audit.evidence.premises import trials_for
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import AnyTrial, IndexValues, RegionTrial, Trial
from ergodica.audit.number_texts import counted, value_texts
from ergodica.audit.slips import Gravity, Slip
from ergodica.audit.statements.equations import stray_term
from ergodica.audit.statements.printed_equations import (
    Coefficients,
    EquationInstance,
    PrintedEquation,
    is_listed,
    listed_states,
)
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.chains.arithmetic import as_double
from ergodica.running.inputs import strings
from ergodica.symbolic.errors import unknown
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Scope

_LISTED = 8  # states that a finding names in its text; its JSON has them all
_DENSE = 300  # states up to which a dense matrix exponential is quick

# What may be wrong with a system: each fault's name in the JSON, and the states that it concerns.
_STATES_OF = {
    "conservation": "the states at which probability is not conserved",
    "no equation": "the states without an equation",
    "two equations": "the states with differing equations",
    "no such state": "the states mentioned that do not occur",
}


def _listed(states: Iterable[State]) -> str:
    names = [to_text(probability(state)) for state in sorted(states)]
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest


def _total_at_time_one(instances: Sequence[EquationInstance], start: State) -> str:
    """A remark on the total probability at t = 1, by the printed differential equations."""
    from scipy import linalg

    states = [instance.state for instance in instances]
    if len(set(states)) < len(states) or start not in states or len(states) > _DENSE:
        return ""
    matrix = np.array([[as_double(x.coefficients.get(s, 0)) for s in states] for x in instances])
    total = linalg.expm(matrix)[:, states.index(start)].sum()
    return f"; by these equations the probabilities sum to {total:.3g} at t = 1"


def _distinct(instances: Sequence[EquationInstance], trial: AnyTrial) -> Sequence[EquationInstance]:
    """Ranges that overlap may give one equation twice."""

    def same(a: Coefficients, b: Coefficients) -> bool:
        return all(trial.equal(a.get(state, 0), b.get(state, 0)) for state in {**a, **b})

    by_state: dict[State, list[EquationInstance]] = {}
    for new in instances:
        known = by_state.setdefault(new.state, [])
        if not any(same(new.coefficients, old.coefficients) for old in known):
            known.append(new)
    return [instance for known in by_state.values() for instance in known]


def _leaks(distinct: Sequence[EquationInstance], trial: AnyTrial) -> Coefficients:
    """The sum of each probability's coefficients over all the equations, where it is not 0."""
    sums: Coefficients = {x.state: 0 for x in distinct if x.state in trial.chain.index}
    for instance in distinct:
        for state in instance.coefficients.keys() & sums.keys():
            sums[state] = sums[state] + instance.coefficients[state]
    return {state: total for state, total in sums.items() if not trial.equal(total, 0)}


def _findings(equations: list[PrintedEquation], listed: Expr, trial: Trial) -> list[Finding]:
    """One for each fault that the system has in this trial."""
    chain = trial.chain
    applying = (x for x in equations if sampling.holds(chain.model, x.assume))
    instances = [instance for equation in applying for instance in equation.instances(trial)]
    distinct = _distinct(instances, trial)
    counts, leaks = Counter(instance.state for instance in distinct), _leaks(distinct, trial)
    mentioned = {instance.state for instance in instances}
    mentioned |= {state for x in instances for state, c in x.coefficients.items() if c != 0}
    faulty: dict[str, Collection[State]] = {
        "conservation": leaks,
        "no equation": [x for x in chain.states if not counts[x] and is_listed(x, listed, trial)],
        "two equations": [state for state in chain.states if counts[state] > 1],
        "no such state": mentioned - chain.index.keys(),
    }
    findings = []
    for fault, states in faulty.items():
        if not states:
            continue
        how = late = ""
        if fault == "conservation":
            name, total = to_text(probability(min(leaks))), value_texts(leaks[min(leaks)])[1]
            how = f"the coefficients of {name} sum to {total}, not 0"
            if all(equation.differential for equation in equations):
                how += (late := _total_at_time_one(distinct, chain.states[0]))
        at, quantity = dict(chain.model.sizes), _STATES_OF[fault]
        more = {"fault": fault, "states": [list(state) for state in sorted(states)]}
        more |= {"total": late} if late else {}
        findings.append(Finding("refuted", at, quantity, _listed(states), "none", how, more))
    return findings


class _SystemCriterion(Criterion):
    """The whole system is one instance. `findings` are those of the first trial that failed."""

    verb = "conserves probability and has one equation for each state,"

    def __init__(self, equations: list[PrintedEquation], listed: Expr, scope: Scope) -> None:
        super().__init__(Indices(None, scope))
        self._equations, self._listed = equations, listed
        self.failed_at: Trial | None = None
        self.findings: list[Finding] = []
        self.stray_states = ""  # some that are mentioned but do not occur

    def fails(self, trial: Trial) -> bool:
        self.count(trial)
        findings = _findings(self._equations, self._listed, trial)
        # The probability of a state that does not occur is 0, so mentioning one does no harm.
        if any(finding.more["fault"] != "no such state" for finding in findings):
            self.findings, self.failed_at = self.findings or findings, self.failed_at or trial
            return True
        if findings and not self.stray_states:
            self.stray_states = findings[0].printed
        return False

    def holds(self, trial: RegionTrial, env: IndexValues) -> bool:
        evaluator, instances = trial.chain.evaluator, []
        for equation in self._equations:
            if all(map(evaluator.decide, equation.assume)):
                for own in equation.indices.values(evaluator):
                    readings = equation.readings(trial, own)
                    instances.append(min(readings, key=lambda x: len(x.wrong_states())))
        trial.failing.clear()  # those comparisons only chose the readings
        distinct = _distinct(instances, trial)
        states = [instance.state for instance in distinct if instance.state in trial.chain.index]
        needed = {x for x in trial.chain.states if is_listed(x, self._listed, trial)}
        return sorted(states) == sorted(needed.union(states)) and not _leaks(distinct, trial)


def _equations_of(claim: Claim) -> list[PrintedEquation]:
    place = claim.at("system")
    labels = strings(claim.fields["system"], place)
    known = {x.label: x for x in claim.shared["claims"] if x.fields.keys() & {"equation", "state"}}
    for label in labels:
        if label not in known:
            raise unknown("equation claim", label, known, place)
    return [PrintedEquation(known[label]) for label in labels]


def _with_a_stray_term(equations: list[PrintedEquation]) -> Outcome | None:
    """A system is no better than an equation of it that has a term without a probability."""
    for equation in equations:
        if stray := stray_term(
            equation, trials_for(equation.claim, [equation.statement], equation.indices)
        ):
            label = equation.claim.label
            stray.detail = f"{label} is not a balance equation"
            stray.slips = [replace(slip, through=label) for slip in stray.slips]
            if doubt := equation.claim.text("doubt"):
                stray.withhold(f"it has {label}, where {doubt}")
            return stray
    return None


def _refutation(equations: list[PrintedEquation], criterion: _SystemCriterion) -> Outcome:
    """A fault that wrong equations explain has a key, so that `causes` may pass it to them."""
    trial, faults = criterion.failed_at, {x.more["fault"]: x for x in criterion.findings}
    assert trial is not None
    applying = [x for x in equations if sampling.holds(trial.chain.model, x.assume)]
    wrong = [x.claim for x in applying if any(own.wrong_states() for own in x.instances(trial))]
    labels = [claim.label for claim in wrong]
    slips = []
    if gap := faults.get("no equation"):
        first, *rest = (to_text(probability(tuple(x))) for x in gap.more["states"])
        others = f" and {counted(len(rest), 'other state')}" if rest else ""
        says = f"there is no equation for {first}{others} at {point_text(gap.at)}"
        slips.append(Slip([says]))
    if wrong or not gap:
        says = "as printed, they do not conserve probability"
        if leak := faults.get("conservation"):
            says += leak.more.get("total", "")
        else:
            says = f"they have differing equations for {faults['two equations'].printed}"
        key = f"system of {labels}" if wrong else ""
        slips.insert(0, Slip([says], key=key, gravity=Gravity.FOUNDATION))
    verb = "does not conserve" if "conservation" in faults else "conserves"
    detail = f"as printed, the system {verb} probability"
    outcome = Outcome("refuted", detail, criterion.findings, slips=slips, members=labels)
    if wrong and not gap and all(claim.text("doubt") for claim in wrong):
        outcome.withhold(f"it has {labels[0]}, where {wrong[0].text('doubt')}")
    return outcome


def check_system(claim: Claim) -> Outcome:
    """The findings are those at the model's own sizes if it has any there, else the smallest."""
    equations = _equations_of(claim)
    criterion = _SystemCriterion(equations, listed_states(claim), claim.model.scope)
    trials = trials_for(claim, [_over_its_range(equation) for equation in equations])
    if outcome := _with_a_stray_term(equations):
        return outcome
    own_sizes = (sized for sized in trials.each_size() if sized.sizes == trials.model.sizes)
    fails_there = any(criterion.fails(trial) for sized in own_sizes for trial in sized.trials)
    outcome = None if fails_there else weigh(trials, criterion)
    if outcome is None:
        return _refutation(equations, criterion)
    if stray := criterion.stray_states:
        outcome.detail += (
            f"; at some it mentions states that do not occur ({stray}), which count as 0"
        )
    elif outcome.holds:
        outcome.detail += "; it mentions no other state"
    return outcome


def _over_its_range(equation: PrintedEquation) -> Expr:
    """The equation as one sum, so that its thresholds can be found."""
    whole = Expr(
        "if", [tree.both(*equation.assume, equation.indices.condition), equation.net, tree.ZERO]
    )
    for name, ends in reversed(equation.indices.bounds.items()):
        whole = Expr("sum", [whole, *ends], name)
    return whole
