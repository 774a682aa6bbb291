"""``fill_missing`` with no rank: units, origins and far-off rows do not matter."""

import numpy as np
import pytest

from nclib.datasets import fill_missing
from tests.nclib.beyond.bayes.test_far_out import rank


def table(rng, kind):
    m, n = rng.integers(30, 60), rng.integers(8, 16)
    A, along = rng.normal(rank(2, m, n, rng), 0.1), np.linspace(0, 2, n)
    curves = rng.normal(size=(m, 2)) @ [np.sin(along), np.cos(along)]
    kinds = 20 + A, rng.normal(5 + curves, 0.05), np.exp(A), rng.standard_t(3, A.shape)
    return kinds[kind], rng.random(A.shape) < 0.2


def filled(A, holes):
    return fill_missing(np.where(holes, np.nan, A))


def size(x):
    return np.sqrt(np.mean(x**2))


@pytest.mark.parametrize("seed", range(4))
def test_any_units_and_origins_give_the_same_fills(seed):
    rng = np.random.default_rng(seed)
    A, holes = table(rng, [0, 2, 3, 0][seed])
    unit = 10 ** rng.uniform(-9, 9, A.shape[1])
    origin = unit * rng.normal(0, 1000, A.shape[1])
    plain = filled(A, holes)
    moved = (filled(origin + unit * A, holes) - origin) / unit
    assert size(moved - plain) < 0.01 * size(plain - A)
    means = np.nanmean(np.where(holes, np.nan, A), axis=0)
    assert size((plain - A)[holes]) < 1.1 * size((means - A)[holes])


@pytest.mark.parametrize("unit, origin", [(1e9, 0), (1e-6, 0), (1.8, 32)])
def test_one_odd_column_of_a_smooth_table_costs_the_others_little(unit, origin):
    A, holes = table(np.random.default_rng(0), 1)
    B, others = A.copy(), holes & (np.arange(A.shape[1]) != 4)
    B[:, 4] = origin + unit * A[:, 4]
    assert size((filled(B, holes) - B)[others]) < 1.1 * size((filled(A, holes) - A)[others])


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("row", ["totals", "multiple", "shifted", "unrelated"])
def test_a_far_off_row_spoils_no_other_and_is_filled_in_its_own_terms(row, kind):
    rng = np.random.default_rng(kind)
    A, holes = table(rng, kind)
    holes[-1] = np.arange(A.shape[1]) < 2
    without = filled(A[:-1], holes[:-1])
    A[-1] = {
        "totals": A[:-1].sum(axis=0),
        "multiple": 1e6 * A[-1],
        "shifted": A[-1] - 1000,
        "unrelated": rng.normal(0, 1000, A.shape[1]),
    }[row]
    found = filled(A, holes)
    assert size(found[:-1] - A[:-1]) < 1.1 * size(without - A[:-1])
    if row != "unrelated":
        assert found[-1] == pytest.approx(A[-1], rel=0.1)


def test_ages_beside_incomes_and_populations_stay_ages():
    rng = np.random.default_rng(0)

    def six(level, spread, wobble):
        steps = rng.normal(0, wobble, (60, 6))
        return level * np.exp(rng.normal(0, spread, (60, 1)) + steps.cumsum(axis=1))

    A = np.hstack([six(3e3, 1, 0.15), six(55, 0.15, 0.03), six(5e6, 1.6, 0.04)])
    A[:2, 12:] = six(1e9, 0, 0.04)[:2]
    ages = filled(A, rng.random(A.shape) < 0.2)[:, 6:12]
    assert ages == pytest.approx(A[:, 6:12], rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_the_large_rows_of_a_skewed_table_are_its_tail_and_no_multiples(seed):
    rng = np.random.default_rng(seed)
    A = np.minimum(rng.lognormal(0, 2.5, (80, 1)) * rng.lognormal(0, 2, 20), 2000)
    A, holes = A * rng.lognormal(0, 0.3, A.shape), rng.random(A.shape) < 0.5
    means = np.nanmean(np.where(holes, np.nan, A), axis=0)
    assert size(filled(A, holes) - A) < 1.2 * size((means - A) * holes)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_overflow_code_spoils_no_fill():
    A, holes = table(np.random.default_rng(0), 0)
    B, holes[3, 3] = A.copy(), False
    B[3, 3] = 1e305
    assert size((filled(B, holes) - A)[holes]) < 1.2 * size((filled(A, holes) - A)[holes])
