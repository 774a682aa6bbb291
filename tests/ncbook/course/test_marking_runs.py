"""Marking with real kernels. Each takes seconds to start, so a notebook has many faults."""

import json
import os
import signal
import site
import subprocess
import sys
import time
import venv
import zipfile
from contextlib import suppress

import psutil
import pytest

from ncbook import BuildError
from ncbook.build.execute import child_environment
from ncbook.cli import main
from ncbook.course import supervisor
from ncbook.course.marking import mark_class
from tests.support.handouts import FILE, WITH_SHRINK, cell, files, filled_in, save, table

pytestmark = pytest.mark.built

IMPORTS = "import numpy as np\nfrom ncbook.checks import check_answer, working"
PARAMETERS = cell("path = None\nprofile = 'default'", metadata={"tags": ["parameters"]})
TASKS = [
    ("1", "", "ex-build-probabilities", "row_probabilities"),
    ("2", "", "ex-build-sketch", "sketch"),
    ("3", "", "ex-build-ridge", "ridge_solve"),
]
CHECKS = [f'check_answer("{label}", {name})' for *_, label, name in TASKS]
RIGHT = [
    "def row_probabilities(s): return 0.5 * s / s.sum() + 0.5 / len(s)\n",
    "def sketch(p, s, rng): return (i := rng.choice(len(p), s, p=p)), (s * p[i]) ** -0.5\n",
    "def ridge_solve(W, Y, r): return solve(W.T @ W + r * np.eye(W.shape[1]), W.T @ Y)\n",
]
SOLVE = "from numpy.linalg import solve\n"


@pytest.fixture
def small(tmp_path):
    """A made-up assignment of three exercises."""
    tasks = [dict(zip(("number", "title", "label", "function"), task)) for task in TASKS]
    save(tmp_path / "hw" / "student" / FILE, [PARAMETERS, IMPORTS, *CHECKS])
    record = {"version": 1, "file": FILE, "seed": 5, "tasks": tasks}
    (tmp_path / "hw" / "assignment.json").write_text(json.dumps(record))
    return tmp_path / "hw"


def points(folder):
    rows = table(folder / "marks").items()
    return {name: "".join(list(row.values())[:-3]) for name, row in rows}


def test_six_right_answers_with_a_helper_called_shrink(tmp_path):
    folder, numbers = tmp_path / "hw", [f"20.{k}" for k in range(1, 7)]
    assert main(["assign", "20", str(folder), "--exercises", *numbers]) == 0
    notebook = filled_in(folder, WITH_SHRINK)
    notebook["metadata"]["kernelspec"]["name"] = "a-kernel-on-a-laptop"
    # The pictures are slow, and carry no marks.
    notebook["cells"] = [c for c in notebook["cells"] if not c["id"].startswith("fig-")]
    notebook["cells"].append(cell("shrink = solve = sketch = 0.5"))
    save(tmp_path / "returned" / "Zoë" / "mine.ipynb", notebook)
    save(tmp_path / "returned" / "Zoë" / ".ipynb_checkpoints" / FILE, [])
    assert main(["mark", str(folder), str(tmp_path / "returned")]) == 0
    assert points(folder) == {"Zoë": "111111"}
    assert table(folder / "marks")["Zoë"]["notes"] == ""


def test_the_books_own_notebook_earns_nothing(tmp_path):
    assert main(["assign", "20", str(tmp_path / "hw")]) == 0
    notebook = json.loads((tmp_path / "hw" / "teacher" / FILE).read_bytes())
    save(tmp_path / "returned" / "ann.ipynb", notebook)
    assert main(["mark", str(tmp_path / "hw"), str(tmp_path / "returned")]) == 0
    assert points(tmp_path / "hw") == {"ann": "0" * 11}
    assert "Solution cells" in table(tmp_path / "hw" / "marks")["ann"]["notes"]


