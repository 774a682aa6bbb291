"""A Sphinx extension: a chapter has the number in its file's name, whichever are built."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("env-get-updated", _renumber, priority=900)  # after Sphinx has counted
    return {"parallel_read_safe": True}


def _renumber(app: Sphinx, env: Any) -> list[str]:
    for page, sections in env.toc_secnumbers.items():
        if prefix := re.match(r"notebooks/(\d+)_", page):
            number = int(prefix[1])
            sections[""] = (number,)
            for title in (env.titles[page], env.tocs[page].next_node(nodes.reference)):
                title["secnumber"] = [number]
            for boxes in env.toc_fignumbers.get(page, {}).values():
                boxes.update({id: (number, old[-1]) for id, old in boxes.items()})
    return []
