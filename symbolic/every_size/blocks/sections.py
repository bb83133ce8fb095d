"""The matrix recursion and the measures, as an outline: sections of steps, and notes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ergodica.symbolic.every_size.blocks.premises import recursion_of
from ergodica.symbolic.every_size.outline import (
    Section,
    defining,
    definitions_used,
    fixed_sizes,
    heading_of,
    narrowing_notes,
    proviso_notes,
    taken_for_granted,
)
from ergodica.symbolic.every_size.system.solution import Step
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model


class RecursionOutline:
    """The recursion in blocks by `variable`. The other arguments are `DistributionOutline`'s.

    `sums` has each measure as sums over the levels. It may use those before it by name.
    `provisos` are what the result assumes of the sizes and parameters beyond the model's `assume`.
    """

    def __init__(
        self,
        model: Model,
        variable: str,
        measures: Mapping[str, Expr],
        required: bool = False,
        abstract: Sequence[str] = (),
        steps: bool = False,
    ) -> None:
        self.model = model
        self.steps = steps
        self.recursion = recursion_of(model, variable, abstract)
        system = self.recursion.system
        self.sizes = fixed_sizes(system)
        self.provisos = [*taken_for_granted(system), *system.provisos]
        self.notes = list(self._notes_on_validity())
        self._measures = measures
        self.sums: dict[str, Expr] = {}
        for text, measure in measures.items():
            try:
                self.sums[text] = self.recursion.measure(measure, set(self.sums))
            except BeyondMethod as error:
                if required:
                    raise
                self.notes.append(f"'{text}' is left out: {error.message}.")

    def _notes_on_validity(self) -> Iterator[str]:
        system = self.recursion.system
        yield from narrowing_notes(system)
        yield from proviso_notes(system)
        if self.recursion.proved and not self.recursion.fills_levels:
            yield (
                f"The levels nearest {to_text(self.recursion.at(self.recursion.far))} may have no "
                "states at some sizes. Their blocks are then empty, and the recursion still holds."
            )

    def derivation(self) -> Iterator[Step]:
        recursion, step = self.recursion, self.recursion.outward
        flows = [
            tree.mul(recursion.dist(recursion.level(shift)), recursion.block(-shift, shift))
            for shift in (-1, 0, 1)
        ]
        balance = tree.compare(tree.add(*flows), "==", tree.ZERO)
        text = "The balance equations of each level, in which a level past the ends has no states"
        yield Step(text, recursion.levels, (balance,))
        censored = tree.call(recursion.letters.censored, recursion.level())
        inflow = flows[1 - step]
        reduced = tree.add(inflow, tree.mul(recursion.dist(recursion.level()), censored))
        yield Step(
            f"From {to_text(recursion.at(recursion.far))} {'down' if step > 0 else 'up'}, each is "
            "solved for its own level and put into the next, which becomes",
            recursion.other_levels,
            (tree.compare(reduced, "==", tree.ZERO),),
        )
        yield Step(
            f"{to_text(censored)} is the generator of the chain while it is watched at that level "
            f"only, and stopped once it goes {'below' if step > 0 else 'above'}. That is sure to "
            "happen, so it has an inverse."
        )

    def sections(self) -> Iterator[Section]:
        yield Section(heading_of(self.sizes), list(self._steps()))

    def _steps(self) -> Iterator[Step]:
        recursion, system = self.recursion, self.recursion.system
        blocks = tuple(defining(name, d) for name, d in recursion.blocks.items())
        yield Step(f"The blocks of the generator by {system.variable}", recursion.levels, blocks)
        if self.steps:
            yield from self.derivation()
        matrices = tuple(defining(name, d) for name, d in recursion.matrices.items())
        yield Step("The recursion", None, matrices)
        yield Step(
            "The balance equations at its end, with the probabilities summing to 1",
            None,
            (recursion.boundary, recursion.normalization),
        )
        yield Step("Their solution", None, (recursion.first,))
        yield Step("The other levels", recursion.other_levels, (recursion.step,))
        if self.sums:
            sums = tuple(tree.compare(self._measures[x], "==", self.sums[x]) for x in self.sums)
            yield Step("Measures", None, sums)
        if of_model := definitions_used(system, [system.low, system.high]):
            yield Step("where, as in the model", None, of_model)
        yield Step(self._standing())

    def _standing(self) -> str:
        recursion, system = self.recursion, self.recursion.system
        count = len(recursion.compared)
        compared = f"equal to the exact solve at {count} size{'s' * (count != 1)}."
        if not recursion.proved:
            return f"NOT proved ({recursion.doubt}); {compared}"
        held = [f"any positive {name}" for name in sorted(system.abstract)]
        held += [
            f"{len(value)} entries in {name}"
            for name, value in self.model.sizes.items()
            if isinstance(value, tuple) and name not in system.fixed
        ]
        signed = ", ".join(sorted(system.meanings.signed))
        parameters = "all positive parameters that meet the model's assumptions"
        parameters += " and those noted below" if self.provisos else ""
        parameters += f" ({signed} of either sign)" if signed else ""
        return (
            f"Proved for all these sizes and {', with '.join([parameters, *held])}: "
            f"{system.variable} moves by at most one, every state leads to "
            f"{to_text(recursion.at(recursion.end))}, and there is one closed class. "
            f"Also {compared}"
        )
