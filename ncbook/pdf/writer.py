"""A Sphinx extension: the LaTeX for the printed book, in the terms of ``ncbook.sty``."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.writers.latex import LaTeXTranslator

import nclib
from ncbook.pdf import breaks, formulas, listing, tables
from ncbook.pdf.arrange import arrange
from ncbook.pdf.from_html import box
from ncbook.pdf.omit import ERRATA

ELEMENTS = {
    "papersize": "a4paper",
    "pointsize": "11pt",
    "extraclassoptions": "oneside",
    "polyglossia": "",
    "cmappkg": "",
    "fontpkg": "",
    "fncychap": "",
    "makeindex": "",
    "printindex": "",
    "geometry": r"\usepackage[hmargin=27mm,vmargin={20mm,24mm}]{geometry}",
    "extrapackages": r"\usepackage{titletoc}",
    "preamble": rf"\usepackage{{ncbook}}\def\ncversion{{{nclib.__version__}}}",
    "maketitle": r"\nctitlepage",
}
# Matplotlib brings these, so they need no installing and they match the figures.
FONTS = "Sans SansMono SansMono-Bold SansMono-Oblique SansMono-BoldOblique"
HEADINGS = ["chapter", "section", "subsection", "subsubsection", "paragraph"]
IN_EVERY_CHAPTER = {"Summary", "Notes", "Exercises"}  # so not in the contents
SHORT_TABLE = 12  # lines; a longer one may break between pages
NUMBERED = re.compile(
    r"(?i)\b(algorithm|chapter|corollary|equation|figure|lemma|line|rank|step|theorem)"
    r"\s(?=\(?\d)"
)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension. It does nothing unless the builder is LaTeX's."""
    app.add_node(box)
    app.connect("builder-inited", _choose_writer)
    app.connect("config-inited", _configure)
    app.connect("env-updated", _add_errata)
    app.connect("doctree-resolved", _prepare, priority=900)
    return {"parallel_read_safe": True}


def _choose_writer(app: Sphinx) -> None:
    # Not sooner: the site's theme styles its tables only if no translator is registered.
    if app.builder.format == "latex":
        app.set_translator("latex", Writer)


def _configure(app: Sphinx, config: Any) -> None:
    config.latex_elements = ELEMENTS | config.latex_elements
    config.latex_elements["preamble"] += rf"\def\ncclass{{{config.nclib_description}}}"
    config.latex_elements["preamble"] += r"\ncstudenttrue" * config.nclib_student
    config.latex_domain_indices = config.latex_use_xindy = False
    config.nb_mime_priority_overrides = [
        ("latex", "application/vnd.jupyter.widget-view+json", 1),
        ("latex", "text/html", 35),
    ]


def _add_errata(app: Sphinx, env: Any) -> None:
    """The errata are a second document, in which a link to the book is only its words."""
    if app.builder.format == "latex" and ERRATA in env.found_docs:
        note = (ERRATA, "errata.tex", env.titles[ERRATA].astext())
        app.config.latex_documents.append((*note, *app.config.latex_documents[0][3:]))


def _prepare(app: Sphinx, book: nodes.document, root: str) -> None:
    if app.builder.format != "latex":
        return
    import matplotlib

    app.config.numfig_format["figure"] = "%s"  # unused, but the builder parses it
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    files = [fonts / f"DejaVu{name}.ttf" for name in FONTS.split()]
    for file in [*files, Path(__file__).with_name("ncbook.sty")]:
        shutil.copyfile(file, app.outdir / file.name)
    arrange(app, book, root)


