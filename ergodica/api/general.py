"""The results of `equations --general` and `derive --general`: an outline, in each format."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ergodica.api.result import JsonObject, Listed, Result
from ergodica.symbolic.every_size.measures import normalization
from ergodica.symbolic.every_size.outline import (
    DistributionOutline,
    EquationsOutline,
    Outline,
    Section,
    sizes_of,
)
from ergodica.symbolic.every_size.system.solution import Case, Step
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers import latex
from ergodica.symbolic.language.printers.latex_text import escape
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.points import json_input

if TYPE_CHECKING:
    import sympy


def _step_lines(step: Step) -> list[str]:
    """The region follows the step's sentence, or each equation if there is no sentence."""
    where = f"for {to_text(step.region)}" if step.region else ""
    equations = [f"{to_text(e.args[0])} == {to_text(e.args[1])}" for e in step.equations]
    if not step.text:
        return [f"  {equation}    {where}".rstrip() for equation in equations]
    sentence = f"{step.text}, {where}" if where else step.text
    if equations and not step.text.endswith(":"):
        sentence += ":"
    return [f"  {sentence}", *(f"      {equation}" for equation in equations)]


def _steps_latex(steps: Sequence[Step]) -> Iterator[str]:
    """Neighbouring steps that have no sentence share one display."""
    for has_sentence, group in itertools.groupby(steps, lambda step: bool(step.text)):
        if not has_sentence:
            yield latex.aligned([latex.ranged_row(e, s.region) for s in group for e in s.equations])
            continue
        for step in group:
            where = f", for ${latex.condition(step.region)}$" if step.region else ""
            yield escape(step.text) + where
            rows = [latex.ranged_row(equation, None) for equation in step.equations]
            yield latex.aligned(rows) if rows else ""


def _sizes_latex(heading: Step) -> str:
    return f" ${latex.condition(heading.region)}$" if heading.region else ""


class Outlined(Result):
    """Prints as text; or if `typeset` as LaTeX, which is a whole file if `document`."""

    document = False

    def __init__(self, outline: Outline, typeset: bool) -> None:
        self._outline = outline
        self.typeset = typeset
        self.notes = outline.notes

    def sections(self) -> Iterator[Section]:
        return self._outline.sections()

    def body(self) -> str:
        lines = []
        for heading, steps in self.sections():
            sizes = f" {to_text(heading.region)}" if heading.region else ""
            lines += [f"{heading.text}{sizes}:", *itertools.chain(*map(_step_lines, steps)), ""]
        return "\n".join(lines).rstrip()

    @property
    def latex(self) -> str:
        """Paragraphs and displays for amsmath."""
        parts = []
        for heading, steps in self.sections():
            parts.append(rf"\subsection*{{{escape(heading.text)}{_sizes_latex(heading)}}}")
            parts += _steps_latex(steps)
        return "\n".join([*parts, *(f"\n{escape(note)}" for note in self.notes)])

    def __repr__(self) -> str:
        if not self.typeset:
            return super().__repr__()
        return latex.document(self.latex) if self.document else self.latex

    def _repr_markdown_(self) -> str:
        parts = []
        for heading, steps in self.sections():
            parts.append(f"**{heading.text}**{_sizes_latex(heading)}")
            for step in steps:
                if step.text:
                    parts.append(step.text.replace("_", r"\_"))
                if rows := [latex.ranged_row(e, step.region) for e in step.equations]:
                    parts.append(f"$$\n{latex.aligned(rows, 'aligned')}\n$$")
        return "\n\n".join(parts)


class GeneralEquations(Outlined, Listed["sympy.Eq"]):
    """A sequence of SymPy equations with symbolic levels; `regions` has the condition for each."""

    def __init__(self, outline: EquationsOutline, typeset: bool) -> None:
        super().__init__(outline, typeset)
        self.listed = outline.equations
        self._scope = outline.system.model.scope

    def __len__(self) -> int:
        return len(self.listed)

    @cached_property
    def _items(self) -> list[sympy.Eq]:
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        scope = self._scope
        own = {name: sympy.Function(name) for name in filter(scope.is_function, scope.definitions)}
        return [
            sympy.Eq(to_sympy(e.outflow, own), to_sympy(e.inflow, own), evaluate=False)
            for e in self.listed
        ]

    @property
    def regions(self) -> list[str]:
        return [to_text(tree.both(e.region, e.case)) for e in self.listed]

    def to_json(self) -> JsonObject:
        texts = [f"{to_text(e.outflow)} == {to_text(e.inflow)}" for e in self.listed]
        cases: dict[str, list[dict[str, str]]] = {}
        for equation, text in zip(self.listed, texts, strict=True):
            entry = {"for": to_text(equation.region), "equation": text}
            cases.setdefault(condition_text(equation.case), []).append(entry)
        return {
            "equations": texts,
            "for": self.regions,
            "cases": [{"assume": sizes, "equations": entries} for sizes, entries in cases.items()],
            **({"latex": self.latex} if self.typeset else {}),
            "notes": list(self.notes),
        }


class GeneralDerivation(Outlined):
    """The distribution for every size. `cases` is as in the JSON; `eg.lambdify` takes this."""

    _outline: DistributionOutline

    def __init__(self, outline: DistributionOutline, typeset: bool) -> None:
        super().__init__(outline, typeset)
        self.model = outline.model
        self.solution = outline.solution
        self.document = outline.steps

    @property
    def proved(self) -> bool:
        return not self.solution.gaps and all(case.proved for case in self.solution.cases)

    @property
    def cases(self) -> list[JsonObject]:
        return [self._case_json(case) for case in self.solution.cases]

    def _case_json(self, case: Case) -> JsonObject:
        return {
            "assume": condition_text(sizes_of(case)),
            "anchor": to_text(case.anchor),
            "define": {d.head(name): to_text(d.body) for name, d in case.define.items()},
            "proved": case.proved,
            **({"not_proved_because": case.doubt} if case.doubt else {}),
            "method": case.method,
            "pieces": [
                {
                    "for": to_text(case.region(p)),
                    "formula": to_text(p.formula),
                    "form": case.form(p),
                }
                for p in case.pieces
            ],
            "normalization": to_text(normalization(case)),
            "measures": {text: to_text(x) for text, x in self._outline.measures_in(case).items()},
            "sizes": sizes_json(case.compared),
            "witnesses": sizes_json(case.witnesses),
            **({"steps": [step_json(step) for step in case.steps]} if self.document else {}),
        }

    def to_json(self) -> JsonObject:
        typeset = {"latex": str(self)} if self.typeset else {}
        return {"cases": self.cases, **typeset, "notes": list(self.notes)}


def condition_text(condition: Expr) -> str:
    return "1 == 1" if condition == tree.ONE else to_text(condition)


def sizes_json(listed: Sequence[Mapping[str, object]]) -> list[JsonObject]:
    return [{name: json_input(value) for name, value in sizes.items()} for sizes in listed]


def step_json(step: Step) -> JsonObject:
    region = {"for": to_text(step.region)} if step.region else {}
    return {"text": step.text, **region, "equations": [to_text(e) for e in step.equations]}
