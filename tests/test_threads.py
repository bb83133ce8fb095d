"""The public functions beside other threads, and beside other users of FLINT and mpmath."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
from support.chains import birth_death

import ergodica as eg
from ergodica.symbolic.algebra import circuit

QUEUE = birth_death(6, measures={"L": "mean(n)"})
LOST = "lambda - throughput(down)"


@pytest.fixture
def calls():
    lost, precise = eg.lambdify(QUEUE, LOST), eg.lambdify(QUEUE, "L", digits=40)
    roots = birth_death(2, up="sqrt(lambda + 1)", down="mu*(1 if sqrt(2) < 1.5 else 2)")
    return [
        lambda: eg.solve("wang2009", digits=20).to_json(),
        lambda: eg.solve("wang2009", digits=100).to_json(),
        lambda: eg.solve(roots, "mean(n)", gradient="mu").to_json(),
        lambda: eg.solve(QUEUE, LOST, time=[1e-9, 2]).to_json(),
        lambda: eg.sweep(QUEUE, LOST, over="mu=1e3..1e6:5").to_json(),
        lambda: eg.check(QUEUE, points=0).to_json(),
        lambda: str(eg.derive(roots, "P[0]")["P[0]"].expr),
        lambda: lost.gradient(1, np.array([2, 1e6])).tolist(),
        lambda: [precise("0.3", 2), *precise.elasticity("0.3", 2)],
    ]


@pytest.fixture
def hasty_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(interval)


def test_threads_get_the_same_results(calls, hasty_threads):
    together = list(hasty_threads.map(lambda call: call(), calls * 6))
    assert together == [call() for call in calls] * 6
    assert (flint.ctx.prec, mpmath.mp.prec) == (53, 53)


@pytest.mark.parametrize("bits", [2, 700])
def test_the_callers_precision_is_kept_and_does_not_matter(calls, bits):
    expected = [call() for call in calls]
    with flint.ctx.workprec(bits), mpmath.workprec(bits):
        found = [call() for call in calls]
        with pytest.raises(eg.LimitError), eg.limits(operations=1):
            eg.solve("wang2009", digits=30)
        assert (flint.ctx.prec, mpmath.mp.prec) == (bits, bits)
    assert found == expected


def test_threads_draw_the_same_pictures(hasty_threads, tmp_path):
    def drawn(k):
        eg.sweep(QUEUE, "L", over="mu=1..2:3", plot=tmp_path / f"{k}.svg")
        return (tmp_path / f"{k}.svg").read_text()

    assert list(hasty_threads.map(drawn, range(4))) == [drawn(4)] * 4


def test_threads_share_equal_nodes(hasty_threads):
    def built(_):
        return [circuit.symbol(f"shared{k}") * 3 + 1 for k in range(3000)]

    first, *others = hasty_threads.map(built, range(4))
    assert all(a is b for other in others for a, b in zip(first, other, strict=True))


def test_a_large_solve_with_no_place_to_cache_its_kernels(tmp_path):
    """Numba is left one place to try, which is under a file."""
    (tmp_path / "file").touch()
    script = (
        "import numba.core.caching as caching, ergodica as eg\n"
        "caching.CacheImpl._locator_classes[1:] = []\n"
        "print(eg.solve('wang2009', 'EN', set={'M': 20000})['EN'])"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(20000 - 5 / 0.6, rel=1e-12)
