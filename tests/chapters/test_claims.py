"""Programs read ``claims.json``. ``stored`` has the first release's, for chapter 5."""

import json
from html import escape
from pathlib import Path

import pytest


@pytest.mark.built
def test_the_first_format_and_its_ids_are_kept(site):
    today = {row["id"]: row for row in json.loads((site / "claims.json").read_bytes())}
    for row in json.loads((Path(__file__).parent / "stored" / "claims.json").read_bytes()):
        now = today[row["id"]]
        assert (now["verdict"], now["page"]) == (row["verdict"], row["page"])
        assert all(type(now[key]) is type(value) for key, value in row.items())


@pytest.mark.built
def test_every_bound_that_holds_could_have_caught_a_factor_of_five(site):
    rows = json.loads((site / "claims.json").read_bytes())
    board = (site / "book" / "scoreboard.html").read_text(encoding="utf-8")
    bounds = [row for row in rows if row["verdict"] == "holds" and "cases" not in row]
    assert len(bounds) >= 19 and all("catches" in row for row in rows)
    for row in bounds:
        assert 0.999 < row["catches"] <= 5, row["id"]
        assert escape(row["sensitivity"]) in board
