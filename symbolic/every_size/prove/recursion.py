"""Recursive definitions in a proof: that they end and have values, and how they are unfolded.

A recursive definition here has one integer argument, and a call of it is an atom. To *unfold* the
call is to replace it by the body at that argument. That is sound only if the definition determines
a value, so `Recursion` first shows the following, for every argument in the definition's domain.

It ends. Definitions that call one another form a *group*. Each call within a group must change the
argument by a constant, and all in one direction. Every cycle of calls must contain one that changes
the argument, and one that is made only while the argument is short of a bound in that direction.

It has a value, and a sign. This is an induction along the calls, which is valid because they end.
Assume that no call is negative, and evaluate each body by cases. That shows its divisors not to be
0, and gives its sign. If a body may be negative, drop the assumption for it and start again.

To show that an expression with such calls is 0, `Recursion.vanishes` unfolds them until it cancels.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.quotients import Quotient, powers_of, replaced
from ergodica.symbolic.every_size.terms.atoms import Poly, RecursiveAtom, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, cases
from ergodica.symbolic.every_size.terms.linear import LinearForm, between
from ergodica.symbolic.every_size.terms.normalizer import Meanings, Normalizer
from ergodica.symbolic.language import tree

_MOST_TERMS = 30_000  # of a polynomial on its way to 0; past this the proof is given up
_UNFOLDINGS_EACH = 10  # for each definition, in one attempt, which must end even if nothing cancels
_ARGUMENT = "#argument"

# Calls of one group whose arguments differ by constants: the group, and their common part.
_Ladder: TypeAlias = tuple[int, LinearForm]


class _Call(NamedTuple):
    """A call that the body of `caller` makes in one of its cases."""

    caller: str
    callee: str
    step: int | None  # the change in the argument, if it is constant
    bounded: frozenset[int]  # the directions in which the caller's argument is bounded in that case


class _Standing(NamedTuple):
    """Where a definition stands in the order of unfolding."""

    group: int  # a group has a lower number than those that it calls
    direction: int  # 1 or -1: how the argument changes as the group's calls are unfolded
    rank: int  # within the group, lower than those that it calls with the same argument


def _callers_first(calls: list[_Call], names: list[str]) -> list[str]:
    """`names`, each before those that it calls. Raises `BeyondMethod` if `calls` have a cycle."""
    graph = {name: [c.caller for c in calls if c.callee == name] for name in names}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError:
        raise BeyondMethod(f"could not show that the recursion of '{names[0]}' ends") from None


def _show_ending(calls: list[_Call], names: list[str]) -> dict[str, _Standing]:
    """Find the groups, and show that each ends; else raise `BeyondMethod`."""
    reached = {name: {name} | {c.callee for c in calls if c.caller == name} for name in names}
    for middle in names:
        for name in names:
            if middle in reached[name]:
                reached[name] |= reached[middle]
    standings: dict[str, _Standing] = {}
    for name in sorted(names, key=lambda n: -len(reached[n])):
        if name in standings:
            continue
        members = [n for n in names if n in reached[name] and name in reached[n]]
        inner = [c for c in calls if c.caller in members and c.callee in members]
        ways = {1 if c.step > 0 else -1 for c in inner if c.step}
        if len(ways) > 1 or any(c.step is None for c in inner):
            raise BeyondMethod(f"the recursion of '{name}' does not run one way by fixed steps")
        direction, group = next(iter(ways), 1), len(standings)
        # Neither the calls without a bound, nor those without a step, may form a cycle.
        _callers_first([c for c in inner if direction not in c.bounded], members)
        for rank, member in enumerate(_callers_first([c for c in inner if c.step == 0], members)):
            standings[member] = _Standing(group, direction, rank)
    return standings


class Recursion:
    """Examines the recursive definitions of `meanings`, or raises `BeyondMethod`.

    `domains` has the least and the greatest argument of those that are pieces of a distribution.
    The others are examined on all integers. The attribute `meanings` is the argument of that name,
    with the sign that was proved for each definition.
    """

    def __init__(
        self,
        meanings: Meanings,
        context: Context,
        domains: Mapping[str, tuple[LinearForm, LinearForm]],
    ) -> None:
        self._domains = domains
        signs = dict.fromkeys(meanings.recursive, Sign.NONNEGATIVE)
        while True:
            self.meanings = replace(meanings, recursive=dict(signs))
            calls: list[_Call] = []
            for name in signs:
                within = context.also(*self._in_domain(name))
                examined = cases(within, partial(self._examine, name), "checking recursions")
                for _, (sign, made) in examined:
                    signs[name] = min(signs[name], sign)
                    calls += made
            if signs == self.meanings.recursive:
                break
        self._standings = _show_ending(calls, list(signs))

    def _in_domain(self, name: str) -> Sequence[LinearForm]:
        if name not in self._domains:
            return ()
        low, high = self._domains[name]
        return between(low, LinearForm.of(_ARGUMENT), high)

    def _examine(self, name: str, context: Context) -> tuple[Sign, list[_Call]]:
        """The sign of a definition's body in one case, and the calls that it makes there."""
        normalizer, definition = Normalizer(self.meanings, context), self.meanings.definitions[name]
        if definition.arguments is None or len(definition.arguments) != 1:
            raise BeyondMethod(f"'{name}' is recursive, and not a function of one integer")
        argument = normalizer.integer(tree.name(_ARGUMENT))
        value = normalizer.value(definition.body, {definition.arguments[0]: argument})
        bounded = frozenset(-1 if x[_ARGUMENT] > 0 else 1 for x in context.literals if x[_ARGUMENT])
        steps = [(callee, at - argument) for callee, at in normalizer.recursive_calls]
        calls = [_Call(name, to, None if d.terms else d.constant, bounded) for to, d in steps]
        return normalizer.sign(value, 0), calls

    def vanishes(
        self, normalizer: Normalizer, value: Quotient, own: tuple[str, LinearForm] | None = None
    ) -> bool:
        """Whether `value` was shown to be 0, by unfolding its calls, the outermost first.

        Unfolding must stop somewhere, and the calls that are left are unknowns. The first attempt
        goes no deeper than the deepest call in `value`. The second takes the definitions without a
        domain one step further. How far to go affects only whether a proof is found.

        `own` is the piece and the level that `value` is the balance of. The probabilities that it
        is defined from are at first kept as unknowns, which keeps the polynomials small.
        """
        if value.top.is_zero() or not self._standings:
            return value.top.is_zero()
        behind = None
        if own and own[0] in self._standings:
            behind = own[1] + self._standings[own[0]].direction
        with limits.limits(terms=_MOST_TERMS):
            return any(
                self._cancels(normalizer, value.top, {}, kept, slack)
                for kept, slack in dict.fromkeys([(behind, 0), (behind, 1), (None, 0), (None, 1)])
            )

    def _ladder(self, call: RecursiveAtom) -> _Ladder:
        return self._standings[call.name].group, LinearForm(0, call.argument.terms)

    def _depth(self, call: RecursiveAtom) -> int:
        """How far along its ladder a call lies. Unfolding gives calls that are at least as deep."""
        return call.argument.constant * self._standings[call.name].direction

    def _turn(self, call: RecursiveAtom) -> tuple[int, int, int]:
        """A key by which a call comes before those that its unfolding gives."""
        standing = self._standings[call.name]
        return standing.group, self._depth(call), standing.rank

    def _cancels(
        self,
        normalizer: Normalizer,
        residual: Poly,
        deepest: dict[_Ladder, int],
        kept: LinearForm | None,
        slack: int,
    ) -> bool:
        """One attempt of `vanishes`, on the polynomial `residual`.

        `deepest` has the depth that calls may reach on each ladder met so far. Pieces are not
        unfolded at the level `kept`, and other definitions may go `slack` steps deeper.
        """

        def calls(*polys: Poly) -> list[RecursiveAtom]:
            return [a for a in normalizer.ring.atoms_in(*polys) if isinstance(a, RecursiveAtom)]

        def depths(ladder: _Ladder, *polys: Poly) -> list[int]:
            return [self._depth(call) for call in calls(*polys) if self._ladder(call) == ladder]

        def cancels(part: Poly) -> bool:
            return self._cancels(normalizer, part, dict(deepest), kept, slack)

        for count in range(_UNFOLDINGS_EACH * (len(self._standings) + 1)):
            progress.report("unfolding recursions", count)
            if (call := min(calls(residual), key=self._turn, default=None)) is None:
                break
            ladder, is_piece = self._ladder(call), call.name in self._domains
            if ladder not in deepest:
                deepest[ladder] = max(depths(ladder, residual))
                if not is_piece:
                    deepest[ladder] += slack
                elif kept is not None and kept.terms == call.argument.terms:
                    depth_kept = kept.constant * self._standings[call.name].direction
                    deepest[ladder] = max(deepest[ladder], depth_kept)
            is_kept = is_piece and call.argument == kept
            body = call.value if is_kept else normalizer.quotient(normalizer.unfolded(call))
            coefficients = powers_of(residual, call.position)
            if is_kept or any(d > deepest[ladder] for d in depths(ladder, body.top, body.bottom)):
                # This call stays an unknown, so the coefficient of each of its powers must vanish.
                return all(map(cancels, coefficients))
            # The body's denominator is not 0, so only the numerator of the result matters.
            common = reduce(Poly.gcd, coefficients)
            residual = replaced(residual / common, call.position, body).top
            if calls(common):  # it is enough for either factor to vanish
                return cancels(residual) or cancels(common)
        return residual.is_zero()
