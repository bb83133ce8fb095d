"""The journal that keeps the rows of a sweep, so that an interrupted one can go on from there."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ergodica.files.result_tables import Rows, as_csv, csv_lines
from ergodica.files.text import write_file
from ergodica.symbolic.errors import InputError, Place


def _number(cell: str) -> float:
    return int(cell) if re.fullmatch(r"-?\d+", cell) else float(cell or "nan")


@dataclass(frozen=True)
class Journal:
    """A CSV file under a line with the `signature` of its sweep. With no `path`, none is kept."""

    path: Path | None
    signature: str
    header: Sequence[str]

    @property
    def _opening(self) -> str:
        return f"# unfinished sweep {self.signature}\n" + as_csv(self.header, [])

    def recover(self, multiple: int) -> list[list[float]]:
        """The rows of whole tasks of `multiple` rows; none from another sweep or a spoilt file."""
        try:
            text = self.path.read_text(encoding="utf-8") if self.path else ""
            if not text.startswith(self._opening):
                return []
            *lines, _unfinished = text.removeprefix(self._opening).split("\n")
            rows = [list(map(_number, line.split(","))) for line in lines]
        except (OSError, ValueError):
            return []
        if any(len(row) != len(self.header) for row in rows):
            return []
        return rows[: len(rows) // multiple * multiple]

    @contextmanager
    def continuing(self, rows: Rows) -> Iterator[Callable[[Rows], None]]:
        """Begin the file anew with `rows`, and give a function that appends more to it."""
        if not self.path:
            yield lambda _: None
            return
        write_file(self.path, self._opening + csv_lines(rows))
        with self.path.open("ab", buffering=0) as stream:

            def keep(more: Rows) -> None:
                try:
                    stream.write(csv_lines(more).encode("utf-8"))
                    os.fsync(stream.fileno())
                except OSError as error:
                    remedy = "make room, and run the sweep again"
                    message = f"cannot write it ({error.strerror}); {remedy}"
                    raise InputError(message, Place(str(self.path))) from None

            yield keep

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
