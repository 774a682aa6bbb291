"""Chapters 10 and 11 through papermill, on matrices that nothing was tuned to."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.builds import ROOT


def own_matrix():
    rng = np.random.default_rng(11)
    for m, n in (120, 90), (1000, 400):
        factors = rng.normal(size=(m, 7)) * np.geomspace(4, 0.5, 7)
        A = 20 + factors @ rng.normal(size=(7, n)) + 0.3 * rng.normal(size=(m, n))
        for chapter in "10_figure_1", "11_synthetic":
            with tempfile.TemporaryDirectory() as folder:
                np.save(Path(folder, "A.npy"), A)
                notebook = ROOT / "notebooks" / f"{chapter}.ipynb"
                command = [sys.executable, "-m", "papermill", notebook, "out.ipynb"]
                command += ["-p", "path", "A.npy", "-p", "out", "figures"]
                start = time.perf_counter()
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                seconds = time.perf_counter() - start
            yield f"{chapter} on {m} × {n}", "none", f"{seconds:.0f} s"
