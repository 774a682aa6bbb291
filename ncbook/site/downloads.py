"""A Sphinx extension: a file that a chapter offers inside its link gets an address.

``page.offer_files`` puts the content in the link, so that it works in any notebook. On the
site that would make each page heavy, so the files go in ``_figures``.
"""

import base64
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from nclib import storage

LINK = re.compile(r'<a download="(\w+\.\w+)" href="data:[^;"]*;base64,([^"]*)"')


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-resolved", _move_out)
    return {"parallel_read_safe": True}


def _move_out(app: Sphinx, doctree: nodes.document, page: str) -> None:
    def move(link: re.Match[str]) -> str:
        storage.write_whole(
            Path(app.outdir, "_figures", link[1]), base64.b64decode(link[2])
        )
        return f'<a download href="{"../" * page.count("/")}_figures/{link[1]}"'

    for raw in doctree.findall(nodes.raw) if app.builder.format == "html" else ():
        raw[:] = [nodes.Text(LINK.sub(move, raw.astext()))]
