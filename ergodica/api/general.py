"""The results of `equations --general` and `derive --general`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ergodica.api.result import Result
from ergodica.running.request import Names, function_names
from ergodica.symbolic.every_size.derive.cover import general_solution
from ergodica.symbolic.every_size.equations import general_equations
from ergodica.symbolic.every_size.measures import as_sums, normalization
from ergodica.symbolic.every_size.system.samples import check_states, small_samples
from ergodica.symbolic.every_size.system.solution import Case, Step
from ergodica.symbolic.every_size.system.system import System, all_levels
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers import latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_input, point_text


def _heading(condition: Expr) -> Step:
    return Step(
        "For all sizes" if condition == tree.ONE else "For the sizes with",
        None if condition == tree.ONE else condition,
    )


def _definitions(model: Model, exprs: Sequence[Expr], opaque: frozenset[str]) -> list[Step]:
    """The model's own definitions that `exprs` mention."""
    names = [
        n for n in model.define if n not in opaque and any(n in tree.free_names(e) for e in exprs)
    ]
    lines = tuple(
        tree.compare(_head(name, model.define[name]), "==", model.define[name].body)
        for name in names
    )
    return [Step("where, as in the model", None, lines)] if lines else []


def _head(name: str, definition: checked.Definition) -> Expr:
    return (
        tree.name(name)
        if definition.arguments is None
        else tree.call(name, *map(tree.name, definition.arguments))
    )


class _Outline(Result):
    """Sections of steps, shown as text or as LaTeX."""

    typeset = False
    document = False

    def sections(self) -> Iterator[tuple[Step, list[Step]]]:
        raise NotImplementedError

    def body(self) -> str:
        lines = []
        for heading, steps in self.sections():
            lines.append(heading.text + (f" {to_text(heading.region)}:" if heading.region else ":"))
            for step in steps:
                where = f"for {to_text(step.region)}" if step.region else ""
                equations = [
                    f"{to_text(e.args[0])} == {to_text(e.args[1])}" for e in step.equations
                ]
                if not step.text:
                    lines += [f"  {equation}    {where}".rstrip() for equation in equations]
                    continue
                lines.append(
                    "  "
                    + ", ".join(filter(None, [step.text, where]))
                    + ":" * bool(equations and step.text[-1] != ":")
                )
                lines += [f"      {equation}" for equation in equations]
            lines.append("")
        return "\n".join(lines).rstrip()

    @property
    def latex(self) -> str:
        """Paragraphs and displays for amsmath."""
        parts = []
        for heading, steps in self.sections():
            sizes = f" ${latex.condition(heading.region)}$" if heading.region else ""
            parts.append(rf"\subsection*{{{latex.escape(heading.text)}{sizes}}}")
            for plain, group in itertools.groupby(steps, lambda step: not step.text):
                if plain:
                    parts.append(
                        latex.aligned(
                            [latex.ranged_row(e, s.region) for s in group for e in s.equations]
                        )
                    )
                    continue
                for step in group:
                    where = f", for ${latex.condition(step.region)}$" if step.region else ""
                    rows = [latex.ranged_row(equation, None) for equation in step.equations]
                    parts.append(
                        latex.escape(step.text)
                        + where
                        + (f"\n{latex.aligned(rows)}" if rows else "\n")
                    )
        return "\n".join([*parts, *(f"\n{latex.escape(note)}" for note in self.notes)])

    def __repr__(self) -> str:
        if not self.typeset:
            return super().__repr__()
        return latex.document(self.latex) if self.document else self.latex

    def _repr_markdown_(self) -> str:
        parts = []
        for heading, steps in self.sections():
            parts.append(
                f"**{heading.text}**"
                + (f" ${latex.condition(heading.region)}$" if heading.region else "")
            )
            for step in steps:
                rows = [latex.ranged_row(equation, step.region) for equation in step.equations]
                parts += [
                    step.text.replace("_", r"\_"),
                    f"$$\n{latex.aligned(rows, 'aligned')}\n$$" if rows else "",
                ]
        return "\n\n".join(filter(None, parts))


class GeneralEquations(_Outline, Sequence[Any]):
    """A sequence of SymPy equations with symbolic levels; `regions` has the condition for each."""

    def __init__(
        self, model: Model, abstract: Names = None, expand: bool | None = None, time: bool = False
    ) -> None:
        self._system = all_levels(model, function_names(abstract))
        check_states(self._system, small_samples(self._system, [])[:40])
        self.listed = general_equations(self._system, expand)
        self.notes = _narrowing_notes(self._system)
        if time:
            self.listed = [
                replace(
                    e,
                    outflow=tree.call("ddt", e.state),
                    inflow=tree.add(tree.neg(e.outflow), e.inflow)
                    if e.outflow != tree.ZERO
                    else e.inflow,
                )
                for e in self.listed
            ]

    def __len__(self) -> int:
        return len(self.listed)

    def __getitem__(self, position: Any) -> Any:
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        scope = self._system.model.scope
        own = {name: sympy.Function(name) for name in filter(scope.is_function, scope.definitions)}
        return [
            sympy.Eq(to_sympy(e.outflow, own), to_sympy(e.inflow, own), evaluate=False)
            for e in self.listed
        ][position]

    @property
    def regions(self) -> list[str]:
        return [to_text(tree.both(e.region, e.case)) for e in self.listed]

    def sections(self) -> Iterator[tuple[Step, list[Step]]]:
        for case, group in itertools.groupby(self.listed, lambda equation: equation.case):
            yield (
                _heading(case),
                [Step("", e.region, (tree.compare(e.outflow, "==", e.inflow),)) for e in group],
            )
        used = [part for e in self.listed for part in (e.outflow, e.inflow, e.region, e.case)]
        for step in _definitions(self._system.model, used, self._system.theory.opaque):
            yield Step("Definitions"), [Step("", None, step.equations)]

    def to_json(self) -> dict[str, Any]:
        texts = [f"{to_text(e.outflow)} == {to_text(e.inflow)}" for e in self.listed]
        cases: dict[str, list[dict[str, str]]] = {}
        for equation, text in zip(self.listed, texts, strict=True):
            entry = {"for": to_text(equation.region), "equation": text}
            cases.setdefault(_assumed(equation.case), []).append(entry)
        return {
            "equations": texts,
            "for": self.regions,
            "cases": [
                {"assume": assume, "equations": entries} for assume, entries in cases.items()
            ],
            **({"latex": self.latex} if self.typeset else {}),
            "notes": list(self.notes),
        }


