"""The matrix recursion is proved just where its premises hold, and gives the chain's numbers."""

import re
from fractions import Fraction

import numpy as np
import pytest
from support.block_models import DOWN, TANDEM, UP, model_with

import ergodica as eg
from ergodica.symbolic.every_size.blocks import premises
from ergodica.symbolic.every_size.blocks.recursion import BlockRecursion


def recursion(model, variable="n", *measures, **options):
    return eg.derive(model, *measures, general=True, blocks=variable, **options)


def test_the_printed_recursion_and_measures_hold_when_pasted_into_the_model():
    measures = ["mean(n*m)", "var(m)", "throughput(rule1)"]
    (case,) = recursion(eg.Model(**{**TANDEM, "assume": "1 <= K <= 4"}), "m", *measures).cases
    assert case["proved"] and case["levels"] == {"low": "0", "high": "K"}
    model = eg.Model(**TANDEM, define=case["define"]).set(K=4)
    shown = [*case["measures"].values(), f"entry({case['pieces'][0]['formula']}*R(1), 3)"]
    exact = eg.solve(model, [*measures, "P[2, 1]"], exact=True)
    assert list(eg.solve(model, shown, exact=True).values()) == list(exact.values())


def test_three_variables():
    move = ("m > 0 and j < 2", {"m": "m - 1", "j": "j + 1"}, "a")
    rules = [UP, ("n > 0 and m < K", {"n": "n - 1", "m": "m + 1"}, "b"), move]
    rules.append(("j > 0", {"j": "j - 1"}, "j*b"))
    variables = {"n": "0..K", "m": "0..K", "j": "0..J"}
    model = model_with(rules, variables, assume="1 <= K <= 2", sizes={"K": 2, "J": 2})
    result = recursion(model, "m")
    assert result.proved and result.cases[0]["levels"]["high"] == "K"
    assert "J" in result.notes[0]  # with J < 2 the third rule leaves the range


@pytest.mark.parametrize(
    "rules",
    [
        [UP],
        [UP, ("n > 0", {"n": "n - 1"}, "(K - n)*b")],
        [UP, ("n > 0", {"n": "n - 1"}, "(n - 9)^2")],
    ],
    ids=["never down", "absorbed at the top", "a rate that vanishes at n = 9"],
)
def test_the_recursion_ends_at_the_top_if_the_bottom_is_left_for_good(rules):
    (case,) = recursion(model_with(rules)).cases
    assert case["proved"] and case["end"] == "K"


@pytest.mark.parametrize(
    ("rules", "fact"),
    [
        (
            [UP, DOWN, ("K == 40 and n == 7", {"n": "n + 2"}, "a")],
            "at K=40, 'rule2' moves n from 7 to 9",
        ),
        (
            [("n < K and n != 20", {"n": "n + 1"}, "a"), ("n > 1", {"n": "n - 1"}, "b"),
             ("n == 0 and K == 30", {"n": 21}, "a")],
            "at K=30, 'rule2' moves n from 0 to 21",
        ),
    ],
)  # fmt: skip
def test_a_jump_at_one_size_is_found(rules, fact):
    with pytest.raises(eg.InputError, match=re.escape(fact)):
        recursion(model_with(rules))


def test_one_closed_class_in_the_middle_is_not_enough():
    rules = [("i != 1", {"i": 1}, "a"), UP, ("n > 1", {"n": "n - 1"}, "b")]
    rules.append(("i == 1 and n == 0", {"i": 2, "n": 1}, "a"))
    with pytest.raises(eg.InputError, match=r"never leads to i = 0.*never leads to i = 2"):
        recursion(model_with(rules, {"i": "0..2", "n": "0..K"}), "i")


def test_two_closed_classes_at_one_size_are_found():
    rules = [UP, DOWN, ("i == 0", {"i": 1}, "a"), ("i == 0", {"i": 2}, "a")]
    rules.append(("i == 2", {"i": 1}, "abs(K - 33)*a"))
    with pytest.raises(eg.InputError, match="at K=33, the chain has 2 closed classes"):
        recursion(model_with(rules, {"i": "0..2", "n": "0..K"}))


