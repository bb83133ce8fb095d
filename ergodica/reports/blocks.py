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
    text: str
    anchor: str


@dataclass(frozen=True)
class Badge:
    """A verdict, shown in its colour."""

    verdict: str


@dataclass(frozen=True)
class Wrong:
    """A cell of a printed table, and what belongs there."""

    printed: str
    right: str
    verdict: str


Inline = str | Expr | Code | Strong | Link | Badge | Wrong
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
    """On a screen, a list with a `summary` is folded under it."""

    items: Sequence[Text]
    summary: str = ""


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Text]]
    numeric: bool = False


@dataclass(frozen=True)
class Display:
    """A formula and where it holds. Either may have nodes from `tree.mark`."""

    formula: Expr
    range: Expr | None = None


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
    """All about one claim."""

    verdict: str
    blocks: Sequence[Block]
    compact: bool = False


Block = (
    Heading
    | Paragraph
    | Items
    | Table
    | Display
    | BeforeAndAfter
    | Command
    | Picture
    | Layout
    | Entry
)


@dataclass(frozen=True)
class Report:
    title: str
    blocks: Sequence[Block]
