"""The typeset book: its parts, a small book of awkward content, and the real one."""

import io
import json
import re
import shutil
from contextlib import redirect_stdout
from functools import cache
from typing import NamedTuple

import nbformat
import pytest
from docutils import nodes
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import nclib
from ncbook import BuildError, pdf
from ncbook.build.book import build
from ncbook.pdf import formulas, listing, tables
from ncbook.pdf.from_html import from_html
from ncbook.pdf.omit import UNPRINTED, _drop_check
from tests import ROOT

built = pytest.mark.built


def test_html_tables_keep_their_spans_links_and_text():
    (table,) = from_html(
        '<table><tr><th colspan="2">x &lt;b&gt;</th></tr>'
        '<tr><td rowspan="2">a</td><td><a href="../notebooks/b.html#c">b</a></td></tr>'
        "<tr><td>c<br>d<!-- hidden --></td></tr></table>",
        "book/scoreboard",
    )
    rows = [[cell.astext() for cell in row] for row in table.findall(nodes.row)]
    assert rows == [["x <b>"], ["a", "b"], ["", "c\n\nd"]]
    assert table.next_node(nodes.entry)["morecols"] == 1
    assert table.next_node(nodes.reference)["refuri"] == "%notebooks/b#c"


def test_each_page_that_is_left_out_exists():
    assert [page for page in UNPRINTED if not list(ROOT.glob(f"{page}.*"))] == []


@pytest.mark.parametrize("score", ["", " Your error is 2%."])
def test_a_solutions_check_is_kept_only_with_a_score(score):
    code = nodes.literal_block("", 'f = 1\n\ncheck_answer("ex", f)')
    said = nodes.raw("", f"<p><b>Correct.</b> f passed its check.{score}</p>")
    cell = nodes.container("", code, nodes.container("", said, classes=["cell_output"]))
    whole = cell.astext()
    _drop_check(cell)
    assert cell.astext() == (whole if score else "f = 1")


def test_columns_wrap_before_the_type_shrinks():
    def layout(*cells):
        row = "".join(f"<td>{cell}</td>" for cell in cells)
        (table,) = from_html(f"<table><tr>{row}</tr></table>", "page")
        return tables.lay_out([], list(table.findall(nodes.row)))

    assert layout("name", "1.5 ± 0.2").columns == ["l", "r"]
    prose = layout("name", "many short words " * 30)
    assert prose.width == pytest.approx(tables.LINE) and prose.lines > 3
    assert layout(*["123,456.7"] * 15).width > tables.LINE


def test_headings_wrap_before_cells_do():
    head = "<th>claim</th>" + "<th>A long name, at some noise</th>" * 4
    row = "<td>Much faster than the rest</td>" + "<td>holds</td>" * 4
    (table,) = from_html(f"<table><tr>{head}</tr><tr>{row}</tr></table>", "page")
    head, row = table.findall(nodes.row)
    assert tables.lay_out([head], [row]).lines == 2 + 1


def test_a_claim_takes_one_row_however_many_cases_it_has():
    cases = "".join(
        f'<tr><td><a href="../notebooks/{data}.html#v">{data}, {noise}</a></td>'
        "<td>holds</td><td>Its numbers.</td></tr>"
        for data in ("Jester", "MovieLens")
        for noise in ("low", "high")
    )
    claim = (
        '<details class="nc-cases"><summary><strong>Faster</strong> '
        '<span class="nc-badge nc-holds">holds</span> Of 4 cases: all.</summary>'
        f"<table>{cases}</table></details>"
    )
    (table,) = from_html(claim * 2, "book/scoreboard")
    _, *rows = [[" ".join(c.astext().split()) for c in r] for r in table.findall(nodes.row)]
    assert rows == [["Faster", "holds", "Of 4 cases: all. Jester, MovieLens"]] * 2
    assert table.next_node(nodes.reference)["refuri"] == "%notebooks/Jester#v"


def function(name, lines):
    return f"def {name}():\n" + "    x = 1\n" * (lines - 2) + f"    return '{name} ends'\n"


def test_a_page_breaks_between_functions_and_only_inside_a_long_one():
    code = f"{function('f', 15)}\n# About g.\n@cache\n{function('g', 15)}".strip()
    assert listing.pieces(code, python=True) == [range(16), range(16, 33)]
    first, *middle, last = listing.pieces(function("f", 60).strip(), python=True)
    assert len(first) == len(last) == 3 and len(middle) == 54
    assert listing.pieces("x = 1\n" * 9 + "x", python=True) == [range(10)]
    assert len(listing.pieces("%time f()\n" * 59 + "x", python=True)) > 1


