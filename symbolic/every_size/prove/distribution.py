"""What `P[...]`, `prob`, `mean`, `var` and `throughput` mean in a proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.prove.recursion import Recursion
from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.algebra import Algebra, Env, Theory, Value
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import Lin, moved
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability


class Distribution:
    """`ranges` cover each state once."""

    system: System
    theory: Theory
    recursion: Recursion
    ranges: list[tuple[Phase, Lin, Lin]]

    def probability(self, algebra: Algebra, phase: Phase, level: Lin) -> Value:
        raise NotImplementedError

    def mean(self, algebra: Algebra, reward: Expr, env: Env) -> Value:
        def term(phase: Phase, level: Lin) -> Value:
            value = algebra.value(reward, {**env, **self.system.env(phase, [level])})
            return algebra.multiply([value, self.probability(algebra, phase, level)])

        solved = algebra.context.solved
        return algebra.add(
            [
                algebra.sums.over(partial(term, phase), low.where(solved), high.where(solved))
                for phase, low, high in self.ranges
            ]
        )

    def measure(self, algebra: Algebra, expr: Expr, env: Env) -> Value:
        first = expr.args[0]
        if expr.op == "index":
            values, (level,) = self.system.split_state([algebra.integer(a, env) for a in expr.args])
            for phase in self.system.states:
                if all(
                    algebra.compare("==", a, Lin(b), expr)
                    for a, b in zip(values, phase, strict=True)
                ):
                    return self.probability(algebra, phase, level)
            return Lin()
        if expr.value == "var":
            mean = self.mean(algebra, first, env)
            square = self.mean(algebra, tree.mul(first, first), env)
            return algebra.add([square, algebra.multiply([Lin(-1), mean, mean])])
        if expr.value == "throughput":
            rule = next(rule for rule in self.system.model.rules if rule.name == first.value)
            return self.mean(algebra, Expr("if", [rule.when, rule.rate, tree.ZERO]), {})
        if expr.value not in ("mean", "prob"):
            raise BeyondMethod(f"{expr.value}(...) is not known for every size")
        return self.mean(
            algebra, first if expr.value == "mean" else tree.compare(first, "!=", tree.ZERO), env
        )

    def vanishes(self, algebra: Algebra, value: Quotient) -> bool:
        raise NotImplementedError

    def holds(self, algebra: Algebra, statement: Expr, env: Env) -> bool:
        if statement.op != "cmp":
            return algebra.truth(statement, env)
        (op,), (left, right) = (
            statement.value,
            [algebra.value(side, env) for side in statement.args],
        )
        if "<" in op:
            left, right = right, left
        gap = algebra.add([left, algebra.multiply([Lin(-1), right])])
        if op == "==":
            return self.vanishes(algebra, algebra.quotient(gap))
        return algebra.sign(gap) >= (Sign.NONNEGATIVE if op in ("<=", ">=") else Sign.POSITIVE)


class AnyDistribution(Distribution):
    """Each state has an unknown probability."""

    def __init__(self, system: System, facts: Sequence[Expr]) -> None:
        self.system = system
        (level,) = (v for v in system.model.variables if v.name in system.levels)
        low, high = map(system.algebra(system.domain).integer, (level.low, level.high))
        self.ranges = [(phase, low, high) for phase in system.states]
        theory = replace(system.theory, facts=(*system.theory.facts, *facts), measure=self.measure)
        self.recursion = Recursion(theory, system.domain, {})
        self.theory = self.recursion.theory

    def probability(self, algebra: Algebra, phase: Phase, level: Lin) -> Value:
        if not algebra.context.decide(
            moved(self.system.states[phase], {self.system.levels[0]: level})
        ):
            return Lin()
        return algebra.opaque("call", "#weight", [*map(Lin, phase), level], Sign.NONNEGATIVE)

    def vanishes(self, algebra: Algebra, value: Quotient) -> bool:
        """For any weights, or else because it is a multiple of their total less 1."""
        if self.recursion.vanishes(algebra, value):
            return True
        excess = algebra.quotient(algebra.add([self.mean(algebra, tree.ONE, {}), Lin(-1)])).top
        return not excess.is_constant() and bool((value.top % excess).is_zero())


def by_phase(node: Expr) -> Expr:
    """A sum of `c*(P[0, n] + P[1, n])` as two sums, each of one phase."""
    if node.op != "sum":
        return node
    body, *ends = node.args
    factors = body.args if body.op == "mul" else (body,)
    for k, factor in enumerate(factors):
        if factor.op == "add" and any(map(is_probability, factor.walk())):
            terms = [tree.mul(*factors[:k], term, *factors[k + 1 :]) for term in factor.args]
            return tree.add(*(by_phase(node.having([term, *ends])) for term in terms))
    return node
