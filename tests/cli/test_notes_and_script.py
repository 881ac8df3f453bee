"""Reading notes on unused columns stay out of results, and the script prints the same answer."""

import json
import runpy
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.saved.script import python_script
from tests.files import html_text

N = 240
STRATA = {"family": "cox", "outcome": "died", "time": "days", "focus": "arm", "stratum": "site"}
SUBGROUPS = {"family": "logistic", "outcome": "died", "focus": "arm", "by": ["site", "ki67"]}
NAMES = {"arm": {"name": "therapy", "values": {"B": "the new drug"}}, "ki67": "Ki-67"}
KI67_BANDS = {"do": "cut", "column": "ki67", "at": [30], "name": "band"}
CAVEAT = "seems to mix percentages with fractions"


@pytest.fixture
def data(tmp_path):
    """A file with a note on the whole of it, a doubt on ki67, and notes on three more columns."""
    rng = np.random.default_rng(0)
    columns = {
        "died": rng.choice(["no", "yes"], N),
        "days": rng.integers(1, 900, N),
        "arm": rng.choice(["A", "B"], N),
        "site": ["tiny"] * 3 + list(rng.choice(["north", "south"], N - 3)),
        "ki67": [f"{n}%" if i % 4 else n / 100 for i, n in enumerate(rng.integers(10, 60, N))],
        "cost": [f"${n}" for n in rng.integers(10, 900, N)],
        "ward": rng.choice(["East", "east", "West"], N),
        "seen": rng.choice(["25/03/19", "14/11/20"], N),
    }
    path = tmp_path / "data.csv"
    pd.DataFrame(columns).to_csv(path, sep=";", index=False)
    return path


def repeated(analysis, data, capsys, *flags):
    """What the command line prints for an analysis, and its exit status."""
    saved = data.with_name("analysis.json")
    analysis.save(saved)
    command = "subgroups" if "by" in analysis.roles else "fit"
    status = main([command, str(data), "--analysis", str(saved), *flags])
    return capsys.readouterr(), status


def test_the_terminal_counts_the_notes_on_unused_columns(data, capsys):
    notes = engine.read_table(data).notes
    assert all(any(name in note for note in notes) for name in ("ki67", "cost", "ward", "seen"))
    printed, _ = repeated(engine.Analysis(STRATA), data, capsys, "--json")
    whole_file, count = printed.err.splitlines()
    assert whole_file == "Note: Columns are separated by semicolons."
    assert f"Left out: {len(notes) - 1} notes" in count
    assert "--json" in count
    assert json.loads(printed.out)["table_notes"] == notes


@pytest.mark.parametrize(
    ("changes", "edits", "is_used"),
    [
        ({"covariates": ["ki67"]}, [], True),
        ({"stratum": "band"}, [KI67_BANDS], True),
        ({}, [KI67_BANDS, {"do": "keep_rows", "column": "band", "values": ["≥30"]}], True),
        ({}, [KI67_BANDS], False),
        ({}, [], False),
    ],
)
def test_a_doubt_shows_only_if_its_column_is_used(data, capsys, changes, edits, is_used):
    analysis = engine.Analysis(STRATA | changes, edits=edits)
    report = data.with_name("report.html")
    printed, _ = repeated(analysis, data, capsys, "--report", str(report))
    [doubt] = [note for note in engine.read_table(data).reading_doubts if note.caveat]
    assert (doubt.text in printed.err) == is_used
    assert (CAVEAT in printed.out) == is_used
    assert (CAVEAT in html_text(report.read_text(encoding="utf-8"))) == is_used
    assert (doubt.text in analysis.run(data).notes) == is_used
    assert "cost" not in printed.err


@pytest.mark.parametrize(
    "analysis",
    [
        engine.Analysis(STRATA | {"covariates": ["costs"]}),
        engine.Analysis(STRATA, edits=[{"do": "cut", "column": "ward", "at": [1], "name": "b"}]),
    ],
)
def test_an_error_comes_with_every_note_that_may_explain_it(data, capsys, analysis):
    printed, status = repeated(analysis, data, capsys)
    assert status == 2
    assert all(note in printed.err for note in engine.read_table(data).notes)


def test_the_methods_name_missing_codes_only_in_columns_that_are_used(data):
    table = engine.read_table(data, missing={"cost": [99], "days": [999]})
    text = html_text(engine.report(engine.fit(engine.prepare(table.frame, **STRATA)), table=table))
    assert "In “days”, codes for an unknown value" in text


@pytest.mark.parametrize(
    ("roles", "variables"),
    [(STRATA | {"covariates": ["ki67"]}, {"fit", "evidence"}), (SUBGROUPS, {"result"})],
)
@pytest.mark.parametrize("names", [{}, NAMES])
def test_the_script_prints_what_the_command_line_does(
    data, capsys, monkeypatch, roles, variables, names
):
    analysis = replace(engine.Analysis(roles, names=names), data_name=str(data))
    printed, _ = repeated(analysis, data, capsys)
    script = data.with_name("analysis.py")
    script.write_text(python_script(analysis), encoding="utf-8")
    monkeypatch.setattr(sys, "argv", [str(script)])
    assert variables <= set(runpy.run_path(str(script)))
    assert capsys.readouterr().out == printed.out
    assert f"{'Ki-67' if names else 'ki67'} {CAVEAT}" in printed.out
    assert ("the new drug" in printed.out) == bool(names)


def test_a_summary_withholds_nothing_and_leaves_the_result_alone(data):
    table = engine.read_table(data)
    roles = STRATA | {"covariates": ["ki67"]}
    fit = engine.fit(engine.prepare(table.frame, **roles))
    notes = fit.notes
    text = engine.summary(fit, table=table)
    assert "hazard ratio" in text
    assert "tiny" in text
    assert "withheld" not in text
    assert fit.notes == notes
    assert CAVEAT not in engine.summary(fit)
    assert engine.summary(engine.Analysis(roles).run(data), table=table) == text  # said once
    with pytest.raises(engine.InputError):
        engine.summary(table)
