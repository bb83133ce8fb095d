"""Which counterexample of a formula is shown, and how its values are written."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache

from ergodica.audit.evidence.ordinary import clearest, ordinary_trials
from ergodica.audit.evidence.ordinary_sizes import index_flaws
from ergodica.audit.evidence.premises import Premises, Trials
from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.number_texts import significant, to_real, value_texts
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.reading import is_measure
from ergodica.audit.verdicts import Inputs
from ergodica.numeric.floats import right_digits
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_INSTANCES = 100  # of one trial, among which the one with the most ordinary indices is sought
_SHORT_FRACTION = 7  # characters; longer fractions cannot be compared at a glance
_MOST_DIGITS = 40  # that are shown to tell two values apart
# A fault is plain to see if the sides differ by this share, and the larger is no smaller than that.
_PLAIN_GAP, _PLAIN_VALUE = Fraction(1, 100), Fraction(1, 1000)


def ordinary_counterexample(trials: Trials, criterion: FormulaCriterion) -> Counterexample | None:
    """One at ordinary sizes, rates and indices, as far as the formula fails at such."""
    indices = criterion.indices

    @cache
    def best_in(trial: Trial) -> Counterexample | None:
        every = list(itertools.islice(indices.values(trial.chain.evaluator), _INSTANCES))
        sizes = dict(trial.chain.model.sizes)

        def rank(found: Counterexample) -> tuple[bool, int]:
            lacks_a_value = isinstance(found.left, SPECIAL) or isinstance(found.right, SPECIAL)
            return lacks_a_value, index_flaws(found.env, every, sizes)

        failures = itertools.islice(criterion.counterexamples([trial]), _INSTANCES)
        return min(failures, key=rank, default=None)

    def clarity(trial: Trial) -> float:
        return 0 if (found := best_in(trial)) is None else _clarity(found)

    for trial in ordinary_trials(trials, criterion.fails, indices, [criterion.statement]):
        return best_in(clearest(trials, trial, clarity))
    return None


def _clarity(found: Counterexample) -> float:
    """1 if the first few decimals of the sides show that they differ, and otherwise less."""
    left, right = map(to_real, right_digits.of_exact([found.left, found.right], _MOST_DIGITS))
    if isinstance(left, float) or isinstance(right, float) or left == right:
        return 1
    larger = max(abs(left), abs(right))
    gap, size = abs(left - right) / larger / _PLAIN_GAP, larger / _PLAIN_VALUE
    return max(float(min(gap, Fraction(1)) * min(size, Fraction(1))), sys.float_info.min)


def oriented(found: Counterexample, criterion: FormulaCriterion) -> Counterexample:
    """With the computed side on the left: that is the right one if only it asks about the chain."""
    (left, right), model = found.comparison.args, criterion.model
    if not criterion.subject.is_plain or is_measure(left, model, found.env):
        return found
    if not is_measure(right, model, found.env):
        return found
    sign = found.comparison.value[0]
    turned = sign.translate(str.maketrans("<>", "><"))
    comparison = tree.compare(right, turned, left)
    return replace(found, comparison=comparison, left=found.right, right=found.left)


def inputs_that_matter(
    found: Counterexample, criterion: FormulaCriterion, premises: Premises
) -> Inputs:
    """The sizes, and the parameters of the chain, the formula, its range and its assumptions."""
    exprs = [*found.comparison.args, criterion.indices.condition, *premises.conditions]
    return found.trial.point(exprs)


def with_indices_numbered(expr: Expr, env: IndexValues, model: Model) -> Expr:
    """Write `P[n + 1]` as `P[3]`, say. Only plain sums and products of such terms are changed."""
    known = {"P", *env, *model.sizes, *model.define}

    def numbered(node: Expr) -> Expr:
        if is_probability(node) and tree.free_names(node) <= known:
            with suppress(InputError):
                return node.having([tree.num(Evaluator(model).integer(a, env)) for a in node.args])
        return node

    nested = (node for outer in expr.find("sum", "prod", "call") for node in outer.walk())
    if expr.op not in ("index", "add", "mul") or any(map(is_probability, nested)):
        return expr
    return expr.rewrite(numbered)


def in_one_form(values: Sequence[AnyNumber], digits: int) -> list[str]:
    """Two values, both as short fractions or both as decimals, with enough digits to differ.

    >>> from flint import fmpq
    >>> in_one_form([fmpq(1, 3), fmpq(2)], 4), in_one_form([fmpq(1, 3), fmpq(33334, 100001)], 4)
    (['1/3', '2'], ['0.33333', '0.33334'])
    """
    texts, most = [value_texts(value) for value in values], min(digits + 1, _SHORT_FRACTION)
    if any(isinstance(value, SPECIAL) for value in values):
        return [short for _, short in texts]
    if all(exact == short and "." not in short and len(short) <= most for exact, short in texts):
        return [short for _, short in texts]
    reals = [to_real(value) for value in right_digits.of_exact(values, _MOST_DIGITS)]
    ways = ([_decimal(x, count) for x in reals] for count in range(digits, _MOST_DIGITS))
    return next((way for way in ways if way[0] != way[1]), [_decimal(x, digits) for x in reals])


def _decimal(value: Fraction | float, digits: int) -> str:
    """Zeros at the end are dropped if the value is exact without them."""
    text = significant(value, digits)
    if isinstance(value, Fraction) and "." in text and "e" not in text and Fraction(text) == value:
        return text.rstrip("0").rstrip(".")
    return text
