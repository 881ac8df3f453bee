import numpy as np

import engine
from engine.present.figures.tuning import path_plot
from tests.cases import random_frame, study_of


def test_among_many_strata_the_first_to_leave_is_named_and_none_is_lost():
    frame = random_frame("linear", (60,) * 12, 1)
    odd = frame["site"] == frame["site"].unique()[7]
    frame.loc[odd, "y"] += 5 * frame["y"].std() * frame["x0"] / frame["x0"].std()
    path = engine.path(study_of(frame, "linear"), grid=(3, 20))
    _, others, *named = path_plot(path, 0, (1, 5)).data

    assert named[0].name == str(frame.loc[odd, "site"].iloc[0])
    assert len({line.line.color for line in named}) == len(named) == 5
    assert {*others.text, *(line.name for line in named)} == set(map(str, path.strata))
    assert np.isfinite(others.y).sum() == 7 * 20
