"""The claims file. Each claim is read only when it is checked, so a bad one spoils no other."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergodica.files.models import load, locate
from ergodica.files.notices import warn, warn_of_hidden_names
from ergodica.files.printed_tables import Namer, PrintedTable, parse_table, read_table
from ergodica.files.text import PathLike, TomlTable, read_toml
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model

TABLE_KEYS = ("table", "iterations")  # each names the file of a table, or holds its text
LABEL_KEYS = ("system", "equations")  # each names other claims, by their labels


@dataclass(frozen=True)
class Claim:
    """One `[[claims]]` entry. The audit finds its kind from its keys, and checks their values."""

    label: str
    fields: TomlTable  # its keys and values
    model: Model  # with the paper's shorthand among its definitions
    folder: Path  # of the claims file, where its tables and other models are looked for
    place: Place
    # One dictionary for the whole paper. It lists all its "claims" and the names of its
    # "shorthand", and under other keys the audit keeps work that several claims need.
    shared: dict[Hashable, Any]

    def at(self, key: str) -> Place:
        return Place(self.place.file, f"{self.place.key}, {key}")

    def text(self, key: str, default: str = "") -> str:
        return checked.string(self.fields.get(key, default), self.at(key))

    @property
    def is_formula(self) -> bool:
        return "formula" in self.fields or "latex" in self.fields

    def table_file(self, key: str) -> Path | None:
        """The file that `key` names. None if it holds the table itself: text with line breaks."""
        text = self.text(key)
        return None if "\n" in text else self.folder / text.replace("\\", "/")

    def table(self, key: str, name: Namer) -> PrintedTable:
        """The table under `key`, with its headings as `name` spells them."""
        if path := self.table_file(key):
            return read_table(path, name)
        return parse_table(unicodedata.normalize("NFC", self.text(key)), str(self.at(key)), name)

    def given_model(self) -> Model:
        """The model with the claim's `given` values."""
        values = checked.table(self.fields.get("given"), self.at("given"))
        return self.model.given(values, self.at("given"))


@dataclass(frozen=True)
class Paper:
    """A claims file. Its `model` is as the model file has it, without the shorthand."""

    name: str
    title: str
    note: str
    path: Path
    model: Model
    claims: list[Claim]


def read_paper(paper: PathLike) -> Paper:
    path = locate(paper, "claims.toml")
    read = paper_of(read_toml(path), path)
    _warn_of_repeated_labels(read.claims, Place(str(path)))
    return read


def _warn_of_repeated_labels(claims: Sequence[Claim], place: Place) -> None:
    numbers: dict[str, list[str]] = {}
    for number, claim in enumerate(claims, 1):
        numbers.setdefault(claim.label, []).append(str(number))
    for label, (*earlier, last) in numbers.items():
        if earlier:
            warn(
                f"claims {', '.join(earlier)} and {last} have the same label, '{label}', so the "
                "audit cannot say which one it means; give each a label of its own",
                place,
            )


def paper_of(data: TomlTable, path: Path) -> Paper:
    """The paper of a claims file at `path` that says `data`."""
    place = Place(str(path))
    if "transitions" in data:
        raise InputError("this is a model; `verify` takes a claims file that names it", place)
    checked.table(data, place, ("format", "title", "note", "model", "define", "claims"), ["model"])
    model_name = checked.string(data["model"], place.under("model"))
    try:
        source = locate(model_name, "model.toml", path.parent)
    except InputError as error:
        raise InputError(error.message, place.under("model")) from None
    model = load(source)
    shorthand = checked.definitions(data.get("define"), place.under("define"))
    with_shorthand = model.with_shorthand(shorthand)
    for definition in shorthand.values():
        warn_of_hidden_names(with_shorthand.scope, definition.body, definition.arguments)
    entries = data.get("claims", [])
    if not isinstance(entries, list):
        raise InputError("begin each claim with [[claims]]", place.under("claims"))
    claims: list[Claim] = []
    shared: dict[Hashable, Any] = {"claims": claims, "shorthand": list(shorthand)}
    for number, entry in enumerate(entries, 1):
        by_number = place.under(f"claim {number}")
        fields = checked.table(entry, by_number)
        label = checked.string(fields.get("label", f"Claim {number}"), by_number.under("label"))
        by_label = place.under(f"claim '{label}'")
        claims.append(Claim(label, fields, with_shorthand, path.parent, by_label, shared))
    name = path.resolve().parent.name if path.stem == "claims" else path.stem
    title = checked.string(data.get("title", name), place.under("title"))
    note = " ".join(checked.string(data.get("note", ""), place.under("note")).split())
    return Paper(name, title, note, path, model, claims)
