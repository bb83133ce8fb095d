"""Tables with inputs that the paper leaves out: a search for values that give what it prints.

Every value of an unknown size is tried, and at each the unknown parameters are fitted (`fitting`).
The best guess is then judged like any table. If it misses, the table is `unreproducible` and not
`refuted`, since the paper may have used a value that was not searched.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ergodica.audit.numbers.fitting import NO_FIT, ROUNDED_TO, Guess, Misfit, fits
from ergodica.audit.numbers.rows import rows_of, table_of
from ergodica.audit.numbers.tables import judge_cells, outcome_of
from ergodica.audit.verdicts import JsonObject, Outcome, inputs_json, worst
from ergodica.files.claims import Claim
from ergodica.running.ranges import Range, read_over
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model.points import json_input, point_text

_RIGHT, _LAST_DIGIT = 0.5 + 1e-6, 1 + 1e-6  # errors in units, with room for the noise of doubles
_PLAIN = ROUNDED_TO.index(4)  # a fit that misses is reported to 4 digits, if it has a value there
_NAMED = 8  # guesses that give the table, in the detail; the JSON has them all


@dataclass(frozen=True)
class _Score:
    """The largest error of a guess and the sum of its squared errors, in units of last digits."""

    guess: Guess
    largest: float
    squares: float


def _scored(misfit: Misfit, guesses: Sequence[Guess]) -> list[_Score]:
    pairs = zip(guesses, misfit.errors(guesses), strict=True)
    return [_Score(guess, float(abs(e).max()), float(e @ e)) for guess, e in pairs]


def _best_with(misfit: Misfit, fixed: Guess, ranges: Sequence[Range]) -> _Score:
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


def _search(misfit: Misfit, ranges: Sequence[Range]) -> list[_Score]:
    """The best fit at each allowed choice of the discrete unknowns, by its largest error."""
    discrete = [r for r in ranges if r.is_discrete]
    continuous = [r for r in ranges if not r.is_discrete]
    choices = list(itertools.product(*(r.values() for r in discrete)))
    scores = []
    for values in progress.tracked("searching the missing inputs", choices):
        fixed = dict(zip((r.name for r in discrete), values, strict=True))
        if misfit.allows(fixed, [r.name for r in continuous]):
            scores.append(_best_with(misfit, fixed, continuous))
    return sorted((x for x in scores if misfit.allows(x.guess)), key=lambda x: x.largest)


def _range_text(given: Range) -> str:
    if given.listed:
        return f"{given.name} in {[json_input(x) for x in given.listed]}"
    return f"{given.name} in {json_input(given.low)}..{json_input(given.high)}"


def check_missing_inputs(claim: Claim) -> Outcome:
    model, table = claim.given_model(), table_of(claim)
    ranges = read_over(model, claim.fields["unknown"], place=claim.at("unknown"))
    for r in ranges:
        r.values()  # both ends must be given
    rows = rows_of(model, table)
    for r in ranges:
        if r.name in rows[0].inputs:
            raise InputError(f"the table gives {r.name}, so it is not unknown; remove one", r.place)
    scores = _search(Misfit(model, rows, [r.name for r in ranges]), ranges)
    if not scores:
        raise InputError(
            "no value in these ranges meets the model's assumptions; widen them",
            claim.at("unknown"),
        )
    within = _RIGHT if scores[0].largest <= _RIGHT else _LAST_DIGIT
    guesses = [score.guess for score in scores if score.largest <= within]
    guesses = guesses or [min(scores, key=lambda score: score.squares).guess]
    best, count = guesses[0], sum(len(row.cells) for row in rows)
    findings = [f for row in rows for f in judge_cells(replace(row, model=row.model.set(best)))]
    more: JsonObject
    if worst(f.verdict for f in findings) in ("confirmed", "last-digit"):
        detail = (
            f"reproduced with {'; or '.join(map(point_text, guesses[:_NAMED]))}: "
            f"{count - len(findings)} of {count} cells are right to the last digit"
        )
        more = {"reproduced_with": [inputs_json(guess) for guess in guesses]}
    else:
        findings = [replace(f, verdict="unreproducible", suggestion="") for f in findings]
        detail = (
            f"no value searched ({', '.join(map(_range_text, ranges))}) gives the table; the best "
            f"fit, {point_text(best)}, misses {len(findings)} of {count} cells, by up to "
            f"{max(finding.gap for finding in findings):.3g}"
        )
        more = {"best_fit": inputs_json(best)}
    return replace(outcome_of(table, detail, findings), more=more)
