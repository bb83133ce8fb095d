"""Provisos: what the rates need of the parameters beyond their being positive, such as `p < 1`.

A factor of a rate that depends only on the parameters, and whose sign is not known, is assumed to
keep the sign that it has at the model's own values. A result that relies on this says so.
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.symbolic.every_size.system.sizes import SymbolicSizes
from ergodica.symbolic.every_size.terms.atoms import Poly
from ergodica.symbolic.every_size.terms.context import Context
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import sampling


def provisos_of(sizes: SymbolicSizes, domain: Context, rates: Sequence[Expr]) -> tuple[Expr, ...]:
    normalizer, found = sizes.normalizer(domain, splitting=False), []
    ring = normalizer.ring
    bases = [  # of powers that stand unexpanded, such as (1 - p)^n
        power.args[0]
        for rate in rates
        for power in rate.find("pow")
        if power.args[1].op != "num"
        if tree.free_names(power.args[0]) <= sizes.model.scope.kinds.keys()
    ]

    def side(poly: Poly) -> Expr:
        """The sum of the terms of `poly` that have a plus sign."""
        terms = [c * ring.monomial(powers) for powers, c in ring.terms(poly) if c > 0]
        return normalizer.writer.tree(ring.of(sum(terms, 0 * poly)))

    for expr in dict.fromkeys([*rates, *bases]):
        for poly, power in ring.factors(normalizer.of(expr))[1]:
            if ring.integers_in(poly) or normalizer.signs.oriented(poly, domain)[1]:
                continue
            plus, minus = side(poly), side(-poly)
            for op in ("<", ">") if power % 2 else ("!=",):
                if sampling.holds(sizes.model, [test := tree.compare(plus, op, minus)]):
                    found.append(test)
    return tuple(dict.fromkeys(found))
