"""A trial is one chain at fixed sizes, on which a claim can be evaluated.

In a `Trial` every parameter is an exact number. In a `RegionTrial` the parameters are symbols that
range over a region, and values are quotients of polynomials. The two have the same methods for
values, so that much of the code for a kind of claim serves for both.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeAlias

from ergodica.audit.verdicts import Inputs
from ergodica.numeric.floats import right_digits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.matrices import Matrix
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.deciding.chains import RegionChain
from ergodica.symbolic.deciding.inequalities import SIGNS, SignCondition
from ergodica.symbolic.deciding.regions import Region
from ergodica.symbolic.deciding.unknowns import NotDecided
from ergodica.symbolic.deciding.values import RegionNumbers
from ergodica.symbolic.errors import MisfitError, UndefinedError, UnsettledError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.classes import reverse
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.matrix_values import compared_entries
from ergodica.symbolic.model.model import Model

# Where a trial's parameters come from, in the words of a verdict. They are "chosen" if they were
# solved for, so as to meet some conditions, and "extreme" if spread over many orders of magnitude.
Origin: TypeAlias = Literal["the model's own", "random", "chosen", "extreme"]

IndexValues: TypeAlias = dict[str, int]  # for each index that the claim's `for` declares
Sides: TypeAlias = tuple[AnyNumber, AnyNumber]  # the numbers or matrices that a comparison compares

PLACES = 300  # decimal places to which irrational numbers agree if they are not told apart
_BITS = 2048  # the highest precision tried; half of these bits are those places
TOO_LARGE = "its formulas are too large to expand"


def sign_of(left: AnyNumber, right: AnyNumber) -> int | right_digits.NearZero | None:
    """The sign of `left - right`; `NearZero` if balls cannot find it, and None without a value."""
    if isinstance(left, UndefinedError) or isinstance(right, UndefinedError):
        return None
    if isinstance(left, Infinite) or isinstance(right, Infinite):
        a, b = (x.sign if isinstance(x, Infinite) else 0 for x in (left, right))
        return (a > b) - (a < b)
    gap = left - right
    if isinstance(gap, Node):  # what the two sides share is cancelled exactly first
        parts = circuit.linear_parts(gap).items()
        gap = circuit.total(weight if part is None else part * weight for part, weight in parts)
    if isinstance(gap, Node):
        (gap,) = right_digits.settle(
            lambda: run([gap], BALLS, lambda _: UNKNOWN), 3, furthest=_BITS
        )
        if isinstance(gap, right_digits.NearZero | UndefinedError):
            return gap if isinstance(gap, right_digits.NearZero) else None
    return int(gap > 0) - int(gap < 0)


@dataclass(eq=False)
class Trial:
    """One chain in exact numbers.

    A true formula may divide by zero at special rates, such as lambda = mu. `peers` tells that from
    a division by zero at all rates. It has the other random trials at these sizes, and the division
    counts against the formula only if it occurs in each of them too. So an empty list, as when no
    parameter is free, means that it always counts. None means that it never does.
    """

    chain: Chain
    origin: Origin
    _: KW_ONLY
    peers: list[Trial] | None = field(default=None, repr=False)
    # The values of `abstract` functions that have been used so far, by names such as "phi(2)".
    function_values: dict[str, Fraction] = field(default_factory=dict)

    @property
    def is_generic(self) -> bool:
        """False at the model's own values, unless there are no others to choose.

        Those values may be 0 or equal, and do not treat the `abstract` functions as unknown.
        """
        return self.origin != "the model's own" or self.peers is not None

    @cached_property
    def _measures(self) -> Measures:
        return Measures(self.chain, solved=lambda query: self._solver.values([query])[0])

    @cached_property
    def _solver(self) -> LongRun:
        return LongRun(self.chain)

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        """For each state, the states that move to it; all by their positions in the chain."""
        return reverse(self.chain.rows)

    def value(self, expr: Expr, env: IndexValues) -> AnyNumber:
        """The value of a measure in the long run."""
        return self._solved(self._measures.value, expr, env)

    def quantity(self, expr: Expr, env: IndexValues) -> AnyNumber:
        """As `value`, but it may be a `Matrix` of such values."""
        return self._solved(self._measures.quantity, expr, env)

    def _solved(self, read: Callable[..., AnyNumber], expr: Expr, env: IndexValues) -> AnyNumber:
        try:
            if isinstance(found := read(expr, env), Matrix):
                return found.having(self._solver.values(found))
            return self._solver.values([found])[0]
        except UnsettledError:
            return UndefinedError("a condition in it is too close to call")

    def number(self, rate: AnyNumber) -> AnyNumber:
        """A rate of the chain, in the type of number that `value` gives."""
        return rate

    def sides(self, comparison: Expr, env: IndexValues) -> Sides | None:
        """A subclass gives None where the comparison is about a state that does not occur."""
        return self.quantity(comparison.args[0], env), self.quantity(comparison.args[1], env)

    def equal(self, a: AnyNumber, b: AnyNumber) -> bool:
        """Whether they are equal exactly, or as far as balls can tell."""
        if isinstance(a, Matrix) or isinstance(b, Matrix):
            try:
                return all(map(self.equal, *compared_entries("==", a, b)))
            except MisfitError:
                return False
        return (sign := sign_of(a, b)) == 0 or isinstance(sign, right_digits.NearZero)

    def point(self, exprs: Sequence[Expr]) -> Inputs:
        """The sizes, and the parameters that bear on `exprs` or on the chain."""
        model = self.chain.model
        used = model.depends_on(*exprs, *guards_and_rates(model))
        parameters = {k: v for k, v in model.parameters.items() if k in used}
        return {**model.sizes, **parameters, **self.function_values}


def guards_and_rates(model: Model) -> list[Expr]:
    return [expr for rule in model.rules for expr in (rule.when, rule.rate)]


class Unexpanded(UndefinedError):
    """Stands for an answer that is too large, so that the branches beside it are still found."""


class RegionTrial:
    """One chain throughout a region of the rates. `answer` solves the chain for a query.

    Any method may meet a condition that holds in only part of the region. It then raises `Fork`,
    and `by_cases` runs the caller again in each part.
    """

    def __init__(
        self, chain: RegionChain, region: Region, answer: Callable[[Node], AnyNumber]
    ) -> None:
        self.chain = chain
        self.region = region
        self.values = RegionNumbers(region, answer)
        self.failing: list[SignCondition] = []  # where each comparison that failed is false
        chain.judge_by(self.values)

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        return reverse(self.chain.rows)

    def value(self, expr: Expr, env: IndexValues) -> AnyNumber:
        return self.number(self.chain.reader.value(expr, env))

    def quantity(self, expr: Expr, env: IndexValues) -> AnyNumber:
        """As `value`, but a matrix keeps its circuits, which `satisfies` expands one at a time."""
        found = self.chain.reader.quantity(expr, env)
        return found if isinstance(found, Matrix) else self.number(found)

    def number(self, value: AnyNumber) -> AnyNumber:
        return self.values.of(value)

    def sides(self, comparison: Expr, env: IndexValues) -> Sides:
        return self.quantity(comparison.args[0], env), self.quantity(comparison.args[1], env)

    @property
    def nonzero_divisors(self) -> list[SignCondition]:
        """The conditions under which nothing evaluated so far divides by zero."""
        return [*self.values.divisors, *self.chain.values.divisors]

    def satisfies(self, relation: str, left: AnyNumber, right: AnyNumber) -> bool:
        """Whether a relation, such as "<=", holds wherever in the region both sides have values."""
        left, right = self.number(left), self.number(right)
        if isinstance(left, Unexpanded) or isinstance(right, Unexpanded):
            raise NotDecided(TOO_LARGE)
        if isinstance(left, SPECIAL) or isinstance(right, SPECIAL):
            ends = (x if isinstance(x, SPECIAL) else 0 for x in (left, right))
            return sign_of(*ends) in SIGNS[relation]
        failing = self.region.condition(left - right, SIGNS[relation]).opposite
        if not self.region.allows(failing) or not self.region.allows(
            failing, *self.nonzero_divisors
        ):
            return True
        self.failing.append(failing)
        return False

    def equal(self, a: AnyNumber, b: AnyNumber) -> bool:
        return self.satisfies("==", a, b)


AnyTrial: TypeAlias = Trial | RegionTrial
