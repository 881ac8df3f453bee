import pytest
from PIL import Image

from engine.present.printing import drawing
from tests.cases import random_frame
from tests.sharing.files import findings_of


@pytest.fixture
def blank_pictures(monkeypatch):
    """For tests that read only text. Pixels take most of a Word file's time."""
    monkeypatch.setattr(drawing, "_in_greys", lambda figure: Image.new("L", (8, 1)))


@pytest.fixture(scope="session")
def survival():
    frame = random_frame("cox", (150, 150), 1).assign(arm=[0, 1] * 150, site=[0] * 150 + [1] * 150)
    roles = {"family": "cox", "outcome": "y", "time": "time", "stratum": "site"}
    return findings_of(frame, focus="arm", covariates=["x0"], curves=["x0"], **roles)
