"""What the stage of a class edition holds. No notebook is run here."""

import json
import re
import subprocess
import sys
from fnmatch import filter as matching

import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from ncbook.build import book as building
from ncbook.build.selection import choose
from ncbook.build.stage import write_stage
from ncbook.build.trim import trim_notebook
from ncbook.chapters import numbered
from ncbook.cli import main
from ncbook.handouts.plain import plain_notebook
from ncbook.live import site as live
from ncbook.site.scoreboard import merge
from tests import ROOT

SELECTIONS = {
    "1": "chapter 1",
    "3-4": "chapters 3 and 4",
    "21": "chapter 21",
    "9-13": "chapters 9 to 13",
    "22-24": "chapters 22 to 24",
    "1-8,20": "chapters 1 to 8 and 20",
    "2,6,7,15-17": "chapters 2, 6, 7 and 15 to 17",
    None: f"chapters 1 to {len(numbered(ROOT))}",
}


def staged(folder, chapters, student=True):
    """The text of each page, by its file's name."""
    selection = choose(ROOT, chapters=chapters, student=student)
    notebooks = {path.name: path.read_bytes() for path in selection.notebooks}
    write_stage(ROOT, folder, notebooks, selection)
    pages = {path.name: path.read_text("utf-8") for path in folder.glob("book/*.md")}
    for path in folder.glob("notebooks/*"):
        cells = json.loads(path.read_bytes())["cells"]
        pages[path.name] = "\n\n".join("".join(cell["source"]) for cell in cells)
    return pages


@pytest.mark.parametrize("chapters", SELECTIONS)
def test_any_selection_makes_a_book_that_is_whole(tmp_path, chapters):
    pages = staged(tmp_path, chapters)
    assert {path.name for path in ROOT.glob("notebooks/00_*")} <= pages.keys()
    assert "teaching.md" not in pages
    everything = "\n".join(pages.values())
    named = set(re.findall(r"\b\d\d_\w+\.ipynb|\w+\.md(?=[#)])", everything))
    assert named and named <= pages.keys()
    assert "{solution" not in everything

    files = [f"{x.parent.name}/{x.stem}" for x in tmp_path.glob("*/*") if x.name in pages]
    toc = yaml.safe_load((tmp_path / "_toc.yml").read_bytes())
    entries = [x for part in toc["parts"] for x in part["chapters"]]
    found = [matching(files, entry.get("file") or entry["glob"]) for entry in entries]
    assert all(found) and sorted(sum(found, [toc["root"]])) == sorted(files)

    front = pages["00_front.ipynb"]
    assert f"It has {SELECTIONS[chapters]}, without solutions." in front
    assert "make book" not in front
    for text in (front, pages["paper.md"]):
        assert not re.search(r"(?m)^## .*\n+## |^\|[-:|]+\n(?!\|)", text)  # nothing empty
    for path in tmp_path.glob("notebooks/*"):
        assert "@title Solution" not in plain_notebook(path)


def test_the_front_page_and_the_map_promise_only_what_is_there(tmp_path):
    pages = staged(tmp_path, "1-8,20")
    front, paper = pages["00_front.ipynb"], pages["paper.md"]
    for kept in ["[the model]", "Chapters 3 to 8", "main theorem is true", "[build the"]:
        assert kept in front
    for gone in [
        "Figure 1",
        "Chapters 17",
        "The idea works",
        "own data",
        "90-minute",
        "22 to",
    ]:
        assert gone not in front
    assert "| Lemma 1 |" in paper and "## Figures" not in paper and "Jester" not in paper
    assert "under each (Corollary 23.3)" in paper
    assert "Chapters 3 to 8" not in staged(tmp_path / "ends", "3,7")["00_front.ipynb"]


def test_chapters_alone_keep_their_solutions(tmp_path):
    pages = staged(tmp_path, "3", student=False)
    assert "It has chapter 3, with solutions." in pages["00_front.ipynb"]
    chapter = pages["03_leverage_and_embeddings.ipynb"]
    assert chapter.count("{exercise}") == len(re.findall("{solution(-start)?}", chapter))


def test_the_whole_book_is_staged_as_it_is(tmp_path):
    staged(tmp_path, None, student=False)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) > 30
    for path in files:
        assert path.read_bytes() == (ROOT / path.relative_to(tmp_path)).read_bytes()


def test_an_untagged_solution_and_a_computed_link_go_too():
    said = new_output(
        "display_data", {"text/markdown": "See [$[x]$](09_baselines.ipynb#a)."}
    )
    cells = [
        new_markdown_cell("Asked.\n\n:::{solution} ex-a\nsecret\n:::"),
        new_markdown_cell(":::{solution-start} ex-b\n:::"),
        new_code_cell("secret"),
        new_markdown_cell("secret\n\n:::{solution-end}\n:::"),
        new_code_cell("say()", outputs=[said]),
    ]
    content = json.dumps(new_notebook(cells=cells)).encode()
    trimmed = trim_notebook("a.ipynb", content, choose(ROOT, chapters="1", student=True))
    first, last = json.loads(trimmed)["cells"]
    assert first["source"].strip() == "Asked." and b"secret" not in trimmed
    assert last["outputs"][0]["data"]["text/markdown"] == "See $[x]$."


def test_an_experiment_with_one_case_left_is_still_an_experiment():
    (row,) = merge([{"id": "agrees", "case": "Jester", "verdict": "holds"}])
    assert row["evidence"] == "Of 1 case: holds in 1." and len(row["cases"]) == 1


def test_the_ratings_are_fetched_for_just_the_chapters_that_load_them():
    loads = r"""["'](jester|movielens)["']|\b(jester|movielens)\(|allow_stand_in"""
    for number, path in numbered(ROOT).items():
        cells = json.loads(path.read_bytes())["cells"]
        code = "".join("".join(x["source"]) for x in cells if x["cell_type"] == "code")
        needed = choose(ROOT, chapters=str(number)).needs_data()
        assert needed == bool(re.search(loads, code)), path.name


@pytest.mark.parametrize(
    "options, words",
    [
        ("--chapters 1-99", "there is no chapter 99"),
        ("--chapters=", "there is no chapter"),
        ("--student --slides", "leave out --chapters and --student"),
        ("--student --only 02_algorithm", "use --chapters"),
    ],
)
def test_bad_options_get_one_line(tmp_path, capsys, monkeypatch, options, words):
    monkeypatch.delattr(building, "Runner")
    assert main(["build", "--out", str(tmp_path), *options.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not any(tmp_path.iterdir())


def test_a_packed_module_runs_but_shows_no_source(tmp_path):
    packed = live._packed(b"def answer(x):\n    return 42 / x\n")
    (tmp_path / "checks.py").write_bytes(packed)
    program = """if True:
        import inspect, checks
        print(checks.answer(2))
        try:
            inspect.getsource(checks.answer)
        except OSError:
            checks.answer(0)"""
    options = dict(cwd=tmp_path, capture_output=True, text=True)
    done = subprocess.run([sys.executable, "-c", program], **options)
    assert done.stdout == "21.0\n" and "ZeroDivisionError" in done.stderr
    assert "42 / x" not in done.stderr + packed.decode()
