"""Three purchases, each followed by the same Bayesian fit."""

from contextlib import suppress

import numpy as np

from nclib import validate
from nclib.beyond.bayes.design import Design, check_size
from nclib.beyond.bayes.fit import complete
from nclib.beyond.bayes.forecast import spread_over
from nclib.completion import Completion
from nclib.model import Order, affordable
from nclib.oracle import BudgetError, Oracle
from nclib.sampling import buy_cross, buy_entries, entries_left
from nclib.validate import Seed


def bayes_aimed(oracle: Oracle, d: int | None = None, *, rng: Seed = None) -> Completion:
    """Spend the budget in rounds of :func:`suggest`, and fit with :func:`complete`.

    Whatever the oracle has sold before is used too. The limit is five million cells.

    Parameters
    ----------
    oracle
        The source of observations.
    d
        Number of columns, which may be 0; past ``n`` some are bought twice. With None,
        the method decides.
    rng
        Seed or generator for the fits, and for choosing among equals.

    Returns
    -------
    Completion
        Its ``chosen`` has ``d`` and ``entries`` (how many of each the oracle has sold),
        ``rounds``, and what :func:`complete` reports.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> oracle = nclib.Oracle(A, model, budget=720, rng=0)
    >>> fit = nclib.bayes_aimed(oracle, rng=1)
    >>> oracle.spent, bool(fit.squared_error(A) < 0.1 * A.size * A.var())
    (720.0, True)
    """
    rng, measurements, model = np.random.default_rng(rng), oracle.measurements, oracle.model
    check_size(measurements, oracle.remaining)
    cheapest = min(model.entry_cost, model.column_cost) if d is None else model.entry_cost
    rounds = 0
    if d is None:
        with suppress(BudgetError):  # an order that waits in a resumed file comes first
            oracle.buy(measurements.outstanding)
    else:
        resumed = len(oracle.prepaid.columns)
        most = resumed + affordable(oracle.remaining, model.column_cost)
        d = validate.integer("d", d, 0, most, "the budget buys no more columns")
        shuffled, count = rng.permutation(oracle.shape[1]), max(d - resumed, 0)
        j = np.repeat(shuffled, spread_over(measurements.bought()[0][shuffled], count))
        oracle.buy(Order(j, (j[:0], j[:0]), count * model.column_cost))
        rounds += count > 0
    while affordable(oracle.remaining, cheapest):
        order = Design(measurements, oracle.remaining, True, rng).for_error(d is None)
        if not order.cost:  # every cell is skipped, or known exactly
            break
        oracle.buy(order)
        rounds += 1
    if not measurements.batches and not len(measurements.skipped[0]):
        raise BudgetError(
            f"budget={oracle.remaining:g} buys nothing: it must be at least {cheapest:g}"
        )
    fit = complete(measurements, rng=rng)
    d, entries = (counts.sum() for counts in measurements.bought())
    fit.chosen.update(d=int(d), entries=int(entries), rounds=rounds)
    return fit


def bayes_cross(oracle: Oracle, d: int, *, rng: Seed = None) -> Completion:
    """Buy what :func:`noisy_cur_uniform` buys, and fit it with :func:`complete`.

    Parameters
    ----------
    oracle
        The source of observations.
    d
        Number of distinct columns. The rest of the budget buys distinct rows.
    rng
        Seed or generator for the choice of columns and rows, and for the starting guess.

    Returns
    -------
    Completion
        Its ``chosen`` has ``d``, ``s``, ``columns``, ``rows``, and what :func:`complete`
        reports.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> fit = nclib.bayes_cross(nclib.Oracle(A, model, budget=720, rng=0), d=17, rng=1)
    >>> fit.chosen["s"], bool(fit.squared_error(A) < 0.25 * A.size * A.var())
    (7, True)
    """
    rng = np.random.default_rng(rng)
    j, _, i, _ = buy_cross(oracle, d, rng)
    fit = complete(oracle.measurements, rng=rng)
    fit.chosen.update(d=len(j), s=len(i), columns=j, rows=i)
    return fit


def bayes_entries(oracle: Oracle, *, rng: Seed = None) -> Completion:
    """Buy distinct entries uniformly at random, and fit them with :func:`complete`.

    Parameters
    ----------
    oracle
        The source of observations.
    rng
        Seed or generator for the choice of entries, and for the starting guess.

    Returns
    -------
    Completion
        Its ``chosen`` has ``entries`` (how many), and what :func:`complete` reports.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> fit = nclib.bayes_entries(nclib.Oracle(A, model, budget=1500, rng=0), rng=1)
    >>> fit.chosen["entries"], bool(fit.squared_error(A) < 0.1 * A.size * A.var())
    (1500, True)
    """
    rng = np.random.default_rng(rng)
    i, _, _ = buy_entries(oracle, entries_left(oracle), rng)
    fit = complete(oracle.measurements, rng=rng)
    fit.chosen.update(entries=len(i))
    return fit
