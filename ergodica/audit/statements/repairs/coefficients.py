"""The model's rate for a move, written in a claim's own indices, and how a printed one differs.

The rate is read off the rules: each rule that makes the move, with the state put in and with the
branches settled that go one way throughout the claim's range. It is then compared in numbers with
the chain at each instance, and is dropped unless it agrees.

Printed and right rates are compared term by term, so any number of slips is found in one rate.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.slips import Slip
from ergodica.audit.statements.repairs.drafts import (
    STATEMENT,
    Draft,
    given_names,
    state_at,
    unless_it_has_no_value,
    written_out,
)
from ergodica.audit.statements.repairs.routes import replaced
from ergodica.audit.statements.repairs.tidying import signed, signed_terms, tidy, total
from ergodica.audit.statements.repairs.wording import extra_term, instead, rates_in, told
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.parts import Rule
from ergodica.symbolic.model.scope import Use
from ergodica.symbolic.model.statement import Phrase


class RatePart(NamedTuple):
    """One term of a rate, with its sign, and the rule that it comes from if that is known."""

    term: Expr
    rule: str = ""


@dataclass(frozen=True)
class PrintedMove:
    """A move between two states, which are given as trees in the indices of a claim.

    With no `target` it stands for all the moves out of `source`. At each of `instances` the source
    is a state of the chain.
    """

    draft: Draft
    source: Sequence[Expr]
    target: Sequence[Expr] | None
    instances: Sequence[tuple[Trial, IndexValues]]

    @property
    def _name(self) -> Phrase:
        if self.target is None:
            return [" the rate out"]
        return [" the rate from ", tree.index("P", *self.source)]

    def values(self, expr: Expr) -> Iterator[AnyNumber]:
        return (trial.chain.evaluator.value(expr, env) for trial, env in self.instances)

    def agree(self, a: Expr, b: Expr) -> bool:
        return self._has_values(a, self.values(b))

    def _rates_of(self, rule: Rule) -> list[AnyNumber]:
        rates = []
        for trial, env in self.instances:
            chain = trial.chain
            source = chain.index[state_at(self.source, trial, env)]
            target = self.target and chain.index.get(state_at(self.target, trial, env), -1)
            moves = [(j, rate) for i, j, rate in chain.moves[rule.name] if i == source != j]
            rates.append(circuit.total([0, *(rate for j, rate in moves if target in (None, j))]))
        return rates

    def _has_values(self, expr: Expr, rates: Iterable[AnyNumber]) -> bool:
        with unless_it_has_no_value():
            triples = zip(self.instances, self.values(expr), rates, strict=True)
            return all(trial.equal(x, y) for (trial, _), x, y in triples)
        return False

    def _settled(self, node: Expr) -> Expr:
        """The branch of an `if`, a `min` or a `max` that is taken at every instance, if one is."""
        branches = node.args[1:] if node.op == "if" else ()
        if tree.is_call(node, "min", "max") and len(node.args) > 1:
            branches = node.args
        known = {*self.draft.model.scope.kinds, *(k for _, env in self.instances[:1] for k in env)}
        if not {x.value for x in node.find("name")} <= known:  # it has the index of a sum
            return node
        return next((branch for branch in branches if self.agree(branch, node)), node)

    def _at_source(self, expr: Expr, in_full: bool) -> Expr:
        model = self.draft.model
        opened = {
            name: definition
            for name, definition in model.define.items()
            if Use.STATE in model.scope.uses[name] or (in_full and self._may_open(name))
        }
        state = dict(zip(model.scope.variables, self.source, strict=True))
        return tidy(tree.substitute(written_out(expr, opened), state).rewrite(self._settled))

    def _may_open(self, name: str) -> bool:
        """Neither a function that the claim leaves unknown or gives, nor a name such as K."""
        given = given_names(self.draft.claim)
        unknown = {name for trial, _ in self.instances for name in trial.chain.evaluator.functions}
        return self.draft.model.scope.is_function(name) and name not in given | unknown

    def rate(self, in_full: bool = False) -> list[RatePart] | None:
        """None if no tree is right at every instance. `in_full` opens the model's functions."""
        parts = []
        for rule in self.draft.model.rules:
            rates = self._rates_of(rule)
            if all(rate == 0 for rate in rates):
                continue
            own = self._at_source(rule.rate, in_full)
            if not self._has_values(own, rates):
                own = Expr("if", [self._at_source(self._fires(rule), False), own, tree.ZERO])
            if not self._has_values(own, rates):
                return None
            parts += [RatePart(signed(sign, term), rule.name) for sign, term in signed_terms(own)]
        return parts

    def _fires(self, rule: Rule) -> Expr:
        """The conditions of the rule that some instance fails, in the state variables."""
        variables = self.draft.model.scope.variables
        conditions = tree.conjuncts(rule.when)
        if self.target is not None:
            for name, source, target in zip(variables, self.source, self.target, strict=True):
                step = tidy(tree.add(target, tree.neg(source)))
                moved = tree.add(tree.name(name), step)
                conditions.append(tree.compare(rule.to.get(name, tree.name(name)), "==", moved))
        return tree.both(
            *(x for x in conditions if not self.agree(self._at_source(x, False), tree.ONE))
        )

    def compared(self, printed: Expr) -> tuple[Expr, list[Slip]] | None:
        """The printed rate with its slips mended, and those slips."""
        rates = (self.rate(), self.rate(in_full=True))
        found = [self._against(printed, right) for right in rates if right is not None]
        return min(found, key=lambda pair: len(pair[1]), default=None)

    def _against(self, printed: Expr, right: list[RatePart]) -> tuple[Expr, list[Slip]]:
        terms = [signed(sign, term) for sign, term in signed_terms(printed)]
        wrong, missing = [], list(right)
        for k, term in enumerate(terms):
            if same := [part for part in missing if self.agree(term, part.term)]:
                missing.remove(same[0])
            else:
                wrong.append(k)
        if self.agree(tree.add(*(terms[k] for k in wrong)), tree.add(*(x.term for x in missing))):
            return printed, []
        model, slips = self.draft.model, []
        for k in wrong:
            old, terms[k] = terms[k], tree.ZERO
            slip = extra_term(tree.unsigned(old), model, [" in", *self._name])
            for part in missing:
                if found := self._turned_into(old, part.term):
                    terms[k], slip = found[0], self._placed(found[1])
                    missing.remove(part)
                    break
            slips.append(slip)
        slips += [
            missing_term(part, self.draft, part.term, [" in", *self._name]) for part in missing
        ]
        return total(signed_terms(tree.add(*terms, *(part.term for part in missing)))), slips

    def _placed(self, slip: Slip) -> Slip:
        """The same term may be right in the rate out, so a rate in says which it is."""
        where: Phrase = [", in", *self._name] if self.target else []
        return replace(slip, says=[*slip.says, *where], repair=[*slip.repair, *where])

    def _turned_into(self, old: Expr, new: Expr) -> tuple[Expr, Slip] | None:
        """`old` as it should be, if it was meant for `new`: by an edit, or by their parameters."""
        model = self.draft.model
        for edit in self.draft.editor().edits(STATEMENT, old):
            if self.agree(edited := replaced(old, dict.fromkeys(edit.routes, edit.new)), new):
                return edited, told(old, edit, model)
        rates = [model.depends_on(term) & model.settings.keys() for term in (old, new)]
        if rates[0] and rates[0] == rates[1]:
            return new, replace(instead(old, new), key=f"multiple of {' '.join(sorted(rates[0]))}")
        return None


def missing_term(part: RatePart, draft: Draft, shown: Expr, where: Phrase = ()) -> Slip:
    """Terms that one rule would have supplied are one slip, wherever they are missing."""
    what: Phrase = ["the term ", shown]
    rates = draft.model.depends_on(part.term) & draft.model.settings.keys()
    key = f"no {' '.join(sorted(rates)) or rates_in(part.term, draft.model)} of {part.rule}"
    return Slip(
        [*what, " is missing", *where],
        ["add ", *what, *([" to", *where[1:]] if where else [])],
        key,
    )
