"""Chapter 16's form: one round on the reader's own measurements file, in the browser."""

import base64
import csv
import io
import math
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

import nclib
from ncbook.live import drawing, pyplot
from nclib.page import count

Output = dict[str, Any]
MOST_CELLS = 250_000  # static/order_form.js states this, and limits the file's size
TOP = 20  # and this
PRICES = ("entry_cost", "column_cost", "sigma_e", "sigma_c")
NO_RECORD = (
    "{} is not a measurements file, which is CSV with the headings kind, row, column and "
    "value. To get one, start a record. If you filled one in with a spreadsheet, save it "
    "as CSV again. To begin from a table of your own, use this chapter's notebook."
)


def take_step(name: str, content: bytes | None, form: dict[str, Any]) -> Iterator[Output]:
    """Fit the file ``name`` and order more; with no ``content``, start a record.

    A refusal or a warning is the library's own. The ``form`` has a ``goal`` and a
    ``budget``, which may be None, and for a new record its shape and prices.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, Path(name).name[-100:].strip(".") or "measurements.csv")
        told: set[str] = set()

        def private(words: Any) -> str:
            return str(words).replace(folder + os.sep, "")

        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                for output in _step(path, content, form):
                    for text in (private(warning.message) for warning in caught):
                        if text not in told:
                            told.add(text)
                            yield {"kind": "warning", "text": text}
                    yield output
            except (ValueError, TypeError, OSError, MemoryError) as error:
                yield {"kind": "error", "text": private(error) or "Out of memory."}


def _step(path: Path, content: bytes | None, form: dict[str, Any]) -> Iterator[Output]:
    if content is None:
        if not (form["entry_cost"] > 0 and form["column_cost"] > 0):
            raise ValueError("Both prices must be more than zero.")
        model = nclib.TwoCostModel(*(form[name] for name in PRICES))
        record = nclib.Measurements((form["rows"], form["columns"]), model)
    else:
        path.write_bytes(content)
        try:
            record = nclib.Measurements.load(path)
        except ValueError as refusal:
            # The library's advice on these is for a program, which can read other files.
            if re.search("not a measurements file|a workbook|a binary file", str(refusal)):
                raise ValueError(NO_RECORD.format(path.name)) from None
            raise
    m, n = record.shape
    if m * n > MOST_CELLS:
        raise ValueError(
            f"a {m:,} × {n:,} matrix is past the page's limit of {MOST_CELLS:,} cells. "
            "Use this chapter's notebook, which takes five million."
        )
    readings = sum(batch.values.size for batch in record.batches)
    entry, column, sigma_e, sigma_c = (_figures(getattr(record.model, x)) for x in PRICES)
    yield _say(
        f"The matrix is {m:,} × {n:,}. An entry costs {entry} and has noise {sigma_e}; a "
        f"column costs {column} and has noise {sigma_c}. The record has "
        f"{count(readings, 'reading')}, at a cost of {_figures(record.cost)}."
    )
    error = np.inf
    if readings:
        fit = nclib.complete(record, rng=0)
        error = np.sqrt(np.mean(fit.std() ** 2))
        yield from _estimate(record, fit, form["goal"], path)
    yield from _order(record, form["budget"], form["goal"], error, path)


def _estimate(
    record: nclib.Measurements, fit: nclib.Completion, goal: str, path: Path
) -> Iterator[Output]:
    estimate, errors, seen = fit.to_dense(), fit.std(), np.zeros(record.shape)
    for batch in record.batches:
        np.maximum.at(seen, (batch.i, batch.j), 1 if batch.kind == "entry" else 0.3)
    guessed = np.zeros(record.shape, bool)
    guessed[fit.chosen["unexplored_rows"]] = True
    guessed[:, fit.chosen["unexplored_columns"]] = True
    guessed &= seen == 0
    if guessed.mean() > 0.5:
        yield _say(
            "**There is no estimate yet.** The readings say too little about most of the "
            "matrix. Measure more, and bring the file back."
        )
        return
    if guessed.any():
        estimate[guessed] = errors[guessed] = np.nan
        yield _say(
            f"**{count(int(guessed.sum()), 'cell')} cannot be estimated yet**, for lack of "
            "readings nearby. The pictures and the download leave such cells empty."
        )
    fig, axes = pyplot.subplots(1, 3, figsize=(7.4, 3.1), sharey=True)
    m, n = record.shape
    frame = dict(aspect="auto", extent=(0.5, n + 0.5, m + 0.5, 0.5))
    axes[0].imshow(seen, cmap="Blues", vmin=0, vmax=1, **frame)
    usual = ~guessed  # so that a slip does not take the whole range of colours
    for cell in fit.chosen["suspects"][: usual.sum() // 2]:
        usual[cell] = False
    low, high, widest = estimate[usual].min(), estimate[usual].max(), errors[usual].max()
    fig.colorbar(axes[1].imshow(estimate, vmin=low, vmax=high, **frame))
    fig.colorbar(axes[2].imshow(errors, cmap="magma", vmin=0, vmax=widest, **frame))
    for ax, title in zip(axes, ("measured", "estimate", "standard error")):
        ax.set(title=title, xlabel="column")
    axes[0].set(ylabel="row")
    pyplot.close(fig)
    yield drawing.figure(fig) | {
        "caption": "On the left, noisy columns are pale and precise entries dark. The "
        f"typical standard error is {_figures(np.nanmedian(errors), 2)}.",
        "alt": "Your matrix three times: the readings, the estimate, its standard error.",
    }
    if goal == "largest":
        order = np.argsort(-estimate, axis=None)[: min(TOP, np.sum(~guessed))]
        yield _say(f"**The {len(order)} largest cells**, by the estimate so far.")
        yield _table(record, zip(*np.unravel_index(order, (m, n))), estimate, errors)
    yield from _suspects(record, fit.chosen["suspects"], estimate, errors)
    table = _as_csv(record, estimate, errors)
    yield _file("Download the estimate", f"{path.stem}-estimate.csv", table)


def _suspects(
    record: nclib.Measurements, cells: Any, estimate: np.ndarray, errors: np.ndarray
) -> Iterator[Output]:
    cells = list(dict.fromkeys(map(tuple, cells)))
    if not cells:
        yield _say("No reading looks suspect.")
        return
    yield _say(
        f"**Suspect readings** are in {count(len(cells), 'cell')}. One that stands far out "
        "keeps its cell, with a wide error, unless a repeat contradicts it. "
        "Check them against your notes." + " Here are the first 50." * (len(cells) > 50)
    )
    yield _table(record, cells[:50], estimate, errors)


def _table(
    record: nclib.Measurements, cells: Any, estimate: np.ndarray, errors: np.ndarray
) -> Output:
    rows, columns, values = map(np.concatenate, zip(*(b.flat() for b in record.batches)))
    table = [["row", "column", "readings there", "estimate", "standard error"]]
    for i, j in cells:
        read = "; ".join(_figures(x, 6) for x in values[(rows == i) & (columns == j)][:8])
        place = _place(i, record.row_names), _place(j, record.column_names)
        # The estimate goes as far as its error does, however large it is beside that.
        ratio = abs(estimate[i, j]) / errors[i, j] if errors[i, j] else 1e6
        digits = 3 + int(np.log10(np.clip(ratio, 1, 1e9)))
        table.append(
            [*place, read, _figures(estimate[i, j], digits), _figures(errors[i, j], 2)]
        )
    return {"kind": "table", "rows": table}


def _place(k: int, names: list[str] | None) -> str:
    return f"{k + 1} ({names[k]})" if names else str(k + 1)


def _as_csv(record: nclib.Measurements, estimate: np.ndarray, errors: np.ndarray) -> bytes:
    """As the chapter's notebook saves it. An apostrophe keeps a name text."""
    m, n = record.shape
    i, j = np.divmod(np.arange(m * n), n)
    table = {"row": i + 1, "column": j + 1, "estimate": estimate, "std": errors}
    columns = {
        name: ["" if math.isnan(x) else x for x in values.ravel().tolist()]
        for name, values in table.items()
    }
    for axis, at, names in ("row", i, record.row_names), ("column", j, record.column_names):
        if names:
            columns[f"{axis}_name"] = [f"'{names[k]}" for k in at]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values())])
    return text.getvalue().encode("utf-8-sig")


