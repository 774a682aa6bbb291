"""The page's kernel, run here under CPython: what it runs first, and what it shows."""

import base64
import json
import sys
import tempfile
import warnings

import matplotlib
import matplotlib.pyplot
import numpy as np
import pytest

from ncbook import lab
from ncbook.live import drawing, graph, kernel, recorder, site
from ncbook.live.outputs import MOST_BYTES, MOST_TEXT
from nclib import page
from tests import ROOT

SOURCES = sorted((ROOT / "notebooks").glob("*.ipynb"))
SET_UP = "import numpy as np\nimport matplotlib.pyplot as plt\nfrom nclib import page"


def book(**sources):
    return [
        {"id": id, **(cell if isinstance(cell, dict) else {"source": cell})}
        for id, cell in sources.items()
    ]


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Makes a function that runs a cell. What a kernel takes over is given back after."""
    for name in ("matplotlib", "matplotlib.pyplot", "matplotlib.ticker"):
        monkeypatch.setitem(sys.modules, name, sys.modules[name])
    taken = [(page, name) for name in ("setup", "show", "label_curves")]
    taken += [(page.outputs, "receiver"), (warnings, "showwarning")]
    taken += [(lab, "positions"), (lab, "player")]
    monkeypatch.chdir(tmp_path)
    for owner, name in [*taken, (tempfile, "tempdir")]:
        monkeypatch.setattr(owner, name, getattr(owner, name))

    def started(**sources):
        sent = []
        answer = kernel.listener(json.dumps(book(**sources)), sent.append, str(tmp_path))

        def run(id, positions=(), **edits):
            sent.clear()
            request = {"cell": id, "edits": edits, "positions": dict(positions)}
            for step in json.loads(answer(json.dumps(request))):
                if not json.loads(answer(json.dumps(request | {"step": step}))):
                    break
            outputs = [json.loads(text, parse_constant=pytest.fail) for text in sent]
            run.suspects = outputs[0]["suspects"]
            run.cells = [x["cell"] for x in outputs if x["kind"] == "running"]
            run.outputs = [
                x for x in outputs if x["kind"] not in ("needs", "running", "sliders")
            ]
            return "".join(x.get("text", "") for x in run.outputs)

        def advance():
            sent.clear()
            answer(json.dumps({"advance": True}))
            return [json.loads(text) for text in sent]

        run.advance = advance
        return run

    return started


@pytest.mark.parametrize(
    "sources, needs",
    [
        (["x = 1", "y = 2", "x"], "a"),
        (["x = 1", "y = x", "y"], "ab"),
        (["x = 1", "x = 2", "x"], "b"),
        (["x = 1", "", "x = 2; x"], ""),
        (["x = 1", "", "x += 1"], "a"),
        (["x = 1", "k = 2", "[x for k in 'ab']"], "a"),
        (["x = [1]", "x[0] = 2", "x"], "ab"),
        (["def f(): return y", "y = 1", "f()"], "ab"),
        (["y = 1", "def f(): return y", "def g(): return f()"], ""),
        (["y = 1", "def f(y): return y", "f(2)"], "b"),
        (["y = 1", "f = lambda: y", "f"], "ab"),
        (["y = 1", "class C:\n def f(self): return y", "C().f()"], "ab"),
        (["import os.path", "from os import sep as s", "os, s"], "ab"),
        ([{"source": "f = 1", "exercise": "ex-f"}, "", "working('ex-f')"], "a"),
        (["f = 1", {"source": "f = 2", "solution": True}, "f"], "a"),
        (["f = 1", *({"source": x, "solution": True} for x in ("f = 2", "f"))], "b"),
        ([{"source": "x = 1", "edit": "x = ("}, "", "x"], "a"),
    ],
)
def test_what_the_last_cell_needs(sources, needs):
    assert graph.needs(book(**dict(zip("abc", sources))))["c"] == list(needs)


def test_only_what_is_needed_and_has_changed_is_run(start):
    run = start(a="x = 2; print('quiet')", b="y = 1 / 0", c="z = x + 1", d="x * z")
    assert run("d") == "6\n" and run.cells == ["a", "c", "d"]
    assert run("d") == "6\n" and run.cells == ["d"]
    assert run("d", c="z = 10") == "20\n" and run.cells == ["c", "d"]
    assert run("d", a="x = 5") == "30\n" and run.cells == ["a", "c", "d"]
    assert "NameError" in run("d", a="w = 5")  # nothing lingers from earlier runs


def test_a_rerun_does_not_see_its_own_changes(start):
    first = "import numpy as np; x = np.ones(1); y = [[]]\ndef add(): y.append(1)"
    run = start(a=first, b="x += 1", c="x.item()")
    assert [run("b"), run("b"), run("c"), run("c", b="")] == ["", "", "2.0\n", "1.0\n"]
    assert [run("b", b="y[0].append(1); y") for _ in "12"] == ["[[1]]\n"] * 2
    assert [run("b", b="add(); y") for _ in "12"] == ["[[], 1]\n"] * 2


def test_a_change_that_later_cells_will_not_see_is_pointed_out(start):
    run = start(a="values = [1]; other = [2]", b="pass", c="values")
    assert "add the line values = values" in run("b", b="same = values; same.append(2)")
    assert "values = values" in run("b", b="def f():\n global values; values = 2\nf()")
    assert "later cells may not see" in run("b", b="from math import *")
    mended = "values.append(2)\nvalues = values"
    assert (run("b", b=mended), run("c", b=mended)) == ("", "[1, 2]\n")
    assert run("b", b="other.append(len(values))") == ""  # no later cell reads it


def test_a_cell_finds_the_files_of_those_that_it_needs_and_no_others(start):
    first = "from pathlib import Path; f = Path('a.txt'); f.write_text('1');"
    run = start(a=first, b="f.write_text(f.read_text() + '2'); f.read_text()", c="")
    assert "a.txt is only in Python's memory" in run("a")
    assert run("b") == run("b") == "'12'\n"
    assert "cannot see your computer's files" in run("c", c="open('a.txt')")


@pytest.mark.parametrize(
    "answer, sets",
    [
        ("def f(): return 1", None),
        ("import numpy as np\ndef f(): Z = {}; Z[0] = np.pi\nunused = 1", None),
        ("np = 1", ["np"]),
        ("np.sum = 3", ["np"]),
        ("def f(): np.random.seed = 0", ["np"]),
        ("import math as np\nlen = 2", ["len", "np"]),
    ],
)
def test_an_earlier_answer_is_blamed_for_what_it_sets_besides_its_function(answer, sets):
    exercise = {"source": "def f(): pass", "exercise": "ex-f", "edit": answer}
    chain = book(a="import numpy as np", b=exercise, c="Z = 1; f(), np.ones(len('a')), Z")
    assert graph.suspects(chain) == ({"b": sets} if sets else {})


def test_copies_are_whole_and_share_what_the_originals_share(start):
    names = [f"x{k}" for k in range(200)]
    first = "import os, nclib\nmodel = nclib.TwoCostModel(1, 2, 0.1, 0.5); odd = [[], os]\n"
    first += "".join(f"{x} = nclib.Measurements((3, 4), model)\n" for x in names)
    whole = f"{{(x.shape, x.cost, x.model is model) for x in ({', '.join(names)})}}"
    run = start(a=first + "same = [odd]", b=f"{whole}, len(odd), same[0] is odd")
    assert run("b") == "({((3, 4), 0.0, True)}, 2, True)\n"


def test_the_generator_stands_where_the_skipped_cells_left_it(start):
    rng = np.random.default_rng(3)
    rng.normal(size=99), rng.integers(5, dtype=np.int32), rng.spawn(2)
    recorded = recorder.rng_state(rng)
    draws = (
        "print(rng.integers(99, dtype=np.int32), rng.random(), rng.spawn(1)[0].random())"
    )
    expected = rng.integers(99, dtype=np.int32), rng.random(), rng.spawn(1)[0].random()
    first = "import numpy as np; rng = np.random.default_rng(3)"
    run = start(a=first, b={"source": draws, "rng": recorded})
    assert run("b") == run("b") == " ".join(map(str, expected)) + "\n"
    assert run("b", a=first.replace("3", "4")) != run("b")


@pytest.mark.parametrize(
    "code, words, places",
    [
        ("x = 1\nf(0)", "ZeroDivisionError", [("b", 2), ("a", 2)]),
        ("x = 1\nif x\n", "SyntaxError: expected ':'", [("b", 2)]),
        ("return 1", "SyntaxError", [("b", 1)]),
        ("import no_such_thing", "only NumPy and nclib", [("b", 1)]),
        ("gone.DataFrame()", "no module 'no_such_thing'", [("b", 1)]),
        ("x = 1\n%timeit f(1)", "work in Jupyter", [("b", 2)]),
        ("f?", "work in Jupyter", [("b", 1)]),
        ("!pip install scipy", "installs nothing", [("b", 1)]),
        ("x = 1\nnp.top_k(x)", "numpy.top_k is not in every version", [("b", 2)]),
        ("from itertools import batched", "not in every version", [("b", 1)]),
        ("from math import *\nsumprod", "not in every version", [("b", 1)]),
        ("import math as m\nm.fma", "not in every version", [("b", 2)]),
        ("x.argsort(descending=True)", "not in every version", [("b", 1)]),
        ('f"{x["a"]}"', "f-string", [("b", 1)]),
        ("def g[T](x): pass", "SyntaxError", [("b", 1)]),
        ("input()", "cannot ask for input", [("b", 1)]),
        ("raise SystemExit(3)", "SystemExit: 3", [("b", 1)]),
        ("def g(): g()\ng()", "RecursionError", [("b", 2), ("b", 1)]),
    ],
)
def test_an_error_points_to_the_readers_lines(start, code, words, places):
    source = "def f(x):\n    return 1 / x\nimport no_such_thing as gone"
    run = start(a={"source": source, "folded": True}, b="")
    assert words in run("b", b=code)
    assert [(x["cell"], x["line"]) for x in run.outputs[-1]["places"]] == places


def test_a_failure_stops_what_needs_it_unless_it_is_an_exercise(start):
    exercise = {
        "source": "def different_columns(n, d): pass",
        "exercise": "ex-jester-repeats",
    }
    use = "from ncbook.checks import working\nworking('ex-jester-repeats')(x, 1)"
    run = start(a="x = 2", b=exercise, c=use)
    assert "stands in" in run("c", b="def different_columns(:")
    assert "stands in" not in run(
        "c", b="different_columns = lambda n, d: n - n * (1 - 1 / n) ** d"
    )
    run("c", a="x = 1 / 0")
    assert [(x["kind"], x["cell"]) for x in run.outputs] == [("error", "a")]


@pytest.mark.parametrize(
    "flood",
    [
        "for k in range(10**5): print(k)",
        "print('x' * 10**7)",
        "for k in range(999): page.say('x')",
        "page.table({'k': range(10**4)})",
        "for k in range(50): plt.imshow(np.eye(900)); plt.show()",
    ],
)
def test_a_flood_is_cut_short_and_the_error_after_it_is_not(start, flood):
    run = start(a=SET_UP, b=f"{flood}\n1 / 0")
    assert len(run("b")) < 1.02 * MOST_TEXT
    assert len(json.dumps(run.outputs)) < 1.1 * MOST_BYTES
    assert [x["kind"] for x in run.outputs[-2:]] == ["note", "error"]


def test_a_talkative_function_does_not_crowd_out_its_picture(start):
    picture = {"source": "for k in range(10**5): print(k)\nplt.plot([1]);", "folded": True}
    run = start(a=SET_UP, b=picture)
    assert len(run("b")) < 500 and run.outputs[-1]["kind"] == "figure"


def test_display_shows_and_annotations_are_not_evaluated(start):
    assert (
        start(a="def f(x: Nothing) -> NDArray: return x\ndisplay(f(1), 'a')")("a")
        == "1\n'a'\n"
    )


def test_an_exercise_is_checked_even_if_its_last_line_is_gone(start):
    stub = {"source": "def different_columns(n, d): pass", "exercise": "ex-jester-repeats"}
    right = "def different_columns(n, d): return n - n * (1 - 1 / n) ** d"
    assert start(a=stub)("a", a=right).startswith("Correct.")


@pytest.mark.parametrize(
    "call, words",
    [
        ("plt.plot([1, 2], drawstyle='steps')", "ignores drawstyle"),
        ("plt.hist([1, 2], cumulative=True)", "ignores cumulative"),
        ("plt.scatter([1, 2], [1, 2], c=[0.1, 5])", "ignores numbers given as"),
        ("plt.plot([1]); plt.yscale('symlog')", "ignores the scale 'symlog'"),
        ("plt.imshow(np.eye(2), cmap='jet')", "ignores colour maps"),
        ("plt.subplots(subplot_kw={'polar': True})", "ignores subplot_kw"),
        ("plt.plot(np.arange(10**5))", "ignores all but 20,000"),
        ("plt.contour(np.eye(2))", "small stand-in for matplotlib"),
        ("plt.imshow(np.eye(2), 'gray')", "small stand-in for matplotlib"),
    ],
)
def test_what_a_figure_leaves_out_is_said(start, call, words):
    assert words in start(a=SET_UP, b=f"{call};")("b")


def test_sliders_stand_where_the_page_says(start):
    code = "lab.sliders(lambda d, x: print(d, x), d=(range(5, 9), 6), x=([0.1, 0.2], 0.2))"
    run = start(a="from ncbook import lab", b=code)
    assert (run("b"), run("b", {"d": 3})) == ("6 0.2\n", "8 0.2\n")


STREAM = """\
taken = []
def count(n):
    for k in range(n):
        taken.append(k)
        yield lambda: print(k, "." * 200)
