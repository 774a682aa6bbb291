"""A Sphinx extension that gives the explorer page its numbers, script and style."""

import json
import warnings
from itertools import product
from typing import Any

import numpy as np
from docutils import nodes

import nclib
from nclib.beyond.planning.formula import Formula

PAGE = "book/explorer"
RANK = 3  # of the approximation that the error ratio is measured against
RUNS = 20  # of Algorithm 1 at each plan
ROUGH = 0.15  # a prediction that the runs miss by more than this share gets a caution

# Each slider's stops, and the one it starts at: the low-noise setting of Figure 2.
CONTROLS: dict[str, tuple[list[float], float]] = {
    "budget": ([480, 720, 960, 1440, 1920], 720),
    "price": ([8, 16, 32, 64], 16),
    "columnNoise": ([0.05, 0.2, 0.8], 0.05),
    "entryNoise": ([0.0025, 0.01, 0.04], 0.01),
}
TITLES = [
    "Budget",
    "Price of a column",
    "Variance of column noise",
    "Variance of entry noise",
]


def numbers() -> dict[str, Any]:
    """For every position of the sliders: the predicted curve, the plan, and runs of it."""
    A = nclib.datasets.synthetic(rng=0)
    sigma = np.linalg.svd(A, compute_uv=False)
    baseline = np.sum(sigma[RANK:] ** 2)
    rng = np.random.default_rng(0)
    states = {}
    for position in product(*(range(len(stops)) for stops, _ in CONTROLS.values())):
        budget, price, column_noise, entry_noise = (
            stops[k] for (stops, _), k in zip(CONTROLS.values(), position)
        )
        model = nclib.TwoCostModel(1, price, entry_noise**0.5, column_noise**0.5)
        with warnings.catch_warnings(action="ignore", category=nclib.PlanWarning):
            best = nclib.plan(A.shape, sigma, model, budget)
        d = np.arange(1, model.max_columns(A.shape, budget) + 1)
        s = np.array([model.rows_left(A.shape, budget, x) for x in d.tolist()])
        _, errors, _ = Formula(A.shape, sigma, model).at_best_ridge(d, s)
        oracles = (nclib.Oracle(A, model, budget, rng=rng) for _ in range(RUNS))
        fits = (nclib.noisy_cur(o, best.d, ridge=best.ridge, rng=rng) for o in oracles)
        runs = np.array([fit.squared_error(A) for fit in fits])
        margin = 2 * runs.std(ddof=1) / np.sqrt(RUNS)
        miss = abs(runs.mean() - best.predicted_error)
        states["-".join(map(str, position))] = {
            "d": best.d,
            "measured": [float(f"{x / baseline:.3g}") for x in (runs.mean(), margin)],
            "rough": bool(miss > max(margin, ROUGH * best.predicted_error)),
            "rows": s.tolist(),
            "errors": [float(f"{x:.3g}") for x in errors / baseline],
        }

    # One long sequence of draws, so that buying more adds to the picture.
    longest = max(states.values(), key=lambda state: len(state["rows"]))["rows"]
    return {
        "shape": A.shape,
        "controls": {
            name: {"stops": stops, "start": stops.index(start)}
            for name, (stops, start) in CONTROLS.items()
        },
        "states": states,
        "runs": RUNS,
        "meanError": float(np.sum((A - A.mean()) ** 2) / baseline),
        "columnDraws": rng.integers(A.shape[1], size=len(longest)).tolist(),
        "rowDraws": rng.integers(A.shape[0], size=longest[0]).tolist(),
    }


def _add_to_page(app: Any, pagename: str, *_: Any) -> None:
    if pagename == PAGE:
        body = json.dumps(numbers(), separators=(",", ":"), allow_nan=False)
        app.add_js_file(None, body=body, type="application/json", id="explorer-numbers")
        app.add_js_file("explorer.js", loading_method="defer")
        app.add_css_file("explorer.css")


def _draw_for_print(app: Any, book: nodes.document, root: str) -> None:
    """Paper has no sliders, so the PDF shows each slider's curves side by side."""
    places = [raw for raw in book.findall(nodes.raw) if 'id="explorer"' in raw.astext()]
    if app.builder.format != "latex" or not places:
        return
    import seaborn as sns
    from matplotlib.figure import Figure

    from nclib import page

    page.setup()
    data, figure = numbers(), Figure(figsize=(7, 5))
    start = {name: control["start"] for name, control in data["controls"].items()}
    panels = figure.subplots(2, 2, sharey=True).flat
    for ax, (name, (stops, _)), title in zip(panels, CONTROLS.items(), TITLES):
        for k, colour in enumerate(sns.color_palette("crest", len(stops))):
            state = data["states"]["-".join(map(str, (start | {name: k}).values()))]
            errors, d = state["errors"], state["d"]
            ax.plot(range(1, len(errors) + 1), errors, color=colour, label=f"{stops[k]:g}")
            ax.plot(d, errors[d - 1], "o", color=colour, ms=6)
        ax.axhline(data["meanError"], color="0.4", ls=":")
        ax.set(title=title, xlabel="columns, $d$", yscale="log")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    figure.supylabel("predicted error ratio", size="medium")
    figure.savefig(app.outdir / "explorer.pdf")
    caption = (
        "The sliders are in the web edition. Here each panel moves one of them and leaves "
        "the others where they start. A dot marks the plan, and the dotted line the error "
        "of the best constant."
    )
    image = nodes.image(uri="explorer.pdf", candidates={"?": "explorer.pdf"})
    places[0].replace_self(nodes.figure("", image, nodes.caption("", caption)))


def setup(app: Any) -> dict[str, bool]:
    """Register the extension with Sphinx."""
    app.connect("html-page-context", _add_to_page)
    app.connect("doctree-resolved", _draw_for_print)
    # The numbers follow nclib's code, which Sphinx does not watch: always renew the page.
    app.connect("env-updated", lambda _, env: [PAGE] if PAGE in env.found_docs else [])
    return {"parallel_read_safe": True, "parallel_write_safe": True}
