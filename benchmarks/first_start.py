"""From a first start, after pip, to the first page and to each example's verdict.

    python -m benchmarks.first_start [example ...]

Each start is that of a fresh copy, with nothing compiled. The example is clicked at once.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import ROOT, print_header, print_row
from engine.data.examples import EXAMPLES
from tests.ui.conftest import find_browser, launch, running_server

PARTS = ("engine", "ui", "pages", "demo_data", ".streamlit")


def first_start(page: Page, example: str, folder: Path) -> tuple[float, float]:
    for part in PARTS:
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "app.py", folder)
    before, started = set(psutil.Process().children(recursive=True)), time.perf_counter()
    with running_server(folder) as url:
        page.goto(url)
        (button := page.locator(f".st-key-example_{example} button")).wait_for()
        opened = time.perf_counter() - started
        button.click()
        page.locator("[class*=st-key-verdict_]").first.wait_for(timeout=180_000)
        answered = time.perf_counter() - started
        ours = set(psutil.Process().children(recursive=True)) - before
        compiling = [p for p in ours if p.ppid() != os.getpid() and "python" in p.name()]
    psutil.wait_procs(compiling, 60)
    return opened, answered


def main() -> None:
    print_header("Example", "First page (s)", "Verdict (s)")
    with sync_playwright() as playwright:
        page = launch(playwright, find_browser()).new_page()
        for example in sys.argv[1:] or [*EXAMPLES, "raters"]:
            with tempfile.TemporaryDirectory() as folder:
                print_row(example, *(f"{t:.1f}" for t in first_start(page, example, Path(folder))))


if __name__ == "__main__":
    main()
