"""What has moved since it was released, importable under its old name."""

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


def attributes(module: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for ``module``, which loads what has left it when it is asked."""

    def find(name: str) -> Any:
        if f"{module}.{name}" in MOVED:
            return import_module(f"{module}.{name}")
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
