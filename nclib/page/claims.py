"""The paper's empirical claims: tables of runs handed to the rules, and the wording."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nclib.experiments.comparison import FORMS
from nclib.experiments.rules import (
    agrees,
    allowance,
    beats,
    below,
    comparable,
    faster,
    v_shape,
)
from nclib.page.outputs import emit, table_bundle
from nclib.page.verdicts import TOO_FEW, record, shown, verdict

# By identifier: the claim in words, and the functions that decide it.
CLAIMS: dict[str, tuple[str, list[Callable]]] = {
    "beats-baselines": ("Beats the nuclear-norm baselines", [beats, below]),
    "beats-cur-plus": ("Beats CUR+", [beats, below]),
    "v-shape": ("The error is a V in d", [v_shape, below]),
    "faster": ("Much faster than nuclear norms", [faster]),
    "comparable-at-high-budget": ("Comparable at a high budget", [comparable, below]),
}
AGREEMENT = "Our code agrees with the authors' program"
THEIR_COLUMNS = ["their_error", "their_std", "their_runs"]
Judgement = tuple[str, str]


def judge_experiment(
    settings: Mapping[str, Any],
    curves: Mapping[str, pd.DataFrame],
    best: Mapping[str, pd.DataFrame],
    high_budget: Mapping[str, pd.DataFrame],
    longer: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]] | None = None,
) -> None:
    """Show a grid of verdicts on the five empirical claims, and record them.

    Each argument maps a noise level to its setting, or to its table from
    :func:`~nclib.experiments.compare` or :func:`~nclib.experiments.at_high_budget`.
    ``longer`` has the two tables of a longer comparison of the two forms, for the V.
    """
    grid: dict[str, dict[str, str]] = {}
    records = []
    for noise, setting in settings.items():
        for form in FORMS:
            heading = f"{form}, {noise} noise" if len(settings) > 1 else form
            column = grid.setdefault(heading, {})
            shape = longer[noise] if longer else (curves[noise], best[noise])
            judgements = _judge(form, shape, best[noise], high_budget[noise])
            for (id, (result, code)), (outcome, evidence) in zip(
                CLAIMS.items(), judgements
            ):
                case = f"{setting.name}, {form}"
                row = record(
                    id,
                    outcome,
                    result,
                    evidence,
                    case=case,
                    stand_in=setting.stand_in,
                    code=code,
                )
                records.append(row | {"anchor": "verdicts"})  # the section's heading
                column[result] = shown(row)
    bundle = table_bundle(pd.DataFrame(grid).rename_axis("claim"))
    emit(bundle, {"nclib_claims": records})


def judge_agreement(program: pd.DataFrame | None, *, case: str) -> None:
    """Show and record whether we agree with the authors' program.

    ``program`` is from :func:`~nclib.experiments.beside_program`, or None if a stand-in
    took the place of the data.
    """
    say = partial(
        verdict, "authors-program", result=AGREEMENT, case=case, code=[agrees, allowance]
    )
    if program is None:
        say("not checked", evidence="", stand_in=True)
        return
    points = {
        key: (runs["error"].to_numpy(), *runs[THEIR_COLUMNS].iloc[0])
        for key, runs in program.groupby(["noise", "method", "d"], dropna=False)
    }
    gaps = {key: x[0].mean() - x[1] for key, x in points.items()}
    used = {key: abs(gaps[key]) / allowance(*x) for key, x in points.items()}
    noise, method, d = worst = max(used, key=used.__getitem__)
    ours, theirs, *_ = points[worst]
    evidence = (
        f"{sum(share <= 1 for share in used.values())} of {len(used)} points agree. The "
        f"farthest is at {used[worst]:.0%} of its allowance: {method}, {noise} noise"
        f"{f', d = {d:.0f}' if d > 0 else ''}, with {ours.mean():.4g} for us and "
        f"{theirs:.4g} for the program."
    )
    rise = min(
        (allowance(*x) - gaps[key]) / x[0].mean()
        for key, x in points.items()
        if key[1] == FORMS[1]
    )
    comment = f"It would fail if the uniform variant's errors rose by {rise:.1%}."
    say(agrees(list(points.values())), evidence=evidence, comment=comment, expected="holds")


def _judge(
    form: str, shape: tuple[pd.DataFrame, ...], best: pd.DataFrame, rich: pd.DataFrame
) -> Iterator[Judgement]:
    yield _beats(form, best, ["NNa", "NNs", "Chen"])
    yield _beats(form, best, ["CUR+"])
    yield _v_shape(*(runs[runs["method"] == form] for runs in shape))

    seconds = _grouped(best, "method", "seconds")
    rivals = [seconds["NNa"], seconds["Chen"]]
    ratio = min(np.median(x) for x in rivals) / max(np.median(seconds[form]), 1e-6)
    evidence = f"{ratio:.0f} times as fast as the faster of NNa and Chen, tuning included."
    yield faster(seconds[form], rivals), evidence

    ours, theirs = (_grouped(rich, "method")[label] for label in (form, "NNa"))
    evidence = f"Error ratio {ours.mean():.3g}, against {theirs.mean():.3g} for NNa."
    yield comparable(ours, theirs), evidence


def _beats(form: str, best: pd.DataFrame, rivals: list[str]) -> Judgement:
    errors = _grouped(best, "method")
    outcome = beats(errors[form], [errors[label] for label in rivals])
    rival = min(rivals, key=lambda label: errors[label].mean())
    ours, theirs = errors[form].mean(), errors[rival].mean()
    evidence = f"Error ratio {ours:.3g}, against {theirs:.3g} for {rival}"
    counts = f"{len(errors[form])} and {len(errors[rival])} runs"
    return outcome, evidence + (f": too close for {counts}." if outcome == TOO_FEW else ".")


def _v_shape(curve: pd.DataFrame, bottom: pd.DataFrame) -> Judgement:
    """The best ``d`` is judged on its fresh runs: the others were chosen for being low."""
    errors = _grouped(curve, "d") | _grouped(bottom, "d")
    outcome, d = v_shape(errors, bottom["d"].iloc[0])
    least, first, last = (errors[k].mean() for k in (d, min(errors), max(errors)))
    return outcome, (
        f"{least:.3g} at d = {d:.0f}, against {first:.3g} at d = {min(errors):.0f} and "
        f"{last:.3g} at d = {max(errors):.0f}."
    )


def _grouped(runs: pd.DataFrame, by: str, column: str = "error") -> dict[Any, Any]:
    return {key: own.to_numpy() for key, own in runs.groupby(by)[column]}
