"""The ``nclib`` command."""

import argparse
import sys
from pathlib import Path

import nclib
from ncbook import BuildError, source_root


def main(argv: list[str] | None = None) -> int:
    """Run the command line; return the exit status."""
    args = _parser().parse_args(argv)
    try:
        return int(args.run(args))
    except (BuildError, OSError) as error:
        print(f"nclib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "nclib: interrupted. Finished work is kept for the next run.", file=sys.stderr
        )
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="nclib", description="The NoisyCUR companion.")
    parser.add_argument("--version", action="version", version=nclib.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    build = commands.add_parser("build", help="run the notebooks and render the book")
    option = build.add_argument
    option(
        "--profile", choices=["default", "paper"], default="default", help="how many runs"
    )
    option(
        "--strict", action="store_true", help="fail if the data or the runtime is missing"
    )
    option("--jobs", type=_positive, metavar="N", help="cores to use (default: all)")
    option("--out", type=Path, default="_build", metavar="DIR", help="render to DIR/html")
    option(
        "--only", nargs="+", metavar="NAME", help="run these chapters only, to DIR/preview"
    )
    option(
        "--chapters", metavar="LIST", help="a class edition, such as 1-8,20, in DIR/class"
    )
    option("--student", action="store_true", help="one without solutions, in DIR/student")
    option("--pdf", action="store_true", help="also typeset it, to DIR/pdf (needs TeX)")
    option("--slides", action="store_true", help="also write the lectures, to DIR/slides")
    build.set_defaults(run=_build)

    serve = commands.add_parser("serve", help="open the built book, with its live cells")
    option = serve.add_argument
    option("folder", type=Path, nargs="?", default="_build", metavar="DIR", help="the book")
    option("--port", type=int, default=8000, help="0 takes any free one (default: 8000)")
    option("--host", default="127.0.0.1", help="0.0.0.0 lets the network in (default: not)")
    option("--no-browser", action="store_true", help="do not open a browser")
    serve.set_defaults(run=_serve)

    notebooks = commands.add_parser("notebooks", help="write stand-alone notebooks")
    notebooks.add_argument("folder", type=Path, metavar="DIR")
    notebooks.add_argument("--student", action="store_true", help="leave out the solutions")
    notebooks.set_defaults(run=_notebooks)

    assign = commands.add_parser("assign", help="set a chapter, or a sheet, as homework")
    option = assign.add_argument
    option("chapters", metavar="CHAPTERS", help="such as 20 or 3-4; with --own, also none")
    option("folder", type=Path, metavar="DIR", help="a new folder")
    option(
        "--exercises",
        nargs="+",
        metavar="N",
        help="such as 3.1 4.3 (default: all; in a whole chapter, the keyboard ones)",
    )
    option("--sheet", action="store_true", help="a short sheet, even of one chapter")
    option("--own", type=Path, metavar="NOTEBOOK", help="add your own exercises to a sheet")
    assign.set_defaults(run=_assign)

    mark = commands.add_parser("mark", help="mark returned notebooks; this runs their code")
    option = mark.add_argument
    option("assignment", type=Path, metavar="DIR", help="the folder that assign wrote")
    option("returned", type=Path, metavar="RETURNED", help="a notebook or folder a student")
    option("--out", type=Path, metavar="OUT", help="for the marks (default: DIR/marks)")
    option("--seconds", type=_positive, default=60, help="time for one cell (default: 60)")
    mark.set_defaults(run=_mark)
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text}: it must be an integer >= 1")
    return int(text)


def _build(args: argparse.Namespace) -> int:
    from ncbook.build.book import build

    names = ("profile", "strict", "jobs", "only", "chapters", "student", "pdf", "slides")
    options = {name: getattr(args, name) for name in names}
    build(source_root(), args.out.expanduser(), **options)
    return 0


def _serve(args: argparse.Namespace) -> int:
    from ncbook.site.serve import serve

    serve(args.folder.expanduser(), args.host, args.port, browser=not args.no_browser)
    return 0


def _notebooks(args: argparse.Namespace) -> int:
    from ncbook.handouts.export import write_notebooks

    written, kept = write_notebooks(
        source_root(), args.folder.expanduser(), student=args.student
    )
    print(f"{len(written)} notebooks are in {args.folder}.")
    for path in kept:
        print(f"Left as it is, because it has been edited: {path}")
    return 0


def _assign(args: argparse.Namespace) -> int:
    from ncbook.course.assign import assign

    folder = args.folder.expanduser()
    options = {"sheet": args.sheet, "own": args.own and args.own.expanduser()}
    written = assign(source_root(), args.chapters, folder, args.exercises, **options)
    print(f"Hand out {folder / 'student' / written.file}, with the wheel.")
    for marker, tasks in [("nclib", written.keyboard), ("you", written.pencil)]:
        if tasks:
            print(f"To be marked by {marker}: {', '.join(task.number for task in tasks)}.")
    print(f"The solutions are in {folder / 'teacher'}.")
    return 0


def _mark(args: argparse.Namespace) -> int:
    from ncbook.build.execute import ending_as_interrupt
    from ncbook.course.marking import mark_class

    folder = args.assignment.expanduser()
    out = (args.out or folder / "marks").expanduser()
    with ending_as_interrupt():
        mark_class(folder, args.returned.expanduser(), out, args.seconds)
    print(f"The marks are in {out / 'marks.csv'}, and the feedback in {out / 'feedback'}.")
    return 0
