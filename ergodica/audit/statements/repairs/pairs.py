"""Two edits that mend a formula together, found without trying every pair.

Take a sum within the formula, whose value is x. Two edits in different terms of it change x by
their own amounts, so together they give x1 + x2 - x, where x1 and x2 are its values after each edit
alone. In a product they give x1 x2 / x. If only sums, products and reciprocals lie between that
node and the root, each can be undone; so x1 follows from the value of the whole formula after the
edit, which the search has already, and so does the value that the node needs. For each edit, the
partner that it needs is then looked up by its value.

The values are taken modulo a prime, which is quick. A pair is only a guess, and must be tested.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from flint import fmpq, nmod

from ergodica.audit.statements.repairs.edits import Edit, EditKind
from ergodica.symbolic.language.tree import Expr

# From the value of the whole formula to that of one of its nodes, with all else as printed.
_Inward: TypeAlias = Callable[[nmod], nmod]

_UNDONE = ("add", "mul", "neg", "inv")
_PRIME = 2**61 - 1
_MOST_NODES = 60  # at which pairs are sought; each costs one pass over the edits
_MOST_PAIRED = 400  # edits; the pairs of so many can still be sorted quickly
_NEARBY_KINDS = EditKind.SYMBOL  # and the likelier ones


def _residue(value: object) -> nmod | None:
    if not isinstance(value, int | fmpq) or value.denominator % _PRIME == 0:
        return None
    return nmod(value.numerator, _PRIME) / nmod(value.denominator, _PRIME)


def _joints(
    node: Expr, x: nmod, inward: _Inward, value: Callable[[Expr], object]
) -> Iterator[tuple[Expr, nmod, _Inward]]:
    """The sums and products whose values follow from that of the whole, with their own values.

    A term that is a series, a power or a call counts as a product, as it may lack a factor.
    """
    if node.op not in ("neg", "inv"):
        yield node, x, inward
    for arg in node.args if node.op in _UNDONE else ():
        is_wanted = arg.op in _UNDONE or (node.op != "mul" and arg.op not in ("num", "name"))
        if is_wanted and (own := _residue(value(arg))):
            yield from _joints(arg, own, _one_further(node, x, own, inward), value)


def _one_further(node: Expr, x: nmod, own: nmod, inward: _Inward) -> _Inward:
    if node.op == "add":
        return lambda whole: inward(whole) - x + own
    if node.op == "inv":
        return lambda whole: 1 / inward(whole)
    return lambda whole: inward(whole) * own / x  # a minus sign is a factor too


def matching_pairs(
    gap: Expr, value: Callable[[Expr], object], after: Mapping[Edit, object]
) -> list[tuple[Edit, Edit]]:
    """Pairs that may bring `gap` to 0, the likeliest first.

    `value` evaluates a part of it, and `after` has its value after each edit alone.
    """
    printed = _residue(value(gap))
    if not printed:
        return []
    residues = ((edit, _residue(x)) for edit, x in after.items())
    wholes = [(edit, x) for edit, x in residues if x is not None and x != printed]
    found: dict[frozenset[Edit], tuple[Edit, Edit]] = {}
    for node, x, inward in itertools.islice(_joints(gap, printed, lambda w: w, value), _MOST_NODES):
        by_value: dict[int, list[Edit]] = {}
        for edit, whole in wholes:
            try:
                needed, own = inward(nmod(0, _PRIME)), inward(whole)
                partner = needed + x - own if node.op == "add" else needed * x / own
            except ZeroDivisionError:
                continue
            for other in by_value.get(int(partner), ()):
                found.setdefault(frozenset((other, edit)), (other, edit))
            by_value.setdefault(int(own), []).append(edit)
    return sorted(filter(_are_apart, found.values()), key=_unlikeliness)


def nearby_pairs(edits: list[Edit], most: int) -> Iterator[tuple[Edit, Edit]]:
    """Pairs of the likeliest edits, nearest first, for slips within one sum, power or matrix."""

    def distance(pair: tuple[Edit, Edit]) -> int:
        a, b = (edit.routes[0] for edit in pair)
        common = len(list(itertools.takewhile(lambda k: k[0] == k[1], zip(a, b, strict=False))))
        return max(len(a), len(b)) - common + _unlikeliness(pair) // 2

    likely = [edit for edit in edits if edit.kind <= _NEARBY_KINDS][:_MOST_PAIRED]
    pairs = (p for p in itertools.combinations(likely, 2) if p[0].part == p[1].part)
    yield from sorted(filter(_are_apart, pairs), key=distance)[:most]


def _unlikeliness(pair: tuple[Edit, Edit]) -> int:
    return pair[0].kind + pair[1].kind


def _are_apart(pair: tuple[Edit, Edit]) -> bool:
    return pair[0].part != pair[1].part or set(pair[0].routes).isdisjoint(pair[1].routes)
