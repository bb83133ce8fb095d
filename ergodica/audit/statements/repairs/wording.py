"""An edit in words, and the key by which two edits count as the same slip.

"1 for 2" says too little, so an edit is told with the node around it if that is short. Its key
has as much as makes it that slip and no other: `N` for `M` is one slip wherever it stands, but
`n - 1` for `n` is the same only in the same place, such as the exponent of one base.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from ergodica.audit.slips import Slip
from ergodica.audit.statements.repairs.edits import Edit, EditKind
from ergodica.audit.statements.repairs.routes import Route, node_at, replaced
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.statement import Phrase

# It begins a key that says nothing of the place. Shorthand shares no such slip with a statement.
ANYWHERE = "anywhere"

_SHORT = 42  # characters of a formula that still leave room for the rest of a line


def is_short(*exprs: Expr) -> bool:
    return all(len(to_text(expr)) <= _SHORT for expr in exprs)


def instead(old: Expr, new: Expr, key: str = "") -> Slip:
    key = key or f"{to_text(old)} for {to_text(new)}"
    return Slip([old, " is printed for ", new], ["write ", new, " for ", old], key)


def rates_in(term: Expr, model: Model) -> str:
    """What names a term in a key: its parameters, since its multiple varies from state to state."""
    parameters = sorted(model.depends_on(term) & model.settings.keys())
    plain = not any(
        node.op in ("call", "sum", "prod") or tree.is_probability(node) for node in term.walk()
    )
    return " ".join(parameters) if parameters and plain else to_text(term)


def _around(root: Expr, route: Route, new: Expr) -> tuple[Expr, Expr]:
    """The node above `route`, before and after. A sign or a division is passed through."""
    top = len(route) - 1
    while top and node_at(root, route[:top]).op in ("neg", "inv"):
        top -= 1
    parent = node_at(root, route[:top])
    return parent, replaced(parent, {route[top:]: new})


def _all_equal(positions: tuple[int, ...]) -> bool:
    return len(set(positions)) == 1


def _in_context(root: Expr, edit: Edit) -> tuple[Expr, Expr]:
    route, old = edit.routes[0], edit.old
    if len(edit.routes) > 1:
        shared = len(list(itertools.takewhile(_all_equal, zip(*edit.routes, strict=False))))
        around = node_at(root, route[:shared])
        if is_short(around):
            return around, replaced(around, {x[shared:]: edit.new for x in edit.routes})
        return old, edit.new
    if edit.kind == EditKind.OPERATION and old.op in ("add", "mul"):
        return _differing_terms(old, edit.new)
    if not route:
        return old, edit.new
    under = node_at(root, route[:-1]).op
    clear = old.op not in ("num", "name", "neg", "inv", "add") or (old.op, under) == ("add", "mul")
    if under == "cmp" and tree.is_equation(node_at(root, route[:-1])):
        return old, edit.new
    if clear and edit.kind not in (EditKind.SIGN, EditKind.EXTRA_TERM, EditKind.EXTRA_FACTOR):
        return old, edit.new
    parent = _around(root, route, edit.new)
    return parent if is_short(parent[0]) else (old, edit.new)


def _end_of_series(root: Expr, edit: Edit) -> Slip | None:
    """None unless the edit lies in a limit of a sum or a product."""
    route = edit.routes[0]
    for depth in reversed(range(len(route))):
        series, end = node_at(root, route[:depth]), route[depth]
        if tree.is_series(series) and end > 0:
            old = series.args[end]
            new = replaced(old, {route[depth + 1 :]: edit.new})
            verb = "start" if end == 1 else "end"
            which = ["the sum over " if series.op == "sum" else "the product over "]
            named: Phrase = [*which, tree.name(series.value)]
            repair: Phrase = [f"{verb} ", *named, " at ", new, ", not at ", old]
            if is_short(series):
                repair = ["write ", replaced(series, {(end,): new}), " for ", series]
            says = [*named, f" {verb}s at ", old, f", and should {verb} at ", new]
            return Slip(says, repair, f"{series.op} {verb}s {to_text(old)} for {to_text(new)}")
    return None


def _added(edit: Edit) -> Expr:
    """The term or the factor that an edit supplies."""
    split = tree.terms if edit.kind == EditKind.MISSING_TERM else tree.factors
    parts = list(split(edit.new))
    for part in split(edit.old):
        if part in parts:
            parts.remove(part)
    return parts[0] if parts else edit.new


def _factor(factor: Expr) -> Phrase:
    return ["the divisor ", factor.args[0]] if factor.op == "inv" else ["the factor ", factor]


def told(root: Expr, edit: Edit, model: Model) -> Slip:
    """The slip that an edit of `root` undoes."""
    slip = _told_once(root, edit, model)
    if len(edit.routes) > 1 and _in_context(root, edit)[0] == edit.old:
        times = f", in {len(edit.routes)} places"
        return Slip([*slip.says, times], [*slip.repair, times], slip.key)
    return slip


def _told_once(root: Expr, edit: Edit, model: Model) -> Slip:
    old, new = _in_context(root, edit)
    plain, has_context = instead(old, new), old is not edit.old
    bare = tree.unsigned(edit.old)
    if edit.kind == EditKind.SYMBOL and edit.old.op != "num":
        slip = _end_of_series(root, edit) or plain
        if len(edit.routes) > 1:
            slip = plain
        if edit.old.op == "name" and has_context and slip is plain:
            slip = Slip([edit.old, " is printed for ", edit.new, " in ", old], slip.repair)
        return Slip(slip.says, slip.repair, f"{ANYWHERE} {edit.old.value} for {edit.new.value}")
    if series := _end_of_series(root, edit):
        return series
    if len(route := edit.routes[0]) and tree.is_probability(node_at(root, route[:-1])):
        key = f"{to_text(edit.old)} for {to_text(edit.new)} in place {route[-1]} of a state"
        return Slip(plain.says, plain.repair, key)
    if bare.op == "num" or edit.kind in (EditKind.OFFSET, EditKind.LIMIT):
        return plain if has_context or edit.new != tree.ZERO else extra_term(bare, model)
    match edit.kind:
        case EditKind.SIGN if not has_context and edit.new == tree.neg(edit.old):
            what: Phrase = (
                [bare] if is_short(bare) or len(edit.routes[0]) > 1 else ["one whole side"]
            )
            key = f"sign of {to_text(bare)}"
            return Slip([*what, " has the wrong sign"], ["change the sign of ", *what], key)
        case EditKind.EXTRA_TERM:
            slip = extra_term(bare, model, [" in ", old] if has_context else [])
        case EditKind.EXTRA_FACTOR:
            what = _factor(edit.old)
            says = [*what, " does not belong", *([" in ", old] if has_context else [" there"])]
            slip = Slip(says, ["drop ", *what], f"{ANYWHERE} extra {to_text(edit.old)}")
        case EditKind.MISSING_FACTOR:
            what, key = _factor(_added(edit)), f"{ANYWHERE} no factor {to_text(_added(edit))}"
            where: Phrase = [] if len(edit.routes[0]) < 2 else [" in ", edit.old]
            slip = Slip([*what, " is missing", *where], ["supply ", *what, *where], key)
            has_context = is_short(old)
        case EditKind.MISSING_TERM:
            what, key = ["the term ", _added(edit)], f"{ANYWHERE} no term {to_text(_added(edit))}"
            where = [" in ", edit.old] if is_short(edit.old) else []
            slip = Slip([*what, " is missing", *where], ["add ", *what, *where], key)
            has_context = is_short(old)
        case EditKind.BRACKET:
            old, new = _differing_terms(edit.old, edit.new)
            plain = instead(old, new)
            says = ["a bracket is misplaced", *([": ", *plain.says] if is_short(old) else [])]
            return Slip(says, plain.repair, plain.key)
        case _:
            return plain
    return Slip(slip.says, plain.repair if has_context else slip.repair, slip.key)


def told_together(root: Expr, edits: Sequence[Edit]) -> Slip | None:
    """Edits of one short sum or product, as one slip; None if they lie further apart."""
    parents = {route[:-1] for edit in edits for route in edit.routes if route}
    if len(edits) < 2 or len(parents) != 1 or not is_short(old := node_at(root, parents.pop())):
        return None
    return instead(old, replaced(old, {x[-1:]: edit.new for edit in edits for x in edit.routes}))


def extra_term(term: Expr, model: Model, where: Phrase = ()) -> Slip:
    what: Phrase = ["the term ", term]
    says = [*what, " does not belong", *(where or [" there"])]
    return Slip(says, ["drop ", *what], f"{ANYWHERE} extra term {rates_in(term, model)}")


def _differing_terms(old: Expr, new: Expr) -> tuple[Expr, Expr]:
    """Two sums or two products, without the parts that they have in common at either end."""
    split, join = (tree.terms, tree.add) if "add" in (old.op, new.op) else (tree.factors, tree.mul)
    before, after = list(split(old)), list(split(new))
    for end in (0, -1):
        while len(before) > 1 < len(after) and before[end] == after[end]:
            del before[end], after[end]
    return join(*before), join(*after)
