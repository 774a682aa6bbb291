"""Seeded families of files: plain matrices read as they stand, and no layout is misread."""

import itertools
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from nclib import read_matrix
from tests.support.reading import advice, follow

SHAPES = [(1, 1), (1, 7), (7, 1), (2, 2), (3, 3), (4, 4), (6, 6), (5, 9), (12, 5), (25, 25)]


def gaps(m, n):
    return np.abs(np.arange(m)[:, None] - np.arange(n))


def points(rng, m, n):
    x = np.sort(rng.uniform(0, 5, max(m, n)))
    return np.abs(x[:m, None] - x[:n])


def low_rank(rng, m, n):
    return rng.gamma(2, size=(m, 2)) @ rng.gamma(2, size=(2, n))


def sorted_edges(rng, m, n):
    M = rng.uniform(size=(m, n))
    M[0], M[:, 0] = np.sort(M[0]), np.sort(M[:, 0])
    return M


PLAIN = {
    "gaps": lambda rng, m, n: gaps(m, n),
    "squared gaps": lambda rng, m, n: gaps(m, n) ** 2,
    "distances": points,
    "distances between grids": lambda rng, m, n: np.abs(
        np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)
    ),
    "Gaussian kernel": lambda rng, m, n: np.exp(-0.4 * gaps(m, n) ** 2),
    "Laplace kernel": lambda rng, m, n: np.exp(-points(rng, m, n)),
    "autoregression": lambda rng, m, n: 0.5 ** gaps(m, n),
    "Brownian kernel": lambda rng, m, n: np.minimum(*np.indices((m, n))) + 1,
    "Toeplitz": lambda rng, m, n: linalg.toeplitz(rng.integers(0, 9, m), np.arange(n)),
    "circulant": lambda rng, m, n: linalg.circulant(np.arange(n)),
    "Hankel": lambda rng, m, n: np.indices((m, n)).sum(axis=0),
    "Hilbert": lambda rng, m, n: 1 / (1 + np.indices((m, n)).sum(axis=0)),
    "Pascal": lambda rng, m, n: linalg.pascal(min(n, 12)),
    "identity": lambda rng, m, n: np.eye(m, n),
    "triangle": lambda rng, m, n: np.tri(m, n),
    "Vandermonde": lambda rng, m, n: np.vander(np.linspace(0, 2, m), n),
    "whole Vandermonde": lambda rng, m, n: np.vander(np.arange(1, m + 1), min(n, 6), True),
    "times table": lambda rng, m, n: np.outer(np.arange(1, m + 1), np.arange(1, n + 1)),
    "counting": lambda rng, m, n: np.arange(m * n).reshape(m, n),
    "low rank": low_rank,
    "noise": lambda rng, m, n: rng.normal(size=(m, n)),
    "counts": lambda rng, m, n: rng.poisson(5 * low_rank(rng, m, n)),
    "ratings": lambda rng, m, n: rng.integers(1, 6, (m, n)),
    "binary": lambda rng, m, n: rng.integers(0, 2, (m, n)),
    "sorted edges": sorted_edges,
    "rising both ways": lambda rng, m, n: low_rank(rng, m, n).cumsum(0).cumsum(1),
}
BARE_WRITERS = [
    np.savetxt,
    lambda path, M: np.savetxt(path, M, "%.4f"),
    lambda path, M: np.savetxt(path, M, "%g", ",", header="run 7", footer="end"),
    lambda path, M: np.savetxt(path, M, "%12.2f", "\t"),
    lambda path, M: pd.DataFrame(M).to_csv(path, header=False, index=False),
]


@pytest.mark.parametrize("kind", PLAIN)
def test_plain_matrices_read_as_they_stand(tmp_path, kind):
    rng, path = np.random.default_rng(0), tmp_path / "m.txt"
    for shape, write in itertools.product(SHAPES, BARE_WRITERS):
        write(path, PLAIN[kind](rng, *shape))
        expected = np.loadtxt(path.read_text().replace(",", " ").splitlines(), ndmin=2)
        assert_array_equal(read_matrix(path), expected)


