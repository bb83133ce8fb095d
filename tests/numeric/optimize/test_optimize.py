import csv
import math

import mpmath
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support.chains import birth_death, from_moves

import ergodica as eg

RATES = {"minimize": "cost", "over": ["mu_v", "mu_B"]}
SRV = {"minimize": "cost", "over": ["S=1..15", "R", "V"], "subject_to": "AV >= 0.9"}
# Unavailability 1/(1 + mu) and a price on mu: the least cost is at mu = sqrt(c) - 1.
MACHINE = from_moves(
    {(0, 1): 1, (1, 0): "mu"}, parameters={"mu": 5, "c": 7}, measures={"cost": "c*P[1] + mu"}
)


def test_plain_newton_gives_the_published_iterates():
    steps = eg.optimize("wang2009", **RATES, method="newton").steps
    expected = [(3, 5), (3.613186, 5.192347), (3.628003, 5.180117), (3.6280375, 5.1801707)]
    assert_allclose([list(s["point"].values()) for s in steps], expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize("start", [(0.01, 0.01), (300, 0.05), (1e4, 1e4)])
def test_poor_starts(start):
    result = eg.optimize("wang2009", **RATES, starts=1, set={"mu_v": start[0], "mu_B": start[1]})
    assert result.status == "optimal"
    assert_allclose(result.objective, 66.7758133, rtol=0, atol=5e-8)


def test_digits_and_certificate():
    result = eg.optimize(MACHINE, minimize="cost", over="mu", digits=50, certify=True)
    with mpmath.workdps(70):
        true = mpmath.sqrt(7) - 1
        assert abs(result.point["mu"] - true) < mpmath.mpf(10) ** -50
        assert abs(mpmath.mpf(result.certificate["centre"]["mu"]) - true) < mpmath.mpf(
            result.certificate["radius"]["mu"]
        )
    assert "not proved to be global" in result.message


def test_the_interval_test_fails_off_the_optimum_and_at_a_maximum():
    from flint import arb

    from ergodica.numeric.functions.compiled import CompiledMeasures
    from ergodica.numeric.optimize.proof import holds_optimum

    compiled = CompiledMeasures(MACHINE.set(c=9), [MACHINE.measures["cost"]], ["mu"], 2)
    assert holds_optimum(compiled, 1, [arb(2)], [arb(1e-6)])
    assert not holds_optimum(compiled, 1, [arb(2.00001)], [arb(1e-6)])
    assert not holds_optimum(compiled, -1, [arb(2)], [arb(1e-6)])


@pytest.mark.parametrize(
    ("options", "status", "mu", "words"),
    [
        ({"minimize": "cost", "over": "mu=2..9"}, "on-bound", 2, "lower bound"),
        ({"maximize": "cost", "over": "mu=1..9"}, "on-bound", 9, "upper bound"),
        (
            {"minimize": "cost", "over": "mu", "subject_to": "P[0] >= 0.9"},
            "optimal",
            9,
            "is active",
        ),
        (
            {"minimize": "cost", "over": "mu", "subject_to": "P[0] == 0.5"},
            "optimal",
            1,
            "is active",
        ),
        ({"minimize": "cost", "over": "mu=0..9", "set": {"c": 0.5}}, "on-bound", 0, "lower bound"),
        ({"minimize": "cost", "over": "mu", "set": {"c": 0.5}}, "not-attained", None, "tends to 0"),
        ({"minimize": "P[1]", "over": "mu"}, "not-attained", None, "infinity"),
        ({"maximize": "1 - P[1]^9", "over": "mu"}, "not-attained", None, "infinity"),
        (
            {"minimize": "cost", "over": "mu=..6", "subject_to": "P[0] >= 0.9"},
            "infeasible",
            6,
            "closest",
        ),
        (
            {"maximize": "cost", "over": "mu", "method": "newton", "set": {"mu": 2}},
            "not-converged",
            None,
            "not a maximum",
        ),
        (
            {"minimize": "cost", "over": "mu", "method": "newton", "set": {"mu": 50}},
            "not-converged",
            None,
            "leaves",
        ),
    ],
)
def test_kinds_of_answer(options, status, mu, words):
    result = eg.optimize(MACHINE, **options)
    assert (result.status, result.exit_status) == (status, status not in ("optimal", "on-bound"))
    assert words in result.message
    assert mu is None or math.isclose(result.point["mu"], mu, rel_tol=1e-12)


def test_an_active_constraint_against_scipy():
    result = eg.optimize("wang2009", **RATES, subject_to="Av >= 0.9995")
    cost, av = (eg.lambdify("wang2009", name, over=RATES["over"]) for name in ("cost", "Av"))
    limit = {"type": "ineq", "fun": lambda x: 1e4 * (av(*x) - 0.9995)}
    peer = optimize.minimize(
        lambda x: cost(*x), [5, 6], constraints=limit, method="SLSQP", tol=1e-12
    )
    assert_allclose(result.objective, peer.fun, rtol=1e-7, atol=0)
    assert eg.solve("wang2009", "Av >= 0.9995", exact=True, set=result.point)["Av >= 0.9995"] == 1


def test_what_the_papers_missed():
    running = eg.optimize("wu2014", minimize="cost", over="mu,theta", subject_to="AV >= 0.9")
    assert (running.status, round(running.objective, 2)) == ("not-attained", 1017.53)
    joint = eg.optimize("wang2009", minimize="cost", over=["M=8..10", "mu_v", "mu_B"])
    assert (joint.status, joint.point["M"], round(joint.objective, 2)) == ("on-bound", 10, 62.99)
    large = eg.optimize("wang2009", **RATES, set={"M": 120})
    assert (round(large.objective, 2), round(large.runners_up[0]["objective"], 2)) == (44.06, 46.77)


def test_direct_search_gives_table_1_of_wu2014():
    result = eg.optimize("wu2014", **SRV)
    assert (result.status, result.point) == ("optimal", {"S": 8, "R": 7, "V": 2})
    assert result.runners_up[0]["point"] == {"S": 9, "R": 6, "V": 1}
    best = {
        entry["point"]["S"]: (*entry["point"].values(), round(entry["objective"], 2))
        for entry in result.profile
    }
    assert [best[6], best[7], best[15]] == [
        (6, 8, 1, 1209.55),
        (7, 7, 1, 1108.82),
        (15, 6, 1, 1271.99),
    ]


def test_close_calls_are_settled_exactly():
    queue = birth_death(3)  # P[0] is 1/(K + 1)
    assert eg.optimize(queue, maximize="K", over="K=1..60", subject_to="P[0] >= 1/49").point == {
        "K": 48
    }
    assert eg.optimize(queue, maximize="K", over="K=1..60", subject_to="P[0] > 1/49").point == {
        "K": 47
    }
    assert eg.optimize(queue, minimize="(K + 1)*P[0] + (K - 7)^2/10^30", over="K=1..60").point == {
        "K": 7
    }


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ("mu_b", "did you mean 'mu_B'"),
        ("M=9..3", "empty"),
        ("mu_v=4..9", "outside its bounds"),
        ("M", "does not bound"),
        ("M=1.5..3", "whole"),
    ],
)
def test_bad_ranges(cli, over, message):
    assert (
        message
        in cli("optimize", "wang2009", "--minimize", "cost", "--over", over, status=2).stderr
    )


