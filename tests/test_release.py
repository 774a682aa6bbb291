"""What the earlier releases gave people still works: notebooks, names, files, assignments.

Each release is taken from git history, and writes these with its own code.
"""

import inspect
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import nbformat
import pytest
from handouts import FILE, WITH_SHRINK, filled_in, save, table
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import nclib
from ncbook.course.marking import mark_class
from ncbook.execute import child_environment
from ncbook.export import write_notebooks

pytestmark = pytest.mark.built
ROOT = Path(__file__).parents[1]
FIRST, SECOND = "a03ba43", "e1b682e"
CHAPTERS = {FIRST: [f"{k:02}" for k in range(17)], SECOND: [f"{k:02}" for k in range(25)]}
# One copy of each kind is run. A student's copy of chapter 20 leans on the stand-ins.
COPIES = [(FIRST, "full", "07"), (FIRST, "student", "02")]
COPIES += [(SECOND, "full", "21"), (SECOND, "student", "20")]
# Trials that a build of this very code has just stored need not be run again.
CACHE = os.environ.get("NCLIB_CACHE_DIR")
SIGNATURES = """
import importlib, inspect, json, sys
found = {}
for package in sys.argv[1:]:
    module = importlib.import_module(package)
    for name in module.__all__:
        thing, place = getattr(module, name), f"{module.__name__}:{name}"
        things = {place: thing}
        if inspect.isclass(thing):
            public = (k for k in vars(thing) if k[0] != "_")
            things |= {f"{place}.{k}": getattr(thing, k) for k in public}
        for place, thing in things.items():
            try:
                parameters = inspect.signature(thing).parameters.values()
            except (TypeError, ValueError):
                found[place] = None
            else:
                found[place] = [(p.name, p.kind, p.default is p.empty) for p in parameters]
print(json.dumps(found))
"""
# An instrument's run, an order that is half filled in by hand, and what the release saw.
LABORATORY = """
import json, pathlib, numpy as np, nclib
class Rig:
    shape = 6, 4
    def columns(self, j): return np.arange(6)[:, None] + j / 8
    def entries(self, i, j): return i * 1e-7 + j
    def noisy_rows(self, i): return i[:, None] + np.arange(4) / 3
model, path = nclib.TwoCostModel(1, 2.125, 0.005, 1 / 3), pathlib.Path("lab.csv")
names = dict(row_names=["007", "é ", "a,b", "=1", "", "x"], column_names="a b c d".split())
nclib.Measurements(Rig.shape, model, **names).save(path)
oracle = nclib.Oracle.from_instrument(Rig(), model, 99, path=path)
oracle.columns([1, 1]), oracle.rows([2]), oracle.noisy_rows([0])
order = nclib.Order(np.array([3]), (np.array([4, 5]), np.array([0, 0])), 4.125)
nclib.Measurements.load(path).save(path, order)
typed = path.read_bytes().replace(b"'d,\\r", b"'d,4125.5\\r", 2)
path.write_bytes(typed.replace(b"'x,'a,\\r", b"'x,'a,skip,cracked\\r"))
found = nclib.Measurements.load(path)
print(json.dumps([found.to_frame().values.tolist(), found.cost, found.waiting,
                  found.row_names, found.column_names, repr(found.model)]))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A release's tree, with the copies that it writes in `full` and `student`."""

    @cache
    def unpack(commit):
        command = ["git", "archive", "--format=zip", commit]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True)
        assert not archive.returncode, f"{commit} is not here: git fetch --unshallow"
        folder = tmp_path_factory.mktemp(commit)
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        released_python(folder, "-m", "nclib", "notebooks", "full")
        released_python(folder, "-m", "nclib", "notebooks", "student", "--student")
        return folder

    return unpack


def released_python(folder, *arguments):
    env = dict(os.environ, PYTHONPATH=str(folder))
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=env)


@pytest.fixture(scope="module")
def runs(release, request, tmp_path_factory):
    """Each selected copy, run with one trial against today's library, two at a time."""
    scratch = tmp_path_factory.mktemp("runs")
    env = child_environment() | dict(NCLIB_JOBS="1", NCLIB_OFFLINE="1", OMP_NUM_THREADS="1")
    env["IPYTHONDIR"] = str(scratch / "ipython")
    if not CACHE:
        env["NCLIB_CACHE_DIR"] = str(scratch / "cache")

    def run(folder, kind, chapter):
        (path,) = (folder / kind).glob(f"{chapter}_*.ipynb")
        copy = nbformat.read(path, 4)
        (parameters,) = (
            c for c in copy.cells if "parameters" in c.metadata.get("tags", [])
        )
        parameters.source += "\ntrials = 1"
        here = KernelSpecManager(kernel_dirs=[])  # so the kernel is this interpreter
        client = NotebookClient(copy, AsyncKernelManager(kernel_spec_manager=here))
        return client.execute(cwd=str(scratch), env=env, cleanup_kc=True)

    selected = [getattr(item, "callspec", None) for item in request.session.items]
    wanted = [spec.params["copy"] for spec in selected if spec and "copy" in spec.params]
    with ThreadPoolExecutor(2) as pool:
        order = sorted(wanted, key=lambda copy: copy[2], reverse=True)  # long ones first
        yield {copy: pool.submit(run, release(copy[0]), *copy[1:]) for copy in order}
        pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize("copy", COPIES, ids="-".join)
