"""Recursive definitions in a proof: that they end and have values, and how they are unfolded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from graphlib import CycleError, TopologicalSorter

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.quotients import Quotient, times
from ergodica.symbolic.every_size.terms.algebra import Algebra, Theory
from ergodica.symbolic.every_size.terms.atoms import Atom, Poly, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, cases
from ergodica.symbolic.every_size.terms.linear import Condition, Lin
from ergodica.symbolic.language import tree

_TERMS = 30_000  # of a residual on its way to 0
_ARGUMENT = "#argument"


@dataclass(frozen=True)
class _Call:
    caller: str
    callee: str
    step: int | None  # the change in the argument, if it is constant
    bounded: frozenset[int]  # the directions in which the caller's argument is bounded there


def _order(calls: list[_Call], names: list[str]) -> list[str]:
    graph = {
        name: [c.caller for c in calls if c.callee == name and c.caller in names] for name in names
    }
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError:
        raise BeyondMethod(f"could not show that the recursion of '{names[0]}' ends") from None


class Recursion:
    """Examines the recursive definitions of `theory`, each on its domain or on all integers.

    A group of definitions that call one another must move its argument one way only, and meet a
    bound on every cycle. `theory` then has, for each, the sign that induction proves.
    """

    def __init__(
        self, theory: Theory, context: Context, domains: Mapping[str, tuple[Lin, Lin]]
    ) -> None:
        self._domains = domains
        signs = dict.fromkeys(theory.recursive, Sign.NONNEGATIVE)
        while True:
            self.theory = replace(theory, recursive=dict(signs))
            calls: list[_Call] = []
            for name in signs:
                x = Lin.of(_ARGUMENT)
                within: list[Condition] = (
                    [x - domains[name][0], domains[name][1] - x] if name in domains else []
                )
                for _, (sign, made) in cases(
                    context.also(*within), lambda c: self._examine(name, c), "checking recursions"
                ):
                    signs[name] = min(signs[name], sign)
                    calls += made
            if signs == self.theory.recursive:
                break
        self._arrange(calls, list(signs))

    def _examine(self, name: str, context: Context) -> tuple[Sign, list[_Call]]:
        algebra, definition = Algebra(self.theory, context), self.theory.definitions[name]
        if len(definition.arguments or ()) != 1:
            raise BeyondMethod(f"'{name}' is recursive, and not a function of one integer")
        argument = algebra.integer(tree.name(_ARGUMENT))
        value = algebra.value(definition.body, {(definition.arguments or ("",))[0]: argument})
        bounded = frozenset(-1 if x[_ARGUMENT] > 0 else 1 for x in context.literals if x[_ARGUMENT])
        calls = []
        for callee, at in algebra.calls:
            step = at - argument
            calls.append(_Call(name, callee, None if step.terms else step.constant, bounded))
        return algebra.sign(value, 0), calls

    def _arrange(self, calls: list[_Call], names: list[str]) -> None:
        below = {name: {name} | {c.callee for c in calls if c.caller == name} for name in names}
        for middle in names:
            for name in names:
                if middle in below[name]:
                    below[name] |= below[middle]
        self._group: dict[str, int] = {}
        self._direction: dict[str, int] = {}
        self._rank: dict[str, int] = {}
        for name in sorted(names, key=lambda n: -len(below[n])):
            if name in self._group:
                continue
            members = [n for n in names if n in below[name] and name in below[n]]
            inner = [c for c in calls if c.caller in members and c.callee in members]
            ways = {
                None if c.step is None else 1 if c.step > 0 else -1 for c in inner if c.step != 0
            }
            if None in ways or len(ways) > 1:
                raise BeyondMethod(f"the recursion of '{name}' does not run one way by fixed steps")
            direction = next(iter(ways), None) or 1
            _order([c for c in inner if direction not in c.bounded], members)
            number = len(self._group)
            for rank, member in enumerate(_order([c for c in inner if c.step == 0], members)):
                self._group[member], self._direction[member], self._rank[member] = (
                    number,
                    direction,
                    rank,
                )

    def _reach(self, atom: Atom) -> tuple[tuple[int, Lin], int]:
        """Which run of calls an atom belongs to, and how far along it lies."""
        name, argument = atom.data
        return (self._group[name], Lin(0, argument.terms)), argument.constant * self._direction[
            name
        ]

    def vanishes(
        self, algebra: Algebra, value: Quotient, own: tuple[str, Lin] | None = None
    ) -> bool:
        """Unfold calls, outermost first, until `value` is 0 or only the furthest calls are left.

        `own` is the call that `value` is about. The calls that it is defined from are first left
        as unknowns, which keeps the polynomials small. If that fails they are unfolded too, and
        the definitions without a domain one step further than they occur.
        """
        if value.top.is_zero() or not self._group:
            return value.top.is_zero()
        behind = own[1] + self._direction[own[0]] if own and own[0] in self._group else None
        with limits.limits(terms=_TERMS):
            for kept, slack in dict.fromkeys([(behind, 0), (behind, 1), (None, 0), (None, 1)]):
                if self._vanishes(algebra, value.top, {}, kept, slack):
                    return True
        return False

    def _vanishes(
        self,
        algebra: Algebra,
        residual: Poly,
        furthest: dict[tuple[int, Lin], int],
        kept: Lin | None,
        slack: int,
    ) -> bool:
        ring = algebra.ring

        def calls(*polys: Poly) -> list[Atom]:
            return [atom for atom in ring.atoms_in(*polys) if atom.kind == "recursive"]

        for count in range(10 * len(self._group) + 10):
            progress.report("unfolding recursions", count)
            if not (atoms := calls(residual)):
                break
            atom = min(
                atoms,
                key=lambda a: (self._group[a.data[0]], self._reach(a)[1], self._rank[a.data[0]]),
            )
            run = self._reach(atom)[0]
            if run not in furthest:
                furthest[run] = max(far for own, far in map(self._reach, atoms) if own == run)
                if atom.data[0] not in self._domains:
                    furthest[run] += slack
                elif kept is not None and kept.terms == run[1].terms:
                    furthest[run] = max(
                        furthest[run], kept.constant * self._direction[atom.data[0]]
                    )
            given = atom.data[0] in self._domains and atom.data[1] == kept
            body = atom.value if given else algebra.quotient(algebra.unfolded(atom))
            made = map(self._reach, calls(body.top, body.bottom))
            if given or any(own == run and far > furthest[run] for own, far in made):
                # This call stays an unknown, so the coefficient of each of its powers must vanish.
                parts = ring.powers_of(residual, atom)
                return all(
                    self._vanishes(algebra, part, dict(furthest), kept, slack) for part in parts
                )
            common = reduce(Poly.gcd, ring.powers_of(residual, atom))
            residual = substituted(algebra, residual / common, atom, body)
            if calls(common):  # it is enough for either factor to vanish
                return any(
                    self._vanishes(algebra, part, dict(furthest), kept, slack)
                    for part in (residual, common)
                )
        return residual.is_zero()


def substituted(algebra: Algebra, poly: Poly, atom: Atom, value: Quotient) -> Poly:
    """A polynomial such that, where it is 0, `poly` is 0 with `value` in place of `atom`."""
    coefficients = list(algebra.ring.powers_of(poly, atom))
    if len(coefficients) < 2:
        return poly
    result, below = coefficients.pop(), algebra.ring.one
    for coefficient in reversed(coefficients):
        below = times(below, value.bottom)
        result = times(result, value.top) + times(coefficient, below)
    return result if result.is_zero() else result / result.gcd(below)
