"""The checks of the keyboard exercises, kept here so that no notebook shows a target.

Each exercise asks for one function, and is known by its label in the chapter.
"""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, get_origin

import numpy as np

from ncbook.checks import algorithm, beyond, contest, experiments, steps, theory, variations
from ncbook.checks.judging import (
    NOT_OWN,
    Exercise,
    Feedback,
    Function,
    Rng,
    Wrong,
    failure,
    judge,
    quietly,
)
from ncbook.checks.recorded import record, unpack, usual_rtol
from nclib import Completion
from nclib.page.outputs import emit, escape
from nclib.validate import Seed

__all__ = ["add_check", "check_answer", "once_solved", "own_exercise", "working"]

EXERCISES: dict[str, Exercise] = {
    label: exercise
    for part in (theory, experiments, beyond, steps, algorithm, variations, contest)
    for label, exercise in part.EXERCISES.items()
}
_judging: list[str] = []  # the labels whose checks are under way


def check_answer(label: str, function: Any) -> None:
    """Try ``function`` on many inputs, and say whether it solves the exercise ``label``.

    An error in ``function`` is reported, not raised. The same answer gets the same verdict.

    Examples
    --------
    >>> check_answer("ex-jester-repeats", lambda n, d: n * (1 - 1 / n) ** d)
    Not yet. That is the number of columns that are never drawn.
    """
    correct, text = feedback(label, function)
    first, rest = text.split(".", 1)
    shown = {"text/markdown": f"**{first}.** {escape(rest)}", "text/plain": text}
    emit(shown, {"nclib_correct": correct, "nclib_label": label})


def own_exercise(
    inputs: Callable[[Rng], Any],
    *,
    hint: str = "Try a small case by hand.",
    mistakes: Mapping[str, Function] | None = None,
    rtol: float | None = None,
) -> Callable[[Function], Function]:
    """Decorates the solution to an exercise of your own, for ``nclib assign --own``.

    Parameters
    ----------
    inputs
        Takes a NumPy generator, and returns the argument, or a tuple of the arguments.
    hint
        Said of a wrong answer that is none of the ``mistakes``.
    mistakes
        Advice, and the wrong function that earns it.
    rtol
        The relative error allowed, in norm: 1e-6, or 1e-12 for whole numbers.
    """

    def draw(rng: Rng) -> tuple:
        drawn = inputs(rng)
        return drawn if isinstance(drawn, tuple) else (drawn,)

    def mark(solution: Function) -> Function:
        allowed = usual_rtol(solution, draw) if rtol is None else rtol
        made = Exercise(solution, draw, hint, mistakes or {}, allowed)
        add_check(record(made, rng=0)[0])  # so that it can be tried where it is written
        vars(solution)["exercise"] = made
        return solution

    return mark


def add_check(text: str) -> None:
    """Learn a teacher's own exercise from its record. Its label is its function's name."""
    own = unpack(text)
    EXERCISES[own.name] = own


def working(label: str) -> Callable[..., Any]:
    """The calling notebook's function for ``label`` if it passes; if not, the book's.

    Either way it returns arrays, even if the student's own returns lists.
    """
    function, exercise = _callers(label), _exercise(label)
    if feedback(label, function).correct:
        with quietly():
            result = function(*exercise.draw(np.random.default_rng(0)))
        parts = result if isinstance(result, tuple) else [result]
        ready = all(type(part) is np.ndarray or np.isscalar(part) for part in parts)
        return function if ready else _with_arrays(exercise, function)
    print(f"The book's {exercise.name} stands in for yours, until yours passes its check.")

    @wraps(exercise.solution)
    def stand_in(*arguments: Any, **options: Any) -> Any:
        if label in _judging:
            raise Wrong(NOT_OWN)
        return exercise.solution(*arguments, **options)

    return stand_in


def once_solved(label: str) -> Callable[[Callable[..., None]], None]:
    """Decorates a picture: it is drawn now, given the student's function, if that passes.

    The picture's working thus stays out of the student's names.
    """

    def run(picture: Callable[..., None]) -> None:
        function = _callers(label)
        if feedback(label, function).correct:
            with slips_reported(picture.__globals__):
                picture(_with_arrays(_exercise(label), function))

    return run


@contextmanager
def slips_reported(names: dict[str, Any]) -> Iterator[None]:
    """Put in one line an error inside any answer among a notebook's ``names``.

    An answer that passes can still fail on a picture's inputs. The book's own errors are
    raised as usual.
    """
    try:
        yield
    except Exception as error:
        running = {frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)}
        for exercise in EXERCISES.values():
            function: Any = names.get(exercise.name)
            if getattr(function, "__code__", None) in running:
                if pyplot := sys.modules.get("matplotlib.pyplot"):
                    pyplot.close()  # or the half-drawn figure would be shown
                print(f"No picture: in {exercise.name}, {failure(error, function)}")
                return
        raise


def feedback(label: str, function: Any, rng: Seed = None) -> Feedback:
    """The verdict on ``function``, and its words. See :func:`judge` for ``rng``."""
    if label in _judging:
        return Feedback(False, "Not yet. Your function calls its own check.")
    _judging.append(label)
    try:
        return judge(_exercise(label), function, np.random.default_rng(rng))
    finally:
        _judging.pop()


def _with_arrays(exercise: Exercise, function: Callable[..., Any]) -> Callable[..., Any]:
    """``function``, with its result in the form of the book's solution."""
    pair = get_origin(exercise.solution.__annotations__["return"]) is tuple

    @wraps(function)
    def converted(*arguments: Any, **options: Any) -> Any:
        result = function(*arguments, **options)
        if isinstance(result, Completion):
            return result.to_dense()
        return tuple(map(np.asarray, result)) if pair else np.asarray(result)[()]

    return converted


def _callers(label: str) -> Any:
    """Found by name, so that an exercise whose cell was skipped is no NameError."""
    return sys._getframe(2).f_globals.get(_exercise(label).name)


def _exercise(label: str) -> Exercise:
    if label not in EXERCISES:
        raise ValueError(
            f"no exercise has the label {label!r}. If you have not changed it, this "
            "notebook is newer than your nclib: install the wheel that came with it."
        )
    return EXERCISES[label]
