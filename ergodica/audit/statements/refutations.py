"""What is said of a false formula: its counterexample and the right formula.

Only the counterexample is needed for the verdict. The rest is advice, and is dropped if it meets a
limit.
"""

from __future__ import annotations

import itertools
from contextlib import suppress

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials
from ergodica.audit.evidence.proofs import GeneralResults
from ergodica.audit.evidence.trials import IndexValues
from ergodica.audit.number_texts import value_texts
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.generator_entries import GeneratorEntry, derived_rate, ends_of
from ergodica.audit.statements.mending import mend
from ergodica.audit.statements.reading import is_measure
from ergodica.audit.verdicts import Derived, Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.symbolic import limits
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_FAILING_TRIALS = 32  # from each of which one counterexample is kept for the advice
_FORMULA_STATES = 200  # beyond which a formula at fixed sizes is too long to be of use


def refutation(claim: Claim, trials: Trials, criterion: FormulaCriterion) -> Outcome:
    """The outcome of a formula that fails at one of `trials`."""
    failures = criterion.counterexamples(trials)
    first, is_plain = next(failures), criterion.subject.is_plain
    finding = _finding(first, criterion)
    outcome = Outcome("refuted", "false; this is the smallest counterexample found", [finding])
    provisional.record(outcome)
    known = [first]
    with suppress(LimitError):
        by_trial = itertools.groupby(itertools.chain([first], failures), lambda c: c.trial)
        known = [next(group) for _, group in itertools.islice(by_trial, _FAILING_TRIALS)]
        if is_plain and tree.is_equation(first.comparison):
            places = [(c.trial.chain.model.sizes, _left_side(c)) for c in known]
            outcome.derived = GeneralResults(claim, trials.premises).formula_of(places)
    outcome.derived = outcome.derived or _last_resort(claim, first, finding, is_plain)
    provisional.record(outcome)
    with suppress(LimitError):
        mend(claim, trials, criterion, known, outcome)
    return outcome


def _last_resort(
    claim: Claim, first: Counterexample, finding: Finding, is_plain: bool
) -> list[Derived]:
    # With no formula for every size, give the one at these sizes, or else the measure's definition.
    name = first.comparison.args[0].value
    if text := finding.more.get("formula_at_these_sizes"):
        sizes = [
            tree.compare(tree.name(size), "==", tree.num(value))
            for size, value in first.trial.chain.model.sizes.items()
            if isinstance(value, int)
        ]
        return [Derived(parse(text), tree.both(*sizes))]
    if is_plain and name in claim.model.measures:
        return [Derived(tree.compare(tree.name(name), "==", claim.model.measures[name]))]
    return []


def _finding(found: Counterexample, criterion: FormulaCriterion) -> Finding:
    """The left side is reported as computed and the right as printed, unless only the right side
    asks about the chain.
    """
    trial, env, subject = found.trial, found.env, criterion.subject
    model = criterion.model.changed(sizes=trial.chain.model.sizes)
    (left, right), values = found.comparison.args, [found.left, found.right]
    if subject.is_plain and not is_measure(left, model, env) and is_measure(right, model, env):
        left, right, values = right, left, values[::-1]
    (computed, computed_decimal), (claimed, claimed_decimal) = map(value_texts, values)
    more = {"printed_decimal": claimed_decimal, "computed_decimal": computed_decimal}
    is_equation = tree.is_equation(found.comparison)
    # A formula would be in the model's own functions, so none is given if those were replaced.
    has_formula, formula = is_equation and not trial.function_values, None
    if isinstance(subject, GeneratorEntry):
        source, target = ends_of(left, trial.chain, env)
        quantity = left.having(map(tree.num, (*source, *target)))
        formula = derived_rate(model, source, target) if has_formula else None
    else:
        quantity = _with_states_numbered(left, env, trial.chain.model)
        if has_formula and subject.is_plain:
            formula = _formula_at_sizes(left, right, env, model)
    if formula is not None:
        more["formula_at_these_sizes"] = to_text(tree.compare(quantity, "==", formula))
    at = {**trial.point([left, right]), **env}
    suggestion = "" if is_equation else f"so {to_text(found.comparison)} fails"
    return Finding("refuted", at, to_text(quantity), claimed, computed, suggestion, more)


def _left_side(found: Counterexample) -> Expr:
    return _with_states_numbered(found.comparison.args[0], found.env, found.trial.chain.model)


def _with_states_numbered(expr: Expr, env: IndexValues, model: Model) -> Expr:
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


def _formula_at_sizes(left: Expr, right: Expr, env: IndexValues, model: Model) -> Expr | None:
    """What `right` should be at the model's sizes, if that is short.

    If `right` has just one probability, such as P[0], the formula is a multiple of it too.
    """
    anchors = {_with_states_numbered(n, env, model) for n in right.walk() if is_probability(n)}
    anchor = anchors.pop() if len(anchors) == 1 else tree.ONE
    if not tree.free_names(anchor) <= {"P"}:
        anchor = tree.ONE
    try:
        with limits.limits(states=_FORMULA_STATES):
            chain = symbolic_chain(model)
            measure = Measures(chain).value(tree.div(left, anchor), env)
            forms = ClosedForms(chain, [measure])
            formula = forms.formula(measure)
            forms.write([formula])
    except ErgodicaError:
        return None
    if formula.form in ("shared", "undefined") or chain.model.fixed != model.fixed:
        return None
    return tree.mul(formula.tree, anchor)
