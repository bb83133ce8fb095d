"""Pieces of formulas as LaTeX that both pdflatex and a Markdown viewer understand."""

from __future__ import annotations

from ergodica.reports.pieces import LinePiece, is_series
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import ADD, ATOM, IF, MUL, NOT
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.tree import Expr

_SIGNS = {
    "==": "{}=",
    "!=": r"{}\ne ",
    "<=": r"{}\le ",
    ">=": r"{}\ge ",
    "<": "{}<",
    ">": "{}>",
    "+": "{}+",
    "-": "{}-",
    "minus": "{-}",
    "*": r"{}\cdot ",
    "/": r"\Big/",
    "(": r"\Bigl(",
    ")": r"\Bigr)",
    ",": r",\ ",
    "and": r"\text{ and }",
    "or": r"\text{ or }",
}
_LEAST = {"mul": MUL, "neg": MUL, "inv": MUL, "add": ADD, "cmp": ADD, "and": NOT, "not": NOT}


def formula(expr: Expr, colour: str = "red", least: int = IF) -> str:
    """`to_latex`, with what is marked in colour and underlined."""
    stem = "Marked"
    while stem in repr(expr):
        stem += "x"
    marks: dict[str, str] = {}

    def hide(node: Expr, least: int, followed: bool = False) -> Expr:
        if node.op == "mark":
            inner = formula(node.args[0], colour, least)
            if is_series(node) and (followed or least == ATOM):
                inner = rf"\left({inner}\right)"
            stand_in = tree.name(stem + "z" * len(marks))
            marks[to_latex(stand_in)] = rf"{{\color{{{colour}}}\underline{{{inner}}}}}"
            return stand_in
        last = len(node.args) - 1
        return node.having(
            [
                hide(a, _inside(node, k), node.op == "mul" and k < last)
                for k, a in enumerate(node.args)
            ]
        )

    text = to_latex(hide(expr, least), least)
    for stand_in, shown in marks.items():
        text = text.replace(stand_in, shown)
    return text


def _inside(parent: Expr, position: int) -> int:
    """How tightly an argument must bind to go without brackets."""
    if parent.op == "pow":
        return IF if position else ATOM
    if parent.op == "call" and parent.value == "factorial":
        return ATOM
    return MUL if is_series(parent) and not position else _LEAST.get(parent.op, IF)


def piece(part: LinePiece, colour: str = "red") -> str:
    before, after = ("".join(_SIGNS[s] for s in signs) for signs in (part.before, part.after))
    return before + formula(part.expr, colour, part.least) + after