def test_only_a_line_of_over_92_columns_is_turned():
    fits, turned = listing.coloured("x" * 92 + "\n" + "y" * 93, python=True)
    assert fits == ["x" * 92] and turned == ["y" * 92, r"\ncturn y"]


@pytest.mark.parametrize(
    "lines, whole",
    [
        (r"a &\le b \\ &\quad + c", r"a \le b + c"),
        (r"& a \\[2pt] &\quad \le b \\", r"a \le b"),
        (r"a &= 1, \\ b &= 2", r"a = 1, \qquad b = 2"),
        (r"a = 1 \\ \text{if } b", r"a = 1 \quad \text{if } b"),
        (r"a &= 1 \\ b &= 2", ""),  # two equations, with nothing to part them
        (r"a &= 1 \\ -b &= 2", ""),
        (r"a &= b \\ &= c \\ &\le d", ""),
        (r"a &= b && \text{by (1)} \\ &= c && \text{by (2)}", ""),
        (r"a &= \begin{cases} 1, \\ -1 \end{cases}", ""),
        (r"\sum_{\substack{i, \\ j}} a", ""),
    ],
)
def test_a_formula_broken_for_a_phone_is_rejoined_if_it_means_the_same(lines, whole):
    assert formulas.one_line(rf"\begin{{aligned}} {lines} \end{{aligned}}") == whole


def test_the_log_is_read_for_lost_characters_and_overflow():
    log = (
        "Source: notebooks/a\nOverfull \\hbox (0.5pt too wide)\n"
        "Source: notebooks/b\nOverfull \\hbox (31.2pt too wide)\n"
        "Missing character: There is no 米 (U+7C73) in font DejaVu!\n"
    )
    assert pdf.blemishes(log) == [
        "notebooks/b: something runs 31 points into the margin",
        "notebooks/b: no font has the character 米 (U+7C73)",
    ]


AWKWARD = r"""# Awkward ε ≤ ½

Unicode: T₁ ‖X₀‖² ⊤ ✓ Ж, 100% of #1 & co_op.
See [the theorem](#below), [the front](a.ipynb) and [a site](https://example.org/a_b#c%20d).

## Below

<span class="screen-only">Move the *sliders*, <span>or</span> click. </span>Read
[the reference](../book/library.md), [`plan`](../book/library.md) and [a claim](#claimed).
There are [slips](../book/errata.md).

:::{admonition} The paper's claim
:class: claim
:name: claimed
$$
\begin{aligned} 111 &= 222 \\ &\quad + 333 \end{aligned}
$$
:::

:::{admonition} On a screen
:class: screen-only
Press the button.
:::

:::{prf:theorem} Wide
:label: thm
:nonumber:
$$
WIDE = 0 \tag{a}
$$
:::

:::{admonition} Folded
:class: dropdown
Unfolded in print.

| a | $b$ |
|---|---|
| `c_d` | [e] |
:::

:::{exercise} Pencil: a riddle
:label: ex
The question.
:::

:::{solution} ex
:class: dropdown
The answer, by [the theorem](#below).
:::

## A smaller ρ

The last words.
""".replace("WIDE", " + ".join(f"x_{{{k}}}" for k in range(40)))
DRAWING = r"""import matplotlib.pyplot as plt, pandas as pd
from nclib import page, plan
plumbing = plt.figure(figsize=(9, 14))
plumbing.gca().set_title("Drawn words")
page.show(plumbing, caption="A caption with $x^2$.", alt="Empty axes.")
page.table(pd.DataFrame([[123456.0] * 16] * 70))
page.table(pd.DataFrame({r"\input{x} $ % }": ["<b>bold?</b>"]}))
page.verdict("claim", "holds", result="A claim", evidence="50% & more.", code=[f7, plan])
for case in ("Jester, low", "Jester, high"):
    page.verdict("v", "fails", result="A V", case=case, evidence="It is flat.")
widget = {"application/vnd.jupyter.widget-view+json": {"model_id": "x"}}
display(widget | {"text/plain": "Slider()"}, raw=True)
"""
WIDEST = "columns = '" + "0123456789" * 8 + "'"
FUNCTIONS = "\n\n".join([WIDEST, *(function(f"f{k}", 15) for k in range(9))])
LINKS = "| Where |\n|---|\n" + "| [The theorem](../notebooks/b.ipynb#below) |\n" * 90
PAGES = {
    "scoreboard": "# Scoreboard\n```{scoreboard} theory\n```\n"
    "```{scoreboard} experiments\n```",
    "library": "# Library reference\nA raw dump.",
    "errata": "# Errata\nA slip in [the lemma](../notebooks/b.ipynb#below), mended.",
    "paper": f"# The map\n{LINKS}",
    "short": "# A short chapter\nOne line.",
    "shorter": "# A shorter one\nOne.",
}


