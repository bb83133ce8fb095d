"""The result of `derive --general --blocks`: the matrix recursion, in each format."""

from __future__ import annotations

from ergodica.api.general import Outlined, condition_text, sizes_json, step_json
from ergodica.api.result import JsonObject
from ergodica.symbolic.every_size.blocks.sections import RecursionOutline
from ergodica.symbolic.language.printers.text import to_text


class BlockDerivation(Outlined):
    """The distribution for every size. `cases` is as in the JSON; `eg.lambdify` takes this."""

    _outline: RecursionOutline

    def __init__(self, outline: RecursionOutline, typeset: bool) -> None:
        super().__init__(outline, typeset)
        self.model = outline.model
        self.recursion = outline.recursion
        self.document = outline.steps

    @property
    def proved(self) -> bool:
        return self.recursion.proved

    @property
    def cases(self) -> list[JsonObject]:
        outline, own, system = self._outline, self.recursion, self.recursion.system
        pieces = [(own.first, "1 == 1"), (own.step, to_text(own.other_levels))]
        case = {
            "assume": condition_text(outline.sizes),
            "anchor": to_text(own.dist(own.end)),
            "define": {d.head(name): to_text(d.body) for name, d in own.define.items()},
            "proved": own.proved,
            **({"not_proved_because": own.doubt} if own.doubt else {}),
            "provisos": list(map(to_text, outline.provisos)),
            "method": "matrix recursion",
            "variable": system.variable,
            "levels": {"low": to_text(system.low), "high": to_text(system.high)},
            "end": to_text(own.end),
            "pieces": [
                {
                    "for": where,
                    "left": to_text(equation.args[0]),
                    "formula": to_text(equation.args[1]),
                    "form": "recursive",
                }
                for equation, where in pieces
            ],
            "boundary": to_text(own.boundary),
            "normalization": to_text(own.normalization),
            "measures": {text: to_text(x) for text, x in outline.sums.items()},
            "sizes": sizes_json(own.compared),
            "witnesses": sizes_json(own.witnesses),
            **({"steps": list(map(step_json, outline.derivation()))} if self.document else {}),
        }
        return [case]

    def to_json(self) -> JsonObject:
        typeset = {"latex": str(self)} if self.typeset else {}
        return {"cases": self.cases, **typeset, "notes": list(self.notes)}
