"""What a model is made of, before it is checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.tree import Definition, Expr

T = TypeVar("T")

Size: TypeAlias = int | tuple[int, ...]
Setting: TypeAlias = Expr | tuple[Expr, ...]  # the value of a parameter, as it is written


class Frozen(Mapping[str, T]):
    """A mapping that cannot be changed, and (unlike `MappingProxyType`) can be pickled."""

    def __init__(self, items: Mapping[str, T] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __repr__(self) -> str:
        return repr(self._items)


def entries(value: T | tuple[T, ...]) -> tuple[T, ...]:
    """The entries of a size or parameter that is a list, or else its one value."""
    return value if isinstance(value, tuple) else (value,)


def by_symbol(values: Mapping[str, T | tuple[T, ...]]) -> dict[str, T]:
    """Sizes or parameters, with each entry of a list on its own.

    >>> by_symbol({"M": 4, "S": (1, 2)})
    {'M': 4, 'S[1]': 1, 'S[2]': 2}
    """
    found: dict[str, T] = {}
    for name, value in values.items():
        if isinstance(value, tuple):
            found |= {f"{name}[{k}]": entry for k, entry in enumerate(value, 1)}
        else:
            found[name] = value
    return found


@dataclass(frozen=True)
class Variable:
    """A state variable, which takes whole values from `low` to `high`."""

    name: str
    low: Expr
    high: Expr
    initial: Expr

    def rewritten(self, change: Callable[[Expr], Expr]) -> Variable:
        return Variable(self.name, change(self.low), change(self.high), change(self.initial))


@dataclass(frozen=True)
class Rule:
    """In each state that meets `when`, the variables in `to` take their new values at `rate`."""

    name: str
    when: Expr
    to: Frozen[Expr]
    rate: Expr
    place: Place

    def rewritten(self, change: Callable[[Expr], Expr]) -> Rule:
        to = Frozen({name: change(value) for name, value in self.to.items()})
        return Rule(self.name, change(self.when), to, change(self.rate), self.place)


class ModelParts:
    """The fields of a `Model`, with the values that they have if they are not given."""

    name: str = ""
    source: str = ""  # the file, for errors
    assume: tuple[Expr, ...] = ()
    sizes: Frozen[Size] = Frozen()
    settings: Frozen[Setting] = Frozen()  # the parameters
    fixed: frozenset[str] = frozenset()  # sizes and parameters that were `set`, or follow others
    unset: frozenset[str] = frozenset()  # those left open, whose values are only stand-ins
    define: Frozen[Definition] = Frozen()
    variables: tuple[Variable, ...]
    where: Expr | None = None  # a condition that holds in exactly the states that are reached
    rules: tuple[Rule, ...]
    measures: Frozen[Expr] = Frozen()
