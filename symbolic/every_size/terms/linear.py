"""Linear forms in the integers of a model, and conditions made of them.

The *integers* are the sizes, the levels of the state, and the indices of sums and products. A
*linear form* is a whole constant plus whole multiples of them, such as `K - n - 1`. Used as a
condition, a form means `form >= 0`, and is then called a *literal*. Because the values are whole,
one kind of literal is enough: `n < K` is `K - n - 1 >= 0`, and an equality is two literals. A
*condition* is a literal, or an `and` or `or` of conditions.

>>> n, K = LinearForm.of("n"), LinearForm.of("K")
>>> below = K - n - 1
>>> holds_at(below, {"n": 2, "K": 3}), holds_at(~below, {"n": 2, "K": 3})
(True, False)
>>> below.root("n")
1*K + -1
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from ergodica.symbolic.fixed_size.shared_parts import scaled
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Expr


class LinearForm:
    """`constant` plus each name of `terms` times its coefficient. Forms are never changed.

    The terms are sorted and none has the coefficient 0, so equal forms compare equal, and a form
    without terms is a constant. A name may be the text of an expression: `S[1]` or `floor(M/2)`.
    """

    __slots__ = ("_hash", "constant", "terms")

    def __init__(self, constant: int = 0, terms: Iterable[tuple[str, int]] = ()) -> None:
        self.constant = constant
        self.terms = tuple(sorted([term for term in terms if term[1]]))
        self._hash = hash((constant, self.terms))

    @staticmethod
    def of(name: str) -> LinearForm:
        return LinearForm(0, [(name, 1)])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearForm):
            return False
        return self.constant == other.constant and self.terms == other.terms

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return " + ".join([*(f"{c}*{name}" for name, c in self.terms), str(self.constant)])

    def __add__(self, other: LinearForm | int) -> LinearForm:
        if isinstance(other, int):
            return LinearForm(self.constant + other, self.terms)
        terms = dict(self.terms)
        for name, c in other.terms:
            terms[name] = terms.get(name, 0) + c
        return LinearForm(self.constant + other.constant, terms.items())

    def __mul__(self, factor: int) -> LinearForm:
        return LinearForm(self.constant * factor, [(name, c * factor) for name, c in self.terms])

    def __neg__(self) -> LinearForm:
        return self * -1

    def __sub__(self, other: LinearForm | int) -> LinearForm:
        return self + -other

    def __invert__(self) -> LinearForm:
        """The opposite literal: a whole number that is not `>= 0` is `<= -1`."""
        return -self - 1

    def __getitem__(self, name: str) -> int:
        """The coefficient of `name`, which is 0 if it does not occur."""
        return dict(self.terms).get(name, 0)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.terms]

    @property
    def direction(self) -> LinearForm:
        """The form without its constant, negated if need be to make its first term positive."""
        return LinearForm(0, self.terms) * (-1 if self.terms and self.terms[0][1] < 0 else 1)

    def at(self, point: Mapping[str, int]) -> int:
        return self.constant + sum([c * point[name] for name, c in self.terms])

    def substituted(self, values: Mapping[str, LinearForm]) -> LinearForm:
        """The form with the names in `values` replaced, all at once."""
        if not any(name in values for name, _ in self.terms):
            return self
        result = LinearForm(self.constant, [term for term in self.terms if term[0] not in values])
        for name, c in self.terms:
            if name in values:
                result += values[name] * c
        return result

    def tightened(self) -> LinearForm:
        """The same literal with coprime coefficients: `2*n - 3 >= 0` becomes `n - 2 >= 0`."""
        common = math.gcd(*[c for _, c in self.terms])
        if common <= 1:
            return self
        return LinearForm(self.constant // common, [(name, c // common) for name, c in self.terms])

    def root(self, name: str) -> LinearForm:
        """The value of `name` that makes the form 0. Its coefficient must be 1 or -1."""
        return LinearForm.of(name) - self * self[name]

    def threshold(self, name: str) -> LinearForm:
        """The t such that the literal has one truth for `name < t` and the other from t on.

        The coefficient of `name` must be 1 or -1.
        """
        return (self if self[name] > 0 else ~self).root(name)

    def tree(self, order: Sequence[str] = ()) -> Expr:
        """The form as a tree: positive terms first, each group in `order` after any other names."""
        rank = {name: k for k, name in enumerate(order)}
        terms = sorted(self.terms, key=lambda term: (term[1] < 0, rank.get(term[0], -1)))
        parts = [scaled(c, name_tree(name)) for name, c in terms]
        constant_leads = self.constant > 0 and bool(terms) and terms[0][1] < 0
        parts.insert(0 if constant_leads else len(parts), tree.num(self.constant))
        return tree.add(*parts)


def name_tree(name: str) -> Expr:
    """The tree of a name in a linear form, which may be the text of an expression."""
    return parse(name) if name.endswith(("]", ")")) else tree.name(name)


@dataclass(frozen=True)
class Junction:
    """The `and` of `parts` if `every` is true, and else their `or`. An empty `or` is false."""

    every: bool
    parts: tuple[Condition, ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.every, self.parts))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(name for part in self.parts for name in part.names)


Condition: TypeAlias = LinearForm | Junction


def every(parts: Iterable[Condition]) -> Junction:
    return Junction(True, tuple(parts))


def some(parts: Iterable[Condition]) -> Junction:
    return Junction(False, tuple(parts))


def between(low: LinearForm, value: LinearForm, high: LinearForm) -> tuple[LinearForm, LinearForm]:
    """The two literals that say `low <= value <= high`."""
    return value - low, high - value


def inequality(gap: LinearForm, op: str) -> LinearForm:
    """The literal that says `gap op 0`, where `op` is `<`, `<=`, `>` or `>=`."""
    return {">=": gap, ">": gap - 1, "<=": -gap, "<": -gap - 1}[op]


def negation(condition: Condition) -> Condition:
    if isinstance(condition, LinearForm):
        return ~condition
    return Junction(not condition.every, tuple(map(negation, condition.parts)))


def substituted(condition: Condition, values: Mapping[str, LinearForm]) -> Condition:
    if isinstance(condition, LinearForm):
        return condition.substituted(values)
    return Junction(condition.every, tuple([substituted(part, values) for part in condition.parts]))


def holds_at(condition: Condition, point: Mapping[str, int]) -> bool:
    if isinstance(condition, LinearForm):
        return condition.at(point) >= 0
    truths = (holds_at(part, point) for part in condition.parts)
    return all(truths) if condition.every else any(truths)


def literals_of(condition: Condition) -> Iterator[LinearForm]:
    """Every literal that occurs in `condition`, under an `or` too."""
    if isinstance(condition, LinearForm):
        yield condition
    else:
        for part in condition.parts:
            yield from literals_of(part)


def conjuncts(condition: Condition) -> Iterator[Condition]:
    """Conditions, each a literal or an `or`, whose `and` is `condition`."""
    if isinstance(condition, LinearForm) or not (condition.every or len(condition.parts) == 1):
        yield condition
    else:
        for part in condition.parts:
            yield from conjuncts(part)


def condition_tree(
    literals: Iterable[LinearForm], variables: Sequence[str], write: Callable[[LinearForm], Expr]
) -> Expr:
    """The `and` of `literals` as a paper would write it: `1 <= n <= N and N <= Y`.

    The bounds on each of `variables` are gathered around it, and the other literals follow.
    """
    rest = list(dict.fromkeys(literals))
    parts: list[Expr] = []
    for name in reversed(variables):
        lows = [x.root(name) for x in rest if x[name] == 1]
        highs = [x.root(name) for x in rest if x[name] == -1]
        rest = [x for x in rest if abs(x[name]) != 1]
        own, here = tree.name(name), []
        for value in [low for low in lows if low in highs]:
            here.append(tree.compare(own, "==", write(value)))
            lows.remove(value)
            highs.remove(value)
        if lows and highs:
            here.append(Expr("cmp", [write(lows.pop(0)), own, write(highs.pop(0))], ("<=", "<=")))
        here += [tree.compare(own, ">=", write(low)) for low in lows]
        parts = [*here, *(tree.compare(own, "<=", write(high)) for high in highs), *parts]
    while rest:
        literal = rest.pop(0)
        equal = -literal in rest
        rest = [x for x in rest if x != -literal]
        parts.append(_comparison(literal, equal, write))
    return tree.both(*parts)


def _comparison(literal: LinearForm, equal: bool, write: Callable[[LinearForm], Expr]) -> Expr:
    """`literal >= 0`, or `literal == 0`, with each name on the side where it is positive."""
    if equal and sum(c > 0 for _, c in literal.terms) != 1:
        literal = -literal
    plus = LinearForm(0, [(name, c) for name, c in literal.terms if c > 0])
    minus = LinearForm(0, [(name, -c) for name, c in literal.terms if c < 0])
    if equal or not minus.terms or (len(plus.terms) == 1 and literal.constant < -1):
        return tree.compare(write(plus), "==" if equal else ">=", write(minus - literal.constant))
    if literal.constant == -1 and plus.terms:
        return tree.compare(write(minus), "<", write(plus))
    return tree.compare(write(minus), "<=", write(plus + literal.constant))
