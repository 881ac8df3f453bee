"""Kernels that call each other by address."""

import threading
import time

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from engine.solver.jit import LINKED, kernel
from engine.solver.linking import Kernel


@kernel
def doubled(values, i) -> float:
    return 2 * values[i]


@kernel
def never_needed(values) -> float:
    return values.no_such_attribute


@kernel
def mislabelled(values) -> int:
    return values[0]


@kernel
def caller(values, route) -> float:
    if route == 1:
        return never_needed(values)
    if route == 2:
        return mislabelled(values)
    return doubled(values, 0) + doubled(values, 1)


def test_the_installed_numba_has_what_linking_needs():
    assert LINKED


def test_only_the_kernels_on_the_way_are_compiled():
    assert caller(np.array([1.5, 2.0]), 0) == 7
    assert not never_needed.compiled


def test_a_fault_in_a_late_kernel_reaches_python_and_harms_nothing():
    with pytest.raises(Exception, match="no_such_attribute"):
        caller(np.ones(2), 1)
    with pytest.raises(TypeError, match="mislabelled does not return"):
        caller(np.ones(2), 2)
    assert caller(np.ones(2), 0) == 4


def test_a_thread_that_compiles_is_not_held_up_by_one_that_waits_to():
    first, second = (Kernel(doubled.function) for _ in range(2))
    waiting = threading.Thread(target=lambda: first.for_kernels, daemon=True)

    def compile_meanwhile():
        with global_compiler_lock:
            waiting.start()
            time.sleep(0.1)
            return second.for_kernels

    compiling = threading.Thread(target=compile_meanwhile, daemon=True)
    compiling.start()
    compiling.join(30)
    assert not compiling.is_alive()
