"""`check`: four routes to each measure, side by side.

The formula is read back from its printed text and evaluated exactly. The others must match it
within their own rounding, which the solves carry through the measure in ball arithmetic; so a value
that cancels to zero is judged by the size of its parts. Each is shown with the digits that it has.
"""

from __future__ import annotations

import math
import random
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from ergodica.api.derive import derived
from ergodica.api.over_time import times_of
from ergodica.api.result import Tabular
from ergodica.numeric.crosscheck.direct import InDoubles, InMpmath
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.rounding import TOLERANCE
from ergodica.numeric.functions.function import Compiled
from ergodica.numeric.solvers.settled import long_run
from ergodica.running import request
from ergodica.running.request import ModelLike, Settings
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import INF, Infinite
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.circuit import symbols_in
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, symbolic_chain
from ergodica.symbolic.markov.measures import Measures, queries_in
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_double, json_input, point_text
from ergodica.symbolic.model.scope import Use

_DIGITS = 45
_BITS = 4000  # of the rates handed to the direct solves, which subtract
_SHOWN_DIGITS = 15
_COMPARED_DIGITS = 6  # that a value needs for its relative difference to mean something


@dataclass(frozen=True)
class RouteValues:
    """One measure at one point. A method that could not tell has None for its value.

    `errors` has each method's own estimate of its absolute error. `beyond_doubles` has, as text,
    the values that are too large or too small for `values`.
    """

    point: dict[str, Any]
    measure: str
    values: dict[str, float | None]
    difference: float
    disagreeing: list[str]
    errors: dict[str, float] = field(default_factory=dict)
    beyond_doubles: dict[str, str] = field(default_factory=dict)


class CrossCheck(Tabular):
    """`agree` is the outcome, `difference` the largest relative one, `comparisons` the detail."""

    def __init__(self, comparisons: list[RouteValues], points: int, notes: list[str]) -> None:
        self.comparisons = comparisons
        self.points = points
        silent = sorted({k for c in comparisons for k, value in c.values.items() if value is None})
        self.notes = [
            *notes,
            *(
                f"The {k} solve is left out where it cannot tell: too "
                "ill-conditioned, stiff or large."
                for k in silent
            ),
        ]
        self.agree = not any(c.disagreeing for c in comparisons)
        self.difference = max((c.difference for c in comparisons), default=0.0)

    @property
    def exit_status(self) -> int:
        return int(not self.agree)

    def to_json(self) -> dict[str, Any]:
        return {
            "agree": self.agree,
            "largest_difference": json_double(self.difference),
            "points": self.points,
            "comparisons": [
                {
                    "at": {name: json_input(value) for name, value in c.point.items()},
                    "measure": c.measure,
                    "values": {k: v if v is None else json_double(v) for k, v in c.values.items()},
                    "absolute_errors": {k: json_double(v) for k, v in c.errors.items()},
                    **({"beyond_doubles": c.beyond_doubles} if c.beyond_doubles else {}),
                    "difference": json_double(c.difference),
                    "disagreeing": c.disagreeing,
                }
                for c in self.comparisons
            ],
            "notes": self.notes,
        }

    def tables(self) -> list[list[list[str]]]:
        first = self.comparisons[0].point
        tables: dict[tuple[str, ...], list[list[str]]] = {}
        for c in (
            c for c in self.comparisons if c.point is first or c.disagreeing or not self.points
        ):
            where = (
                f" at {point_text(c.point)}"
                if not self.points
                else ""
                if c.point is first
                else " (random point)"
            )
            values = [
                c.beyond_doubles.get(k) or _shown(value, c.errors.get(k, 0.0))
                for k, value in c.values.items()
            ]
            verdict = f"{c.difference:.1e}" + (" DISAGREE" if c.disagreeing else "")
            tables.setdefault(tuple(c.values), []).append([c.measure + where, *values, verdict])
        return [[["measure", *methods, "difference"], *rows] for methods, rows in tables.items()]

    def summary(self) -> str:
        where = (
            f"the given point and {self.points - 1} random ones"
            if self.points
            else "these times and in the limit"
        )
        return (
            f"The methods {'agree' if self.agree else 'DISAGREE'} at {where}; largest "
            f"relative difference {self.difference:.1e}."
        )


def _shown(value: float | None, error: float) -> str:
    if value is None:
        return "-"
    if not math.isfinite(value) or (value == 0 and error <= 2 * math.ulp(0)):
        return f"{value:g}"
    if not error < right_digits.ROUGHEST * abs(value):
        return f"0+-{2 * (abs(value) + error):.0e}"
    return f"{value:.{right_digits.known_digits(value, error, _SHOWN_DIGITS)}g}"


