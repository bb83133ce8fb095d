"""`solve`: the numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_UP, Context
from typing import Any

from flint import arb

from ergodica.api.numbers import Accuracy
from ergodica.api.over_time import started, times_of
from ergodica.api.result import Keyed, Tabular
from ergodica.api.slopes import Slopes, slope_text
from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers import doubles
from ergodica.numeric.solvers.derivatives import at_point
from ergodica.numeric.solvers.settled import long_run
from ergodica.running import request
from ergodica.running.request import ModelLike, Names, Settings
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures, has_own_time
from ergodica.symbolic.model.model import Model


class Solution(Keyed[Any], Tabular):
    """The value of each measure; with `times`, a list of values.

    If asked for, `distribution` maps each state to its probability, and `gradient`, `elasticity`
    and `hessian` map each measure to lists. `method` says how the numbers were found.
    Unless every digit of a double is right, `error` is the largest relative error of a number that
    is not given as 0: a proven bound in the long run, and an estimate over time.
    """

    def __init__(self, model: Model, accuracy: Accuracy, required: bool, slopes: Slopes) -> None:
        self.variables = model.scope.variables
        self.states = 0
        self.method = ""
        self.error: float | None = None
        self.times: list[float] | None = None
        self.distribution: dict[State, Any] = {}
        self.gradient: dict[str, list[Any]] = {}
        self.elasticity: dict[str, list[Any]] = {}
        self.hessian: dict[str, list[Any]] = {}
        self.notes: list[str] = []
        self._clock = model.scope.time
        self._accuracy = accuracy
        self._required = required
        self._slopes = slopes
        self._items = {}
        self._derivatives: dict[str, list[Any]] = {}

    def _public(self, label: str, value: Any, required: bool) -> Any:
        if isinstance(value, list):
            hopeless = all(isinstance(x, UndefinedError) for x in value)
            return [self._public(label, x, required and hopeless) for x in value]
        note = (
            request.undefined(label, value, required)
            if isinstance(value, UndefinedError)
            else self._accuracy.caveat(label, value)
        )
        if note and not any(own.startswith(note[: len(label) + 4]) for own in self.notes):
            self.notes.append(note)
        return self._accuracy.public(value)

    def _fill(self, texts: Sequence[str], states: Sequence[State], values: Sequence[Any]) -> None:
        """`values` has the measures, and then the probabilities."""
        self._items = {
            t: self._public(t, x, self._required) for t, x in zip(texts, values, strict=False)
        }
        rest = values[len(texts) :]
        self.distribution = {
            s: self._public("A probability", p, False) for s, p in zip(states, rest, strict=True)
        }

    def _differentiated(self, values: dict[str, list[Any]]) -> None:
        self._derivatives = {
            text: [
                self._public(slope_text(text, *entry), x, self._required)
                for entry, x in zip(self._slopes.entries, own, strict=True)
            ]
            for text, own in values.items()
        }
        vars(self).update(self._slopes.arranged(self._derivatives))

    def to_json(self) -> dict[str, Any]:
        json = self._accuracy.json
        data: dict[str, Any] = {"states": self.states, "method": self.method}
        data.update(
            {
                key: value
                for key, value in (("error", self.error), ("times", self.times))
                if value is not None
            }
        )
        data["values"] = {text: json(value) for text, value in self.items()}
        data.update(self._slopes.arranged(self._derivatives, json))
        if self.distribution:
            data["distribution"] = [
                {"state": dict(zip(self.variables, state, strict=True)), "p": json(p)}
                for state, p in self.distribution.items()
            ]
        return {**data, "notes": list(self.notes)}

    def tables(self) -> list[list[list[str]]]:
        text = self._accuracy.text
        states = {to_text(probability(state)): p for state, p in self.distribution.items()}
        if self.times is not None:
            moments = [f"{t:.10g}" for t in self.times]
            values = [
                [t, *(text(own[k]) for own in self.values())] for k, t in enumerate(moments) if self
            ]
            spread = [[state, *map(text, own)] for state, own in states.items()]
            headed = [
                ([self._clock, *self], values),
                (["state", *(f"{self._clock}={t}" for t in moments)], spread),
            ]
        else:
            slopes = [
                [slope_text(t, k, n), text(x)]
                for t, k, n, x in self._slopes.listed(self._derivatives)
            ]
            values, spread = ([[key, text(x)] for key, x in own.items()] for own in (self, states))
            headed = [
                (["measure", "value"], values),
                (["derivative", "value"], slopes),
                (["state", "probability"], spread),
            ]
        return [[head, *rows] for head, rows in headed if rows]


def _error_text(error: float, estimated: bool) -> str:
    """Rounded up, so that a bound stays one."""
    shown = float(Context(prec=1, rounding=ROUND_UP).create_decimal(error))
    return f"{'estimated relative error' if estimated else 'relative error at most'} {shown:.0e}"


def _largest_error(values: Sequence[Any]) -> float | None:
    flat = [x for value in values for x in (value if isinstance(value, list) else [value])]
    return max((right_digits.relative_error(x) for x in flat if isinstance(x, arb)), default=None)


def _in_arrays(solution: Solution, model: Model, asked: dict[str, Expr], everywhere: bool) -> bool:
    solved = doubles.in_arrays(model, list(asked.values()), everywhere)
    if solved is None:
        return False
    solution.states, solution.method, solution.error = solved.states, solved.method, solved.error
    if everywhere or not all(map(has_own_time, asked.values())):
        solution.notes += request.class_notes(solved.closed_classes)
    error = _error_text(solved.error, solved.estimated)
    solution.notes.append(f"{solved.states} states, by {solved.method}; {error}.")
    solution._fill(
        list(asked), list(solved.distribution), [*solved.balls, *solved.distribution.values()]
    )
    return True


def _on_the_chain(
    solution: Solution,
    model: Model,
    asked: dict[str, Expr],
    everywhere: bool,
    time: Any,
    initial: Any,
) -> None:
    accuracy = solution._accuracy
    times = None if time is None else times_of(model, time)
    chain, start = started(model, initial)
    reader = Measures(chain)
    states = chain.in_order if everywhere else []
    bounded = {k: expr for k, expr in enumerate(asked.values()) if has_own_time(expr)}
    others = [expr for expr in asked.values() if not has_own_time(expr)]
    outputs = [*map(reader.value, others), *map(reader.probability, states)]
    solution.states = len(chain.states)
    if times is not None:
        from ergodica.numeric.solvers.time.transient import Transient

        transient = Transient(chain, outputs, times, start)
        table = transient.settled(accuracy.digits) if accuracy.digits else transient.doubles()
        values: list[Any] = [list(column) for column in zip(*table, strict=True)]
        solution.times = [float(to_fraction(t)) for t in times]
        solution.method = " and ".join(transient.methods)
    elif accuracy.exact:
        values, solution.method = LongRun(chain, start=start).values(outputs), "exact arithmetic"
    else:
        values = long_run(chain, outputs, accuracy.working_digits, start)
        solution.method = "elimination in ball arithmetic"
    if bounded:
        from ergodica.numeric.solvers.time.transient import at_own_times

        found, methods = at_own_times(chain, list(bounded.values()), accuracy.digits, start)
        for position, value in zip(bounded, found, strict=True):
            values.insert(position, value)
        solution.method = " and ".join([solution.method] * bool(outputs) + methods)
    if (times is not None or bounded) and not accuracy.digits:
        solution.error = _largest_error(values)
    solution.notes += request.chain_notes(chain) if times is None and outputs else []
    solution._fill(list(asked), [chain.states[k] for k in states], values)


def solve(
    model: ModelLike,
    *measures: Any,
    exact: bool = False,
    digits: int | None = None,
    distribution: bool = False,
    time: Any = None,
    initial: Mapping[Any, Any] | None = None,
    gradient: Names = None,
    hessian: Names = None,
    elasticity: Names = None,
    set: Settings = None,
) -> Solution:
    """Floats, `Fraction`s if `exact`, or mpmath numbers with `digits` right.

    They are long-run values, or those at each `time` (a list, or a range such as "0..5:11"), from
    the initial state or from the distribution `initial`. `gradient`, `hessian` and `elasticity`
    name parameters to differentiate in.
    """
    accuracy = Accuracy(exact, digits)
    model = request.model_of(model, set)
    asked = request.measures_of(model, measures, time is not None, own_times=True)
    slopes = Slopes(model, gradient, hessian, elasticity)
    solution = Solution(model, accuracy, bool(measures), slopes)
    solution.notes += request.unused_notes(model, asked.values())
    if any(map(has_own_time, asked.values())):
        options = {"gradient": gradient, "hessian": hessian, "elasticity": elasticity}
        request.refuse("a time-bounded property", exact=exact, **options)
    if time is not None or initial:
        mode = "--initial" if time is None else "--time"
        request.refuse(
            mode,
            gradient=gradient,
            hessian=hessian,
            elasticity=elasticity,
            exact=exact and time is not None,
        )
    everywhere = distribution or not asked
    plain = time is None and not (initial or exact or digits)
    if not (plain and _in_arrays(solution, model, asked, everywhere)):
        _on_the_chain(solution, model, asked, everywhere, time, initial)
    if slopes:
        found = at_point(
            model,
            list(asked.values()),
            slopes.names,
            slopes.circuits,
            None if exact else accuracy.working_digits,
        )
        solution._differentiated(dict(zip(asked, found, strict=True)))
    return solution
