"""A model's chain at every size: its states and its moves, on the domain of sizes.

The sizes of the domain meet the model's assumptions, and the initial state is in range there. Sizes
at which a rule is in error in some state (its rate is negative, say) are left out. That state may
never be reached, so leaving such sizes out is a further assumption, which the result must state.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

from ergodica.symbolic import limits
from ergodica.symbolic.errors import Place, UndefinedError
from ergodica.symbolic.every_size.system.layout import Phase, StateLayout, too_many_phases
from ergodica.symbolic.every_size.system.moves import Move, inferred_states, read_moves
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Value
from ergodica.symbolic.every_size.terms.atoms import Poly
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import (
    Condition,
    LinearForm,
    every,
    holds_at,
    negation,
    some,
)
from ergodica.symbolic.every_size.terms.normalizer import Normalizer
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State, variable_ranges
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Rule

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!="}


class System(StateLayout):
    """Everything is worked out when it is first asked for, and may then raise `BeyondMethod`."""

    @cached_property
    def _moves_in_box(self) -> list[Move]:
        return read_moves(self)

    @cached_property
    def states(self) -> dict[Phase, Condition]:
        """For each phase that occurs, the levels at which it does: from `where`, or inferred."""
        where, start = self.model.where, self.assumed.also(self.box)
        if where is None:
            found = inferred_states(self, self._moves_in_box)
        else:
            found = {
                phase: every([self.box, self.condition_for([where], start, self.env(phase))])
                for phase in self.all_phases
            }
        return {phase: states for phase, states in found.items() if self.assumed.possible(states)}

    def states_of(self, phase: Phase) -> Condition:
        """As `states[phase]`, but false for a phase that does not occur."""
        return self.states.get(phase, some([]))

    def has_state(self, state: State, point: Point) -> bool:
        phase, levels = self.split_state(state)
        at = {**point, **dict(zip(self.levels, levels, strict=True))}
        return holds_at(self.states_of(phase), at)

    def sources(self, move: Move) -> Condition:
        """The condition that the levels are those of a state that has `move`."""
        return every([self.states[move.phase], *move.region])

    def live(self, moves: Iterable[Move], context: Context) -> list[Move]:
        """Those of `moves` that some state has, at some of the sizes of `context`."""
        occurring = (m for m in moves if m.phase in self.states)
        return [m for m in occurring if context.possible(self.states[m.phase], *m.region)]

    def _projections(self, condition: Condition) -> list[Condition]:
        """Conditions whose `or` gives the sizes at which some levels meet `condition`.

        It is split into conjunctions, and the levels are removed from each by Fourier-Motzkin
        elimination: each lower bound must be at most each upper bound. For integers that is exact
        only if the level's coefficients are 1 or -1, so `BeyondMethod` is raised otherwise.
        """
        found: list[Condition] = []
        for context, inside in cases(self.assumed, lambda c: c.decide(condition)):
            if not inside:
                continue
            own = [c for c in linear.conjuncts(condition) if isinstance(c, LinearForm)]
            literals = [*context.literals, *own]
            for name in self.levels:
                if any(abs(x[name]) > 1 for x in literals):
                    raise BeyondMethod(f"a condition has a multiple of {name}")
                sums = [a + b for a in literals if a[name] > 0 for b in literals if b[name] < 0]
                literals = [*(x for x in literals if not x[name]), *sums]
            found.append(every(self.space.pruned(literals, *self.assumed.conditions)))
        return found

    @cached_property
    def _started(self) -> Context:
        """The sizes that meet the assumptions, and at which the initial state is in range."""
        starts = [every([self.box, start]) for start in self.initial.values()]
        return self.assumed.also(some(x for start in starts for x in self._projections(start)))

    @cached_property
    def _in_error(self) -> list[Condition]:
        return [
            sizes
            for move in self.live(self._moves_in_box, self._started)
            if isinstance(move.fault, UndefinedError)
            for sizes in self._projections(self.sources(move))
        ]

    @cached_property
    def domain(self) -> Context:
        """The sizes that meet the assumptions and at which the model is not in error."""
        domain = self._started.also(*map(negation, self._in_error))
        faulty = [m for m in self.live(self._moves_in_box, self._started) if m.fault is not None]
        if not domain.possible():
            reason = next((f": {m.fault.message}" for m in faulty if m.fault), "")
            raise BeyondMethod(
                f"the model seems to be in error at every size{reason}; "
                "if not, give its states as `where`"
            )
        for move in self.live(faulty, domain):  # one that is no error, but outside our class
            assert move.fault is not None
            raise BeyondMethod(move.fault.message, move.fault.place)
        return domain

    def left_out(self, *given: Condition) -> Iterator[tuple[Expr, Point]]:
        """Each condition by which `domain` narrows the sizes of `given`, and sizes that fail it."""
        context = self._started.also(*given)
        for sizes in self._in_error:
            if context.possible(sizes):
                stated = context.stated(linear.literals_of(sizes))
                yield _opposite(stated), context.also(sizes).smallest()
                context = context.also(negation(sizes))

    def allows(self, point: Point) -> bool:
        return holds_at(every(self.domain.conditions), point)

    @cached_property
    def moves(self) -> list[Move]:
        """The moves out of states, those that lead back to the same state included."""
        return self.live(self._moves_in_box, self.domain)

    @cached_property
    def provisos(self) -> tuple[Expr, ...]:
        """What the rates need of the parameters beyond their being positive, such as `p < 1`.

        A factor of a rate that has only parameters, and whose sign is not known, is assumed to keep
        the sign that it has at the model's own values. A result that relies on this says so.
        """
        normalizer, found = self.normalizer(self.domain, splitting=False), []
        ring, rates = normalizer.ring, [move.rate for move in self.moves]
        bases = [  # of powers that stand unexpanded, such as (1 - p)^n
            power.args[0]
            for rate in rates
            for power in rate.find("pow")
            if power.args[1].op != "num"
            if tree.free_names(power.args[0]) <= self.model.scope.kinds.keys()
        ]

        def side(poly: Poly) -> Expr:
            """The sum of the terms of `poly` that have a plus sign."""
            terms = [c * ring.monomial(powers) for powers, c in ring.terms(poly) if c > 0]
            return normalizer.writer.tree(ring.of(sum(terms, 0 * poly)))

        for expr in dict.fromkeys([*rates, *bases]):
            try:
                value = normalizer.of(expr)
            except BeyondMethod as error:
                rule = next(move.rule for move in self.moves if expr in move.rate.walk())
                raise BeyondMethod(
                    f"in rule '{rule}': {error.message} whether or not the rule fires; make the "
                    "rate a function under [define] and give --abstract, or work at fixed sizes",
                    self.rule(rule).rate.place,
                ) from None
            for poly, power in ring.factors(value)[1]:
                if ring.integers_in(poly) or normalizer.signs.oriented(poly, self.domain)[1]:
                    continue
                plus, minus = side(poly), side(-poly)
                for op in ("<", ">") if power % 2 else ("!=",):
                    if sampling.holds(self.model, [test := tree.compare(plus, op, minus)]):
                        found.append(test)
        return tuple(dict.fromkeys(found))

    def rule(self, name: str) -> Rule:
        return next(rule for rule in self.model.rules if rule.name == name)

    def rate(
        self, normalizer: Normalizer, move: Move, levels: Sequence[LinearForm] | None = None
    ) -> Value:
        """The rate of a move out of `levels`, read from its rule and not from its rewriting."""
        return normalizer.defined_value(self.rule(move.rule).rate, self.env(move.phase, levels))

    def flows(
        self, context: Context, phase: Phase, moves: Sequence[Move]
    ) -> tuple[list[Move], list[Move]]:
        """The moves out of and into the state of `phase` at the symbolic levels. May split."""
        real = [m for m in moves if m.fault is None and not m.is_loop]
        out = [m for m in real if m.phase == phase and context.decide(every(m.region))]
        into = [m for m in real if m.target == phase and context.decide(self._arrivals(m))]
        return out, into

    def _arrivals(self, move: Move) -> Condition:
        return self.at_levels(self.sources(move), self.stepped(move.step, -1))


def _opposite(conjunction: Expr) -> Expr:
    parts = [
        tree.compare(part.args[0], _OPPOSITES[part.value[0]], part.args[1])
        for part in tree.conjuncts(conjunction)
        if part.op == "cmp"
    ]
    return Expr("or", parts) if len(parts) > 1 else next(iter(parts), tree.ZERO)


def sizes_in_ranges(model: Model) -> dict[str, set[str]]:
    """For each state variable, the sizes (not yet set) on which its range depends."""
    sizes = model.sizes.keys() - model.fixed
    return {v.name: model.depends_on(v.low, v.high) & sizes for v in model.variables}


def likely_levels(model: Model) -> list[str]:
    """The state variables: first those with a range that grows, and among equals the longest."""
    ranges, sized = variable_ranges(model, Evaluator(model)), sizes_in_ranges(model)
    lengths = {v.name: r.stop - r.start for v, r in zip(model.variables, ranges, strict=True)}
    return sorted(lengths, key=lambda name: (bool(sized[name]), lengths[name]))[::-1]


def all_levels(
    model: Model, abstract: Collection[str] = (), negative: Collection[str] = ()
) -> System:
    """The system in which every variable with a growing range is a level."""
    levels = [name for name, sizes in sizes_in_ranges(model).items() if sizes]
    return System(model, levels or likely_levels(model)[:1], (), abstract, negative)


def one_level(
    model: Model, abstract: Collection[str] = (), negative: Collection[str] = ()
) -> System:
    """A system with one level that moves by one. Sizes that bound other variables are fixed."""
    sized, reasons = sizes_in_ranges(model), []
    for level in likely_levels(model):
        fixed = set().union(*(sizes for name, sizes in sized.items() if name != level))
        fixed.update(name for name, value in model.sizes.items() if isinstance(value, tuple))
        if any(sized.values()) and sized[level] <= fixed:
            reasons.append("more than one state variable grows with the same sizes")
            continue
        try:
            system = System(model, [level], fixed, abstract, negative)
            for move in system.moves:
                if abs(move.step[0]) > 1:
                    raise BeyondMethod(f"'{move.rule}' moves {level} by {move.step[0]}")
        except BeyondMethod as error:
            reasons.append(error.message)
            continue
        if len(system.states) > limits.current().phases:
            raise too_many_phases(len(system.states))
        return system
    in_blocks = ", or add --blocks VARIABLE for a matrix recursion" if len(sized) > 1 else ""
    raise BeyondMethod(
        f"results for every size need one level that moves by one and a fixed set of phases, but "
        f"{reasons[0]}; use `derive` without --general for formulas at fixed sizes{in_blocks}",
        Place(model.source),
    )
