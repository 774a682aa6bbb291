"""A matrix as it was read from a file, with its names and what was left out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nclib.validate import Array


@dataclass(frozen=True, eq=False)
class Table:
    """What :func:`read_table` found.

    Parameters
    ----------
    values
        The matrix, with NaN for missing cells.
    row_names, column_names
        None if the file has none. Several rows or columns of names are joined by spaces.
    left_out
        Why each row or column of the file that is not in ``values`` was left out, as in
        ``{"row 1": "header"}``. They are counted from 1. Blank lines are not listed.
    """

    values: Array
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    left_out: dict[str, str] = field(default_factory=dict)

    def corner(self, rows: int = 5, columns: int = 6) -> Any:
        """The top left corner and its names, as a pandas data frame."""
        from pandas import DataFrame

        whole = DataFrame(self.values, self.row_names, self.column_names, copy=False)
        return whole.iloc[:rows, :columns].copy()

    def summary(self) -> str:
        """The shape and what was left out, in words that quote nothing from the file."""
        (m, n), holes = self.values.shape, np.isnan(self.values).sum()
        gone = [f"{place} ({why})" for place, why in self.left_out.items()]
        if len(gone) > 9:
            gone[4:-4] = [f"{len(gone) - 8} more"]
        read = f"Read a {m} × {n} matrix, with {holes or 'none'} of its cells missing."
        return f"{read} Left out: {', '.join(gone) or 'nothing'}."
