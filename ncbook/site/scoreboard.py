"""A Sphinx extension: the scoreboard, from the verdicts in the notebooks that have run."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.parsers.rst import Directive
from sphinx.application import Sphinx
from sphinx.util import logging

from ncbook.site import definitions, source
from nclib.page import count

logger = logging.getLogger(__name__)
Row = dict[str, Any]


class board(nodes.General, nodes.Element):
    """Where a table will go, once every notebook has been read."""


class Scoreboard(Directive):
    """``{scoreboard} theory`` or ``{scoreboard} experiments``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        return [board(part=self.arguments[0])]


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.add_node(board)
    app.add_directive("scoreboard", Scoreboard)
    app.connect("doctree-read", _read_page, priority=600)  # after its functions' anchors
    app.connect("env-updated", _collect)
    app.connect("doctree-resolved", _fill)
    app.connect("doctree-resolved", _link_boxes)
    return {"parallel_read_safe": True}


def read_claims(notebook: dict[str, Any], page: str) -> tuple[list[Row], list[str]]:
    """The verdicts in an executed notebook, and the ways in which it contradicts itself."""
    claims, faults = [], []
    for number, cell in enumerate(notebook["cells"], start=1):
        for output in cell.get("outputs", []):
            metadata = output.get("metadata", {})
            for claim in metadata.get("nclib_claims", []):
                claims.append(claim | {"page": page})
                if claim["expected"] not in (None, claim["verdict"]):
                    faults.append(
                        f"cell {number}: {claim['id']} was computed as "
                        f"'{claim['verdict']}', but the chapter says "
                        f"'{claim['expected']}'"
                    )
            solution = "solution" in cell["metadata"].get("tags", [])
            if solution and metadata.get("nclib_correct") is False:
                faults.append(f"cell {number}: the solution fails its own self-check")
    return claims, faults


def merge(claims: list[Row]) -> list[Row]:
    """One row per claim. One checked in several settings lists them as ``cases``."""
    groups: dict[str, list[Row]] = {}
    for claim in claims:
        groups.setdefault(claim["id"], []).append(
            {k: v for k, v in claim.items() if k != "expected"}
        )
    rows = []
    for cases in groups.values():
        row = {key: value for key, value in cases[0].items() if key != "case"}
        if len(cases) > 1 or cases[0].get("case"):
            labels = [shown(case) for case in cases]
            tally = ", ".join(f"{v} in {labels.count(v)}" for v in dict.fromkeys(labels))
            row.pop("label", None)
            row |= _overall(cases)
            row |= {
                "evidence": f"Of {count(len(cases), 'case')}: {tally}.",
                "slack": None,
                "cases": cases,
            }
        rows.append(row)
    return rows


def _overall(cases: list[Row]) -> Row:
    """Mixed only if decided cases disagree. Otherwise an open case leaves it open."""
    decided = {case["verdict"] for case in cases} - {"not checked"}
    if len(decided) > 1 or "mixed" in decided:
        return {"verdict": "mixed"}
    reasons = {shown(case) for case in cases} - decided
    if not reasons:
        return {"verdict": decided.pop()}
    label = {} if "not checked" in reasons else {"label": reasons.pop()}
    return {"verdict": "not checked"} | label


def shown(row: Row) -> str:
    """A row's verdict in the words that the reader sees."""
    return row.get("label") or row["verdict"]


def _read_page(app: Sphinx, doctree: nodes.document) -> None:
    """Note a chapter's verdicts, and where each function behind them can be read."""
    env: Any = app.env
    executed = Path(env.mystnb_config.output_folder, f"{env.docname}.ipynb")
    if not executed.exists():
        return
    claims, faults = read_claims(json.loads(executed.read_bytes()), f"{env.docname}.html")
    places = {}
    for claim in claims:
        for name in claim.get("code", []):
            find = source.address if "." in name else definitions.address
            places[name] = find(app, name)
            if places[name] is None:
                faults.append(
                    f"{claim['id']} names {name}, which is defined neither in a visible "
                    "cell of the lesson nor in the library"
                )
    for fault in faults:
        logger.warning(f"{env.docname}.ipynb, {fault}")
    env.metadata[env.docname] |= {"nclib_claims": claims, "nclib_places": places}


