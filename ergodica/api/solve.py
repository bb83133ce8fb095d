"""`solve`: the numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from ergodica.api import arguments
from ergodica.api.arguments import ModelLike, Names, Settings, Texts, refuse
from ergodica.api.numbers import Accuracy, UserNumber, rounded_up
from ergodica.api.result import JsonObject, Keyed, Tabular, TextTable
from ergodica.api.time_options import initial_distribution, times_of
from ergodica.numeric.solvers import derivatives, solving
from ergodica.numeric.solvers.choice import METHOD_OPTION
from ergodica.numeric.solvers.request import METHODS, Method, Request, Solved, SolvedValue
from ergodica.running.inputs import read_measures
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.algebra.wanted_derivatives import (
    ByMeasure,
    WantedDerivatives,
    derivative_text,
)
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.matrix_measures import Layouts, by_entries
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.markov.notes import class_notes, undefined_note
from ergodica.symbolic.model.checked import Raw


class Solution(Keyed[UserNumber], Tabular):
    """The value of each measure; with `times`, a list of values.

    If asked for, `distribution` maps each state to its probability, and `gradient`, `elasticity`
    and `hessian` map each measure to lists. `method` says how the numbers were found, and `reason`
    why that way was chosen. Unless every digit of a double is right, `error` is the largest
    relative error of a number that is not given as 0: a proven bound in the long run, and an
    estimate over time.

    A measure `R` that is a matrix has the keys `entry(R, 1, 1)` and so on, and `matrices["R"]` has
    the same values as a list of rows.
    """

    def __init__(
        self, request: Request, solved: Solved, texts: Sequence[str], required: bool
    ) -> None:
        """A measure that has no value is an error if it is `required`, and otherwise a note."""
        self.variables = request.model.scope.variables
        self.states = solved.states
        self.method = " and ".join(solved.methods)
        self.reason = solved.reason
        self.error = solved.error
        times = request.times
        self.times = None if times is None else [float(to_fraction(t)) for t in times]
        self.notes: list[str] = arguments.unused_notes(request.model, request.measures)
        self.notes += class_notes(solved.closed_classes)
        if solved.in_arrays and solved.error is not None:
            error = _error_text(solved.error, estimated=request.has_time)
            self.notes.append(f"{self.states} states, by {self.method}; {error}.")
        self._clock = request.model.scope.time
        self._accuracy = Accuracy(request.exact, request.digits)
        self._required = required
        values = zip(texts, solved.values, strict=True)
        super().__init__({text: self._public(text, x, required) for text, x in values})
        self.distribution = {
            state: self._public("A probability", p, False)
            for state, p in solved.distribution.items()
        }
        self.gradient: ByMeasure = {}
        self.elasticity: ByMeasure = {}
        self.hessian: ByMeasure = {}
        self._layouts: Layouts = {}
        self._wanted = WantedDerivatives()
        self._derivatives: dict[str, list[UserNumber]] = {}

    @property
    def matrices(self) -> dict[str, list[list[UserNumber]]]:
        layouts = self._layouts.items()
        return {text: [[self[key] for key in row] for row in rows] for text, rows in layouts}

    def _public(self, label: str, value: SolvedValue, required: bool) -> UserNumber:
        """`value` as the user gets it. A caveat on it is noted, but only once for each label."""
        if isinstance(value, list):
            hopeless = all(isinstance(x, UndefinedError) for x in value)
            return [self._public(label, x, required and hopeless) for x in value]
        if isinstance(value, UndefinedError):
            note: str | None = undefined_note(label, value, required)
        else:
            note = self._accuracy.caveat(label, value)
        if note and not any(own.startswith(note[: len(label) + 4]) for own in self.notes):
            self.notes.append(note)
        return self._accuracy.public(value)

    def _add_derivatives(self, wanted: WantedDerivatives, rows: list[list[SolvedValue]]) -> None:
        self._wanted = wanted
        for text, row in zip(self, rows, strict=True):
            self._derivatives[text] = [
                self._public(derivative_text(text, *entry), x, self._required)
                for entry, x in zip(wanted.entries, row, strict=True)
            ]
        vars(self).update(wanted.arranged(self._derivatives))

    def to_json(self) -> JsonObject:
        json = self._accuracy.json
        data: JsonObject = {"states": self.states, "method": self.method, "reason": self.reason}
        if self.error is not None:
            data["error"] = self.error
        if self.times is not None:
            data["times"] = self.times
        data["values"] = {text: json(value) for text, value in self.items()}
        if self._layouts:
            data["matrices"] = {
                text: [[*map(json, row)] for row in rows] for text, rows in self.matrices.items()
            }
        data.update(self._wanted.arranged(self._derivatives, json))
        if self.distribution:
            data["distribution"] = [
                {"state": dict(zip(self.variables, state, strict=True)), "p": json(p)}
                for state, p in self.distribution.items()
            ]
        return {**data, "notes": list(self.notes)}

    def tables(self) -> list[TextTable]:
        text = self._accuracy.text
        states = {to_text(probability(state)): p for state, p in self.distribution.items()}
        if self.times is None:
            derivatives = [
                [derivative_text(measure, kind, names), text(x)]
                for measure, kind, names, x in self._wanted.listed(self._derivatives)
            ]
            entries = {key for rows in self._layouts.values() for row in rows for key in row}
            numbers = [[key, text(x)] for key, x in self.items() if key not in entries]
            tables = [
                [["measure", "value"], *numbers],
                *(_grid(key, [[*map(text, row)] for row in x]) for key, x in self.matrices.items()),
                [["derivative", "value"], *derivatives],
                [["state", "probability"], *([key, text(p)] for key, p in states.items())],
            ]
        else:
            times = [f"{t:.10g}" for t in self.times]
            rows = zip(times, zip(*self.values(), strict=True), strict=False)
            headings = ["state", *(f"{self._clock}={t}" for t in times)]
            tables = [
                [[self._clock, *self], *([t, *map(text, row)] for t, row in rows)],
                [headings, *([state, *map(text, row)] for state, row in states.items())],
            ]
        return [table for table in tables if len(table) > 1]


def _grid(title: str, rows: TextTable) -> TextTable:
    """A matrix, with the numbers of its rows and columns."""
    headings = [title, *map(str, range(1, len(rows[0]) + 1))]
    return [headings, *([str(number), *row] for number, row in enumerate(rows, 1))]


def _error_text(error: float, estimated: bool) -> str:
    shown = float(rounded_up(error, 1))
    return f"{'estimated relative error' if estimated else 'relative error at most'} {shown:.0e}"


def _method(name: str | None) -> Method:
    spelt = str(name or "auto").lower().replace("uniformization", "uniformisation")
    for method in METHODS:
        if method == spelt:
            return method
    message = f"unknown method '{spelt[:80]}'; choose from {', '.join(METHODS)}"
    raise InputError(message, METHOD_OPTION)


def solve(
    model: ModelLike,
    *measures: Texts,
    exact: bool = False,
    digits: int | None = None,
    distribution: bool = False,
    time: object = None,
    initial: Mapping[Raw, object] | None = None,
    gradient: Names = None,
    hessian: Names = None,
    elasticity: Names = None,
    method: str | None = "auto",
    set: Settings = None,
) -> Solution:
    """Floats, `Fraction`s if `exact`, or mpmath numbers with `digits` right.

    They are long-run values, or those at each `time` (a list, or a range such as "0..5:11"), from
    the initial state or from the distribution `initial`. `gradient`, `hessian` and `elasticity`
    name parameters to differentiate in.

    `method` overrides the choice of the solver: "exact", "balls", "banded", "lu" or "gmres" in the
    long run, and "balls", "uniformisation", "squaring" or "implicit" over time.
    """
    accuracy = Accuracy(exact, digits)
    model = arguments.model_of(model, set)
    asked = read_measures(model, measures, time is not None, own_times=True)
    wanted = arguments.wanted_derivatives(model, gradient, hessian, elasticity)
    differentiating = {"gradient": gradient, "hessian": hessian, "elasticity": elasticity}
    if any(map(has_own_time, asked.values())):
        refuse("a time-bounded property", exact=exact, **differentiating)
    if time is not None:
        refuse("--time", **differentiating, exact=exact)
    if initial:
        refuse("--initial", **differentiating)
    start = initial_distribution(model, initial)
    chain_of = partial(Chain, starts=list(start or ()))
    asked, layouts, left_out = by_entries(model, asked, bool(measures), chain_of)
    request = Request(
        model,
        list(asked.values()),
        exact=exact,
        digits=digits,
        times=None if time is None else times_of(model, time),
        initial=start,
        distribution=distribution or not asked,
        method=_method(method),
    )
    if request.linear_method:
        refuse(f"--method {request.method}", **differentiating)
    solution = Solution(request, solving.solve(request), list(asked), required=bool(measures))
    solution._layouts = layouts
    solution.notes += left_out
    if wanted:
        working_digits = None if exact else accuracy.working_digits
        rows = derivatives.at_point(
            model, request.measures, wanted.names, wanted.circuits, working_digits
        )
        solution._add_derivatives(wanted, rows)
    return solution
