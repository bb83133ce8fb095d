"""Measures as a Python module that needs only NumPy."""

from __future__ import annotations

import builtins
import keyword
import re

from ergodica.exports.listing import Listing, Syntax
from ergodica.exports.names import Identifiers
from ergodica.exports.routines import ExportPlan, Routine

_RUNTIME = '''
def _evaluate(formula, shape, *arguments):
    """In plain doubles, unless the processor signals trouble on the way."""
    if any(_np.iscomplexobj(a) for a in arguments):
        raise TypeError("the arguments must be real")
    x = [_np.asarray(a, dtype=float) for a in arguments]
    try:
        with _np.errstate(all="raise"):
            *results, margin = formula(_Plain, x)
    except FloatingPointError:
        with _np.errstate(all="ignore"):
            *scaled, least = formula(_Scaled, [_Scaled(a) for a in x])
            results, margin = [r.double() for r in scaled], least.m
    holds = margin > 0
    for a in x:
        holds = holds & _np.isfinite(a)
    rows = _np.stack([_np.where(holds, r, _np.nan) for r in results], axis=-1)
    return rows.reshape(_np.shape(holds) + shape)[()]


class _Plain:
    number, pow, sqrt, exp, log = _np.ldexp, _np.power, _np.sqrt, _np.exp, _np.log
    abs, min, max, floor = _np.abs, _np.minimum, _np.maximum, _np.floor
    cos, sin = _np.cos, _np.sin

    def infinity(sign):
        return sign * _np.inf

    def factorial(x):
        raise FloatingPointError  # it soon overflows, so it is always scaled

    def lt(a, b):
        return _np.less(a, b) * 1.0

    def le(a, b):
        return _np.less_equal(a, b) * 1.0

    def eq(a, b):
        return _np.equal(a, b) * 1.0

    def select(test, a, b):
        return _np.where(test != 0, a, b)


class _Scaled:
    """m * 2**e, elementwise. What has no value is NaN, and stays so."""

    def __init__(a, m, e=0):
        a.m, shift = _np.frexp(_np.where(_np.isfinite(m), m, _np.nan))
        a.e = _np.where(abs(a.m) > 0, e + 1.0 * shift, -1e300)

    def number(m, e=0):
        return m if isinstance(m, _Scaled) else _Scaled(m, e)

    def infinity(sign):
        return _Scaled(1.0 * sign, 1e6)

    def double(a, e=0):
        return _np.ldexp(a.m, _np.clip(a.e - e, -4000, 4000).astype(_np.int32))

    def __add__(a, b):
        b = _Scaled.number(b)
        e = _np.maximum(a.e, b.e)
        return _Scaled(a.double(e) + b.double(e), e)

    def __mul__(a, b):
        b = _Scaled.number(b)
        return _Scaled(a.m * b.m, a.e + b.e)

    def __truediv__(a, b):
        b = _Scaled.number(b)
        return _Scaled(a.m / b.m, a.e - b.e)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(a, b):
        return a + b * -1.0

    def __rsub__(a, b):
        return a * -1.0 + b

    def __rtruediv__(a, b):
        return _Scaled(b) / a

    def where(first, a, b):
        return _Scaled(_np.where(first, a.m, b.m), _np.where(first, a.e, b.e))

    def select(test, a, b):
        return _Scaled.where(test.m != 0, a, b) + 0 * test

    def lt(a, b):
        return _Scaled(_np.heaviside((b - a).m, 0))

    def le(a, b):
        return 1 - b.lt(a)

    def eq(a, b):
        return a.le(b) * b.le(a)

    def min(a, b):
        return a.lt(b).select(a, b)

    def max(a, b):
        return a.lt(b).select(b, a)

    def abs(a):
        return _Scaled(abs(a.m), a.e)

    def floor(a):
        whole = _np.floor(_np.where(a.e < -60, a.m / 2, a.double()))
        return _Scaled.where(a.e > 60, a, _Scaled(whole))

    def log(a):
        far = _np.log(a.m) + a.e * _np.log(2)
        return _Scaled(_np.where(abs(a.e) < 1000, _np.log(a.double()), far))

    def exp(a):
        x = a.double()
        e = _np.where(abs(x) > 700, _np.floor(x / _np.log(2)), 0)
        return _Scaled(_np.where(abs(x) < 1e15, _np.exp(x - e * _np.log(2)), _np.nan), e)

    def pow(a, b):
        y = b.double()
        e = _np.where(a.m == 0, 0, a.e * y)
        near = _Scaled(a.m**y * 2 ** (e - _np.floor(e)), _np.floor(e))
        far = (a.abs().log() * b).exp() * _Scaled(_np.sign(a.m) ** y)
        return _Scaled.where((abs(y) < 1000) | (a.m == 0), near, far) + 0 * a

    def sqrt(a):
        return a.pow(_Scaled(0.5))

    def factorial(a):
        x = a.double() + 1
        x = _np.where((x <= 0) & (x == _np.floor(x)), _np.nan, x)
        near = _np.vectorize(_math.gamma)(_np.where(abs(x) >= 170, 1, x))
        sign = _np.where((x < 0) & (_np.floor(x) % 2 == 1), -1.0, 1.0)
        far = _Scaled(_np.vectorize(_math.lgamma)(x)).exp() * _Scaled(sign)
        return _Scaled.where(abs(x) < 170, _Scaled(near), far)

    def cos(a):
        return _Scaled(_np.cos(a.double()))

    def sin(a):
        return _Scaled.where(a.e < -60, a, _Scaled(_np.sin(a.double())))
'''
_SYNTAX = Syntax(
    argument="x[{}]",
    variable="t{}",
    number="f.number({!r}, {})",
    infinity="f.infinity({}1)",
    call="f.{}({})",
    defined=re.findall(r"def (\w+)\(", _RUNTIME),
    infix={"add": " + ", "sub": " - ", "mul": "*", "div": "/"},
)

