"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.released.interface import describe

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module")
def today():
    return describe()


def breaks(released, now, path=""):
    """What was released and is gone or changed, and new arguments that a caller must give."""
    if not isinstance(released, dict):
        return [] if released == now else [f"{path} was {released} and is {now}"]
    found = [f"{path}/{name} is gone" for name in released if name not in now]
    found += [
        f"{path}/{name} is new and required"
        for name, value in now.items()
        if name not in released and isinstance(value, dict) and set(value) == {"place"}
    ]
    for name in released.keys() & now.keys():
        found += breaks(released[name], now[name], f"{path}/{name}")
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_offered(release, today):
    assert breaks(json.loads(release.read_text(encoding="utf-8")), today) == []


def test_a_break_is_noticed():
    released = {"fit": {"a": {"place": 0}, "b": {"place": 1, "default": "1"}}, "path": {}}
    now = {"fit": {"a": {"place": 0}, "b": {"place": 1, "default": "2"}, "c": {"place": None}}}
    assert sorted(breaks(released, now)) == [
        "/fit/b/default was 1 and is 2",
        "/fit/c is new and required",
        "/path is gone",
    ]
