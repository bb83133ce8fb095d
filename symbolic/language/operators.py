"""The table of operators: everything that a tree or a circuit can be made of.

A *tree* (`tree.Expr`) is a formula as it is written, and a *circuit* (`algebra.circuit.Node`) is
the arithmetic that is left once names, sums and calls have been worked out. Each node names its
operator in `op`. A node cannot be made with an operator that is not listed here.

Code that treats every operator, such as a printer, is a `match` that ends in
`unknown_operator(op)`. mypy then names each such place that lacks an operator that was added
here. Code that looks operators up in a dictionary makes it with `for_every_operation`, which
fails on import if one is missing.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple, Never, NoReturn, TypeAlias, TypeVar, get_args

T = TypeVar("T")

# How tightly an operator binds, from the loosest to the tightest.
IF, OR, AND, NOT, COMPARE, ADD, MUL, SIGN, POWER, ATOM = range(10)

Op: TypeAlias = Literal[
    "num", "name", "call", "index", "add", "mul", "and", "or", "neg", "inv", "not", "pow",
    "cmp", "if", "sum", "prod", "rootsum", "mark",
]  # fmt: skip


class Operator(NamedTuple):
    """What code can ask about an operator of trees without treating it by name."""

    binding: int
    is_condition: bool = False  # its value is 1 if it holds, and else 0
    refers: bool = False  # `value` is a name that is looked up in the scope
    binds: int = 0  # `value` is a new name, which is known in this many of the first `args`


# The comments say what a node holds in `args`, and then what it holds in `value`.
OPERATORS: dict[Op, Operator] = {
    "num": Operator(ATOM),  # nothing; a Fraction that is not negative
    "name": Operator(ATOM, refers=True),  # nothing; the name
    "call": Operator(ATOM, refers=True),  # the arguments; the function's name
    "index": Operator(ATOM, refers=True),  # the indices; the list's name, or P
    "add": Operator(ADD),  # any number of terms
    "mul": Operator(MUL),  # any number of factors
    "neg": Operator(ADD),  # x, for -x
    "inv": Operator(MUL),  # x, for 1/x
    "pow": Operator(POWER),  # base, exponent
    "cmp": Operator(COMPARE, is_condition=True),  # the sides; the signs, such as ("<", "<=")
    "and": Operator(AND, is_condition=True),  # any number of conditions
    "or": Operator(OR, is_condition=True),  # any number of conditions
    "not": Operator(NOT, is_condition=True),  # a condition
    "if": Operator(IF),  # condition, then, otherwise
    "sum": Operator(ATOM, binds=1),  # term, from, to; the index's name
    "prod": Operator(ATOM, binds=1),  # factor, from, to; the index's name
    "rootsum": Operator(ATOM, binds=2),  # term, polynomial; the root's name
    # For display only. Nothing but a printer accepts this.
    "mark": Operator(ATOM),  # a part to highlight
}

_ANY_NUMBER = sys.maxsize

# The built-in names that a `call` may have, with the least and the most arguments of each.
# A function is applied to numbers; a measure asks a question of the chain.
FUNCTIONS = {
    **dict.fromkeys(
        ("abs", "floor", "ceil", "len", "factorial", "sqrt", "exp", "log", "cos", "sin"), (1, 1)
    ),
    "min": (1, _ANY_NUMBER),
    "max": (1, _ANY_NUMBER),
    "binomial": (2, 2),
    "gamma": (1, 1),
    "polygamma": (2, 2),
}
MEASURES = {
    **dict.fromkeys(("prob", "mean", "var", "throughput", "time_to", "total"), (1, 1)),
    "reach": (1, 2),
    "var_time_to": (1, 1),
    "total_to": (2, 2),
}
# A model's own function of one of these names wins, so that adding one breaks no file.
OVERRIDABLE = ("var_time_to", "total_to", "cos", "sin", "gamma", "polygamma")

# The functions that make or take matrices. A model's own name wins over each of them. Those over
# states ask about the chain, and have their arguments evaluated in each state, as a measure does.
OVER_STATES = {"dist": (1, 1), **dict.fromkeys(("block", "row", "column"), (2, 2))}
MATRIX_FUNCTIONS = {
    **OVER_STATES,
    **dict.fromkeys(("inv", "det", "trace", "transpose", "diag", "rows", "columns"), (1, 1)),
    **dict.fromkeys(("ones", "zeros", "kron"), (2, 2)),
    **dict.fromkeys(("beside", "above"), (1, _ANY_NUMBER)),
    "eye": (0, 1),
    "entry": (2, 3),
    "submatrix": (5, 5),
    "matrix": (7, 7),
}

# The operations of circuits on arguments a, b and c. A condition is 1 if it holds, and else 0.
Operation: TypeAlias = Literal[
    "add",  # a + b
    "sub",  # a - b
    "mul",  # a b
    "div",  # a / b
    "pow",  # a to the power b
    "sqrt",  # the square root of a
    "exp",  # e to the power a
    "log",  # the natural logarithm of a
    "cos",  # the cosine of a
    "sin",  # the sine of a
    "factorial",  # gamma(a + 1)
    "polygamma",  # derivative number a + 1 of log gamma, at b
    "abs",  # the size of a
    "min",  # the smaller of a and b
    "max",  # the larger of a and b
    "floor",  # the greatest whole number that is at most a
    "lt",  # a < b
    "le",  # a <= b
    "eq",  # a == b
    "select",  # b if a is not 0, and else c
    "hold",  # a, a constant that is kept from being folded
    "rootsum",  # a sum over the roots of a polynomial; see `algebra.roots`
    "symbol",  # a leaf: the parameter that its label names
    "query",  # a leaf: the answer to its label, a question about a chain
]
OPERATIONS: frozenset[Operation] = frozenset(get_args(Operation))
LEAVES: tuple[Operation, ...] = ("symbol", "query")


class UnknownOperator(NotImplementedError):
    """An operator has reached code that has no meaning for it: a defect, never the user's fault."""


def unknown_operator(op: Never) -> NoReturn:
    """End a `match` that must treat every operator."""
    misplaced_operator(op)


def misplaced_operator(op: str) -> NoReturn:
    """Refuse an operator that cannot occur here, such as a `mark` outside a printer."""
    raise UnknownOperator(f"the operator {op!r} has no meaning here")


def for_every_operation(
    table: Mapping[Operation, T], but: Collection[Operation] = ()
) -> dict[Operation, T]:
    """`table`, checked to have exactly the operations that are neither leaves nor in `but`."""
    if wrong := table.keys() ^ (OPERATIONS - {*LEAVES, *but}):
        raise UnknownOperator(f"a table lacks, or should not have: {', '.join(sorted(wrong))}")
    return dict(table)