@pytest.mark.parametrize("over", [["mu_v"], ["mu_v,mu_B"], ["M=3..9"]])
def test_optimize_draws(cli, tmp_path, over):
    cli(
        "optimize",
        "wang2009",
        "--minimize",
        "cost",
        "--over",
        *over,
        "--subject-to",
        "Av>=0.99",
        "--plot",
        tmp_path / "p.svg",
    )
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("count", [3, 30, 250], ids=["one by one", "in a batch", "by formula"])
def test_sweep_by_each_route(count):
    rows = eg.sweep("wu2014", "cost", "MTTF", "var(n)", over=["V=6..8", f"theta=0..1:{count}"])
    assert len(rows) == 2 * count  # V = 8 exceeds R
    for row in (rows[0], rows[1], rows[-1]):
        expected = eg.solve(
            "wu2014", "cost", "MTTF", "var(n)", set={"V": row["V"], "theta": row["theta"]}
        )
        assert_allclose(
            [row[name] for name in expected], list(expected.values()), rtol=1e-12, atol=0
        )


def test_sweep_files(cli, tmp_path):
    options = ["--over", "M=1..2", "--over", "lambda=0.5,0.6", "--plot", tmp_path / "s.png"]
    cli("sweep", "wang2009", "EN", "+P[0, 0]", *options, "--out", tmp_path / "s.csv")
    rows = list(csv.reader((tmp_path / "s.csv").read_text().splitlines()))
    assert rows[0] == ["M", "lambda", "EN", "(+P[0, 0])"]
    assert rows[2] == ["1", "0.6", str(53 / 328), str(275 / 328)]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["s.csv", "s.png"]
    cli(
        "sweep",
        "wang2009",
        "EN",
        "--over",
        "mu_v=1..2:12",
        "--over",
        "mu_B=1..2:12",
        "--plot",
        tmp_path / "m.pdf",
        "--out",
        tmp_path / "s.tex",
    )
    assert r"$\mu_{v}$ & $\mu_{B}$" in (tmp_path / "s.tex").read_text()