# The module's own code needs these, so a measure must not hide them.
_BUILT_IN = {name for name in vars(builtins) if f"{name}(" in _RUNTIME} | {"float"}


def _public(
    plan: ExportPlan, routine: Routine, name: str, arguments: dict[str, str], k: int
) -> str:
    head = ", ".join(f"{own}={plan.defaults[symbol]!r}" for symbol, own in arguments.items())
    passed = ", ".join([f"_formula_{k}", repr(routine.shape), *arguments.values()])
    return f"def {name}({head}):\n    {plan.meaning(routine)!r}\n    return _evaluate({passed})"


def _formula(plan: ExportPlan, routine: Routine, k: int) -> str:
    code = Listing(routine.outputs, list(plan.defaults), _SYNTAX)
    lines = [*code.statements, "return [", *(f"    {result}," for result in code.results), "]"]
    return "\n    ".join([f"def _formula_{k}(f, x):", *lines])


def module(plan: ExportPlan) -> str:
    arguments = Identifiers(keyword.iskeyword, unicode=True).each(plan.defaults)
    names = Identifiers(lambda name: keyword.iskeyword(name) or name in _BUILT_IN, unicode=True)
    functions = names.each(routine.label for routine in plan.routines)
    usage = [
        "Needs only NumPy. Give the arguments by name or position, or leave them at the model's",
        "values. They broadcast like those of a ufunc; a gradient adds one last axis to the",
        "result, and a Hessian two.",
        "",
        *(f"    {functions[r.label]}(...): {plan.meaning(r)}" for r in plan.routines),
    ]
    header = "\n".join(f"# {line}".rstrip() for line in plan.header(usage, arguments))
    numbered = list(enumerate(plan.routines, 1))
    return "\n\n\n".join(
        [
            f"{header}\n\nimport math as _math\n\nimport numpy as _np",
            *(_public(plan, r, functions[r.label], arguments, k) for k, r in numbered),
            _RUNTIME.strip(),
            *(_formula(plan, routine, k) for k, routine in numbered),
        ]
    )
