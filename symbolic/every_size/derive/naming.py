"""Making a result short: names for running products and repeated parts, letters for indices."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ergodica.symbolic.every_size.derive.sketch import Sketch
from ergodica.symbolic.every_size.system.solution import Case, Piece
from ergodica.symbolic.every_size.terms.linear import Lin
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.model.checked import Definition

_WORTH_A_NAME = 12  # characters saved


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Above and below the line."""
    if expr.op == "inv":
        bottom, top = _factors(expr.args[0])
        return top, bottom
    if expr.op != "mul":
        return [] if expr == tree.ONE else [expr], []
    parts = [_factors(arg) for arg in expr.args]
    return [f for top, _ in parts for f in top], [f for _, bottom in parts for f in bottom]


def _fraction(top: Sequence[Expr], bottom: Sequence[Expr]) -> Expr:
    """With the probabilities last, as papers have them."""
    last = [f for f in top if any(map(is_probability, f.walk()))]
    return tree.mul(
        tree.div(tree.mul(*(f for f in top if f not in last)), tree.mul(*bottom)), *last
    )


def _cleaned(node: Expr) -> Expr:
    if node.op == "pow" and node.args[0] == tree.ONE:
        return tree.ONE
    return _fraction(*_factors(node)) if node.op == "mul" else node


