"""What checking a claim comes to: an `Outcome`, which has a verdict and findings.

proved          It holds for all positive rates at every size that it is about.
confirmed       It holds wherever it was tried; a printed number is right to its last digit.
last-digit      The worst printed number is off by over half a unit of that digit, but at most one.
undecided       It was not settled: for want of time, of a method, or of a definite value.
unreproducible  The paper omits an input, and no value searched gives what it prints.
refuted         It is false, and a finding shows where.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

from ergodica.audit.slips import Correction, Slip
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import ONE, Expr
from ergodica.symbolic.model.points import json_input, point_text

# From the best to the worst.
Verdict: TypeAlias = Literal[
    "proved", "confirmed", "last-digit", "undecided", "unreproducible", "refuted"
]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

# What an outcome calls the kind of its claim; `kinds.KINDS` says how each is checked.
KindName: TypeAlias = Literal[
    "formula", "rate", "equation", "system",
    "table", "bound", "trend", "optimum", "iterations", "unchecked",
]  # fmt: skip

# Sizes, parameters, indices or a time, by name. Each is a number, a list of numbers, or text.
Inputs: TypeAlias = dict[str, Any]
JsonObject: TypeAlias = dict[str, Any]


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of a claim from those of its findings; with none, it is confirmed."""
    return max(verdicts, key=VERDICTS.index, default="confirmed")


def inputs_json(inputs: Inputs) -> JsonObject:
    return {name: json_input(value) for name, value in inputs.items()}


@dataclass(frozen=True)
class Repair:
    """What to write instead: in `words`, and as the `whole` formula that results."""

    whole: Expr
    words: str

    def __str__(self) -> str:
        return self.words


@dataclass
class Finding:
    """One place where the paper and the model differ: `quantity`, at the inputs `at`."""

    verdict: Verdict
    at: Inputs
    quantity: str
    printed: str
    computed: str
    suggestion: str = ""  # the likely cause
    more: JsonObject = field(default_factory=dict)  # further keys of the JSON
    repairs: list[Repair] = field(default_factory=list)  # the likeliest first
    cell: tuple[int, str] | None = None  # in a table, the line of the file and the heading
    gap: float = 0.0  # how far a printed number is from the true one

    @property
    def advice(self) -> str:
        return "; ".join(filter(None, [self.suggestion, *map(str, self.repairs[:1])]))

    def to_json(self) -> JsonObject:
        return {
            "verdict": self.verdict,
            "at": inputs_json(self.at),
            "quantity": self.quantity,
            "printed": self.printed,
            "computed": self.computed,
            "suggestion": self.advice,
            **({"repairs": [to_text(r.whole) for r in self.repairs]} if self.repairs else {}),
            **self.more,
        }

    def __str__(self) -> str:
        if "says" in self.more:  # it is no pair of values, and has a sentence of its own
            return str(self.more["says"])
        where = f" at {point_text(self.at)}" if self.at else ""
        printed = self.more.get("printed_decimal", self.printed)
        computed = self.more.get("computed_decimal", self.computed)
        sources = [self.more.get(f"{side}_as", side) for side in ("printed", "computed")]
        line = f"{self.quantity}{where}: {sources[0]} {printed}, {sources[1]} {computed}"
        if "fault" in self.more:  # of a whole system: a list of states, not a pair of values
            line = f"{self.quantity}{where}: {printed}"
        return f"{line} ({self.advice})" if self.advice else line


@dataclass(frozen=True)
class Derived:
    """One line of the right formula or equation, and where it holds."""

    equation: Expr
    range: Expr | None = None

    def __str__(self) -> str:
        where = f" for {to_text(self.range)}" if self.range and self.range != ONE else ""
        return to_text(self.equation) + where


@dataclass(frozen=True)
class Mend:
    """One way to make a false statement true: the slips that it supposes, and the result."""

    slips: list[Slip]
    repair: Repair
    repaired: Derived
    correction: Correction
    repaired_too: list[Derived] = field(default_factory=list)  # for what its range leaves out


@dataclass(frozen=True)
class Marked:
    """A table as printed. `marks` has the finding for each wrong cell, by row and column."""

    header: list[str]
    rows: list[list[str]]
    marks: dict[tuple[int, int], Finding]


@dataclass
class Outcome:
    """The result of checking one claim. `detail` says in words what stands behind the verdict."""

    verdict: Verdict
    detail: str
    findings: list[Finding] = field(default_factory=list)
    sizes: list[Inputs] = field(default_factory=list)  # at which the claim was tried
    label: str = ""
    kind: KindName | Literal[""] = ""  # empty if the claim is of no known kind
    note: str = ""
    error: ErgodicaError | None = None  # why the claim could not be read
    printed: Expr | None = None  # the formula or equation, as it was read
    range: Expr | None = None  # its indices and assumptions
    derived: list[Derived] = field(default_factory=list)
    table: Marked | None = None
    more: JsonObject = field(default_factory=dict)  # further keys of the JSON
    slips: list[Slip] = field(default_factory=list)  # why it is false, or cannot be reproduced
    corrections: list[Correction] = field(default_factory=list)  # the best first
    repaired: Derived | None = None  # `printed` and `range`, with every slip in them repaired
    repaired_too: list[Derived] = field(default_factory=list)  # for what that range leaves out
    doubt: str = ""  # set if it fails, but the fault may be that of the user's copy of the paper
    is_definition: bool = False  # whether it holds only because the model defines it so
    is_printed: bool = True  # False for a test of the user's own, which the paper does not state
    # From these, `causes` settles the slips once the paper's other claims are known.
    mends: list[Mend] = field(default_factory=list)  # the likeliest first
    uses: frozenset[str] = frozenset()  # the paper's shorthand
    follows: str = ""  # the label of an earlier false claim whose error it carries on
    how_it_follows: str = ""
    members: list[str] = field(default_factory=list)  # of a system, the labels of its equations

    def adopt(self, mend: Mend) -> None:
        """Take one of `mends` as what the author meant."""
        self.slips, self.repaired = list(mend.slips), mend.repaired
        self.repaired_too = mend.repaired_too
        others = [other.repair for other in self.mends if other is not mend]
        self.findings[0].repairs = [mend.repair, *others]

    def withhold(self, doubt: str) -> None:
        """Make a failure undecided, as the fault may be that of the user's copy of the paper."""
        if self.verdict in ("last-digit", "unreproducible", "refuted"):
            self.detail = f"to compare with the print ({doubt}); in this copy: {self.detail}"
            self.verdict, self.doubt = "undecided", doubt

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "confirmed")

    def to_json(self) -> JsonObject:
        optional = {
            "sizes": [inputs_json(sizes) for sizes in self.sizes],
            "note": self.note,
            "read_as": self.printed and to_text(self.printed),
            "derived": [str(line) for line in self.derived],
            "doubt": self.doubt,
            "definition": self.is_definition,
            **self.more,
            "error": self.error and self.error.line,
        }
        return {
            "label": self.label,
            "kind": self.kind,
            "verdict": self.verdict,
            "detail": self.detail,
            "findings": [finding.to_json() for finding in self.findings],
            **{key: value for key, value in optional.items() if value},
        }
