"""Every page of the built book, in Chromium, with outside requests blocked."""

import io
import json
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest

import nclib
from ncbook.build.editions import EDITIONS
from ncbook.handouts.plain import plain_notebook
from tests import ROOT

pytestmark = pytest.mark.built

SOURCES = [*sorted(ROOT.glob("notebooks/*.ipynb")), *sorted(ROOT.glob("book/*.md"))]
PAGES = [path.relative_to(ROOT).with_suffix(".html").as_posix() for path in SOURCES]
UNFOLD = """() => {
  document.querySelectorAll('article details').forEach(d => d.open = true);
  document.querySelectorAll('.toggle-hidden')
    .forEach(d => d.classList.remove('toggle-hidden'));
}"""
PROSE = """() => {
  const copy = document.querySelector('article.bd-article').cloneNode(true);
  copy.querySelectorAll('pre, code, .sig, mjx-container, script, style')
    .forEach(e => e.remove());
  return copy.textContent;
}"""
# Whatever hides part of its width and gives no sign of it, or cannot take the focus.
UNMARKED = """() => [
  ...document.querySelectorAll('article :is(div, pre, dt, mjx-container, .math)')]
  .filter(e => e.clientWidth && e.scrollWidth > e.clientWidth + 4)
  .filter(e => getComputedStyle(e).overflowX != 'visible')
  .filter(e => {
    const {backgroundImage, backgroundSize, overflowX} = getComputedStyle(e);
    const arrow = backgroundImage.includes('svg') && backgroundSize.startsWith('14px');
    return !arrow || overflowX != 'auto' || e.tabIndex != 0;
  }).map(e => e.textContent.slice(0, 60))"""
# Only a computed table of more than six columns may be wider than a phone.
CUT_TABLES = """() => [...document.querySelectorAll('article table')]
  .filter(e => e.offsetWidth > e.parentElement.clientWidth + 1)
  .filter(e => !e.matches('.nc-table:has(th:nth-child(7))'))
  .map(e => e.rows[0].textContent)"""
CUT_STATEMENTS = """() => MathJax.startup.document.getMathItemsWithin([
  ...document.querySelectorAll(
    '.proof:is(.theorem, .lemma, .proposition, .corollary, .definition), .claim')])
  .filter(({typesetRoot: formula}) =>
    formula.firstChild.offsetWidth > formula.closest('.math').offsetWidth + 1)
  .map(item => item.math)"""
CUT_CODE = """() => [...document.querySelectorAll('.cell pre')]
  .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent.slice(0, 60))"""
STYLES = """() => [...document.querySelectorAll('article :is(p, a, h2, td, pre, pre span)')]
  .map(e => getComputedStyle(e)).map(s => s.color + s.backgroundColor)"""
# What Chromium does when the reader blocks cookies and site data.
BLOCK_STORAGE = """for (const name of ['localStorage', 'sessionStorage'])
  Object.defineProperty(window, name, {
    configurable: true, get() { throw new DOMException('denied', 'SecurityError') } })"""
PHONE = {"width": 390, "height": 800}


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text("utf-8")))


def settle(tab):
    tab.evaluate(
        """async () => {
          await window.MathJax?.startup?.promise;
          await document.fonts.ready;
          for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
        }"""
    )


def visit(tab, site, name):
    tab.goto((site / name).as_uri())
    settle(tab)
    tab.evaluate(UNFOLD)


@cache
def assert_arrives(link):
    url = urlparse(link)
    if url.scheme == "file":
        target = Path(url2pathname(url.path))
        assert target.is_file(), link
        assert not url.fragment or unquote(url.fragment) in anchors(target), link


def search(tab, query):
    """The addresses that the open search page finds."""
    tab.evaluate(
        "q => { document.getElementById('search-results').replaceChildren();"
        "Search.performSearch(q) }",
        query,
    )
    tab.wait_for_function("document.querySelector('.search-summary').innerText")
    return tab.eval_on_selector_all("ul.search a", "l => l.map(a => a.href)")


def page_of(site, number):
    return next(site.glob(f"notebooks/{number:02}_*.html"))


@pytest.fixture(scope="module")
def shared_tab(browser):
    """As `browser_page`, but kept from page to page, so that scripts are compiled once."""
    with browser.new_context() as context:
        tab = context.new_page()
        tab.problems = []
        tab.route("http*://**", lambda route: route.abort())
        tab.on("pageerror", lambda error: tab.problems.append(f"script error: {error}"))
        tab.on("requestfailed", lambda asked: tab.problems.append(f"failed: {asked.url}"))
        yield tab


