"""The stand-alone copies of the chapters: their Markdown, and whose files get replaced."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from ncbook.handouts.citations import read_bibliography
from ncbook.handouts.export import write_notebooks
from ncbook.handouts.plain import plain_notebook
from tests import ROOT

BIB = r"""
@article{two, author = {Cand{\`e}s, Emmanuel J. and Yaniv Plan},
  title = {Matrix Completion with {N}oise}, journal = "Proceedings of the {IEEE}",
  volume = 98, pages = {925--936}, year = 2010}
@misc{three,
  author = {Hu, Dong and Gittens, Alex and Magdon-Ismail, Malik},
  title = {{NoisyCUR}}, year = {2020}, eprint = {2104.08026},
}
@misc{group, author = {{Smith and Sons Ltd}}, title = {Why?}, year = {1999}}
"""
LESSON = [
    ("markdown", "# Title"),
    ("code", "seed = 0", "parameters", "hide-input"),
    ("code", "plumbing = 1", "hide-input"),
    ("markdown", ":::{exercise} Pencil: think\n:label: ex-a\nWhy?\n:::"),
    (
        "markdown",
        ":::{solution} ex-a\n:class: dropdown\nSECRET {cite:p}`two`\n:::",
        "solution",
    ),
    ("markdown", ":::{exercise} Keyboard: type\n:label: ex-b\nHow?\n:::"),
    ("code", "answer = None", "exercise"),
    ("markdown", ":::{solution-start} ex-b\n:class: dropdown\n:::", "solution"),
    ("code", "answer = 'SECRET'", "solution"),
    ("markdown", "A SECRET remark.\n\n:::{solution-end}\n:::", "solution"),
    ("markdown", "The end."),
]


def chapter(root, cells, name="01_a.ipynb"):
    for folder in ("book", "notebooks"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / "book" / "references.bib").write_text(BIB, encoding="utf-8")
    cells = [{"cell_type": k, "source": s, "metadata": {"tags": t}} for k, s, *t in cells]
    path = root / "notebooks" / name
    path.write_text(json.dumps({"cells": cells, "metadata": {}}), encoding="utf-8")
    return path


def sources(text):
    return ["".join(cell["source"]) for cell in json.loads(text)["cells"]]


@pytest.mark.parametrize(
    "myst, markdown",
    [
        (
            "Before\n:::{admonition} Aim\n:class: tip\n- one\n- two\n:::\nAfter",
            "Before\n\n> **Aim**\n>\n> - one\n> - two\n\nAfter",
        ),
        (
            ":::{prf:lemma} Lemma 1\n:nonumber:\nIf $a >\nb$,\n\n$$\nx\n= y\n$$\n:::",
            "> **Lemma (Lemma 1)**\n>\n> If $a > b$,\n>\n> $$ x = y $$",
        ),
        (":::{prf:proof}\nClear.\n:::", "**Proof.**\n\nClear.\n\n∎"),
        (
            ":::{admonition} On $d$\n:class: dropdown\nMore.\n:::",
            "**On $d$**\n\n<details>\n<summary>Show</summary>\n\nMore.\n\n</details>",
        ),
        (
            ":::{admonition} Claim 1\n:class: claim\n:name: claim-one\nIt is so.\n:::",
            "> **Claim 1**\n>\n> It is so.",
        ),
        ("As {cite:t}`three` say", "As Hu et al. (2020) say"),
        ("{cite:p}`two, three`", "(Candès and Plan, 2010; Hu et al., 2020)"),
        ("the [score\nboard](../book/scoreboard.md#x).", "the score\nboard."),
        ("[on $x[0]$](04_span.ipynb#part)", "[on $x[0]$](04_span.ipynb)"),
        ("[site](https://example.org/a.md)", None),
        ("$E[x](y)$ and `f[0](x)` and $\\hat{x}$`code`", None),
        ("```text\n:::{note}\n{ref}`x` [a](b.md)\n:::\n```", None),
    ],
)
def test_markdown(tmp_path, myst, markdown):
    copy = plain_notebook(chapter(tmp_path, [("markdown", myst)]), together=True)
    assert sources(copy)[1] == (markdown or myst)


@pytest.mark.parametrize(
    "myst, complaint",
    [
        (":::{figure} a.png\n:::", "{figure}"),
        ("```{math}\nx\n```", "{math}"),
        ("See {ref}`there`.", "{ref}"),
        (":::{admonition} A\nSee {eq}`one`.\n:::", "{eq}"),
        ("{cite:p}`nobody`", "'nobody' is not in"),
        (":::{admonition} Open\ntext", "unclosed"),
        ("::::{admonition} A\n:::{prf:proof}\nx\n:::\n::::", "nested"),
        ("(label)=\n## Heading", "no plain form"),
        ("![alt](../book/a.png)", "would not travel"),
        ("[](02_b.ipynb)", "no words"),
        (":::{solution} ex-none\nx\n:::", "'ex-none'"),
    ],
)
def test_other_myst_is_an_error(tmp_path, myst, complaint):
    source = chapter(tmp_path, [("code", "x = 1"), ("markdown", myst)])
    with pytest.raises(ValueError, match=f"01_a.ipynb, cell 2: .*{re.escape(complaint)}"):
        plain_notebook(source)


@pytest.mark.parametrize(
    "target, plain",
    [
        ("02_b.ipynb#add-your-own-method", "02_b.ipynb#Add-your-own-method"),
        ("02_b.ipynb#def-mine", "02_b.ipynb#Add-your-own-method"),
        ("02_b.ipynb#claim-one", "02_b.ipynb#Equation-%281%29"),
        ("02_b.ipynb#lem-on-d", "02_b.ipynb"),
        ("02_b.ipynb#unknown", "02_b.ipynb"),
        ("#here", "#Here"),
    ],
)
def test_an_anchor_becomes_the_heading_that_jupyter_knows(tmp_path, target, plain):
    other = [
        ("markdown", "# B\n## Add your own method"),
        ("code", "# A comment\ndef mine(oracle):\n    pass"),
        ("markdown", "## Equation (1)\n:::{admonition} Claim\n:name: claim-one\nSo.\n:::"),
        ("markdown", "## On $d$\n:::{prf:lemma}\n:label: lem-on-d\nSo.\n:::"),
    ]
    chapter(tmp_path, other, "02_b.ipynb")
    cells = [("markdown", f"## Here\n[go]({target})"), ("code", f'say("[go]({target})")')]
    source = chapter(tmp_path, cells)
    for together in (True, False):
        link = f"[go]({plain})" if together or plain[0] == "#" else "go"
        copy = plain_notebook(source, together=together)
        assert sources(copy)[1:] == [f"## Here\n{link}", f'say("{link}")']


def test_code_that_looks_like_a_link_is_left_alone(tmp_path):
    code = "fits[0](x)\nrules[k](a.md5)\nrules[k](  # a comment\n    x)"
    assert sources(plain_notebook(chapter(tmp_path, [("code", code)])))[1] == code


def dead_links(folder):
    """The links, in prose or in code, that lead to no file here or to no heading of it."""
    texts = {
        path.name: json.loads(path.read_bytes())["cells"] for path in folder.glob("*.ipynb")
    }
    dead = []
    for name, cells in texts.items():
        text = "\n".join("".join(cell["source"]) for cell in cells)
        for target in re.findall(
            r"(?:\]\(|href=.)((?!https?:)[^\s()\"]*[#.][^\s()\"]+)", text
        ):
            file, _, anchor = target.partition("#")
            headings = {
                re.sub("[`*]", "", title).replace(" ", "-")
                for cell in texts.get(file or name, [])
                if cell["cell_type"] == "markdown"
                for title in re.findall(r"(?m)^#+ (.*)", "".join(cell["source"]))
            }
            if not headings or (anchor and unquote(anchor) not in headings):
                dead.append(f"{name}: {target}")
    return dead


@pytest.mark.parametrize("student", [False, True])
def test_no_handed_out_link_is_dead(tmp_path, student):
    written, _ = write_notebooks(ROOT, tmp_path / "all", student=student)
    assert not dead_links(tmp_path / "all")
    linking = tmp_path / "all" / "20_build_noisycur.ipynb"
    assert "](02_algorithm.ipynb)" in linking.read_text(encoding="utf-8")
    for copy in written:  # alone, as an assignment or as a download from the site
        text = plain_notebook(ROOT / "notebooks" / copy.name, student=student)
        (tmp_path / copy.stem).mkdir()
        (tmp_path / copy.stem / copy.name).write_text(text, encoding="utf-8")
        assert not dead_links(tmp_path / copy.stem)
        if copy.stem == "21_lab":  # the teaching guide has this copy given out by itself
            assert copy.read_text(encoding="utf-8") == text
    assert dead_links(ROOT / "notebooks")  # the sources do link to the book's other pages


def test_references_list_what_is_cited(tmp_path):
    copy = plain_notebook(chapter(tmp_path, [("markdown", "{cite:p}`three,two,two`")]))
    assert sources(copy)[-1].splitlines()[2:] == [
        "- Emmanuel J. Candès, Yaniv Plan (2010). Matrix Completion with Noise. "
        "*Proceedings of the IEEE*, 98, 925–936.",
        "- Dong Hu, Alex Gittens, Malik Magdon-Ismail (2020). NoisyCUR. arXiv:2104.08026.",
    ]
    group = read_bibliography(tmp_path / "book" / "references.bib")["group"]
    assert group.reference() == "Smith and Sons Ltd (1999). Why?"


def test_full_copy_folds_plumbing_and_solutions(tmp_path):
    copy = plain_notebook(chapter(tmp_path, LESSON))
    metadata = dict(zip(sources(copy), (c["metadata"] for c in json.loads(copy)["cells"])))
    assert metadata["seed = 0"] == {"tags": ["parameters"]}
    assert metadata["answer = None"] == {}
    for code in ("plumbing = 1", "answer = 'SECRET'"):
        (folded,) = (text for text in metadata if text.endswith(f"\n{code}"))
        assert folded.startswith("# @title ")
        assert metadata[folded] == {"cellView": "form", "jupyter": {"source_hidden": True}}
    assert "<summary>Solution to exercise 1.1</summary>" in copy
    assert "**Solution to exercise 1.2**" in copy
    (remark,) = (text for text in metadata if "SECRET remark" in text)
    assert remark.startswith("<details>") and remark.endswith("</details>")


@pytest.mark.parametrize("tagged", [True, False])
def test_student_copy_has_no_solutions(tmp_path, tagged):
    cells = LESSON if tagged else [cell[:2] for cell in LESSON]
    copy = plain_notebook(chapter(tmp_path, cells), student=True)
    assert sources(copy)[4:] == [
        "### Exercise 1.1 (Pencil: think)\n\nWhy?",
        "### Exercise 1.2 (Keyboard: type)\n\nHow?",
        "answer = None",
        "The end.",
    ]


@pytest.mark.parametrize("student", [False, True])
@pytest.mark.parametrize(
    "source", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem
)
def test_every_chapter_has_a_plain_form(source, student):
    nbformat = pytest.importorskip("nbformat")
    copy = json.loads(plain_notebook(source, student=student))
    nbformat.validate(copy)
    prose = "\n".join(
        "".join(cell["source"]) for cell in copy["cells"] if cell["cell_type"] == "markdown"
    )
    assert not re.search(r":::|\{cite|\{prf|:class:|:label:|:nonumber:|\.\./book", prose)
    assert not (student and "Solution to exercise" in prose)


def test_untouched_copies_are_refreshed(tmp_path):
    chapter(tmp_path, LESSON)
    target = tmp_path / "für die Klasse" / "week 1"
    copy = target / "01_a.ipynb"
    assert write_notebooks(tmp_path, target) == ([copy], [])
    stamp = copy.stat().st_mtime_ns
    assert write_notebooks(tmp_path, target) == ([copy], [])
    assert copy.stat().st_mtime_ns == stamp

    opened = json.loads(copy.read_bytes())
    opened["metadata"]["language_info"]["version"] = "3.12.1"
    copy.write_text(json.dumps(opened))
    assert write_notebooks(tmp_path, target, student=True) == ([copy], [])
    assert b"SECRET" not in copy.read_bytes()
    assert list(target.iterdir()) == [copy]


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("seed = 0", "seed = 1"),
        lambda text: text.replace('"outputs": []', '"outputs": [{"text": "42"}]', 1),
        lambda text: text.replace('"nclib": {', '"authors": ["me"], "nclib": {'),
        lambda text: text[:100],
        lambda text: '{"cells": [], "metadata": {}}',
        lambda text: "[]",
        lambda text: "",
    ],
)
def test_edited_and_foreign_files_are_left_alone(tmp_path, edit):
    chapter(tmp_path, LESSON)
    chapter(tmp_path, LESSON, "02_b.ipynb")
    (first, second), _ = write_notebooks(tmp_path, tmp_path / "out")
    mine = edit(first.read_text(encoding="utf-8")).encode()
    first.write_bytes(mine)
    assert write_notebooks(tmp_path, tmp_path / "out", student=True) == ([second], [first])
    assert first.read_bytes() == mine


