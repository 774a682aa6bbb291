"""Running independent trials in parallel, and keeping each as soon as it is finished."""

import dataclasses
import hashlib
import os
import site
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import ThreadpoolController

from nclib import storage, validate
from nclib.experiments.progress import counted

ACCELERATE = "VECLIB_MAXIMUM_THREADS"  # the only way to limit Apple's BLAS
KNOWN_TYPES = ("builtins", "functools", "numpy", "nclib")


def run_trials(
    function: Callable[..., Any],
    tasks: Iterable[dict[str, Any]],
    *,
    jobs: int | None = None,
) -> list[Any]:
    """``[function(**task) for task in tasks]``, in parallel, with one BLAS thread each.

    Results are cached under the code of nclib and the content of the arguments. A task
    that involves code from elsewhere, whose edits could not be noticed, or an ``rng`` or
    ``seed`` of None, is always run afresh. Warnings are passed on to the caller.

    ``jobs`` is the number of workers: by default ``NCLIB_JOBS``, or else one per core.
    The backend is joblib's current one.
    """
    tasks = list(tasks)
    arrays: dict[int, str] = {}
    paths = [_cache_entry(function, task, arrays) for task in tasks]
    done: list[Any] = [storage.load(path) if path else None for path in paths]
    todo = [k for k, outcome in enumerate(done) if outcome is None]
    # Scatter the slow tasks among the quick ones, or joblib puts them all in one batch.
    todo.sort(key=lambda k: k * 0.618 % 1)
    if todo:
        if None in paths:
            _dismiss_stale_workers()
        parallel = Parallel(_workers(jobs), return_as="generator_unordered")
        with _one_thread():
            finished = parallel(delayed(_run)(k, function, tasks[k]) for k in todo)
            for k, outcome in counted(finished, len(todo)):
                done[k] = outcome
                if path := paths[k]:
                    storage.store(path, outcome)
    for _, caught in done:
        for message, category in caught:
            warnings.warn(message, category, stacklevel=2)
    return [result for result, _ in done]


_MODIFIED: dict[str, int] = {}


def _dismiss_stale_workers() -> None:
    """Workers outlive a call, and would go on running a module that was since edited."""
    files = (
        getattr(module, "__dict__", {}).get("__file__")
        for module in sys.modules.copy().values()
    )
    installed, before = (
        (sysconfig.get_path("stdlib"), *site.getsitepackages()),
        dict(_MODIFIED),
    )
    for file in files:
        if isinstance(file, str) and not file.startswith(installed):
            with suppress(OSError):
                _MODIFIED[file] = os.stat(file).st_mtime_ns
    if before.items() - _MODIFIED.items():
        get_reusable_executor(reuse=True).shutdown()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit BLAS for the workers that start now, and for threads, which may not do it."""
    given = os.environ.get(ACCELERATE)
    os.environ[ACCELERATE] = given or "1"
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        if not given:
            os.environ.pop(ACCELERATE, None)


def _run(k: int, function: Callable[..., Any], task: dict[str, Any]) -> tuple[int, Any]:
    _warm_allocator()
    with _PROCESS.trial() as caught:
        result = function(**task)
    return k, (result, list(caught))


class _Process:
    """The limit on BLAS threads and the handling of warnings belong to the whole process.

    Trials that run as its threads, as under joblib's threading backend or in a Dask worker,
    must share them: the first to start sets them, and only the last to end restores them.
    """

    def __init__(self) -> None:
        self.lock, self.settings = threading.Lock(), ExitStack()
        self.trials, self.thread = 0, threading.local()

    @contextmanager
    def trial(self) -> Iterator[dict[tuple[str, type[Warning]], None]]:
        """One BLAS thread; yields the distinct warnings that this thread raises."""
        with self.lock:
            if not self.trials:
                self.settings.enter_context(_blas().limit(limits=1))
                self.settings.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = partial(self._note, warnings.showwarning)
            self.trials += 1
        outer, self.thread.caught = getattr(self.thread, "caught", None), {}
        try:
            with _blas().limit(limits=1):  # OpenMP keeps a limit for each thread
                yield self.thread.caught
        finally:
            self.thread.caught = outer
            with self.lock:
                self.trials -= 1
                if not self.trials:
                    self.settings.close()

    def _note(self, show: Any, message: Any, category: type[Warning], *where: Any) -> None:
        if getattr(self.thread, "caught", None) is None:
            show(message, category, *where)
        else:
            self.thread.caught[str(message), category] = None


_PROCESS = _Process()


def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, to be found as well)

    return _search(len(sys.modules))


@lru_cache(maxsize=1)
def _search(modules: int) -> ThreadpoolController:
    """This is slow, so it is repeated only after an import, which may bring a BLAS."""
    return ThreadpoolController()


@cache
def _warm_allocator() -> None:
    """Make glibc reuse large blocks, where a new worker would page them in on every trial.

    It keeps freed blocks up to the largest size that it has yet seen freed, below 32 MB.
    """
    np.empty(30_000_000, dtype=np.uint8)


def _workers(jobs: int | None) -> int:
    if jobs is not None:
        return validate.integer("jobs", jobs, 1)
    text = os.environ.get("NCLIB_JOBS", "").strip()
    return (
        validate.integer("NCLIB_JOBS", int(text) if text.isdigit() else text, 1)
        if text
        else -1
    )


class _NotRepeatable(Exception):
    """The result depends on something that cannot be fingerprinted."""


def _cache_entry(
    function: Any, task: dict[str, Any], arrays: dict[int, str]
) -> Path | None:
    try:
        if any(task.get(name, 0) is None for name in ("rng", "seed")):
            raise _NotRepeatable
        return storage.entry(storage.digest(_describe((function, task), arrays)))
    except _NotRepeatable:
        return None


def _describe(x: Any, arrays: dict[int, str]) -> Any:
    """Plain data that determines ``x``. ``arrays`` remembers hashes, by identity."""
    if type(x).__module__.partition(".")[0] not in KNOWN_TYPES:
        raise _NotRepeatable  # a subclass of tuple or partial may bring its own code
    if x is None or isinstance(x, bool | int | float | str | range | np.generic):
        return x.item() if isinstance(x, np.generic) else x
    if isinstance(x, np.ndarray) and x.dtype != object:
        if id(x) not in arrays:
            arrays[id(x)] = hashlib.sha256(x.tobytes()).hexdigest()
        return "array", x.shape, str(x.dtype), arrays[id(x)]
    if isinstance(x, list | tuple):
        return type(x).__name__, [_describe(item, arrays) for item in x]
    if isinstance(x, dict):
        return "dict", _describe(list(x.items()), arrays)
    if isinstance(x, partial):
        return "partial", _describe((x.func, x.args, x.keywords), arrays)
    if str(getattr(x, "__module__", "")).startswith("nclib."):
        if dataclasses.is_dataclass(x) and not isinstance(x, type):
            fields = [getattr(x, f.name) for f in dataclasses.fields(x) if f.compare]
            return type(x).__name__, _describe(fields, arrays)
        # The very function that nclib defines, not a wrapper that has borrowed its name.
        name = getattr(x, "__qualname__", "")
        if name and vars(sys.modules[x.__module__]).get(name) is x:
            return x.__module__, name
    raise _NotRepeatable
