"""What a claim states, and the search for an instance in which it fails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ergodica.audit.trials import RANDOM, Trial, sign_of
from ergodica.files.claims import Claim
from ergodica.numeric.floats import right_digits
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.deciding.sizes import entries_of
from ergodica.symbolic.errors import DivisionByZero, InputError, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import MEASURES
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked as reading
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use


def indices_of(claim: Claim) -> Indices:
    ranges = reading.expressions(claim.fields.get("for"), claim.at("for"))
    return Indices(
        tree.both(*ranges) if len(ranges) > 1 else next(iter(ranges), None), claim.model.scope
    )


def statement_of(claim: Claim, key: str, indices: Indices, checked: bool = True) -> Expr:
    """The text under `key`, or the claim's LaTeX."""
    if "latex" in claim.fields:
        from ergodica.symbolic.language.from_latex import parse_latex

        if key in claim.fields:
            raise InputError(f"give '{key}' or 'latex', not both", claim.place)
        key = "latex"
        statement = parse_latex(claim.text(key), claim.model.scope, indices.names, claim.at(key))
    else:
        statement = reading.expression(claim.text(key), claim.at(key))
    if statement.op not in ("cmp", "and", "or", "not"):
        raise InputError("a formula must state something; write left == right", claim.at(key))
    if checked:
        claim.model.scope.check(statement, Use.DISTRIBUTION, indices.names)
    return statement


@dataclass(frozen=True)
class Counterexample:
    """Both sides have a definite value, or one has and the other divides by zero."""

    trial: Trial
    env: dict[str, int]
    part: Expr
    left: Any
    right: Any


def comparisons(statement: Expr) -> list[Expr]:
    """The parts that must all hold, each with two sides."""
    parts = tree.conjuncts(statement)
    return [part if part.op == "cmp" else tree.compare(part, "!=", tree.ZERO) for part in parts]


def _may_branch(node: Expr) -> bool:
    """A root can be an absolute value in disguise."""
    if node.op == "pow":
        return any(part.op == "inv" or "." in to_text(part) for part in node.args[1].walk())
    return node.op == "cmp" or node.value in ("min", "max", "abs", "floor", "ceil", "sqrt")


def branches_on_rates(exprs: Iterable[Expr], model: Model) -> bool:
    """Whether the form of one of `exprs` may change with the parameters."""
    free = {model.spelt(symbol)[0] for symbol in model.free}

    def moves(node: Expr) -> bool:
        names = set().union(*map(tree.free_names, model.closure([node])))
        return not names.isdisjoint({*free, *MEASURES, "P"})

    nodes = (node for expr in model.closure(exprs) for node in expr.walk())
    return any(_may_branch(node) and moves(node) for node in nodes)


def is_identity(statement: Expr, model: Model) -> bool:
    """Whether it only equates rational functions, and so is true at all rates or at hardly any."""
    parts = comparisons(statement)
    rules = [x for rule in model.rules for x in (rule.when, rule.rate)]
    return all(part.value == ("==",) for part in parts) and not branches_on_rates(
        [*(side for part in parts for side in part.args), *rules], model
    )


@dataclass
class Tally:
    """What the trials at one choice of sizes came to."""

    instances: int = 0
    origins: Counter[str] = field(default_factory=Counter)  # of the trials with an instance
    exact: bool = True
    doubt: str = ""  # why an instance was neither shown to hold nor to fail
    passed_over: bool = False  # whether an instance was about a state that does not occur
    valueless: str = ""  # an instance that says nothing, as a measure has no value there


@dataclass
class CounterexampleSearch:
    """The search for a counterexample. `tallies` has what it has seen, by the sizes' entries."""

    tallies: dict[tuple[int, ...], Tally] = field(default_factory=dict)
    _last: Trial | None = None

    @property
    def instances(self) -> int:
        return sum(tally.instances for tally in self.tallies.values())

    def tally(self, trial: Trial) -> Tally:
        return self.tallies.setdefault(entries_of(dict(trial.chain.model.sizes)), Tally())

    def count(self, trial: Trial) -> None:
        tally = self.tally(trial)
        tally.instances += 1
        if trial is not self._last:
            tally.origins[trial.origin] += 1
            self._last = trial

    def failure(self, statement: Expr, trial: Trial, env: dict[str, int]) -> Counterexample | None:
        settled = True
        for part in comparisons(statement):
            sides = trial.sides(part, env)
            if sides is None:
                self.tally(trial).passed_over = True
                return None
            holds = self._holds(part, sides, trial, env)
            if holds is False:
                return Counterexample(trial, env, part, *sides)
            settled &= holds is True
        if settled:
            self.count(trial)
        return None

    def _holds(
        self, part: Expr, sides: tuple[Any, Any], trial: Trial, env: dict[str, int]
    ) -> bool | None:
        """None if that is not known, or if it says nothing here."""
        allowed, tally = SIGNS[part.value[0]], self.tally(trial)
        sign = sign_of(*sides)
        if isinstance(sign, int):
            return sign in allowed
        if sign is not None and 0 in allowed:
            tally.exact = False
            return True
        where = point_text({**trial.point(part.args), **env})
        reasons = [_why_undefined(side) for side in sides]
        if sign is not None:
            tally.doubt = tally.doubt or f"at {where} its sides are too close to tell apart"
        elif not all(x is None or isinstance(x, DivisionByZero) for x in reasons) or not any(
            reasons
        ):
            reason = next((x.message for x in reasons if x), "its digits do not settle")
            if trial.origin == RANDOM or trial.peers is not None:
                tally.doubt = tally.doubt or f"at {where} a side has no definite value: {reason}"
        elif all(reasons) or not _measures_have_values(part, trial):
            tally.valueless = tally.valueless or (where if trial.peers is not None else "")
        elif trial.peers is not None and all(_divides_too(x, part, env) for x in trial.peers):
            return False
        return None

    def failures(
        self, statement: Expr, indices: Indices, trials: Iterable[Trial]
    ) -> Iterator[Counterexample]:
        """Smallest first."""
        for trial in trials:
            for env in indices.values(trial.chain.evaluator):
                progress.report("trying sizes", len(self.tallies))
                if (found := self.failure(statement, trial, env)) is not None:
                    yield found


def _why_undefined(side: Any) -> UndefinedError | None:
    if isinstance(side, Node):
        (side,) = right_digits.of_exact([side], 1)
    return side if isinstance(side, UndefinedError) else None


def _measures_have_values(part: Expr, trial: Trial) -> bool:
    """Where one of the model's own measures divides by zero, the paper is not to blame."""
    model = trial.chain.model
    used = set().union(*map(tree.free_names, model.closure(part.args))) & model.measures.keys()
    return not any(_why_undefined(trial.value(tree.name(name), {})) for name in used)


def _divides_too(trial: Trial, part: Expr, env: dict[str, int]) -> bool:
    return any(isinstance(_why_undefined(x), DivisionByZero) for x in trial.sides(part, env) or ())
