"""PRISM text to declarations and our own trees, by an LALR grammar. Nothing is run.

Precedence is that of the PRISM manual: unary minus binds tighter than `^`, which groups to the
left, and `!` binds looser than `=`. True is 1 and false is 0. `mod` and `log` stay calls, with two
arguments, until functions.py writes them out.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Any

from lark import Lark, Token, Transformer, Tree, UnexpectedCharacters, UnexpectedToken, v_args

from ergodica.files.notices import warn
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import KEYWORDS
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.parser import decimal
from ergodica.symbolic.language.tree import Expr

_EXPRESSIONS = r"""
?expr: implies | implies "?" expr ":" expr -> conditional
?implies: iff ("=>" iff)*
?iff: either | iff "<=>" either
?either: both ("|" both)*
?both: negation ("&" negation)*
?negation: equality | "!" negation -> negated
!?equality: relation | equality ("=" | "!=") relation -> compared
!?relation: terms | relation ("<" | "<=" | ">=" | ">") terms -> compared
!?terms: factors (("+" | "-") factors)*
!?factors: power (("*" | "/") power)*
?power: signed ("^" signed)*
?signed: atom | "-" signed -> minus
?atom: NUMBER -> number
     | (TRUE | FALSE) -> truth
     | name
     | FUNCTION "(" expr ("," expr)* ")" -> call
     | "func" "(" NAME ("," expr)+ ")" -> call
     | "(" expr ")"
name: NAME
TRUE: "true"
FALSE: "false"
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log)(?=\s*\()/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
QUOTED: /"[^"\n]*"/
%ignore /\s+/
%ignore /\/\/[^\n]*/
"""
_MODEL = r"""
start: (ctmc | constant | formula | label | shared | module | renamed | rewards)*
ctmc: "ctmc" | "stochastic"
constant: ("const" [INT | DOUBLE | BOOL | OLD_DOUBLE] | OLD_DOUBLE) name ["=" expr] ";"
formula: "formula" name "=" expr ";"
label: "label" QUOTED "=" expr ";"
shared: "global" variable
variable: name ":" (range | BOOL) ["init" expr] ";"
range: "[" expr ".." expr "]"
module: "module" name (variable | command)* "endmodule"
renamed: "module" name "=" name "[" pair ("," pair)* "]" "endmodule"
pair: name "=" name
command: action expr "->" (update ("+" update)* | unrated | idle) ";"
action: LSQB [name] "]"
update: expr ":" (assignment ("&" assignment)* | "true")
unrated: assignment ("&" assignment)*
idle: "true"
assignment: "(" primed "=" expr ")"
primed: PRIMED
rewards: "rewards" [QUOTED] reward* "endrewards"
reward: [action] expr ":" expr ";"
LSQB: "["
INT: "int"
DOUBLE: "double"
BOOL: "bool"
PRIMED.3: /[A-Za-z_][A-Za-z0-9_]*\s*'/
OLD_DOUBLE.2: /(rate|prob)(?=\s+[A-Za-z_]\w*\s*[=;])/
"""
_PROPERTY = r"""
?start: _title? query ";"?
_title: _QUOTED ":"
?query: "S" "=" "?" "[" expr "]" -> steady
      | "P" "=" "?" "[" "F" [bound] expr "]" -> eventually
      | "P" "=" "?" "[" expr "U" [bound] expr "]" -> until
      | "R" [which] "=" "?" "[" "S" "]" -> long_run_reward
      | "R" [which] "=" "?" "[" "F" expr "]" -> reward_until
      | "R" [which] "=" "?" "[" "I" "=" expr "]" -> reward_at
      | "R" [which] "=" "?" "[" "C" "<=" expr "]" -> reward_up_to
