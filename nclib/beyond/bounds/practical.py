"""A guarantee for Algorithm 1 that holds for any numbers of columns and rows."""

import math
from dataclasses import dataclass

from nclib import validate
from nclib.model import TwoCostModel


@dataclass(frozen=True)
class PracticalGuarantee:
    r"""What Algorithm 1 promises on a matrix with bounded entries, at its :attr:`ridge`.

    Outside an event of probability ``delta``, the mean of :math:`\|A - \bar A\|_F^2` is
    at most

    .. math:: \zeta = \tfrac94 (1 + \tfrac{s}{2d}) (2kmnb^2/s + F_k)
        + \omega mn\sigma_e^2,

    where :math:`b = \sqrt{a^2 + \sigma_c^2} + \sigma_c\sqrt{2\log(m/\delta)/d}` and

    .. math:: \omega = \min\Big\{\tfrac18,\ \tfrac{9d}{2s},\
        \tfrac{9k}{2s} + \tfrac{9(\sigma_c^2 + F_k/(mn))}{32b^2}\Big\}.

    The proof is in the chapter "A guarantee at real sizes".

    Parameters
    ----------
    shape
        ``(m, n)``.
    model
        Only its noise levels are used.
    d, s
        The numbers of columns and of rows bought.
    largest
        :math:`a`: no entry of the matrix is larger in size.
    rank, tail
        Any rank :math:`k`, and :math:`F_k = \|A - A_k\|_F^2`.
    delta
        The probability allowed for a row of the noisy columns to be unusually long.

    Examples
    --------
    >>> from nclib import TwoCostModel
    >>> from nclib.theory import PracticalGuarantee
    >>> model = TwoCostModel(entry_cost=1, column_cost=600, sigma_e=0.1, sigma_c=0.5)
    >>> promise = PracticalGuarantee((3000, 1000), model, d=500, s=300, largest=1, rank=2)
    >>> round(promise.bound(probability=0.8) / (3000 * 1000), 2)
    0.31
    """

    shape: tuple[int, int]
    model: TwoCostModel
    d: int
    s: int
    largest: float
    rank: int
    tail: float = 0.0
    delta: float = 0.01

    def __post_init__(self) -> None:
        smaller = min(validate.shape(self.shape))
        validate.integer("d", self.d, 1)
        validate.integer("s", self.s, 1)
        validate.number("largest", self.largest, positive=True)
        validate.integer("rank", self.rank, 0, smaller)
        validate.number("tail", self.tail)
        if validate.number("delta", self.delta, positive=True) >= 1:
            raise ValueError(f"delta={self.delta:g}: it must be below 1")

    @property
    def row_size(self) -> float:
        """:math:`b`, a bound on the root mean square of every row of the noisy columns."""
        sigma_c, margin = self.model.sigma_c, 2 * math.log(self.shape[0] / self.delta)
        return math.hypot(self.largest, sigma_c) + sigma_c * math.sqrt(margin / self.d)

    @property
    def ridge(self) -> float:
        r"""The ridge that the guarantee is for, :math:`4mdb^2/s`."""
        return 4 * self.shape[0] * self.row_size**2 * self.d / self.s

    @property
    def mean_bound(self) -> float:
        r""":math:`\zeta`, the bound on the mean squared error."""
        cells = float(self.shape[0]) * self.shape[1]
        d, s, k, b = self.d, self.s, self.rank, self.row_size
        signal = 9 / 4 * (1 + s / (2 * d)) * (2 * k * cells * b**2 / s + self.tail)
        beyond_rank = (self.model.sigma_c**2 + self.tail / cells) / (16 * b**2)
        omega = min(1 / 8, 9 / 2 * min(d / s, k / s + beyond_rank))
        return signal + omega * cells * self.model.sigma_e**2

    def bound(self, probability: float) -> float:
        """A squared error that a run stays within, with at least this probability."""
        spare = 1 - self.delta - validate.number("probability", probability)
        if spare <= 1e-15:
            raise ValueError(
                f"probability={probability:g}: it must be below 1 - delta, "
                f"which is {1 - self.delta:g}"
            )
        return self.mean_bound / spare
