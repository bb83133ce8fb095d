"""The formulas within a sentence of Ergodica's own, picked out so that they can be typeset.

A finding is plain text, since the terminal and the JSON have it too. A stretch of it is taken for
a formula only if it names a symbol and is just what the printer writes for its tree. So no printed
digit changes, and whatever is not recognized stays text.

>>> [part if isinstance(part, str) else [to_text(part)] for part in typeset("P[1] at K=2", {"K"})]
[['P[1]'], ' at ', ['K == 2']]
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import lru_cache

from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.operators import FUNCTIONS
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, free_names
from ergodica.symbolic.model.statement import Phrase

_START = re.compile(r"(?<![^ (])[\w(-]")  # at the beginning, or after a space or a bracket
_TOKEN = re.compile(r" ?([A-Za-z]\w*|\d+(?:\.\d+)?|[<>=!]=|[-+*/^<>=,()\[\]])")
_END = re.compile(r"$|[ =)]|\*?[.,;:]?(?: |$)")
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_WORDS = ("a", "A", "I")  # letters that are words, or numerals, when they stand alone
_REMEMBERED = 4096  # stretches; the inputs of a table recur in each of its findings


def _is_symbol(name: str) -> bool:
    """Whether `name` is set differently from a word."""
    stem = name.partition("_")[0]
    return (len(stem) == 1 and name not in _WORDS) or stem in GREEK.values()


def _ends(text: str, start: int, names: Collection[str]) -> Iterator[int]:
    """The places at which a formula that begins at `start` could end."""
    depth, position, token = 0, start, "("
    while found := _TOKEN.match(text, position):
        if token[-1].isalnum() and found[1][0].isalnum() and not depth:  # no sign joins them
            return
        token, position = found[1], found.end()
        depth += (token in "([") - (token in ")]")
        is_applied = text.startswith(("(", "["), position)
        is_word = token[0].isalpha() and not (token in names or _is_symbol(token) or is_applied)
        if depth < 0 or (not depth and (is_word or token == ",")):
            return
        if not depth and (token[-1].isalnum() or token in ")]") and _END.match(text, position):
            yield position


@lru_cache(_REMEMBERED)
def _formula(stretch: str) -> Expr | None:
    source = _EQUALS.sub("==", stretch)
    try:
        expr = parse(source)
    except ErgodicaError:
        return None
    if to_text(expr).replace(" ", "") != source.replace(" ", "") or not free_names(expr):
        return None
    for call in expr.find("call"):  # the printers count on the right number of arguments
        least, most = FUNCTIONS.get(call.value, (1, len(call.args)))
        if not least <= len(call.args) <= most:
            return None
    return None if expr.op == "name" and not _is_symbol(expr.value) else expr


def typeset(text: str, names: Collection[str]) -> Phrase:
    """`names` are the model's; Greek and single letters count as symbols anyway."""
    parts: list[str | Expr] = []
    done = 0
    for start in (found.start() for found in _START.finditer(text)):
        if start < done:
            continue
        for end in reversed(list(_ends(text, start, names))):
            if formula := _formula(text[start:end]):
                parts += [text[done:start], formula]
                done = end
                if text.startswith("=", end):  # a value that stays text, spaced like the others
                    parts.append(" = ")
                    done += 1
                break
    return [part for part in [*parts, text[done:]] if part]
