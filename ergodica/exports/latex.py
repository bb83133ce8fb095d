"""A model with its balance equations and formulas, as a document that pdflatex compiles."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ergodica.exports.names import title
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import (
    aligned,
    condition,
    document,
    equation_row,
    escape,
    name_latex,
    to_latex,
)
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model, Rule

# Anything but ASCII and the accented letters and dashes that LaTeX's default fonts have.
_MISSING = re.compile(r"[^\n -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ–—‘’“”ČčĆćŁłŃńŐőŘřŚśŠšŞşŰűŹ-ž]")

_ALIGNED = 110  # characters of source in a line, up to which an aligned display fits the page
_FITTED = r"""\newcommand{\fitted}[1]{\par\smallskip\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\par}"""


def compilable(source: str) -> str:
    """`source` with the code point in place of each character that pdflatex would stop at."""
    return _MISSING.sub(lambda m: " " if m[0].isspace() else f"[U+{ord(m[0]):04X}]", source)


def _values(model: Model, names: Sequence[str]) -> str:
    def shown(value: int | Expr | tuple[int | Expr, ...]) -> str:
        if isinstance(value, tuple):
            return f"({', '.join(map(shown, value))})"
        return to_latex(value if isinstance(value, Expr) else tree.num(value))

    return ", ".join(
        f"${name_latex(k)} = {shown(model.sizes[k] if k in model.sizes else model.settings[k])}$"
        for k in names
    )


def _facts(model: Model) -> list[str]:
    ranges = ", ".join(
        rf"${to_latex(v.low)} \le {name_latex(v.name)} \le {to_latex(v.high)}$"
        for v in model.variables
    )
    start = ", ".join(f"${name_latex(v.name)} = {to_latex(v.initial)}$" for v in model.variables)
    facts = {
        "Sizes": _values(model, list(model.sizes)),
        "Parameters": _values(model, list(model.settings)),
        "Assumed": ", ".join(f"${condition(assumption)}$" for assumption in model.assume),
        "States": ranges + (f", where ${to_latex(model.where)}$" if model.where else ""),
        "Initially": start,
    }
    return [rf"\textbf{{{name}:}} {text}.\par" for name, text in facts.items() if text]


def _rule(rule: Rule) -> str:
    moves = r",\ ".join(rf"{name_latex(k)} \to {to_latex(v)}" for k, v in rule.to.items())
    when = "" if rule.when == tree.ONE else f" when ${condition(rule.when)}$"
    move = f"${moves}$" if moves else "no change"
    return rf"\item[{{{escape(rule.name)}}}] {move} at rate ${to_latex(rule.rate)}${when}."


def _on_the_page(display: str) -> str:
    """An aligned display, or if that may be too wide its lines one by one, shrunk where need be."""
    lines = [line.removesuffix(" \\\\") for line in display.splitlines()[1:-1]]
    if max(map(len, lines), default=0) <= _ALIGNED:
        return display
    unaligned = (re.sub(r"&(?==|\\quad)", "{}", line, count=1) for line in lines)
    return "\n".join(rf"\fitted{{{line}}}" for line in unaligned)


def _section(name: str, body: str) -> str:
    return f"\\subsection*{{{name}}}\n{body}"


def paper(model: Model, equations: str, formulas: str, notes: Sequence[str]) -> str:
    """`equations` and `formulas` are displays, typeset already."""
    parts = [_FITTED, rf"\section*{{{escape(title(model))}}}", *_facts(model)]
    defined = [
        equation_row(
            to_latex(tree.call(name, *map(tree.name, d.arguments)))
            if d.arguments
            else name_latex(name),
            d.body,
        )
        for name, d in model.define.items()
    ]
    if defined:
        parts.append(_section("Definitions", _on_the_page(aligned(defined))))
    if model.rules:
        rules = [r"\begin{description}\raggedright", *map(_rule, model.rules), r"\end{description}"]
        parts.append(_section("Rules", "\n".join(rules)))
    if model.measures:
        rows = [equation_row(name_latex(name), body) for name, body in model.measures.items()]
        parts.append(_section("Measures", _on_the_page(aligned(rows))))
    parts += [
        _section("Balance equations", _on_the_page(equations)),
        _section("Formulas", _on_the_page(formulas)),
    ]
    parts += [escape(note) + r"\par" for note in notes]
    return compilable(document("\n".join(parts), ",graphicx"))
