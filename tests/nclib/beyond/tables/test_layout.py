"""Never a silent misread: data is not dropped, and headings and summaries are not kept.

A case marked with options must be refused with just those as its first advice, and must
then read rightly with them. A case without any must read rightly as it is.
"""

import csv
import io
import re
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nclib.beyond.tables import read_matrix, read_table
from tests.support.reading import follow

nan = np.nan
A = [[5.13, 4.87, 5.64, 5.1], [6.3, 5.95, 4.3, 3.73], [2.67, 4.78, 3.75, 4.27]]
COUNTS = [[12, 1840, 33, 7], [2250, 14, 905, 61], [48, 310, 5, 1977], [3, 77, 2400, 18]]
RISING = [[2.5, 10.1, 48.7, 91.3], [1.2, 22.6, 63.4, 97.9], [4.4, 15.8, 35.1, 80.2]]
GRID = [(i, j) for j in (3, 1, 4, 2, 5) for i in (2, 5, 1, 4, 3)]
PLOTS = np.random.default_rng(0).uniform(2, 9, (len(GRID), 2)).round(2).tolist()
HEAD = "name,a,b,c,d\n"


def lines(values, labels=None):
    labels = [""] * len(values) if labels is None else [f"{x}," for x in labels]
    return "".join(f"{x}{','.join(map(str, row))}\n" for x, row in zip(labels, values))


def labelled(values):
    return lines(values, [f"g{k}" for k in range(len(values))])


