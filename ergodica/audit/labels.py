"""Many labels of claims, in few words.

>>> listed(["Eq. (6)", "Eq. (6), for i < 2", "Eq. (7)", "Eq. (8)", "Eq. (10)", "Table 2"])
'Eqs. (6)-(8), (10); Table 2'
>>> listed(["Eq. (37), branch 2", "Eq. (37), branch 4"])
'Eq. (37), branches 2, 4'
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence

_NUMBERED = re.compile(r"(.*?)(\(?)([1-9][0-9]{0,8})(\)?)")
_PLURALS = {
    "Eq.": "Eqs.",
    "Fig.": "Figs.",
    "Table": "Tables",
    "Equation": "Equations",
    "Claim": "Claims",
    "branch": "branches",
    "case": "cases",
}
_WIDTH = 90  # characters after which the rest are only counted


def _runs(numbers: Iterable[int], opening: str, closing: str) -> str:
    parts = []
    for _, group in itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
        run = [f"{opening}{number}{closing}" for _, number in group]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return ", ".join(parts)


def _series(stem: str, opening: str, closing: str, numbers: Sequence[int]) -> str:
    word = stem.rstrip().rpartition(" ")[2]
    if len(numbers) > 1 and word in _PLURALS:
        before, _, after = stem.rpartition(word)
        stem = before + _PLURALS[word] + after
    return stem + _runs(numbers, opening, closing)


def listed(labels: Iterable[str]) -> str:
    """A label that only adds words to another one of them is left out."""
    every = list(dict.fromkeys(labels))
    main = [x for x in every if not any(x.startswith((f"{y}, ", f"{y} ")) for y in every)]
    groups: dict[tuple[str, str, str], list[int]] = {}
    for label in main:
        if found := _NUMBERED.fullmatch(label):
            groups.setdefault((found[1], found[2], found[4]), []).append(int(found[3]))
        else:
            groups.setdefault((label, "", ""), [])
    text, left = "", len(main)
    for key, numbers in groups.items():
        part = _series(*key, numbers)
        if text and len(text) + len(part) > _WIDTH and left > 1:
            return f"{text}; and {left} more"
        text += f"; {part}" if text else part
        left -= len(numbers) or 1
    return text
