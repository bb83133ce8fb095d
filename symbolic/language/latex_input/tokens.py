"""LaTeX to tokens, nested by their brackets. Spacing, sizes and wrappers are dropped here."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, nearest
from ergodica.symbolic.language.names import GREEK, canonical
from ergodica.symbolic.language.parser import NodeMaker

NODES = NodeMaker("formula")
RELATIONS = ("==", "!=", "<=", ">=", "<", ">")
INFIX = ("+", "-", "*", "/", *RELATIONS)
# The commands such as \ln that name a built-in function, and the function.
FUNCTION_WORDS = {**{f: f for f in "min max exp log sin cos det".split()}, "ln": "log"}
TRANSPOSED = "⊤"  # the word for \top, which no model can have as a name
BRACKETS = {"(": ")", "[": "]", r"\{": r"\}"}
FENCES = {r"\lvert": "abs", r"\lfloor": "floor", r"\lceil": "ceil"}
RANGE_REMEDY = "give one formula, and state a range such as 1 <= n <= N apart from it"

_ENVIRONMENTS = "equation align aligned split gather gathered multline eqnarray displaymath".split()
# What may open and close a whole formula.
_WRAPPERS = {
    "$": "$",
    "$$": "$$",
    r"\[": r"\]",
    r"\(": r"\)",
    **{rf"\begin{{{e}{s}}}": rf"\end{{{e}{s}}}" for e in _ENVIRONMENTS for s in ("", "*")},
}
_PAIRS = {
    **BRACKETS,
    **_WRAPPERS,
    "{": "}",
    r"\lvert": r"\rvert",
    r"\lfloor": r"\rfloor",
    r"\lceil": r"\rceil",
}
_CLOSERS = frozenset(_PAIRS.values())
# A kind of token, and all the ways in which it is written.
_SPELLINGS = {
    "==": "= ==",
    "!=": r"\ne \neq ≠",
    "<=": r"<= \le \leq \leqslant ≤ ⩽",
    ">=": r">= \ge \geq \geqslant ≥ ⩾",
    "<": r"< \lt",
    ">": r"> \gt",
    "-": "- − –",
    "*": r"* \cdot \times \ast × · ⋅",
    "/": r"/ \div ÷",
    "'": r"' \prime ′",
    "|": r"| \vert",
    "[": r"\lbrack",
    "]": r"\rbrack",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    r"\lfloor": "⌊",
    r"\rfloor": "⌋",
    r"\lceil": "⌈",
    r"\rceil": "⌉",
    r"\frac": r"\frac \dfrac \tfrac \cfrac",
    r"\binom": r"\binom \dbinom \tbinom",
    r"\sum": r"\sum ∑",
    r"\prod": r"\prod ∏",
    "gap": r"& \quad \qquad",
    "row": r"\\",
}
_KINDS = {
    **{kind: kind for kind in (*_PAIRS, *_CLOSERS, *"+^_!,;.", r"\sqrt")},
    **{text: kind for kind, texts in _SPELLINGS.items() for text in texts.split()},
}
_WORDS = {
    **{"\\" + word: word for word in (*GREEK.values(), *FUNCTION_WORDS, "ell")},
    **{r"\var" + word: word for word in "epsilon theta kappa rho phi".split()},
    **dict.fromkeys((r"\top", r"\intercal", TRANSPOSED), TRANSPOSED),
}
# Spacing, empty comments, labels and changes of style.
_IGNORED = re.compile(
    r"[\s~\u200b\ufeff]+|%[ \t]*(?=\r?\n)|\\[\s,;:!>]"
    r"|\\(?:tag\*?|label|hspace\*?)\s*\{(?:[^{}]|\{[^{}]*\})*\}"
    r"|\\(?:(?:display|text|script)style|(?:no)?limits|nonumber|notag|rm|it|(?:thin|en)space"
    r"|mathbf|boldsymbol|bm)"
    r"(?![A-Za-z])"
)
_SIZE = re.compile(r"\\(?:(left|right)|[bB]igg?([lr]?))(?![A-Za-z])\s*")
# A name of several letters, such as \mathrm{EN}.
_UPRIGHT = re.compile(
    r"\\(?:math(?:rm|it|sf)|text(?:rm|it)?|operatorname|mbox)\s*\{\s*((?:\w|\\_)+)\s*\}"
)
_LEXEME = re.compile(
    r"\\(?:begin|end)\{[A-Za-z*]*\}|\\\\(?:\[[-0-9.]+[a-z]{2}\])?|\\[A-Za-z]+|\\.|\$\$|[<>=]=|.",
    re.DOTALL,
)
_ELLIPSIS = r"write the terms with \sum or \prod"
_HINTS = {
    **dict.fromkeys((r"\dots", r"\ldots", r"\cdots", "…"), _ELLIPSIS),
    **dict.fromkeys((r"\text", r"\mathrm"), "it may hold one name; remove any other words"),
    r"\begin{cases}": "give each case as a formula of its own",
    r"\infty": "give a finite limit",
    r"\over": r"write \frac{a}{b}",
    r"\choose": r"write \binom{n}{k}",
    "%": "remove the comment, or write a percentage as a fraction",
}


@dataclass(slots=True)
class Token:
    """`kind` is letter, digit, word, an operator, a command, or the bracket around `inner`."""

    kind: str
    text: str
    column: int
    glued: bool = False  # nothing, not even a space, parts it from the token before
    inner: list[Token] = field(default_factory=list)


def _kind(text: str, place: Place) -> tuple[str, str]:
    """The kind and the text of the token that is written `text`."""
    if kind := _KINDS.get(r"\\" if text.startswith(r"\\") else text):
        return kind, text
    if word := _WORDS.get(text) or GREEK.get(text):
        return "word", word
    if text.isascii() and text.isalnum():
        return "digit" if text.isdigit() else "letter", text
    if text.isalpha() and unicodedata.category(text) != "Lm":
        return "letter", text
    if text not in _HINTS and text[1:].isalpha():
        known = [command for command in (*_KINDS, *_WORDS) if command[1:].isalpha()]
        raise InputError(f"unknown command '{text[:80]}'; {nearest(text, known)}", place)
    remedy = _HINTS.get(text, "remove it, or write it in plain LaTeX")
    raise InputError(f"'{text[:80]}' is not read; {remedy}", place)


def _scan(text: str, place: Place) -> Iterator[Token]:
    """The tokens in a flat row, in which each bracket is still a token of its own."""
    at, last = 0, -1
    while at < len(text):
        column = at + 1
        if found := _IGNORED.match(text, at):
            at = found.end()
            continue
        if found := _UPRIGHT.match(text, at):
            yield Token("word", canonical(found[1].replace("\\", "")), column)
        elif found := re.compile("[₀-₉]+").match(text, at):
            digits = [Token("digit", str(unicodedata.digit(c)), column, True) for c in found[0]]
            yield from (Token("_", "_", column), Token("{", "{", column), *digits)
            yield Token("}", "}", column)
        elif size := _SIZE.match(text, at):
            found = _LEXEME.match(text, size.end())
            kind = _KINDS.get(found[0], "") if found else ""
            if not found or kind in "{}" or kind not in (*_PAIRS, *_CLOSERS, "|", "/", "."):
                message = f"a bracket must follow {size[0].strip()}; add one, such as ( or \\{{"
                raise InputError(message, place.at(column))
            if kind == "|" and (side := size[1] or size[2]):
                kind = rf"\{side[0]}vert"
            if kind != ".":
                yield Token(kind, found[0], column)
        else:
            found = _LEXEME.match(text, at)
            assert found is not None
            yield Token(*_kind(found[0], place.at(column)), column, at == last)
        at = last = found.end()


def _closes_bar(group: Token) -> bool:
    """A plain bar closes an open one if a value has just ended."""
    return group.kind == r"\lvert" and bool(group.inner) and group.inner[-1].kind not in INFIX


def _joined(tokens: list[Token], place: Place) -> list[Token]:
    """`tokens` without line breaks and wide spaces, which may only stand beside an operator.

    An operator that is repeated on both sides of a line break counts once.
    """
    kept: list[Token] = []
    gap: Token | None = None
    signed_row: Token | None = None  # a + or - that opens the current row, after a relation
    new_row = related = False
    for token in tokens:
        if token.kind in ("gap", "row"):
            gap, new_row = gap or token, new_row or token.kind == "row"
            continue
        repeated = False
        if gap and kept:
            before, after = kept[-1].kind in INFIX, token.kind in INFIX
            if not (before or after or {token.kind, kept[-1].kind} & {",", ";", "."}):
                message = f"'{gap.text}' parts two formulas; add an operator, or {RANGE_REMEDY}"
                raise InputError(message, place.at(gap.column))
            repeated = new_row and before and token.kind == kept[-1].kind
            if repeated and token.kind == "-":
                message = "a minus on both sides of a line break is ambiguous; keep one"
                raise InputError(message, place.at(token.column))
            if new_row:
                signed_row = token if related and not before and token.kind in "+-" else None
        if token.kind in RELATIONS:
            if signed_row:
                message = "this row may continue the last or be a new equation; give one formula"
                raise InputError(message, place.at(signed_row.column))
            related = True
        if not repeated:
            kept.append(token)
        gap, new_row = None, False
    return kept


def tokenize(text: str, place: Place) -> list[Token]:
    """The tokens of the formula itself, with each pair of brackets as one token."""
    stack = [Token("", "", 1)]
    for token in _scan(text, place):
        top = stack[-1]
        if token.kind == "|":
            token.kind = r"\rvert" if _closes_bar(top) else r"\lvert"
        if token.kind == _PAIRS.get(top.kind):
            stack.pop().inner = _joined(top.inner, place)
        elif token.kind in _PAIRS:
            top.inner.append(token)
            stack.append(token)
            if len(stack) > limits.current().nesting + 1:
                raise NODES.too_deep(place.at(token.column))
        elif token.kind in _CLOSERS:
            problem = f"does not match the '{top.text}' at column {top.column}"
            message = f"this '{token.text}' {problem if top.kind else 'has no partner'}"
            raise InputError(f"{message}; remove or match it", place.at(token.column))
        else:
            top.inner.append(token)
    if len(stack) > 1:
        message = f"this '{stack[-1].text}' is never closed; add its partner"
        raise InputError(message, place.at(stack[-1].column))
    tokens = _joined(stack[0].inner, place)
    while True:
        if tokens and tokens[-1].kind in (",", ";", "."):
            tokens.pop()
        if len(tokens) != 1 or tokens[0].kind not in _WRAPPERS:
            return tokens
        tokens = tokens[0].inner


def next_kind(rest: list[Token]) -> str:
    """The kind of the next token, which is the last of the stack `rest`; empty at the end."""
    return rest[-1].kind if rest else ""


def split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    found: list[list[Token]] = [[]]
    for token in tokens:
        if token.kind == ",":
            found.append([])
        else:
            found[-1].append(token)
    return found


def spelling(tokens: list[Token]) -> str:
    """The text of a subscript, to compare with the names of a model."""
    return "".join(spelling(t.inner) if t.kind == "{" else t.text for t in tokens)
