"""The equations and formulas that go into the LaTeX document of a model, which `latex` lays out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ergodica.exports import latex
from ergodica.symbolic.algebra.wanted_derivatives import WantedDerivatives
from ergodica.symbolic.fixed_size.chain_equations import BalanceEquations
from ergodica.symbolic.fixed_size.measure_formulas import derive_formulas
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.model import Model

# A fraction cannot be broken across lines. So if the text of a formula has more characters than
# this, all formulas are given as lists of short assignments.
_LONGEST_FORMULA = 200


def latex_document(
    model: Model, measures: Mapping[str, Expr], required: bool, wanted: WantedDerivatives
) -> tuple[str, list[str]]:
    """The source, and the notes that it contains. The arguments are those of `derive_formulas`."""
    derive = partial(derive_formulas, model, measures, required=required, wanted=wanted)
    found = derive()
    if not found.shared and any(len(f.text) > _LONGEST_FORMULA for f in found.formulas.values()):
        found = derive(form="shared")
    equations = BalanceEquations(Chain(model, model.free))
    return latex.paper(model, equations.latex(), found.latex, found.notes), found.notes
