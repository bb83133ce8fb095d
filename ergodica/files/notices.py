"""Warnings about input that is read, but perhaps not as its author meant."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Collection

from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.tree import Expr, bound_in
from ergodica.symbolic.model.scope import Scope


class InputWarning(UserWarning):
    """A file was read in one of two possible ways, or a part of it was passed over."""


def warn(message: str, place: Place | None) -> None:
    """Python shows the warning at the caller's own line; the command line prints it plainly."""
    stack = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in stack]
    outermost = max(level for level, name in enumerate(modules, 1) if name.startswith("ergodica."))
    where = f"{place}: " if place and str(place) else ""
    warnings.warn(where + message, InputWarning, stacklevel=outermost + 1)


def warn_of_hidden_names(scope: Scope, expr: Expr, local: Collection[str] | None) -> None:
    """Once for each of the `local` names, and each index in `expr`, that a state variable hides."""
    indexed = [(x.args[0], bound_in(x, 0)) for x in expr.walk() if x.args and bound_in(x, 0)]
    for part, names in [(expr, local or ()), *indexed]:
        for hidden in {x.name: x for x in reversed(scope.hidden(part, names))}.values():
            warn(hidden.message, hidden.call.place)
