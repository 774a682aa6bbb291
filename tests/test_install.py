"""The package, installed away from the checkout, in a path with spaces and accents."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests import ROOT

pytestmark = pytest.mark.built


def run(*command, cwd, check=True):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["PATH"] = os.pathsep.join([str(Path(command[0]).parent), env["PATH"]])
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def test_a_wheel_made_from_a_git_url(tmp_path):
    home = tmp_path / "mon été"
    clone = tmp_path / "clone"
    for name in run("git", "ls-files", cwd=ROOT).stdout.splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*who, "commit", "-m", "Copy"]):
        run("git", *step, cwd=clone)
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        f"git+{clone.as_uri()}",
        cwd=tmp_path,
    )
    (wheel,) = tmp_path.glob("nclib-*.whl")

    venv.create(home / "env", with_pip=True)
    scripts = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    pins = (ROOT / "requirements.txt").read_text().replace("-e .", "")
    (home / "pins.txt").write_text(pins)
    install = [scripts / "python", "-m", "pip", "install", "--no-compile", "-c", "pins.txt"]

    run(*install, wheel, cwd=home)
    refusal = run(scripts / "nclib", "build", cwd=home, check=False)
    assert refusal.returncode == 1 and "[book]" in refusal.stderr
    run(scripts / "nclib", "notebooks", "élèves", "--student", cwd=home)
    assert len(list(home.glob("élèves/*.ipynb"))) == len(
        list(ROOT.glob("notebooks/*.ipynb"))
    )

    run(*install, f"{wheel}[book]", cwd=home)
    chapter = "05_smallest_singular_value"
    run(scripts / "nclib", "build", "--out", "le livre", "--only", chapter, cwd=home)
    claims = json.loads((home / "le livre" / "preview" / "claims.json").read_text())
    assert [row["verdict"] for row in claims] == ["fails", "holds"]

    copy = home / "élèves" / "02_algorithm.ipynb"
    run(scripts / "papermill", copy, "out.ipynb", "-p", "trials", "5", cwd=home)
    assert "Not attempted yet" in (home / "out.ipynb").read_text("utf-8")
