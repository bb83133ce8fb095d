"""Rates between states, however they were given, checked and made into a model.

A small one has a rule for each entry. In a large one the k-th move out of every state shares one
rule, which looks its target and rate up in lists, so that the work stays linear in the entries.
"""

from __future__ import annotations

import numbers
import random
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from ergodica.files import marks
from ergodica.files.state_names import check_states
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.balls import enclose, midpoint
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, Place, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical, is_name
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.checked import Definition, Frozen
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model, Rule, Setting, Variable
from ergodica.symbolic.model.scope import Scope, Use

Entry = tuple[Any, Any, Any, Place]  # from, to, the rate as given, and where
Move = tuple[int, int, Expr]

_N = tree.name("n")
_RULE_TRIALS = 20_000  # entries times states, up to which each entry has its own rule
_SPARSEST_LIST = 50  # places for each move in it
_FUNCTIONS = {
    **{name: name.lower() for name in "Abs Min Max floor exp log cos sin".split()},
    "ceiling": "ceil",
    "factorial": "factorial",
    "binomial": "binomial",
}
_OPERATIONS: dict[str, Op] = {"Add": "add", "Mul": "mul", "Pow": "pow"}


def _of_sympy(value: Any, place: Place, depth: int = 1) -> Expr:
    if depth > limits.current().nesting:
        raise limits.exceeded("nesting", "the rate is nested too deeply", place)
    kind = type(value).__name__
    if value.is_Symbol and not value.args:
        return Expr("name", (), checked.name(re.sub(r"[\\{}]", "", value.name), place), place)
    if value.is_Rational:
        return tree.num(Fraction(int(value.p), int(value.q)))
    if value.is_Float:
        return checked.expression(float(value), place)
    if kind == "Exp1":
        return tree.call("exp", tree.ONE)
    if kind in ("Infinity", "NegativeInfinity", "ComplexInfinity", "NaN"):
        raise InputError(f"{value} is not a finite number; give one", place)
    if kind not in _OPERATIONS and kind not in _FUNCTIONS:
        remedy = f"write the rate with + - * / ** and {', '.join(_FUNCTIONS)}"
        raise InputError(f"SymPy's {kind} is not supported; {remedy}", place)
    args = [_of_sympy(arg, place, depth + 1) for arg in value.args]
    if kind == "Pow" and value.exp.is_Rational and value.exp < 0:
        return tree.div(tree.ONE, tree.power(args[0], tree.neg(args[1])))
    return Expr(_OPERATIONS.get(kind, "call"), args, _FUNCTIONS.get(kind), place)


def _is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols") and hasattr(value, "is_Symbol")


def _rate(value: Any, place: Place) -> Expr:
    if _is_sympy(value):
        return _of_sympy(value, place)
    if isinstance(value, str) or value is None:
        marks.refuse_marks(str(value), "give the rate, or 0 if there is no such move", place)
    if not isinstance(value, str | Decimal | numbers.Real):
        raise InputError("a rate is a real number, or an expression in parameters", place)
    return checked.expression(value, place)


def _rounding(value: Any) -> float:
    """The share of a row by which its sum may miss zero because of this entry."""
    if _is_sympy(value):
        return 1e-12 * any(atom.is_Float for atom in value.atoms())
    if isinstance(value, str):  # a float, printed in full
        return 1e-12 * bool(re.search(r"[0-9]{13}", value) and "." in value)
    if isinstance(value, numbers.Rational | Decimal):
        return 0.0
    return {2: 1e-2, 4: 1e-5}.get(getattr(value, "itemsize", 8), 1e-12)


class _Rates:
    """Checked entries, between states that are numbered already."""

    def __init__(self, entries: Iterable[Entry], labels: Mapping[str, int], place: Place) -> None:
        self.place, self._labels = place, labels
        self.moves: list[Move] = []
        self.parameters: dict[str, Fraction] = {}  # at a random point, to test the sums
        self._tolerance = 0.0
        self._random, self._scope, self._evaluator = random.Random(0), Scope(), Evaluator()
        values: list[tuple[int, int, Fraction]] = []
        for source, target, given, at in entries:
            rate = _rate(given, at)
            if rate == tree.ZERO:
                continue
            self._tolerance = max(self._tolerance, _rounding(given))
            value, constant = self._value(rate)
            if source != target and constant and value < 0:
                message = "this rate is negative; only the diagonal of a generator may be"
                raise InputError(message, at)
            values.append((source, target, value))
            if source != target:
                self.moves.append((source, target, rate))
        if any(value for source, target, value in values if source == target):
            self._check_sums(values)

    def _value(self, rate: Expr) -> tuple[Fraction, bool]:
        """Its value at the random point, and whether it is that everywhere."""
        if rate.op == "num":
            return rate.value, True
        names = [node for node in rate.walk() if node.op == "name"]
        for node in names:
            if node.value == _N.value:
                raise InputError("n is the state variable; rename this parameter", node.place)
            if node.value not in self.parameters:
                marks.refuse_as_parameter(node.value, node.place)
                self.parameters[node.value] = 1 + Fraction(self._random.getrandbits(40), 2**44)
        point = {x.value: rationals.from_fraction(self.parameters[x.value]) for x in names}
        self._scope.check(rate, Use.CONSTANT, point)
        try:
            value = self._evaluator.value(rate, point)
        except UndefinedError:
            if not names:
                raise
            self._tolerance = 1.0  # the sums cannot be judged at this point
            return Fraction(1), False
        if isinstance(value, Node):
            ball, self._tolerance = enclose(value, 128), max(self._tolerance, 1e-25)
            if not ball.is_finite():
                raise InputError("this rate is not a finite real number; give one", rate.place)
            value = midpoint(ball)
        return rationals.to_fraction(value), not names

    def _unbalanced(self, values: Iterable[tuple[int, Fraction]]) -> dict[int, Fraction]:
        sums: dict[int, Fraction] = {}
        sizes: dict[int, Fraction] = {}
        for k, value in values:
            sums[k], sizes[k] = sums.get(k, 0) + value, sizes.get(k, 0) + abs(value)
        share = Fraction(self._tolerance)
        return {k: total for k, total in sums.items() if abs(total) > share * sizes[k]}

    def _check_sums(self, values: list[tuple[int, int, Fraction]]) -> None:
        rows = self._unbalanced((source, x) for source, _, x in values)
        if not rows:
            return
        if not self._unbalanced((target, x) for _, target, x in values):
            remedy = "its columns sum to zero rather than its rows, so transpose it"
        elif all(abs(total - 1) < 1e-9 for total in rows.values()):
            remedy = "rows that sum to 1 are probabilities, not rates; subtract the identity"
        else:
            remedy = "correct the diagonal, or make it all zero to give the rates alone"
        row = min(rows)
        name = next((label for label, k in self._labels.items() if k == row), row)
        plain = not self.parameters and abs(rows[row]) < 1e300
        total = f"sums to {float(rows[row]):.6g}, not" if plain else "does not sum"
        raise InputError(f"the row of state {name} {total} to zero; {remedy}", self.place)


