"""One cause for each false claim of a paper, chosen so that the claims have few causes in all.

A false formula may have several mends, such as a factor in its shorthand or the same factor in the
formula itself. Its own check cannot tell which is the slip; the paper's other claims can. The slip
that mends most claims is taken first, then the one that mends most of the rest, and so on.

A claim that is false only through another then takes that one's cause, and its `doubt`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ergodica.audit.slips import Slip
from ergodica.audit.verdicts import Mend, Outcome


def _keys(slips: Sequence[Slip]) -> set[str]:
    return {slip.key for slip in slips if slip.key}


def _suits_the_others(mend: Mend, false: Sequence[Outcome]) -> bool:
    """Shorthand is not the place of a slip if a claim that uses it is only mended without that."""
    edited = mend.correction.shorthand.items()
    return all(
        any(own.correction.shorthand.get(name) == new for own in other.mends)
        for name, new in edited
        for other in false
        if name in other.uses and other.mends
    )


def _choose(false: Sequence[Outcome]) -> None:
    options = {
        k: [mend for mend in outcome.mends if _suits_the_others(mend, false)] or outcome.mends
        for k, outcome in enumerate(false)
        if outcome.mends
    }
    taken: Counter[str] = Counter()
    while options:
        counts = Counter(
            key
            for mends in options.values()
            for key in dict.fromkeys(slip.key for mend in mends for slip in mend.slips)
        )
        key = max(counts, key=lambda key: counts[key] + taken[key])
        having = {
            k: [x for x in mends if key in _keys(x.slips) | {""}] for k, mends in options.items()
        }
        having = {k: mends for k, mends in having.items() if mends}
        for k, mends in having.items():
            # A slip that several claims share is likelier in the shorthand, where it is made once.
            shared = [x for x in mends if x.correction.shorthand and len(having) > 1]
            chosen = (shared or mends)[0]
            false[k].adopt(chosen)
            false[k].corrections.insert(0, chosen.correction)
            taken.update(_keys(chosen.slips))
            del options[k]


def _follow(outcome: Outcome, source: Outcome | None) -> None:
    """A claim with the same slip as its source has it in its own right.

    So has one whose source is not among the claims that were chosen.
    """
    outcome.more["inherited_from"] = outcome.follows
    through = f"false only through {outcome.follows}: {outcome.how_it_follows}"
    for finding in outcome.findings[:1]:
        finding.suggestion = through
    own = _keys(outcome.slips)
    if own and (source is None or own & _keys(source.slips)):
        return
    if source is not None and source.doubt:
        if outcome.mends:  # it has a slip that can be named, which the doubt does not cover
            return
        outcome.withhold(f"it follows {source.label}, where {source.doubt}")
    says = outcome.slips[0] if outcome.slips else Slip([through])
    outcome.slips = [replace(says, through=outcome.follows, within="")]


def _place_system(system: Outcome, members: Sequence[Outcome]) -> None:
    """A system that one slip explains is spoilt by it. With more, its failure is news in itself."""
    false = [member for member in members if member.verdict == "refuted"]
    for member in false:
        keys = _keys(member.slips)
        if len(member.slips) == 1 and all(keys <= _keys(other.slips) for other in false):
            slips = system.slips
            system.slips = [replace(x, through=member.label) if x.key else x for x in slips]
            return


def settle_causes(outcomes: Sequence[Outcome]) -> None:
    """Give the false claims of one paper their final `slips`, and their repairs."""
    false = [outcome for outcome in outcomes if outcome.verdict == "refuted" or outcome.doubt]
    _choose(false)
    by_label = {outcome.label: outcome for outcome in outcomes}
    for outcome in false:
        if outcome.follows:
            _follow(outcome, by_label.get(outcome.follows))
        if outcome.members:
            _place_system(outcome, [by_label[x] for x in outcome.members if x in by_label])
