"""What is known about the integers in play, and reasoning by cases.

A *context* is a set of conditions on the integers: the sizes, the *levels* (state variables that
stay symbols) and the indices. As a condition, a linear form x means `x >= 0`, and `~x` is its
opposite (see `linear`). A context stands for all the integer points that meet it, usually
infinitely many. z3 answers every question about them; if it cannot, `BeyondMethod` is raised.

A computation asks its context to `decide` each condition on which it branches. If the condition
holds at some points and fails at others, `Split` is raised and the computation is abandoned.
`cases` then runs it again from the start, once with the condition added and once with its
opposite. The contexts in which it finishes do not overlap and together make up the first one, so
what was shown in each has been shown everywhere.

>>> n, c = LinearForm.of("n"), LinearForm.of("c")
>>> context = Context(IntegerSpace(["c"]), [n, c - 1])  # n >= 0 and c >= 1
>>> context.decide(n + c - 1)
True
>>> [smaller for part, smaller in cases(context, lambda part: c if part.decide(n - c) else n)]
[1*c + 0, 1*n + 0]
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias, TypeVar

import z3

from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm
from ergodica.symbolic.language.tree import Expr

T = TypeVar("T")
Point: TypeAlias = dict[str, int]  # a value for each of some integers

_EFFORT = 20_000_000  # for one question, in z3's own units: some seconds, against a usual 1 ms


class BeyondMethod(InputError):
    """The method does not reach this far. It says nothing on whether a statement is true."""


class Split(Exception):
    """The context leaves `literal` open. This is no error, but a request to `cases`."""

    def __init__(self, literal: LinearForm) -> None:
        self.literal = literal


class IntegerSpace:
    """The integers of one model, and the z3 solver that all its contexts share.

    `order` lists the sizes, and after them those made by `define`. Any other name is a level or an
    index. `aliases` has the model's own names for sums of sizes, which serve only for writing.
    """

    def __init__(self, order: Sequence[str] = ()) -> None:
        self.order = list(order)
        self.aliases: dict[str, LinearForm] = {}
        self._z3 = z3.Context()
        self._solver = z3.SimpleSolver(ctx=self._z3)
        self._solver.set(rlimit=_EFFORT, ctrl_c=False)
        self._variables = {name: z3.Int(name, self._z3) for name in order}
        self._formulas: dict[Condition, z3.BoolRef] = {}
        self._answers: dict[frozenset[Condition], bool] = {}
        self._points: dict[frozenset[Condition], Point] = {}

    def define(self, name: str, conditions: Iterable[LinearForm]) -> None:
        """Add a size, such as `floor(M/2)`, that `conditions` determine from the others.

        They hold in every context from then on. They must have a solution for all values of the
        other sizes, so that they exclude nothing and earlier answers stay true.
        """
        if name not in self.order:
            self.order.append(name)
            self._solver.add(*map(self._formula, conditions))
            self._points.clear()

    def written(self, form: LinearForm) -> Expr:
        """`form` as a tree: `L - 1` rather than `M + S - 1`, where the model has such a name."""
        ways = [
            form + (LinearForm.of(name) - value) * sign
            for name, value in self.aliases.items()
            for sign in (1, -1)
        ]
        ways = [way for way in ways if set(way.names) <= {*form.names, *self.aliases}]
        return min([form, *ways], key=lambda way: len(way.terms)).tree([*self.aliases, *self.order])

    def _formula(self, condition: Condition) -> z3.BoolRef:
        if condition not in self._formulas:
            if isinstance(condition, LinearForm):
                for name in set(condition.names) - self._variables.keys():
                    self._variables[name] = z3.Int(name, self._z3)
                terms = [c * self._variables[name] for name, c in condition.terms]
                made = z3.Sum([*terms, z3.IntVal(condition.constant, self._z3)]) >= 0
            else:
                join = z3.And if condition.every else z3.Or
                made = join(*map(self._formula, condition.parts), self._z3)
            self._formulas[condition] = made
        return self._formulas[condition]

    def _check(self, conditions: Sequence[Condition]) -> bool:
        # This uses z3's C interface, since `Solver.check` spends most of its time checking types.
        asserted = (z3.Ast * len(conditions))(*[self._formula(c).as_ast() for c in conditions])
        answer = z3.Z3_solver_check_assumptions(
            self._z3.ref(), self._solver.solver, len(conditions), asserted
        )
        if answer == z3.Z3_L_UNDEF:
            raise BeyondMethod("z3 could not decide a condition on the sizes")
        return bool(answer == z3.Z3_L_TRUE)

    def possible(self, *conditions: Condition) -> bool:
        """Whether some integer point meets all of `conditions`."""
        key = frozenset(conditions)
        if key not in self._answers:
            self._answers[key] = self._check(conditions)
        return self._answers[key]

    def point(self, *conditions: Condition) -> Point | None:
        """Values for the sizes and the names in `conditions` that meet them, if there are any."""
        key = frozenset(conditions)
        if key not in self._points:
            if not self._check(conditions):
                return None
            model = self._solver.model()
            names = {name for c in conditions for name in c.names}
            names.update(name for name in self.order if name in self._variables)
            self._points[key] = {n: self._value(model, n) for n in names}
        return self._points[key]

    def _value(self, model: z3.ModelRef, name: str) -> int:
        home, found = self._z3.ref(), (z3.Ast * 1)()
        z3.Z3_model_eval(home, model.model, self._variables[name].as_ast(), True, found)
        return int(z3.Z3_get_numeral_string(home, found[0]))

    def pruned(self, literals: Iterable[LinearForm], *known: Condition) -> list[LinearForm]:
        """`literals` without those that the others and `known` imply, dropping long ones first."""
        kept = list(dict.fromkeys(literals))
        for literal in sorted(kept, key=lambda x: -len(x.terms)):
            others = [x for x in kept if x != literal]
            if not self.possible(*known, *others, ~literal):
                kept = others
        return kept


class Context:
    """The integer points at which all of `conditions` hold. A context is never changed.

    `literals` are those of the conditions that are not an `or`. Giving `solved` overrides the
    property of that name; the equalities in it must follow from the conditions.
    """

    def __init__(
        self,
        space: IntegerSpace,
        conditions: Iterable[Condition],
        solved: dict[str, LinearForm] | None = None,
    ) -> None:
        self.space = space
        parts = [part for condition in conditions for part in linear.conjuncts(condition)]
        self.conditions = tuple(dict.fromkeys(parts))
        self.literals = [c for c in self.conditions if isinstance(c, LinearForm)]
        if solved is not None:
            self.solved = solved

    def also(self, *conditions: Condition) -> Context:
        """The part of this context in which `conditions` hold. They are listed after its own."""
        return Context(self.space, [*self.conditions, *conditions])

    def inside(self, *conditions: Condition) -> Context:
        """As `also`, but with `solved` as it is here. This is for the range of a sum's index.

        The index then stays a symbol, and forms made inside the sum can cancel those made outside.
        """
        return Context(self.space, [*self.conditions, *conditions], self.solved)

    def possible(self, *conditions: Condition) -> bool:
        """Whether some point of the context meets all of `conditions`."""
        return self.space.possible(*self.conditions, *conditions)

    def implies(self, condition: Condition) -> bool:
        """Whether every point of a nonempty context meets `condition`. No `Split`."""
        if isinstance(condition, LinearForm):
            # Three shortcuts save asking z3: a constant, a stronger literal, a failing witness.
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
        """True if `condition` holds at every point, False if at none; else raises `Split`."""
        if isinstance(condition, LinearForm):
            literal = condition.substituted(self.solved).tightened()
            if self.implies(literal):
                return True
            if self.implies(~literal):
                return False
            raise Split(literal)
        if not self.possible(condition):
            return False
        if self.implies(condition):
            return True
        truths = map(self.decide, condition.parts)  # one of these will split
        return all(truths) if condition.every else any(truths)

    @cached_property
    def witness(self) -> Point:
        """One point of the context, or an empty dictionary if it has none."""
        return self.space.point(*self.conditions) or {}

    @cached_property
    def solved(self) -> dict[str, LinearForm]:
        """Names that the context's equalities determine, each with its value in the other names.

        Where `n == K`, normal forms have K in place of n, so that `f(n) - f(K)` cancels. A literal
        is an equality if it cannot be 1 or more. It is solved for a level or an index if it has
        one with a coefficient of 1 or -1, and otherwise for the last such size.
        """
        rank = {name: k for k, name in enumerate(self.space.order)}
        solved: dict[str, LinearForm] = {}
        for literal in self.literals if self.witness else ():
            reduced = literal.substituted(solved).tightened()
            units = [name for name, c in reduced.terms if abs(c) == 1]
            if units and reduced.at(self.witness) == 0 and not self.possible(reduced - 1):
                name = max(units, key=lambda n: rank.get(n, len(rank)))
                value = {name: reduced.root(name)}
                solved = {**{k: v.substituted(value) for k, v in solved.items()}, **value}
        return solved

    def smallest(self) -> Point:
        """A point for a small counterexample: each size in turn is as near 0 as it can be."""
        context = self
        for name in (name for name in self.space.order if name in self.witness):
            size, low, high = LinearForm.of(name), 0, abs(context.witness[name])
            while low < high:
                middle = (low + high) // 2
                if context.possible(size + middle, -size + middle):
                    high = middle
                else:
                    low = middle + 1
            value = low if context.possible(size - low, -size + low) else -low
            context = context.also(size - value, -size + value)
        return context.witness

    def roomy(self, boundaries: Iterable[LinearForm], prefer: Point, room: int) -> Context:
        """A part of this context in which each of `boundaries` is `room` or more away from 0.

        Its points are typical: no two thresholds, such as c and K, meet there by chance. The
        boundaries are taken in turn, and one that cannot be so far away is kept as far as it can.
        Each has the sign that it has at `prefer`, unless the other sign leaves more room.
        """
        chosen: list[LinearForm] = []
        for boundary in boundaries:
            sides = [boundary, -boundary]
            if prefer.keys() >= set(boundary.names) and boundary.at(prefer) < 0:
                sides.reverse()
            options = (side - gap for gap in range(room, -1, -1) for side in sides)
            chosen.append(next(option for option in options if self.possible(*chosen, option)))
        return self.also(*chosen)

    def stated(self, literals: Iterable[LinearForm], variables: Sequence[str] = ()) -> Expr:
        """A tree for what `literals` add to this context; `S <= 1` is `S == 1` where `S >= 1`."""
        kept = self.space.pruned([x for x in literals if x.terms], *self.conditions)
        kept += [-x for x in kept if not self.possible(*kept, x - 1)]
        return linear.condition_tree(kept, variables, self.space.written)


def cases(
    context: Context, work: Callable[[Context], T], task: str = "cases"
) -> Iterator[tuple[Context, T]]:
    """Each part of a partition of `context`, with the result of `work` there.

    A part is halved whenever `work` raises `Split` in it; any other exception passes through. No
    part is empty. `task` labels the progress shown. Too many runs of `work` are a `LimitError`.
    """
    waiting = [context] if context.possible() else []
    count = 0
    while waiting:
        current = waiting.pop()
        count += 1
        progress.report(task, count)
        if count > limits.current().cases:
            problem = "the thresholds can be ordered in too many ways"
            raise limits.exceeded("cases", problem, remedy="--set some sizes")
        try:
            result = work(current)
        except Split as split:
            waiting += [current.also(~split.literal), current.also(split.literal)]
        else:
            yield current, result
