"""Progress on standard error: a bar on a terminal, a line now and then elsewhere."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET = 1.5  # seconds before anything is shown, so that a quick command shows nothing
_BETWEEN_LINES, _BETWEEN_FRAMES = 5, 0.1  # seconds: a log stays short, and a bar looks smooth


class Meter:
    def __init__(self) -> None:
        self._next = time.monotonic() + _QUIET
        self._bar: Progress | None = None

    def __enter__(self) -> Meter:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, task: str, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._next:
            return
        if not sys.stderr.isatty():
            self._next = now + _BETWEEN_LINES
            print(
                f"{task}: {done}" + (f" of {total}" if total else ""), file=sys.stderr, flush=True
            )
            return
        self._next = now + _BETWEEN_FRAMES
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(task)
            self._bar.start()
        shown = self._bar.tasks[0]
        shown.description, shown.completed, shown.total = task, done, total
