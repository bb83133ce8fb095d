"""Values at given times, with as many right digits as are asked for or can be afforded.

With `digits`, ball arithmetic gives every one of them. Otherwise doubles come first. A value that
has few digits in them, because it is tiny or has cancelled, is then computed again: by a more
thorough method in doubles if the chain is large, and in balls if that is not too much work.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.solvers.choice import EACH_ENTRY_STATES
from ergodica.numeric.solvers.request import DESCRIPTIONS, TimeMethod
from ergodica.numeric.solvers.time.balls import BallsOverTime
from ergodica.numeric.solvers.time.doubles import DoublesOverTime
from ergodica.numeric.solvers.time.solver import TimeProblem
from ergodica.symbolic import limits
from ergodica.symbolic.algebra.arithmetic import Special
from ergodica.symbolic.algebra.balls import precision

Table: TypeAlias = list[list[arb | Special]]  # a row for each time, and a column for each output
Cell: TypeAlias = tuple[int, int]

_BALL_ARITHMETIC = "ball arithmetic"
_FEWEST_DIGITS = 10  # those of a sweep; with fewer, a slower method is worth its time
_UNDERFLOWING = arb(0, right_digits.UNDERFLOWING)  # such values are common, and get no second try
_WORK_IN_BALLS = 2e7  # operations to spend on a second try: about ten seconds' worth
_SLIGHT_WORK = 1e5  # and on the last digits that `solve` shows
_LEAST_STEPS = 100  # operations for each state, of any solve in balls
_READING_BITS = 128  # at which arithmetic on answers in doubles loses nothing more
_RISING_BITS = (160, 480, 1400)  # the last tells a cancelled 0 from every double
_FURTHEST_BITS = 2000  # a true 0 never settles, and each attempt over time is dear


def at_times(
    problem: TimeProblem, digits: int | None = None, named: TimeMethod | None = None
) -> tuple[list[list[Outcome]], list[str]]:
    """The values, and the methods that found them. A `named` method is the only one used."""
    if digits:
        return _with_digits(problem, digits), [_BALL_ARITHMETIC]
    with precision(_READING_BITS):
        solver = DoublesOverTime(problem, named)
        table = solver.values()
        large = len(problem.chain.states) > EACH_ENTRY_STATES
        if _poor(table) and named != "implicit" and (large or "implicit" in solver.methods):
            solver = DoublesOverTime(problem, named, thorough=True)
            table = solver.values()
    methods = [DESCRIPTIONS[method] for method in solver.methods]
    if not named:
        improved = _improve(problem, table, _poor(table), _WORK_IN_BALLS)
        if _improve(problem, table, _shown_short(table), _SLIGHT_WORK) or improved:
            methods.append(_BALL_ARITHMETIC)
    return [[right_digits.judged(x) for x in row] for row in table], list(dict.fromkeys(methods))


def _with_digits(problem: TimeProblem, digits: int) -> list[list[Outcome]]:
    flat = right_digits.settle(
        lambda: [x for row in BallsOverTime(problem).values() for x in row],
        digits,
        furthest=_FURTHEST_BITS,
    )
    count = len(problem.outputs)
    return [flat[k * count : (k + 1) * count] for k in range(len(problem.times))]


def _poor(table: Table, digits: int = _FEWEST_DIGITS) -> list[Cell]:
    """The values that lack these digits."""
    return [
        (k, j)
        for k, row in enumerate(table)
        for j, x in enumerate(row)
        if isinstance(x, arb) and not (right_digits.has_digits(x, digits) or x in _UNDERFLOWING)
    ]


def _shown_short(table: Table) -> list[Cell]:
    """The values of which `solve` would show fewer digits than usual."""
    return [
        (k, j)
        for k, j in _poor(table, right_digits.DOUBLE_DIGITS - 2)
        if isinstance(right_digits.to_double(table[k][j]), right_digits.Rough)
    ]


def _improve(problem: TimeProblem, table: Table, cells: list[Cell], budget: float) -> bool:
    """Compute `cells` again in balls, in at most `budget` operations. True if any was replaced."""
    if not cells or len(problem.chain.states) * _LEAST_STEPS > budget:
        return False
    columns = {j: n for n, j in enumerate({j for _, j in cells})}
    times = {time: n for n, time in enumerate({problem.times[k] for k, _ in cells})}
    part = replace(problem, outputs=[problem.outputs[j] for j in columns], times=list(times))
    better, improved = _affordable(part, min(budget, limits.current().operations)), False
    for k, j in cells if better else ():
        old, new = table[k][j], better[times[problem.times[k]]][columns[j]]
        if not (isinstance(old, arb) and isinstance(new, arb) and old.rad() < new.rad()):
            table[k][j], improved = new, True
    return improved


def _affordable(problem: TimeProblem, budget: float) -> Table:
    """In balls, at a precision that rises while the budget lasts. Empty if it does not start."""
    table: Table = []
    for bits in _RISING_BITS:
        with precision(bits):
            solver = BallsOverTime(problem)
            budget -= solver.work()
            if budget < 0:
                break
            table = solver.values()
        if not _poor(table, right_digits.SHOWN_DIGITS + 3):
            break
    return table
