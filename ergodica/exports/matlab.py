"""Measures as one MATLAB function file, which also runs in Octave."""

from __future__ import annotations

import re

from ergodica.exports.listing import Listing, calling, helpers
from ergodica.exports.names import Identifiers, one_line
from ergodica.exports.routines import ExportPlan, Routine
from ergodica.symbolic.errors import InputError, Place

_KEYWORDS = frozenset(
    """break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
    endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
    endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent
    return spmd switch try until unwind_protect unwind_protect_cleanup while""".split()
)

_RUNTIME = """
function result = eg_evaluate(formula, shape, given, defaults)
  if numel(given) > numel(defaults)
    error('There are too many arguments; see the help text.');
  end
  x = num2cell(defaults);
  blank = 0;
  for k = 1:numel(given)
    if ~isreal(given{k}) || ischar(given{k})
      error('The arguments after the measure must be real numbers.');
    elseif ~isempty(given{k})
      x{k} = double(given{k});
      blank = blank + 0*x{k};
    end
  end
  for k = 1:numel(x)
    x{k} = eg_num(reshape(x{k} + blank, [], 1), 0);
  end
  y = formula(x);
  spoilt = blank(:) + 0./(y{end}(:, 1) > 0);
  result = zeros(numel(blank), numel(y) - 1);
  for k = 1:numel(y) - 1
    result(:, k) = eg_double(y{k}, 0) + spoilt;
  end
  if isempty(shape)
    result = reshape(result, size(blank));
  else
    result = reshape(result.', [shape, numel(blank)]);
  end
end

function c = eg_num(m, e)
  % The rows [m, e] stand for m*2^e. What has no value is NaN, and stays so.
  [m, shift] = log2(m + 0*m);
  e = e + shift;
  e(~(abs(m) > 0)) = -1e300;
  c = [m, e];
end

function x = eg_double(a, e)
  e = max(-2000, min(a(:, 2) - e, 2000));
  half = floor(e/2);
  x = a(:, 1).*2.^half.*2.^(e - half);
end

function c = eg_add(a, b)
  e = max(a(:, 2), b(:, 2));
  c = eg_num(a(:, 1).*2.^(a(:, 2) - e) + b(:, 1).*2.^(b(:, 2) - e), e);
end

function c = eg_sub(a, b)
  c = eg_add(a, [-b(:, 1), b(:, 2)]);
end

function c = eg_mul(a, b)
  c = eg_num(a(:, 1).*b(:, 1), a(:, 2) + b(:, 2));
end

function c = eg_div(a, b)
  c = eg_num(a(:, 1)./b(:, 1), a(:, 2) - b(:, 2));
end

function c = eg_where(first, a, b)
  blank = zeros(size(first + a + b));
  first = first & ~blank;
  a = a + blank;
  c = b + blank;
  c(first) = a(first);
end

function c = eg_select(test, a, b)
  c = eg_where(test(:, 1) ~= 0, a, b);
  c = eg_num(c(:, 1) + 0*test(:, 1), c(:, 2));
end

function c = eg_lt(a, b)
  gap = eg_sub(b, a);
  c = eg_num((gap(:, 1) > 0) + 0*gap(:, 1), 0);
end

function c = eg_le(a, b)
  c = eg_sub(eg_num(1, 0), eg_lt(b, a));
end

function c = eg_eq(a, b)
  c = eg_mul(eg_le(a, b), eg_le(b, a));
end

function c = eg_min(a, b)
  c = eg_select(eg_lt(a, b), a, b);
end

function c = eg_max(a, b)
  c = eg_select(eg_lt(a, b), b, a);
end

function c = eg_abs(a)
  c = [abs(a(:, 1)), a(:, 2)];
end

function c = eg_floor(a)
  whole = floor(eg_double([a(:, 1), max(a(:, 2), -60)], 0));
  c = eg_where(a(:, 2) > 60, a, eg_num(whole, 0));
end

function c = eg_log(a)
  a(a(:, 1) <= 0, 1) = NaN;
  far = eg_num(log(a(:, 1)) + a(:, 2)*log(2), 0);
  c = eg_where(abs(a(:, 2)) < 1000, eg_num(log(eg_double(a, 0)), 0), far);
end

function c = eg_exp(a)
  x = eg_double(a, 0);
  x(abs(x) >= 1e15) = NaN;
  e = (abs(x) > 700).*floor(x/log(2));
  c = eg_num(exp(x - e*log(2)), e);
end

function c = eg_pow(a, b)
  y = eg_double(b, 0);
  m = a(:, 1);
  parity = (1 - 2*(m < 0 & mod(y, 2) == 1)) + 0./(m >= 0 | y == floor(y)) + 0*m;
  e = (m ~= 0).*a(:, 2).*y;
  near = eg_num(abs(m).^y.*2.^(e - floor(e)), floor(e));
  far = eg_exp(eg_mul(eg_log(eg_abs(a)), b));
  c = eg_mul(eg_where(abs(y) < 1000 | m == 0, near, far), eg_num(parity, 0));
end

function c = eg_sqrt(a)
  c = eg_pow(a, eg_num(0.5, 0));
end

function c = eg_factorial(a)
  x = eg_double(a, 0) + 1;
  x(x <= 0 & x == floor(x)) = NaN;
  c = eg_where(x < 170, eg_num(gamma(x), 0), eg_exp(eg_num(gammaln(max(x, 1)) + 0*x, 0)));
end

function c = eg_cos(a)
  c = eg_num(cos(eg_double(a, 0)), 0);
end

function c = eg_sin(a)
  c = eg_where(a(:, 2) < -60, a, eg_num(sin(eg_double(a, 0)), 0));
end
"""
_SYNTAX = calling(_RUNTIME, argument="x{{{}}}", variable="t{}", first=1)

