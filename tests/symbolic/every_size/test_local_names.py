"""An index or an argument hides a name of the model only where it is written."""

from functools import cache

import pytest
from support.chains import birth_death

import ergodica as eg
from ergodica.symbolic.every_size.derive.search import solution_of
from ergodica.symbolic.every_size.measures import as_sums
from ergodica.symbolic.every_size.prove.prover import prove_statement
from ergodica.symbolic.every_size.system.system import one_level
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text

DEFINE = {
    "rho": "lambda/mu",
    "queued": "mean(n)",
    "full": "rho*P[K]",
    "tail(k)": "prob(n >= k)",
    "scaled(n)": "n*mean(n)",
    "served(down)": "down*throughput(down)",
}


@cache
def solution():
    return solution_of(one_level(birth_death(4, define=DEFINE)))


@pytest.mark.parametrize(
    "measure",
    [
        "sum(queued, K, 1, 2)",
        "sum(K*mean(n), K, 1, 2)",
        "sum(prob(n <= K), K, 1, 2)",
        "prod(full, K, 1, 2)",
        "sum(full, rho, 1, 2)",
        "sum(throughput(down), mu, 1, 2)",
        "sum(n*queued*P[n], n, 0, K)",
        "sum(tail(n), n, 1, K)",
        "mean(tail(n))",
        "scaled(2)",
        "served(3)",
        "mean(n*scaled(n) - queued)",
    ],
)
def test_a_measure_as_sums_keeps_its_value(measure):
    model = solution().system.model
    sums = to_text(as_sums(solution().case_at(model.sizes), parse(measure)))
    values = eg.solve(model, [measure, sums], exact=True)
    assert values[sums] == values[measure]


def test_an_index_keeps_its_name_where_it_captures_nothing():
    measure = parse("sum(K*P[K], K, 0, 2)")
    assert as_sums(solution().cases[0], measure) == measure


def test_the_prover_sees_the_size_past_an_index_of_its_name():
    assert prove_statement(solution(), parse("sum(queued, K, 1, 2) == 2*queued"), [], {})
    with pytest.raises(BeyondMethod):
        prove_statement(solution(), parse("sum(K, K, 1, 2) == 2*K"), [], {})


def test_the_prover_does_not_take_an_index_for_the_list_of_its_name():
    listed = eg.Model(
        sizes={"K": 3},
        parameters={"a": [1, 2]},
        states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
        transitions={
            "up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": "a[1]"},
            "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": "a[2]"},
        },
    )
    statement = "sum(abs(a), a, 1, 2) == 3"
    assert eg.solve(listed, statement, exact=True)[statement] == 1
    assert prove_statement(solution_of(one_level(listed)), parse(statement), [], {})
