"""The states, rules and definitions of a model as formulas, for all that typeset a model.

`show`, a notebook, an exported document and a report lay these out differently, but agree.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.latex_text import escape
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.parts import ModelParts, Rule, Setting

T = TypeVar("T")

Phrase: TypeAlias = Sequence[str | Expr]  # formulas, with plain text between them

RULE_HEADINGS = ("rule", "when", "move", "rate")
_MOST_RULES = 40  # in a notebook, since a model read from a matrix can have thousands
_ARROW, _COMMA = " → ", ", "


def joined(items: Iterable[T], separator: str = _COMMA) -> list[T | str]:
    """`items`, with `separator` between each two."""
    spaced: list[T | str] = []
    for item in items:
        spaced += [separator, item]
    return spaced[1:]


def states(model: ModelParts) -> Phrase:
    """The range of each variable, and the condition that the states meet."""
    ranges = joined(
        Expr("cmp", [v.low, tree.name(v.name), v.high], ("<=", "<=")) for v in model.variables
    )
    return [*ranges, ", where ", model.where] if model.where else ranges


def written_sizes(model: ModelParts) -> dict[str, Setting]:
    """The sizes as formulas, like the `settings` of the parameters."""
    return {
        name: tuple(map(tree.num, size)) if isinstance(size, tuple) else tree.num(size)
        for name, size in model.sizes.items()
    }


def initial_state(model: ModelParts) -> Phrase:
    return joined(tree.compare(tree.name(v.name), "==", v.initial) for v in model.variables)


def defining_equations(define: Mapping[str, Definition]) -> list[Expr]:
    """Each definition as `name == body` or `name(arguments) == body`."""
    equations = []
    for name, definition in define.items():
        given = definition.arguments
        head = tree.name(name) if given is None else tree.call(name, *map(tree.name, given))
        equations.append(tree.compare(head, "==", definition.body))
    return equations


class RuleCells(NamedTuple):
    """A rule as a row of a table, under `RULE_HEADINGS`."""

    rule: Phrase
    when: Phrase
    move: Phrase
    rate: Phrase


def rule_cells(rule: Rule) -> RuleCells:
    move: list[str | Expr] = []
    for name, value in rule.to.items():
        move += [_COMMA, tree.name(name), _ARROW, value]
    when = "always" if rule.when == tree.ONE else rule.when
    return RuleCells([rule.name], [when], move[1:], [rule.rate])


def phrase_text(phrase: Phrase) -> str:
    signs = {_ARROW: " -> "}
    return "".join(to_text(x) if isinstance(x, Expr) else signs.get(x, x) for x in phrase)


def rules_text(rules: Sequence[Rule]) -> list[list[str]]:
    """The table of rules in plain text, with its headings."""
    return [list(RULE_HEADINGS), *(list(map(phrase_text, rule_cells(rule))) for rule in rules)]


def phrase_latex(phrase: Phrase) -> str:
    """LaTeX for use inside a formula."""
    signs = {_ARROW: r" \to ", _COMMA: r",\ "}
    written = []
    for part in phrase:
        if isinstance(part, Expr):
            written.append(to_latex(part))
        else:
            written.append(signs.get(part) or rf"\text{{{escape(part)}}}")
    return "".join(written)


def rules_latex(rules: Sequence[Rule]) -> str:
    """The table of rules, as one formula in LaTeX."""
    headings = [[heading] for heading in RULE_HEADINGS]
    cells = map(rule_cells, rules[:_MOST_RULES])
    rows = [" & ".join(map(phrase_latex, row)) for row in (headings, *cells)]
    if len(rules) > _MOST_RULES:
        rows.append(r"\vdots")
    return r"$\begin{array}{llll}" + r" \\ ".join(rows) + r"\end{array}$"
