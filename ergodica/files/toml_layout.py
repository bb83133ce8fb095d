r"""Writing a changed claims file in the layout, and with the comments, that its author gave it.

The old text is cut into statements, each of them the shortest run of lines that is valid TOML. A
statement whose value is unchanged is copied. Any other stays as a comment, above its successor.

>>> old = 'model = "m.toml"  # ours\n\n[[claims]]\nformula = "L == 2"\n'
>>> print(rewritten(old, {"model": "m.toml"}, [[{"formula": "L == 1"}]]))
model = "m.toml"  # ours
<BLANKLINE>
[[claims]]
# was: formula = "L == 2"
formula = "L == 1"
<BLANKLINE>
"""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal

from ergodica.files.text import TomlTable, without_fences

# What text between ''' cannot hold: control characters, and those quotes themselves.
_NOT_LITERAL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]|'''|'$")


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but JSON leaves the character DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key_text(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)


def value_text(value: object) -> str:
    """A value as TOML, on one line. A decimal keeps its digits."""
    match value:
        case bool():
            return str(value).lower()
        case Decimal() if not value.is_finite():
            return str(float(value))
        case int() | float() | Decimal():
            return str(value)
        case str():
            return _quoted(value)
        case date() | time():
            return value.isoformat()
        case Mapping():
            pairs = ", ".join(f"{_key_text(k)} = {value_text(v)}" for k, v in value.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case Sequence():
            return f"[{', '.join(map(value_text, value))}]"
    raise TypeError(f"TOML has no {type(value).__name__}")


def _line(key: str, value: object) -> str:
    """Text of several lines is written as those lines, if it would be read back unchanged."""
    several = isinstance(value, str) and "\n" in value and value == without_fences(value)
    if several and not _NOT_LITERAL.search(str(value)):
        return f"{_key_text(key)} = '''\n{value}'''\n"
    return f"{_key_text(key)} = {value_text(value)}\n"


def _lines(table: TomlTable) -> str:
    return "".join(_line(key, value) for key, value in table.items())


def _read(text: str) -> TomlTable:
    return tomllib.loads(text, parse_float=Decimal)


def _same(a: object, b: object) -> bool:
    """`0.90` is not the same as `0.9`, since it claims another digit."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return value_text(a) == value_text(b)


def _statements(text: str) -> Iterator[tuple[str, TomlTable]]:
    """Each statement of valid TOML, with what it says. Comments and empty lines say nothing."""
    held: list[str] = []
    for line in text.removesuffix("\n").split("\n"):
        held.append(line + "\n")
        if len(held) == 1 or re.search(r"'''|\"\"\"|[]}]", line):  # only these end a long one
            with suppress(tomllib.TOMLDecodeError):
                content = _read("".join(held))
                yield "".join(held), content
                held = []


@dataclass
class _Section:
    """The top of the file, or one table, with the comments that lead up to it."""

    name: str = ""
    lead: str = ""
    header: str = ""
    statements: list[tuple[str, str]] = field(default_factory=list)  # key (or ""), and text
    subtables: str = ""  # such as [claims.given]

    def holding(self, table: TomlTable) -> str:
        """Its text, changed to say just what `table` does."""
        body = "".join(text for _, text in self.statements)
        old = _read(self.header + body + self.subtables)
        old = old[self.name] if self.name else old
        old = old[0] if isinstance(old, list) else old
        if _same(old, table):
            return self.lead + self.header + body + self.subtables
        parts, left = [self.lead, self.header], dict(table)
        kept = {key for key in old if key in table and _same(old[key], table[key])}
        for key, text in self.statements:
            if not key or key in kept:
                parts.append(text)
                left.pop(key, None)
                continue
            if key != "note" or "#" in text:  # a note is only ever added to
                parts.append(re.sub(r"(?m)^(?=.)", "# was: ", text))
            if key in left:
                parts.append(_line(key, left.pop(key)))
        return "".join(parts) + _lines(left)


def _sections(text: str) -> list[_Section]:
    sections, comments = [_Section()], ""
    for statement, content in _statements(text):
        if not content:
            comments += statement
            continue
        ((key, value),) = content.items()
        last, is_header = sections[-1], statement.lstrip().startswith("[")
        if is_header and value in ({}, [{}]):
            sections.append(_Section(key, comments, statement))
        elif is_header or last.subtables:
            last.subtables += comments + statement
        else:
            last.statements += [("", comments), (key, statement)]
        comments = ""
    return [*sections, _Section("end", comments)]


def _claims(claims: Sequence[TomlTable]) -> str:
    return "".join(f"\n[[claims]]\n{_lines(claim)}" for claim in claims)


def _in_layout(text: str, top: TomlTable, claims: Sequence[Sequence[TomlTable]]) -> str:
    first, *sections, end = _sections(text)
    define, successors = top.get("define", {}), iter(claims)
    parts = [first.holding({key: value for key, value in top.items() if key != "define"})]
    if "define" in top and not any(section.name == "define" for section in sections):
        parts.append(f"\n[define]\n{_lines(define)}")
    for section in sections:
        if section.name == "define":
            parts.append(section.holding(define))
        elif own := next(successors, None):
            parts += [section.holding(own[0]), _claims(own[1:])]
    return "".join([*parts, *map(_claims, successors), end.lead])


def rewritten(text: str, top: TomlTable, claims: Sequence[Sequence[TomlTable]]) -> str:
    """The claims file `text` with other contents.

    `top` has all its keys but "claims". `claims` has, for each old claim in turn, those that take
    its place. The result is read back; if the layout was one that cannot be kept, it is given up.
    """
    every = [claim for own in claims for claim in own]
    with suppress(tomllib.TOMLDecodeError):
        result = _in_layout(text, top, claims)
        if _same({"claims": [], **_read(result)}, {**top, "claims": every}):
            return result
    return _in_layout("", top, [every])
