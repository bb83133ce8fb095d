"""The entries of a matrix of rates, and the check that they describe a chain.

No entry off the diagonal may be negative. Either the diagonal is all zero, or the matrix is a
generator, and each row sums to zero. Rates with parameters are summed at one random point, where a
sum that does not vanish identically is all but sure to show. Rounded entries get a tolerance,
which is a share of the sum of the absolute values in the row.
"""

from __future__ import annotations

import numbers
import random
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ergodica.files.cells.contents import refuse_as_parameter, refuse_missing
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.balls import enclose, midpoint
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, Place, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.scope import Scope, Use

STATE = "n"  # the one state variable

# Each tolerance leaves room for the rounding errors of a row in that precision.
_DOUBLE_TOLERANCE = 1e-12
_TOLERANCE_BY_BYTES = {2: 1e-2, 4: 1e-5}  # for NumPy's half and single precision
_IRRATIONAL_BITS, _IRRATIONAL_TOLERANCE = 128, 1e-25

# Our operator or function for each class of SymPy's.
_OPERATORS: dict[str, Op] = {"Add": "add", "Mul": "mul", "Pow": "pow"}
_FUNCTIONS = {
    **{name: name.lower() for name in "Abs Min Max floor exp log cos sin".split()},
    "ceiling": "ceil",
    "factorial": "factorial",
    "binomial": "binomial",
}


class RateEntry(NamedTuple):
    """A rate between two states, all three as they were given."""

    source: Hashable
    target: Hashable
    rate: object
    place: Place


NumberedEntry = tuple[int, int, object, Place]  # the same, once the states have their numbers
Move = tuple[int, int, Expr]  # from, to and the rate


def _is_sympy(value: object) -> bool:
    """Told by its attributes, so that SymPy is not imported."""
    return hasattr(value, "free_symbols") and hasattr(value, "is_Symbol")


def _sympy_tree(value: checked.Raw, place: Place, depth: int = 1) -> Expr:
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
    if kind not in _OPERATORS and kind not in _FUNCTIONS:
        remedy = f"write the rate with + - * / ** and {', '.join(_FUNCTIONS)}"
        raise InputError(f"SymPy's {kind} is not supported; {remedy}", place)
    args = [_sympy_tree(arg, place, depth + 1) for arg in value.args]
    if kind in _FUNCTIONS:
        return Expr("call", args, _FUNCTIONS[kind], place)
    if kind == "Pow" and value.exp.is_Rational and value.exp < 0:
        return tree.div(tree.ONE, tree.power(args[0], tree.neg(args[1])))
    return Expr(_OPERATORS[kind], args, None, place)


def _rate(value: object, place: Place) -> Expr:
    if _is_sympy(value):
        return _sympy_tree(value, place)
    if isinstance(value, str) or value is None:
        refuse_missing(str(value), "give the rate, or 0 if there is no such move", place)
    if not isinstance(value, str | Decimal | numbers.Real):
        raise InputError("a rate is a real number, or an expression in parameters", place)
    return checked.expression(value, place)


def _tolerance(value: checked.Raw) -> float:
    """The share of a row by which its sum may miss zero because of this entry."""
    if _is_sympy(value):
        return _DOUBLE_TOLERANCE if any(atom.is_Float for atom in value.atoms()) else 0.0
    if isinstance(value, str):  # so many digits are those of a float, printed in full
        return _DOUBLE_TOLERANCE if "." in value and re.search(r"[0-9]{13}", value) else 0.0
    if isinstance(value, numbers.Rational | Decimal):
        return 0.0
    return _TOLERANCE_BY_BYTES.get(getattr(value, "itemsize", 8), _DOUBLE_TOLERANCE)


class CheckedRates:
    """Checks entries between numbered states. `labels` has the number of each state with a name.

    `moves` are the entries off the diagonal that are not zero. `parameters` has the names in the
    rates, with their values at the random point.
    """

    def __init__(
        self, entries: Iterable[NumberedEntry], labels: Mapping[str, int], place: Place
    ) -> None:
        self.moves: list[Move] = []
        self.parameters: dict[str, Fraction] = {}
        self._tolerance = 0.0
        self._random, self._scope, self._evaluator = random.Random(0), Scope(), Evaluator()
        values: list[tuple[int, int, Fraction]] = []
        for source, target, given, at in entries:
            rate = _rate(given, at)
            if rate == tree.ZERO:
                continue
            self._tolerance = max(self._tolerance, _tolerance(given))
            value = self._value(rate)
            values.append((source, target, value))
            if source != target:
                if value < 0 and not any(rate.find("name")):
                    message = "this rate is negative; only the diagonal of a generator may be"
                    raise InputError(message, at)
                self.moves.append((source, target, rate))
        if any(value for source, target, value in values if source == target):
            self._check_sums(values, labels, place)

    def _value(self, rate: Expr) -> Fraction:
        """The value at the random point, where each parameter lies between 1 and 17/16."""
        if rate.op == "num":
            return rate.value
        point = {}
        for node in rate.find("name"):
            if node.value == STATE:
                raise InputError("n is the state variable; rename this parameter", node.place)
            if node.value not in self.parameters:
                refuse_as_parameter(node.value, node.place)
                self.parameters[node.value] = 1 + Fraction(self._random.getrandbits(40), 2**44)
            point[node.value] = rationals.from_fraction(self.parameters[node.value])
        self._scope.check(rate, Use.CONSTANT, point)
        try:
            value = self._evaluator.value(rate, point)
        except UndefinedError:
            if not point:
                raise
            self._tolerance = 1.0  # the sums cannot be judged at this point
            return Fraction(1)
        if isinstance(value, Node):
            self._tolerance = max(self._tolerance, _IRRATIONAL_TOLERANCE)
            ball = enclose(value, _IRRATIONAL_BITS)
            if not ball.is_finite():
                raise InputError("this rate is not a finite real number; give one", rate.place)
            value = midpoint(ball)
        return rationals.to_fraction(value)

    def _nonzero_sums(self, values: Iterable[tuple[int, Fraction]]) -> dict[int, Fraction]:
        """The sum of each row, or each column, that misses zero by more than the tolerance."""
        sums: dict[int, Fraction] = defaultdict(Fraction)
        sizes: dict[int, Fraction] = defaultdict(Fraction)
        for k, value in values:
            sums[k] += value
            sizes[k] += abs(value)
        share = Fraction(self._tolerance)
        return {k: total for k, total in sums.items() if abs(total) > share * sizes[k]}

    def _check_sums(
        self, values: list[tuple[int, int, Fraction]], labels: Mapping[str, int], place: Place
    ) -> None:
        rows = self._nonzero_sums((source, x) for source, _, x in values)
        if not rows:
            return
        if not self._nonzero_sums((target, x) for _, target, x in values):
            remedy = "its columns sum to zero rather than its rows, so transpose it"
        elif all(abs(total - 1) < 1e-9 for total in rows.values()):
            remedy = "rows that sum to 1 are probabilities, not rates; subtract the identity"
        else:
            remedy = "correct the diagonal, or make it all zero to give the rates alone"
        row = min(rows)
        name = next((label for label, k in labels.items() if k == row), row)
        is_a_double = not self.parameters and abs(rows[row]) < 1e300
        total = f"sums to {float(rows[row]):.6g}, not" if is_a_double else "does not sum"
        raise InputError(f"the row of state {name} {total} to zero; {remedy}", place)
