"""Reading one symbol of a formula, with its primes, scripts and arguments.

Each method takes the tokens still to be read as a stack, `rest`, with the next one last.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language.latex_input.names import Attachments, PrintedNames, Reading, written
from ergodica.symbolic.language.latex_input.tokens import (
    BRACKETS,
    FUNCTION_WORDS,
    NODES,
    RELATIONS,
    TRANSPOSED,
    Token,
    next_kind,
    spelling,
    split_at_commas,
)
from ergodica.symbolic.language.operators import MATRIX_FUNCTIONS, Op
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import (
    Expr,
    MatrixWord,
    Payload,
    factors,
    is_named,
    is_probability,
)

ENDS_OF_TERM = ("", ",", ";", "+", "-", *RELATIONS)
_LOOK_AHEAD = 12  # tokens after a run of letters: room for two scripts, a bracket and some primes


class SymbolReader(ABC):
    """The half of the reader that knows names. `FormulaReader` adds the arithmetic."""

    def __init__(self, names: PrintedNames, place: Place) -> None:
        self.names = names
        self.place = place
        self.depth = 0  # of the products being read, one inside another

    @abstractmethod
    def formula(self, tokens: list[Token], owner: Token) -> Expr:
        """All of `tokens`, in the order written. If there are none, the error points at `owner`."""

    @abstractmethod
    def factor(self, rest: list[Token], divisor: bool = False) -> Expr:
        """The next value, with its power and factorial. It is a `divisor` if it follows a `/`."""

    def error(self, message: str, token: Token) -> InputError:
        return InputError(message, self.place.at(token.column))

    def node(self, op: Op, args: Sequence[Expr], token: Token, value: Payload = None) -> Expr:
        if op == "call" and value in MATRIX_FUNCTIONS:
            value = MatrixWord(value)
        return NODES.node(op, args, value, self.place.at(token.column))

    def product(self, operands: list[Expr], token: Token) -> Expr:
        flat = [factor for operand in operands for factor in factors(operand)]
        return self.node("mul", flat, token) if len(flat) > 1 else flat[0]

    def quotient(self, top: Expr, bottom: Expr, token: Token) -> Expr:
        return self.product([top, self.node("inv", [bottom], token)], token)

    def argument(self, rest: list[Token], owner: Token) -> Token:
        """One token or a group in braces, as a group."""
        if next_kind(rest) not in ("{", "letter", "digit", "word", "'"):
            raise self.error(f"'{owner.text}' needs a value; put it in braces", owner)
        token = rest.pop()
        return token if token.kind == "{" else Token("{", "", token.column, inner=[token])

    def attachments(self, rest: list[Token]) -> Attachments:
        """Take the primes and scripts that come next. A bracket after them is only noted."""
        attached = Attachments()
        while next_kind(rest) in ("_", "^", "'"):
            token = rest.pop()
            if token.kind == "'":
                attached.primes += 1
                continue
            script = self.argument(rest, token)
            if not script.text and script.inner[0].kind == next_kind(rest) == "digit":
                message = "only the first digit is in the script; put braces around what is meant"
                raise self.error(message, script)
            if token.kind == "^" and {t.kind for t in script.inner} == {"'"}:
                attached.primes += len(script.inner)
            elif attached.above if token.kind == "^" else attached.below:
                which = "superscript" if token.kind == "^" else "subscript"
                raise self.error(f"a double {which} is ambiguous; add braces", token)
            elif token.kind == "^":
                attached.above = script
            else:
                attached.below, attached.scripts = script, split_at_commas(script.inner)
                attached.spelt = [spelling(part) for part in attached.scripts]
        attached.after = rest[-1] if next_kind(rest) in BRACKETS else None
        return attached

    def first_name(self, token: Token, rest: list[Token]) -> str:
        """The first name in the letters that `token` begins. The others go back on `rest`."""
        run = [token]
        while token.kind == "letter" and next_kind(rest) in ("letter", "digit") and rest[-1].glued:
            run.append(rest.pop())
        letters = "".join(t.text for t in run)
        if len(run) == 1:
            return letters
        splits = self.names.splits(letters, self.attachments(rest[-_LOOK_AHEAD:]))
        if not splits:
            return letters
        if len(splits) > 1:
            one, other = ("*".join(split)[:80] for split in splits)
            message = rf"ambiguous: {one} or {other}; write \mathrm{{...}} or \cdot"
            raise self.error(message, token)
        first, *others = splits[0]
        end = len(run)
        for name in reversed(others):
            end -= len(name)
            rest.append(Token("word", name, run[end].column))
        return first

    def symbol(self, token: Token, rest: list[Token]) -> Expr:
        """A name with all that belongs to it."""
        base = self.first_name(token, rest)
        attached = self.attachments(rest)
        readings = self.names.readings(base, attached)
        if not readings:
            if function := self.names.built_in(base, attached):
                return self.built_in(token, base, function, attached, rest)
            if complaint := self.names.complaint(base, attached):
                raise self.error(complaint, token)
            place = self.place.at(token.column)
            raise unknown("name", written(base, attached), self.names.known(), place)
        reading, expr = self.chosen(token, readings, attached)
        if reading.bracket == "after":
            rest.pop()
        if attached.above and reading.bracket != "above":
            return self.power(expr, attached.above, reading.bracket == "after", rest)
        return expr

    def power(self, base: Expr, above: Token, applied: bool, rest: list[Token]) -> Expr:
        """`base` raised. An `applied` power stands between a function and its arguments."""
        if self.transposes(base, above):
            return self.node("call", [base], above, "transpose")
        exponent = self.formula(above.inner, above)
        if applied and (exponent.op == "neg" or next_kind(rest) == "^"):
            raise self.error("this power of a function is ambiguous; write (f(x))^{n}", above)
        return self.node("pow", [base, exponent], above)

    def transposes(self, base: Expr, above: Token) -> bool:
        """Whether the superscript `above` is the sign of a transpose."""
        script, known = spelling(above.inner), self.names.known()
        if script != TRANSPOSED and not (script == "T" and self.names.scope.has_matrices(base)):
            return False
        if "transpose" in self.names.scope.kinds:
            raise self.error("a name 'transpose' of your own hides the built-in; rename it", above)
        if script in known:
            message = (
                r"T is a name too; write ^{\top} for the transpose, or ^{1 \cdot T} for a power"
            )
            raise self.error(message, above)
        return True

    def chosen(
        self, token: Token, readings: list[Reading], attached: Attachments
    ) -> tuple[Reading, Expr]:
        """The one reading whose arguments make sense."""
        # An argument is known by its bracket ("" for a subscript) and position, and is read once.
        read: dict[tuple[str, int], Expr | InputError] = {}
        valid: dict[Expr, Reading] = {}
        errors: list[InputError] = []
        depth, bound = self.depth, len(self.names.bound)
        for reading in readings:
            wanted = {("", i): s for i, s in enumerate(attached.scripts) if i >= reading.first}
            bracket = {"above": attached.raised(), "after": attached.after}.get(reading.bracket)
            for i, part in enumerate(split_at_commas(bracket.inner) if bracket else []):
                wanted[reading.bracket, i] = part
            args = []
            for key, part in wanted.items():
                try:
                    read[key] = read.get(key) or self.formula(part, token)
                except InputError as error:
                    if key[0] == "after":  # it would fail again as a factor
                        raise
                    read[key], self.depth = error, depth
                    del self.names.bound[bound:]
                args.append(read[key])
            errors += [a for a in args if isinstance(a, InputError)]
            if len(good := [a for a in args if isinstance(a, Expr)]) == len(args):
                valid.setdefault(self.node(reading.op, good, token, reading.name), reading)
        if not valid:
            raise errors[0]
        scope = self.names.scope
        meanings = [e for e in valid if not self.is_alias(e, valid)] or list(valid)
        if len(meanings) > 1:
            one, other = (to_text(e)[:80] for e in meanings[:2])
            message = rf"ambiguous: {one} or {other}; write \mathrm{{the\_name}}, or use brackets"
            raise self.error(message, token)
        expr = meanings[0]
        if is_probability(expr) and any(is_named(a, [scope.time]) for a in expr.args):
            raise self.error(
                f"write a state as P_{{{','.join(scope.variables)}}}, with no time", token
            )
        return valid[expr], expr

    def is_alias(self, expr: Expr, others: Collection[Expr]) -> bool:
        """Whether the model defines this name as one of the other readings."""
        definition = self.names.scope.definitions.get(expr.value) if expr.op == "name" else None
        return bool(definition and expr.value not in self.names.bound and definition.body in others)

    def built_in(
        self, token: Token, base: str, function: str, attached: Attachments, rest: list[Token]
    ) -> Expr:
        """A call of `function`, which is printed as `base`."""
        if base == "e" and attached.above:
            return self.node("call", [self.formula(attached.above.inner, token)], token, function)
        if attached.below and base != "log":
            raise self.error(f"{base} takes no subscript; list its arguments in brackets", token)
        several = function in ("min", "max")
        if next_kind(rest) == "{" and [t.kind in BRACKETS for t in rest[-1].inner] == [True]:
            rest.append(rest.pop().inner[0])
        if next_kind(rest) in BRACKETS:
            group = rest.pop()
            if several and (name := spelling(group.inner)) in self.names.scope.lists:
                args = [self.node("name", (), group, name)]
            else:
                args = [self.formula(part, group) for part in split_at_commas(group.inner)]
            if len(args) > 1 and not several:
                raise self.error(f"{base} takes one argument; remove the others", token)
        else:
            simple = rest and not several and rest[-1].text not in FUNCTION_WORDS
            args = [self.factor(rest)] if simple else []
            if not args or next_kind(rest) not in (*ENDS_OF_TERM, "*"):
                raise self.error(f"the argument of {base} is ambiguous; put it in brackets", token)
        expr = self.node("call", args, token, function)
        if attached.below:
            radix = self.node("call", [self.formula(attached.below.inner, token)], token, "log")
            expr = self.quotient(expr, radix, token)
        return self.power(expr, attached.above, True, rest) if attached.above else expr
