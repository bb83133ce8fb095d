from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ergodica as eg
from ergodica.files.rates.reader import read_rates

Q = [[-1, 1, 0], [2, -3, 1], [0, 2, -2]]
PI = [Fraction(4, 7), Fraction(2, 7), Fraction(1, 7)]
RATES = {(0, 1): 1, (1, 0): 2, (1, 2): 1, (2, 1): 2}


def distribution(model):
    return list(eg.solve(model, exact=True).distribution.values())


@pytest.mark.parametrize(
    "matrix",
    [
        Q,
        np.array(Q),
        np.array(Q) / 10,
        np.array(Q, dtype=np.float32) / 10,
        np.maximum(Q, 0),
        sparse.csr_matrix(Q),
        sparse.dok_matrix(np.array(Q)),
        sparse.coo_array(np.maximum(Q, 0)),
        sympy.Matrix(Q) / 3,
        pd.DataFrame(Q),
        pd.DataFrame(Q, list("abc"), list("abc"))[["c", "a", "b"]],
        pd.DataFrame([(q, b, a) for (a, b), q in RATES.items()], columns=["rate", "to", "from"]),
        RATES,
        {**RATES, (0, 0): -1, (1, 1): -3, (2, 2): -2},
        {"a": {"b": 1}, "b": {"a": 2, "c": "1"}, "c": {"b": Fraction(2)}},
    ],
)
def test_every_form_gives_the_same_chain(matrix):
    assert distribution(matrix) == distribution(eg.load(matrix)) == PI


def test_symbols_become_parameters():
    a, b = sympy.symbols("lambda mu")
    model = eg.load(sympy.Matrix([[-a / b**2, a / b**2], [sympy.sqrt(b), -sympy.sqrt(b)]]))
    assert dict(model.parameters) == {"lambda": 1, "mu": 1}
    assert eg.solve(model, "P[1]", set={"mu": 4})["P[1]"] == pytest.approx(1 / 33)
    formula = eg.derive(sympy.Matrix([[-a, a], [b, -b]]), "P[0]")["P[0]"].expr
    assert sympy.simplify(formula - b / (a + b)) == 0


@pytest.mark.parametrize("header", ["", "from,to,rate\n", "i,j,q\n", "# a comment\n\n"])
def test_a_file_of_rates(tmp_path, cli, header):
    path = tmp_path / "rates.csv"
    path.write_text(header + "up,down,lambda\ndown,up,max(mu, 2)\ndown,up,1\n")
    found = cli("solve", path, "P[up]", "time_to(n == down)", "--exact", "--json", "--set", "λ=2")
    assert found["values"] == {"P[up]": "3/5", "time_to(n == down)": "1/2"}


def test_integer_states_keep_their_numbers_and_the_first_is_initial():
    model = read_rates("5;-1;2\n-1;7;4\n", "")
    assert eg.solve(model, "time_to(n == 7)", exact=True)["time_to(n == 7)"] == Fraction(3, 4)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.array(Q).T, "columns sum to zero"),
        ([[-1, 2], [1, -2.5]], "state 0 sums to 1"),
        ([[0.5, 0.5], [0.25, 0.75]], "probabilities"),
        ([["-a", "b"], ["b", "-b"]], "does not sum"),
        ([[0, -1], [1, 0]], r"matrix\[0, 1\].*negative"),
        ([[0, 1, 2], [1, 0, 2]], "square"),
        ([[0, 1], [1]], "square"),
        (np.zeros(3), "square"),
        ([], "square"),
        (np.array([[0, np.nan], [1, 0]]), "finite"),
        (sparse.csr_matrix([[0, np.inf], [1, 0]]), "finite"),
        (sympy.Matrix([[0, sympy.oo], [1, 0]]), "finite"),
        (sympy.Matrix([[0, sympy.I], [1, 0]]), "not supported"),
        (np.array([[0, 1j], [1, 0]]), "real number"),
        (np.ma.masked_equal([[0, 9], [1, 0]], 9), r"matrix\[0, 1\].*missing"),
        ([[0, None], [1, 0]], r"matrix\[0, 1\].*missing"),
        ([[0, "NA"], [1, 0]], r"matrix\[0, 1\].*missing"),
        (np.array([[np.nan, 1], [1, 0]]), r"matrix\[0, 0\].*finite"),
        ({(0, 1): float("nan")}, "from 0 to 1.*finite"),
        ({(0, float("nan")): 1}, "missing"),
        ({(0, 1): 1, ("1", 0): 1}, "1 and '1'"),
        ({("up", "down"): 1, ("down ", "up"): 1}, "'down' and 'down '"),
        (pd.DataFrame({"from": [0, 1], "to": [1, 0], "rate": [1, None]}), "row 1.*finite"),
        ({(0, 1): "n"}, "state variable"),
        ({0: 1}, "from, to"),
        ({}, "no rates"),
        (None, "expected"),
    ],
)
def test_bad_matrices(matrix, words):
    with pytest.raises(eg.InputError, match=words):
        eg.load(matrix)


@pytest.mark.parametrize("size", [150, 3000])
def test_a_large_matrix_has_few_rules(size):
    """Its rates are those of a reversible chain with known weights."""
    draw = np.random.default_rng(0)
    weights, ring = draw.uniform(1, 2, size), np.arange(size)
    ends = np.r_[ring, ring], np.r_[(ring + 1) % size, (ring + draw.integers(2, 9, size)) % size]
    flows = sparse.coo_matrix((draw.uniform(1, 2, 2 * size), ends))
    model = eg.load(sparse.diags(1 / weights) @ (flows + flows.T))
    assert len(model.rules) < 100 and model.free == []
    mean = eg.solve(model, "mean(n)")["mean(n)"]
    assert mean == pytest.approx(ring @ weights / weights.sum(), rel=1e-9)


@settings(max_examples=200)
@given(st.text('01ab,,;\n\n-./()"n ^', max_size=30))
def test_any_file_is_a_model_or_an_error(text):
    try:
        eg.solve(read_rates(text, "fuzz.csv"))
    except eg.ErgodicaError as error:
        assert str(error)
