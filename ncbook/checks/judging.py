"""Running a student's function on many inputs, and putting the outcome into words."""

import copy
import inspect
import io
import linecache
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ncbook.checks.significance import repeatable
from nclib import Completion
from nclib.validate import Array

Function = Callable[..., Any]
Rng = np.random.Generator
FRESH = 4  # inputs that change from one check to the next
NOT_OWN = "That is the book's stand-in. Write your own."


class Feedback(NamedTuple):
    """A verdict, and plain text that opens with it."""

    correct: bool
    text: str


class Wrong(Exception):
    """What is wrong with an answer, in words for the student."""


class Blank(Exception):
    """The function returned None, as it does when it is handed out."""


@dataclass(frozen=True)
class Exercise:
    """A function to be written.

    Parameters
    ----------
    solution
        The book's version. It gives the exercise its name and its arguments.
    draw
        Makes one tuple of arguments from a generator.
    hint
        Said when no mistake is recognised, so it must accuse the student of none.
    mistakes
        Advice, and the wrong function that earns it. The advice is given only if the
        student's results equal that function's on every input.
    rtol
        The relative error allowed.
    ordered
        Whether a single number can be called too large or too small; an index cannot.
    count
        How many inputs it is compared on.
    examine
        For an exercise with many right results: takes the exercise, the function and a
        generator, and raises :class:`Wrong`. It replaces the comparison with ``solution``.
        It may return a sentence for an answer that passes.
    fixed
        The inputs that decide, if they are not to be drawn.
    """

    solution: Function
    draw: Callable[[Rng], tuple]
    hint: str
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    rtol: float = 1e-6
    ordered: bool = True
    count: int = 40
    examine: Callable[["Exercise", Function, Rng], str | None] | None = None
    fixed: list[tuple] | None = None

    @property
    def name(self) -> str:
        """What the function is called in the notebook."""
        return self.solution.__name__

    @property
    def arguments(self) -> list[str]:
        """The names of its arguments."""
        return list(inspect.signature(self.solution).parameters)

    @cached_property
    def cases(self) -> list[tuple]:
        """The inputs that decide, always the same. They expose every known mistake."""
        if self.fixed:
            return self.fixed
        rng = np.random.default_rng(0)
        cases = [self.draw(rng) for _ in range(self.count)]
        for mistake in self.mistakes.values():
            for case in chain(cases, iter(lambda: self.draw(rng), None)):
                if not self.accepts(numbers(mistake(*copy.deepcopy(case))), case):
                    break
            if not any(case is known for known in cases):
                cases.append(case)
        return cases

    def accepts(self, result: Array, case: tuple) -> bool:
        """Whether ``result`` is the solution's on ``case``."""
        return close(result, self.solution(*case), self.rtol)


