"""Special cases: this model, at some values or in a limit, against a formula or another model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpq

from ergodica.audit.all_rates import RegionTrial
from ergodica.audit.trials import Trial
from ergodica.files.claims import Claim
from ergodica.files.models import load, locate
from ergodica.running.ranges import number
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.quotients import Field, Quotient
from ergodica.symbolic.deciding.chains import RegionChain
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.deciding.integers import slots_of
from ergodica.symbolic.deciding.unknowns import NotDecided, powers_of, used_in
from ergodica.symbolic.errors import InputError, LimitError, SymbolError, unknown
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

_STATES = 80  # of a chain whose limit is taken
_FAR = Fraction(10**100)


def leading_terms(value: Quotient, position: int, infinite: bool) -> tuple[Quotient, Quotient, int]:
    """As one unknown tends to infinity or to 0, `value` is about one of these over the other,
    times a power.

    The last result is 1 if that power grows, -1 if it vanishes, and 0 if it is 1.
    """
    one = value.top.context().constant(1)
    (above, a), (below, b) = (
        [(k, c) for k, c in enumerate(powers_of(p, position)) if not c.is_zero()][-infinite]
        for p in (value.top, value.bottom)
    )
    growth = (above > below) - (above < below)
    return Quotient(a, one), Quotient(b, one), growth if infinite else -growth


def limit_of(value: Quotient, infinite: bool) -> Any:
    """Of a rational function of one symbol, at infinity or at 0 from above."""
    if value.top.is_zero():
        return fmpq(0)
    top, bottom, growth = leading_terms(value, 0, infinite)
    number = (top / bottom).rational()
    assert number is not None
    if growth > 0:
        return Infinite(1 if number > 0 else -1)
    return fmpq(0) if growth else number


@dataclass
class Special(Trial):
    """The left side is about this model, and the right side about `other` if there is one."""

    other: Trial | None
    limit: tuple[str, bool] | None

    @cached_property
    def _symbolic(self) -> Chain:
        return Chain(self.chain.model, self.limit[:1] if self.limit else (), check_where=False)

    def value(self, expr: Expr, env: dict[str, int]) -> Any:
        if self.limit is None:
            return super().value(expr, env)
        measure = Measures(self._symbolic).value(expr, env)
        field = Field([measure, *self._symbolic.rates])
        (value,) = LongRun(self._symbolic, field, field.symbol).values([measure])
        if field.opaque:
            raise LimitError("limits are taken of rational functions only")
        return value if isinstance(value, SPECIAL) else limit_of(value, self.limit[1])

    def sides(self, part: Expr, env: dict[str, int]) -> tuple[Any, Any] | None:
        return self.value(part.args[0], env), (self.other or self).value(part.args[1], env)

    def point(self, exprs: Any) -> dict[str, Any]:
        ends = {self.limit[0]: "inf" if self.limit[1] else "0+"} if self.limit else {}
        return {**super().point(exprs), **ends}


class SpecialCase:
    def __init__(self, claim: Claim, statement: Expr, indices: list[str]) -> None:
        model, self.claim = claim.model, claim
        self.limit = None
        for key, end in checked.table(claim.fields.get("limit"), claim.at("limit")).items():
            name = model.spelt(key, claim.at("limit"))[0]
            if name not in model.symbols:
                raise unknown("parameter", name, model.symbols, claim.at("limit"))
            if self.limit or str(end).lower() not in ("0", "inf", "infinity", "∞"):
                raise InputError('give one parameter, tending to 0 or "inf"', claim.at("limit"))
            self.limit = name, str(end) != "0"
        self.other = (
            load(locate(claim.text("equals"), "model.toml", claim.folder))
            if "equals" in claim.fields
            else None
        )
        self.match = {
            k: checked.setting(v, at)
            for k, v, at in checked.named(claim.fields.get("match"), claim.at("match"))
        }
        for value in self.match.values():
            for expr in value if isinstance(value, tuple) else [value]:
                model.scope.check(expr, Use.CONSTANT)
        if statement.op != "cmp" or len(statement.args) != 2:
            raise InputError(
                "a special case compares two sides; write left == right", statement.place
            )
        model.scope.check(statement.args[0], Use.DISTRIBUTION, indices)
        (self.other or model).scope.check(statement.args[1], Use.DISTRIBUTION, indices)
        self.parts = self._about(statement) if self.other else [statement]

    def _about(self, statement: Expr) -> list[Expr]:
        """The expressions of this model on which the claim depends, through the other too."""
        assert self.other is not None
        ours = self.claim.model.sizes.keys() & self.other.sizes.keys()
        matched = [x for v in self.match.values() for x in _entries(v)]
        theirs = [statement.args[1], *(x for r in self.other.rules for x in (r.when, r.rate))]
        numbers = [n for x in self.other.closure(theirs) for n in x.walk() if n.op == "num"]
        entries = [slot for name in ours for slot in slots_of(self.claim.model, name)]
        return [statement.args[0], *matched, *numbers, *map(symbol_tree, entries)]

    def _matched(self, other: Model, model: Model) -> Model:
        """The other model takes our values of the same names, and those of `match`."""

        def value(expr: Any) -> Any:
            return (
                [*map(value, expr)]
                if isinstance(expr, tuple)
                else number(model, expr, self.claim.at("match"))
            )

        ours = {**model.sizes, **model.parameters}
        alike = {
            k: v
            for k, v in ours.items()
            if k in (*other.sizes, *other.settings)
            and (k in other.scope.lists) == (k in model.scope.lists)
        }
        return other.given(
            {**alike, **{k: value(v) for k, v in self.match.items()}}, self.claim.at("match")
        )

    @property
    def remark(self) -> str:
        """The other model's values that the claim does not vary."""
        if self.other is None:
            return ""
        ours = {*self.claim.model.sizes, *self.claim.model.settings, *self.match}
        free = {self.other.spelt(symbol)[0] for symbol in self.other.free}
        own = [name for name in (*self.other.sizes, *sorted(free)) if name not in ours]
        return f"; the other model keeps {point_text(self.other.values_of(own))}" if own else ""

    def _reaches_the_limit(self, chain: Chain, name: str, infinite: bool) -> bool:
        """The assumptions must still hold as the parameter runs off, the others staying put."""
        stated = checked.expressions(self.claim.fields.get("assume"), self.claim.at("assume"))
        parts = [p for c in (*self.claim.model.assume, *stated) for p in tree.conjuncts(c)]
        on_it = [part for part in parts if name in chain.model.depends_on(part)]
        far = chain.model.set({name: _FAR if infinite else 1 / _FAR}) if on_it else chain.model
        return len(chain.states) <= _STATES and sampling.holds(far, on_it)

    def trials(self, trials: Iterable[Trial]) -> Iterator[Trial]:
        for trial in trials:
            if self.limit and not self._reaches_the_limit(trial.chain, *self.limit):
                continue
            other = self.other and self._matched(self.other, trial.chain.model)
            try:
                theirs = Trial(Chain(other), trial.origin) if other else None
            except InputError:  # these sizes are outside the other model's assumptions
                continue
            peers = trial.peers and [*self.trials(replace(x, peers=None) for x in trial.peers)]
            yield Special(
                trial.chain,
                trial.origin,
                theirs,
                self.limit,
                peers=peers,
                function_values=trial.function_values,
            )

    def sides_in(
        self, trial: RegionTrial, part: Expr, env: dict[str, int]
    ) -> tuple[Any, Any] | None:
        """As `Special.sides`, for all the rates of a region."""
        if self.limit and len(trial.chain.states) > _STATES:
            raise NotDecided("its chain is too large to take the limit")
        left = self._limit_in(trial, trial.value(part.args[0], env))
        if self.other is None:
            return left, self._limit_in(trial, trial.value(part.args[1], env))
        if (chain := self._other_in(trial, self.other)) is None:
            return None
        theirs = RegionTrial(chain, trial.region, chain.answer)
        right = theirs.value(part.args[1], env)
        trial.values.divisors += theirs.values.divisors
        return left, right

    def _limit_in(self, trial: RegionTrial, value: Any) -> Any:
        if self.limit is None or isinstance(value, SPECIAL) or value.top.is_zero():
            return value
        region, unknowns = trial.region, trial.values.unknowns
        position = next((k for k, name in unknowns.names.items() if name == self.limit[0]), None)
        tied = [c.poly for c in region.conditions]
        tied += [poly for x in region.solved.values() for poly in (x.top, x.bottom)]
        if position is None or position in {*region.solved, *(k for x in tied for k in used_in(x))}:
            raise NotDecided("the parameter that tends to a limit is not free of the others")
        if not used_in(value.top) | used_in(value.bottom) <= unknowns.names.keys():
            raise NotDecided("it has irrational parts")
        top, bottom, growth = leading_terms(value, position, self.limit[1])
        # Where a leading coefficient is 0 the limit is another one, so that is a case of its own.
        if not region.decide(bottom, SIGNS["!="]):
            raise NotDecided("its limit changes form at special rates")
        ratio = top / bottom
        if growth <= 0:
            return unknowns.constant(0) if growth else ratio
        if not (sign := trial.values.sign(ratio)):
            raise NotDecided("its limit changes form at special rates")
        return Infinite(sign)

    def _other_in(self, trial: RegionTrial, other: Model) -> RegionChain | None:
        """None where the other model is in error. Its parameters are circuits in ours."""
        model, evaluator = trial.chain.model, trial.chain.evaluator
        known: dict[str, Any] = {
            name: evaluator.lookup(name)
            for name in (*model.sizes, *model.settings)
            if name in (*other.sizes, *other.settings)
            and (name in other.scope.lists) == (name in model.scope.lists)
        }
        for name, value in self.match.items():
            entries = tuple(map(evaluator.value, _entries(value)))
            known[name] = entries if isinstance(value, tuple) else entries[0]
        if not known.keys() <= {*other.sizes, *other.settings}:
            raise NotDecided("`match` sets a definition")
        if self.limit and self.limit[0] in circuit.symbols_in(
            x for name in known.keys() & other.settings.keys() for x in _entries(known[name])
        ):
            raise NotDecided("the other model has the parameter that tends to a limit")
        sizes = {name: known.pop(name) for name in known.keys() & other.sizes.keys()}
        if any(isinstance(x, Node) for value in sizes.values() for x in _entries(value)):
            raise NotDecided("a size of the other model depends on the rates")
        sized = other.set(
            {k: [*map(str, v)] if type(v) is tuple else str(v) for k, v in sizes.items()}
        )
        try:
            fixed = sized.changed(fixed=frozenset(sized.symbols))
            return RegionChain(fixed, (), trial.region, known)
        except SymbolError:
            raise
        except InputError:
            return None


def _entries(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
