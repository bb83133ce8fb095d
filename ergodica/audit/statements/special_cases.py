"""Special cases: this model, perhaps in a limit, against a formula or against another model.

A measure is a rational function of each parameter, so its limit is read from the leading terms of
its numerator and denominator; that of a matrix is taken entry by entry. With `equals`, the right
side of the formula is evaluated in the other model. Each of these is done twice here: in a trial in
numbers (`view`), and throughout a region of the rates (`sides_in`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from ergodica.audit.evidence.premises import assumptions_of
from ergodica.audit.evidence.trials import IndexValues, RegionTrial, Sides, Trial, guards_and_rates
from ergodica.audit.statements.formula_criterion import Subject
from ergodica.audit.statements.reading import has_two_sides
from ergodica.audit.verdicts import Inputs
from ergodica.files.claims import Claim
from ergodica.files.models import load, locate
from ergodica.running.ranges import read_number
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.matrices import Matrix
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.quotients import Quotient, QuotientField, powers_of
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.deciding.chains import RegionChain
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.deciding.integers import slots_of
from ergodica.symbolic.deciding.unknowns import NotDecided, Poly, used_in
from ergodica.symbolic.errors import InputError, LimitError, SymbolError, unknown
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr, conjuncts_of
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked, sampling
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import entries
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

_MOST_STATES = 80  # of a chain whose limit is taken, as it must be solved with a symbol in it
_FAR = Fraction(10**100)  # stands in for infinity where assumptions are tested


class _Tending(NamedTuple):
    """A parameter that tends to infinity, or else to 0 from above."""

    name: str
    to_infinity: bool


def _leading_terms(
    value: Quotient, position: int, to_infinity: bool
) -> tuple[Quotient, Quotient, int]:
    """As the unknown x at `position` tends to its limit, `value` is about (a/b) x^k.

    Returns a, b and the growth of x^k: 1 if it grows, -1 if it vanishes, and 0 if k is 0.
    """

    def leading(poly: Poly) -> tuple[int, Quotient]:
        terms = [(k, c) for k, c in enumerate(powers_of(poly, position)) if not c.is_zero()]
        power, coefficient = terms[-1] if to_infinity else terms[0]
        return power, Quotient(coefficient, poly.context().constant(1))

    (above, a), (below, b) = leading(value.top), leading(value.bottom)
    growth = (above > below) - (above < below)
    return a, b, growth if to_infinity else -growth


def _limit_of(value: Quotient, to_infinity: bool) -> Rational | Infinite:
    """The limit of a rational function of one symbol."""
    if value.top.is_zero():
        return fmpq(0)
    top, bottom, growth = _leading_terms(value, 0, to_infinity)
    ratio = (top / bottom).rational()
    assert ratio is not None
    if growth > 0:
        return Infinite(1 if ratio > 0 else -1)
    return fmpq(0) if growth else ratio


@dataclass(eq=False)
class _SpecialTrial(Trial):
    """The left side is about this model, and the right side about `other` if there is one."""

    other: Trial | None
    limit: _Tending | None

    @cached_property
    def _symbolic(self) -> Chain:
        """The chain with only the parameter of the limit as a symbol."""
        assert self.limit is not None
        return Chain(self.chain.model, [self.limit.name], check_where=False)

    def value(self, expr: Expr, env: IndexValues) -> AnyNumber:
        if self.limit is None:
            return super().value(expr, env)
        return self._limits([Measures(self._symbolic).value(expr, env)], self.limit)[0]

    def _side(self, expr: Expr, env: IndexValues) -> AnyNumber:
        if self.limit is None:
            return self.quantity(expr, env)
        if isinstance(found := Measures(self._symbolic).quantity(expr, env), Matrix):
            return found.having(self._limits(list(found), self.limit))
        return self._limits([found], self.limit)[0]

    def _limits(self, measures: Sequence[AnyNumber], limit: _Tending) -> list[AnyNumber]:
        field = QuotientField([*measures, *self._symbolic.rates])
        values = LongRun(self._symbolic, field, field.symbol).values(measures)
        if field.opaque:
            raise LimitError("limits are taken of rational functions only")
        return [x if isinstance(x, SPECIAL) else _limit_of(x, limit.to_infinity) for x in values]

    def sides(self, comparison: Expr, env: IndexValues) -> Sides:
        left, right = comparison.args
        on_the_right = self.other.quantity if self.other else self._side
        return self._side(left, env), on_the_right(right, env)

    def point(self, exprs: Sequence[Expr]) -> Inputs:
        point = super().point(exprs)
        if self.limit:
            point[self.limit.name] = "inf" if self.limit.to_infinity else "0+"
        return point


def _read_limit(claim: Claim) -> _Tending | None:
    model, place, limit = claim.model, claim.at("limit"), None
    for key, end in checked.table(claim.fields.get("limit"), place).items():
        name = model.spelt(key, place)[0]
        if name not in model.symbols:
            raise unknown("parameter", name, model.symbols, place)
        if limit or str(end).lower() not in ("0", "inf", "infinity", "∞"):
            raise InputError('give one parameter, tending to 0 or "inf"', place)
        limit = _Tending(name, str(end) != "0")
    return limit


def _names_in_common(model: Model, other: Model) -> list[str]:
    """The sizes and parameters that both have, as a list in both or in neither."""
    return [
        name
        for name in (*model.sizes, *model.settings)
        if name in (*other.sizes, *other.settings)
        and (name in other.scope.lists) == (name in model.scope.lists)
    ]


def _settings(claim: Claim, key: str) -> list[str]:
    """The entries of one of the claim's tables, as they are written there."""
    table = checked.table(claim.fields.get(key), claim.at(key))
    return [
        f"{name} = [{', '.join(map(str, value))}]"
        if isinstance(value, list)
        else f"{name} = {value}"
        for name, value in table.items()
    ]


