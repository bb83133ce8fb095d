"""What an algorithm may assume of numbers, whatever their type."""

from __future__ import annotations

from typing import Any, Protocol, TypeAlias, TypeVar

# A number of a type that is chosen at run time. Prefer `N` where one signature ties the types.
AnyNumber: TypeAlias = Any


class SupportsArithmetic(Protocol):
    """A number with `+ - * /`.

    The operand and the result are of its own number type, but not always of its own class: a
    fraction times a circuit is a circuit.
    """

    def __add__(self, other: AnyNumber, /) -> AnyNumber: ...
    def __sub__(self, other: AnyNumber, /) -> AnyNumber: ...
    def __mul__(self, other: AnyNumber, /) -> AnyNumber: ...
    def __truediv__(self, other: AnyNumber, /) -> AnyNumber: ...


N = TypeVar("N", bound=SupportsArithmetic)
