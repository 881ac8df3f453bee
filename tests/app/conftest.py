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

from tests.app.visitor import Visitor

ROOT = Path(__file__).parents[2]
BROWSERS = [
    *["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"],
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Google\Chrome\Application\chrome.exe",
]


def find_browser():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def launch(playwright, path):
    flags = ["--disable-background-networking", "--disable-component-update"]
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
        yield launch(playwright, found)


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
    """Opens tabs, and checks afterwards that none saw a traceback or called outside."""
    visitors = []

    def open_tab(url, **window):
        visitors.append(Visitor(browser, url, **window))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.close()
