"""Tables with inputs that the paper leaves out: a search for values that give what it prints."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ergodica.audit.fitting import NO_FIT, Guess, Misfit, fits
from ergodica.audit.tables import judge_cells, marked, read_sheet, rows_of
from ergodica.audit.verdicts import Finding, Outcome, worst
from ergodica.files.claims import Claim
from ergodica.running.ranges import Range, read_over
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model.points import json_input, point_text

_RIGHT, _LAST_DIGIT = 0.5 + 1e-6, 1 + 1e-6  # errors in units, with room for the noise of doubles
_PLAIN = 3  # which rounding, of 4 digits, stands for a fit that misses


@dataclass(frozen=True)
class _Tried:
    guess: Guess
    largest: float
    squares: float


def _scored(misfit: Misfit, guesses: Sequence[Guess]) -> list[_Tried]:
    pairs = zip(guesses, misfit.errors(guesses), strict=True)
    return [_Tried(guess, float(abs(e).max()), float(e @ e)) for guess, e in pairs]


def _best_with(misfit: Misfit, fixed: Guess, ranges: Sequence[Range]) -> _Tried:
    """The roundest values of the continuous unknowns that give the table, or else the nearest."""
    if not ranges:
        return _scored(misfit, [fixed])[0]
    attempts = []
    for roundings in fits(misfit, fixed, ranges):
        attempts.append(_scored(misfit, roundings))
        if right := [t for t in attempts[-1] if t.largest <= _RIGHT]:
            return right[0]
    nearly = (t for attempt in attempts for t in attempt if t.largest <= _LAST_DIGIT)
    plain = (next((t for t in own[_PLAIN:] if t.largest < NO_FIT), own[-1]) for own in attempts)
    return next(nearly, min(plain, key=lambda t: t.squares))


def check_unknowns(claim: Claim) -> Outcome:
    model, table = claim.given()[0], read_sheet(claim)
    ranges = read_over(model, claim.fields["unknown"], place=claim.at("unknown"))
    for r in ranges:
        r.values()  # both ends must be given
    discrete = [r for r in ranges if r.kind == "size" or r.listed]
    rows = rows_of(model, table)
    for r in (r for r in ranges if r.name in rows[0].inputs):
        raise InputError(f"the table gives {r.name}, so it is not unknown; remove one", r.place)
    continuous = [r for r in ranges if r not in discrete]
    misfit = Misfit(model, rows, [r.name for r in ranges])
    tried: list[_Tried] = []
    for values in progress.tracked(
        "searching the missing inputs", list(itertools.product(*(r.values() for r in discrete)))
    ):
        fixed = dict(zip((r.name for r in discrete), values, strict=True))
        if misfit.allows(fixed, [r.name for r in continuous]):
            tried.append(_best_with(misfit, fixed, continuous))
    tried = [t for t in tried if misfit.allows(t.guess)]
    if not tried:
        raise InputError(
            "no value in these ranges meets the model's assumptions; widen them",
            claim.at("unknown"),
        )
    tried.sort(key=lambda t: t.largest)
    within = _RIGHT if tried[0].largest <= _RIGHT else _LAST_DIGIT
    fitting = [t.guess for t in tried if t.largest <= within]
    best = fitting[0] if fitting else min(tried, key=lambda t: t.squares).guess
    findings: list[Finding] = [
        f for row in rows for f in judge_cells(replace(row, model=row.model.set(best)))
    ]
    verdict, count = worst(f.verdict for f in findings), sum(len(row.cells) for row in rows)
    if verdict in ("refuted", "undecided"):  # a guess that gives no value is no fit
        verdict, findings = (
            "unreproducible",
            [replace(f, verdict="unreproducible", suggestion="") for f in findings],
        )
        searched = ", ".join(
            f"{r.name} in "
            + (
                str([json_input(x) for x in r.listed])
                if r.listed
                else f"{json_input(r.low)}..{json_input(r.high)}"
            )
            for r in ranges
        )
        largest = max(finding.gap for finding in findings)
        detail = (
            f"no value searched ({searched}) gives the table; the "
            f"best fit, {point_text(best)}, misses "
            f"{len(findings)} of {count} cells, by up to {largest:.3g}"
        )
    else:
        detail = (
            f"reproduced with {'; or '.join(map(point_text, fitting[:8] or [best]))}: "
            f"{count - len(findings)} of {count} cells are right to the last digit"
        )
    values_found = [{k: json_input(v) for k, v in guess.items()} for guess in fitting or [best]]
    more = (
        {"best_fit": values_found[0]}
        if verdict == "unreproducible"
        else {"reproduced_with": values_found}
    )
    return Outcome(verdict, detail, findings, table=marked(table, findings), more=more)
