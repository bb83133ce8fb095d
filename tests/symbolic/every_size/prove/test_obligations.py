"""Single steps of a proof, on chains and recursions whose answers can be seen by hand."""

from dataclasses import replace

import pytest
from support.chains import birth_death

import ergodica as eg
from ergodica.symbolic.every_size.prove.reaching import Paths
from ergodica.symbolic.every_size.prove.recursion import Recursion
from ergodica.symbolic.every_size.system.system import one_level
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.every_size.terms.normalizer import Normalizer
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Definition


@pytest.mark.parametrize(
    ("up", "down", "unique"),
    [("lambda", "mu", True), ("lambda*n", "mu", True), ("lambda*n", "mu*(K - n)", False)],
)
def test_one_absorbing_end_leaves_one_closed_class_and_two_do_not(up, down, unique):
    model = eg.Model(
        assume="K >= 2",
        sizes={"K": 4},
        parameters={"lambda": 1, "mu": 1},
        states={"variables": {"n": "0..K"}, "initial": {"n": 1}},
        transitions={
            "up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": up},
            "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
        },
    )
    system = one_level(model)
    assert Paths(system, system.domain).one_order_will_do() == unique


def examined(body):
    system = one_level(birth_death(4))
    meanings = replace(
        system.meanings,
        definitions={"f": Definition(("x",), parse(body))},
        recursive={"f": Sign.UNKNOWN},
    )
    return Recursion(meanings, system.domain, {}), system.domain


@pytest.mark.parametrize(
    "body",
    [
        "f(x - 1) + 1",
        "1 if x <= 0 else f(x + 1)",
        "1 if x <= 0 else f(x)",
        "1 if x <= 0 else f(2*x)",
        "1 if x <= 0 or x >= K else f(x - 1) + f(x + 1)",
    ],
)
def test_a_recursion_that_may_not_end_is_refused(body):
    with pytest.raises(BeyondMethod, match="recursion of 'f'"):
        examined(body)


def test_a_recursion_has_the_sign_that_induction_gives():
    assert examined("1 if x <= 0 else mu*f(x - 1)")[0].meanings.recursive["f"] == Sign.NONNEGATIVE
    assert examined("1 if x <= 0 else f(x - 1) - mu")[0].meanings.recursive["f"] == Sign.UNKNOWN


@pytest.mark.parametrize(("factor", "true"), [("mu^2", True), ("mu", False)])
def test_unfolding_cancels_only_a_true_identity(factor, true):
    recursion, domain = examined("1 if x <= 0 else mu*f(x - 1)")
    normalizer = Normalizer(recursion.meanings, domain.also(LinearForm.of("K") - 3))
    difference = normalizer.of(parse(f"f(K + 2) - {factor}*f(K)"))
    assert recursion.vanishes(normalizer, difference) == true
