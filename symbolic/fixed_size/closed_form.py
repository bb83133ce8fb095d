"""The exact formula of a measure at fixed sizes.

A formula has two representations, each computed only when it is needed. Its *circuit* is the record
of the elimination; it is never much longer than the chain takes to solve, but is not simplified.
Its *lowest terms* come from the same elimination in rational functions; they are unique, but may
be enormous. The form `shared` prints the circuit, and the other forms print the lowest terms.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Literal, TypeAlias

from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, Infinite, Special, run
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.quotients import Quotient, QuotientField
from ergodica.symbolic.algebra.wanted_derivatives import WantedDerivatives
from ergodica.symbolic.errors import LimitError, UndefinedError, unknown
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.solver import ChainSolver

if TYPE_CHECKING:
    import sympy

FORMS = ("auto", "factored", "collected", "expanded", "shared")  # those that may be asked for
Form: TypeAlias = Literal[
    "factored", "collected", "expanded", "shared", "exponentials", "infinite", "undefined"
]
# A value in lowest terms, with the writer of its field.
LowestTerms: TypeAlias = tuple[QuotientWriter, Quotient | Special]

# The form `auto` shows the lowest terms if they are short enough to read. Finding that they are not
# must be cheap, so it looks only in small chains, and stops when a polynomial on the way is long.
_READABLE_TERMS = 200
_TRIAL_TERMS = 1500
_TRIAL_STATES = 400


class Formula:
    """One exact formula.

    `text` and `latex` may use the names in `define`. `form` says how it is written. `expr` is a
    SymPy expression in lowest terms with no such names, built on first use.
    """

    def __init__(
        self, as_circuit: Callable[[], ExactOutcome], in_lowest_terms: Callable[[], LowestTerms]
    ) -> None:
        self._as_circuit = as_circuit
        self._in_lowest_terms = in_lowest_terms
        self.form: Form = "shared"
        self.tree = tree.ZERO
        self.problem: UndefinedError | None = None
        self._shared: dict[str, Expr] = {}

    @cached_property
    def circuit(self) -> ExactOutcome:
        return self._as_circuit()

    @cached_property
    def lowest(self) -> LowestTerms:
        return self._in_lowest_terms()

    @cached_property
    def text(self) -> str:
        return to_text(self.tree)

    @property
    def latex(self) -> str:
        if self.form == "infinite":
            return self.text.replace("inf", r"\infty")
        return to_latex(self.tree)

    @cached_property
    def define(self) -> dict[str, str]:
        needed = tree.free_names(self.tree)
        for name in reversed(self._shared):
            if name in needed:
                needed |= tree.free_names(self._shared[name])
        return {name: to_text(body) for name, body in self._shared.items() if name in needed}

    @cached_property
    def expr(self) -> sympy.Expr:
        import sympy

        if self.form == "infinite":
            return -sympy.oo if self.text.startswith("-") else sympy.oo
        if self.form == "exponentials":
            from ergodica.symbolic.language.printers.to_sympy import to_sympy

            return to_sympy(self.tree)
        writer, value = self.lowest
        circuit.require_defined(value)
        assert isinstance(value, Quotient)
        return writer.to_sympy(value)

    def _sympy_(self) -> sympy.Expr:
        return self.expr

    def __repr__(self) -> str:
        return "\n".join([*(f"{k} = {v}" for k, v in self.define.items()), self.text])

    def _repr_latex_(self) -> str | None:
        return None if self.define else f"$\\displaystyle {self.latex}$"

    def _write_special(self, value: Special) -> None:
        if isinstance(value, Infinite):
            self.form, self.tree = "infinite", tree.name(str(value))
        else:
            self.form, self.tree, self.problem = "undefined", tree.name("undefined"), value

    def _write_lowest(self, form: str) -> None:
        """Write the lowest terms in one of `FORMS`; with `auto`, only if they are short."""
        writer, value = self.lowest
        if isinstance(value, SPECIAL):
            self._write_special(value)
        elif form == "expanded":
            self.form, self.tree = "expanded", writer.expanded(value)
        elif form == "factored":
            self.form, self.tree = "factored", writer.factored(value)
        elif form == "collected":
            self.form, self.tree = "collected", writer.factored(value, collect=True)
        elif len(value) <= _READABLE_TERMS:
            self.form, self.tree = "factored", writer.factored(value)
            collected = writer.factored(value, collect=True)
            if len(to_text(collected)) < len(to_text(self.tree)):
                self.form, self.tree = "collected", collected


class ClosedForms:
    """Derives measures of one chain, sharing the elimination among them."""

    def __init__(
        self,
        chain: Chain,
        measures: Sequence[ExactOutcome],
        solver: Callable[..., ChainSolver] = LongRun,
    ) -> None:
        self.chain = chain
        self._measures = measures
        self._solver = solver
        self._circuits = solver(chain)

    @cached_property
    def _lowest(self) -> tuple[QuotientWriter, ChainSolver]:
        extra = [circuit.symbol(name) for name in self._circuits.variables]
        field = QuotientField(
            [*self.chain.rates, *self._measures, *extra], self.chain.model.symbols
        )
        return QuotientWriter(field), self._solver(self.chain, field, field.symbol)

    def formula(self, measure: ExactOutcome) -> Formula:
        def in_lowest_terms() -> LowestTerms:
            writer, solver = self._lowest
            return writer, solver.values([measure])[0]

        return Formula(lambda: self._circuits.values([measure])[0], in_lowest_terms)

    def write(self, formulas: Sequence[Formula], form: str = "auto") -> dict[str, Expr]:
        """Give each formula its `tree`; return the definitions that the shared ones use."""
        if form not in FORMS:
            raise unknown("form", form, FORMS)
        symbolic = any(isinstance(rate, Node) for rate in self.chain.rates)
        if form == "auto" and symbolic and len(self.chain.states) > _TRIAL_STATES:
            form = "shared"
        for formula in formulas:
            if form == "auto":
                most = min(_TRIAL_TERMS, limits.current().terms)
                with suppress(LimitError), limits.limits(terms=most):
                    formula._write_lowest(form)
            elif form != "shared":
                formula._write_lowest(form)
        long: dict[Formula, Value] = {}
        for formula in (formula for formula in formulas if formula.form == "shared"):
            if isinstance(formula.circuit, SPECIAL):
                formula._write_special(formula.circuit)
            else:
                long[formula] = formula.circuit
        trees, define = assignments(list(long.values()), self.chain.model.scope.kinds)
        for formula, expr in zip(long, trees, strict=True):
            formula.tree, formula._shared = expr, define
        return define


def in_field(value: ExactOutcome, names: Sequence[str] = ()) -> LowestTerms:
    """A circuit without queries, in lowest terms."""
    field = QuotientField([value], names)
    return QuotientWriter(field), run([value], field, field.symbol)[0]


def derivatives_of(formula: Formula, wanted: WantedDerivatives) -> list[Formula]:
    """One for each of `wanted.entries`. Their circuits are made together, once one is needed."""
    circuits = cache(lambda: wanted.circuits(formula.circuit))

    def as_circuit(k: int) -> ExactOutcome:
        return circuits()[k]

    def in_lowest_terms(k: int) -> LowestTerms:
        kind, names = wanted.entries[k]
        writer, value = formula.lowest
        field = writer.field
        if field.opaque or isinstance(value, SPECIAL) or value.top.is_zero():
            return in_field(as_circuit(k), field.names)
        if not set(names) <= set(field.names):
            return writer, field.constant(0)
        slope = value
        for name in names:
            slope = slope.derivative(field.names.index(name))
        if kind == "elasticity":
            slope = slope * field.symbol(circuit.symbol(names[0])) / value
        return writer, slope

    positions = range(len(wanted.entries))
    return [Formula(partial(as_circuit, k), partial(in_lowest_terms, k)) for k in positions]


def of_circuit(value: ExactOutcome) -> Formula:
    """The expanded formula of a circuit without queries."""
    formula = Formula(lambda: value, lambda: in_field(value))
    formula._write_lowest("expanded")
    return formula


def of_tree(expr: Expr) -> Formula:
    """A formula in the time."""
    missing = UndefinedError("a formula in the time is neither a circuit nor a rational function")
    formula = Formula(lambda: missing, lambda: in_field(missing))
    formula.form, formula.tree = "exponentials", expr
    return formula
