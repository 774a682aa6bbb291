"""Build times, on a copy of the sources and with an empty cache."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
FIRST, LAST = "a03ba43", "61b1d17"  # the releases that times are compared with


@contextmanager
def copy_of_sources():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("nclib", "ncbook", "notebooks", "book"):
            shutil.copytree(ROOT / name, Path(folder, name))
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(ROOT / name, folder)
        yield Path(folder)


@contextmanager
def copy_of_release(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        yield Path(folder)


def build(root, *options):
    """Seconds taken, and the peak resident memory of all its processes together, in GB."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "nclib", "build", "--strict", *options]
    env = os.environ | dict(PYTHONPATH=str(root), NCLIB_CACHE_DIR=str(root / ".cache"))
    process = psutil.Popen(command, cwd=root, env=env, stdout=sys.stderr)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.5)
    if process.returncode:
        sys.exit("the build failed")
    return time.perf_counter() - start, peak / 1e9


def default():
    with copy_of_release(LAST) as root:
        before, _ = build(root)
    with copy_of_sources() as root:
        seconds, memory = build(root)
        yield (
            "`nclib build`, cold",
            f"at most 1.2 times the time of commit {LAST}",
            f"{seconds / before:.2f} times ({seconds:.0f} s against {before:.0f} s), "
            f"{memory:.1f} GB",
        )
        chapter = root / "notebooks" / "02_algorithm.ipynb"
        chapter.write_bytes(chapter.read_bytes().replace(b"## Summary", b"## In short"))
        target = "that notebook plus the render"
        yield "After editing chapter 2", target, f"{build(root)[0]:.0f} s"
        yield "Unchanged", "20 s", f"{build(root)[0]:.0f} s"


def chapter_seconds(root, profile):
    """Processor time of chapters 9 to 13, on one worker with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | dict(PYTHONPATH=str(root), NCLIB_CACHE_DIR=cache, NCLIB_JOBS="1")
        env |= dict(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MPLBACKEND="agg")
        start = os.times()
        for number in range(9, 14):
            (path,) = root.glob(f"notebooks/{number:02}_*.ipynb")
            cells = json.loads(path.read_bytes())["cells"]
            code = "\n".join(
                "".join(c["source"]) for c in cells if c["cell_type"] == "code"
            )
            code = code.replace('profile = "default"', f"profile = {profile!r}", 1)
            options = dict(cwd=cache, env=env, stdout=subprocess.DEVNULL, check=True)
            subprocess.run([sys.executable, "-"], input=code.encode(), **options)
        end = os.times()
    return sum(end[2:4]) - sum(start[2:4])  # the children's user and system time


def experiments():
    with copy_of_release(FIRST) as release:
        before, now = (chapter_seconds(root, "paper") for root in (release, ROOT))
    yield (
        "Chapters 9 to 13, paper profile",
        f"half the processor time of commit {FIRST}",
        f"{now / before:.2f} of it ({now:.0f} s against {before:.0f} s)",
    )


def paper():
    out = ROOT / "_build" / "paper"  # kept, since it takes so long
    with copy_of_sources() as root:
        seconds, memory = build(root, "--profile", "paper", "--out", str(out))
    measured = f"{seconds / 60:.0f} minutes, {memory:.1f} GB"
    yield "`nclib build --profile paper`, cold", "60 minutes, 4 GB", measured
