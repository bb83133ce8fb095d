"""A place in a formula, and the edits there that need none of the model's names."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ergodica.audit.statements.repairs.routes import Route
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.tree import Expr

_OTHER_SIGNS = {"<": ("<=", ">"), "<=": ("<", ">="), ">": (">=", "<"), ">=": (">", "<=")}


class Site(NamedTuple):
    """A node of a formula, with its parent and the indices of the sums and products around it.

    It `counts` if it lies in an index, an argument, a limit, an exponent or a condition.
    """

    node: Expr
    route: Route = ()
    parent: Expr | None = None
    bound: tuple[str, ...] = ()
    counts: bool = False

    def is_under(self, *ops: Op) -> bool:
        return self.parent is not None and self.parent.op in ops

    @property
    def is_limit(self) -> bool:
        """Whether it is an end of a sum or a product, or an exponent."""
        return self.is_under("sum", "prod", "pow") and self.route[-1] > 0

    @property
    def is_term(self) -> bool:
        summed = self.is_under("sum", "prod") and not self.is_limit
        return self.parent is None or summed or self.is_under("cmp", "add", "neg")


def other_joins(node: Expr) -> Iterator[Expr]:
    """A plus sign for a product, or the reverse."""
    for k, (a, b) in enumerate(itertools.pairwise(node.args)):
        before, after = node.args[:k], node.args[k + 2 :]
        if node.op == "add" and b.op != "neg":
            yield tree.add(*before, tree.mul(a, b), *after)
        elif node.op == "mul" and b.op != "inv":
            yield tree.add(tree.mul(*before, a), tree.mul(b, *after))


def other_sign(site: Site) -> Iterator[Expr]:
    whole = site.parent is None and not tree.is_condition(site.node)
    leads_a_count = site.counts and site.route[-1] == 0
    if (whole or site.is_under("add", "cmp")) and site.node != tree.ZERO and not leads_a_count:
        yield tree.neg(site.node)
    if site.is_under("mul", "inv") and site.node.op == "add" and len(site.node.args) == 2:
        first, second = site.node.args
        if second.op == "neg":
            yield tree.add(second.args[0], tree.neg(first))


def without_term(site: Site) -> Iterator[Expr]:
    if site.is_under("add") and not (site.counts and tree.unsigned(site.node).op == "num"):
        yield tree.ZERO


def without_factor(site: Site) -> Iterator[Expr]:
    if site.is_under("mul"):
        yield tree.ONE


def other_relations(node: Expr, count: int) -> Iterator[Expr]:
    """With `count` 1, only whether equality is allowed changes; with 2, the direction too."""
    for k, sign in enumerate(node.value if node.op == "cmp" else ()):
        for other in _OTHER_SIGNS.get(sign, ())[:count]:
            yield Expr("cmp", node.args, (*node.value[:k], other, *node.value[k + 1 :]))
