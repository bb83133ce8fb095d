"""What exported code computes, whatever its language: circuits, and the words of its header."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Literal, SupportsFloat, TypeAlias

from ergodica.exports.names import at_sizes, one_line, title
from ergodica.numeric.floats.rounding import doubles_always_suffice
from ergodica.numeric.functions.measure_circuits import MeasureCircuits
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import ExactOutcome, Infinite
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.fixed_size.measure_formulas import all_probabilities
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.notes import chain_notes, undefined_note
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.values import truth

_WIDTH = 94  # of the header, which leaves room for the signs of a comment
_NAMED = 8  # measures in the note on lost digits; there may be one for each state

Kind: TypeAlias = Literal["value", "gradient", "hessian"]


@dataclass(frozen=True)
class Routine:
    """A measure's value, gradient or Hessian. The last output is positive where the rest hold."""

    measure: str
    kind: Kind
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
            factor = circuit.coefficient(rate)
            guards[rate.args[1] if factor is not None and factor > 0 else rate] = None
    return reduce(partial(circuit.apply, "min"), guards) if guards else 1


def _double(name: str, value: SupportsFloat) -> float:
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if math.isinf(number) or (number == 0) != (value == 0):
        raise InputError(f"the value of {name} is no double; leave it out of --over, or set it")
    return number


def _cancellation_notes(
    texts: Sequence[str], circuits: MeasureCircuits, with_derivatives: bool
) -> list[str]:
    """A note, unless the measures `texts` keep their digits everywhere. Derivatives seldom do.

    The code cannot give NaN where they are lost: in doubles, a difference that has lost its digits
    looks just like one that is rightly 0, as at a break-even point.
    """
    check = circuits.rounding_check(decimal=True)
    risky = [
        text
        for text, value in zip(texts, circuits.values, strict=True)
        if isinstance(value, Node) and not doubles_always_suffice(check.doubt([value]))
    ]
    if len(risky) > _NAMED:
        risky[_NAMED:] = [f"{len(risky) - _NAMED} more"]
    if with_derivatives:
        risky.append("the derivatives")
    if not risky:
        return []
    return [
        f"Digits can be lost in: {'; '.join(risky)}. A subtraction or another step there can "
        "cancel, as 1 - p and log(p) do near p = 1, and this code works in doubles without "
        "checking. A result far smaller than its terms may be wrong in every digit, and in its "
        "sign. Ergodica's lambdify (for values) and solve check for this, and use more digits."
    ]


class ExportPlan:
    """The `routines` of some measures, as functions of the parameters in `defaults`.

    `wanted` has the parameters of the `gradient` and of the `hessian`, if those are to be exported.
    A measure that has no value is an error if `required`, and otherwise left out.
    """

    def __init__(
        self,
        model: Model,
        asked: Mapping[str, Expr],
        arguments: Sequence[str],
        wanted: Mapping[str, list[str]],
        required: bool,
    ) -> None:
        chain = Chain(model, arguments)
        asked = asked or all_probabilities(chain)
        circuits = MeasureCircuits(chain, asked.values())
        self.model = model
        self.states = len(chain.states)
        self.derivatives = wanted
        self.defaults = {k: _double(k, v) for k, v in model.values_of(arguments).items()}
        self.notes = chain_notes(chain)
        self.routines: list[Routine] = []
        self._margin = _margin(chain)
        for text, value in zip(asked, circuits.values, strict=True):
            if isinstance(value, UndefinedError):
                self.notes.append(undefined_note(text, value, required))
                continue
            self._add(text, "value", (), [value])
            if names := wanted.get("gradient"):
                self._add(text, "gradient", (len(names),), derivatives.gradient(value, names))
            if names := wanted.get("hessian"):
                rows = derivatives.hessian(derivatives.gradient(value, names), names)
                self._add(text, "hessian", (len(names),) * 2, [x for row in rows for x in row])
        if not self.routines:
            raise InputError("no measure has a value here; name one that does")
        self.notes += _cancellation_notes(list(asked), circuits, any(wanted.values()))
        guarded = circuit.symbols_in([self._margin])
        if zeros := [name for name in guarded if self.defaults[name] == 0]:
            self.notes.append(
                f"A rate may be 0 at the default of {', '.join(zeros)}, which gives NaN. For that "
                f"case export with --set {zeros[0]}=0, and leave it out of --over."
            )

    def _add(
        self, text: str, kind: Kind, shape: tuple[int, ...], outputs: Sequence[ExactOutcome]
    ) -> None:
        defined = [circuit.undefined() if isinstance(x, UndefinedError) else x for x in outputs]
        self.routines.append(Routine(text, kind, shape, [*defined, self._margin]))

    def meaning(self, routine: Routine) -> str:
        """One safe line that says what a routine computes."""
        text = routine.measure
        if routine.kind != "value":
            names = ", ".join(self.derivatives[routine.kind])
            kind = "Hessian" if routine.kind == "hessian" else routine.kind
            return one_line(f"The {kind} of {text} in ({names})")
        body = self.model.measures.get(text)
        return one_line(text if body is None else f"{text} = {to_text(body)}")

    def header(self, usage: Sequence[str], arguments: Mapping[str, str]) -> list[str]:
        """The lines of the opening comment. No text of the user's is in the first two."""
        model = self.model
        built_in = model.values_of(s for s in model.symbols if s not in self.defaults)
        listed = []
        for symbol, name in arguments.items():
            renamed = f"  (the model's {one_line(symbol)})" if name != symbol else ""
            listed.append(f"    {name} = {self.defaults[symbol]!r}{renamed}")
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
    return textwrap.wrap(one_line(text), _WIDTH)
