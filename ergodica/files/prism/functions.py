"""PRISM's `mod` and `log`, which our language lacks, written out in what it has."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction

from ergodica.symbolic import limits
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
    """No number of digits shows that log(8)/log(2) is 3, but 2^3 == 8 does."""
    quotient = tree.div(tree.call("log", number), tree.call("log", base))
    if not exactly:
        return quotient
    steps = tree.num(_DENOMINATOR)
    near = tree.div(tree.call("floor", tree.add(tree.mul(steps, quotient), _OFFSET)), steps)
    small = tree.compare(tree.call("abs", near), "<=", tree.num(_LARGEST_POWER))
    fits = tree.compare(Expr("pow", [base, near]), "==", number)
    return Expr("if", [tree.both(small, fits), near, quotient])


class FunctionWriter:
    """Writes the two functions out. `smooth` names what changes with a parameter.

    A logarithm of those stays a plain quotient, so that it has its derivative everywhere, unless
    it is rounded or compared.
    """

    def __init__(self, smooth: Collection[str]) -> None:
        self.smooth = smooth
        self._done: dict[tuple[int, bool], tuple[Expr, Expr]] = {}  # rules share their guards
        self._sizes: dict[int, tuple[int, Expr]] = {}

    def __call__(self, expr: Expr, rounded: bool = False) -> Expr:
        if not expr.args:
            return expr
        if (id(expr), rounded) not in self._done:
            self._done[id(expr), rounded] = expr, self._written(expr, rounded)
        return self._done[id(expr), rounded][1]

    def _written(self, expr: Expr, rounded: bool) -> Expr:
        inside = rounded or expr.op == "cmp" or expr.value in ("floor", "ceil")
        args = [self(arg, inside) for arg in expr.args]
        if expr.op == "call" and expr.value == "mod":
            new = _modulo(*args)
        elif expr.op == "call" and expr.value == "log" and len(args) == 2:
            new = _logarithm(args[0], args[1], rounded or self._is_rational(expr))
        elif all(a is b for a, b in zip(args, expr.args, strict=True)):
            return expr
        else:
            new = expr.having(args)
        return self._bounded(self._placed(new, expr), expr)

    def _is_rational(self, expr: Expr) -> bool:
        """Whether its arguments are free of parameters, and of roots, which resist comparison."""
        return not any(
            (node.op == "name" and node.value in self.smooth)
            or (node.op == "pow" and any(map(_may_be_a_fraction, node.args[1].walk())))
            for node in expr.walk()
        )

    def _placed(self, new: Expr, old: Expr) -> Expr:
        """An error in the nodes that we add points at the function's name."""
        if new.place is not None:
            return new
        return Expr(new.op, [self._placed(arg, old) for arg in new.args], new.value, old.place)

    def _size(self, expr: Expr) -> int:
        if id(expr) not in self._sizes:
            self._sizes[id(expr)] = 1 + sum(map(self._size, expr.args)), expr
        return self._sizes[id(expr)][0]

    def _bounded(self, new: Expr, old: Expr) -> Expr:
        """Both functions repeat their arguments, so a short text can stand for a large tree."""
        remedy = "name inner parts as formulas"
        if new.depth > limits.current().nesting:
            raise limits.exceeded(
                "nesting", "the expression is nested too deeply", old.place, remedy
            )
        if self._size(new) > limits.current().length // _SIZE_SHARE + self._size(old):
            what = "the expression is too long when written out"
            raise limits.exceeded("length", what, old.place, remedy)
        return new


def _may_be_a_fraction(node: Expr) -> bool:
    return node.op == "inv" or (node.op == "num" and node.value.denominator != 1)
