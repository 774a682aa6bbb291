"""Programs read ``claims.json``. ``stored`` has the first release's, for chapter 5."""

import json
from pathlib import Path

import pytest


@pytest.mark.built
def test_the_first_format_and_its_ids_are_kept(site):
    today = {row["id"]: row for row in json.loads((site / "claims.json").read_bytes())}
    for row in json.loads((Path(__file__).parent / "stored" / "claims.json").read_bytes()):
        now = today[row["id"]]
        assert (now["verdict"], now["page"]) == (row["verdict"], row["page"])
        assert all(type(now[key]) is type(value) for key, value in row.items())
