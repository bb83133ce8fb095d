"""`equations`: the balance equations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ergodica.api.result import Result
from ergodica.running import request
from ergodica.running.request import ModelLike, Settings
from ergodica.symbolic.fixed_size.balance import flows, probability
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.latex import aligned, equation_row, name_latex, to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain


def _net(outflow: tree.Expr, inflow: tree.Expr) -> tree.Expr:
    return inflow if outflow == tree.ZERO else tree.add(tree.neg(outflow), inflow)


class Equations(Result, Sequence[Any]):
    """A sequence of SymPy equations, one for each of `states`: flow out equals flow in.

    Over time, each says that a probability changes at the flow in less the flow out.
    """

    def __init__(self, chain: Chain, latex: bool, time: bool = False) -> None:
        self._flows = flows(chain)
        self._clock = chain.model.scope.time if time else None
        self._initial = probability(chain.states[0])
        self._typeset = latex
        self.states = [state for state, _, _ in self._flows]
        self._total = tree.add(*map(probability, self.states))

    @cached_property
    def _equations(self) -> list[Any]:
        import sympy

        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        sides = [*((out, into) for _, out, into in self._flows), (self._total, tree.ONE)]
        if self._clock is None:
            return [sympy.Eq(to_sympy(a), to_sympy(b), evaluate=False) for a, b in sides]
        clock = sympy.Symbol(self._clock)
        timed = dict(
            zip((to_sympy(probability(s)) for s in self.states), self.unknowns, strict=True)
        )
        changes = [to_sympy(_net(out, into)).xreplace(timed) for out, into in sides[:-1]]
        return [
            *(
                sympy.Eq(p.diff(clock), x, evaluate=False)
                for p, x in zip(timed.values(), changes, strict=True)
            ),
            sympy.Eq(sum(timed.values()), 1),
        ]

    def __getitem__(self, position: Any) -> Any:
        return self._equations[:-1][position]

    def __iter__(self) -> Any:
        return iter(self._equations[:-1])

    def __len__(self) -> int:
        return len(self._flows)

    @property
    def normalization(self) -> Any:
        """The SymPy equation that the probabilities sum to 1."""
        return self._equations[-1]

    @property
    def unknowns(self) -> list[Any]:
        """The SymPy probability of each of `states`."""
        from ergodica.symbolic.language.printers.to_sympy import to_sympy

        if self._clock is None:
            return [to_sympy(probability(state)) for state in self.states]
        import sympy

        return [
            sympy.Function(f"P_{{{','.join(map(str, s))}}}")(sympy.Symbol(self._clock))
            for s in self.states
        ]

    @property
    def text(self) -> list[str]:
        if self._clock is not None:
            return [
                f"d{to_text(probability(s))}/d{self._clock} == {to_text(_net(out, into))}"
                for s, out, into in self._flows
            ]
        return [f"{to_text(out)} == {to_text(into)}" for _, out, into in self._flows]

    @property
    def latex(self) -> str:
        if self._clock is not None:
            clock = name_latex(self._clock)
            rows = [
                equation_row(rf"\frac{{d{to_latex(probability(s))}}}{{d{clock}}}", _net(out, into))
                for s, out, into in self._flows
            ]
            return aligned([*rows, f"{to_latex(self._initial)}(0) &= 1"])
        rows = [equation_row(to_latex(out), into) for _, out, into in self._flows]
        return aligned([*rows, equation_row("1", self._total)])

    def to_json(self) -> dict[str, Any]:
        data = {"equations": self.text, "normalization": f"{to_text(self._total)} == 1"}
        if self._clock is not None:
            data["initial"] = f"{to_text(self._initial)} == 1"
        return {**data, **({"latex": self.latex} if self._typeset else {})}

    def body(self) -> str:
        if self._typeset:
            return self.latex
        last = (
            f"{to_text(self._initial)} == 1 at {self._clock} = 0"
            if self._clock
            else f"{to_text(self._total)} == 1"
        )
        return "\n".join([*self.text, last])

    def _repr_latex_(self) -> str:
        return self.latex


def equations(
    model: ModelLike,
    *,
    latex: bool = False,
    time: bool = False,
    general: bool = False,
    abstract: request.Names = None,
    expand: bool | None = None,
    set: Settings = None,
) -> Any:
    """The balance equations at the model's sizes, in the parameters that have not been set.

    `time` gives the Chapman-Kolmogorov equations instead.
    With `general`, those for every size. `abstract` then names functions to leave unknown, and
    `expand` says whether to write the model's piecewise functions out, region by region.
    """
    model = request.model_of(model, set)
    if general:
        from ergodica.api.general import GeneralEquations

        result = GeneralEquations(model, abstract, expand, time)
        result.typeset = latex
        return result
    request.needs("--general", abstract=abstract, expand=expand is not None)
    return Equations(Chain(model, model.free), latex, time)
