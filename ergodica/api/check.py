"""`check`: several routes to each measure, side by side, each with the digits that it has."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ergodica.api.arguments import ModelLike, Settings, Texts, model_of, refuse
from ergodica.api.result import JsonObject, Tabular, TextTable
from ergodica.api.time_options import times_of
from ergodica.numeric.crosscheck import routes
from ergodica.numeric.crosscheck.agreement import SHOWN_DIGITS, RouteValues
from ergodica.numeric.floats import right_digits
from ergodica.running.inputs import read_measures
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.fixed_size.measure_formulas import all_probabilities
from ergodica.symbolic.markov.chain import Chain, symbolic_chain
from ergodica.symbolic.markov.matrix_measures import by_entries
from ergodica.symbolic.markov.notes import chain_notes
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.points import json_double, json_input, point_text
from ergodica.symbolic.model.scope import Use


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

    def to_json(self) -> JsonObject:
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

    def tables(self) -> list[TextTable]:
        """In the long run, a random point is listed only where it disagrees."""
        tables: dict[tuple[str, ...], TextTable] = {}
        for c in self.comparisons:
            if not self.points:  # over time
                where = f" at {point_text(c.point)}"
            elif c.point is self.comparisons[0].point:
                where = ""
            elif c.disagreeing:
                where = " (random point)"
            else:
                continue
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
    return f"{value:.{right_digits.known_digits(value, error, SHOWN_DIGITS)}g}"


def check(
    model: ModelLike,
    *measures: Texts,
    points: int = 5,
    seed: int = 0,
    formula: Mapping[str, str] | None = None,
    time: object = None,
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
        refuse("--time", formula=formula)
        chain = Chain(model_of(model, set))
        asked = read_measures(chain.model, measures, True) or all_probabilities(chain)
        asked, _, notes = by_entries(chain.model, asked, bool(measures), Chain)
        return CrossCheck(routes.over_time(chain, asked, times_of(chain.model, time)), 0, notes)
    model = symbolic_chain(model_of(model, set)).model
    chains = routes.chains_to_check(model, points, seed)
    asked = read_measures(model, measures) or all_probabilities(chains[0])
    asked, _, notes = by_entries(model, asked, bool(measures))
    given = {}
    for text, body in (formula or {}).items():
        if text not in asked:
            raise unknown("measure", text, asked, Place(key="--formula"))
        given[text] = checked.expression(body, Place(key="--formula"))
        model.scope.check(given[text], Use.CONSTANT)
    comparisons = routes.in_the_long_run(model, chains, asked, given)
    return CrossCheck(comparisons, len(chains), chain_notes(chains[0]) + notes)
