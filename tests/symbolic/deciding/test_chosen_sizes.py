"""The sizes that z3 finds, against those found by trying every one."""

import itertools

import pytest
import z3
from support.chains import birth_death

import ergodica as eg
from ergodica.symbolic.deciding.choosing import SizeChooser
from ergodica.symbolic.deciding.integers import IntegerReader
from ergodica.symbolic.deciding.sizes import AllowedSizes, entries_of
from ergodica.symbolic.language.operators import FUNCTIONS
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.model.evaluate import Evaluator


def two_sizes(*assume):
    return eg.Model(
        sizes={"K": 4, "c": 2},
        assume=list(assume),
        define={"twice(x)": "2*x"},
        states={"variables": {"n": "0..0"}, "initial": {"n": 0}},
        transitions={},
    )


@pytest.mark.parametrize(
    "text",
    [
        "min(K, c, 2) - max(K - 1, c)^3",
        "floor(K/3) + ceil((c - K)/2) + abs(twice(c) - K)",
        "K if 0 < c <= K or not K != 3 else -c/2",
        "(K > 1 and c) + sum(j*K, j, 1, 4) - prod(c + j, j, 1, 2)",
    ],
)
def test_a_term_has_the_value_of_its_expression(text):
    model = two_sizes()
    reader = IntegerReader(model, (), ())
    term = reader.term(parse(text), {})
    for values in itertools.product((-4, 0, 1, 3), repeat=2):
        sizes = dict(zip(reader.sizes, values, strict=True))
        pairs = [(reader.sizes[k], z3.IntVal(v, reader.context)) for k, v in sizes.items()]
        found = z3.simplify(z3.substitute(term, *pairs)).as_string()
        assert found == str(Evaluator(model.set(sizes)).value(parse(text))), sizes


@pytest.mark.parametrize("function", sorted(FUNCTIONS))
def test_thresholds_are_found_inside_every_built_in_function(function):
    call = parse(f"{function}({', '.join(['min(K, 40)'] * FUNCTIONS[function][0])})")
    reader = IntegerReader(two_sizes(), (), ())
    assert "-40 + K" in [str(threshold.gap) for threshold in reader.thresholds_of(call, {}, ())]


@pytest.mark.parametrize(
    ("assume", "plain"),
    [
        (["1 <= c < K", "K + c <= 7"], lambda k, c: 1 <= c < k and k + c <= 7),
        (["K*c == 6", "c >= -3"], lambda k, c: k * c == 6 and c >= -3),
        (["K + 2*c <= 4", "K != 2"], lambda k, c: k + 2 * c <= 4 and k != 2 and min(k, c) >= 0),
    ],
)
def test_few_sizes_are_all_listed(assume, plain):
    allowed = AllowedSizes(two_sizes(*assume))
    expected = [pair for pair in itertools.product(range(-9, 10), repeat=2) if plain(*pair)]
    assert sorted(map(entries_of, allowed.every({"K", "c"}, None, 50))) == expected
    assert entries_of(allowed.smallest) == min(expected, key=lambda p: (sum(map(abs, p)), p))
    assert allowed.every({"K", "c"}, None, len(expected) - 1) is None


def test_sizes_are_chosen_on_every_side_of_a_threshold():
    """The statement changes form at K = 70, and a rule first does at K = 37."""
    model = birth_death(3, down="mu*min(n, 37)", assume=["K >= 1"])
    statement = parse("mean(n) <= (K if 2*K + 1 < 141 else 0)")
    choices, complete = SizeChooser(model, [], (), ()).choose([statement], None)
    assert not complete
    assert {37, 38, 70, 71} <= {choice.sizes["K"] for choice in choices if choice.needed}


def test_an_index_is_not_taken_for_the_list_of_its_name():
    model = eg.Model(
        sizes={"S": [4, 5]},
        states={"variables": {"n": "0..1"}, "initial": {"n": 0}},
        transitions={"flip": {"to": {"n": "1 - n"}, "rate": 1}},
    )
    assert AllowedSizes(model, [parse("S[1] == sum(abs(S), S, 1, 2)")]).smallest == {"S": (3, 0)}
