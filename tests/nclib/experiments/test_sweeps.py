"""Sweeps give the same numbers however they are run, and the cache never lies."""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import nclib
from nclib import storage
from nclib.baselines import admm, nuclear
from nclib.experiments import best_d, cache, paper_setting, run_trials, sweep
from nclib.experiments import trials as running

SETTING = paper_setting("synthetic", "low")
METHODS = {"ours": nclib.noisy_cur, "NNa": nclib.nuclear_all}


def run(setting=SETTING, methods=METHODS, **options):
    options = {"d": [12, 20], "trials": 3} | options
    return sweep(setting, methods, **options).drop(columns="seconds")


def forget():
    shutil.rmtree(storage.cache_dir())


@pytest.fixture
def computed(monkeypatch):
    """The trials that are really run; the one after `computed.limit` is interrupted."""
    original = running._run

    class Log(list):
        limit = None

    log = Log()

    def counting(k, *args):
        if len(log) == log.limit:
            raise KeyboardInterrupt
        log.append(k)
        return original(k, *args)

    monkeypatch.setattr(running, "_run", counting)
    return log


def test_the_error_is_the_ratio_to_the_best_rank_3_matrix():
    A = SETTING.matrix
    zero = nclib.Completion(np.zeros((80, 1)), np.zeros((1, 60)))
    table = run(methods={"zero": lambda oracle, rng: zero})
    expected = np.sum(A**2) / np.linalg.svd(A, compute_uv=False)[3] ** 2
    assert list(table["error"]) == pytest.approx([expected] * 3)


def test_adding_trials_and_methods_changes_no_row():
    small = run(methods={"ours": nclib.noisy_cur}, d=[20], trials=2)
    forget()
    large = run().query("method == 'ours' and d == 20")
    assert list(large["error"][:2]) == list(small["error"])
    assert large["error"].is_unique


def test_two_workers_give_the_same_numbers():
    alone = run(jobs=1)
    forget()
    assert_frame_equal(run(jobs=2), alone, check_exact=True)


@pytest.mark.built
def test_a_dask_cluster_gives_the_same_numbers():
    from distributed import Client, get_task_stream

    alone = run(jobs=1)
    forget()
    cluster = dict(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with Client(host="127.0.0.1", **cluster), joblib.parallel_config(backend="dask"):
        with get_task_stream() as stream:
            spread = run(jobs=2)
        assert stream.data
    assert_frame_equal(spread, alone, check_exact=True)


def test_the_best_d_is_reported_on_fresh_runs():
    table = best_d(SETTING, METHODS, d=[2, 18, 41], trials=4)
    assert set(table["trial"]) == {4, 5, 6, 7} and set(table["d"].dropna()) == {18}


def test_an_interrupted_sweep_resumes_from_its_finished_trials(computed):
    computed.limit = 5
    with pytest.raises(KeyboardInterrupt):
        run()
    computed.limit = None
    resumed = run()
    assert sorted(computed) == list(range(9))
    forget()
    assert_frame_equal(resumed, run())


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:60] + b"x" + b[61:]]
)
def test_a_damaged_entry_is_recomputed(computed, damage):
    first = run()
    path = next(storage.entry().iterdir())
    path.write_bytes(damage(path.read_bytes()))
    assert_frame_equal(run(), first)
    assert len(computed) == 9 + 1


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"setting": replace(SETTING, budget=721)},
        {"setting": replace(SETTING, model=replace(SETTING.model, sigma_c=1))},
        {"setting": replace(SETTING, matrix=SETTING.matrix + 1e-9 * np.eye(80, 60))},
        {"methods": {"ours": partial(nclib.noisy_cur, ridge=1), "NNa": nclib.chen}},
    ],
    ids=["seed", "budget", "model", "data", "method"],
)
def test_a_change_of_input_is_never_served_an_old_result(computed, change):
    run()
    run(**change)
    assert len(computed) == 2 * 9


def test_a_users_own_method_is_not_cached(computed):
    for _ in range(2):
        run(methods={"mine": lambda oracle, rng: nclib.overall_mean(oracle, rng=rng)})
    assert len(computed) == 2 * 3