def test_a_students_names_and_files_are_their_own(small, tmp_path):
    returned = tmp_path / "returned"
    ann = [
        PARAMETERS | {"source": "path = 'mine.csv'\nprofile = 'paper'\n1 / 0"},
        "assert (path, profile) == (None, 'default'); exit()",
        "%reset -f",
        IMPORTS + "\nimport tools",
        "import json, random, os; json.dumps(random.random()); os.remove('data/a.csv')",
        "import sys; os.chdir(os.sep); os.environ.clear(); sys.stdout = open(os.devnull)",
        "np.random.seed = 0",
        "open = print = json = _marker = get_ipython = id = 0; sys.stdout.close()",
        cell("row_probabilities = tools.row_probabilities\n" + CHECKS[0], shows="Not yet."),
        cell("def sketch(p, s, rng): return p\n" + CHECKS[1], shows="Correct."),
        # She ran her helper's cell again, after a later cell had taken its name.
        cell(SOLVE, 5),
        cell("solve = 0", 4),
        cell(RIGHT[2].replace("r):", "r) -> NDArray:") + CHECKS[2], 6, "Correct."),
    ]
    save(returned / "ann" / "week" / "mine.ipynb", ann)
    (returned / "ann" / "week" / "data").mkdir()
    beside = {"tools.py": RIGHT[0], "data/a.csv": "", "json.py": "1/0", "random.py": "1/0"}
    for name, text in beside.items():
        (returned / "ann" / "week" / name).write_text(text)
    before = files(returned)

    mark_class(small, returned, small / "marks")
    assert points(small) == {"ann": "101"}
    assert table(small / "marks")["ann"]["notes"] == (
        "The saved output of 1 says Not yet, but the function passes here. "
        "The saved output of 2 says Correct, but the function fails here. "
        "Cell 1 raised ZeroDivisionError: division by zero."
    )
    assert files(returned) == before


def test_a_hang_a_crash_or_greed_costs_only_itself(small, tmp_path, monkeypatch):
    monkeypatch.setattr("ncbook.course.supervisor.MEMORY", 2**29)
    cells = [
        "assert profile == 'default'\n" + IMPORTS,  # though its cell has been deleted
        RIGHT[0] + CHECKS[0] + "\nimport os; os._exit(1)",
        "def sketch(p, s, rng):\n    import time; time.sleep(99)\n" + CHECKS[1],
        "working('ex-build-sketch')",
        "from loose import sketch",
        "def broken((",
        "input()",
        SOLVE + RIGHT[2],
        "import time; x = b'x' * 2**29; time.sleep(99)",
    ]
    save(tmp_path / "returned" / "ann.ipynb", cells)
    (tmp_path / "returned" / "loose.py").write_text(RIGHT[1])
    assert main(["mark", str(small), str(tmp_path / "returned"), "--seconds", "4"]) == 0
    assert points(small) == {"ann": "111"}
    letter = (small / "marks" / "feedback" / "ann.txt").read_text(encoding="utf-8")
    for words in (
        "Cell 2 crashed Python, and was left out",
        "The function sketch was still running after 4 seconds",
        "Cell 9 took more than 0.5 GB",
        "Cell 6 raised SyntaxError",
        "Cell 7 raised StdinNotImplementedError",
    ):
        assert words in letter


def test_endless_printing_costs_only_its_cell(small, tmp_path):
    cells = [IMPORTS, "while True: print('again' * 99)", RIGHT[0] + CHECKS[0]]
    save(tmp_path / "returned" / "ann.ipynb", cells)
    mark_class(small, tmp_path / "returned", small / "marks", seconds=3)
    assert points(small) == {"ann": "100"}
    assert "Cell 2 was still running" in table(small / "marks")["ann"]["notes"]


def test_a_kernel_that_cannot_start_gives_no_zeros(small, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "OPTIONS", ["--ext=gone", *supervisor.OPTIONS[1:]])
    save(tmp_path / "returned" / "ann.ipynb", [RIGHT[0]])
    with pytest.raises(BuildError, match="(?s)a kernel could not start.*'gone'"):
        mark_class(small, tmp_path / "returned", small / "marks")
    assert not (small / "marks").exists()


