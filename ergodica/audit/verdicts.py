"""What checking a claim comes to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ergodica.audit.repairs import Repair
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import ONE, Expr
from ergodica.symbolic.model.points import json_input, point_text

# From best to worst.
VERDICTS = ("proved", "confirmed", "last-digit", "undecided", "unreproducible", "refuted")


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index, default="confirmed")


@dataclass
class Finding:
    """One place where the paper and the model differ."""

    verdict: str
    at: dict[str, Any]
    quantity: str
    printed: str
    computed: str
    suggestion: str = ""
    more: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON
    repairs: list[Repair] = field(default_factory=list)
    cell: tuple[int, str] | None = None  # the line and heading, in a table
    gap: float = 0.0

    @property
    def advice(self) -> str:
        repairs = ", or ".join(map(str, self.repairs))
        return "; ".join(filter(None, [self.suggestion, repairs]))

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "at": {name: json_input(value) for name, value in self.at.items()},
            "quantity": self.quantity,
            "printed": self.printed,
            "computed": self.computed,
            "suggestion": self.advice,
            **({"repairs": [to_text(r.whole) for r in self.repairs]} if self.repairs else {}),
            **self.more,
        }

    def __str__(self) -> str:
        where = f" at {point_text(self.at)}" if self.at else ""
        printed, computed = (
            self.more.get(f"{k}_decimal", getattr(self, k)) for k in ("printed", "computed")
        )
        line = f"{self.quantity}{where}: printed {printed}, computed {computed}"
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
class Marked:
    """A table as printed. `marks` has the finding for each wrong cell, by row and column."""

    header: list[str]
    rows: list[list[str]]
    marks: dict[tuple[int, int], Finding]


@dataclass
class Outcome:
    """`detail` says what stands behind the verdict; `sizes` lists those tried.

    `printed` is the formula or equation as it was read, and `range` its indices and assumptions.
    """

    verdict: str
    detail: str
    findings: list[Finding] = field(default_factory=list)
    sizes: list[dict[str, Any]] = field(default_factory=list)
    label: str = ""
    kind: str = ""
    note: str = ""
    error: ErgodicaError | None = None
    printed: Expr | None = None
    range: Expr | None = None
    derived: list[Derived] = field(default_factory=list)
    table: Marked | None = None
    more: dict[str, Any] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "confirmed")

    def to_json(self) -> dict[str, Any]:
        optional = {
            "sizes": [{k: json_input(v) for k, v in sizes.items()} for sizes in self.sizes],
            "note": self.note,
            "read_as": self.printed and to_text(self.printed),
            "derived": [str(line) for line in self.derived],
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
