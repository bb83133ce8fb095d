"""The exact formula of a measure at fixed sizes, as a circuit or in lowest terms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite, run
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.quotients import Field
from ergodica.symbolic.errors import LimitError, UndefinedError, unknown
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun, Solver

FORMS = ("auto", "factored", "collected", "expanded", "shared")

# `auto` shows a formula whole if it has at most _SHORT terms. It looks for one only in chains of
# up to _FEW_STATES states, and only while no polynomial on the way passes _TRIAL terms.
_SHORT, _TRIAL, _FEW_STATES = 200, 1500, 400


class Formula:
    """One exact formula.

    `text` and `latex` may use the names in `define`. `form` says how it is written. `expr` is a
    SymPy expression in lowest terms with no such names, built on first use.
    """

    def __init__(
        self,
        as_circuit: Callable[[], Any],
        in_lowest_terms: Callable[[], tuple[QuotientWriter, Any]],
    ) -> None:
        self._as_circuit = as_circuit
        self._in_lowest_terms = in_lowest_terms
        self.form = "shared"
        self.tree = tree.ZERO
        self.problem: UndefinedError | None = None
        self._shared: dict[str, Expr] = {}

    @cached_property
    def circuit(self) -> Any:
        return self._as_circuit()

    @cached_property
    def lowest(self) -> tuple[QuotientWriter, Any]:
        return self._in_lowest_terms()

    @cached_property
    def text(self) -> str:
        return to_text(self.tree)

    @property
    def latex(self) -> str:
        return rf"{self.text[:-3]}\infty" if self.form == "infinite" else to_latex(self.tree)

    @cached_property
    def define(self) -> dict[str, str]:
        needed = tree.free_names(self.tree)
        for name in reversed(self._shared):
            if name in needed:
                needed |= tree.free_names(self._shared[name])
        return {name: to_text(body) for name, body in self._shared.items() if name in needed}

    @cached_property
    def expr(self) -> Any:
        import sympy

        if self.form == "infinite":
            return -sympy.oo if self.text.startswith("-") else sympy.oo
        if self.form == "exponentials":
            from ergodica.symbolic.language.printers.to_sympy import to_sympy

            return to_sympy(self.tree)
        writer, value = self.lowest
        circuit.require_defined(value)
        return writer.sympy(value)

    def _sympy_(self) -> Any:
        return self.expr

    def __repr__(self) -> str:
        return "\n".join([*(f"{k} = {v}" for k, v in self.define.items()), self.text])

    def _repr_latex_(self) -> str | None:
        return None if self.define else f"$\\displaystyle {self.latex}$"

    def _special(self, value: Any) -> None:
        if isinstance(value, Infinite):
            self.form, self.tree = "infinite", tree.name(str(value))
        else:
            self.form, self.tree, self.problem = "undefined", tree.name("undefined"), value

    def _write_whole(self, form: str) -> None:
        writer, value = self.lowest
        if isinstance(value, SPECIAL):
            self._special(value)
        elif form == "expanded":
            self.form, self.tree = form, writer.expanded(value)
        elif form != "auto":
            self.form, self.tree = form, writer.factored(value, form == "collected")
        elif len(value) <= _SHORT:
            ways = {"factored": writer.factored(value), "collected": writer.factored(value, True)}
            self.form = min(ways, key=lambda way: len(to_text(ways[way])))
            self.tree = ways[self.form]


class ClosedForms:
    """Derives measures of one chain, sharing the elimination among them."""

    def __init__(
        self, chain: Chain, measures: Sequence[Any], solver: Callable[..., Solver] = LongRun
    ) -> None:
        self.chain = chain
        self._measures = measures
        self._solver = solver
        self.circuits = solver(chain)

    @cached_property
    def _lowest(self) -> tuple[QuotientWriter, Solver]:
        extra = [circuit.symbol(name) for name in self.circuits.variables]
        field = Field([*self.chain.rates, *self._measures, *extra], self.chain.model.symbols)
        return QuotientWriter(field), self._solver(self.chain, field, field.symbol)

    def formula(self, measure: Any) -> Formula:
        def in_lowest_terms() -> tuple[QuotientWriter, Any]:
            writer, solver = self._lowest
            return writer, solver.values([measure])[0]

        return Formula(lambda: self.circuits.values([measure])[0], in_lowest_terms)

    def write(self, formulas: Sequence[Formula], form: str = "auto") -> dict[str, Expr]:
        """Give each formula its `tree`; return the definitions that the shared ones use."""
        if form not in FORMS:
            raise unknown("form", form, FORMS)
        symbolic = any(isinstance(rate, Node) for rate in self.chain.rates)
        small = not symbolic or len(self.chain.states) <= _FEW_STATES
        return write(
            formulas, form if small or form != "auto" else "shared", self.chain.model.scope.kinds
        )


def write(formulas: Sequence[Formula], form: str, taken: Collection[str]) -> dict[str, Expr]:
    for formula in formulas if form != "shared" else ():
        if form != "auto":
            formula._write_whole(form)
            continue
        try:
            with limits.limits(terms=min(_TRIAL, limits.current().terms)):
                formula._write_whole(form)
        except LimitError:
            continue
    for formula in formulas:
        if formula.form == "shared" and isinstance(formula.circuit, SPECIAL):
            formula._special(formula.circuit)
    long = [formula for formula in formulas if formula.form == "shared"]
    trees, define = assignments([formula.circuit for formula in long], taken)
    for formula, expr in zip(long, trees, strict=True):
        formula.tree, formula._shared = expr, define
    return define


def in_field(value: Any, names: Sequence[str] = ()) -> tuple[QuotientWriter, Any]:
    """A circuit without queries, in lowest terms."""
    field = Field([value], names)
    return QuotientWriter(field), run([value], field, field.symbol)[0]


def derivative(
    formula: Formula, kind: str, names: Sequence[str], as_circuit: Callable[[], Any]
) -> Formula:
    """A derivative or an elasticity of `formula`, whose circuit the caller makes."""

    def in_lowest_terms() -> tuple[QuotientWriter, Any]:
        writer, value = formula.lowest
        field, slope = writer.field, value
        if field.opaque or isinstance(value, SPECIAL) or value.top.is_zero():
            return in_field(as_circuit(), field.names)
        if not set(names) <= set(field.names):
            return writer, field.constant(0)
        for name in names:
            slope = slope.derivative(field.names.index(name))
        return writer, slope * field.symbol(
            circuit.symbol(names[0])
        ) / value if kind == "elasticity" else slope

    return Formula(as_circuit, in_lowest_terms)


def of_circuit(value: Any) -> Formula:
    formula = Formula(lambda: value, lambda: in_field(value))
    write([formula], "expanded", ())
    return formula


def of_tree(expr: Any) -> Formula:
    """A formula in the time, which is no rational function; or an infinite or undefined one."""
    formula = Formula(lambda: expr, lambda: in_field(expr))
    if isinstance(expr, SPECIAL):
        formula._special(expr)
    else:
        formula.form, formula.tree = "exponentials", expr
    return formula
