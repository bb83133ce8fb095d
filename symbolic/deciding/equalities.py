"""Equations among the assumptions, solved for a parameter, which then follows the others.

`rho == 1` becomes `lambda = mu`, and `lambda^2 == 2*mu^2` becomes `lambda = (2*mu^2)^(1/2)`. Only
an equation with exactly one positive solution is solved, so no allowed value is lost. Any other is
left among the conditions, where `regions` deals with it by cases.

The difference of the two sides is factored, and factors of one sign are dropped. If one factor is
left, it is solved for a parameter x in which it is linear, or a x^d + c, or a x^2 + b x + c. In the
last two, a and c must plainly have opposite signs, which leaves exactly one positive root. A linear
equation has one root of any sign, so the condition that it be positive takes the equation's place.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, run
from ergodica.symbolic.algebra.quotients import Quotient, QuotientField, factored, powers_of
from ergodica.symbolic.deciding.unknowns import Poly, one_sign
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.fixed_size.polynomials import QuotientWriter
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_TERMS = 200  # of an equation that is worth solving; a longer one stays a condition


def solved(
    model: Model, conditions: Sequence[Expr], at_these_sizes: bool = False
) -> tuple[Model, list[Expr]]:
    """`model` with its own equations and those of `conditions` made true, and what is left.

    The solutions hold for every size, unless only the model's present sizes matter.
    """
    own = tree.conjuncts_of(model.assume)
    others = tree.conjuncts_of(conditions)
    for equation in filter(tree.is_equation, [*own, *others]):
        signed = sampling.signed_parameters(model, others)
        solution = _as_stated(model, equation) or _isolated(model, equation, signed, at_these_sizes)
        if solution is None:
            continue
        symbol, value = solution
        home = own if equation in own else others
        home.remove(equation)
        if symbol not in signed and _may_be_negative(model, value):
            home.append(tree.compare(value, ">", tree.ZERO))
        model = model.given({symbol: value}, equation.place or Place()).changed(assume=tuple(own))
    return model, others


def _may_be_negative(model: Model, value: Expr) -> bool:
    """A number, or minus something, has the sign that its author meant."""
    if value.op == "neg" or not model.depends_on(value):
        return False
    inside = (node for expr in model.closure([value]) for node in expr.walk())
    return any(n.op in ("neg", "call", "if") or n.value in model.sizes for n in inside)


def _as_stated(model: Model, equation: Expr) -> tuple[str, Expr] | None:
    """The parameter and its value, if the equation is written as solved for one."""
    for side, other in (equation.args, equation.args[::-1]):
        symbol = to_text(side)
        if symbol in model.free and side.value not in model.depends_on(other):
            return symbol, other
    return None


def _isolated(
    model: Model, equation: Expr, signed: set[str], at_these_sizes: bool
) -> tuple[str, Expr] | None:
    """A parameter and its value, by factoring. Sizes are symbols too, unless `at_these_sizes`."""
    evaluator = Evaluator(model, model.free)
    if not at_these_sizes:
        varying = [name for name in model.sizes if name not in {*model.fixed, *model.scope.lists}]
        evaluator.constants.update({name: circuit.symbol(name) for name in varying})
        if model.depends_on(equation) & model.sizes.keys() & model.scope.lists - model.fixed:
            return None
    with suppress(InputError, LimitError), limits.limits(terms=_TERMS):
        gap = evaluator.value(equation.args[0]) - evaluator.value(equation.args[1])
        field = QuotientField([gap], model.free)
        (value,) = run([gap], field, field.symbol)
        if isinstance(value, SPECIAL) or field.opaque or value.top.is_zero():
            return None
        positive = {k for k, name in enumerate(field.names) if name in set(model.free) - signed}
        factors = [f for f, _ in factored(value.top)[1] if not one_sign(f, positive)]
        if len(factors) == 1:
            return next(_roots(factors[0], field, positive), None)
    return None


def _roots(poly: Poly, field: QuotientField, positive: set[int]) -> Iterator[tuple[str, Expr]]:
    """Solutions that are the only positive ones: rational ones first, and then radicals."""
    writer = QuotientWriter(field)

    def written(top: Poly, bottom: Poly) -> Expr:
        return writer.factored(Quotient(top, field.one) / Quotient(bottom, field.one))

    for position in sorted(positive, key=lambda k: (poly.degrees()[k], k)):
        if poly.degrees()[position] < 1:
            continue
        last, *middle, first = powers_of(poly, position)
        degree, name = len(middle) + 1, field.names[position]
        lead = one_sign(first, positive)
        opposite = lead != 0 and lead == -one_sign(last, positive)
        if lead and degree == 1:
            yield name, written(-last, first)
        elif opposite and all(c.is_zero() for c in middle):
            yield name, tree.power(written(-last, first), tree.num(Fraction(1, degree)))
        elif opposite and degree == 2:
            root = tree.call("sqrt", written(middle[0] ** 2 - 4 * first * last, field.one))
            top = tree.add(root, written(-lead * middle[0], field.one))
            yield name, tree.div(top, written(2 * lead * first, field.one))
