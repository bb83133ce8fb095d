"""The results of `equations --blocks`: the generator in blocks, in each format."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ergodica.api.result import JsonObject, Result
from ergodica.symbolic.fixed_size.blocks import BlockName, FixedBlock, FixedBlocks
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers import latex
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.latex_text import escape
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.blocks.entries import BlockEntry, GeneralBlocks

# A matrix that is wider than a screen or a page has its long entries named, and if it is still too
# wide, its entries listed. Widths are in characters of plain text, with two between columns.
_SCREEN, _PAGE = 160, 70
_SHORT = 6  # characters of an entry that a name would hardly shorten
_TALLEST = 40  # rows that fit on a page
_STATES_IN_A_ROW = 6
_ROWS_IN_A_DISPLAY = 10  # by default, LaTeX breaks a page only between displays

_Cells = Sequence[Sequence[str]]


def _name_text(name: BlockName | None) -> str:
    return "0" if name is None else to_text(tree.call(name.letter, *name.levels))


def _name_latex(name: BlockName | None) -> str:
    if name is None:
        return "0"
    return rf"\mathbf{{{name.letter}}}_{{{','.join(map(to_latex, name.levels))}}}"


def _state(state: State | Sequence[Expr], write: Callable[[Expr], str] = to_text) -> str:
    return "(" + ", ".join(str(x) if isinstance(x, int) else write(x) for x in state) + ")"


def _widths(cells: _Cells) -> list[int]:
    return [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]


def _table(cells: _Cells) -> list[str]:
    widths = _widths(cells)
    return [("  " + "".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def _labelled(corner: str, rows: Sequence[str], columns: Sequence[str], cells: _Cells) -> list[str]:
    body = ([label, "|", *row] for label, row in zip(rows, cells, strict=True))
    return _table([[corner, "|", *columns], *body])


def _array(cells: _Cells) -> str:
    """Unlike `pmatrix`, an `array` takes any number of columns."""
    rows = " \\\\\n".join(" & ".join(row) for row in cells)
    return f"\\left(\\begin{{array}}{{{'c' * len(cells[0])}}}\n{rows}\n\\end{{array}}\\right)"


def _displays(rows: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(rows), _ROWS_IN_A_DISPLAY):
        yield latex.aligned(list(rows[start : start + _ROWS_IN_A_DISPLAY]))


def _between(variable: str, row: int, column: int) -> str:
    return f"block({variable} == {row}, {variable} == {column})"


class _BlockResult(Result):
    def __init__(self, typeset: bool) -> None:
        self._typeset = typeset

    @property
    def latex(self) -> str:
        """Paragraphs and displays for amsmath."""
        return "\n".join([*self._latex_parts(), *(f"\n{escape(note)}" for note in self.notes)])

    def _latex_parts(self) -> Iterator[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.latex if self._typeset else super().__repr__()

    def _repr_latex_(self) -> str:
        return self.latex

    def _common_json(self) -> JsonObject:
        return {**({"latex": self.latex} if self._typeset else {}), "notes": list(self.notes)}


class Generator(_BlockResult):
    """At fixed sizes. `levels` has the states of each level; the rest is as in the JSON."""

    def __init__(self, found: FixedBlocks, typeset: bool) -> None:
        super().__init__(typeset)
        self._found = found
        self.variable = found.variable
        self.levels = found.levels

    @property
    def layout(self) -> list[list[str]]:
        return [list(map(_name_text, row)) for row in self._found.layout]

    @property
    def blocks(self) -> JsonObject:
        return {
            _name_text(block.name): {
                "at": [list(place) for place in block.places],
                "rows": [list(state) for state in self.levels[block.places[0][0]]],
                "columns": [list(state) for state in self.levels[block.places[0][1]]],
                "entries": [list(map(to_text, row)) for row in block.entries],
            }
            for block in self._found.blocks
        }

    def to_json(self) -> JsonObject:
        levels = [{"level": k, "states": list(map(list, own))} for k, own in self.levels.items()]
        shown = {"levels": levels, "layout": self.layout, "blocks": self.blocks}
        return {"variable": self.variable, **shown, **self._common_json()}

    def _fitted(
        self, block: FixedBlock, width: int, names: dict[Expr, Expr]
    ) -> Sequence[Sequence[Expr]] | None:
        """The entries to show, or None if they must be listed. New names are added to `names`."""

        def fits(entries: Sequence[Sequence[Expr]]) -> bool:
            return sum(_widths([list(map(to_text, row)) for row in entries])) <= width

        if len(block.entries) > _TALLEST:
            return None
        if fits(block.entries):
            return block.entries
        more = dict(names)
        for x in (x for row in block.entries for x in row if len(to_text(x)) > _SHORT):
            more.setdefault(x, tree.name(f"{self._found.letters.entry}_{len(more) + 1}"))
        if not fits(short := [[more.get(x, x) for x in row] for row in block.entries]):
            return None
        names.update(more)
        return short

    def _listed(self, block: FixedBlock) -> Iterator[tuple[State, State, Expr]]:
        sources, targets = (self.levels[k] for k in block.places[0])
        for source, row in zip(sources, block.entries, strict=True):
            yield from ((source, t, x) for t, x in zip(targets, row, strict=True) if x != tree.ZERO)

    def _layout_in_rows(self, write: Callable[[BlockName], str]) -> Iterator[tuple[int, str]]:
        """For a layout that is too wide: the blocks of each row, each with its column."""
        for level, row in zip(self.levels, self._found.layout, strict=True):
            pairs = zip(self.levels, row, strict=True)
            yield level, ", ".join(f"{write(name)} to {k}" for k, name in pairs if name) or "0"

    def body(self) -> str:
        variable, labels = self.variable, list(map(str, self.levels))
        lines = [f"The generator Q in blocks by {variable}:"]
        if sum(_widths(self.layout)) <= _SCREEN:
            lines += _labelled(variable, labels, labels, self.layout)
        else:
            lines += [f"  from {k}: {row}" for k, row in self._layout_in_rows(_name_text)]
        lines += ["", f"The states ({', '.join(self._found.variables)}) of each level:"]
        lines += [
            f"  {variable} = {k}: {', '.join(map(_state, x))}" for k, x in self.levels.items()
        ]
        names: dict[Expr, Expr] = {}
        for block in self._found.blocks:
            places = [_between(variable, *place) for place in block.places]
            equal = places if len(places) <= 2 else [places[0], "...", places[-1]]
            lines += ["", " = ".join([_name_text(block.name), *equal]) + ":"]
            known = len(names)
            if (entries := self._fitted(block, _SCREEN, names)) is None:
                listed = self._listed(block)
                lines += _table([[_state(s), "->", _state(t), to_text(x)] for s, t, x in listed])
                continue
            rows, columns = (list(map(_state, self.levels[k])) for k in block.places[0])
            lines += _labelled("", rows, columns, [list(map(to_text, row)) for row in entries])
            lines += [f"  {to_text(q)} = {to_text(x)}" for x, q in list(names.items())[known:]]
        return "\n".join(lines)

    def _latex_parts(self) -> Iterator[str]:
        variable = latex.name_latex(self.variable)
        yield f"The generator in blocks by ${variable}$:"
        if sum(_widths(self.layout)) <= _PAGE:
            cells = [list(map(_name_latex, row)) for row in self._found.layout]
            yield latex.aligned([rf"\mathbf{{Q}} &= {_array(cells)}"])
        else:
            rows = self._layout_in_rows(lambda name: f"${_name_latex(name)}$")
            yield from _displays([rf"&\text{{from {k}: {row}}}" for k, row in rows])
        named = _state(list(map(tree.name, self._found.variables)), to_latex)
        yield f"The states ${named}$ of each level:"
        yield from _displays(
            [
                (f"{variable} = {level}:\\quad " if start == 0 else "")
                + "&"
                + r",\ ".join(map(_state, states[start : start + _STATES_IN_A_ROW]))
                for level, states in self.levels.items()
                for start in range(0, len(states), _STATES_IN_A_ROW)
            ]
        )
        yield "The blocks:"
        names: dict[Expr, Expr] = {}
        for block in self._found.blocks:
            name, known = _name_latex(block.name), len(names)
            if (entries := self._fitted(block, _PAGE, names)) is None:
                lefts = (
                    (f"{name}[{_state(s)}, {_state(t)}]", x) for s, t, x in self._listed(block)
                )
                yield from _displays([latex.equation_row(left, x) for left, x in lefts])
                continue
            matrix = f"{name} &= {_array([list(map(to_latex, row)) for row in entries])}"
            new = list(names.items())[known:]
            yield latex.aligned([matrix])
            yield from _displays([latex.equation_row(to_latex(q), x) for x, q in new])


class GeneralGenerator(_BlockResult):
    """For every size. `layout` and `blocks` are as in the JSON."""

    def __init__(self, found: GeneralBlocks, typeset: bool) -> None:
        super().__init__(typeset)
        self._found = found
        self._variables = list(map(tree.name, found.system.model.scope.variables))
        self.variable = found.system.variable
        self.notes = found.notes

    def _cells(self, write: Callable[[BlockName | None], str], dots: Sequence[str]) -> _Cells:
        """`dots` are those that go across, down and along the diagonal."""

        def cell(row: int, column: int) -> str:
            across, down = drawn[column] is None, drawn[row] is None
            if across or down:
                return dots[across + 2 * down - 1]
            return write(self._found.name_at(row, column))

        drawn = self._found.drawn
        return [[cell(row, column) for column in range(len(drawn))] for row in range(len(drawn))]

    @property
    def layout(self) -> list[list[str]]:
        return list(map(list, self._cells(_name_text, ["..."] * 3)))

    @property
    def _labels(self) -> list[str]:
        return ["..." if level is None else to_text(level) for level in self._found.drawn]

    def _kinds(self) -> Iterator[tuple[BlockName, Expr, list[BlockEntry]]]:
        """Each kind of block that occurs, with the level of its columns and its entries."""
        letters, level = self._found.letters, tree.name(self.variable)
        for rise in (0, 1, -1, None):
            name, column = BlockName(letters.jump, (level, tree.name(letters.other))), level
            if rise is None:
                column = name.levels[1]
            else:
                name = BlockName(letters.of_rise(rise), (level,))
                column = tree.add(level, tree.num(rise))
            if entries := [entry for entry in self._found.entries if entry.letter == name.letter]:
                yield name, column, entries

    @property
    def blocks(self) -> JsonObject:
        return {
            _name_text(name): {
                "to_level": to_text(column),
                "entries": [
                    {
                        "from": list(map(to_text, entry.source)),
                        "to": list(map(to_text, entry.target)),
                        "rate": to_text(entry.rate),
                        "for": to_text(entry.region),
                    }
                    for entry in entries
                ],
            }
            for name, column, entries in self._kinds()
        }

    def to_json(self) -> JsonObject:
        found = self._found
        return {
            "variable": self.variable,
            "assume": "1 == 1" if found.sizes == tree.ONE else to_text(found.sizes),
            "levels": self._labels,
            "states": list(map(to_text, found.states)),
            "layout": self.layout,
            "blocks": self.blocks,
            "define": {to_text(e.args[0]): to_text(e.args[1]) for e in found.definitions},
            **self._common_json(),
        }

    def body(self) -> str:
        found, variable = self._found, self.variable
        sizes = "all sizes" if found.sizes == tree.ONE else f"the sizes with {to_text(found.sizes)}"
        lines = [f"The generator Q in blocks by {variable}, for {sizes}:"]
        lines += _labelled(variable, self._labels, self._labels, self.layout)
        lines += ["", f"The states {_state(self._variables)}, in lexicographic order in a level:"]
        lines += [f"  {to_text(states)}" for states in found.states]
        for name, column, entries in self._kinds():
            lines += ["", f"{_name_text(name)}, from level {variable} to level {to_text(column)}:"]
            lines += _table(
                [
                    [_state(e.source), "->", _state(e.target), to_text(e.rate), where]
                    for e in entries
                    for where in [f"for {to_text(e.region)}"]
                ]
            )
        lines += ["", "All other entries are 0."]
        if found.definitions:
            lines += ["", "Definitions:", *(f"  {to_text(e)}" for e in found.definitions)]
        return "\n".join(lines)

    def _latex_parts(self) -> Iterator[str]:
        found, variable = self._found, latex.name_latex(self.variable)
        sizes = "all sizes"
        if found.sizes != tree.ONE:
            sizes = f"the sizes with ${latex.condition(found.sizes)}$"
        yield f"The generator in blocks by ${variable}$, for {sizes}:"
        cells = self._cells(_name_latex, [r"\cdots", r"\vdots", r"\ddots"])
        yield latex.aligned([rf"\mathbf{{Q}} &= {_array(cells)}"])
        named = _state(self._variables, to_latex)
        yield f"The states ${named}$, in lexicographic order in a level:"
        yield latex.aligned([f"&{latex.condition(states)}" for states in found.states])
        for name, column, entries in self._kinds():
            yield f"${_name_latex(name)}$, from level ${variable}$ to level ${to_latex(column)}$:"
            rows = []
            for entry in entries:
                move = rf"{_state(entry.source, to_latex)} \to {_state(entry.target, to_latex)}"
                row = latex.equation_row("", entry.rate).removeprefix(" &= ")
                beside = len(to_text(entry.rate) + to_text(entry.region)) <= _PAGE
                gap = r", \qquad " if beside else ", \\\\\n&\\qquad "
                rows.append(rf"{move}:\quad &{row}{gap}{latex.condition(entry.region)}")
            yield from _displays(rows)
        yield "All other entries are 0."
        if found.definitions:
            yield latex.aligned([latex.ranged_row(e, None) for e in found.definitions])
