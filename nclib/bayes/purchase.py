"""What to measure next, judged from the measurements alone."""

from functools import partial

import numpy as np

from nclib.bayes import errands
from nclib.bayes.aiming import Outlook, aim
from nclib.bayes.fit import check_measurements
from nclib.bayes.forecast import Belief, best_count, spread_over
from nclib.bayes.posterior import Posterior
from nclib.bayes.priors import FLOOR, TRUST
from nclib.core import validate
from nclib.core.model import affordable
from nclib.core.readings import ENTRY, Order
from nclib.core.validate import Array, Seed
from nclib.measuring.measurements import Measurements

MAX_CELLS = 5_000_000
MAX_READINGS = 25_000_000
TESTING = 0.02  # the share of the money that tests the columns, as long as they pass
PILOT = 6  # columns in a first round
PREMIUM = 0.02  # the most error that testing them may add, as a share of the variance
CONFIRM = 0.25  # the share of the money for the contenders, if not all can be screened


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
    and more if it fails; a reading that looks wild is ordered again. With next to nothing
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
        ``"error"`` is for the whole matrix. ``"largest"`` is for finding its ``top`` largest
        cells: it screens every column if it can, and then reads the cells whose place is in
        doubt. Those depend on the screen, so with nothing measured it keeps money back.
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
    plan = Plan(measurements, budget, in_rounds, np.random.default_rng(rng))
    return plan.for_error() if goal == "error" else plan.for_largest(top)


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


