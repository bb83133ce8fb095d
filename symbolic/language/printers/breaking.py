"""Where the lines of a formula break. Neither TeX nor a browser will break a display itself.

`pieces` cuts a formula into parts that a line may break between. TeX and browsers can then fill
the lines themselves; where we have to fill them, `line_starts` does so. All widths are rough
estimates, in characters.

>>> from ergodica.symbolic.language.parser import parse
>>> [piece.before for piece in pieces(parse("lambda*P[n - 1] + mu*P[n + 1] == nu*P[n]"))]
[(), ('+',), ('==',)]
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import ADD, IF, MUL, NOT, POWER, unknown_operator
from ergodica.symbolic.language.printers.notation import fraction_length, grid_of, is_open_ended
from ergodica.symbolic.language.printers.text import binding, number_text
from ergodica.symbolic.language.tree import Expr

LINE = 75  # a displayed line, which leaves room on a page for a short left side
_WHOLE = 30  # the widest part that is kept in one piece, so that a piece fits a narrow screen
_FRACTION = 60  # the same for a fraction or a big sign, which are harder to read once cut
_SIGN = 2  # a sign with the space around it
_INDENT = 4  # of each line after the first


@dataclass(frozen=True)
class LinePiece:
    """`expr`, bracketed if it binds less tightly than `least`, between operators and brackets."""

    expr: Expr
    least: int = IF
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    def written(self, write: Callable[[Expr, int], str], signs: Mapping[str, str]) -> str:
        """The piece in the format that writes trees with `write` and spells its `signs` so."""
        before, after = ("".join(signs[s] for s in side) for side in (self.before, self.after))
        return before + write(self.expr, self.least) + after


def width(expr: Expr) -> float:
    """About how wide `expr` is when typeset. Scripts and limits are in smaller type."""
    widths = [width(arg) for arg in expr.args]
    match op := expr.op:
        case "num":
            return len(number_text(expr))
        case "name":
            return 1.3 if len(expr.value) < 2 else 2
        case "mul" if fraction_length(expr.args):
            below = sum(w for w, arg in zip(widths, expr.args, strict=True) if arg.op == "inv")
            return max(below, sum(widths) - below) + 1
        case "if":
            return max(widths[0] + widths[1] + 6, widths[2])
        case "sum" | "prod":
            return widths[0] + max(3, 0.5 * max(widths[1:]))
        case "index" | "pow":
            return 1 + 0.6 * sum(widths)
        case "add" | "cmp" | "and" | "or":
            return sum(widths) + _SIGN * len(widths)
        case "call" if rows := grid_of(expr):
            return sum(max(map(width, column)) + _SIGN for column in zip(*rows, strict=True))
        case "call":
            return sum(widths) + _SIGN * len(widths) + 2
        case "mul" | "neg" | "inv" | "not" | "rootsum" | "mark":
            return sum(widths)
        case _:
            unknown_operator(op)


def line_starts(widths: Sequence[float], together: int | None = None) -> list[int]:
    """The positions of the parts that begin a new line, when each line is filled in turn.

    The parts from position `together` on are a range. It is set off by a gap, and begins a new
    line unless all of it fits.
    """
    starts, used = [], 0.0
    for position, own in enumerate(widths):
        gap = _INDENT if position == together else 0
        needed = sum(widths[position:]) + gap if gap else own
        if used and used + needed > LINE:
            starts.append(position)
            used = _INDENT
        used += own + _SIGN + gap
    return starts


def _led(sign: str, parts: list[LinePiece]) -> list[LinePiece]:
    return [replace(parts[0], before=(sign, *parts[0].before)), *parts[1:]]


def _ended(parts: list[LinePiece], sign: str) -> list[LinePiece]:
    return [*parts[:-1], replace(parts[-1], after=(*parts[-1].after, sign))]


def _bracketed(parts: list[LinePiece]) -> list[LinePiece]:
    return _ended(_led("(", parts), ")")


def _cut_product(factors: tuple[Expr, ...]) -> list[LinePiece]:
    """A fraction stays whole if it is narrow enough, and is otherwise written with slashes."""
    length = fraction_length(factors)
    fraction = Expr("mul", factors[:length])
    slashed = length > 0 and width(fraction) > _FRACTION
    parts = [LinePiece(fraction, MUL)] if length and not slashed else []
    for k in range(0 if slashed else length, len(factors)):
        factor = factors[k]
        if factor.op == "inv":
            parts = (parts or [LinePiece(tree.ONE)]) + _led("/", _cut(factor.args[0], POWER))
            continue
        own = _cut(factor, MUL)
        if is_open_ended(factor) and k < len(factors) - 1:
            own = _bracketed(own)
        after_slash = slashed and k == length
        if parts and (after_slash or own[0].expr.op in ("num", "pow")):
            own = _led("*", own)
        parts += own
    return parts


def _cut(expr: Expr, least: int, eager: bool = False) -> list[LinePiece]:
    """The pieces of `expr`. If `eager`, its sides and their terms are parted however short."""
    args = expr.args
    most = _FRACTION if is_open_ended(expr) else _WHOLE
    if width(expr) <= most and not (eager and expr.op in ("cmp", "add", "and")):
        return [LinePiece(expr, least)]
    match op := expr.op:
        case "mark":
            return [replace(p, expr=tree.mark(p.expr)) for p in _cut(args[0], least)]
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
                parts += _led(op, _cut(arg, NOT))
        case "neg":
            parts = _led("minus", _cut(args[0], MUL))
        case "mul":
            parts = _cut_product(args)
        case "sum" | "prod":  # the big sign with an empty term, and then the pieces of the term
            parts = [LinePiece(expr.having([tree.name(""), *args[1:]])), *_cut(args[0], MUL)]
            return _bracketed(parts) if least > MUL else parts
        case "num" | "name" | "call" | "index" | "inv" | "pow" | "not" | "if" | "rootsum":
            return [LinePiece(expr, least)]
        case _:
            unknown_operator(op)
    return _bracketed(parts) if binding(expr) < least else parts


def _sign_first(node: Expr) -> Expr:
    """`-a*b` is read as `(-a)*b`, but no paper prints those brackets."""
    if node.op == "mul" and node.args[0].op == "neg":
        return Expr("neg", [node.having([node.args[0].args[0], *node.args[1:]])])
    return node


def pieces(expr: Expr) -> list[LinePiece]:
    """`expr`, cut wherever a line may break."""
    expr = expr.rewrite(_sign_first)
    return _cut(expr, IF, eager=width(expr) > _WHOLE / 2 or any(a.op == "if" for a in expr.args))


def range_parts(condition: Expr) -> Sequence[Expr]:
    """The conditions that a paper lists with commas between them, in place of `and`."""
    return condition.args if condition.op == "and" else [condition]


def range_pieces(condition: Expr | None) -> list[LinePiece]:
    """The pieces of the range on which a formula holds; none if it holds everywhere."""
    parts: list[LinePiece] = []
    if condition is not None and condition != tree.ONE:
        for part in range_parts(condition):
            parts = (_ended(parts, ",") if parts else []) + _cut(part, NOT)
    return parts
