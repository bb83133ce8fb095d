"""Matplotlib figures, made and saved without touching its global state."""

from __future__ import annotations

import io
import os
import threading
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ergodica.files.text import unescaped, write_file
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

# Without dates, the same picture is the same file.
_KINDS = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}

# Matplotlib has one parser of mathematics and one set of settings for all threads.
_DRAWING = threading.RLock()


def kind_of(path: str | os.PathLike[str]) -> str:
    """The format that the name of a picture asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _KINDS:
        raise InputError("a picture's name must end in .png, .svg or .pdf", Place(str(path)))
    return kind


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return unescaped(text).replace("$", r"\$")


def label(expr: Expr) -> str:
    """`expr` typeset, where Matplotlib's subset of LaTeX allows, and otherwise as text."""
    typeset = f"${to_latex(expr)}$".replace(r"\le ", r"\leq ").replace(r"\ge ", r"\geq ")
    try:
        with _DRAWING:
            MathTextParser("path").parse(typeset)
    except ValueError:
        return plain(to_text(expr))
    return typeset


def rendered(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with _DRAWING, rc_context({"svg.hashsalt": "ergodica"}):
        figure.savefig(stream, format=kind, dpi=140, bbox_inches="tight", metadata=_KINDS[kind])
    return stream.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    write_file(path, rendered(figure, kind_of(path)))