class Plan:
    """An order in the making, and what will be known once it has been measured.

    It has each column so many ``times``, and entries at the flat indices ``cells``.
    """

    def __init__(
        self,
        measurements: Measurements,
        budget: float,
        in_rounds: bool,
        rng: np.random.Generator,
    ):
        check_size(measurements, budget)
        (m, n), model = measurements.shape, measurements.model
        self.model, self.budget, self.in_rounds, self.rng = model, budget, in_rounds, rng
        self.times, self.cells, self.spent = (
            np.zeros(n, int),
            np.empty(0, np.intp),
            measurements.cost,
        )
        bought, entries = measurements.bought()
        # One column cannot tell the rows' effects from misfit, nor can a handful of entries.
        informed = np.sum(bought > 0) >= min(2, n) or entries.sum() >= m + n
        self.fit = (
            Posterior(measurements, rng, True)
            if informed and measurements.batches
            else None
        )
        self.belief = Belief.from_fit(self.fit) if self.fit else Belief.from_model(model)
        self.outlook = (
            Outlook.from_fit(self.fit)
            if self.fit
            else Outlook.from_belief(self.belief, measurements)
        )
        # The cells that are skipped, or have been read with no noise; those with an entry.
        self.closed, self.precise = np.zeros((2, m, n), bool)
        for batch in measurements.batches:
            self.precise[batch.i, batch.j] |= batch.kind == ENTRY
            self.closed[batch.i, batch.j] |= not (
                model.sigma_e if batch.kind == ENTRY else model.sigma_c
            )
        suspects = np.flatnonzero(
            (0 < self.outlook.precision) & (self.outlook.precision < FLOOR)
        )
        self.closed.flat[suspects], self.closed[*measurements.skipped] = False, True
        self.outlook.precision[self.closed] = 1e30  # they have no more to give
        # What is waiting is planned for as if it had come: also the rest of a begun column.
        waiting = measurements.outstanding
        self.bought = bought + np.bincount(waiting.columns, minlength=n)
        self.entries = entries + np.bincount(waiting.entries[1], minlength=n)
        self.coming = (
            (bought > 0)
            & (self.outlook.precision == 0).any(axis=0)
            & bool(measurements.waiting)
        )
        self.coming[waiting.columns] = True
        self.closed[:, self.coming] |= model.sigma_c == 0
        self.closed[*waiting.entries] = self.precise[*waiting.entries] = True
        self.outlook.add_columns(1 * self.coming)
        self.outlook.add(*waiting.entries, self.outlook.entry_noise)
        self.useful = ~self.closed.all(axis=0)
        self.add_entries(suspects[~self.closed.flat[suspects]])

    def for_error(self, columns: bool = True, kept: float = 0.0) -> Order:
        """The order for the least error, with no ``columns`` or some money ``kept`` back."""
        owed, early = (
            self.choose_columns(self.left() - kept) if columns else (self.owed(0), False)
        )
        if owed and (self.fit or not early):
            estimate = self.rng.random(self.closed.shape)
            if (
                fit := self.fit
            ):  # a cell chosen for its own reading would be chosen for its noise
                estimate = np.inner(*fit.draws[-1].means)
                estimate[fit.cells.where()] = fit.chain.expected
            allowed = (self.bought + self.times > 0) & ~self.closed & ~self.precise
            self.add_entries(
                errands.checks(estimate, self.precise.sum(axis=0), allowed, owed)
            )
            # Until the columns have been tested, the fit cannot be relied on to aim.
            early |= bool(
                self.in_rounds
                and len(self.cells)
                and self.fit
                and not len(self.fit.cells.overlaps)
            )
        if not early:
            count, once = self.share(self.left() - kept), self.model.sigma_e == 0
            self.cells = np.r_[
                self.cells, aim(self.outlook, count, ~self.closed, once, self.rng)
            ]
        return self.order()

    def for_largest(self, top: int) -> Order:
        """The order that best tells the ``top`` cells from the rest."""
        unseen = self.useful & (self.bought == 0)
        if affordable(self.left(), self.model.column_cost) >= unseen.sum():
            self.add_columns(1 * unseen)
        else:
            self.for_error(kept=min(self.left(), CONFIRM * (self.budget + self.spent)))
        if self.fit and not (self.in_rounds and self.left() < self.budget):
            self.closed.flat[self.cells] = True
            count, once = self.share(self.left()), self.model.sigma_e == 0
            self.add_entries(errands.contenders(self.fit, top, ~self.closed, count, once))
        return self.order() if self.left() < self.budget else self.for_error()

    def order(self) -> Order:
        """What has been planned so far."""
        n, model, fit = len(self.times), self.model, self.fit
        cost = float(
            self.times.sum() * model.column_cost + len(self.cells) * model.entry_cost
        )
        error = fit.cells.scale * self.outlook.variance() ** 0.5 if fit else None
        return Order(
            np.repeat(np.arange(n), self.times), np.divmod(self.cells, n), cost, error
        )

    def left(self) -> float:
        """The money that is left, with no rounding error against it."""
        cost = (
            self.times.sum() * self.model.column_cost
            + len(self.cells) * self.model.entry_cost
        )
        return max(0.0, float(self.budget - cost + 1e-13 * cost))

    def share(self, money: float) -> int:
        """How many entries to order now. In rounds: half, or as many as there are."""
        count = affordable(max(0.0, money), self.model.entry_cost)
        if self.in_rounds:
            count = min(count, max(int(self.entries.sum()), -(-count // 2)))
        if self.model.sigma_e == 0 or self.closed.all():
            count = min(count, int(np.sum(~self.closed)))
        return count

    def add_columns(self, times: Array) -> None:
        """Add each column so many ``times``."""
        times = times * ~self.coming  # a file would not ask for it twice
        if self.model.sigma_c == 0:
            times = np.minimum(times, 1)
            self.closed[:, times > 0] = True
        self.times += times
        self.outlook.add_columns(times)

    def add_entries(self, cells: Array) -> None:
        """Add as many of these cells as the money buys."""
        cells = cells[: affordable(self.left(), self.model.entry_cost)]
        self.cells, (cells, times) = (
            np.r_[self.cells, cells],
            np.unique(cells, return_counts=True),
        )
        self.closed.flat[cells], self.precise.flat[cells] = self.model.sigma_e == 0, True
        self.outlook.add(
            *np.divmod(cells, len(self.times)), self.outlook.entry_noise / times
        )

    def rate(self, money: float) -> float:
        """What an entry removes from the summed variance, among the best that money buys."""
        gains = self.outlook.entry_gains().ravel()
        count = int(np.clip(affordable(money, self.model.entry_cost), 1, len(gains)))
        return float(np.partition(gains, -count)[-count:].mean()) + 1e-300

    def owed(self, more: int) -> int:
        """How many more cells to read both ways, if so many ``more`` columns are bought."""
        whole, model, m = self.bought > 0, self.model, len(self.closed)
        columns, total = min(len(whole), whole.sum() + more), self.budget + self.spent
        count = min(TESTING * total / model.entry_cost, columns // 2)
        count = np.clip(count, *errands.HANDFUL)
        if self.fit and total and self.fit.doubts().max() > 1 - TRUST:
            # What an entry is worth at the end: by how much a tenth more money would help.
            forecast = partial(best_count, self.belief, model, m, self.bought, self.entries)
            gain = forecast(self.budget)[1] - forecast(self.budget + total / 10)[1]
            rate = max(gain * model.entry_cost / (total / 10), FLOOR)
            wanted = errands.checks_wanted(self.fit, columns, rate)
            count = max(count, min(wanted, total / model.entry_cost / 4))
        count = min(count, columns * m) * bool(model.sigma_c)
        return max(0, int(count - self.precise[:, whole].sum()))

    def choose_columns(self, money: float) -> tuple[int, bool]:
        """Add the columns that the forecast advises.

        Returns how many entries are to test them, and whether more columns are to follow.
        """
        model, bought, entries, (m, n) = (
            self.model,
            self.bought,
            self.entries,
            self.closed.shape,
        )
        if not (affordable(money, model.column_cost) and self.useful.any()):
            return self.owed(0), False
        # With no entries, the columns that have been bought least are all alike.
        gains = self.outlook.column_gains() if entries.any() or bought.all() else np.ones(n)
        best = np.lexsort((self.rng.random(n), -np.round(gains / gains.max(), 6)))
        best = best[self.useful[best]]
        forecast = partial(best_count, self.belief, model, m, bought[best], entries[best])
        count, error = forecast(money)
        # Columns make room for the entries that test them, unless that costs too much.
        owed = self.owed(count)
        rest = max(0.0, money - owed * model.entry_cost)
        if rest < count * model.column_cost:
            fewer, worse = forecast(rest)
            dear = worse - error > max(PREMIUM * m * n * self.belief.variance, error / 10)
            if dear and not (self.fit and self.fit.doubts().max() > 0.5):
                owed, rest = (
                    affordable(money, model.entry_cost, count * model.column_cost),
                    money,
                )
            else:
                count = fewer
        # In rounds, at most double the columns, and near the planned number slow down.
        early = self.in_rounds and count > max(2, bought.sum() // 4)
        if early:
            count = min(-(-2 * count // 3), max(PILOT, int(bought.sum())))
        times = np.zeros(n, int)
        times[best] = spread_over(bought[best], count)
        if self.fit and entries.any() and not early:
            # The forecast takes the columns to be alike, and overlooks a far larger one.
            left, gains = (
                rest - count * model.column_cost,
                gains * (times == 0) * self.useful,
            )
            large = np.argsort(-gains)[: affordable(max(0.0, left), model.column_cost)]
            times[
                large[gains[large] > self.rate(rest) / model.entry_cost * model.column_cost]
            ] += 1
        if not early:  # where an entry costs more than a column, there may be change
            paid = times.sum() * model.column_cost
            paid += affordable(money, model.entry_cost, paid) * model.entry_cost
            times[best] += spread_over(
                (bought + times)[best], affordable(money, model.column_cost, paid)
            )
        self.add_columns(times)
        return min(owed, self.owed(self.times.sum())), early and self.times.any()
