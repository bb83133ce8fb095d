"""Values and derivatives of measures at one point, exactly or with every digit right."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ergodica.numeric.floats import right_digits
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Arithmetic, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN, settled
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.errors import LimitError, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

# From the circuit of a measure, the circuits of what is wanted of it.
Expansion = Callable[[Any], list[Any]]

_FOLDED_STATES = 200


class Recording(Arithmetic):
    """Exact values, but in a large chain constants are not folded into ever longer fractions."""

    def weights(self, rows: Rows, root: int) -> dict[int, Any]:
        if len(rows) > _FOLDED_STATES:
            rows = {i: {j: circuit.hold(q) for j, q in row.items()} for i, row in rows.items()}
        return super().weights(rows, root)


def in_balls(outputs: Sequence[Any], point: dict[str, Value]) -> list[Any]:
    balls = dict(zip(point, run(point.values(), BALLS, lambda _: UNKNOWN), strict=True))
    return run(outputs, BALLS, lambda node: balls[node.label])


def at_point(
    model: Model,
    measures: Sequence[Expr],
    names: Sequence[str],
    expand: Expansion,
    digits: int | None,
) -> list[list[Any]]:
    """Each measure's expansion in `names` at the model's values; exact if `digits` is None."""
    chain = Chain(model, names)
    reader, evaluator = Measures(chain), Evaluator(model)
    asked = [reader.value(measure) for measure in measures]
    point = {name: evaluator.parameter(name) for name in names}
    formulas = LongRun(chain, Recording() if digits else Arithmetic()).values(asked)
    guards = substituted(list(dict.fromkeys(chain.rates)), point)
    if not all(
        not isinstance(g, SPECIAL) and settled(circuit.apply("lt", 0, g)) == 1 for g in guards
    ):
        formulas = _one_sided(model, chain, measures, asked, point)
    groups = [expand(formula) for formula in formulas]
    outputs = [x for group in groups for x in group]

    def exactly() -> list[Any]:
        return substituted(outputs, point, unhold=True)

    values = iter(
        right_digits.settle(lambda: in_balls(outputs, point), digits, exactly)
        if digits
        else exactly()
    )
    return [[next(values) for _ in group] for group in groups]


def _one_sided(
    model: Model,
    chain: Chain,
    measures: Sequence[Expr],
    asked: Sequence[Any],
    point: dict[str, Value],
) -> list[Any]:
    """Where a rate is 0: circuits that still hold there, for derivatives from inside."""
    actual = Chain(model)
    reader = Measures(actual)
    values = LongRun(actual).values([reader.value(measure) for measure in measures])
    deriver, found = ClosedForms(chain, asked), []
    for measure, value in zip(asked, values, strict=True):
        formula = deriver.formula(measure)
        candidate = formula.circuit
        if isinstance(substituted([candidate], point)[0], UndefinedError):
            with suppress(LimitError), limits.limits(terms=min(20_000, limits.current().terms)):
                writer, lowest = formula.lowest
                if not isinstance(lowest, SPECIAL):
                    candidate = Evaluator(model, list(point)).value(writer.expanded(lowest))
        continuous = not isinstance(value, SPECIAL) and substituted([candidate], point)[0] == value
        found.append(
            candidate
            if continuous
            else UndefinedError("it jumps where a rate becomes 0, so has no derivative there")
        )
    return found
