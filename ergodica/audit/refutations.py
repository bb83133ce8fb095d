"""What is said of a false formula: its counterexample, repairs, and the right formula."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

from flint import fmpq

from ergodica.audit import clock, printed, proofs
from ergodica.audit.evidence import Evidence
from ergodica.audit.formula_trials import FormulaTest
from ergodica.audit.limits import Special
from ergodica.audit.rates import Entries
from ergodica.audit.repairs import Editor, Repair, that_pass, written_out
from ergodica.audit.statements import Counterexample, CounterexampleSearch, indices_of, statement_of
from ergodica.audit.trials import Trial, Trials, one_at_each_size, trials_for
from ergodica.audit.verdicts import Derived, Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.floats import right_digits
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError, UndefinedError
from ergodica.symbolic.fixed_size.closed_form import ClosedForms
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import fraction_text, to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_KNOWN = 8  # counterexamples on which an edit is tried first


def value_texts(value: Any, fraction: bool = True) -> tuple[str, str]:
    """An exact value as text, and to ten digits."""
    if isinstance(value, UndefinedError):
        return "undefined", f"undefined ({value.message})"
    rounded = printed.significant(printed.true_value(right_digits.of_exact([value], 20)[0]), 10)
    if isinstance(value, (Node, *SPECIAL)):
        return rounded, rounded
    exact = fraction_text(rationals.to_fraction(value))
    return exact, exact if len(exact) < 12 and (fraction or "/" not in exact) else rounded.rstrip(
        "0"
    ) if "." in rounded and "e" not in rounded else rounded


def at_indices(expr: Expr, env: dict[str, int], model: Model) -> Expr:
    """`expr` with each `P[...]` that can be given its numbers."""

    def numbered(node: Expr) -> Expr:
        known = {*env, *model.sizes, *model.define}
        if node.op != "index" or node.value != "P" or not tree.free_names(node) <= {"P", *known}:
            return node
        try:
            return node.having([tree.num(Evaluator(model).integer(a, env)) for a in node.args])
        except InputError:
            return node

    simple = expr.op in ("index", "add", "mul") and not any(
        node.op in ("sum", "prod", "call") and any(n.value == "P" for n in node.walk())
        for node in expr.walk()
    )
    return expr.rewrite(numbered) if simple else expr


def right_formula(found: Counterexample, model: Model) -> str:
    """The derived formula of the left side at the counterexample's sizes, if it is short."""
    left, right = found.part.args
    model = model.changed(sizes=found.trial.chain.model.sizes)
    anchors = {
        at_indices(n, found.env, model) for n in right.walk() if n.op == "index" and n.value == "P"
    }
    anchor = next(iter(anchors)) if len(anchors) == 1 else tree.ONE
    if not tree.free_names(anchor) <= {"P"}:
        anchor = tree.ONE
    try:
        with limits.limits(states=200):
            chain = symbolic_chain(model)
            measure = Measures(chain).value(tree.div(left, anchor), found.env)
            deriver = ClosedForms(chain, [measure])
            formula = deriver.formula(measure)
            deriver.write([formula])
    except ErgodicaError:
        return ""
    if formula.form in ("shared", "undefined") or chain.model.fixed != model.fixed:
        return ""
    return to_text(
        tree.compare(at_indices(left, found.env, model), "==", tree.mul(formula.tree, anchor))
    )


def _is_measure(expr: Expr, model: Model, env: dict[str, int]) -> bool:
    return Use.DISTRIBUTION in model.scope.check(expr, Use.MEASURE, env)


def finding_of(found: Counterexample, model: Model) -> Finding:
    """The side that asks about the chain is what is computed; the other is what is printed."""
    part, values, plain = found.part, (found.left, found.right), type(found.trial) is Trial
    if plain and [_is_measure(side, model, found.env) for side in part.args] == [False, True]:
        part, values = part.having(part.args[::-1]), values[::-1]
    (computed, computed_decimal), (claimed, claimed_decimal) = map(value_texts, values)
    more = {"printed_decimal": claimed_decimal, "computed_decimal": computed_decimal}
    suggestion = f"so {to_text(found.part)} fails" * (part.value != ("==",))
    if (
        plain
        and not suggestion
        and not found.trial.function_values
        and (formula := right_formula(Counterexample(found.trial, found.env, part, *values), model))
    ):
        more["formula_at_these_sizes"] = formula
    left = part.args[0]
    if isinstance(found.trial, Entries):
        left = left.having(
            [tree.num(found.trial.chain.evaluator.integer(arg, found.env)) for arg in left.args]
        )
        if not found.trial.function_values:
            more["formula_at_these_sizes"] = found.trial.formula(left, model)
    quantity = to_text(at_indices(left, found.env, found.trial.chain.model))
    at = {**found.trial.point(part.args), **found.env}
    return Finding("refuted", at, quantity, claimed, computed, suggestion, more)


