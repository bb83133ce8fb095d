"""The slips in a printed balance equation, mended one after another.

A *fault* is a wrong coefficient in one instance. Faults are of one *sort* if they concern the same
neighbour of the equation's own state. Each round looks for an edit that ends every fault of some
sort and makes no new one: in the range, in the shorthand, in a wrong term, or by a bracket. What
is left is compared with the rules, term by term, and missing flows are added.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.statements.printed_equations import (
    Coefficients,
    EquationInstance,
    PrintedEquation,
    coefficients_of,
)
from ergodica.audit.statements.reading import branches_on_rates
from ergodica.audit.statements.repairs.coefficients import (
    PrintedMove,
    RatePart,
    missing_term,
)
from ergodica.audit.statements.repairs.drafts import (
    RANGE,
    STATEMENT,
    Draft,
    state_at,
    unless_it_has_no_value,
)
from ergodica.audit.statements.repairs.edits import Edit, EditKind, supplies_a_rate
from ergodica.audit.statements.repairs.routes import Route, replaced
from ergodica.audit.statements.repairs.siblings import Siblings
from ergodica.audit.statements.repairs.tidying import shifted, signed, signed_terms
from ergodica.audit.statements.repairs.wording import extra_term
from ergodica.symbolic import progress
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.chain import State

_Fault: TypeAlias = tuple[int, State]  # the position of an instance, and the state of the term

_Run: TypeAlias = tuple[str, Expr, Expr]  # the index of a sum, and its two ends

_SHORTEST_RUN = 4  # missing states of one instance that call for a sum
_MOST_ROUNDS = 12  # an equation with more slips is not this model's
_MOST_MISSING = 6  # flows that are added to one equation


def _terms_with_routes(expr: Expr, route: Route, sign: int) -> Iterator[tuple[Route, int, Expr]]:
    if expr.op in ("add", "neg"):
        for k, arg in enumerate(expr.args):
            yield from _terms_with_routes(arg, (*route, k), -sign if expr.op == "neg" else sign)
    elif expr != tree.ZERO:
        yield route, sign, expr


class EquationSearch:
    """`instances` are those of the printed equation, the ones at ordinary sizes first."""

    def __init__(
        self,
        printed: PrintedEquation,
        instances: Sequence[EquationInstance],
        may_narrow: bool = True,
    ) -> None:
        self._may_narrow = may_narrow
        assert printed.state is not None
        self._printed, self._own, self._instances = printed, printed.state.args, instances
        self._siblings = Siblings(printed.claim)
        self._orientation = 1 if sum(x.orientation for x in instances) >= 0 else -1
        self._known: dict[tuple[Expr, int], Coefficients] = {}

    def _terms(self, draft: Draft) -> list[tuple[Route, int, Expr]]:
        """Each with the sign that it has in the flow in less the flow out."""
        left, right = draft.statement.args
        terms = list(_terms_with_routes(right, (1,), self._orientation))
        if not self._printed.differential:
            terms += _terms_with_routes(left, (0,), -self._orientation)
        return terms

    def _point(self, k: int) -> tuple[Trial, IndexValues]:
        instance = self._instances[k]
        assert isinstance(instance.trial, Trial)
        return instance.trial, instance.env

    def _coefficients(self, draft: Draft, term: Expr, k: int) -> Coefficients:
        trial, env = self._point(k)
        if draft.shorthand:
            return coefficients_of(term, draft.seen(trial).chain.evaluator, env)
        if (term, k) not in self._known:
            self._known[term, k] = coefficients_of(term, trial.chain.evaluator, env)
        return self._known[term, k]

    def faults(self, draft: Draft, among: Iterable[int] | None = None) -> Iterator[_Fault]:
        terms = self._terms(draft)
        for k in range(len(self._instances)) if among is None else among:
            if draft.covers(*self._point(k)):
                net: Coefficients = {}
                for _, sign, term in terms:
                    for state, x in self._coefficients(draft, term, k).items():
                        net[state] = net.get(state, 0) + sign * x
                wrong = replace(self._instances[k], coefficients=net).wrong_states()
                yield from ((k, state) for state in wrong)

    def _sort(self, fault: _Fault) -> State:
        own = self._instances[fault[0]].state
        return tuple(a - b for a, b in zip(fault[1], own, strict=True))

    def mended(self, draft: Draft) -> Draft:
        """The draft with as many faults mended as could be."""
        for _ in range(_MOST_ROUNDS):
            faults = list(self.faults(draft))
            better = self._improved(draft, faults) if faults else None
            if better is None:
                break
            draft = better
        for _ in range(_MOST_ROUNDS):
            if (better := self._one_term_compared(draft)) is None:
                break
            draft = better
        return self._with_missing_flows(draft)

    def _candidates(self, draft: Draft, examples: Sequence[_Fault]) -> Iterator[Edit]:
        editor = draft.editor()
        if self._may_narrow:
            yield from editor.of_range(RANGE, draft.range)
        suspects = self._siblings.may_be_wrong(draft.used)
        shared = [x for x in suspects if any(s.printed_faults for s in self._siblings.users(x))]
        yield from draft.shorthand_edits(shared)
        routes = [
            route
            for route, _, term in self._terms(draft)
            if any(self._is_suspect(draft, term, fault) for fault in examples)
        ]
        edits = editor.edits(STATEMENT, draft.statement, routes)
        # A missing rate is left to the comparison with the rules, which knows whose it is.
        yield from (edit for edit in edits if not supplies_a_rate(edit, draft.model))
        for side in (1,) if self._printed.differential else (0, 1):
            old = draft.statement.args[side]
            yield Edit(EditKind.SIGN, STATEMENT, ((side,),), old, tree.neg(old))
            yield from editor.brackets(STATEMENT, draft.statement, (side,))
        yield from draft.shorthand_edits([name for name in suspects if name not in shared])

    def _is_suspect(self, draft: Draft, term: Expr, fault: _Fault) -> bool:
        """A term of the wrong state is, and so is one of no state: its index may be the slip."""
        k, state = fault
        states = self._coefficients(draft, term, k)
        return state in states or not states.keys() & self._instances[k].trial.chain.index.keys()

    def _improved(self, draft: Draft, faults: list[_Fault]) -> Draft | None:
        examples = list({self._sort(fault): fault for fault in reversed(faults)}.values())
        among, before = sorted({k for k, _ in examples}), set(faults)
        best, fewest, best_part = None, len(examples), RANGE
        for count, edit in enumerate(self._candidates(draft, examples)):
            progress.report("trying repairs", count)
            # The parts come in the order of preference, but a range yields to an edit as good.
            if best_part not in (RANGE, edit.part):
                break
            to_beat = fewest + (best is not None and best_part == RANGE != edit.part)
            with unless_it_has_no_value():
                edited = draft.edited(edit)
                quick = set(self.faults(edited, among))
                if not quick <= before or self._sorts(quick) >= to_beat:
                    continue
                after = set(self.faults(edited))
                is_better = after <= before and self._sorts(after) < to_beat
                if is_better and self._is_fair(draft, edited, edit):
                    best, fewest, best_part = edited, self._sorts(after), edit.part
                    if not fewest and edit.part != RANGE:
                        break
        return best

    def _sorts(self, faults: Iterable[_Fault]) -> int:
        return len(set(map(self._sort, faults)))

    def _is_fair(self, draft: Draft, edited: Draft, edit: Edit) -> bool:
        if edit.part == STATEMENT:
            is_vacuous = edited.loses_a_state(draft, list(map(self._point, self._all)))
            return not is_vacuous and not branches_on_rates([edit.new], draft.model)
        if edit.part != RANGE:
            return bool(self._siblings.gain(edited.shorthand) is not None)
        # A range may lose its edge, and must gain nothing, as that would not have been tried.
        evaluators = {trial: trial.chain.evaluator for trial, _ in map(self._point, self._all)}
        counts = []
        for evaluator in evaluators.values():
            old, new = (list(x.indices.values(evaluator)) for x in (draft, edited))
            if any(env not in old for env in new):
                return False
            counts.append((len(old), len(new)))
        most, kept = max(counts)
        return 2 * kept >= most

    @property
    def _all(self) -> range:
        return range(len(self._instances))

    def _move(self, draft: Draft, source: Sequence[Expr], among: Iterable[int]) -> PrintedMove:
        points = [
            self._point(k) for k in among if self._occurs(k) and draft.covers(*self._point(k))
        ]
        points = [(t, env) for t, env in points if state_at(source, t, env) in t.chain.index]
        is_own = all(state_at(source, *x) == state_at(self._own, *x) for x in points)
        seen = [(draft.seen(trial), env) for trial, env in points]
        return PrintedMove(draft, source, None if is_own else self._own, seen)

    def _occurs(self, k: int) -> bool:
        return self._instances[k].state in self._instances[k].trial.chain.index

    def _one_term_compared(self, draft: Draft) -> Draft | None:
        """The draft with one wrong term, a rate times a probability, put right."""
        faults, terms = list(self.faults(draft)), self._terms(draft)
        for k, state in faults:
            holders = [x for x in terms if state in self._coefficients(draft, x[2], k)]
            rates, sources = [], set()
            for _, sign, term in holders:
                factors = list(tree.factors(term))
                sources.update(own := list(filter(is_probability, factors)))
                if len(own) == 1 and self._occurs(k):
                    rates.append(signed(sign, tree.mul(*(x for x in factors if x not in own))))
            if len(sources) != 1 or len(rates) != len(holders):
                continue
            move = self._move(draft, (source := sources.pop()).args, self._all)
            way = -1 if move.target is None else 1
            found = move.compared(tree.add(*(signed(way, rate) for rate in rates)))
            if found and found[1]:
                (route, sign, term), *others = holders
                new, slips = signed(way * sign, tree.mul(found[0], source)), found[1]
                if found[0] == tree.ZERO:
                    new, slips = tree.ZERO, [extra_term(term, draft.model)]
                changes = {route: new, **{other: tree.ZERO for other, _, _ in others}}
                return draft.restated(replaced(draft.statement, changes), slips)
        return None

    def _with_missing_flows(self, draft: Draft) -> Draft:
        """The draft with all of them added, or else as it is."""
        completed = draft
        for _ in range(_MOST_MISSING):
            faults = [fault for fault in self.faults(completed) if self._occurs(fault[0])]
            if not faults:
                return completed
            sums = self._summed_flows(completed, faults)
            flows = itertools.chain(sums, self._single_flows(completed, faults))
            better = next((x for x in flows if set(self.faults(x)) < set(faults)), None)
            if better is None:
                break
            completed = better
        return draft

    def _single_flows(self, draft: Draft, faults: Sequence[_Fault]) -> Iterator[Draft]:
        for source in self._sources(faults):
            move = self._move(draft, source, self._all)
            if parts := move.rate():
                yield self._with_flow(draft, move, parts)

    def _summed_flows(self, draft: Draft, faults: Sequence[_Fault]) -> Iterator[Draft]:
        """Flows from a whole run of states, as after a catastrophe, as one sum."""
        k, count = Counter(k for k, _ in faults).most_common(1)[0]
        states = [state for own, state in faults if own == k]
        index = tree.fresh("k", [*draft.model.scope.kinds, *draft.indices.names])
        for position in range(len(self._own)) if count >= _SHORTEST_RUN else ():
            variable = draft.model.variables[position]
            near = (variable.low, variable.high, self._own[position])
            ends = [shifted(end, step) for end in near for step in (0, 1, -1, 2)]
            for source in self._sources([(k, states[len(states) // 2])]):
                source[position] = tree.name(index)
                for low, high in itertools.permutations(dict.fromkeys(ends), 2):
                    if self._spans(source, (index, low, high), k, states):
                        yield from self._with_sum(draft, source, (index, low, high))

    def _run(self, run: _Run, k: int) -> list[tuple[Trial, IndexValues]]:
        (index, *ends), (trial, env) = run, self._point(k)
        low, high = state_at(ends, trial, env)
        return [(trial, {**env, index: value}) for value in range(low, high + 1)]

    def _spans(self, source: list[Expr], run: _Run, k: int, states: Sequence[State]) -> bool:
        spanned = {state_at(source, *point) for point in self._run(run, k)}
        return spanned <= set(states) and len(spanned) >= max(len(states) - 2, _SHORTEST_RUN)

    def _with_sum(self, draft: Draft, source: list[Expr], run: _Run) -> Iterator[Draft]:
        points = [point for k in self._all if self._occurs(k) for point in self._run(run, k)]
        points = [(t, env) for t, env in points if state_at(source, t, env) in t.chain.index]
        move = PrintedMove(draft, source, self._own, points)
        if parts := move.rate():
            yield self._with_flow(draft, move, parts, run)

    def _sources(self, faults: Sequence[_Fault]) -> Iterator[list[Expr]]:
        """The first faulty state as a tree: each variable is near the own state's, or is fixed."""
        for k, state in faults[:1]:
            steps = zip(self._own, self._sort((k, state)), state, strict=True)
            ways = [(shifted(own, step), tree.num(value)) for own, step, value in steps]
            yield from map(list, itertools.product(*ways))

    def _with_flow(
        self, draft: Draft, move: PrintedMove, parts: list[RatePart], run: _Run | None = None
    ) -> Draft:
        def flow_at(rate: Expr) -> Expr:
            term = tree.mul(rate, tree.index("P", *move.source))
            return Expr("sum", [term, *run[1:]], run[0]) if run else term

        flow = flow_at(tree.add(*(part.term for part in parts)))
        left, right = draft.statement.args
        sign = self._orientation * (-1 if move.target is None else 1)
        if self._printed.differential or (sign > 0 and right != tree.ZERO) or left == tree.ZERO:
            sides = [left, tree.add(right, signed(sign, flow))]
        else:
            sides = [tree.add(left, signed(-sign, flow)), right]
        rules = dict.fromkeys(part.rule for part in parts)
        rates = {x: tree.add(*(part.term for part in parts if part.rule == x)) for x in rules}
        slips = [missing_term(RatePart(x, k), draft, flow_at(x)) for k, x in rates.items()]
        return draft.restated(draft.statement.having(sides), slips)


def without_stray_terms(printed: PrintedEquation, draft: Draft) -> Iterator[Draft]:
    """Drafts in which every term has a probability: by a bracket, or by one supplied."""
    editor, statement = draft.editor(), draft.statement
    edits: list[Edit] = []
    for side in (1,) if printed.differential else (0, 1):
        edits += editor.brackets(STATEMENT, statement, (side,))
        for route, _, term in _terms_with_routes(statement.args[side], (side,), 1):
            if not printed.has_probability(term):
                edits += editor.probabilities(STATEMENT, statement, route)
    for edited in map(draft.edited, edits):
        sides = edited.statement.args
        if all(printed.has_probability(term) for side in sides for _, term in signed_terms(side)):
            yield edited
