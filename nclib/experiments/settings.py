"""The matrices, prices, noise levels and budgets of the paper's experiments, or others."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nclib import datasets, validate
from nclib.datasets.generated import stand_in
from nclib.model import TwoCostModel
from nclib.validate import Array

# Title, rank r, budget, and the variances of entries and columns at each noise level.
_PAPER = {
    "synthetic": ("Synthetic", 3, 720, {"low": (0.01, 0.05), "high": (0.04, 0.2)}),
    "jester": ("Jester", 10, 79_200, {"low": (0.04, 2), "high": (0.25, 12.5)}),
    "movielens": (
        "MovieLens",
        10,
        168_200,
        {"low": (0.0025, 0.0625), "high": (0.0225, 0.5625)},
    ),
}
# The loader, and the shape, mean and spread of the matrix that stands in for it.
_REAL = {
    "jester": (datasets.jester, (7200, 100), 1.0, 5.2),
    "movielens": (datasets.movielens, (1682, 943), 3.4, 0.5),
}
# On the synthetic matrix, whose entries cost 4,800 in all.
FIGURE_1_BUDGETS = (443, 599, 754, 910, 1065, 1221, 1377, 1532, 1688)
NUMBERS = ("entry_cost", "column_cost", "sigma_e", "sigma_c", "budget")
FEWEST_RUNS = 5  # with fewer, a standard deviation is itself too uncertain to use


@dataclass(frozen=True, eq=False)
class Setting:
    """One experiment: a matrix, a model, a budget, and the rank that errors are judged by.

    ``matrix`` is a read-only copy of the one given, so that the errors' baseline stays
    true. ``stand_in`` says that it was generated because the real data were missing.
    """

    name: str
    matrix: Array
    model: TwoCostModel
    budget: float
    rank: int
    stand_in: bool = False

    def __post_init__(self) -> None:
        matrix = validate.matrix("matrix", self.matrix).copy(order="K")
        matrix.flags.writeable = False
        object.__setattr__(self, "matrix", matrix)
        validate.number("budget", self.budget, positive=True)
        validate.integer("rank", self.rank, 0, min(self.matrix.shape) - 1)

    def __getstate__(self) -> dict[str, object]:
        """Less what it only remembers, so that using a setting does not change it."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def singular_values(self) -> Array:
        """The matrix's singular values."""
        return np.linalg.svd(self.matrix, compute_uv=False)

    @cached_property
    def baseline(self) -> float:
        """The squared error of the best approximation of rank ``rank``."""
        squares = self.singular_values**2
        if squares[self.rank :].sum() <= 1e-24 * squares.sum():
            raise ValueError(
                f"rank={self.rank}: it must be below the matrix's own rank, "
                "or the error ratio divides by zero"
            )
        return float(squares[self.rank :].sum())


def paper_setting(
    data: str, noise: str, seed: int = 0, *, allow_stand_in: bool = False
) -> Setting:
    """A setting of Figures 2 to 4.

    Parameters
    ----------
    data
        ``"synthetic"``, ``"jester"`` or ``"movielens"``.
    noise
        ``"low"`` or ``"high"``.
    seed
        Seed of the synthetic matrix, or of the stand-in.
    allow_stand_in
        If the ratings cannot be had, use a generated matrix of their shape, and set
        ``stand_in``. Otherwise :class:`~nclib.datasets.DataUnavailable` is raised.

    Examples
    --------
    >>> from nclib.experiments import paper_setting
    >>> setting = paper_setting("synthetic", "low")
    >>> setting.name, setting.budget, setting.model.column_cost
    ('Synthetic, low noise', 720, 16.0)
    """
    if data not in _PAPER:
        raise ValueError(f"data={data!r}: it must be one of {', '.join(_PAPER)}")
    title, rank, budget, variances = _PAPER[data]
    if noise not in variances:
        raise ValueError(f"noise={noise!r}: it must be 'low' or 'high'")
    generated, seed = False, validate.integer("seed", seed, 0)
    if data in _REAL:
        load, shape, mean, spread = _REAL[data]
        try:
            A = load()
        except datasets.DataUnavailable as error:
            if not allow_stand_in:
                error.add_note(
                    "For a generated matrix in its place, pass allow_stand_in=True."
                )
                raise
            A, generated = stand_in(shape, mean, spread, seed), True
    else:
        A = datasets.synthetic(rng=seed)
    sigma_e, sigma_c = np.sqrt(variances[noise])
    model = TwoCostModel(1, len(A) / 5, sigma_e, sigma_c)
    return Setting(f"{title}, {noise} noise", A, model, budget, rank, generated)


