"""Matplotlib figures, made and saved without touching its global state."""

from __future__ import annotations

import io
import threading
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from numpy.typing import NDArray

from ergodica.files.text import PathLike, unescaped, write_file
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


def kind_of(path: PathLike) -> str:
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


def contour_map(
    axes: Axes, x: NDArray[np.float64], y: NDArray[np.float64], z: NDArray[np.float64], title: str
) -> None:
    """Draw `z`, which has a row for each `y` and a column for each `x`.

    The levels are quantiles, closer together at the low end, so that a shallow valley shows.
    """
    finite = z[np.isfinite(z)]
    shares = np.linspace(0.002, 0.97, 15) ** 1.5
    quantiles = np.quantile(finite, shares) if finite.size else finite
    levels = np.unique([float(f"{value:.4g}") for value in quantiles])
    if len(levels) < 2:
        axes.text(0.5, 0.5, "constant or undefined", ha="center", transform=axes.transAxes)
        return
    norm = BoundaryNorm(levels, 256, extend="both")
    filled = axes.contourf(x, y, z, levels, cmap="viridis_r", norm=norm, extend="both")
    axes.contour(x, y, z, levels, colors="white", linewidths=0.4)
    axes.figure.colorbar(filled, ax=axes, label=title, format="%.4g")


def save(figure: Figure, path: PathLike) -> None:
    kind, stream = kind_of(path), io.BytesIO()
    with _DRAWING, rc_context({"svg.hashsalt": "ergodica"}):
        figure.savefig(stream, format=kind, dpi=140, bbox_inches="tight", metadata=_KINDS[kind])
    write_file(path, stream.getvalue())
