"""Comparing rational functions, and putting one in place of an indeterminate.

An indeterminate is known by its position in the polynomial's ring. Here x is at position 0, and
is replaced by 1/y:

>>> from flint import fmpz_mpoly_ctx
>>> x, y = fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
>>> powers_of(x**2 * y + 3, 0)
[3, 0, y]
>>> key_of(replaced(x**2 * y + 3, 0, Quotient(y**0, y)))
'3*y + 1 / y'
"""

from __future__ import annotations

from flint import fmpz_mpoly

from ergodica.symbolic.algebra.quotients import Quotient, cancel, times


def same(a: Quotient, b: Quotient) -> bool:
    """Whether two quotients are equal. Both are in lowest terms, so their parts must be."""
    return a.top == b.top and a.bottom == b.bottom


def key_of(value: Quotient) -> str:
    """A dictionary key that equal quotients share. FLINT's polynomials cannot be hashed."""
    return f"{value.top} / {value.bottom}"


def powers_of(poly: fmpz_mpoly, position: int) -> list[fmpz_mpoly]:
    """The coefficients of `poly` as a polynomial in one indeterminate, lowest power first."""
    found, indeterminate = [], poly.context().gen(position)
    while not poly.is_zero():
        found.append(poly.subs({position: 0}))
        poly = (poly - found[-1]) / indeterminate
    return found


def replaced(poly: fmpz_mpoly, position: int, value: Quotient) -> Quotient:
    """`poly` with `value` in place of one indeterminate, by Horner's rule."""
    bottom = poly.context().constant(1)
    if poly.degrees()[position] < 1:
        return Quotient(poly, bottom)
    *lower, top = powers_of(poly, position)
    for coefficient in reversed(lower):
        bottom = times(bottom, value.bottom)
        top = times(top, value.top) + times(coefficient, bottom)
    return Quotient(*cancel(top, bottom))
