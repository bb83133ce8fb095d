"""The claims file. Each claim is read only when it is checked, so a bad one spoils no other."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergodica.files.models import PathLike, load, locate
from ergodica.files.text import read_toml
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model


@dataclass(frozen=True)
class Claim:
    """`model` has the paper's shorthand among its definitions."""

    label: str
    fields: dict[str, Any]
    model: Model
    folder: Path
    place: Place
    shared: dict[Any, Any]  # the paper's "claims" and "shorthand", and work that they reuse

    def at(self, key: str) -> Place:
        return Place(self.place.file, f"{self.place.key}, {key}")

    def text(self, key: str, default: str = "") -> str:
        return checked.string(self.fields.get(key, default), self.at(key))

    def given(self) -> tuple[Model, set[str]]:
        """The model with the claim's `given` values, and the names that those fix."""
        values = checked.table(self.fields.get("given"), self.at("given"))
        model = self.model.given(values, self.at("given"))
        return model, {model.spelt(key)[0] for key in values if "(" not in key}


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    note: str
    path: Path
    model: Model
    claims: list[Claim]


def read_paper(paper: PathLike) -> Paper:
    path = locate(paper, "claims.toml")
    place = Place(str(path))
    data = read_toml(path)
    if "transitions" in data:
        raise InputError("this is a model; `verify` takes a claims file that names it", place)
    checked.table(data, place, ("format", "title", "note", "model", "define", "claims"), ["model"])
    named = checked.string(data["model"], place.under("model"))
    try:
        source = locate(named, "model.toml", path.parent)
    except InputError as error:
        raise InputError(error.message, place.under("model")) from None
    model = load(source)
    shorthand = checked.definitions(data.get("define"), place.under("define"))
    extended = model.with_shorthand(shorthand)
    entries = data.get("claims", [])
    if not isinstance(entries, list):
        raise InputError("begin each claim with [[claims]]", place.under("claims"))
    claims: list[Claim] = []
    shared: dict[Any, Any] = {"claims": claims, "shorthand": list(shorthand)}
    for number, entry in enumerate(entries, 1):
        at = place.under(f"claim {number}")
        fields = checked.table(entry, at)
        label = checked.string(fields.get("label", f"Claim {number}"), at.under("label"))
        claims.append(
            Claim(label, fields, extended, path.parent, place.under(f"claim '{label}'"), shared)
        )
    name = path.resolve().parent.name if path.stem == "claims" else path.stem
    title = checked.string(data.get("title", name), place.under("title"))
    note = " ".join(checked.string(data.get("note", ""), place.under("note")).split())
    return Paper(name, title, note, path, model, claims)
