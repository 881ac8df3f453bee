"""Work that its caller can follow and cancel, however long any one step of it takes."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np

from engine.methods.threads.workers import Progress, Workers, one_blas_thread
from engine.solver.stopping import end_if_stopped, stop_flag

Result = TypeVar("Result")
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
