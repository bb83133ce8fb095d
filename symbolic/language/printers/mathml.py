"""How MathML Core spells the notation of `notation`. Every tree becomes one element."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from ergodica.symbolic.language.printers.breaking import LinePiece
from ergodica.symbolic.language.printers.notation import GREEK_LETTERS, Markup, Notation

_INFIX = {"==": "=", "from": "=", "!=": "≠", "<=": "≤", ">=": "≥", "-": "−", "*": "⋅"}
_INFIX |= {sign: escape(sign) for sign in "<>+/:"}
_SIGNS = {
    **{key: f'<mo form="infix">{sign}</mo>' for key, sign in _INFIX.items()},
    **{word: f"<mtext>&#160;{word}&#160;</mtext>" for word in ("and", "or")},
    **{word: f"<mtext>{word}&#160;</mtext>" for word in ("not", "if")},
    "otherwise": "<mtext>otherwise</mtext>",
    "minus": '<mo form="prefix">−</mo>',
    "space": '<mspace width="0.17em"></mspace>',
    ",": "<mo>,</mo>",
    "!": "<mo>!</mo>",
    "sum": "<mo>∑</mo>",
    "prod": "<mo>∏</mo>",
}
# Between the pieces of a broken formula, a bracket cannot take its height from what it holds.
_SIGNS_OF_PIECES = {
    **_SIGNS,
    **{b: f'<mo minsize="1.8em" maxsize="1.8em" lspace="0" rspace="0">{b}</mo>' for b in "()"},
    ",": '<mo form="infix">,</mo>',
}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}


def _word(word: str) -> str:
    tag = "mn" if word.isdigit() else "mi"
    return f"<{tag}>{escape(GREEK_LETTERS.get(word, word))}</{tag}>"


def _between(inner: str, pair: str = "()") -> str:
    stretchy = "true" if re.search("<(mfrac|munder|mtable)", inner) else "false"
    left, right = (f'<mo stretchy="{stretchy}">{bracket}</mo>' for bracket in pair)
    return f"<mrow>{left}{inner}{right}</mrow>"


def _subscripted(base: str, scripts: Sequence[str]) -> str:
    return f"<msub>{base}<mrow>{_SIGNS[','].join(scripts)}</mrow></msub>"


def _cases(rows: Sequence[tuple[str, str]]) -> str:
    lines = "".join(f"<mtr><mtd>{value}</mtd><mtd>{when}</mtd></mtr>" for value, when in rows)
    return f"<mrow><mo>{{</mo><mtable>{lines}</mtable></mrow>"


def _grid(rows: Sequence[Sequence[str]]) -> str:
    lines = ("".join(f"<mtd>{cell}</mtd>" for cell in row) for row in rows)
    return _between(f"<mtable>{''.join(f'<mtr>{line}</mtr>' for line in lines)}</mtable>", "[]")


_MATHML = Markup(
    signs=_SIGNS,
    word=_word,
    verbatim=lambda name: f"<mi>{escape(name)}</mi>",
    primed=lambda word, count: f"<msup>{word}<mo>{'′' * count}</mo></msup>",
    subscripted=_subscripted,
    brackets=_between,
    fenced=lambda function, inner: _between(inner, _FENCES[function]),
    cases=_cases,
    grid=_grid,
    row="<mrow>%s</mrow>",
    number="<mn>%s</mn>",
    function="<mi>%s</mi>",
    fraction="<mfrac>%s%s</mfrac>",
    binomial=_between('<mfrac linethickness="0">%s%s</mfrac>'),
    root="<msqrt>%s</msqrt>",
    power="<msup>%s%s</msup>",
    series="<mrow><munderover>%s%s%s</munderover>%s</mrow>",
    series_over="<mrow><munder>%s%s</munder>%s</mrow>",
    marked='<mrow class="mark">%s</mrow>',
)
to_mathml = Notation(_MATHML).write


def piece_mathml(piece: LinePiece, display: bool = False) -> str:
    """A `math` element of its own, so that a browser may break the line after it."""
    style = ' displaystyle="true"' if display else ""
    inner = piece.written(to_mathml, _SIGNS_OF_PIECES)
    return f"<math{style}>{inner}</math>"
