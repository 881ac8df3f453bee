"""Work on a background thread, which reports progress, can be cancelled and outlives a page."""

import copy
import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from engine import InputError

Result = TypeVar("Result")
QUICK_SECONDS = 1.0  # much work ends within this time, and then needs no progress bar
REDRAW_SECONDS = 2  # between early results, since each redraw slows the work down


class Cancelled(Exception):
    """Raised inside the work of a cancelled job, when it next reports progress."""


class Job(Generic[Result]):
    """One run of some work, which starts at once.

    The work is given its job, to `report` progress and to `publish` results, early or final.
    """

    def __init__(self, work: Callable[["Job[Result]"], object]) -> None:
        self.share = 0.0  # of the work that is done
        self.text = "Starting"
        self.result: Result | None = None
        self.error: str | None = None
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether the work has yet to end."""
        return self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        """Wait until the work ends, but no longer than this."""
        self._thread.join(seconds)

    def cancel(self) -> None:
        """Have the work stop when it next reports progress."""
        self._cancelled.set()

    def report(self, share: float, text: str) -> None:
        """Record the progress. This is the `progress` argument of the engine's functions."""
        if self._cancelled.is_set():
            raise Cancelled
        self.share = min(share, 1.0)
        self.text = text

    def part(self, start: float, end: float) -> Callable[[float, str], None]:
        """A `report` for a step that fills the progress bar from `start` to `end`."""
        return lambda share, text: self.report(start + share * (end - start), text)

    def publish(self, result: Result) -> None:
        """Offer a result to the page. A later one replaces it."""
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
        self.job: Job[Result] | None = None  # until its end has been collected
        self.result: Result | None = None
        self.failure: str | None = None
        self._collected_at = 0.0

    def start(self, work: Callable[[Job[Result]], object]) -> None:
        """Start this work in place of any that is running."""
        self.cancel()
        self.job = Job(work)
        self.job.wait(QUICK_SECONDS)
        self.collect()

    def cancel(self) -> None:
        """Stop the work. What it has published so far becomes the result."""
        self.collect()
        if self.job:
            self.job.cancel()
        self.job = None
        self.failure = None

    def duplicate(self) -> Self:
        """A task with the same result so far, and without the running job."""
        self.collect()
        twin = copy.copy(self)
        twin.job = None
        return twin

    @property
    def has_news(self) -> bool:
        """Whether the page should be redrawn: the work has ended, or an early result is due."""
        job = self.job
        if job is None or not job.running:
            return True
        is_due = time.monotonic() > self._collected_at + REDRAW_SECONDS
        return is_due and job.result is not None and job.result is not self.result

    def collect(self) -> None:
        """Take over what the job has made so far."""
        job = self.job
        if job is None:
            return
        self._collected_at = time.monotonic()
        has_ended = not job.running  # asked first, so that a last result cannot be missed
        if job.result is not None:
            self.result = job.result
        if has_ended:
            self.job = None
            self.failure = job.error
