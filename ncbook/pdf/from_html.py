"""The HTML that the book makes (tables, verdicts, the scoreboard) as document nodes."""

import posixpath
import re
from typing import Any

from bs4 import BeautifulSoup
from docutils import nodes

SCREEN_ONLY = "screen-only"  # the class of what print leaves out
INLINE = {
    "strong": nodes.strong,
    "b": nodes.strong,
    "em": nodes.emphasis,
    "i": nodes.emphasis,
    "code": nodes.literal,
    "sub": nodes.subscript,
    "sup": nodes.superscript,
}
BLOCKS = {"div", "p", "details", "summary", "ul", "ol", "li", "h1", "h2", "h3", "h4"}


class box(nodes.General, nodes.Element):
    """A passage set off in the style ``kind``. A rubric at its start is its title."""


def from_html(html: str, page: str) -> list[nodes.Node]:
    """The block nodes for ``html``, whose links are relative to the document ``page``."""
    soup = BeautifulSoup(html, "html.parser")
    for tag in soup.select(f".{SCREEN_ONLY}"):
        tag.extract()
    _tabulate_claims(soup)
    return _blocks(soup, page)


def _tabulate_claims(soup: Any) -> None:
    """One row for each claim, and where it is judged, in place of case after case."""
    rows = []
    for claim in soup.select("details.nc-cases"):
        result, badge = (claim.summary.find(tag).extract() for tag in ("strong", "span"))
        places: dict[str, str] = {}
        for link in claim.select("td:first-child a"):
            link.string = link.text.partition(",")[0]  # the data set
            places.setdefault(link.text, str(link))
        cases = f"{claim.summary.decode_contents()}<br>{', '.join(places.values())}"
        rows.append(_row("td", result.decode_contents(), badge, cases))
        claim.extract()
    if rows:
        head = _row("th", "Claim", "Verdict", "Cases, which the web edition lists in full")
        soup.append(BeautifulSoup(f"<table>{head}{''.join(rows)}</table>", "html.parser"))


def _row(tag: str, *cells: object) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _blocks(tag: Any, page: str) -> list[nodes.Node]:
    blocks: list[nodes.Node] = []
    line = nodes.paragraph()
    for child in [*tag.children, None]:
        if child is not None and child.name not in {*BLOCKS, "table", "br"}:
            line += _inline(child, page)
            continue
        if line.astext().strip():
            blocks.append(line)
        line = nodes.paragraph()
        if child is not None:
            blocks += _block(child, page)
    return blocks


def _block(tag: Any, page: str) -> list[nodes.Node]:
    if tag.name == "table":
        return [_table(tag, page)]
    inside = _blocks(tag, page)
    if "nc-verdict" in tag.get("class", []):
        colour = re.search(r"#(\w{6})", tag["style"])
        assert colour
        return [box("", *inside, kind="verdict", colour=colour[1], ids=[tag["id"]])]
    return inside


def _inline(tag: Any, page: str) -> list[nodes.Node]:
    if tag.name is None:  # text, or a comment
        return [] if getattr(tag, "PREFIX", "") else [nodes.Text(re.sub(r"\s+", " ", tag))]
    if tag.name in ("style", "script"):
        return []
    inside = [node for child in tag.children for node in _inline(child, page)]
    if tag.name in INLINE:
        return [INLINE[tag.name]("", "", *inside)]
    if "nc-badge" in tag.get("class", []):
        return [nodes.inline("", "", *inside, classes=[tag["class"][-1].replace("-", "")])]
    address, _, anchor = tag.get("href", "").partition("#")
    if "://" in address:
        return [nodes.reference("", "", *inside, refuri=tag["href"])]
    if address.endswith(".html"):
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), address))
        uri = f"%{path.removesuffix('.html')}" + (f"#{anchor}" if anchor else "")
        return [nodes.reference("", "", *inside, refuri=uri, internal=True)]
    return inside


def _table(tag: Any, page: str) -> nodes.table:
    head, body = nodes.thead(), nodes.tbody()
    below: dict[int, int] = {}  # for each column, how many more rows a tall cell covers
    for line in tag.find_all("tr"):
        row, column = nodes.row(), 0
        for cell in line.find_all(["th", "td"], recursive=False):
            while below.get(column):
                below[column] -= 1
                row += nodes.entry()
                column += 1
            span = int(cell.get("colspan", 1))
            row += nodes.entry("", *_blocks(cell, page), morecols=span - 1)
            below[column] = int(cell.get("rowspan", 1)) - 1
            column += span
        (body if line.find("td") or len(body) else head).append(row)
    return nodes.table("", nodes.tgroup("", head, body))