class Printed(NamedTuple):
    """What is on a page. A figure ends with its caption."""

    lines: str
    last_size: float  # in points, of the last words above the foot
    fullness: float  # the share of the text's height that is used


def read(page):
    top, bottom = 785, 68
    sizes, heights = [0], []

    def note(text, transform, matrix, font, size):
        height = matrix[5] * transform[3] + transform[5]
        if height > bottom - 5 and re.search("[a-z]", text):
            sizes.append(size)
        ours = font and re.search("Pagella|Mono", font["/BaseFont"])
        if height > bottom - 5 and text.strip() and ours:
            heights.append(height)

    lines = page.extract_text(visitor_text=note)
    return Printed(lines, sizes[-1], (top - min(heights, default=top)) / (top - bottom))


@cache
def read_all(reader):
    return [read(page) for page in reader.pages]


def texts(reader):
    return [" ".join(page.lines.split()) for page in read_all(reader)]


def nearly_blank(reader):
    """The pages, but for the title's and the last, that are three quarters empty."""
    inner = list(zip(reader.page_labels, read_all(reader)))[1:-1]
    return [label for label, page in inner if page.fullness < 0.25]


def bookmarks(outline):
    for entry in outline:
        yield from bookmarks(entry) if isinstance(entry, list) else [entry.title]


