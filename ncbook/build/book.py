"""The build: find the data, run the notebooks, render, and only then replace the book."""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ncbook import PACKAGE, BuildError
from ncbook.build.editions import EDITIONS, SITE
from ncbook.build.execute import Runner, child_environment, colourless
from ncbook.live import runtime
from ncbook.pdf import require_tex, typeset
from nclib import datasets, storage

MARKER = ".nclib-book"  # in a rendered folder: it is ours, and was made from these inputs
LEFT_OUT = "nclib_left_out"  # in the metadata of a chapter that a preview leaves out
TOOLS = (
    "jupyter-book papermill ipykernel sphinx-proof sphinx-exercise sphinx-mathjax-offline"
)
# Sphinx keeps nearly all that it makes, so collecting garbage only slows it.
JUPYTER_BOOK = "import gc; gc.disable(); from jupyter_book.cli.main import main; main()"
SPHINX = "from sphinx.cmd.build import main; import sys; sys.exit(main(sys.argv[1:]))"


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
    from joblib import cpu_count

    asked = [name for name, wanted in [("pdf", pdf), ("slides", slides)] if wanted]
    if asked and only:
        raise BuildError(f"--{asked[0]} needs the whole book: leave out --only")
    require_tools(*(["sphinx-revealjs"] if slides else []))
    if pdf:
        require_tex()
    site = (out / ("preview" if only else "html")).resolve()
    editions = {} if only else {name: (out / name).resolve() for name in EDITIONS}
    earlier = [name for name, place in editions.items() if (place / MARKER).exists()]
    if pdf and not slides and "slides" in earlier:
        asked.append("slides")  # the chapters may run again, and the slides must follow
    for place in [site, *(editions[name] for name in asked)]:
        if place.exists() and not (place / MARKER).exists() and any(place.iterdir()):
            raise BuildError(
                f"{place} holds files that are not this book: choose another --out"
            )
    notebooks = sorted((root / "notebooks").glob("*.ipynb"))
    selected = _select(notebooks, only)

    missing = _missing_data()
    remedy = "\n".join(problem for problem in missing.values() if problem)
    if remedy and strict:
        raise BuildError(f"--strict needs the real data.\n{remedy}")
    static = _missing_runtime()
    if static and strict:
        raise BuildError(f"--strict needs the runtime for live cells, but {static}.")

    site.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="nclib-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        print(f"Running {len(selected)} notebooks with the {profile} profile", flush=True)
        real = {name: not problem for name, problem in missing.items()}
        for_print = "pdf" in asked + earlier  # an earlier one, to find the same runs again
        runner = Runner(scratch, profile, jobs or cpu_count(), real, for_print=for_print)
        executed = runner.run_all(selected)
        stage = scratch / "stage"
        _stage(
            root, stage, {p.name: executed.get(p.name) or _title_only(p) for p in notebooks}
        )
        inputs = storage.digest(_fingerprint(stage), _fingerprint(PACKAGE))
        inputs += storage.code_digest()
        # The site carries an earlier build's editions too, for as long as they are current.
        kept = {name: path for name, path in editions.items() if _current(path, inputs)}
        linked = [name for name in editions if name in asked or name in kept]
        label = " ".join([inputs, *linked, "static" if static else "live"])
        if not (_current(site, label) and set(linked) == set(kept)):
            print("Rendering", flush=True)
            _configure(root, stage, linked, live=not static)
            html = _render(root, stage, strict=not only)
            made = {name: _edition(name, stage) for name in linked if name not in kept}
            for name, path in (kept | made).items():
                _include(path, html / name)
            for name, path in made.items():
                _replace(editions[name], path, inputs)
            _replace(site, html, label)
    print(f"The book is at {site / 'index.html'}")
    for name in asked:
        print(f"{EDITIONS[name].title}: {editions[name] / EDITIONS[name].file}")
    if static:
        print(f"It has no live cells. They need Python for the browser, but {static}.")
        print("To add them, build again once that is mended. Fetching it needs a network.")
    else:
        print(f"To run its cells in the page: nclib serve {_shortest(site)}".rstrip())
    if remedy:
        print(f"\nSome chapters ran on generated stand-ins, and say so.\n{remedy}")
        print("Then build again. With a network, building again is enough.")
    return site


def require_tools(*more: str) -> None:
    """Stop, with a remedy, unless the ``book`` extra is installed."""
    try:
        found = version("jupyter-book")
        if not found.startswith("1."):
            raise BuildError(
                f"Jupyter Book {found} cannot build this book: "
                'run pip install "jupyter-book>=1.0.4,<2"'
            )
        for name in [*TOOLS.split(), *more]:
            version(name)
    except PackageNotFoundError as error:
        raise BuildError(
            f'{error.name} is missing: run pip install ".[book]" in a clone, '
            "or put [book] after the name of the wheel"
        ) from None


