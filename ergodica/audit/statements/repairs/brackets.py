"""Formulas that differ from a printed one by a bracket: one moved, or a pair added or left out.

A bracket belongs to the text and not to the tree, so the text is changed and parsed again.

>>> "2*(Y + S)" in map(to_text, rebracketed(parse("2*Y + S")))
True
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from ergodica.audit.statements.repairs.tidying import signs_outside
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

# A name or a number with any bracket that opens its arguments, or else one sign.
_TOKEN = re.compile(r"[\w.]+[(\[]?|[<>=!]=|\S")
_WORDS = ("if", "else", "and", "or", "not")
_ARITHMETIC = "+-*/^"
_LONGEST = 400  # tokens; the number of ways to add a pair grows with the square of this


def _opens(token: str) -> bool:
    return token[-1] in "(["


def _is_operand(token: str) -> bool:
    return token[-1].isalnum() or token[-1] in "_." if token not in _WORDS else False


def _runs(tokens: list[str]) -> Iterator[list[tuple[int, int]]]:
    """Each stretch of operands that arithmetic joins, as the start and the end of each operand."""
    outer: list[tuple[list[tuple[int, int]], int]] = []
    run: list[tuple[int, int]] = []
    for k, token in enumerate(tokens):
        if _opens(token):
            outer.append((run, k))
            run = []
        elif token in ")]":
            yield run
            run, start = outer.pop()
            run.append((start, k + 1))
        elif _is_operand(token):
            run.append((k, k + 1))
        elif token not in _ARITHMETIC:
            yield run
            run = []
    yield run


def _with_pair(tokens: list[str], start: int, end: int) -> list[str]:
    return [*tokens[:start], "(", *tokens[start:end], ")", *tokens[end:]]


def _texts(tokens: list[str]) -> Iterator[list[str]]:
    runs = list(_runs(tokens))
    for run in runs:
        for start, end in run:
            if tokens[start] == "(":
                bare = [*tokens[:start], *tokens[start + 1 : end - 1], *tokens[end:]]
                yield bare
                yield from _one_end_moved(bare, start, end - 2)
            elif end - start > 1:
                yield from _call_closed_elsewhere(tokens, start, end, run)
    for run in runs:
        for (start, _), (_, end) in itertools.combinations(run, 2):
            yield _with_pair(tokens, start, end)


def _one_end_moved(bare: list[str], start: int, end: int) -> Iterator[list[str]]:
    """`bare` has lost the pair around these tokens. It gets a pair that shares one end with it."""
    for run in _runs(bare):
        if any(first == start or last == end for first, last in run):
            for (first, _), (_, last) in itertools.combinations(run, 2):
                if (first == start) != (last == end):
                    yield _with_pair(bare, first, last)


def _call_closed_elsewhere(
    tokens: list[str], start: int, end: int, run: list[tuple[int, int]]
) -> Iterator[list[str]]:
    """`f(n) + 1` for `f(n + 1)`, and the reverse. The term of a sum ends at its comma."""
    close = end - 1
    if tokens[start] in ("sum(", "prod("):
        depths = itertools.accumulate(_opens(x) - (x in ")]") for x in tokens[start:end])
        close = next(k for k, d in enumerate(depths, start) if d == 1 and tokens[k] == ",")
    closing = tokens[close:end]
    for _, later in run:
        if later > end:
            yield [*tokens[:close], *tokens[end:later], *closing, *tokens[later:]]
    inner = next(own for own in _runs(tokens) if own and own[-1][1] == close)
    for _, earlier in inner[:-1]:
        yield [*tokens[:earlier], *closing, *tokens[earlier:close], *tokens[end:]]


def rebracketed(expr: Expr) -> Iterator[Expr]:
    """Each differs from `expr` in its text. Some may use a name where it is not known."""
    text = to_text(expr)
    tokens, seen = _TOKEN.findall(text), {text}
    if len(tokens) > _LONGEST or any(
        a[-1] == "(" and b == ")" for a, b in itertools.pairwise(tokens)
    ):
        return
    for changed in _texts(tokens):
        with suppress(ErgodicaError):
            new = signs_outside(parse(" ".join(changed)))
            if (text := to_text(new)) not in seen:
                seen.add(text)
                yield new
