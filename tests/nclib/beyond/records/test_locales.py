"""The measurements file in a spreadsheet whose decimal mark is not the file's."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

from nclib import Measurements, TwoCostModel
from nclib.beyond.records.numerals import spell

pytestmark = pytest.mark.filterwarnings("error")
HEAD = (
    "kind,row,column,value\nversion,,,1\nrows,,,9\ncolumns,,,9\nentry_cost,,,1.0\n"
    "column_cost,,,2.0\nsigma_e,,,0.05\nsigma_c,,,0.2\n"
)


def old_file(path, *values, head=HEAD):
    cells = (f'"{value}"' if "," in str(value) else value for value in values)
    lines = (f"entry,1,{k + 1},{cell}\n" for k, cell in enumerate(cells))
    path.write_text(head + "".join(lines))
    return path


def values_in(path):
    return Measurements.load(path).to_frame()["value"].tolist()


def through_a_spreadsheet(path, digits="3"):
    """As LibreOffice does in a German locale: a point before three digits is dropped.

    With ``digits="3,"`` it is one that takes any longer group for thousands too.
    """
    grouped = rf"(?m)(?<=,)(-?\d+)\.(\d{{{digits}}})(?=(e-?\d+)?$)"
    path.write_text(re.sub(grouped, lambda x: str(int(x[1] + x[2])), path.read_text()))


@pytest.fixture
def path(tmp_path: Path):
    return tmp_path / "lab.csv"


@pytest.mark.parametrize("mark", ".,")
def test_every_number_is_spelt_exactly_and_never_with_three_decimals(mark):
    rng = np.random.default_rng(0)
    numbers = [0.125, -0.005, 1234.567, 1.125e-300, 4.125e40, 1e-3, 4125.0]
    numbers += [round(rng.normal() * 10 ** rng.integers(5), k % 6) for k in range(600)]
    for x in map(float, numbers):
        written = spell(x, mark)
        assert float(written.replace(mark, ".")) == x
        assert not re.search(r"[.,]\d{3}(?!\d)", written)


def test_a_new_file_comes_back_unchanged(path):
    model = TwoCostModel(1.125, 12.375, 0.005, 0.125)
    measured, values = Measurements((9, 9), model), [4.125, 3.97, -0.875, 1234.567]
    measured.add_entries([0] * 4, range(4), values)
    measured.save(path)
    through_a_spreadsheet(path)
    assert values_in(path) == values and Measurements.load(path).model == model

    through_a_spreadsheet(path, digits="3,")
    with pytest.raises(ValueError, match="line 2: the version, 1.0000, has become 10000"):
        Measurements.load(path)


def test_three_decimals_that_a_save_has_left_are_doubted_if_they_lose_their_mark(path):
    understood = HEAD.replace(".0\n", "\n")
    Measurements.load(old_file(path, 4.125, 3.97, head=understood)).save(path)
    assert "entry,1,1,4.125\n" in path.read_text()
    through_a_spreadsheet(path)
    with pytest.raises(ValueError, match="4125 may have lost"):
        Measurements.load(path)


@pytest.mark.parametrize(
    "values",
    [
        [4.125, 3.97, 4.31, 4.5, 3.875],
        [-4.125, 3.97],
        [0.125, 0.5, 1.875, 0.25],
        [1234.567, 998.2, 1100.25],
        np.random.default_rng(0).normal(5, 1, 9).round(3).tolist() + [4.5],
    ],
)
def test_values_that_lost_their_mark_are_doubted_and_the_advice_restores_them(path, values):
    head = HEAD.replace("columns,,,9", "columns,,,10")
    through_a_spreadsheet(old_file(path, *values, head=head))
    with pytest.raises(ValueError, match=r"line \d+: .* may have lost its decimal mark"):
        Measurements.load(path)
    for _ in values:
        try:
            Measurements.load(path)
        except ValueError as doubt:
            number, advice = re.search(
                r"line (\d+):.* Write (\S+) if so", str(doubt)
            ).groups()
            rows = list(csv.reader(io.StringIO(path.read_text())))
            rows[int(number) - 1][3] = advice
            path.write_text("".join(",".join(row) + "\n" for row in rows))
    assert values_in(path) == values


def test_a_setting_that_lost_its_mark_is_doubted(path):
    through_a_spreadsheet(old_file(path, 1.5, head=HEAD.replace("0.2\n", "0.125\n")))
    with pytest.raises(ValueError, match="line 8: 125 may have lost .* Write 0.1250 if so"):
        Measurements.load(path)


@pytest.mark.parametrize(
    "values, head",
    [
        (["4125", "3970.5", "4310"], HEAD),  # all are large
        (["3", "17.0", "4125"], HEAD),  # counts
        (["0.5", "340.5", "4125"], HEAD),  # a wide range
        (["3.97", "4125.0"], HEAD),  # confirmed
        (["3.975", "4125"], HEAD),  # three decimals have survived
        (["3.97", "4125"], HEAD.replace(".0\n", "\n")),  # the spreadsheet knew the point
    ],
)
def test_large_whole_numbers_are_otherwise_believed(path, values, head):
    assert values_in(old_file(path, *values, head=head)) == list(map(float, values))


def test_values_typed_with_commas_are_read_beside_ours_with_points(path):
    assert values_in(old_file(path, "4.1250", "4,5", "4,125")) == [4.125, 4.5, 4.125]
    with pytest.raises(
        ValueError, match="line 10: 4,125 may .* Write 4.1250, or else 4125.0"
    ):
        Measurements.load(old_file(path, "4.1250", "4,125"))


def test_a_value_typed_with_a_comma_does_not_vouch_for_ours(path):
    path.write_text(HEAD.replace(",", ";") + "entry;1;1;4125\nentry;1;2;3,975\n")
    with pytest.raises(ValueError, match="line 9: 4125 may have lost"):
        Measurements.load(path)


@pytest.mark.parametrize("values", [["0.5", "20"], ["0.5", "125"], ["2.5", "4120"]])
def test_only_a_person_can_confirm_a_doubted_number(path, values):
    measured = Measurements.load(old_file(path, values[0]))
    before = old_file(path, *values).read_bytes()
    for attempt in Measurements.load, measured.save, Measurements.load:
        with pytest.raises(
            (ValueError, OSError), match=f"line 10: .* {values[1]}.0 if not"
        ):
            attempt(path)
    assert path.read_bytes() == before
    path.write_bytes(before.rstrip() + b".0")
    assert values_in(path) == list(map(float, values))


def test_a_higher_version_raises_no_doubt_about_whole_settings(path):
    head = HEAD.replace(".0\n", "\n").replace("0.2\n", "2\n")
    old_file(path, head=head)
    model = Measurements.load(path).model
    Measurements.from_table(np.ones((9, 9)), model).save(path)
    assert Measurements.load(path).model == model
