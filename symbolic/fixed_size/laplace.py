"""Laplace transforms of measures, and their inversion into formulas in the time.

The transform of the distribution is the mean time in each state of a chain that is killed at rate
s. A factor f^m of its denominator adds, for each root x of f, the residue of F(s) exp(st) there:
exp(xt) times a polynomial in t of degree m - 1, read off the Taylor series of F(s) (s - x)^m.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from flint import fmpz_mpoly

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.quotients import Quotient, factored
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.markov.long_run import RESTART, LongRun
from ergodica.symbolic.markov.measures import TIMED, Query
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model


def transformed(measure: Any, text: str, model: Model) -> Any:
    """The circuit that `Laplace` evaluates to the transform of a measure linear in its queries."""
    degrees: dict[Node, int] = {}
    for node in circuit.ordered([measure]):
        own = [degrees[a] if isinstance(a, Node) else 0 for a in node.args]
        if not node.args:
            timed = (
                node.label.kind in TIMED
                if node.op == "query"
                else 2 * (node.label == model.scope.time)
            )
            degrees[node] = int(timed)
        elif node.op in ("add", "sub", "mul"):
            degrees[node] = sum(own) if node.op == "mul" else max(own)
        else:
            degrees[node] = own[0] if node.op == "div" and not own[1] else 2 * max(own)
    if isinstance(measure, Node) and degrees[measure] > 1:
        message = (
            f"'{text}' is not linear in the probabilities, so its transform "
            "is not rational; transform its parts"
        )
        raise InputError(message, Place(key="measure"))
    return (
        measure
        if isinstance(measure, SPECIAL)
        else circuit.divide(measure, circuit.symbol(model.scope.laplace))
    )


class Laplace(LongRun):
    """Answers each query about the present with s times its transform."""

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.chain.model.scope.laplace,)

    @cached_property
    def _s(self) -> Any:
        return self.symbols(circuit.symbol(self.variables[0]))

    @cached_property
    def _killed(self) -> dict[frozenset[int], Mapping[int, Any]]:
        return {}

    def _weights(self, stopped: frozenset[int]) -> Mapping[int, Any]:
        if stopped not in self._killed:
            moving = {i: {} if i in stopped else row for i, row in self.rows.items()}
            rows: Rows = {i: {**moving[i], RESTART: self._s} for i in reachable(moving, self.start)}
            self._killed[stopped] = self.numbers.weights(
                {RESTART: dict(self.start), **rows}, RESTART
            )
        return self._killed[stopped]

    def answer(self, query: Query) -> Any:
        if query.kind not in TIMED:
            return super().answer(query)
        weights = self._weights(query.target | query.barred)
        transform = self.dot(query.payoff, weights) / weights[RESTART]
        return transform if query.kind == "total" else self._s * transform


class Inverter:
    """`notes` says where a formula needs its poles to stay apart, or a square root to be real."""

    def __init__(self, writer: QuotientWriter, model: Model) -> None:
        self.writer = writer
        self.field = writer.field
        self.model = model
        self.s = self.field.names.index(model.scope.laplace)
        self.time = tree.name(model.scope.time)
        self.notes: list[str] = []

    def _of(self, poly: fmpz_mpoly) -> Quotient:
        return Quotient(poly, self.field.one)

    def _taylor(self, poly: fmpz_mpoly, count: int) -> list[Quotient]:
        found = []
        for k in range(count):
            found.append(self._of(poly) / self.field.constant(math.factorial(k)))
            poly = poly.derivative(self.s)
        return found

    def _coefficients(self, poly: fmpz_mpoly) -> list[Quotient]:
        return [
            self._of(c.top.subs({self.s: 0})) / self._of(c.bottom)
            for c in self._taylor(poly, int(poly.degrees()[self.s]) + 1)
        ]

    def _residue(self, value: Quotient, factor: fmpz_mpoly, power: int) -> list[Quotient]:
        """The coefficients of 1, t, t^2 and so on, with s standing for the root."""
        zero = self.field.constant(0)
        below, slope = (
            self._taylor(value.bottom / factor**power, power),
            self._taylor(factor, power + 1)[1:],
        )
        for _ in range(power):
            below = [
                sum((below[j] * slope[k - j] for j in range(k + 1)), zero) for k in range(power)
            ]
        series: list[Quotient] = []
        for k, above in enumerate(self._taylor(value.top, power)):
            series.append(
                (above - sum((series[j] * below[k - j] for j in range(k)), zero)) / below[0]
            )
        return [c / self.field.constant(math.factorial(k)) for k, c in enumerate(reversed(series))]

    def _at(self, value: Quotient, centre: Quotient, square: Quotient) -> tuple[Quotient, Quotient]:
        """u and v such that `value` at s = centre + w is u + v w, where w^2 is `square`."""

        def horner(poly: fmpz_mpoly) -> tuple[Quotient, Quotient]:
            u = v = self.field.constant(0)
            for c in reversed(self._coefficients(poly)):
                u, v = u * centre + v * square + c, u + v * centre
            return u, v

        (a, b), (c, d) = horner(value.top), horner(value.bottom)
        norm = c * c - d * d * square
        return (a * c - b * d * square) / norm, (b * c - a * d) / norm

    def _written(self, value: Quotient) -> Expr:
        return self.writer.factored(value) if len(value) < 200 else self.writer.expanded(value)

    def _times(self, *factors: Expr) -> Expr:
        product = tree.mul(*(f.args[0] if f.op == "neg" else f for f in factors))
        return (
            tree.ZERO
            if tree.ZERO in factors
            else tree.neg(product)
            if sum(f.op == "neg" for f in factors) % 2
            else product
        )

    def _polynomial(self, coefficients: list[Expr]) -> Expr:
        return tree.add(
            *(
                self._times(c, tree.power(self.time, tree.num(k)) if k else tree.ONE)
                for k, c in enumerate(coefficients)
            )
        )

    def _wave(self, function: str, rate: Expr) -> Expr:
        return tree.ONE if rate == tree.ZERO else tree.call(function, self._times(rate, self.time))

    def _term(self, value: Quotient, factor: fmpz_mpoly, power: int) -> Expr:
        residue, own = self._residue(value, factor, power), self._coefficients(factor)
        if len(own) > 3:
            root = tree.name(self.model.scope.laplace)
            term = self._times(
                self._polynomial([*map(self._written, residue)]), self._wave("exp", root)
            )
            return Expr(
                "rootsum", [term, self.writer.factored(self._of(factor), collect=True)], root.value
            )
        centre = -own[-2] / (own[-1] * self.field.constant(len(own) - 1))
        square = centre * centre - own[0] / own[2] if len(own) == 3 else self.field.constant(0)
        pairs, decay = [self._at(c, centre, square) for c in residue], self._written(centre)
        if len(own) == 2:
            return self._times(
                self._polynomial([self._written(u) for u, _ in pairs]), self._wave("exp", decay)
            )
        real = sampling.holds(self.model, [tree.compare(self._written(square), ">=", tree.ZERO)])
        size = self._written(square if real else -square)
        if self.field.sign(square) is None:
            self.notes.append(f"This form needs {to_text(size)} > 0.")
        root, two = tree.call("sqrt", size), self.field.constant(2)
        if not real:
            even = self._polynomial([self._written(two * u) for u, _ in pairs])
            odd = self._polynomial([self._times(self._written(-two * v), root) for _, v in pairs])
            waves = tree.add(
                self._times(even, self._wave("cos", root)),
                self._times(odd, self._wave("sin", root)),
            )
            return self._times(self._wave("exp", decay), waves)
        return tree.add(
            *(
                self._times(
                    self._polynomial(
                        [
                            tree.add(self._written(u), self._times(self._written(v), w))
                            for u, v in pairs
                        ]
                    ),
                    self._wave("exp", tree.add(decay, w)),
                )
                for w in (root, tree.neg(root))
            )
        )

    def in_time(self, value: Quotient) -> Expr:
        factors = [(f, int(k)) for f, k in factored(value.bottom)[1] if f.degrees()[self.s] > 0]
        factors.sort(key=lambda item: (item[0].degrees()[self.s], len(item[0]), str(item[0])))
        if len(self.field.names) > 1 and sum(f.degrees()[self.s] for f, _ in factors) > 2:
            self.notes.append(
                "At values where two poles meet the formula is 0/0; "
                "derive it again with those values set."
            )
        return tree.add(*(self._term(value, factor, power) for factor, power in factors))
