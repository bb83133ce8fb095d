"""The states that a model's initial state reaches at its sizes, and the moves between them."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

from flint import fmpq

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import EXACT, SPECIAL, substituted
from ergodica.symbolic.algebra.balls import settled
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError, Place, SymbolError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, free_names
from ergodica.symbolic.markov.classes import closed_classes
from ergodica.symbolic.model.closures import Env
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Rule
from ergodica.symbolic.model.values import known_truth

State = tuple[int, ...]
Move = tuple[int, int, Value]

# A search still open after this many states, along a range longer than the limit, is given up.
_PATIENCE = 100_000
_REPORT_EVERY = 256  # states: seldom enough to cost nothing
# `where` is compared on the whole box of the ranges if that is at most this many times the chain.
_ROOMIEST_BOX = 50


def describe(model: Model, state: Sequence[int]) -> str:
    pairs = zip(model.variables, state, strict=True)
    return "(" + ", ".join(f"{variable.name}={value}" for variable, value in pairs) + ")"


def check_assumptions(model: Model, evaluator: Evaluator) -> list[Node]:
    """Raise if an assumption fails; return those that hang on free parameters."""
    open_ones = []
    for assumption in model.assume:
        value = evaluator.value(assumption)
        if isinstance(value, Node) and not value.constant:
            open_ones.append(value)
        elif not known_truth(value, assumption):
            used = sorted(free_names(assumption) & {*model.sizes, *model.settings})
            values = {**model.sizes, **model.parameters}
            given = ", ".join(f"{name}={values[name]}" for name in used)
            raise InputError(
                f"the model assumes {to_text(assumption)}, which "
                f"fails for {given or 'its values'}; "
                "set values that meet it",
                Place(model.source, "assume"),
            )
    return open_ones


def variable_ranges(model: Model, evaluator: Evaluator) -> list[range]:
    return [range(evaluator.integer(v.low), evaluator.integer(v.high) + 1) for v in model.variables]


def is_endless(ranges: Sequence[range]) -> bool:
    """Whether one variable alone could take the chain past the limit on states."""
    return any(r.stop - r.start > limits.current().states for r in ranges)


def too_many_states(model: Model, endless: bool = False) -> LimitError:
    what = "a variable's range is too long" if endless else "there are too many states"
    return limits.exceeded("states", what, Place(model.source, "states"), "use smaller sizes")


def box_size(model: Model) -> int:
    """The most states that the variables' ranges allow."""
    return math.prod(max(r.stop - r.start, 0) for r in variable_ranges(model, Evaluator(model)))


def require_in_range(
    model: Model, state: State, ranges: list[range], what: str, place: Place | None
) -> None:
    for variable, value, allowed in zip(model.variables, state, ranges, strict=True):
        if value not in allowed:
            raise InputError(
                f"{what} has {variable.name}={value}, outside {allowed.start}..{allowed.stop - 1}; "
                "widen the range, or keep the state inside it",
                place,
            )


