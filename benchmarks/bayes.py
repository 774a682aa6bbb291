"""The aimed purchase: its error beside the alternatives, its intervals, and its cost."""

import os
import tracemalloc
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import nclib
from benchmarks.filling import public_tables
from benchmarks.instruments import by_hand, found_in_top, plate, search, synthetic
from benchmarks.numerics import oracle, race
from nclib.experiments import PUBLISHED_FIGURE_1, paper_setting, rehearse, sweep


def span(values, spec=".2f"):
    return f"{np.min(values):{spec}} to {np.max(values):{spec}}"


def aimed():
    published, runs = PUBLISHED_FIGURE_1["nCUR"], []
    for seed in range(100, 130):
        fresh = paper_setting("synthetic", "low", seed)
        for budget in published.index.tolist():
            here = replace(fresh, budget=budget)
            runs.append(sweep(here, {"": nclib.bayes_aimed}, trials=1, seed=seed, jobs=1))
    means = pd.concat(runs).groupby("budget")[["error", "coverage"]].mean()
    yield (
        "`bayes_aimed` at Figure 1's nine budgets, 30 fresh matrices each",
        "at most 0.45 of the published error; coverage of 85% to 95%",
        f"{span(means['error'] / published)} times; {span(means['coverage'], '.0%')}",
    )

    setting = paper_setting("movielens", "low")
    (ours, unit), (fit, _) = race(
        lambda: nclib.bayes_aimed(oracle(setting), rng=1),
        lambda: np.linalg.svd(setting.matrix, full_matrices=False),
        rounds=3,
    )
    tracemalloc.start()
    nclib.bayes_aimed(oracle(setting), rng=1)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield (
        "`bayes_aimed` on MovieLens",
        "at most 10 thin SVDs and 2 GB; error ratio below 1",
        f"{ours / unit:.0f} SVDs ({ours:.0f} s), {memory / 1e9:.2f} GB of arrays; "
        f"{fit.squared_error(setting.matrix) / setting.baseline:.2f}",
    )


def ratings():
    ratios = []
    for name, noise in product(("jester", "movielens"), ("low", "high")):
        setting = paper_setting(name, noise)
        fits = (nclib.bayes_aimed(oracle(setting, k), rng=10 + k) for k in range(4))
        errors = [fit.squared_error(setting.matrix) for fit in fits]
        ratios.append(np.mean(errors) / setting.baseline)
    yield (
        "`bayes_aimed` on Jester and MovieLens, at low and high noise, 4 runs each",
        "error at most 1.05 times that of the best approximation of rank 10",
        "; ".join(f"{x:.3f}" for x in ratios),
    )


def cross():
    rng, model = np.random.default_rng(0), nclib.TwoCostModel(1, 20_000, 0.1, 0.5)
    A = rng.normal(size=(100_000, 10)), rng.normal(size=(10, 10_000))

    def run(method):
        return method(nclib.Oracle(A, model, 5_000_000, 0), 100, rng=1).squared_error(A)

    (ours, plain), (error, plain_error) = race(
        lambda: run(nclib.bayes_cross), lambda: run(nclib.noisy_cur), rounds=3
    )
    tracemalloc.start()
    run(nclib.bayes_cross)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield (
        "`bayes_cross` on 100,000 × 10,000 as factors, d = 100, s = 300",
        "at most 30 times the time of `noisy_cur`, and 2 GB",
        f"{ours / plain:.0f} times the time ({ours:.0f} s), {memory / 1e9:.2f} GB, "
        f"{error / plain_error:.2f} times the error",
    )


def tables():
    """Each table in NCLIB_DATA_DIR/matrices, at chapter 16's placeholders."""
    for path in sorted(
        Path(os.environ.get("NCLIB_DATA_DIR", ""), "matrices").glob("*.csv")
    ):
        A = nclib.datasets.fill_missing(nclib.read_matrix(path))
        model = nclib.TwoCostModel(1, len(A) / 5, A.std() / 20, A.std() / 5)
        rankings = [rehearse(A, model, share * A.size).ranking for share in (0.12, 0.2)]
        errors = [ranking["error"] ** 2 for ranking in rankings]
        ratios = [
            x["Bayes aimed"] / x[["Bayes cross", "Plain columns"]].min() for x in errors
        ]
        yield (
            f"`bayes_aimed` on `{path.name}`, at 12% and 20%",
            "at most 1.15 times the best cross or plain columns; coverage of 80%",
            f"{ratios[0]:.2f} and {ratios[1]:.2f} times; "
            + span(pd.concat(rankings)["coverage"].dropna(), ".0%"),
        )


def problems():
    """Two generated matrices, and the public tables at chapter 16's placeholders."""
    yield "plate", *plate(100)
    yield "synthetic", *synthetic(100)
    for name, raw in public_tables():
        A = nclib.datasets.fill_missing(raw)
        yield (
            name,
            A,
            nclib.TwoCostModel(1, len(A) / 5, A.std() / 20, A.std() / 5),
            A.size / 8,
        )


def largest():
    found = []
    for _, A, model, _ in problems():
        budget, counts = A.shape[1] * model.column_cost + 40, []
        for seed in range(5):
            ours, theirs = (nclib.Oracle(A, model, budget, rng=seed) for _ in range(2))
            with warnings.catch_warnings(action="ignore"):
                counts.append(
                    [found_in_top(x, A) for x in (search(ours, seed), by_hand(theirs))]
                )
        found.append(np.mean(counts, axis=0))
    ours, theirs = np.transpose(found)
    yield (
        f"The 20 largest cells of {len(found)} matrices, with all columns and 40 entries",
        "at least as many as screening and confirming by hand",
        f"{ours.mean():.1f} against {theirs.mean():.1f}; on one matrix, "
        f"{span(ours - theirs, '+.1f')} more",
    )


def forecasts():
    ratios = []
    for _, A, model, budget in problems():
        seller, rng, last = (
            nclib.Oracle(A, model, budget, rng=0),
            np.random.default_rng(1),
            [],
        )
        while (
            x := nclib.suggest(
                seller.measurements, seller.remaining, in_rounds=True, rng=rng
            )
        ).cost:
            seller.buy(x)
            with warnings.catch_warnings(action="ignore"):
                error = nclib.complete(seller.measurements, rng=rng).squared_error(A)
            last += [x.error / np.sqrt(error / A.size)] if x.error else []
        ratios.append(last)
    every = np.concatenate(ratios)
    yield (
        f"`Order.error` over the error that followed, in {len(every)} rounds",
        "",
        f"median {np.median(every):.2f}; eight in ten from "
        f"{span(np.quantile(every, [0.1, 0.9]))}; all from {span(every)}",
    )


def ranks():
    for rank in 35, 50:
        rng, model = np.random.default_rng(rank), nclib.TwoCostModel(1, 1, 0.05, 1)
        A = rng.normal(size=(300, rank)) @ rng.normal(size=(rank, 250)) / rank**0.5
        fit = nclib.bayes_entries(nclib.Oracle(A, model, 0.7 * A.size, rng), rng=rng)
        yield (
            f"`bayes_entries` on 70% of a 300 × 250 matrix of rank {rank}",
            "finds the rank",
            f"{fit.chosen['factors']} factors; error {fit.squared_error(A) / A.size:.4f}",
        )
