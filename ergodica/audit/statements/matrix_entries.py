"""A comparison of matrices as comparisons of their entries, and what an entry is called."""

from __future__ import annotations

from ergodica.audit.evidence.trials import Sides
from ergodica.symbolic.algebra.matrices import Matrix, fallback_of, plain
from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.markov.chain import describe
from ergodica.symbolic.model.matrix_values import compared_entries
from ergodica.symbolic.model.model import Model


def entries_to_compare(relation: str, sides: Sides) -> list[Sides]:
    """The pairs of numbers, row by row. It raises `MisfitError` if the shapes differ."""
    if not any(isinstance(side, Matrix) for side in sides):
        return [sides]
    if any(isinstance(side, UndefinedError) for side in sides):
        relation = "<="  # a side without a value has no shape, and stands against every entry
        sides = plain(sides[0]), plain(sides[1])
    left, right = (0 if isinstance(x, Quotient) and x.rational() == 0 else x for x in sides)
    try:
        return [*zip(*compared_entries(relation, left, right), strict=True)]
    except UndefinedError as error:  # it depends on the order of an empty product
        return [(error, error)]


def entry_text(sides: Sides, position: int, model: Model) -> str:
    """Such as "row 1, column 2 (n=3)", for that one of `entries_to_compare`; empty for numbers."""
    shaped = [side for side in sides if isinstance(side, Matrix) and side.shape != (1, 1)]
    shape = shaped[0].shape if shaped else fallback_of(*sides)
    if shape is None or shape == (1, 1):
        return ""
    row, column = divmod(position, shape[1])
    from_state = [f" {describe(model, x.row_states[row])}" for x in shaped if x.row_states]
    to_state = [f" {describe(model, x.column_states[column])}" for x in shaped if x.column_states]
    return f"row {row + 1}{''.join(from_state[:1])}, column {column + 1}{''.join(to_state[:1])}"
