"""One solve, from a `Request` to its values, by the route that `choice` picks.

The solvers in arrays and over time are imported only when they are needed, since loading SciPy
takes longer than most solves.

>>> import ergodica
>>> from ergodica.symbolic.language.parser import parse
>>> model = ergodica.load("wang2009").set(M=1)
>>> solved = solve(Request(model, [parse("P[0, 0]")], exact=True))
>>> solved.values, solved.methods, solved.reason
([275/328], ['exact arithmetic'], 'fractions were asked for')
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.right_digits import DOUBLE_DIGITS, Outcome
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.choice import Choice, Route
from ergodica.numeric.solvers.request import DESCRIPTIONS, Request, Solved, SolvedValue
from ergodica.symbolic.algebra.arithmetic import ExactOutcome
from ergodica.symbolic.algebra.balls import BALLS, if_defined
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures, has_own_time, own_time
from ergodica.symbolic.markov.queries import Declined

if TYPE_CHECKING:
    from ergodica.numeric.solvers.in_arrays.large_chain import LargeChain

Start = Mapping[int, Rational] | None  # the initial distribution, by the states' numbers
_IN_BALLS = "elimination in ball arithmetic"
_TOO_DEEP = "its definitions are nested too deeply for arrays"


def solve(request: Request) -> Solved:
    @cache
    def large_chain() -> LargeChain:
        from ergodica.numeric.solvers.in_arrays.large_chain import LargeChain

        return LargeChain(request)

    try:
        chosen = choice.for_request(request, large_chain)
        solved = large_chain().solve() if chosen.route == "arrays" else None
    except (Declined, RecursionError) as error:
        reason = str(error) if isinstance(error, Declined) else _TOO_DEEP
        if request.linear_method:
            message = f"{request.method} cannot answer, because {reason}; use balls"
            raise InputError(message, choice.METHOD_OPTION) from None
        chosen, solved = Choice("balls", reason), None
    large_chain.cache_clear()
    solved = solved or _state_by_state(request, chosen.route)
    solved.reason = chosen.reason
    if request.time_method and DESCRIPTIONS[request.time_method] not in solved.methods:
        message = f"{request.method} is not needed, as no measure here follows the chain over time"
        raise InputError(f"{message}; leave the method out", choice.METHOD_OPTION)
    if request.time_method and request.times is None:  # it did not decide the route
        solved.reason += f", and the method {request.method} was asked for"
    return solved


def long_run_in_balls(
    chain: Chain, outputs: Sequence[ExactOutcome], digits: int, start: Start = None
) -> list[Outcome]:
    """Circuits of a chain with no free parameter, with `digits` right."""
    count = len(chain.states)

    def exactly() -> list[ExactOutcome]:
        return LongRun(chain, start=start).values(outputs)

    return right_digits.settle(
        lambda: LongRun(chain, BALLS, start=start).values(outputs),
        digits,
        exactly if count <= choice.EXACT_STATES else None,
        extra_bits=40 + 3 * count.bit_length(),  # the roundings add up over at most count^3 steps
    )


def _state_by_state(request: Request, route: Route) -> Solved:
    """Every route but that in arrays lists the states one by one, with their exact rates."""
    initial = request.initial or {}
    chain = Chain(request.model, starts=list(initial))
    start = {chain.index[state]: p for state, p in initial.items() if p} or None
    reader = Measures(chain)
    plain = [measure for measure in request.measures if not has_own_time(measure)]
    states = chain.in_order if request.distribution else []
    outputs = [*map(reader.value, plain), *map(reader.probability, states)]
    time_digits = request.digits or (DOUBLE_DIGITS if request.method == "balls" else None)
    methods: list[str] = []

    def over_time(
        outputs: Sequence[ExactOutcome], times: Sequence[Rational]
    ) -> list[list[Outcome]]:
        """For each output, its values at these times."""
        from ergodica.numeric.solvers.time.accuracy import at_times
        from ergodica.numeric.solvers.time.solver import TimeProblem

        problem = TimeProblem(chain, outputs, times, start or {0: 1})
        rows, used = at_times(problem, time_digits, request.time_method)
        methods.extend(used)
        return [list(column) for column in zip(*rows, strict=True)]

    values: list[SolvedValue] = []
    if request.times is not None:
        values = over_time(outputs, request.times)
    elif outputs and route == "exact":
        methods.append("exact arithmetic")
        values = LongRun(chain, start=start).values(outputs)
        if request.exact:
            values = list(map(if_defined, values))
        else:
            values = right_digits.of_exact(values, request.digits or DOUBLE_DIGITS)
    elif outputs:
        methods.append(_IN_BALLS)
        values = long_run_in_balls(chain, outputs, request.digits or DOUBLE_DIGITS, start)
    found = dict(zip(plain, values, strict=False))
    for time, group in _by_own_time(request.measures, chain).items():
        columns = over_time([reader.value(measure.args[0]) for measure in group], [time])
        found.update((measure, value) for measure, (value,) in zip(group, columns, strict=True))
    distribution = dict(zip([chain.states[k] for k in states], values[len(plain) :], strict=True))
    estimated = request.has_time and not time_digits
    return Solved(
        [found[measure] for measure in request.measures],
        distribution,
        len(chain.states),
        len(chain.closed) if request.has_long_run else 0,
        list(dict.fromkeys(methods)) or [_IN_BALLS],  # which answers what the time does not affect
        _largest_error([*found.values(), *distribution.values()]) if estimated else None,
    )


def _largest_error(values: Sequence[SolvedValue]) -> float | None:
    flat = [x for value in values for x in (value if isinstance(value, list) else [value])]
    return max((right_digits.relative_error(x) for x in flat if isinstance(x, arb)), default=None)


def _by_own_time(measures: Sequence[Expr], chain: Chain) -> dict[Rational, list[Expr]]:
    groups: dict[Rational, list[Expr]] = {}
    for measure in filter(has_own_time, measures):
        groups.setdefault(own_time(measure, chain.evaluator), []).append(measure)
    return groups
