"""The lab's contest, whose problem is that of its checks, and the book's sliders."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from time import monotonic
from typing import Any

import numpy as np

from ncbook.checks import slips_reported
from ncbook.checks.judging import Wrong, failure
from ncbook.checks.problem import BUDGET, MODEL, hidden_matrix, percent_error, problem
from nclib import InstrumentWarning, Oracle, validate
from nclib.validate import Seed

__all__ = ["BUDGET", "MODEL", "hidden_matrix", "sliders", "standings"]

Strategy = Callable[[Oracle, np.random.Generator], Any]
Controls = dict[str, tuple[Sequence[Any], Any]]
# In the book's pages the sliders are the page's own, and this says where they stand.
positions: Callable[[Controls], dict[str, Any]] | None = None
Picture = Callable[[], None]
Stream = Iterator[Picture | None]  # after each step, the picture if one is due
# The page also takes a generator's steps itself, and this hands them over.
player: Callable[[Stream], None] | None = None
PAUSE = 0.3  # the fewest seconds between two pictures


def standings(
    strategies: Mapping[str, Strategy], matrices: int = 20, *, rng: Seed = None
) -> dict[str, list]:
    """Run each ``strategy(oracle, rng)`` on the same hidden matrices, and rank them.

    The columns are each one's mean error in per cent, its standard error, and its worst.
    A strategy that fails gets one line that says why, and no score.
    """
    count = validate.integer("matrices", matrices, 2)
    seeds = np.random.default_rng(rng).integers(2**63, size=count)
    rows = []
    for name, strategy in strategies.items():
        errors: list[float] = []
        try:
            for seed in seeds:
                errors.append(_score(strategy, seed))
        except Wrong as wrong:
            print(f"No score for “{name}”: on matrix {len(errors) + 1}, {wrong}")
            errors = [np.nan] * count
        margin = np.std(errors, ddof=1) / np.sqrt(count)
        rows.append((name, np.mean(errors), margin, max(errors)))
    rows.sort(key=lambda row: np.nan_to_num(row[1], nan=np.inf))
    columns = ["strategy", "mean error, %", "standard error", "worst matrix"]
    return {column: [row[k] for row in rows] for k, column in enumerate(columns)}


def _score(strategy: Strategy, seed: int) -> float:
    hidden, choices = np.random.default_rng(seed).spawn(2)
    A, oracle = problem(hidden)
    try:
        # The simulated instrument is honest, and nobody could read a cell again.
        with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
            estimate = strategy(oracle, choices)
    except (Exception, SystemExit) as error:
        raise Wrong(failure(error, strategy)) from None
    try:
        return percent_error(estimate, A)
    except (TypeError, ValueError) as error:
        raise Wrong(str(error)) from None


def sliders(
    draw: Callable[..., Iterator[Picture] | None], **controls: tuple[Sequence[Any], Any]
) -> None:
    """Call ``draw`` whenever a slider moves. Each control is ``(values, first value)``.

    A slow ``draw`` may be a generator, which yields after each step a function that draws
    the state so far. Only some of those are called, and always the last.

    With nobody to move them, as when the book is built, it draws the first values once.
    """

    def redraw(values: dict[str, Any], play: Callable[[Stream], None] = _draw_last) -> None:
        with slips_reported(getattr(draw, "__globals__", {})):
            if isinstance(steps := draw(**values), Generator):
                play(_paced(steps))

    first = {name: value for name, (_, value) in controls.items()}
    if positions or not _attended():
        redraw(positions(controls) if positions else first, player or _draw_last)
        return
    try:
        import ipywidgets
    except ImportError:
        print("For sliders, run %pip install ipywidgets and restart Jupyter.")
        print("Until then, unfold this cell, and edit the values in its last line.")
        redraw(first)
        return
    from IPython.display import display
    from ipywidgets.widgets.interaction import show_inline_matplotlib_plots

    widgets = {
        name: ipywidgets.SelectionSlider(
            options=list(values), value=value, description=name, continuous_update=False
        )
        for name, (values, value) in controls.items()
    }
    output = ipywidgets.Output()

    def play(stream: Stream) -> None:
        for picture in filter(None, stream):
            output.clear_output(wait=True)
            picture()
            show_inline_matplotlib_plots()

    @output.capture(clear_output=True, wait=True)
    def moved(change: Any = None) -> None:
        redraw({name: widget.value for name, widget in widgets.items()}, play)
        show_inline_matplotlib_plots()

    for widget in widgets.values():
        widget.observe(moved, "value")
    show_inline_matplotlib_plots()
    display(*widgets.values(), output)  # first, so that the first run is seen to fill in
    moved()
    print("If a slider does nothing, as after a restart, run all the cells again.")


def _paced(steps: Iterator[Picture]) -> Stream:
    """Pictures are due so seldom that drawing takes at most a sixth of the time."""
    due, picture = monotonic(), None
    for picture in steps:
        if (start := monotonic()) < due:
            yield None
        else:
            yield picture
            due = monotonic() + max(PAUSE, 5 * (monotonic() - start))
    yield picture


def _draw_last(stream: Stream) -> None:
    if picture := deque(stream, maxlen=1).pop():
        picture()


def _attended() -> bool:
    """Whether a person ran this cell: a program that runs notebooks allows no input."""
    try:
        from IPython import get_ipython

        shell: Any = get_ipython()
        return bool(shell.kernel.get_parent()["content"]["allow_stdin"])
    except (ImportError, AttributeError, KeyError):
        return False
