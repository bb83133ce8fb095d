"""Making the nodes of a tree that is being parsed, within the limit on nesting.

Trees are printed and evaluated by recursion, so every parser refuses one that is too deep.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ergodica.symbolic import limits
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.tree import Expr, Payload

# Trees with a token between each two, as Lark hands over `a + b - c`.
Alternating: TypeAlias = Sequence[Any]


@dataclass(frozen=True)
class NodeMaker:
    """`subject` and `remedy` are the words of one input language for the error."""

    subject: str = "expression"
    remedy: str = "name inner parts under [define]"

    def too_deep(self, place: Place | None) -> Exception:
        problem = f"the {self.subject} is nested too deeply"
        return limits.exceeded("nesting", problem, place, self.remedy)

    def node(
        self, op: Op, args: Sequence[Expr], value: Payload = None, place: Place | None = None
    ) -> Expr:
        """A node at `place`, or else at the place of its first argument."""
        expr = Expr(op, args, value, place or args[0].place)
        if expr.depth > limits.current().nesting:
            raise self.too_deep(expr.place)
        return expr

    def chain(
        self,
        op: Op,
        items: Alternating,
        inverse: Op,
        signs: Container[str],
        place_of: Callable[..., Place],
    ) -> Expr:
        """A flat sum or product. An operand after one of `signs` is wrapped in `inverse`."""
        rest = [
            self.node(inverse, [operand], place=place_of(sign)) if sign in signs else operand
            for sign, operand in zip(items[1::2], items[2::2], strict=True)
        ]
        return self.node(op, [items[0], *rest])
