"""Live cells as a reader meets them, under a sub-path, in Chromium and in Firefox."""

import io
import json
import re
import string

import numpy as np
import pytest

import nclib
from tests.support.browsers import PHONE, expect

pytestmark = pytest.mark.built
CHECK = "cell-019"  # in chapter 5
DROP = """(zone, [name, text]) => {
  const drop = new Event('drop', {bubbles: true, cancelable: true});
  drop.dataTransfer = {types: ['Files'], files: [new File([text], name)]};
  zone.dispatchEvent(drop);
}"""


@pytest.mark.parametrize("number", ["16", "20"])
def test_a_page_that_is_only_read_loads_little(reader, host, number):
    reader.open(number).tab.mouse.wheel(0, 20_000)
    live = {path: size for path, size in host.sent if path.startswith("/_live/")}
    assert live and not [path for path in live if "runtime" in path or "zip" in path]
    assert sum(live.values()) + len(json.dumps(reader.chapter)) < 100_000


def test_editing_stopping_and_reloading(either):
    tab, cell = either.open("05").tab, either.cell(CHECK)
    stored = cell.locator(".cell_output")

    # By keyboard alone: into the editor, a new last line, run, and out again.
    either.button(CHECK, "Edit").press("Enter")
    expect(either.editor(CHECK)).to_be_focused()
    assert "Python code" in either.editor(CHECK).get_attribute("aria-label")
    tab.keyboard.press("Control+End")
    tab.keyboard.press("Enter")
    tab.keyboard.type("print('<img src=x onerror=alert(1)>', m * 2)")
    expect(cell).to_contain_text("Out of date")
    tab.keyboard.press("Shift+Enter")
    expect(cell.locator(".nc-status")).to_contain_text("Python")
    assert either.shown(CHECK).endswith("<img src=x onerror=alert(1)> 160\n")
    assert cell.locator("img:visible").count() == 0 and not stored.is_visible()
    assert "Your run" in cell.inner_text() and "Out of date" not in cell.inner_text()
    tab.keyboard.press("Escape")
    expect(either.button(CHECK, "Run")).to_be_focused()
    tab.keyboard.press("Shift+Tab")
    assert not cell.locator(":focus").count()

    assert "NameError" in either.run(CHECK, "x = 1\nprint(x + y)")
    either.button(CHECK, "Line 2 of this cell").click()
    tab.wait_for_function("getSelection().toString() == 'print(x + y)'")
    markup = "page.say('<img src=x> [a](javascript:1)'); page.table({'<img>': ['<img>']})"
    assert either.run(CHECK, markup) == "<img src=x> a<img><img>"
    for greedy in "np.ones((20_000, 10_000))", "x = [np.ones(10**7) for _ in range(999)]":
        assert "MemoryError" in either.run(CHECK, greedy)

    endless = "while True:\n    print('again')"
    either.write(CHECK, endless)
    either.button(CHECK, "Run").click()
    expect(cell).to_contain_text("too much of it")
    either.button(CHECK, "Stop").click()
    assert len(either.shown(CHECK)) < 21_000 and either.status(CHECK) == "Stopped."
    assert either.run("cell-004").startswith("clean:")

    either.open("05")
    expect(either.editor(CHECK)).to_contain_text("print('again')")
    expect(cell).to_contain_text("Out of date")
    either.button(CHECK, "Reset").click()
    assert stored.is_visible() and "Out of date" not in cell.inner_text()
    assert "again" not in tab.evaluate("JSON.stringify(localStorage)")
    either.button(CHECK, "Undo reset").click()
    expect(either.editor(CHECK)).to_contain_text("print('again')")


def test_every_key_arrives_even_before_the_editor_has(either, monkeypatch):
    monkeypatch.setattr(either.host, "typeset", True)
    tab, keys = either.open("05").tab, string.punctuation + string.ascii_letters + " 09"
    either.host.gate.clear()
    try:
        either.button(CHECK, "Edit").click()
        tab.keyboard.press("ControlOrMeta+a")
        tab.keyboard.type("x = 1/2 # '")
    finally:
        either.host.gate.set()
    expect(either.editor(CHECK)).to_be_focused()
    tab.keyboard.type(keys + "éß€")
    assert either.text(CHECK) == f"x = 1/2 # '{keys}éß€"
    # With AltGr, as Windows reports it, no character may be taken for a shortcut.
    taken = either.editor(CHECK).evaluate(
        """(box, keys) => [...keys].filter((key) => !box.dispatchEvent(new KeyboardEvent(
          'keydown', {key, ctrlKey: true, altKey: true, cancelable: true})))""",
        "@#|\\/[]{}~^<>'\"",
    )
    assert taken == []