@pytest.mark.parametrize(
    "old, new, refreshed",
    [
        (b"", b"", True),
        (b'"name": "python"\n', b'"name": "python", "version": "3.13.0"', True),
        (b"answer = None", b"answer = 1", False),
        (b'"outputs": []', b'"outputs": [{"text": "42"}]', False),
    ],
    ids=["untouched", "opened", "edited", "run"],
)
def test_the_first_releases_copy_is_refreshed_unless_edited(tmp_path, old, new, refreshed):
    (stored,) = Path(__file__).with_name("stored").glob("*.ipynb")
    source = chapter(tmp_path, LESSON, stored.name)
    copy = tmp_path / stored.name
    assert old in stored.read_bytes()
    copy.write_bytes(mine := stored.read_bytes().replace(old, new))
    lists = write_notebooks(tmp_path, tmp_path)
    assert lists == (([copy], []) if refreshed else ([], [copy]))
    assert copy.read_bytes() == (plain_notebook(source).encode() if refreshed else mine)


def test_the_sources_are_never_replaced(tmp_path):
    source = chapter(tmp_path, LESSON)
    assert write_notebooks(tmp_path, source.parent) == ([], [source])
    with pytest.raises(NotADirectoryError, match="need a folder"):
        write_notebooks(tmp_path, source)


def test_a_faulty_chapter_writes_nothing(tmp_path):
    chapter(tmp_path, LESSON)
    chapter(tmp_path, LESSON[:8], "02_b.ipynb")
    with pytest.raises(
        ValueError, match="02_b.ipynb: a solution-start has no solution-end"
    ):
        write_notebooks(tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()
