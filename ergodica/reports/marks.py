"""Where a repaired formula differs from the printed one, as `mark` nodes in both trees."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from ergodica.audit.verdicts import Repair
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

Route = tuple[int, ...]  # from the root to a node, by the position of each argument


def marked(expr: Expr, routes: Collection[Route]) -> Expr:
    """`expr`, with the nodes at the ends of `routes` highlighted."""
    if () in routes:
        return tree.mark(expr)
    if not routes:
        return expr
    return expr.having(
        [marked(a, [r[1:] for r in routes if r[0] == k]) for k, a in enumerate(expr.args)]
    )


def differences(old: Expr, new: Expr) -> list[Route]:
    """The routes to the smallest parts that differ. An index such as `n - 1` counts as one part."""
    if old == new:
        return []
    alike = (old.op, old.value, len(old.args)) == (new.op, new.value, len(new.args))
    if not alike or (old.op == "add" and old.depth <= 3 and any(map(_is_number, old.args))):
        return [()]
    pairs = enumerate(zip(old.args, new.args, strict=True))
    return [(k, *route) for k, pair in pairs for route in differences(*pair)]


def _is_number(term: Expr) -> bool:
    return tree.unsigned(term).op == "num"


def _swaps(expr: Expr, old: Expr, new: Expr) -> Iterator[Expr]:
    """`expr` with `new` for `old`, once for each place where that stands."""
    if expr == old:
        yield new
    for k, arg in enumerate(expr.args):
        for changed in _swaps(arg, old, new):
            yield expr.having([*expr.args[:k], changed, *expr.args[k + 1 :]])


def applied(repair: Repair, targets: Sequence[Expr]) -> tuple[int, Expr] | None:
    """Which of `targets` the repair is about, and what it makes of it.

    `repair.whole` may be a whole claim, its range, or one term with the sign it has on one side.
    """
    befores = list(_swaps(repair.whole, repair.new, repair.old))
    edits = [(before, repair.whole) for before in befores]
    edits += [(before.args[0], tree.neg(repair.whole)) for before in befores if before.op == "neg"]
    for old, new in [*edits, (repair.old, repair.new)]:
        for position, target in enumerate(targets):
            if len(found := list(_swaps(target, old, new))) == 1:
                return position, found[0]
    return None
