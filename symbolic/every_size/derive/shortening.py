"""Making a result short: names for running products and repeated parts, letters for indices.

The normalizer's own marks, such as `#3(n)` and `#k1`, are all replaced here. A repeated part gets a
name only if that saves enough text to be worth the reader's looking it up.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ergodica.symbolic.every_size.derive.prototype import Prototype
from ergodica.symbolic.every_size.system.solution import Case
from ergodica.symbolic.every_size.terms.algebra import Env
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.running import family_called
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr, is_probability

_WORTH_A_NAME = 12  # characters saved
_CONSTANT_NAMES = "ABCDFGHJQTUWXZ"
_FUNCTION_NAMES = "ghuvw"


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above the line, and those below it."""
    if expr.op == "inv":
        bottom, top = _factors(expr.args[0])
        return top, bottom
    if expr.op != "mul":
        return [] if expr == tree.ONE else [expr], []
    parts = [_factors(arg) for arg in expr.args]
    return [f for top, _ in parts for f in top], [f for _, bottom in parts for f in bottom]


def _fraction(top: Sequence[Expr], bottom: Sequence[Expr]) -> Expr:
    """The product of `top` over that of `bottom`, with probabilities last as papers have them."""
    last = [f for f in top if any(map(is_probability, f.walk()))]
    first = tree.mul(*(f for f in top if f not in last))
    return tree.mul(tree.div(first, tree.mul(*bottom)), *last)


def _cleaned(node: Expr) -> Expr:
    """One node without its powers of 1, and with a product as one fraction."""
    if node.op == "pow" and node.args[0] == tree.ONE:
        return tree.ONE
    return _fraction(*_factors(node)) if node.op == "mul" else node


class _Shortener:
    """The formulas and definitions of a case, which each method rewrites in place."""

    def __init__(self, case: Case, prototype: Prototype) -> None:
        self.prototype = prototype
        self.pieces = case.pieces
        self.formulas = [piece.formula for piece in case.pieces]
        self.define = dict(case.define)
        self.taken = {*case.system.model.scope.kinds, *case.define, "P", "t", "s"}

    def fresh(self, letters: str) -> str:
        """The first of `letters` that is free, with a number after it if none is."""
        tails = itertools.chain([""], (f"_{k}" for k in itertools.count(1)))
        options = (letter + tail for tail in tails for letter in letters)
        name = next(option for option in options if option not in self.taken)
        self.taken.add(name)
        return name

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        self.formulas = [formula.rewrite(change) for formula in self.formulas]
        self.define = {k: replace(d, body=d.body.rewrite(change)) for k, d in self.define.items()}

    def _arguments(self, expr: Expr, env: Env) -> Iterator[tuple[int, LinearForm]]:
        """Each running product's family and argument, at both ends of the sums around it."""
        integer = self.prototype.normalizer.integer
        if (family := family_called(expr)) is not None:
            yield family, integer(expr.args[0], env)
        elif expr.op == "sum":
            for end in expr.args[1:]:
                yield from self._arguments(expr.args[0], {**env, expr.value: integer(end, env)})
        else:
            for arg in expr.args:
                yield from self._arguments(arg, env)

    def products(self) -> None:
        """Write each running product as a `prod` that starts just past its least argument."""
        prototype = self.prototype
        arguments: dict[int, list[LinearForm]] = {}
        for piece in self.pieces:
            for end in (piece.low, piece.high):
                for number, argument in self._arguments(piece.formula, {prototype.level: end}):
                    arguments.setdefault(number, []).append(argument)
        for number, found in arguments.items():
            self._product(number, min(found, key=lambda x: x.at(prototype.point)))

    def _product(self, number: int, least: LinearForm) -> None:
        prototype, normalizer = self.prototype, self.prototype.normalizer
        level = tree.name(prototype.level)
        start = tree.call(f"#{number}", prototype.written(least))
        self.rewrite(lambda node: tree.ONE if node == start else _cleaned(node))
        # The index is shifted if that shortens the factor.
        factors = {
            k: prototype.tree(normalizer.running.factor(number, LinearForm.of("#j") + k))
            for k in (0, 1, -1)
        }
        shift = min(factors, key=lambda k: len(to_text(factors[k])))
        product = Expr("prod", [factors[shift], prototype.written(least + 1 - shift), level], "#j")
        if sum(family_called(n) == number for f in self.formulas for n in f.walk()) > 1:
            name = self.fresh(_FUNCTION_NAMES)
            self.define[name] = Definition((prototype.level,), product)
            product = tree.call(name, level)

        def change(node: Expr) -> Expr:
            if family_called(node) != number:
                return node
            end = prototype.written(normalizer.integer(node.args[0]) - shift)
            return tree.substitute(product, {prototype.level: end})

        self.rewrite(change)

    def _constant(self, expr: Expr) -> bool:
        moving = ("P", self.prototype.level)
        return not any(name in moving or name.startswith("#") for name in tree.free_names(expr))

    def repeated_sums(self) -> None:
        """Name the constant sums and series that recur, the shortest first."""
        system = self.prototype.system
        integers = {*system.model.sizes, *system.space.aliases, "floor"}
        while True:
            counts = Counter(
                node
                for expr in (*self.formulas, *(d.body for d in self.define.values()))
                for node in expr.find("add", "sum", "prod")
                if self._constant(node) and tree.free_names(node) - integers
            )
            worth = [
                n for n, k in counts.items() if (k - 1) * (len(to_text(n)) - 3) >= _WORTH_A_NAME
            ]
            if not worth:
                return
            part, name = min(worth, key=lambda n: len(to_text(n))), self.fresh(_CONSTANT_NAMES)
            self.rewrite(lambda node: tree.name(name) if node == part else node)
            self.define[name] = Definition(None, part)

    def repeated_factors(self) -> None:
        """Name the groups of constant factors that several formulas share, the best first."""

        def constants(node: Expr) -> list[tuple[int, Expr]]:
            """The constant factors, each with 0 if it is above the line and 1 if below."""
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
            name = self.fresh(_CONSTANT_NAMES)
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
        """`expr` with a letter for each index, other than the `outer` ones around it."""
        if not tree.is_series(expr):
            return expr.having([self.lettered(a, outer) for a in expr.args]) if expr.args else expr
        letters = "jklr" if expr.op == "prod" else "kjlr"
        free = (c + "_" * k for k in itertools.count() for c in letters)
        index = next(c for c in free if c not in self.taken and c not in outer)
        body = tree.substitute(expr.args[0], {expr.value: tree.name(index)})
        body = self.lettered(body, (*outer, index))
        return Expr(expr.op, [body, *(self.lettered(end, outer) for end in expr.args[1:])], index)


def _in_order(define: dict[str, Definition]) -> dict[str, Definition]:
    """The definitions, each after those that it uses where that is possible."""
    done: dict[str, Definition] = {}
    while waiting := [name for name in define if name not in done]:
        ready = (
            n for n in waiting if not (tree.free_names(define[n].body) - {n}).intersection(waiting)
        )
        name = next(ready, waiting[0])
        done[name] = define[name]
    return done


def shortened(case: Case, prototype: Prototype, closed: bool) -> Case:
    """`case` as it is to be shown. Repeated parts are named only in a `closed` form."""
    names = _Shortener(case, prototype)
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
            replace(p, formula=shown(f)) for p, f in zip(case.pieces, names.formulas, strict=True)
        ],
        steps=[replace(step, equations=tuple(map(shown, step.equations))) for step in case.steps],
    )
