"""Tree to LaTeX (amsmath), in the order it was written and the notation of a paper."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.operators import ADD, ATOM, IF, MUL, NOT
from ergodica.symbolic.language.printers.text import binding, number_text
from ergodica.symbolic.language.tree import ONE, Expr

_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()
_COMMANDS = ({n for n in GREEK.values() if n.islower()} - {"omicron"}) | set(_CAPITALS)
_LINE = 75  # the width of a displayed line, in characters
_PART = "<part>"  # the name of a part of a long formula, which no model can have
_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_OPERATORS = {
    "min": r"\min",
    "max": r"\max",
    "log": r"\ln",
    "exp": r"\exp",
    "prob": r"\Pr",
    "cos": r"\cos",
    "sin": r"\sin",
}
_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    "\r": " ",
    "≤": r"\ensuremath{\le}",
    "≥": r"\ensuremath{\ge}",
    "−": r"\ensuremath{-}",
    **{c: rf"\ensuremath{{\{n}}}" for c, n in GREEK.items() if n in _COMMANDS},
}


def escape(text: str) -> str:
    """A user's text, as text."""
    return "".join(_ESCAPES.get(c, c) for c in text)


def _word(word: str) -> str:
    if word == _PART:
        return r"\mathcal{F}"
    if word in _COMMANDS:
        return "\\" + word
    if not word.isascii():
        return rf"\text{{{escape(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _split(name: str) -> tuple[str, list[str]]:
    """A name's base and subscripts: `mu_v`, `mu1`. Trailing underscores become primes."""
    stem = name.rstrip("_")
    if not stem or stem.startswith("_") or "__" in stem:
        return rf"\text{{{escape(name)}}}", []
    base, *scripts = stem.split("_")
    if (numbered := re.fullmatch(r"([A-Za-z]+)([0-9]+)", base)) and not scripts:
        base, scripts = numbered[1], [numbered[2]]
    return _word(base) + "'" * (len(name) - len(stem)), [_word(s) for s in scripts]


def name_latex(name: str, indices: list[str] | None = None) -> str:
    base, scripts = _split(name)
    scripts += indices or []
    return f"{base}_{{{','.join(scripts)}}}" if scripts else base


def _bracket(text: str) -> str:
    tall = re.search(r"\\(frac|sum|prod|begin|binom)", text)
    return rf"\left({text}\right)" if tall else f"({text})"


def to_latex(expr: Expr, least: int = IF) -> str:
    text = _bare(expr)
    return _bracket(text) if binding(expr) < least else text


def _product(factors: list[Expr], alone: bool = False) -> str:
    if alone and len(factors) == 1:
        return to_latex(factors[0])
    text = ""
    for position, factor in enumerate(factors):
        part = to_latex(factor, MUL)
        if factor.op in ("sum", "prod") and position < len(factors) - 1:
            part = _bracket(part)
        text += (r" \cdot " if part[0].isdigit() else r"\,") + part if text else part
    return text or "1"


def _quotient(expr: Expr) -> str:
    factors = expr.args if expr.op == "mul" else (expr,)
    below = [i for i, f in enumerate(factors) if f.op == "inv"]
    if not below:
        return _product(list(factors))
    head, tail = factors[: below[-1] + 1], list(factors[below[-1] + 1 :])
    top = _product([f for f in head if f.op != "inv"], alone=True)
    bottom = _product([f.args[0] for f in head if f.op == "inv"], alone=True)
    return rf"\frac{{{top}}}{{{bottom}}}" + (r"\," + _product(tail) if tail else "")


def _call(function: str, args: tuple[Expr, ...]) -> str:
    inner = [to_latex(a) for a in args]
    if function in _FENCES:
        return rf"\left{_FENCES[function][0]} {inner[0]} \right{_FENCES[function][1]}"
    match function:
        case "ddt":
            return rf"\frac{{d{inner[0]}}}{{dt}}"
        case "sqrt":
            return rf"\sqrt{{{inner[0]}}}"
        case "binomial":
            return rf"\binom{{{inner[0]}}}{{{inner[1]}}}"
        case "factorial":
            return to_latex(args[0], ATOM) + "!"
    return (_OPERATORS.get(function) or name_latex(function)) + _bracket(", ".join(inner))


def _cases(expr: Expr) -> str:
    rows = []
    while expr.op == "if":
        rows.append(rf"{to_latex(expr.args[1])} & \text{{if }} {to_latex(expr.args[0])}")
        expr = expr.args[2]
    rows.append(rf"{to_latex(expr)} & \text{{otherwise}}")
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"


