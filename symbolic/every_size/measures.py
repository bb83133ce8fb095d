"""Measures for every size, as sums over the pieces of a case.

A mean is the sum of its reward times `P[...]` over each *span*: a range of levels in one phase,
made of neighbouring pieces. Bounds that the reward puts on the level become the limits of the sum,
so `prob(n >= c)` is the sum of `P[n]` from c to K.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.every_size.system.solution import Case, Piece
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import LinearForm, between, inequality
from ergodica.symbolic.every_size.terms.normalizer import decline_matrices
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.folding import folded
from ergodica.symbolic.model.scope import Use


def spans(case: Case) -> list[Piece]:
    """The pieces and the anchor, with neighbours in one phase joined. Their formula is `P[...]`."""
    system, context = case.system, case.context
    joined = list(case.parts)
    for _ in case.parts:
        for a, b in ((a, b) for a in joined for b in joined if a is not b and a.phase == b.phase):
            gap = b.low - a.high - 1
            touching = context.implies(gap) and context.implies(-gap)
            if touching and all(context.implies(p.high - p.low + 1) for p in (a, b)):
                joined = [replace(a, high=b.high) if p is a else p for p in joined if p is not b]
                break
    joined.sort(key=lambda p: p.phase)
    return [replace(p, formula=system.probability(p.phase, tree.name(case.level))) for p in joined]


def summed(case: Case, piece: Piece, term: Expr) -> Expr:
    """The sum of `term` over the levels of `piece`, without a `sum` where none is needed."""
    written = case.system.space.written
    if piece.low == piece.high:
        return folded(term, {case.level: written(piece.low)})
    count = piece.high - piece.low + 1
    if case.level not in tree.free_names(term) and case.context.implies(count):
        return tree.mul(written(count), term)
    return Expr("sum", [term, written(piece.low), written(piece.high)], case.level)


def normalization(case: Case) -> Expr:
    """The equation that fixes the anchor: explicit if every piece is closed."""
    if any(case.uses_others(piece) for piece in case.pieces):
        total = tree.add(*(summed(case, span, span.formula) for span in spans(case)))
        return tree.compare(total, "==", tree.ONE)
    implies = case.context.implies
    alike = [p for p in case.parts if p.formula == case.anchor and implies(p.high - p.low + 1)]
    count = sum((p.high - p.low + 1 for p in alike), LinearForm())
    others = [p for p in case.parts if p not in alike and p.formula != tree.ZERO]
    weights = [summed(case, p, folded(case.weighted(p.formula), {})) for p in others]
    total = tree.add(case.system.space.written(count), *weights)
    return tree.compare(case.anchor, "==", tree.div(tree.ONE, total))


def _narrowed(case: Case, span: Piece, condition: Expr) -> tuple[Piece, Expr]:
    """Move the bounds that `condition` puts on the level into the range; return what is left."""
    system, context, rest = case.system, case.context, []
    normalizer = system.normalizer(Context(system.space, system.domain.conditions, {}))
    low, high = span.low, span.high
    for part in tree.conjuncts(condition):
        try:
            if part.op != "cmp" or part.value[0] in ("==", "!="):
                raise BeyondMethod("not a bound")
            gap = normalizer.integer(part.args[0]) - normalizer.integer(part.args[1])
            literal = inequality(gap, part.value[0])
            within = context.also(*between(low, LinearForm.of(case.level), high))
            if not within.possible(literal):
                return span, tree.ZERO
            if within.implies(literal):
                continue
            if literal[case.level] == 1 and context.implies(literal.root(case.level) - low):
                low = literal.root(case.level)
            elif literal[case.level] == -1 and context.implies(high - literal.root(case.level)):
                high = literal.root(case.level)
            else:
                rest.append(part)
        except (BeyondMethod, Split):
            rest.append(part)
    return replace(span, low=low, high=high), tree.both(*rest)


def _mean(case: Case, reward: Expr) -> Expr:
    terms = []
    for span in spans(case):
        # The reward is taken as `own` times `factor`, where `own` is a condition if it has one.
        own, factor = folded(reward, case.system.phase_values(span.phase)), tree.ONE
        if own.op == "if" and own.args[2] == tree.ZERO:
            own, factor = own.args[:2]
            own = own if own.op in ("cmp", "and") else tree.compare(own, "!=", tree.ZERO)
        if own.op in ("cmp", "and"):
            span, own = _narrowed(case, span, own)
        if own.op in ("cmp", "and") and factor != tree.ONE:
            own, factor = Expr("if", [own, factor, tree.ZERO]), tree.ONE
        if own != tree.ZERO:
            terms.append(summed(case, span, tree.mul(own, factor, span.formula)))
    return tree.add(*terms)


def as_sums(case: Case, measure: Expr, keep: Callable[[str], bool] = lambda name: False) -> Expr:
    """`measure` in terms of `P[...]` alone, but for the named measures that `keep` accepts."""
    return through_means(case.system, measure, partial(_mean, case), keep)


def through_means(
    system: System, measure: Expr, mean: Callable[[Expr], Expr], keep: Callable[[str], bool]
) -> Expr:
    """`measure` as means of rewards, each written as `mean` writes it."""
    model = system.model
    decline_matrices(model.scope, measure)

    def wanted(node: Expr) -> bool:
        uses = model.scope.uses[node.value]
        return bool(uses & (Use.STATE | Use.DISTRIBUTION)) and not keep(node.value)

    def inlined(expr: Expr) -> Expr:
        return written_out(expr, model.scope, wanted, {}, {}, measure=as_sum)

    def as_sum(node: Expr) -> Expr:
        first = node.args[0]
        match node.value:
            case "prob" if not tree.is_condition(first):
                return mean(tree.compare(first, "!=", tree.ZERO))
            case "mean" | "prob":
                return mean(first)
            case "var":
                square = mean(tree.power(first, tree.num(2)))
                return tree.add(square, tree.neg(tree.power(mean(first), tree.num(2))))
            case "throughput":
                rule = system.rule(first.value)
                return mean(inlined(Expr("if", [rule.when, rule.rate, tree.ZERO])))
        raise BeyondMethod(
            f"{node.value}(...) has no formula for every size; derive it at fixed sizes", node.place
        )

    return inlined(measure)
