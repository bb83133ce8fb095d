"""The routes that `check` sets side by side.

In the long run there are four: the formula, read back from its printed text and evaluated exactly;
its lambdified function; and direct solves in SciPy and in mpmath. Over time there are three: the
solver in doubles, Runge-Kutta, and mpmath. The solver is also run to a very late time, where it
must meet the long run.
"""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from ergodica.numeric.chains.arithmetic import as_double
from ergodica.numeric.crosscheck.agreement import RouteValues, compare
from ergodica.numeric.crosscheck.direct import DirectInDoubles, DirectInMpmath
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.solvers.solving import long_run_in_balls
from ergodica.numeric.solvers.time.doubles import DoublesOverTime
from ergodica.numeric.solvers.time.solver import TimeProblem
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import INF, ExactOutcome, Infinite, Special
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.circuit import symbols_in
from ergodica.symbolic.algebra.rationals import Rational, to_fraction
from ergodica.symbolic.errors import InputError, Place, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import Formula
from ergodica.symbolic.fixed_size.measure_formulas import derive_formulas
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.markov.queries import queries_in
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_DIGITS = 45  # of the exact values: a few more than the 40 of mpmath
_BITS = 4000  # of the rates handed to the direct solves, which subtract
_TIME_BITS = 256  # enough for the 50 digits of mpmath
_LATE_POWERS = (3, 12, 48, 192)  # of ten, times the slowest move: nearly separate parts mix late
_MARGIN = 100  # on an error over time, since that is only an estimate


def chains_to_check(model: Model, points: int, seed: int) -> list[Chain]:
    """The chain at the model's own values, and at up to `points` random ones."""
    chains = [Chain(model)]
    for candidate in sampling.random_models(model, random.Random(seed)) if model.free else ():
        if len(chains) > points:
            break
        try:
            chains.append(Chain(candidate))
        except InputError:  # a rate is negative there, say
            continue
    return chains


def in_the_long_run(
    model: Model, chains: Sequence[Chain], asked: Mapping[str, Expr], given: Mapping[str, Expr]
) -> list[RouteValues]:
    """`given` has the user's own formulas, by measure, in place of the derived ones."""
    found = []
    # A parameter that is 0 takes moves away, so that chain has formulas of its own.
    by_zeros: dict[frozenset[str], _PrintedFormulas] = {}
    for chain in progress.tracked("checking points", chains):
        point = chain.model.values_of(model.free)
        zeros = frozenset(name for name, value in point.items() if value == 0)
        if zeros not in by_zeros:
            by_zeros[zeros] = _PrintedFormulas(
                model.changed(fixed=model.fixed | zeros), asked, given
            )
        exact, lambdified = by_zeros[zeros].at(point)
        outputs = [*map(Measures(chain).value, asked.values())]
        with precision(_BITS):
            routes: dict[str, Sequence[Outcome | float]] = {
                "formula": exact,
                "lambdified": lambdified,
                "direct": DirectInDoubles(chain).values(outputs),
                "mpmath": DirectInMpmath(chain).values(outputs),
            }
            for k, text in enumerate(asked):
                found.append(compare(point, text, {name: row[k] for name, row in routes.items()}))
    return found


class _PrintedFormulas:
    """The formulas as they are printed, and their lambdified function, in the free parameters."""

    def __init__(self, model: Model, asked: Mapping[str, Expr], given: Mapping[str, Expr]) -> None:
        derived = derive_formulas(model, asked)
        shared = {name: to_text(body) for name, body in derived.shared.items()}
        self._names = model.free
        self._function = CompiledMeasures(model, list(asked.values()), self._names, decimal=False)
        self._model = model.with_shorthand(checked.definitions(shared, Place()))
        self._trees = [given.get(text) or _read_back(derived.formulas.get(text)) for text in asked]

    def at(self, point: Mapping[str, Fraction]) -> tuple[list[Outcome], list[float]]:
        evaluator = Evaluator(self._model.set({name: point[name] for name in self._names}))
        exact: list[ExactOutcome] = []
        for expr in self._trees:
            try:
                exact.append(evaluator.value(expr) if isinstance(expr, Expr) else expr)
            except UndefinedError as error:
                exact.append(error)
        given = [[point[name]] for name in self._names]
        doubles = self._function.in_doubles([np.array(x, dtype=float) for x in given], 1, given)
        return right_digits.of_exact(exact, _DIGITS), doubles[:, 0].tolist()


def _read_back(formula: Formula | None) -> Expr | Special:
    if formula is None:
        return UndefinedError("no formula")
    if formula.form == "infinite":
        return Infinite(-1) if formula.text.startswith("-") else INF
    return parse(formula.text)


def over_time(
    chain: Chain, asked: Mapping[str, Expr], times: Sequence[Rational]
) -> list[RouteValues]:
    """At each of `times`, and then in the limit."""
    # SciPy's integrators are slow to load.
    from ergodica.numeric.crosscheck.over_time import MpmathOverTime, RungeKutta

    outputs = dict(zip(asked, map(Measures(chain).value, asked.values()), strict=True))
    problem, found = TimeProblem(chain, list(outputs.values()), times), []
    with precision(_TIME_BITS):
        tables = {
            "transient": DoublesOverTime(problem).values(),
            "runge-kutta": RungeKutta(problem).values(),
            "mpmath": MpmathOverTime(problem).values(),
        }
        for k, time in enumerate(times):
            point = {chain.model.scope.time: to_fraction(time)}
            for j, text in enumerate(asked):
                values = {name: _padded(table[k][j]) for name, table in tables.items()}
                found.append(compare(point, text, values))
        return found + _in_the_limit(chain, outputs)


def _in_the_limit(chain: Chain, outputs: Mapping[str, ExactOutcome]) -> list[RouteValues]:
    """Of the measures that have a finite limit, at later and later times until they agree."""
    clock = chain.model.scope.time
    lasting = {
        text: x
        for text, x in outputs.items()
        if clock not in symbols_in([x]) and all(q.kind != "total" for q in queries_in([x]))
    }
    if not lasting:
        return []
    circuits, point = list(lasting.values()), {clock: "inf"}
    slowest = min((as_double(q) for row in chain.rows.values() for q in row.values()), default=1.0)
    stationary = long_run_in_balls(chain, circuits, _DIGITS)
    for power in _LATE_POWERS:
        late = int(len(chain.states) * 10**power / slowest) + 1
        (row,) = DoublesOverTime(TimeProblem(chain, circuits, [late])).values()
        found = [
            compare(point, text, {"stationary": exact, "transient": _padded(x)})
            for text, exact, x in zip(lasting, stationary, row, strict=True)
        ]
        if not any(values.disagreeing for values in found):
            break
    return found


def _padded(value: Outcome) -> Outcome:
    return value + arb(0, _MARGIN * value.rad()) if isinstance(value, arb) else value