def _narrowing_notes(system: System) -> list[str]:
    """What "for all sizes" takes for granted."""
    assumed = [*system.unstated, *(condition for condition, _ in system.left_out())]
    note = f"This takes {to_text(tree.both(*assumed))}, which the model's `assume` does not state."
    return [note] if assumed else []


def _assumed(condition: Expr) -> str:
    return "1 == 1" if condition == tree.ONE else to_text(condition)


def _fixed(system: System) -> list[Expr]:
    """The sizes that are not symbols, as conditions."""
    return [
        tree.compare(
            tree.index(name, tree.num(k)) if isinstance(value, tuple) else tree.name(name),
            "==",
            tree.num(x),
        )
        for name, value in system.fixed.items()
        for k, x in enumerate(value if isinstance(value, tuple) else [value], 1)
    ]


class GeneralDerivation(_Outline):
    """The distribution for every size. `cases` is as in the JSON; `eg.lambdify` takes this."""

    def __init__(
        self,
        model: Model,
        asked: dict[str, Expr],
        required: bool,
        abstract: Names = None,
        steps: bool = False,
    ) -> None:
        self.model = model
        self.solution = general_solution(model, function_names(abstract))
        self.document = steps
        system = self.solution.system
        self._asked = dict(asked)
        notes = [
            f"Not covered: {to_text(sizes)} ({reason})." for sizes, reason in self.solution.gaps
        ]
        if unset := {
            name: value for name, value in system.fixed.items() if name not in model.fixed
        }:
            notes.append(
                "These sizes are fixed, as they shape the phases; change "
                f"them with --set: {point_text(unset)}."
            )
        notes += _narrowing_notes(system)
        if system.provisos:
            notes.append(
                f"Beside positive parameters, this needs {to_text(tree.both(*system.provisos))}."
            )
        for text, measure in asked.items():
            try:
                as_sums(self.solution.cases[0], measure)
            except BeyondMethod as error:
                if required:
                    raise
                del self._asked[text]
                notes.append(f"'{text}' is left out: {error.message}.")
        self.notes = notes

    def _assume(self, case: Case) -> Expr:
        return tree.both(case.system.domain.stated(case.literals), *_fixed(case.system))

    def _measures(self, case: Case) -> dict[str, Expr]:
        """A measure may use those before it by name."""
        found: dict[str, Expr] = {}
        for text, measure in self._asked.items():
            found[text] = as_sums(case, measure, found.__contains__)
        return found

    @property
    def proved(self) -> bool:
        return not self.solution.gaps and all(case.proved for case in self.solution.cases)

    @property
    def cases(self) -> list[dict[str, Any]]:
        return [
            {
                "assume": _assumed(self._assume(case)),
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
                "measures": {text: to_text(body) for text, body in self._measures(case).items()},
                "sizes": _sizes_json(case.compared),
                "witnesses": _sizes_json(case.witnesses),
                **({"steps": [_step_json(step) for step in case.steps]} if self.document else {}),
            }
            for case in self.solution.cases
        ]

    def to_json(self) -> dict[str, Any]:
        typeset = {"latex": str(self)} if self.typeset else {}
        return {"cases": self.cases, **typeset, "notes": list(self.notes)}

    def sections(self) -> Iterator[tuple[Step, list[Step]]]:
        for case in self.solution.cases:
            steps = [*case.steps] if self.document else []
            if self.document and case.method == "closed form":
                steps.append(
                    Step(
                        "Each recurrence is of the first order, so its "
                        "solution is a sum of products:"
                    )
                )
            steps += [
                Step("", case.region(p), (tree.compare(case.left(p), "==", p.formula),))
                for p in case.pieces
            ]
            own = tuple(
                tree.compare(_head(name, d), "==", d.body) for name, d in case.define.items()
            )
            steps += [Step("where", None, own)] if own else []
            used = [*own, *(part for p in case.pieces for part in (p.formula, case.region(p)))]
            steps += _definitions(self.model, used, case.system.theory.opaque)
            steps.append(Step("The probabilities sum to 1", None, (normalization(case),)))
            measures = tuple(
                tree.compare(self._asked[t], "==", body) for t, body in self._measures(case).items()
            )
            steps += [Step("Measures", None, measures)] if measures else []
            standing = "Proved for all these sizes" if case.proved else f"NOT proved ({case.doubt})"
            steps.append(
                Step(f"{standing}; equal to the exact solve at {len(case.compared)} sizes.")
            )
            yield _heading(self._assume(case)), steps


def _sizes_json(listed: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{name: json_input(value) for name, value in sizes.items()} for sizes in listed]


def _step_json(step: Step) -> dict[str, Any]:
    region = {"for": to_text(step.region)} if step.region else {}
    return {"text": step.text, **region, "equations": [to_text(e) for e in step.equations]}
