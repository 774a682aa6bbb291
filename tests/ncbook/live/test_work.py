"""Typed work is never lost: tabs, Back, other copies of the book, and greedy neighbours."""

import json

import nbformat
import pytest

from tests.support.browsers import SECOND_COPY, Reader, expect

pytestmark = pytest.mark.built
CHAPTER, CELL = "01", "cell-021"
KEY = "nclib-work:1:01_two_cost_model:"
REAL = "(localStorage.real ?? localStorage)"  # behind the stand-in for a full one
FILL = """() => {
  const storage = localStorage.real ?? localStorage;
  for (let size = 2 ** 22, k = storage.length; size; k++) {
    try { storage.setItem(`neighbour${k}`, 'x'.repeat(size)) } catch { size >>= 1 }
  }
}"""

PUT = {
    "localStorage": """(kept) => Object.entries(kept)
      .forEach(([key, item]) => localStorage[key] = JSON.stringify(item))""",
    "indexedDB": """(kept) => new Promise((done) => {
      const opening = indexedDB.open('nclib-work');
      opening.onupgradeneeded = () => {
        const items = opening.result.createObjectStore('items');
        Object.entries(kept).forEach(([key, item]) => items.put(item, key));
      };
      opening.onsuccess = () => done(opening.result.close());
    })""",
}


def another(reader, *place):
    return Reader(reader.tab.context, reader.host).open(CHAPTER, *place)


def neighbour(reader, script, argument=None):
    """Runs a script in some other page of the same host."""
    tab = reader.tab.context.new_page()
    tab.goto(f"{reader.host.url}genindex.html")
    tab.evaluate(script, argument)
    tab.close()
    reader.tab.bring_to_front()


def test_back_does_not_erase_what_another_tab_wrote(either):
    tab = either.open(CHAPTER).tab
    either.write(CELL, "first = 1/2")
    tab.evaluate("addEventListener('pageshow', (e) => localStorage.woken = e.persisted)")
    tab.locator("a.right-next").click()
    tab.wait_for_url("**/02_*")
    other = another(either)
    other.write(CELL, "second = 3/4")
    tab.bring_to_front()
    if tab.context.browser.browser_type.name == "firefox":
        tab.evaluate("history.back()")  # Playwright does not see a page wake
        other.tab.wait_for_function("localStorage.woken == 'true'")
    else:
        tab.go_back()
        either.editor(CELL).wait_for()
    tab.evaluate("document.querySelector('.cm-content').focus()")
    tab.keyboard.press("End")
    tab.keyboard.type("5")
    expect(other.editor(CELL)).to_have_text("second = 3/45")
    expect(another(other).editor(CELL)).to_have_text("second = 3/45")


def test_another_tab_neither_moves_the_caret_nor_takes_an_answer_away(either):
    either.open(CHAPTER).write(CELL, "a = 1\nb = 2")
    other = another(either)
    other.edit(CELL)
    other.type("# theirs\n")
    expect(either.editor(CELL)).to_contain_text("# theirs")
    either.tab.bring_to_front()
    either.type("/3")
    mine = "# theirs\na = 1\nb = 2/3"
    assert either.text(CELL) == mine and not either.tab.locator(".nc-orphan").count()

    expect(other.editor(CELL)).to_contain_text("2/3")
    other.tab.bring_to_front()
    other.button(CELL, "Reset").click()
    expect(either.cell(CELL).locator(".nc-orphan pre")).to_have_text(mine)
    other.tab.close()
    either.open(CHAPTER).button(CELL, "Use this version").click()
    expect(either.editor(CELL)).to_contain_text("2/3")
    assert not either.tab.locator(".nc-orphan").count()


def test_a_change_that_a_tab_has_missed_is_set_aside(reader):
    reader.open(CHAPTER).write(CELL, "mine")
    reader.tab.evaluate(  # a tab hears nothing of its own writes
        """() => Object.keys(localStorage).filter((key) => key.startsWith('nclib-work'))
          .forEach((key) => localStorage[key] = '{"text": "theirs", "time": 9e12}')"""
    )
    reader.type("!")
    expect(reader.tab.locator(".nc-orphan pre")).to_have_text("theirs")
    assert reader.text(CELL) == "mine!"