ERROR = """
import pathlib, nclib
from nclib.experiments import paper_setting, sweep

def error(jobs=1):
    setting = paper_setting("synthetic", "low")
    print(sweep(setting, {"": nclib.METHOD}, trials=2, jobs=jobs)["error"][0])

file = pathlib.Path(FILE)
source = file.read_text()
edit = lambda: file.write_text(source.replace(*EDIT))
undo = lambda: file.write_text(source)
"""
# A method that is loaded with nclib, and one that is loaded when it is first used.
EDITS = {
    "overall_mean": ("nclib/baselines/nuclear.py", "(1, n), y.mean()", "(1, n), 0.0"),
    "bayes_entries": ("nclib/beyond/bayes/posterior.py", "(cells.centre + cells", "(cells"),
}


@pytest.fixture
def errors(tmp_path):
    """Runs some steps in a new process, on a copy of nclib that they may edit."""
    shutil.copytree(Path(nclib.__file__).parent, tmp_path / "nclib")

    def of(steps, method="overall_mean"):
        file, *edit = EDITS[method]
        code = f"FILE, EDIT = {file!r}, {edit!r}" + ERROR.replace("METHOD", method) + steps
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
        return [float(x) for x in printed.split()]

    return of


def test_the_code_of_an_entry_is_nclib_and_nothing_around_it():
    assert set(storage._SOURCES) == set(Path(nclib.__file__).parent.rglob("*.py"))


def test_an_edit_to_nclib_is_never_served_an_old_result(errors):
    (before,), (after,) = errors("error(); edit()"), errors("error()")
    assert after > 100 * before


@pytest.mark.parametrize(("method", "jobs"), [("overall_mean", 2), ("bayes_entries", 1)])
def test_nothing_is_stored_under_the_wrong_code(errors, method, jobs):
    (edited,) = errors(f"edit(); error({jobs}); undo()", method)
    (undone,) = errors("error()", method)
    assert edited > 100 * undone


def test_nothing_is_stored_from_a_worker_with_other_code(computed, monkeypatch):
    monkeypatch.setattr(cache, "_signed", lambda run, *x, **y: (run(*x, **y), "other"))
    run(), run()
    assert len(computed) == 2 * 9


def test_trials_with_no_seed_stay_independent():
    first, second = (run_trials(nclib.datasets.synthetic, [{}] * 4) for _ in range(2))
    assert len({A[0, 0] for A in first + second}) == 8


def test_a_trial_reads_a_file_as_it_now_is(tmp_path):
    path = tmp_path / "matrix.npy"
    for value in 1.0, 2.0:
        np.save(path, np.full((2, 2), value))
        assert run_trials(nclib.read_matrix, [{"path": str(path)}])[0][0, 0] == value


def test_a_setting_keeps_the_matrix_that_it_was_given():
    A = SETTING.matrix.copy()
    setting = replace(SETTING, matrix=A)
    before = run(setting)
    A *= 10
    assert_frame_equal(run(setting), before)
    with pytest.raises(ValueError, match="read-only"):
        setting.matrix[0] *= 10


@pytest.mark.parametrize("hidden", [np.ma.array([1.0, 2.0]), np.array([1.0], object)])
def test_an_argument_that_is_more_than_its_bytes_is_not_cached(computed, hidden):
    for _ in range(2):
        run(methods={"ours": partial(nclib.noisy_cur, ridge=hidden)}, d=[12])
    assert len(computed) == 2 * 3


def test_an_unwritable_cache_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NCLIB_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert len(run()) == 9


def test_a_cached_run_warns_again(computed, monkeypatch):
    monkeypatch.setattr(nuclear, "tolerance", lambda shape: 1e-30)
    monkeypatch.setattr(admm.Solver.solve, "__defaults__", (3,))
    for _ in range(2):
        with pytest.warns(nclib.ConvergenceWarning):
            run(methods={"NNa": partial(nclib.nuclear_all, misfit=0.1)}, trials=1)
    assert len(computed) == 1


@pytest.mark.parametrize("patience", [0, 1000])
def test_only_a_long_sweep_shows_its_progress(capsys, monkeypatch, patience):
    monkeypatch.setattr(running, "PATIENCE", patience)
    assert isinstance(run(), pd.DataFrame)
    assert ("0/9" in capsys.readouterr().err) == (patience == 0)
