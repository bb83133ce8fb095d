"""The proofs: of a case's formulas, of a statement about the distribution, and of an equation.

A case is proved by showing that, at all of its sizes:

1. the chain starts among the states and never leaves them;
2. the pieces and the anchor cover each state once, and nothing else;
3. the chain has one closed class, so the balance equations have one solution up to a factor;
4. every formula has a value: recursions end, and no divisor is 0;
5. the formulas satisfy the balance equation of every state but the anchor.

The anchor's own equation is minus the sum of the others, so it needs no proof. A statement about
the distribution is then proved by putting those formulas into it.

Each function returns its witnesses, or raises `BeyondMethod`; see the package's docstring. Where
they occur, `given` are assumptions on the sizes, parameters and indices. `indices` has, for each
index of the statement, the name by which `given` knows it, which is not that of a state variable.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from ergodica.symbolic.errors import LimitError, OutOfTime, UndefinedError
from ergodica.symbolic.every_size.prove.distribution import (
    AnyDistribution,
    CaseDistribution,
    Distribution,
    is_phase,
)
from ergodica.symbolic.every_size.prove.reaching import Paths
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.algebra import Env, Value
from ergodica.symbolic.every_size.terms.atoms import RingFull, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import (
    Condition,
    LinearForm,
    between,
    every,
    negation,
    some,
)
from ergodica.symbolic.every_size.terms.normalizer import Meanings, Normalizer, decline_matrices
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, is_probability

_State: TypeAlias = tuple[Phase, Sequence[LinearForm]]  # a phase, and the levels

_LARGER_RING = 6  # times the atoms, in a second try; a large ring is too slow for the first


class NoProof(BeyondMethod):
    """An obligation was left open, at `point` among other places. It may yet be true."""

    def __init__(self, reason: str, point: Point | None = None) -> None:
        super().__init__(reason)
        self.point = point


def require_impossible(context: Context, reason: str, *conditions: Condition) -> None:
    """Show that no point of `context` meets `conditions`. If one does, `reason` is raised."""
    if context.possible(*conditions):
        raise NoProof(reason, context.also(*conditions).smallest())


def _require_in_all_cases(
    meanings: Meanings, context: Context, holds: Callable[[Normalizer], bool], what: str
) -> list[Point]:
    """Show that `holds` is true throughout `context`, and return a witness of each case.

    Each case gets a new normalizer that trusts nothing. `what` names the obligation in messages.
    """

    def work(part: Context) -> None:
        try:
            try:
                done = holds(Normalizer(meanings, part))
            except RingFull:
                larger = replace(meanings, atoms=_LARGER_RING * meanings.atoms)
                done = holds(Normalizer(larger, part))
        except (BeyondMethod, UndefinedError) as error:
            raise NoProof(f"{what}: {error.message}", part.smallest()) from None
        except OutOfTime:
            raise
        except LimitError:
            raise NoProof(f"{what} grew too large to cancel", part.smallest()) from None
        if not done:
            raise NoProof(f"{what} does not cancel to 0", part.smallest())

    return [part.witness for part, _ in cases(context, work, "proving")]


def require_closed_states(system: System, context: Context) -> None:
    """Show that the chain starts among `system.states` and never leaves them.

    They come from the model's `where` or from inference, and neither is taken on trust.
    """
    for phase, start in system.initial.items():
        outside = negation(system.states_of(phase))
        reason = "the initial state is not among the states"
        require_impossible(context, reason, system.box, start, outside)
    for move in system.moves:
        lands = system.at_levels(system.states_of(move.target), move.after)
        reason = f"'{move.rule}' leaves the states"
        require_impossible(
            context, reason, system.states[move.phase], *move.region, negation(lands)
        )


def prove_case(case: Case) -> list[Point]:
    """Prove that the formulas of `case` are the stationary distribution, up to a factor."""
    system, context = case.system, case.context
    require_closed_states(system, context)
    _require_exact_cover(case, context)
    if not Paths(system, context).one_order_will_do():
        raise NoProof("could not show that the chain has only one closed class")
    formulas = CaseDistribution(case)  # this shows (4) for recursions; evaluation does for the rest

    def balances(name: str, phase: Phase, normalizer: Normalizer) -> bool:
        out, into = system.flows(normalizer.context, phase, system.moves)
        level = normalizer.integer(tree.name(case.level))
        here = formulas.probability(normalizer, phase, level)
        terms = [
            normalizer.multiply([LinearForm(-1), system.rate(normalizer, move), here])
            for move in out
        ]
        for move in into:
            source = level - move.step[0]
            rate = system.rate(normalizer, move, [source])
            there = formulas.probability(normalizer, move.phase, source)
            terms.append(normalizer.multiply([rate, there]))
        net = normalizer.quotient(normalizer.add(terms))
        return formulas.recursion.vanishes(normalizer, net, (name, level))

    witnesses = [context.witness]
    for name, piece in formulas.pieces.items():
        within = context.also(*between(piece.low, LinearForm.of(case.level), piece.high))
        what = f"the balance equation for {to_text(case.region(piece))}"
        holds = partial(balances, name, piece.phase)
        witnesses += _require_in_all_cases(formulas.meanings, within, holds, what)
    return witnesses


def _require_exact_cover(case: Case, context: Context) -> None:
    system, level = case.system, LinearForm.of(case.level)
    for phase in {*system.states, *(piece.phase for piece in case.parts)}:
        states = system.states_of(phase)
        ranges = [every(between(p.low, level, p.high)) for p in case.parts if p.phase == phase]
        covered = some(ranges)
        require_impossible(context, "a state has no piece", states, negation(covered))
        require_impossible(context, "a piece holds more than states", covered, negation(states))
        for pair in itertools.combinations(ranges, 2):
            require_impossible(context, "two pieces overlap", *pair)


def prove_statement(
    solution: GeneralSolution, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point]:
    """Prove `statement` wherever `given` holds. Proved cases must cover all those sizes."""
    decline_matrices(solution.system.model.scope, statement)
    env, left = given_context(solution.system, given, indices)
    facts, witnesses = solution.system.facts(given), []
    for case in solution.cases:
        if case.proved and left.possible(*case.literals):
            formulas = CaseDistribution(case, [statement], facts)
            witnesses += _prove_parts(formulas, left.also(*case.literals), statement, env)
            left = left.also(negation(every(case.literals)))
    require_impossible(left, "the distribution is not proved for all of these sizes")
    return witnesses


def prove_identity(
    system: System, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point]:
    """As `prove_statement`, for one that holds whatever the distribution, such as a definition."""
    decline_matrices(system.model.scope, statement)
    env, context = given_context(system, given, indices)
    require_closed_states(system, context)
    distribution = AnyDistribution(system, system.facts(given))
    return _prove_parts(distribution, context, statement.rewrite(_by_phase), env)


def given_context(
    system: System, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> tuple[Env, Context]:
    """The indices as symbols, and the part of the domain in which `given` can hold."""
    env = {name: LinearForm.of(alias.value) for name, alias in indices.items()}
    return env, system.domain.also(*system.conditions(given, system.domain))


def _prove_parts(
    distribution: Distribution, context: Context, statement: Expr, env: Env
) -> list[Point]:
    """Prove each part of a statement that is an `and`, or a chain such as `a <= b <= c`."""
    witnesses = []
    for part in tree.conjuncts(statement):
        holds = partial(distribution.holds, statement=part, env=env)
        witnesses += _require_in_all_cases(distribution.meanings, context, holds, "the formula")
    return witnesses


def _by_phase(node: Expr) -> Expr:
    """A sum of `c*(P[0, n] + P[1, n])` as two sums, which can match those of a measure."""
    if node.op != "sum":
        return node
    body, *ends = node.args
    factors = tree.factors(body)
    for k, factor in enumerate(factors):
        if factor.op == "add" and any(map(is_probability, factor.walk())):
            terms = [tree.mul(*factors[:k], term, *factors[k + 1 :]) for term in factor.args]
            return tree.add(*(_by_phase(node.having([term, *ends])) for term in terms))
    return node


def prove_equation(
    system: System,
    net: Expr,
    state: Expr,
    signed: bool,
    given: Sequence[Expr],
    indices: Mapping[str, Expr],
) -> list[Point]:
    """Prove that `net` is the flow into `state` less the flow out; unless `signed`, up to its sign.

    `state` is a `P[...]`. Each probability is an unknown of its own, or 0 if there is no such
    state, so the two must agree term by term. The system may have several levels.
    """
    decline_matrices(system.model.scope, net, state)
    env, context = given_context(system, given, indices)

    def measure(normalizer: Normalizer, node: Expr, own: Env) -> Value:
        found = _state_of(system, normalizer, node, own)
        return LinearForm() if found is None else _unknown(normalizer, *found)

    def matches(normalizer: Normalizer) -> bool:
        printed = normalizer.of(net, env)
        found = _state_of(system, normalizer, state, env)
        flow = LinearForm() if found is None else _net_flow(system, normalizer, found)
        derived = normalizer.quotient(flow)
        if (printed - derived).top.is_zero():
            return True
        return not signed and (printed + derived).top.is_zero()

    require_closed_states(system, context)
    meanings = replace(system.meanings, measure=measure)
    return _require_in_all_cases(meanings, context, matches, "the difference")


def _state_of(system: System, normalizer: Normalizer, node: Expr, env: Env) -> _State | None:
    """The state whose probability `node` is, or None if there is no such state. May split."""
    values, levels = system.split_state([normalizer.integer(arg, env) for arg in node.args])
    for phase, states in system.states.items():
        if is_phase(normalizer, values, phase, node) and normalizer.context.decide(
            system.at_levels(states, levels)
        ):
            return phase, levels
    return None


def _unknown(normalizer: Normalizer, phase: Phase, levels: Sequence[LinearForm]) -> Value:
    """The probability of a state, as an atom."""
    state = [*map(LinearForm, phase), *levels]
    return normalizer.functions.opaque("P", state, Sign.NONNEGATIVE, "index")


def _net_flow(system: System, normalizer: Normalizer, state: _State) -> Value:
    """The flow into a state less the flow out of it, with the probabilities as unknowns."""
    (phase, levels), terms = state, []

    def add_flow(sign: int, move: Move, source: Sequence[LinearForm]) -> None:
        if normalizer.context.decide(system.at_levels(system.sources(move), source)):
            rate = system.rate(normalizer, move, source)
            probability = _unknown(normalizer, move.phase, source)
            terms.append(normalizer.multiply([LinearForm(sign), rate, probability]))

    for move in (move for move in system.moves if not move.is_loop):
        if move.phase == phase:
            add_flow(-1, move, levels)
        if move.target == phase:
            add_flow(1, move, [level - d for level, d in zip(levels, move.step, strict=True)])
    return normalizer.add(terms)
