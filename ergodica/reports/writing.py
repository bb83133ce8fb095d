"""A report on audits, written to a file or shown in a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ergodica.audit.papers import PaperAudit
from ergodica.files.text import PathLike, write_file
from ergodica.reports import content, markdown, tex, web
from ergodica.symbolic.errors import InputError, Place

_KINDS = {".md": "md", ".tex": "tex", ".html": "html", ".htm": "html"}
_WRITERS = {"md": markdown.document, "tex": tex.document, "html": web.document}


def kind_of(path: PathLike) -> str:
    """The format that the name of a report asks for."""
    kind = _KINDS.get(Path(path).suffix.lower())
    if kind is None:
        raise InputError("a report's name must end in .md, .tex or .html", Place(str(path)))
    return kind


def write(audits: Sequence[PaperAudit], path: PathLike) -> None:
    """Write the report in the format that the name of `path` asks for."""
    writer = _WRITERS[kind_of(path)]
    write_file(path, writer(content.report(audits)))


def html_fragment(audits: Sequence[PaperAudit]) -> str:
    """The report for a notebook: no diagram, and styles that touch nothing around it."""
    return web.fragment(content.report(audits, diagram=False))
