"""Running solver calls on threads, with progress, and stopping them when the caller gives up."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from engine.arrays import Ints
from engine.errors import InputError
from engine.solver.newton import DONE, STOP
from engine.solver.problem import new_signal
from engine.solver.stopping import end_if_stopped, stop_flag

Result = TypeVar("Result")
# Called with the share done and what is going on. It cancels the work by raising.
Progress = Callable[[float, str], None]


class _BlasLimit:
    """Holds BLAS to one thread while anyone needs that. Its own would fight ours for the cores,
    and make results depend on their number."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


one_blas_thread = _BlasLimit()


@dataclass(frozen=True)
class Workers:
    """Threads for one stage of the work, which fills `start` to `end` of the progress bar."""

    n_jobs: int = -1
    progress: Progress | None = None
    text: str = ""
    start: float = 0.0
    end: float = 1.0

    def __post_init__(self) -> None:
        if not (self.progress is None or callable(self.progress)):
            raise InputError("progress must be a function of the share done and a text, or None.")

    @property
    def threads(self) -> int:
        return (os.cpu_count() or 1) if self.n_jobs == -1 else self.n_jobs

    def stage(self, text: str, start: float, end: float) -> "Workers":
        """A part of this stage, from one share of it to another."""
        part = replace(self, text=text, start=self._overall(start), end=self._overall(end))
        part.report(0)
        return part

    def _overall(self, share: float) -> float:
        return self.start + share * (self.end - self.start)

    def report(self, share: float) -> None:
        if self.progress:
            self.progress(self._overall(share), self.text)

    def relay(self, share: float, text: str) -> None:
        """Serves as the `Progress` of a whole fit that is one step of this stage."""
        self.report(share)

    @contextmanager
    def meanwhile(self, work: Callable[["Workers"], Result]) -> Iterator[Callable[[], Result]]:
        """Start some work beside the caller's own. What this yields waits for its result."""
        if self.threads == 1:
            yield lambda: work(self)
            return
        stop, done = threading.Event(), [0.0]

        def note(share: float, text: str) -> None:
            done[0] = share
            if stop.is_set():
                raise CancelledError

        def result() -> Result:
            while wait([future], 0.1).not_done:
                self.report(done[0])
            return future.result()

        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(copy_context().run, work, Workers(self.n_jobs, note))
            try:
                yield result
            finally:
                stop.set()

    def run(self, tasks: Sequence[Callable[[Ints], Result]], points: int = 0) -> list[Result]:
        """Run tasks, each given a signal in which solvers count their `points` in all."""
        signals = [new_signal() for _ in tasks]
        # Only the main thread must stay free for Ctrl-C, and only a watched one for reports.
        unwatched = not self.progress and threading.current_thread() is not threading.main_thread()
        if self.threads == 1 and unwatched:
            with one_blas_thread():
                return [task(signal) for task, signal in zip(tasks, signals, strict=True)]
        with one_blas_thread(), ThreadPoolExecutor(self.threads) as pool:
            futures = [  # the context holds the flag that stops the solver
                pool.submit(copy_context().run, task, signal)
                for task, signal in zip(tasks, signals, strict=True)
            ]
            try:
                pending = set(futures)
                while pending:
                    finished, pending = wait(pending, 0.1, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
                    solved = sum(int(signal[DONE]) for signal in signals)
                    self.report(
                        min(solved / points, 1) if points else 1 - len(pending) / len(tasks)
                    )
            finally:
                for future, signal in zip(futures, signals, strict=True):
                    future.cancel()
                    signal[STOP] = 1
        return [future.result() for future in futures]


BEAT = 0.2  # seconds between reports, when the work has nothing new to say
GRACE = 0.5  # seconds that a cancel waits; a library call that outlasts them ends unobserved


def watched(work: Callable[[Workers], Result], n_jobs: int, progress: Progress | None) -> Result:
    """Do the work on a thread, while the caller's own thread passes its reports to `progress`."""
    workers = Workers(n_jobs, progress)
    if progress is None:
        with one_blas_thread():
            return work(workers)
    stop, outcome = np.zeros(1, dtype=np.int64), Future[Result]()
    reports = SimpleQueue[tuple[float, str] | None]()

    def note(share: float, text: str) -> None:
        end_if_stopped()
        reports.put((share, text))

    def run() -> None:
        stop_flag.set(stop)
        try:
            with one_blas_thread():
                outcome.set_result(work(Workers(n_jobs, note)))
        except BaseException as error:
            outcome.set_exception(error)
        reports.put(None)

    thread = threading.Thread(target=copy_context().run, args=(run,))
    thread.start()
    latest: tuple[float, str] | None = (0.0, "Starting")
    try:
        while True:
            with suppress(Empty):
                latest = reports.get(timeout=BEAT)
            if latest is None:
                break
            progress(*latest)
    except BaseException:
        stop[0] = 1
        raise
    finally:
        thread.join(GRACE)
    return outcome.result()
