r"""What a heading means: the source of a rate, its target, or the rate itself.

These are the three *roles*. The same words, in the corner of a square, say which way round it is.

>>> named_columns(["Rate (1/h)", "nextState", "source", "from"])
[3, 1, 0]
>>> is_transposed(r"target\source"), is_transposed("state"), is_transposed("target")
(True, False, None)
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ergodica.files.notices import warn
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.names import canonical

ROLES = ("from", "to", "rate")
FROM, TO, RATE = range(3)
# For each role, the surest words first: beside `from`, a column `source` cites the data.
_WORDS = (
    "from src origin source orig start current initial old previous prev before row i"
    " von de desde origen origine outof leaving leaves leave exiting sources origins"
    " predecessor parent sender aus depuis",
    "to dst dest destination target tgt end next final new after col column j"
    " nach vers hacia destino into entering enters enter targets destinations sink"
    " successor child receiver zu ziel hasta",
    "rate rates intensity hazard qij q lambda weight frequency value val taux tasa taxa",
)
_ROLE = {word: role for role, words in enumerate(_WORDS) for word in words.split()}
_RANK = {word: rank for words in _WORDS for rank, word in enumerate(words.split())}
NOT_A_RATE = re.compile(r"(?i)prob|\bp\b|\bmt[tb][fr]\b|mean|^time|duration")
_COLUMNS_FIRST = re.compile(r"(?i)→.*↓|\bcol(umn)?(s\b|\s*[:=]).*\brow")


def _words(heading: str) -> list[str]:
    """In lower case, without units in brackets, and without words that fit any column."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", canonical(heading[:100]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower()
    joined = re.sub(r"out[ _-]of", "outof", spaced)
    return re.findall(r"[^\W\d_]+", re.sub("state|node|transition", " ", joined))


def columns_by_role(header: Sequence[str]) -> list[list[int]]:
    """For each role, the columns whose headings mean it most surely.

    A heading has the role of its surest word, and one that is only that word is the surer.
    """
    ranks: list[dict[int, tuple[int, bool]]] = [{} for _ in ROLES]  # by role and column
    for column, heading in enumerate(header):
        words = _words(heading)
        known = [word for word in words if word in _ROLE]
        if known and ("rate" in words or not NOT_A_RATE.search(heading)):
            # The rate wins a tie, as "rate from i to j" heads the rates.
            surest = min(known, key=lambda word: (_RANK[word], _ROLE[word] != RATE))
            ranks[_ROLE[surest]][column] = _RANK[surest], len(words) > 1
    best = [min(of_role.values(), default=None) for of_role in ranks]
    return [[k for k in ranks[role] if ranks[role][k] == best[role]] for role in (FROM, TO, RATE)]


def named_columns(header: Sequence[str]) -> list[int] | None:
    """The columns of from, to and rate, if the headings name just one of each."""
    by_role = columns_by_role(header)
    return [columns[0] for columns in by_role] if all(len(x) == 1 for x in by_role) else None


def are_consecutive(first: str, second: str) -> bool:
    """Whether two headings tell their own order, as `state1`, `state2` or `u`, `v` do."""
    a, b = (re.fullmatch(r"(.*[\W_]|.*(?=\d)|)(\w)", x.lower()) for x in (first, second))
    return a is not None and b is not None and a[1] == b[1] and ord(b[2]) == ord(a[2]) + 1


def is_transposed(corner: str) -> bool | None:
    """Whether a square's rows are the targets. A corner names the rows first, as a rule.

    None if the corner seems to speak of the direction, but does not settle it.
    """
    sides = [_words(side) for side in re.split(r"[\\/|]", corner)]
    mentions = sorted(
        (_RANK[word], _ROLE[word], (side, position))
        for side, words in enumerate(sides)
        for position, word in enumerate(words)
        if _ROLE.get(word) in (FROM, TO)
    )
    # Where each role is mentioned, by its surest word first.
    sources, targets = ([at for _, role, at in mentions if role == own] for own in (FROM, TO))
    columns_first = _COLUMNS_FIRST.search(corner) is not None
    if sources and targets:
        return (targets[0] < sources[0]) != columns_first
    if mentions and len(sides) == 2:
        mentioning = {side for side, _ in sources + targets}
        if len(mentioning) == 2:
            return None  # both sides say the same
        targets_first = mentioning == ({0} if targets else {1})
        return targets_first != columns_first
    names_two_things = "\\" in corner and all(sides) and sides[0] != sides[-1]
    return None if targets or names_two_things else False


def warn_of_direction(corner: str, place: Place) -> None:
    message = (
        f"'{corner}' does not say which way the rates go, so they are read from the row's state "
        "to the column's; write from\\to instead, or to\\from for the reverse"
    )
    warn(message, place)
