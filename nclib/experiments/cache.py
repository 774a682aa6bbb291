"""Keeping the runs of a sweep, so that an interrupted or repeated one starts from them.

A run is kept only if its result follows from nclib's code and from plain data. So it is
not if any other code takes part, since an edit to that could not be noticed.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np

from nclib import storage
from nclib.experiments.adapter import Adapted
from nclib.experiments.settings import Setting
from nclib.experiments.trials import Task, as_finished, results
from nclib.model import TwoCostModel


def cached_runs(
    run: Callable[..., Any], setting: Setting, tasks: list[Task], jobs: int | None = None
) -> list[Any]:
    """``[run(A, model, budget, **task) for task in tasks]``, for the setting's three.

    ``run`` must take all its randomness from a seed in the task, and read no file.
    """
    shared = setting.matrix, setting.model, setting.budget
    paths = _entries([run, *shared], tasks) if storage.running_code() else {}
    outcomes = {k: found for k, path in paths.items() if (found := storage.load(path))}
    todo = {k: task for k, task in enumerate(tasks) if k not in outcomes}
    for k, outcome in as_finished(partial(_signed, run, *shared), todo, jobs):
        result, code = outcome.result
        outcomes[k] = outcome._replace(result=result)
        if k in paths and code == storage.code_digest():
            storage.store(paths[k], outcomes[k])
    return results([outcomes[k] for k in range(len(tasks))])


def _signed(run: Callable[..., Any], *shared: Any, **task: Any) -> tuple[Any, str | None]:
    """A result, and the code that gave it: a worker need not have the caller's."""
    result = run(*shared, **task)
    return result, _loaded_code(len(sys.modules))


@lru_cache(maxsize=1)
def _loaded_code(modules: int) -> str | None:
    """Asked again only after an import, which is how an edit gets into a running sweep."""
    return storage.running_code()


def _entries(shared: list[Any], tasks: list[Task]) -> dict[int, Path]:
    """Where each task's outcome is kept, for those tasks that may be cached."""
    paths, folder = {}, storage.entry()
    with suppress(_ForeignCode):
        common = _describe(shared)
        for k, task in enumerate(tasks):
            with suppress(_ForeignCode):
                paths[k] = folder / storage.digest(common, _describe(task))
    return paths


class _ForeignCode(Exception):
    """The result depends on something that cannot be fingerprinted."""


def _describe(x: Any) -> Any:
    """Plain data that determines ``x``. Types must be exact: a subclass brings its code."""
    kind = type(x)
    if kind in (NoneType, bool, int, float, str, range):
        return x
    if kind in (list, tuple):
        return kind.__name__, [_describe(item) for item in x]
    if kind is dict:
        return "dict", _describe(list(x.items()))
    if kind is partial:
        return "partial", _describe([x.func, x.args, x.keywords])
    if kind is TwoCostModel:
        return vars(x)
    if kind is Adapted:  # its other fields are read from the method
        return _describe(x.method)
    if (kind is np.ndarray or isinstance(x, np.generic)) and x.dtype.kind in "biuf":
        return x.shape, str(x.dtype), storage.checksum(x.tobytes())
    # The very function that nclib defines, not a wrapper that has borrowed its name.
    module, name = str(getattr(x, "__module__", "")), getattr(x, "__qualname__", "")
    if module.startswith("nclib.") and vars(sys.modules[module]).get(name) is x:
        return module, name
    raise _ForeignCode
