"""Tables with inputs that the paper leaves out: a search for values that give what it prints.

The error of a cell is measured in units of its last digit, so a guess gives the table if no error
is over 1/2. Every value of an unknown size is tried, and at each the unknown parameters are fitted.
Their ranges are sampled at scattered points, on a logarithmic scale where they are positive, and
least squares is run from the best few. A fit that comes close is then improved for its largest
error. If the values span many orders of magnitude, ratios are fitted too.

The best guess is then judged like any table. If it misses, the table is `unreproducible` and not
`refuted`, since the paper may have used a value that was not searched.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from ergodica.audit.number_texts import Real, significant
from ergodica.audit.numbers.printed import PrintedNumber
from ergodica.audit.numbers.tables import (
    Row,
    judge_cells,
    outcome_of,
    rows_of,
    table_of,
    true_values,
)
from ergodica.audit.numbers.unreproduced import unreproduced_table
from ergodica.audit.numbers.wrong_cells import WrongCells, cells_of, with_values
from ergodica.audit.verdicts import Inputs, Outcome, inputs_json, worst
from ergodica.files.claims import Claim
from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.grid import Grid
from ergodica.running.ranges import Range, assumptions_on, read_over
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

Guess: TypeAlias = Inputs  # a value for each missing input

_NO_FIT = 1e40  # the error of a cell that has no value; least squares takes its sixth power
_LARGEST = Fraction(10**39)  # of other errors
_DOUBLE_DIGITS = 10  # a cell with more is beyond what doubles can be trusted to tell
_DOUBLE_RANGE = 10**280  # a unit beyond this, or below 1 over it, is too near the end of doubles
_SAMPLES = 32  # scattered points, for each continuous unknown
_STARTS = 3  # the best of those, from which least squares is run
_NUDGE = 1e-6  # for slopes by differences
_STEEP = 16  # the logarithm of a range of values too wide for the samples to bracket closely
_ROUNDED_TO = (1, 2, 3, 4, 6, 10)  # digits; a paper's inputs are likely to be round numbers
_CLOSE_UNITS = 5  # a least-squares fit this near may hide one that is right in every digit
_CLOSE_RATIO = 1e-4  # and so may one this near in relative terms, if the cells have many digits

_RIGHT, _LAST_DIGIT = 0.5 + 1e-6, 1 + 1e-6  # errors in units, with room for the noise of doubles
_PLAIN = _ROUNDED_TO.index(4)  # a fit that misses is reported to 4 digits, if it has a value there
_NAMED = 8  # guesses that give the table, in the detail; the JSON has them all


def _log(x: Fraction) -> float:
    return math.log(x.numerator) - math.log(x.denominator)


def _error(cell: PrintedNumber, true: Real) -> float:
    """`true` less the printed value, in units of its last digit."""
    if isinstance(true, float) or isinstance(cell.value, float):
        return 0.0 if true == cell.value else _NO_FIT
    return float(max(min((true - cell.value) / cell.unit, _LARGEST), -_LARGEST))


def _log_ratio(cell: PrintedNumber, true: Real) -> float:
    """The logarithm of `true` over the printed value; a bounded error where there is none."""
    if isinstance(true, float) or isinstance(cell.value, float) or true * cell.value <= 0:
        return min(abs(_error(cell, true)), _STEEP)
    ratio = true / cell.value
    return math.log1p(ratio - 1) if 0.5 < ratio < 2 else _log(ratio)


def _suits_doubles(cell: PrintedNumber) -> bool:
    if isinstance(cell.value, float) or cell.decimals is None:
        return False
    in_range = Fraction(1, _DOUBLE_RANGE) < cell.unit < _DOUBLE_RANGE
    return in_range and len(cell.digits) <= _DOUBLE_DIGITS


class Misfit:
    """How far the model is from the cells of `rows`, at guesses for the inputs `names`.

    Its arrays have the shape (guesses, cells). The model is solved in doubles, unless a cell has
    too many digits for them.
    """

    def __init__(self, model: Model, rows: Sequence[Row], names: Sequence[str]) -> None:
        self.rows = rows
        self.cells = [cell for row in rows for cell in row.printed]
        self._assumed = assumptions_on(model, names)
        measures = {heading: expr for row in rows for heading, (expr, _) in row.cells.items()}
        self._grid = Grid(model, list(measures.values()), [*rows[0].inputs, *names], batch_from=4)
        columns = list(measures)
        self._places = [(k, columns.index(h)) for k, row in enumerate(rows) for h in row.cells]
        self._in_doubles = all(map(_suits_doubles, self.cells))

    def allows(self, guess: Guess, open_names: Sequence[str] = ()) -> bool:
        """Whether `guess` meets the assumptions, but for those on inputs that are still open."""
        later = assumptions_on(self.rows[0].model, open_names)
        due = [part for part in self._assumed if part not in later]
        return not due or all(sampling.holds(row.model.set(guess), due) for row in self.rows)

    def _doubles(self, guesses: Sequence[Guess]) -> Floats:
        try:
            table = self._grid([{**row.inputs, **guess} for guess in guesses for row in self.rows])
        except InputError:  # the model is not valid at one of them
            if len(guesses) == 1:
                return np.full((1, len(self.cells)), np.nan)
            return np.vstack([self._doubles([guess]) for guess in guesses])
        rows, columns = zip(*self._places, strict=True)
        return table.reshape(len(guesses), len(self.rows), -1)[:, rows, columns]

    def _accurate(self, guess: Guess) -> list[Real]:
        try:
            rows = (replace(row, model=row.model.set(guess)) for row in self.rows)
            return [value for row in rows for value in true_values(row)]
        except InputError:
            return [math.nan] * len(self.cells)

    def _values(self, guesses: Sequence[Guess]) -> list[list[Real]]:
        if not self._in_doubles:
            return [self._accurate(guess) for guess in guesses]
        table = self._doubles(guesses).tolist()
        return [[Fraction(x) if math.isfinite(x) else x for x in row] for row in table]

    def errors(self, guesses: Sequence[Guess]) -> Floats:
        """For each guess, each cell's error in units of its last digit."""
        if not self._in_doubles:
            return np.array([list(map(_error, self.cells, row)) for row in self._values(guesses)])
        values, units = np.array([(cell.value, cell.unit) for cell in self.cells], dtype=float).T
        with np.errstate(over="ignore"):
            errors = (self._doubles(guesses) - values) / units
        return np.nan_to_num(errors.clip(-float(_LARGEST), float(_LARGEST)), nan=_NO_FIT)

    def log_ratios(self, guesses: Sequence[Guess]) -> Floats:
        return np.array([list(map(_log_ratio, self.cells, row)) for row in self._values(guesses)])


