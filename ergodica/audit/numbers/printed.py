"""A printed number against the true one, and the slips that could turn one into the other.

>>> number = read_printed("1.2435", Place())
>>> number.verdict(Fraction("1.24353")), number.verdict(Fraction("1.24358"))
('confirmed', 'last-digit')
>>> print(judge(number, Fraction("1.2345"), "L", {"K": 3}))
L at K=3: printed 1.2435, computed 1.2345 (two digits swapped: 43 for 34)
"""

from __future__ import annotations

import math
import re
import sys
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ergodica.audit.number_texts import Real, fixed, magnitude, significant
from ergodica.audit.verdicts import Finding, Inputs, Verdict
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import NUMBER, decimal

# True values carry this many digits beyond the printed ones; an error of exactly half a unit is
# told from a larger one to within a part in 10^20 of the unit.
SPARE_DIGITS = 25
_TIE = Fraction(1, 10**20)
_EXACT_DIGITS = 20  # beyond its own length, to which a printed fraction must agree
_PLACES = {1: "one place", 2: "two places", 3: "three places"}
# A digit dropped or added is only believed if so many right ones follow it. A single one would
# match by chance in one wrong number out of ten.
_WITNESSES = 2


class UndecidedError(Exception):
    """Why a printed row or optimum can be neither confirmed nor refuted."""


@dataclass(frozen=True)
class PrintedNumber:
    """`0.900` has `decimals` 3. A fraction such as `8/15`, or `inf`, is exact and has None."""

    text: str
    value: Real
    decimals: int | None

    @property
    def digits(self) -> str:
        """The significant digits: "900" for `0.900`."""
        return re.sub(r"\D", "", self.text.lower().partition("e")[0]).lstrip("0")

    @property
    def unit(self) -> Fraction:
        """The value of a 1 in the last printed place."""
        if self.decimals is None:
            return abs(Fraction(self.value)) / 10 ** (len(self.text) + _EXACT_DIGITS)
        return Fraction(10) ** -self.decimals

    def verdict(self, true: Real) -> Verdict:
        if isinstance(true, float) and math.isnan(true):
            return "undecided"  # the model has no value to set beside it
        if isinstance(true, float) or isinstance(self.value, float):
            return "confirmed" if true == self.value else "refuted"
        gap = abs(true - self.value)
        if gap <= self.unit * (Fraction(1, 2) + _TIE):
            return "confirmed"
        return "last-digit" if gap <= self.unit * (1 + _TIE) else "refuted"


def read_printed(cell: object, place: Place) -> PrintedNumber:
    """Read a decimal, a fraction, `inf`, or a number with a power of ten such as `2×10^{-3}`."""
    text = str(cell).strip()
    body = text.replace("−", "-").replace("–", "-")
    body = re.sub(r"\s*(?:×|x|\\times|·)\s*10\^\{?(-?[0-9]+)\}?$", r"e\1", body)
    sign, body = (-1, body[1:].lstrip()) if body.startswith("-") else (1, body.removeprefix("+"))
    if body.lower() in ("inf", "∞", "infinity"):
        return PrintedNumber(text, sign * math.inf, None)
    if (ratio := re.fullmatch(r"([0-9]+)/(0*[1-9][0-9]*)", body)) is not None:
        return PrintedNumber(text, sign * decimal(ratio[1], place) / decimal(ratio[2], place), None)
    if not re.fullmatch(NUMBER, body):
        raise InputError(f"'{text[:40]}' is not a number; correct it, or leave it empty", place)
    value = sign * decimal(body, place)
    mantissa, _, exponent = body.lower().partition("e")
    return PrintedNumber(text, value, len(mantissa.partition(".")[2]) - int(exponent or 0))


def written_like(printed: PrintedNumber, true: Real) -> str:
    """The true value with no fewer decimals and no fewer digits than the printed one."""
    if isinstance(true, float) or printed.decimals is None or true == 0:
        return significant(true, 12)
    return fixed(true, max(printed.decimals, len(printed.digits) - 1 - magnitude(true)))


def rounded_like(printed: PrintedNumber, true: Real) -> str:
    """The cell that should have been printed; empty if there is no value.

    It has the printed decimals, or the printed number of digits if there is a power of ten.
    """
    if isinstance(true, float):
        return "" if math.isnan(true) else str(true)
    if printed.decimals is None:
        return written_like(printed, true)
    is_plain = re.fullmatch(r"\W*[0-9.]+", printed.text) is not None
    if not true or (is_plain and magnitude(true) < _EXACT_DIGITS):
        return fixed(true, max(printed.decimals, 0))
    digits = max(len(printed.digits), 1)
    return f"{Decimal(significant(true, digits)):.{digits - 1}e}"


