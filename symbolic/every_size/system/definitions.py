"""Work on a model's definitions as trees: which are recursive, and writing them out in place."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.scope import Scope, Use

_DEEPEST = 40  # definitions inside one another, which keeps well within Python's stack


def recursive_names(definitions: Mapping[str, Definition]) -> list[str]:
    """The definitions that lie on a cycle of calls."""
    calls = {
        name: (tree.free_names(d.body) - set(d.arguments or ())) & definitions.keys()
        for name, d in definitions.items()
    }

    def reaches_itself(name: str) -> bool:
        found = list(calls[name])
        for other in found:
            found += calls[other].difference(found)
        return name in found

    return [name for name in definitions if reaches_itself(name)]


def written_out(
    expr: Expr,
    scope: Scope,
    wanted: Callable[[Expr], bool],
    state: Mapping[str, Expr],
    reserved: Collection[str] = (),
) -> Expr:
    """`expr` with each use of a definition that `wanted` accepts replaced by its body.

    In those bodies, `state` replaces the state variables that it lists. The index of a sum or
    product is renamed if it is one of `reserved`, or could be confused with a definition or with a
    name in the body of one that depends on the state. Raises `BeyondMethod` on a recursion.
    """

    def apart(series: Expr) -> Expr:
        term, *ends = series.args
        names = tree.free_names(term) - {series.value}
        taken = {*names, *reserved, *(name for name, uses in scope.uses.items() if uses)}
        if any(Use.STATE in scope.uses.get(name, Use.CONSTANT) for name in names):
            taken.update(scope.kinds)
        index = tree.fresh(series.value, taken)
        term = tree.substitute(term, {series.value: tree.name(index)})
        return Expr(series.op, [term, *ends], index, series.place)

    def visit(node: Expr, inside: tuple[str, ...]) -> Expr:
        if tree.is_call(node, "throughput"):
            return node  # its argument names a rule, not a definition
        if tree.is_series(node):
            node = apart(node)
        node = node.having([visit(arg, inside) for arg in node.args])
        definition = scope.definitions.get(node.value) if node.op in ("name", "call") else None
        if definition is None or (definition.arguments is None) != (node.op == "name"):
            return node
        if not wanted(node):
            return node
        if node.value in inside or len(inside) > _DEEPEST:
            raise BeyondMethod(f"'{node.value}' is recursive", node.place)
        given = dict(zip(definition.arguments or (), node.args, strict=True))
        return visit(tree.substitute(definition.body, {**state, **given}), (*inside, node.value))

    return visit(expr, ())
