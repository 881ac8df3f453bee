"""Work on a background thread, which reports progress, can be cancelled and outlives a page."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from engine import InputError

Result = TypeVar("Result")
REDRAW_SECONDS = 2


class Cancelled(Exception):
    pass


class Job(Generic[Result]):
    """The work gets its job, to `report` progress and to `publish` results, early or final."""

    def __init__(self, work: Callable[["Job[Result]"], object]) -> None:
        self.share, self.text = 0.0, "Starting"
        self.result: Result | None = None
        self.error: str | None = None
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def cancel(self) -> None:
        self._cancelled.set()

    def report(self, share: float, text: str) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self.share, self.text = min(share, 1.0), text

    def part(self, start: float, end: float) -> Callable[[float, str], None]:
        """`report` for a call that fills this part of the bar."""
        return lambda share, text: self.report(start + share * (end - start), text)

    def publish(self, result: Result) -> None:
        self.result = result

    def _run(self, work: Callable[["Job[Result]"], object]) -> None:
        try:
            work(self)
        except Cancelled:
            pass
        except InputError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "The computer ran out of memory. Use fewer covariates or strata."
        except Exception as error:
            logging.getLogger("stratalens").exception("A background job failed")
            self.error = (
                f"StrataLens itself failed ({type(error).__name__}: {error}). Your data and "
                "choices are kept. The details are in the window that started the app."
            )


class Task(Generic[Result]):
    """One kind of work, and its latest result, which stays until a new one replaces it."""

    def __init__(self) -> None:
        self.job: Job[Result] | None = None
        self.result: Result | None = None
        self.failure: str | None = None
        self._collected = 0.0

    def start(self, work: Callable[[Job[Result]], object]) -> None:
        self.cancel()
        self.job = Job(work)
        self.job.wait(1.0)  # much work ends by now, and then needs no progress bar
        self.collect()

    def cancel(self) -> None:
        self.collect()
        if self.job:
            self.job.cancel()
        self.job = self.failure = None

    @property
    def has_news(self) -> bool:
        job = self.job
        if job is None or not job.running:
            return True
        # Redrawing for every early result would slow the work down.
        due = time.monotonic() > self._collected + REDRAW_SECONDS
        return due and job.result is not None and job.result is not self.result

    def collect(self) -> None:
        """Take over what the job has made so far."""
        if job := self.job:
            self._collected = time.monotonic()
            finished = not job.running
            self.result = self.result if job.result is None else job.result
            if finished:
                self.job, self.failure = None, job.error
