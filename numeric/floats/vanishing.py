"""Which circuits are 0 at every point, such as the difference of two flows that balance.

No precision would find a significant digit of such a value, so it must be known beforehand. It is
told by evaluating at one random point modulo a prime of 255 bits. A rational function that is not 0
gives 0 there with a probability of at most its degree over that prime (Schwartz, 1980). An
operation that is not rational gets a random value, as if it were one more symbol.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from flint import fmpz_mod, fmpz_mod_ctx

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import RING_OPERATIONS, ExactOutcome
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.rationals import whole

_PRIME = 2**255 - 19


def vanishing(outputs: Sequence[ExactOutcome]) -> set[Node]:
    """Those of `outputs` that are nodes, and are 0 at every point."""
    field, draw = fmpz_mod_ctx(_PRIME), random.Random(0).getrandbits
    found: dict[Node, fmpz_mod] = {}
    for node in circuit.ordered(outputs):
        args = [
            found[a] if isinstance(a, Node) else field(a.numerator) / field(a.denominator)
            for a in node.args
        ]
        if node.op in RING_OPERATIONS:
            found[node] = RING_OPERATIONS[node.op](*args)
        elif node.op == "hold":
            found[node] = args[0]
        elif node.op == "div" and args[1] != 0:
            found[node] = args[0] / args[1]
        elif node.op == "pow" and args[0] != 0 and (exponent := whole(node.args[1])):
            found[node] = args[0] ** exponent
        else:
            found[node] = field(draw(256))
    return {x for x in outputs if isinstance(x, Node) and found[x] == 0}
