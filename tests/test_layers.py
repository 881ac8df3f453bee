"""The shape of the code: imports run one way, and each layer keeps to its job."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "version",
    "arrays",
    "prose",
    "plain_data",
    "notes",
    "errors",
    "files",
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
    "cli",
]
# What a renderer may know of: blocks, and never a study or a result.
KNOWN_TO_RENDERERS = {"arrays", "prose", "errors", "document", "render"}
# The modules of document/ that do know a study.
MAKES_BLOCKS_SAFE = {"wording", "shown_study", "disclosure", "suppression", "tallies", "labels"}


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


TREES = {
    module_of(path): ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("engine", "ui", "pages")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Every module that it imports, inside functions and for type checkers too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in TREES else node.module


def modules_in(package):
    found = [name for name in TREES if f"{name}.".startswith(f"{package}.")]
    assert found
    return found


def layers_imported_by(module):
    return {name.split(".")[1] for name in imports(module) if name.startswith("engine.")}


def test_every_part_of_the_engine_has_its_layer():
    parts = {name.split(".")[1] for name in TREES if name.startswith("engine.")}
    assert parts - {"__main__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    for module in modules_in(f"engine.{layer}"):
        assert layers_imported_by(module) <= set(LAYERS[: LAYERS.index(layer) + 1]), module
        packages = {name.split(".")[0] for name in imports(module)}
        assert not packages & {"streamlit", "ui", "pages", "cvxpy"}, module


def test_there_is_no_circle_of_imports():
    graph = {module: set(imports(module)) & set(TREES) for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_blocks_and_renderers_know_no_study():
    makers = {f"engine.document.{name}" for name in MAKES_BLOCKS_SAFE}
    for module in {*modules_in("engine.render"), *modules_in("engine.document")} - makers:
        assert layers_imported_by(module) <= KNOWN_TO_RENDERERS, module
        assert not makers & set(imports(module)), module


def test_the_questions_do_not_know_each_other():
    packages = [f"engine.questions.{name}" for name in ("common", "strata", "subgroups")]
    for package in packages:
        others = tuple(set(packages[1:]) - {package})
        for module in modules_in(package):
            assert not [name for name in imports(module) if name.startswith(others)], module


def test_the_app_holds_no_statistics():
    for module in [*modules_in("ui"), *modules_in("pages")]:
        assert not layers_imported_by(module) & {"solver", "inference"}, module
        packages = {name.split(".")[0] for name in imports(module)}
        assert not packages & {"scipy", "statsmodels", "numba"}, module


def classes():
    for module, tree in TREES.items():
        yield from ((module, node) for node in tree.body if isinstance(node, ast.ClassDef))


def test_a_class_name_means_one_thing():
    homes = defaultdict(list)
    for module, node in classes():
        homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_text_carries_hidden_data():
    subclasses = [node.name for _, node in classes() if "str" in map(ast.unparse, node.bases)]
    assert subclasses == []
