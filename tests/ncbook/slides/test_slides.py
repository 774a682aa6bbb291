"""The lectures: what they borrow, and every slide in Chromium with no network."""

import io
import json
import re
import shutil
from pathlib import Path

import pytest

from ncbook import BuildError
from ncbook.build.render import render
from tests import ROOT

DECKS = sorted((ROOT / "book" / "slides").glob("[0-9]_*.md"))
MOST_WORDS, MOST_SYMBOLS = 65, 100  # on one slide
built = pytest.mark.built
SLIDE = """() => {
  const slide = Reveal.getCurrentSlide(), seen = slide.cloneNode(true);
  seen.querySelectorAll('mjx-container, pre').forEach(e => e.remove());
  return {
    title: slide.querySelector('h1, h2').innerText,
    size: parseFloat(slide.style.fontSize),
    spills: spills(slide),
    notes: slide.querySelector('aside.notes').textContent.trim(),
    text: seen.textContent,
    shown: [...seen.querySelectorAll(':scope > :not(.notes, .source)')]
      .map(part => part.textContent).join(' '),
    symbols: slide.querySelectorAll(':scope > :not(.notes) mjx-container path').length,
    drawn: [...slide.querySelectorAll('img')].every(i => i.naturalWidth > 0 && i.alt),
    scales: [...slide.querySelectorAll('img')].map(i => i.clientHeight / i.naturalHeight),
  };
}"""


def words(text):
    return len(re.findall(r"[^\W\d][\w'’-]*", text))


def test_the_index_lists_six_lectures():
    index = (ROOT / "book" / "slides" / "index.md").read_text("utf-8")
    assert re.findall(r"(?m)^\d_\w+$", index) == [deck.stem for deck in DECKS]
    assert len(DECKS) == 6


@pytest.mark.parametrize("deck", DECKS, ids=lambda path: path.stem)
def test_a_deck_is_one_lecture_of_fifty_minutes(deck):
    slides = re.split(r"(?m)^##? ", deck.read_text("utf-8"))[1:]
    minutes = []
    for slide in slides:
        shown, _, notes = slide.partition(":::{notes}\n")
        title = shown.splitlines()[0]
        time = re.match(r"\*\*(\d+) minutes?\.\*\* ", notes)
        assert time, f"the notes of '{title}' do not start with its minutes"
        minutes.append(int(time[1]))
        prose = re.sub(r"(?s):::.*?:::|\$\$.*?\$\$|\$.*?\$", "", shown)
        assert words(prose) <= MOST_WORDS, title
    assert 11 <= len(slides) <= 15
    assert 42 <= sum(minutes) <= 46  # the rest is for questions
    assert sum("\n> " in slide for slide in slides) >= 2  # questions for the class
    assert "**Read** chapters" in slides[-1]


@pytest.mark.parametrize("deck", DECKS, ids=lambda path: path.stem)
def test_what_a_deck_borrows_is_in_the_chapters(deck):
    """So that an edit to a chapter fails here, and not at the end of a build."""
    text = deck.read_text("utf-8")
    chapters = {
        int(p.name[:2]): p.read_text("utf-8") for p in ROOT.glob("notebooks/*.ipynb")
    }
    cells = re.findall(r"\{chapter-\w+\} (\d+) (\S+)", text)
    assert cells
    assert [(k, id) for k, id in cells if f'"id": "{id}"' not in chapters[int(k)]] == []
    labels = re.findall(r"\{chapter-statement\} (\S+)", text)
    known = re.findall(r":(?:label|name): ([\w-]+)", "".join(chapters.values()))
    assert set(labels) <= set(known)


@pytest.fixture
def stage(tmp_path):
    """An executed book of one chapter, which waits for a deck."""
    stage = tmp_path / "stage"
    shutil.copytree(
        ROOT / "book" / "slides",
        stage / "book" / "slides",
        ignore=shutil.ignore_patterns("*.md"),
    )
    outputs = [
        {"data": {"image/png": "cGljdHVyZQ==", "text/plain": 'A "curve"'}},
        {"data": {"text/markdown": "Its caption."}},
        {"data": {"text/markdown": "It was [0.42](a.ipynb) here. `x` fell."}},
    ]
    box = (
        ":::{prf:definition}\n:label: first\nA word.\n:::\n"
        ":::{admonition} Claim: large\n:class: claim\n:name: false\nNot so.\n:::\n"
        ":::{prf:lemma} Small\n:label: lem\n$$\nx \\\\ y\n\\tag{3.1}\n$$\n:::\nAfterwards."
    )
    claim = dict(id="c", result="<b>", verdict="fails", expected=None, evidence="7 of 9.")
    outputs.append({"metadata": {"nclib_claims": [claim]}})
    cells = [
        {"id": "run", "source": "", "metadata": {}, "outputs": outputs},
        {"source": box},
    ]
    (stage / "notebooks").mkdir()
    (stage / "notebooks" / "03_a.ipynb").write_text(json.dumps({"cells": cells}))
    return stage


def deck_of(stage, *directives):
    text = "".join(f":::{{chapter-{directive}\n:::\n" for directive in directives)
    (stage / "book" / "slides" / "index.md").write_text(f"# Deck\n## Slide\n{text}")
    return (render(stage, "slides") / "index.html").read_text("utf-8")


