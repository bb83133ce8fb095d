"""What a name may be, and its one spelling: `λ` is `lambda`, `μ₁` is `mu_1`."""

from __future__ import annotations

import re

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
).split()
GREEK = {
    **dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _LETTERS, strict=True)),
    **dict(zip("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", map(str.capitalize, _LETTERS), strict=True)),
    "\u00b5": "mu",
    "ϕ": "phi",
    "ϑ": "theta",
    "ϵ": "epsilon",
    "ϱ": "rho",
}
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})

# Superscripts and vulgar fractions count as word characters, but `n²` is not a name.
_NOT_LETTERS = "²³¹¼-¾⁰-ⁿ⅐-⅟"
NAME = rf"[^\W\d{_NOT_LETTERS}₀-₉][^\W{_NOT_LETTERS}]*"

_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


def canonical(name: str) -> str:
    """`name` with its Greek letters spelt out, and its subscript digits after an underscore."""
    if name.isascii():
        return name
    name = re.sub("_?([₀-₉]+)", lambda m: "_" + m[1].translate(_SUBSCRIPTS), name)
    # Only a letter that stands alone is spelt out: `λμ` must not become a third name.
    return re.sub(r"[^\W\d_]+", lambda m: GREEK.get(m[0], m[0]), name)


def is_name(text: str) -> bool:
    return re.fullmatch(NAME, text) is not None and text not in KEYWORDS
