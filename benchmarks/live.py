"""Live cells in Chromium: what they fetch, and how long they take. Build the book first."""

import os
import shutil
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.builds import ROOT
from ncbook.live import runtime
from tests.support.browsers import PAGE, Reader, chromium, hosted

SITE = Path(os.environ.get("NCLIB_SITE", ROOT / "_build" / "html"))
WHEEL = "numpy-{}-cp314-cp314-pyemscripten_2026_0_wasm32.whl"
BARE = """
import {{ loadPyodide }} from "./pyodide.js";
import createPyodideModule from "./pyodide.asm.js";
const here = new URL(".", import.meta.url).href;
const pyodide = await loadPyodide({{ indexURL: here, createPyodideModule }});
await pyodide.loadPackage(here + "{}");
postMessage(pyodide.runPython("import numpy; int(numpy.ones(2).sum())"));
"""
START_BARE = """() => new Promise((resolve) =>
  new Worker('bare.js', {type: 'module'}).onmessage = ({data}) => resolve(data))"""
TIME = f"""async (id) => {{
  const page = {PAGE}, start = performance.now();
  await page.run(page.cells.get(id));
  return (performance.now() - start) / 1000;
}}"""
LEMMAS = ["03", "04", "05", "06", "09"]
THEORY = [*LEMMAS, "07", "08", "17", "18", "19", "22", "23", "24"]


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield chromium(driver)


@contextmanager
def bare_runtime():
    """Pyodide and NumPy's own wheel, with nothing of the book's."""
    runtime.fetch()
    with tempfile.TemporaryDirectory() as folder:
        runtime.unpack(Path(folder))
        numpy = next(pin for pin in runtime.pins() if pin.name == "numpy")
        shutil.copy(numpy.cached, Path(folder, WHEEL.format(numpy.version)))
        Path(folder, "bare.js").write_text(BARE.format(WHEEL.format(numpy.version)))
        Path(folder, "index.html").write_text("<!doctype html>")
        with hosted(Path(folder), wasm="application/wasm") as host:
            yield host


def running():
    with browser() as chrome, hosted(SITE) as host, bare_runtime() as bare:
        ours, theirs = [], []
        for _ in range(5):
            with chrome.new_context() as context:
                tab = context.new_page()
                tab.goto(bare.url)
                start = time.perf_counter()
                assert tab.evaluate(START_BARE) == 2
                theirs.append(time.perf_counter() - start)
            with chrome.new_context() as context:
                reader = Reader(context, host).open("05")
                host.sent.clear()
                reader.edit("6c90946f")
                reader.type("# edited\n")
                ours.append(reader.tab.evaluate(TIME, "6c90946f"))
                assert "failed" in reader.shown("6c90946f")
        fetched = sum(size for _, size in host.sent) / 1e6
        yield "A first edit and run", "25 MB", f"{fetched:.1f} MB, uncompressed"
        ours, theirs = median(ours), median(theirs)
        yield (
            "The first result",
            "1.2 times the start of bare Pyodide with NumPy",
            f"{ours / theirs:.2f} times ({ours:.1f} s against {theirs:.1f} s)",
        )


def checks():
    """Every visible cell of the theory, edited and run again with what it redraws."""
    times = {}
    with browser() as chrome, hosted(SITE) as host:
        for number in THEORY:
            with chrome.new_context() as context:
                reader = Reader(context, host).open(number)
                for id, cell in reader.specs.items():
                    if {"folded", "solution", "exercise", "lacks"} & {*cell}:
                        continue
                    if number == "09" and "check(" not in cell["source"]:
                        continue  # the baselines themselves
                    reader.tab.evaluate(TIME, id)
                    reader.edit(id)  # an edited cell costs more, as it is rewound
                    reader.type("# edited\n")
                    times[f"{number} {id}"] = reader.tab.evaluate(TIME, id)
                    reader.button(id, "Reset").click()
    lemmas = {cell: t for cell, t in times.items() if cell[:2] in LEMMAS}
    for kind, seen, target in ("the lemmas", lemmas, 2), ("all the theory", times, 5):
        slow = ", ".join(f"{cell}: {t:.1f} s" for cell, t in seen.items() if t > 2)
        yield (
            f"A cell of {kind} again, in {len(seen)} cells",
            f"{target} s each",
            f"median {median(seen.values()):.1f} s, longest {max(seen.values()):.1f} s"
            + f" ({slow})" * bool(slow),
        )


def weight():
    """What live cells add to a page on which none is run: their files, and their code."""
    added = {}
    with browser() as chrome, hosted(SITE) as host:
        for page in sorted(SITE.glob("notebooks/*.html")):
            with chrome.new_context() as context:
                host.sent.clear()
                tab = context.new_page()
                tab.goto(f"{host.url}notebooks/{page.name}", wait_until="networkidle")
                files = sum(size or 0 for path, size in host.sent if "_live" in str(path))
                code = "".join(tab.locator("script[type$=json]").all_text_contents())
                added[page.stem] = (files + len(code.encode())) / 1000
    worst = max(added, key=added.get)
    yield (
        "A page that is only read",
        "at most 100 kB for its live cells",
        f"median {median(added.values()):.0f} kB, most {added[worst]:.0f} kB ({worst})",
    )


# Whether the first panel has a curve of five points, or every point has so many runs.
DRAWN = """(runs) => {
  const frame = document.querySelector('[data-cell=live-figure] .nc-frame:not(.old)');
  if (runs) return Number(frame?.textContent.match(/each point: (\\d+)/)?.[1]) >= runs;
  const lines = frame?.querySelector('svg svg').querySelectorAll('path[fill=none]') ?? [];
  return [...lines].some((line) => line.getAttribute('d').split('L').length >= 5);
}"""
MOVES = [("column_cost", "ArrowLeft"), ("sigma_c", "Home"), ("column_cost", "Home")]


def figures():
    """From a move of a slider. The first move of each figure also has to start Python."""
    with browser() as chrome, hosted(SITE) as host:
        for name, number, last in ("Figure 1", "10", []), ("Figure 2", "11", ["budget"]):
            with chrome.new_context() as context:
                reader = Reader(context, host).open(number)
                cell = reader.cell("live-figure")
                for slider, key in MOVES + [(x, "End") for x in last]:
                    start, times = time.perf_counter(), []
                    cell.get_by_role("slider", name=slider).press(key)
                    for runs in (0, 1):
                        reader.tab.wait_for_function(DRAWN, arg=runs, timeout=60_000)
                        times.append(time.perf_counter() - start)
                    reader.shown("live-figure")
                    yield (
                        f"{name}, after {key} on {slider}",
                        "a first whole curve in 10 s",
                        f"{times[0]:.1f} s; all five in {times[1]:.1f} s; all the runs in "
                        f"{time.perf_counter() - start:.0f} s",
                    )
                    cell.locator(".nc-frame").evaluate("x => x.classList.add('old')")