def judge(exercise: Exercise, function: Any, rng: Rng) -> Feedback:
    """Examine ``function``. What it prints, and its warnings, are not shown.

    The verdict rests on inputs and random numbers that never change, so that an answer
    near the line is always on the same side of it. ``rng`` draws a few more inputs, which
    refuse only an answer that has learnt the others by heart.
    """
    heading = f"{exercise.name}({', '.join(exercise.arguments)})"
    score = None
    try:
        if function is exercise.solution:
            raise Wrong(NOT_OWN)
        if function is None:
            raise Wrong(f"The check needs a function {heading}, and found none.")
        if not callable(function):
            kind = type(function).__name__
            raise Wrong(f"The answer should be a function, {heading}, but is a {kind}.")
        with quietly():
            fresh = [] if exercise.examine else [exercise.draw(rng) for _ in range(FRESH)]
            with repeatable(getattr(function, "__globals__", {})):
                if exercise.examine:
                    score = exercise.examine(exercise, function, np.random.default_rng(0))
                else:
                    compare(exercise, function, exercise.cases)
                    _require_one(exercise, function, fresh)
    except Blank:
        advice = "Make it return your result, and run its cell again."
        return Feedback(False, f"Not attempted yet. {heading} returns None. {advice}")
    except Wrong as wrong:
        return Feedback(False, f"Not yet. {wrong}")
    return Feedback(
        True, f"Correct. {exercise.name} passed its check. {score or ''}".strip()
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what an answer prints, and its warnings."""
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield


def call(exercise: Exercise, function: Function, arguments: tuple) -> Any:
    """The student's result. The function gets copies of arrays, and must not alter them."""
    given = [x.copy() if isinstance(x, np.ndarray) else x for x in arguments]
    try:
        result = function(*given)
    except Wrong:
        raise
    except (Exception, SystemExit) as error:
        raise Wrong(
            f"With {describe(exercise, arguments)}, {failure(error, function)}"
        ) from None
    if result is None or result is Ellipsis:
        raise Blank
    for name, before, after in zip(exercise.arguments, arguments, given):
        if isinstance(before, np.ndarray) and not _unaltered(after, before):
            raise Wrong(
                f"Your function alters its argument {name}, which the caller still needs. "
                "Work on a copy, and beware of += and its kin."
            )
    return result


def _unaltered(after: Array, before: Array) -> bool:
    return np.array_equal(after, before) or (
        not before.dtype.names and close(after, before)
    )


def numbers(result: Any, what: str = "Your result") -> Array:
    """``result`` as an array of real numbers."""
    if isinstance(result, Completion):
        return result.to_dense()
    try:
        array = np.asarray(result)
        if array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise Wrong(
        f"{what} should be one real number or one array of them, "
        f"but is a {type(result).__name__} that holds something else."
    )


def close(got: Array, wanted: Any, rtol: float = 1e-6) -> bool:
    """Whether the shapes agree, and the values do to within ``rtol`` in norm."""
    wanted = np.asarray(wanted, dtype=float)
    if got.shape != wanted.shape:
        return False
    if np.isnan(wanted).any():
        return bool(np.allclose(got, wanted, rtol=rtol, equal_nan=True))
    return bool(np.linalg.norm(got - wanted) <= rtol * np.linalg.norm(wanted) + 1e-12)


def compare(exercise: Exercise, function: Function, cases: list[tuple]) -> None:
    """Require the solution's results on all of ``cases``."""
    results = [numbers(call(exercise, function, copy.deepcopy(case))) for case in cases]
    diagnose(exercise, cases, results, exercise.solution)


def _require_one(exercise: Exercise, function: Function, cases: list[tuple]) -> None:
    for case in cases:
        with suppress(Wrong, Blank):
            result = numbers(call(exercise, function, copy.deepcopy(case)))
            if exercise.accepts(result, case):
                return
    raise Wrong("It is right on the check's usual inputs, but on none of some new ones.")


def diagnose(
    exercise: Exercise, cases: list[tuple], results: list[Array], right: Function
) -> None:
    """Unless ``results`` are those of ``right``, say what is known to be wrong."""
    wanted = [np.asarray(right(*case), dtype=float) for case in cases]
    failed = [k for k, x in enumerate(results) if not close(x, wanted[k], exercise.rtol)]
    if not failed:
        return
    for advice, mistake in exercise.mistakes.items():
        if all(close(x, mistake(*c), exercise.rtol) for x, c in zip(results, cases)):
            raise Wrong(advice)

    got, target = results[failed[0]], wanted[failed[0]]
    if got.shape != target.shape:
        fault = f"is {_form(got)}, and should be {_form(target)}"
    elif not np.isfinite(got).all():
        fault = "is not finite"
    elif got.ndim == 0 and not exercise.ordered:
        fault = f"is {got:.4g}, which is not the best"
    elif got.ndim == 0:
        fault = f"is {got:.4g}, which is too {'large' if got > target else 'small'}"
    else:
        fault = "has the right shape but wrong values"
    partly = len(cases) - len(failed)
    opening = f"It is right on {partly} of {len(cases)} inputs. " if partly else ""
    inputs = describe(exercise, cases[failed[0]])
    raise Wrong(f"{opening}With {inputs}, your result {fault}. {exercise.hint}")


def describe(exercise: Exercise, arguments: tuple) -> str:
    """The arguments in a few words: the values of numbers, and the shapes of arrays."""
    words = []
    for name, x in zip(exercise.arguments, arguments):
        if isinstance(x, np.ndarray):
            words.append(f"{name} of shape {x.shape}")
        elif isinstance(x, float | np.floating | np.integer):
            words.append(f"{name} = {x:.6g}")
        elif isinstance(x, int | str | tuple):
            words.append(f"{name} = {x!r}")
    return ", ".join(words) or "one of the inputs"


def _form(x: Array) -> str:
    return f"an array of shape {x.shape}" if x.ndim else "one number"


def failure(error: BaseException, function: Function) -> str:
    """The error, in one line, with the student's own code and none of the library's."""
    names, place = getattr(function, "__globals__", None), "your function"
    file = getattr(getattr(function, "__code__", None), "co_filename", "")
    for frame, number in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        line = linecache.getline(code.co_filename, number).strip()
        if line and code.co_filename == file:
            place = f"your line “{line}”"
        elif line and frame.f_globals is names and place != "your function":
            place = f"the line “{line}” of {code.co_name}, in another cell,"
    words = " ".join(str(error).split())[:300]
    return f"{place} raised {type(error).__name__}: {words}".removesuffix(": ")
