"""Claims with matrices are proved only by arguments about matrices.

The provers are called directly, so that a false claim cannot be stopped by a trial before them.
"""

import json
from functools import cache

import pytest
from support.block_models import DOWN, TANDEM, UP, model_with, tables

import ergodica as eg
from ergodica.symbolic.every_size.blocks.claims import prove_balance, prove_recursion
from ergodica.symbolic.every_size.blocks.levels import BlockSystem, JumpSystem
from ergodica.symbolic.every_size.prove.prover import prove_identity
from ergodica.symbolic.every_size.system.system import one_level
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language.parser import parse

SHORTHAND = {"X(j)": "dist(n == j)", "Q(j, l)": "block(n == j, n == l)"}
BALANCE = "X(k - 1)*Q(k - 1, k) + X(k)*Q(k, k) + X(k + 1)*Q(k + 1, k)"
INDEX = {"k": parse("k")}


@cache
def tandem():
    return JumpSystem(eg.Model(**TANDEM, define=SHORTHAND))


@pytest.mark.parametrize(
    ("claim", "where"),
    [
        (f"{BALANCE} == 0", "0 <= k <= K"),
        ("X(0)*Q(0, 0) == -X(1)*Q(1, 0)", "1"),
        ("X(K) == -X(K - 1)*Q(K - 1, K)*inv(Q(K, K))", "1"),
        ("X(k) == (X(k - 1)*Q(k - 1, k) + X(k + 1)*Q(k + 1, k))*inv(-Q(k, k))", "1 <= k < K"),
        ("dist(m > k) == -dist(m == k)*block(m == k, m > k)*inv(block(m > k, m > k))", "k >= 0"),
    ],
)
def test_true_balance_equations_are_proved(claim, where):
    assert prove_balance(tandem(), parse(claim), [parse(where)], INDEX)


@pytest.mark.parametrize(
    "claim",
    [
        "X(k - 1)*Q(k - 1, k) + X(k)*Q(k, k) == 0",
        f"{BALANCE} + X(k)*Q(k, k) == 0",
        f"{BALANCE} + X(500)*Q(500, k) == 0",
        f"{BALANCE} + X(k + 2)*Q(k + 3, k) == 0",
        f"{BALANCE} + X(k + 2)*Q(k + 2, k + 1) == 0",
        f"{BALANCE} + 0*(X(k) + Q(k, k)) == 0",
        f"{BALANCE} != 0",
        f"{BALANCE} == 1",
        "X(k - 1)*Q(k - 1, k) + X(k)*Q(k, k) == X(k + 1)*Q(k + 1, k)",
        "Q(k - 1, k)*X(k - 1) + Q(k, k)*X(k) + Q(k + 1, k)*X(k + 1) == 0",
        "X(K) == -X(K - 1)*inv(Q(K, K))*Q(K - 1, K)",
        "X(K) == X(K - 1)*Q(K - 1, K)*inv(Q(K, K))",
        "X(K) == -X(K - 1)*Q(K - 1, K)*inv(Q(0, 0))",
        "dist(n >= k) == -dist(n < k)*block(n < k, n >= k)*inv(block(n >= k, n >= k))",
    ],
)
def test_false_ones_are_not(claim):
    with pytest.raises(BeyondMethod):
        prove_balance(tandem(), parse(claim), [parse("0 <= k <= K")], INDEX)


def test_a_jump_into_the_columns_must_be_counted():
    system = JumpSystem(model_with([UP, DOWN, ("n == 90", {"n": 0}, "a")], define=SHORTHAND))
    with pytest.raises(BeyondMethod, match="every state that moves"):
        prove_balance(system, parse("X(0)*Q(0, 0) + X(1)*Q(1, 0) == 0"), [], {})


@pytest.mark.parametrize(
    "claim", ["G(K)*H(K) == H(K)*G(K)", "F*G(1) == G(1)*F", "F - F == 0", "mean(rows(F)) == 1"]
)
def test_normal_forms_decline_matrices_however_they_are_hidden(claim):
    define = {
        "F": "block(n >= 0, n >= 0)",
        "G(j)": "F if j <= 0 else G(j - 1)*transpose(F)",
        "H(j)": "F if j <= 0 else H(j - 1)*F",
    }
    system = one_level(model_with([UP, DOWN], define=define))
    with pytest.raises(BeyondMethod, match="matrices"):
        prove_identity(system, parse(claim), [], {})
    with pytest.raises(BeyondMethod):
        system.normalizer(system.domain).value(parse(claim))
    assert prove_identity(system, parse("prob(n >= 0) == 1"), [], {})


@cache
def derived():
    return eg.derive(model_with([UP, DOWN]), general=True, blocks="n").cases[0]


def test_the_recursion_is_recognised_only_as_it_is_and_where_its_premises_hold():
    def prove(rules, define, where="1 <= k <= K"):
        system = BlockSystem(model_with(rules, define=define), "n")
        step = parse("dist(n == k) == dist(n == k - 1)*R(k)")
        return prove_recursion(system, step, [parse(where)], INDEX)

    define = derived()["define"]
    assert prove([UP, DOWN], define)
    assert prove([UP, DOWN], {**define, "C(k)": "block(n == k, n == k + 1)"}) is None
    assert prove([UP, DOWN], {**define, "R(k)": "-B(k - 1)*inv(A(k))"}) is None
    with pytest.raises(BeyondMethod, match="beyond the levels"):
        prove([UP, DOWN], define, "0 <= k <= K")
    with pytest.raises(BeyondMethod, match="every state leads"):
        prove([UP, ("n > 0 and n != 70", {"n": "n - 1"}, "b")], define)


def test_the_verdicts_on_a_pasted_recursion(tmp_path):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items()) + "}"
        return json.dumps(value)

    case = derived()
    first, step = (f"{piece['left']} == {piece['formula']}" for piece in case["pieces"])
    claims = [{"formula": step, "for": case["pieces"][1]["for"]}, {"formula": first}]
    claims += [{"formula": x} for x in (case["normalization"], "dist(n >= 0)*ones(K + 1, 1) == 1")]
    model = "\n".join(f"{key} = {toml(value)}" for key, value in tables([UP, DOWN]).items())
    (tmp_path / "model.toml").write_text(model)
    (tmp_path / "claims.toml").write_text(
        f'model = "model.toml"\ndefine = {toml(case["define"])}\n'
        f"claims = [{', '.join(map(toml, claims))}]"
    )
    outcomes = eg.verify(tmp_path).papers[0].claims
    assert [outcome.verdict for outcome in outcomes] == ["proved"] * 3 + ["confirmed"]
    assert "no prover for this use of matrices" in outcomes[-1].detail
