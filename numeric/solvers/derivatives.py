"""Derivatives of long-run measures at one point, exactly or with every digit right.

The chain is eliminated with the parameters as symbols, which leaves a circuit for each measure. The
circuits of its derivatives are then evaluated at the point, in fractions or in balls.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers.request import SolvedValue
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import (
    EXACT,
    SPECIAL,
    ExactNumbers,
    ExactOutcome,
    Special,
    run,
    substituted,
)
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN, if_defined, settled
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.errors import InputError, LimitError, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms
from ergodica.symbolic.language.tree import Expr, is_matrix_call
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_FOLDED_STATES = 200  # past this, fractions grow longer than the circuit that would compute them
_ONE_SIDED_TERMS = 20_000  # of a formula in lowest terms, which is then found in seconds
_BY_POSITION = ("entry", "submatrix", "matrix", "kron", "beside", "above")


class Recording(ExactNumbers):
    """Exact values, but in a large chain constants are not folded into ever longer fractions."""

    def weights(self, rows: Rows, root: int) -> dict[int, Value]:
        if len(rows) > _FOLDED_STATES:
            rows = {i: {j: circuit.hold(q) for j, q in row.items()} for i, row in rows.items()}
        return super().weights(rows, root)


def in_balls(outputs: Sequence[ExactOutcome], point: dict[str, Value]) -> list[arb | Special]:
    """Circuits in the parameters at `point`, at the precision in force."""
    balls = dict(zip(point, run(point.values(), BALLS, lambda _: UNKNOWN), strict=True))
    return run(outputs, BALLS, lambda node: balls[node.label])


def at_point(
    model: Model,
    measures: Sequence[Expr],
    names: Sequence[str],
    expand: Callable[[ExactOutcome], list[ExactOutcome]],
    digits: int | None,
) -> list[list[SolvedValue]]:
    """For each measure, what `expand` makes of its circuit in `names`, at the model's values.

    The values are exact if `digits` is None.
    """
    chain = Chain(model, names)
    reader, evaluator = Measures(chain), Evaluator(model)
    asked = [reader.value(measure) for measure in measures]
    point = {name: evaluator.parameter(name) for name in names}
    formulas = LongRun(chain, Recording() if digits else EXACT).values(asked)
    rates = substituted(list(dict.fromkeys(chain.rates)), point)
    if any(isinstance(q, SPECIAL) or settled(circuit.apply("lt", 0, q)) != 1 for q in rates):
        formulas = _one_sided(model, chain, measures, asked, point)
    groups = [expand(formula) for formula in formulas]
    outputs = [x for group in groups for x in group]

    def exactly() -> list[ExactOutcome]:
        return substituted(outputs, point, unhold=True)

    values = iter(
        right_digits.settle(lambda: in_balls(outputs, point), digits, exactly)
        if digits
        else map(if_defined, exactly())
    )
    return [[next(values) for _ in group] for group in groups]


def _one_sided(
    model: Model,
    chain: Chain,
    measures: Sequence[Expr],
    asked: Sequence[ExactOutcome],
    point: dict[str, Value],
) -> list[ExactOutcome]:
    """Where a rate is 0: circuits that still hold there, for derivatives from inside.

    The circuit of the elimination may divide by that rate, where the formula in lowest terms does
    not. Either serves only if it gives the value of the chain that lacks those moves.
    """
    actual = Chain(model)
    if actual.index.keys() != chain.index.keys():
        for expr in measures:
            _refuse_positions(model, expr)
    reader = Measures(actual)
    values = LongRun(actual).values([reader.value(measure) for measure in measures])
    closed_forms, found = ClosedForms(chain, asked), []
    for measure, value in zip(asked, values, strict=True):
        formula = closed_forms.formula(measure)
        candidate = formula.circuit
        if isinstance(substituted([candidate], point)[0], UndefinedError):
            with (
                suppress(LimitError),
                limits.limits(terms=min(_ONE_SIDED_TERMS, limits.current().terms)),
            ):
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


def _refuse_positions(model: Model, measure: Expr) -> None:
    """Positions count the states that are reached, and those change as a rate leaves 0."""
    nodes = [node for expr in model.closure([measure]) for node in expr.find("call")]
    over_states = [x for x in nodes if is_matrix_call(x) and model.scope.is_over_states(x)]
    if over_states and any(is_matrix_call(node, *_BY_POSITION) for node in nodes):
        raise InputError(
            f"a rate is 0 here, and as it grows more states are reached, so a position in "
            f"{over_states[0].value}(...) may come to mean another state; for a derivative, set "
            "the rate above 0, or pick the states by conditions",
            over_states[0].place,
        )
