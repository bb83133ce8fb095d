"""PRISM's `mod` and `log`, which our language lacks, written out in what it has.

mod(a, b) is a - b floor(a/b), and log(x, b) is log(x)/log(b). No number of digits shows that
log(8)/log(2) is 3, which a `floor` or a comparison must know. So there the quotient is rounded to
a nearby fraction q, and q is the value if b^q == x holds exactly.
"""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction

from ergodica.files.prism.syntax import NODES
from ergodica.symbolic import limits
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

# A logarithm is exact if it is a multiple of one over this, which every number up to 16 divides.
_DENOMINATOR = 720_720
# Rounds to the nearest multiple, nearly. No small denominator lands on a tie, as 1/2 would.
_OFFSET = tree.num(Fraction(504, 1009))
_LARGEST_POWER = 2048  # past any double; a base near 1 would ask for millions of digits
_SIZE_SHARE = 20  # a node takes about this many characters of the limit `length`


def _modulo(number: Expr, divisor: Expr) -> Expr:
    times = tree.call("floor", tree.div(number, divisor))
    return Expr("add", [number, Expr("neg", [Expr("mul", [divisor, times])])])


def _logarithm(number: Expr, base: Expr, exactly: bool) -> Expr:
    quotient = tree.div(tree.call("log", number), tree.call("log", base))
    if not exactly:
        return quotient
    steps = tree.num(_DENOMINATOR)
    near = tree.div(tree.call("floor", tree.add(tree.mul(steps, quotient), _OFFSET)), steps)
    small = tree.compare(tree.call("abs", near), "<=", tree.num(_LARGEST_POWER))
    fits = tree.compare(Expr("pow", [base, near]), "==", number)
    return Expr("if", [tree.both(small, fits), near, quotient])


class FunctionWriter:
    """Writes the two functions out. `varying` has the names that change with a parameter.

    A logarithm of those stays a plain quotient, so that it has its derivative everywhere, unless
    it is rounded or compared.
    """

    def __init__(self, varying: Collection[str]) -> None:
        self._varying = varying
        # Rules share their guards, so results are kept by the identity of a node. Each entry also
        # holds that node, or its identity could pass to another.
        self._done: dict[tuple[int, bool], tuple[Expr, Expr]] = {}
        self._sizes: dict[int, tuple[int, Expr]] = {}

    def __call__(self, expr: Expr, rounded: bool = False) -> Expr:
        if not expr.args:
            return expr
        if (id(expr), rounded) not in self._done:
            self._done[id(expr), rounded] = self._written(expr, rounded), expr
        return self._done[id(expr), rounded][0]

    def _written(self, expr: Expr, rounded: bool) -> Expr:
        inside = rounded or expr.op == "cmp" or tree.is_call(expr, "floor", "ceil")
        args = [self(arg, inside) for arg in expr.args]
        if tree.is_call(expr, "mod"):
            new = _placed(_modulo(*args), expr.place)
        elif tree.is_call(expr, "log") and len(args) == 2:
            exactly = rounded or self._is_rational(expr)
            new = _placed(_logarithm(args[0], args[1], exactly), expr.place)
        elif all(a is b for a, b in zip(args, expr.args, strict=True)):
            return expr
        else:
            new = expr.having(args)
        # Both functions repeat their arguments, so a short text can stand for a large tree.
        if new.depth > limits.current().nesting:
            raise NODES.too_deep(expr.place)
        if self._size(new) > limits.current().length // _SIZE_SHARE + self._size(expr):
            what = "the expression is too long when written out"
            raise limits.exceeded("length", what, expr.place, NODES.remedy)
        return new

    def _is_rational(self, expr: Expr) -> bool:
        """Whether its arguments are free of parameters, and of roots, which resist comparison."""
        if any(tree.is_named(node, self._varying) for node in expr.walk()):
            return False
        exponents = (power.args[1] for power in expr.find("pow"))
        return not any(_may_be_a_fraction(node) for x in exponents for node in x.walk())

    def _size(self, expr: Expr) -> int:
        if id(expr) not in self._sizes:
            self._sizes[id(expr)] = 1 + sum(map(self._size, expr.args)), expr
        return self._sizes[id(expr)][0]


def _placed(new: Expr, place: Place | None) -> Expr:
    """With `place` on the nodes that have none, so that an error there points at the function."""
    if new.place is not None:
        return new
    return Expr(new.op, [_placed(arg, place) for arg in new.args], new.value, place)


def _may_be_a_fraction(node: Expr) -> bool:
    return node.op == "inv" or (node.op == "num" and node.value.denominator != 1)
