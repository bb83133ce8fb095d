"""Text to tree, by an LALR grammar. The whole text is read or none of it; nothing is run.

>>> [term.op for term in parse("(M - n)*λ - mu").args]
['mul', 'neg']
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, TypeAlias

from flint import fmpz
from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import NAME, canonical
from ergodica.symbolic.language.operators import MATRIX_FUNCTIONS, Op
from ergodica.symbolic.language.tree import Expr, MatrixWord, Payload

NUMBER = r"([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+−]?[0-9]+)?"

_GRAMMAR = rf"""
?start: test
?test: either | either "if" either "else" test -> conditional
?either: both ("or" both)*
?both: negation ("and" negation)*
?negation: comparison | "not" negation -> negated
?comparison: terms (COMPARE terms)*
?terms: factors (SIGN factors)*
?factors: signed (TIMES signed)*
?signed: power | SIGN signed -> unary
?power: atom | atom RAISE signed
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" [test ("," test)*] ")" -> call
     | NAME "[" test ("," test)* "]" -> index
     | "(" test ")"
RAISE.2: "^" | "**"
TIMES: /[*\/×·⋅÷]/
SIGN: /[-+−–]/
COMPARE: /<=|>=|==|!=|[<>≤≥≠⩽⩾]/
NUMBER: /{NUMBER}/
NAME: /{NAME}/
%ignore /[\s\u200b\ufeff]+/
"""
_COMPARE = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
# Characters that other languages use, and what to write here.
_HINTS = {
    "=": "write == to compare",
    "&": "write 'and'",
    "|": "write 'or', or abs(x)",
    "!": "write 'not', or factorial(n)",
    "%": "write a - b*floor(a/b)",
    "{": "use round brackets",
    "²": "write ^2",
    "³": "write ^3",
}
# Where the text being parsed came from. One parser serves all texts and all threads.
_PLACE: ContextVar[Place] = ContextVar("place")


# Trees with a token between each two, as Lark hands over `a + b - c`.
Alternating: TypeAlias = Sequence[Any]


@dataclass(frozen=True)
class NodeMaker:
    """Makes the nodes of a tree that is being parsed, from any of our input languages.

    Trees are printed and evaluated by recursion, so one that is too deep is refused. `subject` and
    `remedy` are the words of one language for that error.
    """

    subject: str = "expression"
    remedy: str = "name inner parts under [define]"

    def too_deep(self, place: Place | None) -> Exception:
        problem = f"the {self.subject} is nested too deeply"
        return limits.exceeded("nesting", problem, place, self.remedy)

    def node(
        self, op: Op, args: Sequence[Expr], value: Payload = None, place: Place | None = None
    ) -> Expr:
        """A node at `place`, or else at the place of its first argument."""
        expr = Expr(op, args, value, place or args[0].place)
        if expr.depth > limits.current().nesting:
            raise self.too_deep(expr.place)
        return expr

    def chain(
        self,
        op: Op,
        items: Alternating,
        inverse: Op,
        signs: Container[str],
        place_of: Callable[..., Place],
    ) -> Expr:
        """A flat sum or product. An operand after one of `signs` is wrapped in `inverse`."""
        rest = [
            self.node(inverse, [operand], place=place_of(sign)) if sign in signs else operand
            for sign, operand in zip(items[1::2], items[2::2], strict=True)
        ]
        return self.node(op, [items[0], *rest])


_NODES = NodeMaker()


def decimal(text: str, place: Place | None = None) -> Fraction:
    """The exact value of an unsigned decimal such as `0.1` or `2.5e-3`."""
    mantissa, _, exponent = text.lower().replace("−", "-").partition("e")
    whole, _, part = mantissa.partition(".")
    most = limits.current().number_digits
    # An exponent of 19 characters is past any limit, and is refused without being converted.
    if len(exponent) > 18 or len(mantissa) + abs(int(exponent or 0)) > most:
        raise limits.exceeded("number_digits", "this number has too many digits", place)
    # fmpz reads integers past Python's own 4,300 digits.
    return int(fmpz(whole + part)) * Fraction(10) ** (int(exponent or 0) - len(part))


def _at(token: Token) -> Place:
    return _PLACE.get().at((token.start_pos or 0) + 1)


@v_args(inline=True)
class _Build(Transformer[Token, Expr]):
    """Lark calls the method named after each rule of the grammar, with the parts of that rule."""

    def number(self, token: Token) -> Expr:
        return Expr("num", (), decimal(token, _at(token)), _at(token))

    def name(self, token: Token) -> Expr:
        return Expr("name", (), canonical(str(token)), _at(token))

    def index(self, token: Token, *args: Expr) -> Expr:
        return _NODES.node("index", args, canonical(str(token)), _at(token))

    def call(self, token: Token, *given: Expr | None) -> Expr:
        args = [a for a in given if a is not None]
        if token == "rootsum" and len(args) == 3 and args[1].op == "name":
            return _NODES.node("rootsum", [args[0], args[2]], args[1].value, _at(token))
        if token in MATRIX_FUNCTIONS:
            return _NODES.node("call", args, MatrixWord(token), _at(token))
        if token not in ("sum", "prod"):
            return _NODES.node("call", args, canonical(str(token)), _at(token))
        if len(args) != 4 or args[1].op != "name":
            raise InputError(f"write {token}(term, k, from, to), where k is a name", _at(token))
        op: Op = "sum" if token == "sum" else "prod"
        return _NODES.node(op, [args[0], *args[2:]], args[1].value, _at(token))

    def power(self, base: Expr, token: Token, exponent: Expr) -> Expr:
        return _NODES.node("pow", [base, exponent], place=_at(token))

    def unary(self, sign: Token, operand: Expr) -> Expr:
        return operand if sign == "+" else _NODES.node("neg", [operand], place=_at(sign))

    def factors(self, *items: Expr | Token) -> Expr:
        return _NODES.chain("mul", items, "inv", "/÷", _at)

    def terms(self, *items: Expr | Token) -> Expr:
        return _NODES.chain("add", items, "neg", "-−–", _at)

    def comparison(self, *items: Expr | Token) -> Expr:
        signs = tuple(_COMPARE.get(str(sign), str(sign)) for sign in items[1::2])
        return _NODES.node("cmp", [side for side in items if isinstance(side, Expr)], signs)

    def negated(self, operand: Expr) -> Expr:
        return _NODES.node("not", [operand])

    def both(self, *args: Expr) -> Expr:
        return _NODES.node("and", args)

    def either(self, *args: Expr) -> Expr:
        return _NODES.node("or", args)

    def conditional(self, then: Expr, condition: Expr, otherwise: Expr) -> Expr:
        return _NODES.node("if", [condition, then, otherwise])


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Build())


def _check_brackets(text: str, place: Place) -> None:
    """Point at a bracket without a partner, which the grammar would only notice further on."""
    opened: list[int] = []
    for match in re.finditer(r"[][()]", text):
        here = match.start()
        if match[0] in "([":
            opened.append(here)
            if len(opened) > limits.current().nesting:
                raise _NODES.too_deep(place.at(here + 1))
        elif not opened or text[opened.pop()] + match[0] not in ("()", "[]"):
            message = f"syntax error: this '{match[0]}' has no partner; remove or match it"
            raise InputError(message, place.at(here + 1))
    if opened:
        message = f"syntax error: this '{text[opened[-1]]}' is never closed; add its partner"
        raise InputError(message, place.at(opened[-1] + 1))


def _unexpected(error: UnexpectedToken, place: Place) -> InputError:
    token = error.token
    if token.type == "$END":
        missing = "'else' and a value" if "ELSE" in error.expected else "a value"
        message = f"syntax error: the expression stops short; add {missing}"
        return InputError(message, place.at(len(place.text.rstrip()) + 1))
    if "NAME" in error.expected:
        remedy = "a number, a name or a bracket must come here"
    elif token.type in ("NAME", "NUMBER", "LPAR"):
        remedy = "put an operator before it, such as * for a product"
    else:
        remedy = "remove it or complete what comes before"
    return InputError(f"syntax error at '{token[:30]}'; {remedy}", _at(token))


def parse(text: str, place: Place | None = None) -> Expr:
    """The tree of `text`. `place` says where the text came from, for errors."""
    place = (place or Place()).holding(text)
    if len(text) > limits.current().length:
        raise limits.exceeded("length", f"the expression has {len(text)} characters", place)
    _check_brackets(text, place)
    token = _PLACE.set(place)
    try:
        tree: object = _parser().parse(text)
    except UnexpectedCharacters as error:
        remedy = _HINTS.get(error.char, "it is not part of the expression language; remove it")
        position = (error.pos_in_stream or 0) + 1
        raise InputError(f"syntax error at {error.char!r}; {remedy}", place.at(position)) from None
    except UnexpectedToken as error:
        raise _unexpected(error, place) from None
    finally:
        _PLACE.reset(token)
    assert isinstance(tree, Expr)
    return tree
