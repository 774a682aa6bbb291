"""What surrounds a trial on each backend: one BLAS thread, and its own warnings."""

import os
import sys
import time
import warnings
from contextlib import ExitStack

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from nclib.experiments import run_trials, trials


def threads():
    return {pool["num_threads"] for pool in threadpool_info()}


@pytest.mark.parametrize(
    "backend",
    ["sequential", "loky", "threading", pytest.param("dask", marks=pytest.mark.built)],
)
def test_one_blas_thread_and_its_own_warnings(backend):
    def trial(k):
        time.sleep(0.02 * (1 + k % 3))  # so that a neighbour ends, and might lift the limit
        warnings.warn(f"trial {k}", stacklevel=1)
        return {pool["num_threads"] for pool in threadpool_info()}

    trials._blas()
    import scs  # noqa: F401 (it brings one more BLAS, after the first search for them)

    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(2))
        if backend == "dask":
            from distributed import Client

            shared = dict(n_workers=1, threads_per_worker=2, dashboard_address=None)
            env = {"OPENBLAS_NUM_THREADS": "2"}
            stack.enter_context(Client(host="127.0.0.1", env=env, **shared))
        before, show = threads(), warnings.showwarning
        with joblib.parallel_config(backend=backend), pytest.warns(UserWarning) as caught:
            seen = run_trials(trial, [{"k": k} for k in range(8)], jobs=2)
        assert threads() == before and warnings.showwarning is show
    # threadpoolctl cannot see Apple's Accelerate, so on a Mac there may be no pool at all.
    assert all(s == {1} or (not s and sys.platform == "darwin") for s in seen)
    said = [str(w.message) for w in caught if "trial" in str(w.message)]
    assert said == [f"trial {k}" for k in range(8)]


def test_workers_are_told_to_limit_accelerate(monkeypatch):
    monkeypatch.delenv(trials.ACCELERATE, raising=False)
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 64)
    assert run_trials(os.getenv, [{"key": trials.ACCELERATE}], jobs=2) == ["1"]
    assert trials.ACCELERATE not in os.environ