# A file named after one of these would hide it from its own code.
_CALLED = {*re.findall(r"(\w+)\(", _RUNTIME), "NaN", "nargin", "nargout", "varargin"}
_OUTPUTS = ("value", "gradient", "hessian")


def _quoted(text: str) -> str:
    return "'" + one_line(text).replace("'", "''") + "'"


def _formula(plan: ExportPlan, routine: Routine, k: int) -> str:
    code = Listing(routine.outputs, list(plan.defaults), _SYNTAX)
    lines = [f"{statement};" for statement in code.statements]
    lines += [f"y{{{j}}} = {result};" for j, result in enumerate(code.results, 1)]
    return "\n  ".join([f"function y = eg_formula_{k}(x)", *lines]) + "\nend"


def _dispatch(plan: ExportPlan, outputs: list[str]) -> list[str]:
    """The cases of the `switch` on the measure. A derivative is computed only if it is taken."""
    lines = []
    for k, routine in enumerate(plan.routines, 1):
        shape = list((*routine.shape, 1)[:2]) if routine.shape else []
        call = f"{routine.kind} = eg_evaluate(@eg_formula_{k}, {shape}, varargin, defaults);"
        if routine.kind == "value":
            number = (k - 1) // len(outputs) + 1
            lines += [f"  case {{{number}, {_quoted(routine.measure)}}}", f"    {call}"]
        else:
            lines += [f"    if nargout > {outputs.index(routine.kind)}", f"      {call}", "    end"]
    return lines


def function_file(plan: ExportPlan, stem: str) -> str:
    """The function is named `stem`, as its file must be. No name of the user's is in the code."""
    if Identifiers(lambda name: name in _KEYWORDS or name in _CALLED).new(stem) != stem:
        raise InputError(
            f"MATLAB names a function after its file, and cannot use '{stem[:80]}'; "
            "choose a name such as my_model.m",
            Place(key="--out"),
        )
    outputs = [kind for kind in _OUTPUTS if kind == "value" or kind in plan.derivatives]
    arguments = {symbol: one_line(symbol) for symbol in plan.defaults}
    values = [routine for routine in plan.routines if routine.kind == "value"]
    returned = f"[{', '.join(outputs)}]"
    usage = [
        f"Save this as {stem}.m, for MATLAB R2016b or later or for Octave, and call",
        f"    {returned} = {stem}({', '.join(['measure', *arguments.values()])})",
        "An argument that is [] or left off the end has the model's value. Arrays broadcast.",
        *(
            f"The {kind} is in ({one_line(', '.join(names))}), and has the size {len(names)} x "
            f"{len(names) if kind == 'hessian' else 1} x (number of points)."
            for kind, names in plan.derivatives.items()
        ),
        "The measure is one of these numbers or texts:",
    ]
    for k, routine in enumerate(values, 1):
        meaning = f": {plan.meaning(routine)}" if routine.measure in plan.model.measures else ""
        usage.append(f"    {k}, {_quoted(routine.measure)}{meaning}")
    body = [
        f"defaults = {list(plan.defaults.values())};",
        "switch measure",
        *_dispatch(plan, outputs),
        "  otherwise",
        "    error('There is no such measure; see the help text.');",
        "end",
    ]
    main = [
        f"function {returned} = {stem}(measure, varargin)",
        *(f"% {line}".rstrip() for line in plan.header(usage, arguments)),
        *(f"  {line}" for line in body),
        "end",
    ]
    formulas = "\n\n".join(_formula(plan, r, k) for k, r in enumerate(plan.routines, 1))
    return "\n\n".join(["\n".join(main), *helpers(_RUNTIME, f"eg_evaluate() {formulas}"), formulas])