def squeezed(reader):
    """Each page's text without its spaces, by the number printed on the page."""
    pages = zip(reader.page_labels, texts(reader))
    return {label: text.replace(" ", "") for label, text in pages}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A small book of awkward content: its site, its PDF, and what the build said."""
    if not shutil.which("xelatex"):
        pytest.skip("TeX is not installed")
    folder = tmp_path_factory.mktemp("awkward")
    root = folder / "un été"
    shutil.copytree(ROOT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    for name, text in PAGES.items():
        (root / "book" / f"{name}.md").write_text(text)
    parts = [
        {"caption": "One", "numbered": 1, "chapters": [{"file": "notebooks/b"}]},
        {"caption": "Two", "chapters": [{"file": f"book/{name}"} for name in PAGES]},
    ]
    toc = {"format": "jb-book", "root": "notebooks/a", "parts": parts}
    (root / "_toc.yml").write_text(json.dumps(toc))
    (root / "notebooks").mkdir()
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    folded = {"tags": ["hide-input"]}
    code = [
        new_code_cell(FUNCTIONS),
        new_code_cell(DRAWING, metadata=folded),
        new_code_cell("print(6 * 7007)", metadata=folded),
    ]
    for name, text, more in [("a", "# Front\n[It](b.ipynb)", []), ("b", AWKWARD, code)]:
        tags = {"tags": ["parameters", "remove-cell"]}
        cells = [new_markdown_cell(text), new_code_cell("profile = 'x'", metadata=tags)]
        notebook = new_notebook(cells=cells + more, metadata={"kernelspec": kernel})
        nbformat.write(notebook, root / "notebooks" / f"{name}.ipynb")

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as said:
        patch.delenv("NCLIB_DATA_DIR", raising=False)
        site = build(root, folder / "out", pdf=True, jobs=1)
    return site, opened(folder / "out" / "pdf" / pdf.FILE), said.getvalue()


@built
def test_awkward_content_is_typeset(awkward):
    site, reader, said = awkward
    assert not re.search("margin|no font|settled", said)
    front = (site / "notebooks" / "a.html").read_text("utf-8")
    assert f"../pdf/{pdf.FILE}" in front and "slides/index.html" not in front

    before, _, back = " ".join(texts(reader)).rpartition("Solutions Awkward")
    body = before.replace(" ", "")
    for shown in [
        "‖X₀‖² ⊤ ✓ Ж, 100% of #1 & co_op",
        "the theorem (p. 1)",
        "It (ch. 1)",
        "a site (example.org/a_b#c%20d)",
        "Unfolded in print",
        "a claim (p. 1)",
        "Drawn words",
        r"\input{x} $ % }",
        "<b>bold?</b>",
        "A claim: holds. 50% & more.",
        "interactive controls",
        f"Solution on p. {reader.page_labels[-1]}",
    ]:
        assert shown.replace(" ", "") in body
    assert body.count("123,456") == 16 * 70
    assert not re.search("plumbing|Slider|Theanswer", body)
    assert "Exercise 1.1 (Pencil: a riddle)" in back and "The answer" in back
    assert not any(page.images for page in reader.pages)  # the figure is in vectors


@built
def test_what_only_a_screen_has_is_left_out(awkward):
    site, reader, _ = awkward
    text = "".join(squeezed(reader).values())
    assert "Readthereference(webedition),planandaclaim" in text
    assert not re.search("sliders|click|Pressthe|rawdump|Libraryreference", text)
    assert "Press the button" in (site / "notebooks" / "b.html").read_text("utf-8")


@built
def test_code_is_printed_whole_and_with_its_output(awkward):
    reader = awkward[1]
    pages = squeezed(reader)
    for k in range(9):
        (page,) = [text for text in pages.values() if f"deff{k}()" in text]
        assert f"f{k}ends" in page
    assert any(WIDEST.replace(" ", "") in text for text in pages.values())
    assert any("print(6*7007)42042" in text for text in pages.values())


@built
def test_a_verdict_gives_the_page_of_its_function(awkward):
    pages = squeezed(awkward[1])
    found = re.findall(r"Code:f7\(p\.(\d+)\),nclib[\w.]*\.plan\.", "".join(pages.values()))
    (number,) = found  # in the chapter, and not again on the scoreboard
    assert "deff7()" in pages[number]


@built
def test_the_errata_are_a_note_whose_links_are_only_words(awkward):
    site, reader, _ = awkward
    (note,) = squeezed(opened(site / "pdf" / "errata.pdf")).values()
    assert "Aslipinthelemma,mended." in note
    assert "../pdf/errata.pdf" in (site / "book" / "errata.html").read_text("utf-8")
    book = "".join(squeezed(reader).values())
    assert ("slips(errata.pdf)" in book) != ("Aslipinthelemma" in book)


@built
def test_the_cases_of_a_claim_are_not_listed_one_by_one(awkward):
    text = "".join(squeezed(awkward[1]).values())
    assert "AV:fails.Jester,low.Itisflat.Jester,high.Itisflat." in text
    assert text.count("Itisflat") == 2 and "Of2cases" in text


@built
def test_short_chapters_and_long_tables_leave_no_page_nearly_blank(awkward):
    reader = awkward[1]
    assert nearly_blank(reader) == []
    linked = [text for text in squeezed(reader).values() if "Thetheorem(p.1)" in text]
    assert sum(text.count("Thetheorem(p.1)") for text in linked) == 90
    assert len(linked) > 1 and all("Where" in text for text in linked)


@built
def test_a_broken_formula_that_fits_takes_one_line(awkward):
    lines = "".join(page.lines for page in read_all(awkward[1]))
    assert "111=222+333" in lines.replace(" ", "")


@built
def test_bookmarks_keep_their_greek(awkward):
    assert {"1 Awkward ε ≤ ½", "A smaller ρ"} <= set(bookmarks(awkward[1].outline))


@built
def test_a_tex_error_names_its_chapter(tmp_path):
    if not shutil.which("xelatex"):
        pytest.skip("TeX is not installed")
    (tmp_path / "book.tex").write_text(
        r"\documentclass{article}\begin{document}\typeout{Source: notebooks/b}$\nosuch$"
    )
    with pytest.raises(BuildError, match=r"(?s)in notebooks/b.*nosuch"):
        pdf.typeset(tmp_path)


@cache
def opened(path):
    from pypdf import PdfReader

    return PdfReader(path)


@pytest.fixture
def reader(edition):
    return opened(edition("pdf") / pdf.FILE)


@built
def test_the_real_book_has_at_most_200_pages_and_none_nearly_blank(reader):
    assert len(reader.pages) <= 200
    assert nearly_blank(reader) == []


@built
def test_the_real_book_shows_its_version_and_how_to_cite_it(reader):
    pages = list(squeezed(reader).values())
    assert all(f"Version{nclib.__version__}" in text for text in pages)
    assert any("Howtocite" in text and "@misc{" in text for text in pages[:8])


@built
def test_the_real_book_leaves_the_appendix_to_the_web_edition(reader):
    titles = list(bookmarks(reader.outline))
    assert not [title for title in titles if re.search(r"^2[2-4] |Appendix", title)]
    assert "Chapter23(webedition)" in "".join(squeezed(reader).values())


@built
def test_the_real_solutions_print_a_check_only_for_its_score(reader):
    scored = ["my_strategy"]
    back = reader.get_destination_page_number(reader.outline[-1])
    text = " ".join(texts(reader)[back:]).replace(" ", "")
    assert re.findall(r"Correct\.(\w+)passed", text) == scored
    assert re.findall(r'check_answer\("[\w-]+",(\w+)', text) == scored


@built
def test_the_real_errata_stand_alone_in_three_pages(edition):
    note = opened(edition("pdf") / "errata.pdf")
    pages = list(squeezed(note).values())
    assert 2 <= len(pages) <= 3
    assert [round(float(side)) for side in note.pages[0].mediabox[2:]] == [595, 842]
    opening = (
        f"From the nclib developers, independently of the paper’s authors "
        f"Version {nclib.__version__} Errata for the NoisyCUR paper "
        "Theorem 1 is true as printed."
    )
    assert pages[0].startswith(opening.replace(" ", ""))
    assert "".join(pages).count("Counterexample.") == 6
    assert not re.search(r"\(p\.|\(ch\.|webedition|\?\?", "".join(pages))
    assert not any(page.annotations for page in note.pages)


@built
def test_the_real_book_prints_each_function_that_a_verdict_names(reader, site):
    pages = squeezed(reader)
    text = "".join(pages.values())
    rows = json.loads((site / "claims.json").read_text("utf-8"))
    rows = [row for row in rows if row["page"].removesuffix(".html") not in UNPRINTED]
    names = {name for row in rows for name in row.get("code", []) if "." not in name}
    assert len(names) > 15
    for name in names:
        cited = re.findall(rf"(?:Code:|,){name}\(p\.(\d+)\)", text)
        assert cited and all(f"def{name}(" in pages[number] for number in cited), name


@built
def test_the_real_book_asks_nobody_to_press_paper(reader):
    words = r"(?i).{0,40}(?:showcode|movethesliders|click|withthemouse).{0,40}"
    found = re.findall(words, "".join(squeezed(reader).values()))
    assert not found, 'put these in <span class="screen-only">'


@built
def test_the_real_book(reader, site):
    printed, pages = read_all(reader), texts(reader)
    assert not re.findall(r".{0,30}(?:\?\?|:::|<div|<td|\\frac).{0,30}", " ".join(pages))

    targets = set(reader.named_destinations)
    links = [note.get_object() for page in reader.pages for note in page.annotations or []]
    inside = [link["/A"]["/D"] for link in links if link["/A"]["/S"] == "/GoTo"]
    assert len(inside) > 300 and set(inside) <= targets

    assert not [
        title for title in bookmarks(reader.outline) if re.search(r"\b9\d\d\b", title)
    ]

    # Each exercise has the number that it has on the site, and its solution is at the back.
    assert reader.outline[-1].title == "Solutions"
    back = reader.get_destination_page_number(reader.outline[-1])
    above, _, below = printed[back].lines.partition("Solutions\n")
    chapters = sorted(site.glob("notebooks/*.html"))
    html = "".join(
        p.read_text("utf-8") for p in chapters if f"notebooks/{p.stem}" not in UNPRINTED
    )
    numbers = re.findall(r'caption-number">Exercise (\d+\.\d+)', html)
    for part in ([*pages[:back], above], [below, *pages[back + 1 :]]):
        assert re.findall(r"Exercise (\d+\.\d+) ?\(\w+[:,]", " ".join(part)) == numbers
    assert len(numbers) > 30

    # No page ends with a heading, parts an exercise from its code or splits "Theorem 1".
    for (lines, last_size, _), text in zip(printed, pages):
        assert last_size < 14, text[-80:]
        if "# your code" in text:
            assert "Solution on" in text.partition("# your code")[0], text[:80]
        assert not re.search(r"(Algorithm|Theorem) ?\n1 [a-z]", lines)

    drawn = [
        thing
        for page in reader.pages
        for thing in page["/Resources"].get("/XObject", {}).values()
        if thing.get_object()["/Subtype"] == "/Form"
    ]
    sliding = html.count('"id":"live-figure"')  # for the screen only
    assert len(drawn) >= html.count('<figure class="nc-figure') - sliding
