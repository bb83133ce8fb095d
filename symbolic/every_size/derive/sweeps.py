"""Solving a block of states level by level, outwards from one level.

At each level we use the balance of the states that nothing further out feeds, and the *cut* between
this level and the last: all that flows out of the levels from here on equals all that flows into
them. A relation serves only if it mentions no state that is still further out. Where that leaves
too few, a *window* of a few levels is solved together.
"""

from __future__ import annotations

from collections.abc import Iterator

from ergodica.symbolic.every_size.derive.prototype import PhaseLevel
from ergodica.symbolic.every_size.derive.relations import (
    Feed,
    Recurrence,
    Recurrences,
    Relation,
    Row,
    StateBlock,
    add_to,
)
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language.printers.text import to_text

_WINDOW = 3  # levels at most, with two states each on average; the formulas grow fast with more


def swept(block: StateBlock) -> Recurrences | None:
    """A recurrence for each state of `block`, or None if no sweep gives them.

    A sweep starts at the one level from which the block is left, if there is such, or at an end.
    """
    out, states = block.prototype.out, block.states
    exits = {s[1] for s in states if any(target not in states for _, target in out[s])}
    starts = [*exits] if len(exits) == 1 else []
    for start in dict.fromkeys([*starts, block.levels[0], block.levels[-1]]):
        if found := _swept_from(block, start):
            return found
    return None


def _swept_from(block: StateBlock, start: int) -> Recurrences | None:
    known: Recurrences = {}
    for direction in (-1, 1) if start == block.levels[-1] else (1, -1):
        window: list[int] = []
        done = {level for _, level in known}
        for level in block.levels[::direction]:
            if (level - start) * direction < 0 or level in done:
                continue
            window.append(level)
            if found := _solved_window(block, window, start, direction, known):
                known.update(found)
                window = []
            elif len(window) == _WINDOW:
                return None
        if window:
            return None
    return known


def _relations(
    block: StateBlock, window: list[int], start: int, direction: int, here: LinearForm
) -> Iterator[Relation]:
    """The relations on the levels of `window`, those that give the simplest formulas first."""
    prototype, base = block.prototype, window[0]
    unknown = sorted(s for s in block.states if s[1] in window)

    def balance(state: PhaseLevel) -> Relation:
        shown = to_text(prototype.probability(state[0], here + (state[1] - base)))[1:]
        text = f"the balance at {shown.replace('[', '(').replace(']', ')')}"
        return block.balance(text, [state], base, here)

    outward = [
        s for s in unknown if all((t[1] - s[1]) * direction >= 0 for _, t in prototype.out[s])
    ]
    yield from map(balance, outward)
    for level in window:
        if level == start:
            feed, text = Feed(block.feeds, level, 0), "all flow in and out"
        else:
            name = to_text(prototype.written(here + (level - base)))
            feed = Feed(block.feeds, level, direction)
            text = f"the cut {'below' if direction > 0 else 'above'} level {name}"
        part = sorted(s for s in block.states if feed.includes(s[1]))
        yield block.balance(text, part, base, here, feed)
    yield from (balance(s) for s in unknown if s not in outward)


def _solved_window(
    block: StateBlock, window: list[int], start: int, direction: int, known: Recurrences
) -> Recurrences | None:
    """The states of `window` in terms of the `known` ones, by Gauss-Jordan elimination."""
    here = block.prototype.n if len(window) == 1 else block.prototype.form(window[0])
    unknown = [s for s in sorted(block.states) if s[1] in window]
    if len(window) > 1 and len(unknown) > 2 * _WINDOW:
        return None
    rows: dict[PhaseLevel, Row] = {}
    used = []
    for relation in _relations(block, window, start, direction, here):
        mentioned = [key for key in (*relation.left, *relation.right) if key in block.states]
        if len(rows) == len(unknown) or any(s not in unknown and s not in known for s in mentioned):
            continue
        row = dict(relation.right)
        for key, value in relation.left.items():
            add_to(row, key, -value)
        row = _eliminated(row, rows)
        pivot = next((s for s in unknown if s in row), None)
        if pivot is not None:
            scale = -row.pop(pivot)
            solved = {pivot: {key: value / scale for key, value in row.items()}}
            rows = {**{s: _eliminated(r, solved) for s, r in rows.items()}, **solved}
            used.append(relation)
    if len(rows) < len(unknown):
        return None
    found = {}
    for state, row in rows.items():
        because = [r for r in used if state in r.left] if len(window) == 1 else used
        found[state] = Recurrence(Relation(window[0], here, row), direction, because)
    return found


def _eliminated(row: Row, solved: dict[PhaseLevel, Row]) -> Row:
    """`row` with each state that is `solved` replaced by its own row."""
    result: Row = {}
    for key, value in row.items():
        if isinstance(key, Feed) or key not in solved:
            add_to(result, key, value)
        else:
            for other, factor in solved[key].items():
                add_to(result, other, value * factor)
    return {key: value for key, value in result.items() if not value.top.is_zero()}
