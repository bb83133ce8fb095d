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
    from ergodica.api.recursion import BlockDerivation
    from ergodica.numeric.functions.general_function import SizedFunction

BACKENDS = ("numpy", "mpmath")


@overload
def lambdify(
    model: GeneralDerivation | BlockDerivation,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    threads: int | None = None,
) -> SizedFunction: ...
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
    model: ModelLike | GeneralDerivation | BlockDerivation,
    measure: str,
    over: Names = None,
    *,
    backend: str | None = None,
    digits: int | None = None,
    threads: int | None = None,
    set: Settings = None,
) -> Function | SizedFunction:
    """`measure` as a function of the parameters `over`; by default all that have not been set.

    With the `numpy` backend it broadcasts like a ufunc, and runs large batches as native code on
    `threads` cores (by default all). With `mpmath` it takes single numbers and works to `digits`
    digits, or else to mpmath's precision at the time of the call.

    `model` may be the result of `derive(..., general=True)`; `over` may then name sizes too, and
    by default has all that are symbols there, followed by the parameters.
    """
    if isinstance(model, Result):
        from ergodica.api.general import GeneralDerivation
        from ergodica.api.recursion import BlockDerivation

        if isinstance(model, GeneralDerivation | BlockDerivation):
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


def _of_general(
    result: GeneralDerivation | BlockDerivation, measure: str, over: Names
) -> SizedFunction:
    from ergodica.api.general import GeneralDerivation
    from ergodica.numeric.functions.general_function import GeneralFunction, SizedFunction

    system = (result.solution if isinstance(result, GeneralDerivation) else result.recursion).system
    model = system.model
    names = symbols = [*system.sizes, *model.free]
    if over is not None:
        asked = [key for text in flat([over]) for key in checked.split_list(text)]
        sizes = {*model.sizes, *system.sizes}  # the latter has the entries of lists, as S[1]
        parameters = [key for key in asked if key not in sizes]
        spelt = iter(arguments.parameter_names(model, parameters, "over"))
        names = [key if key in sizes else next(spelt) for key in asked]
        if lists := [key for key in names if f"{key}[1]" in system.sizes]:
            raise InputError(f"'{lists[0]}' is a list; name its entries, as {lists[0]}[1]")
    if fixed := [name for name in names if name not in symbols]:
        raise InputError(
            f"'{fixed[0]}' is fixed in this result; derive it again without setting it"
        )
    if isinstance(result, GeneralDerivation):
        return GeneralFunction(result.solution, read_measure(model, measure), names)
    return SizedFunction(model, read_measure(model, measure), names)
