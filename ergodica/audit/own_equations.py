"""A table against the equations that the paper itself prints, which need define no Markov chain.

The equations are linear in the probabilities: dP/dt = A P, or A P = 0 in the long run. Over time
the solution is exp(A t) applied to the model's initial state, computed in balls. In the long run it
is the solution that sums to 1, in fractions. A state that has no equation has probability 0. The
measures are then the model's sums over these probabilities, whether or not they add up to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from flint import arb, arb_mat, fmpq, fmpq_mat

from ergodica.audit.evidence.trials import Trial
from ergodica.audit.number_texts import Real, to_real
from ergodica.audit.numbers.elsewhere import inputs_of, on_its_table
from ergodica.audit.numbers.printed import SPARE_DIGITS, UndecidedError, judge
from ergodica.audit.numbers.tables import Row, judge_cells, outcome_of, rows_of, table_of
from ergodica.audit.numbers.wrong_cells import (
    WRONG_TABLES,
    WrongCells,
    cells_of,
    named,
    with_values,
)
from ergodica.audit.slips import DISAGREES, Gravity, Slip
from ergodica.audit.statements.printed_equations import PrintedEquation
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.floats import right_digits
from ergodica.running.inputs import strings
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import SPECIAL, run
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import InputError, UndefinedError, unknown
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

_MOST_STATES = 300  # up to which a dense exponential in balls takes some seconds at most
_MORE_BITS = (64, 512)  # beyond those of the digits wanted; the second if the first are all lost
_NARROW = Fraction(1, 10**20)  # of a printed unit: the widest ball that serves as a value


class _NoSolution(Exception):
    """The equations have no solution that sums to 1."""


def _equations_of(claim: Claim) -> list[PrintedEquation]:
    """Those of the claims that are named, and of the systems among them."""
    kinds = {"equation", "state", "system"}
    known = {x.label: x for x in claim.shared["claims"] if x.fields.keys() & kinds}
    labels = list(dict.fromkeys(strings(claim.fields["equations"], claim.at("equations"))))
    if not labels:
        raise InputError("name a system, or some equation claims", claim.at("equations"))
    for label in labels:
        if label not in known:
            raise unknown("equation or system claim", label, known, claim.at("equations"))
        members = strings(known[label].fields.get("system", []), known[label].at("system"))
        labels += [member for member in dict.fromkeys(members) if member not in labels]
    return [PrintedEquation(known[x]) for x in labels if "system" not in known[x].fields]


class _PrintedSystem:
    """The printed equations at the inputs of `model`. `faulty` names those unlike the model's."""

    def __init__(self, equations: Sequence[PrintedEquation], model: Model) -> None:
        trial = Trial(Chain(model), "the model's own")
        self._equations: list[tuple[State, dict[State, fmpq]]] = []
        self.faulty: dict[str, None] = {}
        for equation in (x for x in equations if sampling.holds(model, x.assume)):
            for instance in equation.instances(trial):
                if any(isinstance(c, (Node, *SPECIAL)) for c in instance.coefficients.values()):
                    raise UndecidedError(f"a rate in {equation.claim.label} is no rational number")
                terms = {s: fmpq(c) for s, c in instance.coefficients.items() if c != 0}
                self._equations.append((instance.state, terms))
                if instance.wrong_states():
                    self.faulty[equation.claim.label] = None
        self._states = list(dict.fromkeys(state for state, _ in self._equations))
        if len(self._states) > _MOST_STATES:
            raise UndecidedError(f"the equations have more than {_MOST_STATES} states")
        if not self._states:
            raise UndecidedError("none of the equations applies")
        self._chain = trial.chain
        if extra := [state for state in self._states if state not in trial.chain.index]:
            try:
                self._chain = Chain(model, starts=extra)
            except InputError:
                state = to_text(probability(extra[0]))
                raise UndecidedError(f"the model has no measures for {state}") from None

    def _long_run(self) -> list[arb]:
        size = len(self._states)
        rows = [[*(terms.get(s, 0) for s in self._states), 0] for _, terms in self._equations]
        reduced, rank = fmpq_mat([*rows, [1] * (size + 1)]).rref()
        if not any(reduced[rank - 1, k] != 0 for k in range(size)):
            raise _NoSolution
        if rank < size:
            raise UndecidedError("the equations have more than one solution")
        return [arb(reduced[k, size]) for k in range(size)]

    def _at_time(self, time: Fraction) -> list[arb]:
        by_state, start = dict(self._equations), self._chain.states[0]
        for state, terms in self._equations:
            if terms != by_state[state]:
                raise UndecidedError(f"{to_text(probability(state))} has two differing equations")
        if start not in by_state:
            raise UndecidedError(
                f"the initial state, {to_text(probability(start))}, has no equation"
            )
        rates = fmpq_mat([[by_state[r].get(s, 0) for s in self._states] for r in self._states])
        moved = arb_mat(rates * fmpq(from_fraction(time))).exp()
        return [moved[k, self._states.index(start)] for k in range(len(self._states))]

    def _balls(self, row: Row) -> list[object]:
        clock = row.model.scope.time
        time = row.inputs.get(clock)
        solution = self._long_run() if time is None else self._at_time(time)
        weights = {self._chain.index[s]: p for s, p in zip(self._states, solution, strict=True)}

        def answer(node: Node) -> arb:
            if node.op != "query" or node.label.kind != "mean":
                raise UndecidedError("only probabilities and means follow from the equations")
            rewards = node.label.rewards
            return sum((p * arb(rewards[k]) for k, p in weights.items() if k in rewards), arb(0))

        # Not `Measures.value`, which simplifies as if the probabilities summed to 1.
        evaluator = Measures(self._chain).evaluator
        env = {} if time is None else {clock: from_fraction(time)}
        return list(run([evaluator.value(x, env) for x, _ in row.cells.values()], BALLS, answer))

    def values(self, row: Row) -> list[Real]:
        """The value of each cell of a row at these inputs."""
        digits = max(len(cell.text) for cell in row.printed) + SPARE_DIGITS
        for more in _MORE_BITS:
            with precision(right_digits.bits_for(digits) + more):
                try:
                    balls = [x for x in self._balls(row) if isinstance(x, arb) and x.is_finite()]
                except UndefinedError:
                    break
            if len(balls) == len(row.cells) and all(
                cell.value in (0, math.inf, -math.inf) or to_real(x.rad()) <= _NARROW * cell.unit
                for x, cell in zip(balls, row.printed, strict=True)
            ):
                return [Fraction(0) if x.contains(0) else to_real(x) for x in balls]
        raise UndecidedError("by the equations a measure has no definite value")


