"""The matrices, prices, noise levels and budgets of the paper's experiments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
    generated = False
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
