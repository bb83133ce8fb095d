"""`lambdify`: a derived formula as a fast function."""

from __future__ import annotations

from typing import Any

from ergodica.api.result import Result
from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.function import Function
from ergodica.running import request
from ergodica.running.request import Names, Settings
from ergodica.symbolic.errors import InputError, unknown
from ergodica.symbolic.model import checked

BACKENDS = ("numpy", "mpmath")


def lambdify(
    model: Any,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    digits: int | None = None,
    threads: int | None = None,
    set: Settings = None,
) -> Any:
    """`measure` as a function of the parameters `over`; by default all that have not been set.

    With the `numpy` backend it broadcasts like a ufunc, and runs large batches as native code on
    `threads` cores (by default all). With `mpmath` it takes single numbers and works to `digits`
    digits, or else to mpmath's precision at the time of the call.

    `model` may be the result of `derive(..., general=True)`; `over` may then name sizes too, and
    by default has all that are symbols there, followed by the parameters.
    """
    if hasattr(model, "solution"):
        request.refuse("a general result", set=set, digits=digits, backend=backend == "mpmath")
        return _of_general(model.solution, measure, over)
    if isinstance(model, Result):
        raise InputError(
            "lambdify takes a model, or the result of derive(..., general=True); give it the model "
            "that this result came from, as in lambdify(model, measure, over=...)"
        )
    if threads is not None and threads < 1:
        raise InputError("threads must be 1 or more")
    backend = backend or ("numpy" if digits is None else "mpmath")
    if backend not in BACKENDS:
        raise unknown("backend", str(backend), BACKENDS)
    if digits is not None:
        right_digits.check_digits(digits)
        if backend != "mpmath":
            raise InputError("digits need backend='mpmath'")
    model = request.model_of(model, set)
    names = model.free if over is None else request.parameter_names(model, over, "over")
    return Function(model, request.measure(model, measure), names, backend, digits, threads)


def _of_general(solution: Any, measure: str, over: Names) -> Any:
    from ergodica.numeric.functions.general_function import GeneralFunction

    system, model = solution.system, solution.system.model
    names = [*system.sizes, *model.free]
    if over is not None:
        asked = [key for text in request.flat([over]) for key in checked.split_list(text)]
        symbols = [key for key in asked if key not in model.sizes]
        spelt = iter(request.parameter_names(model, symbols, "over"))
        allowed, names = names, [key if key in model.sizes else next(spelt) for key in asked]
        for name in (name for name in names if name not in allowed):
            raise InputError(
                f"'{name}' is fixed in this result; derive it again without setting it"
            )
    return GeneralFunction(solution, request.measure(model, measure), names)
