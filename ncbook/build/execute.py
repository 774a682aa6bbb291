"""Running notebooks with papermill, in this interpreter, unless they have run already."""

import json
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from ncbook import PACKAGE, BuildError
from ncbook.build.process import Run
from ncbook.build.progress import Progress
from ncbook.live.recorder import NOTES
from nclib import storage

KERNEL = "nclib-build"
ONE_THREAD = {f"{blas}_NUM_THREADS": "1" for blas in ("OMP", "OPENBLAS", "MKL")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate
# As `-m ipykernel_launcher`. Collecting garbage less often takes a fifth off the imports.
LAUNCH = (
    "import gc, runpy; gc.set_threshold(100_000); "
    "runpy.run_module('ipykernel_launcher', run_name='__main__')"
)


class Runner:
    """Runs notebooks in a private kernel. ``data`` says which data sets are real.

    ``for_print`` adds a vector copy of each figure, for the PDF.
    """

    def __init__(
        self,
        scratch: Path,
        profile: str,
        jobs: int,
        data: dict[str, bool],
        *,
        for_print: bool = False,
    ):
        self.scratch, self.profile, self.jobs = scratch, profile, jobs
        packages = sorted({f"{d.name}=={d.version}" for d in distributions()})
        imported = sorted([*PACKAGE.glob("checks/**/*.py"), *PACKAGE.glob("lab*.py")])
        imported.append(PACKAGE / "live" / "recorder.py")
        code = storage.digest([path.read_bytes() for path in imported])
        self.context = (profile, data, packages, sys.version, code, for_print)

        # A kernel of our own, so that whatever the user has registered is irrelevant.
        argv = [sys.executable, "-c", LAUNCH, "-f", "{connection_file}"]
        argv.append("--ext=ncbook.live.recorder")
        spec = {"argv": argv, "display_name": "Python 3", "language": "python"}
        storage.write_whole(
            scratch / "kernels" / KERNEL / "kernel.json", json.dumps(spec).encode()
        )
        self.env = child_environment() | {
            "JUPYTER_PATH": str(scratch),
            "IPYTHONDIR": str(scratch / "ipython"),
        }
        self.env |= ONE_THREAD
        if for_print:
            self.env["NCLIB_VECTOR_FIGURES"] = "1"
        if not all(data.values()):
            self.env["NCLIB_OFFLINE"] = "1"  # the download has failed once already

    def run_all(self, notebooks: list[Path]) -> dict[str, bytes]:
        """The executed notebooks by file name. The first failure stops the rest."""
        done, entries = {}, {}
        for path in notebooks:
            named = [file.read_bytes() for file in _files_named(path)]
            entry = storage.entry(storage.digest(path.read_bytes(), named, self.context))
            done[path.name] = storage.load(entry)
            if done[path.name] is None:
                entries[path] = entry
            else:
                print(f"  {path.stem}: unchanged", flush=True)

        # Much of a notebook's work is serial, so a long queue runs two at a time, and they
        # share the cores.
        lanes = min(self.jobs, 2 if len(entries) > 3 else 1)
        env = self.env | {"NCLIB_JOBS": str(-(-self.jobs // lanes))}
        options = ["-k", KERNEL, "-p", "profile", self.profile]
        progress = Progress(self.profile, len(entries), lanes)
        waiting = sorted(entries, key=progress.cost)  # taken from the end: longest first
        with _stopping() as running:
            while waiting or running:
                while waiting and len(running) < lanes:
                    running.append(Run(waiting.pop(), self.scratch, options, env))
                if time.monotonic() > progress.due:
                    progress.report({run: _place(run) for run in running}, waiting)
                time.sleep(0.2)
                for run in [run for run in running if run.poll() is not None]:
                    run.stop()
                    running.remove(run)
                    if run.poll():
                        raise BuildError(_failure(run))
                    done[run.source.name] = _tidy(_read(run.output), self.profile)
                    storage.store(entries[run.source], done[run.source.name])
                    progress.finished(run)
        return done


@contextmanager
def ending_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that there is time to tidy up."""
    main = threading.current_thread() is threading.main_thread()
    known = [
        getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)
    ]
    fatal = [s for s in known if main and signal.getsignal(s) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _stopping() -> Iterator[list[Run]]:
    """A list of runs that are stopped on leaving, even if the build is terminated."""
    running: list[Run] = []
    # The stack is there so that a second Ctrl-C cannot skip a run.
    with ending_as_interrupt(), ExitStack() as stack:
        try:
            yield running
        finally:
            for run in running:
                stack.callback(run.stop)


def child_environment() -> dict[str, str]:
    """This environment, arranged so that a child in any folder sees this nclib and data."""
    env = dict(
        os.environ, PYTHONUTF8="1", NCLIB_CACHE_DIR=str(storage.cache_dir().resolve())
    )
    if folder := env.get("NCLIB_DATA_DIR"):
        env["NCLIB_DATA_DIR"] = str(Path(folder).expanduser().resolve())
    if not (PACKAGE / "_sources").is_dir():  # a checkout, perhaps not installed
        paths = [str(PACKAGE.parent), env.get("PYTHONPATH")]
        env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return env


def colourless(log: str) -> str:
    """A log without its terminal colour codes."""
    return re.sub(r"\x1b\[[0-9;]*m", "", log)


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise BuildError(f"{path.name} is not a notebook: {error}") from None


def _files_named(notebook: Path) -> Iterator[Path]:
    """Files that a string in the code names, such as the reader's own matrix."""
    for cell in _read(notebook)["cells"]:
        if cell["cell_type"] == "code":
            for _, text in re.findall(r"""(["'])(.+?)\1""", "".join(cell["source"])):
                file = notebook.parent / os.path.expanduser(text)
                if os.path.isfile(file):
                    yield file


def _tags(cell: dict[str, Any]) -> list[str]:
    return cell["metadata"].get("tags", [])


def _tidy(notebook: dict[str, Any], profile: str) -> bytes:
    """Drop papermill's additions and "not attempted yet", and file the recorder's notes."""
    notebook["metadata"].pop("papermill", None)
    notebook["metadata"]["kernelspec"]["name"] = "python3"
    cells = [cell for cell in notebook["cells"] if "injected-parameters" not in _tags(cell)]
    for cell in cells:
        cell["metadata"].pop("papermill", None)
        cell["metadata"].pop("execution", None)
        for output in [x for x in cell.get("outputs", []) if NOTES in x.get("data", {})]:
            cell["metadata"]["nclib_live"] = output["data"][NOTES]
            cell["outputs"].remove(output)
        if "parameters" in _tags(cell):
            text = "".join(cell["source"])
            cell["source"] = re.sub(r"(?m)^profile = \S+", f'profile = "{profile}"', text)
        if "exercise" in _tags(cell):
            cell["outputs"] = []
    return json.dumps(notebook | {"cells": cells}).encode()


def _cell(run: Run) -> tuple[int, int]:
    """The cell that was started last, counted from 1 as in the source, and their number."""
    cells, started = _read(run.source)["cells"], run.cell()
    injected = next((k for k, c in enumerate(cells, 1) if "parameters" in _tags(c)), 0)
    return started - (started > injected), len(cells)


def _place(run: Run) -> str:
    return "cell {} of {}".format(*_cell(run))


def _failure(run: Run) -> str:
    """Name the notebook, the cell and the error."""
    name, log = run.source.name, run.log()
    cells = _read(run.output)["cells"] if run.output.exists() else []
    added = {"injected-parameters", "papermill-error-cell-tag"}
    for number, cell in enumerate((c for c in cells if not added & set(_tags(c))), start=1):
        errors = [out for out in cell.get("outputs", []) if out["output_type"] == "error"]
        if errors:
            trace = colourless("\n".join(errors[0]["traceback"]))
            summary = f"{errors[0]['ename']}: {errors[0]['evalue']}"
            return f"{name} failed.\n{trace}\n\n{name}, cell {number}: {summary}"
    if "DeadKernelError" in log and run.cell():
        return (
            f"{name}, cell {_cell(run)[0]}: the kernel died. The usual cause is too little "
            "memory, which --jobs 1 may cure. Finished work is kept for the next run."
        )
    return f"{name} could not be run.\n{log[-2000:]}"
