"""Other ways to read a table with many wrong cells, one of which may make it right.

Two columns may be exchanged, a size may be off by one or two, or an input may have had another
value. That value is sought among those that the paper uses, and then by fitting one cell. A
rereading is believed only if it puts many digits right and leaves no more than a few misprints.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ergodica.audit.number_texts import significant
from ergodica.audit.numbers.elsewhere import inputs_of, values_in_use
from ergodica.audit.numbers.printed import read_printed
from ergodica.audit.numbers.tables import Row, as_csv, judge_cells, true_values, with_cells
from ergodica.audit.numbers.wrong_cells import WrongCells, cells_of, right_cells
from ergodica.audit.slips import Correction, Slip
from ergodica.audit.verdicts import Finding, Inputs
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.markov.chain import box_size
from ergodica.symbolic.model.points import json_input, point_text

SHIFTS = (1, -1, 2, -2)  # by which a size may be off
MOST_VALUES = 60  # of those that the paper uses, which are tried at the cost of a solve each

_MOST_GROWTH = 4  # of the number of states, so that no try costs much more than the row itself
_TELLING_DIGITS = 6  # that must be put right; one of a hundred tries might give fewer by chance
_SPARSE = 5  # one wrong cell in so many may remain, as a misprint
_FITTED_DIGITS = 3  # at most, in a fitted value: a paper's inputs are round numbers
_MOST_FITTED = 12  # parameters, each at the cost of about ten solves
_SECANT_STEPS = 6  # enough for those digits where the logarithms are nearly in line
_FURTHEST = math.log(200)  # a fit may move the decimal point by two places, and little more


@dataclass(frozen=True)
class Rereading:
    """One other way to read a table.

    says       what is wrong with the table, if it is to be read so
    settings   by line, the inputs that take other values
    exchanged  two columns of measures that change places
    fitted     the digits of a value that was fitted, and so are no evidence
    """

    says: str
    repair: str
    settings: Mapping[int, Inputs] = field(default_factory=dict)
    exchanged: tuple[str, ...] = ()
    fitted: int = 0


def with_inputs(row: Row, values: Inputs) -> Row:
    """The row at other inputs. Raises `LimitError` if its chain would be much larger."""
    model = row.model.set(values)
    if box_size(model) > _MOST_GROWTH * box_size(row.model):
        raise LimitError("the chain is too large to try", row.place)
    return replace(row, model=model, inputs={k: values.get(k, x) for k, x in row.inputs.items()})


def findings_at(row: Row, values: Inputs) -> list[Finding] | None:
    """Those on the row at other inputs; None if it cannot be solved there."""
    try:
        return judge_cells(with_inputs(row, values))
    except OutOfTime:
        raise
    except (InputError, LimitError):
        return None


def _value(row: Row, name: str) -> Fraction | int:
    return row.model.values_of([name])[name]


def _other_value(rows: Sequence[Row], name: str, value: Fraction | int) -> Rereading:
    new, old = point_text({name: value}), point_text({name: _value(rows[0], name)})
    settings = {row.line: {name: value} for row in rows}
    return Rereading(
        f"what is printed for {old} belongs to {new}", f"write {new} for {old}", settings
    )


def _exchanged_measures(rows: Sequence[Row], wrong: Sequence[Finding]) -> Iterator[Rereading]:
    """Only pairs are tried of which one prints, in some row, the value that the other lacks."""
    by_line, pairs = {row.line: row for row in rows}, []
    for finding in wrong:
        line, heading = finding.cell or (0, "")
        true = read_printed(finding.more["value"], by_line[line].place).value
        for other, (_, cell) in by_line[line].cells.items():
            if cell.verdict(true) != "refuted" and frozenset((heading, other)) not in pairs:
                pairs.append(frozenset((heading, other)))
                yield _exchange(heading, other, exchanged=(heading, other))


def _exchange(
    first: str,
    second: str,
    settings: Mapping[int, Inputs] | None = None,
    exchanged: tuple[str, ...] = (),
) -> Rereading:
    columns = f"the columns {first} and {second}"
    return Rereading(f"{columns} are exchanged", f"exchange {columns}", settings or {}, exchanged)


def _exchanged_inputs(rows: Sequence[Row]) -> Iterator[Rereading]:
    model = rows[0].model
    for a, b in itertools.combinations((k for k in rows[0].inputs if k != model.scope.time), 2):
        if (a in model.sizes) == (b in model.sizes):
            yield _exchange(a, b, {row.line: {a: row.inputs[b], b: row.inputs[a]} for row in rows})


def _shifted_sizes(rows: Sequence[Row]) -> Iterator[Rereading]:
    for shift, name in itertools.product(SHIFTS, rows[0].model.sizes):
        olds = {_value(row, name) for row in rows}
        if len(olds) == 1:
            yield _other_value(rows, name, olds.pop() + shift)
            continue
        new = f"{name} {'+' if shift > 0 else '-'} {abs(shift)}"
        says = f"what is printed for each {name} belongs to {new}"
        settings = {row.line: {name: _value(row, name) + shift} for row in rows}
        yield Rereading(says, f"write {new} for each {name}", settings)


def _fit(row: Row, name: str) -> Fraction | None:
    """The value of a positive parameter at which the model gives the only cell of `row`.

    The secant method is applied to the logarithm of the cell, as a function of that of the value.
    """
    (cell,), start = row.printed, math.log(_value(row, name))

    def misfit(x: float) -> float:
        (true,) = true_values(with_inputs(row, {name: Fraction(f"{math.exp(x):.6g}")}))
        return math.log(true / cell.value)

    try:
        before, x = start, start + 1 / 4
        was = misfit(before)
        for _ in range(_SECANT_STEPS):
            now = misfit(x)
            before, was, x = x, now, x - now * (x - before) / (now - was)
            if not abs(x - start) < _FURTHEST:
                return None
            if abs(x - before) < 10 ** -(_FITTED_DIGITS + 1):
                break
    except OutOfTime:
        raise
    except (InputError, LimitError, ArithmeticError, ValueError):  # or it has no logarithm or slope
        return None
    return Fraction(math.exp(x))


def _fitted_values(
    rows: Sequence[Row], wrong: Sequence[Finding], held: Mapping[str, object]
) -> Iterator[Rereading]:
    """The wrong cell with the most digits is fitted. The roundest values come first."""
    by_line = {row.line: row for row in rows}
    cells = (finding.cell for finding in wrong if finding.cell)
    line, heading = max(cells, key=lambda x: len(by_line[x[0]].cells[x[1]][1].digits))
    row = replace(by_line[line], cells={heading: by_line[line].cells[heading]})
    names = [k for k, x in held.items() if isinstance(x, int | Fraction) and x > 0]
    fits = {k: _fit(row, k) for k in [k for k in names if k not in row.model.sizes][:_MOST_FITTED]}
    for digits in range(1, _FITTED_DIGITS + 1):
        for name, fit in fits.items():
            if fit is not None:
                value = Fraction(significant(fit, digits))
                yield replace(_other_value(rows, name, value), fitted=digits)


def _rereadings(claim: Claim, rows: Sequence[Row], cells: WrongCells) -> Iterator[Rereading]:
    """The simplest first."""
    yield from _exchanged_measures(rows, cells.wrong)
    if not cells.is_widespread:
        return
    yield from _exchanged_inputs(rows)
    yield from _shifted_sizes(rows)
    first, *others = (inputs_of(row.model) for row in rows)
    numbers = {k: x for k, x in first.items() if isinstance(x, int | Fraction)}
    held = {k: x for k, x in numbers.items() if all(own.get(k) == x for own in others)}
    in_use = (x for x in values_in_use(claim) if held.get(x[0], x[1]) != x[1])
    for name, value in itertools.islice(in_use, MOST_VALUES):
        yield _other_value(rows, name, value)
    yield from _fitted_values(rows, cells.wrong, held)


def _findings(rereading: Rereading, rows: Sequence[Row]) -> list[Finding] | None:
    """Those on the table as it is reread; None as soon as too many cells are wrong."""
    findings: list[Finding] = []
    measures = {heading: expr for row in rows for heading, (expr, _) in row.cells.items()}
    moved = dict(zip(rereading.exchanged, reversed(rereading.exchanged), strict=True))
    seen = 0
    for row in rows:
        printed = {moved.get(heading, heading): cell for heading, (_, cell) in row.cells.items()}
        cells = {heading: (measures[heading], cell) for heading, cell in printed.items()}
        own = findings_at(replace(row, cells=cells), rereading.settings.get(row.line, {}))
        if own is None or any(f.verdict == "undecided" for f in own):
            return None
        findings, seen = findings + own, seen + len(cells)
        if sum(f.verdict == "refuted" for f in findings) > 1 + seen // _SPARSE:
            return None
    return findings


@dataclass(frozen=True)
class Cause:
    """A rereading that makes a table right, but for the cells in `rest`."""

    rereading: Rereading
    rest: WrongCells

    def slips(self, label: str, example: str) -> list[Slip]:
        """`example` tells of one wrong cell."""
        says, repair = self.rereading.says, self.rereading.repair
        own = Slip([f"{says}: {example}"], [repair], repair)
        return [own, *(self.rest.slips(label) if self.rest.wrong else [])]

    def correction(self, claim: Claim, table: PrintedTable) -> Correction:
        headings = {canonical(heading): heading for heading in table.header}
        new, given, keys = {}, {}, dict[str, object]()
        for line, texts in table.rows:
            old, pair = dict(zip(table.header, texts, strict=True)), self.rereading.exchanged
            new.update({(line, a): old[b] for a, b in zip(pair, reversed(pair), strict=True)})
            for name, value in self.rereading.settings.get(line, {}).items():
                if name in headings:
                    new[line, headings[name]] = str(json_input(value))
                else:
                    given[name] = json_input(value)
        if new := {**new, **right_cells(self.rest.findings)}:
            keys.update(table=as_csv(with_cells(table, new)), columns=None)
        if given:
            keys["given"] = {**claim.fields.get("given", {}), **given}
        return Correction([keys], f"repaired, as {self.rereading.says}")


def cause_of(claim: Claim, rows: Sequence[Row], cells: WrongCells) -> Cause | None:
    """The first rereading that gives every cell, or else the one that leaves the fewest wrong."""
    by_line = {row.line: row for row in rows}
    places = [finding.cell for finding in cells.wrong if finding.cell]
    counts = Counter(line for line, _ in places)
    worst_first = sorted(rows, key=lambda row: -counts[row.line])
    causes, tried = [], set()
    for rereading in _rereadings(claim, rows, cells):
        if rereading.repair in tried:
            continue
        tried.add(rereading.repair)
        if (findings := _findings(rereading, worst_first)) is None:
            continue
        rest = WrongCells(cells_of(rows), findings).without_chance_causes()
        mended = {*places} - {finding.cell for finding in findings}
        digits = sum(len(by_line[line].cells[heading][1].digits) for line, heading in mended)
        is_telling = len(mended) > 1 and digits - rereading.fitted >= _TELLING_DIGITS
        if is_telling and _SPARSE * len(rest.wrong) <= len(places):
            causes.append(Cause(rereading, rest))
            if not findings:
                break
    return min(causes, key=lambda x: (len(x.rest.wrong), len(x.rest.findings)), default=None)
