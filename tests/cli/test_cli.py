import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.cli import main
from engine.cli.terminal import progress_bar
from engine.data.examples import EXAMPLES
from engine.render.text import printable
from tests.cases import example_frame

FILE = str(EXAMPLES["blood_pressure"].path)
STUDY = ["--outcome", "systolic_bp", "--stratum", "age_group", "--covariates", "sex,bmi"]


def test_the_module_prints_a_readable_table():
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-m", "engine", "fit", FILE, *STUDY],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "Mean difference in systolic_bp" in done.stdout
    assert "sex: male vs female" in done.stdout


def test_json_holds_the_numbers_of_the_api(capsys):
    flags = ["--method", "m2", "--lambda1", ".1", "--lambda2", ".2", "--no-standardize"]
    assert main(["fit", FILE, *STUDY, *flags, "--reference-level", "sex=male", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    study = engine.prepare(
        example_frame("blood_pressure"),
        family="linear",
        outcome="systolic_bp",
        stratum="age_group",
        covariates=["sex", "bmi"],
        references={"sex": "male"},
    )
    fit = engine.fit(study, "m2", lambda1=0.1, lambda2=0.2, standardize=False)
    assert record["terms"] == ["sex[female]", "bmi"]
    np.testing.assert_allclose([list(row.values()) for row in record["coef"].values()], fit.coef)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", *STUDY], "cannot be opened"),
        ([FILE, *STUDY, "--outcome", "pressure"], "no column “pressure”"),
        ([FILE], "--outcome"),
    ],
)
def test_bad_input_is_a_message_and_status_2(capsys, arguments, message):
    assert main(["fit", *arguments]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar() as progress:
        progress(0.5, "Fitting the grid")
        progress(0.6, "Comparing")
    assert "Fitting the grid" in terminal.getvalue()
    assert "50%" in terminal.getvalue()


def test_labels_cannot_command_the_terminal():
    assert printable("a\x1b[2Jb\n") == "a\\x1b[2Jb\n"
