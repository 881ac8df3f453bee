"""Set StrataLens up in .venv, then start it. Needs only Python 3.11 or newer.

python run.py [Streamlit options]      start the app
python run.py test [pytest options]    run the tests
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
REQUIREMENTS = ROOT / "requirements.txt"
DEV_REQUIREMENTS = ROOT / "requirements-dev.txt"
SOUND = "sound"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NEWEST_ON_INTEL_MAC = (3, 13)  # that numba has a wheel for
# One more than there are cores, since a test in the browser often waits.
IN_PARALLEL = [f"--numprocesses={min((os.cpu_count() or 1) + 1, 4)}", "--dist=worksteal"]
# What compiling imports. These are installed first, so that it can run while pip fetches the rest.
SOLVER_NEEDS = [
    *["numba", "pandas", "scipy", "pyarrow", "plotly", "jinja2"],
    *["charset-normalizer", "psutil", "threadpoolctl", "tqdm"],
]
COMPILE = "import engine.warm_up; engine.warm_up.compile_with_progress()"
# What pip's complaint means. Offline it finds no version either, so the order matters.
PIP_FAILURES = {
    r"No space left|not enough space|Errno 28": "The disk is full. Free about 2 GB and try again.",
    r"Permission denied|Access is denied|WinError 32": (
        "A file could not be written. Close any running StrataLens, or move this folder to one of "
        "your own, and try again."
    ),
    r"CERTIFICATE_VERIFY_FAILED": (
        "The package index's certificate is not trusted, as happens behind a hospital's proxy. Ask "
        "your IT staff for its certificate, name that file in PIP_CERT, and try again."
    ),
    r"Retrying|ConnectionError|ProxyError|timed out|IncompleteRead|HTTP error": (
        "Check the internet connection, which only this step needs, and try again."
    ),
    r"No matching distribution|ResolutionImpossible|subprocess-exited|Failed (to )?build": (
        "A package named above has no ready-made version for this Python on this computer. Delete "
        "the .venv folder, and try again with a 64-bit Python 3.13."
    ),
}


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0
    except OSError:
        return False


def pip_advice(complaint: str) -> "str | None":
    return next((text for sign, text in PIP_FAILURES.items() if re.search(sign, complaint)), None)


def check_computer() -> None:
    intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
    if intel_mac and sys.version_info[:2] > NEWEST_ON_INTEL_MAC:
        sys.exit(
            "The solver needs numba, which has no version for this Python on an Intel Mac. Install "
            "Python 3.13, and run: python3.13 run.py"
        )


def step(name: str, inputs: "list[Path]", doing: str, command: "list[object]", advice: str) -> None:
    """Run a command unless it has already finished on these inputs."""
    stamp = VENV / f"{name}.done"
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"{doing}\n", end="", flush=True)  # in one piece, since two steps may start at once
    stamp.unlink(missing_ok=True)
    # An interrupted pip can leave half a package that it later takes for a whole one. So this
    # mark is absent while pip runs, and a run that does not find it starts again. A pip that
    # fails by itself, for want of a network say, leaves .venv as it was.
    if "pip" in command:
        (VENV / SOUND).unlink(missing_ok=True)
    done = subprocess.run(
        list(map(str, command)), cwd=ROOT, stderr=subprocess.PIPE, text=True, errors="replace"
    )
    status = done.returncode
    sys.stderr.write(done.stderr)
    if (status == 0 and "venv" in command) or (status >= 0 and "pip" in command):
        (VENV / SOUND).touch()
    if status:
        cause = pip_advice(done.stderr) if "pip" in command else None
        sys.exit(f"That step failed. {cause or advice}")
    stamp.write_text(digest)


def install(name: str, what: str, *wanted: object) -> None:
    # An older wheel is better than a newer source archive, which would need a compiler.
    options = ["--quiet", "--disable-pip-version-check", "--prefer-binary"]
    step(
        name,
        sorted(ROOT.glob("requirements*.txt")),
        f"Installing {what} (a minute or two, once) ...",
        [PYTHON, "-m", "pip", "install", *options, *wanted],
        "pip gives its reason above. If that does not help, delete .venv and try again.",
    )


def compile_solver() -> None:
    step(
        "kernels",
        [REQUIREMENTS, *sorted((ROOT / "engine" / "solver").rglob("*.py"))],
        "Compiling the solver for this computer (about a minute, once) ...",
        [PYTHON, "-c", COMPILE],
        "Try again. If that does not help, delete the .venv folder.",
    )


def make_venv() -> None:
    if (VENV / SOUND).exists() and succeeds(PYTHON, "-c", ""):
        return
    if Path(sys.prefix).resolve() == VENV.resolve():
        print("Using the active .venv.", flush=True)
        return
    check_computer()
    shutil.rmtree(VENV, ignore_errors=True)
    advice = "On Debian or Ubuntu, install the python3-venv package and try again."
    step("venv", [], "Making .venv ...", [sys.executable, "-m", "venv", VENV], advice)


def install_for_tests() -> None:
    is_new = not (VENV / "requirements-dev.done").exists()
    install("requirements-dev", "the tools for testing", "--no-compile", "-r", DEV_REQUIREMENTS)
    if is_new:  # or each test process would compile the same imports
        succeeds(PYTHON, "-m", "pytest", "--collect-only", ROOT / "tests")


def set_up(testing: bool) -> None:
    make_venv()
    options = []
    if testing:  # Python then compiles just what is imported, where pip would compile all
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        options = ["--no-compile"]

    install("solver", "the solver's libraries", *options, "-c", REQUIREMENTS, *SOLVER_NEEDS)
    with ThreadPoolExecutor() as pool:  # pip uses one core
        compiling = pool.submit(compile_solver)
        install("requirements", "the app's libraries", *options, "-r", REQUIREMENTS)
        if testing:
            install_for_tests()
    if compiling.exception():  # pip may have replaced a library while it was being imported
        compile_solver()


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"StrataLens needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    testing = arguments[:1] == ["test"]
    if arguments and not testing and (arguments[0] == "--help" or arguments[0][:2] != "--"):
        print(__doc__)
        return 0 if arguments[0] in ("-h", "--help") else 2
    command = ["streamlit", "run", "app.py", *arguments]
    if testing:
        command = ["pytest", *IN_PARALLEL, *arguments[1:]]
    try:
        set_up(testing)
        return subprocess.run([str(PYTHON), "-m", *command], cwd=ROOT).returncode
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
