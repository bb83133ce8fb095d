"""A model's expressions in PRISM's language, which has types but no functions, lists or sums.

Definitions are inlined and sums unrolled. What that cannot reach (recursion, a factorial, a sum
or an index that depends on the state) is evaluated in each state and written as a table of cases.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ergodica.exports.names import Identifiers
from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State

CHOICE, OR, AND, NOT, COMPARE, ADD, MUL, ATOM = range(8)
_E = "2.718281828459045"
_LARGEST_INT = 2**31 - 1
_MOST_PARTS = 20_000  # of one inlined expression
_DEEPEST = 150
_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "=="}


@dataclass(frozen=True)
class PrismText:
    text: str
    type: str  # int, double or bool
    binding: int = ATOM

    def within(self, least: int) -> str:
        return f"({self.text})" if self.binding < least else self.text

    @property
    def number(self) -> PrismText:
        return choice(self, literal(1), literal(0)) if self.type == "bool" else self

    @property
    def truth(self) -> PrismText:
        if self.text in ("0", "1"):
            return PrismText("true" if self.text == "1" else "false", "bool")
        return self if self.type == "bool" else infix("!=", self, literal(0))

    @property
    def whole(self) -> PrismText:
        if self.type != "double":
            return self.number
        return PrismText(f"floor({self.within(ADD)} + 0.5)", "int")

    @property
    def real(self) -> PrismText:
        """PRISM's whole numbers have 32 bits, and their powers are whole."""
        if self.type == "double":
            return self
        if self.text.isdigit():
            return PrismText(self.text + ".0", "double")
        return PrismText(f"1.0*{self.number.within(MUL)}", "double", MUL)


def literal(value: Fraction | int) -> PrismText:
    if value < 0:
        size = literal(-value)
        return PrismText("-" + size.text, size.type, ADD)
    if value.denominator == 1 and value <= _LARGEST_INT:
        return PrismText(str(value), "int")
    if not Fraction(1, 10**307) < value < 10**308:
        raise InputError("a number is past the range of PRISM's doubles; rescale the rates")
    if Fraction(repr(float(value))) != value and max(value.as_integer_ratio()) <= _LARGEST_INT:
        return PrismText(f"{value.numerator}.0/{value.denominator}", "double", MUL)
    return PrismText(repr(float(value)), "double")


def _type(terms: Sequence[PrismText]) -> str:
    return "double" if any(term.type == "double" for term in terms) else "int"


def infix(op: str, a: PrismText, b: PrismText) -> PrismText:
    if op in ("&", "|"):
        level = AND if op == "&" else OR
        return PrismText(f"{a.truth.within(level)} {op} {b.truth.within(level)}", "bool", level)
    a, b = a.number, b.number
    if op in ("+", "-"):
        return PrismText(f"{a.within(ADD)} {op} {b.within(MUL)}", _type([a, b]), ADD)
    if op in ("*", "/"):
        a = a.real if op == "/" and b.type == "int" else a  # Storm may divide whole numbers
        return PrismText(f"{a.within(MUL)}{op}{b.within(ATOM)}", _type([a, b]), MUL)
    return PrismText(f"{a.within(ADD)} {op.replace('==', '=')} {b.within(ADD)}", "bool", COMPARE)


