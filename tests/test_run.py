"""run.py's decisions, with its commands recorded instead of run."""

import subprocess

import pytest

import run


@pytest.fixture
def commands(tmp_path, monkeypatch):
    class Recorder(list):
        interrupt = fail = None

    recorded = Recorder()

    def pretend(command, **options):
        name = next((word for word in ("venv", "pip", "pytest") if word in command), None)
        name = name or ("compile" if "warm_up" in command[-1] else None)
        if name == "venv":
            run.VENV.mkdir()
        if name:
            recorded.append(name)
            if name == recorded.interrupt:
                raise KeyboardInterrupt
        return subprocess.CompletedProcess(command, int(name is not None and name == recorded.fail))

    monkeypatch.setattr(run, "VENV", tmp_path / ".venv")
    monkeypatch.setattr(subprocess, "run", pretend)
    return recorded


def test_a_second_run_skips_the_set_up(commands):
    assert run.main(["test"]) == run.main(["test"]) == 0
    assert commands == ["venv", "pip", "pip", "compile", "pytest", "pytest"]


@pytest.mark.parametrize(
    ("stage", "redone"),
    [
        ("venv", ["venv", "pip", "compile"]),
        ("pip", ["venv", "pip", "compile"]),
        ("compile", ["compile"]),
    ],
)
def test_an_interrupted_run_recovers(commands, stage, redone):
    commands.interrupt = stage
    assert run.main([]) == 130
    commands.clear()
    commands.interrupt = None
    assert run.main([]) == 0
    assert commands == redone


def test_a_failed_download_leaves_a_working_app_alone(commands):
    assert run.main([]) == 0
    commands.fail = "pip"
    with pytest.raises(SystemExit, match="internet connection"):
        run.main(["test"])
    commands.clear()
    assert run.main([]) == 0
    assert commands == []
