"""A model's chain at fixed sizes, throughout one region of its parameters.

Guards, assumptions and rates that branch on the parameters fork the region, so that within each
part the chain has the same states and moves, and every rate is positive. Its measures are then
found by the usual elimination, in quotients of polynomials.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity
from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.deciding.inequalities import SIGNS, InequalitySolver
from ergodica.symbolic.deciding.regions import Fork, Region, by_cases
from ergodica.symbolic.deciding.unknowns import NotDecided, Unknowns
from ergodica.symbolic.deciding.values import RegionNumbers, RegionValue
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, SymbolError, UnsettledError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

# Room for irrational parts and unknown functions. Each unknown slows FLINT, so few are tried first.
SPARES = (0, 8, 64)
# The inverse of a larger matrix of symbols has too many terms, and finding that out takes long.
_LARGEST_INVERSE = 8


def unknown_functions(names: Collection[str]) -> dict[str, Callable[..., Value]]:
    """Functions of which each value, such as `phi(2)`, is a symbol."""

    def value(name: str, *args: Value) -> Value:
        if any(isinstance(arg, Node) for arg in args):
            raise NotDecided(f"{name} is applied to a rate")
        return circuit.symbol(call_text(name, args))

    return {name: partial(value, name) for name in names}


def call_text(name: str, args: Sequence[object]) -> str:
    """The name of the symbol for one value of an unknown function."""
    return f"{name}({', '.join(map(str, args))})"


class RegionEvaluator(Evaluator):
    """Asks `values` about each condition that depends on the parameters."""

    def __init__(self, model: Model, abstract: Collection[str], values: RegionNumbers) -> None:
        super().__init__(model, model.free, unknown_functions(abstract))
        self.values = values
        self._asked = False

    def judge_by(self, values: RegionNumbers) -> None:
        """Go on in another region, and forget what may rest on the answers of the last."""
        if self._asked:
            self._memo.clear()
        self.values, self._asked = values, False

    def inverse(self, matrix: Quantity) -> Quantity:
        if (
            isinstance(matrix, Matrix)
            and matrix.width > _LARGEST_INVERSE
            and matrix.rational is None
        ):
            raise NotDecided("its matrices are too large to invert with symbols")
        return super().inverse(matrix)

    def known(self, value: Value, expr: Expr) -> bool:
        if not isinstance(value, Node):
            return value != 0
        self._asked = True
        found = self.values.of(value)
        circuit.require_defined(found)
        return isinstance(found, SPECIAL) or self.values.region.decide(found, SIGNS["!="])


class _RegionLongRun(LongRun):
    """The long-run solver, with its circuits evaluated by the region."""

    def __init__(self, chain: RegionChain) -> None:
        super().__init__(chain, chain.values)
        self._values_in_region = chain.values

    def values(self, outputs: Iterable[ExactOutcome]) -> list[RegionValue]:
        return [self._values_in_region.of(output) for output in outputs]


class RegionChain(Chain):
    """Making it may fork the region. `known` has circuits to put in place of some parameters."""

    def __init__(
        self,
        model: Model,
        abstract: Collection[str],
        region: Region,
        known: Mapping[str, Value] | None = None,
    ) -> None:
        self.region = region
        self.values = RegionNumbers(region)
        evaluator = RegionEvaluator(model, abstract, self.values)
        self.judge_by = evaluator.judge_by
        evaluator.constants.update(known or {})
        if not all(map(evaluator.decide, model.assume)):
            raise InputError("the model's assumptions fail here")
        self._answers: dict[Node, RegionValue] = {}
        super().__init__(model, check_where=False, evaluator=evaluator)

    def _find_sign(self, rate: Node) -> int:
        """A rate whose sign varies narrows the region to where it is positive.

        Elsewhere the model is in error, or its chain is another one.
        """
        value = self.values.of(rate)
        circuit.require_defined(value)
        assert isinstance(value, Quotient), "only a measure can be infinite"
        if self.region.always(value, SIGNS["=="]):
            return 0
        positive = self.region.condition(value, SIGNS[">"])
        if not self.region.allows(positive):
            return -1
        if self.region.allows(positive.opposite):
            raise Fork([replace(part, narrowed=True) for part in self.region.where(positive)])
        return 1

    @cached_property
    def reader(self) -> Measures:
        return Measures(self)

    def has_answered(self, query: Node) -> bool:
        return query in self._answers

    @cached_property
    def _solver(self) -> LongRun:
        return _RegionLongRun(self)

    def answer(self, query: Node) -> RegionValue:
        if query not in self._answers:
            try:
                self._answers[query] = self._solver.answer(query.label)
            except Fork:
                raise NotDecided("the sign of an infinite total depends on the rates") from None
        return self._answers[query]


class ChainsByRegion:
    """The regions into which a model's parameters fall under `conditions`, each with its chain."""

    def __init__(
        self,
        model: Model,
        conditions: Sequence[Expr],
        abstract: Collection[str],
        signed: Collection[str],
    ) -> None:
        self._model = model
        self._conditions = conditions
        self._abstract = abstract
        self._signed = signed
        self._chains: dict[int, list[RegionChain]] = {}

    def everywhere(self, spare: int) -> Region:
        """All values of the parameters, in a ring with `spare` further unknowns."""
        model = self._model
        usual = {name: Fraction(value) for name, value in model.values_of(model.free).items()}
        return Region(InequalitySolver(Unknowns(model.free, self._signed, spare), usual))

    def chains(self, spare: int) -> list[RegionChain]:
        """One for each region in which the conditions hold and the model is valid."""
        if spare not in self._chains:
            found = by_cases(self.everywhere(spare), self._chain_in)
            self._chains[spare] = [chain for _, chain in found if chain is not None]
        return self._chains[spare]

    def _chain_in(self, region: Region) -> RegionChain | None:
        """None where the conditions fail, or the model is in error."""
        evaluator = RegionEvaluator(self._model, self._abstract, RegionNumbers(region))
        try:
            if all(map(evaluator.decide, self._conditions)):
                return RegionChain(self._model, self._abstract, region)
        except (SymbolError, UnsettledError):
            raise NotDecided("a parameter shapes the chain") from None
        except OutOfTime:
            raise
        except LimitError as error:
            raise NotDecided(error.message) from None
        except InputError:
            pass
        return None

    def points(self) -> Iterator[dict[str, Fraction]]:
        """Values of the parameters: a point of each region, and then two more of each."""
        regions = [chain.region for chain in self.chains(SPARES[1])]
        for region in regions:
            with suppress(NotDecided):
                if (point := region.point()) is not None:
                    yield region.named(point)
        for region in regions:
            yield from map(region.named, region.samples(2, far=False))
