"""run.py's decisions, with its commands recorded instead of run."""

import re
import subprocess
import sys
from importlib.metadata import packages_distributions

import pytest

import run

NO_VERSION = "ERROR: No matching distribution found for numba<1,>=0.62"
OFFLINE = f"WARNING: Retrying (Retry(total=0)) after 'NewConnectionError'\n{NO_VERSION}"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    class Recorder(list):
        interrupt = fail = None
        complaint = OFFLINE

    recorded = Recorder()

    def pretend(command, **options):
        name = next((word for word in ("venv", "pip", "pytest") if word in command), None)
        name = name or ("compile" if "warm_up" in command[-1] else None)
        name = None if "--collect-only" in command else name
        if name == "venv":
            run.VENV.mkdir()
        if name:
            recorded.append(name)
            if name == recorded.interrupt:
                raise KeyboardInterrupt
        failed = name is not None and name == recorded.fail
        return subprocess.CompletedProcess(command, int(failed), "", recorded.complaint * failed)

    monkeypatch.setattr(run, "VENV", tmp_path / ".venv")
    monkeypatch.setattr(subprocess, "run", pretend)
    return recorded


def test_a_second_run_skips_the_set_up(commands):
    assert run.main(["test"]) == run.main(["test"]) == 0
    assert commands[:2] == ["venv", "pip"]
    assert sorted(commands[2:5]) == ["compile", "pip", "pip"]  # side by side
    assert commands[5:] == ["pytest", "pytest"]


def test_the_solver_compiles_while_pip_fetches_the_rest(commands):
    assert run.main([]) == 0
    assert commands[:2] == ["venv", "pip"]
    assert sorted(commands[2:]) == ["compile", "pip"]


def test_a_compiler_that_failed_beside_pip_is_tried_again_alone(commands):
    commands.fail = "compile"
    with pytest.raises(SystemExit, match="Try again"):
        run.main([])
    assert commands.count("compile") == 2
    assert commands[-1] == "compile"


def test_compiling_needs_no_library_that_is_installed_later():
    required = re.findall(r"^[\w-]+", run.REQUIREMENTS.read_text(), re.MULTILINE)
    later = set(required) - {"numpy", *run.SOLVER_NEEDS}
    modules = [name for name, of in packages_distributions().items() if later & set(of)]
    assert "streamlit" in modules
    absent = f"import sys; sys.modules.update(dict.fromkeys({modules})); "
    subprocess.run([sys.executable, "-c", absent + run.COMPILE], cwd=run.ROOT, check=True)


@pytest.mark.parametrize(
    ("stage", "redone"),
    [
        ("venv", ["venv", "pip", "pip", "pip", "compile", "pytest"]),
        ("pip", ["venv", "pip", "pip", "pip", "compile", "pytest"]),
        ("compile", ["compile", "pytest"]),
    ],
)
def test_an_interrupted_run_recovers(commands, stage, redone):
    commands.interrupt = stage
    assert run.main(["test"]) == 130
    commands.clear()
    commands.interrupt = None
    assert run.main(["test"]) == 0
    assert sorted(commands) == sorted(redone)


def test_a_finished_compiler_does_not_vouch_for_an_interrupted_pip(commands):
    assert run.main([]) == 0
    commands.interrupt = "pip"
    assert run.main(["test"]) == 130
    (run.VENV / "kernels.done").unlink()
    run.compile_solver()  # once more, so that it is sure to end after pip
    assert not (run.VENV / run.SOUND).exists()


def test_a_failed_download_leaves_a_working_app_alone(commands):
    assert run.main([]) == 0
    commands.fail = "pip"
    with pytest.raises(SystemExit, match="internet connection"):
        run.main(["test"])
    commands.clear()
    assert run.main([]) == 0
    assert commands == []


@pytest.mark.parametrize(
    ("complaint", "cause"),
    [
        (NO_VERSION, "no ready-made version"),
        ("ERROR: Failed building wheel for llvmlite", "no ready-made version"),
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        (f"[SSL: CERTIFICATE_VERIFY_FAILED] {OFFLINE}", "certificate"),
        ("Something new", "reason above"),
    ],
)
def test_a_failed_install_is_not_always_the_network(commands, capsys, complaint, cause):
    commands.fail, commands.complaint = "pip", complaint
    with pytest.raises(SystemExit, match=cause) as stopped:
        run.main([])
    assert "internet" not in str(stopped.value)
    assert complaint in capsys.readouterr().err


def test_an_intel_mac_is_told_which_python_to_use(commands, monkeypatch):
    monkeypatch.setattr(run.sys, "platform", "darwin")
    monkeypatch.setattr(run.sys, "version_info", (3, 14, 0))
    monkeypatch.setattr(run.platform, "machine", lambda: "x86_64")
    with pytest.raises(SystemExit, match=r"Intel Mac.*Python 3\.13"):
        run.main([])
    assert commands == []
    monkeypatch.setattr(run.platform, "machine", lambda: "arm64")
    assert run.main([]) == 0
