"""The solvers for large chains and for batches, against the exact code."""

import math

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support.chains import PAPERS, birth_death, from_moves, random_moves

import ergodica as eg
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.in_arrays import batch
from ergodica.numeric.solvers.linear import factored
from ergodica.symbolic.language.parser import parse


def in_arrays(model, texts, method="banded"):
    return list(eg.solve(model, texts, method=method).values())


@pytest.mark.parametrize("method", ["banded", "lu", "gmres"])
@given(chain=random_moves())
def test_random_chains(method, chain):
    model = from_moves(chain[1], chain[0])
    asked = [
        "mean(n)",
        "P[1]",
        "time_to(n == 1)",
        "reach(n == 1)",
        "total(n == 0)",
        "reach(n == 1, n != 2)",
        "total_to(n, n == 1)",
    ]
    assert_allclose(
        in_arrays(model, asked, method), list(eg.solve(model, asked).values()), rtol=1e-12, atol=0
    )


@pytest.mark.parametrize("paper", PAPERS)
def test_papers_alone_and_in_a_batch(paper):
    model = eg.load(paper)
    exact = eg.solve(model)
    assert_allclose(in_arrays(model, list(exact)), list(exact.values()), rtol=1e-11, atol=0)
    names = [name for name in exact if name != "MTTF"]
    points = [{"M": m, "lambda": 0.2} for m in (15, 16)]
    table = batch.evaluate(model, [parse(name) for name in names], points)
    known = ~np.isnan(table)
    assert known.mean() > 0.7
    assert_allclose(
        table[known],
        np.array([list(eg.solve(model.set(p), names).values()) for p in points])[known],
        rtol=1e-10,
        atol=0,
    )


def test_close_calls_in_guards_and_rates_are_exact():
    model = birth_death(30, up="(0.3 - n*0.1 if n*0.1 <= 0.3 else 1) + factorial(n)*(n < 3)")
    solved = eg.solve(model, "mean(n)", method="banded")
    assert solved.states == 4
    assert_allclose(solved["mean(n)"], eg.solve(model, "mean(n)")["mean(n)"], rtol=1e-13, atol=0)


def test_overflow_and_a_deep_valley():
    assert_allclose(
        eg.solve(birth_death(50_000, up="(K - n)*lambda"), "P[K]")["P[K]"],
        math.exp(-1),
        rtol=1e-13,
        atol=0,
    )
    valley = birth_death(20_000, up="0.5 if n < K/2 else 1", down="1 if n <= K/2 else 0.5")
    assert_allclose(eg.solve(valley, "P[K]")["P[K]"], 0.25, rtol=1e-12, atol=0)


def test_errors_in_a_large_chain_name_the_state():
    with pytest.raises(eg.InputError, match=r"rule 'up' at \(n=15000\).*negative"):
        eg.solve(birth_death(20_000, up="-1 if n == 15000 else 1"))


@pytest.mark.parametrize("method", ["balls", "banded"])
def test_a_where_that_has_no_value_in_some_state_is_an_error(method):
    model = eg.Model(
        states={"variables": {"n": "0..9"}, "initial": {"n": 0}, "where": "1/(n - 4)^2 > 0"},
        transitions={"up": {"when": "n < 9", "to": {"n": "n + 1"}, "rate": 1}},
    )
    with pytest.raises(eg.InputError, match="zero"):
        eg.solve(model, "mean(n)", method=method)


def independent_queues(count, size):
    """Each has the product form (1/2)^n."""
    names = [f"q{k}" for k in range(count)]
    rules = {f"in_{q}": {"when": f"{q} < {size}", "to": {q: f"{q} + 1"}, "rate": 1} for q in names}
    rules |= {f"out_{q}": {"when": f"{q} > 0", "to": {q: f"{q} - 1"}, "rate": 2} for q in names}
    return eg.Model(
        states={
            "variables": dict.fromkeys(names, f"0..{size}"),
            "initial": dict.fromkeys(names, 0),
        },
        transitions=rules,
    )


@pytest.mark.parametrize(("count", "size", "method"), [(2, 60, "sparse LU"), (5, 7, "GMRES")])
def test_chains_with_much_fill(count, size, method, monkeypatch):
    monkeypatch.setattr(choice, "_BAND_ENTRIES", 0)
    solution = eg.solve(independent_queues(count, size), "prob(q0 == 0)")
    assert solution.method.startswith(method)
    assert abs(solution["prob(q0 == 0)"] - 0.5 / (1 - 0.5 ** (size + 1))) <= solution.error < 1e-8


def test_an_unconverged_answer_is_refused(monkeypatch):
    monkeypatch.setattr(choice, "_BAND_ENTRIES", 0)
    monkeypatch.setattr(factored, "_gmres", lambda *given: factored._sweeps(*given[:3]))
    with pytest.raises(eg.LimitError, match="did not reach"):
        eg.solve(independent_queues(5, 7), "mean(q0)")
