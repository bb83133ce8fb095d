"""Arguments and indices that a state variable of the same name hides.

The arguments of `prob`, `dist` and the like are evaluated in each state, so there a state variable
wins over a local name. If j is one, then `p(j) = prob(n == j)` does not depend on its argument.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from ergodica.symbolic.language.tree import Expr, bound_in


class HiddenName(NamedTuple):
    """A local `name` that is never used, as it stands only inside calls such as `call`."""

    name: str
    call: Expr

    @property
    def message(self) -> str:
        return (
            f"inside {self.call.value}(...), '{self.name}' is the state variable, so the index or "
            f"argument '{self.name}' is never used; give that another name"
        )


def hidden_names(
    expr: Expr, names: Collection[str], is_over_states: Callable[[Expr], bool]
) -> list[HiddenName]:
    """Each call that hides one of `names`, which are both local names and state variables."""

    def hiders(node: Expr, name: str, call: Expr | None) -> Iterator[Expr | None]:
        """For each mention of `name`, the innermost call that hides it, or None if it is used."""
        if node.op == "name" and node.value == name:
            yield call
        for position, child in enumerate(node.args):
            # The i and j in matrix(x, i, 1, m, j, 1, k) are not mentions.
            declares = node.op == "call" and position % 3 == 1 and bool(bound_in(node, 0))
            if name not in bound_in(node, position) and not declares:
                yield from hiders(child, name, node if is_over_states(node) else call)

    found = []
    for name in names:
        calls = dict.fromkeys(hiders(expr, name, None))
        if None not in calls:
            found += [HiddenName(name, call) for call in calls if call is not None]
    return found
