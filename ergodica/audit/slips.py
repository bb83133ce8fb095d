"""What is wrong in one false claim, and how the claim could be made true.

A *slip* is one mistake. A claim may have several, and one slip may spoil several claims; `errata`
puts equal slips together. A *correction* is a true claim that can take the place of a false one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from ergodica.files.text import TomlTable
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.statement import Phrase

DISAGREES = "the paper disagrees with itself"


class Gravity(IntEnum):
    """How much a slip matters, for each claim that it spoils. Only the ratios count."""

    MISPRINT = 1  # a few printed numbers, among many that are right
    REMARK = 2  # a statement in words, such as a trend
    RESULT = 4  # a formula, an equation or an optimum
    FOUNDATION = 24  # a table that is wrong throughout, or equations that define no Markov chain


@dataclass(frozen=True)
class Slip:
    """One mistake, as it shows in one claim.

    key      slips with equal keys are one error of the paper. Empty if it is this claim's alone
    says     what is printed and what is right, in a short clause that follows "LABEL: "
    repair   what to write instead, as an instruction; empty if that is not known
    within   the name of the shorthand in which the slip lies; empty if it is in the claim itself
    shown    the whole definition of that shorthand, as printed and as repaired
    through  the label of another claim, if this one is false only because that one is wrong
    """

    says: Phrase
    repair: Phrase = ()
    key: str = ""
    gravity: Gravity = Gravity.RESULT
    within: str = ""
    shown: tuple[Expr, Expr] | None = None
    through: str = ""


def in_turn(phrases: Iterable[Phrase]) -> Phrase:
    """Several clauses as one, each only once."""
    distinct = dict.fromkeys(map(tuple, phrases))
    return [part for phrase in distinct for part in (", and ", *phrase)][1:]


@dataclass(frozen=True)
class Correction:
    """The claims that take the place of a false one. They are checked before they are written.

    claims     for each, the keys in which it differs from the false one; None removes a key.
               A `table` may be its text, as lines of CSV
    how        for its note, such as "with the derived formula"; it begins with "repaired"
               if the claim is only edited
    shorthand  repaired definitions of the paper's shorthand, which hold for all of its claims
    helpers    new definitions that the claims use; they are renamed if their names are taken
    """

    claims: Sequence[TomlTable]
    how: str
    shorthand: Mapping[str, Definition] = field(default_factory=dict)
    helpers: Mapping[str, Definition] = field(default_factory=dict)
