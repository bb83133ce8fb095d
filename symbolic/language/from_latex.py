"""LaTeX to tree, by recursive descent. The whole text is read or none of it; nothing is guessed.

Each method takes the tokens still to read as a stack, with the next one last.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language.latex_input.names import Marks, PrintedNames, Reading, written
from ergodica.symbolic.language.latex_input.tokens import (
    BRACKETS,
    FENCES,
    FUNCTIONS,
    OPERATORS,
    RANGE_REMEDY,
    RELATIONS,
    Token,
    parts,
    spelling,
    tokenize,
    too_deep,
)
from ergodica.symbolic.language.names import is_name
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.parser import decimal
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, free_names

if TYPE_CHECKING:
    from ergodica.symbolic.model.scope import Scope

_BIG = (r"\sum", r"\prod")
_ENDS = ("", ",", ";", "+", "-", *RELATIONS)


class _Factor(NamedTuple):
    expr: Expr
    start: Token
    sign: str  # what stands before it: "*", "/" or nothing


def _next(rest: list[Token]) -> str:
    return rest[-1].kind if rest else ""


def _is_probability(expr: Expr) -> bool:
    return expr.op == "index" and expr.value == "P"


class _Reader:
    def __init__(self, names: PrintedNames, place: Place) -> None:
        self.names = names
        self.place = place
        self.depth = 0

    def error(self, message: str, token: Token) -> InputError:
        return InputError(message, self.place.at(token.column))

    def node(self, op: Op, args: Iterable[Expr], token: Token, value: Any = None) -> Expr:
        expr = Expr(op, args, value, self.place.at(token.column))
        if expr.depth > limits.current().nesting:
            raise too_deep(expr.place)
        return expr

    def product(self, factors: list[Expr], token: Token) -> Expr:
        flat = [a for f in factors for a in (f.args if f.op == "mul" else [f])]
        return self.node("mul", flat, token) if flat[1:] else flat[0]

    def stray(self, token: Token) -> InputError:
        remedy = RANGE_REMEDY if token.kind in ",;" else "remove it or complete what comes before"
        return self.error(f"syntax error at '{token.text}'; {remedy}", token)

    def whole(self, tokens: list[Token], owner: Token) -> Expr:
        """All of `tokens`, as a sum or a chain of relations."""
        while len(tokens) == 1 and tokens[0].kind == "{":
            tokens = tokens[0].inner
        rest = tokens[::-1]
        sides, relations = [], []
        while True:
            terms: list[Expr] = []
            while not terms or _next(rest) in ("+", "-"):
                owner = rest.pop() if terms else owner
                factors = self.factors(rest, owner)
                term = self.product([f.expr for f in factors], factors[0].start)
                negated = terms and owner.kind == "-"
                terms.append(self.node("neg", [term], owner) if negated else term)
            sides.append(self.node("add", terms, tokens[0]) if terms[1:] else terms[0])
            if _next(rest) not in RELATIONS:
                break
            relations.append((owner := rest.pop()).kind)
        if rest:
            raise self.stray(rest[-1])
        return self.node("cmp", sides, tokens[0], tuple(relations)) if relations else sides[0]

    def factors(self, rest: list[Token], owner: Token, strict: bool = False) -> list[_Factor]:
        """A product, up to the next sign or relation. With `strict`, its extent matters."""
        self.depth += 1
        if self.depth > limits.current().nesting + 1:
            raise too_deep(self.place.at(owner.column))
        found: list[_Factor] = []
        while not found or _next(rest) not in _ENDS:
            sign, negations = "", []
            if found and _next(rest) in ("*", "/"):
                sign = (owner := rest.pop()).kind
            elif found:
                self.check_adjacent(found[-1], rest)
            while _next(rest) in ("+", "-"):
                if (owner := rest.pop()).kind == "-":
                    negations.append(owner)
            if not rest:
                raise self.error("syntax error: the formula stops short here; add a value", owner)
            start = rest[-1]
            if start.kind in _BIG:
                expr, outside = self.big(rest, sign == "/", strict)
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
        if timed and _is_probability(last.expr):
            raise self.error(r"a probability takes no time; remove it, or add \cdot", token)

    def big(self, rest: list[Token], divisor: bool, strict: bool) -> tuple[Expr, list[_Factor]]:
        """A sum or product, and the factors after it that are outside it."""
        token = rest.pop()
        marks = self.marks(rest)
        below = marks.below.inner if marks.below else []
        equals = next((i for i, t in enumerate(below) if t.kind == "=="), 0)
        index = spelling(below[:equals])
        if not (marks.above and is_name(index)) or marks.primes:
            raise self.error(f"give both limits, as in {token.kind}_{{k=1}}^{{n}}", token)
        low = self.whole(below[equals + 1 :], below[equals])
        high = self.whole(marks.above.inner, marks.above)
        self.names.bind(index)
        judges = token.kind == r"\prod" or divisor
        factors = self.factors(rest, token, strict or judges)
        self.names.bound.pop()
        count = len(factors)
        if strict or judges:  # elsewhere both readings have one value
            while count > 1 and index not in free_names(factors[count - 1].expr):
                count -= 1
        outside = factors[count:]
        fenced = count == 1 and factors[0].start.kind in ("[", r"\{")
        if judges and outside and (divisor or not (fenced and outside[0].sign == "*")):
            for factor in outside:
                if divisor or not _is_probability(factor.expr):
                    message = (
                        f"it is ambiguous whether this factor is inside the {token.kind}; "
                        f"move it to the front, or put brackets around the whole {token.kind} "
                        "or around all of its term"
                    )
                    raise self.error(message, factor.start)
        term = self.product([f.expr for f in factors[:count]], factors[0].start)
        return self.node(
            "sum" if token.kind == r"\sum" else "prod", [term, low, high], token, index
        ), outside

    def argument(self, rest: list[Token], owner: Token) -> Token:
        """One token or a group in braces, as a group."""
        if _next(rest) not in ("{", "letter", "digit", "word", "'"):
            raise self.error(f"'{owner.text}' needs a value; put it in braces", owner)
        token = rest.pop()
        return token if token.kind == "{" else Token("{", "", token.column, inner=[token])

    def marks(self, rest: list[Token]) -> Marks:
        marks = Marks()
        while _next(rest) in ("_", "^", "'"):
            token = rest.pop()
            if token.kind == "'":
                marks.primes += 1
                continue
            script = self.argument(rest, token)
            if not script.text and script.inner[0].kind == _next(rest) == "digit":
                message = "only the first digit is in the script; put braces around what is meant"
                raise self.error(message, script)
            if token.kind == "^" and {t.kind for t in script.inner} == {"'"}:
                marks.primes += len(script.inner)
            elif marks.above if token.kind == "^" else marks.below:
                which = "superscript" if token.kind == "^" else "subscript"
                raise self.error(f"a double {which} is ambiguous; add braces", token)
            elif token.kind == "^":
                marks.above = script
            else:
                marks.below, marks.scripts = script, parts(script.inner)
                marks.spelt = [spelling(part) for part in marks.scripts]
        marks.after = rest[-1] if _next(rest) in BRACKETS else None
        return marks

    def factor(self, rest: list[Token], divisor: bool = False) -> Expr:
        """A value with its power and factorial."""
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
            expr = self.whole(token.inner, token)
        elif token.kind in FENCES:
            expr = self.node("call", [self.whole(token.inner, token)], token, FENCES[token.kind])
        elif token.kind == "{":
            expr = self.unseen(token, rest, divisor)
        elif token.kind in (r"\frac", r"\binom"):
            groups = self.argument(rest, token), self.argument(rest, token)
            top, bottom = self.whole(groups[0].inner, token), self.whole(groups[1].inner, token)
            if token.kind == r"\frac":
                expr = self.product([top, self.node("inv", [bottom], token)], token)
            else:
                expr = self.node("call", [top, bottom], token, "binomial")
        elif token.kind == r"\sqrt":
            expr = self.root(token, rest)
        else:
            raise self.error(f"syntax error at '{token.text}'; a value must come here", token)
        expr = self.raised(expr, rest)
        if _next(rest) == "!":
            expr = self.node("call", [expr], mark := rest.pop(), "factorial")
            if _next(rest) == "!":
                raise self.error("n!! is ambiguous; write (n!)! or a product", mark)
            expr = self.raised(expr, rest)
        return expr

    def raised(self, base: Expr, rest: list[Token]) -> Expr:
        if _next(rest) not in ("^", "_", "'"):
            return base
        token, marks = rest[-1], self.marks(rest)
        if marks.below or marks.primes or not marks.above:
            raise self.error("only a name takes a subscript or a prime; remove it", token)
        return self.node("pow", [base, self.whole(marks.above.inner, token)], token)

    def unseen(self, group: Token, rest: list[Token], divisor: bool) -> Expr:
        """Braces print as nothing, so they may not group what the printed page does not."""
        inner = group.inner[::-1]
        while len(inner) == 1 and inner[0].kind == "{":
            inner = inner[0].inner[::-1]
        factors = self.factors(inner, group)
        tight = divisor or _next(rest) in ("^", "!")
        several = factors[1:] or factors[0].start.kind in _BIG or factors[0].expr.op == "neg"
        if (tight and several) or _next(inner) in OPERATORS:
            raise self.error("braces are not printed, so this is ambiguous; use ( )", group)
        if inner:
            raise self.stray(inner[-1])
        return self.product([f.expr for f in factors], group)

    def number(self, token: Token, rest: list[Token]) -> Expr:
        characters = [token.text]
        while token.kind != "number" and _next(rest) in ("digit", ".") and rest[-1].glued:
            characters.append(rest.pop().text)
        text = "".join(characters)
        if text.count(".") > 1 or text.endswith("."):
            raise self.error("this is not a number; remove the stray '.'", token)
        return self.node("num", (), token, decimal(text, self.place.at(token.column)))

    def root(self, token: Token, rest: list[Token]) -> Expr:
        degree = self.whole(rest.pop().inner, token) if _next(rest) == "[" else None
        group = self.argument(rest, token)
        if not group.text and group.inner[0].kind == _next(rest) == "digit":
            raise self.error("only the first digit is under the root; add braces", group)
        radicand = self.whole(group.inner, token)
        if degree is None:
            return self.node("call", [radicand], token, "sqrt")
        one = self.node("num", (), token, decimal("1"))
        exponent = self.product([one, self.node("inv", [degree], token)], token)
        return self.node("pow", [radicand, exponent], token)

    def symbol(self, token: Token, rest: list[Token]) -> Expr:
        """A name with all that belongs to it. Of adjacent letters, the first name."""
        run = [token]
        while token.kind == "letter" and _next(rest) in ("letter", "digit") and rest[-1].glued:
            run.append(rest.pop())
        base = "".join(t.text for t in run)
        if run[1:]:
            ahead = rest[-12:]
            splits = self.names.splits(base, self.marks(ahead))
            if splits[1:]:
                one, other = ("*".join(split)[:80] for split in splits)
                message = rf"ambiguous: {one} or {other}; write \mathrm{{...}} or \cdot"
                raise self.error(message, token)
            if splits and splits[0][1:]:
                end = len(run)
                for piece in reversed(splits[0][1:]):
                    end -= len(piece)
                    rest.append(Token("word", piece, run[end].column))
                base = splits[0][0]
        marks = self.marks(rest)
        readings = self.names.readings(base, marks)
        if not readings:
            if complaint := self.names.complaint(base, marks):
                raise self.error(complaint, token)
            place = self.place.at(token.column)
            raise unknown("name", written(base, marks), self.names.known(), place)
        if readings[0].op == "built-in":
            return self.built_in(token, base, marks, rest)
        if readings[0].op == "exp" and marks.above:
            return self.node("call", [self.whole(marks.above.inner, token)], token, "exp")
        reading, expr = self.chosen(token, readings, marks)
        if reading.bracket == "after":
            rest.pop()
        if marks.above and reading.bracket != "above":
            return self.power(expr, marks.above, reading.bracket == "after", rest)
        return expr

    def power(self, base: Expr, above: Token, applied: bool, rest: list[Token]) -> Expr:
        """`applied` is for a power between a function and its arguments."""
        exponent = self.whole(above.inner, above)
        if applied and (exponent.op == "neg" or _next(rest) == "^"):
            raise self.error("this power of a function is ambiguous; write (f(x))^{n}", above)
        return self.node("pow", [base, exponent], above)

    def chosen(self, token: Token, readings: list[Reading], marks: Marks) -> tuple[Reading, Expr]:
        """The one reading whose arguments make sense."""
        read: dict[tuple[str, int], Expr | InputError] = {}  # each argument is read only once
        valid: dict[Expr, Reading] = {}
        errors: list[InputError] = []
        depth, bound = self.depth, len(self.names.bound)
        for reading in readings:
            wanted = {("", i): s for i, s in enumerate(marks.scripts) if i >= reading.first}
            bracket = {"above": marks.raised(), "after": marks.after}.get(reading.bracket)
            for i, part in enumerate(parts(bracket.inner) if bracket else []):
                wanted[reading.bracket, i] = part
            args = []
            for key, part in wanted.items():
                try:
                    read[key] = read.get(key) or self.whole(part, token)
                except InputError as error:
                    if key[0] == "after":  # it would fail again as a factor
                        raise
                    read[key], self.depth = error, depth
                    del self.names.bound[bound:]
                args.append(read[key])
            errors += [a for a in args if isinstance(a, InputError)]
            if len(good := [a for a in args if isinstance(a, Expr)]) == len(args):
                valid.setdefault(
                    self.node(cast("Op", reading.op), good, token, reading.name), reading
                )
        if not valid:
            raise errors[0]
        scope = self.names.scope
        meanings = [e for e in valid if not self.is_alias(e, valid)] or list(valid)
        if meanings[1:]:
            one, other = (to_text(e)[:80] for e in meanings[:2])
            message = rf"ambiguous: {one} or {other}; write \mathrm{{the\_name}}, or use brackets"
            raise self.error(message, token)
        expr = meanings[0]
        if _is_probability(expr) and any(
            a.op == "name" and a.value == scope.time for a in expr.args
        ):
            raise self.error(
                f"write a state as P_{{{','.join(scope.variables)}}}, with no time", token
            )
        return valid[expr], expr

    def is_alias(self, expr: Expr, others: Collection[Expr]) -> bool:
        """Whether the model defines this name as one of the other readings."""
        definition = self.names.scope.definitions.get(expr.value) if expr.op == "name" else None
        return bool(definition and expr.value not in self.names.bound and definition.body in others)

    def built_in(self, token: Token, base: str, marks: Marks, rest: list[Token]) -> Expr:
        function = FUNCTIONS[base]
        if marks.below and base != "log":
            raise self.error(f"{base} takes no subscript; list its arguments in brackets", token)
        several = function in ("min", "max")
        if _next(rest) == "{" and [t.kind in BRACKETS for t in rest[-1].inner] == [True]:
            rest.append(rest.pop().inner[0])
        if _next(rest) in BRACKETS:
            group = rest.pop()
            if several and (name := spelling(group.inner)) in self.names.scope.lists:
                args = [self.node("name", (), group, name)]
            else:
                args = [self.whole(part, group) for part in parts(group.inner)]
            if args[1:] and not several:
                raise self.error(f"{base} takes one argument; remove the others", token)
        else:
            simple = rest and not several and rest[-1].text not in FUNCTIONS
            args = [self.factor(rest)] if simple else []
            if not args or _next(rest) not in (*_ENDS, "*"):
                raise self.error(f"the argument of {base} is ambiguous; put it in brackets", token)
        expr = self.node("call", args, token, function)
        if marks.below:
            radix = self.node("call", [self.whole(marks.below.inner, token)], token, "log")
            expr = self.product([expr, self.node("inv", [radix], token)], token)
        return self.power(expr, marks.above, True, rest) if marks.above else expr


def parse_latex(
    text: str, scope: Scope, bound: Collection[str] = (), place: Place | None = None
) -> Expr:
    """The tree of a formula in LaTeX, whose symbols are names in `scope` or indices in `bound`.

    `place` says where the text came from, for errors.
    """
    place = (place or Place()).holding(text)
    if len(text) > limits.current().length:
        raise limits.exceeded("length", f"the formula has {len(text)} characters", place)
    try:
        return _Reader(PrintedNames(scope, bound), place).whole(
            tokenize(text, place), Token("", "", 1)
        )
    except RecursionError:  # a raised limit, or a caller that is itself deep in the stack
        raise too_deep(place.at(1)) from None
