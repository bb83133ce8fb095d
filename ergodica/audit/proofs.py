"""What the results for every size add to an audit: proofs, and the right formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ergodica.audit import clock
from ergodica.audit.trials import Premises, Trials
from ergodica.audit.verdicts import Derived
from ergodica.files.claims import Claim
from ergodica.symbolic.deciding.integers import slots_of
from ergodica.symbolic.deciding.sizes import Sizes
from ergodica.symbolic.errors import ErgodicaError
from ergodica.symbolic.every_size.derive.cover import one_level, solution_of
from ergodica.symbolic.every_size.equations import general_equations
from ergodica.symbolic.every_size.measures import as_sums
from ergodica.symbolic.every_size.prove.prover import (
    NoProof,
    prove_equation,
    prove_identity,
    prove_statement,
)
from ergodica.symbolic.every_size.system.samples import check_states, small_samples
from ergodica.symbolic.every_size.system.solution import GeneralSolution
from ergodica.symbolic.every_size.system.system import System, all_levels
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Point, Split
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr, is_probability
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.indices import Indices

_SHARE = (
    0.6  # of a claim's time that the prover may use; the rest is for deciding it at fixed sizes
)


@dataclass(frozen=True)
class Attempt:
    """At a proof, which succeeded unless there is a `failure`.

    `provisos` are what it assumes beyond the model. `witnesses` are sizes to try in numbers: one in
    each of its cases, one that each proviso leaves out, or one at which it failed.
    """

    failure: str = ""
    provisos: Sequence[Expr] = ()
    witnesses: Sequence[Sizes] = ()


def _negative(premises: Premises) -> list[str]:
    """The sizes and parameters that the claim's own assumptions let be below 0."""
    allowed = premises.chooser.allowed
    slots = [slot for name in premises.model.sizes for slot in slots_of(premises.model, name)]
    return sorted([*filter(allowed.may_be_negative, slots), *premises.signed])


def _shared(claim: Claim, trials: Trials, name: str, make: Callable[[], Any]) -> Any:
    """Made once for all the claims of a paper that have the same model; so is a failure."""
    model, premises = trials.model, trials.premises
    conditions = [part for condition in model.assume for part in tree.conjuncts(condition)]
    text = repr((model.sizes, model.settings, model.define, conditions, _negative(premises)))
    key = (name, *premises.abstract, text, model.fixed)
    if key not in claim.shared:
        try:
            claim.shared[key] = make()
        except ErgodicaError as error:
            claim.shared[key] = BeyondMethod(error.message)
    if isinstance(claim.shared[key], BeyondMethod):
        raise claim.shared[key]
    return claim.shared[key]


def _one_level(claim: Claim, trials: Trials) -> System:
    def make() -> System:
        system = one_level(trials.model, trials.premises.abstract, _negative(trials.premises))
        if unset := system.fixed.keys() - trials.model.fixed:
            raise BeyondMethod(
                f"the distribution is not known for every {' and '.join(sorted(unset))}"
            )
        return system

    return _shared(claim, trials, "one level", make)


def _solution(claim: Claim, trials: Trials) -> GeneralSolution:
    return _shared(claim, trials, "solution", lambda: solution_of(_one_level(claim, trials)))


def _system(claim: Claim, trials: Trials) -> System:
    def make() -> System:
        system = all_levels(trials.model, trials.premises.abstract, _negative(trials.premises))
        check_states(system, small_samples(system, [])[:40])
        return system

    return _shared(claim, trials, "system", make)


