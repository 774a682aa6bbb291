"""The authors' numbers, and our own runs at their program's settings.

Both tables come from their repository, github.com/jurohd/nCUR. Neither is a result of ours.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

import nclib
from nclib.experiments.adapter import Method
from nclib.experiments.settings import FEWEST_RUNS, FIGURE_1_BUDGETS, Setting
from nclib.experiments.sweeps import sweep

#: Figure 1 of the paper, by budget, to two decimals: the saved squared errors that the
#: script ``introplot/readnpz.py`` plots, over its constant 223.9.
PUBLISHED_FIGURE_1 = pd.DataFrame(
    {
        "nCUR": [1.27, 0.76, 0.51, 0.37, 0.27, 0.22, 0.20, 0.18, 0.15],
        "CUR+": [2.59, 2.28, 2.06, 1.97, 1.77, 1.80, 1.53, 1.51, 1.50],
        "NNa": [6.93, 3.79, 2.43, 1.51, 1.10, 0.77, 0.57, 0.45, 0.39],
        "Chen": [10.00, 5.96, 3.12, 2.15, 1.40, 1.12, 0.79, 0.61, 0.49],
    },
    index=pd.Index(FIGURE_1_BUDGETS, name="budget"),
)

VARIANT = "Uniform variant"  # the program's nCUR
# What the program gives on this book's matrices, at seed 0: not published values. It was
# run at commit e5f16a8, and its own functions drew the samples and made the fits. Each
# point has its method, d, number of runs, mean error ratio and standard deviation.
PROGRAM: dict[str, list[tuple]] = {
    "Synthetic, low noise": [
        (VARIANT, 12, 100, 2.3579, 0.9856),
        (VARIANT, 15, 100, 1.4040, 0.4509),
        (VARIANT, 18, 100, 1.0281, 0.3096),
        (VARIANT, 22, 100, 0.9005, 0.2984),
        (VARIANT, 26, 100, 0.9452, 0.5048),
        (VARIANT, 30, 100, 1.4076, 0.6365),
        (VARIANT, 32, 100, 2.2772, 0.6778),
        ("NNa", None, 10, 3.0471, 0.3992),
        ("Chen", None, 10, 3.4910, 0.2895),
        ("NNs", 22, 10, 201.5115, 2.3598),
    ],
    "Synthetic, high noise": [
        (VARIANT, 12, 100, 2.3928, 0.4412),
        (VARIANT, 15, 100, 2.0214, 0.3231),
        (VARIANT, 18, 100, 1.9971, 0.3802),
        (VARIANT, 22, 100, 2.1034, 0.4946),
        (VARIANT, 26, 100, 2.2032, 0.4747),
        (VARIANT, 30, 100, 2.5204, 0.6008),
        (VARIANT, 32, 100, 3.3760, 0.7004),
        ("NNa", None, 10, 4.1971, 0.3078),
        ("Chen", None, 10, 5.0311, 0.5330),
        ("NNs", 22, 10, 203.5937, 2.5542),
    ],
    "Jester, low noise": [
        (VARIANT, 22, 10, 1.1820, 0.0200),
        (VARIANT, 30, 10, 1.0819, 0.0166),
        (VARIANT, 38, 10, 1.0481, 0.0084),
        (VARIANT, 44, 10, 1.0933, 0.0235),
        (VARIANT, 48, 10, 1.2808, 0.0275),
        (VARIANT, 51, 10, 1.4859, 0.0480),
        ("NNa", None, 3, 1.4776, 0.0012),
        ("NNs", 44, 3, 1.1368, 0.0094),
    ],
    "Jester, high noise": [
        (VARIANT, 22, 10, 1.2947, 0.0145),
        (VARIANT, 30, 10, 1.2222, 0.0103),
        (VARIANT, 38, 10, 1.1877, 0.0112),
        (VARIANT, 44, 10, 1.2258, 0.0090),
        (VARIANT, 48, 10, 1.2953, 0.0169),
        (VARIANT, 51, 10, 1.4120, 0.0188),
        ("NNa", None, 3, 1.4816, 0.0011),
        ("NNs", 44, 3, 1.4931, 0.0221),
    ],
    "MovieLens, low noise": [
        (VARIANT, 20, 10, 3.3964, 0.3162),
        (VARIANT, 120, 10, 1.3483, 0.0156),
        (VARIANT, 220, 10, 1.2301, 0.0123),
        (VARIANT, 300, 10, 1.2125, 0.0225),
        (VARIANT, 380, 10, 1.3260, 0.0303),
        (VARIANT, 460, 10, 3.0995, 0.4795),
        ("NNa", None, 1, 1.4743, np.nan),
    ],
    "MovieLens, high noise": [
        (VARIANT, 20, 10, 7.6659, 0.3389),
        (VARIANT, 120, 10, 2.6314, 0.0611),
        (VARIANT, 220, 10, 2.0878, 0.0706),
        (VARIANT, 300, 10, 1.9916, 0.0510),
        (VARIANT, 380, 10, 2.1452, 0.1069),
        (VARIANT, 460, 10, 4.9520, 0.6268),
        ("NNa", None, 1, 2.0085, np.nan),
    ],
}
# The ridge that its helper.py fixes for each setting.
RIDGES = {
    "Synthetic, low noise": 0.00145,
    "Synthetic, high noise": 2.15,
    "Jester, low noise": 80,
    "Jester, high noise": 11124,
    "MovieLens, low noise": 23,
    "MovieLens, high noise": 81,
}


def beside_program(
    settings: Mapping[str, Setting],
    methods: Mapping[str, Method] | None = None,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """Our runs at each point where the authors' program was measured, beside its results.

    Our methods are set as it sets them: NoisyCUR has its fixed ridge, and NNa and NNs
    interpolate. Each point gets as many runs as the program's did, and at least five.

    Parameters
    ----------
    settings
        Those of :func:`paper_setting` at seed 0, by noise level. They are known by name.
    methods
        More methods, by the program's labels. Its ``"Chen"`` is not ours, and is left out
        unless it is given here.
    seed
        Seed of our runs.

    Returns
    -------
    pandas.DataFrame
        The table of :func:`sweep`, with ``noise``, and the program's ``their_error``,
        ``their_std`` and ``their_runs``.
    """
    tables = []
    for noise, setting in settings.items():
        if setting.name not in PROGRAM:
            raise ValueError(f"the authors' program was not run on {setting.name!r}")
        ours: dict[str, Method] = {
            VARIANT: partial(nclib.noisy_cur_uniform, ridge=RIDGES[setting.name]),
            "NNa": partial(nclib.nuclear_all, misfit=0),
            "NNs": partial(nclib.nuclear_split, slack=(0, 0)),
            **(methods or {}),
        }
        for label, d, count, error, std in PROGRAM[setting.name]:
            if label in ours:
                how = dict(d=[d] if d else [], trials=max(count, FEWEST_RUNS), seed=seed)
                runs = sweep(setting, {label: ours[label]}, **how)
                theirs = dict(their_error=error, their_std=std, their_runs=count)
                tables.append(runs.assign(noise=noise, **theirs))
    return pd.concat(tables, ignore_index=True)
