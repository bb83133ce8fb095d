"""The kinds of claim, and the checking of one claim whatever its kind.

A kind of claim is a function from a `Claim` to an `Outcome`, an entry in `KINDS`, and a name in
`verdicts.KindName`. The function may raise `InputError` if it cannot read the claim and
`LimitError` if the work is too much; `check_claim` makes an outcome of either, and adds the label
and the note.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ergodica.audit import deadline, provisional
from ergodica.audit.numbers.bounds import check_bound, check_bound_over_grid, check_statement
from ergodica.audit.numbers.iterations import check_iterations
from ergodica.audit.numbers.missing_inputs import check_missing_inputs
from ergodica.audit.numbers.optima import check_optimum
from ergodica.audit.numbers.trends import check_trend
from ergodica.audit.numbers.values import check_table
from ergodica.audit.own_equations import check_by_equations
from ergodica.audit.statements.equations import check_equation
from ergodica.audit.statements.formulas import check_formula, check_rate
from ergodica.audit.statements.systems import check_system
from ergodica.audit.verdicts import KindName, Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic.errors import InputError, LimitError
from ergodica.symbolic.model import checked

_COMMON = ("label", "note", "given", "doubt")  # keys that any claim may have
_RANGE = ("for", "assume", "abstract")
_FORMULA = (*_RANGE, "latex", "limit", "equals", "match")
_OPTIMUM = ("over", "subject_to", "method", "at", "table", "columns")
_TREND = ("direction", "over", "within", "strictly", "unknown", "table", "columns")
_TREND_OF_OPTIMA = ("minimize", "maximize", "choose", "subject_to")
_FAULT_LENGTH = 100  # characters of an unexpected exception that fit in an outcome's sentence


@dataclass(frozen=True)
class Kind:
    name: KindName
    check: Callable[[Claim], Outcome]
    keys: tuple[str, ...] = ()  # that the claim may have, beside its own and the common ones


def _unchecked(claim: Claim) -> Outcome:
    return Outcome("undecided", "not checked: " + " ".join(claim.text("unchecked").split()))


def _check_bound(claim: Claim) -> Outcome:
    """Without a table or a grid to hold against it, a bound is a formula."""
    if "table" in claim.fields:
        return check_bound(claim)
    if "over" in claim.fields:
        return check_bound_over_grid(claim)
    return check_formula(replace(claim, fields={**claim.fields, "formula": claim.fields["bound"]}))


# A claim is of the first kind whose key it has, so "table", which others may have too, is last.
KINDS = {
    "unchecked": Kind("unchecked", _unchecked),
    "equation": Kind("equation", check_equation, (*_RANGE, "state", "states")),
    "state": Kind("equation", check_equation, (*_RANGE, "latex", "states")),
    "system": Kind("system", check_system, ("assume", "abstract", "states")),
    "rate": Kind("rate", check_rate, (*_RANGE, "from", "to")),
    "formula": Kind("formula", check_formula, _FORMULA),
    "latex": Kind("formula", check_formula, _FORMULA),
    "trend": Kind("trend", check_trend, (*_TREND, *_TREND_OF_OPTIMA)),
    "bound": Kind("bound", _check_bound, (*_RANGE, "table", "columns", "over")),
    "statement": Kind("bound", check_statement, ("table", "columns")),
    "equations": Kind("table", check_by_equations, ("table", "columns")),
    "iterations": Kind(
        "iterations", check_iterations, ("minimize", "maximize", "over", "method", "columns")
    ),
    "minimize": Kind("optimum", check_optimum, _OPTIMUM),
    "maximize": Kind("optimum", check_optimum, _OPTIMUM),
    "unknown": Kind("table", check_missing_inputs, ("table", "columns")),
    "table": Kind("table", check_table, ("columns",)),
}


def kind_of(claim: Claim) -> Kind:
    """Raises `InputError` if the claim has a key that is unknown, or that is not of its kind."""
    every = [*_COMMON, *KINDS, *(key for kind in KINDS.values() for key in kind.keys)]
    checked.table(claim.fields, claim.place, every)
    name = next((name for name in KINDS if name in claim.fields), None)
    if name is None:
        raise InputError(f"it claims nothing; give one of {', '.join(KINDS)}", claim.place)
    for key in claim.fields:
        if key not in (name, *_COMMON, *KINDS[name].keys):
            raise InputError(f"'{key}' does not go with '{name}'; remove one", claim.place)
    return KINDS[name]


def _labelled(claim: Claim, outcome: Outcome) -> Outcome:
    """Add the claim's label, and its kind and note if they can be read."""
    with suppress(InputError):
        outcome = replace(outcome, label=claim.label)
        outcome.kind, outcome.note = kind_of(claim).name, " ".join(claim.text("note").split())
        if doubt := " ".join(claim.text("doubt").split()):
            outcome.withhold(doubt)
    return outcome


def cut_short(claim: Claim, known: Outcome | None, reason: str) -> Outcome:
    """The outcome of a check that did not end: what was `known` by then, or else `undecided`."""
    if known is None:
        return _labelled(claim, Outcome("undecided", reason))
    return _labelled(claim, replace(known, detail=f"{known.detail}; then stopped ({reason})"))


def check_claim(claim: Claim, seconds: float) -> Outcome:
    """Never raises for a bad or slow claim, or for a fault of ours: the outcome says why."""
    known: Outcome | None = None

    def remember(outcome: Outcome) -> Outcome:
        nonlocal known
        known = outcome
        return outcome

    try:
        kind = kind_of(claim)
        for key in ("note", "doubt"):  # either is an error in the claim unless it is text
            claim.text(key)
        late = deadline.out_of_time(seconds)
        with provisional.amended_by(remember), deadline.within(seconds, late, claim.label):
            return _labelled(claim, kind.check(claim))
    except LimitError as error:
        return cut_short(claim, known, error.line)
    except InputError as error:
        if known is not None and known.verdict == "refuted":
            return cut_short(claim, known, error.line)
        unread = Outcome("undecided", f"could not be read: {error.line}", error=error)
        return _labelled(claim, unread)
    except Exception as error:
        fault = f"{type(error).__name__}: {str(error)[:_FAULT_LENGTH]}"
        return cut_short(claim, known, f"the check failed, through a fault of Ergodica's: {fault}")
