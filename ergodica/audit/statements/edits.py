"""Small edits of a formula that might be what its author meant.

An edit changes one node of the tree. There are five kinds, tried in this order, the likeliest slip
first: a whole number off by one or two; a sign; a term too many; a wrong symbol; a factor too many
or too few. `that_pass` picks those that a caller's tests accept.

>>> from ergodica.symbolic.language.parser import parse
>>> to_text(shifted(parse("C - i - 1"), 2))
'C - i + 1'
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from ergodica.audit.statements.reading import names_used
from ergodica.audit.verdicts import Repair
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_OFFERED = 3  # repairs of one finding; more would not be read
_MOST_EDITS = 6000  # that are tried, so that a long formula leaves time for the other advice
_CONTEXT = 70  # characters up to which an edit is shown with the node around it
_SHORTHAND_DEPTH = 3  # of shorthand within shorthand; a recursive definition would have no end


class _Site(NamedTuple):
    """A node of a formula, with its parent and the indices of the sums and products around it."""

    node: Expr
    parent: Expr | None = None
    bound: tuple[str, ...] = ()

    def is_under(self, *ops: Op) -> bool:
        return self.parent is not None and self.parent.op in ops

    @property
    def is_first(self) -> bool:
        """Under a sum or a product the first is the term, and under a power it is the base."""
        return self.parent is not None and self.node is self.parent.args[0]


# A kind of edit: it gives the nodes that might stand in place of the one at a site.
_Replacements: TypeAlias = Callable[[_Site], Iterator[Expr]]


def shifted(expr: Expr, step: int) -> Expr:
    """`expr + step`, with its constant term, if it has one, changed in place."""
    terms = list(tree.terms(expr))
    for k, term in enumerate(terms):
        sign, bare = (-1, term.args[0]) if term.op == "neg" else (1, term)
        if bare.op == "num":
            terms[k] = tree.num(sign * bare.value + step)
            return tree.add(*terms)
    return tree.add(*terms, tree.num(step))


def _without_each(args: Sequence[Expr]) -> Iterator[list[Expr]]:
    return ([*args[:k], *args[k + 1 :]] for k in range(len(args)))


class Editor:
    """Makes the edits. It brings in only names that the chain or `claimed` has to do with."""

    def __init__(self, model: Model, indices: Collection[str], claimed: Expr) -> None:
        self._scope = scope = model.scope
        related = names_used([claimed, *(rule.rate for rule in model.rules)], model)
        self._constants = [
            name
            for name, definition in model.define.items()
            if definition.arguments is None and scope.uses[name] == Use.CONSTANT
        ]
        self._integers = [*indices, *(n for n in model.sizes if n not in scope.lists)]
        self._reals = [
            n for n in (*model.settings, *self._constants) if n in related and n not in scope.lists
        ]
        self._maybe_not_whole = {*model.settings, *model.define, "P"}
        self._arities = {
            n: len(d.arguments) for n, d in model.define.items() if d.arguments is not None
        }
        self._factor_functions = [
            name
            for name, arity in self._arities.items()
            if arity == 1 and name in related and not scope.uses[name]
        ]

    def edits(self, expr: Expr, tried: Collection[Expr] = ()) -> Iterator[Repair]:
        """Sums and products that are among `tried` are not entered."""
        for kind in (self._off_by, self._signs, self._terms, self._symbols, self._factors):
            yield from self._everywhere(_Site(expr), kind, tried)

    def offsets(self, expr: Expr) -> Iterator[Repair]:
        """Only the edits by one or two, which are those that suit a range."""
        return self._everywhere(_Site(expr), self._off_by, ())

    def _off_by(self, site: _Site) -> Iterator[Expr]:
        """An index, an argument, a limit, an exponent or a factor that is off by one or two."""
        is_argument = site.is_under("call", "index")
        if not is_argument and tree.free_names(site.node) & self._maybe_not_whole:
            return
        if (
            site.parent is None
            or site.is_under("call", "index", "cmp", "mul")
            or (site.is_under("sum", "prod", "pow") and not site.is_first)
        ):
            yield from (shifted(site.node, step) for step in (1, -1, 2, -2))

    def _signs(self, site: _Site) -> Iterator[Expr]:
        node = site.node
        if site.is_under("add", "cmp"):
            yield tree.neg(node)
        if node.op == "mul" and node.args[0].op == "neg":
            yield tree.mul(node.args[0].args[0], *node.args[1:])

    def _terms(self, site: _Site) -> Iterator[Expr]:
        """A term too many, or a sum that starts or ends at a number instead of an index."""
        if site.node.op == "add":
            yield from itertools.starmap(tree.add, _without_each(site.node.args))
        if site.node.op == "num" and site.is_under("sum", "prod"):
            yield from map(tree.name, (*site.bound, *self._integers))

    def _symbols(self, site: _Site) -> Iterator[Expr]:
        """A name, or a function, in place of another of the same sort."""
        node, uses = site.node, self._scope.uses
        if node.op == "name":
            alike = [*self._integers, *site.bound]
            if node.value not in alike:
                constants = self._constants if node.value in self._constants else []
                alike = list(dict.fromkeys(self._reals + constants))
            yield from (tree.name(other) for other in alike if other != node.value)
        elif tree.is_call(node, *self._arities):
            for other, arity in self._arities.items():
                fits = arity == len(node.args) and uses[other] in uses[node.value]
                if fits and other != node.value:
                    yield tree.call(other, *node.args)

    def _factors(self, site: _Site) -> Iterator[Expr]:
        """A factor too many, or a whole term that lacks a factor or a divisor."""
        node = site.node
        if node.op == "mul":
            yield from itertools.starmap(tree.mul, _without_each(node.args))
        is_term = (
            site.parent is None
            or site.is_under("cmp", "add", "neg")
            or (site.is_under("sum", "prod") and site.is_first)
        )
        if is_term and node.op != "neg":
            names = [tree.name(n) for n in (*self._integers, *site.bound, *self._reals)]
            calls = [
                tree.call(function, tree.name(index))
                for function in self._factor_functions
                for index in (*self._integers[:1], *site.bound)
            ]
            for factor in (*names, *calls, tree.num(2)):
                yield from (tree.mul(factor, node), tree.div(node, factor))

    def _counts_something(self, parent: Expr, k: int) -> bool:
        """Whether argument `k` is an index, a limit or an exponent, into which no factor goes."""
        if parent.op in ("sum", "prod", "pow"):
            return k > 0
        return parent.op == "index" or tree.is_call(parent, *self._arities)

    def _everywhere(
        self, site: _Site, kind: _Replacements, tried: Collection[Expr]
    ) -> Iterator[Repair]:
        """The edits of one kind at this site and under it. Each `whole` replaces `site.node`."""
        node = site.node
        if not (
            tree.is_condition(node) or node.op == "inv" or tree.is_named(node, self._scope.lists)
        ):
            yield from (Repair(new, node, new) for new in kind(site))
        if tree.is_call(node, "throughput"):  # its argument is a rule, not a value
            return
        for k, arg in enumerate(node.args):
            if tree.is_series(arg) and arg in tried:
                continue
            if kind == self._factors and self._counts_something(node, k):
                continue
            bound = (*site.bound, node.value) if tree.is_series(node) and k == 0 else site.bound
            in_context = _needs_context(node, k)
            for edit in self._everywhere(_Site(arg, node, bound), kind, tried):
                whole = node.having([*node.args[:k], edit.whole, *node.args[k + 1 :]])
                if in_context and edit.old is arg:
                    yield Repair(whole, node, whole)
                else:
                    yield Repair(whole, edit.old, edit.new)


def _needs_context(parent: Expr, k: int) -> bool:
    """Whether to show an edit of argument `k` as one of `parent`, as "2 for 1" says too little."""
    arg = parent.args[k]
    vague = (
        not tree.free_names(arg)
        or arg.op == "name"
        or (arg.op in ("neg", "add") and parent.op != "mul")
    )
    if not vague or parent.op == "inv":
        return False
    return (tree.is_series(parent) and k > 0) or len(to_text(parent)) < _CONTEXT


def _is_sensible(expr: Expr) -> bool:
    """Nobody meant `i - i`."""
    return not any(tree.neg(term) in node.args for node in expr.find("add") for term in node.args)


def that_pass(
    edits: Iterable[Repair], quick: Callable[[Expr], bool], full: Callable[[Expr], bool]
) -> list[Repair]:
    """The first few different edits whose results pass a cheap test, and then a dear one."""
    found: dict[str, Repair] = {}
    for count, edit in enumerate(edits):
        progress.report("trying repairs", count)
        if len(found) == _OFFERED or count == _MOST_EDITS:
            break
        try:
            if quick(edit.whole) and _is_sensible(edit.new):
                text = to_text(edit.whole)
                if text not in found and full(edit.whole):
                    found[text] = edit
        except OutOfTime:
            raise
        except (InputError, LimitError):  # such an edit is no repair
            continue
    return list(found.values())


def written_out(expr: Expr, model: Model, shorthand: Collection[str], depth: int = 0) -> Expr:
    """`expr` with the paper's own shorthand replaced by what it stands for."""

    def change(node: Expr) -> Expr:
        is_shorthand = node.op in ("name", "call") and node.value in shorthand
        definition = model.define.get(node.value) if is_shorthand else None
        if definition is None or (definition.arguments is None) != (node.op == "name"):
            return node
        body = written_out(definition.body, model, shorthand, depth + 1)
        return tree.substitute(body, dict(zip(definition.arguments or (), node.args, strict=True)))

    return expr if depth > _SHORTHAND_DEPTH else expr.rewrite(change)