lab.sliders(count, n=([3, 5], 3))"""
MORE = {"kind": "more"}


@pytest.fixture
def streaming(start, monkeypatch):
    """Cell b streams, and c needs it. The clock stands still."""
    monkeypatch.setattr(lab, "monotonic", lambda: 0.0)
    set_up = f"{SET_UP}\nfrom ncbook import lab"
    return start(a=set_up, b={"source": STREAM, "folded": True}, c="taken")


def played(run):
    """All that the remaining steps send."""
    outputs = run.advance()
    while outputs[-1:] == [MORE]:
        outputs[-1:] = run.advance()
    return outputs


def frame(k):
    return {"kind": "frame", "outputs": [{"kind": "text", "text": f"{k} {'.' * 200}\n"}]}


def test_a_stream_takes_a_step_when_asked_and_each_frame_has_its_own_limits(streaming):
    streaming("b", {"n": 1})
    assert streaming.outputs == [MORE]
    assert streaming.advance() == [frame(0), MORE]
    assert streaming.advance() == [MORE]
    assert played(streaming) == [frame(4)]


def test_another_run_ends_a_stream_and_sees_nothing_of_it(streaming):
    streaming("b", {"n": 1})
    streaming.advance()
    assert streaming("c") == "[]\n" and MORE not in streaming.outputs
    streaming("b")
    assert played(streaming) == [frame(0), frame(2)]


def test_a_frame_has_any_figure_left_open_but_not_what_the_steps_print(streaming):
    code = STREAM.replace("taken.append", "print").replace(
        'print(k, "." * 200)', "plt.plot([k])"
    )
    streaming("b", b=code)
    outputs = played(streaming)
    assert "".join(x.get("text", "") for x in outputs) == "0\n1\n2\n"
    assert [x["kind"] for x in outputs[-1]["outputs"]] == ["figure"]


@pytest.mark.parametrize("old, line", [("taken.append(k)", 4), ('"." * 200', 5)])
def test_an_error_in_a_step_or_a_frame_ends_the_stream(streaming, old, line):
    streaming("b", b=STREAM.replace(old, "[0, 0][k]"))
    first, error = played(streaming)
    assert first["kind"] == "frame"
    assert error["text"] == "IndexError: list index out of range"
    assert [place["line"] for place in error["places"]] == [line]
    streaming("b")
    assert played(streaming)[-1] == frame(2)


@pytest.mark.parametrize(
    "calls",
    [
        "ax.plot([1, 2, 7], [3, -1, 2], 'o--')",
        "ax.plot([1, 2], [3, 4], [0, 5, 6], [1, 0, 9], 'r--', [2, 3])",
        "ax.plot([[1, 2], [3, 5]], [7, 9]); ax.axis([0, 6, 5, 10])",
        "ax.loglog([1, 20, 700], [0.3, 1, 2000])",
        "ax.plot([3, 5, 4]); ax.invert_xaxis(); ax.set(ylim=(0, 10))",
        "ax.plot([1, 2], ['one', 'two']); ax.set_xlim(0, 8)",
        "ax.plot([1, 2], [1, 3]); ax.bar([1, 2], [4, 2]); ax.axhline(9)",
        "ax.plot([0, 1], [0, 1]); ax.imshow(np.ones((3, 4)))",
    ],
)
def test_points_fall_where_matplotlib_puts_them(start, calls):
    ax = matplotlib.figure.Figure().subplots()
    exec(calls)
    ax.autoscale_view()
    drawn = [line for line in ax.lines if line.get_transform() is ax.transData]
    run = start(a=SET_UP, b=f"fig, ax = plt.subplots()\n{calls};")
    run("b")
    lines = [x for x in run.outputs[0]["rows"][0][0]["marks"] if x["kind"] == "line"]
    assert drawn and len(lines) == len(ax.lines)
    for line, theirs in zip(lines, drawn):
        expected = (ax.transData - ax.transAxes).transform(theirs.get_xydata())
        assert np.transpose([line["x"], line["y"]]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", drawing.MAPS)
def test_colours_are_close_to_matplotlibs(start, name):
    expected = matplotlib.colormaps[name](np.linspace(0, 1, 50), bytes=True)
    run = start(a=SET_UP, b=f"plt.imshow([np.linspace(3, 7, 50)], cmap={name!r});")
    run("b")
    pixels = run.outputs[0]["rows"][0][0]["marks"][0]["pixels"]
    found = np.frombuffer(base64.b64decode(pixels["rgba"]), np.uint8).reshape(-1, 4)
    assert np.abs(found - expected.astype(int)).max() <= 20


@pytest.mark.parametrize(
    "values", ["[]", "[0]", "[np.nan] * 3", "[np.inf, 1]", "[1e300, -1e300]", "[1e-320, 0]"]
)
@pytest.mark.parametrize("call", ["plot({})", "loglog({})", "imshow([{}])"])
def test_awkward_numbers_give_a_figure_or_a_sentence(start, call, values):
    run = start(a=SET_UP, b=f"plt.{call.format(values)};")
    run("b")
    assert run.outputs[-1]["kind"] == "figure" or "empty" in run.outputs[-1]["text"]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_every_exercise_and_change_this_is_live(source):
    cells, written = site.chapter(source), json.loads(source.read_bytes())["cells"]
    assert not [cell["id"] for cell in cells if "exercise" in cell and "lacks" in cell]
    for place, text in enumerate("".join(cell["source"]) for cell in written):
        if "**Change this.**" in text:
            seen = [x for x in cells if x["place"] < place and not x.get("folded")]
            assert "lacks" not in seen[-1], text
    tags = {tag for cell in written for tag in cell["metadata"].get("tags", [])}
    assert {tag for tag in tags if tag.startswith("needs-")} <= site.LACKS.keys()


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_every_check_of_a_lemma_or_theorem_is_live(source):
    for cell in site.chapter(source):
        called = graph.of_cell(cell).reads & {"check", "worst_case"}
        assert not (called and "lacks" in cell), cell["id"]
