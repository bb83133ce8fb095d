"""Limits on the work that one call may do, local to the calling context."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace

from ergodica.symbolic.errors import InputError, LimitError, Place, unknown


@dataclass(frozen=True)
class Limits:
    """The defaults. docs/limits.md says what each one counts."""

    states: int = 2_000_000
    operations: int = 20_000_000
    terms: int = 500_000
    digits: int = 100_000
    number_digits: int = 1_000_000
    length: int = 2_000_000
    nesting: int = 100
    recursion: int = 100_000
    steps: int = 2_000_000
    file_bytes: int = 20_000_000
    drawn: int = 300
    cases: int = 4_000
    phases: int = 12
    points: int = 2_000_000
    entries: int = 100_000


_CURRENT: ContextVar[Limits] = ContextVar("limits", default=Limits())  # noqa: B039 (frozen)
current = _CURRENT.get

# Trees are walked recursively, so their depth must stay inside Python's own stack.
_DEEPEST = 200


@contextmanager
def limits(**changes: int) -> Iterator[Limits]:
    """Change limits inside a `with` block, as in `with limits(states=10**7): ...`."""
    for name, value in changes.items():
        if name not in asdict(current()):
            raise unknown("limit", name, asdict(current()))
        if isinstance(value, bool) or not isinstance(value, int) or value < 1:
            raise InputError(f"the limit '{name}' must be a positive integer")
    if changes.get("nesting", 0) > _DEEPEST:
        raise InputError(f"'nesting' cannot pass {_DEEPEST}; name inner parts under [define]")
    token = _CURRENT.set(replace(current(), **changes))
    try:
        yield current()
    finally:
        _CURRENT.reset(token)


def exceeded(name: str, what: str, place: Place | None = None, remedy: str = "") -> LimitError:
    """The error for passing the limit `name`."""
    other = f"{remedy}, or " if remedy else ""
    return LimitError(
        f"{what}: past the limit {name}={getattr(current(), name)}; "
        f"{other}raise it with --limit {name}=N",
        place,
    )
