"""Proofs for every size and every positive rate. Nothing that the deriver did is trusted.

A case is proved by showing that (1) the states are closed under the moves, (2) the pieces cover
each state once and nothing else, (3) the chain has one closed class, (4) every formula has a
value, and (5) the formulas satisfy the balance equation of every state but the anchor. The
anchor's own equation is minus the sum of the others. A statement about the distribution is then
proved by putting those formulas into it.

Rates are read from the model's rules, not from any rewriting of them. Each function raises `Unable`
if it finds no proof, and otherwise returns a *witness* for each case into which the proof split:
sizes at which the caller sets the result beside the chain itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import LimitError, OutOfTime, UndefinedError
from ergodica.symbolic.every_size.prove.distribution import AnyDistribution, Distribution, by_phase
from ergodica.symbolic.every_size.prove.recursion import Recursion, substituted
from ergodica.symbolic.every_size.prove.uniqueness import one_closed_class
from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.every_size.system.system import System, recursive_names
from ergodica.symbolic.every_size.terms.algebra import Algebra, Env, Theory, Value
from ergodica.symbolic.every_size.terms.atoms import RingFull, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import (
    Condition,
    Lin,
    between,
    every,
    moved,
    negation,
    some,
)
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.checked import Definition


class NoProof(BeyondMethod):
    """An obligation was left open, at `point` among other places. It may yet be true."""

    def __init__(self, reason: str, point: Point | None = None) -> None:
        super().__init__(reason)
        self.point = point


def _discharge(
    theory: Theory, context: Context, holds: Callable[[Algebra], bool], what: str
) -> list[Point]:
    def work(part: Context) -> None:
        try:
            try:
                done = holds(Algebra(theory, part))
            except RingFull:
                done = holds(Algebra(replace(theory, atoms=6 * theory.atoms), part))
        except (BeyondMethod, UndefinedError) as error:
            raise NoProof(f"{what}: {error.message}", part.smallest()) from None
        except OutOfTime:
            raise
        except LimitError:
            raise NoProof(f"{what} grew too large to cancel", part.smallest()) from None
        if not done:
            raise NoProof(f"{what} does not cancel to 0", part.smallest())

    return [part.witness for part, _ in cases(context, work, "proving")]


class _Formulas(Distribution):
    """The distribution that a case's formulas give."""

    def __init__(self, case: Case, used: Sequence[Expr] = (), facts: Sequence[Expr] = ()) -> None:
        self.case = case
        self.system = system = case.system
        self.context = system.domain.also(*case.literals)
        self.ranges = [(piece.phase, piece.low, piece.high) for piece in case.parts]
        self.names = [f"#piece{k}" for k in range(len(case.pieces))]
        pieces = dict(zip(self.names, case.pieces, strict=True))
        own = {
            name: Definition((case.level,), self._in_phase(p.formula, p.phase))
            for name, p in pieces.items()
        }
        definitions = {**system.theory.definitions, **case.define, **own}
        mentioned = [
            *used,
            *(d.body for d in (*case.define.values(), *own.values())),
            *(rule.rate for rule in system.model.rules),
        ]
        needed = set().union(*map(tree.free_names, system.model.closure(mentioned)))
        recursive = [
            name for name in recursive_names(definitions) if name in needed - system.theory.opaque
        ]
        recursive += [name for name, piece in pieces.items() if case.uses_others(piece)]
        theory = replace(
            system.theory,
            definitions=definitions,
            recursive=dict.fromkeys(recursive, Sign.UNKNOWN),
            facts=(*system.theory.facts, *system.provisos, *facts),
            measure=self.measure,
            atoms=80 + 3 * len(recursive),
        )
        self.recursion = Recursion(
            theory, self.context, {k: (p.low, p.high) for k, p in pieces.items()}
        )
        self.theory = self.recursion.theory

    def _in_phase(self, formula: Expr, phase: Phase) -> Expr:
        pairs = zip(self.system.phase_variables, phase, strict=True)
        return tree.substitute(formula, {v.name: tree.num(value) for v, value in pairs})

    def anchor(self, algebra: Algebra) -> Value:
        return algebra.opaque("call", "#anchor", [], Sign.POSITIVE)

    def vanishes(self, algebra: Algebra, value: Quotient) -> bool:
        """For any value of the anchor, or else for the one that makes the total 1."""
        if self.recursion.vanishes(algebra, value):
            return True
        anchor = algebra.quotient(self.anchor(algebra))
        (atom,) = algebra.ring.atoms_in(anchor.top)
        if sum(not c.is_zero() for c in algebra.ring.powers_of(value.top, atom)) < 2:
            return False
        scale = anchor / algebra.quotient(self.mean(algebra, tree.ONE, {}))
        if atom in algebra.ring.atoms_in(scale.top, scale.bottom):
            return False
        return self.recursion.vanishes(
            algebra, algebra.ring.of(substituted(algebra, value.top, atom, scale))
        )

    def probability(self, algebra: Algebra, phase: Phase, level: Lin) -> Value:
        for name, piece in zip(["", *self.names], self.case.parts, strict=True):
            if piece.phase == phase and algebra.context.decide(
                every(between(piece.low, level, piece.high))
            ):
                return (
                    algebra.call(name, [level], {}, piece.formula) if name else self.anchor(algebra)
                )
        return Lin()