def _least_squares(
    residuals: Callable[[Sequence[Guess]], Floats],
    guess: Callable[[Floats], Guess],
    scattered: Floats,
    first: Floats,
) -> Guess:
    """Fit from the best of the `scattered` points, whose residuals are `first`.

    The points lie in the unit cube, which `guess` maps onto the ranges.
    """
    from scipy import optimize

    def jacobian(u: Floats) -> Floats:
        nudges = np.where(u + _NUDGE > 1, -_NUDGE, _NUDGE)
        here, *near = residuals([guess(u), *map(guess, u + np.diag(nudges))])
        return (np.array(near) - here).T / nudges

    with np.errstate(all="ignore"):
        fits = [
            optimize.least_squares(
                lambda u: residuals([guess(u)])[0], u, jacobian, (0, 1), max_nfev=25, ftol=1e-5
            )
            for u in scattered[np.argsort((first**2).sum(axis=1))[:_STARTS]]
        ]
    return guess(min(fits, key=lambda fit: fit.cost).x)


def _clipped(value: Fraction, given: Range) -> Fraction:
    ends = given.values()
    return min(max(value, ends[0]), ends[-1])


def _minimax(misfit: Misfit, found: Guess, ranges: Sequence[Range]) -> Guess:
    """Improve a fit until no error is over half a unit, or it improves no more.

    Least squares may leave one cell just outside its rounding. Each step here makes the errors
    linear in the move d, e + J d, and solves the linear program: minimize z with |e + J d| <= z.
    The guess is kept in fractions, so it can gain more digits than doubles have.
    """
    from scipy import optimize

    found = {**found, **{r.name: _clipped(Fraction(found[r.name]), r) for r in ranges}}
    (errors,) = misfit.errors([found])
    for _ in range(max(len(cell.text) for cell in misfit.cells)):
        if (largest := abs(errors).max()) <= 0.5:
            break
        nudges = []
        for r in ranges:
            nudge = (abs(found[r.name]) or r.values()[-1] - r.values()[0]) * Fraction(_NUDGE)
            nudges.append(nudge if found[r.name] + nudge <= r.values()[-1] else -nudge)
        near = [{**found, r.name: found[r.name] + d} for r, d in zip(ranges, nudges, strict=True)]
        slopes = (misfit.errors(near) - errors).T
        scales = abs(slopes).max(axis=0) + math.ulp(0)
        ones, slopes = np.ones((len(errors), 1)), slopes / scales
        program = optimize.linprog(
            np.r_[np.zeros(len(ranges)), 1],
            np.block([[slopes, -ones], [-slopes, -ones]]),
            np.r_[-errors, errors] / largest,
            bounds=(None, None),
        )
        if not program.success:
            break
        following = dict(found)
        for r, nudge, move, scale in zip(ranges, nudges, program.x, scales, strict=False):
            step = nudge * Fraction(move * largest) / Fraction(scale)
            following[r.name] = _clipped(found[r.name] + step, r)
        (after,) = misfit.errors([following])
        if not abs(after).max() < largest:
            break
        found, errors = following, after
    return found


