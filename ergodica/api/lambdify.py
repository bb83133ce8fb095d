"""`lambdify`: a derived formula as a fast function."""

from __future__ import annotations

from typing import TYPE_CHECKING, overload

from ergodica.api import arguments
from ergodica.api.arguments import ModelLike, Names, Settings
from ergodica.api.result import Result
from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.function import Function
from ergodica.running.inputs import flat, read_measure
from ergodica.symbolic.errors import InputError, unknown
from ergodica.symbolic.model import checked

if TYPE_CHECKING:
    from ergodica.api.general import GeneralDerivation
    from ergodica.numeric.functions.general_function import GeneralFunction

BACKENDS = ("numpy", "mpmath")


@overload
def lambdify(
    model: GeneralDerivation,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    threads: int | None = None,
) -> GeneralFunction: ...
@overload
def lambdify(
    model: ModelLike,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    digits: int | None = None,
    threads: int | None = None,
    set: Settings = None,
) -> Function: ...
def lambdify(
    model: ModelLike | GeneralDerivation,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    digits: int | None = None,
    threads: int | None = None,
    set: Settings = None,
) -> Function | GeneralFunction:
    """`measure` as a function of the parameters `over`; by default all that have not been set.

    With the `numpy` backend it broadcasts like a ufunc, and runs large batches as native code on
    `threads` cores (by default all). With `mpmath` it takes single numbers and works to `digits`
    digits, or else to mpmath's precision at the time of the call.

    `model` may be the result of `derive(..., general=True)`; `over` may then name sizes too, and
    by default has all that are symbols there, followed by the parameters.
    """
    if isinstance(model, Result):
        from ergodica.api.general import GeneralDerivation

        if isinstance(model, GeneralDerivation):
            in_mpmath = backend == "mpmath"
            arguments.refuse("a general result", set=set, digits=digits, backend=in_mpmath)
            return _of_general(model, measure, over)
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
    model = arguments.model_of(model, set)
    names = model.free if over is None else arguments.parameter_names(model, over, "over")
    return Function(model, read_measure(model, measure), names, backend, digits, threads)


def _of_general(result: GeneralDerivation, measure: str, over: Names) -> GeneralFunction:
    from ergodica.numeric.functions.general_function import GeneralFunction

    system, model = result.solution.system, result.solution.system.model
    names = symbols = [*system.sizes, *model.free]
    if over is not None:
        asked = [key for text in flat([over]) for key in checked.split_list(text)]
        parameters = [key for key in asked if key not in model.sizes]
        spelt = iter(arguments.parameter_names(model, parameters, "over"))
        names = [key if key in model.sizes else next(spelt) for key in asked]
    if fixed := [name for name in names if name not in symbols]:
        raise InputError(
            f"'{fixed[0]}' is fixed in this result; derive it again without setting it"
        )
    return GeneralFunction(result.solution, read_measure(model, measure), names)