BARE, BODY = lines(A), labelled(A)
HOLE = [[nan] * 4, *A]
SUMS = lines([np.sum(A, axis=0).round(2)])
STATISTICS = {
    "median": np.median,
    "maximum": np.max,
    "range": np.ptp,
    "variance": np.var,
    "deviation": partial(np.std, ddof=1),
}
CASES = {
    # Words that may be data
    "non-detects": (HEAD + "blank,n.d.,n.d.,BDL,n.d.\n" + BODY, "missing", HOLE),
    "non-detects, no header": ("blank,ND,<LOD,trace,bdl\n" + BODY, "missing", HOLE),
    "non-detects, no labels": ("a,b,c,d\nND,<LOD,trace,bdl\n" + BARE, "missing", HOLE),
    "own word": (HEAD + "s,lost,lost,lost,lost\n" + BODY, "missing", HOLE),
    "own words": (HEAD + "s,lost,spilt,error,over\n" + BODY, "missing", HOLE),
    "own words, no labels": ("a,b,c,d\nlost,spilt,lost,over\n" + BARE, "missing", HOLE),
    "own word, no header": ("s,lost,lost,lost,lost\n" + BODY, "missing", HOLE),
    "own words, wide": (
        "id,a,b,c,d,e\ns,lost,failed,error,over,gone\n" + labelled([[*r, 2.5] for r in A]),
        "missing",
        [[nan] * 5, *([*r, 2.5] for r in A)],
    ),
    "own word alone": ("lost,lost,lost,lost\n" + BARE, "missing", HOLE),
    "own word and blanks": ("s,lost,,,\n" + BODY, "missing", HOLE),
    "a column of non-detects": (
        "z,a,b,c,d\n" + lines(A, ["n.d.", "BDL", "n.d."]),
        "missing",
        [[nan, *row] for row in A],
    ),
    "a column of one word": (
        "z,a,b,c,d\n" + lines(A, ["lost"] * 3),
        "missing",
        [[nan, *row] for row in A],
    ),
    # Words that clearly are not
    "units": (HEAD + "depth,mg/L,µg,(%),°C\n" + BODY, "header", A),
    "units, no labels": ("a,b,c,d\nkg,kg,m/s,ppm\n" + BARE, "header", A),
    "two levels": ("group,x,x,y,y\nside,left,right,left,right\n" + BODY, "header", A),
    "metadata": ("Operator,Kim,,,\nGain,25,,,\n" + HEAD + BODY, None, A),
    "ragged metadata": ("Run 7\nGain,25\n" + HEAD + BODY, None, A),
    "two label columns": (
        "id," + HEAD + lines(A, ["g1,abc", "g2,de", "g3,fg"]),
        None,
        A,
    ),
    "a column of groups": (
        "id," + HEAD + lines(A, ["g1,x", "g2,x", "g3,y"]),
        None,
        A,
    ),
    "one group": ("group,a,b,c,d\n" + lines(A, ["control"] * 3), None, A),
    "elements": ("La,Ce,Nd,true\n" + BARE, None, A),
    "twin names": (
        "name,x,x,y,y\n" + labelled([[1, 1, 0, 1], *COUNTS]),
        None,
        [[1, 1, 0, 1], *COUNTS],
    ),
    "a section's title": (HEAD + "Controls,,,,\n" + BODY, "keep_summaries", A),
    "a named empty row": (HEAD + "g9,,,,\n" + BODY, None, HOLE),
    "a header on each page": (HEAD + BODY + HEAD + BODY, None, A + A),
    "a second table": (HEAD + BODY + "\nstat,u,v,w,x\nq,1,2,3,4\n", "skip_footer", A),
    "a second plate": ("\n".join([",1,2,3,4\n" + BODY] * 2), "skip_footer", A),
    "wide metadata": ("Filters,450,500,600,700\n\n" + HEAD + BODY, "skip_rows", A),
    "one unit": ("unit,kg,kg,kg,kg\n" + BODY, "skip_rows", A),
    "blank labels": (HEAD + lines(A, [""] * 3), "labels", A),
    "a cell too narrow": (
        BARE.replace("5.13", "####"),
        "missing",
        [[nan, *A[0][1:]], *A[1:]],
    ),
    # Comments
    "row commented out": (
        HEAD + BODY.replace("g1", "# g7,9,9,9,9\ng1"),
        "keep_summaries",
        A,
    ),
    "without a space": (HEAD + "#g7,9,9,9,9\n" + BODY, "keep_summaries", A),
    "bare row commented out": ("#9,9,9,9\n" + BARE + "#1.5,2,3,4\n", None, A),
    "away from the edge": (
        lines([[HEAD[:-1]], ["# g7,9,9,9,9"], *map(str.split, BODY.split())], [""] * 5),
        "keep_summaries",
        A,
    ),
    "more comments than rows": ("# 1,2,3,4\n" * 5 + BARE, None, A),
    "other marks": ("% 1,2,3,4\n" + BARE + "// 1,2,3,4\n", None, A),
    "comment as header": ("#OTU,1,2,3,4\n" + BODY, "header", A),
    "names with a hash": (HEAD + lines(A, ["#1", "#2", "#3"]), None, A),
    "one name with a hash": (HEAD + lines(A, ["ref", "#2", "#3"]), None, A),
    "a doubtful mark": (HEAD + "!g7,9,9,9,9\n" + BODY, "keep_summaries", A),
    "a percentage": (HEAD + BODY + "% fat,9,8,9,7\n", "keep_summaries", A),
    "a count": (HEAD + "# of cells,9,8,9,7\n" + BODY, "keep_summaries", A),
    # Headers of numbers
    "rounded dilutions": ("1.23,3.7,11.1,33.3\n" + lines(RISING), "header", RISING),
    "unequal replicates": ("1,1,2,3\n" + BARE, "header", A),
    "few wavelengths": (
        "400.3,402.1,404.4,406.2\n" + lines(RISING[:2] + A[:1]),
        "header",
        RISING[:2] + A[:1],
    ),
    "doses": ("what,0.01,0.1,1,10\n" + labelled(RISING), "header", RISING),
    "half-log doses": ("0.1,0.3,1,3\n" + lines(RISING), "header", RISING),
    "doses in duplicate": ("0.5,0.5,2,2\n" + BARE, "header", A),
    "minutes": ("0,5,15,60\n" + lines(COUNTS), "header", COUNTS),
    "years among counts": ("1990,1994,1995,1999\n" + lines(COUNTS), "header", COUNTS),
    "wavelengths": ("400.2,401.7,403.1,404.9\n" + BARE, "header", A),
    "codes": ("70412,55210,90031,61877\n" + lines(COUNTS), "header", COUNTS),
    "named by the corner": ("gene,17,4,230,9\n" + labelled(COUNTS), "header", COUNTS),
    "replicates": (",x,x,y,y\n,1,2,1,2\n" + BODY, None, A),
    "merged cells": (",x,,y,\n,1,2,1,2\n" + BODY, None, A),
    "replicates of counts": (",x,x,y,y\n,1,2,1,2\n" + labelled(COUNTS), None, COUNTS),
    "unequal groups": (",x,x,x,y\n,1,2,3,1\n" + labelled(COUNTS), None, COUNTS),
    "hours in groups": (",x,x,y,y\n,0,24,0,24\n" + labelled(COUNTS), None, COUNTS),
    "three levels": (",x,x,x,x\n,1,2,1,2\n,5,10,20,40\n" + BODY, None, A),
    "named levels": ("arm,x,x,y,y\nrep,1,2,1,2\n" + BODY, "header", A),
    "levels, no labels": ("x,x,y,y\n1,2,1,2\n" + BARE, "header", A),
    "numbers under names": ("a,b,c,d\n400,410,420,430\n" + BARE, "header", A),
    "a numeric name": (
        "line,p,70412,q,r\n" + lines(A, ["c1", 4410, "c3"]),
        "skip_rows labels",
        A,
    ),
    "mostly numeric names": ("line,p,70412,881,9\n" + BODY, "header", A),
    # Labels of numbers
    "years": ("y,a,b,c,d\n" + lines(COUNTS, [1990, 1994, 1995, 1999]), "labels", COUNTS),
    "row names": ("rownames,a,b,c,d\n" + lines(COUNTS, [7, 300, 2, 41]), "labels", COUNTS),
    "times": ("Time (s),a,b,c,d\n" + lines(A, [1.37, 2.91, 4.02]), "labels", A),
    "dates": (lines(COUNTS, [20240105, 20231130, 20240301, 20240212]), "labels", COUNTS),
    "name and year": (
        "name,year,a,b,c,d\n" + lines(A, ["p,2001", "q,1999", "r,2001"]),
        "labels",
        A,
    ),
    "name and replicate": (
        "name,rep,a,b,c,d\n" + lines(A, ["p,1", "q,2", "r,1"]),
        "labels",
        A,
    ),
    "two factors": (lines(PLOTS, [f"{i},{j}" for i, j in GRID]), "labels", PLOTS),
    "two factors, one of words": (
        "soil,tray,a,b\n" + lines(PLOTS, [f"s{i},{j}" for i, j in GRID]),
        "labels",
        PLOTS,
    ),
    "mostly numeric labels": (HEAD + lines(A, [4410, "c2", 881]), "labels", A),
    # Summaries
    "mean and SD": (HEAD + BODY + "Mean,1,2,3,4\nSD,4,3,2,1\n", "keep_summaries", A),
    "n, mean, range": (
        HEAD + BODY + "n,3,3,3,3\nAverage (all),1,2,3,4\nMax,7,7,7,7\n# end\n",
        "keep_summaries",
        A,
    ),
    "n alone": (HEAD + BODY + "n,3,3,3,3\n", "keep_summaries", A),
    "a column that counts": (lines([[*row, 4] for row in A]), "keep_summaries", A),
    "a sum in any language": (HEAD + BODY + "Yhteensä," + SUMS, "keep_summaries", A),
    "a sum with no name": (BARE + SUMS, "keep_summaries", A),
    "a mean with no name": (
        BARE + lines([np.mean(A, axis=0).round(2)]),
        "keep_summaries",
        A,
    ),
    "a total on top": (HEAD + "Total," + SUMS + BODY, "keep_summaries", A),
    "a subtotal": (HEAD + BODY.replace("g2", "Subtotal,1,2,3,4\ng2"), "keep_summaries", A),
    "a column of totals": (
        "a,b,c,d,Row total\n" + lines([[*row, 1] for row in A]),
        "keep_summaries",
        A,
    ),
    "a column of sums": (lines([[*r, sum(r)] for r in COUNTS]), "keep_summaries", COUNTS),
    **{
        f"{name} in any language": (
            HEAD + BODY + lines([statistic(A, axis=0).round(3)], ["Tulos"]),
            "keep_summaries",
            A,
        )
        for name, statistic in STATISTICS.items()
    },
    "a column of spreads": (
        lines([[*row, np.std(row).round(2)] for row in A]),
        "keep_summaries",
        A,
    ),
    "a spread by name": (HEAD + BODY + "RSD (%),4,3,2,1\n", "keep_summaries", A),
    "the one row with no label": (HEAD + BODY + ",4,3,2,1\n", "keep_summaries", A),
    "a sum on top": (HEAD + "World," + SUMS + BODY, "keep_summaries", A),
    "a column of classes": (
        "a,b,c,d,class\n" + lines([[*row, 1] for row in A]),
        "keep_summaries",
        A,
    ),
    "a setting below": (HEAD + BODY + "Gain,25,,,\n", "keep_summaries", A),
    "a setting above": ("Gain,25,,,\n" + BODY, "skip_rows", A),
    "a padded size line": ("3,4,,\n" + BARE, "skip_rows", A),
    "a sample that stops short": (
        HEAD + BODY + "g3,2.5,,,\n",
        None,
        [*A, [2.5, nan, nan, nan]],
    ),
    "a plateau": (
        lines([*RISING, *[[9, 31, 70, 99]] * 2]),
        None,
        [*RISING, *[[9, 31, 70, 99]] * 2],
    ),
    "names that only sound so": (
        "x,total phenols,mean radius,N,Max\n"
        + lines(A, ["SD", "ALL", "SE"]).replace("SE", "TX"),
        None,
        A,
    ),
}


