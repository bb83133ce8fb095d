"""Formulas in the time t for measures of a chain that starts in its initial state.

A measure that is linear in the probabilities has a rational Laplace transform, which `laplace`
inverts. Any other, such as a variance or a ratio, is a function of linear ones. So each largest
linear part of a measure's circuit is transformed and inverted, and the rest of the circuit is
written around the results.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Special
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms, Formula, of_tree
from ergodica.symbolic.fixed_size.inversion import LaplaceInverter
from ergodica.symbolic.fixed_size.laplace import Laplace, transformed
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.queries import queries_in
from ergodica.symbolic.model.model import Model


def _linear_parts(measures: Sequence[Value | UndefinedError], model: Model) -> dict[Node, Value]:
    """Each largest part that is linear in the probabilities, with the circuit of its transform."""
    parts = {}
    waiting = [x for x in measures if isinstance(x, Node)]
    for node in waiting:
        if node in parts or not queries_in([node]):
            continue
        try:
            parts[node] = transformed(node, "", model)
        except InputError:  # it is not linear, but its arguments may be
            waiting += [a for a in node.args if isinstance(a, Node) and a not in waiting]
    return parts


def _assembled(
    measure: Value | UndefinedError, inverted: Mapping[Node, Expr | Special], model: Model
) -> Formula:
    """The formula of a measure, from those of its linear parts."""
    if isinstance(measure, UndefinedError):
        return of_tree(measure)
    for part in map(inverted.get, circuit.ordered([measure])):
        if isinstance(part, SPECIAL):
            return of_tree(part)
    finite = {node: expr for node, expr in inverted.items() if isinstance(expr, Expr)}
    (expr,), shared = assignments([measure], model.scope.kinds, finite)
    for name, body in reversed(shared.items()):
        expr = tree.substitute(expr, {name: body})
    return of_tree(expr)


def formulas_in_time(
    chain: Chain, measures: Sequence[Value | UndefinedError]
) -> tuple[list[Formula], list[str]]:
    """The formula of each measure's circuit, and notes on the values at which they hold."""
    parts = _linear_parts(measures, chain.model)
    transforms = ClosedForms(chain, list(parts.values()), Laplace)
    inverted: dict[Node, Expr | Special] = {}
    notes: list[str] = []
    for node, transform in parts.items():
        writer, value = transforms.formula(transform).lowest
        inverter = LaplaceInverter(writer, chain.model)
        inverted[node] = value if isinstance(value, SPECIAL) else inverter.in_time(value)
        notes += [note for note in inverter.notes if note not in notes]
    return [_assembled(measure, inverted, chain.model) for measure in measures], notes
