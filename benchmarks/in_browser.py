"""What a user waits for in the browser: python -m benchmarks.in_browser"""

import statistics
import time
from collections.abc import Callable
from functools import partial

from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import print_header, print_row
from tests.app.conftest import find_browser, launch, running_server

TEXT_OF = "selector => document.querySelector(selector)?.textContent ?? ''"
CHANGED = (
    "([selector, before]) => (document.querySelector(selector)?.textContent ?? before) != before"
)
SHOWS = {
    "Heterogeneity": ".st-key-effects .ytick",
    "Paths": ".st-key-path_map .ytick",
    "Model": ".st-key-covariates",
}


def until_changed(page: Page, selector: str, action: Callable[[], object]) -> float:
    """Milliseconds from an action until the text under a selector is there and different."""
    page.wait_for_timeout(1500)
    before, started = page.evaluate(TEXT_OF, selector), time.perf_counter()
    action()
    page.wait_for_function(CHANGED, arg=[selector, before], timeout=180_000)
    return 1000 * (time.perf_counter() - started)


def visit(page: Page, name: str) -> float:
    link = page.get_by_test_id("stSidebarNavLink").filter(has_text=name).first
    return until_changed(page, SHOWS[name], partial(link.dispatch_event, "click"))


def first_page(page: Page) -> float:
    started = time.perf_counter()
    with running_server() as url:
        page.goto(url)
        page.locator(".st-key-example_raters").wait_for()
        return time.perf_counter() - started


def main() -> None:
    with sync_playwright() as playwright:
        page = launch(playwright, find_browser()).new_page(viewport={"width": 1280, "height": 900})
        starts = [first_page(page) for _ in range(5)]
        print(f"From starting the server to the first page: {statistics.median(starts):.1f} s")
        with running_server() as url:
            print_header("Data", "Move of λ (ms)", *(f"To {name} (ms)" for name in SHOWS))
            for example in ("road_crashes", "raters"):
                page.goto(url)
                until_changed(
                    page,
                    SHOWS["Heterogeneity"],
                    page.locator(f".st-key-example_{example} button").click,
                )
                order = ["Model", "Heterogeneity", "Paths"]
                rounds = [{name: visit(page, name) for name in order} for _ in range(5)]
                page.locator(".st-key-column_place").get_by_role("slider").focus()
                nudge = partial(page.keyboard.press, "ArrowRight")
                moves = [
                    until_changed(page, ".st-key-path_map .scatterlayer", nudge) for _ in range(9)
                ]
                pages = [statistics.median(found[name] for found in rounds) for name in SHOWS]
                print_row(
                    example, *(f"{value:.0f}" for value in [statistics.median(moves), *pages])
                )


if __name__ == "__main__":
    main()