def _slips(claim: Claim, says: str, wrong: WrongCells, faulty: Sequence[str]) -> list[Slip]:
    """`faulty` has the equations that are to blame. If there are none, the table is."""
    if faulty:
        return [Slip([says], key=f"{claim.label} by its equations", through=x) for x in faulty]
    if wrong.is_throughout:
        return [Slip([says], key=WRONG_TABLES, gravity=Gravity.FOUNDATION)]
    through = next((source.claim.label for source in on_its_table(claim)), "")
    return [Slip([says], gravity=Gravity.MISPRINT, through=through)]


def check_by_equations(claim: Claim) -> Outcome:
    if "table" not in claim.fields:
        raise InputError("give the 'table' that the equations should give", claim.place)
    model, table, equations = claim.given_model(), table_of(claim), _equations_of(claim)
    rows = rows_of(model, table)
    stationary = [x.claim.label for x in equations if not x.differential]
    if stationary and model.scope.time in rows[0].inputs:
        message = f"the table has times, but {stationary[0]} has no dP/dt; name other equations"
        raise InputError(message, claim.at("equations"))
    systems: dict[str, _PrintedSystem] = {}
    findings: list[Finding] = []
    doubts, solved, unsolvable = [], [], []
    for row in progress.tracked(claim.label, rows):
        where = f" at {point_text(row.inputs)}" if row.inputs else ""
        try:
            if (key := repr(inputs_of(row.model))) not in systems:
                systems[key] = _PrintedSystem(equations, row.model)
            values = systems[key].values(row)
        except UndecidedError as error:
            doubts.append(f"{error}{where}")
        except _NoSolution:
            says = f"its equations have no solution that sums to 1{where}, so they give no values"
            more = {"says": says}
            unsolvable.append(Finding("refuted", row.inputs, "the row", "values", "none", "", more))
        else:
            solved.append(row)
            for (heading, (_, cell)), value in zip(row.cells.items(), values, strict=True):
                if finding := judge(cell, value, heading, row.inputs):
                    findings.append(replace(finding, cell=(row.line, heading)))
    wrong = WrongCells(cells_of(solved), findings).without_chance_causes()
    detail = f"by the paper's own equations, {wrong.tally()}" if solved else "no row was solved"
    detail = unsolvable[0].more["says"] if unsolvable else detail
    outcome = outcome_of(table, detail, [*unsolvable, *wrong.findings], doubts)
    if outcome.verdict not in ("refuted", "last-digit"):
        return outcome
    by_model = [finding for row in rows for finding in judge_cells(row)]
    outcome.corrections = [
        with_values(table, by_model),
        with_values(table, by_model, equations=None),
    ]
    if outcome.verdict == "last-digit":
        return replace(outcome, slips=wrong.slips(claim.label))
    says = detail
    if not unsolvable:
        name = next((source.claim.label for source in on_its_table(claim)), "its table")
        example = wrong.example
        says = f"in {name}, {named(example)} is printed {example.printed}; its own equations give "
        says += example.computed + (" (most cells differ)" * wrong.is_throughout)
    faulty = []
    if not {f.cell for f in by_model if f.verdict == "refuted"} & {f.cell for f in wrong.wrong}:
        # If no single equation is wrong, then one is missing.
        faulty = [label for system in systems.values() for label in system.faulty]
        faulty = faulty or strings(claim.fields["equations"], claim.at("equations"))[:1]
    outcome.slips = _slips(claim, f"{DISAGREES}: {says}", wrong, list(dict.fromkeys(faulty)))
    return replace(outcome, detail=f"{DISAGREES}: {outcome.detail}")