def _never(context: Context, reason: str, *conditions: Condition) -> None:
    if context.possible(*conditions):
        raise NoProof(reason, context.also(*conditions).smallest())


def _check_closed(system: System, context: Context) -> None:
    nothing = some([])
    for phase, start in system.initial.items():
        _never(
            context,
            "the initial state is not among the states",
            system.box,
            start,
            negation(system.states.get(phase, nothing)),
        )
    for move in system.moves:
        target = system.shifted(system.states.get(move.target, nothing), move.step)
        _never(
            context,
            f"'{move.rule}' leaves the states",
            system.states[move.phase],
            *move.region,
            negation(target),
        )


def _check_cover(case: Case, context: Context) -> None:
    system, level, nothing = case.system, Lin.of(case.level), some([])
    for phase in {*system.states, *(piece.phase for piece in case.parts)}:
        states = system.states.get(phase, nothing)
        ranges = [every(between(p.low, level, p.high)) for p in case.parts if p.phase == phase]
        _never(context, "a state has no piece", states, negation(some(ranges)))
        _never(context, "a piece holds more than states", some(ranges), negation(states))
        for pair in itertools.combinations(ranges, 2):
            _never(context, "two pieces overlap", *pair)


def prove_case(case: Case) -> list[Point]:
    system = case.system
    context = system.domain.also(*case.literals)
    _check_closed(system, context)
    _check_cover(case, context)
    if not one_closed_class(system, context):
        raise NoProof("could not show that the chain has only one closed class")
    formulas = _Formulas(case)

    def balances(algebra: Algebra, name: str, phase: Phase) -> bool:
        out, into = system.flows(algebra.context, phase, system.moves)
        level = algebra.integer(tree.name(case.level))
        here = formulas.probability(algebra, phase, level)
        terms = [algebra.multiply([Lin(-1), system.rate(algebra, move), here]) for move in out]
        for move in into:
            source = level - move.step[0]
            rate = system.rate(algebra, move, [source])
            terms.append(
                algebra.multiply([rate, formulas.probability(algebra, move.phase, source)])
            )
        return formulas.recursion.vanishes(
            algebra, algebra.quotient(algebra.add(terms)), (name, level)
        )

    witnesses = [context.witness]
    for name, piece in zip(formulas.names, case.pieces, strict=True):
        within = context.also(*between(piece.low, Lin.of(case.level), piece.high))
        what = f"the balance equation for {to_text(case.region(piece))}"
        witnesses += _discharge(
            formulas.theory, within, lambda a: balances(a, name, piece.phase), what
        )
    return witnesses


