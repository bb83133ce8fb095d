"""LaTeX to tree. The whole text is read or none of it; `latex_input` has the stages."""

from __future__ import annotations

from collections.abc import Collection

from ergodica.symbolic import limits
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.latex_input.formulas import FormulaReader
from ergodica.symbolic.language.latex_input.names import ModelNames, PrintedNames
from ergodica.symbolic.language.latex_input.tokens import NODES, Token, tokenize
from ergodica.symbolic.language.tree import Expr


def parse_latex(
    text: str, scope: ModelNames, bound: Collection[str] = (), place: Place | None = None
) -> Expr:
    """The tree of a formula in LaTeX, whose symbols are names in `scope` or indices in `bound`.

    `place` says where the text came from, for errors.
    """
    place = (place or Place()).holding(text)
    if len(text) > limits.current().length:
        raise limits.exceeded("length", f"the formula has {len(text)} characters", place)
    try:
        reader = FormulaReader(PrintedNames(scope, bound), place)
        return reader.formula(tokenize(text, place), Token("", "", 1))
    except RecursionError:  # a raised limit, or a caller that is itself deep in the stack
        raise NODES.too_deep(place.at(1)) from None
