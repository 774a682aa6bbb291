"""A reader's own method, in every form that it may take, through every door."""

import importlib
import os
import sys
from functools import partial, update_wrapper, wraps
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import page
from nclib.experiments import Setting, best_d, compare, run_trials, sweep
from nclib.page.plot_style import _METHODS

# The best matrix of rank 1 misses by 1, and the constant c by (2 - c)^2 + (1 - c)^2 + 4c^2.
A = np.array([[2.0, 0, 0], [0, 1, 0]])
SETTING = Setting("tiny", A, nclib.TwoCostModel(1, 1, 0, 0), budget=100, rank=1)
GRID = [1, 2, 4]


def error(d):
    c = d / 4  # least at d = 2
    return (2 - c) ** 2 + (1 - c) ** 2 + 4 * c**2


def required(oracle, d, rng):
    assert isinstance(rng, np.random.Generator)
    return np.full(oracle.shape, d / 4)


def default(oracle, d=4, *, rng=None):
    return required(oracle, d, rng)


def scaled(oracle, d, scale):
    return np.full(oracle.shape, d * scale)


class Instance:
    def __call__(self, oracle, d):
        return scaled(oracle, d, 0.25)


def decorated(method):
    @wraps(method)
    def wrapper(*args, **kwargs):
        return method(*args, **kwargs)

    return wrapper


OPEN = {
    "required": required,
    "default": default,
    "lambda, no rng": lambda oracle, d: scaled(oracle, d, 0.25),
    "partial": partial(scaled, scale=0.25),
    "object": Instance(),
    "bound": Instance().__call__,
    "decorated": decorated(required),
    "list": lambda oracle, d: scaled(oracle, d, 0.25).tolist(),
    "frame": lambda oracle, d: pd.DataFrame(scaled(oracle, d, 0.25)),
    "factors": lambda oracle, d: (np.ones((2, 1)), np.full((1, 3), d / 4)),
    "unfilled": lambda oracle, d: nclib.Completion.from_dense(scaled(oracle, d, 0.25)),
    "misleading": lambda oracle, d: nclib.Completion.from_dense(
        scaled(oracle, d, 0.25), {"d": 9, "error": 0, "method": "x", "trial": 9}
    ),
}
# Each has the error of d = 1, and the table should show this d.
CLOSED = {
    "no d": (lambda oracle, rng: required(oracle, 1, rng), np.nan),
    "oracle only": (lambda oracle: scaled(oracle, 1, 0.25), np.nan),
    "keywords": (lambda oracle, **options: required(oracle, 1, **options), np.nan),
    "fixed": (partial(required, d=1), 1),
    "fixed default": (partial(default, d=1), 1),
    "fixed, renamed": (update_wrapper(partial(required, d=1), required), 1),
    "fixed, decorated": (decorated(partial(required, d=1)), 1),
    "d=None": (lambda oracle, d=None: scaled(oracle, d or 1, 0.25), np.nan),
    "chooses d": (
        lambda oracle: nclib.Completion.from_dense(scaled(oracle, 1, 0.25), {"d": 7}),
        7,
    ),
}


def through_compare(*args, **options):
    return compare(*args, **options)[1]


def points(runs):
    return sorted(set(zip(runs["d"], runs["error"].round(9))))


@pytest.mark.parametrize("label", OPEN)
def test_an_open_d_is_swept_and_the_best_is_found(label):
    given = dict(setting=SETTING, methods={label: OPEN[label]}, trials=2)
    curves, best = compare(**given, d=iter(GRID))
    for runs in (sweep(**given, d=np.array(GRID)), curves.query("d <= 4")):
        assert points(runs) == [(d, error(d)) for d in GRID] and len(runs) == 6
    for runs in (best_d(**given, d=iter(GRID)), best):
        assert points(runs) == [(2, error(2))]
        assert list(runs["trial"]) == [2, 3] and set(runs["method"]) == {label}


@pytest.mark.parametrize("door", [sweep, best_d, through_compare])
@pytest.mark.parametrize("label", CLOSED)
@pytest.mark.parametrize("company", [False, True])
def test_any_other_method_runs_once_per_trial(door, label, company):
    method, d = CLOSED[label]
    more = dict(d=GRID) if company else {}
    methods = {label: method} | ({"other": required} if company else {})
    runs = door(SETTING, methods, trials=2, **more).query("method == @label")
    assert list(runs["error"]) == pytest.approx([error(1)] * 2)
    np.testing.assert_array_equal(runs["d"], [d, d])


@pytest.mark.parametrize("door", [sweep, best_d, through_compare])
def test_a_grid_meant_for_other_methods_does_not_bind_the_adaptive_one(door):
    matrix = nclib.datasets.synthetic(shape=(20, 12), rank=2, rng=0)
    setting = Setting("small", matrix, nclib.TwoCostModel(1, 4, 0.1, 0.2), 100, rank=1)
    aimed = {"aimed": nclib.bayes_aimed}
    alone = door(setting, aimed, trials=1)
    in_company = door(setting, aimed | {"other": required}, d=[1, 2], trials=1)
    assert points(in_company.query("method == 'aimed'")) == points(alone)


