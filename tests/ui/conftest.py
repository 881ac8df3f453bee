"""A real server on loopback, and a real browser."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.ui.visitor import TALL, Visitor

ROOT = Path(__file__).parents[2]
PASSED = pytest.StashKey[bool]()
BROWSERS = [
    *["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"],
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Google\Chrome\Application\chrome.exe",
]


def find_browser():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def launch(playwright, path, *more):
    flags = ["--disable-background-networking", "--disable-component-update", *more]
    return playwright.chromium.launch(executable_path=path, args=flags)


def wait_for(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        try:
            return direct.open(f"{url}/_stcore/health", timeout=1).close()
        except OSError:
            time.sleep(0.1)
    raise TimeoutError(f"nothing answers at {url}")


@pytest.fixture(scope="session")
def browser():
    if (found := find_browser()) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium or Chrome was found")
    with sync_playwright() as playwright:
        yield launch(playwright, found, "--disable-gpu")  # an emulated one is slower than none


@contextmanager
def running_server(root=ROOT):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "streamlit", "run", "app.py", "--server.headless=true"]
    process = subprocess.Popen([*command, f"--server.port={port}"], cwd=root)
    try:
        wait_for(url := f"http://127.0.0.1:{port}")
        yield url
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def server(browser):
    with running_server() as url:
        yield url


@pytest.fixture
def fresh_server(browser):
    with running_server() as url:
        yield url


@pytest.fixture
def visit(browser):
    """Opens browsers that share nothing, and checks afterwards that none called outside."""
    visitors = []

    def open_tab(url, **window):
        visitors.append(Visitor(browser, url, still=True, **window))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.close()


@pytest.fixture(scope="session")
def idle_tabs():
    return []


@pytest.fixture
def user(request, browser, server, idle_tabs):
    """A tab on the first page, with nothing loaded.

    Loading Streamlit and Plotly takes longer than most tests. So a tab whose test passed forgets
    its data, as a user would have it do, and serves the next.
    """
    visitor = idle_tabs.pop() if idle_tabs else Visitor(browser, server, still=True)
    yield visitor
    if not request.node.stash.get(PASSED, False):
        visitor.close()
        return
    visitor.start_over()
    visitor.resize(TALL)
    assert visitor.stayed_private()
    idle_tabs.append(visitor)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    item.stash[PASSED] = False
    yield
    item.stash[PASSED] = True
