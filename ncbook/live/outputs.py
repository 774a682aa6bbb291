"""What a cell shows, as JSON for ``static/output.js``."""

import io
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

Output = dict[str, Any]
MOST_TEXT, MOST_OUTPUTS, MOST_BYTES = 20_000, 100, 4_000_000  # from one cell
BESIDE_PICTURE = 300  # characters, from a folded cell that calls a talkative function


class Outputs(io.TextIOBase):
    """Printed text has a limit of its own, so that it cannot crowd out a result."""

    def __init__(self, send: Callable[[str], None], most_printed: int = MOST_TEXT):
        self.send, self.line, self.room = send, "", most_printed
        self.characters = self.count = self.size = 0
        self.checked: set[str] = set()  # the labels of exercises
        self.notes: set[str] = set()
        self.streams: list[Iterator[Any]] = []  # from lab.sliders, with steps left to take

    def write(self, text: str) -> int:
        """Whole lines go out at once, so that a run which is stopped has shown them."""
        if self.room >= 0:
            self.line += text[: self.room]
            self.room -= len(text)
            if self.room < 0:
                self.note(
                    "The rest of what is printed is not shown: there is too much of it."
                )
            elif "\n" in text:
                self.flush()
        return len(text)

    def flush(self) -> None:
        if self.line:
            self.send(json.dumps({"kind": "text", "text": self.line}))
        self.line = ""

    def note(self, words: str) -> None:
        """Tell the reader, once, of something that the page does in its own way."""
        self.flush()
        if words not in self.notes and len(self.notes) < 10:
            self.notes.add(words)
            self.send(json.dumps({"kind": "note", "text": words}))

    def show(self, output: Output) -> None:
        """Show anything but printed text."""
        self.flush()
        text = json.dumps(output)
        self.count += 1
        self.size += len(text)
        self.characters += 0 if output["kind"] == "figure" else len(text)
        if (
            self.count > MOST_OUTPUTS
            or self.size > MOST_BYTES
            or self.characters > MOST_TEXT
        ):
            self.note("The rest of the output is not shown: there is too much of it.")
        else:
            self.send(text)

    def receive(self, bundle: dict[str, str], notes: dict[str, Any]) -> None:
        """Take what ``nclib.page`` would show in a notebook. Its HTML is never used."""
        text = bundle.get("text/plain", "")
        if "nclib_rows" in notes:
            self.show({"kind": "table", "rows": notes["nclib_rows"]})
        elif "nclib_claims" in notes:
            row = notes["nclib_claims"][0]
            words = {"text": text, "rest": text.rindex(row["evidence"])}
            self.show({"kind": "verdict", "verdict": row["verdict"], **words})
        elif "nclib_correct" in notes:
            check = {
                "label": notes.get("nclib_label", ""),
                "correct": notes["nclib_correct"],
            }
            self.checked.add(check["label"])
            self.show({"kind": "check", "text": text, **check})
        elif "text/markdown" in bundle:
            self.show({"kind": "prose", "text": bundle["text/markdown"]})
        else:
            self.write(text + "\n")


@contextmanager
def shown_in(outputs: Outputs, positions: dict[str, int]) -> Iterator[None]:
    """Make ``outputs`` the place for text, warnings and figures, and set the sliders."""
    from ncbook.live import pyplot
    from nclib.page import outputs as page

    def warn(message: Any, category: type, *where: Any, **line: Any) -> None:
        outputs.write(f"{category.__name__}: {message}\n")

    def stand(controls: dict[str, Any]) -> dict[str, Any]:
        # An edit to an earlier cell may have given the sliders other values.
        labels = {name: [*map(str, values)] for name, (values, _) in controls.items()}
        outputs.send(json.dumps({"kind": "sliders", "labels": labels}))
        return {
            name: values[min(positions[name], len(values) - 1)] if name in positions else at
            for name, (values, at) in controls.items()
        }

    page.receiver, warnings.showwarning = outputs.receive, warn
    pyplot.install(outputs.show, outputs.note)
    if lab := sys.modules.get("ncbook.lab"):
        vars(lab).update(positions=stand, player=outputs.streams.append)
    stream: Any = outputs
    with redirect_stdout(stream), redirect_stderr(stream):
        yield
    outputs.flush()
