"""Whether a formula is false only because an earlier one is.

It is, if in every failing trial that both are about (two at least) one of these is so:

- it has a part in common with the earlier one, and is off by the same factor or amount, which
  varies from trial to trial. Without such a part, any two slips that lose one factor would be one;
- it holds once the measure that the earlier formula gives has the printed value;
- it holds once the states that the earlier formula gives have the printed probabilities, with or
  without scaling all of them to sum to 1.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

from flint import fmpq

from ergodica.audit.evidence.trials import Trial
from ergodica.audit.slips import Slip
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.reading import names_used
from ergodica.audit.statements.repairs.drafts import Draft, unless_it_has_no_value
from ergodica.audit.statements.repairs.rereading import redefined, with_probabilities
from ergodica.audit.statements.repairs.siblings import Sibling, Siblings
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.fixed_size.balance import probability
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.statement import Phrase

_COMPARED = 6  # trials; agreement in so many at random rates is no accident


def _factor(found: Counterexample) -> fmpq | None:
    rational = isinstance(found.left, fmpq) and isinstance(found.right, fmpq) and found.left != 0
    return found.right / found.left if rational and tree.is_equation(found.comparison) else None


def _amount(found: Counterexample) -> fmpq | None:
    rational = isinstance(found.left, fmpq) and isinstance(found.right, fmpq)
    return (
        abs(found.right - found.left) if rational and tree.is_equation(found.comparison) else None
    )


def _as_printed(other: Sibling, failures: Sequence[Counterexample]) -> Iterator[Trial]:
    """The trial of `failures`, in each way that a paper may carry on from the false formula."""
    trial, (left, right) = failures[0].trial, other.statement.args
    if trial.chain.model.scope.has_matrices(left, right):
        return
    if tree.is_named(left, trial.chain.model.measures):
        if left.value not in names_used([right], trial.chain.model) and not other.indices.names:
            yield redefined(trial, {left.value: Definition(None, right)})
    elif tree.is_probability(left):
        chain = trial.chain
        weights = {k: trial.value(probability(state), {}) for k, state in enumerate(chain.states)}
        for found in failures:
            state = tuple(chain.evaluator.integer(arg, found.env) for arg in left.args)
            if state in chain.index:
                weights[chain.index[state]] = found.right
        if all(isinstance(x, fmpq) for x in weights.values()) and (whole := sum(weights.values())):
            yield with_probabilities(trial, weights)
            yield with_probabilities(trial, {k: x / whole for k, x in weights.items()})


def _parts(statement: Expr, model: Model, shorthand: Collection[str]) -> set[Expr]:
    """What a later formula may copy: sums, products, powers and calls, and suspect shorthand."""
    nodes = (node for side in statement.args[1:] for node in side.walk())
    return {
        node
        for node in nodes
        if tree.is_named(node, shorthand)
        or (node.op in ("sum", "prod", "pow", "call", "mul") and not model.scope.is_measure(node))
    }


def _follows(
    other: Sibling, false: FormulaCriterion, known: Sequence[Counterexample], is_akin: bool
) -> str:
    """How the formula follows from `other`; empty if it does not."""
    pairs: list[tuple[Counterexample, list[Counterexample]]] = []
    for found in known:
        if len(pairs) < _COMPARED and other.instances_in(found.trial):
            if failures := list(other.criterion().counterexamples([found.trial])):
                pairs.append((found, failures))
            elif not pairs and found is known[min(_COMPARED, len(known) - 1)]:
                break
    if len(pairs) < 2:
        return ""
    ways: dict[str, Callable[[Counterexample], fmpq | None]] = {
        "factor": _factor,
        "amount": _amount,
    }
    for name, off_by in ways.items() if is_akin else ():
        varies = len({off_by(found) for found, _ in pairs} - {None}) > 1
        if varies and all(off_by(x) in set(map(off_by, others)) - {None} for x, others in pairs):
            return f"it is off by the same {name}"

    def holds_in(trial: Trial) -> bool:
        own = FormulaCriterion(false.statement, false.indices, false.model, false.subject)
        return not own.fails(trial) and own.has_instances

    same_subject = tree.is_equation(false.statement) and (
        false.statement.args[0] == other.statement.args[0]
    )
    if not same_subject and all(any(map(holds_in, _as_printed(other, x))) for _, x in pairs):
        return "it follows rightly from that"
    return ""


def inherited(
    printed: Draft, false: FormulaCriterion, known: Sequence[Counterexample]
) -> tuple[str, str] | None:
    """The label of the first earlier formula from which this one has its error, and how."""
    siblings = Siblings(printed.claim)
    suspects = siblings.may_be_wrong(printed.used)
    own = _parts(false.statement, printed.model, suspects)
    generic = [found for found in known if found.trial.is_generic]
    for other in siblings.of_the_same_model(siblings.earlier):
        # The same formula over another range is the slip itself.
        if (
            other.is_formula
            and tree.is_equation(other.statement)
            and other.statement != false.statement
        ):
            with unless_it_has_no_value():
                is_akin = not own.isdisjoint(_parts(other.statement, printed.model, suspects))
                if how := _follows(other, false, generic, is_akin):
                    return other.claim.label, how
    return None


def _one_factor_mends(name: str, printed: Draft, found: Counterexample) -> bool:
    """Whether the shorthand, times some number, mends this instance and another claim's too."""
    definition, factor = printed.used[name], _factor(found)
    others = [x for x in Siblings(printed.claim).users(name) if x.instances_in(found.trial)]
    false = [x for x in others if x.is_formula and x.criterion().fails(found.trial)]
    for scale in (1 / factor, factor) if factor else ():
        body = tree.mul(tree.num(to_fraction(scale)), definition.body)
        trial = redefined(found.trial, {name: Definition(definition.arguments, body)})
        sides = trial.sides(found.comparison, found.env)
        if sides and trial.equal(*sides) and any(not x.criterion().fails(trial) for x in false):
            return True
    return False


def in_shorthand(printed: Draft, known: Sequence[Counterexample], example: Phrase) -> Slip | None:
    """The slip of a formula with no repair, if it can only lie in one piece of shorthand.

    That is so if no claim that holds uses the piece, one other value of it mends this claim and
    another, and the same is true of no other piece. `example` says what the formula gives.
    """
    with unless_it_has_no_value():
        suspects = [
            name
            for name in Siblings(printed.claim).may_be_wrong(printed.used)
            if sum(_one_factor_mends(name, printed, x) for x in known[:_COMPARED]) > 1
        ]
        if len(suspects) == 1:
            says = [f"it is wrong by more than a small edit: {printed.claim.label} ", *example]
            return Slip(says, key=f"shorthand {suspects[0]}", within=suspects[0])
    return None
