"""Tidying a formula of numbers in which an index has been replaced by a sum of sizes.

>>> from ergodica.symbolic.language.parser import parse
>>> to_text(tidied(parse("a^(K + 1 - K - 1)*f(K + 1 - 2)*(b + (K - K)*c)"), {"K"}))
'f(K - 1)*b'
"""

from __future__ import annotations

from collections.abc import Container

from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.folding import folded


def _linear(expr: Expr, integers: Container[str]) -> LinearForm | None:
    """The form of a sum of whole numbers and `integers`; None for anything else."""
    if expr.op == "num" and expr.value.denominator == 1:
        return LinearForm(int(expr.value))
    if tree.is_named(expr, integers):
        return LinearForm.of(expr.value)
    if expr.op not in ("add", "neg"):
        return None
    total = LinearForm()
    for arg in expr.args:
        if (form := _linear(arg, integers)) is None:
            return None
        total += form
    return -total if expr.op == "neg" else total


def tidied(expr: Expr, integers: Container[str]) -> Expr:
    """With like terms in the names `integers` collected, and no needless factor or power."""

    def tidy(node: Expr) -> Expr:
        if node.op == "add":
            forms = [_linear(term, integers) for term in node.args]
            rest = [term for term, form in zip(node.args, forms, strict=True) if form is None]
            order = list(dict.fromkeys(x.value for x in node.find("name")))
            whole = sum(filter(None, forms), LinearForm()).tree(order)
            return min(tree.add(*node.args), tree.add(*rest, whole), key=lambda x: len(to_text(x)))
        if node.op == "pow" and node.args[1] in (tree.ZERO, tree.ONE):
            return node.args[0] if node.args[1] == tree.ONE else tree.ONE
        if node.op == "mul":
            factors = list(tree.factors(tree.mul(*node.args)))
            for divisor in [x for x in factors if x.op == "inv"]:
                if divisor.args[0] in factors:
                    factors.remove(divisor.args[0])
                elif divisor.args[0] != tree.ONE:
                    continue
                factors.remove(divisor)
            return tree.mul(*factors)
        return node

    for _ in range(2):  # numbers that folding works out may let more terms be collected
        expr = folded(expr.rewrite(tidy), {})
    return expr
