"""Just enough BibTeX to cite by author and year without the book's tools."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

ENTRY = re.compile(r"^\s*@\w+\s*\{\s*([^\s,=]+)\s*,", re.M)
FIELD = re.compile(r"[\s,]*([\w-]+)\s*=\s*")
ACCENT = re.compile(r"\\([`'^\"~=.]|[cvuHr](?![a-zA-Z]))\s*\{?\\?([a-zA-Z])")
MARKS = dict(
    zip(
        "`'^\"~=.cvuHr",
        "\u0300\u0301\u0302\u0308\u0303\u0304\u0307\u0327\u030c\u0306\u030b\u030a",
    )
)
LETTERS = {"ss": "ß", "o": "ø", "O": "Ø", "l": "ł", "L": "Ł", "ae": "æ", "aa": "å"}
VENUES = ("journal", "booktitle", "publisher", "institution", "school", "howpublished")


@dataclass(frozen=True)
class Work:
    """One entry of the bibliography, with its fields as BibTeX has them."""

    fields: dict[str, str]

    def __getitem__(self, name: str) -> str:
        return _from_tex(self.fields.get(name, ""))

    def names(self) -> list[tuple[str, str]]:
        """The given name and surname of each author."""
        people = self.fields.get("author") or self.fields.get("editor") or ""
        names = []
        for person in re.split(r"\s+and\s+(?![^{]*\})", people.strip()):
            if person.startswith("{") and _braced(person, 0) == len(person):
                given, surname = "", person
            elif "," in person:
                surname, _, given = person.partition(",")
            else:
                given, _, surname = person.rpartition(" ")
            names.append((_from_tex(given), _from_tex(surname)))
        return names

    def authors(self) -> str:
        """``Hu``, ``Hu and Gittens`` or ``Hu et al.``"""
        surnames = [surname for _, surname in self.names()]
        if len(surnames) > 2 or surnames[-1] == "others":
            return f"{surnames[0]} et al."
        return " and ".join(surnames)

    def reference(self) -> str:
        """The work's line in a list of references, in Markdown."""
        people = ", ".join(" ".join(name).strip() for name in self.names())
        venue = next((f"*{self[name]}*" for name in VENUES if self[name]), "")
        where = ", ".join(filter(None, [venue, self["volume"], self["pages"]]))
        doi, url = self.fields.get("doi"), self.fields.get("url")
        address = f"https://doi.org/{doi}" if doi else url or ""
        eprint = f"arXiv:{self['eprint']}" if self["eprint"] else ""
        parts = [f"{people} ({self['year']})", self["title"], where, eprint, self["note"]]
        line = " ".join(p if p[-1] in ".?!" else f"{p}." for p in parts if p)
        return line + (" <{}>".format(address.replace("\\", "")) if address else "")


def read_bibliography(path: Path) -> dict[str, Work]:
    """The entries of a BibTeX file, by key."""
    text = path.read_text(encoding="utf-8")
    works = {}
    for entry in ENTRY.finditer(text):
        fields, end = {}, entry.end()
        while field := FIELD.match(text, end):
            start = field.end()
            if text[start] == "{":
                end = _braced(text, start)
                value = text[start + 1 : end - 1]
            else:
                bare = re.match(r'"((?:\\.|[^"])*)"|([\w.-]*)', text[start:])
                assert bare
                end, value = start + bare.end(), bare[1] or bare[2] or ""
            fields[field[1].lower()] = " ".join(value.split())
        works[entry[1]] = Work(fields)
    return works


def _braced(text: str, start: int) -> int:
    """The position just past the brace that closes the one at ``start``."""
    depth = 0
    for k in range(start, len(text)):
        depth += (text[k] == "{") - (text[k] == "}")
        if depth == 0:
            return k + 1
    raise ValueError(f"the bibliography never closes {text[start : start + 30]!r}")


def _from_tex(text: str) -> str:
    pieces = re.split(r"(\$[^$]*\$)", text)
    for k in range(0, len(pieces), 2):
        piece = ACCENT.sub(lambda m: m[2] + MARKS[m[1]], pieces[k])
        piece = re.sub(r"\\([a-zA-Z]+) ?", lambda m: LETTERS.get(m[1], ""), piece)
        piece = piece.replace("---", "—").replace("--", "–").replace("~", " ")
        pieces[k] = re.sub(r"[{}\\]", "", piece)
    return unicodedata.normalize("NFC", "".join(pieces)).strip()
