"""Public names whose modules are imported only when the name is first used (PEP 562)."""

import sys
from collections.abc import Callable
from importlib import import_module
from inspect import ismodule
from typing import Any


def exports(
    package: str, modules: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """A package's ``__getattr__``, ``__dir__`` and ``__all__``, given its lazy names.

    The last also has the public names that the package has imported so far, less modules.
    """
    own = vars(sys.modules[package])
    imported = [name for name in own if name[0] != "_" and not ismodule(own[name])]
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*own, *homes}), sorted([*imported, *homes])
