"""Imports run one way."""

import ast
from pathlib import Path

import pytest

ENGINE = Path(__file__).parents[1] / "engine"
LAYERS = [
    "version",
    "arrays",
    "prose",
    "notes",
    "errors",
    "solver",
    "columns",
    "reading",
    "families",
    "data",
    "methods",
    "inference",
    "document",
    "render",
    "questions",
    "exporting",
    "saved",
    "simulation",
    "warm_up",
    "estimators",
    "present",
    "suggest",
    "cli",
]
# These still hand results to each other, in place of blocks.
UNSORTED = {"document", "render", "questions", "exporting", "saved", "simulation"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    files = [*ENGINE.glob(f"{layer}.py"), *ENGINE.glob(f"{layer}/**/*.py")]
    assert files
    for path in files:
        for package, *rest in imports(path):
            assert package not in ("streamlit", "ui", "pages", "cvxpy"), path
            if package == "engine" and rest and LAYERS.index(rest[0]) > LAYERS.index(layer):
                assert {layer, rest[0]} <= UNSORTED, path


@pytest.mark.parametrize("folder", ["ui", "pages"])
def test_the_app_holds_no_statistics(folder):
    files = list(ENGINE.with_name(folder).rglob("*.py"))
    assert files
    for path in files:
        for parts in imports(path):
            assert parts[0] not in ("scipy", "statsmodels", "numba"), path
            assert parts[:2] not in (["engine", "solver"], ["engine", "inference"]), path