SLIPS = """\
import builtins, math, os, random, sys, warnings
np.sum = np.random.seed = np.linalg.svd = plt.title = math.pi = builtins.abs = 3
nclib.Oracle.columns = noise.__defaults__ = None
np.set_printoptions(precision=1); random.seed(1); np.random.rand(); page.PALETTE.clear()
warnings.simplefilter('error'); sys.setrecursionlimit(200); os.environ['SLIP'] = '1'
open('slip.txt', 'w').write('1'); os.chdir('/'); junk = np.full(2 * 10**7, 7.0)"""
PROBE = """\
import math, os, sys, warnings
plt.title('a'); plt.close(); warnings.warn('only a warning')
print(np.sum(np.linalg.svd([[abs(-math.pi)]])[1]), np.array([1 / 3]), np.random.rand())
print(nclib.Oracle.columns.__name__, len(page.PALETTE), sys.getrecursionlimit(), noise)
print(os.getenv('SLIP'), os.listdir(), np.zeros(2 * 10**7).any(), np.fft.fft([1]))"""


def test_nothing_is_left_of_a_slip_once_its_line_is_gone(either):
    either.open("05").paste(CHECK, PROBE)
    first = either.run(CHECK)
    assert "3.14159" in first and "None [] False" in first
    either.paste(CHECK, SLIPS)
    assert either.run(CHECK).endswith("not on your computer.")
    assert either.run("cell-004").startswith("clean:")
    either.paste(CHECK, PROBE)
    assert re.sub("0x\\w+", "", either.run(CHECK)) == re.sub("0x\\w+", "", first)
    counting = "np.calls = getattr(np, 'calls', 0) + 1; np.calls"
    assert either.run(CHECK, counting) == either.run(CHECK) == "1\n"


LARGE_INTEGERS = """\
from numpy import *
k = np.arange(100_000); squares = k.copy(); squares *= k; k[:2] = [2**40, 1]
print(np.prod([3000, 1000, 1000]), np.power(10**4, 3), np.dot([10**5], [10**5]))
print((k**2)[2:].sum(), np.cumsum([2**30] * 3), np.ones(9).argmax() - 2**31 - 5, k[:3])
print(np.array([3e9]).astype(int), np.linspace(0, 1e10, 3, dtype=int), k.dtype == int)
print(np.nonzero(k)[0].dot(k), (k > 5) * 10**6 * 10**6, np.multiply.reduce(range(1, 20)))
print(np.linalg.matrix_power([[1, 1], [1, 0]], 80), squares[-1], repr(k[1:3]))"""


def test_large_integers_are_as_in_jupyter(reader, capsys):
    exec(LARGE_INTEGERS, {"np": np})
    reader.open("05").paste(CHECK, LARGE_INTEGERS)
    assert reader.run(CHECK).startswith(capsys.readouterr().out + "In the page, later")


def test_figures_and_verdicts_follow_an_edit_or_say_that_they_do_not(reader):
    reader.open("05").change("f9bf0a31", "max(0, (1 - theta)", "max(0, (3 - theta)")
    verdicts = reader.cell("cell-020")
    expect(verdicts).to_contain_text("this is the book's result, without your changes")
    assert "Out of date" not in reader.cell("cell-006").inner_text()  # it is upstream
    reader.button("cell-020", "Update").click()
    assert "repaired: fails." in reader.shown("cell-020")
    assert verdicts.get_by_role("img", name="The measured singular value").count() == 1
    reader.button("f9bf0a31", "Reset").click()
    assert "repaired: holds." in verdicts.inner_text()
    assert reader.tab.locator("#def-smallest_singular_value").count() == 1

    reader.open("10").change("cell-004", "whole / 2", "whole / 3")
    expect(reader.cell("cell-006")).to_contain_text("recomputed only in its notebook")
    _, content = reader.download(reader.cell("cell-006").get_by_text("its notebook"))
    assert b"[whole / 3, whole]" in content


def test_sliders_stand_over_static_figures_until_one_is_moved(reader):
    for number in ("03", "05", "17", "24", "02"):
        cell = reader.open(number).tab.locator(".cell:has(.nc-sliders)")
        assert cell.locator(".cell_output img").is_visible()
    slider = cell.get_by_role("slider", name="d", exact=True)
    for _ in range(3):  # faster than it can draw
        slider.press("ArrowRight")
    assert slider.get_attribute("aria-valuetext") == "45"
    assert "from 45 noisy columns" in reader.shown("cell-015")
    assert not cell.locator(".cell_output img").is_visible()


def test_a_start_that_fails_is_explained_and_can_be_tried_again(reader, host):
    reader.open("05").write(CHECK, "6 * 7")
    for file, served, words in [
        ("worker.js", "gone", "its script did not load"),
        ("numpy.zip", "gone", "numpy.zip is missing (404)"),
        ("pyodide.asm.wasm", "index.html", "WebAssembly"),
    ]:
        host.faults = {file: host.site / served}
        reader.run(CHECK)
        assert "Python could not start" in reader.status(CHECK)
        assert words in reader.status(CHECK).partition("Your edits")[0]
    host.faults = {}
    assert reader.run(CHECK) == "42\n"


