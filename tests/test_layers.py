"""Imports run one way."""

import ast
from pathlib import Path

import pytest

ENGINE = Path(__file__).parents[1] / "engine"
LAYERS = [
    "version",
    "errors",
    "solver",
    "data",
    "methods",
    "evidence",
    "simulation",
    "analysis",
    "warm_up",
    "estimators",
    "present",
    "cli",
]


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
            if package == "engine" and rest:
                assert LAYERS.index(rest[0]) <= LAYERS.index(layer), path
