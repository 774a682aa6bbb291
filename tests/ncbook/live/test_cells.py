"""Every live cell, run in the page by the real runtime, against what papermill got."""

import ast
import re
from difflib import SequenceMatcher

import numpy as np
import pytest

from tests.support.browsers import PAGE, Reader
from tests.support.changes import CHANGES
from tests.support.chapters import NUMBERS

pytestmark = pytest.mark.built
LONGEST = ["19", "17"]  # they go first, so that no worker is left with one at the end
IN_ORDER = LONGEST + sorted({*NUMBERS} - {*LONGEST})
NUMBER = re.compile(r"[-−]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
# Formulas are typeset differently on the two sides, and are left out.
RUN = f"""async (id) => {{
  const page = {PAGE}, cell = page.cells.get(id);
  const whole = cell.output.own.hasChildNodes() && !cell.output.unfinished;
  const redrawn = whole && !cell.stale;  // after an answer
  if (!redrawn) await page.run(cell);
  return [cell.output.stored, cell.output.own].map((box) => {{
    const copy = box?.cloneNode(true) ?? document.createElement('div');
    const figures = copy.querySelectorAll('figure').length;
    copy.querySelectorAll('.math, .nc-formula, .nc-code, .nc-yours, .headerlink, svg')
      .forEach((part) => part.remove());
    copy.querySelectorAll('td, th, p, div').forEach((part) => part.append(' '));
    const failed = !!copy.querySelector('.nc-error, .nc-note, .nc-unfinished');
    return {{figures, text: copy.textContent, failed}};
  }});
}}"""
# The browser's NumPy is another version, and rounds differently. A search or a sampler can
# magnify that, until it is another run of the same experiment.
SENSITIVE = re.compile(
    r"worst_case\(|search\(|multinomial|multivariate_normal|bayes_|complete\(|fill_missing"
)
OUTCOME = re.compile(r": (?:holds|fails|mixed|not checked)\.|\b0 of|\b0 violations|Correct")


def words(text):
    return re.sub(r"[^\w#]+", " ", NUMBER.sub("#", text).replace("```python", "")).split()


def numbers(text):
    """Each with the size of its last digit."""
    for found in NUMBER.findall(text):
        digits, _, power = found.replace(",", "").replace("−", "-").partition("e")
        unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
        yield float(digits) * 10.0 ** int(power or 0), unit * ("." in digits)


def agree(stored, own):
    """The same words, and the same numbers but for their last decimal or rounding noise."""
    pairs = zip(numbers(stored), numbers(own))
    close = (abs(a - b) <= 1.01 * unit + 1e-10 for (a, unit), (b, _) in pairs)
    return words(stored) == words(own) and all(close)


def alike(stored, own):
    """The same outcomes, nearly the same words, and most numbers within 15%."""
    ours = np.array([b for b, _ in numbers(own)] + [np.inf])
    close = [np.abs(ours - a).min() <= 0.15 * abs(a) + unit for a, unit in numbers(stored)]
    same_words = SequenceMatcher(None, words(stored), words(own), False).ratio() >= 0.75
    outcomes = OUTCOME.findall(stored) == OUTCOME.findall(own)
    return outcomes and same_words and sum(close) >= 0.6 * len(close)


def test_the_comparisons_can_fail():
    stored = "It: holds. 0 of 1,200 at 0.31"
    assert agree(stored, "It: holds.  0 of 1,200 at 0.32") and agree("1e-16", "3e-15")
    for other in ("It: holds. 0 of 1,201 at 0.31", "It: holds. 0 of 1,200 at 0.33"):
        assert not agree(stored, other) and alike(stored, other)
    for old, new in [("holds", "fails"), ("0 of", "1 of"), ("1,200 at 0.31", "600 at 0.9")]:
        assert not alike(stored, stored.replace(old, new))


def answer(solution):
    """A solution's function and its check, without what it goes on to show."""
    *body, check = ast.parse(solution).body
    kept = [x for x in body if isinstance(x, ast.FunctionDef | ast.Import | ast.ImportFrom)]
    return "\n".join(map(ast.unparse, [*kept, check]))


def move_to_both_ends(reader, id, slider):
    drawn = set()
    for key in ("Home", "End"):
        slider.press(key)
        assert "Error" not in reader.shown(id)
        drawn.add(reader.cell(id).locator(".nc-output figure").inner_html())
    assert len(drawn) == 2


def tried(reader, change):
    """Types a "Change this", and lists what is wrong with all that is redrawn."""
    before = reader.tab.locator(".nc-output").all_text_contents()
    for edit in change.edits:
        reader.change(*edit)
    faults = []
    reader.tab.evaluate(RUN, change.shows)
    if not re.search(change.expect, shown := reader.shown(change.shows)):
        faults.append(f"{change} gives {shown}")
    for text in reader.tab.locator(".nc-output").all_text_contents():
        if text not in before and re.search(
            r"\bnan\b|Error|without assigning|stand-in for", text
        ):
            faults.append(f"{change} gives {text}")
    for id in {id for id, _, _ in change.edits}:
        reader.button(id, "Reset").click()
    return faults


@pytest.fixture(scope="session")
def opener(browser, host):
    """A tab with Python running. Those that it opens share its compiled WebAssembly."""
    with browser.new_context() as context:
        reader = Reader(context, host).open("05")
        reader.run("cell-004")
        yield reader.tab


@pytest.fixture
def reader(opener, host):
    with opener.expect_popup(timeout=0) as popup:
        opener.evaluate("void open()")
    with popup.value as tab:
        yield Reader(tab.context, host, tab)


@pytest.mark.parametrize("number", IN_ORDER)
def test_chapter(reader, host, number):
    cells, faults = reader.open(number).chapter["cells"], []
    for cell, following in zip(cells, [*cells[1:], None]):
        id = cell["id"]
        if "lacks" in cell and not cell.get("folded"):
            excuse = reader.cell(id).locator(".nc-excuse")
            assert cell["lacks"] in excuse.text_content()
            link = excuse.locator("a").get_attribute("href")
            assert (host.site / "notebooks" / link).is_file()
        elif "exercise" in cell:
            reader.paste(id, answer(following["source"]))
            assert reader.run(id).startswith("Correct."), id
        elif "lacks" not in cell and reader.cell(id).count():
            stored, own = reader.tab.evaluate(RUN, id)
            code = "".join(reader.specs[x]["source"] for x in [*cell["needs"], id])
            compare = alike if SENSITIVE.search(code) else agree
            same = compare(stored["text"], own["text"])
            if own["failed"] or not same or stored["figures"] != own["figures"]:
                faults.append(f"{id}\n  stored: {stored}\n  in the page: {own}")
            assert reader.status(id)[:5] in ("", "Done.")
            streams = "yield" in cell["source"]  # test_figures.py moves those
            for slider in [] if streams else reader.cell(id).get_by_role("slider").all():
                move_to_both_ends(reader, id, slider)
    for change in CHANGES.get(number, ()):
        faults += tried(reader, change)
    assert not faults, "\n".join(faults)
    assert not reader.problems
