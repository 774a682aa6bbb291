"""Pictures that fill in, in chapter 2's page with its cells replaced by a stub."""

import json
import re

import pytest

from tests.support.browsers import expect

pytestmark = pytest.mark.built
PICTURE = "cell-015"  # the folded cell with sliders
CHAPTER = re.compile(r'(?<=id="nc-chapter">).*?(?=</script>)')
STEPS = """\
import itertools
import ncbook.lab
unit = "steps"
def steps(case):
    for k in range(5) if case == "short" else itertools.count():
        if case == "fails" and k == 2:
            raise ValueError("the budget buys nothing")
        while case == "hangs" and k == 1:
            pass
        yield k + 1"""
DRAW = """\
def draw(case):
    for k in steps(case):
        yield lambda: print(case, k, unit)
ncbook.lab.sliders(draw, case=({cases}, "short"))"""
CASES = ["fails", "short", "endless", "hangs"]


class Stub:
    """A visible cell with the id `steps`, and after it the picture."""

    def __init__(self, reader):
        reader.tab.route("**/02_*.html", self._serve)
        self.reader, self.workers = reader.open("02"), []
        reader.tab.on("worker", lambda worker: self.workers.append(worker))
        self.cell = reader.cell(PICTURE)
        self.frame = self.cell.locator(".nc-frame")
        self.again = reader.button(PICTURE, "Run again")

    def _serve(self, route):
        html = route.fetch().text()
        chapter = json.loads(CHAPTER.search(html)[0])
        at = [cell["id"] for cell in chapter["cells"]].index(PICTURE)
        visible = [cell for cell in chapter["cells"][:at] if not cell.get("folded")][-1]
        picture = chapter["cells"][at] | {
            "source": DRAW.format(cases=CASES),
            "needs": ["steps"],
            "sliders": [{"name": "case", "values": CASES, "at": 1}],
        }
        steps = {"id": "steps", "place": visible["place"], "source": STEPS, "needs": []}
        text = json.dumps(chapter | {"cells": [steps, picture]})
        route.fulfill(body=CHAPTER.sub(lambda _: text, html), content_type="text/html")

    def move(self, case):
        self.cell.get_by_role("slider").fill(str(CASES.index(case)))

    def is_filling_in(self, words):
        expect(self.cell.locator(".nc-status")).to_have_text("Still running…")
        expect(self.frame).to_have_text(re.compile(words))
        expect(self.again).to_be_hidden()

    def is_cut_short(self):
        expect(self.again).to_be_visible()
        assert "did not finish" in self.cell.inner_text() and self.frame.is_visible()


@pytest.fixture
def stub(reader):
    return Stub(reader)


def test_a_stream_gives_way_without_ending_python(stub, reader):
    stub.move("endless")
    stub.is_filling_in(r"endless \d\d+ steps")
    for case in ("short", "endless", "fails", "endless", "short"):
        stub.move(case)
    assert reader.shown(PICTURE) == "short 5 steps\n" and reader.status(PICTURE) == ""
    assert not stub.cell.locator(".nc-unfinished").count() and not stub.again.is_visible()

    stub.move("fails")
    assert "ValueError: the budget buys nothing" in reader.shown(PICTURE)
    assert not stub.again.is_visible()

    stub.move("endless")
    stub.is_filling_in("endless")
    reader.button(PICTURE, "Stop").press("Enter")
    stub.is_cut_short()
    expect(stub.again).to_be_focused()
    stub.again.press("Enter")
    stub.is_filling_in("endless")

    reader.change("steps", '"steps"', '"fits"')
    stub.is_cut_short()
    for _ in range(2):  # the second run cancels the stream that follows the first
        reader.button("steps", "Run").click()
        stub.is_filling_in(r"endless \d\d+ fits")
    stub.move("short")
    assert reader.shown(PICTURE) == "short 5 fits\n"
    reader.button("steps", "Reset").click()
    reader.button(PICTURE, "Update").click()
    assert reader.shown(PICTURE) == "short 5 steps\n"
    assert len(stub.workers) == 1


def test_a_step_that_never_returns_can_be_stopped(stub, reader):
    stub.move("hangs")
    stub.is_filling_in("hangs 1 steps")
    reader.button(PICTURE, "Stop").click()
    stub.is_cut_short()
    assert reader.status(PICTURE) == "Stopped."
    stub.move("short")
    assert reader.shown(PICTURE) == "short 5 steps\n" and len(stub.workers) == 2
