"""Small edits that might be what the author meant, and which of them make a false claim true."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_OFFERED = 3
_EDITS = 6000
_SHOWN = 70  # characters of context for an edit


@dataclass(frozen=True)
class Repair:
    """`whole` has `new` where the printed claim has `old`."""

    whole: Expr
    old: Expr
    new: Expr

    def __str__(self) -> str:
        return f"write {to_text(self.new)} for {to_text(self.old)}"


def shifted(expr: Expr, step: int) -> Expr:
    """`expr + step`, with its constant term, if it has one, changed in place."""
    terms = list(expr.args) if expr.op == "add" else [expr]
    for k, term in enumerate(terms):
        bare = term.args[0] if term.op == "neg" else term
        if bare.op == "num":
            terms[k] = tree.num((bare.value if bare is term else -bare.value) + step)
            return tree.add(*terms)
    return tree.add(*terms, tree.num(step))


class Editor:
    """Edits come in rounds, the likeliest slips first."""

    def __init__(self, model: Model, indices: Collection[str], claimed: Expr) -> None:
        """Only names that the chain or `claimed` has to do with are brought in."""
        scope = model.scope
        about = model.closure([claimed, *(rule.rate for rule in model.rules)])
        near = set().union(*map(tree.free_names, about))
        plain = [
            n
            for n, d in model.define.items()
            if d.arguments is None and scope.uses[n] == Use.CONSTANT
        ]
        self._integers = [*indices, *(n for n in model.sizes if n not in scope.lists)]
        self._reals = [n for n in (*model.settings, *plain) if n in near - set(scope.lists)]
        self._shorthand = plain
        self._functions = {
            n: len(d.arguments) for n, d in model.define.items() if d.arguments is not None
        }
        self._factor_functions = [
            n
            for n, count in self._functions.items()
            if count == 1 and n in near and not scope.uses[n]
        ]
        self._lists = scope.lists
        self._scope = scope
        self._known_reals = {*model.settings, *model.define, "P"}

    def _off_by(self, node: Expr, parent: Expr | None, _: Sequence[str]) -> Iterator[Expr]:
        whole_number = not tree.free_names(node) & self._known_reals or (
            parent is not None and parent.op in ("call", "index")
        )
        slot = (
            parent is None
            or parent.op in ("call", "index", "cmp")
            or (parent.op in ("sum", "prod", "pow") and node is not parent.args[0])
        )
        if whole_number and (
            slot or (parent is not None and parent.op == "mul" and node.op != "inv")
        ):
            yield from (shifted(node, step) for step in (1, -1, 2, -2))

    def _signs(self, node: Expr, parent: Expr | None, _: Sequence[str]) -> Iterator[Expr]:
        if parent is not None and parent.op in ("add", "cmp"):
            yield tree.neg(node)
        if node.op == "mul" and node.args[0].op == "neg":
            yield tree.mul(node.args[0].args[0], *node.args[1:])

    def _terms(self, node: Expr, parent: Expr | None, bound: Sequence[str]) -> Iterator[Expr]:
        """A term too many, or a sum that starts or ends at a number instead of an index."""
        if node.op == "add":
            yield from (
                tree.add(*node.args[:k], *node.args[k + 1 :]) for k in range(len(node.args))
            )
        if node.op == "num" and parent is not None and parent.op in ("sum", "prod"):
            yield from map(tree.name, (*bound, *self._integers))

    def _symbols(self, node: Expr, _: Expr | None, bound: Sequence[str]) -> Iterator[Expr]:
        if node.op == "name":
            group = (
                [*self._integers, *bound]
                if node.value in (*self._integers, *bound)
                else dict.fromkeys(self._reals + self._shorthand * (node.value in self._shorthand))
            )
            yield from (tree.name(other) for other in group if other != node.value)
        elif node.op == "call" and node.value in self._functions:
            alike = [
                n
                for n, count in self._functions.items()
                if count == len(node.args)
                and n != node.value
                and self._scope.uses[n] in self._scope.uses[node.value]
            ]
            yield from (tree.call(other, *node.args) for other in alike)

    def _factors(self, node: Expr, parent: Expr | None, bound: Sequence[str]) -> Iterator[Expr]:
        if node.op == "mul":
            yield from (
                tree.mul(*node.args[:k], *node.args[k + 1 :]) for k in range(len(node.args))
            )
        if node.op != "neg" and (
            parent is None
            or parent.op in ("cmp", "add", "neg")
            or (parent.op in ("sum", "prod") and node is parent.args[0])
        ):
            names = [tree.name(n) for n in (*self._integers, *bound, *self._reals)]
            calls = [
                tree.call(f, tree.name(i))
                for f in self._factor_functions
                for i in (*self._integers[:1], *bound)
            ]
            for factor in (*names, *calls, tree.num(2)):
                yield from (tree.mul(factor, node), tree.div(node, factor))

    def edits(
        self, expr: Expr, only_offsets: bool = False, tried: Collection[Expr] = ()
    ) -> Iterator[Repair]:
        """Sums and products that are among `tried` are left as they are."""
        kinds = (self._off_by, self._signs, self._terms, self._symbols, self._factors)
        for kind in kinds[: 1 if only_offsets else None]:

            def changes(node: Expr, *context: Any) -> Iterable[Expr]:
                whole_list = node.op == "name" and node.value in self._lists
                return [] if whole_list else kind(node, *context)

            def enters(parent: Expr, k: int) -> bool:
                """No factor goes into an index, a limit or an exponent."""
                if parent.op == "call" and parent.value == "throughput":
                    return False  # its argument is a rule, not a value
                slot = parent.op in ("call", "index") or (
                    parent.op in ("sum", "prod", "pow") and k > 0
                )
                slot &= parent.op != "call" or parent.value in self._functions
                done = parent.args[k].op in ("sum", "prod") and parent.args[k] in tried
                return not done and not (slot and kind == self._factors)

            yield from _everywhere(expr, None, (), changes, enters)


def _sensible(expr: Expr) -> bool:
    """Nobody meant `i - i`."""
    return not any(
        node.op == "add" and any(tree.neg(term) in node.args for term in node.args)
        for node in expr.walk()
    )


def _everywhere(
    node: Expr,
    parent: Expr | None,
    bound: tuple[str, ...],
    kind: Callable[..., Iterable[Expr]],
    enters: Callable[[Expr, int], bool],
) -> Iterator[Repair]:
    if node.op not in ("cmp", "and", "or", "not", "inv"):
        yield from (Repair(new, node, new) for new in kind(node, parent, bound))
    short = len(to_text(node)) < _SHOWN
    for k, arg in enumerate(node.args):
        inner = (*bound, node.value) if node.op in ("sum", "prod") and k == 0 else bound
        for repair in _everywhere(arg, node, inner, kind, enters) if enters(node, k) else ():
            whole = node.having([*node.args[:k], repair.whole, *node.args[k + 1 :]])
            # A bare `1` or `n - 1` says little; show the edit in a little context.
            vague = repair.old is arg and (
                not tree.free_names(arg)
                or arg.op == "name"
                or (arg.op in ("neg", "add") and node.op != "mul")
            )
            widen = vague and node.op != "inv" and ((node.op in ("sum", "prod") and k > 0) or short)
            yield Repair(whole, node, whole) if widen else Repair(whole, repair.old, repair.new)


def that_pass(
    edits: Iterable[Repair], quick: Callable[[Expr], bool], full: Callable[[Expr], bool]
) -> list[Repair]:
    """`quick` tries the known counterexamples, and `full` everything."""
    found: list[Repair] = []
    seen = set()
    for count, repair in enumerate(edits):
        progress.report("trying repairs", count)
        if len(found) == _OFFERED or count == _EDITS:
            break
        try:
            if (
                quick(repair.whole)
                and _sensible(repair.new)
                and to_text(repair.whole) not in seen
                and full(repair.whole)
            ):
                found.append(repair)
                seen.add(to_text(repair.whole))
        except OutOfTime:
            raise
        except (InputError, LimitError):  # such an edit is no repair
            continue
    return found


def written_out(expr: Expr, model: Model, shorthand: Collection[str], depth: int = 0) -> Expr:
    """With the paper's own shorthand replaced by what it stands for."""

    def change(node: Expr) -> Expr:
        definition = (
            model.define.get(node.value)
            if node.op in ("name", "call") and node.value in shorthand
            else None
        )
        if definition is None or depth > 3 or (definition.arguments is None) != (node.op == "name"):
            return node
        body = written_out(definition.body, model, shorthand, depth + 1)
        return tree.substitute(body, dict(zip(definition.arguments or (), node.args, strict=True)))

    return expr.rewrite(change)
