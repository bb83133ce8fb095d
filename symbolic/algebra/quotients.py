"""Rational functions in lowest terms, over FLINT's integer polynomials (`fmpz_mpoly`).

Sums and products cancel as in Henrici (1956), which keeps the gcds small. A part that is not
rational in the parameters, such as `sqrt(x)` or `min(x, y)`, is called *opaque*, and is one more
indeterminate. An indeterminate is known by its *position* in the ring of the polynomials. Each
product is checked against the limit on terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from flint import fmpq, fmpq_mpoly_ctx, fmpz, fmpz_mpoly, fmpz_mpoly_ctx

from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.arithmetic import ExactOutcome, NumberType
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.elimination import RowsOf, weights
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import DivisionByZero, UndefinedError
from ergodica.symbolic.language.operators import Operation

# A product of two polynomials may cost this many times the limit on terms.
_WORK_PER_TERM = 20_000


def times(a: fmpz_mpoly, b: fmpz_mpoly) -> fmpz_mpoly:
    most = limits.current().terms
    if len(a) * len(b) > most * _WORK_PER_TERM or len(product := a * b) > most:
        remedy = "--set some parameters or ask for --form shared"
        raise limits.exceeded("terms", "the expanded formula is too large", remedy=remedy)
    return product


def cancel(a: fmpz_mpoly, b: fmpz_mpoly) -> tuple[fmpz_mpoly, fmpz_mpoly]:
    """`a` and `b` without their common factor."""
    if a.is_one() or b.is_one():
        return a, b
    common = a.gcd(b)
    return (a, b) if common.is_one() else (a / common, b / common)


def factored(poly: fmpz_mpoly) -> tuple[fmpz, list[tuple[fmpz_mpoly, int]]]:
    """The content, with the sign, and the irreducible factors with their powers."""
    try:
        return poly.factor()
    except OverflowError:
        # python-flint 0.9 cannot sort factors with long coefficients, except over the rationals.
        ring = poly.context()
        rational = fmpq_mpoly_ctx.get(ring.names(), "lex").from_dict(poly.to_dict())
        content, factors = rational.factor()
        whole = [({m: c.p for m, c in factor.terms()}, power) for factor, power in factors]
        return content.p, [(ring.from_dict(terms), power) for terms, power in whole]


class Quotient:
    """`top/bottom`, coprime, with a positive leading coefficient below."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpz_mpoly, bottom: fmpz_mpoly) -> None:
        self.top = top
        self.bottom = bottom

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def __add__(self, other: Quotient) -> Quotient:
        if self.bottom == other.bottom:
            return Quotient(*cancel(self.top + other.top, self.bottom))
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top, common = cancel(times(self.top, theirs) + times(other.top, mine), common)
        return Quotient(top, times(times(mine, theirs), common))

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __sub__(self, other: Quotient) -> Quotient:
        return self + -other

    def __mul__(self, other: Quotient) -> Quotient:
        a, d = cancel(self.top, other.bottom)
        c, b = cancel(other.top, self.bottom)
        return Quotient(times(a, c), times(b, d))

    def inverse(self) -> Quotient:
        if self.top.is_zero():
            raise DivisionByZero
        if self.top.leading_coefficient() < 0:
            return Quotient(-self.bottom, -self.top)
        return Quotient(self.bottom, self.top)

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * other.inverse()

    def __pow__(self, exponent: int) -> Quotient:
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent <= 1:
            return self if exponent else Quotient(self.top**0, self.top**0)
        half = self ** (exponent // 2)
        square = Quotient(times(half.top, half.top), times(half.bottom, half.bottom))
        return square * self if exponent % 2 else square

    def rational(self) -> fmpq | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return fmpq(self.top.leading_coefficient(), self.bottom.leading_coefficient())

    def derivative(self, position: int) -> Quotient:
        top, bottom = self.top, self.bottom
        slope = times(top.derivative(position), bottom) - times(top, bottom.derivative(position))
        return Quotient(*cancel(slope, bottom)) * Quotient(bottom**0, bottom)


def same(a: Quotient, b: Quotient) -> bool:
    """Whether two quotients are equal. Both are in lowest terms, so their parts must be."""
    return a.top == b.top and a.bottom == b.bottom


def key_of(value: Quotient) -> str:
    """A dictionary key that equal quotients share. FLINT's polynomials cannot be hashed."""
    return f"{value.top} / {value.bottom}"


def powers_of(poly: fmpz_mpoly, position: int) -> list[fmpz_mpoly]:
    """The coefficients of `poly` as a polynomial in one indeterminate, lowest power first.

    >>> x, y = fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
    >>> powers_of(x**2 * y + 3, 0)
    [3, 0, y]
    """
    found, indeterminate = [], poly.context().gen(position)
    while not poly.is_zero():
        found.append(poly.subs({position: 0}))
        poly = (poly - found[-1]) / indeterminate
    return found


def replaced(poly: fmpz_mpoly, position: int, value: Quotient) -> Quotient:
    """`poly` with `value` in place of one indeterminate, by Horner's rule. Here x becomes 1/y:

    >>> x, y = fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
    >>> key_of(replaced(x**2 * y + 3, 0, Quotient(y**0, y)))
    '3*y + 1 / y'
    """
    bottom = poly.context().constant(1)
    if poly.degrees()[position] < 1:
        return Quotient(poly, bottom)
    *lower, top = powers_of(poly, position)
    for coefficient in reversed(lower):
        bottom = times(bottom, value.bottom)
        top = times(top, value.top) + times(coefficient, bottom)
    return Quotient(*cancel(top, bottom))


def _is_opaque(node: Node) -> bool:
    if node.op == "pow":
        return rationals.whole(node.args[1]) is None
    return bool(node.args) and node.op not in (*circuit.ARITHMETIC, "hold")


class QuotientField(NumberType[Quotient]):
    """The rational functions needed to evaluate `values`, with symbols in the order of `names`.

    The indeterminates of `ring` are the symbols in `names`, and after them the `opaque` parts,
    each an operation with its arguments, in the order in which they are met.
    """

    def __init__(self, values: Iterable[ExactOutcome], names: Sequence[str] = ()) -> None:
        nodes = circuit.ordered(values)
        used = {node.label: None for node in nodes if node.op == "symbol"}
        self.names = [name for name in dict.fromkeys([*names, *used]) if name in used]
        most_opaque = sum(map(_is_opaque, nodes))
        self.ring = fmpz_mpoly_ctx.get(("x", max(len(self.names) + most_opaque, 1)), "lex")
        self.one = self.ring.constant(1)
        self.opaque: list[tuple[Operation, list[Quotient]]] = []

    def constant(self, value: Rational) -> Quotient:
        return Quotient(self.ring.constant(value.numerator), self.ring.constant(value.denominator))

    def symbol(self, node: Node) -> Quotient:
        return Quotient(self.ring.gen(self.names.index(node.label)), self.one)

    def sign(self, value: Quotient) -> int | None:
        """Known if nothing is opaque, and the coefficients have one sign above and one below."""
        if any(any(p.degrees()[len(self.names) :]) for p in (value.top, value.bottom) if len(p)):
            return None
        signs = [{c > 0 for c in p.coeffs()} for p in (value.top, value.bottom)]
        if max(map(len, signs)) > 1:
            return None
        if value.top.is_zero():
            return 0
        return 1 if signs[0] == signs[1] else -1

    def apply(self, node: Node, args: Sequence[Quotient]) -> Quotient:
        op = node.op
        if op == "div":
            return args[0] / args[1]
        if op == "rootsum":
            raise UndefinedError("a sum over roots has no other exact form; ask for --digits")
        if op == "hold":
            return args[0]
        constants = [a.rational() for a in args]
        if None not in constants and (result := rationals.FUNCTIONS[op](*constants)) is not None:
            return self.constant(result)
        if op == "pow" and (exponent := rationals.whole(constants[1])) is not None:
            return args[0] ** exponent
        if op == "select" and constants[0] is not None:
            return args[1] if constants[0] != 0 else args[2]
        if op in circuit.CONDITIONS and (gap := (args[0] - args[1]).rational()) is not None:
            return self.constant(int(rationals.FUNCTIONS[op](gap, 0) == 1))
        return Quotient(self.ring.gen(len(self.names) + self._opaque_position(op, args)), self.one)

    def _opaque_position(self, op: Operation, args: Sequence[Quotient]) -> int:
        """The place in `opaque` of this operation, which is added if it is new."""
        for position, (known_op, known_args) in enumerate(self.opaque):
            if known_op == op and all(map(same, args, known_args)):
                return position
        self.opaque.append((op, list(args)))
        return len(self.opaque) - 1

    def weights(self, rows: RowsOf[Quotient], root: int) -> dict[int, Quotient]:
        return weights(rows, root, self.constant(1), whole=True)
