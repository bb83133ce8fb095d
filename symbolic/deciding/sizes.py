"""The sizes that a model's assumptions allow: all if they are few, and those at each threshold.

A size that nothing bounds from below, with a default of 0 or more, is taken to be a count. That is
the one assumption of our own, and `unstated` lists it so that a verdict can name it. A condition
that z3 cannot read is left out, which only lets in more sizes; callers test each size exactly.

A *slot* is one whole number among the sizes: `M`, or an entry `S[2]` of a list. Each is an integer
variable of one z3 solver that holds the assumptions, and each question adds some conditions to it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import z3

from ergodica.symbolic import progress
from ergodica.symbolic.deciding.integers import Bindings, IntegerReader
from ergodica.symbolic.deciding.thresholds import Path, Threshold, Z3Term
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model

# Each size's value: an int, or a tuple of them. Which it is depends on the model.
Sizes: TypeAlias = dict[str, Any]
# For conditions that were aimed at, by the ids of their terms: those terms, which are kept so that
# the ids stay theirs, and the smallest sizes that meet them, unless some that were tried do.
_Answers: TypeAlias = dict[tuple[int, ...], tuple[Path, Sizes | None]]

_EFFORT = 300_000  # for one question, in z3's own units, which do not depend on the machine
_MILLISECONDS = 3000  # in case z3 does not count its effort
_ORDINARY, _FAR = 10**4, 10**15  # a size is unbounded if it can be far with the others ordinary
_WELL_PAST = 8  # steps past a large threshold, since what depends on it may show only later
_PAIRED = 8  # large thresholds that are also tried two at a time; the pairs grow as the square
SAMPLED = 5  # sizes up to this are sampled densely, so only larger numbers need special care


class AllowedSizes:
    """The sizes that meet the model's assumptions and `conditions`; those `kept` do not vary."""

    def __init__(
        self,
        model: Model,
        conditions: Sequence[Expr] = (),
        kept: Collection[str] = (),
        abstract: Collection[str] = (),
    ) -> None:
        self.model = model
        self._reader = reader = IntegerReader(model, kept, abstract)
        self.slots = list(reader.sizes)
        self._tried: dict[Hashable, tuple[Z3Term, _Answers]] = {}
        self._solver = z3.SimpleSolver(ctx=reader.context)
        self._solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)
        parts = tree.conjuncts_of([*model.assume, *conditions])
        self._unread = [part for part in parts if not self._read([part], {})]
        self._assume(*self._read(parts, {}))
        defaults = model.values_of(reader.sizes)
        self.counts = [s for s in reader.sizes if defaults[s] >= 0 and self._has_no_floor(s)]
        for slot in list(self.counts):  # the assumptions may not let them all be counts at once
            if not self._possible(*(reader.sizes[s] >= 0 for s in self.counts)):
                self.counts.remove(slot)
        # The initial state must lie within the variables' ranges.
        starts = [Expr("cmp", [v.low, v.initial, v.high], ("<=", "<=")) for v in model.variables]
        self._assume(*self._read(starts, {}))
        self.unstated = [
            tree.compare(symbol_tree(slot), ">=", tree.ZERO)
            for slot in self.counts
            if self.may_be_negative(slot)
        ]
        self._assume(*(reader.sizes[slot] >= 0 for slot in self.counts))

    def _read(self, conditions: Sequence[Expr], names: Bindings) -> Path:
        parts = tree.conjuncts_of(conditions)
        read = (self._reader.condition(part, names) for part in parts)
        return tuple(term for term in read if term is not None)

    def _check(self, *conditions: Z3Term) -> z3.CheckSatResult:
        progress.report("choosing sizes", 0)
        # Terms of earlier questions must go, or z3 keeps solving for them too, perhaps without end.
        self._solver.pop(self._solver.num_scopes())
        self._solver.push()
        self._solver.add(*conditions)
        return self._solver.check()

    def _assume(self, *conditions: Z3Term) -> None:
        self._solver.pop(self._solver.num_scopes())
        self._solver.add(*conditions)

    def _possible(self, *conditions: Z3Term) -> bool:
        """True unless z3 shows otherwise."""
        return bool(self._check(*conditions) != z3.unsat)

    def _has_no_floor(self, slot: str) -> bool:
        """Whether it can be hugely negative without other sizes being huge, and also 0 or more."""
        sizes = self._reader.sizes
        others = [z3.Abs(size) <= _ORDINARY for name, size in sizes.items() if name != slot]
        if not self._possible(*others):
            others = []
        return self._possible(*others, sizes[slot] <= -_FAR) and self._possible(sizes[slot] >= 0)

    def may_be_negative(self, slot: str) -> bool:
        return slot in self._reader.sizes and self._possible(self._reader.sizes[slot] < 0)

    def _least(self, term: Z3Term, conditions: Sequence[Z3Term], floor: int) -> int | None:
        """The least value of `term` from `floor` up, by bisection; None if z3 finds none."""
        if self._check(*conditions, term >= floor) != z3.sat:
            return None
        best = self._solver.model().eval(term, True).as_long()
        while floor < best:
            middle = (floor + best - 1) // 2
            if self._check(*conditions, term >= floor, term <= middle) == z3.sat:
                best = self._solver.model().eval(term, True).as_long()
            else:
                floor = middle + 1
        return int(best)

    def lowest(self, floor: int) -> dict[str, int]:
        """For each size, the lowest value down to `floor` that it takes below 0, or else 0."""
        sizes = self._reader.sizes.items()
        return {slot: self._least(size, [size < 0], floor) or 0 for slot, size in sizes}

    def _smallest(self, *conditions: Z3Term) -> Sizes | None:
        """Least in total, then in each size in turn, so that z3's own choices do not show."""
        sizes, chosen = self._reader.sizes, list(conditions)
        if not sizes:
            return dict(self.model.sizes) if self._check(*chosen) == z3.sat else None
        total = z3.Sum([z3.Abs(size) for size in sizes.values()])
        if (least := self._least(total, chosen, 0)) is None:
            return None
        chosen.append(total == least)
        values = {}
        for slot, size in sizes.items():
            if (value := self._least(size, chosen, -least)) is None:
                return None
            values[slot] = value
            chosen.append(size == value)
        return dict(self.model.set(values).sizes)

    @cached_property
    def smallest(self) -> Sizes | None:
        return self._smallest()

    def _among(self, tried: Sequence[Sizes]) -> Z3Term:
        """That the sizes are one of `tried`. z3 reads text far faster than Python builds terms."""
        sizes = self._reader.sizes

        def equal(slot: str, values: Sizes) -> str:
            name, position = self.model.spelt(slot)
            value = values[name][position - 1] if position else values[name]
            return f"(= |{slot}| {value})" if value >= 0 else f"(= |{slot}| (- {-value}))"

        points = " ".join(f"(and true {' '.join(equal(s, v) for s in sizes)})" for v in tried)
        text = f"(assert (or false {points}))"
        return z3.parse_smt2_string(text, decls=sizes, ctx=self._reader.context)[0]

    def _ranged(self, indices: Indices | None) -> tuple[Bindings, Path]:
        """A variable for each index of a claim, and the conditions on them."""
        if indices is None:
            return {}, ()
        names = {name: self._reader.index() for name in indices.names}
        return names, self._read([indices.condition], names)

    def every(
        self, about: Collection[str], indices: Indices | None, most: int
    ) -> list[Sizes] | None:
        """One choice of sizes for each value of those in `about`; None if that passes `most`.

        Only sizes at which the range of `indices` has a member count.
        """
        about = {*about, *self.model.depends_on(*self._unread)}
        sizes = {s: x for s, x in self._reader.sizes.items() if self.model.spelt(s)[0] in about}
        conditions = list(self._ranged(indices)[1])
        if any(self._possible(*conditions, z3.Abs(size) >= _FAR) for size in sizes.values()):
            return None
        points: list[list[Z3Term]] = []
        answer = self._check(*conditions)
        while answer != z3.unsat:
            if answer != z3.sat or len(points) == most:
                return None
            model = self._solver.model()
            points.append([size == model.eval(size, True) for size in sizes.values()])
            self._solver.add(z3.Not(z3.And(*points[-1], self._reader.context)))
            answer = self._solver.check()
        found = [self._smallest(*conditions, *point) for point in points]
        return None if None in found else [sizes for sizes in found if sizes is not None]

    def _thresholds(self, exprs: Sequence[Expr], indices: Indices | None) -> Iterator[Threshold]:
        names, path = self._ranged(indices)
        for expr in exprs:
            yield from self._reader.thresholds_of(expr, names, path)
        if indices is not None:
            yield from self._reader.thresholds_of(indices.condition, names, ())

    def _of_the_model(self) -> Iterator[Threshold]:
        reader, model = self._reader, self.model
        ends = [end for v in model.variables for end in (v.low, v.high, v.initial)]
        yield from self._thresholds([*ends, *self._unread], None)
        names, path = reader.state({}, ())
        for rule in model.rules:  # its rate and targets matter only where its guard holds
            fired = Expr("if", [rule.when, Expr("mul", [rule.rate, *rule.to.values()]), tree.ZERO])
            yield from reader.thresholds_of(fired, names, path)

    def at_thresholds(
        self, tried: Sequence[Sizes], exprs: Sequence[Expr] | None, indices: Indices | None = None
    ) -> list[tuple[Sizes, bool]]:
        """The smallest sizes before, at and past each threshold, where `tried` has none.

        The thresholds are those of `exprs`, or with None those of the rules. Beside each choice
        stands whether its threshold is sharp.
        """
        found: list[tuple[Sizes, bool]] = []
        key = tuple(map(entries_of, tried))
        if key not in self._tried:
            self._tried[key] = self._among(tried), {}
        among, answers = self._tried[key]
        self._reader.restart()
        large: list[Path] = []  # the sides of sharp thresholds that only large sizes reach

        def aim(target: Path, sharp: bool) -> Sizes | None:
            """Add the smallest sizes that meet `target`, unless some that were tried do."""
            asked = tuple(term.get_id() for term in target)
            if asked not in answers:
                met = self._check(among, *target) == z3.sat
                answers[asked] = target, None if met else self._smallest(*target)
            if (sizes := answers[asked][1]) is not None:
                found.append((sizes, sharp))
            return sizes

        thresholds = self._of_the_model() if exprs is None else self._thresholds(exprs, indices)
        distinct = {(t.gap.get_id(), *(x.get_id() for x in t.path)): t for t in list(thresholds)}
        for threshold in sorted(distinct.values(), key=lambda t: not t.sharp):
            gap, path = threshold.gap, threshold.path
            if z3.is_int_value(gap) or z3.is_rational_value(gap):
                continue
            reached = []
            for side in (gap == 0, gap > 0, gap < 0):
                sizes = aim((*path, side), threshold.sharp)
                if sizes and threshold.sharp and any(abs(x) > SAMPLED for x in entries_of(sizes)):
                    reached.append((*path, side))
            large += reached
            if threshold.sharp and gap.is_int():
                for step in (2, _WELL_PAST) if reached else (2,):
                    aim((*path, gap >= step), False)
                    aim((*path, gap <= -step), False)
        for first, second in itertools.combinations(large[:_PAIRED], 2):
            aim((*first, *second), False)
        return found


def entries_of(sizes: Sizes) -> tuple[int, ...]:
    """The value of each slot, in order."""
    return tuple(x for v in sizes.values() for x in (v if isinstance(v, tuple) else [v]))
