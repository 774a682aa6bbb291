"""A handout's set-up cell, in a Python that has some other nclib, or none."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from ncbook.handouts.plain import plain_notebook
from nclib import __version__
from tests import ROOT

COPY = json.loads(plain_notebook(ROOT / "notebooks" / "01_two_cost_model.ipynb"))
CELL = "".join(COPY["cells"][0]["source"])
NEEDS = f"ImportError: This notebook needs nclib {__version__} or later, and "
# Lends this Python's pip to the student's.
PIP = f"""\
import subprocess, sys
pip = [{sys.executable!a}, "-I", "-m", "pip", "--python", sys.executable]
sys.exit(subprocess.call(pip + sys.argv[1:]))"""


def package(version, tools=True):
    about = f"nclib-{version}.dist-info"
    files = {
        "nclib/__init__.py": f'__version__ = "{version}"',
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: nclib\nVersion: {version}\n",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nTag: py3-none-any",
    }
    files |= {"ncbook/__init__.py": ""} if tools else {}
    return files | {
        f"{about}/RECORD": "".join(f"{x},,\n" for x in [*files, f"{about}/RECORD"])
    }


@pytest.fixture
def student(tmp_path):
    """Runs the cell with these files installed and these wheels beside it."""
    home, folder = tmp_path / "env", tmp_path / "mon été"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(home), "platbase": str(home)})
    folder.mkdir()
    (tmp_path / "pip.py").write_text(PIP)
    env = dict(os.environ, PYTHONPATH=str(tmp_path), PIP_NO_INDEX="1")

    def run(installed=(), wheels=(), first=""):
        for name, text in dict(installed).items():
            Path(paths["purelib"], name).parent.mkdir(exist_ok=True)
            Path(paths["purelib"], name).write_text(text)
        for version in wheels:
            with zipfile.ZipFile(
                folder / f"nclib-{version}-py3-none-any.whl", "w"
            ) as wheel:
                for name, text in package(version).items():
                    wheel.writestr(name, text)
        code = f"{first}\n{CELL}\nimport nclib; print(nclib.__version__)"
        command = [Path(paths["scripts"], "python"), "-c", code]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        return done.stdout.splitlines() + done.stderr.splitlines()[-1:]

    run.folder = folder
    return run


def test_with_this_nclib_it_does_nothing(capsys):
    exec(CELL, {})
    assert capsys.readouterr() == ("", "")


def test_a_later_one_will_do(student):
    assert student(package("0.100.0"), [__version__]) == ["0.100.0"]


@pytest.mark.parametrize(
    "installed, found",
    [({}, "none"), (package("0.2.0"), "0.2.0"), (package("1.0.7", tools=False), "none")],
    ids=["none", "older", "PyPI's"],
)
def test_with_no_wheel_that_will_do_it_says_what_it_found(student, installed, found):
    (line,) = student(installed, ["0.2.0"])
    assert line.startswith(f"{NEEDS}found {found}: put its wheel")


def test_an_older_one_is_replaced_with_no_restart(student):
    first, last = student(package("0.2.0"), [__version__, "0.2.0"])
    assert first.startswith(f"Installing nclib-{__version__}-") and last == __version__


def test_an_older_one_that_is_loaded_needs_a_restart(student):
    _, line = student(package("0.2.0"), [__version__], "import nclib")
    assert line == f"{NEEDS}0.2.0 is still loaded: restart the kernel."
    assert student() == [__version__]


def test_a_damaged_wheel_gets_pips_words(student):
    (student.folder / f"nclib-{__version__}-py3-none-any.whl").write_text("cut short")
    *said, line = student()
    assert "invalid" in " ".join(said) and line.startswith(f"{NEEDS}found none")
