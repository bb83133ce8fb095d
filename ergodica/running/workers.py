"""Running independent tasks, here or on several processes, with results in order."""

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
from functools import lru_cache
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any

from ergodica.numeric.functions.native import cores
from ergodica.running.garbage import collect_rarely
from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError, LimitError, Place

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120  # for which a cluster may be without any worker


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def _work(packed: bytes, task: Any) -> Any:
    """A worker keeps its copy of the function, and with it whatever that has compiled."""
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


@dataclass(frozen=True)
class Workers:
    """`jobs` processes here (0 for one on each core), or the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if (
            isinstance(self.jobs, bool)
            or not isinstance(self.jobs, int)
            or not 0 <= self.jobs <= 1024
        ):
            raise InputError(
                "give from 1 to 1024 processes, or 0 for one on each core", Place(key="--jobs")
            )

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], count: int, label: str
    ) -> Iterator[Any]:
        jobs = min(self.jobs or cores(), count)
        if self.scheduler is None and jobs <= 1:
            for done, task in enumerate(tasks):
                progress.report(label, done, count)
                yield function(task)
            return
        packed = pickle.dumps((function, asdict(limits.current())))
        with self._cluster() if self.scheduler else self._processes(jobs) as (submit, wait, width):
            waiting: deque[Any] = deque()
            following = iter(tasks)
            for done in range(count):
                while len(waiting) < min(4 * width, count - done):
                    waiting.append(submit(packed, next(following)))
                progress.report(label, done, count)
                yield wait(waiting.popleft())

    @contextmanager
    def _processes(self, jobs: int) -> Iterator[tuple[Any, Any, int]]:
        context = _Spawning()
        pool = ProcessPoolExecutor(jobs, context, _start_worker)
        try:
            yield (lambda *args: pool.submit(_work, *args)), (lambda future: future.result()), jobs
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
    def _cluster(self) -> Iterator[tuple[Any, Any, int]]:
        place = Place(key="--scheduler")
        try:
            import distributed
        except ImportError:
            raise InputError(
                "this needs Dask; install Ergodica with its 'cluster' extra", place
            ) from None
        try:
            client = distributed.Client(
                self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TimeoutError):
            raise InputError(
                f"no Dask scheduler answers at {self.scheduler}; check the address", place
            ) from None

        def wait(future: Any) -> Any:
            staffed = time.monotonic()
            while True:
                try:
                    return future.result(timeout=2)
                except TimeoutError:
                    staffed = time.monotonic() if client.nthreads() else staffed
                    if time.monotonic() - staffed > _WORKER_SECONDS:
                        raise InputError("the cluster has no worker; start one", place) from None
                except (
                    distributed.KilledWorker,
                    distributed.CancelledError,
                    OSError,
                    ImportError,
                ) as error:
                    message = (
                        f"the cluster failed ({type(error).__name__}); check "
                        "that its workers run and have Ergodica"
                    )
                    raise InputError(message, place) from None

        with client:
            yield (
                (lambda *args: client.submit(_work, *args, pure=False)),
                wait,
                max(sum(client.nthreads().values()), 2),
            )
