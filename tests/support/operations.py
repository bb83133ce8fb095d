"""One use of every operation of circuits, with its meaning in mpmath."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath

from ergodica.symbolic.algebra import circuit, roots
from ergodica.symbolic.algebra.circuit import apply
from ergodica.symbolic.language.operators import for_every_operation

# Values of a and b. Doubles hold them exactly, and each condition comes out both ways.
POINTS = [[0.75, 2.5], [3.25, 1.5], [2.25, 2.25]]
A, B, X = map(circuit.symbol, "abx")


class Case(NamedTuple):
    text: str
    node: circuit.Node
    meaning: Callable

    def at(self, a, b):
        with mpmath.workdps(40):
            return float(self.meaning(mpmath.mpf(a), mpmath.mpf(b)))


CASES = for_every_operation(
    {
        "add": Case("a + b", A + B, lambda a, b: a + b),
        "sub": Case("a - b", A - B, lambda a, b: a - b),
        "mul": Case("a*b", A * B, lambda a, b: a * b),
        "div": Case("a/b", A / B, lambda a, b: a / b),
        "pow": Case("a^b", apply("pow", A, B), mpmath.power),
        "sqrt": Case("sqrt(a)", apply("sqrt", A), lambda a, b: mpmath.sqrt(a)),
        "exp": Case("exp(a)", apply("exp", A), lambda a, b: mpmath.exp(a)),
        "log": Case("log(a)", apply("log", A), lambda a, b: mpmath.log(a)),
        "cos": Case("cos(a)", apply("cos", A), lambda a, b: mpmath.cos(a)),
        "sin": Case("sin(a)", apply("sin", A), lambda a, b: mpmath.sin(a)),
        "factorial": Case("factorial(a)", apply("factorial", A), lambda a, b: mpmath.gamma(a + 1)),
        "polygamma": Case(
            "polygamma(1, a)", apply("polygamma", 1, A), lambda a, b: mpmath.psi(1, a)
        ),
        "abs": Case("abs(a - 1)", apply("abs", A - 1), lambda a, b: abs(a - 1)),
        "min": Case("min(a, b)", apply("min", A, B), min),
        "max": Case("max(a, b)", apply("max", A, B), max),
        "floor": Case("floor(a)", apply("floor", A), lambda a, b: mpmath.floor(a)),
        "lt": Case("a < b", apply("lt", A, B), lambda a, b: int(a < b)),
        "le": Case("a <= b", apply("le", A, B), lambda a, b: int(a <= b)),
        "eq": Case("a == b", apply("eq", A, B), lambda a, b: int(a == b)),
        "select": Case(
            "a if a < b else 2*b",
            apply("select", apply("lt", A, B), A, 2 * B),
            lambda a, b: a if a < b else 2 * b,
        ),
        "hold": Case("3*a", circuit.hold(3) * A, lambda a, b: 3 * a),
        "rootsum": Case(
            "rootsum(exp(x), x, x^2 + a)",
            roots.node(X, apply("exp", X), X * X + A),
            lambda a, b: 2 * mpmath.cos(mpmath.sqrt(a)),
        ),
    }
)
