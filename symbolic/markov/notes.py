"""What a result says beside its values, in the same words whether it is a number or a formula."""

from __future__ import annotations

from ergodica.symbolic.errors import InputError
from ergodica.symbolic.markov.chain import Chain


def class_notes(closed: int) -> list[str]:
    """The caveat, if one is due, on long-run values of a chain with `closed` closed classes."""
    note = f"The chain has {closed} closed classes, so its long run depends on the initial state."
    return [note] if closed > 1 else []


def chain_notes(chain: Chain) -> list[str]:
    return class_notes(len(chain.closed))


def undefined_note(measure: str, problem: InputError, required: bool) -> str:
    """The note that a measure has no value. If the measure is `required`, an error is raised."""
    message = f"'{measure}' has no value here: {problem.message}"
    if required:
        raise type(problem)(f"{message}; change the measure or the values", problem.place)
    return message + "."
