"""An assertion that two analyses agree."""

import numpy as np
import pandas as pd
import pytest


def assert_same_answer(first, second):
    """The tuned fit, every estimate and every test."""
    np.testing.assert_allclose(first.fit.coef, second.fit.coef, atol=1e-6)
    assert first.fit.objective == pytest.approx(second.fit.objective, abs=1e-8)
    assert first.fit.bic == pytest.approx(second.fit.bic, abs=1e-6)
    for name in ("overall", "covariates", "cells"):
        pd.testing.assert_frame_equal(
            getattr(first.evidence, name), getattr(second.evidence, name), rtol=1e-5, atol=1e-6
        )
