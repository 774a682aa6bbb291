"""Every check, tried with the chapter's solution and with likely wrong answers."""

import ast
import json
import random
import re

import numpy as np
import pandas as pd
import pytest

import nclib
from ncbook import checks
from ncbook.checks import EXERCISES, check_answer, feedback, working
from tests import ROOT
from tests.support.wrong_answers import OTHER_WAYS, SLIPS

NOTEBOOKS = ROOT / "notebooks"


def cells_tagged(tag):
    """The source of the cell with this tag, for each label."""
    found = {}
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        for cell in json.loads(path.read_bytes())["cells"]:
            text = "".join(cell["source"])
            if tag in cell["metadata"].get("tags", []):
                labels = re.findall(r'check_answer\(\s*"([\w-]+)"', text)
                found |= dict.fromkeys(labels, text)
    return found


STUBS, SOLUTIONS = cells_tagged("exercise"), cells_tagged("solution")
BUILD = (NOTEBOOKS / "20_build_noisycur.ipynb").read_text(encoding="utf-8")
PARTS = re.findall(r'"(\w+) = ncbook.checks.working\(\\"([\w-]+)', BUILD)


def define(label, source):
    """The function in `source`, given nothing of its chapter but the working parts."""
    names = {"np": np, "pd": pd, "nclib": nclib}
    if label.startswith("ex-build"):
        names |= {name: EXERCISES[other].solution for name, other in PARTS}
    kinds = ast.FunctionDef, ast.Import, ast.ImportFrom
    body = [node for node in ast.parse(source).body if isinstance(node, kinds)]
    exec(compile(ast.Module(body, []), "<student>", "exec"), names)
    return names[EXERCISES[label].name]


def edited(label, old, new):
    assert old in SOLUTIONS[label]
    return define(label, SOLUTIONS[label].replace(old, new, 1))


def test_every_check_has_its_exercise_solution_and_wrong_answers():
    assert set(STUBS) == set(SOLUTIONS) == set(SLIPS) == set(EXERCISES)


@pytest.mark.parametrize("label", STUBS)
def test_the_solution_passes_and_the_stub_is_not_attempted(label):
    stub = define(label, STUBS[label])
    assert list(stub.__code__.co_varnames[: stub.__code__.co_argcount]) == (
        EXERCISES[label].arguments
    )
    if label != "ex-lab-contest":  # which is handed out with a poor strategy in it
        assert feedback(label, stub, 0).text.startswith("Not attempted yet")
    assert not feedback(label, stub, 0).correct
    correct, text = feedback(label, define(label, SOLUTIONS[label]), 0)
    assert correct, text


@pytest.mark.parametrize(
    "label, old, new, words", [(k, *slip) for k in STUBS for slip in SLIPS[k]]
)
def test_a_slip_is_refused_and_named_only_if_known(label, old, new, words):
    correct, text = feedback(label, edited(label, old, new), 0)
    assert not correct
    assert (words or EXERCISES[label].hint) in text


@pytest.mark.parametrize(
    "label, old, new", [(k, *way) for k in STUBS for way in OTHER_WAYS.get(k, [])]
)
def test_another_right_answer_passes(label, old, new):
    correct, text = feedback(label, edited(label, old, new), 0)
    assert correct, text


@pytest.mark.parametrize("label", [k for k, x in EXERCISES.items() if not x.examine])
def test_each_known_mistake_gets_its_own_advice(label):
    for advice, mistake in EXERCISES[label].mistakes.items():
        assert feedback(label, mistake, 1) == (False, f"Not yet. {advice}")


@pytest.mark.parametrize("label", EXERCISES)
@pytest.mark.parametrize(
    "result", [0, 1.0, np.nan, "2", 1j, {}, [], [[1], [1, 2]], np.ones((2, 2)), (1, 2), len]
)
def test_nonsense_is_refused_without_an_error(label, result):
    correct, text = feedback(label, lambda *_: result, 0)
    assert not correct and text.startswith("Not yet.")


BY_LEVERAGE = """
def my_strategy(oracle, rng):
    C = oracle.columns(rng.choice(60, {d}, replace=False))
    U = np.linalg.svd(C, full_matrices=False)[0][:, :3]
    p = np.sum(U**2, axis=1) / 3
    rows = {rng}.choice(80, int(oracle.remaining // 60), replace=False, p=p)
    return U @ np.linalg.lstsq(U[rows], oracle.rows(rows))[0]
"""


def test_the_labs_simple_way_qualifies():
    strategy = define("ex-lab-contest", BY_LEVERAGE.format(d=15, rng="rng"))
    assert feedback("ex-lab-contest", strategy, 0).correct


