"""A model's expressions in PRISM's language, which has types but no functions, lists or sums.

Definitions are inlined and sums unrolled. What that cannot reach (recursion, a factorial, a sum
or an index that depends on the state) is evaluated in each state and written as a table of cases.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from ergodica.exports.names import Identifiers
from ergodica.exports.prism_text import (
    ADD,
    ATOM,
    MUL,
    NOT,
    PrismText,
    choice,
    function,
    infix,
    joined,
    literal,
)
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.schedule import StatementWriter
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.model.parts import by_symbol, entries

# An expression that passes either of these as its definitions are inlined becomes a table.
_MOST_PARTS = 20_000
_DEEPEST = 150  # which stays inside Python's stack
# The characters past which a part of a table is declared as a formula, if it is used once or again.
_LONGEST_ONCE, _LONGEST_REPEATED = 200, 30


class _CaseWriter(StatementWriter[PrismText]):
    """Writes the values in tables, which are circuits. `formulas` declares their long parts."""

    def __init__(self, named: Callable[[str], PrismText], namer: Identifiers) -> None:
        super().__init__(reuse=False)
        self.formulas: list[str] = []
        self._named = named
        self._namer = namer
        self._declared: dict[Node, PrismText] = {}
        self._as_cases: Counter[Value] = Counter()

    def cases(self, values: list[Value]) -> list[PrismText]:
        self._as_cases = Counter(value for value in values if isinstance(value, Node))
        return self.write(values, self._declared)

    def constant(self, top: int, bottom: int) -> PrismText:
        return literal(Fraction(top, bottom))

    def symbol(self, name: str) -> PrismText:
        return self._named(name)

    def operation(self, node: Node, operands: list[PrismText]) -> PrismText:
        match op := node.op:
            case "add" | "sub" | "mul" | "div" | "lt" | "le" | "eq":
                return infix(circuit.TRAITS[op].sign, *operands)
            case "select":
                return choice(*operands)
            case "pow" | "sqrt" | "exp" | "log" | "abs" | "min" | "max" | "floor":
                return function(op, operands)
            case "cos" | "sin" | "factorial" | "polygamma" | "rootsum":
                return function(op, operands)  # which refuses them
            case "hold" | "symbol" | "query":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def nests(self, node: Node, expression: PrismText, size: int, uses: int) -> bool:
        """Equal cases are merged, so being the value of several does not repeat a part."""
        repeated = uses - self._as_cases[node] > 1
        return len(expression.text) <= (_LONGEST_REPEATED if repeated else _LONGEST_ONCE)

    def assign(self, variable: int, node: Node, expression: PrismText) -> PrismText:
        name = self._namer.new(f"part{variable + 1}")
        self.formulas.append(f"formula {name} = {expression.text};")
        self._declared[node] = PrismText(name, expression.type)
        return self._declared[node]


class PrismTranslator:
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
        self._case_writer = _CaseWriter(self._named, namer)
        self.formulas = self._case_writer.formulas
        self._parts = 0

    @cached_property
    def _direct(self) -> dict[str, set[str]]:
        """The names that each definition and parameter uses itself."""
        found = {
            name: tree.free_names(d.body) - set(d.arguments or ())
            for name, d in self.scope.definitions.items()
        }
        for name, value in self.model.settings.items():
            found[name] = set().union(*map(tree.free_names, entries(value)))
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
        """The terms of a sum or the factors of a product, if the sizes decide its ends."""
        low, high = map(self.constant, series.args[1:])
        if low is None or high is None:
            return None
        body = series.args[0]
        return (tree.substitute(body, {series.value: tree.num(k)}) for k in range(low, high + 1))

    def term(self, expr: Expr) -> PrismText:
        self._parts = 0
        if self.scope.has_matrices(expr):
            return self._table(expr)
        with suppress(InputError):  # perhaps in a branch that no state takes
            return self._term(expr, 0)
        return self._table(expr)

    def _entries(self, name: str) -> list[PrismText]:
        values = self.model.sizes[name] if name in self.model.sizes else self.model.settings[name]
        return [self._named(symbol) for symbol in by_symbol({name: values})]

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
        """None if PRISM has no way to write it but a table."""

        def of(part: Expr) -> PrismText:
            return self._term(part, depth)

        op, args = expr.op, expr.args
        match op:
            case "num":
                return literal(expr.value)
            case "name":
                return self._named(expr.value) if expr.value in self.names else None
            case "index":
                return self._entry(expr)
            case "call":
                return self._call(expr, of)
            case "sum" | "prod":
                if (items := self.unrolled(expr)) is None:
                    return None
                terms = [of(item).number for item in items] or [literal(int(op == "prod"))]
                return joined("+", terms) if op == "sum" else joined("*", [t.real for t in terms])
            case "add" | "mul":
                plain, inverse, inverting = ("+", "-", "neg") if op == "add" else ("*", "/", "inv")
                result = of(args[0])
                for arg in args[1:]:
                    if arg.op == inverting:
                        result = infix(inverse, result, of(arg.args[0]))
                    else:
                        result = infix(plain, result, of(arg))
                return result
            case "neg":
                operand = of(args[0]).number
                return PrismText("-" + operand.within(MUL), operand.type, ADD)
            case "inv":
                return infix("/", literal(1), of(args[0]))
            case "pow":
                return function("pow", [of(a) for a in args])
            case "cmp":
                sides = [of(a) for a in args]
                return joined("&", list(map(infix, expr.value, sides, sides[1:])))
            case "and" | "or":
                return joined("&" if op == "and" else "|", [of(a).truth for a in args])
            case "not":
                return PrismText("!" + of(args[0]).truth.within(ATOM), "bool", NOT)
            case "if":
                return choice(*map(of, args))
            case "rootsum":
                return None
            case "mark":
                misplaced_operator(op)
            case _:
                unknown_operator(op)

    def _entry(self, expr: Expr) -> PrismText | None:
        if (position := self.constant(expr.args[0])) is None:
            return None
        items = self._entries(expr.value)
        if not 1 <= position <= len(items):
            raise InputError("no such entry")
        return items[position - 1]

    def _call(self, expr: Expr, of: Callable[[Expr], PrismText]) -> PrismText | None:
        if self.scope.is_function(expr.value):  # a recursive one, since it was not inlined
            return None
        if tree.is_named(expr.args[0], self.scope.lists):
            items = self._entries(expr.args[0].value)
            if expr.value == "len":
                return literal(len(items))
            return function(expr.value, items) if items else None
        if expr.value in ("factorial", "gamma", "binomial"):
            return None
        return function(expr.value, [of(arg) for arg in expr.args])

    def _table(self, expr: Expr) -> PrismText:
        """Its value in each state that is reached. A state in which it has none cannot use it."""
        needed, evaluator = self.needs(tree.free_names(expr)), self.chain.evaluator
        used = [k for k, name in enumerate(self.scope.variables) if name in needed]
        fixed = {s.partition("[")[0] for s in self.model.symbols if s not in evaluator.free}
        shaping = {*self.model.sizes, *fixed}
        self.frozen |= shaping if used else shaping & needed
        cases: dict[State, Value] = {}
        for key, state in {tuple(s[k] for k in used): s for s in self.chain.states}.items():
            with suppress(InputError):
                cases[key] = evaluator.value(expr, evaluator.state(state))
        terms = dict(zip(cases, self._case_writer.cases(list(cases.values())), strict=True))
        variables = [self._named(self.scope.variables[k]) for k in used]
        return _cases(terms, variables) if terms else literal(0)


def _cases(terms: Mapping[State, PrismText], variables: Sequence[PrismText]) -> PrismText:
    """A balanced tree of choices that gives each of `terms` at its values of `variables`."""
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
