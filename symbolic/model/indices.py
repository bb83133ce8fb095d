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


class Indices:
    """An index is a name that is new, or that of a state variable."""

    def __init__(self, condition: Expr | None, scope: Scope) -> None:
        self.condition = condition or tree.ONE
        free = tree.free_names(self.condition)
        used = [n.value for n in self.condition.walk() if n.op == "name" and n.value in free]
        new = [n for n in dict.fromkeys(used) if n not in scope.kinds or n in scope.variables]
        scope.check(self.condition, Use.CONSTANT, new)
        self._orders = []  # pairs (low, high)
        for part in tree.conjuncts(self.condition):
            if part.op == "cmp" and part.value[0] != "!=":
                self._orders += [part.args] if part.value[0] in ("<", "<=", "==") else []
                self._orders += [part.args[::-1]] if part.value[0] in (">", ">=", "==") else []
        self.bounds: dict[str, tuple[Expr, Expr]] = {}
        while waiting := [name for name in new if name not in self.bounds]:
            for name in waiting:
                low, high = self._bound(name, waiting, 0), self._bound(name, waiting, 1)
                if low and high:
                    self.bounds[name] = low, high
                    break
            else:
                name = waiting[-1]
                hint = nearest(name, [k for k in scope.kinds if k not in scope.variables])
                raise InputError(
                    f"the index '{name}' needs a bound on each side, as in 1 <= {name} <= 9"
                    + (
                        f"; or {hint}"
                        if hint.startswith("did")
                        else "; or add it to the model's sizes"
                    ),
                    self.condition.place,
                )

    def _bound(self, name: str, waiting: list[str], side: int) -> Expr | None:
        """A bound free of `waiting`, found through other indices if need be."""
        beyond = [tree.name(name)]
        for expr in beyond:
            if not tree.free_names(expr) & set(waiting):
                return expr
            beyond += [
                o[side] for o in self._orders if o[1 - side] == expr and o[side] not in beyond
            ]
        return None

    @property
    def names(self) -> list[str]:
        return list(self.bounds)

    def values(
        self, evaluator: Evaluator, env: dict[str, int] | None = None
    ) -> Iterator[dict[str, int]]:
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
