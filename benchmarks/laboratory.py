"""What an instrument pays for saving after every reading."""

import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

import nclib


def run(readings):
    """Seconds taken, and bytes written over the size of the file."""
    rig = SimpleNamespace(shape=(100, 100), columns=None, entries=lambda i, j: i + j / 7)
    model, process = nclib.TwoCostModel(1, 20, 0.1, 0.2), psutil.Process()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.csv")
        oracle = nclib.Oracle.from_instrument(rig, model, readings, path=path)
        start, before = time.perf_counter(), process.io_counters().write_chars
        oracle.entries(*np.divmod(np.arange(readings), 100))
        written = process.io_counters().write_chars - before
        return time.perf_counter() - start, written / path.stat().st_size


def saving():
    (few, _), (many, written) = run(1000), run(10_000)
    yield (
        "An instrument saving 10,000 entries, one at a time",
        "at most twice the file's bytes, and 15 times the time of 1,000",
        f"{written:.2f} times the file's bytes; {many / few:.1f} times the time of 1,000 "
        f"({many / 10:.1f} ms a reading)",
    )