def _repairs(
    claim: Claim,
    statement: Expr,
    indices: Indices,
    trials: Callable[[], Iterable[Trial]],
    known: list[Counterexample],
    confirm: Callable[[Expr, Indices], bool],
) -> list[Repair]:
    """Edits of the formula, or else of the shorthand that it uses, or else of its range.

    One that passes all of `trials` must also pass `confirm`.
    """

    def quick(edited: Expr) -> bool:
        search = CounterexampleSearch()
        return all(search.failure(edited, c.trial, c.env) is None for c in known)

    def full(edited: Expr, own: Indices = indices) -> bool:
        search = CounterexampleSearch()
        if any(search.failures(edited, own, one_at_each_size(trials()))):
            return False
        if not search.instances or any(tally.doubt for tally in search.tallies.values()):
            return False
        return confirm(edited, own)

    def edits(whole: Expr, tried: Collection[Expr]) -> Iterable[Repair]:
        """The side that names what the formula is for stays as it is."""
        if whole.op != "cmp" or len(whole.args) != 2:
            return editor.edits(whole, tried=tried)
        found = editor.edits(tree.compare(tree.ZERO, "==", whole.args[1]), tried=tried)
        return (
            Repair(whole.having([whole.args[0], r.whole.args[1]]), r.old, r.new)
            for r in found
            if r.whole.args[0] == tree.ZERO and r.old.op != "cmp"
        )

    editor = Editor(claim.model, indices.names, statement)
    for whole in dict.fromkeys(
        [statement, written_out(statement, claim.model, claim.shared["shorthand"])]
    ):
        if found := that_pass(
            edits(whole, set() if whole is statement else set(statement.walk())), quick, full
        ):
            return found
    narrower = editor.edits(indices.condition, only_offsets=True) if indices.names else []

    def still_says_something(edited: Expr) -> bool:
        """A range that is empty wherever the formula failed has mended nothing."""
        own = Indices(edited, claim.model.scope)
        return any(list(own.values(c.trial.chain.evaluator)) for c in known)

    return that_pass(
        narrower,
        still_says_something,
        lambda edited: full(statement, Indices(edited, claim.model.scope)),
    )[:1]


def _inherited(claim: Claim, known: list[Counterexample]) -> str:
    """An earlier false formula that is off by the very same factor wherever this one is."""

    def factor(found: Counterexample) -> Any:
        plain = isinstance(found.left, fmpq) and isinstance(found.right, fmpq) and found.left != 0
        return found.right / found.left if plain and found.part.value == ("==",) else None

    telling = [c for c in known if c.trial.generic and type(c.trial) is Trial]
    if len({factor(c) for c in telling} - {None}) < 2:
        return ""
    for other in itertools.takewhile(lambda other: other is not claim, claim.shared["claims"]):
        if other.fields.keys() & {"formula", "latex"} and other.fields.get(
            "given"
        ) == claim.fields.get("given"):
            with suppress(InputError):
                indices = indices_of(other)
                statement = statement_of(other, "formula", indices)
                assume = checked.expressions(other.fields.get("assume"), other.at("assume"))
                comparable = [c for c in telling if sampling.holds(c.trial.chain.model, assume)]
                theirs = [
                    {
                        factor(f)
                        for f in CounterexampleSearch().failures(statement, indices, [c.trial])
                    }
                    for c in comparable
                ]
                matches = [
                    factor(c) in own - {None}
                    for c, own in zip(comparable, theirs, strict=True)
                    if own
                ]
                if len(matches) > 1 and all(matches):
                    return other.label
    return ""


def refuted(
    claim: Claim,
    trials: Trials,
    statement: Expr,
    indices: Indices,
    each: Callable[[], Iterable[Trial]],
    first: Counterexample,
) -> Outcome:
    finding = finding_of(first, trials.model)
    outcome = Outcome("refuted", "false; this is the smallest counterexample found", [finding])
    clock.so_far(outcome)

    def confirm(edited: Expr, own: Indices) -> bool:
        """It has thresholds of its own; and an inequality may well fail at other rates."""
        if isinstance(first.trial, Special):
            return True
        test = FormulaTest(edited, own, trials.model, isinstance(first.trial, Entries))
        more = trials_for(claim, [edited], own)
        more.choices += trials.premises.chooser.beyond(dict(first.trial.chain.model.sizes))
        if not test.has_corners:
            more.choices = [choice for choice in more.choices if choice not in trials.choices]
            return not any(map(test.fails, one_at_each_size(more)))
        with clock.keeping(lambda _: None):
            found = Evidence(more, test).weigh()
        return found is not None and found.holds

    with suppress(LimitError):  # the verdict stands even if there is no time left for advice
        failing = itertools.groupby(
            CounterexampleSearch().failures(statement, indices, each()), lambda c: id(c.trial.chain)
        )
        known = [next(group) for _, group in itertools.islice(failing, 4 * _KNOWN)]
        some = known[:: len(known) // _KNOWN or 1]
        finding.repairs = _repairs(claim, statement, indices, each, some, confirm)
        if earlier := _inherited(claim, known):
            finding.suggestion = f"false only through {earlier}: it is off by the same factor"
            outcome.more["inherited_from"] = earlier
        if type(first.trial) is Trial and first.part.value == ("==",):
            places = [
                (c.trial.chain.model.sizes, at_indices(c.part.args[0], c.env, c.trial.chain.model))
                for c in known
            ]
            outcome.derived = proofs.derived_formula(claim, trials, places)
    if not outcome.derived and (text := finding.more.get("formula_at_these_sizes")):
        sizes = [
            tree.compare(tree.name(k), "==", tree.num(v))
            for k, v in first.trial.chain.model.sizes.items()
            if isinstance(v, int)
        ]
        outcome.derived = [Derived(parse(text), tree.both(*sizes))]
    name = first.part.args[0].value
    if not outcome.derived and type(first.trial) is Trial and name in claim.model.measures:
        outcome.derived = [Derived(tree.compare(tree.name(name), "==", claim.model.measures[name]))]
    return outcome
