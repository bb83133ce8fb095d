"""How LaTeX (with amsmath) spells the notation of `notation`, and its displays of equations.

>>> from ergodica.symbolic.language.parser import parse
>>> print(to_latex(parse("(M - n)*lambda/mu_v*P[1, n]")))
\\frac{(M - n)\\,\\lambda}{\\mu_{v}}\\,P_{1,n}
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import NOT
from ergodica.symbolic.language.printers.breaking import LINE, LinePiece, range_parts
from ergodica.symbolic.language.printers.latex_text import escape
from ergodica.symbolic.language.printers.notation import GREEK_LETTERS, Markup, Notation, grid_of
from ergodica.symbolic.language.tree import Expr

_PART = "<part>"  # the name of a part of a long formula, which no model can have
_BMATRIX_COLUMNS = 10  # amsmath allows no more, unless the document raises its limit
_INFIX = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "*": r"\cdot"}
_INFIX |= {sign: sign for sign in "<>+-"}
_SIGNS = {
    **{key: f" {sign} " for key, sign in _INFIX.items()},
    **{word: rf" \text{{ {word} }} " for word in ("and", "or")},
    "not": r"\text{not } ",
    "if": r"\text{if } ",
    "otherwise": r"\text{otherwise}",
    "minus": "-",
    "space": r"\,",
    "from": "=",
    ",": ", ",
    ":": r":\; ",
    "!": "!",
    "sum": r"\sum",
    "prod": r"\prod",
}
# At the start of a piece of a broken formula, `{}` keeps the spacing of a sign between two terms.
_SIGNS_OF_PIECES = {
    **{key: "{}" + sign + (" " if sign[-1].isalpha() else "") for key, sign in _INFIX.items()},
    **{word: _SIGNS[word].strip() for word in ("and", "or")},
    "minus": "{-}",
    "/": r"\Big/",
    "(": r"\Bigl(",
    ")": r"\Bigr)",
    ",": r",\ ",
}
_FENCES = {
    "abs": r"\left| %s \right|",
    "floor": r"\left\lfloor %s \right\rfloor",
    "ceil": r"\left\lceil %s \right\rceil",
}


def _verbatim(text: str) -> str:
    return rf"\text{{{escape(text)}}}"


def _word(word: str) -> str:
    if word in GREEK_LETTERS:
        return "\\" + word
    if word == _PART:
        return r"\mathcal{F}"
    if not word.isascii():
        return _verbatim(word)
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _brackets(inner: str) -> str:
    tall = re.search(r"\\(frac|sum|prod|begin|binom)", inner)
    return rf"\left({inner}\right)" if tall else f"({inner})"


def _cases(rows: Sequence[tuple[str, str]]) -> str:
    return r"\begin{cases} " + r" \\ ".join(map(" & ".join, rows)) + r" \end{cases}"


def _grid(rows: Sequence[Sequence[str]]) -> str:
    body, width = r" \\ ".join(map(" & ".join, rows)), len(rows[0])
    if width <= _BMATRIX_COLUMNS:
        return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
    return rf"\left[\begin{{array}}{{{'c' * width}}} {body} \end{{array}}\right]"


_LATEX = Markup(
    signs=_SIGNS,
    word=_word,
    verbatim=_verbatim,
    primed=lambda word, count: word + "'" * count,
    subscripted=lambda base, scripts: f"{base}_{{{','.join(scripts)}}}",
    brackets=_brackets,
    fenced=lambda function, inner: _FENCES[function] % inner,
    cases=_cases,
    grid=_grid,
    row="%s",
    number="%s",
    function="\\%s",
    fraction=r"\frac{%s}{%s}",
    binomial=r"\binom{%s}{%s}",
    root=r"\sqrt{%s}",
    power="{%s}^{%s}",
    series="%s_{%s}^{%s} %s",
    series_over="%s_{%s} %s",
    marked=r"\underline{%s}",
)
to_latex = Notation(_LATEX).write
name_latex = Notation(_LATEX).name


def piece_latex(piece: LinePiece, colour: str = "red") -> str:
    """A piece of a broken formula, with what is marked in `colour`."""
    coloured = replace(_LATEX, marked=rf"{{\color{{{colour}}}{_LATEX.marked}}}")
    return piece.written(Notation(coloured).write, _SIGNS_OF_PIECES)


def condition(expr: Expr) -> str:
    """A condition with commas for `and`, as papers write a range."""
    return r",\ ".join(to_latex(part, NOT) for part in range_parts(expr))


def aligned(rows: list[str], environment: str = "align*") -> str:
    """Displayed rows, each aligned at its `&`."""
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(rows) + f"\n\\end{{{environment}}}"


def _row_width(expr: Expr) -> int:
    """About how many characters wide `expr` is.

    It errs wider than `breaking.width`: a report shrinks a line that proves too long, but nothing
    shrinks a row that a user pastes into a paper.
    """
    if rows := grid_of(expr):
        return sum(max(map(_row_width, column)) + 2 for column in zip(*rows, strict=True))
    widths = [_row_width(arg) for arg in expr.args]
    if not widths:
        return len(str(expr.value)) if expr.op == "num" else 2
    if expr.op == "mul":
        below = sum(w for w, arg in zip(widths, expr.args, strict=True) if arg.op == "inv")
        return max(below, sum(widths) - below) if below else sum(widths) + 1
    if expr.op == "if":
        return max(widths[0] + widths[1], widths[2])
    if tree.is_series(expr):
        return widths[0] + max(widths[1:])
    scale = 0.7 if expr.op in ("index", "pow") else 1  # scripts are in smaller type
    return int(scale * sum(widths)) + len(widths) + 1


def equation_row(left: str, right: Expr) -> str:
    """`left = right` for `aligned`. A long sum is broken between its terms."""
    match right:
        case Expr(op="mul", args=(tree.ONE, Expr(op="inv", args=(bottom,)))) if (
            _row_width(right) > LINE
        ):
            return equation_row(rf"\frac{{1}}{{{left}}}", bottom)
    lines: list[list[Expr]] = [[]]
    for term in tree.terms(right):
        if lines[-1] and sum(map(_row_width, [*lines[-1], term])) > LINE:
            lines.append([])
        lines[-1].append(term)
    if len(lines) == 1:
        return f"{left} &= {to_latex(right)}"
    first, *others = [to_latex(Expr("add", line)) for line in lines]
    signed = [line if line.startswith("-") else "+ " + line for line in others]
    return f"{left} &= " + " \\\\\n&\\quad ".join([first, *signed])


def formula_rows(left: str, right: Expr, numbers: Iterator[int]) -> list[str]:
    """As `equation_row`; a long sum in a wide product or fraction gets a name and its own row.

    The names are F with the next of `numbers` as a subscript.
    """
    if right.op != "mul" or _row_width(right) <= LINE:
        return [equation_row(left, right)]
    rows: list[str] = []

    def named(node: Expr) -> Expr:
        if node.op in ("mul", "inv", "neg"):
            return node.having([named(arg) for arg in node.args])
        if node.op != "add" or _row_width(node) <= LINE // 3:
            return node
        symbol = tree.name(f"{_PART}_{next(numbers)}")
        rows.append(equation_row(to_latex(symbol), node))
        return symbol

    return [equation_row(left, named(right)), *rows]


def ranged_row(equation: Expr, region: Expr | None) -> str:
    """An equation with the range on which it holds, beside it or under it."""
    left, right = equation.args
    if _row_width(left) > LINE // 2:
        row = f"&{to_latex(left)} \\\\\n" + equation_row("", right)
    else:
        row = equation_row(to_latex(left), right)
    if region is None:
        return row
    beside = _row_width(equation) + _row_width(region) < LINE
    return row + (r", \qquad " if beside else ", \\\\\n&\\qquad\\qquad ") + condition(region)


def document(body: str, packages: str = "") -> str:
    """A whole document. `packages` are those beyond amsmath, each after a comma."""
    return (
        "\\documentclass[10pt]{article}\n"
        f"\\usepackage[a4paper,margin=18mm]{{geometry}}\n\\usepackage{{amsmath{packages}}}\n"
        "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}"
    )
