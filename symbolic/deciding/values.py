"""A circuit's value throughout one region, as a quotient of polynomials in the unknowns.

Each condition, minimum and absolute value is decided by the region, which may fork; a branch not
taken is never evaluated. A value holds wherever none of `divisors` is 0.

An irrational function becomes a new unknown, after being put in a form in which equal values tend
to meet: log(a b) as log(a) + log(b), and (x + 2)! as (x + 2)(x + 1) x gamma(x).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

from flint import fmpq, fmpz

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, NumberType, Special, operate
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.quotients import Quotient, factored
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.deciding.inequalities import SIGNS, SignCondition
from ergodica.symbolic.deciding.regions import Region
from ergodica.symbolic.deciding.unknowns import NotDecided, Poly, one_sign
from ergodica.symbolic.errors import DivisionByZero
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator

RegionValue: TypeAlias = Quotient | Special

_RELATIONS = {"lt": SIGNS["<"], "le": SIGNS["<="], "eq": SIGNS["=="]}
_HIGHEST_ROOT = 12  # higher ones are unknowns with nothing known but their sign
_LONGEST_SHIFT = 3000  # factors by which two factorials may differ and still be compared


class RegionNumbers(NumberType[Quotient]):
    """`answer` gives the value of a query about a chain, in the same unknowns."""

    def __init__(self, region: Region, answer: Callable[[Node], RegionValue] | None = None) -> None:
        self.region = region
        self.unknowns = region.solver.unknowns
        self.divisors: list[SignCondition] = []  # each says that one is not 0
        self._answer = answer
        self._known: dict[Node, RegionValue] = {}

    def constant(self, value: Rational) -> Quotient:
        return self.unknowns.constant(value)

    def sign(self, value: Quotient) -> int:
        if self.region.decide(value, SIGNS[">"]):
            return 1
        return -1 if self.region.decide(value, SIGNS["<"]) else 0

    def of(self, value: ExactOutcome | Quotient) -> RegionValue:
        """Evaluate a circuit. Unlike `arithmetic.run`, this visits only the branches taken."""
        waiting = [value] if isinstance(value, Node) else []
        while waiting:
            node = waiting[-1]
            if node in self._known:
                waiting.pop()
            elif missing := [a for a in self._needed(node) if a not in self._known]:
                waiting += reversed(missing)
            else:
                self._known[node] = self._evaluated(node)
        return self._part(value)

    def _part(self, value: ExactOutcome | Quotient) -> RegionValue:
        if isinstance(value, Node):
            return self._known[value]
        return value if isinstance(value, (*SPECIAL, Quotient)) else self.constant(value)

    def _taken(self, choice: Node) -> Value:
        """The branch that a `select` takes, or its condition if that has no value."""
        test = self._part(choice.args[0])
        if isinstance(test, SPECIAL):
            return choice.args[0]
        return choice.args[1 if self.region.decide(test, SIGNS["!="]) else 2]

    def _needed(self, node: Node) -> list[Node]:
        """The arguments to evaluate next: of a `select`, its condition and then one branch."""
        args: Sequence[Value] = node.args
        if node.op == "select":
            ready = not isinstance(args[0], Node) or args[0] in self._known
            args = [self._taken(node) if ready else args[0]]
        return [arg for arg in args if isinstance(arg, Node)]

    def _evaluated(self, node: Node) -> RegionValue:
        if node.op == "select":
            return self._part(self._taken(node))
        if node.args:
            return operate(node, [self._part(arg) for arg in node.args], self)
        if node.op == "symbol":
            return self.region.restricted(self.unknowns.symbol(node.label))
        assert self._answer is not None, "only measures put queries"
        answer = self._answer(node)
        return answer if isinstance(answer, SPECIAL) else self.region.restricted(answer)

    def require_nonzero(self, divisor: Quotient) -> None:
        """Add it to `divisors`, unless it is plainly never 0. It is an error if it always is."""
        if one_sign(divisor.top, self.unknowns.positive):
            return
        condition = self.region.condition(divisor, SIGNS["!="])
        if not self.region.allows(condition):
            raise DivisionByZero
        self.divisors.append(condition)

    def apply(self, node: Node, args: Sequence[Quotient]) -> Quotient:
        op, first, last = node.op, args[0], args[-1]
        constants = [arg.rational() for arg in args]
        if op == "hold":
            return first
        if op == "rootsum":
            raise NotDecided("it has a sum over roots")
        if None not in constants and (exact := rationals.FUNCTIONS[op](*constants)) is not None:
            return self.constant(exact)
        match op:
            case "lt" | "le" | "eq":
                return self.constant(int(self.region.decide(first - last, _RELATIONS[op])))
            case "div":
                self.require_nonzero(last)
                return first / last
            case "min" | "max":
                # A tie goes to a constant, so that max(x, 0) is plainly 0 wherever it is 0.
                first, last = (last, first) if constants[1] is not None else (first, last)
                wins = SIGNS["<=" if op == "min" else ">="]
                return first if self.region.decide(first - last, wins) else last
            case "abs":
                return first if self.region.decide(first, SIGNS[">="]) else -first
            case "sqrt":
                return self._power(first, fmpq(1, 2))
            case "pow" if constants[1] is not None:
                return self._power(first, constants[1])
            case "log":
                return self._logarithm(first)
            case "factorial":
                return self._factorial(first)
            case "pow":
                self._require_positive(first)
                return self.unknowns.function(op, args, positive=True)
            case "polygamma":
                self._require_positive(last)
                return self.unknowns.function(op, args, positive=False)
            case "exp" | "cos" | "sin" | "floor":
                return self.unknowns.function(op, args, positive=op == "exp")
            case "add" | "sub" | "mul" | "select" | "symbol" | "query":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def _plainly_positive(self, *polys: Poly) -> bool:
        return all(one_sign(poly, self.unknowns.positive) == 1 for poly in polys)

    def _require_positive(self, value: Quotient) -> None:
        if not self.region.always(value, SIGNS[">"]):
            raise NotDecided("a root, logarithm or factorial in it may have no value")

    def _power(self, base: Quotient, exponent: fmpq) -> Quotient:
        if exponent < 0:
            self.require_nonzero(base)
        if exponent.q == 1:
            return base ** int(exponent.p)
        if exponent.q > _HIGHEST_ROOT:
            self._require_positive(base)
            return self.unknowns.function("pow", [base, self.constant(exponent)], positive=True)
        if not self.region.always(base, SIGNS[">="]):
            self._require_positive(base)
        # Its sign is recorded only if it holds everywhere, since other regions share the unknown.
        positive = self._plainly_positive(base.top, base.bottom)
        return self.unknowns.root(base, int(exponent.q), positive) ** int(exponent.p)

    def _logarithm(self, value: Quotient) -> Quotient:
        """As a sum over factors where these are plainly positive, so that logarithms cancel."""
        self._require_positive(value)
        unknowns, total = self.unknowns, self.constant(0)
        if not self._plainly_positive(value.top, value.bottom):
            return unknowns.function("log", [value], positive=False)
        for poly, turn in ((value.top, 1), (value.bottom, -1)):
            content, factors = factored(poly)
            if not self._plainly_positive(*(factor for factor, _ in factors)):
                content, factors = fmpz(1), [(poly, 1)]
            for factor, power in [*factors, (unknowns.one * content, 1)]:
                if not factor.is_one():
                    logarithm = unknowns.function("log", [unknowns.of(factor)], positive=False)
                    total += self.constant(turn * int(power)) * logarithm
        return total

    def _factorial(self, value: Quotient) -> Quotient:
        """(x + k)! as a multiple of gamma(x), for a positive x that all such shifts agree on."""
        polynomial_part = value.top // value.bottom  # whose constant term gives k
        whole = polynomial_part.subs(dict.fromkeys(range(self.unknowns.ring.nvars()), 0))
        shift = int(whole.leading_coefficient()) if len(whole) else 0
        if not self.region.always(value - self.constant(shift), SIGNS[">"]):
            shift -= 1
        start = value - self.constant(shift)
        self._require_positive(start)
        if abs(shift) > _LONGEST_SHIFT:
            raise NotDecided("a factorial in it is of too large a number")
        result = self.unknowns.function("gamma", [start], positive=True)
        for k in range(shift + 1):
            result *= start + self.constant(k)
        for k in range(shift + 1, 0):
            self.require_nonzero(start + self.constant(k))
            result /= start + self.constant(k)
        return result