def _as_ball(value: Any) -> Any:
    """A float comes from the lambdified function."""
    if isinstance(value, right_digits.NearZero):
        return arb(0, value.bound)
    if isinstance(value, float) and math.isfinite(value):
        return arb(value, TOLERANCE * abs(value) + math.ulp(value))
    return value


def _is_beyond_doubles(ball: arb) -> bool:
    """Whether it has digits that a double would lose to overflow or underflow."""
    if ball.is_zero() or sys.float_info.min <= abs(right_digits.to_float(ball)) < math.inf:
        return False
    return right_digits.relative_error(ball) < right_digits.ROUGHEST


def _difference(a: arb, b: arb) -> float:
    """Relative to the larger. It is 0 if they overlap and one has too few digits to compare."""
    if a.overlaps(b):
        if any(right_digits.relative_error(x) >= 10.0**-_COMPARED_DIGITS for x in (a, b)):
            return 0.0
        if not (_is_beyond_doubles(a) or _is_beyond_doubles(b)):
            x, y = right_digits.to_float(a), right_digits.to_float(b)
            return abs(x - y) / max(abs(x), abs(y)) if x != y else 0.0
    return float(abs(a.mid() - b.mid()) / abs(a.mid()).max(abs(b.mid())))


def compare(point: dict[str, Any], measure: str, values: dict[str, Any]) -> RouteValues:
    """Each value against the first, within the errors of the two."""
    reference = _as_ball(next(iter(values.values())))
    expected = right_digits.to_float(reference)
    shown: dict[str, float | None] = {}
    errors, disagreeing, largest = {}, [], 0.0
    beyond = {}
    for method, value in values.items():
        ball = _as_ball(value)
        if isinstance(ball, arb) and not ball.is_finite():
            shown[method] = None
            continue
        number = shown[method] = right_digits.to_float(ball)
        if isinstance(ball, arb) and _is_beyond_doubles(ball):
            beyond[method] = re.sub(r"\.?0*e", "e", ball.str(_SHOWN_DIGITS, radius=False))
        if isinstance(ball, arb) and isinstance(reference, arb):
            same = ball.overlaps(reference)
            errors[method] = right_digits.to_float(ball.rad())
            gap = _difference(ball, reference)
        elif {type(ball), type(reference)} == {arb, Infinite}:  # however large the finite one is
            same, gap = False, math.inf
        else:
            same = number == expected or (math.isnan(number) and math.isnan(expected))
            gap = 0.0 if same else math.inf
        largest = max(largest, gap)
        if not same:
            disagreeing.append(method)
    return RouteValues(point, measure, shown, largest, disagreeing, errors, beyond)


class _Formulas:
    """The printed formulas and their lambdified function, in the free parameters of `model`."""

    def __init__(self, model: Model, asked: dict[str, Expr], given: Mapping[str, Expr]) -> None:
        named = derived(model, asked)
        self.names = model.free
        self.function = Compiled(model, list(asked.values()), self.names, decimal=False)
        self.model = model.with_shorthand(checked.definitions(named.define, Place()))
        self.trees: list[Any] = []
        for text in asked:
            if text in given or (text in named and named[text].form != "infinite"):
                self.trees.append(given.get(text) or parse(named[text].text))
            elif text in named:
                self.trees.append(Infinite(-1) if named[text].text.startswith("-") else INF)
            else:
                self.trees.append(UndefinedError("no formula"))

    def at(self, point: dict[str, Any]) -> tuple[list[Any], list[float]]:
        evaluator = Evaluator(self.model.set({name: point[name] for name in self.names}))
        exact = []
        for expr in self.trees:
            try:
                exact.append(evaluator.value(expr) if isinstance(expr, Expr) else expr)
            except UndefinedError as error:
                exact.append(error)
        given = [[point[name]] for name in self.names]
        doubles = self.function.in_doubles([np.array(x, dtype=float) for x in given], 1, given)
        return right_digits.of_exact(exact, _DIGITS), doubles[:, 0].tolist()


def chains_to_check(model: Model, points: int, seed: int) -> list[Chain]:
    chains = [Chain(model)]
    for candidate in sampling.random_models(model, random.Random(seed)) if model.free else ():
        if len(chains) > points:
            break
        try:
            chains.append(Chain(candidate))
        except InputError:  # a rate is negative there, say
            continue
    return chains