def slip(printed: PrintedNumber, true: Real) -> str:
    """The likely cause of a wrong number, or nothing.

    A number of one or two digits would fit some cause by chance, so fewer are tried for it.
    """
    decimals, digits = printed.decimals, printed.digits
    if isinstance(true, float) or decimals is None or true == 0:
        return ""
    if 0 < abs(true) - abs(Fraction(printed.value)) < printed.unit and true * printed.value >= 0:
        return "truncated instead of rounded"
    if printed.verdict(true) == "last-digit":
        once = fixed(true, decimals + 1)
        return f"rounded twice, by way of {once}" if _rounds_to(once, printed) else ""
    if len(digits) < 2:
        return ""
    if printed.verdict(-true) == "confirmed":
        return "wrong sign"
    for shift in (1, -1, 2, -2, 3, -3):
        if printed.verdict(true * Fraction(10) ** shift) == "confirmed":
            return f"decimal point {_PLACES[abs(shift)]} too far {'right' if shift > 0 else 'left'}"
    return _slip_in_digits(digits, true, decimals) if len(digits) > 2 else ""


def _rounds_to(text: str, printed: PrintedNumber) -> bool:
    return Fraction(fixed(Fraction(text), printed.decimals or 0)) == printed.value


def _dropped(long: str, short: str) -> str | None:
    """The digit, well before the last, without which `long` is `short`."""
    early = enumerate(long[:-_WITNESSES])
    return next((c for k, c in early if long[:k] + long[k + 1 :] == short), None)


def _moved(same: str, digits: str, first: int, last: int) -> str | None:
    """The digit that has gone from one end of the stretch `first..last` to the other."""
    right, shown = same[first : last + 1], digits[first : last + 1]
    if shown == right[1:] + right[0]:
        return right[0]
    return right[-1] if shown == right[-1] + right[:-1] else None


def _slip_in_digits(digits: str, true: Fraction, decimals: int) -> str:
    def right(places: int) -> str:
        return PrintedNumber(fixed(true, places), true, places).digits

    same = right(decimals)
    wrong = [k for k, (a, b) in enumerate(zip(same, digits, strict=False)) if a != b]
    if len(same) == len(digits) and len(wrong) == 2:
        i, j = wrong
        if j == i + 1 and (same[i], same[j]) == (digits[j], digits[i]):
            return f"two digits swapped: {digits[i : j + 1]} for {same[i : j + 1]}"
    if len(same) == len(digits) and len(wrong) == 1 and wrong[0] < len(same) - 1:
        return f"one wrong digit: {digits[wrong[0]]} for {same[wrong[0]]}"
    alike = len(same) == len(digits) and len(wrong) > 1
    if alike and (digit := _moved(same, digits, wrong[0], wrong[-1])):
        return f"a digit {digit} moved"
    for places in (decimals, decimals + 1):
        if (digit := _dropped(right(places), digits)) is not None:
            return f"a digit {digit} dropped"
    for places in (decimals, decimals - 1):
        if len(digits) > 3 and (digit := _dropped(digits, right(places))) is not None:
            if digits.replace(2 * digit, digit, 1) == right(places):
                return f"digits moved one place right by a repeated {digit}"
            return f"an extra digit {digit}"
    return ""


def distance(a: Real, b: Real) -> float:
    """It only ranks findings, so one beyond doubles counts as the largest double."""
    if isinstance(a, float) or isinstance(b, float):
        return math.inf
    return float(min(abs(a - b), Fraction(sys.float_info.max)))


def judge(printed: PrintedNumber, true: Real, quantity: str, at: Inputs) -> Finding | None:
    """None if the printed number is right."""
    verdict = printed.verdict(true)
    if verdict == "confirmed":
        return None
    value = significant(true, max(len(printed.digits) + 4, 10))
    more = {"value": value, "rounded": rounded_like(printed, true)}
    return Finding(
        verdict,
        at,
        quantity,
        printed.text,
        written_like(printed, true),
        slip(printed, true),
        more,
        gap=distance(true, printed.value),
    )
