"""The sampler beside the last release's variational fit, each in its own process."""

import json
import os
import subprocess
import sys

import numpy as np

from benchmarks.builds import LAST, ROOT, copy_of_release

RATINGS = """
from nclib.experiments import paper_setting
found = []
for name in "jester", "movielens":
    getattr(nclib.datasets, name)()
    for noise in "low", "high":
        x = paper_setting(name, noise)
        oracles = (nclib.Oracle(x.matrix, x.model, x.budget, rng=k) for k in range(4))
        fits = (nclib.bayes_aimed(y, rng=10 + k) for k, y in enumerate(oracles))
        found.append(np.mean([fit.squared_error(x.matrix) for fit in fits]) / x.baseline)
"""
CROSS = """
import time, tracemalloc
rng, model = np.random.default_rng(0), nclib.TwoCostModel(1, 20_000, 0.1, 0.5)
A = rng.normal(size=(100_000, 10)), rng.normal(size=(10, 10_000))
tracemalloc.start()
start = time.process_time()
fit = nclib.bayes_cross(nclib.Oracle(A, model, 5_000_000, rng), 100, rng=rng)
seconds, memory = time.process_time() - start, tracemalloc.get_traced_memory()[1]
found = seconds, memory, fit.squared_error(A)
"""


def both(code, rounds=1):
    """The medians of what ``code`` has ``found``: on that commit, and now."""
    code = f"import nclib, numpy as np\n{code}\nprint([float(x) for x in found])"
    env = os.environ | dict(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with copy_of_release(LAST) as old:
        printed = [
            [
                subprocess.check_output([sys.executable, "-c", code], cwd=x, env=env)
                for x in (old, ROOT)
            ]
            for _ in range(rounds)
        ]
    return np.median([[json.loads(x) for x in pair] for pair in printed], axis=0)


def ratings():
    before, now = both(RATINGS)
    yield (
        "`bayes_aimed` on Jester and MovieLens, at low and high noise, 4 runs each",
        f"error at most 1.03 times that of commit {LAST}",
        "; ".join(f"{x:.3f} ({x / y:.3f} times)" for x, y in zip(now, before)),
    )


def cross():
    before, now = both(CROSS, rounds=3)
    time, memory, error = now / before
    yield (
        "`bayes_cross` on 100,000 × 10,000 as factors, d = 100, s = 300",
        f"no more time or memory than commit {LAST}",
        f"{time:.2f} times the time ({now[0]:.0f} s), {memory:.2f} times the memory "
        f"({now[1] / 1e9:.2f} GB), {error:.2f} times the error",
    )