def named(M):
    return pd.DataFrame(M).add_prefix("c").add_prefix("r", axis=0)


def as_r_writes(path, M, mark, corner):
    header = corner + [f'"V{k + 1}"' for k in range(M.shape[1])]
    rows = [[f'"{k + 1}"', *map(str, row)] for k, row in enumerate(M)]
    path.write_text("".join(mark.join(row) + "\n" for row in [header, *rows]))


NAMING_WRITERS = [
    lambda path, M: pd.DataFrame(M).to_csv(path),
    lambda path, M: named(M).to_csv(path),
    lambda path, M: named(M).to_csv(path, index=False),
    lambda path, M: named(M).to_csv(path, index_label="gene", sep="\t"),
    lambda path, M: named(M).to_csv(path, sep=";", decimal=",", float_format="%.17g"),
    lambda path, M: as_r_writes(path, M, ",", ['""']),
    lambda path, M: as_r_writes(path, M, " ", []),
    lambda path, M: pd.DataFrame(
        M, [*"ABCDEFGHIJKL"][: len(M)], range(1, M.shape[1] + 1)
    ).to_csv(path),
]


@pytest.mark.parametrize("kind", PLAIN)
def test_named_matrices_need_no_option(tmp_path, kind):
    rng, path = np.random.default_rng(0), tmp_path / "m.txt"
    for shape, write in itertools.product(
        [(3, 3), (6, 6), (5, 9), (12, 5)], NAMING_WRITERS
    ):
        write(path, M := PLAIN[kind](rng, *shape))
        assert_array_equal(read_matrix(path), M)


@pytest.mark.parametrize("kind", ["gaps", "identity", "Pascal", "ratings", "noise"])
@pytest.mark.parametrize("edge, option", [("index", "header"), ("header", "labels")])
def test_the_numbering_of_pandas_on_one_edge_is_asked_about(tmp_path, kind, edge, option):
    M = PLAIN[kind](np.random.default_rng(0), 6, 6)
    pd.DataFrame(M).to_csv(tmp_path / "m.csv", **{edge: False})
    values, options = follow(tmp_path / "m.csv")
    assert options == {option: True}
    assert_array_equal(values, M)


ABOVE = [
    [],
    [["Yields by plot"]],
    [["Trial of 2024"], []],
    [["# rig 7"]],
    [["Reader:", "Model 12"], ["Date:", "2026-03-04"], ["Wavelength:", "450"], []],
    [["Operator", "Kim"], ["Gain", "25"], ["Temperature", "22.4"]],
    [["Filters:", "450", "620"], []],
]
BELOW = [[], [["End of data"]], [[], ["Exported on", "2026-03-04"]], [["Gain", "25"]]]
LABELS = [
    None,
    [f"g{k}" for k in range(9)],
    ["oak", "ash", "elm", "fir", "yew", "box", "bay", "fig", "lime"],
]


def layout(rng):
    """A matrix, the rows of its table, and the rows above and below that."""
    m, n = rng.integers(5, 10, 2)
    M = rng.uniform(1, 99, (m, n)).round(rng.choice([0, 2]))
    labels = LABELS[rng.integers(3)]
    rows = [[f"{x:g}" for x in row] for row in M]
    if rng.random() < 0.3:
        M[2, 3], rows[2][3] = np.nan, str(rng.choice(["NA", "lost", "<0.1"]))
    if rng.random() < 0.2 and labels:
        rows.append([f"{x:.2f}" for x in np.nanmean(M, axis=0)])
        labels = [*labels[:m], "Mean"]
    names = [[], [f"t{k}" for k in range(n)], range(1, n + 1), range(400, 400 + 10 * n, 10)]
    header = [str(name) for name in names[rng.integers(4)]]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows)]
        header = header and [str(rng.choice(["", "plot"])), *header]
    above = ABOVE[rng.integers(len(ABOVE))] + [header] * bool(header)
    return M, above, rows, BELOW[rng.integers(len(BELOW))]


