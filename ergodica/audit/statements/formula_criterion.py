"""When an instance of a formula holds, fails or is in doubt.

A formula is one or more comparisons that must all hold. In a trial in numbers, a comparison

- *holds* or *fails* if the sign of left - right is known;
- holds, though not exactly, if it allows equality and the sides are irrational numbers that balls
  cannot tell apart. If it does not allow equality, that is a *doubt*;
- fails if one side has a value and the other divides by zero, provided that this is not an accident
  of the rates (see `Trial.peers`) and that the model's own measures in it have values;
- says nothing in any other case of a division by zero;
- is a doubt if a side has no value for another reason, such as the root of a negative number. It is
  passed over if the rates are special ones, at which that may be an accident too.

Matrices are compared entry by entry, by the same rules; `!=` needs only one entry to hold. A
singular matrix in `inv` is a division by zero. Shapes that do not fit are a failure, unless a
parameter is 0 by accident, which may leave the chain without some of its states.

One failure refutes the claim. A doubt makes it undecided, unless the algebra settles those sizes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from ergodica.audit.evidence.criterion import Criterion
from ergodica.audit.evidence.trials import (
    IndexValues,
    RegionTrial,
    Sides,
    Trial,
    guards_and_rates,
    sign_of,
)
from ergodica.audit.statements.matrix_entries import entries_to_compare, entry_text
from ergodica.audit.statements.reading import branches_on_rates, comparisons, names_used
from ergodica.numeric.floats import right_digits
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.matrices import Matrix
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.errors import DivisionByZero, MisfitError, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import by_symbol
from ergodica.symbolic.model.points import point_text


class Subject:
    """What the sides of a formula are about. In this base class, the model's own measures."""

    is_plain = True  # False in a subclass, where the model's prover and formulas do not apply

    def remark(self) -> str:
        """For the end of the outcome's detail."""
        return ""

    def parts(self, statement: Expr) -> list[Expr]:
        """The expressions whose thresholds and numbers choose the sizes to try."""
        return [statement]

    def view(self, trial: Trial) -> Trial | None:
        """The trial as one whose `sides` are the formula's; None if it does not apply there."""
        return trial

    def sides_in(self, trial: RegionTrial, comparison: Expr, env: IndexValues) -> Sides | None:
        """The sides throughout a region; None if the comparison says nothing there."""
        return trial.sides(comparison, env)


@dataclass(frozen=True)
class Counterexample:
    """A comparison that fails, with the values of its sides. `trial` is the subject's view.

    If the sides are matrices, the values are those in `entry`, such as "row 1, column 2". If shapes
    do not fit, there are no values: `misfit` gives the shapes, and `misfit_in` the part at fault.
    """

    trial: Trial
    env: IndexValues
    comparison: Expr
    left: AnyNumber
    right: AnyNumber
    entry: str = ""
    misfit: str = ""
    misfit_in: Expr | None = None


