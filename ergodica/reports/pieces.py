"""A formula cut where a line may break. Neither TeX nor a browser will break a display itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ergodica.reports.marks import mark
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import ADD, IF, MUL, NOT, POWER
from ergodica.symbolic.language.printers import text
from ergodica.symbolic.language.tree import Expr

_WHOLE = 30  # the widest part that is kept in one piece, in characters
_FRACTION = 60  # and the widest fraction, sum or product


@dataclass(frozen=True)
class LinePiece:
    """`expr`, bracketed if it binds less tightly than `least`, between operators and brackets."""

    expr: Expr
    least: int = IF
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()


def binding(expr: Expr) -> int:
    return binding(expr.args[0]) if expr.op == "mark" else text.binding(expr)


def width(expr: Expr) -> float:
    """Roughly, in characters."""
    widths = [width(arg) for arg in expr.args]
    match expr.op:
        case "num":
            return len(text.number_text(expr))
        case "name":
            return 1.3 if len(expr.value) < 2 else 2
        case "mul" if any(arg.op == "inv" for arg in expr.args):
            below = sum(w for w, arg in zip(widths, expr.args, strict=True) if arg.op == "inv")
            return max(below, sum(widths) - below) + 1
        case "if":
            return max(widths[0] + widths[1] + 6, widths[2])
        case "sum" | "prod":
            return widths[0] + max(3, 0.5 * max(widths[1:]))
        case "index" | "pow":
            return 1 + 0.6 * sum(widths)
        case "add" | "cmp" | "and" | "or" | "call":
            return sum(widths) + 2 * len(widths) + 2 * (expr.op == "call")
    return sum(widths)


def _led(sign: str, parts: list[LinePiece]) -> list[LinePiece]:
    return [replace(parts[0], before=(sign, *parts[0].before)), *parts[1:]]


def _ended(parts: list[LinePiece], sign: str) -> list[LinePiece]:
    return [*parts[:-1], replace(parts[-1], after=(*parts[-1].after, sign))]


def _bracketed(parts: list[LinePiece]) -> list[LinePiece]:
    return _ended(_led("(", parts), ")")


def _factors(factors: tuple[Expr, ...]) -> list[LinePiece]:
    bar = max((k + 1 for k, factor in enumerate(factors) if factor.op == "inv"), default=0)
    fraction = Expr("mul", factors[:bar])
    whole = bar > 0 and width(fraction) <= _FRACTION
    parts = [LinePiece(fraction, MUL)] if whole else []
    for k in range(bar * whole, len(factors)):
        factor = factors[k]
        if factor.op == "inv":
            parts += [] if parts else [LinePiece(tree.ONE)]
            parts += _led("/", _cut(factor.args[0], POWER))
            continue
        own = _cut(factor, MUL)
        if is_series(factor) and k < len(factors) - 1:
            own = _bracketed(own)
        dotted = parts and ((0 < bar == k and not whole) or own[0].expr.op in ("num", "pow"))
        parts += _led("*", own) if dotted else own
    return parts


def is_series(expr: Expr) -> bool:
    return is_series(expr.args[0]) if expr.op == "mark" else expr.op in ("sum", "prod", "rootsum")


def _cut(expr: Expr, least: int, eager: bool = False) -> list[LinePiece]:
    args = expr.args
    most = _FRACTION if is_series(expr) else _WHOLE
    if width(expr) <= most and not (eager and expr.op in ("cmp", "add", "and")):
        return [LinePiece(expr, least)]
    match expr.op:
        case "mark":
            return [replace(p, expr=mark(p.expr)) for p in _cut(args[0], least)]
        case "cmp":
            parts = _cut(args[0], ADD, eager)
            for operator, arg in zip(expr.value, args[1:], strict=True):
                parts += _led(operator, _cut(arg, IF if arg.op == "if" else ADD, eager))
        case "add":
            parts = _cut(args[0], ADD)
            for arg in args[1:]:
                minus = arg.op == "neg"
                parts += _led("-", _cut(arg.args[0], MUL)) if minus else _led("+", _cut(arg, ADD))
        case "and" | "or":
            parts = _cut(args[0], NOT)
            for arg in args[1:]:
                parts += _led(expr.op, _cut(arg, NOT))
        case "neg":
            parts = _led("minus", _cut(args[0], MUL))
        case "mul":
            parts = _factors(args)
        case "sum" | "prod":
            parts = [LinePiece(expr.having([tree.name(""), *args[1:]])), *_cut(args[0], MUL)]
            return _bracketed(parts) if least > MUL else parts
        case _:
            return [LinePiece(expr, least)]
    return _bracketed(parts) if binding(expr) < least else parts


def _sign_first(node: Expr) -> Expr:
    """`-a*b` is read as `(-a)*b`, but no paper prints those brackets."""
    if node.op == "mul" and node.args[0].op == "neg":
        return Expr("neg", [node.having([node.args[0].args[0], *node.args[1:]])])
    return node


def pieces(expr: Expr) -> list[LinePiece]:
    expr = expr.rewrite(_sign_first)
    return _cut(expr, IF, eager=width(expr) > _WHOLE / 2 or any(a.op == "if" for a in expr.args))


def range_pieces(condition: Expr | None) -> list[LinePiece]:
    """With commas for `and`, as papers write a range."""
    parts: list[LinePiece] = []
    if condition is not None and condition != tree.ONE:
        for part in condition.args if condition.op == "and" else [condition]:
            parts = (_ended(parts, ",") if parts else []) + _cut(part, NOT)
    return parts
