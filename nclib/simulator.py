"""An oracle's readings in an experiment: a known matrix, and the model's noise."""

from collections.abc import Callable

import numpy as np

from nclib.beyond import labels
from nclib.beyond.records.measurements import Measurements
from nclib.beyond.records.readings import COLUMN, ENTRY, Batch, Order
from nclib.completion import Completion, Matrix, as_matrix
from nclib.model import TwoCostModel
from nclib.validate import Array


class Simulator:
    """Reads a matrix, adds noise, and keeps the ``record`` and the sum ``spent``."""

    def __init__(self, A: Matrix, model: TwoCostModel, rng: np.random.Generator):
        self._A, self._rng, self.model, self.spent = as_matrix(A), rng, model, 0.0
        rows, columns = labels.of(A)
        self.record = Measurements(
            self._A.shape, model, row_names=rows, column_names=columns
        )

    def fill(self, wanted: Batch, afford: Callable[[float], None]) -> None:
        """Measure ``wanted.values``, unless ``afford`` refuses the price by raising."""
        afford(price := wanted.price(self.model, self.record.shape[0]))
        sigma = self.model.sigma_e if wanted.kind == ENTRY else self.model.sigma_c
        values = self._rng.normal(0.0, sigma, wanted.values.shape)
        values += self._exact(wanted)
        wanted.values[...] = values  # a copy, since the buyer may alter it
        self.spent += price
        self.record._add(wanted._replace(values=values))

    def prepaid(self) -> Order:
        none = np.empty(0, np.intp)
        return Order(none, (none, none), 0.0)

    def forget_prepaid(self) -> None:
        """Nothing is ever paid in advance."""

    def _exact(self, wanted: Batch) -> Array:
        A, whole = self._A, slice(None)
        if wanted.values.ndim == 1:
            if isinstance(A, Completion):
                return np.einsum("ek,ke->e", A.left[wanted.i], A.right[:, wanted.j])
            return A[wanted.i, wanted.j]
        i, j = (whole, wanted.j) if wanted.kind == COLUMN else (wanted.i[:, 0], whole)
        return A.left[i] @ A.right[:, j] if isinstance(A, Completion) else A[i, j]
