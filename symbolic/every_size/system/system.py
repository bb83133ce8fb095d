"""A model with its sizes as symbols: which sizes are allowed, its states, and its moves.

State variables whose range does not depend on a size make up the phase, and are enumerated. The
others, the levels, stay symbols. Each rule is evaluated by cases, which gives moves that each have
one target phase, one step in the levels and one rate, on a region cut out by linear conditions.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from ergodica.symbolic import limits
from ergodica.symbolic.deciding.sizes import AllowedSizes
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.every_size.system.definitions import recursive_names
from ergodica.symbolic.every_size.system.inference import inferred_states
from ergodica.symbolic.every_size.system.moves import Move, Phase, read_move
from ergodica.symbolic.every_size.system.rule_algebra import RuleAlgebra
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import STATE, Algebra, Env, Theory, Value
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import (
    BeyondMethod,
    Context,
    Point,
    Space,
    Split,
    cases,
)
from ergodica.symbolic.every_size.terms.linear import Condition, Lin, every, negation, some
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State, variable_ranges
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!="}


class System:
    """`levels` names the variables that stay symbols, and `fixed` the sizes that do not.

    `negative` names sizes and parameters that may be below 0, though the model does not say so.
    """

    def __init__(
        self,
        model: Model,
        levels: Sequence[str],
        fixed: Collection[str] = (),
        abstract: Collection[str] = (),
        negative: Collection[str] = (),
    ) -> None:
        for name in abstract:
            if not model.scope.is_function(name):
                known = filter(model.scope.is_function, model.define)
                raise unknown("function", name, known, Place(key="--abstract"))
        self.model = model
        self.levels = list(levels)
        self.fixed = {
            name: v for name, v in model.sizes.items() if name in fixed or name in model.fixed
        }
        sizes = {name: self._size(name, value) for name, value in model.sizes.items()}
        forms = [
            x for value in sizes.values() for x in (value if isinstance(value, tuple) else [value])
        ]
        self.space = Space([name for form in forms for name in form.names])
        self.sizes = list(self.space.order)
        definitions = model.scope.definitions
        recursive = dict.fromkeys(recursive_names(definitions), Sign.UNKNOWN)
        parts = [part for assumption in model.assume for part in tree.conjuncts(assumption)]
        facts = tuple(p for p in parts if p.op == "cmp" and self.on_parameters(p))
        signed = frozenset({*sampling.signed_parameters(model), *negative})
        self.theory = Theory(
            model, sizes, definitions, frozenset(abstract), recursive, facts, signed=signed
        )
        allowed = AllowedSizes(model, (), self.fixed, abstract)
        self.unstated = allowed.unstated
        self.assumed = Context(self.space, [Lin.of(s) for s in allowed.counts if s not in negative])
        self.assumed = self.assumed.also(*self.conditions(parts, self.assumed))
        for name, definition in model.define.items():
            if definition.arguments is None and not model.scope.uses[name]:
                with suppress(InputError, Split):
                    form = self.algebra(Context(self.space, [])).integer(definition.body)
                    if len(form.terms) > 1:
                        self.space.aliases[name] = form
        self.phase_variables = [v for v in model.variables if v.name not in levels]
        for variable in self.phase_variables:
            if self.on_parameters(tree.add(variable.low, variable.high)):
                raise BeyondMethod(
                    f"the range of {variable.name} depends on a parameter; --set that"
                )
        ranges = dict(
            zip(model.scope.variables, variable_ranges(model, Evaluator(model)), strict=True)
        )
        extents = [ranges[v.name] for v in self.phase_variables]
        if (count := math.prod(r.stop - r.start for r in extents)) > 4 * limits.current().phases:
            raise self.too_many_phases(count)
        self.all_phases = list(itertools.product(*extents))

    def too_many_phases(self, count: int) -> Exception:
        return limits.exceeded(
            "phases", f"there are {count} phases", remedy="use `derive` at fixed sizes"
        )

    def _size(self, name: str, value: int | tuple[int, ...]) -> Lin | tuple[Lin, ...]:
        if isinstance(value, tuple):
            return tuple(
                Lin(v) if name in self.fixed else Lin.of(f"{name}[{k}]")
                for k, v in enumerate(value, 1)
            )
        return Lin(value) if name in self.fixed else Lin.of(name)

    def on_parameters(self, expr: Expr) -> bool:
        free = {self.model.spelt(symbol)[0] for symbol in self.model.free}
        lengths = {n.args[0].value for n in expr.walk() if n.op == "call" and n.value == "len"}
        return bool((self.model.depends_on(expr) - lengths) & free)

    def algebra(self, context: Context, **changes: Any) -> Algebra:
        """For the model's own expressions."""
        return RuleAlgebra(replace(self.theory, **changes), context)

    def rate(self, algebra: Algebra, move: Move, levels: Sequence[Lin] | None = None) -> Value:
        """The rate of a move out of `levels`, read from its rule and not from its rewriting."""
        rule = next(rule for rule in self.model.rules if rule.name == move.rule)
        return algebra.known_value(rule.rate, self.env(move.phase, levels))

    def where(self, test: Callable[[Algebra], bool], context: Context) -> Condition:
        """The part of `context` in which `test` is true."""
        found = cases(context, lambda c: test(self.algebra(c)))
        return some(every(c.conditions[len(context.conditions) :]) for c, true in found if true)

    def conditions(self, assumptions: Iterable[Expr], context: Context) -> list[Condition]:
        """Those that are linear in the sizes. Leaving one out only asks more of a proof."""
        found = []
        for part in (part for assumption in assumptions for part in tree.conjuncts(assumption)):
            try:
                found.append(self.where(lambda a: a.truth(part), context))
            except (BeyondMethod, UndefinedError):
                continue
        return found

    def env(self, phase: Phase, levels: Sequence[Lin] | None = None) -> Env:
        state = {v.name: Lin(value) for v, value in zip(self.phase_variables, phase, strict=True)}
        state.update(zip(self.levels, levels or map(Lin.of, self.levels), strict=True))
        return {**state, STATE: state}

    def probability(self, phase: Phase, *levels: Expr) -> Expr:
        given = dict(zip(self.levels, levels, strict=True))
        given.update(
            (v.name, tree.num(x)) for v, x in zip(self.phase_variables, phase, strict=True)
        )
        return tree.index("P", *(given[name] for name in self.model.scope.variables))

    def phase_condition(self, phase: Phase) -> list[Expr]:
        pairs = zip(self.phase_variables, phase, strict=True)
        return [tree.compare(tree.name(v.name), "==", tree.num(x)) for v, x in pairs]

    def split_state(self, state: Sequence[Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        values = dict(zip(self.model.scope.variables, state, strict=True))
        return tuple(values[v.name] for v in self.phase_variables), tuple(
            values[n] for n in self.levels
        )

    def shifted(self, condition: Condition, step: Sequence[int]) -> Condition:
        """`condition` of the levels after `step`."""
        return linear.moved(
            condition, {n: Lin.of(n) + d for n, d in zip(self.levels, step, strict=True)}
        )

    def point_of(self, sizes: Any) -> Point:
        evaluator = Evaluator(self.model)
        evaluator.constants.update(sizes)
        return {name: evaluator.integer(linear.name_tree(name)) for name in self.space.order}

    def sizes_at(self, point: Point) -> dict[str, Any]:
        return {
            name: tuple(x.at(point) for x in size) if isinstance(size, tuple) else size.at(point)
            for name, size in self.theory.sizes.items()
        }

    def allows(self, point: Point) -> bool:
        return linear.holds_at(every(self.domain.conditions), point)

    def has_state(self, state: State, point: Point) -> bool:
        phase, levels = self.split_state(state)
        at = {**point, **dict(zip(self.levels, levels, strict=True))}
        return phase in self.states and linear.holds_at(self.states[phase], at)

    @cached_property
    def box(self) -> Condition:
        """The levels are within their declared ranges."""
        variables = [v for v in self.model.variables if v.name in self.levels]
        inside = [Expr("cmp", [v.low, tree.name(v.name), v.high], ("<=", "<=")) for v in variables]
        return self.where(lambda a: all(map(a.truth, inside)), self.assumed)

    def _initial(self, phase: Phase) -> Condition:
        env = self.env(phase)
        parts = [tree.compare(tree.name(v.name), "==", v.initial) for v in self.model.variables]
        return self.where(
            lambda a: all(a.truth(part, env) for part in parts), self.assumed.also(self.box)
        )

    @cached_property
    def initial(self) -> dict[Phase, Condition]:
        return {phase: self._initial(phase) for phase in self.all_phases}

    @cached_property
    def piecewise(self) -> frozenset[str]:
        """The functions that rates call with a level, and whose form changes with it."""
        found = set()
        for node in (
            n for e in self.model.closure([r.rate for r in self.model.rules]) for n in e.walk()
        ):
            if node.op == "call" and self.model.scope.is_function(node.value):
                inner = [n for e in self.model.closure([tree.call(node.value)]) for n in e.walk()]
                branches = any(
                    n.op in ("if", "cmp") or n.value in ("min", "max", "abs") for n in inner
                )
                plain = not self.model.scope.uses[node.value]
                if (
                    branches
                    and plain
                    and set().union(*map(tree.free_names, node.args)) & set(self.levels)
                ):
                    found.add(node.value)
        return frozenset(found)

    def table(self, opaque: frozenset[str] = frozenset()) -> list[Move]:
        """The moves from everywhere in the box, with the functions in `opaque` not looked into."""
        start = self.assumed.also(self.box)
        return [
            replace(
                move,
                region=tuple(
                    self.space.pruned(context.literals[len(start.literals) :], *start.conditions)
                ),
            )
            for phase in self.all_phases
            for rule in self.model.rules
            for context, move in cases(
                start, lambda c: read_move(self, rule, phase, c, opaque), "reading the rules"
            )
            if move is not None
        ]

    @cached_property
    def everywhere(self) -> list[Move]:
        return self.table()

    @cached_property
    def states(self) -> dict[Phase, Condition]:
        """For each phase that occurs, the levels at which it does: from `where`, or inferred."""
        where, start = self.model.where, self.assumed.also(self.box)
        if where is None:
            found = inferred_states(self)
        else:
            found = {
                phase: every(
                    [self.box, self.where(lambda a: a.truth(where, self.env(phase)), start)]
                )
                for phase in self.all_phases
            }
        return {phase: states for phase, states in found.items() if self.assumed.possible(states)}

    def live(self, table: Iterable[Move], context: Context) -> list[Move]:
        return [
            m
            for m in table
            if m.phase in self.states and context.possible(self.states[m.phase], *m.region)
        ]

    @cached_property
    def _started(self) -> Context:
        """The sizes that meet the assumptions, and at which the initial state is in range."""
        starts = [every([self.box, start]) for start in self.initial.values()]
        return self.assumed.also(some(x for start in starts for x in self._shadows(start)))

    @cached_property
    def in_error(self) -> list[Condition]:
        """Sizes at which a rule is in error in one of `states`, which may never be reached."""
        return [
            shadow
            for move in self.live(self.everywhere, self._started)
            if isinstance(move.fault, UndefinedError)
            for shadow in self._shadows(every([self.states[move.phase], *move.region]))
        ]

    def left_out(self, *given: Condition) -> Iterator[tuple[Expr, Point]]:
        """Each condition by which `domain` narrows the sizes of `given`, and sizes that fail it."""
        context = self._started.also(*given)
        for shadow in self.in_error:
            if context.possible(shadow):
                inside = context.stated(linear.literals_of(shadow))
                yield _opposite(inside), context.also(shadow).smallest()
                context = context.also(negation(shadow))

    @cached_property
    def domain(self) -> Context:
        """The sizes that meet the assumptions and at which the model is not in error."""
        domain = self._started.also(*map(negation, self.in_error))
        faulty = [m for m in self.live(self.everywhere, self._started) if m.fault is not None]
        if not domain.possible():
            reason = next((f": {m.fault.message}" for m in faulty if m.fault), "")
            raise BeyondMethod(
                f"the model seems to be in error at every size{reason}; "
                "if not, give its states as `where`"
            )
        for move in self.live(faulty, domain):
            assert move.fault is not None
            raise BeyondMethod(move.fault.message, move.fault.place)
        return domain

    def _shadows(self, condition: Condition) -> list[Condition]:
        """The sizes at which some levels meet `condition`, by Fourier-Motzkin elimination."""
        found: list[Condition] = []
        for context, inside in cases(self.assumed, lambda c: c.decide(condition)):
            if not inside:
                continue
            literals = [
                *context.literals,
                *(c for c in linear.conjuncts(condition) if isinstance(c, Lin)),
            ]
            for name in self.levels:
                if any(abs(x[name]) > 1 for x in literals):
                    raise BeyondMethod(f"a condition has a multiple of {name}")
                sums = [a + b for a in literals if a[name] > 0 for b in literals if b[name] < 0]
                literals = [*(x for x in literals if not x[name]), *sums]
            found.append(every(self.space.pruned(literals, *self.assumed.conditions)))
        return found

    @cached_property
    def moves(self) -> list[Move]:
        """The moves out of states, self-loops included."""
        return self.live(self.everywhere, self.domain)

    @cached_property
    def provisos(self) -> tuple[Expr, ...]:
        """Conditions such as `p < 1`, which the rates need beyond positive parameters."""
        algebra, found = RuleAlgebra(self.theory, self.domain, splitting=False), []
        rates = [move.rate for move in self.moves]
        known = self.model.scope.kinds.keys()
        bases = [  # of powers that stand unexpanded, such as (1 - p)^n
            node.args[0]
            for rate in rates
            for node in rate.walk()
            if node.op == "pow" and node.args[1].op != "num"
            if tree.free_names(node.args[0]) <= known
        ]
        for expr in dict.fromkeys([*rates, *bases]):
            for poly, power in algebra.ring.factors(algebra.of(expr))[1]:
                if (
                    not algebra.ring.integers_in(poly)
                    and not algebra.signs.oriented(poly, self.domain)[1]
                ):
                    terms = algebra.ring.terms(poly)
                    parts = [
                        [abs(c) * algebra.ring.monomial(m) for m, c in terms if c * turn > 0]
                        for turn in (1, -1)
                    ]
                    a, b = (algebra.writer.tree(algebra.ring.of(sum(p, 0 * poly))) for p in parts)
                    tests = [
                        tree.compare(a, op, b) for op in (("<", ">") if power % 2 else ("!=",))
                    ]
                    found += [test for test in tests if sampling.holds(self.model, [test])]
        return tuple(dict.fromkeys(found))

    def flows(
        self, context: Context, phase: Phase, moves: Sequence[Move]
    ) -> tuple[list[Move], list[Move]]:
        """The moves out of and into the state of `phase` at the symbolic levels. May split."""
        real = [m for m in moves if m.fault is None and (m.target != m.phase or any(m.step))]
        out = [m for m in real if m.phase == phase and context.decide(every(m.region))]
        into = [
            m
            for m in real
            if m.target == phase
            and context.decide(
                self.shifted(every([self.states[m.phase], *m.region]), [-d for d in m.step])
            )
        ]
        return out, into

    def source_levels(self, move: Move) -> list[Lin]:
        """Where a move into the symbolic levels comes from."""
        return [Lin.of(name) - d for name, d in zip(self.levels, move.step, strict=True)]


def _opposite(condition: Expr) -> Expr:
    parts = [
        tree.compare(part.args[0], _OPPOSITES[part.value[0]], part.args[1])
        for part in tree.conjuncts(condition)
        if part.op == "cmp"
    ]
    return Expr("or", parts) if len(parts) > 1 else next(iter(parts), tree.ZERO)


def sized_variables(model: Model) -> dict[str, set[str]]:
    """For each state variable, the sizes (not yet set) on which its range depends."""
    sizes = model.sizes.keys() - model.fixed
    return {v.name: model.depends_on(v.low, v.high) & sizes for v in model.variables}


def by_length(model: Model) -> list[str]:
    """The state variables, those with a range that grows first, then the longest."""
    ranges, sized = variable_ranges(model, Evaluator(model)), sized_variables(model)
    lengths = {v.name: r.stop - r.start for v, r in zip(model.variables, ranges, strict=True)}
    return sorted(lengths, key=lambda name: (bool(sized[name]), lengths[name]))[::-1]


def all_levels(
    model: Model, abstract: Collection[str] = (), negative: Collection[str] = ()
) -> System:
    """The system in which every variable with a growing range is a level."""
    levels = [name for name, sizes in sized_variables(model).items() if sizes]
    return System(model, levels or by_length(model)[:1], (), abstract, negative)
