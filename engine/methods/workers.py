"""Running solver calls on threads, with progress, and stopping them when the caller gives up."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import TypeVar

from engine.solver.jit import Ints
from engine.solver.newton import DONE, STOP
from engine.solver.problem import new_signal

Result = TypeVar("Result")
# Called with the share done and what is going on. It cancels the work by raising.
Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Workers:
    """Threads for one stage of the work, which fills `start` to `end` of the progress bar."""

    n_jobs: int = -1
    progress: Progress | None = None
    text: str = ""
    start: float = 0.0
    end: float = 1.0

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

    def share(self, start: float, end: float) -> Progress:
        """The `Progress` for a call that fills this part of the stage, in its own words."""
        return lambda done, text: replace(self, text=text).report(start + done * (end - start))

    def relay(self, share: float, text: str) -> None:
        """Serves as the `Progress` of a whole fit that is one step of this stage."""
        self.report(share)

    def run(self, tasks: Sequence[Callable[[Ints], Result]], points: int = 0) -> list[Result]:
        """Run tasks, each given a signal in which solvers count their `points` in all."""
        signals = [new_signal() for _ in tasks]
        with ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(task, s) for task, s in zip(tasks, signals, strict=True)]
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
