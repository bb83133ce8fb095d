"""A model with its balance equations and formulas, as a document that pdflatex compiles."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial

from ergodica.exports.names import title
from ergodica.symbolic.algebra.wanted_derivatives import WantedDerivatives
from ergodica.symbolic.fixed_size.balance import BalanceEquations
from ergodica.symbolic.fixed_size.measure_formulas import derive_formulas
from ergodica.symbolic.language.printers.latex import (
    aligned,
    condition,
    document,
    equation_row,
    name_latex,
    to_latex,
)
from ergodica.symbolic.language.printers.latex_text import compilable, escape
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Rule, Setting, entries
from ergodica.symbolic.model.statement import (
    Phrase,
    defining_equations,
    initial_state,
    phrase_latex,
    rule_cells,
    states,
    written_sizes,
)

# A fraction cannot be broken across lines. So if the text of a formula has more characters than
# this, all formulas are given as lists of short assignments.
_LONGEST_FORMULA = 200
_ALIGNED = 110  # characters of source in a line, up to which an aligned display fits the page
_FITTED = r"""\newcommand{\fitted}[1]{\par\smallskip\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\par}"""


def _values(values: Mapping[str, Setting]) -> str:
    def shown(value: Setting) -> str:
        text = ", ".join(map(to_latex, entries(value)))
        return f"({text})" if isinstance(value, tuple) else text

    return ", ".join(f"${name_latex(name)} = {shown(value)}$" for name, value in values.items())


def _prose(phrase: Phrase) -> str:
    return "".join(f"${to_latex(x)}$" if isinstance(x, Expr) else escape(x) for x in phrase)


def _facts(model: Model) -> list[str]:
    facts = {
        "Sizes": _values(written_sizes(model)),
        "Parameters": _values(model.settings),
        "Assumed": ", ".join(f"${condition(assumption)}$" for assumption in model.assume),
        "States": _prose(states(model)),
        "Initially": _prose(initial_state(model)),
    }
    return [rf"\textbf{{{name}:}} {text}.\par" for name, text in facts.items() if text]


def _rule(rule: Rule) -> str:
    """A rule as a sentence, which unlike a row of a table can run over several lines."""
    cells = rule_cells(rule)
    move = f"${phrase_latex(cells.move)}$" if cells.move else "no change"
    when = "".join(f" when ${condition(x)}$" for x in cells.when if isinstance(x, Expr))
    return rf"\item[{{{_prose(cells.rule)}}}] {move} at rate {_prose(cells.rate)}{when}."


def _defined(define: Mapping[str, Definition]) -> str:
    sides = [equation.args for equation in defining_equations(define)]
    return _on_the_page(aligned([equation_row(to_latex(head), body) for head, body in sides]))


def _on_the_page(display: str) -> str:
    """An aligned display, or if that may be too wide its lines one by one, shrunk where need be."""
    lines = [line.removesuffix(" \\\\") for line in display.splitlines()[1:-1]]
    if max(map(len, lines), default=0) <= _ALIGNED:
        return display
    unaligned = (re.sub(r"&(?==|\\quad)", "{}", line, count=1) for line in lines)
    return "\n".join(rf"\fitted{{{line}}}" for line in unaligned)


def _section(name: str, body: str) -> str:
    return f"\\subsection*{{{name}}}\n{body}"


def latex_document(
    model: Model, measures: Mapping[str, Expr], required: bool, wanted: WantedDerivatives
) -> tuple[str, list[str]]:
    """The source, and the notes that it contains. The arguments are those of `derive_formulas`."""
    derive = partial(derive_formulas, model, measures, required=required, wanted=wanted)
    found = derive()
    if not found.shared and any(len(f.text) > _LONGEST_FORMULA for f in found.formulas.values()):
        found = derive(form="shared")
    equations = BalanceEquations(Chain(model, model.free)).latex()
    parts = [_FITTED, rf"\section*{{{escape(title(model))}}}", *_facts(model)]
    if model.define:
        parts.append(_section("Definitions", _defined(model.define)))
    if model.rules:
        rules = [r"\begin{description}\raggedright", *map(_rule, model.rules), r"\end{description}"]
        parts.append(_section("Rules", "\n".join(rules)))
    if model.measures:
        defined = {name: Definition(None, body) for name, body in model.measures.items()}
        parts.append(_section("Measures", _defined(defined)))
    parts += [
        _section("Balance equations", _on_the_page(equations)),
        _section("Formulas", _on_the_page(found.latex)),
    ]
    parts += [escape(note) + r"\par" for note in found.notes]
    return compilable(document("\n".join(parts), ",graphicx"), keep_accents=True), found.notes
