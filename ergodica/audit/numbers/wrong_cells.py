"""The wrong cells of a table, taken together: a few misprints, a wrong column, or a wrong table.

Among many wrong numbers some will look like a slip of the pen by chance. So the likely cause of a
cell is only named while few are wrong, or if all of them have the same one. A cell that is off in
its last digit alone is no part of any real error.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ergodica.audit.number_texts import some_of
from ergodica.audit.numbers.printed import distance, read_printed
from ergodica.audit.numbers.tables import Cell, Row, as_csv, with_cells
from ergodica.audit.slips import Correction, Gravity, Slip
from ergodica.audit.verdicts import Finding
from ergodica.files.printed_tables import PrintedTable
from ergodica.symbolic.errors import Place
from ergodica.symbolic.model.points import point_text

WRONG_TABLES = "tables wrong throughout"  # the key of their slips
COMPUTED = "with the computed values"

_MANY = 4  # wrong cells; fewer are told as misprints, however small the table or the column
_SPARSE = 5  # misprints are rare: with more than one cell in so many wrong, they are something else
_TOLD = 2  # cells that fit in one clause


def cells_of(rows: Sequence[Row]) -> list[Cell]:
    return [(row.line, heading) for row in rows for heading in row.cells]


def named(finding: Finding) -> str:
    return f"{finding.quantity} at {point_text(finding.at)}" if finding.at else finding.quantity


def clause(finding: Finding) -> str:
    cause = f" ({finding.suggestion})" if finding.suggestion else ""
    return f"{named(finding)} is printed {finding.printed}; it is {finding.computed}{cause}"


def right_cells(findings: Sequence[Finding]) -> dict[Cell, str]:
    return {f.cell: f.more["rounded"] for f in findings if f.cell and "rounded" in f.more}


def with_values(
    table: PrintedTable, findings: Sequence[Finding], key: str = "table", **keys: object
) -> Correction:
    """The claim with the computed value in each wrong cell, and with other `keys`."""
    text = as_csv(with_cells(table, right_cells(findings)))
    return Correction([{key: text, "columns": None, **keys}], COMPUTED)


class WrongCells:
    """The `findings` on some of the `cells` that were judged."""

    def __init__(self, cells: Sequence[Cell], findings: Sequence[Finding]) -> None:
        self.cells, self.findings = cells, findings
        self.wrong = [f for f in findings if f.verdict == "refuted"]
        self.nearly = [f for f in findings if f.verdict == "last-digit"]
        places = [f.cell for f in self.wrong if f.cell]
        in_row, in_column = Counter(x for x, _ in cells), Counter(x for _, x in cells)
        by_row, by_column = Counter(x for x, _ in places), Counter(x for _, x in places)
        self._rows = {x for x, n in by_row.items() if n > 1 and 2 * n > in_row[x]}
        self._columns = [x for x, n in by_column.items() if n >= _MANY and 2 * n > in_column[x]]
        many = len(self.wrong) >= _MANY
        self.is_throughout = many and 2 * len(self.wrong) > len(cells)
        is_dense = len(self.wrong) > 1 and _SPARSE * len(self.wrong) > len(cells)
        self._is_dense = many and is_dense
        self.is_widespread = is_dense or bool(self._columns)  # so one cause may lie behind them

    def without_chance_causes(self) -> WrongCells:
        causes = {f.suggestion for f in self.wrong}

        def believed(finding: Finding) -> Finding:
            line, heading = finding.cell or (0, "")
            crowded = self._is_dense or line in self._rows or heading in self._columns
            if crowded and causes != {finding.suggestion}:
                return replace(finding, suggestion="")
            return finding

        return WrongCells(self.cells, [believed(finding) for finding in self.findings])

    def tally(self, verb: str = "are right to the last digit") -> str:
        """How many cells are right; `verb` says it of several."""
        if len(self.cells) == 1:
            states = {
                "confirmed": "is right to its last digit",
                "last-digit": "is off in its last digit",
                "undecided": "cannot be compared, as the model has none there",
            }
            verdict = self.findings[0].verdict if self.findings else "confirmed"
            return f"the printed value {states.get(verdict, 'is wrong')}"
        right = len(self.cells) - len(self.findings)
        text = f"{some_of(right, len(self.cells), 'cells')} {verb}"
        if self.wrong and self.nearly and not self.is_throughout:
            text += f"; {_are(len(self.wrong))} wrong, and {_only_last_digits(self.nearly)}"
        return text

    def slips(self, name: str, key: str = WRONG_TABLES) -> list[Slip]:
        """`name` is that of the table. All tables that are wrong throughout may share a `key`."""
        if not self.wrong:
            return [_misprints(self.nearly, "off in the last digit")] if self.nearly else []
        if self.is_throughout:
            says = f"most values are wrong; in {name}, for example, {clause(self.example)}"
            return [Slip([says], key=key, gravity=Gravity.FOUNDATION)]
        slips, rest = [], self.wrong
        for heading in self._columns:
            own = [f for f in rest if f.cell and f.cell[1] == heading]
            rest = [f for f in rest if f not in own]
            says = f"most values of {heading} are wrong; in {name}, for example, {clause(own[0])}"
            slips.append(Slip([says], key=f"wrong column {heading}"))
        return [*slips, _misprints(rest, "wrong")] if rest else slips

    @property
    def example(self) -> Finding:
        """The cell of the first wrong row that is the furthest off, for its size."""
        first = [f for f in self.wrong if f.at == self.wrong[0].at]
        return max(first, key=_relative_gap)


def _relative_gap(finding: Finding) -> float:
    size = distance(read_printed(finding.printed, Place()).value, Fraction(0))
    return finding.gap / size if 0 < size < math.inf else finding.gap


def _are(count: int) -> str:
    return f"{count} is" if count == 1 else f"{count} are"


def _only_last_digits(findings: Sequence[Finding]) -> str:
    causes = {finding.suggestion.partition(",")[0] for finding in findings}
    cause = f" ({causes.pop()})" if len(causes) == 1 and all(causes) else ""
    return f"{_are(len(findings))} only off in the last digit{cause}"


def _misprints(findings: Sequence[Finding], how: str) -> Slip:
    if len(findings) > _TOLD:
        says = f"{len(findings)} cells are {how}; for example, {clause(findings[0])}"
        return Slip([says], gravity=Gravity.MISPRINT)
    says = ", and ".join(map(clause, findings))
    repair = " and ".join(f"{f.more['rounded']} for {f.printed}" for f in findings)
    return Slip([says], [f"write {repair}"], gravity=Gravity.MISPRINT)