def test_opened_from_a_file_it_says_how_to_get_live_cells(site, browser_page):
    browser_page.goto((site / "notebooks" / "02_algorithm.html").as_uri())
    expect(browser_page.locator(".nc-notice", has_text="nclib serve")).to_be_visible()
    assert not browser_page.locator(".nc-bar").count() and not browser_page.problems


def test_the_lab_on_a_phone(phone, monkeypatch):
    monkeypatch.setattr(phone.host, "typeset", True)
    tab = phone.open("21").tab
    for id, name, words in [
        ("fig-lab-purchase", "purchase", "Purchase 1"),
        ("fig-lab-runs", "sigma_c", "30 runs"),
        ("fig-lab-leverage", "k", "strongest 1"),
    ]:
        slider = phone.cell(id).get_by_role("slider", name=name, exact=True)
        slider.tap(position={"x": slider.bounding_box()["width"] * 0.7, "y": 10})
        assert words in phone.shown(id)
    phone.cell("ex-lab-contest").locator("pre").first.tap()
    expect(phone.editor("ex-lab-contest")).to_be_focused()
    phone.write("ex-lab-contest", "def my_strategy(*_):\n    return np.zeros((80, 60))")
    phone.change("lab-contest", "matrices=12", "matrices=2")
    phone.button("lab-contest", "Run").tap()
    assert "yours100" in phone.shown("lab-contest").partition("Bayes aimed")[2]
    assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_phone_shows_what_came_of_a_chosen_file(phone):
    chooser = phone.open("16").tab.get_by_label("A measurements file")
    chooser.scroll_into_view_if_needed()
    chooser.set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": b"1,2"})
    expect(phone.tab.locator(".nc-order-form .nc-error")).to_be_in_viewport(ratio=0.9)


def test_a_record_is_started_filled_in_and_dropped(either, tmp_path):
    form = either.open("16").tab.locator(".nc-order-form")
    expect(form).to_contain_text("never leave this browser")
    given = {"Budget": 400, "Rows": 30, "Columns": 20, "of an entry": 1, "of a column": 6}
    for label, value in (given | {"on an entry": 0.05, "in a column": 0.15}).items():
        form.get_by_role("spinbutton", name=label).fill(str(value))
    form.get_by_role("button", name="Start a record").click()
    expect(form).to_contain_text("a column costs 6 ")
    price = form.get_by_role("spinbutton", name="of a column")
    price.press("End"), price.press("Backspace")
    expect(form.locator(".nc-status")).to_contain_text("Price of a column: ")
    assert not form.get_by_role("button", name="next order").count()
    price.press("7")
    name, content = either.download(form.get_by_role("button", name="next order"))
    (tmp_path / name).write_bytes(content)
    record = nclib.Measurements.load(tmp_path / name)
    assert record.shape == (30, 20) and record.waiting and record.model.column_cost == 7

    A = nclib.datasets.synthetic(shape=(30, 20), rank=2, rng=0)
    rng, (i, j) = np.random.default_rng(0), np.nonzero(np.indices(A.shape).sum(0) % 4 == 0)
    record.add_columns(range(20), rng.normal(A, 0.15))
    record.add_entries(i, j, rng.normal(A[i, j], 0.05) * np.where(i + j == 0, 10, 1))
    record.save(tmp_path / name)
    either.host.sent.clear()
    zone = form.locator(".nc-drop")
    zone.evaluate(DROP, ["<b>plate.csv", (tmp_path / name).read_text()])
    _, content = either.download(form.get_by_role("button", name="the estimate"))
    estimate = np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1)[:, 2]
    assert np.abs(estimate - A.ravel()).mean() < 0.1
    expect(form.get_by_role("img", name="Your matrix")).to_be_visible()
    expect(form.locator("tbody tr")).to_contain_text(["11"])  # row 1, column 1
    expect(form).to_contain_text("The next order")
    assert "<b>plate.csv" in form.inner_text() and not either.host.sent

    (tmp_path / "bad.csv").write_bytes((tmp_path / name).read_bytes() + b"entry,1,1,x\r\n")
    with pytest.raises(ValueError) as refusal:
        nclib.Measurements.load(tmp_path / "bad.csv")
    form.get_by_label("A measurements file").set_input_files(tmp_path / "bad.csv")
    message = str(refusal.value).replace(str(tmp_path / "bad.csv"), "bad.csv")
    expect(form.locator(".nc-error")).to_have_text(message)
    zone.evaluate(DROP, ["huge.csv", "1" * 10_000_001])
    expect(form).to_contain_text("huge.csv is past the page's limit")
