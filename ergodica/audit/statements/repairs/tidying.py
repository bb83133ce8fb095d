"""Trees made fit to read, with the same value. No factor changes its place, as it may be a matrix.

>>> from ergodica.symbolic.language.parser import parse
>>> from ergodica.symbolic.language.printers.text import to_text
>>> to_text(tidy(parse("(C - (i - 1))*theta + (Y + S - (Y + S))*alpha")))
'(C - i + 1)*theta'
>>> to_text(shifted(parse("C - i - 1"), 2))
'C - i + 1'
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from ergodica.audit.statements.repairs.routes import rebuilt
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr


def signed_terms(expr: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The terms of a sum, and of the sums within it, each with its sign."""
    if expr.op == "add":
        for arg in expr.args:
            yield from signed_terms(arg, sign)
    elif expr.op == "neg":
        yield from signed_terms(expr.args[0], -sign)
    elif expr != tree.ZERO:
        yield sign, expr


def signed(sign: int, term: Expr) -> Expr:
    return term if sign > 0 or term == tree.ZERO else tree.neg(term)


def total(terms: Iterable[tuple[int, Expr]]) -> Expr:
    return tree.add(*(signed(sign, term) for sign, term in terms))


def _gathered(expr: Expr) -> Expr:
    """Like terms added up, where the first of them stood."""
    counts: dict[Expr, Fraction] = {}
    for sign, term in signed_terms(expr):
        first, *rest = tree.factors(term)
        count, bare = Fraction(1), term
        if first.op == "num" and first.value.denominator == 1:
            count, bare = first.value, tree.mul(*rest)
        counts[bare] = counts.get(bare, Fraction(0)) + sign * count
    terms = [(1 if c > 0 else -1, tree.mul(tree.num(abs(c)), x)) for x, c in counts.items() if c]
    if terms and terms[0][0] < 0:  # `n - 1` reads better than `-1 + n`
        terms.sort(key=lambda pair: -pair[0])
    # A number comes last, unless the rest is taken from it, as in `1 - rho`.
    if any(sign > 0 and term.op != "num" for sign, term in terms):
        terms.sort(key=lambda pair: pair[1].op == "num")
        terms.insert(0, terms.pop(next(k for k, (sign, _) in enumerate(terms) if sign > 0)))
    return total(terms)


def _tidied(node: Expr) -> Expr:
    if node.op == "add":
        return _gathered(node)
    if node.op == "mul" and tree.ZERO in node.args:
        return tree.ZERO
    if node.op == "pow" and node.args[1] == tree.ZERO:
        return tree.ONE
    return rebuilt(node, list(node.args)) if node.args else node


def tidy(expr: Expr) -> Expr:
    return expr.rewrite(_tidied)


def shifted(expr: Expr, step: int) -> Expr:
    """`expr + step`, with its constant term, if it has one, changed in place."""
    terms = list(tree.terms(expr))
    for k, term in enumerate(terms):
        sign, bare = (-1, term.args[0]) if term.op == "neg" else (1, term)
        if bare.op == "num":
            terms[k] = tree.num(sign * bare.value + step)
            return tree.add(*terms)
    return tree.add(*terms, tree.num(step))


def signs_outside(expr: Expr) -> Expr:
    """The parser reads `-a*b` as `(-a)*b`. Here it becomes a term `a*b` with a minus sign."""

    def moved(node: Expr) -> Expr:
        if node.op == "mul" and node.args[0].op == "neg":
            return tree.neg(node.having([node.args[0].args[0], *node.args[1:]]))
        return node

    return expr.rewrite(moved)
