"""A table's new version is known by its patients, and not by the names of its columns."""

import numpy as np
import pandas as pd
import pytest

from engine.data.likeness import Kinship, likeness


def patients(seed, rows=300):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": np.arange(rows) + 1,
            "age": rng.integers(30, 90, rows),
            "sex": rng.choice(["f", "m"], rows),
            "time": rng.integers(1, 3000, rows),
            "status": rng.integers(0, 3, rows),
            "arm": rng.choice(["drug", "placebo"], rows),
            "crp": rng.lognormal(size=rows).round(2),
            "nodes": rng.poisson(3, rows),
        }
    )


TABLE = patients(0)
SHUFFLED = TABLE.sample(frac=1, random_state=0)
VERSIONS = {
    "one cell": TABLE.assign(age=[99, *TABLE["age"][1:]]),
    "sorted": SHUFFLED,
    "more rows": pd.concat([patients(1, 900).assign(id=np.arange(301, 1201)), SHUFFLED]),
    "fewer rows": SHUFFLED[:60],
    "other columns": SHUFFLED.drop(columns=["id", "crp"]).assign(bmi=np.arange(300) / 7),
    "longer follow-up": SHUFFLED.assign(time=TABLE["time"] + 365 * (TABLE["status"] == 0)),
    "another format": SHUFFLED.astype({"crp": "float32", "age": float, "nodes": str}),
}


@pytest.mark.parametrize("name", VERSIONS)
def test_the_same_patients_are_a_version(name):
    judged = likeness(TABLE, VERSIONS[name])
    assert judged.kinship == Kinship.VERSION
    assert all(name == later for name, later in judged.columns.items())
    assert judged.recoded == []


def test_a_renamed_column_is_known_by_its_values_or_its_spelling():
    later = SHUFFLED.rename(columns={"crp": "marker", "age": "AGE"}).drop(columns="nodes")
    columns = likeness(TABLE, later.assign(other=patients(1)["nodes"])).columns
    assert (columns["crp"], columns["age"]) == ("marker", "AGE")
    assert "nodes" not in columns
    all_renamed = TABLE.add_prefix("v_")
    assert likeness(TABLE, all_renamed).columns == {name: f"v_{name}" for name in TABLE}


def test_a_recoded_column_is_pointed_out():
    assert likeness(TABLE, SHUFFLED.assign(status=TABLE["status"] + 1)).recoded == ["status"]


@pytest.mark.parametrize("columns", [list(TABLE), ["id", "sex", "arm", "status"], ["sex", "arm"]])
@pytest.mark.parametrize("rows", [20, 300, 5000])
def test_the_same_form_with_other_patients_is_in_doubt(columns, rows):
    for seed in range(1, 6):
        assert likeness(TABLE[columns], patients(seed, rows)[columns]).kinship == Kinship.IN_DOUBT


def test_usual_names_do_not_make_tables_related():
    other = patients(1).rename(columns={"arm": "ulcer", "crp": "thickness", "nodes": "year"})
    assert likeness(TABLE, other).kinship == Kinship.UNRELATED
    assert likeness(TABLE, pd.DataFrame({"text": ["a", None]})).kinship == Kinship.UNRELATED
