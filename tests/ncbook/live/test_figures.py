"""Figures 1 and 2 in the page: all five methods, at the sliders' values."""

import re

import pytest

from tests.support.browsers import expect

pytestmark = pytest.mark.built
FIGURE = "live-figure"
# The gaps between numbers that stand side by side, in pixels.
GAPS = """(frame) => {
  const boxes = [...frame.querySelectorAll('text')]
    .filter((text) => /^[0-9,]+$/.test(text.textContent))
    .map((text) => text.getBoundingClientRect());
  return boxes.flatMap((a) =>
    boxes.filter((b) => b.top === a.top && b.left > a.left).map((b) => b.left - a.right));
}"""


def test_a_new_move_replaces_a_run_that_is_filling_in(reader):
    cell = reader.open("10").cell(FIGURE)
    cell.get_by_role("slider", name="column_cost").press("End")
    frame = cell.locator(".nc-frame")
    expect(frame).to_contain_text("Runs at each point: 0 to 1")
    before = frame.element_handle()
    cell.get_by_role("slider", name="column_cost").press("Home")
    before.wait_for_element_state("hidden")
    reader.button(FIGURE, "Stop").click()
    assert "Error" not in reader.shown(FIGURE)
    assert {"nCUR", "CUR+", "NNa", "Chen", "NNs"} <= {
        *frame.locator("text").all_text_contents()
    }
    assert min(frame.evaluate(GAPS)) > 4
    assert not reader.problems


def test_the_sliders_follow_an_edit_to_the_parameters(reader):
    cell = reader.open("11").cell(FIGURE)
    reader.change("cell-001", "budget = None", "budget = 1200")
    reader.change("cell-001", "trials = None", "trials = 1")
    budget = cell.get_by_role("slider", name="budget")
    budget.press("Home")
    assert "each point: 1." in reader.shown(FIGURE)
    assert budget.get_attribute("aria-valuetext") == "600"
    reader.change("cell-001", "budget = 1200", "budget = 100")
    cell.get_by_role("slider", name="sigma_c").press("End")
    assert re.search("budget=50 buys no row.*at least 76", reader.shown(FIGURE))


@pytest.mark.parametrize("figure, chapter", [(1, 10), (2, 11), (3, 12), (4, 13)])
def test_each_figure_links_to_its_svg_and_its_runs(site, figure, chapter):
    (path,) = site.glob(f"notebooks/{chapter}_*.html")
    links = re.findall(
        r'<a download(?:="")? href="(\.\./_figures/.*?)"', path.read_text("utf-8")
    )
    assert links == [f"../_figures/figure_{figure}.{kind}" for kind in ("svg", "csv")]
    svg, csv = ((path.parent / link).read_text("utf-8") for link in links)
    assert "<svg" in svg and csv.startswith("method,d,trial,budget,error,seconds")
