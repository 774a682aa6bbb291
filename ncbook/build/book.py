"""The build: find the data, run the notebooks, render, and only then replace the book."""

import shlex
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from joblib import cpu_count

from ncbook import BuildError
from ncbook.build import output
from ncbook.build.editions import EDITIONS
from ncbook.build.execute import Runner
from ncbook.build.fingerprints import PACKAGES, edit_times, fingerprint, installed
from ncbook.build.render import render, require_tools
from ncbook.build.selection import Selection, choose
from ncbook.build.stage import configure, write_stage
from ncbook.live import runtime
from ncbook.pdf import require_tex
from nclib import datasets, storage

DATA = ["jester", "movielens"]


def build(
    root: Path,
    out: Path,
    *,
    profile: str = "default",
    strict: bool = False,
    jobs: int | None = None,
    only: list[str] | None = None,
    chapters: str | None = None,
    student: bool = False,
    pdf: bool = False,
    slides: bool = False,
) -> Path:
    """Render the book in ``root`` to ``out/html``, or ``only`` some to ``out/preview``.

    ``pdf`` and ``slides`` add those editions, in ``out/pdf`` and ``out/slides``. A class
    edition, of some ``chapters`` or for a ``student``, has its own folder inside ``out``.
    """
    jobs = jobs or cpu_count()
    selection = choose(root, only, chapters, student)
    out = selection.folder(out)
    site = (out / ("preview" if only else "html")).resolve()
    offered = [] if only else ["pdf"] if selection.description else EDITIONS
    editions = {name: (out / name).resolve() for name in offered}
    asked = _editions_asked(editions, pdf, slides)
    for place in [site, *(editions[name] for name in asked)]:
        output.require_ours_or_empty(place)
    missing_data, missing_runtime = _fetch(strict, selection.needs_data())

    notebooks = selection.notebooks
    print(f"Running {len(notebooks)} notebooks with the {profile} profile", flush=True)
    real = {name: not problem for name, problem in missing_data.items()}
    # After an earlier PDF too, so that the cache has the same runs and it stays current.
    for_print = pdf or (not only and output.is_ours(editions["pdf"]))
    with tempfile.TemporaryDirectory(prefix="nclib-", ignore_cleanup_errors=True) as folder:
        runner = Runner(Path(folder), profile, jobs, real, for_print=for_print)
        stage = Path(folder, "stage")
        write_stage(root, stage, runner.run_all(notebooks), selection)
        live = not missing_runtime
        _publish(root, stage, selection, site, editions, asked, jobs, live=live)

    print(f"The book is at {site / 'index.html'}")
    for name in asked:
        print(f"{EDITIONS[name].title}: {editions[name] / EDITIONS[name].file}")
    if selection.description:
        print(f"It has {selection.description}. The folder to publish is {site}")
    _advise(site, missing_data, missing_runtime)
    return site


def _editions_asked(editions: dict[str, Path], pdf: bool, slides: bool) -> list[str]:
    """The editions to make, once it is clear that the tools for them are here."""
    asked = [name for name, wanted in [("pdf", pdf), ("slides", slides)] if wanted]
    if refused := [name for name in asked if name not in editions]:
        options = "--chapters and --student" if editions else "--only"
        raise BuildError(f"--{refused[0]} needs the whole book: leave out {options}")
    require_tools(*(["sphinx-revealjs"] if slides else []))
    if pdf:
        require_tex()
        if not slides and "slides" in editions and output.is_ours(editions["slides"]):
            asked.append("slides")  # the chapters may run again, and the slides must follow
    return asked


def _fetch(strict: bool, data: bool) -> tuple[dict[str, str], str]:
    """Get any data and the pages' runtime. Returns why either is missing, if it may be."""
    missing_data = _missing_data() if data else dict.fromkeys(DATA, "")
    if strict and any(missing_data.values()):
        raise BuildError(f"--strict needs the real data.\n{_remedy(missing_data)}")
    try:
        runtime.fetch()
    except (runtime.Unavailable, OSError) as error:
        if strict:
            message = f"--strict needs the runtime for live cells, but {error}."
            raise BuildError(message) from None
        return missing_data, str(error)
    return missing_data, ""


def _missing_data() -> dict[str, str]:
    """For each data set, why it cannot be had; empty if it can."""

    def problem(name: str) -> str:
        try:
            getattr(datasets, name)()
        except datasets.DataUnavailable as error:
            return str(error)
        return ""

    with ThreadPoolExecutor() as pool:
        return dict(zip(DATA, pool.map(problem, DATA)))


def _remedy(missing_data: dict[str, str]) -> str:
    return "\n".join(filter(None, missing_data.values()))


def _publish(
    root: Path,
    stage: Path,
    selection: Selection,
    site: Path,
    editions: dict[str, Path],
    asked: list[str],
    jobs: int,
    *,
    live: bool,
) -> None:
    """Render whatever is out of date, and put it in place once all of it has succeeded.

    The site holds a copy of the editions ``asked`` for, and of any other that is current.
    """
    sources = [*PACKAGES, *sorted(root.glob("notebooks/*.ipynb"))]
    times = edit_times(*sources)
    inputs = storage.digest(fingerprint(stage, *sources), installed())
    kept = {name: at for name, at in editions.items() if output.is_current(at, inputs)}
    needed = [name for name in asked if name not in kept]
    linked = [name for name in editions if name in kept or name in needed]
    if not needed and output.is_current(site, storage.digest(inputs, linked, live)):
        return

    names = ["html", *needed]
    print(f"Rendering {', '.join(names)}", flush=True)
    downloads = stage.with_name("downloads")  # the same pages, before they were run
    unrun = {path.name: path.read_bytes() for path in selection.notebooks}
    write_stage(root, downloads, unrun, selection)
    about = {"description": selection.description, "student": selection.student}
    configure(stage, sources=str(downloads), editions=linked, live=live, **about)
    with ThreadPoolExecutor(min(jobs, 2)) as pool:
        # A preview is of work in progress, so it only shows its warnings.
        html, *folders = pool.map(partial(render, stage, strict=bool(editions)), names)
    made = dict(zip(needed, folders))
    if edit_times(*sources) != times:
        inputs = "edited while rendering"  # so the next build renders again
    for name, folder in (kept | made).items():
        output.include(folder, html / name)
    for name, folder in made.items():
        output.replace(editions[name], folder, inputs)
    output.replace(site, html, storage.digest(inputs, linked, live))


def _advise(site: Path, missing_data: dict[str, str], missing_runtime: str) -> None:
    """Say how to open the book, and how to get whatever it lacks."""
    if missing_runtime:
        need = "They need Python for the browser"
        print(f"It has no live cells. {need}, but {missing_runtime}.")
        print("To add them, build again once that is mended. Fetching it needs a network.")
    else:
        usual = site == Path("_build", "html").resolve()
        where = "" if usual else f" {shlex.quote(str(site))}"
        print(f"To run its cells in the page: nclib serve{where}")
    if remedy := _remedy(missing_data):
        print(f"\nSome chapters ran on generated stand-ins, and say so.\n{remedy}")
        print("Then build again. With a network, building again is enough.")
