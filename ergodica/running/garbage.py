"""How often Python's garbage collector runs in the processes that are Ergodica's own."""

from __future__ import annotations

import gc


def collect_rarely() -> None:
    """Trees and circuits are many small objects without cycles: collecting often only costs time.

    The first number is how many new objects start a collection, and the others how many
    collections of one generation start that of the next. Python's own are far smaller. This is
    never called in a program that merely imports Ergodica, which keeps its settings.
    """
    gc.set_threshold(100_000, 20, 50)
