"""The names of files on the command line, and streams that are closed."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES
from engine.saved.script import python_script

FILE = str(EXAMPLES["blood_pressure"].path)
STUDY = ["--outcome", "systolic_bp", "--stratum", "age_group", "--covariates", "sex"]
FIT = ["fit", FILE, *STUDY, "--lambda1", "0.1", "--lambda2", "0.1"]
SUBGROUPS = ["subgroups", FILE, "--outcome", "systolic_bp", "--focus", "sex", "--by", "age_group"]
SIMULATE = ["simulate", "first", "--classroom", "--replicates", "1"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ([*FIT, "--report", "r.pdf"], ".docx"),
        ([*FIT, "--report", "r.xlsx"], ".docx"),
        ([*SUBGROUPS, "--report", "r.DOC"], ".docx"),
        ([*FIT, "--tables", "t.csv"], ".zip"),
        ([*FIT, "--tables", "t.xls"], ".xlsx"),
        ([*FIT, "--tables", "t.htm"], ".xlsx"),
        ([*FIT, "--figure", "f.jpg"], ".png"),
        ([*FIT, "--analysis", "a.py"], ".json"),
        ([*SIMULATE, "--csv", "rows.xlsx"], ".csv"),
        ([*SIMULATE, "--out", "rows.csv"], ".jsonl"),
    ],
)
def test_another_format_is_refused_before_the_work(arguments, advice, capsys):
    assert main(arguments) == 2
    printed, complaint = capsys.readouterr()
    assert not printed
    assert advice in complaint
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("report", "tables", "member"),
    [("r.htm", "t.zip", ".csv"), ("r", "t", ".xml"), ("r.v2", "t.final", ".xml")],
)
def test_a_name_gets_its_format_or_the_default(report, tables, member):
    assert main([*FIT, "--report", report, "--tables", tables]) == 0
    assert Path(report).read_bytes().lower().startswith(b"<!doctype html")
    with zipfile.ZipFile(tables) as archive:
        assert any(name.endswith(member) for name in archive.namelist())


def test_the_script_refuses_another_format_before_it_reads_the_data(monkeypatch):
    analysis = engine.Analysis({"family": "linear", "outcome": "y", "stratum": "site"})
    monkeypatch.setattr(sys, "argv", ["analysis.py", "absent.csv", "report.pdf"])
    with pytest.raises(SystemExit, match=r"\.docx"):
        exec(python_script(analysis), {})


@posix_only
@pytest.mark.parametrize("name", ["loop", "loop/inner", "n" * 300], ids=["loop", "inner", "long"])
def test_a_bad_name_is_explained(name, capsys):
    Path("loop").symlink_to("loop")
    for arguments in (
        ["fit", name, *STUDY, "--report", "r.html"],
        ["fit", FILE, "--analysis", name],
        [*FIT, "--dictionary", name, "--report", "r.html"],
        [*FIT, "--report", name],
        [*FIT, "--tables", name],
        [*FIT, "--analysis", name],
        [*SIMULATE, "--out", name],
        [*SIMULATE, "--csv", name],
    ):
        assert main(arguments) == 2
        printed, complaint = capsys.readouterr()
        assert not printed
        assert complaint.startswith(f"Error: “{name}” cannot be ")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_the_name_of_the_data_need_not_be_valid_text():
    data = Path(os.fsdecode(b"caf\xe9.csv"))
    data.symlink_to(FILE)
    outputs = ["--analysis", "a.json", "--report", "r.html", "--tables", "t.xlsx"]
    assert main(["fit", str(data), *FIT[2:], *outputs]) == 0


def into_a_closed_pipe(arguments, streams):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment.pop("PYTHONUNBUFFERED", None)
    with os.fdopen(writer, "wb") as pipe:
        outputs = {"stderr": subprocess.PIPE} | dict.fromkeys(streams, pipe)
        command = [sys.executable, "-m", "engine", *arguments]
        return subprocess.run(command, env=environment, text=True, **outputs)


def test_a_closed_pipe_costs_no_file():
    assert into_a_closed_pipe([*FIT, "--report", "r.html"], ["stdout", "stderr"]).returncode == 0
    assert Path("r.html").stat().st_size


def test_help_into_a_closed_pipe_is_silent():
    done = into_a_closed_pipe(["--help"], ["stdout"])
    assert (done.returncode, done.stderr) == (0, "")
