"""What to measure next, judged from the measurements alone."""

import numpy as np

from functools import partial
from nclib.bayes import errands
from nclib.bayes.chain import run
from nclib.bayes.priors import FLOOR
from nclib.bayes.aiming import Outlook, aim
from nclib.bayes.fit import check_measurements
from nclib.bayes.forecast import Belief, best_count, spread_over
from nclib.core import validate
from nclib.core.model import TwoCostModel, affordable
from nclib.core.readings import ENTRY, Order
from nclib.core.validate import Array, Seed
from nclib.measuring.measurements import Measurements

MAX_CELLS = 5_000_000
MAX_READINGS = 25_000_000
PILOT = 6  # columns in a first round
ROUGHLY = 0.15
PREMIUM=1.1
CONFIRM=.25
RATE=1;PART=2;GROW=1


def suggest(
    measurements: Measurements, budget: float, *, in_rounds: bool = False, goal='error', top=20, rng: Seed = None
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
    return next_order(measurements, budget, np.random.default_rng(rng), in_rounds, top=top*(goal=='largest'))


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
    top: int = 0,
) -> Order:
    """:func:`suggest`, with the choice of ruling columns out."""
    check_size(measurements, budget)
    plan, model = Plan(measurements, budget, rng), measurements.model
    kept, unseen = 0.0, plan.useful & (plan.bought == 0)
    plan.add_entries(plan.suspects())
    if top and unseen.sum() * model.column_cost + top * model.entry_cost <= budget:
        plan.add_columns(1 * unseen)
        done = in_rounds and unseen.any()
        kept = plan.left * bool(plan.fit or done)
    else:
        if top and (plan.fit or in_rounds):
            kept = min(plan.left, CONFIRM * (budget + measurements.cost))
        done = columns_allowed and plan.choose_columns(plan.left - kept, in_rounds)
    if not done or (plan.fit and plan.testing):
        plan.add_entries(plan.checks())
    if not done:
        plan.aim(plan.share(plan.left - kept, in_rounds))
        if kept and plan.fit and not (in_rounds and plan.cost > plan.errands):
            plan.confirm(plan.share(plan.left, in_rounds), top)
    return plan.order()