def figure_settings(
    data: str | ArrayLike,
    seed: int = 0,
    *,
    rank: int | None = None,
    allow_stand_in: bool = False,
    **numbers: float | None,
) -> dict[str, Setting]:
    """The settings of a figure's panels, by noise level, with any numbers changed.

    Parameters
    ----------
    data, seed, allow_stand_in
        As for :func:`paper_setting`; but ``data`` may be a matrix of your own.
    rank
        The rank that errors are judged by. For your own matrix the default is 3, or less
        if that would fit it exactly.
    numbers
        Any of ``entry_cost``, ``column_cost``, ``sigma_e``, ``sigma_c`` and ``budget``.
        What is None or left out is as in the paper. For your own matrix, a column then
        costs a fifth of its entries, the noise is a twentieth and a fifth of the entries'
        spread, and the budget buys 15% of them, or four rows and columns if that is more.

    Returns
    -------
    dict
        The paper's levels ``"low"`` and ``"high"``; or, with your own matrix or noise,
        just ``"given"``. A noise that is left out is then the paper's low one.

    Examples
    --------
    >>> from nclib.experiments import figure_settings
    >>> [(k, x.budget) for k, x in figure_settings("synthetic", budget=1200).items()]
    [('low', 1200), ('high', 1200)]
    """
    given = {name: value for name, value in numbers.items() if value is not None}
    for name, value in given.items():
        if name not in NUMBERS:
            raise TypeError(f"{name}={value!r}: only {', '.join(NUMBERS)} can be changed")
        validate.number(name, value, positive="sigma" not in name)
    if not isinstance(data, str):
        usual = {"given": _own_setting(validate.matrix("the matrix", data), given)}
    else:
        own_noise = given.keys() & {"sigma_e", "sigma_c"}
        levels = {"given": "low"} if own_noise else {"low": "low", "high": "high"}
        usual = {
            level: paper_setting(data, noise, seed, allow_stand_in=allow_stand_in)
            for level, noise in levels.items()
        }
    if not given and rank is None:
        return usual
    if rank is not None:
        setting, *_ = usual.values()
        validate.integer("rank", rank, 0, _highest_inexact_rank(setting.matrix))
    prices = {name: value for name, value in given.items() if name != "budget"}
    return {
        level: replace(
            setting,
            name=f"{setting.name.partition(',')[0]}, your setting"
            + (f", {level} noise" if len(usual) > 1 else ""),
            model=replace(setting.model, **prices),
            budget=given.get("budget", setting.budget),
            rank=setting.rank if rank is None else rank,
        )
        for level, setting in usual.items()
    }


def _own_setting(A: Array, given: dict[str, float]) -> Setting:
    (m, n), entry_cost = A.shape, given.get("entry_cost", 1)
    if min(m, n) < 2 or np.ptp(A) == 0:
        raise ValueError(
            f"the matrix is {m} x {n}, with values from {A.min():g} to {A.max():g}: it "
            "must have two rows and two columns, and must not be constant"
        )
    column_cost = given.get("column_cost", m * entry_cost / 5)
    model = TwoCostModel(entry_cost, column_cost, A.std() / 20, A.std() / 5)
    budget = max(0.15 * m * n * entry_cost, 4 * (column_cost + n * entry_cost))
    return Setting("Your matrix", A, model, budget, min(3, _highest_inexact_rank(A)))


def _highest_inexact_rank(A: Array) -> int:
    """The last rank whose best approximation misses more than rounding does."""
    missed = np.cumsum(np.linalg.svdvals(A)[::-1] ** 2)[::-1]  # at rank 0, 1, 2, ...
    rounding = max(1e-10 * A.size * A.var(), 1e-24 * missed[0])  # in a file, or in the SVD
    return int(np.count_nonzero(missed > rounding)) - 1


def figure_1_budgets(setting: Setting) -> list[float]:
    """Figure 1's budgets, as the same shares of the price of all this matrix's entries.

    Those that buy fewer than two columns and a row are left out.
    """
    model, A = setting.model, setting.matrix
    budgets = [B * A.size * model.entry_cost / 4800 for B in FIGURE_1_BUDGETS]
    enough = [B for B in budgets if model.max_columns(A.shape, B) >= 2]
    if len(enough) < 2:
        raise ValueError(
            f"column_cost={model.column_cost:g} with entry_cost={model.entry_cost:g}: on a "
            f"matrix of {len(A)} rows, {budgets[-2]:g} (a third of the price of all "
            "entries) must buy two columns and a row"
        )
    return enough
