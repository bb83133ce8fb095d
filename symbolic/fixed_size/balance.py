"""The equations of a chain at fixed sizes, as text, as LaTeX and in SymPy.

The flow out of a state is its probability times the sum of its rates, and the flow into it is the
sum of the other states' probabilities times their rates to it. In the long run the two are equal
(the *balance* equations). Over time, the probability changes at the flow in less the flow out (the
*forward*, or Chapman-Kolmogorov, equations).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.quotients import QuotientField
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import aligned, equation_row, name_latex, to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State
from ergodica.symbolic.markov.classes import reverse
from ergodica.symbolic.markov.solver import ChainSolver

if TYPE_CHECKING:
    import sympy


def probability(state: State) -> Expr:
    return tree.index("P", *map(tree.num, state))


class RateTrees:
    """The rates of a chain as trees, with like terms gathered."""

    def __init__(self, chain: Chain) -> None:
        field = QuotientField(chain.rates, chain.model.symbols)
        self._writer = QuotientWriter(field)
        self._rows = ChainSolver(chain, field, field.symbol).rows

    def between(self, source: int, target: int) -> Expr:
        return self._writer.expanded(self._rows[source][target])

    def out_of(self, source: int) -> Expr:
        row = self._rows[source]
        return self._writer.expanded(circuit.total(row.values())) if row else tree.ZERO


def flows(chain: Chain) -> list[tuple[State, Expr, Expr]]:
    """Each state in order, with its outflow and its inflow."""
    rates, sources, states = RateTrees(chain), reverse(chain.rows), chain.states
    found = []
    for k in chain.in_order:
        outflow = tree.mul(rates.out_of(k), probability(states[k])) if chain.rows[k] else tree.ZERO
        inflow = [
            tree.mul(rates.between(i, k), probability(states[i]))
            for i in sorted(sources[k], key=states.__getitem__)
        ]
        found.append((states[k], outflow, tree.add(*inflow)))
    return found


def net_inflow(outflow: Expr, inflow: Expr) -> Expr:
    return inflow if outflow == tree.ZERO else tree.add(tree.neg(outflow), inflow)


class BalanceEquations:
    """One equation for each of `states`. `total` is the sum of their probabilities."""

    def __init__(self, chain: Chain) -> None:
        self._flows = flows(chain)
        self.states = [state for state, _, _ in self._flows]
        self.total = tree.add(*map(probability, self.states))

    def text(self) -> list[str]:
        return [f"{to_text(out)} == {to_text(into)}" for _, out, into in self._flows]

    def latex(self) -> str:
        rows = [equation_row(to_latex(out), into) for _, out, into in self._flows]
        return aligned([*rows, equation_row("1", self.total)])

    def unknowns(self) -> list[sympy.Expr]:
        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        return [to_sympy(probability(state)) for state in self.states]

    def in_sympy(self) -> list[sympy.Eq]:
        """The equation of each state, followed by the one that the probabilities sum to 1."""
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        sides = [*((out, into) for _, out, into in self._flows), (self.total, tree.ONE)]
        return [sympy.Eq(to_sympy(a), to_sympy(b), evaluate=False) for a, b in sides]


class ForwardEquations(BalanceEquations):
    """The same flows over the time that `clock` names. The probability `initial` starts at 1."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.clock = chain.model.scope.time
        self.initial = probability(chain.states[0])
        self._changes = {probability(s): net_inflow(out, into) for s, out, into in self._flows}

    def text(self) -> list[str]:
        return [f"d{to_text(p)}/d{self.clock} == {to_text(x)}" for p, x in self._changes.items()]

    def latex(self) -> str:
        rows = [
            equation_row(rf"\frac{{d{to_latex(p)}}}{{d{name_latex(self.clock)}}}", change)
            for p, change in self._changes.items()
        ]
        return aligned([*rows, f"{to_latex(self.initial)}(0) &= 1"])

    def unknowns(self) -> list[sympy.Expr]:
        import sympy

        clock = sympy.Symbol(self.clock)
        return [sympy.Function(f"P_{{{','.join(map(str, s))}}}")(clock) for s in self.states]

    def in_sympy(self) -> list[sympy.Eq]:
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        clock = sympy.Symbol(self.clock)
        timed = dict(zip(super().unknowns(), self.unknowns(), strict=True))
        equations = [
            sympy.Eq(p.diff(clock), to_sympy(change).xreplace(timed), evaluate=False)
            for p, change in zip(timed.values(), self._changes.values(), strict=True)
        ]
        return [*equations, sympy.Eq(sum(timed.values()), 1)]