class _Names:
    def __init__(self, case: Case, sketch: Sketch) -> None:
        self.sketch = sketch
        self.pieces = case.pieces
        self.formulas = [piece.formula for piece in case.pieces]
        self.define = dict(case.define)
        self.taken = {*case.system.model.scope.kinds, *case.define, "P", "t", "s"}

    def fresh(self, letters: str) -> str:
        options = (
            c + tail
            for tail in itertools.chain([""], map("_{}".format, itertools.count(1)))
            for c in letters
        )
        name = next(option for option in options if option not in self.taken)
        self.taken.add(name)
        return name

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        self.formulas = [formula.rewrite(change) for formula in self.formulas]
        self.define = {k: replace(d, body=d.body.rewrite(change)) for k, d in self.define.items()}

    def _arguments(self, expr: Expr, env: dict[str, Lin]) -> Iterator[tuple[str, Lin]]:
        """The extreme arguments of the running products."""
        algebra = self.sketch.algebra
        if expr.op == "call" and expr.value.startswith("#"):
            yield expr.value, algebra.integer(expr.args[0], env)
        elif expr.op == "sum":
            for end in expr.args[1:]:
                yield from self._arguments(
                    expr.args[0], {**env, expr.value: algebra.integer(end, env)}
                )
        else:
            for arg in expr.args:
                yield from self._arguments(arg, env)

    def products(self) -> None:
        """Start each running product just past the least argument that it is ever given."""
        sketch = self.sketch
        found = [
            a
            for p in self.pieces
            for end in (p.low, p.high)
            for a in self._arguments(p.formula, {sketch.level: end})
        ]
        for mark in dict.fromkeys(mark for mark, _ in found):
            family = sketch.algebra.products.families[int(mark[1:])]
            base = min((x for own, x in found if own == mark), key=lambda x: x.at(sketch.point))
            start = tree.call(mark, sketch.written(base))
            self.rewrite(lambda node: tree.ONE if node == start else _cleaned(node))
            # The index is shifted if that shortens the factor.
            bodies = {
                k: sketch.tree(sketch.algebra.of(family.body, {family.index: Lin.of("#j") + k}))
                for k in (0, 1, -1)
            }
            shift = min(bodies, key=lambda k: len(to_text(bodies[k])))
            product = Expr(
                "prod",
                [bodies[shift], sketch.written(base + 1 - shift), tree.name(sketch.level)],
                "#j",
            )
            if sum(n.op == "call" and n.value == mark for f in self.formulas for n in f.walk()) > 1:
                name = self.fresh("ghuvw")
                self.define[name] = Definition((sketch.level,), product)
                product = tree.call(name, tree.name(sketch.level))
            self.rewrite(
                lambda node: (
                    tree.substitute(
                        product,
                        {
                            sketch.level: sketch.written(
                                sketch.algebra.integer(node.args[0]) - shift
                            )
                        },
                    )
                    if node.op == "call" and node.value == mark
                    else node
                )
            )

    def _constant(self, expr: Expr) -> bool:
        names = tree.free_names(expr)
        return not any(name in ("P", self.sketch.level) or name.startswith("#") for name in names)

    def _nodes(self) -> list[Expr]:
        return [
            n for e in (*self.formulas, *(d.body for d in self.define.values())) for n in e.walk()
        ]

    def _name(self, body: Expr, change: Callable[[Expr, Expr], Expr]) -> None:
        name = self.fresh("ABCDFGHJQTUWXZ")
        self.rewrite(lambda node: change(node, tree.name(name)))
        self.define[name] = Definition(None, body)

    def repeated_sums(self) -> None:
        integers = {*self.sketch.system.model.sizes, *self.sketch.system.space.aliases, "floor"}
        while True:
            counts = Counter(
                n
                for n in self._nodes()
                if n.op in ("add", "sum", "prod")
                and self._constant(n)
                and tree.free_names(n) - integers
            )
            worth = [
                n for n, k in counts.items() if (k - 1) * (len(to_text(n)) - 3) >= _WORTH_A_NAME
            ]
            if not worth:
                return
            part = min(worth, key=lambda n: len(to_text(n)))
            self._name(part, lambda node, name: name if node == part else node)

    def repeated_factors(self) -> None:
        def constants(node: Expr) -> list[tuple[int, Expr]]:
            return [
                (k, f) for k, side in enumerate(_factors(node)) for f in side if self._constant(f)
            ]

        while True:
            products = [constants(f) for f in self.formulas if f.op == "mul"]
            shared = [[x for x in a if x in b] for a, b in itertools.combinations(products, 2)]

            def saving(common: list[tuple[int, Expr]]) -> int:
                users = sum(all(x in own for x in common) for own in products)
                return (users - 1) * sum(len(to_text(f)) + 1 for _, f in common) - 3 * users

            best = max((common for common in shared if len(common) > 1), key=saving, default=[])
            if not best or saving(best) < _WORTH_A_NAME:
                return
            name = self.fresh("ABCDFGHJQTUWXZ")
            sides = [[f for k, f in best if k == side] for side in (0, 1)]
            self.define[name] = Definition(None, _fraction(*sides))
            for position, formula in enumerate(self.formulas):
                if formula.op == "mul" and all(x in constants(formula) for x in best):
                    top, bottom = (
                        [f for f in own if f not in gone]
                        for own, gone in zip(_factors(formula), sides, strict=True)
                    )
                    self.formulas[position] = _fraction([tree.name(name), *top], bottom)

    def lettered(self, expr: Expr, outer: tuple[str, ...] = ()) -> Expr:
        if expr.op not in ("sum", "prod"):
            return expr.having([self.lettered(a, outer) for a in expr.args]) if expr.args else expr
        letters = "jklr" if expr.op == "prod" else "kjlr"
        free = (c + "_" * k for k in itertools.count() for c in letters)
        index = next(c for c in free if c not in self.taken and c not in outer)
        body = self.lettered(
            tree.substitute(expr.args[0], {expr.value: tree.name(index)}), (*outer, index)
        )
        return Expr(expr.op, [body, *(self.lettered(end, outer) for end in expr.args[1:])], index)


def _in_order(define: dict[str, Definition]) -> dict[str, Definition]:
    """Each after those that it uses, where that is possible."""
    done: dict[str, Definition] = {}
    while waiting := [name for name in define if name not in done]:
        ready = (
            n for n in waiting if not (tree.free_names(define[n].body) - {n}).intersection(waiting)
        )
        name = next(ready, waiting[0])
        done[name] = define[name]
    return done


def tidied(case: Case, sketch: Sketch, closed: bool) -> Case:
    names = _Names(case, sketch)
    names.products()
    names.rewrite(_cleaned)
    if closed:
        names.repeated_sums()
        names.repeated_factors()

    def shown(expr: Expr) -> Expr:
        return names.lettered(expr.rewrite(_cleaned))

    return replace(
        case,
        define=_in_order({k: replace(d, body=shown(d.body)) for k, d in names.define.items()}),
        pieces=[
            Piece(p.phase, p.low, p.high, shown(f))
            for p, f in zip(case.pieces, names.formulas, strict=True)
        ],
        steps=[replace(step, equations=tuple(map(shown, step.equations))) for step in case.steps],
    )
