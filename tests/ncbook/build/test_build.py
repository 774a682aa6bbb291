"""The build, on a book of two short notebooks."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import PackageNotFoundError

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ncbook import BuildError, source_root
from ncbook.build import book as building
from ncbook.build import execute, render
from ncbook.build.book import build
from ncbook.build.execute import Runner, child_environment
from ncbook.cli import main
from nclib import datasets

VERDICT = (
    "from nclib import page\n"
    "page.verdict('lemma', {!r}, result='A <b>lemma</b>', evidence='.', expected='holds')"
)


def write(root, name, code="", text=""):
    parameters = new_code_cell("profile = 'unset'", metadata={"tags": ["parameters"]})
    cells = [new_markdown_cell(f"# {name}\n\n{text}"), parameters, new_code_cell(code)]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, root / "notebooks" / f"{name}.ipynb")


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.delenv("NCLIB_DATA_DIR", raising=False)
    root = tmp_path / "{course} é"
    (root / "notebooks").mkdir(parents=True)
    shutil.copytree(source_root() / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(source_root() / name, root / name)
    toc = "format: jb-book\nroot: notebooks/a\nchapters:\n- file: notebooks/b\n"
    (root / "_toc.yml").write_text(toc)
    write(root, "a", "print('ran with', profile)")
    write(root, "b")
    return root


def test_a_build_reruns_only_what_changed_and_keeps_the_last_good_book(
    root, monkeypatch, capsys
):
    kernel = root.parent / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    broken = {"argv": ["no-such-python"], "display_name": "", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(broken))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(root.parent / "jupyter"))
    out = root.parent / "out"

    write(root, "b", VERDICT.format("holds"))
    sources = contents(root)
    site = build(root, out, profile="paper")
    assert contents(root) == sources
    assert "ran with paper" in (site / "notebooks" / "a.html").read_text("utf-8")
    assert "&lt;b&gt;lemma" in (site / "notebooks" / "b.html").read_text("utf-8")
    (row,) = json.loads((site / "claims.json").read_text())
    assert (row["id"], row["verdict"], row["page"]) == (
        "lemma",
        "holds",
        "notebooks/b.html",
    )
    log = capsys.readouterr().out
    assert "NCLIB_DATA_DIR" in "".join(log.splitlines()[-4:])
    assert "no live cells" in log and not (site / "_live").exists()
    assert "_live" not in (site / "notebooks" / "a.html").read_text("utf-8")

    good = contents(site)
    build(root, out, profile="paper")
    log = capsys.readouterr().out
    assert log.count("unchanged") == 2 and "Rendering" not in log

    for fault, message in [
        ({"code": "1 / 0"}, r"b\.ipynb, cell 3: ZeroDivisionError"),
        ({"text": "[gone](nowhere.md)"}, "nowhere.md"),
        ({"code": VERDICT.format("fails")}, "lemma was computed as 'fails'"),
    ]:
        write(root, "b", **fault)
        with pytest.raises(BuildError, match=message):
            build(root, out, profile="paper")
        assert "a: unchanged" in capsys.readouterr().out
        assert contents(site) == good


def test_real_data_or_another_profile_reruns_the_notebooks(root, monkeypatch, capsys):
    monkeypatch.setattr(building, "render", lambda stage, name, strict: stage)
    build(root, root / "out", only=["a"])
    build(root, root / "out", only=["a"], profile="paper")
    monkeypatch.setattr(datasets, "jester", lambda: "arrived")
    build(root, root / "out", only=["a"])
    assert "unchanged" not in capsys.readouterr().out
    build(root, root / "out", only=["a"])
    assert "a: unchanged" in capsys.readouterr().out


# Two workers each sign a file and then work for as long as the file "go" is absent.
SWEEP = """
import os, pathlib, threading, time
from nclib.experiments import run_trials

def trial(k):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    while not os.path.exists("go"):
        time.sleep(0.05)

def die():
    while not os.path.exists("die"):
        time.sleep(0.05)
    os._exit(1)

threading.Thread(target=die, daemon=True).start()
run_trials(trial, [dict(k=k) for k in range(2)], jobs=2)
"""
BUILD = """
import signal, sys
from pathlib import Path
from ncbook import cli

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
cli.source_root = lambda: Path(sys.argv[1])
sys.exit(cli.main(["build", "--jobs", "1", "--only", "a", "b", "--out", sys.argv[1]]))
"""


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("end", ["Ctrl-C", "terminated", "the kernel dies"])
def test_a_build_that_is_cut_short_says_so_and_leaves_no_process(root, end):
    write(root, "b", SWEEP)
    folder, log = root / "notebooks", root / "log"
    with log.open("w") as file:
        options = dict(stdout=file, stderr=file, env=child_environment())
        command = [sys.executable, "-c", BUILD, root]
        process = subprocess.Popen(command, start_new_session=True, **options)
    try:
        report = r"a: \d+ s \(1 of 2\)"
        deadline = time.monotonic() + 180
        while len(list(folder.glob("*.pid"))) < 2:
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        assert re.search(report, log.read_text())
        family = psutil.Process(process.pid).children(recursive=True)
        assert len(family) >= 4  # papermill, the kernel and two workers
        if end == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        elif end == "terminated":
            process.terminate()
        else:
            (folder / "die").touch()
        status = process.wait(60)  # the trials themselves would never end
        assert not [p for p in family if p.is_running() and p.status() != "zombie"]
    finally:
        (folder / "go").touch()
        process.terminate()
    died = end == "the kernel dies"
    assert status == (1 if died else 130) and "Traceback" not in log.read_text()
    assert (
        "b.ipynb, cell 3: the kernel died" if died else "interrupted"
    ) in log.read_text()


def test_long_chapters_start_first_and_survive_an_interruption(root, monkeypatch, capsys):
    def start_only_b(runner, notebook, workers, start=Runner._start):
        if notebook.stem != "b":
            raise KeyboardInterrupt
        return start(runner, notebook, workers)

    assert all((source_root() / "notebooks" / f"{x}.ipynb").is_file() for x in execute.LONG)
    monkeypatch.setattr(execute, "LONG", ["b"])
    notebooks = sorted(root.glob("notebooks/*.ipynb"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "_start", start_only_b)
        Runner(root / "{scratch}", "default", 1, {}).run_all(notebooks)
    assert len(Runner(root / "again", "default", 1, {}).run_all(notebooks)) == 2
    said = re.sub(r"\d+ s ", "", capsys.readouterr().out)
    assert said.splitlines() == ["  b: (1 of 2)", "  b: unchanged", "  a: (2 of 2)"]


def test_strict_refuses_stand_ins(root, capsys):
    assert main(["build", "--strict", "--out", str(root / "out")]) == 1
    assert "--strict needs the real data" in capsys.readouterr().err
    assert not (root / "out").exists()


def test_someone_elses_folder_is_not_replaced(root):
    (root / "html").mkdir()
    (root / "html" / "mine.txt").write_text("mine")
    with pytest.raises(BuildError, match="not this book"):
        build(root, root)
    assert (root / "html" / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "found, remedy", [("2.0.1", "jupyter-book>=1.0.4,<2"), (None, "[book]")]
)
def test_missing_tools_get_a_one_line_remedy(monkeypatch, capsys, found, remedy):
    def version(name):
        if found is None:
            raise PackageNotFoundError(name)
        return found

    monkeypatch.setattr(render, "version", version)
    assert main(["build"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line