def _roundings(misfit: Misfit, found: Guess, ranges: Sequence[Range]) -> list[Guess]:
    """`found` rounded to more and more digits, each value kept inside its range."""
    most = max(len(cell.text) for cell in misfit.cells) + _DOUBLE_DIGITS

    def rounded(given: Range, digits: int) -> Fraction:
        return _clipped(Fraction(significant(Fraction(found[given.name]), digits)), given)

    return [
        {**found, **{r.name: rounded(r, digits) for r in ranges}} for digits in (*_ROUNDED_TO, most)
    ]


def _fits(misfit: Misfit, fixed: Guess, ranges: Sequence[Range]) -> Iterator[list[Guess]]:
    """Fits of the inputs that have `ranges`, the others being `fixed`; each with its roundings.

    A later fit is wanted, and made, only if the earlier ones miss.
    """
    from scipy import stats

    low, high = (np.array([float(r.values()[end]) for r in ranges]) for end in (0, -1))
    logged = low > 0

    def guess(u: Floats) -> Guess:
        x = np.where(logged, low * (high / np.where(logged, low, 1)) ** u, low + (high - low) * u)
        return {**fixed, **dict(zip((r.name for r in ranges), x.tolist(), strict=True))}

    def attempts(found: Guess) -> Iterator[list[Guess]]:
        yield _roundings(misfit, found, ranges)
        near = abs(misfit.errors([found])[0]) < _CLOSE_UNITS
        if (near | (abs(misfit.log_ratios([found])[0]) < _CLOSE_RATIO)).all():
            yield _roundings(misfit, _minimax(misfit, found, ranges), ranges)

    scattered = stats.qmc.Halton(len(ranges), seed=0).random(_SAMPLES * len(ranges))
    guesses = list(map(guess, scattered))
    yield from attempts(_least_squares(misfit.errors, guess, scattered, misfit.errors(guesses)))
    # Differences are all alike where the model is far below a cell, but ratios are not.
    if np.median(np.ptp(misfit.log_ratios(guesses[:_SAMPLES]), axis=0)) > _STEEP:
        ratios = misfit.log_ratios(guesses)
        yield from attempts(_least_squares(misfit.log_ratios, guess, scattered, ratios))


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
    for roundings in _fits(misfit, fixed, ranges):
        attempts.append(_scored(misfit, roundings))
        if right := [t for t in attempts[-1] if t.largest <= _RIGHT]:
            return right[0]
    nearly = (t for attempt in attempts for t in attempt if t.largest <= _LAST_DIGIT)
    plain = (next((t for t in own[_PLAIN:] if t.largest < _NO_FIT), own[-1]) for own in attempts)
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
    best = guesses[0]
    findings = [f for row in rows for f in judge_cells(replace(row, model=row.model.set(best)))]
    if worst(f.verdict for f in findings) not in ("confirmed", "last-digit"):
        return unreproduced_table(claim, table, cells_of(rows), findings, ranges, best)
    wrong = WrongCells(cells_of(rows), findings)
    detail = f"reproduced with {'; or '.join(map(point_text, guesses[:_NAMED]))}: {wrong.tally()}"
    outcome = outcome_of(table, detail, findings)
    outcome.more = {"reproduced_with": [inputs_json(guess) for guess in guesses]}
    if findings:
        given = {**claim.fields.get("given", {}), **inputs_json(best)}
        outcome.slips = wrong.slips(claim.label)
        outcome.corrections = [with_values(table, findings, given=given, unknown=None)]
    return outcome