def _attempt(
    trials: Trials,
    indices: Indices,
    system_of: Callable[[], System],
    prove: Callable[[list[Expr], dict[str, Expr]], list[Point]],
    needs_positive_rates: bool,
) -> Attempt:
    # An index that is named like a state variable must not be taken for it.
    apart = {name: tree.name(f"{name}'") for name in indices.names}
    given = [*trials.premises.conditions, tree.substitute(indices.condition, apart)]
    try:
        with clock.within(_SHARE * clock.seconds_left(), "the prover ran out of time"):
            system = system_of()
            points = prove(given, apart)
            left_out = list(system.left_out(*system.conditions(given, system.assumed)))
            provisos = [
                *(system.provisos if needs_positive_rates else ()),
                *(c for c, _ in left_out),
            ]
    except NoProof as error:
        return Attempt(error.message, (), [system.sizes_at(error.point)] if error.point else [])
    except ErgodicaError as error:
        return Attempt(error.message)
    except Exception as error:  # the claim can still be decided at fixed sizes
        return Attempt(f"the prover failed, through a fault of Ergodica's ({type(error).__name__})")
    return Attempt("", provisos, [system.sizes_at(x) for x in (*points, *(x for _, x in left_out))])


def formula_attempt(claim: Claim, trials: Trials, statement: Expr, indices: Indices) -> Attempt:
    def prove(given: list[Expr], apart: dict[str, Expr]) -> list[Point]:
        with suppress(BeyondMethod, Split):
            return prove_identity(_one_level(claim, trials), statement, given, apart)
        return prove_statement(_solution(claim, trials), statement, given, apart)

    return _attempt(trials, indices, lambda: _one_level(claim, trials), prove, True)


def equation_attempt(
    claim: Claim, trials: Trials, net: Expr, state: Expr, indices: Indices, signed: bool
) -> Attempt:
    def prove(given: list[Expr], apart: dict[str, Expr]) -> list[Point]:
        return prove_equation(_system(claim, trials), net, state, signed, given, apart)

    return _attempt(trials, indices, lambda: _system(claim, trials), prove, False)


def derived_equations(
    claim: Claim, trials: Trials, places: Sequence[tuple[Mapping[str, Any], State]]
) -> list[Derived]:
    """The general balance equations of some states at some sizes."""
    found: list[Derived] = []
    with suppress(ErgodicaError):
        equations = _shared(
            claim, trials, "equations", lambda: general_equations(_system(claim, trials), False)
        )
        for sizes, state in places:
            evaluator = Evaluator(trials.model)
            evaluator.constants.update(sizes)
            for e in equations:
                line = Derived(tree.compare(e.outflow, "==", e.inflow), tree.both(e.region, e.case))
                if line not in found and evaluator.decide(
                    line.range or tree.ONE, evaluator.state(state)
                ):
                    found.append(line)
    return found


def derived_formula(
    claim: Claim, trials: Trials, places: Sequence[tuple[Mapping[str, Any], Expr]]
) -> list[Derived]:
    """The right formula for a state's probability or a measure, and the definitions it uses.

    Of `places`, each some sizes and the thing wanted there, the one in the main case is taken.
    """
    with suppress(ErgodicaError):
        solution = _solution(claim, trials)
        covered = [(c, *p) for c in solution.cases for p in places if solution.case_at(p[0]) is c]
        if not covered:
            return []
        case, sizes, left = covered[0]
        system = solution.system
        assume = system.domain.stated(case.literals)
        if not is_probability(left) or tree.free_names(left) != {"P"}:
            return (
                [Derived(tree.compare(left, "==", sums), assume)]
                if (sums := as_sums(case, left)) != left
                else []
            )
        phase, (level,) = system.split_state([Evaluator().integer(arg) for arg in left.args])
        point = system.point_of(sizes)
        for piece in case.pieces:
            if piece.phase == phase and piece.low.at(point) <= level <= piece.high.at(point):
                needed = tree.free_names(piece.formula)
                for name in [*reversed(case.define)] * 2:
                    needed |= tree.free_names(case.define[name].body) if name in needed else set()
                heads = {
                    k: tree.name(k)
                    if d.arguments is None
                    else tree.call(k, *map(tree.name, d.arguments))
                    for k, d in case.define.items()
                }
                own = [
                    Derived(tree.compare(heads[k], "==", d.body))
                    for k, d in case.define.items()
                    if k in needed
                ]
                return [
                    Derived(
                        tree.compare(case.left(piece), "==", piece.formula),
                        tree.both(case.region(piece), assume),
                    ),
                    *own,
                ]
    return []
