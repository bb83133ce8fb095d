"""The sizes that a claim allows, in order from the most ordinary.

A *flaw* of some whole numbers is one that is below 2, or that equals another. Sizes are searched
best first, by their flaws and then by their total. No chain is made for that.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

from ergodica.audit.evidence.premises import Premises, Trials
from ergodica.audit.evidence.trials import IndexValues
from ergodica.symbolic import progress
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.sampling import SizeSearch

# These two bound the search, to about a tenth of a second for a model with five sizes.
_STEPS = 2500
_CHOICES = 300  # of sizes, among which one with room for the indices is sought
_SPARE = 6  # values that a size may take, beyond one for each size

_SIZES = WeakKeyDictionary[Premises, list[Sizes]]()


def flaws(numbers: Sequence[int]) -> int:
    """How many of them are 0, 1 or negative, and how many repeat an earlier one.

    >>> flaws([4, 2, 3]), flaws([4, 4, 1])
    (0, 2)
    """
    return sum(x < 2 for x in numbers) + len(numbers) - len(set(numbers))


def index_flaws(env: IndexValues, every: Collection[IndexValues], sizes: Sizes) -> int:
    """The flaws that the indices add to the sizes'. To lie at an end of `every` is one too."""
    values = entries_of(sizes)
    ends = sum(any({**env, k: x + step} not in every for step in (1, -1)) for k, x in env.items())
    return ends + flaws([*values, *env.values()]) - flaws(values)


def size_search(premises: Premises) -> SizeSearch:
    return SizeSearch(premises.model, premises.chooser.on_sizes, premises.given)


def ordinary_sizes(trials: Trials) -> list[Sizes]:
    """Allowed sizes, by their flaws and then their total. Claims with like premises share them."""
    premises = trials.premises
    if premises not in _SIZES:
        found = _best_first(premises, [choice.sizes for choice in trials.choices])
        _SIZES[premises] = list(itertools.islice(found, _CHOICES))
    return _SIZES[premises]


def _best_first(premises: Premises, tried: Sequence[Sizes]) -> Iterator[Sizes]:
    """A* over the sizes in turn. A flaw that all of `tried` have is forced, and does not count."""
    search, model = size_search(premises), premises.model
    names = [name for name, _ in search.slots]
    free = [{name: sizes[name] for name in dict.fromkeys(names)} for sizes in tried]
    columns = list(zip(*map(entries_of, free), strict=True))
    kept = entries_of({name: x for name, x in model.sizes.items() if name not in names})
    count = len(columns)

    def pool(k: int, before: Sequence[int]) -> Iterable[int]:
        if columns[k] in columns[:k]:
            return [before[columns.index(columns[k])]]
        least = max(min(columns[k]), 0) if max(columns[k]) >= 0 else max(columns[k])
        return range(least, least + count + _SPARE)

    def new_flaws(k: int, value: int, before: Sequence[int]) -> int:
        if columns[k] in columns[:k] or len(set(columns[k])) == 1:
            return 0
        return (value < 2 <= max(columns[k])) + (value in (*before, *kept))

    def least_total(values: Sequence[int]) -> int:
        unused = (x for x in itertools.count(2) if x not in (*values, *kept))
        own = sum(columns[k] not in columns[:k] for k in range(len(values), count))
        return sum(dict(zip(columns, values, strict=False)).values()) + sum(
            itertools.islice(unused, own)
        )

    due: list[list[Expr]] = [[] for _ in range(count + 1)]  # by the number of sizes that they need
    for condition in search.conditions:
        used = model.depends_on(condition)
        due[max((k + 1 for k, x in enumerate(names) if x in used), default=0)].append(condition)
    waiting: list[tuple[int, int, int, tuple[int, ...]]] = [(0, 0, 0, ())]
    for step in range(_STEPS):
        if not waiting:
            return
        progress.report("choosing ordinary sizes", step)
        flawed, _, _, values = heapq.heappop(waiting)
        if not search.meets(values, due[k := len(values)]):
            continue
        if k == count:
            yield search.sizes(values)
            continue
        for value in pool(k, values):
            more = (*values, value)
            cost = flawed + new_flaws(k, value, values)
            heapq.heappush(waiting, (cost, least_total(more), -k, more))


def with_room(
    choices: Sequence[Sizes], premises: Premises, indices: Indices | None
) -> Iterator[Sizes]:
    """`choices` at which the indices have values, first those where they can be ordinary too."""
    if indices is None or not indices.names:
        yield from choices
        return
    later = []
    for sizes in choices:
        evaluator, every = Evaluator(premises.model), []
        evaluator.constants.update(sizes)
        with suppress(InputError):
            every = list(itertools.islice(indices.values(evaluator), _CHOICES))
        if every:
            own = flaws(entries_of(sizes)) - flaws(entries_of(choices[0]))
            rank = own, min(index_flaws(env, every, sizes) for env in every)
            if rank <= (0, 0):
                yield sizes
            else:
                later.append((rank, sizes))
    yield from (sizes for _, sizes in sorted(later, key=lambda pair: pair[0]))
