import gc
import os
import pickle

import pytest
from hypothesis import settings
from PIL import Image
from threadpoolctl import threadpool_limits

from engine.reading import binary
from engine.render.printed import drawing
from tests.cases import random_frame
from tests.files import findings_of

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Tests run side by side, and idle BLAS threads would spin on each other's cores.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
threadpool_limits(1)


@pytest.fixture
def in_process_reader(monkeypatch):
    """For tests of what a sound file holds. The reader's own process takes a second to start, and
    `test_read_formats` takes every format through it."""

    def ask(data, request, progress):
        return pickle.loads(pickle.dumps(request.parse(data)))

    monkeypatch.setattr(binary, "_ask_worker", ask)


@pytest.fixture
def blank_pictures(monkeypatch):
    """For tests that read only text. Pixels take most of a Word file's time."""
    monkeypatch.setattr(drawing, "_in_greys", lambda figure: Image.new("L", (8, 1)))


@pytest.fixture(scope="session")
def survival():
    frame = random_frame("cox", (150, 150), 1).assign(arm=[0, 1] * 150, site=[0] * 150 + [1] * 150)
    roles = {"family": "cox", "outcome": "y", "time": "time", "stratum": "site"}
    return findings_of(frame, focus="arm", covariates=["x0"], curves=["x0"], **roles)


def pytest_collection_finish():
    """The imported libraries are a million objects, which each full collection would go over."""
    gc.freeze()


def pytest_collection_modifyitems(items):
    """A click can miss an element that is being redrawn. The summary lists each second try."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.flaky(reruns=1))