?which: "{" expr "}"
?bound: "<=" terms
%extend atom: QUOTED -> quoted
_QUOTED.2: /"[^"\n]*"(?=\s*:\s*[PRS])/
"""
_ARGUMENTS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": 0, "max": 0}

# Says what is wrong at a token, if it is a part of the language that is not read.
Refusal = Callable[[str, str], str | None]


class RealNumber(Expr):
    """A number written with a point or an exponent: to PRISM, 2.0 is no integer."""


class Truth(Expr):
    """`true` or `false`."""


@dataclass
class _Source:
    place: Place
    text: str
    in_file: bool

    def __post_init__(self) -> None:
        self.lines = self.text.split("\n")

    def at(self, line: int, column: int, offset: int) -> Place:
        if not self.in_file:
            return self.place.holding(self.text).at(offset + 1)
        return Place(self.place.file, f"line {line}", self.lines[line - 1], column)


_SOURCE: ContextVar[_Source] = ContextVar("source")


def place_of(token: Token) -> Place:
    return _SOURCE.get().at(token.line or 1, token.column or 1, token.start_pos or 0)


def spelt(name: str) -> str:
    """PRISM allows `if` and `or` as names; ours take a trailing underscore."""
    return name + "_" * (name.rstrip("_") in KEYWORDS)


def _node(op: Op, args: Sequence[Expr], value: Any = None, place: Place | None = None) -> Expr:
    expr = Expr(op, args, value, place or args[0].place)
    if expr.depth > limits.current().nesting:
        what = "the expression is nested too deeply"
        raise limits.exceeded("nesting", what, expr.place, "name inner parts as formulas")
    return expr


def _chain(op: Op, items: Sequence[Any], sign: str, inverse: Op) -> Expr:
    rest = [
        _node(inverse, [operand], place=place_of(token)) if token == sign else operand
        for token, operand in zip(items[1::2], items[2::2], strict=True)
    ]
    return _node(op, [items[0], *rest])


@v_args(inline=True)
class _Build(Transformer[Token, Any]):
    """Expressions become trees; the other rules stay as Lark leaves them."""

    def number(self, token: Token) -> Expr:
        kind = Expr if token.isdigit() else RealNumber
        return kind("num", (), decimal(token, place_of(token)), place_of(token))

    def truth(self, token: Token) -> Expr:
        return Truth("num", (), Fraction(token == "true"), place_of(token))

    def name(self, token: Token) -> Expr:
        return Expr("name", (), spelt(str(token)), place_of(token))

    def primed(self, token: Token) -> Expr:
        return Expr("name", (), spelt(token[:-1].rstrip()), place_of(token))

    def quoted(self, token: Token) -> Expr:
        return Expr("name", (), str(token), place_of(token))

    def action(self, bracket: Token, name: Expr | None) -> Expr:
        return Expr("name", (), name.value if name else "", place_of(bracket))

    def call(self, token: Token, *args: Expr) -> Expr:
        name, place = str(token), place_of(token)
        if name not in _ARGUMENTS:
            raise unknown("function", name, _ARGUMENTS, place)
        if (count := _ARGUMENTS[name]) and count != len(args):
            message = f"{name} takes {count} argument{'s' * (count != 1)}, not {len(args)}"
            raise InputError(message, place)
        match name:
            case "pow":
                return _node("pow", args, place=place)
            case "round":
                half_up = _node("add", [args[0], tree.num(Fraction(1, 2))])
                return _node("call", [half_up], "floor", place)
        return _node("call", args, name, place)

    def minus(self, operand: Expr) -> Expr:
        return _node("neg", [operand])

    def power(self, *args: Expr) -> Expr:
        if len(args) > 2:
            message = (
                "a^b^c is read as (a^b)^c, as PRISM's manual says, though PRISM itself "
                "takes a^(b^c); add brackets"
            )
            warn(message, args[0].place)
        return reduce(lambda base, exponent: _node("pow", [base, exponent]), args)

    def factors(self, *items: Any) -> Expr:
        return _chain("mul", items, "/", "inv")

    def terms(self, *items: Any) -> Expr:
        return _chain("add", items, "-", "neg")

    def compared(self, left: Expr, sign: Token, right: Expr) -> Expr:
        return _node("cmp", [left, right], ("==" if sign == "=" else str(sign),))

    def negated(self, operand: Expr) -> Expr:
        return _node("not", [operand])

    def both(self, *args: Expr) -> Expr:
        return _node("and", args)

    def either(self, *args: Expr) -> Expr:
        return _node("or", args)

    def iff(self, left: Expr, right: Expr) -> Expr:
        return _node("cmp", [left, right], ("==",))

    def implies(self, *args: Expr) -> Expr:
        if len(args) > 2:
            message = (
                "a => b => c is read as a => (b => c), though PRISM's manual has "
                "grouped it to the left; add brackets"
            )
            warn(message, args[0].place)
        return _node("or", [*(_node("not", [premise]) for premise in args[:-1]), args[-1]])

    def conditional(self, *args: Expr) -> Expr:
        return _node("if", args)


@cache
def _parser(of_model: bool) -> Lark:
    """In a property, a letter such as C or S is an operator only where one may stand."""
    grammar, lexer = (_MODEL, "basic") if of_model else (_PROPERTY, "contextual")
    return Lark(_EXPRESSIONS + grammar, parser="lalr", lexer=lexer, transformer=_Build())


def _remedy(before: str, found: str, expected: set[str]) -> str:
    if found == "(" and (call := re.search(r"(\w+)\s*$", before[-100:])) and "STAR" in expected:
        return f"'{call[1]}' is not a function ({', '.join(_ARGUMENTS)}); for a product add *"
    if (found == "+" and "AMPERSAND" in expected and "STAR" not in expected) or (
        found.endswith("'") and re.search(r"\+\s*\(\s*$", before[-100:])
    ):
        return "join the parts of one update with &, or give each update a rate, as in 2:(x'=1)"
    if found in ("=", "&", "|") and before.endswith(found):
        return f"write a single {found}"
    if "NUMBER" in expected and "STAR" not in expected:
        return "a number, a name or a bracket must come here"
    if "SEMICOLON" in expected:
        return "a ';', a bracket or an operator may be missing before it"
    return "remove it or complete what comes before"


def parse(text: str, place: Place, of_model: bool, refusal: Refusal) -> Tree[Any]:
    """A model file's declarations, or one property."""
    if len(text) > limits.current().length:
        raise limits.exceeded("length", f"the text has {len(text)} characters", place)
    source = _Source(place, text, of_model)
    token = _SOURCE.set(source)
    try:
        return _parser(of_model).parse(text)
    except UnexpectedCharacters as error:
        offset = error.pos_in_stream or 0
        found, at = error.char, source.at(error.line, error.column, offset)
        message = f"syntax error at {found!r}; it is not part of the PRISM language, so remove it"
    except UnexpectedToken as error:
        found, at, offset = str(error.token), place_of(error.token), error.token.start_pos or 0
        message = f"syntax error at '{found[:30]}'; {_remedy(text[:offset], found, error.expected)}"
        if error.token.type == "$END":
            message = "syntax error: the text stops short; complete it, and close what is open"
    finally:
        _SOURCE.reset(token)
    raise InputError(refusal(text[:offset], found) or message, at)
