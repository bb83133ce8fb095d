"""Solving a block of one phase, fed at one level only, by the ratios of neighbouring levels.

Take the levels above the one that is fed; those below are alike. Let u(n) and d(n) be the rates up
and down within the phase, and x(n) the rate out of it. The *escape rate* e(n), at which level n is
left never to come back down past it in this phase, follows from the far end by

    e(n) = x(n) + u(n) e(n + 1)/(d(n + 1) + e(n + 1)),

and then P(n) = P(n - 1) u(n - 1)/(d(n) + e(n)). Nothing is subtracted.
"""

from __future__ import annotations

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.every_size.derive.prototype import PhaseLevel
from ergodica.symbolic.every_size.derive.relations import (
    Recurrence,
    RecurrencePlan,
    Recurrences,
    Relation,
    StateBlock,
)
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.solution import Step
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, condition_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr


def by_ratios(block: StateBlock, plan: RecurrencePlan) -> Recurrences | None:
    """A recurrence for each state of `block`, if it is of this kind. Adds e(n) to `plan`."""
    prototype, phases = block.prototype, {phase for phase, _ in block.states}
    fed = {level for _, _, level in block.feeds}
    if len(phases) > 1 or len(fed) > 1 or len(plan.define) + 2 > len(prototype.spare_names):
        return None
    (phase,) = phases
    # If the anchor is in this phase and is all that feeds the block, it serves as the centre.
    beside_anchor = all(s == plan.anchor and s[0] == phase for _, s, _ in block.feeds)
    centre = plan.anchor if beside_anchor else (phase, block.feeds[0][2])
    known: Recurrences = {}
    escapes = []
    for direction in (1, -1):
        side = _SideOfCentre(block, centre, direction, prototype.spare_names[len(plan.define)])
        if side.levels:
            side.define_escape(plan)
            known.update({(phase, level): side.recurrence(level) for level in side.levels})
            escapes.append(side.lost_outwards(centre[1]))
    if not beside_anchor:
        inflow = block.balance("", [centre], centre[1], prototype.n).right
        exits = (move for move, target in prototype.out[centre] if target not in block.states)
        leaving = sum(escapes, prototype.total(exits, prototype.n))
        right = {key: rate / leaving for key, rate in inflow.items() if key not in block.states}
        known[centre] = Recurrence(Relation(centre[1], prototype.n, right), 1)
    return known


class _SideOfCentre:
    """The levels of a block beyond `centre` in `direction`. Their escape rate is called `name`."""

    def __init__(self, block: StateBlock, centre: PhaseLevel, direction: int, name: str) -> None:
        self.block = block
        self.prototype = block.prototype
        self.centre = centre
        self.direction = direction
        self.name = name
        self.levels = [x for x in block.levels if (x - centre[1]) * direction > 0]

    def _rate(self, level: int, step: int | None, form: LinearForm) -> Quotient:
        """The rate along the phase by `step`, or out of the phase if that is None."""

        def way(move: Move, target: PhaseLevel) -> int | None:
            return move.step[0] if target in self.block.states or target == self.centre else None

        moves = self.prototype.out.get((self.centre[0], level), [])
        return self.prototype.total((m for m, target in moves if way(m, target) == step), form)

    def _escape(self, form: LinearForm) -> Quotient:
        return self.prototype.normalizer.of(tree.call(self.name, self.prototype.written(form)))

    def lost_outwards(self, level: int) -> Quotient:
        """The rate of moving outwards from `level`, never to return to it in this phase."""
        n, outwards = self.prototype.n, self.direction
        if level + outwards not in self.levels:
            return self.prototype.constant(0)
        beyond = self._escape(n + outwards)
        onward = self._rate(level, outwards, n) * beyond
        return onward / (self._rate(level + outwards, -outwards, n + outwards) + beyond)

    def define_escape(self, plan: RecurrencePlan) -> None:
        prototype, (phase, centre) = self.prototype, self.centre
        variable = prototype.level

        def formula(level: int) -> Expr:
            leaving = prototype.tree(self._rate(level, None, prototype.n), level)
            return tree.add(leaving, prototype.tree(self.lost_outwards(level), level))

        body = tree.ZERO
        for run in reversed(prototype.runs(self.levels, formula)):
            low, high = prototype.ends(run)
            within = condition_tree(between(low, prototype.n, high), [variable], prototype.written)
            body = Expr("if", [within, run.formula, body])
        plan.define[self.name] = Definition((variable,), body)
        text = (
            f"A phase is fed at level {to_text(prototype.written(prototype.form(centre)))} only, "
            f"so its three-term balance is solved by ratios. Let {self.name}({variable}) be the "
            f"rate of leaving level {variable} never to come "
            f"{'down' if self.direction > 0 else 'up'} past it in this phase. From the far end:"
        )
        where = tree.both(*prototype.system.phase_condition(phase)) if phase else None
        equation = tree.compare(tree.call(self.name, tree.name(variable)), "==", body)
        plan.steps.append(Step(text, where, (equation,)))

    def recurrence(self, level: int) -> Recurrence:
        n, phase, outwards = self.prototype.n, self.centre[0], self.direction
        state, before = (phase, level), (phase, level - outwards)
        inflow = self._rate(level - outwards, outwards, n - outwards)
        outflow = self._rate(level, -outwards, n) + self._escape(n)
        flow = Relation(level, n, {before: inflow}, {state: outflow}, "the flow along the phase")
        return Recurrence(Relation(level, n, {before: inflow / outflow}), outwards, [flow])
