"""The notation of a paper, whatever the format in which it is written.

`Notation` decides all that a reader sees: where brackets go, which factors stand over a fraction
bar, when a product needs a dot, and how a name falls into a letter and subscripts. Terms and
factors keep the order in which they were written. A `Markup` says only how one format spells
each part; `latex` and `mathml` have one each.

>>> split_name("mu_v"), split_name("S2"), split_name("rho__")
(('mu', 0, ('v',)), ('S', 0, ('2',)), ('rho', 2, ()))
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ergodica.symbolic.language.names import GREEK
from ergodica.symbolic.language.operators import (
    ADD,
    ATOM,
    IF,
    MUL,
    NOT,
    OPERATORS,
    unknown_operator,
)
from ergodica.symbolic.language.printers.text import binding, number_text
from ergodica.symbolic.language.tree import Expr, factors, is_call, is_matrix_call, unmarked

# The words that are shown as Greek letters: all but those whose letter looks like a Latin one.
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()
GREEK_LETTERS = {
    word: letter
    for letter, word in reversed(GREEK.items())
    if (word.islower() and word != "omicron") or word in _CAPITALS
} | {"phi": "ϕ"}

# The functions that are shown by a standard name in upright type.
_STANDARD = {"log": "ln", "prob": "Pr", **{f: f for f in ("min", "max", "exp", "cos", "sin")}}


@dataclass(frozen=True)
class Markup:
    """How a format spells each part. A string is a template, with `%s` for what is listed here."""

    # The keys are the relations, `+ - * , : !`, `and`, `or`, `not`, `if`, `otherwise`, `sum` and
    # `prod`; also `minus` before one term, `space` between factors and `from` in a lower limit.
    signs: Mapping[str, str]
    word: Callable[[str], str]  # a part of a name, such as `mu`, `x` or `2`
    verbatim: Callable[[str], str]  # a name that has no such parts
    primed: Callable[[str, int], str]  # a word, with a number of primes
    subscripted: Callable[[str, Sequence[str]], str]
    brackets: Callable[[str], str]
    fenced: Callable[[str, str], str]  # `abs`, `floor` or `ceil`, and its argument
    cases: Callable[[Sequence[tuple[str, str]]], str]  # rows of a value and its condition
    grid: Callable[[Sequence[Sequence[str]]], str]  # the rows of a matrix, in square brackets
    row: str  # parts side by side
    number: str  # digits
    function: str  # a standard name, such as `ln`
    fraction: str  # top, bottom
    binomial: str  # top, bottom
    root: str  # radicand
    power: str  # base, exponent
    series: str  # sign, below, above, term
    series_over: str  # sign, below, term
    marked: str  # a highlighted part


@lru_cache(maxsize=1024)  # a long formula has the same few names many times
def split_name(name: str) -> tuple[str, int, tuple[str, ...]] | None:
    """A name's base, count of primes and subscripts; None if it is to be shown as it is."""
    stem = name.rstrip("_")
    if not stem or stem.startswith("_") or "__" in stem:
        return None
    numbered = re.fullmatch(r"([A-Za-z]+)([0-9]+)", stem)
    base, *scripts = numbered.groups() if numbered else stem.split("_")
    return base, len(name) - len(stem), tuple(scripts)


def fraction_length(operands: Sequence[Expr]) -> int:
    """How many of a product's factors go into its fraction: all up to the last divisor."""
    return max((k for k, factor in enumerate(operands, 1) if factor.op == "inv"), default=0)


def is_open_ended(expr: Expr) -> bool:
    """Whether `expr` is a sum or product with a big sign, which takes in whatever follows it."""
    return OPERATORS[unmarked(expr).op].binds > 0


def grid_of(expr: Expr) -> list[Sequence[Expr]]:
    """The rows of blocks that `beside` or `above` joins; none if `expr` is anything else."""
    if is_matrix_call(expr, "beside"):
        return [expr.args]
    if not is_matrix_call(expr, "above"):
        return []
    rows: list[Sequence[Expr]] = [a.args if is_matrix_call(a, "beside") else [a] for a in expr.args]
    return rows if len(set(map(len, rows))) == 1 else [[arg] for arg in expr.args]


def _opens_with_digit(factor: Expr) -> bool:
    """Whether `factor` is a plain number, its factorial, or a product that begins with either."""
    factor = unmarked(factor)
    if factor.op == "mul" and not fraction_length(factor.args):
        return not factor.args or _opens_with_digit(factor.args[0])
    if is_call(factor, "factorial"):
        factor = unmarked(factor.args[0])
    return factor.op == "num" and binding(factor) == ATOM


def _needs_dot(left: Expr, right: Expr) -> bool:
    """Whether two factors need a dot. Without one, `2*3^n` reads as 23^n and `2*(1/2)` as 2½."""
    right = unmarked(right)
    first = right.args[0] if right.op in ("pow", "mul") and right.args else right
    return _opens_with_digit(right) or unmarked(left).op == unmarked(first).op == "num"