def _order(
    record: nclib.Measurements, budget: float | None, goal: str, error: float, path: Path
) -> Iterator[Output]:
    if record.waiting:
        yield _say(
            f"The file has {count(record.waiting, 'line')} with no value. Fill in each, or "
            "write `skip` if it cannot be measured, and bring the file back for more."
        )
        return
    if budget is None:
        yield _say("For an order, give the budget for all the rounds together.")
        return
    left = max(0, budget - record.cost)
    order = nclib.suggest(record, left, in_rounds=True, goal=goal, top=TOP, rng=0)
    cheapest = min(record.model.entry_cost, record.model.column_cost)
    if not order.cost:
        yield _say(
            f"The budget has {_figures(left)} left, and a reading costs "
            f"{_figures(cheapest)}. Raise it to order more."
            if left < cheapest
            else "Every cell is known exactly or skipped, so there is nothing to order."
        )
        return
    record.save(path, order)
    # An early forecast is cautious, and says nothing if it is above the present error.
    forecast = order.error if order.error and order.error < error else None
    columns = count(len(order.columns), "noisy column")
    entries = count(len(order.entries[0]), "precise entry", "precise entries")
    purchase = " and ".join(part for part in (columns, entries) if part[0] != "0")
    yield _say(
        f"**The next order** is for {purchase}, at a cost of {_figures(order.cost)} out "
        f"of the {_figures(left)} that is left. "
        + (
            f"Expect an error of about {_figures(forecast, 2)} after it. "
            if forecast
            else ""
        )
        + "It comes as your whole record, with a new line for each value to measure. "
        "Fill those in, and bring the file back."
    )
    yield _file("Download the next order", path.name, path.read_bytes())


def _figures(x: float, digits: int = 10) -> str:
    """``x`` to that many significant figures, with no exponent unless it is extreme."""
    rounded = f"{x:.{digits}g}"
    return f"{Decimal(rounded):,f}" if 1e-7 < abs(x) < 1e15 else rounded


def _say(text: str) -> Output:
    return {"kind": "prose", "text": text}


def _file(label: str, name: str, content: bytes) -> Output:
    encoded = base64.b64encode(content).decode()
    return {"kind": "file", "label": label, "name": name, "content": encoded}
