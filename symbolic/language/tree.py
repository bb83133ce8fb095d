"""The syntax tree: one node class, told apart by `op`. `operators` says what each kind holds.

Sums and products of many operands are flat, so a long formula is not a deep one. There is no
node for subtraction or division: `a - b` adds a `neg`, and `a/b` multiplies by an `inv`.

>>> from ergodica.symbolic.language.printers.text import to_text
>>> rate = div(mul(name("n"), name("mu")), num(2))
>>> [factor.op for factor in factors(rate)]
['name', 'name', 'inv']
>>> to_text(substitute(rate, {"n": add(name("K"), num(-1))}))
'(K - 1)*mu/2'
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.operators import OPERATORS, Op, misplaced_operator

# What a node holds beside its arguments. The type depends on the operator: see `OPERATORS`.
Payload: TypeAlias = Any


class Expr:
    """An immutable expression. Equality is structural and ignores `place`."""

    __slots__ = ("_hash", "args", "code", "depth", "op", "place", "value")

    def __init__(
        self, op: Op, args: Iterable[Expr] = (), value: Payload = None, place: Place | None = None
    ) -> None:
        if op not in OPERATORS:
            misplaced_operator(op)
        self.op: Op = op
        self.args = tuple(args)
        self.value = value
        self.place = place
        self.depth: int = 1 + max((a.depth for a in self.args), default=0)
        self.code: Callable[..., Any] | None = None  # see `model.closures`; made on first use
        self._hash: int | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and (
            (self.op, self.value, self.args) == (other.op, other.value, other.args)
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((self.op, self.value, self.args))
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Expr, (self.op, self.args, self.value, self.place)

    def __repr__(self) -> str:
        return f"Expr({self.op!r}, {self.args!r}, {self.value!r})"

    def having(self, args: Iterable[Expr]) -> Expr:
        """This node with other arguments."""
        return Expr(self.op, args, self.value, self.place)

    def walk(self) -> Iterator[Expr]:
        """Every node, in the order of reading: each before its arguments."""
        stack = [self]
        while stack:
            yield (node := stack.pop())
            stack.extend(reversed(node.args))

    def find(self, *ops: Op) -> Iterator[Expr]:
        """The nodes of `walk` that have one of these operators."""
        return (node for node in self.walk() if node.op in ops)

    def rewrite(self, change: Callable[[Expr], Expr]) -> Expr:
        """Apply `change` to every node, leaves first."""
        return change(self.having([a.rewrite(change) for a in self.args]) if self.args else self)


class MatrixWord(str):
    """The name in a call of a built-in function of matrices, which printers show as a paper does.

    A model may have a function of its own by that name, and no printer knows the model. So the
    parser takes every such name as built in, and `Scope.check` makes it plain text where it is not.
    """


@dataclass(frozen=True)
class Definition:
    """What a name is defined as. It is a function when `arguments` is not None."""

    arguments: tuple[str, ...] | None
    body: Expr

    def head(self, name: str) -> str:
        """The left side of the definition: `L`, or `fail(n)`."""
        return name if self.arguments is None else f"{name}({', '.join(self.arguments)})"


def num(value: int | Fraction) -> Expr:
    if value < 0:
        return Expr("neg", [num(-value)])
    return Expr("num", value=Fraction(value))


def name(text: str) -> Expr:
    return Expr("name", value=text)


def call(function: str, *args: Expr) -> Expr:
    return Expr("call", args, function)


def matrix_call(function: str, *args: Expr) -> Expr:
    """A call of one of `operators.MATRIX_FUNCTIONS`."""
    return Expr("call", args, MatrixWord(function))


def matrix_of(rows: Sequence[Sequence[Expr]]) -> Expr:
    """The matrix with these entries or blocks. There must be at least one."""
    lines = [matrix_call("beside", *row) for row in rows]
    return lines[0] if len(lines) == 1 else matrix_call("above", *lines)


def index(base: str, *args: Expr) -> Expr:
    return Expr("index", args, base)


def compare(left: Expr, operator: str, right: Expr) -> Expr:
    return Expr("cmp", [left, right], (operator,))


ZERO, ONE = num(0), num(1)


def _flat(op: Op, operands: Iterable[Expr], unit: Expr) -> Expr:
    """`op` of the operands, with those of the same operator merged and each `unit` left out."""
    args = [a for x in operands for a in (x.args if x.op == op else [x]) if a != unit]
    if len(args) == 1 and args[0].op != "inv":
        return args[0]
    return Expr(op, args) if args else unit


def add(*operands: Expr) -> Expr:
    return _flat("add", operands, ZERO)


def mul(*operands: Expr) -> Expr:
    return _flat("mul", operands, ONE)


def both(*conditions: Expr) -> Expr:
    return _flat("and", conditions, ONE)


def neg(term: Expr) -> Expr:
    return term.args[0] if term.op == "neg" else Expr("neg", [term])


def div(top: Expr, bottom: Expr) -> Expr:
    if bottom == ONE:
        return top
    return Expr("mul", [*factors(top), Expr("inv", [bottom])])


def power(base: Expr, exponent: Expr) -> Expr:
    return base if exponent == ONE else Expr("pow", [base, exponent])


def is_probability(node: Expr) -> bool:
    """Whether `node` is the probability of a state, `P[...]`."""
    return node.op == "index" and node.value == "P"


def is_named(node: Expr, names: Container[str]) -> bool:
    """Whether `node` is a bare name, and one of `names`."""
    return node.op == "name" and node.value in names


def is_call(node: Expr, *functions: str) -> bool:
    """Whether `node` calls one of `functions`."""
    return node.op == "call" and node.value in functions


def is_matrix_call(node: Expr, *functions: str) -> bool:
    """Whether `node` calls one of these built-in functions of matrices; with none, any of them."""
    return isinstance(node.value, MatrixWord) and (not functions or node.value in functions)


def is_condition(node: Expr) -> bool:
    """Whether `node` is a comparison, or is made with `and`, `or` or `not`."""
    return OPERATORS[node.op].is_condition


def is_equation(node: Expr) -> bool:
    """Whether `node` is `a == b`, with just two sides."""
    return node.op == "cmp" and node.value == ("==",)


def is_series(node: Expr) -> bool:
    """Whether `node` is a sum or a product over an index that runs between two ends."""
    return node.op in ("sum", "prod")


def bound_in(node: Expr, position: int) -> tuple[str, ...]:
    """The names, if any, that `node` binds in its argument at `position`."""
    if position == 0 and is_matrix_call(node, "matrix"):
        return tuple(arg.value for arg in node.args[1::3] if arg.op == "name")
    return (node.value,) if position < OPERATORS[node.op].binds else ()


def terms(expr: Expr) -> tuple[Expr, ...]:
    """The terms of a sum `a + b - c`, with their signs. Anything else is its own only term."""
    return expr.args if expr.op == "add" else (expr,)


def factors(expr: Expr) -> tuple[Expr, ...]:
    """The factors of a product, with each divisor as an `inv`. Anything else is one factor."""
    return expr.args if expr.op == "mul" else (expr,)


def unsigned(term: Expr) -> Expr:
    """`term` without its minus sign, if it has one."""
    return term.args[0] if term.op == "neg" else term


def unmarked(expr: Expr) -> Expr:
    """`expr` without the highlighting around it, if it has any."""
    return unmarked(expr.args[0]) if expr.op == "mark" else expr


def mark(expr: Expr) -> Expr:
    """`expr`, highlighted. A minus or a division stays outside, for the sum or product to see."""
    if expr.op in ("neg", "inv"):
        return expr.having([mark(expr.args[0])])
    return Expr("mark", [expr])


def conjuncts(condition: Expr) -> list[Expr]:
    """The parts of a conjunction, with `a < b < c` taken as `a < b` and `b < c`."""
    if condition.op == "and":
        return [part for arg in condition.args for part in conjuncts(arg)]
    if condition.op == "cmp":
        pairs = zip(condition.args, condition.args[1:], condition.value, strict=False)
        return [Expr("cmp", [a, b], (op,), condition.place) for a, b, op in pairs]
    return [condition]


def conjuncts_of(conditions: Iterable[Expr]) -> list[Expr]:
    """The parts of all of `conditions`, in order."""
    return [part for condition in conditions for part in conjuncts(condition)]


def free_names(expr: Expr) -> set[str]:
    """Every name, list and function used, but not the indices of sums and products."""
    operator = OPERATORS[expr.op]
    inner = [free_names(a) for a in expr.args]
    for names in inner[: operator.binds]:
        names.discard(expr.value)
    own = {expr.value} if operator.refers else set()
    return own.union(*inner)


def fresh(stem: str, taken: Iterable[str]) -> str:
    """`stem`, with underscores appended until it is none of `taken`."""
    used = set(taken)
    while stem in used:
        stem += "_"
    return stem


def substitute(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace free names, renaming the index of a sum where it would capture one."""
    if expr.op == "name":
        return values.get(expr.value, expr)
    if expr.op == "rootsum":
        values = {name: value for name, value in values.items() if name != expr.value}
    if is_series(expr):
        term, low, high = expr.args
        inside = free_names(term) - {expr.value}
        inner = {k: v for k, v in values.items() if k in inside}
        arriving = set().union(*map(free_names, inner.values()))
        bound = fresh(expr.value, arriving | inside)
        term = substitute(term, {**inner, expr.value: name(bound)})
        ends = [substitute(low, values), substitute(high, values)]
        return Expr(expr.op, [term, *ends], bound, expr.place)
    if expr.op == "call" and len(indices := bound_in(expr, 0)) == 2:
        return _substitute_in_matrix(expr, indices, values)
    return expr.having([substitute(a, values) for a in expr.args]) if expr.args else expr


def _substitute_in_matrix(expr: Expr, indices: Sequence[str], values: Mapping[str, Expr]) -> Expr:
    """`matrix(x, i, 1, m, j, 1, k)` binds i and j in x, as a sum binds its index."""
    inside = free_names(expr.args[0]).difference(indices)
    inner = {k: v for k, v in values.items() if k in inside}
    taken = inside.union(*map(free_names, inner.values()))
    args = [substitute(arg, values) for arg in expr.args[1:]]
    for position, old in zip((0, 3), indices, strict=True):
        args[position] = inner[old] = name(fresh(old, taken))
        taken.add(inner[old].value)
    return expr.having([substitute(expr.args[0], inner), *args])
