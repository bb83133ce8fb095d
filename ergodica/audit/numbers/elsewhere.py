"""What the other claims of a paper print, which may explain why one of them is false.

A claim that cannot be read is passed over here. Its own check says what is wrong with it.
"""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from ergodica.audit.numbers.tables import ITERATION_HEADINGS, Row, rows_under, table_of
from ergodica.files.claims import Claim
from ergodica.files.notices import InputWarning
from ergodica.files.printed_tables import PrintedTable
from ergodica.running.ranges import read_over
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.model import Model

_ONLY_USE_A_TABLE = ("bound", "statement", "trend", "equations", "unchecked")


@dataclass(frozen=True)
class PaperTable:
    """The table of a claim that holds it against the model.

    chosen  the variables of its optima; none if it is a table of values
    rows    its inputs, with the measures that are printed at those, and not at an optimum
    """

    claim: Claim
    table: PrintedTable
    chosen: list[str]
    rows: list[Row]

    @property
    def lacks_inputs(self) -> bool:
        return "unknown" in self.claim.fields


def _read(claim: Claim) -> PaperTable:
    model, table, chosen = claim.given_model(), table_of(claim), []
    if claim.fields.keys() & {"minimize", "maximize"}:
        chosen = [r.name for r in read_over(model, claim.fields.get("over"))]
    plain = [h for h in table.header if not h.endswith("*") and h not in ITERATION_HEADINGS]
    all_at_optimum = chosen and not any(h.endswith("*") for h in table.header)
    rows = [] if all_at_optimum else [row for row in rows_under(model, table, plain) if row.cells]
    return PaperTable(claim, table, chosen, rows)


def paper_tables(claim: Claim) -> list[PaperTable]:
    """Those of all the claims of its paper, in their order."""
    if "tables" not in claim.shared:
        found = []
        for other in claim.shared["claims"]:
            if "table" in other.fields and not other.fields.keys() & {*_ONLY_USE_A_TABLE}:
                with suppress(InputError), warnings.catch_warnings():
                    warnings.simplefilter("ignore", InputWarning)
                    found.append(_read(other))
        claim.shared["tables"] = found
    tables: list[PaperTable] = claim.shared["tables"]
    return tables


def on_its_table(claim: Claim) -> list[PaperTable]:
    """The claims that hold this claim's table against the model, tables of values first."""
    same = [x for x in paper_tables(claim) if x.claim.fields["table"] == claim.fields["table"]]
    return sorted(same, key=lambda x: bool(x.chosen))


def inputs_of(model: Model) -> dict[str, Hashable]:
    """All that can be set in a model, in a form that does not depend on how it was written."""
    values = model.values_of(k for k, x in model.written.items() if not tree.free_names(x))
    formulas = {k: to_text(x) for k, x in model.written.items() if k not in values}
    return {**model.sizes, **values, **formulas, **{k: repr(x) for k, x in model.define.items()}}


def _models(claim: Claim) -> Iterator[Model]:
    yield claim.model
    for other in claim.shared["claims"]:
        with suppress(InputError):
            yield other.given_model()
    yield from (row.model for source in paper_tables(claim) for row in source.rows)


def values_in_use(claim: Claim) -> list[tuple[str, int | Fraction]]:
    """Each value that some input has anywhere in the paper; the model's own come first."""
    if "values in use" not in claim.shared:
        pairs = (pair for model in _models(claim) for pair in inputs_of(model).items())
        numbers = (pair for pair in pairs if isinstance(pair[1], int | Fraction))
        claim.shared["values in use"] = list(dict.fromkeys(numbers))
    values: list[tuple[str, int | Fraction]] = claim.shared["values in use"]
    return values
