"""What exported code computes, whatever its language: circuits, and the words of its header."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from ergodica.exports.cancelling import cancellation_notes
from ergodica.exports.names import at_sizes, one_line, title
from ergodica.numeric.solvers.derivatives import Recording
from ergodica.running import request
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import Infinite
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.evaluate import truth
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text


@dataclass(frozen=True)
class Routine:
    """A measure's value, gradient or Hessian. The last output is positive where the rest hold."""

    measure: str
    kind: str
    shape: tuple[int, ...]
    outputs: list[Value | Infinite]

    @property
    def label(self) -> str:
        return self.measure if self.kind == "value" else f"{self.measure} {self.kind}"


def _margin(chain: Chain) -> Value:
    """The least of the rates, up to positive factors, and of the assumptions' truth values."""
    guards: dict[Value, None] = dict.fromkeys(map(truth, chain.conditions))
    for rate in chain.rates:
        if isinstance(rate, Node):
            factor = rate.args[0] if rate.op == "mul" else 0
            guards[rate.args[1] if not isinstance(factor, Node) and factor > 0 else rate] = None
    return reduce(partial(circuit.apply, "min"), guards) if guards else 1


def _double(name: str, value: Any) -> float:
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if math.isinf(number) or (number == 0) != (value == 0):
        raise InputError(f"the value of {name} is no double; leave it out of --over, or set it")
    return number


class ExportPlan:
    """The `routines` of some measures, as functions of the parameters in `defaults`.

    `slopes` has the parameters of the `gradient` and of the `hessian`, if they are wanted.
    A measure that has no value is an error if `required`, and otherwise left out.
    """

    def __init__(
        self,
        model: Model,
        asked: Mapping[str, Expr],
        arguments: Sequence[str],
        slopes: Mapping[str, list[str]],
        required: bool,
    ) -> None:
        chain = Chain(model, arguments)
        asked = asked or request.all_probabilities(chain)
        reader = Measures(chain, centred=True)
        solver, read = LongRun(chain, Recording()), [reader.value(m) for m in asked.values()]
        values = solver.values(read)
        self.model = model
        self.states = len(chain.states)
        self.slopes = slopes
        self.defaults = {k: _double(k, v) for k, v in model.values_of(arguments).items()}
        self.notes = request.chain_notes(chain)
        self.routines: list[Routine] = []
        self._margin = _margin(chain)
        for text, value in zip(asked, values, strict=True):
            if isinstance(value, UndefinedError):
                self.notes.append(request.undefined(text, value, required))
                continue
            self._add(text, "value", (), [value])
            if names := slopes.get("gradient"):
                self._add(text, "gradient", (len(names),), derivatives.gradient(value, names))
            if names := slopes.get("hessian"):
                rows = derivatives.hessian(derivatives.gradient(value, names), names)
                self._add(text, "hessian", (len(names),) * 2, [x for row in rows for x in row])
        if not self.routines:
            raise InputError("no measure has a value here; name one that does")
        answers = solver.values(node for node in circuit.ordered(read) if node.op == "query")
        by_measure = dict(zip(asked, values, strict=True))
        self.notes += cancellation_notes(chain, answers, by_measure, any(slopes.values()))
        guarded = circuit.symbols_in([self._margin])
        if zeros := [name for name in guarded if self.defaults[name] == 0]:
            self.notes.append(
                f"A rate may be 0 at the default of {', '.join(zeros)}, which gives NaN. For that "
                f"case export with --set {zeros[0]}=0, and leave it out of --over."
            )

    def _add(self, text: str, kind: str, shape: tuple[int, ...], outputs: list[Any]) -> None:
        outputs = [circuit.undefined() if isinstance(x, UndefinedError) else x for x in outputs]
        self.routines.append(Routine(text, kind, shape, [*outputs, self._margin]))

    def meaning(self, routine: Routine) -> str:
        """One safe line that says what a routine computes."""
        text = routine.measure
        if routine.kind != "value":
            names = ", ".join(self.slopes[routine.kind])
            return one_line(f"The {routine.kind.replace('hes', 'Hes')} of {text} in ({names})")
        body = self.model.measures.get(text)
        return one_line(text if body is None else f"{text} = {to_text(body)}")

    def header(self, usage: Sequence[str], arguments: Mapping[str, str]) -> list[str]:
        """The lines of the opening comment. No text of the user's is in the first two."""
        model = self.model
        built_in = model.values_of(s for s in model.symbols if s not in self.defaults)
        listed = [
            f"    {name} = {self.defaults[symbol]!r}"
            + f"  (the model's {one_line(symbol)})" * (name != symbol)
            for symbol, name in arguments.items()
        ]
        paragraphs = [
            _wrapped("Long-run measures of a Markov chain, exported by Ergodica."),
            _wrapped(
                f"{title(model)}{at_sizes(model)}: {self.states} states. "
                "The code holds at these sizes only; export again for others."
            ),
            list(usage),
            ["The arguments in order, with the model's values:", *listed] if listed else [],
            _wrapped(f"Not arguments: {point_text(built_in)}.") if built_in else [],
            _wrapped(
                "The result is NaN where a rate that depends on the arguments is not positive "
                "(the chain is then another one), where an assumption of the model fails, where "
                "an argument is not finite, and where the measure has no value. Intermediate "
                "results carry an exponent of their own, so they neither overflow nor underflow."
            ),
            *map(_wrapped, self.notes),
        ]
        return [line for lines in paragraphs if lines for line in ("", *lines)][1:]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(one_line(text), 94)