def joined(op: str, terms: Sequence[PrismText]) -> PrismText:
    """Long sums are bracketed by halves, since parsers recurse along them."""
    if len(terms) > 50:
        return infix(op, joined(op, terms[: len(terms) // 2]), joined(op, terms[len(terms) // 2 :]))
    result = terms[0]
    for term in terms[1:]:
        result = infix(op, result, term)
    return result


def choice(test: PrismText, a: PrismText, b: PrismText) -> PrismText:
    kind = "bool" if a.type == b.type == "bool" else _type([a, b])
    if kind != "bool":
        a, b = a.number, b.number
    return PrismText(f"{test.truth.within(OR)} ? {a.within(OR)} : {b.within(OR)}", kind, CHOICE)


def _function(name: str, args: Sequence[PrismText]) -> PrismText:
    args = [arg.number for arg in args]
    first = args[0]
    match name:
        case "min" | "max" if len(args) > 1:
            return PrismText(f"{name}({', '.join(arg.text for arg in args)})", _type(args))
        case "min" | "max" | "hold":
            return first
        case "abs":
            return PrismText(f"max({first.text}, -{first.within(ATOM)})", first.type)
        case "floor" | "ceil":
            return PrismText(f"{name}({first.text})", "int")
        case "pow":
            return PrismText(f"pow({first.real.text}, {args[1].text})", "double")
        case "sqrt":
            return PrismText(f"pow({first.real.text}, 0.5)", "double")
        case "exp":
            return PrismText(f"pow({_E}, {first.text})", "double")
        case "log":
            return PrismText(f"log({first.real.text}, {_E})", "double")
    raise InputError(f"PRISM has no function '{name}'; write the model without it")


class Translator:
    """`names` has the PRISM name of each size, parameter, list entry and state variable.

    `frozen` gathers the sizes and parameters whose present values have shaped the text, and
    `formulas` the declarations of parts that tables share.
    """

    def __init__(self, chain: Chain, names: Mapping[str, str], namer: Identifiers) -> None:
        self.chain = chain
        self.model = chain.model
        self.scope = chain.model.scope
        self.names = names
        self.frozen: set[str] = set()
        self.formulas: list[str] = []
        self._namer = namer
        self._shared: dict[Node, PrismText] = {}
        self._parts = 0

    @cached_property
    def _direct(self) -> dict[str, set[str]]:
        """The names that each definition and parameter uses itself."""
        found = {
            name: tree.free_names(d.body) - set(d.arguments or ())
            for name, d in self.scope.definitions.items()
        }
        for name, value in self.model.settings.items():
            items = value if isinstance(value, tuple) else [value]
            found[name] = set().union(*map(tree.free_names, items))
        return found

    def needs(self, names: set[str]) -> set[str]:
        """`names`, and all that they are defined by."""
        found: set[str] = set()
        while names := names - found:
            found |= names
            names = set().union(*(self._direct.get(name, ()) for name in names))
        return found

    def inlined(self, expr: Expr) -> Expr | None:
        """The body that a name or a call stands for, unless that is none or is recursive."""
        known = self.scope.is_function if expr.op == "call" else self.scope.definitions.__contains__
        if expr.op not in ("name", "call") or not known(expr.value):
            return None
        if expr.value in self.needs(self._direct[expr.value]):
            return None
        definition = self.scope.definitions[expr.value]
        given = dict(zip(definition.arguments or (), expr.args, strict=True))
        return tree.substitute(definition.body, given)

    def constant(self, expr: Expr) -> int | None:
        """The value of a whole number that only the sizes decide. These are then frozen."""
        needed = self.needs(tree.free_names(expr))
        if needed & {*self.scope.variables, *self.model.settings}:
            return None
        self.frozen |= needed & self.model.sizes.keys()
        return self.chain.evaluator.integer(expr)

    def unrolled(self, series: Expr) -> Iterator[Expr] | None:
        low, high = map(self.constant, series.args[1:])
        if low is None or high is None:
            return None
        body = series.args[0]
        return (tree.substitute(body, {series.value: tree.num(k)}) for k in range(low, high + 1))

    def term(self, expr: Expr) -> PrismText:
        self._parts = 0
        with suppress(InputError):  # perhaps in a branch that no state takes
            return self._term(expr, 0)
        return self._table(expr)

    def _entries(self, name: str) -> list[PrismText]:
        values = self.model.sizes[name] if name in self.model.sizes else self.model.settings[name]
        assert isinstance(values, tuple)
        return [self._named(f"{name}[{k + 1}]") for k in range(len(values))]

    def _named(self, symbol: str) -> PrismText:
        real = symbol.partition("[")[0] in self.model.settings
        return PrismText(self.names[symbol], "double" if real else "int")

    def _term(self, expr: Expr, depth: int) -> PrismText:
        self._parts += 1
        if self._parts > _MOST_PARTS or depth > _DEEPEST:
            raise InputError("too long to inline")
        if (body := self.inlined(expr)) is not None:
            return self._term(body, depth + 1)
        return self._operation(expr, depth + 1) or self._table(expr)

    def _operation(self, expr: Expr, depth: int) -> PrismText | None:
        def of(part: Expr) -> PrismText:
            return self._term(part, depth)

        args = expr.args
        match expr.op:
            case "num":
                return literal(expr.value)
            case "name" if expr.value in self.names:
                return self._named(expr.value)
            case "index" if (position := self.constant(args[0])) is not None:
                entries = self._entries(expr.value)
                if not 1 <= position <= len(entries):
                    raise InputError("no such entry")
                return entries[position - 1]
            case "call" if not self.scope.is_function(expr.value):
                if args[0].op == "name" and args[0].value in self.scope.lists:
                    entries = self._entries(args[0].value)
                    if expr.value == "len":
                        return literal(len(entries))
                    return _function(expr.value, entries) if entries else None
                if expr.value not in ("factorial", "gamma", "binomial"):
                    return _function(expr.value, [of(a) for a in args])
            case "sum" | "prod" if (items := self.unrolled(expr)) is not None:
                terms = [of(item).number for item in items] or [literal(int(expr.op == "prod"))]
                if expr.op == "sum":
                    return joined("+", terms)
                return joined("*", [term.real for term in terms])
            case "add" | "mul":
                result, (plain, inverse) = of(args[0]), "+-" if expr.op == "add" else "*/"
                for arg in args[1:]:
                    undone = arg.op == ("neg" if expr.op == "add" else "inv")
                    operand = of(arg.args[0] if undone else arg)
                    result = infix(inverse if undone else plain, result, operand)
                return result
            case "neg":
                operand = of(args[0]).number
                return PrismText("-" + operand.within(MUL), operand.type, ADD)
            case "inv":
                return infix("/", literal(1), of(args[0]))
            case "pow":
                return _function("pow", [of(a) for a in args])
            case "cmp":
                sides = [of(a) for a in args]
                return joined("&", list(map(infix, expr.value, sides, sides[1:])))
            case "and" | "or":
                return joined("&" if expr.op == "and" else "|", [of(a).truth for a in args])
            case "not":
                return PrismText("!" + of(args[0]).truth.within(ATOM), "bool", NOT)
            case "if":
                return choice(*map(of, args))
        return None

    def _table(self, expr: Expr) -> PrismText:
        """Cases for the states reached. Those in which `expr` has no value cannot be using it."""
        needed, evaluator = self.needs(tree.free_names(expr)), self.chain.evaluator
        used = [k for k, name in enumerate(self.scope.variables) if name in needed]
        fixed = {s.partition("[")[0] for s in self.model.symbols if s not in evaluator.free}
        shaping = {*self.model.sizes, *fixed}
        self.frozen |= shaping if used else shaping & needed
        cases: dict[State, Value] = {}
        for key, state in {tuple(s[k] for k in used): s for s in self.chain.states}.items():
            with suppress(InputError):
                cases[key] = evaluator.value(expr, evaluator.state(state))
        terms = dict(zip(cases, self._circuits(list(cases.values())), strict=True))
        variables = [self._named(self.scope.variables[k]) for k in used]
        return _cases(terms, variables) if terms else literal(0)

    def _circuits(self, values: list[Value]) -> list[PrismText]:
        nodes, written = circuit.ordered(values), dict(self._shared)
        uses = Counter(a for node in nodes for a in node.args if isinstance(a, Node))

        def of(value: Value) -> PrismText:
            if isinstance(value, Node):
                return written[value]
            return literal(rationals.to_fraction(value))

        for node in (node for node in nodes if node not in written):
            args = [of(a) for a in node.args]
            if node.op == "symbol":
                term = self._named(node.label)
            elif node.op in _INFIX:
                term = infix(_INFIX[node.op], *args)
            else:
                term = choice(*args) if node.op == "select" else _function(node.op, args)
            if len(term.text) > (30 if uses[node] > 1 else 200):
                name = self._namer.new(f"part{len(self.formulas) + 1}")
                self.formulas.append(f"formula {name} = {term.text};")
                term = self._shared[node] = PrismText(name, term.type)
            written[node] = term
        return [of(value) for value in values]


def _cases(terms: Mapping[State, PrismText], variables: Sequence[PrismText]) -> PrismText:
    """A balanced tree of choices."""
    if len(set(terms.values())) == 1:
        return next(iter(terms.values()))
    columns = [sorted({key[k] for key in terms}) for k in range(len(variables))]
    k = next(k for k, column in enumerate(columns) if len(column) > 1)
    middle = columns[k][(len(columns[k]) - 1) // 2]
    low, high = (
        _cases({key: t for key, t in terms.items() if (key[k] <= middle) == side}, variables)
        for side in (True, False)
    )
    return choice(infix("<=", variables[k], literal(middle)), low, high)
