"""What a report is made of, whatever its format. A plain `str` is always text, never markup."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ergodica.pictures.layout import Layout
from ergodica.symbolic.language.tree import Expr


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Strong:
    text: str
    anchor: str = ""


@dataclass(frozen=True)
class Link:
    """To an `anchor` of this document, or of another `file` beside it."""

    text: str
    anchor: str
    file: str = ""

    @property
    def address(self) -> str:
        return f"{self.file}#{self.anchor}" if self.anchor else self.file


@dataclass(frozen=True)
class Badge:
    """A word in the colour of a verdict."""

    text: str
    verdict: str


@dataclass(frozen=True)
class Wrong:
    """A printed cell that is struck out, and what belongs there."""

    printed: str
    right: str


@dataclass(frozen=True)
class Beside:
    """A printed cell that is left standing, and the computed value in the colour of a verdict."""

    printed: str
    computed: str
    verdict: str


Inline = str | Expr | Code | Strong | Link | Badge | Wrong | Beside
Text = Sequence[Inline]


@dataclass(frozen=True)
class Heading:
    level: int
    text: Text
    anchor: str = ""


@dataclass(frozen=True)
class Paragraph:
    text: Text
    aside: bool = False


@dataclass(frozen=True)
class Items:
    items: Sequence[Text]
    numbered: bool = False


@dataclass(frozen=True)
class Table:
    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    numeric: bool = False


@dataclass(frozen=True)
class Display:
    """A formula and where it holds. Either may have nodes from `tree.mark`."""

    formula: Expr
    range: Expr | None = None


@dataclass(frozen=True)
class Displays:
    """Formulas one under another."""

    lines: Sequence[Display]


@dataclass(frozen=True)
class Version:
    """One form of a claim: as `printed` in the paper, or as repaired or derived."""

    caption: str
    lines: Sequence[Display]
    printed: bool = False


@dataclass(frozen=True)
class BeforeAndAfter:
    """What the paper prints, beside what it might print."""

    versions: Sequence[Version]


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class Picture:
    """An image in a file beside the report."""

    file: str
    description: str


@dataclass(frozen=True)
class Entry:
    """All about one error or one claim."""

    verdict: str
    blocks: Sequence[Block]
    compact: bool = False


@dataclass(frozen=True)
class Fold:
    """What a screen shows on request. Paper cannot fold, so it has this in full or not at all."""

    summary: str
    blocks: Sequence[Block]
    on_paper: bool = True


@dataclass(frozen=True)
class PageEnd:
    """On paper, what follows begins a new page."""


Block = (
    Heading
    | Paragraph
    | Items
    | Table
    | Displays
    | BeforeAndAfter
    | Command
    | Picture
    | Layout
    | Entry
    | Fold
    | PageEnd
)


@dataclass(frozen=True)
class Report:
    title: str
    blocks: Sequence[Block]
