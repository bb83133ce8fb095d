"""Running independent tasks here, on several processes or on a cluster, with results in order.

The function is pickled once, together with the caller's limits, and those bytes travel with each
task. Workers therefore need no setting up, and one that joins a cluster late can take any task.
"""

from __future__ import annotations

import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeAlias, TypeVar, cast

from ergodica.numeric.functions.native import cores
from ergodica.running.garbage import collect_rarely
from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError, LimitError, Place

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# Starts a task, given the pickled function, and returns a function that waits for its answer.
_Submit: TypeAlias = Callable[[bytes, object], Callable[[], object]]

_MOST_JOBS = 1024  # each is a whole Python process, so a larger number is taken for a mistake
_TASKS_AHEAD = 4  # for each worker: one slow task idles no other, yet few answers are held back
_CONNECT_SECONDS = 10  # so that a wrong address is reported soon
_WORKER_SECONDS = 120  # that a cluster may be without any worker, to leave time to start one
_POLL_SECONDS = 2  # between the looks at whether it has one


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> tuple[Callable[[object], object], dict[str, int]]:
    """A worker keeps its copy of the function, and with it whatever that has compiled."""
    return pickle.loads(packed)


def _work(packed: bytes, task: object) -> object:
    function, bounds = _unpacked(packed)
    with limits.limits(**bounds), progress.listening(None):
        return function(task)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    collect_rarely()


class _Spawning(SpawnContext):
    """Remembers the processes that it makes, so that a pool ends only its own."""

    def __init__(self) -> None:
        self.children: list[SpawnProcess] = []

    def Process(self, *args: Any, **named: Any) -> SpawnProcess:  # type: ignore[override]
        self.children.append(SpawnProcess(*args, **named))
        return self.children[-1]


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[_Submit, int]]:
    """A way to start tasks on `jobs` new processes, and how many can run at once."""
    context = _Spawning()
    pool = ProcessPoolExecutor(jobs, context, _start_worker)
    try:
        yield (lambda packed, task: pool.submit(_work, packed, task).result), jobs
    except BrokenProcessPool:
        raise LimitError(
            "a worker process died, perhaps for want of memory; use fewer --jobs "
            '(in a script, call this under `if __name__ == "__main__":`)'
        ) from None
    finally:
        for child in filter(SpawnProcess.is_alive, context.children):
            child.terminate()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(scheduler: str) -> Iterator[tuple[_Submit, int]]:
    """A way to start tasks on a Dask cluster, and how many can run at once."""
    place = Place(key="--scheduler")
    try:
        import distributed
    except ImportError:
        message = "this needs Dask; install Ergodica with its 'cluster' extra"
        raise InputError(message, place) from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        message = f"no Dask scheduler answers at {scheduler}; check the address"
        raise InputError(message, place) from None
    failures = (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError)

    def wait(future: distributed.Future) -> object:
        last_staffed = time.monotonic()
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if client.nthreads():
                    last_staffed = time.monotonic()
                elif time.monotonic() - last_staffed > _WORKER_SECONDS:
                    raise InputError("the cluster has no worker; start one", place) from None
            except failures as error:
                message = (
                    f"the cluster failed ({type(error).__name__}); check "
                    "that its workers run and have Ergodica"
                )
                raise InputError(message, place) from None

    def submit(packed: bytes, task: object) -> Callable[[], object]:
        return partial(wait, client.submit(_work, packed, task, pure=False))

    with client:
        yield submit, max(sum(client.nthreads().values()), 2)  # its workers may be yet to start


@dataclass(frozen=True)
class Workers:
    """`jobs` processes here (0 for one on each core), or the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        whole = isinstance(self.jobs, int) and not isinstance(self.jobs, bool)
        if not (whole and 0 <= self.jobs <= _MOST_JOBS):
            message = f"give from 1 to {_MOST_JOBS} processes, or 0 for one on each core"
            raise InputError(message, Place(key="--jobs"))

    def map(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task], count: int, label: str
    ) -> Iterator[Answer]:
        """The answer to each of `count` tasks, with progress reported under `label`."""
        jobs = min(self.jobs or cores(), count)
        if self.scheduler is None and jobs <= 1:
            for done, task in enumerate(tasks):
                progress.report(label, done, count)
                yield function(task)
            return
        packed = pickle.dumps((function, asdict(limits.current())))
        with _cluster(self.scheduler) if self.scheduler else _processes(jobs) as (submit, width):
            started: deque[Callable[[], object]] = deque()
            following = iter(tasks)
            for done in range(count):
                while len(started) < min(_TASKS_AHEAD * width, count - done):
                    started.append(submit(packed, next(following)))
                progress.report(label, done, count)
                wait = started.popleft()
                yield cast(Answer, wait())
