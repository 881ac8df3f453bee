"""Running work on threads, reporting its progress, and stopping it when the caller gives up.

The solver's kernels release the GIL, so threads are enough to use every core. A caller cancels by
raising from its `progress` function. That must work however long one step takes, so `watched` moves
the whole job to another thread and leaves the caller's own free to report. Within the job,
`Workers` shares out tasks, and maps each stage onto its part of the progress bar.
"""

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

Output = TypeVar("Output")
# Called with the share done and what is going on. It cancels the work by raising.
Progress = Callable[[float, str], None]

POLL = 0.1  # seconds between looks at running tasks
BEAT = 0.2  # seconds between reports, when the work has nothing new to say
GRACE = 0.5  # seconds that a cancel waits; a library call that outlasts them ends unobserved


class _BlasLimit:
    """A context that holds BLAS to one thread, for as long as any thread is inside it.

    BLAS's own threads would fight ours for the cores, and make results depend on their number.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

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

    n_jobs: int = -1  # −1 for all cores
    progress: Progress | None = None
    text: str = ""  # what the stage is doing
    start: float = 0.0
    end: float = 1.0

    def __post_init__(self) -> None:
        if not (self.progress is None or callable(self.progress)):
            raise InputError("progress must be a function of the share done and a text, or None.")

    @property
    def threads(self) -> int:
        """How many tasks run at once."""
        if self.n_jobs == -1:
            return os.cpu_count() or 1
        return self.n_jobs

    def stage(self, text: str, start: float, end: float) -> "Workers":
        """Begin a part of this stage, which runs from one share of it to another."""
        stage = replace(self, text=text, start=self._overall(start), end=self._overall(end))
        stage.report(0)
        return stage

    def _overall(self, share: float) -> float:
        return self.start + share * (self.end - self.start)

    def report(self, share: float) -> None:
        """Tell the caller what share of this stage is done. This is where a cancel is raised."""
        if self.progress:
            self.progress(self._overall(share), self.text)

    def relay(self, share: float, text: str) -> None:
        """A `Progress` for a whole fit that is one step of this stage. The fit's text is unused."""
        self.report(share)

    @contextmanager
    def meanwhile(self, work: Callable[["Workers"], Output]) -> Iterator[Callable[[], Output]]:
        """Start some work beside the caller's own, and yield a function that waits for its result.

        Leaving the context cancels the work. With one thread, it is only done when asked for.
        """
        if self.threads == 1:
            yield lambda: work(self)
            return
        abandoned = threading.Event()
        share_done = 0.0

        def record_progress(share: float, text: str) -> None:
            nonlocal share_done
            share_done = share
            if abandoned.is_set():
                raise CancelledError

        def wait_for_result() -> Output:
            while wait([future], POLL).not_done:
                self.report(share_done)
            return future.result()

        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(copy_context().run, work, Workers(self.n_jobs, record_progress))
            try:
                yield wait_for_result
            finally:
                abandoned.set()

    def run(self, tasks: Sequence[Callable[[Ints], Output]], points: int = 0) -> list[Output]:
        """Run tasks on the threads, and return their results in order.

        Each task is given a signal to pass to the solver, which counts its grid points there and
        looks there for a request to stop. Progress is the share of `points` that the tasks have
        solved between them, or without `points` the share of the tasks that have finished.
        """
        signals = [new_signal() for _ in tasks]
        # The main thread must stay free for Ctrl-C, and a watched one for its reports.
        must_stay_free = self.progress or threading.current_thread() is threading.main_thread()
        if self.threads == 1 and not must_stay_free:
            with one_blas_thread():
                return [task(signal) for task, signal in zip(tasks, signals, strict=True)]
        with one_blas_thread(), ThreadPoolExecutor(self.threads) as pool:
            futures = [  # the context holds the flag that stops the solver
                pool.submit(copy_context().run, task, signal)
                for task, signal in zip(tasks, signals, strict=True)
            ]
            try:
                self._report_until_done(futures, signals, points)
            finally:
                for future, signal in zip(futures, signals, strict=True):
                    future.cancel()
                    signal[STOP] = 1
        return [future.result() for future in futures]

    def _report_until_done(
        self, futures: list[Future[Output]], signals: list[Ints], points: int
    ) -> None:
        pending = set(futures)
        while pending:
            finished, pending = wait(pending, POLL, FIRST_EXCEPTION)
            for future in finished:
                future.result()  # raises what the task raised
            if points:
                solved = sum(int(signal[DONE]) for signal in signals)
                self.report(min(solved / points, 1))
            else:
                self.report(1 - len(pending) / len(futures))


def watched(work: Callable[[Workers], Output], n_jobs: int, progress: Progress | None) -> Output:
    """Do the work on a thread, while the caller's own thread passes its reports to `progress`.

    If `progress` raises, the solver is told to stop, and the exception goes on to the caller.
    Without `progress`, the work is simply called.
    """
    workers = Workers(n_jobs, progress)
    if progress is None:
        with one_blas_thread():
            return work(workers)

    stop = np.zeros(1, dtype=np.int64)
    outcome: Future[Output] = Future()
    reports: SimpleQueue[tuple[float, str] | None] = SimpleQueue()  # None marks the end

    def queue_report(share: float, text: str) -> None:
        end_if_stopped()
        reports.put((share, text))

    def run() -> None:
        stop_flag.set(stop)
        try:
            with one_blas_thread():
                outcome.set_result(work(Workers(n_jobs, queue_report)))
        except BaseException as error:
            outcome.set_exception(error)
        reports.put(None)

    thread = threading.Thread(target=copy_context().run, args=(run,))
    thread.start()
    latest: tuple[float, str] | None = (0.0, "Starting")
    try:
        while True:
            with suppress(Empty):  # with no news, the last report is repeated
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