class Writer(LaTeXTranslator):
    """Sphinx's writer, but for headings, links, boxes, figures, formulas and tables."""

    depth = 0

    def astext(self) -> str:
        """Declare each unusual character, so that another font can stand in for it."""
        unusual = sorted({ord(c) for c in "".join(self.body) if ord(c) > 0xFF})
        self.elements["preamble"] += "".join(f"\n\\ncunusual{{{n}}}" for n in unusual)
        if self.document["docname"] == ERRATA:
            self.elements |= {"maketitle": r"\ncstandalone", "tableofcontents": ""}
        return super().astext()

    def inner(self, children: list[nodes.Node]) -> str:
        """The LaTeX for some nodes."""
        self.pushbody([])
        for child in children:
            child.walkabout(self)
        return "".join(self.popbody())

    def visit_start_of_file(self, node: nodes.Element) -> None:
        super().visit_start_of_file(node)
        self.body.append(f"\\typeout{{Source: {node['docname']}}}\n")

    def visit_section(self, node: nodes.Element) -> None:
        self.in_title = 1
        title = self.inner(node[0].children)
        self.in_title = 0
        if self.depth == 0:
            part, number = self.encode(node.get("part") or ""), node.get("number") or ""
            heading = f"\\ncchapter{{{part}}}{{{number}}}"
        else:
            star = "*" * (title in IN_EVERY_CHAPTER or not node.get("listed", True))
            heading = f"\\{HEADINGS[min(self.depth, len(HEADINGS) - 1)]}{star}"
            if any(isinstance(first, nodes.table) for first in node[1:2]):
                # A long table may start a new page, which would strand its heading.
                heading = r"\Needspace*{10\baselineskip}" + heading
        self.body.append(f"\n\n{heading}{{{title}}}{self.hypertarget_to(node)}\n")
        self.depth += 1
        self.body.append(self.inner(node[1:]))
        self.depth -= 1
        raise nodes.SkipNode

    def visit_reference(self, node: nodes.Element) -> None:
        """A link also says where it leads, for those who read on paper."""
        uri = node.get("refuri") or f"#{node.get('refid', '')}"
        address = uri.partition("://")[2]
        if address and address not in node.astext() and not self.in_title:
            link = f"\\sphinxhref{{{self.encode_uri(uri)}}}{{{self.inner(node.children)}}}"
            self.body.append(f"{link}\\ncaddress{{{self.encode_uri(address)}}}")
            raise nodes.SkipNode
        if uri[0] not in "#%" or uri == "#" or self.in_title:
            return super().visit_reference(node)
        page, _, anchor = uri.lstrip("%").partition("#")
        label = self.idescape(f"{page or self.curfilestack[-1]}:{anchor or ':doc'}")
        command = "\\nclink"
        # A chapter's first page would be the wrong page for something in its middle.
        number = self.builder.env.toc_secnumbers.get(page, {}).get("")
        if number and not anchor and not re.search("(?i)chapter", node.astext()):
            command = f"\\ncchapterlink{{{number[0]}}}"
        self.body.append(f"{command}{{{label}}}{{{self.inner(node.children)}}}")
        raise nodes.SkipNode

    def visit_box(self, node: nodes.Element) -> None:
        children, title, see = list(node.children), "", ""
        if children and isinstance(children[0], nodes.rubric):
            title = self.inner(children.pop(0).children)
        if node.get("see"):
            see = f"\\ncsee{{{node['see'][0]}}}{{{self.idescape(node['see'][1])}}}"
        labels = self.hypertarget_to(node, anchor=True)
        if "label" in node:
            labels += self.hypertarget(node["label"], withdoc=False, anchor=False)
        name, argument = f"nc{node['kind']}", node.get("colour", title + see)
        self.no_latex_floats += node["kind"] != "solution"
        body = self.inner(children).strip()
        self.no_latex_floats -= node["kind"] != "solution"
        self.body.append(
            f"\n\n\\begin{{{name}}}{{{argument}}}{{{labels}}}{body}\n\\end{{{name}}}\n"
        )
        self.depart_container(node)
        raise nodes.SkipNode

    def visit_container(self, node: nodes.Element) -> None:
        if node["ids"]:
            self.body.append(self.hypertarget_to(node, anchor=True))

    def depart_container(self, node: nodes.Element) -> None:
        if breaks.holds_on(node):
            self.body.append("\\nchold\n")

    def depart_paragraph(self, node: nodes.Element) -> None:
        super().depart_paragraph(node)
        self.depart_container(node)

    def visit_literal_block(self, node: nodes.Element) -> None:
        text = node.astext().strip("\n").expandtabs()
        python = node.get("language") in ("python", "ipython3")
        rows = listing.coloured(text, python)
        pieces = []
        for piece in listing.pieces(text, python):
            ids = [id for id, k in node.get("anchors", {}).items() if k in piece]
            lines = "".join(f"\\ncline{{{row}}}%\n" for k in piece for row in rows[k])
            above = "\\ncpad" * (piece.start == 0)
            below = "\\ncpad" * (piece.stop == len(rows))
            labels = "".join(map(self.hypertarget, ids))
            pieces.append(f"\\ncpiece{{{labels}}}{{{above}{lines}{below}}}")
        name = "ncoutput" if "output" in node["classes"] else "nccode"
        body = "\\ncbreak\n".join(pieces)
        self.body.append(f"\n\\begin{{{name}}}{body}\\end{{{name}}}\n")
        raise nodes.SkipNode

    def visit_Text(self, node: nodes.Text) -> None:
        text = self.encode(node.astext())
        self.body.append(text if self.in_title else NUMBERED.sub(r"\1~", text))

    def visit_figure(self, node: nodes.Element) -> None:
        """A figure floats, unless it is in a box."""
        image, caption = node.next_node(nodes.image), node.next_node(nodes.caption)
        file = self.builder.images.get(image["uri"], image["uri"])
        text = self.inner(caption.children) if caption else ""
        command = "\\ncfixedfigure" if self.no_latex_floats else "\\ncfigure"
        self.body.append(f"\n\n{command}{{{file}}}{{{text}}}\n")
        raise nodes.SkipNode

    def visit_math_block(self, node: nodes.Element) -> None:
        tex = re.sub(r"\n\s*\n", "\n", node.astext().strip())
        tags = re.findall(r"\\tag\*?\{[^{}]*\}", tex)
        if node.get("nowrap") or re.match(r"\\begin\{(align|gather|multline)\*?\}", tex):
            self.body.append(f"\n{tex}\n")
        elif len(tags) > 1:
            tex = re.sub(r"\\(begin|end)\{aligned\}", "", tex).strip()
            self.body.append(f"\n\\begin{{align*}}{tex}\\end{{align*}}\n")
        else:
            tag = "".join(tags)
            tex = tex.replace(tag, "")
            if node.get("label"):
                label = f"equation:{node['docname']}:{node['label']}"
                tag = f"\\tag{{{node['number']}}}\\label{{{label}}}"
            if self.body and self.body[-1] == "\n":  # the formula continues its paragraph
                self.body.pop()
            whole = "" if _speaks_of_lines(node) else formulas.one_line(tex)
            self.body.append(f"\n\\ncdisplay{{{tex}}}{{{whole}}}{{{tag}}}\n")
        raise nodes.SkipNode

    def visit_table(self, node: nodes.Element) -> None:
        rows = list(node.findall(nodes.row))
        head = [row for row in rows if isinstance(row.parent, nodes.thead)]
        body = rows[len(head) :]
        if any(row.children for row in rows):
            layout = tables.lay_out(head, body)
            long = layout.lines > SHORT_TABLE and not self.no_latex_floats
            wrapped = layout.lines > 1.5 * len(rows)
            ends = {0, len(body) - 2}  # no row is left alone on a page
            parts = [
                f"{tables.LINE / layout.width:.3f}",
                "".join(layout.columns),
                "".join(self._row(row, r"\bfseries ", 2.6) for row in head),
                "".join(
                    self._row(row, "", 5 if wrapped else 2.6, hold=k in ends)
                    for k, row in enumerate(body)
                ),
            ]
            command = "\\nclongtable" if long else "\\nctable"
            self.body.append(f"\n\n{command}{{{'}{'.join(parts)}}}\n")
        raise nodes.SkipNode

    def _row(self, row: nodes.row, font: str, gap: float, hold: bool = False) -> str:
        cells = []
        for cell in row.children:
            lines = [self.inner(paragraph.children) for paragraph in cell.children]
            text = f"\\leavevmode {font}" + "\\ncnewline ".join(lines)
            span = tables.span(cell)
            cells.append(text if span == 1 else f"\\multicolumn{{{span}}}{{c}}{{{text}}}")
        return " & ".join(cells) + f"\\ncrow{{{'*' * hold}}}{{{gap}}}\n"


def _speaks_of_lines(formula: nodes.Element) -> bool:
    """Whether the words around a formula may point to one of its lines."""
    k = formula.parent.index(formula)
    near = " ".join(node.astext() for node in formula.parent[max(k - 1, 0) : k + 2])
    return bool(re.search(r"\b(first|second|third|last|each|next) line", near))
