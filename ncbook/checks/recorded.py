"""A teacher's own exercise, checked against recorded results so that no solution travels.

A record is JSON, compressed and written as text. Handouts and assignments store it, so it
has a version. Its first ``USUAL`` inputs decide; the others are the check's fresh ones.
"""

import base64
import copy
import inspect
import json
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ncbook.checks.judging import (
    FRESH,
    Exercise,
    Function,
    Rng,
    Wrong,
    close,
    judge,
    numbers,
)

VERSION = 1
USUAL = 20
LARGEST = 10_000  # numbers in one call's arguments and result


def usual_rtol(solution: Function, draw: Callable[[Rng], tuple]) -> float:
    """Room for rounding, unless the results are whole numbers."""
    results = (_result(solution, case) for case in _cases(draw, np.random.default_rng(0)))
    return 1e-12 if all(np.array_equal(x, np.round(x)) for x in results) else 1e-6


def record(own: Exercise, rng: int) -> tuple[str, str]:
    """Two records, the student's and the marker's. They differ in their fresh inputs."""
    generator = np.random.default_rng(rng)
    cases = _cases(own.draw, generator)
    right = [_result(own.solution, case) for case in cases]
    wrong = {
        advice: [numbers(mistake(*copy.deepcopy(case))) for case in cases[:USUAL]]
        for advice, mistake in own.mistakes.items()
    }
    if not all(own.accepts(x, copy.deepcopy(case)) for x, case in zip(right, cases)):
        raise ValueError(f"{own.name} gives different results for the same arguments")
    if all(close(x, right[0], own.rtol) for x in right[:USUAL]):
        raise ValueError(
            f"{own.name} has one result on all its inputs: vary them, with rng"
        )
    for advice, results in wrong.items():
        if all(close(x, y, own.rtol) for x, y in zip(results, right)):
            raise ValueError(f"the mistake {advice!r} is right on all the inputs")

    def pack(fresh: slice) -> str:
        whole = {
            "version": VERSION,
            "name": own.name,
            "arguments": own.arguments,
            "hint": own.hint,
            "rtol": own.rtol,
            "usual": USUAL,
            "inputs": _encode(cases[:USUAL] + cases[fresh]),
            "results": _encode(right[:USUAL] + right[fresh]),
            "mistakes": {advice: _encode(results) for advice, results in wrong.items()},
        }
        return base64.b64encode(zlib.compress(json.dumps(whole).encode())).decode()

    students, markers = pack(slice(USUAL, -FRESH)), pack(slice(-FRESH, None))
    if not (verdict := judge(unpack(students), own.solution, generator)).correct:
        raise ValueError(f"{own.name} fails its own check. {verdict.text}")
    return students, markers


def unpack(text: str) -> Exercise:
    """The exercise of a record. Its solution knows the recorded inputs, and no others."""
    try:
        whole = json.loads(zlib.decompress(base64.b64decode(text)), object_hook=_decode)
    except (ValueError, zlib.error):
        raise ValueError("the record of this check is damaged") from None
    if whole["version"] > VERSION:
        raise ValueError("this check was recorded by a later nclib: install that one")
    cases, usual = whole["inputs"], whole["usual"]

    def looking_up(results: list[Any]) -> Any:
        table = {json.dumps(_encode(case)): x for case, x in zip(cases, results)}
        return lambda *case: table[json.dumps(_encode(case))]

    def draw(rng: Rng) -> tuple:
        return cases[rng.integers(usual, len(cases))]

    solution, kind = looking_up(whole["results"]), inspect.Parameter.POSITIONAL_ONLY
    solution.__name__ = whole["name"]
    arguments = [inspect.Parameter(name, kind) for name in whole["arguments"]]
    solution.__signature__ = inspect.Signature(arguments)
    mistakes = {advice: looking_up(x) for advice, x in whole["mistakes"].items()}
    hint, rtol = whole["hint"], whole["rtol"]
    return Exercise(solution, draw, hint, mistakes, rtol, fixed=cases[:usual])


def _cases(draw: Callable[[Rng], tuple], rng: Rng) -> list[tuple]:
    """Inputs as a student gets them: NumPy's scalars have become Python's."""
    drawn = [draw(rng) for _ in range(USUAL + 2 * FRESH)]
    return json.loads(json.dumps(_encode(drawn)), object_hook=_decode)


def _result(solution: Function, case: tuple) -> np.ndarray:
    name, returned = solution.__name__, solution(*copy.deepcopy(case))
    try:
        result = numbers(returned, f"the result of {name}")
    except Wrong as wrong:
        raise ValueError(str(wrong)) from None
    if not np.isfinite(result).all():
        raise ValueError(f"{name} returns None, or a number that is not finite")
    arrays = (x for x in case if isinstance(x, np.ndarray))
    if (size := result.size + sum(x.size for x in arrays)) > LARGEST:
        raise ValueError(
            f"a call of {name} has {size:,} numbers in its arguments and result, and the "
            f"most is {LARGEST:,}: make the inputs smaller"
        )
    return result


def _encode(value: Any) -> Any:
    match value:
        case np.ndarray() if value.dtype.kind in "biuf":
            flat = value.ravel().tolist()
            return {"array": flat, "shape": value.shape, "type": value.dtype.name}
        case np.bool_() | np.integer() | np.floating():
            return value.item()
        case tuple():
            return {"tuple": [_encode(x) for x in value]}
        case list():
            return [_encode(x) for x in value]
        case int() | float() | str() | None:
            return value
    raise ValueError(
        "an argument may be a real number, an array of them, a string, or a list or tuple "
        f"of these, but one is a {getattr(value, 'dtype', type(value).__name__)}"
    )


def _decode(value: dict[str, Any]) -> Any:
    if value.keys() == {"array", "shape", "type"}:
        return np.array(value["array"], value["type"]).reshape(value["shape"])
    return tuple(value["tuple"]) if value.keys() == {"tuple"} else value