def test_two_copies_share_only_what_version_1_stored(either):
    kept = {
        "ex-model-waste": json.dumps({"text": "old = 1", "base": "an older stub"}),
        "ex-since-removed": json.dumps({"text": "mine = '<b>'", "base": ""}),
        "rivals": '{"text": "cut sho',
    }
    kept = {KEY + key: value for key, value in kept.items()}
    neighbour(either, "(kept) => void Object.assign(localStorage, kept)", kept)
    expect(either.open(CHAPTER).cell(CELL)).to_contain_text("The book has changed this")
    expect(either.editor("rivals")).to_contain_text("cut sho")
    orphan = either.tab.locator(".nc-orphan")
    expect(orphan).to_contain_text("mine = '<b>'")
    either.host.faults["01_two_cost_model.ipynb"] = either.host.site / "gone"
    _, content = either.download(orphan.get_by_role("button", name="Download"))
    sources = [cell.source for cell in nbformat.reads(content.decode(), 4).cells]
    assert "old = 1" in sources and sources[-1] == "mine = '<b>'"

    either.write(CELL, "autumn")
    expect(either.open(CHAPTER, SECOND_COPY).editor(CELL)).to_have_text("old = 1")
    either.button(CELL, "Reset").click()
    assert "return None" in either.open(CHAPTER, SECOND_COPY).cell(CELL).inner_text()
    expect(either.open(CHAPTER).editor(CELL)).to_have_text("autumn")
    assert kept.items() <= either.tab.evaluate("({...localStorage})").items()


@pytest.mark.parametrize("store", ["localStorage", "indexedDB"])
def test_what_version_2_stored_is_read(reader, store):
    key = "nclib-work:2:/a%20course/book/:01_two_cost_model:ex-model-waste"
    kept = {
        key: {"text": "mine = 1", "base": "an older stub", "time": 1798190000000},
        f"{key}~1798180000000": {"text": "theirs = 2", "base": None, "time": 1798180000000},
    }
    neighbour(reader, PUT[store], kept)
    cell = reader.open(CHAPTER).cell(CELL)
    expect(reader.editor(CELL)).to_have_text("mine = 1")
    expect(cell).to_contain_text("The book has changed this")
    expect(cell.locator(".nc-orphan pre")).to_have_text("theirs = 2")


def test_a_neighbour_that_fills_or_clears_the_storage_loses_nothing(either):
    either.open(CHAPTER).write(CELL, "before")
    neighbour(either, "localStorage.clear()")
    either.tab.wait_for_function("JSON.stringify(localStorage).includes('before')")
    neighbour(either, FILL)
    expect(either.open(CHAPTER).editor(CELL)).to_have_text("before")
    either.tab.evaluate(FILL)  # a tab that closes may drop its last writes
    longer = "after = 'when there is no room for a longer answer than that'"
    either.write(CELL, longer)
    assert "will not store" not in either.cell(CELL).inner_text()
    either.tab.goto(f"{either.host.url}genindex.html")
    assert longer not in either.tab.evaluate(f"JSON.stringify({REAL})")
    either.tab.evaluate(f"{REAL}.clear()")  # with no page of the chapter open
    expect(either.open(CHAPTER).editor(CELL)).to_have_text(longer)


def test_without_any_storage_the_page_says_so_and_still_runs(reader):
    reader.tab.add_init_script(
        """for (const name of ['localStorage', 'indexedDB'])
          Object.defineProperty(self, name, {configurable: true, get() {throw 1}})"""
    )
    assert reader.open("05").run("cell-019", "6 * 7") == "42\n"
    expect(reader.cell("cell-019")).to_contain_text("will not store your work")
    assert b"6 * 7" in reader.download(reader.button("cell-019", "Download your work"))[1]


def test_work_can_be_copied_where_it_cannot_be_run_or_downloaded(reader, monkeypatch):
    reader.open(CHAPTER).write(CELL, "mine = 1/2")
    address, tab = reader.tab.url, reader.tab
    tab.goto(f"{reader.host.url}genindex.html")
    sandbox = 'sandbox="allow-scripts allow-same-origin"'
    tab.set_content(f'<iframe {sandbox} src="{address}" width="900" height="600"></iframe>')
    frame = tab.frame_locator("iframe")
    frame.get_by_role("button", name="Download your work").click()
    expect(frame.locator(".nc-copy")).to_contain_text("the frame around this page forbids")
    copied = nbformat.reads(frame.locator(".nc-copy textarea").input_value(), 4)
    assert "mine = 1/2" in [cell.source for cell in copied.cells]

    monkeypatch.setitem(reader.host.types, ".js", "text/plain")
    tab.route("**/*", lambda route: route.continue_())  # which turns the cache off
    tab.goto(address)
    notice = tab.locator(".nc-notice", has_text="serves .js files as text/plain")
    expect(notice.locator("+ pre")).to_have_text("mine = 1/2")