def save(folder, text, kind):
    path = folder / "table"
    rows = list(csv.reader(io.StringIO(text)))
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in row])
        book.save(path)
    else:
        path.write_text("".join(kind.join(row) + "\n" for row in rows), encoding="utf-8")
    return path


@pytest.mark.parametrize("kind", [",", "\t", "xlsx"])
@pytest.mark.parametrize("case", CASES)
def test_read_rightly_or_after_the_first_advice(tmp_path, case, kind):
    text, asked, expected = CASES[case]
    values, options = follow(save(tmp_path, text, kind))
    assert " ".join(options) == (asked or "")
    assert_array_equal(values, expected)


@pytest.mark.parametrize(
    "case, options, shape",
    [
        ("mean and SD", {"keep_summaries": True}, (5, 4)),
        ("mean and SD", {"keep_summaries": False}, (3, 4)),
        ("mean and SD", {"skip_footer": 0}, (5, 4)),
        ("a column of sums", {"keep_summaries": True}, (4, 5)),
        ("a percentage", {"keep_summaries": True}, (4, 4)),
        ("a count", {"keep_summaries": True}, (4, 4)),
        ("doses", {"header": False}, (4, 4)),
        ("numbers under names", {"header": 1}, (4, 4)),
        ("years", {"labels": False}, (4, 5)),
        ("two factors", {"labels": False}, (25, 4)),
        ("two factors, one of words", {"labels": True}, (25, 3)),
        ("name and year", {"labels": 1}, (3, 5)),
        ("own words", {"header": 2}, (3, 4)),
    ],
)
def test_the_other_reading_can_be_had(tmp_path, case, options, shape):
    assert read_matrix(save(tmp_path, CASES[case][0], ","), **options).shape == shape


