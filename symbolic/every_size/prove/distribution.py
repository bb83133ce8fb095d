"""What `P[...]`, `prob`, `mean`, `var` and `throughput` stand for in a proof.

Each measure is a sum over the states, so all follow from the probability of one state at a symbolic
level. There are two ways to give that. `CaseDistribution` takes it from the formulas of a case.
`AnyDistribution` leaves it unknown, and so proves only what holds for all distributions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ergodica.symbolic.algebra.quotients import Quotient, powers_of, replaced
from ergodica.symbolic.every_size.prove.recursion import Recursion
from ergodica.symbolic.every_size.system.definitions import recursive_names
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.solution import Case, Piece
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.algebra import Env, Term, Value
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, every
from ergodica.symbolic.every_size.terms.normalizer import Meanings, Normalizer
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr

# The room in the ring for each recursive definition, whose calls occur at neighbouring arguments.
_ATOMS_PER_RECURSION = 3


def is_phase(
    normalizer: Normalizer, values: Sequence[LinearForm], phase: Phase, expr: Expr
) -> bool:
    """Whether the indices `values` of the probability `expr` are those of `phase`. May split."""
    pairs = zip(values, phase, strict=True)
    return all(normalizer.compare("==", a, LinearForm(b), expr) for a, b in pairs)


class Distribution(ABC):
    """A distribution on the states of a system with one level.

    Each of `ranges` is a phase with a least and a greatest level, and each state lies in just one.
    Expressions are to be evaluated with `meanings`, which sends their measures here.
    """

    system: System
    recursion: Recursion
    ranges: list[tuple[Phase, LinearForm, LinearForm]]

    @property
    def meanings(self) -> Meanings:
        return self.recursion.meanings

    @abstractmethod
    def probability(self, normalizer: Normalizer, phase: Phase, level: LinearForm) -> Value:
        """The probability of a state, or 0 if there is no such state. May raise `Split`."""

    @abstractmethod
    def vanishes(self, normalizer: Normalizer, value: Quotient) -> bool:
        """Whether `value` was shown to be 0, given that the probabilities sum to 1."""

    def mean(self, normalizer: Normalizer, reward: Expr, env: Env) -> Value:
        """The sum over all states of `reward` times the probability."""

        def term(phase: Phase, level: LinearForm) -> Value:
            value = normalizer.value(reward, {**env, **self.system.env(phase, [level])})
            return normalizer.multiply([value, self.probability(normalizer, phase, level)])

        solved, over = normalizer.context.solved, normalizer.sums.over
        sums = [
            over(partial(term, phase), low.substituted(solved), high.substituted(solved))
            for phase, low, high in self.ranges
        ]
        return normalizer.add(sums)

    def measure(self, normalizer: Normalizer, expr: Expr, env: Env) -> Value:
        """The value of `P[...]` or of a measure. Those over time raise `BeyondMethod`."""
        if expr.op == "index":
            state = [normalizer.integer(a, env) for a in expr.args]
            values, (level,) = self.system.split_state(state)
            for phase in self.system.states:
                if is_phase(normalizer, values, phase, expr):
                    return self.probability(normalizer, phase, level)
            return LinearForm()
        first = expr.args[0]
        match expr.value:
            case "mean":
                return self.mean(normalizer, first, env)
            case "prob":
                return self.mean(normalizer, tree.compare(first, "!=", tree.ZERO), env)
            case "var":
                mean = self.mean(normalizer, first, env)
                square = self.mean(normalizer, tree.mul(first, first), env)
                return normalizer.add([square, normalizer.multiply([LinearForm(-1), mean, mean])])
            case "throughput":
                rule = self.system.rule(first.value)
                return self.mean(normalizer, Expr("if", [rule.when, rule.rate, tree.ZERO]), {})
        raise BeyondMethod(f"{expr.value}(...) is not known for every size")

    def holds(self, normalizer: Normalizer, statement: Expr, env: Env) -> bool:
        """Whether a comparison with two sides, or a linear condition, was shown to be true.

        For `a != b` we show `a > b`, which is enough.
        """
        if statement.op != "cmp":
            return normalizer.truth(statement, env)
        (op,) = statement.value
        left, right = (normalizer.value(side, env) for side in statement.args)
        gap = normalizer.subtract(right, left) if "<" in op else normalizer.subtract(left, right)
        if op == "==":
            return self.vanishes(normalizer, normalizer.quotient(gap))
        return normalizer.sign(gap) >= (Sign.NONNEGATIVE if op in ("<=", ">=") else Sign.POSITIVE)


class AnyDistribution(Distribution):
    """Each state has an unknown probability, of which we know only that it is not negative."""

    def __init__(self, system: System, facts: Sequence[Expr]) -> None:
        self.system = system
        (level,) = (v for v in system.model.variables if v.name in system.levels)
        low, high = map(system.normalizer(system.domain).integer, (level.low, level.high))
        self.ranges = [(phase, low, high) for phase in system.states]
        meanings = replace(system.meanings.assuming(facts), measure=self.measure)
        self.recursion = Recursion(meanings, system.domain, {})

    def probability(self, normalizer: Normalizer, phase: Phase, level: LinearForm) -> Value:
        if not normalizer.context.decide(self.system.at_levels(self.system.states[phase], [level])):
            return LinearForm()
        state = [*map(LinearForm, phase), level]
        return normalizer.functions.opaque("#weight", state, Sign.NONNEGATIVE)

    def vanishes(self, normalizer: Normalizer, value: Quotient) -> bool:
        """It is 0 for any probabilities, or else it is a multiple of their total less 1."""
        if self.recursion.vanishes(normalizer, value):
            return True
        total = self.mean(normalizer, tree.ONE, {})
        excess = normalizer.quotient(normalizer.add([total, LinearForm(-1)])).top
        return not excess.is_constant() and bool((value.top % excess).is_zero())


class CaseDistribution(Distribution):
    """The distribution that a case's formulas give, with the anchor's probability as an unknown.

    Each piece becomes a definition, named in `pieces`, whose argument is the level. One that
    mentions other probabilities is recursive. `used` are the statements to be proved, so that only
    the recursive definitions that matter are examined. `facts` are further assumptions.
    """

    def __init__(self, case: Case, used: Sequence[Expr] = (), facts: Sequence[Expr] = ()) -> None:
        self.case = case
        self.system = system = case.system
        self.ranges = [(piece.phase, piece.low, piece.high) for piece in case.parts]
        self.pieces = pieces = {f"#piece{k}": piece for k, piece in enumerate(case.pieces)}
        own = dict(case.define)
        for name, piece in pieces.items():
            body = tree.substitute(piece.formula, system.phase_values(piece.phase))
            own[name] = Definition((case.level,), body)
        definitions = {**system.meanings.definitions, **own}
        mentioned = [*used, *(d.body for d in own.values()), *(r.rate for r in system.model.rules)]
        needed = set().union(*map(tree.free_names, system.model.closure(mentioned)))
        recursive = [n for n in recursive_names(definitions) if n in needed - system.abstract]
        recursive += [name for name, piece in pieces.items() if case.uses_others(piece)]
        meanings = replace(
            system.meanings.assuming([*system.provisos, *facts]),
            definitions=definitions,
            recursive=dict.fromkeys(recursive, Sign.UNKNOWN),
            measure=self.measure,
            atoms=system.meanings.atoms + _ATOMS_PER_RECURSION * len(recursive),
        )
        domains = {name: (piece.low, piece.high) for name, piece in pieces.items()}
        self.recursion = Recursion(meanings, case.context, domains)

    def _anchor(self, normalizer: Normalizer) -> Term:
        return normalizer.functions.opaque("#anchor", [], Sign.POSITIVE)

    def probability(self, normalizer: Normalizer, phase: Phase, level: LinearForm) -> Value:
        def contains(piece: Piece) -> bool:
            within = every(between(piece.low, level, piece.high))
            return piece.phase == phase and normalizer.context.decide(within)

        if contains(self.case.parts[0]):
            return self._anchor(normalizer)
        for name, piece in self.pieces.items():
            if contains(piece):
                return normalizer.call(name, [level], {}, piece.formula)
        return LinearForm()

    def vanishes(self, normalizer: Normalizer, value: Quotient) -> bool:
        """It is 0 for any value of the anchor, or else for the one that makes the total 1."""
        if self.recursion.vanishes(normalizer, value):
            return True
        ring, anchor = normalizer.ring, self._anchor(normalizer).value
        (atom,) = ring.atoms_in(anchor.top)
        if sum(not c.is_zero() for c in powers_of(value.top, atom.position)) < 2:
            return False  # the anchor is at most a factor, so its value makes no difference
        normalised = anchor / normalizer.quotient(self.mean(normalizer, tree.ONE, {}))
        if atom in ring.atoms_in(normalised.top, normalised.bottom):
            return False  # the total is not plainly a multiple of the anchor
        residual = replaced(value.top, atom.position, normalised).top
        return self.recursion.vanishes(normalizer, ring.of(residual))
