"""What is said of a formula in matrices that is false: the shapes that clash, or the entry."""

from __future__ import annotations

from ergodica.audit.number_texts import value_texts
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import Counterexample
from ergodica.audit.statements.reading import is_measure
from ergodica.audit.verdicts import Finding
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.statement import Phrase


def matrix_finding(found: Counterexample) -> Finding | None:
    """The finding, unless it was two numbers that failed.

    The left side is reported as computed and the right as printed, unless the right side is 0 or
    it alone asks about the chain.
    """
    (left, right), values = found.comparison.args, [found.left, found.right]
    model, env = found.trial.chain.model, found.env
    if found.misfit:
        at = {**model.sizes, **env}
        said = f"the shapes do not fit: {found.misfit}"
        quantity = to_text(found.misfit_in or found.comparison)
        return Finding("refuted", at, quantity, said, "undefined", more={"fault": "shapes"})
    if not found.entry:
        return None
    if right != tree.ZERO and not is_measure(left, model, env) and is_measure(right, model, env):
        left, right, values = right, left, values[::-1]
    (computed, computed_decimal), (claimed, claimed_decimal) = map(value_texts, values)
    more = {
        "printed_decimal": claimed_decimal,
        "computed_decimal": computed_decimal,
        "entry": found.entry,
    }
    at = {**found.trial.point([left, right]), **env}
    suggestion = (
        "" if tree.is_equation(found.comparison) else f"so {to_text(found.comparison)} fails"
    )
    quantity = f"{found.entry} of {to_text(left)}"
    return Finding("refuted", at, quantity, claimed, computed, suggestion, more)


def matrix_slip(found: Counterexample) -> Slip | None:
    """The fault in one clause, for when no repair is known; None if two numbers failed."""
    if found.misfit:
        place: Phrase = ["in ", found.misfit_in, ", "] if found.misfit_in else []
        return Slip(["the shapes do not fit: ", *place, found.misfit])
    if not found.entry:
        return None
    for side in (found.left, found.right):
        if isinstance(side, UndefinedError):
            return Slip([f"a side has no value: {side.message}"])
    return Slip([f"it fails in {found.entry}"])
