"""A method's errors and notes reach shared reports, so the user's words in them are typed parts."""

import pytest

import engine
from engine.notes import Reader
from tests.cases import random_frame, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


class Masking(Reader):
    """A reader who is told no name and no count."""

    def column(self, name):
        return "COLUMN"

    def stratum(self, label):
        return "STRATUM"

    def count(self, number, singular, plural):
        return f"some {plural}"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "interaction", "reference": "s9"}, "“STRATUM” is not among the strata"),
        ({"method": "interaction", "reference": "s1"}, "The stratum “STRATUM” says nothing"),
        ({"forced": ["x9"]}, "forced names “COLUMN”"),
        ({"method": "stepwise", "held_common": ["x9"]}, "held_common names “COLUMN”"),
        ({"held_common": ["x0"]}, "The focus “COLUMN” is held common"),
    ],
)
def test_an_error_can_be_relabelled(options, expected):
    frame = random_frame("logistic")
    frame.loc[frame["site"] == "s1", "y"] = 0
    study = study_of(frame, "logistic", focus="x0", covariates=["x1"])
    with pytest.raises(engine.InputError) as raised:
        engine.fit(study, **options)
    masked = Masking().read(raised.value.text)
    assert expected in masked
    assert "“s" not in masked
    assert "“x" not in masked


def test_the_count_of_rows_that_were_not_scored_can_be_withheld():
    frame = random_frame("logistic", (60, 60, 3))
    frame.loc[frame["site"] == "s2", "y"] = [1, 0, 0]
    fit = engine.fit(study_of(frame, "logistic"), tuning="cv", grid=(2, 3))
    [note] = fit.tuning.notes
    assert "could not score some rows" in str(note.worded(Masking()))
