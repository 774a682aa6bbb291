"""The set-up cell of a handout. Its function is copied into the notebook, whole."""


def require_nclib(needed: str) -> None:
    """Make sure of nclib ``needed`` or later, if need be from a wheel in this folder."""
    import importlib.util
    import re
    import subprocess
    import sys
    from pathlib import Path

    def enough(version: str) -> bool:
        have, want = (list(map(int, re.findall(r"\d+", x)[:3])) for x in (version, needed))
        return have >= want

    def installed() -> str:
        """Read without importing, so that a new one can take its place with no restart."""
        importlib.invalidate_caches()
        library, tools = map(importlib.util.find_spec, ("nclib", "ncbook"))
        if not (library and library.origin and tools):  # PyPI's nclib is another library
            return "none"
        text = Path(library.origin).read_text(encoding="utf-8")
        return "".join(re.findall(r'(?m)^__version__ = "(.*)"', text))

    wheels = [x for x in Path().glob("nclib-*-any.whl") if enough(x.name.split("-")[1])]
    if wheels and not enough(installed()):
        wheel = max(wheels, key=lambda path: path.stat().st_mtime)
        print(f"Installing {wheel}", flush=True)
        command = [sys.executable, "-m", "pip", "install", "--quiet", str(wheel)]
        pip = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if pip.returncode:
            print(pip.stderr[-2000:])

    needs = f"This notebook needs nclib {needed} or later"
    if not enough(found := installed()):
        raise ImportError(
            f"{needs}, and found {found}: put its wheel, nclib-{needed}-py3-none-any.whl, "
            "beside it (in Colab, upload it) or pip install a clone of the book, and run "
            "this cell again. The nclib on PyPI is another library."
        )
    loaded = getattr(sys.modules.get("nclib"), "__version__", needed)
    if not enough(loaded):
        raise ImportError(f"{needs}, and {loaded} is still loaded: restart the kernel.")