def prove_statement(
    solution: GeneralSolution, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point]:
    """`statement` holds at all sizes and indices that meet `given`.

    `indices` has, for each index of the statement, the name by which `given` knows it.
    """
    env, facts, left = _premises(solution.system, given, indices)
    witnesses = []
    for case in solution.cases:
        if not case.proved or not left.possible(*case.literals):
            continue
        formulas = _Formulas(case, [statement], facts)
        witnesses += _prove_parts(formulas, left.also(*case.literals), statement, env)
        left = left.also(negation(every(case.literals)))
    _never(left, "the distribution is not proved for all of these sizes")
    return witnesses


def prove_identity(
    system: System, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point]:
    """As `prove_statement`, for one that holds whatever the distribution, such as a definition."""
    env, facts, context = _premises(system, given, indices)
    _check_closed(system, context)
    return _prove_parts(AnyDistribution(system, facts), context, statement.rewrite(by_phase), env)


def _premises(
    system: System, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> tuple[Env, list[Expr], Context]:
    """The indices, what is given of the parameters, and what of the integers."""
    parts = [part for condition in given for part in tree.conjuncts(condition)]
    facts = [part for part in parts if part.op == "cmp" and system.on_parameters(part)]
    env = {name: Lin.of(alias.value) for name, alias in indices.items()}
    return env, facts, system.domain.also(*system.conditions(parts, system.domain))


def _prove_parts(meaning: Distribution, context: Context, statement: Expr, env: Env) -> list[Point]:
    return [
        witness
        for part in tree.conjuncts(statement)
        for witness in _discharge(
            meaning.theory, context, lambda a: meaning.holds(a, part, env), "the formula"
        )
    ]


def prove_equation(
    system: System,
    net: Expr,
    state: Expr,
    signed: bool,
    given: Sequence[Expr],
    indices: Mapping[str, Expr],
) -> list[Point]:
    """`net` is the flow into `state` less the flow out (or, unless `signed`, its negative)."""
    env = {name: Lin.of(alias.value) for name, alias in indices.items()}

    def located(algebra: Algebra, node: Expr, own: Env) -> tuple[Phase, list[Lin]] | None:
        values, levels = system.split_state([algebra.integer(arg, own) for arg in node.args])
        for phase, states in system.states.items():
            same = all(
                algebra.compare("==", a, Lin(b), node) for a, b in zip(values, phase, strict=True)
            )
            if same and algebra.context.decide(
                moved(states, dict(zip(system.levels, levels, strict=True)))
            ):
                return phase, list(levels)
        return None

    def unknown(algebra: Algebra, phase: Phase, levels: Sequence[Lin]) -> Value:
        return algebra.opaque("index", "P", [*map(Lin, phase), *levels], Sign.NONNEGATIVE)

    def measure(algebra: Algebra, node: Expr, own: Env) -> Value:
        place = located(algebra, node, own)
        return Lin() if place is None else unknown(algebra, *place)

    def matches(algebra: Algebra) -> bool:
        printed, terms = algebra.of(net, env), []
        if (place := located(algebra, state, env)) is not None:
            phase, levels = place
            for move in (m for m in system.moves if m.target != m.phase or any(m.step)):
                before = [level - step for level, step in zip(levels, move.step, strict=True)]
                for sign, at in [(-1, levels)] * (move.phase == phase) + [(1, before)] * (
                    move.target == phase
                ):
                    region = every([system.states[move.phase], *move.region])
                    if algebra.context.decide(
                        moved(region, dict(zip(system.levels, at, strict=True)))
                    ):
                        rate = system.rate(algebra, move, at)
                        terms.append(
                            algebra.multiply([Lin(sign), rate, unknown(algebra, move.phase, at)])
                        )
        derived = algebra.quotient(algebra.add(terms))
        return (printed - derived).top.is_zero() or (
            not signed and (printed + derived).top.is_zero()
        )

    context = system.domain.also(*system.conditions(given, system.domain))
    _check_closed(system, context)
    return _discharge(replace(system.theory, measure=measure), context, matches, "the difference")
