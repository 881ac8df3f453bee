"""How work that its caller has given up comes to an end.

A kernel cannot raise without leaking its arrays. So each loss carries the flag of the work that
built it, kernels return early once that is set, and the Python code around them raises.
"""

from concurrent.futures import CancelledError
from contextvars import ContextVar

import numpy as np

from engine.arrays import Ints

# A flag is an array of one number, so that a running kernel sees another thread set it.
NEVER: Ints = np.zeros(1, dtype=np.int64)  # the flag of work that cannot be cancelled
stop_flag: ContextVar[Ints] = ContextVar("stop_flag", default=NEVER)


def end_if_stopped() -> None:
    """Raise `CancelledError` if the current work has been given up."""
    if stop_flag.get()[0]:
        raise CancelledError
