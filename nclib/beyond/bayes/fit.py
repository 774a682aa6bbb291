"""From any measurements to an estimate, with a report on the instrument."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nclib.beyond.bayes.posterior import Posterior
from nclib.beyond.bayes.priors import FEWEST
from nclib.beyond.bayes.unexplored import GUESSWORK
from nclib.beyond.bayes.warmup import MAX_WIDTH
from nclib.beyond.records.measurements import Measurements
from nclib.completion import Completion, ConvergenceWarning, InstrumentWarning
from nclib.validate import Array, Seed

SHOWN = 5  # cells that a warning names
NAMED = (
    "a repeat has the very digits of another reading at {}. It is taken for a copy, and "
    "counts once.",
    "the instrument seems to have been stuck at {}. Those readings are left out, since "
    "others in their place are not the same.",
    "the readings are all equal at {}: the instrument may be stuck. Each keeps its cell, "
    "with a wide error, and has no say about the others.",
    "a repeat contradicts a reading at {}, which is left out.",
    "a reading stands far out at {}. It keeps its cell and has no say about the others. "
    "Its error allows for a slip, until a repeat agrees.",
)


def complete(measurements: Measurements, *, rng: Seed = None) -> Completion:
    r"""Estimate a matrix from any pattern of columns and entries, with standard errors.

    The model is :math:`A_{ij} = b_j + u_i^T v_j + e_{ij}`. Its Gaussian factors may vary
    smoothly along the rows or the columns, and the size of the misfit :math:`e` varies by
    row and by column. The instrument is taken to be as stated, unless cells that were read
    twice say otherwise; the precise entries set the scale. A Gibbs sampler learns all of
    it, and the result is the posterior mean.

    A measured cell stays within three noise levels of its readings, unless a repeat
    contradicts one. A cell that stands far out keeps its reading, and has no say about the
    others. Lines that have hardly been read get very wide errors.

    Parameters
    ----------
    measurements
        The readings, with the noise levels that were stated for them.
    rng
        Seed or generator for the sampler.

    Returns
    -------
    Completion
        With :meth:`~Completion.std` and :meth:`~Completion.draws`. Its ``chosen`` has:

        - ``factors``: how many are in use, beside an effect for each column;
        - ``misfit``: a standard deviation, of what they leave unexplained;
        - ``row_likeness``, ``column_likeness``: the correlations of neighbouring lines;
        - ``gain``, ``offset``, ``column_offsets``: a value in column ``j`` reads
          ``gain * truth + offset + column_offsets[j]``;
        - ``sigma_e``, ``sigma_c``: the noise levels, each in its own readings' units;
        - ``unexplored_rows``, ``unexplored_columns``: those whose estimates are guesses;
        - ``suspects``: the ``(row, column)`` of each cell that stands far out on a single
          reading, or has one that a repeat contradicts.

    Warns
    -----
    InstrumentWarning
        If the instrument is not as stated, or the readings cannot test it; and for
        readings that are suspect, copied or stuck.
    ConvergenceWarning
        If the warm-up does not settle, or all 64 factors are in use.

    References
    ----------
    It extends Salakhutdinov and Mnih (2008), "Bayesian probabilistic matrix factorization
    using Markov chain Monte Carlo".

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> oracle = nclib.Oracle(A, model, budget=900, rng=0)
    >>> _ = oracle.columns(range(20)), oracle.rows(range(9))
    >>> fit = nclib.complete(oracle.measurements, rng=1)
    >>> inside = abs(fit.to_dense() - A) < 1.645 * fit.std()  # the 90% intervals
    >>> round(float(inside.mean()), 1)
    0.9
    """
    check_measurements(measurements)
    if not measurements.batches:
        raise ValueError("nothing has been measured: at least one value is needed")
    posterior = Posterior(measurements, np.random.default_rng(rng))
    chosen = _report(posterior)
    if not posterior.settled:
        text = "the sampler was still improving at the end of its warm-up"
        warnings.warn(text, ConvergenceWarning, 2)
    if posterior.used == MAX_WIDTH < min(posterior.cells.size):
        text = f"the limit of {MAX_WIDTH} factors is reached: any more count as misfit"
        warnings.warn(text, ConvergenceWarning, 2)
    for text in _cautions(posterior, chosen):
        warnings.warn(text, InstrumentWarning, 2)
    return replace(
        posterior.mean(),
        chosen=chosen,
        _std=posterior.std,
        _draws=posterior.sample,
        row_names=measurements.row_names,
        column_names=measurements.column_names,
    )


def check_measurements(measurements: Measurements) -> None:
    """Refuse anything else, saying where measurements come from."""
    if not isinstance(measurements, Measurements):
        raise TypeError(
            f"measurements is a {type(measurements).__name__}: it must be Measurements, "
            "such as oracle.measurements or Measurements.load(path)"
        )


def _report(posterior: Posterior) -> dict[str, Any]:
    """What has been learned, in the readings' own units."""
    looks = [draw.instrument for draw in posterior.draws]
    cells, unit, centre = posterior.cells, posterior.cells.scale, posterior.cells.centre
    suspects = np.union1d(posterior.unconfirmed(), cells.cell[looks[-1].wild])
    rows, columns = posterior.variances()
    found = np.median([(x.slope, x.shift, *x.noise) for x in looks], axis=0)
    slope, shift, *noise = found.tolist()
    likeness = np.median([draw.likeness for draw in posterior.draws], axis=0).tolist()
    own, margins = posterior.doubts()[1] > 0.5, posterior.margins()
    return {
        "factors": posterior.used,
        "misfit": unit * float(rows.mean() * columns.mean()) ** 0.5,
        "row_likeness": likeness[0],
        "column_likeness": likeness[1],
        "gain": 1 / slope,
        "offset": centre - (centre + unit * shift) / slope,
        "column_offsets": unit / slope * np.mean([-x.offsets for x in looks], axis=0) * own,
        "sigma_e": unit * noise[0] ** 0.5,
        "sigma_c": unit * noise[1] ** 0.5 / abs(slope),
        "unexplored_rows": np.flatnonzero(margins[0] > GUESSWORK),
        "unexplored_columns": np.flatnonzero(margins[1] > GUESSWORK),
        "suspects": sorted(zip(*(x.tolist() for x in cells.where(suspects)))),
    }


