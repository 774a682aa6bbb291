"""A completed matrix, kept as two factors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.validate import Array, Seed

if TYPE_CHECKING:
    import pandas as pd


class ConvergenceWarning(UserWarning):
    """An iterative solver stopped before it reached its tolerance, or at a limit."""


class InstrumentWarning(UserWarning):
    """The readings contradict what was said of the instrument, or cannot test it."""


@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """The matrix ``left @ right``, with a record of the choices that produced it.

    Parameters
    ----------
    left, right
        Factors of shapes ``(m, k)`` and ``(k, n)``.
    chosen
        What the method chose, by name: ``d``, ``s``, ``ridge`` and so on.
    row_names, column_names
        Those of the measurements, if they have any.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib import Completion
    >>> fit = Completion(np.ones((3, 1)), np.array([[1.0, 2.0]]))
    >>> fit.shape
    (3, 2)
    >>> fit.squared_error(np.ones((3, 2)))
    3.0
    """

    left: Array
    right: Array
    chosen: dict[str, Any] = field(default_factory=dict)
    _std: Callable[[], Array] | None = None
    _draws: Callable[[int, np.random.Generator], Array] | None = None
    row_names: list[str] | None = field(default=None, kw_only=True)
    column_names: list[str] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("left", "right"):
            object.__setattr__(self, name, validate.array(name, getattr(self, name)))
        left, right = np.shape(self.left), np.shape(self.right)
        if len(left) != 2 or len(right) != 2 or left[1] != right[0]:
            raise ValueError(
                f"factors have shapes {left} and {right}: need (m, k) and (k, n)"
            )
        if self.row_names is not None or self.column_names is not None:
            from nclib.beyond import labels

            for name, size in zip(("row_names", "column_names"), self.shape):
                names = labels.checked(name, getattr(self, name), size)
                object.__setattr__(self, name, names)

    @classmethod
    def from_dense(cls, A: Array, chosen: dict[str, Any] | None = None) -> "Completion":
        """Wrap a matrix that has no smaller factors."""
        A = validate.matrix("A", A)
        m, n = A.shape
        left, right = (A, np.eye(n)) if n <= m else (np.eye(m), A)
        return cls(left, right, chosen or {})

    @property
    def shape(self) -> tuple[int, int]:
        """``(m, n)``."""
        return self.left.shape[0], self.right.shape[1]

    def to_dense(self) -> Array:
        """Multiply the factors out."""
        return self.left @ self.right

    def to_frame(self, *, std: bool = False) -> "pd.DataFrame":
        """The estimate, or with ``std`` its standard errors, labelled with the names."""
        import pandas as pd

        from nclib.beyond import labels

        rows, columns = map(labels.index, (self.row_names, self.column_names))
        return pd.DataFrame(self.std() if std else self.to_dense(), rows, columns)

    def std(self) -> Array:
        """The standard error of each cell, as an ``(m, n)`` array.

        Only the Bayesian estimators have one. The limit is 100 million cells.
        """
        if self._std is None:
            raise ValueError(
                "this method gives no standard errors: complete(oracle.measurements) does"
            )
        if self.shape[0] * self.shape[1] > validate.MAX_DENSE:
            raise ValueError(
                f"the matrix has shape {self.shape}: standard errors are limited to "
                f"{validate.MAX_DENSE:,} cells"
            )
        return self._std()

    def draws(self, count: int, *, rng: Seed = None) -> Array:
        """Matrices that the readings leave plausible, as a ``(count, m, n)`` array.

        They are drawn from the posterior, so the spread of any summary over them is its
        error bar. They come from a Markov chain, and one may resemble the next. Only the
        Bayesian estimators have them. The limit is 100 million values in all.
        """
        if self._draws is None:
            raise ValueError(
                "this method gives no draws: complete(oracle.measurements) does"
            )
        most = validate.MAX_DENSE // (self.shape[0] * self.shape[1])
        why = f"draws are limited to {validate.MAX_DENSE:,} values in all"
        count = validate.integer("count", count, 1, most, why)
        return self._draws(count, np.random.default_rng(rng))

    def squared_error(self, A: "Matrix") -> float:
        """The squared Frobenius distance to ``A``, an array or a pair of factors.

        Against factors, no ``m`` by ``n`` array is formed. A data frame is matched by
        its labels.
        """
        truth = as_matrix(A)
        if truth.shape != self.shape:
            raise ValueError(f"A has shape {truth.shape}: it must be {self.shape}")
        i: Array | slice = slice(None)
        j: Array | slice = slice(None)
        if has_labels(A):
            from nclib.beyond import labels

            i, j = (axis.order("A", x) for axis, x in zip(labels.axes(self), labels.of(A)))
        if isinstance(truth, Completion):
            left, right = truth.left[i], truth.right[:, j]
            # The difference is [L, -L'] [R; R'], and an orthogonal factor keeps its norm.
            stacked = np.vstack([self.right, -right])
            triangle = np.asarray(np.linalg.qr(stacked.T, mode="r"))
            k = len(self.right)
            pieces = [slice(top, top + 4096) for top in range(0, len(self.left), 4096)]
            differences = (
                self.left[rows] @ triangle[:, :k].T + left[rows] @ triangle[:, k:].T
                for rows in pieces
            )
            return float(sum(np.vdot(x, x) for x in differences))
        difference = self.to_dense() - truth[i][:, j]
        return float(np.vdot(difference, difference))

    def __repr__(self) -> str:
        scalars = [(k, v) for k, v in self.chosen.items() if np.ndim(v) == 0]
        shown = (
            f", {k}={v:.4g}" if isinstance(v, float) else f", {k}={v}" for k, v in scalars
        )
        return f"Completion(shape={self.shape}{''.join(shown)})"


Matrix = ArrayLike | Completion | tuple[Array, Array]


def as_matrix(A: Matrix) -> Array | Completion:
    """Check a matrix given whole, as a pair of factors, or as a completion."""
    pair: Any = (A.left, A.right) if isinstance(A, Completion) else A
    if isinstance(pair, tuple) and len(pair) == 2 and np.ndim(pair[0]) == 2:
        return Completion(
            validate.matrix("left", pair[0]), validate.matrix("right", pair[1])
        )
    return validate.matrix("A", pair)


def has_labels(A: Any) -> bool:
    """Whether ``A``, or a factor of it, has names or is an object of pandas."""
    if isinstance(A, tuple) and len(A) == 2:
        return any(map(has_labels, A))
    return any(
        getattr(A, x, None) is not None for x in ("iloc", "row_names", "column_names")
    )
