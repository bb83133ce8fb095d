"""The parts of `solve`, `derive` and `check` that concern time."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ergodica.running.ranges import number, read_range
from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.fixed_size.closed_form import ClosedForms, Formula, of_tree
from ergodica.symbolic.fixed_size.laplace import Inverter, Laplace, transformed
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import fraction_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State, require_in_range, variable_ranges
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model


def times_of(model: Model, time: Any) -> list[Rational]:
    return [
        rationals.from_fraction(x)
        for x in read_range(model, model.scope.time, "time", time, Place(key="--time")).values()
    ]


def started(
    model: Model, initial: Mapping[Any, Any] | None
) -> tuple[Chain, dict[int, Rational] | None]:
    """The chain, and its initial distribution if one is given as `{(0, 2): 0.5, "1, 3": 0.5}`."""
    if not initial:
        return Chain(model), None
    place = Place(key="--initial")
    given: dict[State, Fraction] = {}
    if not isinstance(initial, Mapping):
        raise InputError("give a mapping from states to probabilities", place)
    for key, value in initial.items():
        text = key.strip().removeprefix("P").strip() if isinstance(key, str) else ""
        parts = (
            checked.split_list(text[1:-1] if text[:1] in "([" else text)
            if text
            else key
            if checked.is_list(key)
            else [key]
        )
        coordinates = [number(model, part, place) for part in parts]
        if len(coordinates) != len(model.variables) or any(x.denominator != 1 for x in coordinates):
            raise InputError(
                f"write a state as whole numbers {','.join(model.scope.variables)}=probability",
                place,
            )
        state = tuple(map(int, coordinates))
        require_in_range(
            model, state, variable_ranges(model, Evaluator(model)), "this state", place
        )
        if state in given or (p := number(model, value, place)) < 0:
            raise InputError("give each state once, with a probability of 0 or more", place)
        given[state] = p
    total = sum(given.values(), Fraction(0))
    # Floats that were computed, such as three times 1/3, miss 1 by rounding alone.
    if abs(total - 1) > (1e-14 if any(isinstance(p, float) for p in initial.values()) else 0):
        raise InputError(
            f"the probabilities sum to {fraction_text(total)}; make them sum to 1", place
        )
    chain = Chain(model, starts=list(given))
    return chain, {
        chain.index[state]: rationals.from_fraction(p / total) for state, p in given.items() if p
    }


def in_time(chain: Chain, outputs: list[Any], notes: list[str]) -> list[Formula]:
    """Each largest linear part of a measure is inverted, and the measure put together from them."""
    model = chain.model
    parts: dict[Node, Any] = {}
    waiting = [x for x in outputs if isinstance(x, Node)]
    for node in waiting:
        try:
            if node not in parts and any(n.op == "query" for n in circuit.ordered([node])):
                parts[node] = transformed(node, "", model)
        except InputError:
            waiting += [a for a in node.args if isinstance(a, Node) and a not in waiting]
    deriver = ClosedForms(chain, list(parts.values()), Laplace)
    inverted: dict[Node, Any] = {}
    for node, transform in parts.items():
        writer, value = deriver.formula(transform).lowest
        inverter = Inverter(writer, model)
        inverted[node] = value if isinstance(value, SPECIAL) else inverter.in_time(value)
        notes += [note for note in inverter.notes if note not in notes]
    found = []
    for output in outputs:
        special = [
            x
            for x in (output, *map(inverted.get, circuit.ordered([output])))
            if isinstance(x, SPECIAL)
        ]
        if special:
            found.append(of_tree(special[0]))
            continue
        (expr,), define = assignments(
            [output], model.scope.kinds, {n: e for n, e in inverted.items() if isinstance(e, Expr)}
        )
        for name, body in reversed(define.items()):
            expr = tree.substitute(expr, {name: body})
        found.append(of_tree(expr))
    return found