def _select(notebooks: list[Path], only: list[str] | None) -> list[Path]:
    names = {path.stem: path for path in notebooks}
    wanted = [Path(name).stem for name in only or names]
    for name in wanted:
        if name not in names:
            raise BuildError(f"there is no chapter {name}: choose from {', '.join(names)}")
    return [names[name] for name in dict.fromkeys(wanted)]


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


def _missing_runtime() -> str:
    """Why the pages' runtime cannot be had; empty if it can."""
    try:
        runtime.fetch()
    except (runtime.Unavailable, OSError) as error:
        return str(error)
    return ""


def _shortest(site: Path) -> str:
    return "" if site == Path("_build", "html").resolve() else shlex.quote(str(site))


def _title_only(path: Path) -> bytes:
    """A stub for a chapter left out of a preview, so that links to it still resolve."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    first = notebook["cells"][0]
    first["source"] = (
        "".join(first["source"]).partition("\n")[0] + "\n\nNot in this preview."
    )
    metadata = notebook["metadata"] | {LEFT_OUT: "yes"}
    return json.dumps(notebook | {"cells": [first], "metadata": metadata}).encode()


def _stage(root: Path, stage: Path, notebooks: dict[str, bytes]) -> None:
    shutil.copytree(root / "book", stage / "book", copy_function=shutil.copyfile)
    for name in ("_toc.yml", "_config.yml"):
        shutil.copyfile(root / name, stage / name)
    for name, content in notebooks.items():
        storage.write_whole(stage / "notebooks" / name, content)


def _configure(root: Path, stage: Path, editions: list[str], *, live: bool = False) -> None:
    import yaml

    config = yaml.safe_load((stage / "_config.yml").read_text(encoding="utf-8"))
    config["execute"] = {"execute_notebooks": "off"}
    config["sphinx"]["config"] |= {"nclib_sources": str(root), "nclib_editions": editions}
    config["sphinx"]["config"]["nclib_live"] = live
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")


def _render(root: Path, stage: Path, *, strict: bool) -> Path:
    _sphinx(stage, JUPYTER_BOOK, "build", str(stage), strict=strict)
    return stage / "_build" / "html"


def _edition(name: str, stage: Path) -> Path:
    """Make an edition from a stage whose site has been rendered; return its folder."""
    built = stage / "_build"
    if name == "pdf":
        print("Typesetting the PDF", flush=True)
        _sphinx(stage, JUPYTER_BOOK, "build", str(stage), "--builder", "latex")
        return typeset(built / "latex")
    print("Writing the slides", flush=True)
    folders = [stage / "book" / "slides", built / "slides", "-d", built / "slide-trees"]
    _sphinx(stage, SPHINX, "-b", "revealjs", *map(str, folders))
    return built / "slides"


def _include(edition: Path, place: Path) -> None:
    """Copy an edition into the site, where its links back to the book are shorter."""
    shutil.copytree(edition, place, ignore=shutil.ignore_patterns(MARKER))
    for page in place.glob("*.html"):
        page.write_bytes(page.read_bytes().replace(f'href="{SITE}'.encode(), b'href="../'))


def _sphinx(stage: Path, program: str, *arguments: str, strict: bool = True) -> None:
    command = [sys.executable, "-c", program, *arguments, "-q"]
    command += ["-W", "--keep-going"] if strict else []
    env = child_environment()
    done = subprocess.run(
        command, env=env, capture_output=True, encoding="utf-8", errors="replace"
    )
    log = colourless(done.stderr).replace(str(stage), ".").strip()
    if done.returncode:
        # After its warnings, Jupyter Book prints a traceback that only repeats the count.
        warnings = log.partition("Traceback (most recent call last)")[0].strip()
        raise BuildError(f"rendering failed (warnings count as errors).\n{warnings or log}")
    if log:
        print(log)


def _replace(place: Path, made: Path, inputs: str) -> None:
    """Swap a new folder in by two renames, so that a half-copied one is never in place."""
    (made / MARKER).write_text(f"{inputs} {_fingerprint(made)}")
    with tempfile.TemporaryDirectory(dir=place.parent, prefix=".swap-") as folder:
        new = Path(shutil.move(made, Path(folder, "new")))
        if place.exists():
            place.rename(Path(folder, "old"))
        new.rename(place)


def _current(place: Path, inputs: str) -> bool:
    """Whether ``place`` was made from these inputs, and has not been changed since."""
    marker = place / MARKER
    return marker.is_file() and marker.read_text() == f"{inputs} {_fingerprint(place)}"


def _fingerprint(folder: Path) -> str:
    files = [p for p in sorted(folder.rglob("*")) if p.is_file() and p.name != MARKER]
    named = [(p.relative_to(folder).as_posix(), p) for p in files if p.suffix != ".pyc"]
    return storage.digest([(name, storage.checksum(p.read_bytes())) for name, p in named])