@pytest.mark.parametrize("door", [sweep, best_d, through_compare])
def test_without_a_grid_a_default_d_is_used_and_a_required_one_is_asked_for(door):
    assert points(door(SETTING, {"mine": default}, trials=1)) == [(4, error(4))]
    with pytest.raises(ValueError, match="mine needs d"):
        door(SETTING, {"mine": required}, trials=1)


@pytest.mark.parametrize("door", [sweep, best_d, through_compare])
@pytest.mark.parametrize(
    "answer, message",
    [
        (None, "returned None"),
        (np.ones((3, 2)), r"shape \(3, 2\).*shape \(2, 3\)"),
        (np.ones((1, 3)), r"shape \(1, 3\)"),  # it would broadcast
        (nclib.Completion.from_dense(np.ones((2, 2))), r"shape \(2, 2\)"),
        (1.0, r"shape \(\)"),
        (np.array([[0, 0, 0], [0, np.nan, 0]]), r"\[1, 1\] is NaN"),
        (np.full((2, 3), np.inf), "finite"),
        (A + 1j, "complex"),
        ((A, {"rank": 2}), "pair"),
        ("done", "real number"),
    ],
)
def test_a_bad_answer_is_refused_by_name(door, answer, message):
    with pytest.raises(ValueError, match=f"method 'Mine'.*{message}"):
        door(SETTING, {"fine": required, "Mine": lambda oracle: answer}, d=GRID, trials=1)


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_inside_a_method_keeps_its_type_and_says_where(jobs):
    greedy = {"Greedy": lambda oracle, d: oracle.columns([0] * d)}
    with pytest.raises(nclib.BudgetError, match="'Greedy' at d=101, with budget=100"):
        sweep(SETTING, greedy, d=[101], trials=1, jobs=jobs)


@pytest.mark.parametrize(
    "methods, message",
    [
        (required, "must map labels"),
        ({}, "must map labels"),
        ({"Mine": A}, "'Mine' is a ndarray"),
        ({"Mine": scaled}, "(?s)'scale'.*'Mine'"),
    ],
)
def test_what_cannot_be_called_is_explained(methods, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sweep(SETTING, methods, d=GRID, trials=1)


CELLS = {
    "function": "def mine(oracle): return np.full(oracle.shape, {})",
    "global": "level = {}\nmine = lambda oracle: np.full(oracle.shape, level)",
    "tuple": "class M(NamedTuple):\n"
    "    def __call__(self, oracle): return np.full(oracle.shape, {})\nmine = M()",
    "partial": "class M(partial):\n"
    "    def __call__(self, oracle, rng=None): return np.full(oracle.shape, {})\n"
    "mine = M(nclib.overall_mean)",
}


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("kind", CELLS)
def test_an_edited_cell_is_never_served_its_old_result(kind, jobs):
    names = dict(np=np, nclib=nclib, partial=partial, NamedTuple=NamedTuple)
    names["__name__"] = "__main__"  # as in a notebook, no worker can import it
    for d in (1, 2):
        exec(CELLS[kind].format(d / 4), names)
        runs = sweep(SETTING, {"Mine": names["mine"]}, trials=2, jobs=jobs)
        assert list(runs["error"]) == pytest.approx([error(d)] * 2)
        task = dict(oracle=nclib.Oracle(A, SETTING.model, 1))
        assert run_trials(names["mine"], [task], jobs=jobs)[0][0, 0] == d / 4


def test_workers_forget_a_module_that_was_edited_and_reloaded(tmp_path, monkeypatch):
    from joblib.externals.loky import get_reusable_executor

    monkeypatch.syspath_prepend(tmp_path)
    get_reusable_executor(reuse=True).shutdown()  # new workers will know that folder
    for d in (1, 2):
        file = tmp_path / "my_methods.py"
        file.write_text(f"def mine(oracle): return [[{d / 4}] * 3] * 2")
        os.utime(file, (d, d))
        module = importlib.reload(importlib.import_module("my_methods"))
        runs = sweep(SETTING, {"Mine": module.mine}, trials=8, jobs=2)
        assert list(runs["error"]) == pytest.approx([error(d)] * 8)
    del sys.modules["my_methods"]


def test_a_cached_run_is_shared_between_labels():
    first, second = (sweep(SETTING, {k: nclib.overall_mean}, trials=1) for k in "ab")
    assert first["seconds"][0] == second["seconds"][0] and second["method"][0] == "b"


@pytest.mark.parametrize("label", ["Mine", "My method", "ALS", "Truncated CUR", ""])
def test_a_new_label_looks_like_none_of_the_books(label):
    for key in ("color", "marker"):
        assert page.style(label)[key] not in [page.style(k)[key] for k in _METHODS]


def test_a_method_with_no_d_can_be_drawn_alone():
    fig, ax = plt.subplots()
    page.error_curves(ax, sweep(SETTING, {"Mine": CLOSED["no d"][0]}, trials=1))
    assert ax.lines[0].get_ydata() == pytest.approx(error(1))
    plt.close(fig)
