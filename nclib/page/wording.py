"""Sentences about an experiment that hold whatever its parameters are."""

from collections.abc import Mapping
from itertools import takewhile
from typing import TYPE_CHECKING

from nclib.experiments.rules import below
from nclib.experiments.settings import FEWEST_RUNS, Setting
from nclib.page.outputs import escape

if TYPE_CHECKING:
    import pandas as pd

PLACES = {"low": "low noise", "high": "high noise", "given": "your setting"}


def number(value: float, digits: int = 4) -> str:
    """A price or a noise level for prose.

    Examples
    --------
    >>> number(0.05**0.5, 3), number(79200.0), number(336.40000000000003)
    ('0.224', '79,200', '336.4')
    """
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def prices(settings: Mapping[str, Setting], *, budget: bool = True) -> str:
    """The size, prices, noise and budget of a figure's settings, as Markdown."""
    first = next(iter(settings.values()))
    (m, n), model = first.matrix.shape, first.model
    text = (
        f"The matrix is {m:,} × {n:,}, and errors are judged against rank {first.rank}. "
        f"An entry costs {number(model.entry_cost, 6)}, so a precise row costs "
        f"{number(n * model.entry_cost, 6)}; a noisy column costs "
        f"{number(model.column_cost, 6)}. "
    )
    if budget:
        share = 100 * first.budget / (m * n * model.entry_cost)
        text += (
            f"The budget is {number(first.budget, 6)}, the price of {number(share, 3)}% of "
            "the entries. "
        )
    noises = (
        f"$\\sigma_e$ = {number(x.model.sigma_e, 3)} and $\\sigma_c$ = "
        f"{number(x.model.sigma_c, 3)}{f' at {level} noise' if len(settings) > 1 else ''}"
        for level, x in settings.items()
    )
    return f"{text}The standard deviations of the noise are {'; '.join(noises)}."


def means_of(runs: int) -> str:
    """What a curve of :func:`error_curves` shows, whose band needs five runs."""
    bands = ", with two standard errors" if runs >= FEWEST_RUNS else ""
    return f"Means of {runs:,} runs{bands}." if runs > 1 else "One run at each point."


def panels_caption(runs: int, program: "pd.DataFrame | None") -> str:
    """What the marks of :func:`noise_panels` mean."""
    text = f"{means_of(runs)} NNa and Chen have no $d$."
    if program is not None:
        text += (
            " Rings are what the authors' program gives on our matrix, not published "
            "values. Crosses are our code at its settings, from at least as many runs. "
            "Those of a method with no $d$ could stand anywhere along its line."
        )
    return text


def standing(best: Mapping[str, "pd.DataFrame"]) -> str:
    """For each noise level or budget, the methods in order, as a Markdown list."""
    lines = []
    for level, runs in best.items():
        errors = {str(k): own.to_numpy() for k, own in runs.groupby("method")["error"]}
        order = sorted(errors, key=lambda label: errors[label].mean())
        first, *others = (f"{escape(k)} ({number(errors[k].mean(), 3)})" for k in order)
        level_with = (below(errors[order[0]], errors[k]) != "holds" for k in order[1:])
        close = order[1 : 1 + len(list(takewhile(bool, level_with)))]
        doubt = " or ".join(map(escape, close)) if len(close) < len(others) else "the rest"
        lines.append(
            f"- At {PLACES.get(level, level)}, the least error ratio belongs to {first}. "
            f"Then come {', '.join(others)}."
            + (f" These runs cannot tell the first from {doubt}." if close else "")
        )
    return "\n".join(lines)
