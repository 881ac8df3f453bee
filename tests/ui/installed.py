"""Opens an example in an installed app: python -m tests.ui.installed URL"""

import sys

from playwright.sync_api import sync_playwright

from tests.ui.conftest import find_browser, launch, wait_for
from tests.ui.visitor import Visitor

if __name__ == "__main__":
    wait_for(sys.argv[1])
    with sync_playwright() as playwright:
        user = Visitor(launch(playwright, find_browser()), sys.argv[1])
        user.open_example("road_crashes")
        user.read_in_full()
        user.sees("The effect of seat belt differs by crash severity")
        user.close()