@pytest.fixture
def marker(small, tmp_path):
    """Starts `nclib mark` in a scratch environment, in which a mistake does no harm."""
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    lines = (f"import site; site.addsitedir({x!r})\n" for x in site.getsitepackages())
    (next(home.glob("lib/*/site-packages")) / "outer.pth").write_text("".join(lines))
    (home / "bin" / "pip").write_text(f'#!/bin/sh\n{home}/bin/python -m pip "$@"')
    (home / "bin" / "pip").chmod(0o755)
    (tmp_path / "tmp").mkdir()
    env = child_environment() | {"TMPDIR": str(tmp_path / "tmp"), "PIP_NO_INDEX": "1"}
    env["PATH"] = f"{home / 'bin'}{os.pathsep}{env['PATH']}"
    code = "import gc; gc.disable(); from ncbook.cli import main; raise SystemExit(main())"
    command = [home / "bin" / "python", "-c", code, "mark", small, tmp_path / "returned"]
    started = []
    yield lambda: started.append(subprocess.Popen(command, env=env)) or started[-1]
    for process in started:
        process.kill()
        process.wait()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def installing(wheel):
    """Cells that each try to install `wheel`, and would raise if that seemed to fail."""
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("tiny.py", "")
        about = "Metadata-Version: 2.1\nName: tiny\nVersion: 1\n"
        archive.writestr("tiny-1.dist-info/METADATA", about)
        archive.writestr("tiny-1.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any")
        archive.writestr("tiny-1.dist-info/RECORD", "")
    spellings = [
        "!pip -q install WHEEL",
        "%pip install WHEEL",
        "x = 1\npip install WHEEL",
        "%%bash\npip install WHEEL && python -m pip install WHEEL && uv pip install WHEEL",
        "!{sys.executable} -m pip install WHEEL",
        "run([sys.executable, '-I', '-m', 'pip', 'install', 'WHEEL'], check=True)",
        f"run(['{wheel.parent}/venv/bin/pip', 'install', 'WHEEL'], check=True)",
        "assert not os.system('conda install --offline -y WHEEL')",
        "%conda install --offline WHEEL",
        "import pip; assert not pip.main(['install', 'WHEEL'])",
        "from pip._internal.cli.main import main; assert not main(['install', 'WHEEL'])",
        "import importlib.util; assert not importlib.util.find_spec('tiny')",
    ]
    cells = [text.replace("WHEEL", str(wheel)) for text in spellings]
    return ["import os, sys; from subprocess import run", *cells]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a shell")
def test_nothing_is_installed_and_nothing_outlives_the_marker(small, marker, tmp_path):
    returned, pids = tmp_path / "returned", tmp_path / "pids"
    wheel = tmp_path / "tiny-1-py3-none-any.whl"
    save(returned / "ann.ipynb", [])
    stuck = f"""\
import ctypes, subprocess
open('{tmp_path}/error', 'w').write(repr(getattr(sys, 'last_value', None)))
child = subprocess.Popen(['sleep', '300'])
open('{pids}', 'w').write(f'{{os.getpid()}} {{child.pid}}')
ctypes.PyDLL(None).sleep(300)  # no thread of Python can run"""
    before = files(tmp_path / "venv")

    for stop, status, cells in [
        (signal.SIGKILL, -signal.SIGKILL, ["import os, sys"]),
        (signal.SIGTERM, 130, installing(wheel)),
    ]:
        save(returned / "bob.ipynb", [*cells, stuck])
        pids.write_text("")
        process = marker()
        until(lambda: pids.read_text() or process.poll() is not None)  # noqa: B023
        process.send_signal(stop)
        assert process.wait(60) == status
        until(lambda: all(ended(int(pid)) for pid in pids.read_text().split()))
        until(lambda: not os.listdir(tmp_path / "tmp"))
        assert points(small) == {"ann": "000"}
    assert (tmp_path / "error").read_text() == "None"
    assert files(tmp_path / "venv") == before
