"""Work on a model's definitions as trees: which are recursive, and writing them out in place."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping

from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.scope import Scope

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
    names: Mapping[str, Expr],
    state: Mapping[str, Expr],
    reserved: Collection[str] = (),
    measure: Callable[[Expr], Expr] = lambda node: node,
) -> Expr:
    """`expr` with each use of a definition that `wanted` accepts replaced by its body.

    `names` are put into `expr`, and `state` into those bodies. Each measure is replaced by what
    `measure` makes of it. Raises `BeyondMethod` on a recursion.

    A body or a measure may bring in any name of the model, which no index around it may capture.
    So an index, or the state of a measure, is a unique mark until its inside has been written out.
    It then gets its name back, with underscores if that occurs there or is one of `reserved`.
    """
    marks = (tree.name(f"#local{k}") for k in itertools.count())

    def visit(
        node: Expr, local: Mapping[str, Expr], state: Mapping[str, Expr], inside: tuple[str, ...]
    ) -> Expr:
        if tree.is_named(node, local):
            return local[node.value]
        if tree.is_series(node):
            mark = next(marks)
            term = visit(node.args[0], {**local, node.value: mark}, state, inside)
            index = tree.fresh(node.value, {*tree.free_names(term), *reserved})
            term = tree.substitute(term, {mark.value: tree.name(index)})
            ends = [visit(end, local, state, inside) for end in node.args[1:]]
            return Expr(node.op, [term, *ends], index, node.place)
        if node.op == "rootsum":
            local = {name: value for name, value in local.items() if name != node.value}
        if tree.is_call(node, "throughput"):
            return measure(node)  # its argument names a rule
        if scope.is_measure(node):
            own = {variable: next(marks) for variable in scope.variables}
            back = {mark.value: tree.name(variable) for variable, mark in own.items()}
            args = [visit(arg, {**local, **own}, own, inside) for arg in node.args]
            return measure(node.having([tree.substitute(arg, back) for arg in args]))
        node = node.having([visit(arg, local, state, inside) for arg in node.args])
        definition = scope.definitions.get(node.value) if node.op in ("name", "call") else None
        if definition is None or (definition.arguments is None) != (node.op == "name"):
            return node
        if not wanted(node):
            return node
        if node.value in inside or len(inside) > _DEEPEST:
            raise BeyondMethod(f"'{node.value}' is recursive", node.place)
        given = dict(zip(definition.arguments or (), node.args, strict=True))
        return visit(definition.body, {**state, **given}, state, (*inside, node.value))

    return visit(expr, names, state, ())