@pytest.mark.parametrize(
    "label, source",
    [
        ("ex-lab-contest", BY_LEVERAGE.format(d=22, rng="rng")),
        ("ex-build-search", SOLUTIONS["ex-build-search"].replace("1.5", "1.05")),
        ("ex-figure1-curse", SOLUTIONS["ex-figure1-curse"].replace("10_000", "500")),
        ("ex-budgets-heavy", SOLUTIONS["ex-budgets-heavy"].replace("/ m", "/ (m - 1)")),
    ],
    ids=lambda text: text[:16].strip(),
)
def test_an_answer_near_the_line_always_gets_the_same_words(label, source):
    assert len({feedback(label, define(label, source), seed) for seed in range(3)}) == 1


@pytest.mark.parametrize(
    "draw", ["np.random.default_rng()", "np.random", "random", "notebooks_own"]
)
def test_so_does_one_with_random_numbers_of_its_own(draw):
    own = np.random.default_rng(0)
    names = {"np": np, "random": random, "notebooks_own": own}
    answer = eval(f"lambda n, d: {draw}.random()", names)
    verdicts, between = set(), set()
    for seed in range(3):
        verdicts.add(feedback("ex-jester-repeats", answer, seed))
        between.add(answer(1, 1))
    assert len(verdicts) == 1
    assert len(between) == 3  # outside the check, its numbers are as random as ever


def test_an_answer_learnt_by_heart_is_refused():
    exercise = EXERCISES["ex-bayes-looks"]
    table = {case: exercise.solution(*case) for case in exercise.cases}
    text = feedback("ex-bayes-looks", lambda *case: table[case], 1).text
    assert "none of some new ones" in text


def test_an_error_is_reported_with_the_students_line_only():
    def ridge_solve(W, Y, ridge):
        return np.linalg.solve(W, Y[:2])

    text = feedback("ex-build-ridge", ridge_solve, 0).text
    assert "your line “return np.linalg.solve(W, Y[:2])” raised LinAlgError" in text


def test_other_faults_of_form():
    def in_place(scores):
        scores /= scores.sum()
        return scores / 2 + 0.5 / len(scores)

    label = "ex-build-probabilities"
    assert "alters its argument scores" in feedback(label, in_place).text
    assert "should be a function, row_probabilities(scores)" in feedback(label, 0.3).text
    assert "raised TypeError" in feedback(label, lambda: 1).text
    with pytest.raises(ValueError, match="no exercise has the label 'ex-none'"):
        check_answer("ex-none", in_place)


def test_a_stand_in_works_but_earns_nothing(capsys, monkeypatch):
    label = "ex-build-ridge"
    stand_in = working(label)
    assert "stands in" in capsys.readouterr().out
    assert stand_in(np.eye(2), np.eye(2), 1.0) == pytest.approx(np.eye(2) / 2)
    assert not feedback(label, stand_in).correct
    monkeypatch.setitem(globals(), "ridge_solve", mine := define(label, SOLUTIONS[label]))
    assert working(label) is mine


def test_a_working_part_returns_arrays(monkeypatch):
    label = "ex-build-sketch"
    lists = edited(
        label, "rows, 1 / np.sqrt(s * p[rows])", "[*rows], [*(s * p[rows]) ** -0.5]"
    )
    monkeypatch.setitem(globals(), "sketch", lists)
    rows, scale = working(label)(np.full(4, 0.25), 4, np.random.default_rng(0))
    assert rows.dtype.kind == "i" and scale.tolist() == [1] * 4


def test_a_picture_reports_the_students_error_and_raises_the_books(capsys, monkeypatch):
    def ridge_solve(W, Y, ridge):
        assert ridge > 1, "too\nsmall"
        return EXERCISES["ex-build-ridge"].solution(W, Y, ridge)

    draw = checks.once_solved("ex-build-ridge")
    draw(lambda solve: 1 / 0)  # unsolved, so not drawn
    monkeypatch.setitem(globals(), "ridge_solve", ridge_solve)
    draw(lambda solve: solve(np.eye(2), np.eye(2), 0.5))
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("No picture: in ridge_solve") and "too small" in line
    with pytest.raises(ZeroDivisionError):
        draw(lambda solve: 1 / 0)


def test_a_students_words_stay_text(monkeypatch):
    def loud(n, d):
        raise ValueError("<img src=x> $")

    shown = []
    monkeypatch.setattr(checks, "emit", lambda *output: shown.append(output))
    check_answer("ex-jester-repeats", loud)
    ((bundle, metadata),) = shown
    assert not set("<$") & set(bundle["text/markdown"])
    assert metadata == {"nclib_correct": False, "nclib_label": "ex-jester-repeats"}
