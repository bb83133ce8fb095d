"""How often Python's garbage collector runs in the processes that are Ergodica's own."""

from __future__ import annotations

import gc


def collect_rarely() -> None:
    """Trees and circuits are many small objects without cycles: collecting often only costs time.

    A program that imports Ergodica keeps its own settings.
    """
    gc.set_threshold(100_000, 20, 50)
