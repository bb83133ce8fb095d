"""Measures as one C99 file that needs only math.h."""

from __future__ import annotations

import math
import re

from ergodica.exports.listing import Listing, calling, helpers
from ergodica.exports.names import Identifiers
from ergodica.exports.routines import ExportPlan, Routine

_PART = 200  # statements in one function: optimisers take quadratic time in its length

# Keywords up to C23, and the macros and types that math.h or the compiler may define.
_RESERVED = re.compile(
    "|".join(
        """alignas alignof asm auto bool break case char const constexpr continue default do double
        else enum extern false float for goto if inline int long nullptr register restrict return
        short signed sizeof static static_assert struct switch thread_local true typedef typeof
        typeof_unqual union unsigned void volatile while linux unix i386 sun float_t double_t
        math_errhandling NULL NAN INFINITY MAXFLOAT DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS
        X_TLOSS (HUGE|SNAN|FP_|MATH_|FLT_|DBL_)([A-Z0-9_]*[A-Z0-9])?
        M_(E|LOG2E|LOG10E|LN2|LN10|PI|PI_[24]|[12]_PI|2_SQRTPI|SQRT2|SQRT1_2)(l|f[0-9]*x?)?
        """.split()
    )
)

_TYPE = """\
/* m * 2^e. The exponent stays 0 until m grows very large or small. No value is NaN. */
typedef struct { double m, e; } eg_real;"""

_RUNTIME = """
static eg_real eg_normal(eg_real a) {
    int shift = 0;
    a.m = isfinite(a.m) ? frexp(a.m, &shift) : NAN;
    a.e = fabs(a.m) > 0 ? a.e + shift : 0;
    return a;
}

static eg_real eg_num(double m, double e) {
    eg_real a;
    a.m = m;
    a.e = e;
    return fabs(m) > 1e-150 && fabs(m) < 1e150 ? a : eg_normal(a);
}

static double eg_double(eg_real a, double e) {
    return a.e == e ? a.m : ldexp(a.m, (int)fmax(-4000, fmin(a.e - e, 4000)));
}

static eg_real eg_add(eg_real a, eg_real b) {
    double e;
    if (a.e == b.e) return eg_num(a.m + b.m, a.e);
    e = a.m == 0 ? b.e : b.m == 0 ? a.e : fmax(a.e, b.e);
    return eg_num(eg_double(a, e) + eg_double(b, e), e);
}

static eg_real eg_sub(eg_real a, eg_real b) {
    b.m = -b.m;
    return eg_add(a, b);
}

static eg_real eg_mul(eg_real a, eg_real b) { return eg_num(a.m * b.m, a.e + b.e); }

static eg_real eg_div(eg_real a, eg_real b) { return eg_num(a.m / b.m, a.e - b.e); }

static eg_real eg_select(eg_real test, eg_real a, eg_real b) {
    return isnan(test.m) ? test : test.m != 0 ? a : b;
}

static eg_real eg_lt(eg_real a, eg_real b) {
    double gap = eg_sub(b, a).m;
    return eg_num(isnan(gap) ? NAN : gap > 0, 0);
}

static eg_real eg_le(eg_real a, eg_real b) { return eg_num(1 - eg_lt(b, a).m, 0); }

static eg_real eg_eq(eg_real a, eg_real b) { return eg_num(eg_le(a, b).m * eg_le(b, a).m, 0); }

static eg_real eg_min(eg_real a, eg_real b) { return eg_select(eg_lt(a, b), a, b); }

static eg_real eg_max(eg_real a, eg_real b) { return eg_select(eg_lt(a, b), b, a); }

static eg_real eg_abs(eg_real a) { return eg_num(fabs(a.m), a.e); }

static eg_real eg_floor(eg_real a) {
    a = eg_normal(a);
    return a.e > 60 ? a : eg_num(floor(a.e < -60 ? a.m / 2 : eg_double(a, 0)), 0);
}

static eg_real eg_log(eg_real a) {
    a = eg_normal(a);
    return eg_num(fabs(a.e) < 1000 ? log(eg_double(a, 0)) : log(a.m) + a.e * log(2), 0);
}

static eg_real eg_exp(eg_real a) {
    double x = eg_double(a, 0), e = fabs(x) > 700 ? floor(x / log(2)) : 0;
    return eg_num(fabs(x) < 1e15 ? exp(x - e * log(2)) : NAN, e);
}

static eg_real eg_pow(eg_real a, eg_real b) {
    double y = eg_double(b, 0), e;
    a = eg_normal(a);
    e = a.e * y;
    if (isnan(a.m)) return a;
    if (fabs(y) < 1000 || a.m == 0) return eg_num(pow(a.m, y) * exp2(e - floor(e)), floor(e));
    return eg_mul(eg_exp(eg_mul(eg_log(eg_abs(a)), b)), eg_num(pow(a.m < 0 ? -1 : 1, y), 0));
}

static eg_real eg_sqrt(eg_real a) { return eg_pow(a, eg_num(0.5, 0)); }

static eg_real eg_factorial(eg_real a) {
    double x = eg_double(a, 0) + 1, sign = x < 0 && fmod(floor(x), 2) != 0 ? -1 : 1;
    if (x <= 0 && x == floor(x)) return eg_num(NAN, 0);
    if (fabs(x) < 170) return eg_num(tgamma(x), 0);
    return eg_mul(eg_exp(eg_num(lgamma(x), 0)), eg_num(sign, 0));
}

static eg_real eg_cos(eg_real a) { return eg_num(cos(eg_double(a, 0)), 0); }

static eg_real eg_sin(eg_real a) {
    return eg_normal(a).e < -60 ? a : eg_num(sin(eg_double(a, 0)), 0);
}

static void eg_finish(const eg_real *x, int inputs, const eg_real *y, int outputs, double *out) {
    int k, holds = y[outputs].m > 0;
    for (k = 0; k < inputs; k++) holds = holds && !isnan(x[k].m);
    for (k = 0; k < outputs; k++) out[k] = holds ? eg_double(y[k], 0) : NAN;
}
"""
_SYNTAX = calling(_RUNTIME, argument="x[{}]", variable="t[{}]")


