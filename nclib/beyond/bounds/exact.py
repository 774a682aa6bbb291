"""The exact mean error of least squares on a cross, when the rows are Gaussian."""

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.model import TwoCostModel


def exact_error(
    covariance: ArrayLike, columns: ArrayLike, model: TwoCostModel, *, m: int, s: int
) -> float:
    r"""The mean of :math:`\|A - \bar A\|_F^2` for rows drawn from :math:`N(0, \Gamma)`.

    The ``d`` noisy ``columns`` and ``s`` distinct rows are chosen before any value is
    seen, and the rows are regressed on the columns with no ridge and no rescaling. The
    error is

    .. math:: (m - d)\,t + dn\sigma_e^2 + (m - s)\,\frac{d}{s - d - 1}\,(t + n\sigma_e^2),

    where :math:`t` is the variance of a row that its noisy values in those columns leave
    unexplained. The proof is in the chapter "The exact error".

    Parameters
    ----------
    covariance
        :math:`\Gamma`. For rows of non-zero mean, their second moments ``A.T @ A / m``
        give an approximation.
    columns
        Which columns are bought. One may be bought several times.
    model
        Only its noise levels are used.
    m, s
        The number of rows of the matrix, and how many are bought: ``d + 2 <= s <= m``.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib import TwoCostModel
    >>> from nclib.theory import exact_error
    >>> model = TwoCostModel(entry_cost=1, column_cost=10, sigma_e=0, sigma_c=1)
    >>> exact_error(np.ones((4, 4)), [0], model, m=101, s=101)
    200.0
    """
    Gamma = validate.matrix("covariance", covariance)
    n, rounding = len(Gamma), 1e-9 * np.abs(Gamma).max()
    if (
        Gamma.shape != (n, n)
        or np.abs(Gamma - Gamma.T).max() > rounding
        or np.linalg.eigvalsh(Gamma)[0] < -n * rounding
    ):
        raise ValueError("covariance must be square, symmetric and positive semidefinite")
    j = validate.indices("column", columns, n)
    d = validate.integer("the number of columns", len(j), 1)
    why = f"the formula needs d + 2 <= s <= m, and the number of columns is d = {d}"
    m = validate.integer("m", m, d + 2, why=why)
    s = validate.integer("s", s, d + 2, m, why)

    seen = Gamma[np.ix_(j, j)] + model.sigma_c**2 * np.eye(d)
    if np.linalg.matrix_rank(seen, hermitian=True) < d:
        raise ValueError(
            f"with sigma_c={model.sigma_c:g} these columns are linearly dependent, "
            "so least squares has no single answer"
        )
    t = max(0.0, np.trace(Gamma) - np.vdot(Gamma[j], np.linalg.solve(seen, Gamma[j])))
    noise = n * model.sigma_e**2
    return float((m - d) * t + d * noise + (m - s) * d / (s - d - 1) * (t + noise))