@pytest.mark.parametrize(
    "case", ["units", "units, no labels", "two levels", "a numeric name"]
)
def test_a_header_that_the_caller_confirms(tmp_path, case):
    labels = case != "units, no labels"
    path = save(tmp_path, CASES[case][0], ",")
    assert_array_equal(read_matrix(path, header=True, labels=labels), A)


@pytest.mark.parametrize(
    "first",
    [" -0.512-1.207-2.881  0.940", "1.2E+00-3.4E+00-5.0E+00-1.0E+00", "12-13-14-15"],
)
def test_numbers_that_run_together_are_no_title(tmp_path, first):
    (tmp_path / "a").write_text(first + "\n" + BARE.replace(",", "  "))
    with pytest.raises(ValueError, match="row 1 has .*Correct the file: part numbers"):
        read_matrix(tmp_path / "a")


@pytest.mark.parametrize("title", ["Trial of 2024", "Yields of May"])
def test_a_title_does_not_hide_a_header_of_numbers(tmp_path, title):
    path = save(tmp_path, f"{title}\n400,410,420,430\n{BARE}", " ")
    assert_array_equal(follow(path)[0], A)


def test_a_comment_as_wide_as_the_table(tmp_path):
    text = "# batch 7 raw\n" + BARE.replace(",", " ") + "# 1 2 3\n"
    assert_array_equal(read_matrix(save(tmp_path, text, ",")), A)


