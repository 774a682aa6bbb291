"""One cell of a download, run by the page's own kernel, so that the mark is what it showed.

The marker starts this once for each answer, in a new process, which stands for the page's
rewinding. It reads the cells from ``page.json``, and reports as ``course.examiner`` does.
"""

import json
import sys
from importlib.abc import MetaPathFinder
from pathlib import Path
from typing import Any

from ncbook.live.kernel import Kernel

IN_THE_PAGE = {"numpy", "nclib", "ncbook", "charset_normalizer", *sys.stdlib_module_names}
# Outside a browser, nclib locks the measurements files that a chapter's cells save.
ALLOWED = IN_THE_PAGE | {"filelock"}


class _OnlyNumPy(MetaPathFinder):
    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        # The standard library does not list the module that holds its own settings.
        if name.partition(".")[0] not in ALLOWED and not name.startswith("_sysconfig"):
            raise ModuleNotFoundError(name=name)


def main(scratch: Path, id: str, labels: list[str]) -> None:
    """Run the cell ``id``, and report its verdicts on the exercises ``labels``."""
    cells = json.loads((scratch / "page.json").read_bytes())
    events = (scratch / "events").open("ab", buffering=0)
    unchecked = set(labels)

    def report(label: str, correct: bool, words: str) -> None:
        unchecked.discard(label)
        events.write(f"{json.dumps(['verdict', label, correct, words])}\n".encode())

    def receive(text: str) -> None:
        output = json.loads(text)
        if output["kind"] == "check" and output["label"] in labels:
            report(output["label"], output["correct"], output["text"])
        elif output["kind"] == "error":
            for label in list(unchecked):
                report(label, False, f"Not yet. In the page it stops at {output['text']}")

    (scratch / "page").mkdir(exist_ok=True)
    sys.meta_path.insert(0, _OnlyNumPy())
    kernel = Kernel(cells, receive, scratch / "page")
    kernel.ask(id, {cell["id"]: cell["edit"] for cell in cells}, {})
    if kernel.plan():
        kernel.run(id)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
