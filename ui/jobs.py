"""Work on a background thread, which reports progress, can be cancelled and outlives a page."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from engine import InputError
from engine.methods.workers import Progress

Result = TypeVar("Result")


class Cancelled(Exception):
    pass


class Job(Generic[Result]):
    """Once `running` is false, either `result` or `error` is set, unless it was cancelled."""

    def __init__(self, work: Callable[[Progress], Result]) -> None:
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

    def _report(self, share: float, text: str) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self.share, self.text = min(share, 1.0), text

    def _run(self, work: Callable[[Progress], Result]) -> None:
        try:
            self.result = work(self._report)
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
