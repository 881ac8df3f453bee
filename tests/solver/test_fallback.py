"""Where numba lacks a private interface that linking needs, kernels are plain `njit` functions."""

import subprocess
import sys
from pathlib import Path

import pytest

# numba itself needs what is hidden, so it is absent only while the engine is imported.
PROGRAM = """
import math
import sys

import numba
import numpy as np
import pytest

with pytest.MonkeyPatch.context() as patch:
    {hide}
    from engine.solver import jit
    from engine.solver.elementary import exp_negative
    from engine.solver.linalg import back_substitute, eliminate, reduce_gradient
    from engine.solver.losses.risk_sets import over_risk_sets

assert not jit.LINKED
assert "engine.solver.linking" not in sys.modules
assert numba.extending.is_jitted(eliminate)

# These call an inline kernel and a vector kernel.
matrix = np.array([[2.0, 1.0], [1.0, 3.0]])
gradient = np.array([-4.0, -7.0])
step = np.empty(2)
eliminate(matrix, 2, np.ones(2))
reduce_gradient(matrix, 2, gradient)
back_substitute(matrix, 2, gradient, step)
assert step.tolist() == [1, 2]

# This one allocates.
risks = np.array([1.0, 2.0, 4.0])
over_risk_sets(risks, np.array([2, 3, 3]))
assert risks.tolist() == [1, 3, 6]

assert math.isclose(exp_negative(-2.5), math.exp(-2.5), rel_tol=1e-15)
"""
WAYS_TO_HIDE = {
    "module": "patch.setitem(sys.modules, 'numba.core.compiler_lock', None)",
    "method": "patch.delattr('numba.core.callconv.CPUCallConv.call_function')",
}


@pytest.mark.parametrize("absent", WAYS_TO_HIDE)
def test_kernels_work_without_a_private_interface(absent):
    program = PROGRAM.format(hide=WAYS_TO_HIDE[absent])
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
