"""A user's text in LaTeX: never taken for commands, and never stopping pdflatex.

>>> print(compilable(escape("5% of μ → é 漢")))
5\\% of \\ensuremath{\\mu} \\ensuremath{\\to} \\'{e} {[U+6F22]}
"""

from __future__ import annotations

import re
import unicodedata

from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.printers.notation import GREEK_LETTERS

_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    "\r": " ",
    "≤": r"\ensuremath{\le}",
    "≥": r"\ensuremath{\ge}",
    "−": r"\ensuremath{-}",
    **{c: rf"\ensuremath{{\{n}}}" for c, n in GREEK.items() if n in GREEK_LETTERS},
}
# Beyond ASCII: what the default fonts have, the signs of mathematics, and the combining accents.
_IN_THE_FONTS = frozenset("ßæÆœŒøØłŁı–—‘’“”…§°±×·£€©\xa0")
_ACCENTED_LETTERS = "À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿČčĆćŃńŐőŘřŚśŠšŞşŰűŹ-ž"
_SIGNS = {"→": "to", "∞": "infty", "≈": "approx", "≠": "ne", "∑": "sum", "∏": "prod", "∈": "in"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """`text` with the characters that mean something to LaTeX written as commands."""
    return "".join(_ESCAPES.get(c, c) for c in text)


def compilable(source: str, keep_accents: bool = False) -> str:
    """`source` with a command, or else the code point, for each character that pdflatex lacks.

    With `keep_accents`, the accented letters that it has stay as they are, for a user to edit.
    """
    kept = _ACCENTED_LETTERS if keep_accents else ""
    return re.sub(rf"[^\n -~{kept}]", lambda found: _replacement(found[0]), source)


def _replacement(character: str) -> str:
    if character in _IN_THE_FONTS:
        return character
    if character.isspace():
        return " "
    if character in _SIGNS:
        return rf"\ensuremath{{\{_SIGNS[character]}}}"
    decomposed = unicodedata.normalize("NFD", character)
    letter, accent = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"
