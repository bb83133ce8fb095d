"""Small edits of a formula that might be what its author meant.

An edit changes one node of the tree, or each of several equal nodes. `EditKind` lists the kinds,
with the likeliest slip first.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from ergodica.audit.statements.reading import names_used
from ergodica.audit.statements.repairs.brackets import rebracketed
from ergodica.audit.statements.repairs.routes import Route, difference, node_at
from ergodica.audit.statements.repairs.sites import (
    Site,
    other_joins,
    other_relations,
    other_sign,
    without_factor,
    without_term,
)
from ergodica.audit.statements.repairs.tidying import shifted
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MATRIX_FUNCTIONS, MEASURES
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use


class EditKind(IntEnum):
    # What leaves something out comes first, as another edit may only do that in disguise.
    EXTRA_TERM = 1
    EXTRA_FACTOR = 2
    OFFSET = 3  # a whole number that is off by one or two
    SIGN = 4
    SYMBOL = 5  # a name in place of another of the same sort
    BRACKET = 6
    OPERATION = 7  # such as a factor for a divisor, or a sum for a product
    LIMIT = 8  # a limit, an exponent or an argument that follows the wrong size or index
    MISSING_FACTOR = 9
    MISSING_TERM = 10
    MODELS_NAME = 11  # one of the model's definitions, which the paper itself never uses
    CONDITION = 12  # added to a range, for a formula that fails only at the edge of the sizes


class Edit(NamedTuple):
    """In `part` of a draft, `new` takes the place of `old` at each of `routes`."""

    kind: EditKind
    part: str
    routes: tuple[Route, ...]
    old: Expr
    new: Expr


_OTHER_FUNCTIONS = {"min": "max", "max": "min", "floor": "ceil", "ceil": "floor"}


class Editor:
    """Makes the edits. It brings in only names that the chain or `claimed` has to do with.

    `local` has the indices of a claim, or the arguments of a definition, and `printed` has the
    names that occur in the paper.
    """

    def __init__(
        self, model: Model, local: Collection[str], claimed: Expr, printed: Collection[str]
    ) -> None:
        self._scope = scope = model.scope
        self._unprinted = model.define.keys() - printed
        self._local, self._of_matrices = local, scope.has_matrices(claimed)
        related = names_used([claimed, *(rule.rate for rule in model.rules)], model)
        plain = [name for name, d in model.define.items() if d.arguments is None]
        self._constants = [name for name in plain if scope.uses[name] == Use.CONSTANT]
        self._measures = [*model.measures, *(n for n in plain if Use.DISTRIBUTION in scope.uses[n])]
        whole = [name for name in self._constants if _is_whole(name, model)]
        self._integers = [*local, *(n for n in model.sizes if n not in scope.lists), *whole]
        self._reals = [
            name
            for name in (*model.settings, *self._constants)
            if name in related and name not in (*scope.lists, *whole)
        ]
        self._maybe_not_whole = {*model.settings, *scope.definitions, *MEASURES, *MATRIX_FUNCTIONS}
        self._maybe_not_whole = (self._maybe_not_whole | {"P"}) - {*local, *whole}
        sums = (x for x in claimed.find("add") if tree.free_names(x) <= set(self._integers))
        self._ends = [*map(tree.name, self._integers), *dict.fromkeys(map(_without_number, sums))]
        self._arities = {n: len(d.arguments) for n, d in model.define.items() if d.arguments}
        self._factor_functions = [
            name
            for name, arity in self._arities.items()
            if arity == 1 and name in related and not scope.uses[name]
        ]

    def edits(self, part: str, expr: Expr, under: Sequence[Route] = ((),)) -> Iterator[Edit]:
        """Those at or below the routes `under`, the likelier kinds first."""
        sites = [site for route in under for site in self._sites_from(expr, route)]
        # Of edits that come to the same, one of a limit or another whole number is the likeliest.
        sites.sort(key=lambda site: (not site.is_limit, not self._is_whole(site.node)))
        makers: dict[EditKind, Callable[[Site], Iterator[Expr]]] = {
            EditKind.EXTRA_TERM: without_term,
            EditKind.EXTRA_FACTOR: without_factor,
            EditKind.OFFSET: self._offsets,
            EditKind.SIGN: other_sign,
            EditKind.SYMBOL: self._symbols,
            EditKind.OPERATION: self._operations,
            EditKind.LIMIT: self._limits,
            EditKind.MISSING_FACTOR: self._factors,
            EditKind.MISSING_TERM: self._terms,
        }
        if self._of_matrices:  # they are slow to evaluate, and have slips of their own
            makers[EditKind.OPERATION] = self._matrix_operations
            del makers[EditKind.MISSING_FACTOR], makers[EditKind.MISSING_TERM]
        for kind, make in makers.items():
            places: dict[tuple[Expr, Expr], list[Route]] = {}
            for site in sites:
                for new in make(site):
                    if new == site.node:
                        continue
                    if kind == EditKind.SYMBOL and new.value in self._unprinted:
                        yield Edit(EditKind.MODELS_NAME, part, (site.route,), site.node, new)
                        continue
                    places.setdefault((site.node, new), []).append(site.route)
                    yield Edit(kind, part, (site.route,), site.node, new)
            for (old, new), routes in places.items():
                for group in _repeated(routes) if tree.free_names(old) else ():
                    yield Edit(kind, part, group, old, new)
            if kind == EditKind.SYMBOL:
                for route in under:
                    yield from self.brackets(part, expr, route)

    def brackets(self, part: str, expr: Expr, route: Route) -> Iterator[Edit]:
        old = node_at(expr, route)
        for new in rebracketed(old):
            try:
                self._scope.check(new, Use.MEASURE, self._local)
            except InputError:  # an index has left its sum
                continue
            inner = difference(old, new)
            changed = node_at(old, inner), node_at(new, inner)
            yield Edit(EditKind.BRACKET, part, ((*route, *inner),), *changed)

    def probabilities(self, part: str, expr: Expr, route: Route) -> Iterator[Edit]:
        """A term that has lost its probability, which is one of those near the others."""
        old = node_at(expr, route)
        written = list(dict.fromkeys(filter(tree.is_probability, expr.walk())))
        near = [
            x.having([*x.args[:k], shifted(arg, step), *x.args[k + 1 :]])
            for x in written
            for k, arg in enumerate(x.args)
            for step in (-1, 1, -2, 2)
        ]
        for factor in dict.fromkeys([*written, *near]):
            yield Edit(EditKind.MISSING_FACTOR, part, (route,), old, tree.mul(old, factor))

    def of_range(self, part: str, expr: Expr) -> Iterator[Edit]:
        """An end of a range that is off, or that should follow an index."""
        sites = [site for site in self._sites_from(expr, ()) if site.is_under("cmp")]
        for site in sites:
            if not tree.is_named(site.node, self._local):
                for new in self._offsets(site):
                    yield Edit(EditKind.OFFSET, part, (site.route,), site.node, new)
        for site in self._sites_from(expr, ()):
            for new in other_relations(site.node, 1):
                yield Edit(EditKind.OPERATION, part, (site.route,), site.node, new)
        for site in sites:
            if not tree.is_named(site.node, self._local):
                for new in self._following(site):
                    yield Edit(EditKind.LIMIT, part, (site.route,), site.node, new)

    def _sites_from(self, expr: Expr, route: Route) -> Iterator[Site]:
        return (s for s in self._sites(Site(expr)) if s.route[: len(route)] == route)

    def _sites(self, site: Site) -> Iterator[Site]:
        node = site.node
        if not tree.is_named(node, self._scope.lists):
            yield site
        if tree.is_call(node, "throughput"):  # its argument is a rule, not a value
            return
        for k, arg in enumerate(node.args):
            if tree.is_matrix_call(node, "matrix") and k in (1, 4):  # the names of its indices
                continue
            counts = (
                node.op == "index"
                or (node.op in ("sum", "prod", "pow") and k > 0)
                or (node.op == "if" and k == 0)
                or (node.op == "call" and (tree.is_condition(arg) or self._is_whole(arg)))
            )
            bound = (*site.bound, *tree.bound_in(node, k))
            yield from self._sites(Site(arg, (*site.route, k), node, bound, site.counts or counts))

    def _is_whole(self, node: Expr) -> bool:
        return not tree.is_condition(node) and not tree.free_names(node) & self._maybe_not_whole

    def _offsets(self, site: Site) -> Iterator[Expr]:
        node, parent = site.node, site.parent
        if node.op == "inv" or tree.is_condition(node):
            return
        in_real_sum = parent and site.is_under("add", "neg") and not self._is_whole(parent)
        stands_alone = not site.is_under("add", "neg") or (in_real_sum and node.op == "num")
        if site.is_under("index") or (stands_alone and self._is_whole(node)):
            for step in (1, -1, 2, -2):
                new = shifted(node, step)
                if node.op != "num" or (new.op == "num" and (site.counts or new != tree.ZERO)):
                    yield new

    def _symbols(self, site: Site) -> Iterator[Expr]:
        node, uses = site.node, self._scope.uses
        if node.op == "name":
            constants = self._constants if node.value in self._constants else []
            alike = [*self._reals, *constants] if not site.counts else []
            if node.value in (*self._integers, *site.bound, *self._scope.variables):
                alike = [*self._integers, *site.bound]
            elif node.value in self._measures:
                alike = self._measures
            yield from map(tree.name, dict.fromkeys(alike))
        elif tree.is_call(node, *self._arities):
            # The paper's own functions are defined last, and are likelier meant than the model's.
            for other, arity in reversed(self._arities.items()):
                if arity == len(node.args) and uses[other] in uses[node.value]:
                    yield tree.call(other, *node.args)
        elif node.op == "num" and site.counts and (site.is_limit or site.is_under("index", "call")):
            yield from map(tree.name, (*site.bound, *self._integers))

    def _operations(self, site: Site) -> Iterator[Expr]:
        node, args = site.node, site.node.args
        yield from other_relations(node, 2)
        if node.op == "call" and node.value in _OTHER_FUNCTIONS:
            yield tree.call(_OTHER_FUNCTIONS[node.value], *args)
        if site.counts or tree.is_condition(node):
            return
        if tree.is_series(node):
            yield Expr("sum" if node.op == "prod" else "prod", args, node.value)
        if node.op == "pow" or tree.is_call(node, "factorial"):
            yield args[0]
        if node.op == "mul" and args[-1].op == "inv" and len(list(_divisors(node))) == 1:
            yield tree.div(args[-1].args[0], tree.mul(*args[:-1]))
        yield from other_joins(node)
        if site.is_under("mul"):
            yield args[0] if node.op == "inv" else Expr("inv", [node])
        if site.is_under("mul", "inv") and node.op not in ("inv", "num", "index"):
            if self._is_whole(node):
                yield tree.call("factorial", node)
            for exponent in (tree.num(2), *map(tree.name, (*self._local, *site.bound))):
                yield tree.power(node, exponent)

    def _matrix_operations(self, site: Site) -> Iterator[Expr]:
        node = site.node
        if site.counts or node.op == "inv" or tree.is_condition(node):
            return
        yield from other_joins(node)
        if node.op == "mul":
            for k, (a, b) in enumerate(itertools.pairwise(node.args)):
                yield tree.mul(*node.args[:k], b, a, *node.args[k + 2 :])
        if tree.is_matrix_call(node, "inv", "transpose"):
            yield node.args[0]
        elif node.op != "neg" and self._scope.has_matrices(node):
            for function in ("inv", "transpose"):
                if function not in self._scope.kinds:
                    yield tree.matrix_call(function, node)

    def _following(self, site: Site) -> Iterator[Expr]:
        for end in dict.fromkeys((*map(tree.name, site.bound), *self._ends)):
            yield from (shifted(end, step) for step in (0, -1, 1))

    def _limits(self, site: Site) -> Iterator[Expr]:
        is_argument = site.counts and site.is_under("call", "index")
        if (site.is_limit or is_argument) and self._is_whole(site.node):
            yield from self._following(site)
            yield from (tree.ZERO, tree.ONE)

    def _factors(self, site: Site) -> Iterator[Expr]:
        """A whole term that lacks a factor or a divisor."""
        node = site.node
        if site.counts or not site.is_term or node.op == "neg" or tree.is_condition(node):
            return
        names = [tree.name(n) for n in (*self._integers, *site.bound, *self._reals)]
        indices = list(map(tree.name, (*self._integers[:1], *site.bound)))
        functions = (*self._factor_functions, "factorial")
        calls = [tree.call(function, index) for function in functions for index in indices]
        for factor in (*names, *calls, tree.num(2)):
            yield from (tree.mul(factor, node), tree.div(node, factor))

    def _terms(self, site: Site) -> Iterator[Expr]:
        node = site.node
        is_multiple = node.op == "name" and site.is_under("mul", "call")
        is_sum = node.op == "add" or (
            site.is_under("mul", "inv") and tree.is_named(node, self._reals)
        )
        if self._is_whole(node) and (node.op == "add" or site.is_limit or is_multiple):
            terms = list(map(tree.name, (*self._integers, *site.bound)))
        elif is_sum or (site.is_term and len(site.route) < 2 and not tree.is_condition(node)):
            terms = [tree.ONE, *map(tree.name, self._reals)]
        else:
            return
        for term in terms:
            if term not in map(tree.unsigned, tree.terms(node)):
                yield from (tree.add(node, term), tree.add(node, tree.neg(term)))
        if node.op == "name" and site.is_under("mul") and self._is_whole(node):
            yield from (tree.add(term, tree.neg(node)) for term in terms if term != node)


def supplies_a_rate(edit: Edit, model: Model) -> bool:
    """Whether the edit adds a term to a sum of rates, or puts in one of the model's own."""
    has_rates = not model.depends_on(edit.new).isdisjoint(model.settings)
    return edit.kind in (EditKind.MISSING_TERM, EditKind.MODELS_NAME) and has_rates


def _is_whole(name: str, model: Model) -> bool:
    """Whether a definition is made of sizes alone, with no division."""
    parts = model.closure([tree.name(name)])
    divides = any(next(part.find("inv", "pow"), None) for part in parts)
    return (
        not (divides or model.scope.has_matrices(*parts))
        and model.depends_on(tree.name(name)) <= model.sizes.keys()
    )


def _repeated(routes: list[Route]) -> list[tuple[Route, ...]]:
    """Where one slip may have been made each time: throughout, or throughout one term."""
    groups = (tuple(x for x in routes if x[:k] == route[:k]) for k in range(3) for route in routes)
    return [group for group in dict.fromkeys(groups) if len(group) > 1] if routes[1:] else []


def _without_number(expr: Expr) -> Expr:
    return tree.add(*(term for term in expr.args if tree.unsigned(term).op != "num"))


def _divisors(product: Expr) -> Iterator[Expr]:
    return (factor for factor in product.args if factor.op == "inv")
