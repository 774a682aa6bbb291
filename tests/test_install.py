"""The package, installed away from the checkout, in a path with spaces and accents."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import PathDistribution, distribution
from pathlib import Path
from zipfile import Path as Zipped

import pytest
from packaging.requirements import Requirement

from tests import ROOT

pytestmark = pytest.mark.built
PIP = sys.executable, "-m", "pip"


def run(*command, cwd, check=True):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["PATH"] = os.pathsep.join([str(Path(command[0]).parent), env["PATH"]])
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def needed(package, extras, seen):
    """The distributions that `package` declares that it needs, and all that those do."""
    for wanted in map(Requirement, package.requires or []):
        marker, key = wanted.marker, (wanted.name, *wanted.extras)
        applies = not marker or any(marker.evaluate({"extra": x}) for x in ["", *extras])
        if applies and key not in seen:
            seen.add(key)
            yield (found := distribution(wanted.name))
            yield from needed(found, wanted.extras, seen)


def install(wheel, env, extra=""):
    """Install with pip, once `env` has links to what the wheel declares, and to no more.

    A dependency that is not declared is missed, as it would be after a download.
    """
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(env)}))
    (about,) = (x for x in Zipped(wheel).iterdir() if x.name.endswith(".dist-info"))
    for package in needed(PathDistribution(about), [extra], set()):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (packages / top).exists():
                (packages / top).symlink_to(package.locate_file(top))
    wanted = f"{wheel}[{extra}]" if extra else wheel
    run(*PIP, "--python", env, "install", "--no-index", wanted, cwd=env)


def test_a_wheel_made_from_a_git_url(tmp_path):
    home = tmp_path / "mon été"
    clone = tmp_path / "clone"
    for name in run("git", "ls-files", cwd=ROOT).stdout.splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*who, "commit", "-m", "Copy"]):
        run("git", *step, cwd=clone)
    run(*PIP, "wheel", "--no-deps", f"git+{clone.as_uri()}", cwd=tmp_path)
    (wheel,) = tmp_path.glob("nclib-*.whl")

    venv.create(home / "env")
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    install(wheel, home / "env")
    refusal = run(scripts / "nclib", "build", cwd=home, check=False)
    assert refusal.returncode == 1 and "[book]" in refusal.stderr
    run(scripts / "nclib", "notebooks", "élèves", "--student", cwd=home)
    assert len(list(home.glob("élèves/*.ipynb"))) == len(
        list(ROOT.glob("notebooks/*.ipynb"))
    )

    install(wheel, home / "env", "book")
    chapter = "05_smallest_singular_value"
    run(scripts / "nclib", "build", "--out", "le livre", "--only", chapter, cwd=home)
    claims = json.loads((home / "le livre" / "preview" / "claims.json").read_text())
    assert [row["verdict"] for row in claims] == ["fails", "holds"]

    copy = home / "élèves" / "02_algorithm.ipynb"
    run(
        scripts / "python",
        "-m",
        "papermill",
        copy,
        "out.ipynb",
        "-p",
        "trials",
        "5",
        cwd=home,
    )
    assert "Not attempted yet" in (home / "out.ipynb").read_text("utf-8")