def _collect(app: Sphinx, env: Any) -> list[str]:
    pages = [env.metadata[name] for name in sorted(env.found_docs)]
    claims = [claim for page in pages for claim in page.get("nclib_claims", [])]
    env.nclib_claims = merge(claims)
    text = json.dumps(env.nclib_claims, indent=1)
    Path(app.outdir).mkdir(parents=True, exist_ok=True)
    Path(app.outdir, "claims.json").write_text(text, encoding="utf-8")
    return [name for name in env.found_docs if name.endswith("scoreboard")]


def _fill(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    env: Any = app.env
    writer = _Writer(app, docname)
    for node in list(doctree.findall(board)):
        # An empirical claim is one that a chapter checked on a named setting.
        empirical = node["part"] == "experiments"
        rows = [row for row in env.nclib_claims if ("cases" in row) == empirical]
        html = (
            "".join(map(writer.cases, rows)) if empirical else writer.table(rows, "result")
        )
        if rows:
            node.replace_self(nodes.raw("", html, format="html"))
        else:  # the section's words would be about nothing
            node.parent[1:] = [nodes.paragraph("", "These chapters give no such verdict.")]


def _link_boxes(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """End each verdict's box, in its chapter, with links to the code that computed it."""
    env: Any = app.env
    writer = _Writer(app, docname)
    rows = {c["anchor"]: c for row in env.nclib_claims for c in row.get("cases", [row])}
    for raw in doctree.findall(nodes.raw):
        box = re.fullmatch(
            r'(?s)(<div class="nc-verdict" id="(.*?)".*)</div>\s*', raw.astext()
        )
        if box and box[2] in rows:
            raw[:] = [nodes.Text(f"{box[1]}{writer.code(rows[box[2]])}</div>")]


class _Writer:
    """The HTML for verdicts, with links that work from the document ``docname``."""

    def __init__(self, app: Sphinx, docname: str):
        self.env, self.up = app.env, "../" * docname.count("/")
        self.on_site = app.builder.format == "html"  # print has no pages of source

    def cases(self, row: Row) -> str:
        summary = f"<strong>{escape(row['result'])}</strong> {_badge(row)} "
        summary += escape(row["evidence"]) + self.code(row)
        body = self.table(row["cases"], "case")
        return f'<details class="nc-cases"><summary>{summary}</summary>{body}</details>'

    def table(self, rows: list[Row], name: str) -> str:
        head = (name.title(), "Verdict", "Evidence")
        lines = ["".join(f"<th>{cell}</th>" for cell in head)]
        for row in rows:
            place = f"{self.up}{row['page']}#{row['anchor']}"
            link = f'<a href="{place}">{escape(row[name] or "")}</a>'
            evidence = escape(row["evidence"])
            if row["slack"]:
                evidence += f"<br><em>Tightness: {escape(row['slack'].rstrip('.'))}.</em>"
            if row.get("sensitivity"):
                evidence += f" <em>{escape(row['sensitivity'])}</em>"
            # Print leaves the rest to the verdict's own box, whose page the link gives.
            told = evidence + self.code(row) if self.on_site else escape(row["evidence"])
            cells = (link, _badge(row), told)
            lines.append("".join(f"<td>{cell}</td>" for cell in cells))
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        return f'<table class="table nc-scoreboard">{body}</table>'

    def code(self, row: Row) -> str:
        places = self.env.metadata[row["page"].removesuffix(".html")]["nclib_places"]
        links = [
            f'<a href="{self.up}{places[name]}"><code>{name.rpartition(".")[2]}</code></a>'
            if places[name] and (self.on_site or "." not in name)
            else f"<code>{escape(name)}</code>"
            for name in row.get("code", [])
        ]
        return f' <span class="nc-code">Code: {", ".join(links)}.</span>' if links else ""


def _badge(row: Row) -> str:
    kind = row["verdict"].replace(" ", "-")
    return f'<span class="nc-badge nc-{kind}">{escape(shown(row))}</span>'
