"""Proofs, for every size, of equations between blocks. Three kinds are known.

1. *Balance.* The sum of dist(a)*block(a, c) over some sets a is 0 if each state of c, and each that
   can move into c, lies in just one of those sets: it is the balance equations of the states of c.
2. *Balance, solved for one set*, as in dist(c) == -dist(a)*block(a, c)*inv(block(c, c)). That block
   is regular if every state leads out of c. Multiplied by it, the equation is of the first kind.
3. *The matrix recursion*, as `recursion` writes it, whatever its definitions are called. It holds
   under the premises of `premises`.

For the first two, each side is multiplied out into *words*: products of matrices, in their order,
with a sign. No other algebra is done. Anything else raises `BeyondMethod`.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.every_size.blocks.levels import BlockSystem
from ergodica.symbolic.every_size.blocks.premises import prove_premises
from ergodica.symbolic.every_size.blocks.recursion import WORDS, BlockRecursion
from ergodica.symbolic.every_size.prove.prover import (
    NoProof,
    given_context,
    require_closed_states,
    require_impossible,
)
from ergodica.symbolic.every_size.prove.reaching import Goal, Paths
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.algebra import Env
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import LinearForm, every, negation, some
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.scope import Scope

OTHER_KIND = "there is no prover for this use of matrices"
_MOST_WORDS = 50  # in one product; a balance equation has a few


class _BlockFactor(NamedTuple):
    """The probabilities of `rows`, the block from `rows` to `columns`, or that block's inverse."""

    kind: Literal["dist", "block", "inverse"]
    rows: Goal
    columns: Goal


class _Word(NamedTuple):
    sign: int
    factors: tuple[_BlockFactor, ...]


class _Balance:
    """The proof in one context. Making its words may raise `Split`."""

    def __init__(self, system: System, context: Context) -> None:
        self._system = system
        self._context = context
        self._normalizer = system.normalizer(context)

    def _states(self, condition: Expr, env: Env) -> Goal:
        system = self._system
        return {
            phase: system.condition_for(
                [condition], self._context.also(states), {**env, **system.env(phase)}
            )
            for phase, states in system.states.items()
        }

    def words(self, expr: Expr, env: Env, inside: Sequence[str] = ()) -> list[_Word]:
        """`inside` are the definitions that are being written out."""
        scope = self._system.model.scope

        def of(part: Expr) -> list[_Word]:
            return self.words(part, env, inside)

        if expr == tree.ZERO:
            return []
        if expr.op == "add":
            return [word for term in expr.args for word in of(term)]
        if expr.op == "neg":
            return [_Word(-word.sign, word.factors) for word in of(expr.args[0])]
        if expr.op == "if":
            return of(expr.args[1 if self._normalizer.truth(expr.args[0], env) else 2])
        if expr.op == "mul":
            found = [_Word(1, ())]
            for part in map(of, expr.args):
                found = [_Word(a.sign * b.sign, a.factors + b.factors) for a in found for b in part]
                if not 0 < len(found) <= _MOST_WORDS:  # a factor 0 could hide shapes that misfit
                    raise BeyondMethod(OTHER_KIND)
            return found
        if scope.is_matrix_call(expr) and expr.value in ("dist", "block"):
            sets = [self._states(arg, env) for arg in expr.args]
            return [_Word(1, (_BlockFactor(expr.value, sets[0], sets[-1]),))]
        if scope.is_matrix_call(expr) and expr.value == "inv":
            match of(expr.args[0]):
                case [_Word(sign, (_BlockFactor("block", rows, columns),))]:
                    return [_Word(sign, (_BlockFactor("inverse", rows, columns),))]
        is_global = expr.op == "call" or (expr.op == "name" and expr.value not in env)
        if is_global and expr.value in scope.definitions and expr.value not in inside:
            definition = scope.definitions[expr.value]
            args = [self._normalizer.integer(arg, env) for arg in expr.args]
            own = dict(zip(definition.arguments or (), args, strict=True))
            return self.words(definition.body, own, [*inside, expr.value])
        raise BeyondMethod(OTHER_KIND)

    def _require_same(self, a: Goal, b: Goal) -> None:
        for phase, states in self._system.states.items():
            differ = some(every([x[phase], negation(y[phase])]) for x, y in ((a, b), (b, a)))
            reason = "a block is used for states other than its own"
            require_impossible(self._context, reason, states, differ)

    def _without_inverse(self, words: list[_Word]) -> list[_Word]:
        """`words`, multiplied on the right by the block whose inverse they have."""
        inverses = [word.factors[-1] for word in words if word.factors[-1].kind == "inverse"]
        if not inverses:
            return words
        block = inverses[0]._replace(kind="block")
        for inverse in inverses:
            self._require_same(inverse.rows, block.rows)
            self._require_same(inverse.columns, block.rows)
        outside = {phase: negation(inside) for phase, inside in block.rows.items()}
        if (point := Paths(self._system, self._context).doubtful_sizes(outside)) is not None:
            raise NoProof("could not show that the block has an inverse", point)
        found = []
        for sign, factors in words:
            if factors[-1].kind == "inverse" and len(factors) > 1:
                self._require_same(factors[-2].columns, block.rows)
                found.append(_Word(sign, factors[:-1]))
            else:
                found.append(_Word(sign, (*factors, block)))
        return found

    def prove(self, words: list[_Word]) -> None:
        """That the words sum to 0."""
        system, context = self._system, self._context
        words = self._without_inverse(words)
        kinds = {(word.sign, *(factor.kind for factor in word.factors)) for word in words}
        if kinds not in ({(1, "dist", "block")}, {(-1, "dist", "block")}):
            raise BeyondMethod(OTHER_KIND)
        columns, parts = words[0].factors[1].columns, []
        for _, (dist, block) in words:
            self._require_same(dist.rows, block.rows)
            self._require_same(block.columns, columns)
            parts.append(block.rows)
        for phase, states in system.states.items():
            entering = [
                every([*move.region, system.at_levels(columns[move.target], move.after)])
                for move in system.moves
                if move.phase == phase and move.target in columns
            ]
            involved = every([states, some([columns[phase], *entering])])
            own = [part[phase] for part in parts]
            reason = "could not show that its rows have every state that moves into its columns"
            require_impossible(context, reason, involved, negation(some(own)))
            for pair in itertools.combinations(own, 2):
                require_impossible(context, "it may count a state twice", involved, *pair)


