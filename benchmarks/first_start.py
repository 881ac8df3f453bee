"""From a first start, after the set-up, to the first page and to each example's verdict.

    python -m benchmarks.first_start [example ...]

A fresh copy is compiled as `run.py` does it. Each example then gets a new server, and is clicked as
soon as its button appears.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import ROOT, print_header, print_row
from engine.data.examples import EXAMPLES
from run import COMPILE
from tests.ui.conftest import find_browser, launch, running_server

PARTS = ("engine", "ui", "pages", "demo_data", ".streamlit")


def set_up(folder: Path) -> float:
    """Copy the app with nothing compiled, and return the seconds that compiling it takes."""
    for part in PARTS:
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "app.py", folder)
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", COMPILE], cwd=folder, check=True)
    return time.perf_counter() - started


def first_start(page: Page, example: str, folder: Path) -> tuple[float, float]:
    """The seconds from the server's start to the first page, and from the click to the verdict."""
    started = time.perf_counter()
    with running_server(folder) as url:
        page.goto(url)
        button = page.locator(f".st-key-example_{example} button")
        button.wait_for()
        opened = time.perf_counter()
        button.click()
        page.locator("[class*=st-key-verdict_]").first.wait_for(timeout=180_000)
        return opened - started, time.perf_counter() - opened


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # a user's Python keeps its bytecode
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        print(f"Compiling took {set_up(folder):.0f} s.")
        page = launch(playwright, find_browser()).new_page()
        print_header("Example", "To the first page (s)", "From the click to the verdict (s)")
        for example in sys.argv[1:] or [*EXAMPLES, "subgroups", "raters"]:
            print_row(example, *(f"{t:.1f}" for t in first_start(page, example, folder)))


if __name__ == "__main__":
    main()