def _bare(expr: Expr) -> str:
    args = expr.args
    match expr.op:
        case "num":
            top, _, bottom = number_text(expr).partition("/")
            return rf"\frac{{{top}}}{{{bottom}}}" if bottom else top
        case "name":
            return name_latex(expr.value)
        case "call":
            return _call(expr.value, args)
        case "index":
            return name_latex(expr.value, [to_latex(a) for a in args])
        case "sum" | "prod":
            limits = f"_{{{name_latex(expr.value)}={to_latex(args[1])}}}^{{{to_latex(args[2])}}}"
            return f"\\{expr.op}{limits} {to_latex(args[0], MUL)}"
        case "rootsum":
            return (
                rf"\sum_{{{name_latex(expr.value)}:\; {to_latex(args[1])} = 0}} "
                rf"{to_latex(args[0], MUL)}"
            )
        case "add":
            rest = [
                f" - {to_latex(a.args[0], MUL)}" if a.op == "neg" else f" + {to_latex(a, ADD)}"
                for a in args[1:]
            ]
            return to_latex(args[0], ADD) + "".join(rest)
        case "mul" | "inv":
            return _quotient(expr)
        case "neg":
            return "-" + to_latex(args[0], MUL)
        case "pow":
            base = to_latex(args[0], ATOM)
            if args[0].op in ("sum", "prod"):
                base = _bracket(base)
            return f"{{{base}}}^{{{to_latex(args[1])}}}"
        case "cmp":
            pairs = zip(expr.value, args[1:], strict=True)
            rest = [f" {_RELATIONS[op]} {to_latex(a, ADD)}" for op, a in pairs]
            return to_latex(args[0], ADD) + "".join(rest)
        case "not":
            return r"\text{not } " + to_latex(args[0], NOT)
        case "and" | "or":
            return rf" \text{{ {expr.op} }} ".join([to_latex(a, binding(expr) + 1) for a in args])
        case _:
            return _cases(expr)


def condition(expr: Expr) -> str:
    """With commas for `and`, as papers write a range."""
    return r",\ ".join(to_latex(part, NOT) for part in (expr.args if expr.op == "and" else [expr]))


def aligned(rows: list[str], environment: str = "align*") -> str:
    """Displayed rows, each aligned at its `&`."""
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(rows) + f"\n\\end{{{environment}}}"


def _width(expr: Expr) -> int:
    """Roughly, in characters."""
    if expr.op == "mul" and any(a.op == "inv" for a in expr.args):
        sides = [sum(_width(a) for a in expr.args if (a.op == "inv") == below) for below in (0, 1)]
        return max(sides)
    if expr.op == "if":
        return max(_width(expr.args[0]) + _width(expr.args[1]), _width(expr.args[2]))
    if expr.op in ("sum", "prod"):
        return _width(expr.args[0]) + max(map(_width, expr.args[1:]))
    if not expr.args:
        return len(str(expr.value)) if expr.op == "num" else 2
    scale = 0.7 if expr.op in ("index", "pow") else 1
    return int(scale * sum(map(_width, expr.args))) + len(expr.args) * (expr.op != "mul") + 1


def equation_row(left: str, right: Expr) -> str:
    """`left = right` for `aligned`, with a long sum broken into lines."""
    if (
        right.op == "mul"
        and right.args[0] == ONE
        and _width(right) > _LINE
        and [a.op for a in right.args[1:]] == ["inv"]
    ):
        return equation_row(rf"\frac{{1}}{{{left}}}", right.args[1].args[0])
    lines: list[list[Expr]] = [[]]
    for term in right.args if right.op == "add" else [right]:
        if lines[-1] and sum(map(_width, [*lines[-1], term])) > _LINE:
            lines.append([])
        lines[-1].append(term)
    texts = [
        to_latex(Expr("add", line) if len(lines) > 1 or line[1:] else line[0]) for line in lines
    ]
    rest = [text if text.startswith("-") else "+ " + text for text in texts[1:]]
    return f"{left} &= " + " \\\\\n&\\quad ".join([texts[0], *rest])


def formula_rows(left: str, right: Expr, numbers: Iterator[int]) -> list[str]:
    """As `equation_row`; a long sum in a wide product or fraction gets a name and its own row."""
    if right.op != "mul" or _width(right) <= _LINE:
        return [equation_row(left, right)]
    rows: list[str] = []

    def named(node: Expr) -> Expr:
        if node.op in ("mul", "inv", "neg"):
            return node.having([named(arg) for arg in node.args])
        if node.op != "add" or _width(node) <= _LINE // 3:
            return node
        symbol = Expr("name", value=f"{_PART}_{next(numbers)}")
        rows.append(equation_row(to_latex(symbol), node))
        return symbol

    return [equation_row(left, named(right)), *rows]


def ranged_row(equation: Expr, region: Expr | None) -> str:
    """An equation with the range on which it holds, beside it or under it."""
    left, right = equation.args
    if _width(left) > _LINE // 2:
        row = f"&{to_latex(left)} \\\\\n" + equation_row("", right)
    else:
        row = equation_row(to_latex(left), right)
    if region is None:
        return row
    beside = _width(equation) + _width(region) < _LINE
    return row + (r", \qquad " if beside else ", \\\\\n&\\qquad\\qquad ") + condition(region)


def document(body: str, packages: str = "") -> str:
    return (
        "\\documentclass[10pt]{article}\n"
        f"\\usepackage[a4paper,margin=18mm]{{geometry}}\n\\usepackage{{amsmath{packages}}}\n"
        "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}"
    )