@pytest.mark.parametrize("name", PAGES)
def test_page(shared_tab, site, name):
    tab = shared_tab
    tab.set_viewport_size({"width": 1280, "height": 900})
    settle(tab)  # or leaving the last page could cut off one of its requests
    tab.problems.clear()
    visit(tab, site, name)

    assert tab.locator(".math:not(:has(mjx-container)), mjx-merror").all_inner_texts() == []
    assert tab.locator("mjx-container [style*='color: red']").count() == 0
    assert tab.locator("mjx-container[tabindex='0']:not(.nc-scrolls)").count() == 0
    assert tab.locator(".math:not(:has(mjx-assistive-mml math))").count() == 0
    assert tab.locator(".nc-column:visible").count() == 0
    raw = (
        r".{0,30}(?:\$|:::|```|\*\*|\\[(\[a-zA-Z]|\{(?:cite|prf|exercise|solution)).{0,30}"
    )
    assert re.findall(raw, tab.evaluate(PROSE)) == []

    outputs = " ".join(tab.locator(".cell_output").all_text_contents())
    assert (
        re.findall(r"Warning:|Traceback|it/s|/(?:home|tmp|Users)/|\bnan\b", outputs) == []
    )
    assert str(ROOT) not in (site / name).read_text("utf-8")
    assert tab.locator(".stderr").count() == 0
    assert tab.locator("table.align-default").count() == 0  # one that the theme missed

    for image in tab.locator("article img").all():
        assert len(image.get_attribute("alt")) > 30
        assert image.evaluate("i => i.naturalWidth >= 1.9 * i.width && i.width > 0")
        assert image.evaluate(
            "i => i.closest('figure').querySelector('figcaption').innerText"
        )

    for link in set(tab.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        assert_arrives(link)

    code = tab.locator(".cell:not(.tag_hide-input, .tag_hide-cell) .cell_input pre")
    functions = re.findall(r"(?m)^def (\w+)", "\n".join(code.all_text_contents()))
    assert code.locator("[id^=def-]").all_text_contents() == functions
    assert tab.evaluate(CUT_CODE) == []

    if (source := (ROOT / name).with_suffix(".ipynb")).exists():
        link = tab.eval_on_selector("a.btn-download-source-button", "a => a.href")
        download = Path(url2pathname(urlparse(link).path))
        assert download.read_text("utf-8") == plain_notebook(source)

    assert tab.locator(".search-button-field:visible").count() == 1
    assert not re.search("Jupyter Book community|Copyright", tab.inner_text("body"))
    tab.set_viewport_size(PHONE)
    tab.wait_for_function("document.documentElement.scrollWidth <= 390", timeout=5000)
    settle(tab)
    assert tab.evaluate(UNMARKED) == []
    assert tab.evaluate(CUT_TABLES) == []
    assert tab.problems == []
    if tab.locator(".math").count():
        assert tab.evaluate(CUT_STATEMENTS) == [], "break these to fit a phone"


def test_a_long_formula_says_that_it_scrolls_and_the_keyboard_scrolls_it(
    browser_page, site
):
    tab = browser_page
    tab.set_viewport_size(PHONE)
    visit(tab, site, page_of(site, 4))
    long, before = "+".join("x" * 40), tab.evaluate(CUT_STATEMENTS)
    tab.locator(".proof.lemma p:not(.admonition-title)").first.evaluate(
        """async (p, tex) => {
          p.insertAdjacentHTML('beforebegin', `
            <p><span class="math" id="long">\\\\(${tex}\\\\)</span></p>
            <div class="math">\\\\[${tex}\\\\]</div>`);
          await MathJax.typesetPromise([p.parentNode]);
        }""",
        long,
    )
    settle(tab)
    assert sorted(tab.evaluate(CUT_STATEMENTS)) == sorted([*before, long, long])
    assert tab.evaluate(UNMARKED) == []
    tab.focus("#long")
    tab.keyboard.press("ArrowRight")
    tab.wait_for_function("document.getElementById('long').scrollLeft > 0", timeout=3000)
    tab.locator("#long mjx-math").evaluate("e => e.style.fontSize = '5px'")
    tab.set_viewport_size({"width": 1000, "height": 800})  # a resize measures again
    tab.wait_for_selector("#long:not(.nc-scrolls, [tabindex])", timeout=3000)


def test_92_columns_fit_every_desktop(browser_page, site):
    visit(browser_page, site, page_of(site, 4))
    code = browser_page.locator(".cell_input pre:visible").first
    code.evaluate("e => e.textContent = 'x'.repeat(92)")
    for width in (1024, 1200, 1366, 1440, 1920):
        browser_page.set_viewport_size({"width": width, "height": 900})
        settle(browser_page)
        assert code.evaluate("e => e.scrollWidth <= e.clientWidth"), width
        assert code.evaluate("e => parseFloat(getComputedStyle(e).fontSize)") > 11.5, width


def test_search_ranks_the_likeliest_page_first(browser_page, site):
    chapters = {"Theorem 1": 7, "lemma 1": 4, "Corollary 1": 6, "Algorithm 1": 2}
    chapters |= {"Definition 1": 3, "equation (1)": 8, "Equation 4": 9, "Lemma 3": 5}
    chapters |= {f"Figure {k}": 9 + k for k in (1, 2, 3, 4)}
    chapters |= {"leverage": 3, "ridge regression": 6, "chapter 7": 7, "fig. 2": 11}
    browser_page.goto((site / "search.html").as_uri())
    for query, number in chapters.items():
        found = search(browser_page, query)
        assert found[0].startswith(page_of(site, number).as_uri()), query
        assert query[:3] != "Fig" or found[0].endswith(f"#figure-{query[-1]}")
        assert_arrives(found[0])
        assert not [link for link in found if "/_modules/" in link]
    assert browser_page.problems == []  # from a file, it tries to fetch no excerpt


def test_a_served_search_finds_exercises_and_shows_excerpts(browser_page, host):
    tab = browser_page
    tab.route(f"{host.url}**", lambda route: route.continue_())
    tab.goto(f"{host.url}search.html")
    excerpts = tab.locator("ul.search .context")
    found = search(tab, "subspace embedding")
    excerpts.nth(len(found) - 1).wait_for()
    assert "subspace embedding" in excerpts.first.inner_text()
    assert not re.search(r"[\\{}]", " ".join(excerpts.all_inner_texts()))
    for query, number in [("Exercise 3.2", "3.2"), ("20.1", "20.1")]:
        search(tab, query)
        first = tab.inner_text("ul.search li:first-child .context")
        assert first.startswith(f"Exercise {number} (")
    assert tab.problems == []


def test_a_phone_goes_from_the_map_to_a_figure_and_enlarges_it(browser_page, site):
    tab = browser_page
    tab.set_viewport_size(PHONE)
    visit(tab, site, "book/paper.html")
    tab.click("tr:has(td:first-child :text-is('Figure 1')) a")
    tab.wait_for_load_state()
    settle(tab)
    link = tab.locator("figure:has-text('paper’s Figure 1') > a")
    picture = link.locator("img")
    assert 48 < picture.bounding_box()["y"] < 150
    assert "enlarge" in link.evaluate("a => getComputedStyle(a, '::after').content")
    link.click()
    assert picture.bounding_box()["width"] >= 700
    tab.wait_for_selector("figure > a.nc-scrolls", timeout=3000)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    link.click()
    assert picture.bounding_box()["width"] < 390

    for side, choice in [("secondary", "[href='#summary']"), ("primary", ".current")]:
        tab.click(f"button.{side}-toggle")
        tab.click(f"dialog[open] a{choice}")
        assert tab.locator("dialog[open]").count() == 0
    assert tab.problems == []


def test_back_finds_each_page_as_it_was_left(browser_page, host, monkeypatch):
    monkeypatch.setattr(host, "typeset", True)
    tab = browser_page
    tab.route(f"{host.url}**", lambda route: route.continue_())  # live cells move things
    tab.goto(f"{host.url}book/scoreboard.html")
    left = []
    for fold, inside in [
        (".nc-cases summary strong", ".nc-cases[open] td > a"),
        (".solution .toggle-button", ".solution:not(.toggle-hidden) section p"),
    ]:
        settle(tab)
        tab.locator(fold).first.click()
        place = tab.locator(inside).first
        place.click(trial=True)  # scrolls to it, and waits until it is still
        left.append((place, place.bounding_box()["y"]))
        place.click()  # a case leads to its chapter
        tab.wait_for_selector("html.nc-live")
    tab.goto(f"{host.url}book/bibliography.html")
    for place, height in reversed(left):
        tab.go_back()
        settle(tab)
        assert place.count() == 1
        tab.wait_for_function(
            "([e, y]) => Math.abs(e.getBoundingClientRect().y - y) < 5",
            arg=[place.element_handle(), height],
            timeout=5000,
        )
    assert tab.problems == []


def test_figures_keep_their_colours_in_dark_mode(browser_page, site):
    browser_page.emulate_media(color_scheme="dark")
    visit(browser_page, site, PAGES[0])
    assert browser_page.get_attribute("html", "data-theme") == "dark"
    style = browser_page.eval_on_selector("article img", "i => getComputedStyle(i).filter")
    assert style == "none"


def test_the_scoreboard_has_every_claim(browser_page, site):
    rows = {row["id"]: row for row in json.loads((site / "claims.json").read_text())}
    false = "sketched-resolvent proximal-least-squares sketched-ridge sketch-norm"
    for name in [*false.split(), "smallest-singular-value"]:
        assert (rows[name]["verdict"], rows[f"{name}-repaired"]["verdict"]) == (
            "fails",
            "holds",
        )
    for name in ("noisy-span", "row-embedding", "column-embedding", "main-theorem"):
        assert rows[name]["verdict"] == "holds"
    prose = "budget-comparison relative-error coherence v-shape beats-baselines"
    assert {*prose.split(), "beats-cur-plus", "faster", "comparable-at-high-budget"} < set(
        rows
    )
    visit(browser_page, site, "book/scoreboard.html")
    for row in rows.values():
        assert browser_page.locator(f"a[href='../{row['page']}#{row['anchor']}']").count()
    assert browser_page.locator("#errata a[href='errata.html']").count() == 1


def test_a_phone_shows_all_of_the_errata_without_scrolling_sideways(browser_page, site):
    browser_page.set_viewport_size(PHONE)
    visit(browser_page, site, "book/errata.html")
    edges = browser_page.eval_on_selector_all(
        "article :is(p, mjx-math)", "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert len(edges) > 150 and max(edges) <= PHONE["width"]
    assert browser_page.locator("article p:has(> strong:text-is('Repair.'))").count() == 6
    assert browser_page.locator("article .nc-scrolls").count() == 0


def test_the_errata_link_to_their_pdf_if_the_site_has_it(site):
    linked = 'href="../pdf/errata.pdf"' in (site / "book/errata.html").read_text("utf-8")
    assert linked == (site / "pdf/errata.pdf").exists()


def test_every_page_shows_the_version(site):
    pages = {*site.glob("*/**/*.html"), site / "search.html"}
    themed = [text for p in pages if "bd-article" in (text := p.read_text("utf-8"))]
    assert len(themed) > 30
    assert all(f"Version {nclib.__version__}, by" in text for text in themed)


def test_every_row_of_the_scoreboard_links_to_its_code(browser_page, site):
    visit(browser_page, site, "book/scoreboard.html")
    rows = browser_page.eval_on_selector_all(
        ".nc-scoreboard tr:has(td), .nc-cases summary",
        """rows => rows.map(row => [
          row.innerText, [...row.querySelectorAll('.nc-code a')].map(a => a.href)])""",
    )
    claims = json.loads((site / "claims.json").read_text())
    assert len(rows) == sum(1 + len(claim.get("cases", [])) for claim in claims)
    assert [text[:50] for text, links in rows if not links] == []
    for link in {link for _, links in rows for link in links}:
        assert "#" in link
        assert_arrives(link)


@pytest.mark.parametrize(
    "size", [PHONE, {"width": 1280, "height": 900}], ids=["phone", "desk"]
)
def test_a_link_to_a_verdict_shows_what_comes_before_it(browser_page, site, size):
    tab = browser_page
    tab.set_viewport_size(size)
    visit(tab, site, "book/scoreboard.html")
    tab.click("a[href$='#verdict-main-theorem']")
    tab.wait_for_load_state()
    settle(tab)
    box = tab.locator(":target").bounding_box()
    assert size["height"] / 3 < box["y"] < size["height"] - box["height"]
    assert tab.locator(".cell:has(:target)").bounding_box()["y"] > 48  # below the top bar
    tab.click(":target .nc-code a", timeout=3000)
    assert tab.locator("pre :target").is_visible()


def test_a_link_unfolds_its_target(browser_page, site):
    tab, page = browser_page, page_of(site, 4)
    first, second = re.findall(r'class="solution[^>]* id="(.*?)"', page.read_text("utf-8"))[
        :2
    ]
    tab.goto(f"{page.as_uri()}#{first}")
    settle(tab)
    assert tab.locator(".solution:not(.toggle-hidden)").count() == 1
    assert 0 < tab.locator(":target:not(.toggle-hidden)").bounding_box()["y"] < 700
    tab.locator("details.hide pre").first.evaluate("e => e.id = 'inside'")
    for anchor, unfolded in [(second, ":not(.toggle-hidden)"), ("inside", ":visible")]:
        tab.evaluate("id => location.hash = id", anchor)
        tab.wait_for_selector(f"[id='{anchor}']{unfolded}", timeout=3000)


def test_the_reference_links_each_name_to_its_source(browser_page, site):
    visit(browser_page, site, "book/library.html")
    links = browser_page.eval_on_selector_all(
        "dt.sig",
        "l => l.map(e => [e.id, e.querySelector('a:has(.viewcode-link)')?.href])",
    )
    for name, link in links:
        assert link and f".{link.partition('#')[2]}" in name, name
        assert_arrives(link)
    browser_page.click("[id='nclib.noisy_cur'] .viewcode-link")
    assert browser_page.inner_text("pre :target").strip().startswith("def noisy_cur(")
    assert browser_page.problems == []


def test_a_copied_example_runs(browser_page, site):
    visit(browser_page, site, "book/library.html")
    examples = browser_page.evaluate(
        """() => [...document.querySelectorAll('.doctest .copybtn')].map(button => {
          let text;
          addEventListener('copy', event => text = event.target.value, {once: true});
          button.click();
          return text;
        })"""
    )
    assert len(examples) > 20
    for example in examples:
        assert "import" in example and ">>>" not in example
        exec(example, {})
    assert examples[0].rstrip().endswith(")")  # a call, and not its result


def test_the_site_works_where_site_data_is_blocked(browser_page, site):
    tab = browser_page
    tab.add_init_script(BLOCK_STORAGE)
    tab.set_viewport_size(PHONE)
    tab.goto((site / "search.html").as_uri() + "?q=leverage")
    tab.click("#search-results a[href*='03_leverage']")
    tab.wait_for_load_state()
    tab.click(".theme-switch-button")
    tab.wait_for_selector("html[data-theme=dark]", timeout=3000)
    tab.click("button.primary-toggle")
    tab.wait_for_selector("dialog[open] a[href*='04_noisy']", timeout=3000)
    assert tab.problems == []


def test_a_phone_without_javascript_reaches_the_contents(browser, site):
    with browser.new_context(viewport=PHONE, java_script_enabled=False) as context:
        tab = context.new_page()
        tab.goto(page_of(site, 4).as_uri())
        assert "JavaScript is off" in tab.inner_text(".nc-notice")
        tab.click(".nc-notice a")
        tab.click(".bd-sidebar-primary a[href^='05_']", timeout=5000)
        assert tab.url == page_of(site, 5).as_uri()


def test_whatever_takes_the_focus_shows_it(browser_page, site):
    tab = browser_page
    visit(tab, site, "book/notation.html")
    tab.focus(".bd-sidebar-primary a[href$='bibliography.html']")
    seen = []
    while not tab.evaluate("!!document.activeElement.closest('article, .prev-next-area')"):
        tab.keyboard.press("Tab")
        seen.append(tab.evaluate("document.activeElement.outerHTML.slice(0, 200)"))
        assert tab.evaluate(
            """() => [document.activeElement, ...document.activeElement.children]
              .map(e => getComputedStyle(e))
              .some(s => s.outlineStyle != 'none' && parseFloat(s.outlineWidth) >= 1)"""
        ), seen[-1]
    assert any("Download" in button for button in seen)


def test_printing_from_dark_mode_is_as_from_light(browser_page, site):
    tab = browser_page
    visit(tab, site, page_of(site, 4))
    tab.evaluate(f"addEventListener('beforeprint', () => window.printed = ({STYLES})())")
    tab.pdf(page_ranges="1")
    light = tab.evaluate("printed")
    tab.click(".theme-switch-button")
    assert tab.evaluate(STYLES) != light
    tab.pdf(page_ranges="1")
    assert tab.evaluate("printed") == light
    assert tab.get_attribute("html", "data-theme") == "dark"


@pytest.mark.parametrize("name", EDITIONS)
def test_the_site_links_to_an_edition_only_if_it_holds_it(browser_page, site, name):
    browser_page.goto((site / PAGES[0]).as_uri())
    link = browser_page.locator(f"a[href='../{name}/{EDITIONS[name].file}']:visible")
    assert link.count() == (site / name / EDITIONS[name].file).is_file()


def test_printing_shows_only_the_solutions_that_the_reader_opened(browser_page, site):
    from pypdf import PdfReader

    def printed():
        pages = PdfReader(io.BytesIO(browser_page.pdf())).pages
        return "".join("".join(page.extract_text() for page in pages).split())

    browser_page.goto((site / "notebooks" / "01_two_cost_model.html").as_uri())
    solution = browser_page.locator(".solution.toggle-hidden").first
    solution.evaluate("s => s.querySelector(':scope > section p').append(' QUOKKA')")
    assert "Solutionto" in printed() and "QUOKKA" not in printed()
    solution.locator(".admonition-title button").click()
    assert "QUOKKA" in printed()