def test_a_copy_runs_and_its_solutions_are_still_right(runs, copy):
    cells = [c for c in runs[copy].result().cells if c.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    said = [o.get("data", {}).get("text/plain", "") for c in cells for o in c.outputs]
    # The lab's contest is handed out with a strategy that is to be improved.
    failed = [text[:24] for text in said if text.startswith("Not yet")]
    assert failed == ["Not yet. Your mean error"] * (copy[2] == "21")
    waiting = len(failed) + sum(text.startswith("Not attempted yet") for text in said)
    correct = sum(text.startswith("Correct.") for text in said)
    assert correct == (waiting if copy[1] == "full" else 0)


@pytest.mark.parametrize("kind", ["full", "student"])
@pytest.mark.parametrize("commit", CHAPTERS)
def test_a_copy_is_refreshed_unless_it_was_edited(release, commit, tmp_path, kind):
    folder = shutil.copytree(release(commit) / kind, tmp_path / "mine")
    copies = sorted(folder.iterdir())
    assert [path.name[:2] for path in copies] == CHAPTERS[commit]
    opened, edited, ran = (nbformat.read(path, 4) for path in copies[:3])
    opened.metadata.language_info.version = "3.13.0"
    edited.cells[-1].source += "\nMy note."
    ran.cells[0].outputs = [nbformat.v4.new_output("stream", text="My result.")]
    for notebook, path in zip((opened, edited, ran), copies):
        nbformat.write(notebook, path)
    mine = {path: path.read_bytes() for path in copies[1:3]}

    written, left_alone = write_notebooks(ROOT, folder, student=kind == "student")
    assert {path: path.read_bytes() for path in left_alone} == mine
    assert set(copies) - set(mine) <= set(written)  # no chapter has changed its name
    write_notebooks(ROOT, tmp_path / "new", student=kind == "student")
    for path in written:
        assert path.read_bytes() == (tmp_path / "new" / path.name).read_bytes()


@pytest.mark.parametrize("commit", CHAPTERS)
def test_every_public_name_takes_the_arguments_that_it_took(release, commit):
    packages = [f"nclib{x}" for x in ("", ".datasets", ".experiments", ".page", ".theory")]
    packages += ["ncbook.checks", "ncbook.lab"] if commit == SECOND else []
    found = json.loads(released_python(release(commit), "-c", SIGNATURES, *packages))
    assert "nclib:Oracle.columns" in found and "nclib:Oracle.prepaid" not in found
    assert ("nclib:Measurements.waiting" in found) == (commit == SECOND)
    kinds = inspect.Parameter
    for place, parameters in found.items():
        thing = resolve_name(place)
        if parameters is None:
            continue
        today = inspect.signature(thing)
        by_place = [n for n, kind, _ in parameters if kind <= kinds.POSITIONAL_OR_KEYWORD]
        assert list(today.parameters)[: len(by_place)] == by_place, place
        named = (kinds.POSITIONAL_OR_KEYWORD, kinds.KEYWORD_ONLY)
        needed = {name: required for name, kind, required in parameters if kind in named}
        today.bind(**needed)
        today.bind(**{name: None for name in needed if needed[name]})


def test_a_measurements_file_opens_whole_and_can_be_gone_on_with(release):
    folder = release(SECOND)
    expected, path = (
        json.loads(released_python(folder, "-c", LABORATORY)),
        folder / "lab.csv",
    )
    assert len(expected[0]) == 22 and expected[2] == 5

    for _ in range(2):  # as it was left, and as we save it
        found = nclib.Measurements.load(path)
        names = found.row_names, found.column_names
        readings = found.to_frame().values.tolist()
        assert [readings, found.cost, found.waiting, *names, repr(found.model)] == expected
        assert [x.tolist() for x in found.skipped] == [[5], [0]]
        found.save(path)
        assert b"skip,cracked" in path.read_bytes()

    idle = SimpleNamespace(
        shape=(6, 4), columns=None, entries=None
    )  # nothing is bought again
    oracle = nclib.Oracle.from_instrument(idle, found.model, 99, path=path)
    assert oracle.columns([1, 1]).tolist() == [[k + 0.125] * 2 for k in range(6)]
    assert oracle.spent == found.cost


def test_an_assignment_is_marked_though_its_later_cells_rebind_the_students_names(release):
    tree, numbers = release(SECOND), [f"20.{k}" for k in range(1, 7)]
    released_python(tree, "-m", "nclib", "assign", "20", "week", "--exercises", *numbers)
    folder, returned = tree / "week", tree / "returned"
    save(returned / "solved.ipynb", filled_in(folder, WITH_SHRINK))
    shutil.copy(folder / "student" / FILE, returned / "untouched.ipynb")
    mark_class(folder, returned, folder / "marks")
    totals = {name: row["total"] for name, row in table(folder / "marks").items()}
    assert totals == {"solved": "6", "untouched": "0"}
