"""What is known about the integers in play, and reasoning by cases. z3 decides.

A computation asks its context whether a condition holds. If that depends on the integers, `Split`
is raised, and `cases` runs the computation again under each answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import z3

from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import Condition, Lin
from ergodica.symbolic.language.tree import Expr

T = TypeVar("T")
Point = dict[str, int]

_EFFORT = 20_000_000  # for one question, in z3's own units: some seconds, against a usual 1 ms


class BeyondMethod(InputError):
    """The method does not reach this far. It says nothing on whether a statement is true."""


class Split(Exception):
    def __init__(self, literal: Lin) -> None:
        self.literal = literal


class Space:
    """One z3 solver, with its answers remembered. `order` lists the sizes."""

    def __init__(self, order: Sequence[str] = ()) -> None:
        self.order = list(order)
        self.aliases: dict[str, Lin] = {}  # the model's own names for sums of sizes
        self._z3 = z3.Context()
        self._solver = z3.SimpleSolver(ctx=self._z3)
        self._solver.set(rlimit=_EFFORT, ctrl_c=False)
        self._variables: dict[str, Any] = {name: z3.Int(name, self._z3) for name in order}
        self._formulas: dict[Condition, Any] = {}
        self._answers: dict[frozenset[Condition], bool] = {}
        self._points: dict[frozenset[Condition], Point] = {}

    def define(self, name: str, conditions: Iterable[Lin]) -> None:
        """A new size that `conditions` determine from the others, such as `floor(M/2)`."""
        if name not in self.order:
            self.order.append(name)
            self._solver.add(*map(self._formula, conditions))
            self._points.clear()

    def written(self, form: Lin) -> Expr:
        """`L - 1` rather than `M + S - 1`, where the model has such a name."""
        ways = [
            form + (Lin.of(name) - value) * turn
            for name, value in self.aliases.items()
            for turn in (1, -1)
        ]
        ways = [way for way in ways if set(way.names) <= {*form.names, *self.aliases}]
        return min([form, *ways], key=lambda way: len(way.terms)).tree([*self.aliases, *self.order])

    def _formula(self, condition: Condition) -> Any:
        if condition not in self._formulas:
            if isinstance(condition, Lin):
                for name in set(condition.names) - self._variables.keys():
                    self._variables[name] = z3.Int(name, self._z3)
                terms = [c * self._variables[name] for name, c in condition.terms]
                made = z3.Sum([*terms, z3.IntVal(condition.constant, self._z3)]) >= 0
            else:
                made = (z3.And if condition.every else z3.Or)(
                    *map(self._formula, condition.parts), self._z3
                )
            self._formulas[condition] = made
        return self._formulas[condition]

    def _check(self, conditions: Sequence[Condition]) -> bool:
        # The C interface, since `Solver.check` spends most of its time on checking types.
        asserted = (z3.Ast * len(conditions))(*[self._formula(c).as_ast() for c in conditions])
        answer = z3.Z3_solver_check_assumptions(
            self._z3.ref(), self._solver.solver, len(conditions), asserted
        )
        if answer == z3.Z3_L_UNDEF:
            raise BeyondMethod("z3 could not decide a condition on the sizes")
        return bool(answer == z3.Z3_L_TRUE)

    def possible(self, *conditions: Condition) -> bool:
        key = frozenset(conditions)
        if key not in self._answers:
            self._answers[key] = self._check(conditions)
        return self._answers[key]

    def point(self, *conditions: Condition) -> Point | None:
        key = frozenset(conditions)
        if key not in self._points:
            if not self._check(conditions):
                return None
            model = self._solver.model()
            names = {name for c in conditions for name in c.names}
            names.update(name for name in self.order if name in self._variables)
            self._points[key] = {n: self._value(model, n) for n in names}
        return self._points[key]

    def _value(self, model: Any, name: str) -> int:
        home, found = self._z3.ref(), (z3.Ast * 1)()
        z3.Z3_model_eval(home, model.model, self._variables[name].as_ast(), True, found)
        return int(z3.Z3_get_numeral_string(home, found[0]))

    def pruned(self, literals: Iterable[Lin], *known: Condition) -> list[Lin]:
        """`literals` without those that the others and `known` imply; the longest go first."""
        kept = list(dict.fromkeys(literals))
        for literal in sorted(kept, key=lambda x: -len(x.terms)):
            others = [x for x in kept if x != literal]
            if not self.possible(*known, *others, ~literal):
                kept = others
        return kept


class Context:
    """A set of conditions. `solved` gives the variables that their equalities determine."""

    def __init__(
        self, space: Space, conditions: Iterable[Condition], solved: dict[str, Lin] | None = None
    ) -> None:
        self.space = space
        parts = [part for condition in conditions for part in linear.conjuncts(condition)]
        self.conditions = tuple(dict.fromkeys(parts))
        self.literals = [c for c in self.conditions if isinstance(c, Lin)]
        if solved is not None:
            self.solved = solved

    def also(self, *conditions: Condition) -> Context:
        return Context(self.space, [*self.conditions, *conditions])

    def inside(self, *conditions: Condition) -> Context:
        """With the range of a sum's index added; what is solved stays as it is."""
        return Context(self.space, [*self.conditions, *conditions], self.solved)

    def possible(self, *conditions: Condition) -> bool:
        return self.space.possible(*self.conditions, *conditions)

    @cached_property
    def witness(self) -> Point:
        return self.space.point(*self.conditions) or {}

    @cached_property
    def solved(self) -> dict[str, Lin]:
        rank = {name: k for k, name in enumerate(self.space.order)}
        solved: dict[str, Lin] = {}
        for literal in self.literals if self.witness else ():
            reduced = literal.where(solved).tightened()
            units = [name for name, c in reduced.terms if abs(c) == 1]
            if units and reduced.at(self.witness) == 0 and not self.possible(reduced - 1):
                name = max(units, key=lambda n: rank.get(n, len(rank)))
                value = {name: reduced.root(name)}
                solved = {**{k: v.where(value) for k, v in solved.items()}, **value}
        return solved

    def smallest(self) -> Point:
        """A point whose sizes are each in turn as near 0 as they can be."""
        context = self
        for name in (name for name in self.space.order if name in self.witness):
            size, low, high = Lin.of(name), 0, abs(context.witness[name])
            while low < high:
                middle = (low + high) // 2
                if context.possible(size + middle, -size + middle):
                    high = middle
                else:
                    low = middle + 1
            value = low if context.possible(size - low, -size + low) else -low
            context = context.also(size - value, -size + value)
        return context.witness

    def roomy(self, boundaries: Iterable[Lin], prefer: Point, room: int) -> Context:
        """A part of this context that stays `room` away from as many boundaries as it can.

        Each is kept on the side where `prefer` has it, if that is possible.
        """
        chosen: list[Lin] = []
        for boundary in boundaries:
            sides = [boundary, -boundary]
            if prefer.keys() >= set(boundary.names) and boundary.at(prefer) < 0:
                sides.reverse()
            options = (side - gap for gap in range(room, -1, -1) for side in sides)
            chosen.append(next(option for option in options if self.possible(*chosen, option)))
        return self.also(*chosen)

    def stated(self, literals: Iterable[Lin], variables: Sequence[str] = ()) -> Expr:
        """What `literals` add to this context, with `S <= 1` as `S == 1` where it is that."""
        kept = self.space.pruned([x for x in literals if x.terms], *self.conditions)
        kept += [-x for x in kept if not self.possible(*kept, x - 1)]
        return linear.condition_tree(kept, variables, self.space.written)

    def implies(self, condition: Condition) -> bool:
        if isinstance(condition, Lin):
            if not condition.terms:
                return condition.constant >= 0
            if any(
                x.terms == condition.terms and x.constant <= condition.constant
                for x in self.literals
            ):
                return True
            known = self.witness
            if all(name in known for name in condition.names) and condition.at(known) < 0:
                return False
        return not self.possible(linear.negation(condition))

    def decide(self, condition: Condition) -> bool:
        if isinstance(condition, Lin):
            literal = condition.where(self.solved).tightened()
            if self.implies(literal):
                return True
            if self.implies(~literal):
                return False
            raise Split(literal)
        if not self.possible(condition):
            return False
        if self.implies(condition):
            return True
        return (all if condition.every else any)(map(self.decide, condition.parts))


def cases(
    context: Context, work: Callable[[Context], T], task: str = "cases"
) -> Iterator[tuple[Context, T]]:
    """The result of `work` in each part of a partition of `context`."""
    waiting = [context] if context.possible() else []
    count = 0
    while waiting:
        current = waiting.pop()
        count += 1
        progress.report(task, count)
        if count > limits.current().cases:
            raise limits.exceeded(
                "cases", "the thresholds can be ordered in too many ways", remedy="--set some sizes"
            )
        try:
            result = work(current)
        except Split as split:
            waiting += [current.also(~split.literal), current.also(split.literal)]
        else:
            yield current, result