def _comment(text: str) -> str:
    """`text`, so that it cannot end or start a comment, form a trigraph or join a line."""
    text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
    return text + "." if text.endswith("\\") else text


def _head(routine: Routine, name: str, arguments: dict[str, str]) -> str:
    inputs = [f"double {own}" for own in arguments.values()]
    if not routine.shape:
        return f"double {name}({', '.join(inputs) or 'void'})"
    return f"void {name}({', '.join(inputs)}, double eg_out[{math.prod(routine.shape)}])"


def _block(head: str, lines: list[str]) -> str:
    return "\n    ".join([f"{head} {{", *lines]) + "\n}"


def _functions(
    plan: ExportPlan, routine: Routine, head: str, inputs: list[str], k: int
) -> list[str]:
    """The formula in parts, and then the public function, which alone sees the user's names."""
    code, count = Listing(routine.outputs, list(plan.defaults), _SYNTAX), math.prod(routine.shape)
    lines = [f"{statement};" for statement in code.statements]
    lines += [f"t[{code.variables + j}] = {result};" for j, result in enumerate(code.results)]
    parts = {
        f"eg_formula_{k}_{start // _PART + 1}": lines[start : start + _PART]
        for start in range(0, len(lines), _PART)
    }
    memory = f"eg_real eg_x[{len(inputs) or 1}] = {{{{0, 0}}}}, eg_t[{code.variables + count + 1}];"
    body = [
        *(f"eg_x[{j}] = eg_num({name}, 0);" for j, name in enumerate(inputs)),
        *(f"{name}(eg_x, eg_t);" for name in parts),
        f"eg_finish(eg_x, {len(inputs)}, eg_t + {code.variables}, {count}, eg_out);",
    ]
    if not routine.shape:
        body = ["double eg_out[1];", *body, "return eg_out[0];"]
    return [
        *(
            _block(f"static void {name}(const eg_real *x, eg_real *t)", ["(void)x;", *part])
            for name, part in parts.items()
        ),
        f"/* {_comment(plan.meaning(routine))} */\n{_block(head, [memory, *body])}",
    ]


def source(plan: ExportPlan, stem: str) -> str:
    """Public names start with `stem`, which keeps them apart from those of the C library."""
    arguments = Identifiers(_RESERVED.fullmatch).each(plan.defaults)
    names = Identifiers(_RESERVED.fullmatch).each(f"{stem}_{r.label}" for r in plan.routines)
    heads = [_head(r, names[f"{stem}_{r.label}"], arguments) for r in plan.routines]
    usage = [
        "C99. Link with -lm, and do not compile with -ffast-math. The functions are declared",
        "below and keep no state. A gradient or Hessian (row by row) is written to eg_out.",
    ]
    header = [f" * {_comment(line)}".rstrip() for line in plan.header(usage, arguments)]
    functions = "\n\n".join(
        text
        for k, (routine, head) in enumerate(zip(plan.routines, heads, strict=True), 1)
        for text in _functions(plan, routine, head, list(arguments.values()), k)
    )
    return "\n\n".join(
        [
            "\n".join(["/*", *header, " */"]),
            "#include <math.h>",
            "\n".join(f"{head};" for head in heads),
            _TYPE,
            *helpers(_RUNTIME, re.sub(r"/\*.*\*/", "", functions)),
            functions,
        ]
    )
