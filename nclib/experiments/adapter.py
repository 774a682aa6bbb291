"""Calling anybody's method: what to pass to it, and what to make of its answer."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from nclib import validate
from nclib.completion import Completion, Matrix
from nclib.model import TwoCostModel
from nclib.oracle import Oracle
from nclib.validate import Array, Seed

Method = Callable[..., Matrix]


@dataclass(frozen=True)
class Adapted:
    """A method that takes ``d`` and ``rng``, and returns a checked completion."""

    method: Method
    label: str
    names: frozenset[str]  # which of d and rng to pass
    own_d: Any  # the d that it uses when it is given none

    def __call__(self, oracle: Oracle, d: int | None = None, *, rng: Seed) -> Completion:
        given = {"d": d, "rng": rng}
        try:
            answer = self.method(oracle, **{name: given[name] for name in self.names})
        except Exception as error:
            at = " (given no d)" if d is None else f" at d={d}"
            error.add_note(
                f"in the method {self.label!r}{at}, with budget={oracle.budget:g}"
            )
            raise
        wanted = f"it must return its estimate of the matrix, of shape {oracle.shape}"
        if answer is None:
            raise ValueError(f"the method {self.label!r} returned None: {wanted}")
        try:
            fit = _checked(answer)
        except ValueError as error:
            raise ValueError(f"from the method {self.label!r}, {error}") from None
        if fit.shape != oracle.shape:
            raise ValueError(
                f"the method {self.label!r} returned shape {fit.shape}: {wanted}"
            )
        return fit if isinstance(fit, Completion) else Completion.from_dense(fit)


def seeded_run(
    A: Array, model: TwoCostModel, budget: float, seed: int, trial: int
) -> tuple[Oracle, np.random.Generator]:
    """The oracle and the method's generator for one run. They depend on nothing else."""
    noise, choices = np.random.default_rng([seed, trial, 1]).spawn(2)
    return Oracle(A, model, budget, noise), choices


def _checked(answer: Any) -> Array | Completion:
    if isinstance(answer, Completion):
        return answer
    if isinstance(answer, tuple) and len(answer) == 2:
        left, right = (validate.matrix("each factor of a pair", x) for x in answer)
        return Completion(left, right)
    return validate.matrix("the estimate", answer)


def adapt(methods: Mapping[str, Method], *, grid: bool) -> dict[str, Adapted]:
    """Check that each method can be called. With a ``grid``, every open ``d`` is swept."""
    if not isinstance(methods, Mapping) or not methods:
        raise ValueError("methods must map labels to functions, as in {'Mine': my_method}")
    return {label: _adapt(label, method, grid) for label, method in methods.items()}


def _adapt(label: str, method: Method, grid: bool) -> Adapted:
    if not callable(method):
        raise TypeError(
            f"the method {label!r} is a {type(method).__name__}, not a function"
        )
    parameters, fixed = inspect.signature(method).parameters, _fixed(method)
    names = set()
    if "rng" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        names.add("rng")
    own_d = fixed.get("d")
    if "d" in parameters and "d" not in fixed:
        own_d = parameters["d"].default
        if grid and own_d is not None:  # d=None says that the method chooses for itself
            names.add("d")
        elif own_d is inspect.Parameter.empty:
            raise ValueError(f"{label} needs d: give at least one number of columns")
    return Adapted(
        method, label, frozenset(names), own_d if isinstance(own_d, Integral) else None
    )


def _fixed(method: Any) -> dict[str, Any]:
    """The keywords set by ``functools.partial``, which a signature shows as defaults."""
    if isinstance(method, partial):
        return _fixed(method.func) | method.keywords
    return _fixed(method.__wrapped__) if hasattr(method, "__wrapped__") else {}
