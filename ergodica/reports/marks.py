"""Where a repaired formula differs from the printed one, as `mark` nodes in both trees."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import SequenceMatcher

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_INDEX_DEPTH = 3  # of a sum such as `n - 1` or `Y + S + i - 1`, which is read as one thing


def _is_index(expr: Expr) -> bool:
    is_flat = expr.op == "add" and expr.depth <= _INDEX_DEPTH
    return is_flat and any(tree.unsigned(term).op == "num" for term in expr.args)


def _aligned(old: Sequence[Expr], new: Sequence[Expr]) -> tuple[list[Expr], list[Expr]] | None:
    """Terms or factors with those marked that the other side lacks; None if none is shared."""
    before: list[Expr] = []
    after: list[Expr] = []
    changes = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    if len(old) != len(new) and all(change[0] != "equal" for change in changes):
        return None
    for _, first, last, start, end in changes:
        gone, come = old[first:last], new[start:end]
        if len(gone) == len(come):
            for one, other in map(_contrasted, gone, come):
                before.append(one)
                after.append(other)
        else:
            before += map(tree.mark, gone)
            after += map(tree.mark, come)
    return before, after


def _sign_outside(node: Expr) -> Expr:
    """`(-a)*b` and `-(a*b)` are printed alike, so they must not be found to differ."""
    if node.op == "mul" and node.args[0].op == "neg":
        return Expr("neg", [node.having([node.args[0].args[0], *node.args[1:]])])
    return node


def contrasted(old: Expr, new: Expr) -> tuple[Expr, Expr]:
    """Both, with the smallest parts marked in which they differ."""
    return _contrasted(old.rewrite(_sign_outside), new.rewrite(_sign_outside))


def _contrasted(old: Expr, new: Expr) -> tuple[Expr, Expr]:
    if old == new:
        return old, new
    if _is_index(old) or _is_index(new):
        return tree.mark(old), tree.mark(new)
    for op in ("add", "mul", "and"):
        if op in (old.op, new.op):
            sides = [x.args if x.op == op else (x,) for x in (old, new)]
            if found := _aligned(*sides):
                before, after = (Expr(op, x) if len(x) > 1 else x[0] for x in found)
                return before, after
    if (old.op, old.value, len(old.args)) == (new.op, new.value, len(new.args)):
        olds, news = zip(*map(_contrasted, old.args, new.args), strict=True)
        return old.having(olds), new.having(news)
    return tree.mark(old), tree.mark(new)
