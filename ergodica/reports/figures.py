"""A paper's figures as data: `figures.toml` lists sweeps, each drawn to a file beside it."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path

from ergodica.files.models import load
from ergodica.files.text import read_toml
from ergodica.running.inputs import flat
from ergodica.running.sweeping import SweepPlan
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked

_REQUIRED_KEYS = ("caption", "measures", "over", "file")


@dataclass(frozen=True)
class PaperFigure:
    """`over` and `set` hold `NAME=...` texts, as on the command line."""

    caption: str
    file: str
    measures: list[str]
    over: list[str]
    set: list[str]

    def command(self, model: str) -> str:
        options = [*(("--over", x) for x in self.over), *(("--set", x) for x in self.set)]
        words = [word for option in options for word in option]
        return shlex.join(["ergodica", "sweep", model, *self.measures, *words, "--plot", self.file])

    def draw(self, folder: Path) -> None:
        """Do what `command` does, for the model in `folder`."""
        from ergodica.pictures.sweep import SweepPlot

        values = {name: value for name, _, value in (text.partition("=") for text in self.set)}
        plan = SweepPlan(load(folder).given(values, Place("--set")), self.measures, self.over)
        picture = SweepPlot(plan, folder / self.file)
        rows, _ = plan.run(Workers())
        picture.save(rows)


def read_figures(folder: Path) -> list[PaperFigure]:
    path = folder / "figures.toml"
    if not path.exists():
        return []
    place, figures = Place(str(path)), []
    entries = checked.table(read_toml(path), place, ["figures"]).get("figures", [])
    if not isinstance(entries, list):
        raise InputError("begin each figure with [[figures]]", place.under("figures"))
    for number, entry in enumerate(entries, 1):
        at = place.under(f"figure {number}")
        fields = checked.table(entry, at, (*_REQUIRED_KEYS, "set"), _REQUIRED_KEYS)
        caption, file = (checked.string(fields[key], at.under(key)) for key in ("caption", "file"))
        if Path(file).name != file:
            raise InputError("give a file's name without a folder", at.under("file"))
        measures, over, values = (
            [checked.string(x, at.under(key)) for x in flat([fields.get(key, [])])]
            for key in ("measures", "over", "set")
        )
        figures.append(PaperFigure(" ".join(caption.split()), file, measures, over, values))
    return figures
