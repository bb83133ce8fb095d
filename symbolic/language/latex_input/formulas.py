"""Reading the arithmetic of a formula, by recursive descent.

A formula is a chain of relations between sums, a sum has terms, and a term has factors. Each
method takes the tokens still to be read as a stack, `rest`, with the next one last.
"""

from __future__ import annotations

from typing import NamedTuple

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.latex_input.symbols import ENDS_OF_TERM, SymbolReader
from ergodica.symbolic.language.latex_input.tokens import (
    BRACKETS,
    FENCES,
    INFIX,
    NODES,
    RANGE_REMEDY,
    RELATIONS,
    Token,
    next_kind,
    spelling,
)
from ergodica.symbolic.language.names import is_name
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.parser import decimal
from ergodica.symbolic.language.tree import Expr, free_names, is_probability

_SERIES = (r"\sum", r"\prod")


class _Factor(NamedTuple):
    expr: Expr
    start: Token
    sign: str  # what stands before it: "*", "/" or nothing


class FormulaReader(SymbolReader):
    def stray(self, token: Token) -> InputError:
        remedy = RANGE_REMEDY if token.kind in ",;" else "remove it or complete what comes before"
        return self.error(f"syntax error at '{token.text}'; {remedy}", token)

    def formula(self, tokens: list[Token], owner: Token) -> Expr:
        while len(tokens) == 1 and tokens[0].kind == "{":
            tokens = tokens[0].inner
        rest = tokens[::-1]
        sides, relations = [], []
        while True:
            terms: list[Expr] = []
            while not terms or next_kind(rest) in ("+", "-"):
                owner = rest.pop() if terms else owner
                factors = self.factors(rest, owner)
                term = self.product([f.expr for f in factors], factors[0].start)
                negated = terms and owner.kind == "-"
                terms.append(self.node("neg", [term], owner) if negated else term)
            sides.append(self.node("add", terms, tokens[0]) if len(terms) > 1 else terms[0])
            if next_kind(rest) not in RELATIONS:
                break
            relations.append((owner := rest.pop()).kind)
        if rest:
            raise self.stray(rest[-1])
        return self.node("cmp", sides, tokens[0], tuple(relations)) if relations else sides[0]

    def factors(self, rest: list[Token], owner: Token, strict: bool = False) -> list[_Factor]:
        """The factors of a term, up to the next sign or relation.

        The term is `strict` if it lies in a product over an index, or in a sum that is a divisor.
        There the value depends on which factors are inside a sum, and which follow it.
        """
        self.depth += 1
        if self.depth > limits.current().nesting + 1:
            raise NODES.too_deep(self.place.at(owner.column))
        found: list[_Factor] = []
        while not found or next_kind(rest) not in ENDS_OF_TERM:
            sign, negations = "", []
            if found and next_kind(rest) in ("*", "/"):
                sign = (owner := rest.pop()).kind
            elif found:
                self.check_adjacent(found[-1], rest)
            while next_kind(rest) in ("+", "-"):
                if (owner := rest.pop()).kind == "-":
                    negations.append(owner)
            if not rest:
                raise self.error("syntax error: the formula stops short here; add a value", owner)
            start = rest[-1]
            if start.kind in _SERIES:
                expr, outside = self.series(rest, sign == "/", strict)
            else:
                expr, outside = self.factor(rest, sign == "/"), []
            if found and not sign and expr.op == "num" and start.kind in ("digit", "."):
                raise self.error(r"a number follows a value; put \cdot between them", start)
            for token in reversed(negations):
                expr = self.node("neg", [expr], token)
            expr = self.node("inv", [expr], owner) if sign == "/" else expr
            found += [_Factor(expr, start, sign), *outside]
        self.depth -= 1
        return found

    def check_adjacent(self, last: _Factor, rest: list[Token]) -> None:
        """Refuse an implicit product that has another reading."""
        token = rest[-1]
        if token.kind in ("^", "_", "'", "!", "."):
            raise self.stray(token)
        if last.sign == "/":
            raise self.error(r"a/bc is ambiguous; write \frac{a}{bc} or \frac{a}{b} c", token)
        if token.kind == r"\frac" and last.expr.op == "num":
            ahead = spelling(rest[-3:-1])
            if ahead.isdigit():
                message = r"a number before a fraction of numbers is ambiguous; add + or \cdot"
                raise self.error(message, token)
        timed = token.kind == "(" and spelling(token.inner) == self.names.scope.time
        if timed and is_probability(last.expr):
            raise self.error(r"a probability takes no time; remove it, or add \cdot", token)

    def series(self, rest: list[Token], divisor: bool, strict: bool) -> tuple[Expr, list[_Factor]]:
        """A sum or product over an index, and the factors after it that are outside it.

        docs/latex-input.md gives the rules for where it ends.
        """
        token = rest.pop()
        attached = self.attachments(rest)
        below = attached.below.inner if attached.below else []
        equals = next((i for i, t in enumerate(below) if t.kind == "=="), 0)
        index = spelling(below[:equals])
        if not (attached.above and is_name(index)) or attached.primes:
            raise self.error(f"give both limits, as in {token.kind}_{{k=1}}^{{n}}", token)
        low = self.formula(below[equals + 1 :], below[equals])
        high = self.formula(attached.above.inner, attached.above)
        self.names.bind(index)
        end_matters = token.kind == r"\prod" or divisor
        factors = self.factors(rest, token, strict or end_matters)
        self.names.bound.pop()
        count = len(factors)
        if strict or end_matters:  # elsewhere both readings have one value
            while count > 1 and index not in free_names(factors[count - 1].expr):
                count -= 1
        outside = factors[count:]
        fenced = count == 1 and factors[0].start.kind in ("[", r"\{")
        if end_matters and outside and (divisor or not (fenced and outside[0].sign == "*")):
            for factor in outside:
                if divisor or not is_probability(factor.expr):
                    message = (
                        f"it is ambiguous whether this factor is inside the {token.kind}; "
                        f"move it to the front, or put brackets around the whole {token.kind} "
                        "or around all of its term"
                    )
                    raise self.error(message, factor.start)
        term = self.product([f.expr for f in factors[:count]], factors[0].start)
        op: Op = "sum" if token.kind == r"\sum" else "prod"
        return self.node(op, [term, low, high], token, index), outside

    def factor(self, rest: list[Token], divisor: bool = False) -> Expr:
        token = rest.pop()
        while token.kind == "{" and len(token.inner) == 1:
            token = token.inner[0]
            token.glued = False
            if token.kind in ("letter", "digit"):  # braces end a name or a number
                token.kind = "word" if token.kind == "letter" else "number"
        if token.kind in ("letter", "word"):
            expr = self.symbol(token, rest)
        elif token.kind in ("digit", "number", "."):
            expr = self.number(token, rest)
        elif token.kind in BRACKETS:
            expr = self.formula(token.inner, token)
        elif token.kind in FENCES:
            expr = self.node("call", [self.formula(token.inner, token)], token, FENCES[token.kind])
        elif token.kind == "{":
            expr = self.braced(token, rest, divisor)
        elif token.kind in (r"\frac", r"\binom"):
            groups = self.argument(rest, token), self.argument(rest, token)
            top, bottom = self.formula(groups[0].inner, token), self.formula(groups[1].inner, token)
            if token.kind == r"\frac":
                expr = self.quotient(top, bottom, token)
            else:
                expr = self.node("call", [top, bottom], token, "binomial")
        elif token.kind == r"\sqrt":
            expr = self.root(token, rest)
        else:
            raise self.error(f"syntax error at '{token.text}'; a value must come here", token)
        expr = self.raised(expr, rest)
        if next_kind(rest) == "!":
            expr = self.node("call", [expr], mark := rest.pop(), "factorial")
            if next_kind(rest) == "!":
                raise self.error("n!! is ambiguous; write (n!)! or a product", mark)
            expr = self.raised(expr, rest)
        return expr

    def raised(self, base: Expr, rest: list[Token]) -> Expr:
        """`base`, which is not a name, with the power that follows it, if any."""
        if next_kind(rest) not in ("^", "_", "'"):
            return base
        token, attached = rest[-1], self.attachments(rest)
        if attached.below or attached.primes or not attached.above:
            raise self.error("only a name takes a subscript or a prime; remove it", token)
        if self.transposes(base, attached.above):
            return self.node("call", [base], token, "transpose")
        return self.node("pow", [base, self.formula(attached.above.inner, token)], token)

    def braced(self, group: Token, rest: list[Token], divisor: bool) -> Expr:
        """Braces print as nothing, so they may not group what the printed page does not."""
        inner = group.inner[::-1]
        while len(inner) == 1 and inner[0].kind == "{":
            inner = inner[0].inner[::-1]
        factors = self.factors(inner, group)
        tight = divisor or next_kind(rest) in ("^", "!")
        several = (
            len(factors) > 1 or factors[0].start.kind in _SERIES or factors[0].expr.op == "neg"
        )
        if (tight and several) or next_kind(inner) in INFIX:
            raise self.error("braces are not printed, so this is ambiguous; use ( )", group)
        if inner:
            raise self.stray(inner[-1])
        return self.product([f.expr for f in factors], group)

    def number(self, token: Token, rest: list[Token]) -> Expr:
        characters = [token.text]
        while token.kind != "number" and next_kind(rest) in ("digit", ".") and rest[-1].glued:
            characters.append(rest.pop().text)
        text = "".join(characters)
        if text.count(".") > 1 or text.endswith("."):
            raise self.error("this is not a number; remove the stray '.'", token)
        return self.node("num", (), token, decimal(text, self.place.at(token.column)))

    def root(self, token: Token, rest: list[Token]) -> Expr:
        degree = self.formula(rest.pop().inner, token) if next_kind(rest) == "[" else None
        group = self.argument(rest, token)
        if not group.text and group.inner[0].kind == next_kind(rest) == "digit":
            raise self.error("only the first digit is under the root; add braces", group)
        radicand = self.formula(group.inner, token)
        if degree is None:
            return self.node("call", [radicand], token, "sqrt")
        one = self.node("num", (), token, decimal("1"))
        return self.node("pow", [radicand, self.quotient(one, degree, token)], token)
