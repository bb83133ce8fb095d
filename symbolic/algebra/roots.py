"""A sum over the roots of a polynomial, evaluated in complex balls.

Formulas in the time have such sums where a pole is the root of a cubic or worse. The term and the
polynomial are circuits of their own, kept in the node's label, since they have a value only once a
root is put in. The coefficients are real, so the roots come in conjugate pairs and the sum is real.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from flint import acb, acb_poly, arb, ctx

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import Infinite, NumberType, run
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator

_HIGHEST_POWER = 10_000  # of the root; a polynomial of a higher degree is refused

_Complex: TypeAlias = acb | acb_poly


class RootSum(NamedTuple):
    """The label of a `rootsum` node. `leaves` are those of its two circuits, but for the root."""

    root: Node
    term: Value
    polynomial: Value
    leaves: list[Node]


def node(root: Node, term: Value, polynomial: Value) -> Node:
    """The sum as a node. Its arguments are its leaves, after a 0 so that it is no leaf itself."""
    leaves = [n for n in circuit.ordered([term, polynomial]) if not n.args and n is not root]
    return Node("rootsum", (0, *leaves), RootSum(root, term, polynomial, leaves))


class _ComplexBalls(NumberType[AnyNumber]):
    """Complex balls, and polynomials in the root over them."""

    def constant(self, value: Rational) -> acb:
        return acb(arb(value))

    def apply(self, node: Node, args: Sequence[_Complex]) -> _Complex:
        op, a, b = node.op, args[0], args[-1]
        match op:
            case "div":
                if isinstance(b, acb):
                    return a * (1 / b)
            case "pow":
                count = b.unique_fmpz() if isinstance(b, acb) and b.is_exact() else None
                if count is not None and 0 <= count < _HIGHEST_POWER:
                    return a ** int(count)
                if isinstance(a, acb) and isinstance(b, acb):
                    return a**b
            case "exp" | "sqrt" | "log" | "cos" | "sin":
                if isinstance(a, acb):
                    return getattr(a, op)()
            case "abs" | "min" | "max" | "floor" | "lt" | "le" | "eq" | "select":
                pass  # complex numbers have no order
            case "factorial" | "polygamma" | "hold" | "rootsum":
                pass  # no formula in the time has these
            case "add" | "sub" | "mul" | "symbol" | "query":
                misplaced_operator(op)
            case _:
                unknown_operator(op)
        raise UndefinedError("rootsum takes a term that is smooth in the root, and a polynomial")


def root_sum(label: RootSum, args: Sequence[arb]) -> arb:
    """The value of a `rootsum` node, from those of its arguments."""
    root, term, polynomial, leaves = label
    known = dict(zip(leaves, map(acb, args[1:]), strict=True))

    def at(value: Value, x: _Complex) -> AnyNumber:
        (result,) = run([value], _ComplexBalls(), {**known, root: x}.__getitem__)
        circuit.require_defined(result)
        if isinstance(result, Infinite):
            raise UndefinedError("it is infinite")
        return result

    equation = at(polynomial, acb_poly([0, 1]))
    if not isinstance(equation, acb_poly):
        raise UndefinedError("the polynomial of rootsum must have the root in it")
    try:
        found = equation.roots(tol=arb(2) ** -(ctx.prec // 2), maxprec=8 * ctx.prec)
    except ValueError:  # the roots are not told apart at this precision
        return arb("nan")
    return sum((at(term, x) for x in found), acb(0)).real
