"""Ordinary columns that must not be refused, or be given the wrong reference."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.data.suggestions import complete_roles

N = 600


def table(**columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"SBP": rng.normal(130, 10, N), "Age": rng.normal(size=N), **columns})


def test_sixty_sites_are_a_factor_but_patients_are_not():
    sites = [f"site {i % 60}" for i in range(N)]
    frame = table(site=sites, patient_id=sites, code=[f"K{i // 2}" for i in range(N)])
    roles = {"family": "linear", "outcome": "SBP", "focus": "Age"}
    assert len(engine.prepare(frame, covariates=["site"], **roles).terms) == 60
    assert len(engine.subgroups(frame, by=["site"], **roles).table) >= 60
    for name in ("patient_id", "code"):
        with pytest.raises(engine.InputError, match="identifier"):
            engine.prepare(frame, covariates=[name], **roles)


@pytest.mark.parametrize("arm", ["Obs", "Usual care", "standard of care", "TAU", "2_Control arm"])
def test_the_page_suggests_the_comparator_and_python_keeps_its_default(arm):
    frame = table(rx=["1 Lev", arm] * (N // 2))
    roles = {"family": "linear", "outcome": "SBP", "focus": "rx"}
    assert complete_roles(frame, roles)["references"] == {"rx": arm}
    assert complete_roles(frame, roles | {"references": {"rx": None}})["references"] == {}
    assert engine.prepare(frame, **roles).terms[0].reference == "1 Lev"


def test_the_command_line_takes_a_name_in_another_case_if_only_one_can_be_meant(tmp_path, capsys):
    path = tmp_path / "t.csv"
    table(Site=[1, 2, 3] * (N // 3), ab=range(N), AB=range(N)).to_csv(path, index=False)
    flags = "--outcome sbp --focus AGE --stratum site --type SITE=category --unit age=2"
    assert main(["fit", str(path), *flags.split()]) == 0
    printed = capsys.readouterr()
    assert "“sbp” is taken to mean “SBP”" in printed.err
    assert "Age (per 2)" in printed.out
    assert main(["fit", str(path), "--outcome", "sbp", "--focus", "Ab"]) == 2