def _compare_at(
    chain: Chain, asked: dict[str, Expr], point: dict[str, Any], formulas: _Formulas
) -> list[RouteValues]:
    exact, lambdified = formulas.at(point)
    reader = Measures(chain)
    outputs = [reader.value(expr) for expr in asked.values()]
    with precision(_BITS):
        solves = InDoubles(chain).values(outputs), InMpmath(chain).values(outputs)
        methods = ("formula", "lambdified", "direct", "mpmath")
        return [
            compare(point, text, dict(zip(methods, values, strict=True)))
            for text, *values in zip(asked, exact, lambdified, *solves, strict=True)
        ]


def _over_time(chain: Chain, asked: dict[str, Expr], times: list[Any]) -> list[RouteValues]:
    """At each time, and then at a time so late that the result must be the stationary one."""
    from ergodica.numeric.crosscheck import over_time
    from ergodica.numeric.solvers.time.transient import Transient

    clock = chain.model.scope.time
    outputs = [*map(Measures(chain).value, asked.values())]
    transient, found = Transient(chain, outputs, times), []
    with precision(256):
        routes: dict[str, Any] = {
            "transient": transient.in_doubles,
            "runge-kutta": partial(over_time.runge_kutta, transient),
            "mpmath": partial(over_time.in_mpmath, transient),
        }
        tables = {name: transient.values(route) for name, route in routes.items()}
        for k, time in enumerate(times):
            point: dict[str, Any] = {clock: to_fraction(time)}
            for j, text in enumerate(asked):
                values = {name: _padded(table[k][j]) for name, table in tables.items()}
                found.append(compare(point, text, values))
        lasting = {
            text: x
            for text, x in zip(asked, outputs, strict=True)
            if clock not in symbols_in([x])
            and all(query.kind != "total" for query in queries_in([x]))
        }
        rates = transient.matrix(frozenset())[0].data.tolist() or [1.0]
        point = {clock: "inf"}
        stationary = long_run(chain, list(lasting.values()), _DIGITS)
        for power in (3, 12, 48, 192) if lasting else ():
            late = Transient(
                chain, list(lasting.values()), [int(len(chain.states) * 10**power / min(rates)) + 1]
            )
            limits = [
                compare(point, text, {"stationary": exact, "transient": _padded(x)})
                for text, exact, x in zip(
                    lasting, stationary, late.values(late.in_doubles)[0], strict=True
                )
            ]
            if not any(c.disagreeing for c in limits):
                break
    return found + (limits if lasting else [])


def _padded(value: Any) -> Any:
    """The transient solver's error is an estimate, so it is given a margin."""
    return value + arb(0, 100 * value.rad()) if isinstance(value, arb) else value


def check(
    model: ModelLike,
    *measures: Any,
    points: int = 5,
    seed: int = 0,
    formula: Mapping[str, str] | None = None,
    time: Any = None,
    set: Settings = None,
) -> CrossCheck:
    """Compare the formula, its lambdified function, a SciPy solve and an mpmath solve.

    That is done at the model's values and at `points` random ones of the parameters not set.
    `formula` puts formulas of your own, by measure, in place of the derived ones. With `time`,
    the transient solver is compared with Runge-Kutta and mpmath, and its limit with the long run.
    """
    if points < 0:
        raise InputError("--points must be 0 or more")
    if formula is not None and not isinstance(formula, Mapping):
        message = "give a dictionary from measures to formulas, such as {'P[0]': 'mu/(1 + mu)'}"
        raise InputError(message, Place(key="formula"))
    if time is not None:
        request.refuse("--time", formula=formula)
        chain = Chain(request.model_of(model, set))
        asked = request.measures_of(chain.model, measures, True) or request.all_probabilities(chain)
        return CrossCheck(_over_time(chain, asked, times_of(chain.model, time)), 0, [])
    model = symbolic_chain(request.model_of(model, set)).model
    chains = chains_to_check(model, points, seed)
    asked = request.measures_of(model, measures) or request.all_probabilities(chains[0])
    given = {}
    for text, body in (formula or {}).items():
        if text not in asked:
            raise unknown("measure", text, asked, Place(key="--formula"))
        given[text] = checked.expression(body, Place(key="--formula"))
        model.scope.check(given[text], Use.CONSTANT)
    comparisons = []
    by_zeros: dict[frozenset[str], _Formulas] = {}
    for chain in progress.tracked("checking points", chains):
        point = chain.model.values_of(model.free)
        zeros = frozenset(name for name, value in point.items() if value == 0)
        if zeros not in by_zeros:
            by_zeros[zeros] = _Formulas(model.changed(fixed=model.fixed | zeros), asked, given)
        comparisons += _compare_at(chain, asked, point, by_zeros[zeros])
    return CrossCheck(comparisons, len(chains), request.chain_notes(chains[0]))
