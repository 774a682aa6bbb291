"""Names loaded on demand: what has moved since its release, or needs more than NumPy."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {
    "nclib.core.measurements": "nclib.measuring.measurements",
    "nclib.core.oracle": "nclib.measuring.oracle",
    "nclib.datasets.reading": "nclib.files",
    "nclib.methods.split": "nclib.methods.nuclear_cross",
    "nclib.publishing": "ncbook",
    "nclib.theory.bounds": "nclib._released.bounds",
    "nclib.theory.counted": "nclib._released.large_runs",
    "nclib.theory.large_runs": "nclib._released.large_runs",
    "nclib.theory.main_theorem": "nclib._released.main_theorem",
    "nclib.theory.random_claims": "nclib._released.random_claims",
    "nclib.theory.ridge_claims": "nclib._released.ridge_claims",
    "nclib.theory.subspaces": "nclib._released.subspaces",
}
# For a module that stayed, the names that left it, and where each is now.
NAMES = {
    "nclib.experiments.settings": {"PUBLISHED_FIGURE_1": "nclib.experiments.comparison"},
    "nclib.methods.noisycur": {"noisy_cur_ablated": "nclib.experiments"},
    "nclib.page": {"four_panels": "nclib._released.panels"},
    "nclib.page.curves": {"four_panels": "nclib._released.panels"},
    "nclib.theory": {
        "CountedRun": "nclib._released.large_runs",
        "Guarantee": "nclib._released.main_theorem",
        "MatrixFacts": "nclib._released.main_theorem",
        "least_squares_error": "nclib._released.large_runs",
    },
}


def attributes(module: str, **heavy: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for ``module``, which loads what has left it when it is asked.

    So it does with its ``heavy`` parts, which need more than NumPy. Each is given with the
    names that the module takes from it.
    """

    def find(name: str) -> Any:
        if name in heavy or f"{module}.{name}" in MOVED:
            return import_module(f"{module}.{name}")
        for part, names in heavy.items():
            if name in names.split():
                return getattr(import_module(f"{module}.{part}"), name)
        if name in NAMES.get(module, ()):
            return getattr(import_module(NAMES[module][name]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _OldNames(MetaPathFinder, Loader):
    """Answers to an old name with the very module that has the new one."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}.") and find_spec(new + name[len(old) :]):
                return ModuleSpec(name, self, loader_state=new + name[len(old) :])
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


sys.meta_path.insert(0, _OldNames())
