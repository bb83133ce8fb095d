"""Tree to MathML Core, in the same notation as `language.latex`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from ergodica.reports.pieces import LinePiece, binding, is_series
from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.operators import ADD, ATOM, IF, MUL, NOT
from ergodica.symbolic.language.printers.text import number_text
from ergodica.symbolic.language.tree import Expr

_LETTERS = {name: letter for letter, name in reversed(GREEK.items())} | {"phi": "ϕ"}
_SIGNS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "-": "−", "*": "⋅"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_RENAMED = {"log": "ln", "prob": "Pr"}
_THIN = '<mspace width="0.17em"></mspace>'


def _tag(name: str, *parts: str) -> str:
    return f"<{name}>{''.join(parts)}</{name}>"


def _row(*parts: str) -> str:
    return _tag("mrow", *parts)


def _sign(sign: str) -> str:
    if sign in ("and", "or"):
        return _tag("mtext", f"&#160;{sign}&#160;")
    if sign in ("(", ")"):
        return f'<mo minsize="1.8em" maxsize="1.8em" lspace="0" rspace="0">{sign}</mo>'
    if sign == "minus":
        return '<mo form="prefix">−</mo>'
    return f'<mo form="infix">{escape(_SIGNS.get(sign, sign))}</mo>'


def _fenced(inner: str, fences: str = "()") -> str:
    tall = re.search("<(mfrac|munder|mtable)", inner)
    left, right = (f'<mo stretchy="{"true" if tall else "false"}">{f}</mo>' for f in fences)
    return _row(left, inner, right)


def _listed(parts: Sequence[str]) -> str:
    return _row("<mo>,</mo>".join(parts))


def spelling(name: str) -> tuple[str, list[str]]:
    """A name's base and subscripts, in Greek where it is Greek. Trailing underscores are primes."""
    stem = name.rstrip("_")
    if not stem or stem.startswith("_") or "__" in stem:
        return name, []
    numbered = re.fullmatch(r"([A-Za-z]+)([0-9]+)", stem)
    base, *scripts = [
        _LETTERS.get(w, w) for w in (numbered.groups() if numbered else stem.split("_"))
    ]
    return base + "′" * (len(name) - len(stem)), scripts


def _name(name: str, indices: Sequence[str] = ()) -> str:
    base, scripts = spelling(name)
    stem = base.rstrip("′")
    head = _tag("mi", escape(stem))
    head = head if stem == base else _tag("msup", head, _tag("mo", base[len(stem) :]))
    below = [*(_tag("mn" if s.isdigit() else "mi", escape(s)) for s in scripts), *indices]
    return _tag("msub", head, _listed(below)) if below else head


def to_mathml(expr: Expr, least: int = IF) -> str:
    """Always one element."""
    text = _bare(expr)
    return _fenced(text) if binding(expr) < least else text


def _product(factors: Sequence[Expr], alone: bool = False) -> str:
    if alone and len(factors) == 1:
        return to_mathml(factors[0])
    parts = []
    for position, factor in enumerate(factors):
        part = to_mathml(factor, MUL)
        if is_series(factor) and position < len(factors) - 1:
            part = _fenced(part)
        if position:
            parts.append(_sign("*") if re.match(r"(<[^>]*>)*\d", part) else _THIN)
        parts.append(part)
    return _row(*parts) if parts else "<mn>1</mn>"


def _quotient(factors: Sequence[Expr]) -> str:
    bar = max((k + 1 for k, factor in enumerate(factors) if factor.op == "inv"), default=0)
    if not bar:
        return _product(factors)
    top = _product([f for f in factors[:bar] if f.op != "inv"], alone=True)
    bottom = _product([f.args[0] for f in factors[:bar] if f.op == "inv"], alone=True)
    fraction = _tag("mfrac", top, bottom)
    return _row(fraction, _THIN, _product(factors[bar:])) if factors[bar:] else fraction


def _call(function: str, args: Sequence[Expr]) -> str:
    inner = [to_mathml(a) for a in args]
    if function in _FENCES:
        return _fenced(inner[0], _FENCES[function])
    match function:
        case "ddt":
            return _tag("mfrac", _row("<mi>d</mi>", inner[0]), _row("<mi>d</mi><mi>t</mi>"))
        case "sqrt":
            return _tag("msqrt", inner[0])
        case "binomial":
            return _fenced(f'<mfrac linethickness="0">{inner[0]}{inner[1]}</mfrac>')
        case "factorial":
            return _row(to_mathml(args[0], ATOM), "<mo>!</mo>")
    return _row(_name(_RENAMED.get(function, function)), _fenced(_listed(inner)))


def _cases(expr: Expr) -> str:
    rows = []
    while expr.op == "if":
        rows.append((to_mathml(expr.args[1]), "<mtext>if&#160;</mtext>" + to_mathml(expr.args[0])))
        expr = expr.args[2]
    rows.append((to_mathml(expr), "<mtext>otherwise</mtext>"))
    lines = [_tag("mtr", *(_tag("mtd", cell) for cell in row)) for row in rows]
    return _row("<mo>{</mo>", _tag("mtable", *lines))


def _bare(expr: Expr) -> str:
    args = expr.args
    match expr.op:
        case "mark":
            return f'<mrow class="mark">{_bare(args[0])}</mrow>'
        case "num":
            parts = [_tag("mn", part) for part in number_text(expr).split("/")]
            return _tag("mfrac", *parts) if parts[1:] else parts[0]
        case "name":
            return _name(expr.value)
        case "call":
            return _call(expr.value, args)
        case "index":
            return _name(expr.value, [to_mathml(a) for a in args])
        case "sum" | "prod":
            start = _row(_name(expr.value), _sign("=="), to_mathml(args[1]))
            sign = _tag("mo", "∑" if expr.op == "sum" else "∏")
            return _row(
                _tag("munderover", sign, start, to_mathml(args[2])), to_mathml(args[0], MUL)
            )
        case "rootsum":
            roots = _row(
                _name(expr.value), _sign(":"), to_mathml(args[1]), _sign("=="), "<mn>0</mn>"
            )
            return _row(_tag("munder", "<mo>∑</mo>", roots), to_mathml(args[0], MUL))
        case "add":
            rest = [
                _sign("-") + to_mathml(a.args[0], MUL)
                if a.op == "neg"
                else _sign("+") + to_mathml(a, ADD)
                for a in args[1:]
            ]
            return _row(to_mathml(args[0], ADD), *rest)
        case "mul" | "inv":
            return _quotient(args if expr.op == "mul" else [expr])
        case "neg":
            return _row(_sign("minus"), to_mathml(args[0], MUL))
        case "pow":
            base = to_mathml(args[0], ATOM)
            return _tag("msup", _fenced(base) if is_series(args[0]) else base, to_mathml(args[1]))
        case "cmp":
            pairs = zip(expr.value, args[1:], strict=True)
            return _row(
                to_mathml(args[0], ADD), *(_sign(op) + to_mathml(a, ADD) for op, a in pairs)
            )
        case "not":
            return _row("<mtext>not&#160;</mtext>", to_mathml(args[0], NOT))
        case "and" | "or":
            return _row(_sign(expr.op).join([to_mathml(a, binding(expr) + 1) for a in args]))
        case _:
            return _cases(expr)


def piece(part: LinePiece, display: bool = False) -> str:
    before, after = ("".join(map(_sign, signs)) for signs in (part.before, part.after))
    style = ' displaystyle="true"' * display
    return f"<math{style}>{before}{to_mathml(part.expr, part.least)}{after}</math>"
