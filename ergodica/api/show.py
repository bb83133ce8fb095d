"""`show`: what a model is made of."""

from __future__ import annotations

from ergodica.api.arguments import ModelLike, Settings, model_of
from ergodica.api.result import JsonObject, Tabular, TextTable
from ergodica.files.text import PathLike
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.markov.notes import chain_notes
from ergodica.symbolic.model.points import json_input, point_text
from ergodica.symbolic.model.statement import rules_text

_LISTED = 60  # classes, and states of each, that the text shows; the JSON has them all


class Overview(Tabular):
    """`states` and `transitions` are counts; `closed_classes` and `transient` list states."""

    def __init__(self, chain: Chain) -> None:
        self.model = chain.model
        self.states = len(chain.states)
        self.transitions = sum(map(len, chain.rows.values()))
        self.closed_classes = [sorted(chain.states[k] for k in members) for members in chain.closed]
        lasting = {k for members in chain.closed for k in members}
        self.transient = [chain.states[k] for k in chain.in_order if k not in lasting]
        self.initial = chain.states[0]
        self.notes = chain_notes(chain)

    def to_json(self) -> JsonObject:
        model = self.model
        head, *rules = rules_text(model.rules)
        return {
            "name": model.name,
            "states": self.states,
            "transitions": self.transitions,
            "variables": model.scope.variables,
            "initial": list(self.initial),
            "sizes": {name: json_input(value) for name, value in model.sizes.items()},
            "parameters": {name: json_input(value) for name, value in model.parameters.items()},
            "rules": [dict(zip(head, rule, strict=True)) for rule in rules],
            "measures": {name: to_text(body) for name, body in model.measures.items()},
            "closed_classes": [[list(s) for s in members] for members in self.closed_classes],
            "transient": [list(state) for state in self.transient],
            "notes": list(self.notes),
        }

    def tables(self) -> list[TextTable]:
        model = self.model
        facts = [
            ["model", model.name or model.source],
            ["sizes", point_text(model.sizes)],
            ["parameters", point_text(model.parameters)],
            ["assumes", ", ".join(map(to_text, model.assume))],
            [
                "state",
                f"({', '.join(model.scope.variables)}), starting at {_states([self.initial])}",
            ],
            ["chain", f"{self.states} states, {self.transitions} transitions"],
            *(["closed class", _states(members)] for members in self.closed_classes[:_LISTED]),
            ["transient", _states(self.transient)],
        ]
        define = [[d.head(name), to_text(d.body)] for name, d in model.define.items()]
        measures = [[name, to_text(body)] for name, body in model.measures.items()]
        rules = rules_text(model.rules)
        lists = [[["define", "as"], *define], rules, [["measure", "is"], *measures]]
        return [[row for row in facts if row[1]], *(rows for rows in lists if len(rows) > 1)]


def _states(states: list[State]) -> str:
    shown = " ".join(f"({','.join(map(str, state))})" for state in states[:_LISTED])
    return shown + (f" and {len(states) - _LISTED} more" if len(states) > _LISTED else "")


def show(model: ModelLike, *, plot: PathLike | None = None, set: Settings = None) -> Overview:
    """The states, rules and classes. `plot` names a PNG, SVG or PDF file for the diagram."""
    model = model_of(model, set)
    overview = Overview(Chain(model))
    if plot is not None:
        from ergodica.pictures.diagram import draw
        from ergodica.pictures.figure import save

        save(draw(model), plot)
    return overview
