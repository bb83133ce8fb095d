"""Reading the parts that statements have in common: indices, a comparison, a state."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from ergodica.files.claims import Claim
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES, OVER_STATES
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_BRANCHING = ("min", "max", "abs", "floor", "ceil", "sqrt")  # sqrt(x^2) is abs(x) in disguise


def indices_of(claim: Claim) -> Indices:
    ranges = checked.expressions(claim.fields.get("for"), claim.at("for"))
    return Indices(ranges[0] if len(ranges) == 1 else tree.both(*ranges), claim.model.scope)


def statement_of(claim: Claim, key: str, indices: Indices, check_names: bool = True) -> Expr:
    """The comparison under `key`, or in the claim's LaTeX."""
    if "latex" in claim.fields:
        from ergodica.symbolic.language.from_latex import parse_latex

        if key in claim.fields:
            raise InputError(f"give '{key}' or 'latex', not both", claim.place)
        key = "latex"
        statement = parse_latex(claim.text(key), claim.model.scope, indices.names, claim.at(key))
    else:
        statement = checked.expression(claim.text(key), claim.at(key))
    if not tree.is_condition(statement):
        raise InputError("a formula must state something; write left == right", claim.at(key))
    if check_names:
        claim.model.scope.check(statement, Use.DISTRIBUTION, indices.names)
    return statement


def state_of(claim: Claim, key: str, indices: Indices) -> Expr:
    """`"1, n"`, `"(1, n)"` or `"P[1, n]"` as the tree `P[1, n]`."""
    text = claim.text(key).strip()
    if text.startswith("P["):
        text = text[2:-1]
    elif len(checked.split_list(text)) < len(claim.model.variables):  # it is in brackets
        text = text[1:-1]
    state = checked.expression(f"P[{text}]", claim.at(key))
    claim.model.scope.check(state, Use.DISTRIBUTION, indices.names)
    return state


def comparisons(statement: Expr) -> list[Expr]:
    """The parts that must all hold, each with two sides. `a or b` becomes `(a or b) != 0`."""
    parts = tree.conjuncts(statement)
    return [part if part.op == "cmp" else tree.compare(part, "!=", tree.ZERO) for part in parts]


def _may_branch(node: Expr) -> bool:
    if node.op == "pow":  # a root, if the exponent may be a fraction
        return any(part.op == "inv" or "." in to_text(part) for part in node.args[1].walk())
    return node.op == "cmp" or node.value in _BRANCHING


def names_used(exprs: Iterable[Expr], model: Model) -> set[str]:
    """The names in `exprs`, and in the definitions that they use."""
    return set().union(*map(tree.free_names, model.closure(exprs)))


def branches_on_rates(exprs: Iterable[Expr], model: Model) -> bool:
    """Whether the form of one of `exprs` may change with the parameters."""
    varying = {*(model.spelt(symbol)[0] for symbol in model.free), *MEASURES, *OVER_STATES, "P"}
    nodes = (node for expr in model.closure(exprs) for node in expr.walk())
    return any(_may_branch(node) and names_used([node], model) & varying for node in nodes)


def is_measure(expr: Expr, model: Model, indices: Collection[str]) -> bool:
    """Whether `expr` asks about the distribution, and not only about sizes and parameters."""
    return Use.DISTRIBUTION in model.scope.check(expr, Use.MEASURE, indices)


def has_two_sides(statement: Expr) -> bool:
    return statement.op == "cmp" and len(statement.args) == 2
