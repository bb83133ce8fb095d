"""Covering all sizes with cases.

1. Take the roomiest sizes not yet covered, and derive a result there by the simplest method that
   gives one: a closed form, a scalar recursion without or with ratios, or the matrix recursion.
2. Widen it: drop conditions on the sizes for as long as it still matches the exact solve at the
   small sizes that are let in.
3. Have it proved. A place where the proof fails becomes one more size to match, and step 2 is done
   again. A proof stands only if the result is also the chain's own at each of its witnesses.

Sizes at which no method gives a result are reported as a gap.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, Place
from ergodica.symbolic.every_size.derive.matrix import matrix_cases
from ergodica.symbolic.every_size.derive.prototype import Prototype, thresholds
from ergodica.symbolic.every_size.derive.scalar import scalar_cases
from ergodica.symbolic.every_size.prove.prover import NoProof, prove_case
from ergodica.symbolic.every_size.system.samples import (
    Sample,
    at_witnesses,
    check_states,
    small_samples,
)
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point
from ergodica.symbolic.every_size.terms.linear import LinearForm, every, negation
from ergodica.symbolic.language.tree import Expr

_ROOM = 7  # levels between two thresholds of a prototype, enough for a run clear of both ends
_NEAR = 3  # a case may be bounded this far from where two thresholds meet
# These bound the time of a search that is getting nowhere.
_MOST_CASES = 60  # at the default limit on cases, and in proportion to it otherwise
_MOST_PROOFS = 12  # of one case, each after narrowing it
_MOST_ANCHORS = 4  # results of one method that are compared with the exact solve
_STATE_CHECKS = 60  # samples at which the set of states is checked

# Gives the results of one method at the witness of a context, for a way of joining levels to runs.
_Method: TypeAlias = Callable[[System, Context, int], Iterator[Case]]


def _by_scalars(
    system: System, context: Context, joining: int, *, closed: bool, ratios: bool
) -> Iterator[Case]:
    prototype = Prototype(system, context, folded=not closed, joining=joining)
    return scalar_cases(prototype, closed, ratios)


def _by_matrices(system: System, context: Context, joining: int) -> Iterator[Case]:
    if joining == 1:  # this method joins no levels, so one try is enough
        yield from matrix_cases(Prototype(system, context, folded=True, joining=0))


_METHODS: tuple[_Method, ...] = (
    partial(_by_scalars, closed=True, ratios=False),
    partial(_by_scalars, closed=False, ratios=False),
    partial(_by_scalars, closed=False, ratios=True),
    _by_matrices,
)


class _CaseSearch:
    def __init__(self, system: System) -> None:
        self.system = system
        levels, on_sizes = thresholds(system)
        gaps = [a - b for a, b in itertools.combinations(levels, 2) if a.terms != b.terms]
        # Something changes where a direction, such as `K - c`, plus one of its offsets is 0.
        offsets: dict[LinearForm, list[int]] = {}
        for gap in (*gaps, *on_sizes):
            offset = gap.constant if gap.terms == gap.direction.terms else -gap.constant
            offsets.setdefault(gap.direction, []).append(offset)
        offsets = dict(sorted(offsets.items(), key=lambda item: len(item[0].terms)))
        # Each order of the thresholds is told by the signs of these.
        self._boundaries = [d + c for d, cs in offsets.items() for c in _clusters(cs)]
        # A boundary is the middle of a cluster, so the cluster's spread takes up some of the room.
        spread = max((max(cs) - min(cs) for cs in offsets.values()), default=0)
        self._room = _ROOM + (1 if system.fixed else min(spread // 2, _NEAR))
        shifts = range(-_NEAR, _NEAR + 1)
        near = [d + c + k for d, cs in offsets.items() for c in cs for k in shifts]
        # The conditions of a case are chosen from these.
        self._pool = list(dict.fromkeys(y.tightened() for x in near for y in (x, ~x)))
        self.samples = small_samples(system, self._boundaries)
        check_states(system, self.samples[:_STATE_CHECKS])
        self._prefer = system.point_of(system.model.sizes)
        self._matches: dict[tuple[Case, Sample], bool] = {}

    def _fits(self, case: Case, sample: Sample) -> bool:
        if (case, sample) not in self._matches:
            progress.report("comparing with exact solves", len(self._matches))
            self._matches[case, sample] = case.matches(sample)
        return self._matches[case, sample]

    def _roomy(self, left: Context) -> Context:
        """A part of `left` with the thresholds far apart, and the sizes kept small."""
        context = left.roomy(self._boundaries, self._prefer, self._room)
        for name in self.system.sizes:
            small = (-LinearForm.of(name) + 10 * 2**k for k in itertools.count())
            context = context.also(next(x for x in small if context.possible(x - _NEAR)))
        return context

    def _widened(
        self, witness: Sample, fits: Callable[[Sample], bool]
    ) -> tuple[list[LinearForm], list[Sample]]:
        """The fewest conditions that leave out each sample that does not fit, and those let in."""
        point = witness.point
        kept = sorted(
            (x for x in self._pool if x.at(point) >= 0), key=lambda x: (-len(x.terms), x.at(point))
        )
        barred = {  # each sample, with the conditions that keep it out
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
        admitted = [sample for sample, reasons in barred.items() if not reasons]
        return self.system.space.pruned(kept, *self.system.domain.conditions), admitted

    def _widen(self, case: Case, witness: Sample) -> None:
        literals, matched = self._widened(witness, partial(self._fits, case))
        case.literals = tuple(literals)
        case.compared = [sample.sizes for sample in matched]

    def _confront(self, case: Case, witnesses: list[Point]) -> None:
        """A proof stands only if its result is the chain's own at each of its witnesses."""
        samples = at_witnesses(self.system, witnesses)
        for sample in progress.tracked("checking the proof", samples):
            if sample.sizes in case.compared or sample.chain is None:
                continue
            if difference := case.formulas.against(sample.chain, sample.distribution):
                raise NoProof(f"the proof failed its check: {difference}", sample.point)
        case.witnesses = [s.sizes for s in samples if s.sizes in case.compared or s.chain]

    def _prove(self, case: Case, witness: Sample) -> None:
        """Set the case's `proved`, or its `doubt`. It is narrowed wherever it is found wrong."""
        for _ in range(_MOST_PROOFS):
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
                self._widen(case, witness)
            else:
                case.proved, case.doubt = True, ""
                return
        raise BeyondMethod(f"no formulas were found that hold throughout ({case.doubt})")

    def _widest(self, method: _Method, witness: Sample, context: Context) -> Case | None:
        """Of a method's results for each way of joining levels, that which fits most samples."""
        options: list[Case] = []
        for joining in (1, -1, 0):
            found = itertools.islice(method(self.system, context, joining), _MOST_ANCHORS)
            case = next((c for c in found if not witness.chain or c.matches(witness)), None)
            if case is None:
                continue
            if all(case.pieces != other.pieces for other in options):
                with suppress(BeyondMethod):
                    self._widen(case, witness)
                    options.append(case)
            # Joining none is the last resort, and a case that covers all sizes cannot be bettered.
            if options and (joining == -1 or not options[0].literals):
                break
        return max(options, key=lambda option: len(option.compared), default=None)

    def _case(self, witness: Sample, context: Context) -> Case:
        """The first result around `witness` that is proved, or else the first that was found."""
        unproved = []
        for method in _METHODS:
            if (case := self._widest(method, witness, context)) is not None:
                with suppress(BeyondMethod):
                    self._prove(case, witness)
                    if case.proved:
                        return case
                    unproved.append(case)
        if not (unproved and unproved[0].compared):
            raise BeyondMethod("no recurrence was found there")
        return unproved[0]

    def solution(self) -> GeneralSolution:
        left = self.system.domain
        most = _MOST_CASES * limits.current().cases // limits.Limits.cases
        cases: list[Case] = []
        gaps: list[tuple[Expr, str]] = []
        while left.possible():
            progress.report("deriving cases", len(cases))
            if len(cases) + len(gaps) >= most:
                problem = "the result falls into too many cases"
                raise limits.exceeded("cases", problem, remedy="add to 'assume'")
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
        for case in cases[::-1]:  # drop a case that others, no less proved, cover
            others = [c for c in cases if c is not case and c.proved >= case.proved]
            if not case.context.possible(*(negation(every(c.literals)) for c in others)):
                cases.remove(case)
        return GeneralSolution(self.system, cases, gaps)

    def _hopeless(self, witness: Sample) -> list[LinearForm]:
        """The sizes to give up with `witness`: those that fail as it does, or its close kin."""

        def reducible(sample: Sample) -> bool:
            return sample.chain is not None and len(sample.chain.closed) > 1

        if reducible(witness):
            with suppress(BeyondMethod):
                return self._widened(witness, reducible)[0]
        return [x for x in self._pool if x.at(witness.point) >= 0]


def _tightness(literal: LinearForm, literals: list[LinearForm]) -> int:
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
    """The distribution of a system from `one_level`. Raises `BeyondMethod` if no case is found."""
    return _CaseSearch(system).solution()
