"""The examples in the manual's page on input, and in the reader's docstrings, run."""

import doctest
import io
import re
from pathlib import Path

import engine
from engine.reading import table

ROOT = Path(__file__).parents[2]


def test_the_examples_of_the_manual(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "docs" / "input.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_the_examples_of_the_docstrings():
    results = doctest.testmod(table, extraglobs={"engine": engine, "io": io})
    assert results.attempted
    assert not results.failed
