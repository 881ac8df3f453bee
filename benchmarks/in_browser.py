"""What a user waits for in the browser, against an earlier commit, click by click in turn.

python -m benchmarks.in_browser [--commit 98bdbcb] [--rounds 15]
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.measuring import RELEASE, ROOT, checked_out, print_header, print_row
from tests.ui.conftest import find_browser, launch, running_server

WARM_UP = "from engine.warm_up import warm_up; warm_up()"
REST = 1000  # ms, for the last click's work to end
PATIENCE = 180_000
TEXT_OF = "selector => document.querySelector(selector)?.textContent ?? ''"
# Streamlit draws a figure unseen at first.
SEEN = "?.checkVisibility({visibilityProperty: true})"
CHANGED = f"""([selector, before]) => document.querySelector(selector){SEEN}
    && document.querySelector(selector).textContent != before"""
ALL_DRAWN = f"""selector => document.querySelector(selector)
    && [...document.querySelectorAll(".stPlotlyChart")]
        .every(figure => figure.querySelector(".trace"){SEEN})"""
# The first thing drawn on each page, and its last figure. Each fits both commits.
SHOWS = {
    "Model": (".st-key-covariates", None),
    "Heterogeneity": (
        ":is(.st-key-forest, .st-key-effects, .st-key-map) .ytick",
        "body:has(.st-key-tab .st-key-forest, .st-key-tab .st-key-effects), "
        "body:has(.st-key-forest):has(.st-key-map)",
    ),
    "Paths": (".st-key-path_map .ytick", ".st-key-score"),
}
Waits = dict[str, float]


def until_changed(page: Page, selector: str, action: Callable[[], object]) -> float:
    """Do the action, wait for other text under the selector, and return when that began."""
    page.wait_for_timeout(REST)
    before, started = page.evaluate(TEXT_OF, selector), time.perf_counter()
    action()
    page.wait_for_function(CHANGED, arg=[selector, before], timeout=PATIENCE)
    return started


def visit(name: str, page: Page) -> Waits:
    first, last = SHOWS[name]
    link = page.locator("a[data-testid$=NavLink]").filter(has_text=name).first
    started = until_changed(page, first, partial(link.dispatch_event, "click"))
    waits = {f"To {name}": time.perf_counter() - started}
    if last:
        page.wait_for_function(ALL_DRAWN, arg=last)
        waits[f"To {name}, all figures"] = time.perf_counter() - started
    return waits


def move_lambda(page: Page) -> Waits:
    page.locator(".st-key-column_place").get_by_role("slider").focus()
    nudge = partial(page.keyboard.press, "ArrowRight")
    started = until_changed(page, ".st-key-path_map .scatterlayer", nudge)
    return {"Move of λ": time.perf_counter() - started}


def start_server(browser: Browser, tree: Path) -> Waits:
    with browser.new_page() as page:
        started = time.perf_counter()
        with running_server(tree) as url:
            page.goto(url)
            # A locator's own wait looks only every half second.
            page.wait_for_function(CHANGED, arg=[".st-key-example_raters", ""])
            return {"From the server's start to the first page": time.perf_counter() - started}


def compare(data: str, steps: Sequence[Callable[..., Waits]], sides: Sequence[object]) -> None:
    """Take each step on both sides, and print a row for each kind of wait."""
    found: dict[str, list[tuple[float, float]]] = {}
    for place, step in enumerate(steps):
        order = 1 if place % 2 else -1  # neither side always goes first
        then, now = [step(side) for side in sides[::order]][::order]
        for name in then:
            found.setdefault(name, []).append((then[name], now[name]))
    for name, pairs in found.items():
        before, after = 1000 * np.array(pairs).T
        low, ratio, high = np.percentile(after / before, [25, 50, 75])
        medians = round(np.median(before)), round(np.median(after))
        print_row(data, name, *medians, f"{ratio:.2f} ({low:.2f} to {high:.2f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    with checked_out(options.commit) as earlier, sync_playwright() as tool, ExitStack() as stack:
        trees, browser = (earlier, ROOT), launch(tool, find_browser())
        for tree in trees:
            subprocess.run([sys.executable, "-c", WARM_UP], cwd=tree, check=True)
        print_header("Data", "Wait", "Then (ms)", "Now (ms)", "Now / then (quartiles)")
        compare("", [partial(start_server, browser)] * options.rounds, trees)
        urls = [stack.enter_context(running_server(tree)) for tree in trees]
        pages = [browser.new_page(viewport={"width": 1280, "height": 900}) for _ in trees]
        for example in ("road_crashes", "raters"):
            for page, url in zip(pages, urls, strict=True):
                page.goto(url)
                button = page.locator(f".st-key-example_{example} button")
                until_changed(page, SHOWS["Heterogeneity"][0], button.click)
            visits = [partial(visit, name) for name in SHOWS] * options.rounds
            moves = [move_lambda] * 9
            compare(example, visits + moves, pages)


if __name__ == "__main__":
    main()
