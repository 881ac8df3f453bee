"""What differs on Windows: streams in a code page, and disks that ignore letter case."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import engine
from engine.cli.terminal import check_outputs
from engine.render.signs import PLAIN
from engine.saved.script import python_script
from tests.cases import random_frame

ROOT = Path(__file__).parents[1]
STUDY = ["--outcome", "y", "--stratum", "site", "--covariates", "x0,x1,x2"]


@pytest.fixture
def data(tmp_path):
    frame = random_frame("linear").replace({"site": {"s0": "≥ 65", "s1": "Łuck"}})
    frame.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def printed(encoding, *arguments):
    environment = os.environ | {"PYTHONIOENCODING": encoding, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, *arguments], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_command_line_spells_out_its_signs(data, encoding):
    text = printed(encoding, "-m", "engine", "fit", data, *STUDY)
    assert all(part in text for part in (" -0.", "lambda1", ">= 65", "\\u0141uck"))
    assert "\\" not in text.replace("\\u0141uck", "")
    assert "\\" not in printed(encoding, "-m", "engine", "fit", "--help")


def test_json_keeps_every_character(data):
    record = json.loads(printed("cp1252", "-m", "engine", "fit", data, *STUDY, "--json"))
    assert {"≥ 65", "Łuck"} < set(record["coef"]["x0"])


def test_the_script_prints_to_a_code_page(data):
    roles = {"family": "linear", "outcome": "y", "stratum": "site", "covariates": ["x0"]}
    script = data.with_name("analysis.py")
    script.write_text(python_script(engine.Analysis(roles)), encoding="utf-8")
    assert ">= 65" in printed("cp1252", script, data)


@pytest.mark.parametrize("folder", ["cli", "methods", "inference", "questions"])
def test_every_sign_that_we_print_has_a_stand_in(folder):
    signs = set()
    for path in (ROOT / "engine" / folder).rglob("*.py"):
        if path.name == "references.py":  # authors' names, which only files hold
            continue
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        signs |= {sign for text in texts if isinstance(text, str) for sign in text}
    assert "“" in signs
    assert {sign for sign in signs if not sign.isascii()} <= set(PLAIN)


@pytest.fixture
def caseless_disk(tmp_path, monkeypatch):
    """Files in tmp_path are found under any spelling."""
    stat = os.stat

    def by_any_case(path, **options):
        if not isinstance(path, int) and Path(path).parent == tmp_path:
            name = Path(path).name.casefold()
            path = next((p for p in tmp_path.iterdir() if p.name.casefold() == name), path)
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", by_any_case)


def test_another_spelling_does_not_overwrite_the_data(data, caseless_disk):
    with pytest.raises(engine.InputError, match="would overwrite"):
        check_outputs([data.with_name("DATA.csv")], [data])


def test_two_new_files_may_be_one(tmp_path, caseless_disk):
    with pytest.raises(engine.InputError, match="would overwrite"):
        check_outputs([tmp_path / "out.html", tmp_path / "Out.HTML"], [])
    assert list(tmp_path.iterdir()) == []


def test_a_hard_link_is_the_data(data):
    (link := data.with_name("report.html")).hardlink_to(data)
    with pytest.raises(engine.InputError, match="would overwrite"):
        check_outputs([link], [data])


def test_spellings_are_two_files_where_the_disk_says_so(data):
    if data.with_name("DATA.csv").exists():
        pytest.skip("this disk ignores letter case")
    check_outputs([data.with_name(name) for name in ("DATA.csv", "a.html", "A.html")], [data])
    assert list(data.parent.iterdir()) == [data]
