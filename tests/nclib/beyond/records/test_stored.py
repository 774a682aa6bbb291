"""A measurements file of every version opens whole, and can be gone on with.

Each ``stored/version_N.csv`` was written by the code that introduced that version: an
instrument's run, and an order that was then partly filled in as by hand. The JSON file
beside it is what that code loaded from it. Never write them again with later code.
"""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import nclib
from nclib.beyond.records.file_format import VERSION, parse

STORED = Path(__file__).with_name("stored")
pytestmark = [
    pytest.mark.parametrize("version", range(1, VERSION + 1)),
    pytest.mark.filterwarnings("error::UserWarning"),
]


@pytest.fixture
def path(tmp_path, version):
    return shutil.copyfile(STORED / f"version_{version}.csv", tmp_path / "lab.csv")


@pytest.fixture
def expected(version):
    return json.loads((STORED / f"version_{version}.json").read_bytes())


def seen(path):
    found = nclib.Measurements.load(path)
    return {
        "shape": list(found.shape),
        "model": repr(found.model),
        "row_names": found.row_names,
        "column_names": found.column_names,
        "cost": found.cost,
        "waiting": found.waiting,
        "skipped": np.transpose(found.skipped).tolist(),
        "readings": found.to_frame().values.tolist(),
    }


def test_it_opens_whole_and_is_left_as_it_is(path, version, expected):
    content = path.read_bytes()
    assert parse(content).version == version
    assert seen(path) == expected
    assert path.read_bytes() == content


@pytest.mark.parametrize("name", ["lab.csv", "copy.csv"])
def test_a_save_keeps_the_readings_the_note_and_the_version(path, version, expected, name):
    saved = path.with_name(name)
    nclib.Measurements.load(path).save(saved)
    assert seen(saved) == expected
    assert b"cracked" in saved.read_bytes()
    assert parse(saved.read_bytes()).version == version


def test_an_instrument_resumes_it(path, expected):
    model = nclib.Measurements.load(path).model
    rig = SimpleNamespace(shape=(6, 4), columns=None, entries=lambda i, j: [7.5])
    oracle = nclib.Oracle.from_instrument(rig, model, 99, path=path)
    assert oracle.columns([1, 1]).tolist() == [[k + 0.125] * 2 for k in range(6)]
    assert oracle.spent == expected["cost"]

    oracle.entries(3, 3)
    after = seen(path)
    assert after["cost"] == oracle.spent == pytest.approx(expected["cost"] + 1)
    assert after["waiting"] == expected["waiting"]
    assert sorted(after["readings"]) == sorted(
        [*expected["readings"], ["entry", 3, 3, 7.5]]
    )


def test_one_that_a_kill_left_half_overwritten_is_read_from_its_spare(path, expected):
    content, spare = path.read_bytes(), path.with_name(".lab.csv.spare")
    spare.write_bytes(content)
    path.write_bytes(content[: len(content) // 2] + b"\0")
    assert seen(path) == expected
    nclib.Measurements.load(path).save(path)
    assert seen(path) == expected and not spare.exists()
