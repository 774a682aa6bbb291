"""The library's parts depend on one another in one direction, and through public names."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from tests import ROOT

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for package in ("nclib", "ncbook")
    for path in (ROOT / package).rglob("*.py")
}
# From the bottom up, as docs/developing.md lists them.
LAYERS = [
    "_moved",
    "core",
    "files",
    "measuring",
    "bayes",
    "methods",
    "planning",
    "datasets",
]


def imported(tree):
    """Our modules that a module imports, also inside a function or only for its types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield from [x for x in (name, node.module) if x in TREES][:1]


def package_of(module):
    return module.split(".")[1] if module.startswith("nclib.") else module.split(".")[0]


def test_no_module_imports_itself_by_way_of_others():
    graph = {name: set(imported(tree)) for name, tree in TREES.items()}
    assert "nclib.beyond.records.merging" in graph["nclib.beyond.records.measurements"]
    TopologicalSorter(graph).prepare()
    graph["nclib.beyond.records.merging"].add("nclib.oracle")
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


def test_nor_does_any_package():
    graph = defaultdict(set)
    for name, tree in TREES.items():
        graph[package_of(name)] |= set(map(package_of, imported(tree))) - {package_of(name)}
    TopologicalSorter(graph).prepare()
    for k, layer in enumerate(LAYERS):
        assert graph[layer] <= set(LAYERS[:k]), layer


def test_no_other_package_touches_a_private_part_of_the_record_or_the_oracle():
    def private(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1:2]:
                yield node.attr, getattr(node.value, "id", "") == "self"

    inside = [name for name in TREES if package_of(name) == "measuring"]
    parts = {attribute for name in inside for attribute, own in private(TREES[name]) if own}
    assert {"_log", "_skipped", "_source"} <= parts
    for name in TREES.keys() - inside:
        assert not parts & {x for x, own in private(TREES[name]) if not own}, name