def prove_balance(
    system: System, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point]:
    """Prove equations of the first two kinds. The arguments are as in `prover`."""
    env, context = given_context(system, given, indices)
    require_closed_states(system, context)
    witnesses = []
    for equation in tree.conjuncts(statement):
        if not tree.is_equation(equation):
            raise BeyondMethod(OTHER_KIND)
        net = Expr("add", [equation.args[0], tree.neg(equation.args[1])])

        def words_in(part: Context, net: Expr = net) -> list[_Word]:
            return _Balance(system, part).words(net, env)

        try:
            for part, words in cases(context, words_in, "proving"):
                _Balance(system, part).prove(words)
                witnesses.append(part.smallest())
        except UndefinedError as error:
            raise BeyondMethod(error.message) from None
    return witnesses


def _as_read(expr: Expr) -> Expr:
    """The tree that the printed form of `expr` gives, which may place a minus sign otherwise."""
    return parse(to_text(expr))


class _Likeness:
    """Compares a claim with an equation of a recursion, but for the names of definitions."""

    def __init__(self, recursion: BlockRecursion, scope: Scope) -> None:
        self._recursion = recursion
        self._scope = scope
        self._assumed: set[tuple[str, str]] = set()  # definitions alike, if nothing else differs

    def alike(self, ours: Expr, theirs: Expr, bound: Sequence[str], index: str) -> bool:
        """`bound` are their local names, among which `index` stands for our k."""
        if (ours.op, len(ours.args)) != (theirs.op, len(theirs.args)):
            return False
        if ours == self._recursion.level():
            return theirs.value == index and index not in self._scope.variables
        if ours.op == "call" and ours.value in self._recursion.define:
            same = self._same_definition(ours.value, theirs.value)
        else:
            same = ours.value == theirs.value and (ours.op != "name" or ours.value not in bound)
        pairs = zip(ours.args, theirs.args, strict=True)
        return same and all(self.alike(a, b, bound, index) for a, b in pairs)

    def _same_definition(self, ours: str, theirs: str) -> bool:
        if (ours, theirs) in self._assumed:
            return True
        self._assumed.add((ours, theirs))
        definition = self._scope.definitions.get(theirs)
        if definition is None or not definition.arguments:
            return False
        body = _as_read(self._recursion.define[ours].body)
        return self.alike(body, definition.body, definition.arguments, definition.arguments[0])


def recursion_variable(scope: Scope, statement: Expr) -> str | None:
    """The v of a statement that begins with dist(v == ...), as the recursion's equations do."""
    match next((node for node in statement.walk() if node.op == "call"), None):
        case Expr(value="dist", args=(Expr(op="cmp", args=(Expr(op="name", value=name), _)),)):
            if name in scope.variables and scope.kinds.keys().isdisjoint(WORDS):
                return str(name)
    return None


def prove_recursion(
    system: BlockSystem, statement: Expr, given: Sequence[Expr], indices: Mapping[str, Expr]
) -> list[Point] | None:
    """Prove an equation of the third kind. None if the statement is not one."""
    scope, index = system.model.scope, next(iter(indices), "")
    for outward in (1, -1):
        recursion = BlockRecursion(system, outward)
        for ours in (recursion.step, recursion.first, recursion.boundary, recursion.normalization):
            if _Likeness(recursion, scope).alike(_as_read(ours), statement, list(indices), index):
                _, context = given_context(system, given, indices)
                if ours == recursion.step:
                    k, (low, _, high) = (
                        LinearForm.of(indices[index].value),
                        recursion.other_levels.args,
                    )
                    outside = some([system.compared(k, "<", low), system.compared(k, ">", high)])
                    require_impossible(context, "its range goes beyond the levels", outside)
                return prove_premises(recursion, context, Paths(system, context))
    return None
