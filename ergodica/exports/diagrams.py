"""The transition diagram as a file of its own, for Graphviz or for pdflatex."""

from __future__ import annotations

from ergodica.exports.names import at_sizes, one_line, title
from ergodica.pictures import diagram_formats
from ergodica.pictures.geometry import ROOM_ALONE
from ergodica.pictures.layout import layout
from ergodica.symbolic.language.printers.latex_text import compilable
from ergodica.symbolic.model.model import Model


def _caption(model: Model) -> str:
    return f"{title(model)}{at_sizes(model)}; states ({', '.join(model.scope.variables)})"


def dot(model: Model) -> str:
    head = "// A transition diagram by Ergodica. Draw it with: dot -Tpdf FILE -o diagram.pdf"
    return f"{head}\n{diagram_formats.dot(layout(model), _caption(model))}"


def tikz(model: Model) -> str:
    lines = [
        "% A transition diagram by Ergodica. The initial state has the thick rim.",
        f"% {one_line(_caption(model))}",
        r"\documentclass[tikz,border=6pt]{standalone}",
        r"\usepackage{amsmath}",
        r"\begin{document}",
        diagram_formats.tikz(layout(model), ROOM_ALONE),
        r"\end{document}",
    ]
    return compilable("\n".join(lines), keep_accents=True)
