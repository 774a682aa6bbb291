"""A real student edition of two chapters, built from the runs that the whole book left."""

import html
import json
import os
import re
import subprocess
import sys
import zipfile

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from ncbook import pdf
from tests import ROOT
from tests.support.browsers import Reader, hosted

pytestmark = pytest.mark.built
ENVIRONMENT = dict(os.environ)  # with the build's cache, which each test is then denied
THEORY, HOMEWORK = "03_leverage_and_embeddings", "20_build_noisycur"
THIRD_PARTY = r"^_live/runtime-|^_static/.+/"  # Python, MathJax, the theme: slow to read
PHRASE = 8  # words


def words(text):
    """The same for a source, its JSON, its HTML and its printed page."""
    text = html.unescape(re.sub(r"</?(span|em|strong|code|a)\b[^<>]*>", "", text))
    return re.findall(r"[a-z]+", text.replace("\\n", " ").lower())


def phrases(text):
    found = words(text)
    return zip(*(found[k:] for k in range(PHRASE)))


def texts(path):
    """What a file says, or each file in it."""
    if path.suffix == ".pdf":
        yield " ".join(page.extract_text() for page in PdfReader(path).pages)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                yield archive.read(name).decode(errors="ignore")
    else:
        yield path.read_bytes().decode(errors="ignore")


def sources():
    """Every solution in the book, and all else that a student edition is made from."""
    solutions, rest = [], []
    for path in ROOT.glob("notebooks/*.ipynb"):
        for cell in json.loads(path.read_bytes())["cells"]:
            secret = "solution" in cell["metadata"].get("tags", [])
            (solutions if secret else rest).append("".join(cell["source"]))
    for path in [*ROOT.glob("book/*.md"), *ROOT.glob("nclib/**/*.py")]:
        rest += [] if path.name == "teaching.md" else [path.read_text("utf-8")]
    return solutions, "\n".join(rest)


def no_solution_is_anywhere(whole, site):
    solutions, rest = sources()
    secrets = {x for text in solutions for x in phrases(text)} - set(phrases(rest))

    def leaks(path):
        return {" ".join(x) for t in texts(path) for x in secrets.intersection(phrases(t))}

    files = [path for path in site.rglob("*") if path.is_file()]
    files = [x for x in files if not re.search(THIRD_PARTY, x.relative_to(site).as_posix())]
    assert {path: found for path in files if (found := leaks(path))} == {}
    # The same search finds them in the whole book.
    places = [f"notebooks/{THEORY}.html", f"_sources/notebooks/{HOMEWORK}.ipynb"]
    for place in [*places, "_live/*/library.zip"]:
        assert leaks(*whole.glob(place)), place

    def terms(folder):
        index = (folder / "searchindex.js").read_text("utf-8")
        return json.loads(index[index.index("{") : -1])["terms"].keys()

    public = rest.lower()
    telling = {x for x in words(" ".join(solutions)) if x[:-1] not in public}
    assert telling & terms(whole) and not telling & terms(site)


def it_has_just_its_chapters_under_their_own_numbers(site):
    pages = [path.stem for path in sorted(site.glob("notebooks/*.html"))]
    assert [name for name in pages if not name.startswith("00_")] == [THEORY, HOMEWORK]
    rows = json.loads((site / "claims.json").read_bytes())
    assert {row["page"] for row in rows} == {f"notebooks/{THEORY}.html"}
    for path in [*site.glob("notebooks/*.html"), *site.glob("book/*.html")]:
        for target in re.findall(r'<a [^>]*href="([^":#]+)[#"]', path.read_text("utf-8")):
            assert (path.parent / target).is_file(), (path.name, target)

    page = BeautifulSoup((site / f"notebooks/{HOMEWORK}.html").read_bytes(), "html.parser")
    assert page.article.h1.text.startswith("20. Build")
    assert "20. Build it yourself" in page.select_one(".bd-docs-nav").text
    assert "Exercise 20.1 " in page.select_one(".exercise").text
    (printed,) = texts(site / "pdf" / pdf.FILE)
    printed = " ".join(printed.split())
    assert "A class edition: chapters 3 and 20, without solutions" in printed
    assert "Definition 3.1" in printed and "Exercise 20.11" in printed
    assert "Exercise 2.1" not in printed and "Solution" not in printed


def the_checks_work(reader):
    label = "ex-build-probabilities"
    reader.open("20")
    stub = reader.specs[label]["source"]
    for answer, verdict in [
        ("scores / scores.sum()", "Not yet"),
        ("(scores / scores.sum() + 1 / len(scores)) / 2", "Correct"),
    ]:
        reader.paste(label, stub.replace("None  # your code", answer))
        assert verdict in reader.run(label)
    assert "Your probabilities" in reader.shown("fig-build-probabilities")
    button = reader.tab.get_by_role("button", name="Download your work").first
    assert answer in reader.download(button)[1].decode()

    peek = "import inspect\nprint(inspect.getsource(ncbook.checks.steps.leverage_scores))"
    reader.paste(label, peek)
    assert "OSError" in reader.run(label)
    assert not reader.problems


def test_a_student_edition(site, edition, browser, tmp_path):
    """One test, so that however the tests are shared out there is one build."""
    edition("pdf")
    options = ["--strict", "--student", "--chapters", "3,20", "--pdf", "--out", tmp_path]
    command = [sys.executable, "-m", "nclib", "build", *options]
    done = subprocess.run(
        command, env=ENVIRONMENT, cwd=ROOT, capture_output=True, text=True
    )
    made = (tmp_path / "student" / "html").resolve()
    assert f"The folder to publish is {made}" in done.stdout, done.stderr

    no_solution_is_anywhere(site, made)
    it_has_just_its_chapters_under_their_own_numbers(made)
    with hosted(made) as host, browser.new_context() as context:
        host.typeset = False
        the_checks_work(Reader(context, host))
