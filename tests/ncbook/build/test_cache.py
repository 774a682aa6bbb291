"""The cache of executed notebooks never changes what a build shows."""

import json
import os
import tempfile
from pathlib import Path

import pytest

from ncbook.build import cache
from ncbook.build.execute import Runner
from tests.ncbook.build.test_build import write

IN_A_WORKER = """
from nclib.experiments import run_trials

def trial():
    {}

print(run_trials(trial, [dict(), dict()], jobs=2)[0])
"""
USUAL_WORK = """
import pathlib, tempfile
import matplotlib.pyplot as plt, numpy as np
import ncbook.lab, nclib
from nclib import page
from nclib.experiments import paper_setting, sweep

page.setup()
page.show(plt.subplots()[0], caption="Axes.", alt="Empty axes.")
with tempfile.TemporaryDirectory() as folder:
    pathlib.Path(folder, "own").write_text("1")
    pathlib.Path(folder, "own").read_text()
methods = {"Theirs": nclib.noisy_cur, "Mine": lambda oracle: np.zeros(oracle.shape)}
sweep(paper_setting("synthetic", "low"), methods, d=[12], trials=2, jobs=2)
"""


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the one notebook; returns what its code printed, and what the build said."""
    (tmp_path / "notebooks").mkdir()

    def run():
        scratch = Path(tempfile.mkdtemp(dir=tmp_path))
        runner = Runner(scratch, "default", 1, {})
        executed = runner.run_all([tmp_path / "notebooks" / "a.ipynb"])["a.ipynb"]
        outputs = json.loads(executed)["cells"][-1]["outputs"]
        printed = "".join("".join(output.get("text", "")) for output in outputs)
        return printed.strip(), capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "code",
    [
        "import mine; print('value =', mine.value)",
        IN_A_WORKER.format("return open('mine' + '.py').read()"),
    ],
    ids=["imported", "read by a worker"],
)
def test_an_edit_to_a_readers_own_module_takes_effect(run, tmp_path, code):
    write(tmp_path, "a", code)
    for text in ("value = 1", "value = 22"):
        (tmp_path / "notebooks" / "mine.py").write_text(text)
        printed, said = run()
        assert printed == text
        assert "not cached because it reads" in said and "mine" in said


@pytest.mark.skipif(os.name == "nt", reason="uses a POSIX shell")
def test_a_notebook_that_runs_a_program_is_not_cached(run, tmp_path):
    write(tmp_path, "a", "!echo said")
    printed, said = run()
    assert printed == "said" and "not cached because it runs" in said


def test_what_the_books_chapters_do_is_cached(run, tmp_path):
    write(tmp_path, "a", USUAL_WORK)
    assert "not cached" not in run()[1]
    assert "a: unchanged" in run()[1]


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Stores a run, with ``during`` called in its course. Returns what is then found."""
    for name in ("notebooks", "logs", "ncbook/site"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "ncbook" / "lab.py").write_text("first")
    (tmp_path / "logs" / "1").write_text(json.dumps(["reads", json.__file__]))
    monkeypatch.setattr(cache, "PACKAGE", tmp_path / "ncbook")
    monkeypatch.setattr(cache, "RENDERING", [tmp_path / "ncbook" / "site"])
    monkeypatch.setenv("NCLIB_DATA_DIR", str(tmp_path / "data"))
    write(tmp_path, "a", "read('../matrix.xlsx')")

    def store(during=lambda: None):
        kept = cache.NotebookCache(tmp_path / "logs", ())
        kept.load(tmp_path / "notebooks" / "a.ipynb")
        during()
        kept.store(tmp_path / "notebooks" / "a.ipynb", b"run", tmp_path / "logs")
        return found(tmp_path)

    return store


def found(root):
    return cache.NotebookCache(root / "logs", ()).load(root / "notebooks" / "a.ipynb")


@pytest.mark.parametrize("name", ["ncbook/lab.py", "notebooks/a.ipynb"])
def test_nothing_is_stored_if_code_is_edited_in_a_build_and_put_back(store, tmp_path, name):
    assert store(during=lambda: os.utime(tmp_path / name, (1, 1))) is None
    assert store() == b"run"


@pytest.mark.parametrize(
    "name, matters",
    [
        ("ncbook/lab.py", True),
        ("matrix.xlsx", True),  # compiled code may read it unseen
        ("notebooks/optional.py", True),  # the run may have looked for it
        ("notebooks/b.ipynb", False),
        ("ncbook/site/theme.py", False),
    ],
)
def test_the_key_covers_the_files_that_matter(store, tmp_path, name, matters):
    assert store() == b"run"
    (tmp_path / name).write_text("second")
    assert found(tmp_path) == (None if matters else b"run")


@pytest.mark.parametrize(
    "name, covered",
    [
        ("data/ml-100k/u.data", True),
        ("data/ml-100k.zip", True),
        ("data/mine.csv", False),
        ("ncbook/site/theme.py", False),
    ],
)
def test_only_checksummed_data_may_be_read(store, tmp_path, name, covered):
    (tmp_path / "logs" / "1").write_text(json.dumps(["reads", str(tmp_path / name)]))
    assert store() == (b"run" if covered else None)


def test_a_change_to_a_variable_that_it_names_takes_effect(run, tmp_path, monkeypatch):
    write(tmp_path, "a", "import os; print(os.environ['MY_BUDGET'])")
    for budget in "720", "1200":
        monkeypatch.setenv("MY_BUDGET", budget)
        assert run()[0] == budget


def test_a_run_is_not_kept_once_nclib_has_been_edited(run, tmp_path, monkeypatch):
    write(tmp_path, "a", "print(1)")
    monkeypatch.setattr(cache.storage, "running_code", lambda: None)
    assert "not cached because its code" in run()[1]


def test_printing_is_one_output_however_the_kernel_cut_it(tmp_path):
    (tmp_path / "notebooks").mkdir()
    write(tmp_path, "a", "print('one', end='', flush=True); print(' line')")
    runner = Runner(Path(tempfile.mkdtemp(dir=tmp_path)), "default", 1, {})
    executed = runner.run_all([tmp_path / "notebooks" / "a.ipynb"])["a.ipynb"]
    (output,) = json.loads(executed)["cells"][-1]["outputs"]
    assert "".join(output["text"]) == "one line\n"
