"""What to measure next, judged from the measurements alone."""

import numpy as np

from nclib import validate
from nclib.beyond.bayes.design import Design
from nclib.beyond.bayes.fit import check_measurements
from nclib.beyond.records.measurements import Measurements
from nclib.model import Order
from nclib.validate import Seed


def suggest(
    measurements: Measurements,
    budget: float,
    *,
    in_rounds: bool = False,
    goal: str = "error",
    top: int = 20,
    rng: Seed = None,
) -> Order:
    """What to measure next, for as much of ``budget`` as can be spent.

    Fits the model of :func:`complete`, forecasts the final error for each number of new or
    repeated columns, takes the best, and aims the remaining money's entries at the cells
    that remove the most variance. A handful go into bought columns, to test the instrument,
    and more if it fails; a cell that stands far out is ordered again. With next to nothing
    measured, it assumes a matrix that stands well above the noise and is only partly of low
    rank. The limit is five million cells.

    Parameters
    ----------
    measurements
        What is known so far; it may be nothing.
    budget
        The money that has not been spent. What is waiting to be measured is paid out of it
        first, and is not ordered again.
    in_rounds
        Order only the first part of the plan, so that its results can inform the rest.
        That is the better way if you can measure more than once. It is what
        :func:`bayes_aimed` does, and takes about six rounds.
    goal, top
        ``"error"`` is for the whole matrix. ``"largest"`` is for finding its ``top``
        largest cells: it screens every column if it can, and then reads the cells whose
        place is in doubt. Those depend on the screen, so with nothing measured it keeps
        their money for a second order.
    rng
        Seed or generator for the fit, and for choosing among equals.

    Returns
    -------
    Order
        Its cost is 0 once the money is gone, or every cell is skipped or known exactly.
        Its ``error`` is a forecast of the estimate's, once it has been measured.

    Examples
    --------
    >>> import nclib
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> nothing = nclib.Measurements((80, 60), model)
    >>> nclib.suggest(nothing, 720, rng=0).cost
    720.0
    >>> nclib.suggest(nothing, 720, in_rounds=True, rng=0)
    Order(6 columns, 0 entries, cost=96)
    """
    check_measurements(measurements)
    budget, top = validate.number("budget", budget), validate.integer("top", top, 1)
    if goal not in ("error", "largest"):
        raise ValueError(f"goal={goal!r}: it must be 'error' or 'largest'")
    budget = max(0.0, budget - measurements.outstanding.cost)
    design = Design(measurements, budget, in_rounds, np.random.default_rng(rng))
    return design.for_error() if goal == "error" else design.for_largest(top)