class SpecialCase(Subject):
    """The `limit`, the `other` model and the values that `match` gives it; each may be absent."""

    is_plain = False

    def __init__(self, claim: Claim, statement: Expr, indices: Indices) -> None:
        model, self.claim, self._statement = claim.model, claim, statement
        self.other_name = claim.text("equals")  # empty if there is no other model
        self.limit = _read_limit(claim)
        self.other: Model | None = None
        if "equals" in claim.fields:
            self.other = load(locate(claim.text("equals"), "model.toml", claim.folder))
        self.match = {
            k: checked.setting(v, at)
            for k, v, at in checked.named(claim.fields.get("match"), claim.at("match"))
        }
        for value in self.match.values():
            for expr in entries(value):
                model.scope.check(expr, Use.CONSTANT)
        if not has_two_sides(statement):
            raise InputError(
                "a special case compares two sides; write left == right", statement.place
            )
        model.scope.check(statement.args[0], Use.DISTRIBUTION, indices.names)
        (self.other or model).scope.check(statement.args[1], Use.DISTRIBUTION, indices.names)

    def parts(self, statement: Expr) -> list[Expr]:
        """The other model's thresholds are not in our names, so its numbers stand in for them."""
        if self.other is None:
            return [statement]
        ours = self.claim.model.sizes.keys() & self.other.sizes.keys()
        matched = [x for v in self.match.values() for x in entries(v)]
        theirs = [statement.args[1], *guards_and_rates(self.other)]
        numbers = [n for x in self.other.closure(theirs) for n in x.find("num")]
        slots = [slot for name in ours for slot in slots_of(self.claim.model, name)]
        return [statement.args[0], *matched, *numbers, *map(symbol_tree, slots)]

    def _matched(self, other: Model, model: Model) -> Model:
        """The other model takes our values of the same names, and those of `match`."""
        place, ours = self.claim.at("match"), {**model.sizes, **model.parameters}
        values = {name: ours[name] for name in _names_in_common(model, other) if name in ours}
        for name, setting in self.match.items():
            numbers = [read_number(model, expr, place) for expr in entries(setting)]
            values[name] = numbers if isinstance(setting, tuple) else numbers[0]
        return other.given(values, place)

    def on_the_right(self, statement: Expr) -> set[str]:
        """Our sizes and parameters on which the right side depends."""
        model = self.claim.model
        if self.other is None:
            return model.depends_on(statement.args[1])
        matched = [x for value in self.match.values() for x in entries(value)]
        shared = set(_names_in_common(model, self.other)) - self.match.keys()
        return shared | model.depends_on(*matched)

    def comparison(self) -> str:
        """Which model each side is about, and under which conditions; empty for a single model."""
        if self.other is None:
            return ""
        left, right = map(to_text, self._statement.args)
        ours = [*_settings(self.claim, "given"), *map(to_text, assumptions_of(self.claim))]
        if self.limit:
            end = "infinity" if self.limit.to_infinity else "0"
            ours.append(f"{self.limit.name} tending to {end}")
        theirs = _settings(self.claim, "match")
        here, there = (f" ({', '.join(parts)})" if parts else "" for parts in (ours, theirs))
        return f"{left} of this model{here} with {right} of {self.other_name}{there}"

    def remark(self) -> str:
        """Says what is compared, and which of the other model's values the claim does not vary."""
        if self.other is None:
            return ""
        ours = {*self.claim.model.sizes, *self.claim.model.settings, *self.match}
        free = {self.other.spelt(symbol)[0] for symbol in self.other.free}
        own = [name for name in (*self.other.sizes, *sorted(free)) if name not in ours]
        kept = f"; the other model keeps {point_text(self.other.values_of(own))}" if own else ""
        return f"; it compares {self.comparison()}{kept}"

    def _reaches_the_limit(self, chain: Chain, limit: _Tending) -> bool:
        """The assumptions must still hold as the parameter runs off, the others staying put."""
        assumed = conjuncts_of([*self.claim.model.assume, *assumptions_of(self.claim)])
        model = chain.model
        if on_it := [part for part in assumed if limit.name in model.depends_on(part)]:
            model = model.set({limit.name: _FAR if limit.to_infinity else 1 / _FAR})
        return len(chain.states) <= _MOST_STATES and sampling.holds(model, on_it)

    def view(self, trial: Trial) -> Trial | None:
        if self.limit and not self._reaches_the_limit(trial.chain, self.limit):
            return None
        theirs = None
        if self.other is not None:
            matched = self._matched(self.other, trial.chain.model)
            try:
                theirs = Trial(Chain(matched), trial.origin)
            except InputError:  # these sizes are outside the other model's assumptions
                return None
        view = _SpecialTrial(trial.chain, trial.origin, theirs, self.limit)
        view.function_values = trial.function_values
        if trial.peers is not None:
            peers = (self.view(replace(peer, peers=None)) for peer in trial.peers)
            view.peers = list(filter(None, peers))
        return view

    def sides_in(self, trial: RegionTrial, comparison: Expr, env: IndexValues) -> Sides | None:
        if self.limit and len(trial.chain.states) > _MOST_STATES:
            raise NotDecided("its chain is too large to take the limit")
        left = self._limit_in(trial, trial.quantity(comparison.args[0], env))
        if self.other is None:
            return left, self._limit_in(trial, trial.quantity(comparison.args[1], env))
        if (chain := self._other_in(trial, self.other)) is None:
            return None
        theirs = RegionTrial(chain, trial.region, chain.answer)
        if isinstance(right := theirs.quantity(comparison.args[1], env), Matrix):
            right = right.mapped(theirs.number)
        trial.values.divisors += theirs.values.divisors
        return left, right

    def _limit_in(self, trial: RegionTrial, value: AnyNumber) -> AnyNumber:
        """The limit of `value` at every point of the trial's region."""
        if isinstance(value, Matrix):
            return value.mapped(lambda entry: self._limit_in(trial, trial.number(entry)))
        if self.limit is None or isinstance(value, SPECIAL) or value.top.is_zero():
            return value
        region, unknowns = trial.region, trial.values.unknowns
        position = next((k for k, name in unknowns.names.items() if name == self.limit.name), None)
        tied = [c.poly for c in region.conditions]
        tied += [poly for x in region.solved.values() for poly in (x.top, x.bottom)]
        if position is None or position in {*region.solved, *(k for x in tied for k in used_in(x))}:
            raise NotDecided("the parameter that tends to a limit is not free of the others")
        if not used_in(value.top) | used_in(value.bottom) <= unknowns.names.keys():
            raise NotDecided("it has irrational parts")
        top, bottom, growth = _leading_terms(value, position, self.limit.to_infinity)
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
        """The other model's chain, with parameters that are circuits in ours; None if in error."""
        model, evaluator = trial.chain.model, trial.chain.evaluator
        known = {name: evaluator.lookup(name) for name in _names_in_common(model, other)}
        for name, value in self.match.items():
            values = tuple(map(evaluator.value, entries(value)))
            known[name] = values if isinstance(value, tuple) else values[0]
        if not known.keys() <= {*other.sizes, *other.settings}:
            raise NotDecided("`match` sets a definition")
        if self.limit and self.limit.name in circuit.symbols_in(
            x for name in known.keys() & other.settings.keys() for x in entries(known[name])
        ):
            raise NotDecided("the other model has the parameter that tends to a limit")
        sizes = {name: known.pop(name) for name in known.keys() & other.sizes.keys()}
        if any(isinstance(x, Node) for value in sizes.values() for x in entries(value)):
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
