"""The outcome that stands if a check is cut short.

A check often knows its verdict long before it ends: a formula is refuted at once, and the search
for its repairs takes a minute. So it calls `record` whenever it knows more, and whoever runs the
check keeps the latest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from ergodica.audit.verdicts import Outcome

_KEEP: ContextVar[Callable[[Outcome], None]] = ContextVar("keep", default=lambda _: None)


def record(outcome: Outcome) -> None:
    _KEEP.get()(outcome)


@contextmanager
def kept_by(keep: Callable[[Outcome], None]) -> Iterator[None]:
    """Within this block, each recorded outcome goes to `keep`, and to nobody else."""
    token = _KEEP.set(keep)
    try:
        yield
    finally:
        _KEEP.reset(token)


def amended_by(amend: Callable[[Outcome], Outcome]) -> AbstractContextManager[None]:
    """Within this block, each recorded outcome passes through `amend` before it is kept."""
    keep = _KEEP.get()
    return kept_by(lambda outcome: keep(amend(outcome)))
