"""Several processes, a Dask cluster on loopback, and sweeps that are interrupted."""

import json
import subprocess
import sys
import time

import pytest

import ergodica as eg
from ergodica.numeric import grid
from ergodica.running.workers import Workers
from ergodica.symbolic import progress

OVER = ["M=3..40", "lambda=0.1..1:2"]
SEARCH = {"minimize": "cost", "over": ["S=8..9", "R=5..8", "V"], "subject_to": "AV >= 0.9"}


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(grid, "_STATES_IN_A_TASK", 500)


def test_local_processes_give_the_same_results(tmp_path):
    assert (
        eg.sweep("wang2009", "EN", over=OVER, jobs=2).rows
        == eg.sweep("wang2009", "EN", over=OVER).rows
    )
    assert (
        eg.optimize("wu2014", **SEARCH, jobs=2).to_json()
        == eg.optimize("wu2014", **SEARCH).to_json()
    )
    eg.new(tmp_path / "a")
    assert eg.verify(tmp_path / "a", jobs=2).to_json() == eg.verify(tmp_path / "a").to_json()


def test_a_pool_leaves_the_processes_of_another_alone():
    short, long = (Workers(2).map(abs, range(count), count, "test") for count in (2, 50))
    assert (next(short), next(long)) == (0, 0)
    assert list(short) == [1]
    assert list(long) == list(range(1, 50))


def test_errors_and_limits_reach_across_processes():
    with eg.limits(states=20), pytest.raises(eg.LimitError, match="states=20"):
        eg.sweep("wang2009", "EN", over=OVER, jobs=2)


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    dask, record = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        record,
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        processes += [
            subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "3", *local], **quiet)
            for _ in range(2)
        ]
        deadline = time.monotonic() + 60
        while not (record.exists() and record.read_text().strip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cluster, tmp_path):
    address, workers = cluster
    eg.new(tmp_path / "a")
    assert (
        eg.verify(tmp_path / "a", scheduler=address).to_json()
        == eg.verify(tmp_path / "a").to_json()
    )

    cancelling = ["M - EN - EO + P[0, 0]", "log(1 - P[1, M])"]
    assert (
        eg.sweep("wang2009", cancelling, over=OVER, scheduler=address).rows
        == eg.sweep("wang2009", cancelling, over=OVER).rows
    )

    def kill_midway(task, done, total):
        if task == "sweeping" and done == 5:
            workers[0].kill()

    with progress.listening(kill_midway):
        rows = eg.sweep("wang2009", "EN", over=OVER, scheduler=address).rows
    assert workers[0].wait(5) != 0
    assert rows == eg.sweep("wang2009", "EN", over=OVER).rows
    assert eg.optimize("wu2014", **SEARCH, scheduler=address).point == {"S": 8, "R": 7, "V": 2}


def test_an_interrupted_sweep_goes_on_where_it_stopped(tmp_path):
    out, journal = tmp_path / "s.csv", tmp_path / "s.csv.partial"
    out.write_text("old")

    def interrupt(task, done, total):
        if task == "sweeping" and done == 10:
            raise KeyboardInterrupt

    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        eg.sweep("wang2009", "EN", over=OVER, out=out)
    assert out.read_text() == "old"
    kept = journal.read_text()
    journal.write_text(kept + "13,0.1,0.3")  # a line cut short
    assert "60 rows were taken over" in eg.sweep("wang2009", "EN", over=OVER, out=out).notes[0]
    assert not journal.exists()
    assert out.read_text() == eg.sweep("wang2009", "EN", over=OVER).content("csv")
    journal.write_text(kept)
    assert (
        "taken over" not in eg.sweep("wang2009", "EN", over=OVER, out=out, set={"eta": 1}).notes[0]
    )
