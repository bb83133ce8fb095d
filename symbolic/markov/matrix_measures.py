"""A measure that is a whole matrix, as one measure for each of its entries.

Every solver gives numbers, so `R` is asked for as `entry(R, 1, 1)`, `entry(R, 1, 2)` and so on.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from ergodica.symbolic.algebra.matrices import Matrix, described, shaped
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, symbolic_chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.model import Model

_MOST_SHOWN = 2500  # entries, of order 50: a larger matrix is beyond reading

# For the text of each matrix, the texts of its entries, row by row.
Layouts: TypeAlias = dict[str, list[list[str]]]


class ByEntries(NamedTuple):
    """`measures` are all numbers. `notes` tell of the matrices that were left out."""

    measures: dict[str, Expr]
    layouts: Layouts
    notes: list[str]


def by_entries(
    model: Model,
    asked: Mapping[str, Expr],
    required: bool,
    chain_of: Callable[[Model], Chain] = symbolic_chain,
) -> ByEntries:
    """A matrix that cannot be shown is an error if `required`, and is otherwise left out.

    `chain_of` gives the chain that will be solved, whose states decide the shapes.
    """
    found = ByEntries({}, {}, [])
    reader = Measures(chain_of(model)) if model.scope.has_matrices(*asked.values()) else None
    for text, expr in asked.items():
        value = reader.quantity(expr) if reader and model.scope.has_matrices(expr) else None
        if isinstance(value, Matrix) and value.fallback:
            value = shaped(value, text)
        if not isinstance(value, Matrix) or value.shape == (1, 1):
            found.measures[text] = expr
        elif problem := _why_not_shown(value, model):
            message = f"'{text}' is {described(value)}, {problem}"
            if required:
                raise InputError(message, Place(key="measure"))
            found.notes.append(f"{message}.")
        else:
            rows = found.layouts[text] = []
            for i in range(1, len(value.entries) + 1):
                rows.append([f"entry({text}, {i}, {j})" for j in range(1, value.width + 1)])
                for j, label in enumerate(rows[-1], 1):
                    found.measures[label] = tree.matrix_call("entry", expr, *map(tree.num, (i, j)))
    return found


def whole_matrices(model: Model) -> list[str]:
    """Those of the model's own measures that are matrices and not numbers, at its sizes."""
    names = [name for name, body in model.measures.items() if model.scope.has_matrices(body)]
    if not names:
        return []
    reader = Measures(Chain(model))
    values = {name: reader.quantity(tree.name(name)) for name in names}
    return [
        name
        for name, x in values.items()
        if isinstance(x, Matrix) and (x.fallback or x.shape) != (1, 1)
    ]


def _why_not_shown(matrix: Matrix, model: Model) -> str:
    height, width = matrix.shape
    if not height * width:
        return "which has no entries; check its conditions"
    if height * width > _MOST_SHOWN:
        return f"and at most {_MOST_SHOWN} entries are shown; ask for a submatrix(...) of it"
    if "entry" in model.scope.kinds:
        return "and the model's own 'entry' hides its entries; rename that, or use submatrix(...)"
    return ""
