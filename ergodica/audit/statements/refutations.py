"""What is said of a false formula: its counterexample, its repairs, and the right formula.

Only the counterexample is needed for the verdict. The rest is advice, and is dropped if it meets a
limit. A *repair* is a single edit that seems to make the formula true. There are thousands of
edits, so they are sifted by ever dearer tests: at some known counterexamples, at one trial of each
size, and at the sizes that the edited formula itself calls for. A repair is not proved.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from ergodica.audit import provisional
from ergodica.audit.evidence.premises import Trials, assumptions_of, one_at_each_size, trials_for
from ergodica.audit.evidence.proofs import GeneralResults
from ergodica.audit.evidence.stages import weigh
from ergodica.audit.evidence.trials import IndexValues
from ergodica.audit.number_texts import value_texts
from ergodica.audit.statements.edits import Editor, that_pass, written_out
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion, Subject
from ergodica.audit.statements.generator_entries import GeneratorEntry, derived_rate, ends_of
from ergodica.audit.statements.reading import has_two_sides, indices_of, is_measure, statement_of
from ergodica.audit.statements.special_cases import SpecialCase
from ergodica.audit.verdicts import Derived, Finding, Outcome, Repair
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
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model

_FAILING_TRIALS = 32  # from each of which one counterexample is kept for the advice
_QUICK = 8  # about so many of them, evenly spread, serve to sift the edits
_FORMULA_STATES = 200  # beyond which a formula at fixed sizes is too long to be of use


def refutation(claim: Claim, trials: Trials, criterion: FormulaCriterion) -> Outcome:
    """The outcome of a formula that fails at one of `trials`."""
    failures = criterion.counterexamples(trials)
    first, is_plain = next(failures), criterion.subject.is_plain
    finding = _finding(first, criterion)
    outcome = Outcome("refuted", "false; this is the smallest counterexample found", [finding])
    provisional.record(outcome)
    with suppress(LimitError):
        by_trial = itertools.groupby(itertools.chain([first], failures), lambda c: c.trial)
        known = [next(group) for _, group in itertools.islice(by_trial, _FAILING_TRIALS)]
        some = known[:: len(known) // _QUICK or 1]
        finding.repairs = repairs_of(claim, trials, criterion, some)
        if is_plain and (earlier := _inherited_from(claim, known)):
            finding.suggestion = f"false only through {earlier}: it is off by the same factor"
            outcome.more["inherited_from"] = earlier
        if is_plain and tree.is_equation(first.comparison):
            places = [(c.trial.chain.model.sizes, _left_side(c)) for c in known]
            outcome.derived = GeneralResults(claim, trials.premises).formula_of(places)
    if outcome.derived:
        return outcome
    # With no formula for every size, give the one at these sizes, or else the measure's definition.
    name = first.comparison.args[0].value
    if text := finding.more.get("formula_at_these_sizes"):
        sizes = [
            tree.compare(tree.name(size), "==", tree.num(value))
            for size, value in first.trial.chain.model.sizes.items()
            if isinstance(value, int)
        ]
        outcome.derived = [Derived(parse(text), tree.both(*sizes))]
    elif is_plain and name in claim.model.measures:
        outcome.derived = [Derived(tree.compare(tree.name(name), "==", claim.model.measures[name]))]
    return outcome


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


def _factor(found: Counterexample) -> fmpq | None:
    """By which an equation is off, if both its sides are rational."""
    rational = isinstance(found.left, fmpq) and isinstance(found.right, fmpq) and found.left != 0
    return found.right / found.left if rational and tree.is_equation(found.comparison) else None


def _inherited_from(claim: Claim, known: list[Counterexample]) -> str:
    """The label of an earlier false formula that is off by the same factors as this one."""
    generic = [found for found in known if found.trial.is_generic]
    if len(set(map(_factor, generic)) - {None}) < 2:  # one constant factor may be a coincidence
        return ""
    for other in itertools.takewhile(lambda other: other is not claim, claim.shared["claims"]):
        if other.is_formula and other.fields.get("given") == claim.fields.get("given"):
            with suppress(InputError):
                if _is_off_alike(other, generic):
                    return other.label
    return ""


def _is_off_alike(other: Claim, known: list[Counterexample]) -> bool:
    """Whether `other` fails in two or more of these trials, and in each by the same factor."""
    indices = indices_of(other)
    criterion = FormulaCriterion(
        statement_of(other, "formula", indices), indices, other.model, Subject()
    )
    assumed, matches = assumptions_of(other), []
    for found in known:
        applies = sampling.holds(found.trial.chain.model, assumed)
        if applies and (factors := set(map(_factor, criterion.counterexamples([found.trial])))):
            matches.append(_factor(found) in factors - {None})
    return len(matches) > 1 and all(matches)


def repairs_of(
    claim: Claim, trials: Trials, false: FormulaCriterion, known: list[Counterexample]
) -> list[Repair]:
    """Edits of the formula, or else of the shorthand that it uses, or else of its range.

    `known` has some of its counterexamples, the smallest first.
    """
    statement, indices, subject = false.statement, false.indices, false.subject
    editor = Editor(claim.model, indices.names, statement)

    def criterion_of(statement: Expr, indices: Indices) -> FormulaCriterion:
        return FormulaCriterion(statement, indices, false.model, subject)

    def mends_known(edited: Expr) -> bool:
        criterion = criterion_of(edited, indices)
        return all(criterion.failure(c.trial, c.env) is None for c in known)

    def holds(edited: Expr) -> bool:
        return _passes(claim, trials, criterion_of(edited, indices), known[0])

    if found := that_pass(_edits(editor, statement), mends_known, holds):
        return found
    expanded = written_out(statement, claim.model, claim.shared["shorthand"])
    if expanded != statement:
        edits = _edits(editor, expanded, tried=set(statement.walk()))
        if found := that_pass(edits, mends_known, holds):
            return found
    if not indices.names:
        return []

    def still_says_something(edited: Expr) -> bool:
        """A range that is empty wherever the formula failed has mended nothing."""
        own = Indices(edited, claim.model.scope)
        return any(list(own.values(c.trial.chain.evaluator)) for c in known)

    def holds_over(edited: Expr) -> bool:
        own = Indices(edited, claim.model.scope)
        return _passes(claim, trials, criterion_of(statement, own), known[0])

    return that_pass(editor.offsets(indices.condition), still_says_something, holds_over)[:1]


def _edits(editor: Editor, statement: Expr, tried: Collection[Expr] = ()) -> Iterator[Repair]:
    """Of two sides, the left names what the formula is for, and so stays as it is."""
    if not has_two_sides(statement):
        yield from editor.edits(statement, tried)
        return
    left, right = statement.args
    for edit in editor.edits(tree.compare(tree.ZERO, "==", right), tried):
        if edit.whole.args[0] == tree.ZERO and edit.old.op != "cmp":
            yield replace(edit, whole=statement.having([left, edit.whole.args[1]]))


def _passes(claim: Claim, trials: Trials, edited: FormulaCriterion, first: Counterexample) -> bool:
    """Whether an edited formula holds at the printed one's `trials`, and then at its own."""
    if any(map(edited.fails, one_at_each_size(filter(edited.subject.view, trials)))):
        return False
    if not edited.has_instances or any(tally.doubt for tally in edited.tallies.values()):
        return False
    if isinstance(edited.subject, SpecialCase):
        return True
    # The edit may have thresholds of its own, or may only have moved the fault to larger sizes.
    own = trials_for(claim, [edited.statement], edited.indices)
    own.choices += trials.premises.chooser.beyond(dict(first.trial.chain.model.sizes))
    if not edited.may_fail_in_a_corner():
        own.choices = [choice for choice in own.choices if choice not in trials.choices]
        return not any(map(edited.fails, one_at_each_size(own)))
    with provisional.kept_by(lambda _: None):  # what is found here is not about the printed claim
        outcome = weigh(own, edited)
    return outcome is not None and outcome.holds
