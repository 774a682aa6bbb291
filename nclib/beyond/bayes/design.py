"""One order in the making: first its columns, then its errands, then its aimed entries."""

from functools import partial

import numpy as np

from nclib.beyond.bayes import targeted
from nclib.beyond.bayes.aiming import Outlook, aim
from nclib.beyond.bayes.forecast import Belief, best_count, spread_over
from nclib.beyond.bayes.posterior import Posterior
from nclib.beyond.bayes.priors import FLOOR, TRUST
from nclib.beyond.records.measurements import Measurements
from nclib.beyond.records.readings import ENTRY, Order
from nclib.model import ROUNDING, affordable
from nclib.validate import Array

MAX_CELLS = 5_000_000
MAX_READINGS = 25_000_000
PILOT = 6  # columns in a first round
TESTING = 0.03, 0.25  # the share of the money that tests the columns: as a rule; at most
PREMIUM = 0.02  # the most error that testing them may add, as a share of the variance
CONFIRM = 0.25  # the share of the money for the contenders, if not all can be screened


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
    """An order, and the ``outlook`` once it has been measured.

    It has each column so many ``times``, and entries at the flat indices ``cells``. A cell
    is ``closed`` if it must not be ordered, and ``precise`` if it has an entry.
    """

    def __init__(
        self, record: Measurements, budget: float, in_rounds: bool, rng: np.random.Generator
    ):
        check_size(record, budget)
        (m, n), model, (bought, entries) = record.shape, record.model, record.bought()
        self.model, self.in_rounds, self.rng = model, in_rounds, rng
        self.budget, self.total = budget, budget + record.cost
        self.times, self.cells = np.zeros(n, int), np.empty(0, np.intp)
        # One column cannot tell the rows' effects from misfit, nor can a few entries.
        informed = np.sum(bought > 0) >= min(2, n) or entries.sum() >= m + n
        self.fit = Posterior(record, rng, True) if informed and record.batches else None
        if self.fit:
            self.belief, self.doubt = Belief.from_fit(self.fit), self.fit.doubts().max()
            self.outlook = Outlook.from_fit(self.fit)
        else:
            self.belief, self.doubt = Belief.from_model(model), 0.0
            self.outlook = Outlook.from_belief(self.belief, record)
        self.closed, self.precise = np.zeros((2, m, n), bool)
        for kind, i, j, *_ in record.batches:
            self.precise[i, j] |= kind == ENTRY
            self.closed[i, j] |= (model.sigma_e if kind == ENTRY else model.sigma_c) == 0
        known = self.outlook.precision
        suspects = (known > 0) & (known < FLOOR)  # they have no reading but a wild one
        self.closed[suspects], self.closed[*record.skipped] = False, True
        known[self.closed] = 1e30  # they have no more to give
        # What is waiting is planned for as if it had come: also the rest of a begun column.
        waiting = record.outstanding
        self.bought = bought + np.bincount(waiting.columns, minlength=n)
        self.entries = entries + np.bincount(waiting.entries[1], minlength=n)
        self.coming = (bought > 0) & (known == 0).any(axis=0) & bool(record.waiting)
        self.coming[waiting.columns] = True
        self.closed[:, self.coming] |= model.sigma_c == 0
        self.closed[*waiting.entries] = self.precise[*waiting.entries] = True
        self.outlook.add_columns(1 * self.coming)
        self.outlook.add(*waiting.entries, self.outlook.entry_noise)
        self.useful = self.closed.sum(axis=0) < m
        self._add_entries(np.flatnonzero(suspects & ~self.closed))

    def for_error(self, columns: bool = True, kept: float = 0.0) -> Order:
        """The order for the least error; maybe with no ``columns``, or money ``kept``."""
        owed, early = self._choose_columns(max(0.0, self._left() - kept) * columns)
        if owed and (self.fit or not early):
            allowed = (self.bought + self.times > 0) & ~self.closed & ~self.precise
            held = self.precise.sum(axis=0)
            self._add_entries(targeted.checks(self.fit, held, allowed, owed, self.rng))
            # Until the columns have been tested, the fit cannot be relied on to aim.
            if self.in_rounds and self.fit and not len(self.fit.cells.overlaps):
                early |= bool(len(self.cells))
        if not early:
            count, once = self._share(self._left() - kept), self.model.sigma_e == 0
            aimed = aim(self.outlook, count, ~self.closed, once, self.rng)
            self.cells = np.r_[self.cells, aimed]
        return self._order()

    def for_largest(self, top: int) -> Order:
        """The order that best tells the ``top`` cells from the rest."""
        unseen = self.useful & (self.bought == 0)
        if affordable(self._left(), self.model.column_cost) >= unseen.sum():
            self._add_columns(1 * unseen)
        else:
            self.for_error(kept=CONFIRM * self.total)
        if self.fit and not (self.in_rounds and self._cost()):
            self.closed.flat[self.cells] = True
            count, once = self._share(self._left()), self.model.sigma_e == 0
            self._add_entries(targeted.contenders(self.fit, top, ~self.closed, count, once))
        return self._order() if self._cost() else self.for_error()

    def _order(self) -> Order:
        n, fit = len(self.times), self.fit
        columns, entries = np.repeat(np.arange(n), self.times), np.divmod(self.cells, n)
        error = fit.cells.scale * self.outlook.variance() ** 0.5 if fit else None
        return Order(columns, entries, self._cost(), error)

    def _cost(self) -> float:
        columns = self.times.sum() * self.model.column_cost
        return float(columns + len(self.cells) * self.model.entry_cost)

    def _left(self) -> float:
        return max(0.0, self.budget - self._cost() * (1 - ROUNDING / 2))

    def _share(self, money: float) -> int:
        """How many entries to order now. In rounds: half, or as many as there are."""
        count = affordable(money, self.model.entry_cost)
        if self.in_rounds:
            count = min(count, max(int(self.entries.sum()), -(-count // 2)))
        if self.model.sigma_e == 0 or self.closed.all():
            count = min(count, int(np.sum(~self.closed)))
        return count

    def _add_columns(self, times: Array) -> None:
        times = times * ~self.coming  # a file would not ask for it twice
        if self.model.sigma_c == 0:
            times = np.minimum(times, 1)
            self.closed[:, times > 0] = True
        self.times += times
        self.outlook.add_columns(times)

    def _add_entries(self, cells: Array) -> None:
        """Add as many of these cells as the money buys."""
        cells = cells[: affordable(self._left(), self.model.entry_cost)]
        self.cells = np.r_[self.cells, cells]
        self.closed.flat[cells], self.precise.flat[cells] = self.model.sigma_e == 0, True
        cells, times = np.unique(cells, return_counts=True)
        i, j = np.divmod(cells, len(self.times))
        self.outlook.add(i, j, self.outlook.entry_noise / times)

    def _owed(self, more: int) -> int:
        """How many more cells to read both ways, if so many ``more`` columns are bought."""
        model, m, total = self.model, len(self.closed), self.total
        columns = min(len(self.times), int(np.sum(self.bought > 0)) + more)
        usual, most = np.multiply(TESTING, total / model.entry_cost)
        count = np.clip(min(usual, columns // 2), *targeted.HANDFUL)
        if self.fit and total and self.doubt > 1 - TRUST:
            # What an entry is worth at the end: by how much a tenth more money would help.
            forecast = partial(best_count, self.belief, model, m, self.bought, self.entries)
            gain = forecast(self.budget)[1] - forecast(self.budget + total / 10)[1]
            rate = max(gain * model.entry_cost / (total / 10), FLOOR)
            count = max(count, min(targeted.checks_wanted(self.fit, columns, rate), most))
        count = min(count, columns * m) * bool(model.sigma_c)
        return max(0, int(count - np.sum(self.precise & (self.bought > 0))))

    def _choose_columns(self, money: float) -> tuple[int, bool]:
        """Add the columns that the forecast advises.

        Returns how many entries are to test them, and whether more columns are to follow.
        """
        (m, n), bought, entries = self.closed.shape, self.bought, self.entries
        model, price, single = self.model, self.model.column_cost, self.model.entry_cost
        if not (affordable(money, price) and self.useful.any()):
            return self._owed(0), False
        # With no entries in them, the columns that have not been bought are all alike.
        known = entries[bought == 0].any() or bought.all()
        gains = self.outlook.column_gains() if known else np.ones(n)
        best = np.lexsort((self.rng.random(n), -np.round(gains / gains.max(), 6)))
        best = best[self.useful[best]]
        forecast = partial(best_count, self.belief, model, m, bought[best], entries[best])
        count, error = forecast(money)
        # Columns make room for the entries that test them; if that costs too much, for the
        # fewest that are of use; and failing that, for none.
        wanted, held = self._owed(count), np.sum(self.precise & (bought > 0))
        bearable = max(PREMIUM * m * n * self.belief.variance, error / 10)
        for owed in wanted, int(np.clip(targeted.HANDFUL[0] - held, 0, wanted)):
            if (rest := max(0.0, money - owed * single)) >= count * price:
                break
            fewer, worse = forecast(rest)
            if self.doubt > 0.5 or worse - error < bearable:
                count = fewer
                break
        else:
            owed, rest = affordable(money, single, count * price), money
        # In rounds, at most double the columns, and near the planned number slow down.
        if early := self.in_rounds and count > max(2, bought.sum() // 4):
            count = min(-(-2 * count // 3), max(PILOT, int(bought.sum())))
        times = np.zeros(n, int)
        times[best] = spread_over(bought[best], count)
        if self.fit and known and not early:
            # The forecast takes the columns to be alike, and overlooks a far larger one.
            singles = self.outlook.entry_gains().ravel()
            k = int(np.clip(affordable(rest, single), 1, m * n))
            bar = np.partition(singles, -k)[-k:].mean() / single * price
            gains = gains * (times == 0) * self.useful
            large = np.argsort(-gains)[: affordable(rest, price, count * price)]
            times[large[gains[large] > bar]] += 1
        if not early:  # where an entry costs more than a column, there may be change
            paid = times.sum() * price
            more = affordable(money, price, paid + affordable(money, single, paid) * single)
            times[best] += spread_over((bought + times)[best], more)
        self._add_columns(times)
        return min(owed, self._owed(self.times.sum())), bool(early and self.times.any())
