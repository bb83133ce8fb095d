"""Whether a true formula only repeats how the model defines a measure.

If the model has `W = L/lambda_e`, the claim `L == lambda_e*W` holds whatever the chain does, and to
call it proved would vouch for a formula that was merely copied.

The *quantities* of a formula are its built-in measures, such as `mean(n)`, and its sums of
probabilities. A measure of the model is *composite* if it is arithmetic on quantities. To see
whether a claim is that same arithmetic, the distribution is replaced by an arbitrary one, and each
quantity x by an arbitrary function f(x). Quantities that are always equal stay equal, such as
`mean(n)` and the sum of `n*P[n]`, and every other relation between them is lost. The claim is a
definition if it still holds, but does not once the composite measures are changed too.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Collection, Sequence
from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ergodica.audit.evidence.premises import Trials, one_at_each_size
from ergodica.audit.evidence.trials import Trial
from ergodica.audit.statements.reading import comparisons, names_used
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.scope import Scope, Use

_TRIALS = 3  # the largest of those with few states, since small chains have coincidences
_FEW_STATES = 40
_INSTANCES = 4  # in each trial


def defined_measures(
    statement: Expr, indices: Indices, trials: Trials, shorthand: Collection[str]
) -> list[str]:
    """The measures whose definitions a true `statement` repeats; none if it tests something."""
    scope, parts = trials.model.scope, comparisons(statement)
    if not all(map(tree.is_equation, parts)):
        return []
    own = [x for x, use in scope.uses.items() if Use.DISTRIBUTION in use and x not in shorthand]
    if all(copies := [_copied(part, scope, own) for part in parts]):
        return list(dict.fromkeys(copies))
    used = names_used([statement], trials.model)
    composite = [x for x in own if x in used and not _is_quantity(_body(x, scope), scope)]
    if not composite or scope.has_matrices(statement):
        return []
    with suppress(InputError):
        few = [t for t in one_at_each_size(trials) if len(t.chain.states) <= _FEW_STATES]
        few = [t for t in few if any(True for _ in indices.values(t.chain.evaluator))]
        chosen = sorted(few or itertools.islice(trials, 1), key=lambda t: len(t.chain.states))

        def holds(changed: Collection[str]) -> bool:
            distorted = [_distorted(part, scope, changed) for part in parts]
            return all(_holds_anyway(distorted, indices, trial) for trial in chosen[-_TRIALS:])

        if holds(()):
            needed = [name for name in composite if not holds([name])]
            return [name for name in needed if name in tree.free_names(statement)] or needed
    return []


def _body(name: str, scope: Scope) -> Expr:
    """Of a definition, or of the one for which it is only another name."""
    body = scope.definitions[name].body
    for _ in scope.definitions:
        if tree.is_named(body, scope.definitions):
            body = scope.definitions[body.value].body
    return body


def _copied(equation: Expr, scope: Scope, own: Collection[str]) -> str:
    """The measure on one side, if the other is its definition but for the names of indices."""

    def standard(node: Expr) -> Expr:
        if not tree.is_series(node):
            return node
        index = f"#{node.depth}"
        term = tree.substitute(node.args[0], {node.value: tree.name(index)})
        return Expr(node.op, [term, *node.args[1:]], index)

    for side, other in (equation.args, equation.args[::-1]):
        if side.op in ("name", "call") and side.value in own:
            definition = scope.definitions[side.value]
            given = dict(zip(definition.arguments or (), side.args, strict=True))
            if tree.substitute(definition.body, given).rewrite(standard) == other.rewrite(standard):
                return str(side.value)
    return ""


def _is_quantity(node: Expr, scope: Scope) -> bool:
    if scope.is_measure(node) or is_probability(node):
        return True
    if node.op == "add":
        return all(not scope.is_measure(x) and _is_quantity(x, scope) for x in node.args)
    return node.op == "sum" and any(map(is_probability, node.walk()))


def _distorted(equation: Expr, scope: Scope, changed: Collection[str]) -> Expr:
    """With f(x) for each quantity x, and f(x) + 1 for each of the measures `changed`."""

    def wanted(node: Expr) -> bool:
        return Use.DISTRIBUTION in scope.uses[node.value] and node.value not in changed

    def distort(node: Expr) -> Expr:
        is_changed = node.op in ("name", "call") and node.value in changed
        if is_changed or _is_quantity(node, scope):
            shift = tree.num(Fraction(3, 7) + is_changed)
            return tree.add(tree.power(node, tree.num(3)), node, shift)
        return node.having(map(distort, node.args))

    return distort(written_out(equation, scope, wanted, {}, {}))


def _holds_anyway(equations: Sequence[Expr], indices: Indices, trial: Trial) -> bool:
    """Whether they hold when each state's mean stay is multiplied by a random number."""
    measures, solver, rng = Measures(trial.chain), LongRun(trial.chain), random.Random(0)
    for row in solver.rows.values():
        factor = fmpq(rng.randint(1, 999), 101)
        row.update({target: rate * factor for target, rate in row.items()})
    for env in itertools.islice(indices.values(trial.chain.evaluator), _INSTANCES):
        for equation in equations:
            left, right = solver.values([measures.value(side, env) for side in equation.args])
            if isinstance(left, UndefinedError) or not trial.equal(left, right):
                return False
    return True