@dataclass(frozen=True)
class Notation:
    """Writes trees in one `markup`."""

    markup: Markup

    def write(self, expr: Expr, least: int = IF, followed: bool = False) -> str:
        """`expr`, in brackets if it binds less tightly than `least`.

        It is `followed` if something comes after it that a big sign must not seem to take in.
        """
        if expr.op == "mark":  # the brackets are highlighted too
            return self.markup.marked % self.write(expr.args[0], least, followed)
        text = self._bare(expr)
        if binding(expr) < least or (followed and is_open_ended(expr)):
            return self.markup.brackets(text)
        return text

    def name(self, name: str, indices: Sequence[str] = ()) -> str:
        """`name`, with `indices`, which are written already, after its own subscripts."""
        markup, scripts = self.markup, [*indices]
        if split := split_name(name):
            base, primes, own = split
            head = markup.primed(markup.word(base), primes) if primes else markup.word(base)
            scripts = [*map(markup.word, own), *indices]
        else:
            head = markup.verbatim(name)
        return markup.subscripted(head, scripts) if scripts else head

    def _row(self, *parts: str) -> str:
        return self.markup.row % "".join(parts)

    def _bare(self, expr: Expr) -> str:
        markup, signs, write, args = self.markup, self.markup.signs, self.write, expr.args
        match op := expr.op:
            case "num":
                parts = tuple(markup.number % part for part in number_text(expr).split("/"))
                return markup.fraction % parts if len(parts) == 2 else parts[0]
            case "name" | "index":
                return self.name(expr.value, [write(a) for a in args])
            case "call" if is_matrix_call(expr):
                return self._matrix(expr)
            case "call":
                return self._call(expr.value, args)
            case "sum" | "prod":
                start = self._row(self.name(expr.value), signs["from"], write(args[1]))
                return markup.series % (signs[op], start, write(args[2]), write(args[0], MUL))
            case "rootsum":
                equation = write(args[1]), signs["=="], markup.number % "0"
                roots = self._row(self.name(expr.value), signs[":"], *equation)
                return markup.series_over % (signs["sum"], roots, write(args[0], MUL))
            case "add":
                return self._row(write(args[0], ADD), *map(self._later_term, args[1:]))
            case "mul" | "inv":
                return self._quotient(factors(expr))
            case "neg":
                return self._row(signs["minus"], write(args[0], MUL))
            case "pow":
                return self._raised(args[0], write(args[1]))
            case "cmp":
                links = zip(expr.value, args[1:], strict=True)
                return self._row(write(args[0], ADD), *[signs[s] + write(a, ADD) for s, a in links])
            case "not":
                return self._row(signs[op], write(args[0], NOT))
            case "and" | "or":
                return self._row(signs[op].join([write(a, binding(expr) + 1) for a in args]))
            case "if":
                return self._cases(expr)
            case "mark":
                return write(expr)
            case _:
                unknown_operator(op)

    def _raised(self, base: Expr, script: str) -> str:
        text = self.write(base, ATOM, followed=True)
        has_script = is_matrix_call(unmarked(base), "inv", "transpose")
        return self.markup.power % (self.markup.brackets(text) if has_script else text, script)

    def _matrix(self, expr: Expr) -> str:
        markup, write, args = self.markup, self.write, expr.args
        match expr.value, args:
            case "inv", [matrix]:
                return self._raised(matrix, self._row(markup.signs["minus"], markup.number % "1"))
            case "transpose", [matrix]:
                return self._raised(matrix, markup.word("T"))
            case "eye", _:
                return self.name("I", [write(arg) for arg in args])
            case "beside" | "above", [_, *_]:
                return markup.grid([[write(cell) for cell in row] for row in grid_of(expr)])
            case "matrix", [entry, i, top, bottom, j, left, right]:
                ranges = [(top, i, bottom), (left, j, right)]
                scripts = [write(Expr("cmp", ends, ("<=", "<="))) for ends in ranges]
                return markup.subscripted(markup.grid([[write(entry)]]), scripts)
        return self._call(expr.value, args)

    def _later_term(self, term: Expr) -> str:
        if term.op == "neg":
            return self.markup.signs["-"] + self.write(term.args[0], MUL)
        return self.markup.signs["+"] + self.write(term, ADD)

    def _product(self, operands: Sequence[Expr]) -> str:
        parts = []
        for position, factor in enumerate(operands):
            if position:
                dotted = _needs_dot(operands[position - 1], factor)
                parts.append(self.markup.signs["*" if dotted else "space"])
            parts.append(self.write(factor, MUL, followed=position < len(operands) - 1))
        return self._row(*parts) if parts else self.markup.number % "1"

    def _quotient(self, operands: Sequence[Expr]) -> str:
        """`a/b*c/d*e` is the fraction of `a c` and `b d`, and then `e`."""
        length = fraction_length(operands)
        if not length:
            return self._product(operands)
        top = [f for f in operands[:length] if f.op != "inv"]
        bottom = [f.args[0] for f in operands[:length] if f.op == "inv"]
        sides = [self.write(s[0]) if len(s) == 1 else self._product(s) for s in (top, bottom)]
        fraction = self.markup.fraction % tuple(sides)
        if rest := operands[length:]:
            return self._row(fraction, self.markup.signs["space"], self._product(rest))
        return fraction

    def _call(self, function: str, args: Sequence[Expr]) -> str:
        markup = self.markup
        if function == "factorial":
            return self._row(self.write(args[0], ATOM, followed=True), markup.signs["!"])
        inner = [self.write(a) for a in args]
        match function:
            case "abs" | "floor" | "ceil":
                return markup.fenced(function, inner[0])
            case "sqrt":
                return markup.root % inner[0]
            case "binomial":
                return markup.binomial % (inner[0], inner[1])
            case "ddt":  # the derivative in time, which a paper's equations may have
                d, t = markup.word("d"), markup.word("t")
                return markup.fraction % (self._row(d, inner[0]), self._row(d, t))
        standard = _STANDARD.get(function)
        head = markup.function % standard if standard else self.name(function)
        return self._row(head, markup.brackets(self._row(markup.signs[","].join(inner))))

    def _cases(self, expr: Expr) -> str:
        """A chain of `if ... else` is one list of cases."""
        rows = []
        while expr.op == "if":
            condition, then, expr = expr.args
            rows.append((self.write(then), self.markup.signs["if"] + self.write(condition)))
        return self.markup.cases([*rows, (self.write(expr), self.markup.signs["otherwise"])])