def _cautions(posterior: Posterior, found: dict[str, Any]) -> Iterator[str]:
    cells, (line, offsets, noise) = posterior.cells, posterior.doubts()
    instrument = posterior.chain.instrument
    if cells.rough.any() and len(instrument.sound(cells.overlaps)) < FEWEST:
        yield (
            "the columns are taken on trust, since too few of their cells have been read "
            "as entries too: a wrong gain or offset would not show in the standard errors"
        )
    for name, size in zip(("rows", "columns"), cells.shape):
        if len(lines := found[f"unexplored_{name}"]):
            yield (
                f"too little has been read to estimate {len(lines):,} of the {size:,} "
                f"{name}: their unmeasured cells are guesses, with very wide errors"
            )
    if line > 0.5 and found["gain"] != 1:
        yield (
            f"the columns read about {found['gain']:.3g} times the entries' value, "
            f"{found['offset']:+.3g}. The estimate corrects for that."
        )
    if offsets > 0.5:
        yield "each column has an offset of its own. The estimate corrects for them."
    used, stated = [found["sigma_e"], found["sigma_c"]], cells.scale * np.sqrt(cells.noise)
    if noise > 0.5 and not np.allclose(used, stated, rtol=0.05, atol=0):
        yield (
            "repeated readings do not have the stated noise. The estimate uses "
            f"sigma_e={found['sigma_e']:.2g} and sigma_c={found['sigma_c']:.2g}."
        )
    refuted = cells.where(np.unique(cells.cell[instrument.wild]))
    named = cells.copies, cells.dropped, cells.where(cells.cell[cells.stuck]), refuted
    for text, (i, j) in zip(NAMED, (*named, cells.where(posterior.unconfirmed()))):
        if len(i):
            yield text.format(_places(i, j))


def _places(i: Array, j: Array) -> str:
    first = np.lexsort((i, j))[:SHOWN]
    shown = "; ".join(f"row {i[k] + 1}, column {j[k] + 1}" for k in first)
    more = f"; and {len(i) - SHOWN:,} more" * (len(i) > SHOWN)
    return f"{shown}{more} (counting from 1, as in the file)"
