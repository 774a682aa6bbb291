"""The front page's box, CITATION.cff and the package name one work and one version."""

import json
import re

import yaml
from pybtex.database import parse_string

import nclib
from ncbook.handouts.plain import plain_notebook
from tests import ROOT


def test_the_teaching_guide_installs_this_version():
    guide = (ROOT / "book" / "teaching.md").read_text("utf-8")
    assert re.findall(r"nclib-([\d.]+)-py3", guide) == [nclib.__version__]


def test_the_box_and_the_citation_file_give_the_packages_version():
    cff = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    title, (author,) = cff["title"], [author["name"] for author in cff["authors"]]
    assert cff["version"] == nclib.__version__

    copy = json.loads(plain_notebook(ROOT / "notebooks" / "00_front.ipynb"))
    (box,) = ["".join(c["source"]) for c in copy["cells"] if c["id"] == "how-to-cite"]
    box = re.sub(r"(?m)^> ?", "", box)
    assert f"{author}. *{title}*. Version {nclib.__version__}." in box
    assert set(re.findall(r"\d+\.\d+\.\d+", box)) == {nclib.__version__}
    assert cff["references"][0]["url"].rpartition("/")[2] in box

    (entry,) = parse_string(box.split("```")[1], "bibtex").entries.values()
    assert [str(person) for person in entry.persons["author"]] == [f"{{{author}}}"]
    assert re.sub("[{}]", "", entry.fields["title"]) == title
    assert entry.fields["note"] == f"Version {nclib.__version__}"
