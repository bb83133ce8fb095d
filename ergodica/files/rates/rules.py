"""The model of some entries: one state variable, `n`, and rules that make the moves.

Every rule is tried in every state, so a rule for each entry costs entries times states. A small
matrix has such rules, which are easy to read. In a large one the k-th moves out of all states share
the rule `move_k`, which looks its target and rate up in the lists `to_k` and `rate_k`.
"""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import SupportsInt, cast

from ergodica.files.rates.entries import STATE, CheckedRates, Move, NumberedEntry, RateEntry
from ergodica.files.rates.state_names import check_states
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical, is_name
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Frozen, Rule, Variable

_N = tree.name(STATE)
_RULE_TRIALS = 20_000  # entries times states, up to which each entry has its own rule
# A list has a place for every state from the first that it serves to the last. It is not made for
# fewer moves than this, or with more places for each move, which would nearly all hold zero.
_FEWEST_LISTED, _SPARSEST_LIST = 3, 50


def _single_rule(move: Move, repeats: Counter[str], place: Place) -> Rule:
    """The name takes an underscore for each earlier rule between the same two states."""
    source, target, rate = move
    stem = f"from_{source}_to_{target}".replace("-", "m")
    name = stem + "_" * repeats[stem]
    repeats[stem] += 1
    when = tree.compare(_N, "==", tree.num(source))
    return Rule(name, when, Frozen({STATE: tree.num(target)}), rate, rate.place or place)


def _rules(
    moves: list[Move], taken: Collection[str], place: Place
) -> tuple[list[Rule], dict[str, tuple[Expr, ...]]]:
    """The rules, and the lists that they read. The lists have none of the names `taken`."""
    kth_moves: dict[int, dict[int, Move]] = {}  # for each k, the k-th move out of each state
    counts: Counter[int] = Counter()
    for move in moves:
        counts[source := move[0]] += 1
        kth_moves.setdefault(counts[source], {})[source] = move
    repeats: Counter[str] = Counter()
    if len(moves) * len(counts) <= _RULE_TRIALS:
        return [_single_rule(move, repeats, place) for move in moves], {}
    rules, lists = [], {}
    for k, out_of in kth_moves.items():
        first, last = min(out_of), max(out_of)
        if len(out_of) < _FEWEST_LISTED or last + 1 - first > _SPARSEST_LIST * len(out_of):
            rules += [_single_rule(move, repeats, place) for move in out_of.values()]
            continue
        listed = [out_of.get(n) for n in range(first, last + 1)]
        to, rate = tree.fresh(f"to_{k}", taken), tree.fresh(f"rate_{k}", taken)
        lists[to] = tuple(tree.num(move[1]) if move else tree.ZERO for move in listed)
        lists[rate] = tuple(move[2] if move else tree.ZERO for move in listed)
        when = Expr("cmp", [tree.num(first), _N, tree.num(last)], ("<=", "<="))
        position = tree.add(_N, tree.num(1 - first))
        target = Frozen({STATE: tree.index(to, position)})
        rules.append(Rule(f"move_{k}", when, target, tree.index(rate, position), place))
    return rules, lists


def model_of_numbered(
    entries: Iterable[NumberedEntry],
    states: range,
    initial: int,
    labels: Mapping[str, int],
    place: Place,
) -> Model:
    """Each of `labels` is defined as its number, under another name if a parameter has its own."""
    rates = CheckedRates(entries, labels, place)
    taken = {STATE, *rates.parameters}
    define = {}
    for label, number in labels.items():
        name = tree.fresh(label, {*taken, *labels}) if label in taken else label
        define[name] = Definition(None, tree.num(number))
    rules, lists = _rules(rates.moves, {*taken, *define}, place)
    return Model.of_parts(
        name=Path(place.file).stem or "matrix",
        source=place.file,
        settings=Frozen({**dict.fromkeys(sorted(rates.parameters), tree.ONE), **lists}),
        fixed=frozenset(f"{name}[{k + 1}]" for name in lists for k in range(len(lists[name]))),
        define=Frozen(define),
        variables=(Variable(STATE, tree.num(states[0]), tree.num(states[-1]), tree.num(initial)),),
        rules=tuple(rules),
    )


def labels_of(states: Sequence[Hashable]) -> dict[str, int]:
    """The position of each state that has a name."""
    return {canonical(s): k for k, s in enumerate(states) if isinstance(s, str) and is_name(s)}


def model_of_states(
    entries: Sequence[RateEntry], states: Sequence[Hashable], place: Place
) -> Model:
    """States that are all integers keep their numbers; others are numbered by their position."""
    number = {state: k for k, state in enumerate(states)}
    if all(isinstance(state, numbers.Integral) for state in states):
        number = {state: int(cast(SupportsInt, state)) for state in states}
    span = range(min(number.values()), max(number.values()) + 1)
    numbered = ((number[a], number[b], rate, at) for a, b, rate, at in entries)
    return model_of_numbered(numbered, span, number[states[0]], labels_of(states), place)


def model_of_list(entries: Sequence[RateEntry], place: Place) -> Model:
    """The states are those that the entries name, in the order in which they appear."""
    if not entries:
        raise InputError("there are no rates; give at least one", place)
    check_states(entries)
    states = dict.fromkeys(state for entry in entries for state in (entry.source, entry.target))
    return model_of_states(entries, list(states), place)