def write(path, rng, rows):
    mark, width = rng.choice([*",;\t "]), max(map(len, rows)) * rng.integers(2)
    lines = [mark.join(row + [""] * (width - len(row))) for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("seed", range(3))
def test_layouts_are_read_rightly_after_one_step_at_most(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        M, above, rows, below = layout(rng)
        path = write(tmp_path / "t.csv", rng, above + rows + below)
        assert_array_equal(follow(path)[0], M, path.read_text())


DAMAGE = {
    "run together": lambda row: [*row[:-3], "-".join(row[-3:])],
    "cut short": lambda row: row[:3],
    "first cell lost": lambda row: row[1:],
    "a cell too many": lambda row: [*row, "5"],
    "another delimiter": lambda row: ["|".join(row)],
    "a unit": lambda row: [*row[:-1], row[-1] + "mg"],
    "flagged": lambda row: [row[0], *(cell + "*" for cell in row[1:])],
}


@pytest.mark.parametrize("end", ["first", "last"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_line_is_neither_dropped_nor_advised_away(tmp_path, damage, end):
    rng = np.random.default_rng(0)
    for _ in range(40):
        M, above, rows, below = layout(rng)
        k, mark = 0 if end == "first" else len(M) - 1, rng.choice([*",\t "])
        rows[k] = DAMAGE[damage]([re.sub(r"^\d+$", r"\g<0>.0", x) for x in rows[k]])
        text = "".join(mark.join(row) + "\n" for row in above + rows + below)
        (tmp_path / "t.csv").write_text(text)
        with pytest.raises(
            ValueError, match=f"row {len(above) + k + 1}\\b.*Correct the file"
        ):
            read_matrix(tmp_path / "t.csv")


@pytest.mark.parametrize("rows", [["s1", "s2", "s3"], [4, 9, 11, 30]])
@pytest.mark.parametrize("columns", [["B", "A"], [1, 2, 3]])
def test_a_list_says_how_to_pivot_it(tmp_path, rows, columns):
    M = np.random.default_rng(0).uniform(size=(len(rows), len(columns))).round(2)
    frame = pd.DataFrame(M, rows, columns).stack().reset_index()
    frame.to_csv(tmp_path / "a.csv", index=False, header=["sample", "drug", "response"])
    with pytest.raises(ValueError, match="list with one cell to a line") as refusal:
        read_matrix(tmp_path / "a.csv")
    assert not advice(refusal.value)
    code = re.search("`(.*)`", str(refusal.value))[1]
    assert_array_equal(eval(code, {"frame": pd.read_csv(tmp_path / "a.csv")}), M)


@pytest.mark.parametrize("name", ["average score", "Mean accuracy", "Keskiarvo"])
@pytest.mark.parametrize("place", [0, 1, 5])
@pytest.mark.parametrize("turned", [False, True])
def test_an_average_is_found_wherever_it_stands(tmp_path, name, place, turned):
    frame = named(np.random.default_rng(0).uniform(40, 90, (6, 5)).round(1))
    M, averaged = frame.to_numpy(), frame.iloc[:, place % 5 :]
    frame.insert(place, name, averaged.mean(axis=1).round(2))
    (frame.T if turned else frame).to_csv(tmp_path / "a.csv")
    values, options = follow(tmp_path / "a.csv")
    assert options == {"keep_summaries": False}
    assert_array_equal(values, M.T if turned else M)


def test_real_tables_read_as_they_stand():
    folder = os.environ.get("NCLIB_DATA_DIR", "absent")
    paths = [p for part in ("tables", "matrices") for p in Path(folder, part).glob("*.csv")]
    if not paths:
        pytest.skip("needs the tables in NCLIB_DATA_DIR")
    for path in paths:
        assert_allclose(read_matrix(path), np.genfromtxt(path, delimiter=","))
