"""The time allowed for a claim.

Long computations report their progress, and the deadline is tested at each report. For those that
never return to Python, see `isolation`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ergodica.symbolic import progress
from ergodica.symbolic.errors import OutOfTime

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


def out_of_time(seconds: float) -> str:
    return f"out of time: past the limit of {seconds:g} s for a claim; raise it with --timeout"


def seconds_left() -> float:
    return _DEADLINE.get() - time.monotonic()


@contextmanager
def within(seconds: float, message: str, label: str = "") -> Iterator[None]:
    """Once `seconds` have passed, each report of progress raises `OutOfTime(message)`."""
    deadline, outer = time.monotonic() + seconds, progress.listener()

    def watch(task: str, done: int, total: int | None) -> None:
        if outer is not None:
            outer(f"{label}: {task}" if label else task, done, total)
        if time.monotonic() > deadline:
            raise OutOfTime(message)

    token = _DEADLINE.set(deadline)
    try:
        with progress.listening(watch):
            yield
    finally:
        _DEADLINE.reset(token)
