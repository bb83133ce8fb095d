"""The kinds of claim, and the checking of one claim whatever its kind."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ergodica.audit import clock
from ergodica.audit.bounds import check_bound
from ergodica.audit.equations import check_equation
from ergodica.audit.formulas import check_formula
from ergodica.audit.optima import check_iterations, check_optimum
from ergodica.audit.systems import check_system
from ergodica.audit.tables import check_table
from ergodica.audit.trends import check_trend
from ergodica.audit.unknowns import check_unknowns
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.errors import InputError, LimitError
from ergodica.symbolic.model import checked

_COMMON = ("label", "note", "given")
_RANGE = ("for", "assume", "abstract")
_FORMULA = (*_RANGE, "latex", "limit", "equals", "match")
_OPTIMUM = ("over", "subject_to", "method", "at", "table", "columns")


@dataclass(frozen=True)
class Kind:
    name: str
    check: Callable[[Claim], Outcome]
    keys: tuple[str, ...] = ()


def _unchecked(claim: Claim) -> Outcome:
    return Outcome("undecided", "not checked: " + " ".join(claim.text("unchecked").split()))


# A claim is of the first kind whose key it has.
KINDS = {
    "unchecked": Kind("unchecked", _unchecked),
    "equation": Kind("equation", check_equation, (*_RANGE, "state")),
    "state": Kind("equation", check_equation, (*_RANGE, "latex")),
    "system": Kind("system", check_system, ("assume", "abstract")),
    "rate": Kind("rate", check_formula, (*_RANGE, "from", "to")),
    "formula": Kind("formula", check_formula, _FORMULA),
    "latex": Kind("formula", check_formula, _FORMULA),
    "trend": Kind("trend", check_trend, ("direction", "over")),
    "bound": Kind("bound", check_bound, (*_RANGE, "table", "columns")),
    "iterations": Kind(
        "iterations", check_iterations, ("minimize", "maximize", "over", "method", "columns")
    ),
    "minimize": Kind("optimum", check_optimum, _OPTIMUM),
    "maximize": Kind("optimum", check_optimum, _OPTIMUM),
    "unknown": Kind("table", check_unknowns, ("table", "columns")),
    "table": Kind("table", check_table, ("columns",)),
}


def kind_of(claim: Claim) -> Kind:
    every = [*_COMMON, *KINDS, *(key for kind in KINDS.values() for key in kind.keys)]
    checked.table(claim.fields, claim.place, every)
    name = next((name for name in KINDS if name in claim.fields), None)
    if name is None:
        raise InputError(f"it claims nothing; give one of {', '.join(KINDS)}", claim.place)
    for key in claim.fields.keys() - {name, *_COMMON, *KINDS[name].keys}:
        raise InputError(f"'{key}' does not go with '{name}'; remove one", claim.place)
    return KINDS[name]


def _labelled(claim: Claim, outcome: Outcome) -> Outcome:
    with suppress(InputError):
        outcome = replace(outcome, label=claim.label)
        outcome.kind, outcome.note = kind_of(claim).name, " ".join(claim.text("note").split())
    return outcome


def cut_short(claim: Claim, known: Outcome | None, reason: str) -> Outcome:
    """The outcome of a check that did not end: what was `known` by then, or else `undecided`."""
    if known is None:
        return _labelled(claim, Outcome("undecided", reason))
    return _labelled(claim, replace(known, detail=f"{known.detail}; then stopped ({reason})"))


def check_claim(claim: Claim, seconds: float) -> Outcome:
    """Never raises for a bad or slow claim, or for a fault of ours: the outcome says why."""
    known: list[Outcome | None] = [None]

    def keep(outcome: Outcome) -> Outcome:
        known[0] = outcome
        return outcome

    try:
        kind = kind_of(claim)
        claim.text("note")
        with clock.completing(keep), clock.within(seconds, clock.out_of_time(seconds), claim.label):
            return _labelled(claim, kind.check(claim))
    except LimitError as error:
        return cut_short(claim, known[0], error.line)
    except InputError as error:
        if known[0] is not None and known[0].verdict == "refuted":
            return cut_short(claim, known[0], error.line)
        return _labelled(
            claim, Outcome("undecided", f"could not be read: {error.line}", error=error)
        )
    except Exception as error:
        fault = f"{type(error).__name__}: {str(error)[:100]}"
        return cut_short(
            claim, known[0], f"the check failed, through a fault of Ergodica's: {fault}"
        )
