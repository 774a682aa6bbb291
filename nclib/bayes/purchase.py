"""What to measure next, judged from the measurements alone."""

import numpy as np

from nclib.bayes.aiming import Outlook, aim
from nclib.bayes.fit import check_measurements, posterior
from nclib.bayes.forecast import Belief, best_count, spread_over
from nclib.core import validate
from nclib.core.model import TwoCostModel, affordable
from nclib.core.readings import ENTRY, Order
from nclib.core.validate import Array, Seed
from nclib.measuring.measurements import Measurements

MAX_CELLS = 5_000_000
MAX_READINGS = 25_000_000
PILOT = 6  # columns in a first round
ROUGHLY = 0.01  # the tolerance of a fit that only guides a purchase


def suggest(
    measurements: Measurements, budget: float, *, in_rounds: bool = False, rng: Seed = None
) -> Order:
    """What to measure next, for as much of ``budget`` as can be spent.

    Fits the model of :func:`complete`, forecasts the final error for each number of new or
    repeated columns, takes the best, and aims the remaining money's entries at the cells
    that remove the most variance. With next to nothing measured, it assumes a matrix that
    stands well above the noise and is only partly of low rank. The limit is five million
    cells.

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
    rng
        Seed or generator for the fit, and for choosing among equals.

    Returns
    -------
    Order
        Its cost is 0 once the money is gone, or every cell is skipped or known exactly.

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
    budget = validate.number("budget", budget)
    budget = max(0.0, budget - measurements.outstanding.cost)
    return next_order(measurements, budget, np.random.default_rng(rng), in_rounds)


def check_size(measurements: Measurements, budget: float) -> None:
    """Refuse a problem that is too large to aim at."""
    (m, n), model = measurements.shape, measurements.model
    if m * n > MAX_CELLS:
        raise ValueError(
            f"the matrix has {m * n:,} cells: aiming is limited to {MAX_CELLS:,}. "
            "bayes_cross and noisy_cur have no such limit."
        )
    price = min(model.entry_cost, model.column_cost / m)
    if budget > MAX_READINGS * price:
        raise ValueError(
            f"budget={budget:g} could buy more than {MAX_READINGS:,} readings: "
            f"order for at most {MAX_READINGS * price:g} at a time"
        )


def next_order(
    measurements: Measurements,
    budget: float,
    rng: np.random.Generator,
    in_rounds: bool,
    columns_allowed: bool = True,
) -> Order:
    """:func:`suggest`, with the choice of ruling columns out."""
    check_size(measurements, budget)
    (m, n), model = measurements.shape, measurements.model
    bought, entries = measurements.bought()
    # One column cannot tell the rows' effects from misfit, nor can a handful of entries.
    informed = np.sum(bought > 0) >= min(2, n) or entries.sum() >= m + n
    if informed := informed and bool(measurements.batches):
        fit = posterior(measurements, rng, ROUGHLY)
        belief, outlook = Belief.from_fit(fit), Outlook.from_fit(fit)
    else:
        belief = Belief.from_model(model)
        outlook = Outlook.from_belief(belief, measurements)
    # A cell that cannot be measured has no more to give than one that is known exactly.
    closed = _settled(measurements)
    outlook.precision[closed] = 1e30
    # What is waiting is planned for as if it had come: also the rest of a begun column.
    waiting = measurements.outstanding
    bought = bought + np.bincount(waiting.columns, minlength=n)
    entries = entries + np.bincount(waiting.entries[1], minlength=n)
    coming = np.zeros(n, bool)
    if measurements.waiting:
        coming = (bought > 0) & (outlook.precision == 0).any(axis=0)
        coming[waiting.columns] = True
        closed[:, coming] |= model.sigma_c == 0
        closed[*waiting.entries] = True
        if coming.any():
            outlook.add_columns(coming.astype(int))
        if len(waiting.entries[0]):
            outlook.add(*waiting.entries, outlook.entry_noise)

    times, useful = np.zeros(n, int), closed.sum(axis=0) < m
    if columns_allowed and affordable(budget, model.column_cost) and useful.any():
        # With no entries, the columns that have been bought least are all alike.
        gains = outlook.column_gains() if entries.any() or bought.all() else np.ones(n)
        best = np.lexsort((rng.random(n), -np.round(gains / gains.max(), 6)))
        best = best[useful[best]]
        count = best_count(belief, model, m, bought[best], entries[best], budget)
        # In rounds, at most double the columns, and near the planned number slow down.
        early = in_rounds and count > max(2, bought.sum() // 4)
        if early:
            count = min(-(-2 * count // 3), max(PILOT, int(bought.sum())))
        times[best] = spread_over(bought[best], count)
        if informed and entries.any() and not early:
            left = budget - count * model.column_cost
            times[_exceptional(outlook, model, left, gains * (times == 0) * useful)] += 1
        if not early:  # where an entry costs more than a column, there may be change
            paid = times.sum() * model.column_cost
            paid += affordable(budget, model.entry_cost, paid) * model.entry_cost
            more = affordable(budget, model.column_cost, paid)
            times[best] += spread_over((bought + times)[best], more)
        times[coming] = 0  # a file would not ask for it twice
        if model.sigma_c == 0:
            times = np.minimum(times, 1)
            closed[:, times > 0] = True
        if early and times.any():
            budget = times.sum() * model.column_cost

    columns = np.repeat(np.arange(n), times)
    singles = affordable(budget, model.entry_cost, len(columns) * model.column_cost)
    if in_rounds:
        singles = min(singles, max(int(entries.sum()), -(-singles // 2)))
    if (once := model.sigma_e == 0) or closed.all():
        singles = min(singles, int(np.sum(~closed)))
    if singles and len(columns):
        outlook.add_columns(times)
    cost = len(columns) * model.column_cost + singles * model.entry_cost
    return Order(columns, aim(outlook, singles, ~closed, once, rng), cost)


def _settled(measurements: Measurements) -> Array:
    """The cells that are skipped, or have been read with no noise."""
    model, settled = measurements.model, np.zeros(measurements.shape, bool)
    settled[*measurements.skipped] = True
    for batch in measurements.batches:
        if (model.sigma_e if batch.kind == ENTRY else model.sigma_c) == 0:
            settled[batch.i, batch.j] = True
    return settled


def _exceptional(
    outlook: Outlook, model: TwoCostModel, budget: float, gains: Array
) -> Array:
    """Columns that give more for their price than the best entries that the budget buys.

    The forecast takes the columns to be alike, so it overlooks one with far larger values.
    """
    singles = outlook.entry_gains().ravel()
    count = int(np.clip(affordable(budget, model.entry_cost), 1, len(singles)))
    rate = np.partition(singles, -count)[-count:].mean() / model.entry_cost
    best = np.argsort(-gains)[: affordable(budget, model.column_cost)]
    return best[gains[best] > rate * model.column_cost]
