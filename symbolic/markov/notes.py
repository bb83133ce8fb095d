"""What a result says beside its values, in the same words whether it is a number or a formula."""

from __future__ import annotations

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.evaluate import Evaluator

_BRANCHING = circuit.STEPS | {"min", "max", "abs", "select"}


def class_notes(closed: int) -> list[str]:
    """The caveat, if one is due, on long-run values of a chain with `closed` closed classes."""
    note = f"The chain has {closed} closed classes, so its long run depends on the initial state."
    return [note] if closed > 1 else []


def chain_notes(chain: Chain) -> list[str]:
    return class_notes(len(chain.closed))


def rate_notes(chain: Chain) -> list[str]:
    """A formula takes every move of its chain to occur, but a rate with branches may be 0."""
    notes, own = [], Evaluator(chain.model)
    for rule in chain.model.rules:
        rates = dict.fromkeys(rate for _, _, rate in chain.moves[rule.name])
        if doubtful := [rate for rate in rates if _may_vanish_in_a_branch(rate)]:
            note = f"This needs the rate of '{rule.name}', {to_text(rule.rate)}, to be positive"
            names = circuit.symbols_in(doubtful)
            if chain.model.unset.isdisjoint(names):
                point = {name: own.parameter(name) for name in names}
                if 0 in substituted(doubtful, point):
                    note += f"; at the model's own values it is 0, so --set {', '.join(names)}"
                    note += " for that case"
            notes.append(note + ".")
    return notes


def _may_vanish_in_a_branch(rate: Value) -> bool:
    waiting, seen = circuit.positivity_conditions([rate]), set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node.op == "select":
            if any(not isinstance(branch, Node) and branch <= 0 for branch in node.args[1:]):
                return True
            waiting += circuit.positivity_conditions(node.args[1:])
        elif any(x.op in _BRANCHING and not x.constant for x in circuit.ordered([node])):
            return True
    return False


def undefined_note(measure: str, problem: InputError, required: bool) -> str:
    """The note that a measure has no value. If the measure is `required`, an error is raised."""
    message = f"'{measure}' has no value here: {problem.message}"
    if required:
        raise type(problem)(f"{message}; change the measure or the values", problem.place)
    return message + "."
