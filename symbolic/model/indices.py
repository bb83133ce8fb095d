"""The indices that a range such as `1 <= i < n <= K` declares, and the values they take."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, nearest
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.scope import Scope, Use


def _bound(name: str, waiting: list[str], pairs: list[tuple[Expr, Expr]]) -> Expr | None:
    """A bound on `name` that uses none of `waiting`, found by following `pairs` from it."""
    reached = [tree.name(name)]
    for expr in reached:
        if tree.free_names(expr).isdisjoint(waiting):
            return expr
        reached += [beyond for start, beyond in pairs if start == expr and beyond not in reached]
    return None


class Indices:
    """The indices of `condition`: its names that are new, or are those of state variables.

    `bounds` has a lower and an upper bound for each, in an order in which the bounds use only
    earlier indices. They may be loose: `values` tests the condition itself at every point.
    """

    def __init__(self, condition: Expr | None, scope: Scope) -> None:
        self.condition = condition or tree.ONE
        free = tree.free_names(self.condition)
        used = [n.value for n in self.condition.find("name") if n.value in free]
        new = [n for n in dict.fromkeys(used) if n not in scope.kinds or n in scope.variables]
        scope.check(self.condition, Use.CONSTANT, new)
        # Each pair (a, b) says that a is at most b.
        at_most: list[tuple[Expr, Expr]] = []
        for part in tree.conjuncts(self.condition):
            if part.op == "cmp":
                left, right = part.args
                if part.value[0] in ("<", "<=", "=="):
                    at_most.append((left, right))
                if part.value[0] in (">", ">=", "=="):
                    at_most.append((right, left))
        at_least = [(b, a) for a, b in at_most]
        self.bounds: dict[str, tuple[Expr, Expr]] = {}
        while waiting := [name for name in new if name not in self.bounds]:
            for name in waiting:
                low, high = _bound(name, waiting, at_least), _bound(name, waiting, at_most)
                if low and high:
                    self.bounds[name] = low, high
                    break
            else:
                name = waiting[-1]
                hint = nearest(name, [k for k in scope.kinds if k not in scope.variables])
                if not hint.startswith("did"):
                    hint = "add it to the model's sizes"
                problem = f"the index '{name}' needs a bound on each side, as in 1 <= {name} <= 9"
                raise InputError(f"{problem}; or {hint}", self.condition.place)

    @property
    def names(self) -> list[str]:
        return list(self.bounds)

    def values(
        self, evaluator: Evaluator, env: dict[str, int] | None = None
    ) -> Iterator[dict[str, int]]:
        """Every choice of the indices that meets the condition. `env` has those already chosen."""
        env = env or {}
        if len(env) == len(self.bounds):
            if evaluator.decide(self.condition, env):
                yield env
            return
        name = self.names[len(env)]
        ends = []
        for bound in self.bounds[name]:
            value = evaluator.value(bound, env)
            ends.append(
                evaluator.integer(bound, env)
                if isinstance(value, Node)
                else rationals.to_fraction(value)
            )
        first, last = math.ceil(ends[0]), math.floor(ends[1])
        evaluator.spend(last - first, self.condition)
        for value in range(first, last + 1):
            yield from self.values(evaluator, {**env, name: value})
