"""Building one order: its columns, then the entries that test them, then aimed ones."""

import math
from functools import partial

import numpy as np

from nclib.beyond.bayes import targeted
from nclib.beyond.bayes.aiming import Outlook, aim
from nclib.beyond.bayes.forecast import Belief, best_count, spread_over
from nclib.beyond.bayes.posterior import Posterior
from nclib.beyond.bayes.priors import FLOOR, TRUST
from nclib.beyond.bayes.unexplored import GUESSWORK
from nclib.beyond.records.measurements import Measurements
from nclib.model import ENTRY, ROUNDING, Order, affordable
from nclib.validate import Array

MAX_CELLS = 5_000_000
MAX_READINGS = 25_000_000
PILOT = 6  # columns in a first round, or an eighth of those planned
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


class Design:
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
        suspects, full = np.empty(0, np.intp), np.finfo(known.dtype).max ** 0.4
        if self.fit:
            cells, chain = self.fit.cells, self.fit.chain
            known[cells.where(chain.far)] = full  # they have no say, however often read
            doubted = self.fit.unconfirmed()
            doubted = doubted[np.argsort(-np.abs(chain.y - chain.expected)[doubted])]
            suspects = np.ravel_multi_index(cells.where(doubted), (m, n))
        self.closed.flat[suspects], self.closed[*record.skipped] = False, True
        known[self.closed] = full  # they have no more to give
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
        most = max(targeted.HANDFUL[1], int(TESTING[0] * budget / model.entry_cost))
        self._add_entries(suspects[~self.closed.flat[suspects]][:most])
        if self.fit:  # a far-out cell is no test of its column
            self.precise[cells.where(chain.far)] = False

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
        error = None
        if fit and np.hstack(fit.margins()).max() <= GUESSWORK:
            error = fit.cells.scale * self.outlook.variance() ** 0.5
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
        n, bought = len(self.times), self.bought
        if not (affordable(money, self.model.column_cost) and self.useful.any()):
            return self._owed(0), False
        # With no entries in them, the columns that have not been bought are all alike.
        distinguishable = self.entries[bought == 0].any() or bought.all()
        gains = self.outlook.column_gains() if distinguishable else np.ones(n)
        ranked = np.lexsort((self.rng.random(n), -np.round(gains / gains.max(), 6)))
        ranked = ranked[self.useful[ranked]]

        count, tests, money_after_tests = self._count_columns(money, ranked)
        # In rounds, at most double the columns, and near the planned number slow down.
        more_to_follow = self.in_rounds and count > max(2, bought.sum() // 4)
        if more_to_follow:
            count = min(math.ceil(2 * count / 3), max(PILOT, count // 8, int(bought.sum())))
        if not (distinguishable or bought.any()) and count < len(ranked):
            ranked = _stratified(ranked, count, self.rng)
        times = np.zeros(n, int)
        times[ranked] = spread_over(bought[ranked], count)
        if not more_to_follow:
            if self.fit and distinguishable:
                unchosen = gains * (times == 0) * self.useful
                times[self._exceptional_columns(unchosen, money_after_tests, count)] += 1
            extra = self._columns_from_change(money, times.sum())
            times[ranked] += spread_over((bought + times)[ranked], extra)
        self._add_columns(times)
        tests = min(tests, self._owed(self.times.sum()))
        return tests, bool(more_to_follow and self.times.any())

    def _count_columns(self, money: float, ranked: Array) -> tuple[int, int, float]:
        """How many of the ``ranked`` columns to buy, how many entries are to test them,
        and the money that those tests leave.

        Columns make room for their tests; if that costs too much accuracy, for the fewest
        that are of use; and failing that, for none.
        """
        (m, n), model = self.closed.shape, self.model
        bought, entries = self.bought[ranked], self.entries[ranked]
        forecast = partial(best_count, self.belief, model, m, bought, entries)
        count, error = forecast(money)
        price = count * model.column_cost
        bearable_loss = max(PREMIUM * m * n * self.belief.variance, error / 10)
        wanted = self._owed(count)
        held = np.sum(self.precise & (self.bought > 0))
        fewest = int(np.clip(targeted.HANDFUL[0] - held, 0, wanted))
        for tests in wanted, fewest:
            rest = max(0.0, money - tests * model.entry_cost)
            if rest >= price:
                return count, tests, rest
            fewer, larger_error = forecast(rest)
            if self.doubt > 0.5 or larger_error - error < bearable_loss:
                return fewer, tests, rest
        return count, affordable(money, model.entry_cost, price), money

    def _exceptional_columns(self, gains: Array, money: float, count: int) -> Array:
        """Columns beyond the ``count`` advised that gain more than their price in entries.

        The forecast takes the columns to be alike, and so overlooks a far larger one.
        """
        column_cost, entry_cost = self.model.column_cost, self.model.entry_cost
        entry_gains = self.outlook.entry_gains().ravel()
        k = int(np.clip(affordable(money, entry_cost), 1, entry_gains.size))
        mean_gain = np.partition(entry_gains, -k)[-k:].mean()
        best = np.argsort(-gains)[: affordable(money, column_cost, count * column_cost)]
        return best[gains[best] > mean_gain / entry_cost * column_cost]

    def _columns_from_change(self, money: float, count: int) -> int:
        """Where an entry costs more than a column, the entries' change buys some."""
        column_cost, entry_cost = self.model.column_cost, self.model.entry_cost
        paid = count * column_cost
        paid += affordable(money, entry_cost, paid) * entry_cost
        return affordable(money, column_cost, paid)


def _stratified(columns: Array, count: int, rng: np.random.Generator) -> Array:
    """The ``columns``, led by one from the middle half of each of ``count`` stretches.

    A trend across the table is then seen at once, and if there is none nothing is lost.
    """
    stretch = len(columns) / max(count, 1)
    places = (np.arange(count) + rng.uniform(0.25, 0.75, count)) * stretch
    chosen = np.isin(columns, np.sort(columns)[places.astype(int)])
    return np.r_[columns[chosen], columns[~chosen]]