@pytest.mark.parametrize("top", ["", "user,item,rating\n", "30,20,150\n"])
def test_a_list_of_cells_is_not_taken_for_a_matrix(tmp_path, top):
    rng = np.random.default_rng(0)
    i, j = np.divmod(rng.choice(600, 150, replace=False), 20)
    text = top + lines(np.column_stack([i + 1, j + 1, rng.integers(1, 6, 150)]))
    with pytest.raises(ValueError, match="one cell to a line"):
        read_matrix(save(tmp_path, text, ","))


def test_plain_matrices_are_seldom_questioned_and_never_cut(tmp_path):
    rng, asked = np.random.default_rng(0), 0
    for k in range(150):
        m, n = rng.integers(5, 40, 2)
        low_rank = rng.gamma(2, size=(m, 2)) @ rng.gamma(2, size=(2, n))
        M = [low_rank.round(2), rng.poisson(low_rank), rng.integers(1, 6, (m, n))][k % 3]
        try:
            assert_array_equal(read_matrix(save(tmp_path, lines(M), ",")), M)
        except ValueError:
            asked += 1
    assert asked == 0


def test_a_ridge_is_not_an_axis(tmp_path):
    M = (10 + 90 * np.exp(-((np.arange(30)[:, None] - np.arange(24)) ** 2) / 4)).round(2)
    assert_array_equal(read_matrix(save(tmp_path, lines(M), ",")), M)


def test_the_account_of_what_was_left_out(tmp_path):
    text = "Yields\n,x,x,y,y,\n,1,2,1,2,by\n# g9,1,2,3,4,Kim\n"
    text += BODY.replace("\n", ",Kim\n") + ",,,,,\nMean,1,2,3,4,\nend\n"
    options = dict(skip_footer=1, skip_columns=6, keep_summaries=False)
    table = read_table(save(tmp_path, text, ","), **options)
    assert_array_equal(table.values, A)
    assert table.row_names == ["g0", "g1", "g2"]
    assert table.column_names == ["x 1", "x 2", "y 1", "y 2"]
    assert table.left_out == {
        "row 1": "title",
        "row 2": "header",
        "row 3": "header",
        "row 4": "comment",
        "row 8": "empty",
        "row 9": "summary or note",
        "row 10": "skip_footer",
        "column 1": "labels",
        "column 6": "skip_columns",
    }
    assert table.corner(2, 1).to_dict() == {"x 1": {"g0": 5.13, "g1": 6.3}}
    assert table.summary().startswith("Read a 3 × 4 matrix, with none of its cells")
    assert "row 4 (comment)" in table.summary()
    bare = read_table(save(tmp_path, BARE, ","))
    assert (bare.row_names, bare.column_names, bare.left_out) == (None, None, {})


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("levels", [None, ["arm", "rep"]])
@pytest.mark.parametrize(
    "index", [None, ["p", "q", "r"], pd.Index(list("pqr"), name="gene")]
)
def test_two_levels_as_pandas_saves_them(tmp_path, suffix, levels, index):
    columns = pd.MultiIndex.from_product([["x", "y"], [1, 2]], names=levels)
    frame, path = pd.DataFrame(A, index, columns), tmp_path / f"a.{suffix}"
    frame.to_csv(path) if suffix == "csv" else frame.to_excel(path)
    assert_array_equal(follow(path)[0], A)


@pytest.mark.parametrize(
    "options", ['{"header": True}', '{"header": true}', " {'header': 1}", {"header": True}]
)
def test_options_as_papermill_passes_them(tmp_path, options):
    path = save(tmp_path, CASES["doses"][0], ",")
    assert_array_equal(read_table(path, options).values, RISING)


@pytest.mark.parametrize(
    "options, message",
    [
        ("header=True", "must be a dictionary"),
        ("[1]", "must be a dictionary"),
        ('{"head": 1}', "no option 'head': choose from header, labels"),
    ],
)
def test_options_that_are_none(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(tmp_path, BARE, ","), options)
