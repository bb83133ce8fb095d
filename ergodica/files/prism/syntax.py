"""PRISM text to declarations and our own trees, by an LALR grammar. Nothing is run.

Precedence is that of the PRISM manual: unary minus binds tighter than `^`, which groups to the
left, and `!` binds looser than `=`. True is 1 and false is 0. `mod` and `log` stay calls, with two
arguments, until functions.py writes them out.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextvars import ContextVar
from fractions import Fraction
from functools import cache, reduce
from typing import Any

from lark import Lark, Token, Transformer, Tree, UnexpectedCharacters, UnexpectedToken, v_args

from ergodica.files.notices import warn
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import KEYWORDS
from ergodica.symbolic.language.parser import NodeMaker, decimal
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
%extend atom: QUOTED -> name
_QUOTED.2: /"[^"\n]*"(?=\s*:\s*[PRS])/
"""
# How many arguments each function takes; 0 for any number.
_ARGUMENTS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2, "min": 0, "max": 0}

NODES = NodeMaker(remedy="name inner parts as formulas")

# A part of a rule of the grammar: an expression, a token, another rule, or None if it is left out.
Part = Any
Declaration = Tree[Part]  # `data` is the name of its rule
# Given the text before a syntax error and the token there, says if that is PRISM that is not read.
Refusal = Callable[[str, str], str | None]


class RealNumber(Expr):
    """A number written with a point or an exponent: to PRISM, 2.0 is no integer."""


class Truth(Expr):
    """`true` or `false`."""


def parts(declaration: Declaration) -> list[Part]:
    return declaration.children


def names_in(expr: Expr) -> set[str]:
    return {node.value for node in expr.find("name")}


# The place of a line, a column and an offset in the text that is being parsed.
_LOCATE: ContextVar[Callable[[int, int, int], Place]] = ContextVar("locate")


def _place_of(token: Token) -> Place:
    return _LOCATE.get()(token.line or 1, token.column or 1, token.start_pos or 0)


def _name(text: str, token: Token) -> Expr:
    """PRISM allows `if` and `or` as names; ours take a trailing underscore."""
    suffix = "_" if text.rstrip("_") in KEYWORDS else ""
    return Expr("name", (), text + suffix, _place_of(token))


@v_args(inline=True)
class _PrismTrees(Transformer[Token, Part]):
    """Expressions become trees; the other rules stay as Lark leaves them."""

    def number(self, token: Token) -> Expr:
        kind = Expr if token.isdigit() else RealNumber
        return kind("num", (), decimal(token, _place_of(token)), _place_of(token))

    def truth(self, token: Token) -> Expr:
        return Truth("num", (), Fraction(token == "true"), _place_of(token))

    def name(self, token: Token) -> Expr:
        """A label or the title of some rewards is a name too, and keeps its quotes."""
        return _name(str(token), token)

    def primed(self, token: Token) -> Expr:
        return _name(token[:-1].rstrip(), token)

    def action(self, bracket: Token, name: Expr | None) -> Expr:
        return Expr("name", (), name.value if name else "", _place_of(bracket))

    def call(self, token: Token, *args: Expr) -> Expr:
        name, place = str(token), _place_of(token)
        if name not in _ARGUMENTS:
            raise unknown("function", name, _ARGUMENTS, place)
        if (count := _ARGUMENTS[name]) and count != len(args):
            noun = "argument" if count == 1 else "arguments"
            raise InputError(f"{name} takes {count} {noun}, not {len(args)}", place)
        match name:
            case "pow":
                return NODES.node("pow", args, place=place)
            case "round":
                half_up = NODES.node("add", [args[0], tree.num(Fraction(1, 2))])
                return NODES.node("call", [half_up], "floor", place)
        return NODES.node("call", args, name, place)

    def minus(self, operand: Expr) -> Expr:
        return NODES.node("neg", [operand])

    def power(self, *args: Expr) -> Expr:
        if len(args) > 2:
            message = (
                "a^b^c is read as (a^b)^c, as PRISM's manual says, though PRISM itself "
                "takes a^(b^c); add brackets"
            )
            warn(message, args[0].place)
        return reduce(lambda base, exponent: NODES.node("pow", [base, exponent]), args)

    def factors(self, *items: Expr | Token) -> Expr:
        return NODES.chain("mul", items, "inv", "/", _place_of)

    def terms(self, *items: Expr | Token) -> Expr:
        return NODES.chain("add", items, "neg", "-", _place_of)

    def compared(self, left: Expr, sign: Token, right: Expr) -> Expr:
        return NODES.node("cmp", [left, right], ("==" if sign == "=" else str(sign),))

    def negated(self, operand: Expr) -> Expr:
        return NODES.node("not", [operand])

    def both(self, *args: Expr) -> Expr:
        return NODES.node("and", args)

    def either(self, *args: Expr) -> Expr:
        return NODES.node("or", args)

    def iff(self, left: Expr, right: Expr) -> Expr:
        return NODES.node("cmp", [left, right], ("==",))

    def implies(self, *args: Expr) -> Expr:
        if len(args) > 2:
            message = (
                "a => b => c is read as a => (b => c), though PRISM's manual has "
                "grouped it to the left; add brackets"
            )
            warn(message, args[0].place)
        return NODES.node("or", [*map(self.negated, args[:-1]), args[-1]])

    def conditional(self, *args: Expr) -> Expr:
        return NODES.node("if", args)


@cache
def _parser(of_model: bool) -> Lark:
    """In a property, a letter such as C or S is an operator only where one may stand."""
    grammar, lexer = (_MODEL, "basic") if of_model else (_PROPERTY, "contextual")
    return Lark(_EXPRESSIONS + grammar, parser="lalr", lexer=lexer, transformer=_PrismTrees())


def _remedy(before: str, found: str, expected: set[str]) -> str:
    """For an error at `found`. `expected` has Lark's names of the tokens allowed there."""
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


def parse(text: str, place: Place, refusal: Refusal, *, of_model: bool) -> Declaration:
    """A model file's declarations, or one property."""
    if len(text) > limits.current().length:
        raise limits.exceeded("length", f"the text has {len(text)} characters", place)
    lines = text.split("\n")

    def locate(line: int, column: int, offset: int) -> Place:
        if of_model:
            return Place(place.file, f"line {line}", lines[line - 1], column)
        return place.holding(text).at(offset + 1)

    token = _LOCATE.set(locate)
    try:
        return _parser(of_model).parse(text)
    except UnexpectedCharacters as error:
        offset = error.pos_in_stream or 0
        found, at = error.char, locate(error.line, error.column, offset)
        message = f"syntax error at {found!r}; it is not part of the PRISM language, so remove it"
    except UnexpectedToken as error:
        found, at, offset = str(error.token), _place_of(error.token), error.token.start_pos or 0
        message = f"syntax error at '{found[:30]}'; {_remedy(text[:offset], found, error.expected)}"
        if error.token.type == "$END":
            message = "syntax error: the text stops short; complete it, and close what is open"
    finally:
        _LOCATE.reset(token)
    raise InputError(refusal(text[:offset], found) or message, at)
