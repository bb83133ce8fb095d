"""`equations`: the balance equations, or those over time."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

from ergodica.api import arguments
from ergodica.api.arguments import ModelLike, Names, Settings
from ergodica.api.generator import GeneralGenerator, Generator
from ergodica.api.result import JsonObject, Listed
from ergodica.running.inputs import function_names
from ergodica.symbolic.fixed_size.balance import BalanceEquations, ForwardEquations
from ergodica.symbolic.fixed_size.blocks import FixedBlocks, position_of
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain

if TYPE_CHECKING:
    import sympy

    from ergodica.api.general import GeneralEquations


class Equations(Listed["sympy.Eq"]):
    """A sequence of SymPy equations, one for each of `states`: flow out equals flow in.

    Over time, each says that a probability changes at the flow in less the flow out.
    """

    def __init__(self, equations: BalanceEquations, typeset: bool) -> None:
        self._equations = equations
        self._typeset = typeset
        self.states = equations.states

    @cached_property
    def _in_sympy(self) -> list[sympy.Eq]:
        return self._equations.in_sympy()

    @cached_property
    def _items(self) -> list[sympy.Eq]:
        return self._in_sympy[:-1]

    def __len__(self) -> int:
        return len(self.states)

    @property
    def normalization(self) -> sympy.Eq:
        """The SymPy equation that the probabilities sum to 1."""
        return self._in_sympy[-1]

    @property
    def unknowns(self) -> list[sympy.Expr]:
        """The SymPy probability of each of `states`."""
        return self._equations.unknowns()

    @property
    def text(self) -> list[str]:
        return self._equations.text()

    @property
    def latex(self) -> str:
        return self._equations.latex()

    def to_json(self) -> JsonObject:
        own = self._equations
        data = {"equations": self.text, "normalization": f"{to_text(own.total)} == 1"}
        if isinstance(own, ForwardEquations):
            data["initial"] = f"{to_text(own.initial)} == 1"
        if self._typeset:
            data["latex"] = self.latex
        return data

    def body(self) -> str:
        own = self._equations
        if self._typeset:
            return self.latex
        if isinstance(own, ForwardEquations):
            return "\n".join([*self.text, f"{to_text(own.initial)} == 1 at {own.clock} = 0"])
        return "\n".join([*self.text, f"{to_text(own.total)} == 1"])

    def _repr_latex_(self) -> str:
        return self.latex


class _EquationsOptions(TypedDict, total=False):
    """For type checkers: the options of `equations` that leave the class of its result as it is."""

    latex: bool
    time: bool
    abstract: Names
    expand: bool | None
    set: Settings


@overload
def equations(model: ModelLike, **options: Unpack[_EquationsOptions]) -> Equations: ...
@overload
def equations(
    model: ModelLike, *, general: Literal[True], **options: Unpack[_EquationsOptions]
) -> GeneralEquations: ...
@overload
def equations(
    model: ModelLike, *, general: bool, **options: Unpack[_EquationsOptions]
) -> Equations | GeneralEquations: ...
@overload
def equations(
    model: ModelLike, *, blocks: str, general: bool = False, **options: Unpack[_EquationsOptions]
) -> Generator | GeneralGenerator: ...
def equations(
    model: ModelLike,
    *,
    latex: bool = False,
    time: bool = False,
    general: bool = False,
    abstract: Names = None,
    expand: bool | None = None,
    blocks: str | None = None,
    set: Settings = None,
) -> Equations | GeneralEquations | Generator | GeneralGenerator:
    """The balance equations at the model's sizes, in the parameters that have not been set.

    `time` gives the Chapman-Kolmogorov equations instead.
    With `general`, those for every size. `abstract` then names functions to leave unknown, and
    `expand` says whether to write the model's piecewise functions out, region by region.
    `blocks` names a state variable, and gives the generator in blocks by it instead.
    """
    model = arguments.model_of(model, set)
    if blocks is not None:
        position_of(model, blocks)
        arguments.refuse("--blocks", time=time)
    if general and blocks is not None:
        from ergodica.symbolic.every_size.blocks.entries import GeneralBlocks

        found = GeneralBlocks(model, blocks, function_names(abstract), bool(expand))
        return GeneralGenerator(found, latex)
    if general:
        from ergodica.api.general import GeneralEquations
        from ergodica.symbolic.every_size.outline import EquationsOutline

        outline = EquationsOutline(model, function_names(abstract), expand, time)
        return GeneralEquations(outline, latex)
    arguments.needs("--general", abstract=abstract, expand=expand is not None)
    chain = Chain(model, model.free)
    if blocks is not None:
        return Generator(FixedBlocks(chain, blocks), latex)
    return Equations(ForwardEquations(chain) if time else BalanceEquations(chain), latex)
