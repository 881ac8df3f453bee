"""Do the requirements hold, on computers and at versions other than those at hand?

check_requirements.py wheels [FILE]   what pip would pick has a wheel on each supported computer
check_requirements.py lowest          the main job runs with each requirement at its lower bound
"""

import ast
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
SUPPORTED = {
    "x86_64-pc-windows-msvc": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:3],  # see NEWEST_ON_INTEL_MAC in run.py
    "x86_64-manylinux_2_28": PYTHONS,
}
UV_NAMES = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_INDEX",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "proxy": "ALL_PROXY",
}


def like_pip() -> dict[str, str]:
    """An environment in which uv, which does not read pip's settings, looks where pip would."""
    listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    settings = dict(line.split("=", 1) for line in listed.splitlines())
    found = {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_PYTHON_DOWNLOADS": "never"}
    for section in ("global", "install", ":env:"):
        for name, variable in UV_NAMES.items():
            if value := ast.literal_eval(settings.get(f"{section}.{name}", "''")):
                found[variable] = ",".join(value.split()) if name == "find-links" else value
    return os.environ | found


def uv(*arguments: object, given: str | None = None) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "uv", "--quiet", *map(str, arguments)]
    return subprocess.run(command, input=given, env=ENVIRONMENT, capture_output=True, text=True)


def fault(requirements: Path, platform: str, python: str) -> str:
    """Asking for wheels at once would hide the fault: pip takes the newest version, wheel or no."""
    target = ["pip", "compile", "--python-platform", platform, "--python-version", python]
    done = uv(*target, requirements)
    if not done.returncode:
        done = uv(*target, "--only-binary", ":all:", "-", given=done.stdout)
    print(f"{platform}, Python {python}: {'FAILED' if done.returncode else 'wheels'}", flush=True)
    return f"{platform}, Python {python}\n{done.stderr}" if done.returncode else ""


def wheels(requirements: Path = ROOT / "requirements.txt") -> str:
    targets = [(platform, python) for platform, each in SUPPORTED.items() for python in each]
    with ThreadPoolExecutor(4) as pool:
        return "".join(pool.map(lambda target: fault(requirements, *target), targets))


def lowest() -> str | int:
    with tempfile.TemporaryDirectory() as scratch:
        python = Path(scratch, "env", "bin", "python")
        install = ["pip", "install", "--python", python]
        bounds = ["--resolution", "lowest-direct", "--only-binary", ":all:"]
        for step in (
            ["venv", "--python", PYTHONS[0], python.parents[1]],
            [*install, *bounds, "-r", ROOT / "requirements.txt"],
            [*install, "--no-deps", "--refresh-package", "stratalens", ROOT],
        ):
            if (done := uv(*step)).returncode:
                return done.stderr
        return subprocess.run([python, ROOT / ".ci" / "main_job.py"], cwd=scratch).returncode


if __name__ == "__main__":
    ENVIRONMENT = like_pip()
    check = {"wheels": wheels, "lowest": lowest}[sys.argv[1]]
    sys.exit(check(*map(Path, sys.argv[2:])) or 0)
