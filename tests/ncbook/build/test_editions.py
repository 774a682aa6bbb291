"""Which of the PDF and the slides a build makes, keeps and links to."""

import json
import os

import pytest

from ncbook import BuildError, pdf
from ncbook.build import book as building
from ncbook.cli import main


@pytest.fixture
def book(tmp_path, monkeypatch):
    """Builds a book whose rendering is faked; returns what was made and what is linked."""
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "book").mkdir()
    (tmp_path / "_toc.yml").write_text("chapters: []")
    (tmp_path / "_config.yml").write_text("sphinx: {config: {}}")
    (tmp_path / "notebooks" / "a.ipynb").write_text("first")
    made = []

    def run_all(runner, notebooks):
        vector = runner.env.get("NCLIB_VECTOR_FIGURES", "").encode()
        return {path.name: path.read_bytes() + b" " * len(vector) for path in notebooks}

    def make(stage, name, strict):
        if (tmp_path / f"break-{name}").exists():
            raise BuildError(f"{name} failed")
        made.append(name)
        if (tmp_path / "edit-and-undo").exists():
            os.utime(tmp_path / "notebooks" / "a.ipynb", (1, 1))
        (stage / name).mkdir()
        (chapter,) = stage.glob("notebooks/*")
        (stage / name / "text").write_bytes(chapter.read_bytes())
        return stage / name

    monkeypatch.setattr(building.Runner, "run_all", run_all)
    monkeypatch.setattr(building, "_missing_data", dict)
    monkeypatch.setattr(building, "require_tex", lambda: None)
    monkeypatch.setattr(building, "render", make)

    def run(**options):
        made.clear()
        site = building.build(tmp_path, tmp_path / "out", **options)
        return sorted(made), sorted(path.name for path in site.iterdir() if path.is_dir())

    return run


def test_the_site_holds_the_editions_that_are_current(book, tmp_path):
    assert book() == (["html"], [])
    assert (tmp_path / "out/html/text").read_text() == "first"  # no vector figures
    assert book(pdf=True) == (["html", "pdf"], ["pdf"])
    assert book(slides=True) == (["html", "slides"], ["pdf", "slides"])
    assert book() == book(pdf=True, slides=True) == ([], ["pdf", "slides"])
    (tmp_path / "out/pdf/text").unlink()
    assert book(pdf=True) == (["html", "pdf"], ["pdf", "slides"])
    (tmp_path / "notebooks/a.ipynb").write_text("second")
    assert book() == (["html"], [])


def test_a_class_edition_is_kept_apart_from_the_whole_book(book, tmp_path, capsys):
    cells = [
        {"cell_type": "code", "metadata": {"tags": [tag]}, "source": f"the {tag}"}
        for tag in ("exercise", "solution")
    ]
    (tmp_path / "notebooks/a.ipynb").unlink()
    (tmp_path / "notebooks/01_a.ipynb").write_text(json.dumps({"cells": cells}))
    book(pdf=True, slides=True)
    whole = {path: path.read_bytes() for path in (tmp_path / "out").rglob("text")}
    assert book(student=True) == (["html"], [])
    assert f"publish is {tmp_path / 'out/student/html'}" in capsys.readouterr().out
    assert book(student=True, pdf=True) == (["html", "pdf"], ["pdf"])
    assert book(chapters="1") == (["html"], [])
    assert "the solution" in (tmp_path / "out/class/html/text").read_text()
    published = [path.read_text() for path in (tmp_path / "out/student").rglob("text")]
    assert len(published) == 3 and not any("the solution" in x for x in published)
    assert whole == {path: path.read_bytes() for path in whole}


def test_a_book_whose_sources_were_edited_as_it_rendered_is_rendered_again(book, tmp_path):
    (tmp_path / "edit-and-undo").touch()
    assert book() == book() == (["html"], [])
    assert book() == ([], [])


def test_earlier_slides_follow_the_runs_of_a_pdf(book):
    book(slides=True)
    assert book(pdf=True) == (["html", "pdf", "slides"], ["pdf", "slides"])


def test_a_failure_leaves_every_edition_as_it_was(book, tmp_path):
    book(pdf=True, slides=True)
    (tmp_path / "notebooks/a.ipynb").write_text("second")
    (tmp_path / "break-slides").touch()
    with pytest.raises(BuildError, match="slides failed"):
        book(pdf=True, slides=True)
    assert [path.read_text() for path in (tmp_path / "out").rglob("text")] == ["first "] * 5


@pytest.mark.parametrize("name", ["pdf", "slides"])
def test_someone_elses_folder_is_left_alone(book, tmp_path, name):
    mine = tmp_path / "out" / name / "mine.txt"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert book() == (["html"], [])
    with pytest.raises(BuildError, match="not this book"):
        book(**{name: True})
    assert mine.read_text() == "mine"


def test_without_tex_the_build_stops_at_once_with_a_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["build", "--pdf", "--out", str(tmp_path / "out")]) == 1
    said = capsys.readouterr()
    assert "xelatex was not found" in said.err and pdf.DEBIAN in said.err
    assert not said.out and not (tmp_path / "out").exists()


def test_an_edition_needs_the_whole_book(capsys):
    assert main(["build", "--slides", "--only", "02_algorithm"]) == 1
    assert "leave out --only" in capsys.readouterr().err
