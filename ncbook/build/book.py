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
from ncbook.build.stage import configure, write_stage
from ncbook.live import runtime
from ncbook.pdf import require_tex
from nclib import datasets, storage


def build(
    root: Path,
    out: Path,
    *,
    profile: str = "default",
    strict: bool = False,
    jobs: int | None = None,
    only: list[str] | None = None,
    pdf: bool = False,
    slides: bool = False,
) -> Path:
    """Render the book in ``root`` to ``out/html``, or some chapters to ``out/preview``.

    ``pdf`` and ``slides`` add those editions, in ``out/pdf`` and ``out/slides``.
    """
    jobs = jobs or cpu_count()
    site = (out / ("preview" if only else "html")).resolve()
    editions = {} if only else {name: (out / name).resolve() for name in EDITIONS}
    asked = _editions_asked(editions, pdf, slides)
    for place in [site, *(editions[name] for name in asked)]:
        output.require_ours_or_empty(place)
    notebooks = _select(root, only)
    missing_data, missing_runtime = _fetch(strict)

    print(f"Running {len(notebooks)} notebooks with the {profile} profile", flush=True)
    real = {name: not problem for name, problem in missing_data.items()}
    # After an earlier PDF too, so that the cache has the same runs and it stays current.
    for_print = pdf or (not only and output.is_ours(editions["pdf"]))
    with tempfile.TemporaryDirectory(prefix="nclib-", ignore_cleanup_errors=True) as folder:
        runner = Runner(Path(folder), profile, jobs, real, for_print=for_print)
        stage = Path(folder, "stage")
        write_stage(root, stage, runner.run_all(notebooks))
        _publish(root, stage, site, editions, asked, jobs, live=not missing_runtime)

    print(f"The book is at {site / 'index.html'}")
    for name in asked:
        print(f"{EDITIONS[name].title}: {editions[name] / EDITIONS[name].file}")
    _advise(site, missing_data, missing_runtime)
    return site


def _editions_asked(editions: dict[str, Path], pdf: bool, slides: bool) -> list[str]:
    """The editions to make, once it is clear that the tools for them are here."""
    asked = [name for name, wanted in [("pdf", pdf), ("slides", slides)] if wanted]
    if asked and not editions:
        raise BuildError(f"--{asked[0]} needs the whole book: leave out --only")
    require_tools(*(["sphinx-revealjs"] if slides else []))
    if pdf:
        require_tex()
        if not slides and output.is_ours(editions["slides"]):
            asked.append("slides")  # the chapters may run again, and the slides must follow
    return asked


def _select(root: Path, only: list[str] | None) -> list[Path]:
    names = {path.stem: path for path in sorted(root.glob("notebooks/*.ipynb"))}
    wanted = [Path(name).stem for name in only or names]
    for name in wanted:
        if name not in names:
            raise BuildError(f"there is no chapter {name}: choose from {', '.join(names)}")
    return [names[name] for name in dict.fromkeys(wanted)]


def _fetch(strict: bool) -> tuple[dict[str, str], str]:
    """Get the data and the pages' runtime. Returns why either is missing, if it may be."""
    missing_data = _missing_data()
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

    names = ["jester", "movielens"]
    with ThreadPoolExecutor() as pool:
        return dict(zip(names, pool.map(problem, names)))


def _remedy(missing_data: dict[str, str]) -> str:
    return "\n".join(filter(None, missing_data.values()))


def _publish(
    root: Path,
    stage: Path,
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
    configure(root, stage, linked, live=live)
    with ThreadPoolExecutor(min(jobs, 2)) as pool:
        # A preview, which has no editions, may warn of what it has left out.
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