def test_a_doubt_at_a_size_too_large_to_try_is_not_proved():
    result = recursion(model_with([UP, DOWN, ("K == 10^6 and n == 0", {"n": 2}, "a")]))
    assert not result.proved and "NOT proved" in str(result)
    assert "K=1000000" in result.cases[0]["not_proved_because"]


def test_a_rate_that_may_vanish_at_some_parameters_gives_a_proviso():
    result = recursion(model_with([UP, ("n > 0", {"n": "n - 1"}, "b - a")]))
    assert result.cases[0]["provisos"] in (["a < b"], ["b > a"])
    assert "those noted below" in str(result)


def test_the_levels_are_those_of_the_states_and_may_be_empty():
    rules = [("n < K and n < C", {"n": "n + 1"}, "a"), DOWN]
    result = recursion(model_with(rules, sizes={"C": 2}, assume="K >= 1 and C >= 1"))
    assert result.cases[0]["levels"]["high"] == "min(K, C)" and not result.notes
    result = recursion(model_with([("n < K and K != 2", {"n": "n + 1"}, "a"), DOWN]))
    assert result.proved and {"K": 2} in result.cases[0]["sizes"]
    assert "may have no states" in result.notes[0]


def test_a_way_back_that_is_entered_from_both_sides():
    rules = [UP, DOWN, ("i == 0", {"i": 1}, "a"), ("i == 1 and n == C", {"i": 0}, "b")]
    model = model_with(rules, {"i": "0..1", "n": "0..K"}, assume="0 <= C <= K", sizes={"C": 1})
    (case,) = recursion(model, "i").cases
    assert case["proved"] and case["end"] == "0"


def test_a_wrong_recursion_or_proof_is_caught_by_the_chain(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(premises, "prove_premises", lambda *_: [])
        assert recursion(model_with([UP])).cases[0]["end"] == "K"
    block = BlockRecursion.block
    monkeypatch.setattr(BlockRecursion, "block", lambda own, rise, _=0: block(own, rise))
    with pytest.raises(eg.InputError, match="failed its check"):
        recursion(model_with([UP, DOWN]))


def test_the_function_keeps_tiny_probabilities_and_takes_arrays():
    empty = eg.lambdify(recursion(model_with([UP, DOWN])), "P[0]", over=["K", "a"])
    for size, rates in [(2000, [1, 2]), (30, [2e9, 0]), (2000, [2000])]:
        exact = [1 / sum(Fraction(int(a), 2) ** n for n in range(size + 1)) for a in rates]
        assert list(empty(size, np.array(rates))) == pytest.approx(
            list(map(float, exact)), 1e-14, 0
        )


def test_a_list_of_sizes_is_varied_by_its_entries():
    model = model_with([("n < K + S[2]", {"n": "n + 1"}, "a"), DOWN], {"n": "0..K + S[2]"},
                       sizes={"S": [1, 1]})  # fmt: skip
    result = recursion(model)
    assert eg.lambdify(result, "mean(n)", over=["S[2]", "a"])(7, 2) == 5
    with pytest.raises(eg.InputError, match=r"name its entries, as S\[1\]"):
        eg.lambdify(result, "mean(n)", over="S")


def test_bad_options(cli):
    assert (
        "did you mean 'n'?"
        in cli("derive", "wang2009", "--general", "--blocks", "N", status=2).stderr
    )
    assert "needs --general" in cli("derive", "wang2009", "--blocks", "n", status=2).stderr
    with pytest.raises(eg.InputError, match="has its own 'row'"):
        recursion(model_with([UP, DOWN], define={"row(x)": "x"}))


def test_a_frozen_size_points_to_the_recursion():
    rules = [UP, DOWN, ("i < C", {"i": "i + 1"}, "a")]
    model = model_with(rules, {"i": "0..C", "n": "0..K"}, sizes={"C": 0})
    assert any("--blocks n" in note for note in eg.derive(model, general=True).notes)
