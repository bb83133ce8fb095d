"""Covering all sizes with cases.

Take the roomiest sizes not yet covered and derive a result there. Then widen it: drop conditions
on the sizes for as long as it still matches the exact solve at small sizes. The prover has the
last word, and a place where it fails becomes one more size to match.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, Place
from ergodica.symbolic.every_size.derive.closing import Closing
from ergodica.symbolic.every_size.derive.matrix import matrix_cases
from ergodica.symbolic.every_size.derive.recurrences import plans
from ergodica.symbolic.every_size.derive.sketch import Sketch, thresholds
from ergodica.symbolic.every_size.prove.prover import NoProof, prove_case
from ergodica.symbolic.every_size.system.samples import (
    Sample,
    at_witnesses,
    check_states,
    small_samples,
)
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.every_size.system.system import System, by_length, sized_variables
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, Split
from ergodica.symbolic.every_size.terms.linear import Lin, every, negation
from ergodica.symbolic.model.model import Model

_ROOM = 7  # levels between two thresholds of a sketch
_CASES = 60
_RETRIES = 12


def one_level(
    model: Model, abstract: Collection[str] = (), negative: Collection[str] = ()
) -> System:
    """The model with one level that moves by one. Sizes that bound other variables are fixed."""
    sized, reasons = sized_variables(model), []
    for level in by_length(model):
        fixed = set().union(*(sizes for name, sizes in sized.items() if name != level))
        fixed.update(name for name, value in model.sizes.items() if isinstance(value, tuple))
        if (sized[level] and sized[level] <= fixed) or (not sized[level] and any(sized.values())):
            reasons.append("more than one state variable grows with the same sizes")
            continue
        try:
            system = System(model, [level], fixed, abstract, negative)
            for move in system.moves:
                if abs(move.step[0]) > 1:
                    raise BeyondMethod(f"'{move.rule}' moves {level} by {move.step[0]}")
        except BeyondMethod as error:
            reasons.append(error.message)
            continue
        if len(system.states) > limits.current().phases:
            raise system.too_many_phases(len(system.states))
        return system
    raise BeyondMethod(
        f"results for every size need one level that moves by one and a fixed set of phases, but "
        f"{reasons[0]}; use `derive` without --general for formulas at fixed sizes",
        Place(model.source),
    )


class _Cover:
    def __init__(self, system: System) -> None:
        self.system = system
        roots, self._on_sizes = thresholds(system)
        gaps = [a - b for a, b in itertools.combinations(roots, 2) if a.terms != b.terms]
        offsets: dict[Lin, list[int]] = {}
        for gap in (*gaps, *self._on_sizes):
            offsets.setdefault(gap.direction, []).append(
                gap.constant * (1 if gap.terms == gap.direction.terms else -1)
            )
        offsets = dict(sorted(offsets.items(), key=lambda item: len(item[0].terms)))
        # Each order of the thresholds is told by the signs of these.
        self._boundaries = [d + c for d, cs in offsets.items() for c in _clusters(cs)]
        self._spread = (
            max((max(cs) - min(cs) for cs in offsets.values()), default=0)
            if not system.fixed
            else 2
        )
        near = [d + c + k for d, cs in offsets.items() for c in cs for k in range(-3, 4)]
        self._pool = list(dict.fromkeys(y.tightened() for x in near for y in (x, ~x)))
        self.samples = small_samples(system, self._boundaries)
        check_states(system, self.samples[:60])
        self._prefer = system.point_of(system.model.sizes)

    def _roomy(self, left: Context) -> Context:
        context = left.roomy(self._boundaries, self._prefer, _ROOM + min(self._spread, 6) // 2)
        for name in self.system.sizes:
            small = (-Lin.of(name) + 10 * 2**k for k in itertools.count())
            context = context.also(next(x for x in small if context.possible(x - 3)))
        return context

    def _attempts(self, context: Context) -> Iterator[Callable[[int], Iterator[Case]]]:
        """The methods, simplest first. Each gives its results for a way of joining levels."""

        def scalar(joining: int, closed: bool, ratios: bool) -> Iterator[Case]:
            sketch = Sketch(self.system, context, not closed, joining)
            for plan in plans(sketch, ratios):
                with suppress(InputError, Split):
                    if (case := Closing(sketch, plan).case(closed)) is not None:
                        yield case

        yield lambda joining: scalar(joining, True, False)
        yield lambda joining: scalar(joining, False, False)
        yield lambda joining: scalar(joining, False, True)
        yield (
            lambda joining: (
                matrix_cases(Sketch(self.system, context, True, 0)) if joining == 1 else iter(())
            )
        )

    def _widened(
        self, witness: Sample, fits: Callable[[Sample], bool]
    ) -> tuple[list[Lin], list[Sample]]:
        """The fewest conditions that leave out each sample that does not fit, and those let in."""
        point = witness.point
        kept = sorted(
            (x for x in self._pool if x.at(point) >= 0), key=lambda x: (-len(x.terms), x.at(point))
        )
        barred = {
            sample: {x for x in kept if x.at(sample.point) < 0}
            for sample in self.samples
            if sample.chain
        }
        for sample in [s for s, reasons in barred.items() if not reasons and not fits(s)]:
            raise BeyondMethod(f"the formulas found do not hold at {sample.sizes}")
        for literal in sorted(kept, key=lambda x: (-_tightness(x, kept), -len(x.terms))):
            if all(fits(sample) for sample, reasons in barred.items() if reasons == {literal}):
                kept.remove(literal)
                for reasons in barred.values():
                    reasons.discard(literal)
        domain = self.system.domain
        return domain.space.pruned(kept, *domain.conditions), [
            s for s, reasons in barred.items() if not reasons
        ]

    def _settle(self, case: Case, witness: Sample, known: dict[Sample, bool]) -> int:
        def fits(sample: Sample) -> bool:
            if sample not in known:
                progress.report("comparing with exact solves", len(known))
                known[sample] = case.matches(sample)
            return known[sample]

        literals, matched = self._widened(witness, fits)
        case.literals, case.compared = tuple(literals), [sample.sizes for sample in matched]
        return len(matched)

    def _confront(self, case: Case, witnesses: list[Point]) -> None:
        """A proof stands only if its result is the chain's own at each of its witnesses."""
        samples = at_witnesses(self.system, witnesses)
        for sample in progress.tracked("checking the proof", samples):
            if sample.sizes in case.compared or sample.chain is None:
                continue
            if difference := case.formulas.against(sample.chain, sample.distribution):
                raise NoProof(f"the proof failed its check: {difference}", sample.point)
        case.witnesses = [s.sizes for s in samples if s.sizes in case.compared or s.chain]

    def _prove(self, case: Case, witness: Sample, known: dict[Sample, bool]) -> None:
        for _ in range(_RETRIES):
            try:
                self._confront(case, prove_case(case))
            except OutOfTime:
                raise
            except (InputError, LimitError) as error:
                case.doubt = error.message
                if not isinstance(error, NoProof) or not error.point:
                    return
                sample = Sample(self.system, error.point)
                check_states(self.system, [sample])
                if sample.chain is None or case.matches(sample):
                    return
                self.samples.append(sample)
                self._settle(case, witness, known)
            else:
                case.proved, case.doubt = True, ""
                return
        raise BeyondMethod(f"no formulas were found that hold throughout ({case.doubt})")

    def _case(self, witness: Sample, context: Context) -> Case:
        unproved = []
        for method in self._attempts(context):
            options: list[tuple[int, Case, dict[Sample, bool]]] = []
            for joining in (1, -1, 0):
                found = (
                    c
                    for c in itertools.islice(method(joining), 4)
                    if not witness.chain or c.matches(witness)
                )
                if (case := next(found, None)) is None:
                    continue
                known: dict[Sample, bool] = {}
                if all(case.pieces != other.pieces for _, other, _ in options):
                    with suppress(BeyondMethod):
                        options.append((self._settle(case, witness, known), case, known))
                if options and (joining == -1 or not options[0][1].literals):
                    break
            for _, case, known in sorted(options, key=lambda option: -option[0])[:1]:
                with suppress(BeyondMethod):
                    self._prove(case, witness, known)
                    if case.proved:
                        return case
                    unproved.append(case)
        if not (unproved and unproved[0].compared):
            raise BeyondMethod("no recurrence was found there")
        return unproved[0]

    def solution(self) -> GeneralSolution:
        left, cases, gaps = self.system.domain, [], []  # type: ignore[var-annotated]
        while left.possible():
            progress.report("deriving cases", len(cases))
            if len(cases) + len(gaps) >= _CASES * limits.current().cases // limits.Limits.cases:
                raise limits.exceeded(
                    "cases", "the result falls into too many cases", remedy="add to 'assume'"
                )
            context = self._roomy(left)
            witness = Sample(self.system, context.witness)
            self.samples.append(witness)
            try:
                cases.append(self._case(witness, context))
                literals = list(cases[-1].literals)
            except BeyondMethod as error:
                literals = self._hopeless(witness)
                gaps.append((self.system.domain.stated(literals), error.message))
            left = left.also(negation(every(literals)))
        if not cases:
            raise BeyondMethod(
                f"no result for every size: {gaps[0][1]}; use `derive` without --general",
                Place(self.system.model.source),
            )
        for case in cases[::-1]:
            others = [
                negation(every(c.literals))
                for c in cases
                if c is not case and c.proved >= case.proved
            ]
            if not self.system.domain.possible(*case.literals, *others):
                cases = [c for c in cases if c is not case]
        return GeneralSolution(self.system, cases, gaps)

    def _hopeless(self, witness: Sample) -> list[Lin]:
        """The sizes to give up with `witness`: those that fail as it does, or its close kin."""
        if witness.chain and len(witness.chain.closed) > 1:
            with suppress(BeyondMethod):
                return self._widened(witness, lambda s: bool(s.chain and len(s.chain.closed) > 1))[
                    0
                ]
        return [x for x in self._pool if x.at(witness.point) >= 0]


def _tightness(literal: Lin, literals: list[Lin]) -> int:
    """How many weaker conditions in the same direction stand behind this one."""
    return sum(x.terms == literal.terms and x.constant > literal.constant for x in literals)


def _clusters(offsets: list[int]) -> list[int]:
    """The middle of each group of nearby numbers."""
    groups: list[list[int]] = []
    for offset in sorted(offsets):
        if groups and offset - groups[-1][-1] <= _ROOM:
            groups[-1].append(offset)
        else:
            groups.append([offset])
    return [(group[0] + group[-1]) // 2 for group in groups]


def solution_of(system: System) -> GeneralSolution:
    return _Cover(system).solution()


def general_solution(model: Model, abstract: Collection[str] = ()) -> GeneralSolution:
    return solution_of(one_level(model, abstract))
