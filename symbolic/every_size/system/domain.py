"""The sizes that a result for every size speaks of.

They meet the model's assumptions, and the initial state is in range there. Sizes at which a rule is
in error in some state (its rate is negative, say) are left out. That state may never be reached, so
leaving such sizes out is a further assumption, which the result must state.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ergodica.symbolic.every_size.system.layout import StateLayout
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, negation, some
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!="}


def projections(layout: StateLayout, condition: Condition) -> list[Condition]:
    """Conditions whose `or` gives the sizes at which some levels meet `condition`.

    It is split into conjunctions, and the levels are removed from each by Fourier-Motzkin
    elimination: each lower bound must be at most each upper bound. For integers that is exact only
    if the level's coefficients are 1 or -1, so `BeyondMethod` is raised otherwise.
    """
    found: list[Condition] = []
    for context, inside in cases(layout.assumed, lambda c: c.decide(condition)):
        if not inside:
            continue
        own = [c for c in linear.conjuncts(condition) if isinstance(c, LinearForm)]
        literals = [*context.literals, *own]
        for name in layout.levels:
            if any(abs(x[name]) > 1 for x in literals):
                raise BeyondMethod(f"a condition has a multiple of {name}")
            sums = [a + b for a in literals if a[name] > 0 for b in literals if b[name] < 0]
            literals = [*(x for x in literals if not x[name]), *sums]
        found.append(every(layout.space.pruned(literals, *layout.assumed.conditions)))
    return found


def sizes_with_a_start(layout: StateLayout) -> Context:
    """The sizes that meet the assumptions, and at which the initial state is in range."""
    starts = [every([layout.box, start]) for start in layout.initial.values()]
    return layout.assumed.also(some(x for start in starts for x in projections(layout, start)))


def exclusions(context: Context, in_error: Iterable[Condition]) -> Iterator[tuple[Expr, Point]]:
    """For each error that narrows `context`: the assumption that avoids it, and sizes with it."""
    for sizes in in_error:
        if context.possible(sizes):
            stated = context.stated(linear.literals_of(sizes))
            yield _opposite(stated), context.also(sizes).smallest()
            context = context.also(negation(sizes))


def _opposite(conjunction: Expr) -> Expr:
    parts = [
        tree.compare(part.args[0], _OPPOSITES[part.value[0]], part.args[1])
        for part in tree.conjuncts(conjunction)
        if part.op == "cmp"
    ]
    return Expr("or", parts) if len(parts) > 1 else next(iter(parts), tree.ZERO)