class Plan:
    """An order in the making, and what will be known once it has been measured."""

    def __init__(self, measurements: Measurements, budget: float, rng: np.random.Generator):
        (m, n), self.model = measurements.shape, measurements.model
        self.budget, self.rng, self.errands = budget, rng, 0.0
        self.testing=False
        self.times, self.cells = np.zeros(n, int), np.empty(0, np.intp)
        bought, entries = measurements.bought()
        # One column cannot tell the rows' effects from misfit, nor can a handful of entries.
        informed = np.sum(bought > 0) >= min(2, n) or entries.sum() >= m + n
        self.fit = None
        if informed and measurements.batches:
            self.fit = run(measurements, rng, True)
            self.belief, self.outlook = Belief.from_fit(self.fit), Outlook.from_fit(self.fit)
        else:
            self.belief = Belief.from_model(self.model)
            self.outlook = Outlook.from_belief(self.belief, measurements)
        self.closed, self.precise = _settled(measurements)
        # A cell that cannot be measured has no more to give than one that is known exactly.
        self.outlook.precision[self.closed] = 1e30
        # What is waiting is planned for as if it had come: also the rest of a begun column.
        waiting = measurements.outstanding
        self.bought = bought + np.bincount(waiting.columns, minlength=n)
        self.entries = entries + np.bincount(waiting.entries[1], minlength=n)
        self.coming = np.zeros(n, bool)
        if measurements.waiting:
            self.coming = (self.bought > 0) & (self.outlook.precision == 0).any(axis=0)
            self.coming[waiting.columns] = True
            self.closed[:, self.coming] |= self.model.sigma_c == 0
            self.closed[*waiting.entries] = self.precise[*waiting.entries] = True
            self.outlook.add_columns(1 * self.coming)
            self.outlook.add(*waiting.entries, self.outlook.entry_noise)
        self.useful = ~self.closed.all(axis=0)

    @property
    def cost(self) -> float:
        model = self.model
        return float(self.times.sum() * model.column_cost + len(self.cells) * model.entry_cost)

    @property
    def left(self) -> float:
        return max(0.0, self.budget - self.cost)

    def order(self) -> Order:
        n, fit = len(self.times), self.fit
        error = fit.cells.scale * self.outlook.variance() ** 0.5 if fit else None
        columns, entries = np.repeat(np.arange(n), self.times), np.divmod(self.cells, n)
        return Order(columns, entries, self.cost, error)

    def add_columns(self, times: Array) -> None:
        times = times * ~self.coming  # a file would not ask for it twice
        if self.model.sigma_c == 0:
            times = np.minimum(times, 1)
            self.closed[:, times > 0] = True
        self.times += times
        self.outlook.add_columns(times)

    def add_entries(self, cells: Array) -> None:
        """Add as many of these distinct cells as the money buys."""
        cells = cells[: affordable(self.budget, self.model.entry_cost, self.cost)]
        self.cells, self.errands = np.r_[self.cells, cells], self.errands + len(cells) * self.model.entry_cost
        self.closed.flat[cells] = self.model.sigma_e == 0
        self.precise.flat[cells] = True
        self.outlook.add(*np.divmod(cells, len(self.times)), self.outlook.entry_noise)

    def share(self, money: float, in_rounds: bool) -> int:
        """How many entries to order now. In rounds: half, or as many as there are."""
        count = affordable(max(0.0, money + self.cost), self.model.entry_cost, self.cost)
        if in_rounds:
            count = min(count, max(int(self.entries.sum()*GROW), -(-count // PART)))
        if self.model.sigma_e == 0 or self.closed.all():
            count = min(count, int(np.sum(~self.closed)))
        return count

    def aim(self, count: int) -> None:
        cells = aim(self.outlook, count, ~self.closed, self.model.sigma_e == 0, self.rng)
        self.cells = np.r_[self.cells, cells]
        self.closed.flat[cells] = self.model.sigma_e == 0

    def confirm(self, count: int, top: int) -> None:
        fit, once = self.fit, self.model.sigma_e == 0
        unit = fit.cells.scale
        mean, variance = fit.mean().to_dense() / unit, (fit.std() / unit) ** 2
        cells = errands.contenders(mean, variance, self.outlook.entry_noise, top, ~self.closed, count, once)
        self.cells = np.r_[self.cells, cells]
        cells, times = np.unique(cells, return_counts=True)
        self.outlook.add(*np.divmod(cells, len(self.times)), self.outlook.entry_noise / times)

    def suspects(self) -> Array:
        """The cells that have no reading but a wild one."""
        if not self.fit:
            return self.cells[:0]
        cells = np.unique(np.ravel_multi_index(self.fit.suspects(), self.closed.shape))
        return cells[self.outlook.precision.flat[cells] < FLOOR]

    def rate(self, money: float) -> float:
        """What an entry removes from the summed variance, among the best that money buys."""
        gains = self.outlook.entry_gains().ravel()
        count = int(np.clip(affordable(money, self.model.entry_cost), 1, len(gains)))
        return float(np.partition(gains, -count)[-count:].mean()) + 1e-300

    def owed(self, columns: int) -> int:
        """How many more cells to read both ways, if so many columns are bought."""
        count, fit = errands.HANDFUL, self.fit
        if fit and fit.doubts().max() > 0.2:
            count = errands.checks_wanted(fit, columns, self.rate(self.left) * RATE)
        return max(0, count - self.precise[:, self.bought + self.times > 0].sum())

    def checks(self) -> Array:
        """Entries in the bought columns, to test them: a handful, and more if they fail."""
        whole, fit = self.bought + self.times > 0, self.fit
        held, count = self.precise.sum(axis=0), self.owed(whole.sum())
        if not count:
            return self.cells[:0]
        estimate = np.dot(fit.draws[-1].means[0], fit.draws[-1].means[1].T) if fit else self.rng.random(self.closed.shape)
        return errands.checks(estimate, held, whole & ~self.closed & ~self.precise, count)

    def choose_columns(self, money: float, in_rounds: bool) -> bool:
        """Add the columns that the forecast advises; say if more are to follow."""
        model, bought, entries, (m, n) = self.model, self.bought, self.entries, self.closed.shape
        if not (affordable(money, model.column_cost) and self.useful.any()):
            return False
        # With no entries, the columns that have been bought least are all alike.
        gains = self.outlook.column_gains() if entries.any() or bought.all() else np.ones(n)
        best = np.lexsort((self.rng.random(n), -np.round(gains / gains.max(), 6)))
        best = best[self.useful[best]]
        forecast = partial(best_count, self.belief, model, m, bought[best], entries[best])
        count, error = forecast(money)
        # Columns leave room for the entries that test them, unless that costs too much.
        owed = self.owed(np.maximum(np.sum(bought>0), min(n, bought.sum() + count))) * model.entry_cost
        if model.sigma_c and 0 < owed:
            doubted = self.fit and self.fit.doubts().max() > 0.5
            owed = min(owed, money / 2) if doubted else owed
            fewer, worse = forecast(max(0, money - owed))
            if doubted or worse < PREMIUM * error or owed <= money - count * model.column_cost:
                self.testing = True
                if owed > money - count * model.column_cost:
                    count = fewer
                    money -= owed
        # In rounds, at most double the columns, and near the planned number slow down.
        early = in_rounds and count > max(2, bought.sum() // 4)
        if early:
            count = min(-(-2 * count // 3), max(PILOT, int(bought.sum())))
        times = np.zeros(n, int)
        times[best] = spread_over(bought[best], count)
        if self.fit and entries.any() and not early:
            # The forecast takes the columns to be alike, and overlooks a far larger one.
            left, gains = money - count * model.column_cost, gains * (times == 0) * self.useful
            large = np.argsort(-gains)[: affordable(left, model.column_cost)]
            times[large[gains[large] > self.rate(left) / model.entry_cost * model.column_cost]] += 1
        if not early:  # where an entry costs more than a column, there may be change
            paid = times.sum() * model.column_cost
            paid += affordable(money, model.entry_cost, paid) * model.entry_cost
            more = affordable(money, model.column_cost, paid)
            times[best] += spread_over((bought + times)[best], more)
        self.add_columns(times)
        return early and self.times.any()


def _settled(measurements: Measurements) -> tuple[Array, Array]:
    """The cells that are skipped or have been read with no noise; those with an entry."""
    model, (settled, precise) = measurements.model, np.zeros((2, *measurements.shape), bool)
    settled[*measurements.skipped] = True
    for batch in measurements.batches:
        precise[batch.i, batch.j] |= batch.kind == ENTRY
        if (model.sigma_e if batch.kind == ENTRY else model.sigma_c) == 0:
            settled[batch.i, batch.j] = True
    return settled, precise
