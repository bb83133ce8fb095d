import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.chains import birth_death, from_moves

import ergodica as eg
from ergodica.numeric.functions import compiled, native
from ergodica.symbolic.algebra import elimination

COUNT = 150_003  # enough for native code, and no multiple of the vector's width


def both_ways(make, evaluate, monkeypatch):
    fast = make()
    values = evaluate(fast)
    assert any(order._kernels for order in fast._orders.values())
    monkeypatch.setattr(compiled, "_NATIVE_FROM", math.inf)
    return values, evaluate(make())


@pytest.mark.parametrize("threads", [1, 2])
def test_native_code_equals_the_plain_function(threads, monkeypatch):
    mu = np.linspace(0.5, 5, COUNT)
    fast, plain = both_ways(
        lambda: eg.lambdify("wang2009", "cost", over="mu_v,mu_B,eta", threads=threads),
        lambda f: np.c_[f(mu, mu[::-1], 0.3), f.gradient(mu, 4, 0.3)],
        monkeypatch,
    )
    assert_allclose(fast, plain, rtol=1e-11, atol=1e-11)


def test_overflow_zero_rates_and_functions(monkeypatch):
    model = birth_death(200, up="(K - n)*lambda", down="min(mu, 2)*exp(-lambda/9)")
    rates = np.full(COUNT, 1e-3)
    rates[[5, 20_000, -1]], rates[70_000] = 1.0, 0.0
    measure = "P[K] + sqrt(mean(n) + 1) if lambda < 0.5 else P[K]"
    fast, plain = both_ways(
        lambda: eg.lambdify(model, measure), lambda f: f(rates, 1.0), monkeypatch
    )
    assert_allclose(fast, plain, rtol=1e-12, atol=0)
    assert_allclose(fast[[5, 70_000]], [math.exp(-math.exp(-1 / 9)), 1], rtol=1e-12, atol=0)


def test_a_negative_rate_in_a_large_batch_is_an_error():
    p = np.linspace(0.1, 0.9, COUNT)
    p[999] = 1.5
    with pytest.raises(eg.InputError, match="negative"):
        eg.lambdify(from_moves({(0, 1): "p", (1, 0): "1 - p"}, parameters={"p": 0.5}), "P[1]")(p)


def test_the_number_of_threads_holds_where_a_rate_is_zero(monkeypatch):
    monkeypatch.delattr(native, "cores")
    model = from_moves({(0, 1): "a + b", (1, 0): 1}, parameters={"a": 1, "b": 1})
    a = np.linspace(1, 2, COUNT)
    assert_allclose(eg.lambdify(model, "P[0]", threads=1)(a, 0), 1 / (1 + a), rtol=1e-14)


def test_small_calls_compile_nothing():
    cost = eg.lambdify("wang2009", "cost", over="mu_v")
    cost(np.ones(5000))
    assert not cost._compiled._kernels


def test_the_modular_solver_equals_elimination(monkeypatch):
    moves = {(i, (i * k + k) % 97): i % 5 + k for i in range(97) for k in (1, 3, 10)}
    calls = []
    monkeypatch.setattr(
        elimination,
        "_dense",
        lambda *a, dense=elimination._dense: calls.append(1) or dense(*a),
    )
    lifted = eg.solve(from_moves(moves), exact=True).distribution
    monkeypatch.setattr(elimination, "_MOST", 0)
    assert calls
    assert lifted == eg.solve(from_moves(moves), exact=True).distribution