def test_slides_show_what_the_run_gave(stage):
    html = deck_of(
        stage, "figure} 3 run", "says} 3 run\n:with: here", "statement} lem", "verdict} c"
    )
    (picture,) = re.findall(r'<img src="(.*?)" alt="A &quot;curve&quot;"', html)
    assert (stage.parent / "slides" / "decks" / picture).read_bytes() == b"picture"
    assert "Its caption." in re.findall(r"(?s)<aside.*?</aside>", html)[-1]
    foot = 'Chapter <a href="../html/notebooks/03_a.html">3</a>'
    for text in ["It was 0.42 here.", "Lemma 3.2 (Small)", "&lt;b&gt;", "7 of 9.", foot]:
        assert text in html
    assert "fell" not in html and "Afterwards" not in html


def test_a_claim_has_no_number_and_an_equation_keeps_its_own(stage):
    html = deck_of(stage, "statement} false", "statement} lem")
    assert re.search(r'class="statement claim[^>]*>\s*<p>Claim: large</p>', html)
    assert '"nc-tag">(3.1)<' in html and "\\tag" not in html


def test_whatever_is_missing_is_named(stage):
    faults = {
        "figure} 3 gone": "chapter 3 has no cell with the id gone",
        "figure} 4 run": "chapter 4 has no cell with the id run",
        "table} 3 run": "cell run of chapter 3 shows no table",
        "printout} 3 run": "cell run of chapter 3 shows no printout",
        "says} 3 run\n:with: caption": "no sentence with the words 'caption'",
        "statement} le": "no chapter has a statement labelled le",
        "verdict} d": "no chapter gives a verdict with the id d",
    }
    with pytest.raises(BuildError) as error:
        deck_of(stage, *faults)
    assert "index.md:3" in str(error.value)
    assert [message for message in faults.values() if message not in str(error.value)] == []


@built
@pytest.mark.parametrize("deck", DECKS, ids=lambda path: path.stem)
def test_every_slide_fits_and_has_notes(browser_page, edition, deck):
    tab, source = browser_page, deck.read_text("utf-8")
    tab.goto((edition("slides") / "index.html").as_uri())
    tab.click(f"a[href='{deck.stem}.html']")
    tab.wait_for_function("window.MathJax?.startup?.promise && Reveal.isReady()")
    tab.evaluate(
        "async () => { await MathJax.startup.promise; await document.fonts.ready }"
    )
    assert tab.locator(".math:not(:has(svg)), [data-mjx-error], [fill=red]").count() == 0
    titles = []
    for _ in re.findall(r"(?m)^##? ", source):
        slide = tab.evaluate(SLIDE)
        assert slide["size"] >= 92 and not slide["spills"], slide["title"]
        assert slide["drawn"] and len(slide["notes"]) > 30, slide["title"]
        assert words(slide["shown"]) <= MOST_WORDS, slide["title"]
        assert slide["symbols"] <= MOST_SYMBOLS, slide["title"]
        # At half its size, a figure's labels are 14 pixels high.
        assert min(slide["scales"], default=1) > 0.52, slide["title"]
        assert not re.findall(r"\$|:::|\*\*|\]\(|\{(?:cite|prf)", slide["text"])
        titles.append(slide["title"])
        tab.keyboard.press("ArrowRight")
    assert len(set(titles)) == len(titles) == tab.evaluate("Reveal.getTotalSlides()")
    assert tab.problems == []


@built
def test_the_speaker_sees_the_notes(browser_page, edition):
    browser_page.goto((edition("slides") / f"{DECKS[0].stem}.html").as_uri())
    browser_page.wait_for_function("Reveal.isReady()")
    with browser_page.expect_popup() as opened:
        browser_page.keyboard.press("s")
    opened.value.wait_for_selector(".speaker-controls-notes :text('1 minute.')")


@built
def test_a_lecture_leads_back_to_the_book(browser_page, edition, site):
    tab = browser_page
    # The site's copy, and the one beside the site, for which the links differ.
    for folder in (edition("slides"), site.parent / "slides"):
        tab.goto((folder / f"{DECKS[0].stem}.html").as_uri())
        tab.wait_for_function("Reveal.isReady()")
        chapter = Path(tab.get_attribute(".source a", "href"))
        assert (folder / chapter).resolve() in list(site.glob("notebooks/*.html"))
        tab.click(".way-back :text('The book')")
        tab.wait_for_url(f"{site.as_uri()}/notebooks/00_front.html")


@built
def test_a_deck_prints_a_page_a_slide(browser_page, edition):
    from pypdf import PdfReader

    tab, deck = browser_page, DECKS[1]
    tab.goto((edition("slides") / f"{deck.stem}.html").as_uri() + "?print-pdf")
    tab.wait_for_selector(".pdf-page mjx-container:visible")
    tab.wait_for_function(
        """() => [...document.querySelectorAll('.pdf-page > section')]
          .every(slide => slide.style.fontSize && !spills(slide))""",
        timeout=10000,
    )
    pages = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True))).pages
    assert len(pages) == len(re.findall(r"(?m)^##? ", deck.read_text("utf-8")))


@built
def test_without_javascript_a_deck_is_one_long_page(browser, edition):
    with browser.new_context(java_script_enabled=False) as context:
        tab = context.new_page()
        tab.goto((edition("slides") / f"{DECKS[0].stem}.html").as_uri())
        assert tab.is_visible(".notice") and tab.is_visible(".way-back a")
        tops = [title.bounding_box()["y"] for title in tab.locator("h1, h2").all()]
        assert len(tops) > 10 and tops == sorted(set(tops))