def _single(move: Move, taken: set[str], place: Place) -> Rule:
    source, target, rate = move
    name = f"from_{source}_to_{target}".replace("-", "m")
    while name in taken:
        name += "_"
    taken.add(name)
    when = tree.compare(_N, "==", tree.num(source))
    return Rule(name, when, Frozen({"n": tree.num(target)}), rate, rate.place or place)


def _rules(
    moves: list[Move], names: Iterable[str], place: Place
) -> tuple[list[Rule], dict[str, Setting]]:
    """The rules, and the lists that they read."""
    slots: list[dict[int, Move]] = []
    degrees: dict[int, int] = {}
    for move in moves:
        slot = degrees[move[0]] = degrees.get(move[0], -1) + 1
        slots += [{}] * (slot == len(slots))
        slots[slot][move[0]] = move
    taken: set[str] = set()
    if len(moves) * len(degrees) <= _RULE_TRIALS:
        return [_single(move, taken, place) for move in moves], {}
    rules, lists = [], dict[str, Setting]()
    for k, own in enumerate(slots, 1):
        span = range(min(own), max(own) + 1)
        if len(own) < 3 or span.stop - span.start > _SPARSEST_LIST * len(own):
            rules += [_single(move, taken, place) for move in own.values()]
            continue
        to, rate = tree.fresh(f"to_{k}", names), tree.fresh(f"rate_{k}", names)
        lists[to] = tuple(tree.num(own[n][1]) if n in own else tree.ZERO for n in span)
        lists[rate] = tuple(own[n][2] if n in own else tree.ZERO for n in span)
        when = Expr("cmp", [tree.num(span[0]), _N, tree.num(span[-1])], ("<=", "<="))
        at = tree.add(_N, tree.num(1 - span[0]))
        target = Frozen({"n": tree.index(to, at)})
        rules.append(Rule(f"move_{k}", when, target, tree.index(rate, at), place))
    return rules, lists


def of_numbered(
    entries: Iterable[Entry], states: range, first: int, labels: Mapping[str, int], place: Place
) -> Model:
    """The chain starts at `first`, and each of `labels` stands for its number."""
    rates = _Rates(entries, labels, place)
    taken = {_N.value, *rates.parameters}
    define = {}
    for label, number in labels.items():
        name = tree.fresh(label, {*taken, *labels}) if label in taken else label
        define[name] = Definition(None, tree.num(number))
    rules, lists = _rules(rates.moves, {*taken, *define}, place)
    return Model.of_parts(
        name=Path(place.file).stem or "matrix",
        source=place.file,
        settings=Frozen({**dict.fromkeys(sorted(rates.parameters), tree.ONE), **lists}),
        fixed=frozenset(
            f"{name}[{k + 1}]"
            for name, own in lists.items()
            for k in range(len(own) if isinstance(own, tuple) else 0)
        ),
        define=Frozen(define),
        variables=(Variable("n", tree.num(states[0]), tree.num(states[-1]), tree.num(first)),),
        rules=tuple(rules),
    )


def labels_of(states: Sequence[Any]) -> dict[str, int]:
    """The position of each state that has a name."""
    return {canonical(s): k for k, s in enumerate(states) if isinstance(s, str) and is_name(s)}


def of_labelled(entries: Sequence[Entry], place: Place, states: Sequence[Any] = ()) -> Model:
    """States that are all integers keep their numbers; others are numbered as they appear.

    A matrix lists its `states`; otherwise the entries name them, and their spelling is checked.
    """
    if not states:
        if not entries:
            raise InputError("there are no rates; give at least one", place)
        check_states([(source, target, at) for source, target, _, at in entries])
        states = list(dict.fromkeys(state for entry in entries for state in entry[:2]))
    if all(isinstance(state, numbers.Integral) for state in states):
        number = {state: int(state) for state in states}
    else:
        number = {state: k for k, state in enumerate(states)}
    span = range(min(number.values()), max(number.values()) + 1)
    numbered = ((number[a], number[b], rate, at) for a, b, rate, at in entries)
    return of_numbered(numbered, span, number[states[0]], labels_of(states), place)
