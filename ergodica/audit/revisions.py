"""A claims file while it is being corrected: its text as data, and the ways to change it.

Nothing here knows whether a change is right. `corrected` proposes changes, and has them checked.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ergodica.audit.slips import Correction
from ergodica.files.claims import LABEL_KEYS, TABLE_KEYS, Paper, paper_of
from ergodica.files.text import TomlTable
from ergodica.files.toml_layout import value_text
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.names import NAME, canonical
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition
from ergodica.symbolic.model import checked

_PROSE = ("label", "note", "doubt", "unchecked", "equals", *LABEL_KEYS)  # keys with no expression


def _words(value: object) -> set[str]:
    text = value if isinstance(value, str) else value_text(value)
    return set(map(canonical, re.findall(NAME, text)))


def _loosely(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def _name_of(head: str) -> str:
    return checked.head(head, Place())[0]


def _renamed(text: str, names: Mapping[str, str]) -> str:
    return re.sub(NAME, lambda word: names.get(word[0], word[0]), text)


def labels_in(value: object) -> list[str]:
    """The labels under a key such as `system`, which has one or a list."""
    return [x for x in (value if isinstance(value, list) else [value]) if isinstance(x, str)]


def named_by(fields: TomlTable) -> list[str]:
    """The labels of the claims that this one is about."""
    return [label for key in LABEL_KEYS for label in labels_in(fields.get(key))]


def mentions(fields: TomlTable, names: Collection[str]) -> bool:
    """Whether a claim may use one of `names`. LaTeX and headings have many spellings of each."""
    if any(_words(value) & {*names} for key, value in fields.items() if key not in _PROSE):
        return True
    loose = [str(fields[key]) for key in ("latex", *TABLE_KEYS) if key in fields]
    text = _loosely(re.sub(NAME, lambda word: canonical(word[0]), " ".join(loose)))
    return bool(names) and ("latex" in fields or any(_loosely(name) in text for name in names))


def with_note(fields: TomlTable, remark: str) -> TomlTable:
    note = fields.get("note", "")
    note = note.rstrip() if isinstance(note, str) else value_text(note)
    stop = "." if note and note[-1] not in ".!?" else ""
    return {**fields, "note": f"{note}{stop} {remark}".lstrip()}


def _changed(fields: TomlTable, changes: TomlTable) -> TomlTable:
    """A statement in the language takes the place of one in LaTeX, and a bound stays a bound."""
    changes = dict(changes)
    if changes.get("formula") or changes.get("equation"):
        changes.setdefault("latex", None)
    if "bound" in fields and "bound" not in changes and changes.get("formula"):
        changes["bound"] = changes.pop("formula")
    return {key: value for key, value in {**fields, **changes}.items() if value is not None}


@dataclass(frozen=True)
class Revision:
    """`claims` has, at the position of each claim of the `paper`, those that stand for it.

    `top` has the file's other keys, and `helpers` the names that corrections have added to its
    shorthand. A change gives a new revision, so one that fails its check is simply dropped.
    """

    paper: Paper
    top: TomlTable
    claims: Mapping[int, Sequence[TomlTable]]
    helpers: frozenset[str] = frozenset()

    @property
    def define(self) -> TomlTable:
        return self.top.get("define", {})

    def as_paper(self) -> Paper:
        """Raises `InputError` if the shorthand cannot be read."""
        claims = [fields for own in self.claims.values() for fields in own]
        return paper_of({**self.top, "claims": claims}, self.paper.path)

    def numbers(self, position: int) -> range:
        """Where the claims for one position come among all those of `as_paper`."""
        start = sum(len(own) for k, own in self.claims.items() if k < position)
        return range(start, start + len(self.claims[position]))

    def having(self, position: int, claims: Sequence[TomlTable]) -> Revision:
        return replace(self, claims={**self.claims, position: claims})

    def new_in(self, shorthand: Mapping[str, Definition]) -> dict[str, Definition]:
        """Those of some definitions that the revision does not have yet."""
        own = checked.definitions(self.define, Place())

        def text(name: str, definition: Definition) -> str:
            return f"{definition.head(name)} = {to_text(definition.body)}"

        return {k: d for k, d in shorthand.items() if k not in own or text(k, d) != text(k, own[k])}

    def depending_on(self, names: Iterable[str]) -> set[str]:
        """`names`, and all the shorthand that uses them, directly or through other shorthand."""
        found = set(names)
        uses = {_name_of(head): _words(body) for head, body in self.define.items()}
        while more := {name for name, used in uses.items() if used & found} - found:
            found |= more
        return found

    def corrected(self, position: int, correction: Correction) -> Revision:
        """With the correction made to the one claim at `position`, but not yet noted."""
        revision, names = self._with_shorthand(correction.shorthand)._with_helpers(
            correction.helpers
        )
        (fields,) = self.claims[position]
        fields = {key: value for key, value in fields.items() if key != "doubt"}
        taken = {x["label"] for k, own in self.claims.items() if k != position for x in own}
        taken.discard(fields["label"])
        claims = []
        for changes in correction.claims:
            changes = {
                key: _renamed(value, names)
                if isinstance(value, str) and key not in _PROSE
                else value
                for key, value in changes.items()
            }
            new = _changed(fields, changes)
            parts = (f"{new['label']}, part {k}" for k in itertools.count(2))
            new["label"] = next(x for x in itertools.chain([new["label"]], parts) if x not in taken)
            taken.add(new["label"])
            claims.append(new)
        return revision.having(position, claims)

    def _with_shorthand(self, shorthand: Mapping[str, Definition]) -> Revision:
        define, heads = dict(self.define), {_name_of(head): head for head in self.define}
        for name, definition in self.new_in(shorthand).items():
            head = heads.get(name, definition.head(name))  # as its author spelt it
            if checked.head(head, Place())[1] != definition.arguments:
                del define[head]
                head = definition.head(name)
            define[head] = to_text(definition.body)
        return replace(self, top={**self.top, "define": define}) if define else self

    def _with_helpers(self, helpers: Mapping[str, Definition]) -> tuple[Revision, dict[str, str]]:
        """And the names that they get. Claims that bring the same helpers share them.

        A name is taken if the paper has it anywhere, even as an index or a heading.
        """
        if not helpers:
            return self, {}
        own = (x for claim in self.paper.claims for x in claim.fields.items())
        taken = {*self.paper.model.scope.kinds, *map(_name_of, self.define)}
        taken.update(*(_words(value) for key, value in own if key not in _PROSE))
        every = (fields for own in self.claims.values() for fields in own)
        tables = (fields[key] for fields in every for key in TABLE_KEYS if key in fields)
        # A heading is read loosely, as the one name that is like it. A second would spoil that.
        headings = {_loosely(word) for table in tables for word in _words(table)}
        for suffix in itertools.chain([""], (f"_{k}" for k in itertools.count(2))):
            names = {name: name + suffix for name in helpers}
            new = {
                _renamed(definition.head(name), names): _renamed(to_text(definition.body), names)
                for name, definition in helpers.items()
            }
            shared = {_name_of(k) for k, body in new.items() if self.define.get(k) == body}
            added = {*names.values()} - (shared & self.helpers)
            if taken.isdisjoint(added) and headings.isdisjoint(map(_loosely, added)):
                break
        top = {**self.top, "define": {**self.define, **new}}
        return replace(self, top=top, helpers=self.helpers | {*names.values()}), names
