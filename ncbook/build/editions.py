"""What a build can make beside the site. Each goes in a folder that has its name."""

from typing import NamedTuple

from ncbook import pdf

SITE = "../html/"  # as an edition sees it from beside it; the site's own copy is inside it


class Edition(NamedTuple):
    """The words and the icon of the site's link to an edition, and the file it opens."""

    title: str
    icon: str
    file: str


EDITIONS = {
    "pdf": Edition("The PDF", "file-pdf", pdf.FILE),
    "slides": Edition("The slides", "chalkboard", "index.html"),
}
