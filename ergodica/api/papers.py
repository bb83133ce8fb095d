"""`list` and `new`: the bundled papers, and a folder to start one's own."""

from __future__ import annotations

import builtins
import os
from collections.abc import Sequence
from pathlib import Path

from ergodica.api.result import JsonObject, Listed, Result, Tabular, TextTable
from ergodica.files.models import bundled, load, locate
from ergodica.files.text import PathLike, read_bytes, read_toml, write_file
from ergodica.symbolic.errors import InputError, Place

_STARTER = Path(__file__).parent.parent / "starter"

_EMPTY_CLAIMS = """\
format = 1
title = "My paper"
model = "{model}"

# Add one block for each formula or table that the paper prints:
#
# [[claims]]
# label = "Eq. (1)"
# formula = "..."
#
# [[claims]]
# label = "Table 1"
# table = "table1.csv"
"""


class Papers(Tabular, Listed[str]):
    """The names of the bundled papers."""

    def __init__(self) -> None:
        self._rows = [
            {
                "name": name,
                "title": read_toml(folder / "claims.toml")["title"],
                "model": load(name).name,
            }
            for name, folder in bundled().items()
        ]

    @property
    def _items(self) -> builtins.list[str]:
        return [row["name"] for row in self._rows]

    def to_json(self) -> JsonObject:
        return {"papers": self._rows}

    def tables(self) -> builtins.list[TextTable]:
        return [[["name", "paper", "model"], *([*row.values()] for row in self._rows)]]


class NewFolder(Result):
    """The `folder` that `new` made, and the `files` that it wrote there."""

    def __init__(self, folder: Path, files: Sequence[str]) -> None:
        self.folder = folder
        self.files = [folder / name for name in files]

    def to_json(self) -> JsonObject:
        return {"folder": str(self.folder), "files": [str(file) for file in self.files]}

    def body(self) -> str:
        written = ", ".join(map(str, self.files))
        return (
            f"Wrote {written}.\nEdit them, then run: ergodica verify {self.folder / 'claims.toml'}"
        )


def list() -> Papers:
    """The papers that ship with Ergodica."""
    return Papers()


def new(name: PathLike, *, like: PathLike | None = None) -> NewFolder:
    """Make the folder `name`, with a small worked example or a copy of the model `like`."""
    folder = Path(name)
    if like is None:
        files = {file.name: read_bytes(file) for file in sorted(_STARTER.iterdir())}
    else:
        load(like)  # so that a faulty model is not copied
        source = locate(like, "model.toml")
        model = "model" + source.suffix
        claims = _EMPTY_CLAIMS.format(model=model).encode("utf-8")
        files = {model: read_bytes(source), "claims.toml": claims}
    try:
        if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError("this exists already; choose another name", Place(str(folder)))
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot make this folder ({error.strerror}); choose another place"
        raise InputError(message, Place(str(folder))) from None
    for filename, text in files.items():
        write_file(folder / filename, text)
    return NewFolder(folder, [*files])
