"""Claims are checked in a child process, so that the time limit always ends one.

A call into FLINT or z3 cannot be interrupted from Python, and may take all memory or crash. The
child has a watchdog outside the interpreter, which ends it shortly after a claim's time is up. The
verdict that it had reached by then stands, and a new child takes the claims that are left.

The two exchange pickles through the child's standard input and output. The parent sends one task
for each claim, with the paper only if the child does not have it yet. The child answers with pairs
(kind, content), of which the last is ("done", outcome).
"""

from __future__ import annotations

import atexit
import faulthandler
import gc
import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Literal

from ergodica.audit import deadline, provisional
from ergodica.audit.kinds import check_claim, cut_short
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Paper
from ergodica.files.notices import InputWarning
from ergodica.running.garbage import collect_rarely
from ergodica.symbolic import limits, progress

_GRACE = 2.0  # seconds in which a claim that is out of time may still end by itself
_LONGEST = 10**6  # seconds; the watchdog takes no more on every system
_KEPT_UP_TO = 20.0  # seconds of work; beside more, starting a new child costs little
_PROGRESS_EVERY = 0.1  # seconds between reports to the parent, so that they cost little
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from ergodica.audit.isolation import serve; serve()"
)


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The child's side: checks one claim after another, until its input ends."""
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its child
    nowhere, answers = os.open(os.devnull, os.O_WRONLY), os.fdopen(os.dup(1), "wb")
    os.dup2(nowhere, 1)
    last_report = 0.0

    def report_progress(*report: object) -> None:
        nonlocal last_report
        if time.monotonic() > last_report + _PROGRESS_EVERY:
            last_report = time.monotonic()
            send("progress", report)

    def send(kind: Literal["progress", "warning", "provisional", "done"], content: object) -> None:
        try:
            _send(answers, (kind, content))
        except OSError:  # the parent has gone
            os._exit(0)

    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = lambda message, *_, **__: send("warning", message)
    paper: Paper
    with suppress(EOFError):
        while True:
            new_paper, number, seconds, bounds, folder = pickle.load(sys.stdin.buffer)
            if new_paper is not None:
                paper = new_paper
                gc.collect()  # the work on the last paper is full of cycles
            os.chdir(folder)
            faulthandler.dump_traceback_later(
                min(seconds + _GRACE, _LONGEST), file=nowhere, exit=True
            )
            with (
                limits.limits(**bounds),
                progress.listening(report_progress),
                provisional.kept_by(lambda outcome: send("provisional", outcome)),
            ):
                outcome = check_claim(paper.claims[number], seconds)
            faulthandler.cancel_dump_traceback_later()
            send("done", outcome)


class _Child:
    """The parent's side. A child keeps its paper, and with it the work that the claims share."""

    def __init__(self) -> None:
        self.parent = os.getpid()  # a fork of the parent must leave this child alone
        self.paper: Paper | None = None
        self.worked = 0.0  # seconds
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        _send(self.process.stdin, sys.path)

    def check(self, paper: Paper, number: int, seconds: float) -> Outcome:
        started, known = time.monotonic(), None
        new_paper = None if paper is self.paper else paper
        self.paper = paper
        task = (new_paper, number, seconds, asdict(limits.current()), os.getcwd())
        assert self.process.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError):  # the child has died
            _send(self.process.stdin, task)
            while True:
                match pickle.load(self.process.stdout):
                    case "done", outcome:
                        self.worked += time.monotonic() - started
                        return outcome
                    case "provisional", outcome:
                        known = outcome
                    case "progress", report:
                        progress.report(*report)
                    case "warning", warning:
                        warnings.warn(warning, stacklevel=1)
                    case message:
                        raise AssertionError(f"the child sent {message!r}")
        self.end()
        late = time.monotonic() - started > seconds
        died = "the process that checked it died, perhaps for want of memory"
        return cut_short(
            paper.claims[number], known, deadline.out_of_time(seconds) if late else died
        )

    @property
    def alive(self) -> bool:
        return self.parent == os.getpid() and self.process.poll() is None

    def end(self) -> None:
        if self.parent == os.getpid():
            self.process.kill()
            with suppress(OSError), self.process:  # closes the pipes, and waits
                pass


# Starting one takes about a second, so those that are free wait here for the next audit.
_IDLE: list[_Child] = []


@atexit.register
def _end_idle() -> None:
    while _IDLE:
        _IDLE.pop().end()


def check_claims(paper: Paper, numbers: Sequence[int], seconds: float) -> list[Outcome]:
    """The outcomes of some claims of one paper, each within `seconds` or very little more."""
    outcomes = []
    for number in numbers:
        child = _free_child()
        try:
            outcomes.append(child.check(paper, number, seconds))
        except BaseException:
            child.end()
            raise
        _IDLE.append(child)
    return outcomes


def release() -> None:
    """End the free children that have worked for long, as they may hold much memory."""
    for child in [child for child in _IDLE if child.worked > _KEPT_UP_TO]:
        with suppress(ValueError):  # another thread has taken it
            _IDLE.remove(child)
            child.end()


def _free_child() -> _Child:
    with suppress(IndexError):  # `pop` is atomic, so two threads never take one child
        while not (child := _IDLE.pop()).alive:
            child.end()
        return child
    return _Child()
