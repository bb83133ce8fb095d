"""A copy of a claims file that can be saved in any folder, and moved afterwards.

Its tables are inside it. A model is named by its bundled name, or else by its full path.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ergodica.files.cells.rows import table_text
from ergodica.files.claims import TABLE_KEYS, Claim, Paper
from ergodica.files.models import bundled, locate
from ergodica.files.text import PathLike, TomlTable, check_writable, on_disk, unescaped
from ergodica.symbolic.errors import InputError, Place


def model_anywhere(name: str, folder: Path) -> str:
    """A name that means, in any folder, the model that `name` means in `folder`."""
    path = locate(name, "model.toml", folder)
    path = path.parent.resolve() / path.name  # the file may be a link, and its name has the format
    names = {home.resolve() / "model.toml": name for name, home in bundled().items()}
    return names.get(path) or unescaped(path.as_posix())


def standing_alone(claim: Claim) -> TomlTable:
    """The keys of a claim, with none left that depends on its folder."""
    fields = dict(claim.fields)
    for key in fields.keys() & TABLE_KEYS:
        if path := claim.table_file(key):
            fields[key] = table_text(path).removesuffix("\n") + "\n"
    if "equals" in fields:
        fields["equals"] = model_anywhere(claim.text("equals"), claim.folder)
    return fields


def _inputs(paper: Paper) -> Iterator[tuple[str, Path]]:
    """Each file that the audit reads, and what it is."""
    yield "the claims file itself", paper.path
    yield "the model", Path(paper.model.source)
    for claim in paper.claims:
        for key in claim.fields.keys() & TABLE_KEYS:
            with suppress(InputError):
                if path := claim.table_file(key):
                    yield f"the table of '{claim.label}'", path
        if "equals" in claim.fields:
            with suppress(InputError):
                other = locate(claim.text("equals"), "model.toml", claim.folder)
                yield f"the other model of '{claim.label}'", other


def _same_file(a: PathLike, b: PathLike) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samefile(on_disk(a), on_disk(b))
    with suppress(ValueError):  # a name with a null character is that of no file
        return os.path.realpath(on_disk(a)) == os.path.realpath(on_disk(b))
    return False


def check_destination(path: PathLike, paper: Paper, report: PathLike | None = None) -> None:
    """Raise `InputError` unless a copy can be written to `path`, and would destroy no input."""
    check_writable(path)
    place = Place(str(path))
    if path in bundled():
        raise InputError("`verify` would take this for the bundled paper; add .toml", place)
    for what, other in [*_inputs(paper), *([("the report", report)] if report else [])]:
        if _same_file(path, other):
            raise InputError(f"this is {what}; give the corrected claims another name", place)
