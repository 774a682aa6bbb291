"""A throwaway Python for one run: it has the marker's packages, and installs nothing.

Installers are replaced by ones that do nothing and succeed, so that the rest of the cell
runs. One that gets past them finds a virtual environment that is about to be deleted.
"""

import os
import site
import sys
import sysconfig
import venv
from pathlib import Path

from ncbook.build.execute import ONE_THREAD, child_environment

COMMANDS = (
    *("pip", "pip3", f"pip3.{sys.version_info.minor}", "pipx", "pipenv", "poetry", "uv"),
    *("conda", "mamba", "micromamba", "apt", "apt-get", "brew", "sudo"),
)
PACKAGES = ("pip", "pip/_internal", "pip/_internal/cli", "uv", "conda")
IDLE = "__version__ = '0'\ndef main(*args, **options): return 0\n"


def make_python(scratch: Path) -> tuple[Path, dict[str, str]]:
    """An interpreter in ``scratch``, and the environment variables to start it with."""
    home, idle = scratch / "python", scratch / "idle"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(home), "platbase": str(home)})
    scripts = Path(paths["scripts"])

    folders = [str(idle), *site.getsitepackages()]
    if site.ENABLE_USER_SITE:
        folders.insert(1, site.getusersitepackages())
    lines = (f"import site; site.addsitedir({folder!a})\n" for folder in folders)
    Path(paths["purelib"], "marker.pth").write_text("".join(lines))

    for package in PACKAGES:
        (idle / package).mkdir(parents=True)
        for module in ("__init__.py", "__main__.py"):
            (idle / package / module).write_text(IDLE)
    for module in ("pip/_internal/main.py", "pip/_internal/cli/main.py"):
        (idle / module).write_text(IDLE)
    suffix, script = (".bat", "@exit /b 0\n") if os.name == "nt" else ("", "#!/bin/sh\n")
    for command in COMMANDS:
        (scripts / (command + suffix)).write_text(script)
        (scripts / (command + suffix)).chmod(0o755)

    env = child_environment() | ONE_THREAD | {"MPLBACKEND": "agg"}
    env |= dict.fromkeys(["IPYTHONDIR", "TMPDIR", "TEMP"], str(scratch))
    env |= dict.fromkeys(["VIRTUAL_ENV", "UV_PYTHON"], str(home))
    env |= dict.fromkeys(["PIP_DRY_RUN", "CONDA_DRY_RUN"], "1")
    env.pop("PYTHONSAFEPATH", None)  # it would hide the student's own modules
    for name, first in (("PATH", scripts), ("PYTHONPATH", idle)):
        rest = [os.path.abspath(x) for x in env.get(name, "").split(os.pathsep) if x]
        env[name] = os.pathsep.join([str(first), *rest])
    return scripts / ("python.exe" if os.name == "nt" else "python"), env
