"""Imports run one way."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

ENGINE = Path(__file__).parents[1] / "engine"
LAYERS = [
    "version",
    "arrays",
    "prose",
    "errors",
    "solver",
    "columns",
    "reading",
    "families",
    "data",
    "methods",
    "inference",
    "questions",
    "simulation",
    "saved",
    "warm_up",
    "estimators",
    "present",
    "suggest",
    "cli",
]
DOORS = {"engine", "engine.simulation", "engine.present", "engine.suggest", "engine.warm_up"}
# Fit's released methods draw it, and import their presenters only when called.
UPWARDS = {"methods/result/fit.py": "present"}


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
                assert UPWARDS.get(path.relative_to(ENGINE).as_posix()) == rest[0], path


@pytest.mark.parametrize("folder", ["ui", "pages"])
def test_the_app_enters_the_engine_by_its_doors(folder):
    files = list(ENGINE.with_name(folder).glob("*.py"))
    assert files
    for path in files:
        assert {".".join(parts) for parts in imports(path) if parts[0] == "engine"} <= DOORS, path
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in DOORS:
                offered = import_module(node.module).__all__
                for name in (alias.name for alias in node.names):
                    assert name in offered or f"{node.module}.{name}" in DOORS, (path, name)
