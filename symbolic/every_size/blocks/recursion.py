"""The matrix recursion between the blocks of a block tridiagonal generator.

Write p(k) for the row of the probabilities of level k, and A(k), B(k) and C(k) for the blocks from
level k to itself, up and down. Say that the levels run from 0 to N, and the recursion *ends* at 0.
The balance equations p(k - 1) B(k - 1) + p(k) A(k) + p(k + 1) C(k + 1) = 0 give, from the top down,

    p(k) = p(k - 1) R(k),   R(k) = -B(k - 1) U(k)^-1,   U(k) = A(k) + R(k + 1) C(k + 1),

with U(N) = A(N). U(k) is the generator of the chain while it is watched at level k only, and
stopped once it goes below. So it is regular if every state leads to level 0 (Gaver, Jacobs and
Latouche, 1984). U(0) is the generator of the chain watched at level 0, and p(0) U(0) = 0.

With a column e of ones and w(k) = e + R(k + 1) w(k + 1), the probabilities sum to p(0) w(0) = 1. So
p(0) (w(0) e' - U(0)) = e'. That matrix is regular if the chain has one closed class: a row x that
it sends to 0 has x w(0) = 0, as U(0) e = 0; then x U(0) = 0, so x is a multiple of p(0), and is 0.

All of this holds if some levels are empty, and is the same upside down for a recursion that ends
at the top.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from ergodica.symbolic.algebra.matrices import as_matrix
from ergodica.symbolic.deciding.sizes import Sizes
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.every_size.blocks.levels import BlockSystem
from ergodica.symbolic.every_size.measures import through_means
from ergodica.symbolic.every_size.witnesses import equal
from ergodica.symbolic.fixed_size.blocks import BlockLetters
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr, matrix_call
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures

WORDS = ("block", "dist", "inv", "row", "column")  # the functions that a recursion is written with


@dataclass(eq=False)
class BlockRecursion:
    """`outward` is 1 if the recursion ends at the lowest level, and -1 if at the highest.

    `premises` fills in the fields from `proved` on.
    """

    system: BlockSystem
    outward: int
    proved: bool = False
    doubt: str = ""  # why it is not proved
    fills_levels: bool = False  # whether it is proved that no level is empty
    compared: list[Sizes] = field(default_factory=list)  # where it equals the exact solve
    witnesses: list[Sizes] = field(default_factory=list)  # of the proof, compared too

    @cached_property
    def letters(self) -> BlockLetters:
        return BlockLetters.of(self.system.model)

    @property
    def end(self) -> Expr:
        return self.system.low if self.outward > 0 else self.system.high

    @property
    def far(self) -> Expr:
        """The level at which the recursion starts."""
        return self.system.high if self.outward > 0 else self.system.low

    def level(self, shift: int = 0) -> Expr:
        """The index k, plus `shift`."""
        return tree.add(tree.name(self.letters.level), tree.num(shift))

    def at(self, level: Expr) -> Expr:
        """The condition that the state is in this level."""
        return tree.compare(tree.name(self.system.variable), "==", level)

    def dist(self, level: Expr) -> Expr:
        return matrix_call("dist", self.at(level))

    def block(self, rise: int, shift: int = 0) -> Expr:
        """The block that goes up by `rise` from level k + `shift`, by its name."""
        return tree.call(self.letters.of_rise(rise), self.level(shift))

    @cached_property
    def blocks(self) -> dict[str, Definition]:
        return {
            self.letters.of_rise(rise): Definition(
                (self.letters.level,),
                matrix_call("block", self.at(self.level()), self.at(self.level(rise))),
            )
            for rise in (0, 1, -1)
        }

    @cached_property
    def matrices(self) -> dict[str, Definition]:
        """U, R and w."""
        letters, k, step = self.letters, self.level(), self.outward
        onward = tree.call(letters.ratio, self.level(step))
        at_start = tree.compare(k, ">=" if step > 0 else "<=", self.far)

        def accumulated(own: Expr, beyond: Expr) -> Expr:
            return Expr("if", [at_start, own, tree.add(own, tree.mul(onward, beyond))])

        inverse = matrix_call("inv", tree.call(letters.censored, k))
        ones = matrix_call("column", tree.ONE, self.at(k))
        bodies = {
            letters.censored: accumulated(self.block(0), self.block(-step, step)),
            letters.ratio: tree.neg(tree.mul(self.block(step, -step), inverse)),
            letters.mass: accumulated(ones, tree.call(letters.mass, self.level(step))),
        }
        return {name: Definition((letters.level,), body) for name, body in bodies.items()}

    @property
    def define(self) -> dict[str, Definition]:
        return {**self.blocks, **self.matrices}

    @property
    def levels(self) -> Expr:
        """The condition that k is a level."""
        return Expr("cmp", [self.system.low, self.level(), self.system.high], ("<=", "<="))

    @property
    def other_levels(self) -> Expr:
        """The condition that k is a level, but not the end."""
        low, high = self.system.low, self.system.high
        if self.outward > 0:
            return self.levels.having([self.system.shifted(low, 1), self.level(), high])
        return self.levels.having([low, self.level(), self.system.shifted(high, -1)])

    @property
    def step(self) -> Expr:
        """The equation that gives each of the `other_levels` from its neighbour."""
        ratio = tree.call(self.letters.ratio, self.level())
        before = self.dist(self.level(-self.outward))
        return tree.compare(self.dist(self.level()), "==", tree.mul(before, ratio))

    @property
    def boundary(self) -> Expr:
        product = tree.mul(self.dist(self.end), tree.call(self.letters.censored, self.end))
        return tree.compare(product, "==", tree.ZERO)

    @property
    def normalization(self) -> Expr:
        total = tree.mul(self.dist(self.end), tree.call(self.letters.mass, self.end))
        return tree.compare(total, "==", tree.ONE)

    @property
    def first(self) -> Expr:
        """The equation that gives the level at the end: `boundary` and `normalization`, solved."""
        ones = matrix_call("row", tree.ONE, self.at(self.end))
        mass, censored = (
            tree.call(x, self.end) for x in (self.letters.mass, self.letters.censored)
        )
        inverse = matrix_call("inv", tree.add(tree.mul(mass, ones), tree.neg(censored)))
        return tree.compare(self.dist(self.end), "==", tree.mul(ones, inverse))

    def measure(self, measure: Expr, kept: set[str]) -> Expr:
        """`measure` as sums over the levels, but for the named measures in `kept`."""
        system = self.system

        def mean(reward: Expr) -> Expr:
            k = tree.name(tree.fresh(self.letters.level, tree.free_names(reward)))
            term = tree.mul(self.dist(k), matrix_call("column", reward, self.at(k)))
            return Expr("sum", [term, system.low, system.high], k.value)

        return through_means(system, measure, mean, kept.__contains__)

    def difference(self, chain: Chain) -> str:
        """Where the equations, as they are shown, are false of the exact solve; or else ""."""
        model = chain.model.with_shorthand(self.define)
        own = Chain(model, functions=chain.evaluator.functions, check_where=False)
        reader, solver = Measures(own), LongRun(own)
        end, far = map(own.evaluator.integer, (self.end, self.far))
        for k in range(end, far + self.outward, self.outward):
            sides = []
            for side in (self.first if k == end else self.step).args:
                try:
                    value = reader.quantity(side, {self.letters.level: k})
                except InputError as error:
                    return error.message
                if isinstance(value, UndefinedError):
                    return value.message
                sides.append(solver.values(as_matrix(value)))
            exact, shown = sides
            # Irrational numbers are compared relatively, which a probability of 0 would not allow.
            agree = (equal(a + 1, b + 1) for a, b in zip(exact, shown, strict=True))
            if len(exact) != len(shown) or not all(agree):
                return f"it does not give the probabilities at {self.system.variable} = {k}"
        return ""