class Chain:
    """State 0 is the initial one. Rates are exact values in the parameters of `free`.

    `starts` are further states to search from. `moves` keeps each rule's own moves, self-loops
    included; `rows` adds them up. An `evaluator` stands in for `free` and `functions`.
    """

    def __init__(
        self,
        model: Model,
        free: Collection[str] = (),
        *,
        starts: Sequence[State] = (),
        functions: Mapping[str, Callable[..., Value]] | None = None,
        check_where: bool = True,
        evaluator: Evaluator | None = None,
    ) -> None:
        self.model = model
        self.evaluator = evaluator or Evaluator(model, free, functions)
        self.conditions = check_assumptions(model, self.evaluator)
        self.ranges = variable_ranges(model, self.evaluator)
        initial = tuple(self.evaluator.integer(v.initial) for v in model.variables)
        place = Place(model.source, "states.initial")
        require_in_range(model, initial, self.ranges, "the initial state", place)
        self.states = [*dict.fromkeys([initial, *starts])]
        self.index = {state: k for k, state in enumerate(self.states)}
        self.moves: dict[str, list[Move]] = {rule.name: [] for rule in model.rules}
        self.rows: Rows = {}
        self._signs: dict[Node, int] = {}
        self._explore()
        if check_where and model.where is not None and not starts:
            self._check_where(model.where)

    @cached_property
    def closed(self) -> list[list[int]]:
        return closed_classes(self.rows)

    @cached_property
    def in_order(self) -> list[int]:
        """The states' numbers, sorted by state."""
        return sorted(range(len(self.states)), key=self.states.__getitem__)

    @property
    def rates(self) -> list[Value]:
        return [rate for moves in self.moves.values() for _, _, rate in moves]

    def _explore(self) -> None:
        most = limits.current().states
        endless = is_endless(self.ranges)
        for source, state in enumerate(self.states):
            if len(self.states) > most or (endless and source > _PATIENCE):
                raise too_many_states(self.model, endless)
            if (source + 1) % _REPORT_EVERY == 0:
                progress.report("finding states", source)
            env = self.evaluator.state(state)
            row = self.rows[source] = {}
            for rule in self.model.rules:
                try:
                    move = self._fire(rule, state, env)
                except ErgodicaError as error:
                    where = f"in rule '{rule.name}' at {describe(self.model, state)}"
                    error.message = f"{where}: {error.message}"
                    raise
                if move is not None:
                    target, rate = move
                    self.moves[rule.name].append((source, target, rate))
                    if target != source:
                        row[target] = row[target] + rate if target in row else rate

    def _fire(self, rule: Rule, state: State, env: Env) -> tuple[int, Value] | None:
        """The target's number and the rate, or None if the rule does not fire in this state."""
        evaluator = self.evaluator
        if not evaluator.decide(rule.when, env):
            return None
        rate = evaluator.value(rule.rate, env)
        sign = self._sign(rate) if isinstance(rate, Node) else (rate > 0) - (rate < 0)
        if sign < 0:
            shown = "" if isinstance(rate, Node) else f" ({rate})"
            message = f"the rate is negative{shown}; correct it, or narrow 'when'"
            raise InputError(message, rule.rate.place)
        if sign == 0:
            return None
        to = rule.to
        pairs = zip(evaluator.scope.variables, state, strict=True)
        target = tuple([evaluator.integer(to[v], env) if v in to else old for v, old in pairs])
        if target not in self.index:
            require_in_range(self.model, target, self.ranges, "the new state", rule.place)
            self.index[target] = len(self.states)
            self.states.append(target)
        return self.index[target], rate if isinstance(rate, Node) else fmpq(rate)

    def _sign(self, rate: Node) -> int:
        """-1 if negative at the parameters' values, 0 if zero for all values, else 1."""
        if rate not in self._signs:
            self._signs[rate] = self._find_sign(rate)
        return self._signs[rate]

    def _find_sign(self, rate: Node) -> int:
        """A rate that is 0 at the parameters' values is also tried at one random point.

        A quotient of polynomials that is not 0 everywhere is almost never 0 at numbers of 256 bits.
        """
        if EXACT.sign(rate) == 1:
            return 1
        names = circuit.symbols_in([rate])
        at_values = Evaluator(self.model, functions=self.evaluator.functions)
        (value,) = substituted([rate], {name: at_values.parameter(name) for name in names})
        if isinstance(value, SPECIAL):
            if not names:
                circuit.require_defined(value)
            return 1
        if settled(circuit.apply("lt", value, 0)) == 1 and self.model.unset.isdisjoint(names):
            return -1
        smooth = all(
            n.op in (*circuit.ARITHMETIC, "pow", "symbol") for n in circuit.ordered([rate])
        )
        if value != 0 or not smooth:
            return 1
        draw = random.Random(0).getrandbits
        return int(substituted([rate], {name: draw(256) for name in names})[0] != 0)

    def _check_where(self, where: Expr) -> None:
        """`where` is about the chain with no parameter at zero, which is searched if need be."""
        problem = self._disagreement(where)
        values = Evaluator(self.model)
        zeros = [s for s in self.model.symbols if values.parameter(s) == 0]
        if not problem and not zeros:
            return
        leading = [s for s in self.model.symbols if s not in self.model.followers]
        attempts = [leading, self.model.symbols, [*self.evaluator.free, *zeros]]
        for free in attempts:
            try:
                generic = Chain(self.model, free, check_where=False)
            except InputError:
                continue
            problem = generic._disagreement(where)
            break
        else:
            problem = "" if zeros else problem
        if problem:
            raise InputError(f"{problem}; correct 'where' or the rules", where.place)

    def _disagreement(self, where: Expr) -> str:
        """In words, a state on which `where` and the search differ; empty if there is none."""
        evaluator = self.evaluator
        box = math.prod(r.stop - r.start for r in self.ranges)
        small = box <= max(_ROOMIEST_BOX * len(self.states), _PATIENCE)
        for state in itertools.product(*self.ranges) if small else self._with_neighbours():
            if evaluator.decide(where, evaluator.state(state)) != (state in self.index):
                if state in self.index:
                    return f"{describe(self.model, state)} is reached, but 'where' leaves it out"
                return f"'where' includes {describe(self.model, state)}, which is never reached"
        return ""

    def _with_neighbours(self) -> list[State]:
        """Where the ranges hold far more than is reached, only the rim is compared."""
        return self.states + [
            (*state[:k], state[k] + step, *state[k + 1 :])
            for state in self.states
            for k, allowed in enumerate(self.ranges)
            for step in (-1, 1)
            if state[k] + step in allowed
        ]


def symbolic_chain(model: Model) -> Chain:
    """The chain in the free parameters, but for those that decide a guard, which are set."""
    while True:
        try:
            return Chain(model, model.free)
        except SymbolError as error:
            model = model.changed(fixed=model.fixed | set(error.names))
