"""Integer linear forms, and conditions made of them. As a condition, a form means `form >= 0`."""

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


class Lin:
    """`constant` plus each name times its coefficient. A name may be `S[1]` or `floor(M/2)`."""

    __slots__ = ("_hash", "constant", "terms")

    def __init__(self, constant: int = 0, terms: Iterable[tuple[str, int]] = ()) -> None:
        self.constant = constant
        self.terms = tuple(sorted([term for term in terms if term[1]]))
        self._hash = hash((constant, self.terms))

    @staticmethod
    def of(name: str) -> Lin:
        return Lin(0, [(name, 1)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lin) and (self.constant, self.terms) == (
            other.constant,
            other.terms,
        )

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return " + ".join([*(f"{c}*{name}" for name, c in self.terms), str(self.constant)])

    def __add__(self, other: Lin | int) -> Lin:
        if isinstance(other, int):
            return Lin(self.constant + other, self.terms)
        terms = dict(self.terms)
        for name, c in other.terms:
            terms[name] = terms.get(name, 0) + c
        return Lin(self.constant + other.constant, terms.items())

    def __mul__(self, factor: int) -> Lin:
        return Lin(self.constant * factor, [(name, c * factor) for name, c in self.terms])

    def __neg__(self) -> Lin:
        return self * -1

    def __sub__(self, other: Lin | int) -> Lin:
        return self + -other

    def __invert__(self) -> Lin:
        """The opposite condition."""
        return -self - 1

    def __getitem__(self, name: str) -> int:
        return dict(self.terms).get(name, 0)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.terms]

    @property
    def direction(self) -> Lin:
        """Without the constant, and up to sign."""
        return Lin(0, self.terms) * (-1 if self.terms and self.terms[0][1] < 0 else 1)

    def at(self, point: Mapping[str, int]) -> int:
        return self.constant + sum([c * point[name] for name, c in self.terms])

    def where(self, values: Mapping[str, Lin]) -> Lin:
        if not any(name in values for name, _ in self.terms):
            return self
        result = Lin(self.constant, [term for term in self.terms if term[0] not in values])
        for name, c in self.terms:
            if name in values:
                result += values[name] * c
        return result

    def tightened(self) -> Lin:
        """The same condition on integers, with coprime coefficients."""
        common = math.gcd(*[c for _, c in self.terms])
        if common <= 1:
            return self
        return Lin(self.constant // common, [(name, c // common) for name, c in self.terms])

    def root(self, name: str) -> Lin:
        """The value of `name` that makes this 0; its coefficient must be 1 or -1."""
        return Lin.of(name) - self * self[name]

    def tree(self, order: Sequence[str] = ()) -> Expr:
        """Positive terms first, each group in `order`, with names outside it leading."""
        rank = {name: k for k, name in enumerate(order)}
        terms = sorted(self.terms, key=lambda term: (term[1] < 0, rank.get(term[0], -1)))
        parts = [scaled(c, name_tree(name)) for name, c in terms]
        leads = self.constant > 0 and bool(terms) and terms[0][1] < 0
        parts.insert(0 if leads else len(parts), tree.num(self.constant))
        return tree.add(*parts)


def name_tree(name: str) -> Expr:
    return parse(name) if name.endswith(("]", ")")) else tree.name(name)


@dataclass(frozen=True)
class Junction:
    every: bool  # `and` if true, `or` if false
    parts: tuple[Condition, ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.every, self.parts))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(name for part in self.parts for name in part.names)


Condition: TypeAlias = Lin | Junction


def every(parts: Iterable[Condition]) -> Junction:
    return Junction(True, tuple(parts))


def some(parts: Iterable[Condition]) -> Junction:
    return Junction(False, tuple(parts))


def between(low: Lin, value: Lin, high: Lin) -> tuple[Lin, Lin]:
    return value - low, high - value


def negation(condition: Condition) -> Condition:
    if isinstance(condition, Lin):
        return ~condition
    return Junction(not condition.every, tuple(map(negation, condition.parts)))


def moved(condition: Condition, values: Mapping[str, Lin]) -> Condition:
    if isinstance(condition, Lin):
        return condition.where(values)
    return Junction(condition.every, tuple([moved(part, values) for part in condition.parts]))


def holds_at(condition: Condition, point: Mapping[str, int]) -> bool:
    if isinstance(condition, Lin):
        return condition.at(point) >= 0
    return (all if condition.every else any)(holds_at(part, point) for part in condition.parts)


def literals_of(condition: Condition) -> Iterator[Lin]:
    if isinstance(condition, Lin):
        yield condition
    else:
        for part in condition.parts:
            yield from literals_of(part)


def conjuncts(condition: Condition) -> Iterator[Condition]:
    if isinstance(condition, Lin) or not (condition.every or len(condition.parts) == 1):
        yield condition
    else:
        for part in condition.parts:
            yield from conjuncts(part)


def condition_tree(
    literals: Iterable[Lin], variables: Sequence[str], write: Callable[[Lin], Expr]
) -> Expr:
    """A conjunction as a paper would write it: `1 <= n <= N and N <= Y`."""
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
        parts.append(_relation(literal, equal, write))
    return tree.both(*parts)


def _relation(literal: Lin, equal: bool, write: Callable[[Lin], Expr]) -> Expr:
    if equal and sum(c > 0 for _, c in literal.terms) != 1:
        literal = -literal
    plus = Lin(0, [(name, c) for name, c in literal.terms if c > 0])
    minus = Lin(0, [(name, -c) for name, c in literal.terms if c < 0])
    if equal or not minus.terms or (len(plus.terms) == 1 and literal.constant < -1):
        return tree.compare(write(plus), "==" if equal else ">=", write(minus - literal.constant))
    if literal.constant == -1 and plus.terms:
        return tree.compare(write(minus), "<", write(plus))
    return tree.compare(write(minus), "<=", write(plus + literal.constant))
