"""Users' names and text, made safe for another language's identifiers and comments."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable

from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

_LONGEST = 48  # MATLAB reads 63 characters of a name, and a suffix may yet be added


class Identifiers:
    """Hands out distinct identifiers, none of which is `reserved` or starts with `_` or `eg_`.

    Those two beginnings are left to the generated code. `unicode` says whether the language takes
    letters beyond ASCII.
    """

    def __init__(self, reserved: Callable[[str], object], unicode: bool = False) -> None:
        self._reserved = reserved
        self._unicode = unicode
        self._taken: set[str] = set()

    def _spelling(self, text: str) -> str:
        text = unicodedata.normalize("NFKC", text)
        if not (self._unicode and text.isidentifier()):
            text = re.sub(r"\w", _ascii_letter, text)
            text = "_".join(re.findall(r"[A-Za-z0-9_]+", text))
        return (text if text[:1].isalpha() and text[:3] != "eg_" else "x" + text)[:_LONGEST]

    def new(self, text: str) -> str:
        """An identifier like `text`, with `_`, `_2` and so on after it if that is taken."""
        stem = name = self._spelling(text)
        count = 1
        while name in self._taken or self._reserved(name):
            name = f"{stem}_{count if count > 1 else ''}"
            count += 1
        self._taken.add(name)
        return name

    def each(self, texts: Iterable[str]) -> dict[str, str]:
        """A name for each text. Those that are valid as they stand have first pick."""
        texts = list(dict.fromkeys(texts))
        first = sorted(texts, key=lambda t: self._spelling(t) != t or bool(self._reserved(t)))
        found = {text: self.new(text) for text in first}
        return {text: found[text] for text in texts}


def _ascii_letter(match: re.Match[str]) -> str:
    """A letter without its accent, or else its code point."""
    base = unicodedata.normalize("NFKD", match[0])[0]
    return base if base.isascii() else f"u{ord(match[0]):04x}"


def one_line(text: str) -> str:
    """`text` in printable ASCII, so that no compiler finds the end of a line in it."""
    return "".join(c if " " <= c <= "~" else f"<U+{ord(c):04X}>" for c in " ".join(text.split()))


def title(model: Model) -> str:
    return model.name or "Unnamed model"


def at_sizes(model: Model) -> str:
    return f" at {point_text(model.sizes)}" if model.sizes else ""
