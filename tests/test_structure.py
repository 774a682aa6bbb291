"""The paper's part of the library stands alone, and all imports run in one direction."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

import nclib
from nclib import experiments, page, theory
from tests import ROOT

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text("utf-8"))
    )
    for package in ("nclib", "ncbook")
    for path in (ROOT / package).rglob("*.py")
}
# The only places where the paper's part reaches beyond it, each when it is called.
DOORS = {
    ("nclib.oracle", "measurements"),
    ("nclib.oracle", "from_instrument"),
    ("nclib.datasets.impute", "fill_missing"),  # with no rank
    *(("nclib.completion", x) for x in ("__post_init__", "to_frame", "squared_error")),
}
# From the bottom up, as docs/developing.md lists them.
LAYERS = [
    *[
        "_lazy",
        "storage",
        "validate",
        "model",
        "completion",
        "oracle",
        "sampling",
        "ridge",
        "noisycur",
    ],
    *["baselines", "datasets", "theory", "experiments", "page"],
    *(
        f"beyond.{x}"
        for x in ["labels", "tables", "records", "bayes", "planning", "bounds"]
    ),
    *(f"beyond.{x}" for x in ["interpolation", "naive", "rehearsal"]),
]
THE_PAPER = """
import sys, nclib
from nclib import page, theory
from nclib.experiments import compare, paper_methods, paper_setting

setting = paper_setting("synthetic", "low")
compare(setting, paper_methods(setting, d=12), d=[12], trials=1)
nclib.datasets.fill_missing([[1, 2], [2, None]], rank=1)
print(*sys.modules)
"""


def imported(tree):
    """Our modules that a module imports, also inside a function or only for its types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield from [x for x in (name, node.module) if x in TREES][:1]


def at_import(tree):
    """The part of a module that runs when it is imported."""
    kinds = ast.Import, ast.ImportFrom
    return ast.Module([node for node in tree.body if isinstance(node, kinds)], [])


def beyond(module):
    return module.startswith("nclib.beyond")


def layer_of(module):
    return ".".join(module.split(".")[1 : 3 if beyond(module) else 2])


def loaded(program):
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    return {name for name in printed.split() if name in TREES}


def test_the_papers_part_imports_from_beyond_it_only_at_its_doors():
    found = set()
    for name, tree in TREES.items():
        if name.startswith("nclib") and not beyond(name):
            assert not any(map(beyond, imported(at_import(tree)))), name
            functions = [x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef)]
            found |= {(name, x.name) for x in functions if any(map(beyond, imported(x)))}
    assert found == DOORS


def test_the_papers_experiment_loads_nothing_beyond_it():
    modules = loaded(THE_PAPER)
    assert "nclib.baselines.admm" in modules and not any(map(beyond, modules))
    assert "nclib.beyond.bayes.sampler" in loaded(
        "import nclib; nclib.complete" + THE_PAPER
    )


def test_each_layer_imports_only_from_those_below_it():
    for name, tree in TREES.items():
        if name.startswith("nclib.") and name not in ("nclib.__main__", "nclib.beyond"):
            below = LAYERS[: LAYERS.index(layer_of(name)) + 1]
            used = imported(tree if beyond(name) else at_import(tree))
            assert {layer_of(x) for x in used if x != "nclib"} <= set(below), name


def test_no_module_imports_itself_by_way_of_others():
    graph = {name: set(imported(tree)) for name, tree in TREES.items()}
    for name, _ in DOORS:
        graph[name] = set(imported(at_import(TREES[name])))
    assert "nclib.oracle" in graph["nclib.noisycur"]
    TopologicalSorter(graph).prepare()
    graph["nclib.model"].add("nclib.noisycur")
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


def test_nothing_else_touches_a_private_part_of_the_record_or_the_oracle():
    def private(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1:2]:
                yield node.attr, getattr(node.value, "id", "") == "self"

    inside = [name for name in TREES if layer_of(name) in ("oracle", "beyond.records")]
    parts = {attribute for name in inside for attribute, own in private(TREES[name]) if own}
    assert {"_log", "_skipped", "_matrix"} <= parts
    for name in TREES.keys() - inside:
        assert not parts & {x for x, own in private(TREES[name]) if not own}, name


@pytest.mark.parametrize("package", [nclib, experiments, page, theory])
def test_every_public_name_is_there_and_is_offered(package):
    assert all(hasattr(package, name) for name in package.__all__)
    assert set(package.__all__) <= set(dir(package)) and not hasattr(package, "other")
