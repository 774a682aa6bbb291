"""An oracle over a user's instrument measures what is asked, and keeps the books."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nclib

MODEL = nclib.TwoCostModel(entry_cost=2, column_cost=10, sigma_e=0.01, sigma_c=0.05)
BUDGET = 1000


class Rig:
    """The least an instrument must offer. It keeps its own account of the work done."""

    shape = (40, 25)

    def __init__(self, noisy=True):
        self.rng = np.random.default_rng(0)
        self.truth = self.rng.normal(size=(40, 2)) @ self.rng.normal(size=(2, 25))
        self.noisy, self.bill = noisy, 0

    def columns(self, j):
        self.bill += 10 * len(j)
        return self.truth[:, j] + self.noisy * self.rng.normal(0, 0.05, (40, len(j)))

    def entries(self, i, j):
        self.bill += 2 * len(i)
        return list(self.truth[i, j] + self.noisy * self.rng.normal(0, 0.01, len(i)))


def oracle_for(rig):
    return nclib.Oracle.from_instrument(rig, MODEL, BUDGET)


def test_readings_pass_through_with_no_noise_added():
    rig = Rig(noisy=False)
    oracle = oracle_for(rig)
    assert_array_equal(oracle.columns([3, 0]), rig.truth[:, [3, 0]])
    assert_array_equal(oracle.rows([7, 2, 7]), rig.truth[[7, 2, 7]])
    assert_array_equal(oracle.entries([1, 5], [2, 0]), rig.truth[[1, 5], [2, 0]])
    assert oracle.spent == rig.bill == 2 * 10 + 3 * 25 * 2 + 2 * 2


@pytest.mark.parametrize(
    "method, options",
    [
        (nclib.noisy_cur, {"d": 15}),
        (nclib.noisy_cur_uniform, {"d": 15}),
        (nclib.bayes_cross, {"d": 15}),
        (nclib.bayes_entries, {}),
        (nclib.nuclear_all, {}),
    ],
)
def test_methods_recover_the_matrix_within_the_budget(method, options):
    rig = Rig()
    oracle = oracle_for(rig)
    fit = method(oracle, **options, rng=1)
    assert fit.squared_error(rig.truth) < 0.02 * np.sum(rig.truth**2)
    assert oracle.spent == rig.bill <= BUDGET


@pytest.mark.filterwarnings("ignore::nclib.PlanWarning")
def test_pilot_plan_and_purchase_share_one_budget():
    rig = Rig()
    oracle = oracle_for(rig)
    spectrum = nclib.pilot_spectrum(oracle, 6, rng=1)
    plan = nclib.plan(oracle.shape, spectrum, MODEL, oracle.remaining)
    nclib.noisy_cur(oracle, plan.d, rng=2)
    assert rig.bill == 10 * (6 + plan.d) + 50 * plan.s <= BUDGET


def test_its_own_rows_are_used_if_it_has_them():
    rig = Rig()
    rig.rows = lambda i: np.full((len(i), 25), 7.0)
    assert_allclose(oracle_for(rig).rows([0, 1]), 7)


def test_a_refused_request_never_reaches_the_instrument():
    rig = Rig()
    with pytest.raises(nclib.BudgetError):
        oracle_for(rig).rows(np.arange(21))
    with pytest.raises(ValueError, match="from 0 to 24"):
        oracle_for(rig).columns([25])
    assert rig.bill == 0


@pytest.mark.parametrize(
    "reading, message",
    [
        (np.zeros((2, 40)), r"shape \(2, 40\), not \(40, 2\)"),
        (np.full((40, 2), np.nan), "NaN"),
    ],
)
def test_faulty_readings_are_reported(reading, message):
    rig = Rig()
    rig.columns = lambda j: reading
    with pytest.raises(ValueError, match=message):
        oracle_for(rig).columns([0, 1])


def test_what_is_lacking_is_named():
    with pytest.raises(TypeError, match="no 'columns'"):
        oracle_for(np.ones((40, 25)))
    with pytest.raises(TypeError, match="no 'noisy_rows'"):
        nclib.cur_plus(oracle := oracle_for(Rig()), d=10, rng=0)
    assert oracle.spent == 0


class Failing(Rig):
    """Breaks down at its ``limit``-th request, before it has done any of it."""

    def __init__(self, limit):
        super().__init__()
        self.limit = limit

    def _count(self):
        self.limit -= 1
        if self.limit == 0:
            raise RuntimeError("the lamp blew")

    def columns(self, j):
        self._count()
        return super().columns(j)

    def entries(self, i, j):
        self._count()
        return super().entries(i, j)


@pytest.mark.parametrize("limit", [4, 40])
@pytest.mark.parametrize(
    "method, options",
    [
        (nclib.bayes_aimed, {}),
        (nclib.bayes_aimed, {"d": 8}),
        (nclib.bayes_cross, {"d": 10}),
        (nclib.bayes_entries, {}),
        (nclib.noisy_cur, {"d": 10}),
    ],
)
def test_after_a_failure_nothing_is_lost_or_bought_twice(tmp_path, method, options, limit):
    rig, path = Failing(limit), tmp_path / "run.csv"
    model = nclib.TwoCostModel(2, 10, 0.01, 0.3)

    def run(seed):
        oracle = nclib.Oracle.from_instrument(rig, model, 400, path=path)
        return oracle, method(oracle, **options, rng=seed)

    with pytest.raises(RuntimeError, match="lamp"):
        run(1)
    assert nclib.Measurements.load(path).cost == rig.bill > 0
    seed = 1 if method is nclib.noisy_cur else 2
    oracle, fit = run(seed)
    assert nclib.Measurements.load(path).cost == oracle.spent == rig.bill == 400
    assert fit.chosen.get("d") == options.get("d", fit.chosen.get("d"))
    run(seed)  # a finished script can be run again, too
    assert rig.bill == 400


def test_a_killed_process_leaves_every_reading_in_the_file(tmp_path):
    script = """if True:
        import os, signal, sys, nclib
        class Rig:
            shape, columns, done = (5, 5), None, 0
            def entries(self, i, j):
                self.done += 1
                if self.done == 4:
                    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
                return 10.0 * i + j
        model = nclib.TwoCostModel(1, 1, 0, 0)
        nclib.Oracle.from_instrument(Rig(), model, 9, path=sys.argv[1]).rows([2])
    """
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "run.csv"]).returncode
    found = nclib.Measurements.load(tmp_path / "run.csv")
    assert found.to_frame()["value"].tolist() == [20, 21, 22]


def test_a_held_reading_is_given_once_and_a_repeat_is_measured(tmp_path):
    rig, path = Rig(), tmp_path / "run.csv"
    first = nclib.Oracle.from_instrument(rig, MODEL, BUDGET, path=path).columns([3])
    both = nclib.Oracle.from_instrument(rig, MODEL, BUDGET, path=path).columns([3, 3])
    assert_array_equal(both[:, :1], first)
    assert rig.bill == 20 and (both[:, 0] != both[:, 1]).all()


def test_a_file_of_another_experiment_is_refused(tmp_path):
    nclib.Measurements((3, 3), MODEL).save(tmp_path / "run.csv")
    with pytest.raises(ValueError, match=r"is for shape \(3, 3\)"):
        nclib.Oracle.from_instrument(Rig(), MODEL, BUDGET, path=tmp_path / "run.csv")


@pytest.mark.parametrize(
    "reading",
    [np.ma.array([1, 2, 3], mask=[0, 1, 0]), [1, np.nan, 3], [1, None, 3], [1, np.inf, 3]],
)
def test_good_readings_beside_a_failed_one_are_kept(reading):
    rig = Rig()
    rig.entries = lambda i, j: reading
    oracle = oracle_for(rig)
    with pytest.warns(UserWarning, match=r"no value for 1 of .* \(1, 0\)"):
        assert_array_equal(oracle.entries([0, 1, 2], [0, 0, 0]), [1, np.nan, 3])
    assert oracle.measurements.to_frame()["value"].tolist() == [1, 3]
    assert np.transpose(oracle.measurements.skipped).tolist() == [[1, 0]]
    assert oracle.spent == oracle.measurements.cost == 6


class Plate(Rig):
    """One well in twenty is dead, and so is a whole column."""

    def __init__(self):
        super().__init__()
        self.whole, self.asked = self.truth.copy(), []
        self.truth[self.rng.random(self.shape) < 0.05] = self.truth[:, 3] = np.nan

    def entries(self, i, j):
        self.asked += zip(i.tolist(), j.tolist())
        return super().entries(i, j)

    def noisy_rows(self, i):
        self.bill += 10 * len(i) * 25 / 40
        return self.truth[i]


@pytest.mark.filterwarnings("ignore:the instrument has no value")
@pytest.mark.parametrize(
    "method, options, error",
    [
        (nclib.bayes_aimed, {}, 0.01),
        (nclib.bayes_aimed, {"d": 25}, 0.01),
        (nclib.bayes_cross, {"d": 15}, 0.01),
        (nclib.bayes_entries, {}, 0.01),
        (nclib.nuclear_all, {}, 0.1),
        (nclib.chen, {}, 0.1),
        (nclib.noisy_cur, {"d": 15}, 0.1),
        (nclib.noisy_cur_uniform, {"d": 15}, 0.1),
        (nclib.nuclear_split, {"d": 15}, 0.1),
        (nclib.cur_plus, {"d": 16}, 0.1),
    ],
)
def test_dead_wells_are_paid_for_once(tmp_path, method, options, error):
    rig, path, bills = Plate(), tmp_path / "run.csv", []
    for _ in range(2):
        oracle = nclib.Oracle.from_instrument(rig, MODEL, BUDGET, path=path)
        fit = method(oracle, **options, rng=1)
        misses = np.delete(
            fit.to_dense() - rig.whole, 3, axis=1
        )  # nothing tells of that one
        assert np.sum(misses**2) < error * np.sum(rig.whole**2)
        bills.append(rig.bill)
    found = nclib.Measurements.load(path)
    assert bills == [found.cost, oracle.spent] and BUDGET >= found.cost > 0.9 * BUDGET
    assert len(found.skipped[0]) and np.isnan(rig.truth[found.skipped]).all()
    dead = [cell for cell in rig.asked if np.isnan(rig.truth[cell])]
    assert len(dead) == len(set(dead))


@pytest.mark.filterwarnings("ignore:the instrument has no value")
def test_the_rounds_end_when_every_cell_is_known_or_dead():
    rig = Plate()
    rig.shape, rig.truth = (6, 5), rig.truth[:6, :5]
    oracle = nclib.Oracle.from_instrument(rig, nclib.TwoCostModel(2, 100, 0, 1), BUDGET)
    nclib.bayes_aimed(oracle, rng=0)
    assert sorted(rig.asked) == list(np.ndindex(6, 5)) and oracle.spent == 60


def test_an_instrument_that_has_stopped_reading_does_not_get_the_whole_budget(tmp_path):
    rig = Rig()
    rig.truth[:] = np.nan
    oracle = nclib.Oracle.from_instrument(rig, MODEL, BUDGET, path=tmp_path / "run.csv")
    with pytest.raises(ValueError, match="65 times in a row, so it may be broken"):
        nclib.bayes_entries(oracle, rng=0)
    assert rig.bill == 2 * (40 + 25)


def test_an_order_that_waits_in_the_file_is_bought_first(tmp_path):
    nothing, path = nclib.Measurements(Rig.shape, MODEL), tmp_path / "run.csv"
    nothing.save(path, nclib.suggest(nothing, 200, rng=5))
    nclib.bayes_aimed(nclib.Oracle.from_instrument(Rig(), MODEL, 300, path=path), rng=0)
    found = nclib.Measurements.load(path)
    assert (found.cost, found.waiting) == (300, 0)


def test_a_column_that_was_begun_by_hand_does_not_hold_up_the_rest_of_an_order(tmp_path):
    measured, path = nclib.Measurements(Rig.shape, MODEL), tmp_path / "run.csv"
    measured.save(path, nclib.Order(np.arange(6), (np.arange(5), np.arange(5)), 70))
    path.write_text(path.read_text().replace("column,1,1,\n", "column,1,1,0.2\n"))
    nclib.bayes_aimed(nclib.Oracle.from_instrument(Rig(), MODEL, 70, path=path), rng=0)
    found = nclib.Measurements.load(path)
    assert (found.cost, found.waiting, found.outstanding.cost) == (70, 39, 0)


@pytest.mark.filterwarnings("ignore:the instrument has no value")
@pytest.mark.parametrize("method", [nclib.chen, nclib.bayes_entries])
def test_a_rerun_is_free_on_a_file_that_began_with_skips_and_a_column(tmp_path, method):
    rig, path = Rig(), tmp_path / "run.csv"
    measured = nclib.Measurements(Rig.shape, MODEL)
    measured.skip(*np.divmod(np.arange(0, 1000, 9), 25))
    measured.add_columns(0, rig.truth[:, 0])
    measured.save(path)
    bills = []
    for _ in range(2):
        method(nclib.Oracle.from_instrument(rig, MODEL, 400, path=path), rng=0)
        bills.append(rig.bill)
    assert 300 < bills[0] == bills[1] <= 390
