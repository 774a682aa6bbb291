"""Anchors and the links to them, in a small book whose notebooks need not run."""

import json
import shutil

import pytest
from bs4 import BeautifulSoup
from nbformat import writes
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from ncbook import BuildError, source_root
from ncbook.build.render import render
from ncbook.build.stage import configure
from nclib.page import verdicts

PROSE = """# A

:::{prf:definition} Coherence
:label: def-coherence
It is so.
:::

:::{admonition} Claim
:class: claim
:name: claim-one
It is not.
:::
"""
REFERENCE = """# Names
```{eval-rst}
.. autoclass:: nclib.Oracle
   :members: remaining
.. autoclass:: nclib.Order
.. autofunction:: nclib.plan
```
"""
LINKS = ["def-coherence", "claim-one", "def-lemma", "verdict-good"]


def code(text, *tags, outputs=()):
    return new_code_cell(text, metadata={"tags": list(tags)}, outputs=list(outputs))


def notebook(*cells):
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    return writes(new_notebook(cells=list(cells), metadata=metadata)).encode()


def verdict(id, *names):
    shown = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(verdicts, "emit", lambda *output: shown.extend(output))
        verdicts.verdict(id, "holds", result=id, evidence="Seen.")
    shown[1]["nclib_claims"][0]["code"] = list(names)
    return new_output("display_data", shown[0], metadata=shown[1])


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    """The site's folder, and the build's warnings."""
    stage = tmp_path_factory.mktemp("book") / "stage"
    stage.mkdir()
    outputs = [
        verdict("good", "lemma", "coherence", "nclib.theory.check"),
        verdict("bad", "folded", "stub", "inner", "nclib.nothing"),
    ]
    first = notebook(
        new_markdown_cell(PROSE),
        code("def lemma(): ...\ndef stub(): ...", "exercise"),
        code("%pwd\ndef coherence():\n    def inner(): ...\ndef lemma():\n    return 1"),
        code("def folded(): ...", "hide-input", outputs=outputs),
    )
    links = " ".join(f"[link](a.ipynb#{anchor})" for anchor in [*LINKS, "nowhere"])
    second = notebook(new_markdown_cell(f"# B\n\n{links}"))
    (stage / "notebooks").mkdir()
    for name, content in zip("ab", [first, second]):
        (stage / "notebooks" / f"{name}.ipynb").write_bytes(content)
    shutil.copytree(source_root() / "book" / "_static", stage / "book" / "_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(source_root() / name, stage / name)
    (stage / "book" / "board.md").write_text("# Board\n```{scoreboard} theory\n```")
    (stage / "book" / "names.md").write_text(REFERENCE)
    pages = [{"file": name} for name in ("notebooks/b", "book/board", "book/names")]
    toc = {"format": "jb-book", "root": "notebooks/a", "chapters": pages}
    (stage / "_toc.yml").write_text(json.dumps(toc))
    configure(stage)
    with pytest.raises(BuildError) as error:
        render(stage, "html")
    return stage.parent / "html" / "_build" / "html", str(error.value)


def article(rendered, name):
    html = (rendered[0] / f"{name}.html").read_text("utf-8")
    return BeautifulSoup(html, "html.parser").article


def test_each_visible_function_has_its_own_anchor_on_its_name(rendered):
    page = article(rendered, "notebooks/a")
    found = [(name["id"], name.text) for name in page.select("pre [id]")]
    assert found == [
        ("def-lemma-2", "lemma"),  # the exercise comes first, but yields to the lesson
        ("def-stub", "stub"),
        ("def-coherence-2", "coherence"),  # the definition had the plain id
        ("def-lemma", "lemma"),
    ]


@pytest.mark.parametrize("name", ["notebooks/a", "book/board"])
def test_a_verdict_links_to_its_code(rendered, name):
    assert [link["href"] for link in article(rendered, name).select(".nc-code a")] == [
        "../notebooks/a.html#def-lemma",
        "../notebooks/a.html#def-coherence-2",
        "../_modules/nclib/theory/checks.html#check",
    ]


def test_a_link_may_lead_to_any_anchor(rendered):
    links = [link["href"] for link in article(rendered, "notebooks/b").select("p a")]
    assert links == [*(f"a.html#{anchor}" for anchor in LINKS), "a.html#nowhere"]


def test_the_build_warns_of_just_what_the_reader_cannot_reach(rendered):
    warnings = [line for line in rendered[1].splitlines() if "WARNING" in line]
    faults = ["names folded", "names stub", "names inner", "names nclib.nothing", "nowhere"]
    assert len(warnings) == len(faults)
    assert all(fault in line for fault, line in zip(faults, warnings))


@pytest.mark.parametrize(
    "name, place",
    [
        ("nclib.Oracle.remaining", "oracle.html#Oracle.remaining"),  # a property
        ("nclib.Order.cost", "model.html#Order"),  # a field
        ("nclib.plan", "beyond/planning/search.html#plan"),  # loaded when first used
    ],
)
def test_a_name_leads_to_where_it_is_defined(rendered, name, place):
    link = article(rendered, "book/names").find(id=name).select_one("a:has(.viewcode-link)")
    assert link["href"] == f"../_modules/nclib/{place}"
    page, _, anchor = place.partition(".html#")
    assert article(rendered, f"_modules/nclib/{page}").find(id=anchor)
