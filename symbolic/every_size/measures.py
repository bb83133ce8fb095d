"""Measures for every size, as sums over the pieces of a case."""

from __future__ import annotations

from collections.abc import Callable

from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.every_size.system.solution import Case, Piece
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.folding import folded
from ergodica.symbolic.model.scope import Use


def _context(case: Case) -> Context:
    return case.system.domain.also(*case.literals)


def spans(case: Case) -> list[Piece]:
    """The pieces and the anchor, with neighbours in one phase joined. Their formula is `P[...]`."""
    system, context = case.system, _context(case)
    joined = list(case.parts)
    for _ in case.parts:
        for a, b in ((a, b) for a in joined for b in joined if a is not b and a.phase == b.phase):
            gap = b.low - a.high - 1
            touching = context.implies(gap) and context.implies(-gap)
            if touching and all(context.implies(p.high - p.low + 1) for p in (a, b)):
                joined = [
                    Piece(a.phase, a.low, b.high, a.formula) if p is a else p
                    for p in joined
                    if p is not b
                ]
                break
    level = tree.name(case.level)
    return [
        Piece(p.phase, p.low, p.high, system.probability(p.phase, level))
        for p in sorted(joined, key=lambda p: p.phase)
    ]


def summed(case: Case, piece: Piece, term: Expr) -> Expr:
    written = case.system.space.written
    if piece.low == piece.high:
        return folded(term, {case.level: written(piece.low)})
    count = piece.high - piece.low + 1
    if case.level not in tree.free_names(term) and _context(case).implies(count):
        return tree.mul(written(count), term)
    return Expr("sum", [term, written(piece.low), written(piece.high)], case.level)


def normalization(case: Case) -> Expr:
    """The equation that fixes the anchor: explicit if every piece is closed."""
    if any(case.uses_others(piece) for piece in case.pieces):
        return tree.compare(
            tree.add(*(summed(case, p, p.formula) for p in spans(case))), "==", tree.ONE
        )
    alike = [
        p
        for p in case.parts
        if p.formula == case.anchor and _context(case).implies(p.high - p.low + 1)
    ]
    count = sum((p.high - p.low + 1 for p in alike), Lin())
    others = [p for p in case.parts if p not in alike and p.formula != tree.ZERO]
    weights = [summed(case, p, folded(case.weighted(p.formula), {})) for p in others]
    total = tree.add(case.system.space.written(count), *weights)
    return tree.compare(case.anchor, "==", tree.div(tree.ONE, total))


def _narrowed(case: Case, span: Piece, condition: Expr) -> tuple[Piece, Expr]:
    """Move the bounds that `condition` puts on the level into the range; return what is left."""
    context, rest = _context(case), []
    algebra = case.system.algebra(Context(case.system.space, case.system.domain.conditions, {}))
    low, high = span.low, span.high
    for part in tree.conjuncts(condition):
        try:
            if part.op != "cmp" or part.value[0] in ("==", "!="):
                raise BeyondMethod("not a bound")
            gap = algebra.integer(part.args[0]) - algebra.integer(part.args[1])
            literal = (gap if ">" in part.value[0] else -gap) - ("=" not in part.value[0])
            within = context.also(Lin.of(case.level) - low, high - Lin.of(case.level))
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
    return Piece(span.phase, low, high, span.formula), tree.both(*rest)


def _mean(case: Case, reward: Expr) -> Expr:
    system, terms = case.system, []
    for span in spans(case):
        values = {
            v.name: tree.num(x) for v, x in zip(system.phase_variables, span.phase, strict=True)
        }
        own, factor = folded(reward, values), tree.ONE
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
    model = case.system.model

    def wanted(node: Expr) -> bool:
        uses = model.scope.uses[node.value]
        return bool(uses & (Use.STATE | Use.DISTRIBUTION)) and not keep(node.value)

    def inlined(expr: Expr) -> Expr:
        return written_out(expr, model.scope, wanted, {})

    def change(node: Expr) -> Expr:
        if node.op != "call" or node.value not in MEASURES or model.scope.is_function(node.value):
            return node
        first = node.args[0]
        match node.value:
            case "mean":
                return _mean(case, first)
            case "prob":
                return _mean(
                    case,
                    first
                    if first.op in ("cmp", "and", "or", "not")
                    else tree.compare(first, "!=", tree.ZERO),
                )
            case "var":
                square = _mean(case, tree.power(first, tree.num(2)))
                return tree.add(square, tree.neg(tree.power(_mean(case, first), tree.num(2))))
            case "throughput":
                rule = next(rule for rule in model.rules if rule.name == first.value)
                return _mean(case, inlined(Expr("if", [rule.when, rule.rate, tree.ZERO])))
        raise BeyondMethod(
            f"{node.value}(...) has no formula for every size; derive it at fixed sizes", node.place
        )

    return inlined(measure).rewrite(change)
