"""What `symbolic.every_size` adds to an audit: proofs for all sizes, and the right equations.

An equation is proved by comparing it with the model's balance equation, with the sizes as symbols.
A formula is first tried as an identity that holds whatever the distribution is, and then against
the model's general solution. One with matrices goes to neither, but to `blocks.claims`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

from ergodica.audit import deadline
from ergodica.audit.evidence.premises import Premises
from ergodica.audit.verdicts import Derived
from ergodica.files.claims import Claim
from ergodica.symbolic.deciding.integers import slots_of
from ergodica.symbolic.deciding.sizes import Sizes
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.every_size.blocks.claims import (
    OTHER_KIND,
    prove_balance,
    prove_recursion,
    recursion_variable,
)
from ergodica.symbolic.every_size.blocks.levels import BlockSystem, JumpSystem
from ergodica.symbolic.every_size.derive.search import solution_of
from ergodica.symbolic.every_size.equations import general_equations
from ergodica.symbolic.every_size.prove.prover import (
    NoProof,
    prove_equation,
    prove_identity,
    prove_statement,
)
from ergodica.symbolic.every_size.system.samples import check_states, small_samples
from ergodica.symbolic.every_size.system.solution import GeneralSolution
from ergodica.symbolic.every_size.system.system import System, all_levels, one_level
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Point, Split
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, conjuncts_of
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.indices import Indices

T = TypeVar("T")

_SizeValues: TypeAlias = Mapping[str, int | tuple[int, ...]]

_TIME_SHARE = 0.6  # of a claim's time that the prover may use; the rest is for `all_rates`
_STATE_CHECKS = 40  # small sizes at which the states for every size are compared with the chain's


@dataclass(frozen=True)
class ProofAttempt:
    """It succeeded unless there is a `failure`, which says why not.

    `provisos` are what it assumes beyond the model. `witnesses` are sizes to try in numbers: one in
    each of its cases and one that each proviso leaves out, or else one at which it failed.
    """

    failure: str = ""
    provisos: Sequence[Expr] = ()
    witnesses: Sequence[Sizes] = ()


class GeneralResults:
    """The results for every size about one claim's model.

    They take long, so each is made once for all the claims of a paper that have the same model.
    """

    def __init__(self, claim: Claim, premises: Premises) -> None:
        self._shared = claim.shared
        self._premises = premises
        self._model = premises.model

    @cached_property
    def _negative(self) -> list[str]:
        """The sizes and parameters that the claim's own assumptions let be below 0."""
        allowed = self._premises.chooser.allowed
        slots = [slot for name in self._model.sizes for slot in slots_of(self._model, name)]
        return sorted([*filter(allowed.may_be_negative, slots), *self._premises.signed])

    def _once(self, name: str, make: Callable[[], T]) -> T:
        """A failure is remembered too, and raised again as `BeyondMethod`."""
        model, assumed = self._model, conjuncts_of(self._model.assume)
        text = repr((model.sizes, model.settings, model.define, assumed, self._negative))
        key = (name, tuple(self._premises.abstract), text, model.fixed)
        if key not in self._shared:
            try:
                self._shared[key] = make()
            except ErgodicaError as error:
                self._shared[key] = BeyondMethod(error.message)
        if isinstance(self._shared[key], BeyondMethod):
            raise self._shared[key]
        return self._shared[key]

    def _one_level(self) -> System:
        """The model with one state variable as the symbolic level, as the deriver needs it."""

        def make() -> System:
            system = one_level(self._model, self._premises.abstract, self._negative)
            if unset := system.fixed.keys() - self._model.fixed:
                names = " and ".join(sorted(unset))
                raise BeyondMethod(f"the distribution is not known for every {names}")
            return system

        return self._once("one level", make)

    def solution(self) -> GeneralSolution:
        """The distribution for every size. Raises `BeyondMethod` if it is not known."""
        return self._once("solution", lambda: solution_of(self._one_level()))

    def _all_levels(self) -> System:
        """The model with a level for every state variable whose range grows with the sizes."""

        def make() -> System:
            system = all_levels(self._model, self._premises.abstract, self._negative)
            check_states(system, small_samples(system, [])[:_STATE_CHECKS])
            return system

        return self._once("all levels", make)

    def _attempt(
        self,
        indices: Indices,
        system_of: Callable[[], System],
        prove: Callable[[list[Expr], dict[str, Expr]], list[Point]],
        needs_positive_rates: bool,
    ) -> ProofAttempt:
        """`prove` takes the assumptions, and new names for the indices. It returns a point in each
        case of its proof, or raises `NoProof`.
        """
        # An index that is named like a state variable must not be taken for it.
        renamed = {name: tree.name(f"{name}'") for name in indices.names}
        given = [*self._premises.conditions, tree.substitute(indices.condition, renamed)]
        seconds = _TIME_SHARE * deadline.seconds_left()
        try:
            with deadline.within(seconds, "the prover ran out of time"):
                system = system_of()
                points = list(prove(given, renamed))
                left_out = list(system.left_out(*system.conditions(given, system.assumed)))
                provisos = list(system.provisos) if needs_positive_rates else []
        except NoProof as error:
            witnesses = [system.sizes_at(error.point)] if error.point else []
            return ProofAttempt(error.message, witnesses=witnesses)
        except ErgodicaError as error:
            return ProofAttempt(error.message)
        except Exception as error:  # the claim can still be decided at fixed sizes
            fault = type(error).__name__
            return ProofAttempt(f"the prover failed, through a fault of Ergodica's ({fault})")
        for proviso, point in left_out:
            provisos.append(proviso)
            points.append(point)
        return ProofAttempt("", provisos, [system.sizes_at(point) for point in points])

    def attempt_formula(self, statement: Expr, indices: Indices) -> ProofAttempt:
        if self._model.scope.has_matrices(statement):
            return self._attempt_with_matrices(statement, indices)

        def prove(given: list[Expr], renamed: dict[str, Expr]) -> list[Point]:
            with suppress(BeyondMethod, Split):
                return prove_identity(self._one_level(), statement, given, renamed)
            return prove_statement(self.solution(), statement, given, renamed)

        return self._attempt(indices, self._one_level, prove, needs_positive_rates=True)

    def _with_jumps(self) -> System:
        arguments = self._model, self._premises.abstract, self._negative
        return self._once("with jumps", lambda: JumpSystem(*arguments))

    def _attempt_with_matrices(self, statement: Expr, indices: Indices) -> ProofAttempt:
        model, abstract = self._model, self._premises.abstract

        def prove(given: list[Expr], renamed: dict[str, Expr]) -> list[Point]:
            if (variable := recursion_variable(model.scope, statement)) is not None:
                make = partial(BlockSystem, model, variable, abstract, self._negative)
                system = self._once(f"blocks by {variable}", make)
                if (points := prove_recursion(system, statement, given, renamed)) is not None:
                    return points
            return prove_balance(self._with_jumps(), statement, given, renamed)

        if not any("dist" in tree.free_names(expr) for expr in model.closure([statement])):
            return ProofAttempt(OTHER_KIND)
        return self._attempt(indices, self._with_jumps, prove, needs_positive_rates=True)

    def attempt_equation(
        self, net: Expr, state: Expr, indices: Indices, signed: bool
    ) -> ProofAttempt:
        """That `net` is the flow into `state` less the flow out; or minus that, unless `signed`."""

        def prove(given: list[Expr], renamed: dict[str, Expr]) -> list[Point]:
            return prove_equation(self._all_levels(), net, state, signed, given, renamed)

        return self._attempt(indices, self._all_levels, prove, needs_positive_rates=False)

    def equations_of(self, places: Sequence[tuple[_SizeValues, State]]) -> list[Derived]:
        """The general balance equations that cover some states, each given with its sizes."""
        found: list[Derived] = []
        with suppress(ErgodicaError):
            every = self._once("equations", lambda: general_equations(self._all_levels(), False))
            for sizes, state in places:
                evaluator = Evaluator(self._model)
                evaluator.constants.update(sizes)
                for equation in every:
                    where = tree.both(equation.region, equation.case)
                    line = Derived(tree.compare(equation.outflow, "==", equation.inflow), where)
                    if line not in found and evaluator.decide(where, evaluator.state(state)):
                        found.append(line)
        return found
