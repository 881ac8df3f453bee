"""Whatever a user does, a result is either right for the present choices or marked out of date."""

import io
import os
import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.questions.catalog import question_of
from engine.questions.common.findings import ReportSettings
from tests.ui.walker import Gate, Walker
from ui.session.questions.catalog import QUESTIONS

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
WALKS = int(os.environ.get("WALKS", "4"))  # raise it for a longer search
ACTIONS = 16


def trial(seed, rows=240):
    rng = np.random.default_rng(seed)
    arm = rng.choice(["drug", "placebo"], rows)
    age = rng.normal(60, 10, rows).round()
    risk = 1 / (1 + np.exp((60 - age) / 15 + (arm == "drug")))
    return pd.DataFrame(
        {
            "site": rng.choice(["north", "south", "west"], rows),
            "arm": arm,
            "sex": rng.choice(["female", "male"], rows),
            "age": age,
            "died": (rng.random(rows) < risk).astype(int),
            "pain": (risk * 5 + rng.normal(size=rows)).round(2),
        }
    )


def registry(seed, rows=200):
    """Another study, with some of the same names."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "site": rng.choice(["A", "B"], rows),
            "smoker": rng.choice(["no", "yes"], rows),
            "age": rng.normal(40, 8, rows).round(),
            "died": rng.choice(["no", "yes"], rows),
            "weight": rng.normal(75, 12, rows).round(1),
        }
    )


def as_csv(frame):
    return frame.to_csv(index=False).encode()


CORRECTED = trial(1)
CORRECTED.loc[0, "died"] = 1 - CORRECTED.loc[0, "died"]
FILES = {
    "trial.csv": as_csv(trial(1)),
    "corrected.csv": as_csv(CORRECTED),
    "shorter.csv": as_csv(trial(1).drop(columns="sex").head(200)),
    "other_patients.csv": as_csv(trial(2)),
    "registry.csv": as_csv(registry(3)),
    "letter.pdf": b"%PDF-1.7\n" + bytes(range(256)),
}


LIKELY_ROLES = {
    "question": [None],  # any
    "outcome": ["died", "died", "pain"],
    "focus": ["arm", "smoker"],
    "stratum": ["site"],
    "by": ["age", "site"],
}


def plain(text):
    """Only the letters and digits, so that Markdown's marks make no difference."""
    return re.sub(r"[\W_]", "", text)


def from_scratch(analysis, file_name):
    """The findings of a saved analysis, in an engine that has seen nothing of the walk."""
    saved = engine.Analysis.from_json(analysis.to_json())
    result = saved.run(io.BytesIO(FILES[file_name]))
    return question_of(saved.roles).findings(result, ReportSettings.for_sharing(None, {}, 1), {})


def check_results(walker):
    """Look at each result's page. Unless it warns, it must show what the engine gives anew."""
    visit = walker.visit
    for question in QUESTIONS:
        walker.go(question.page)
        result = visit.task(question).result
        if result is None:
            continue
        if any("Out of date" in warning.value for warning in walker.app.warning):
            walker.done["out of date"] += 1
            continue
        walker.done["current"] += 1
        page = plain(" ".join(text.value for text in walker.app.markdown))
        analyses = [result.analysis()]
        if visit.question is question:
            analyses.append(visit.recipe.analysis())
        for analysis in analyses:
            expected = from_scratch(analysis, visit.data.name)
            shown = result.findings(expected.settings, None)
            assert shown.record() == expected.record(), walker.trail
            for sentence in expected.answer.verdict.lead:
                assert plain(sentence) in page, walker.trail


@pytest.mark.parametrize("seed", range(WALKS))
def test_a_random_walk_ends_in_the_result_of_its_saved_analysis_or_in_one_marked_out_of_date(
    seed, monkeypatch
):
    walker = Walker(seed, FILES, LIKELY_ROLES, Gate(monkeypatch))
    walker.upload("trial.csv")
    walker.fit()
    for _ in range(ACTIONS):
        walker.act()
        check_results(walker)
        if walker.random.random() < 0.4:  # or else most results would be out of date
            walker.fit()
            check_results(walker)
    assert walker.done["current"] > 0
