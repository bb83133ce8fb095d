"""Finding and loading models. The readers of other formats are imported only when needed."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from ergodica import derivations
from ergodica.files.cells.rows import table_text
from ergodica.files.notices import warn_of_hidden_names
from ergodica.files.text import PathLike, on_disk, read_text, read_toml
from ergodica.symbolic.errors import InputError, Place, nearest
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import TABLES, Model


class _Shaped(Protocol):
    @property
    def shape(self) -> object: ...


Matrix = _Shaped | Sequence[object] | Mapping[Any, object]  # states may be of any hashable type


def bundled() -> dict[str, Path]:
    """The folder of each paper that ships with Ergodica."""
    root = Path(derivations.__file__).parent
    return {file.parent.name: file.parent for file in sorted(root.glob("*/model.toml"))}


def locate(name: PathLike, filename: str, beside: Path | None = None) -> Path:
    """The file meant by a path, by a folder that holds `filename`, or by a bundled name.

    A bare bundled name always means the bundled paper; write `./name` for a folder so called.
    """
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected a name or a path, not {type(name).__name__}")
    if isinstance(name, str) and name in bundled():
        return bundled()[name] / filename
    path = on_disk(beside / name if beside else name)
    if os.path.isdir(path):
        return path / filename
    if not os.path.exists(path) and not path.suffix:
        raise InputError(
            f"'{name}' is neither a file nor a bundled paper; {nearest(str(name), bundled())}"
        )
    return path


def _holds_rates(path: Path) -> bool:
    """Spreadsheets save tables as .txt too, but a model that is so named stays one."""
    if path.suffix.lower() in (".txt", ".dat"):
        return not re.search(r"\b(transitions|claims)\s*[].=]", table_text(path))
    return path.suffix.lower() in (".csv", ".tsv")


def load(model: PathLike | Matrix) -> Model:
    """The model in a file (.toml, .prism, .sm, .csv or .tsv), or the bundled one of that name.

    A generator or rate matrix is a model too, and so is a dictionary `{(from, to): rate}`.
    """
    if not isinstance(model, str | os.PathLike):
        from ergodica.files.rates.matrices import model_of_matrix

        return model_of_matrix(model)
    path = locate(model, "model.toml")
    if path.suffix.lower() in (".prism", ".sm", ".pm", ".nm"):
        from ergodica.files.prism.reader import read_prism

        return read_prism(read_text(path, comment="//"), str(path))
    if _holds_rates(path):
        from ergodica.files.rates.reader import read_rates

        return read_rates(table_text(path), str(path))
    data = read_toml(path)
    if "claims" in data:
        message = "this is a claims file; give it to `verify`, or name its model"
        raise InputError(message, Place(str(path)))
    tables = checked.table(data, Place(str(path)), ("format", *TABLES), ("states", "transitions"))
    loaded = Model(**tables, source=str(path))
    for definition in loaded.scope.definitions.values():
        warn_of_hidden_names(loaded.scope, definition.body, definition.arguments)
    return loaded