class FormulaCriterion(Criterion):
    """It evaluates the formula only once in each trial, however often it is asked."""

    def __init__(self, statement: Expr, indices: Indices, model: Model, subject: Subject) -> None:
        super().__init__(indices)
        self.statement = statement
        self.model = model
        self.subject = subject
        # For each trial that was searched: None if it passed, or else its counterexamples.
        self._searched = WeakKeyDictionary[Trial, Iterator[Counterexample] | None]()

    def fails(self, trial: Trial) -> bool:
        if trial not in self._searched:
            failures = self._failures(trial)
            first = next(failures, None)
            self._searched[trial] = None if first is None else itertools.chain([first], failures)
        return self._searched[trial] is not None

    def counterexamples(self, trials: Iterable[Trial]) -> Iterator[Counterexample]:
        """All of them, in the order of `trials`. Each search goes on from where `fails` left it."""
        for trial in filter(self.fails, trials):
            yield from self._searched.pop(trial) or ()

    def _failures(self, trial: Trial) -> Iterator[Counterexample]:
        if (view := self.subject.view(trial)) is None:
            return
        for env in self.indices.values(view.chain.evaluator):
            progress.report("trying sizes", len(self.tallies))
            if (found := self.failure(view, env)) is not None:
                yield found

    def failure(self, view: Trial, env: IndexValues) -> Counterexample | None:
        """Try one instance. It is counted only if each of its comparisons is known to hold."""
        results: list[bool] = []  # none for matrices without entries, which say nothing
        for comparison in comparisons(self.statement):
            try:
                if (sides := view.sides(comparison, env)) is None:
                    self.tally(view).passed_over = True
                    return None
                pairs = entries_to_compare(comparison.value[0], sides)
            except MisfitError as error:
                return _misfit(error, view, env, comparison)
            verdicts: Iterator[bool | None]
            verdicts = (self._compare(comparison, pair, view, env) for pair in pairs)
            if comparison.value == ("!=",) and pairs:
                verdicts = iter([_any_holds(verdicts)])
            for position, holds in enumerate(verdicts):
                if holds is False:
                    entry = entry_text(sides, position, view.chain.model)
                    return Counterexample(view, env, comparison, *pairs[position], entry)
                results.append(holds is True)
        if results and all(results):
            self.count(view)
        return None

    def _compare(
        self, comparison: Expr, sides: Sides, trial: Trial, env: IndexValues
    ) -> bool | None:
        """Whether it holds, by the rules at the top; None if it is in doubt or says nothing."""
        allowed, sign = SIGNS[comparison.value[0]], sign_of(*sides)
        if isinstance(sign, int):
            return sign in allowed
        too_close, tally = sign is not None, self.tally(trial)
        if too_close and 0 in allowed:
            tally.exact = False
            return True
        where = point_text({**trial.point(comparison.args), **env})
        errors = [error for side in sides if (error := _why_undefined(side))]
        if too_close:
            tally.doubt = tally.doubt or f"at {where} its sides are too close to tell apart"
        elif not errors or not all(isinstance(error, DivisionByZero) for error in errors):
            reason = errors[0].message if errors else "its digits do not settle"
            if trial.origin == "random" or trial.peers is not None:
                tally.doubt = tally.doubt or f"at {where} a side has no definite value: {reason}"
        elif len(errors) == len(sides) or not _measures_have_values(comparison, trial):
            if trial.peers is not None:
                tally.valueless = tally.valueless or where
        elif trial.peers is not None and all(
            _divides_by_zero(peer, comparison, env) for peer in trial.peers
        ):
            return False
        return None

    def holds(self, trial: RegionTrial, env: IndexValues) -> bool | None:
        says_something = False
        for comparison in comparisons(self.statement):
            sides, relation = self.subject.sides_in(trial, comparison, env), comparison.value[0]
            if sides is None:
                return None
            if pairs := entries_to_compare(relation, sides):
                says_something, enough = True, any if relation == "!=" else all
                if not enough(trial.satisfies(relation, *pair) for pair in pairs):
                    return False
        return says_something or None

    def may_fail_in_a_corner(self) -> bool:
        """An equation of rational functions cannot: it is true at all rates or at hardly any."""
        parts = comparisons(self.statement)
        exprs = [*(side for part in parts for side in part.args), *guards_and_rates(self.model)]
        return not all(map(tree.is_equation, parts)) or branches_on_rates(exprs, self.model)


def _any_holds(verdicts: Iterable[bool | None]) -> bool | None:
    found = set(verdicts)
    return True in found or (None if None in found else False)


def _misfit(
    error: MisfitError, trial: Trial, env: IndexValues, comparison: Expr
) -> Counterexample | None:
    if not trial.is_generic and 0 in by_symbol(trial.chain.model.parameters).values():
        return None
    nothing = UndefinedError(f"the shapes do not fit: {error.clause}")
    part = error.part if isinstance(error.part, Expr) else None
    return Counterexample(trial, env, comparison, nothing, nothing, "", error.clause, part)


def _why_undefined(side: AnyNumber) -> UndefinedError | None:
    if isinstance(side, Matrix):
        return next(filter(None, map(_why_undefined, side)), None)
    if isinstance(side, Node):
        (side,) = right_digits.of_exact([side], 1)
    return side if isinstance(side, UndefinedError) else None


def _measures_have_values(comparison: Expr, trial: Trial) -> bool:
    """Where one of the model's own measures divides by zero, the paper is not to blame."""
    model = trial.chain.model
    used = names_used(comparison.args, model) & model.measures.keys()
    return not any(_why_undefined(trial.quantity(tree.name(name), {})) for name in used)


def _divides_by_zero(trial: Trial, comparison: Expr, env: IndexValues) -> bool:
    try:
        sides = trial.sides(comparison, env) or ()
    except MisfitError:
        return False
    return any(isinstance(_why_undefined(side), DivisionByZero) for side in sides)
