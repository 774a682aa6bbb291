"""The part of marking that runs inside a student's kernel, as an IPython extension.

It is loaded before the student's files are in reach, puts no name in their namespace, and
reports through a file that it opens at once. Each line of that is a JSON list:

- ``["check", label, key]`` when a check starts, and ``["check", "", ""]`` when it ends;
- ``["verdict", label, correct, words]``, for a pass, or for a function's first failure.
"""

import os
import re
import sys
from inspect import isfunction
from json import dumps, loads
from pathlib import Path
from types import CodeType
from typing import Any

from ncbook import checks
from ncbook.checks.judging import Feedback
from ncbook.checks.recorded import unpack
from ncbook.live.graph import LAZY_ANNOTATIONS
from nclib.storage import digest
from nclib.validate import Seed

# Without its %, this is a syntax error, unless it has the cell to itself.
BARE_INSTALL = re.compile(r"^(\s*)(?:pip3?|conda|mamba) (?:-\S+ )*(?:un)?install\b.*")


def load_ipython_extension(shell: Any) -> None:
    """Start examining, by the settings in the working folder, then go to the student's."""
    settings = loads(Path("settings.json").read_bytes())
    examiner = Examiner(shell, settings)
    checks.feedback = examiner.feedback
    shell.compile.flags |= LAZY_ANNOTATIONS
    shell.events.register("pre_run_cell", examiner.before_cell)
    shell.events.register("post_run_cell", examiner.after_cell)
    shell.ask_exit = lambda: None  # exit() would end the kernel during a later cell
    for installer in ("pip", "uv", "conda", "mamba", "micromamba"):
        shell.register_magic_function(lambda line: None, "line", installer)
    shell.input_transformers_post.append(
        lambda lines: [BARE_INSTALL.sub(r"\1pass", line) for line in lines]
    )
    os.chdir(settings["folder"])
    examiner.report("check", "", "")


class Examiner:
    """Sees each check that the notebook makes, and makes those that it leaves out."""

    def __init__(self, shell: Any, settings: dict[str, Any]):
        self.names, self.settings = shell.user_ns, settings
        self.unsolved: dict[str, str] = dict(settings["functions"])
        self._feedback = checks.feedback
        self._own = {label: unpack(text) for label, text in settings["checks"].items()}
        self._file = open("events", "ab", buffering=0)  # noqa: SIM115
        self._streams = sys.stdout, sys.stderr
        self._cell = ""
        self._running: list[str] = []  # labels: an answer may itself call `working`
        self._keys: dict[tuple[str, int], tuple[str, Any]] = {}
        self._tried: dict[str, list[Any]] = {}

    def report(self, *event: Any) -> None:
        """Tell the marker."""
        self._file.write(f"{dumps(event)}\n".encode())

    def feedback(self, label: str, function: Any, rng: Seed = None) -> Feedback:
        """In place of ``checks.feedback``: the class's inputs, and a report."""
        checks.EXERCISES.update(self._own)  # and not the records in the student's copy
        if label not in checks.EXERCISES or label in self._running:
            return self._feedback(label, function, rng)
        # A key names this version of the answer in the next run too, should it hang.
        new = (label, id(function)) not in self._keys
        entry = digest(label, self._cell), function  # held, so that its id stays its own
        key, _ = self._keys.setdefault((label, id(function)), entry)
        verdict = self._judge(label, function, key)
        if label in self.unsolved and self._is_answer(label, function):
            self._tried[label] = self._uses(function)
            if new or verdict.correct:
                self.report("verdict", label, bool(verdict.correct), verdict.text)
            if verdict.correct:
                del self.unsolved[label]
        return verdict

    def before_cell(self, info: Any) -> None:
        """Note which cell is running."""
        self._cell = info.raw_cell

    def after_cell(self, result: Any) -> None:
        """Try each unsolved function that is new, or uses something that is."""
        sys.stdout, sys.stderr = self._streams  # the kernel cannot reply if they are closed
        for label, name in list(self.unsolved.items()):
            if name in self.names:
                now, before = self._uses(self.names[name]), self._tried.get(label, [])
                if [*map(id, now)] != [*map(id, before)]:
                    self.feedback(label, self.names[name])

    def _judge(self, label: str, function: Any, key: str) -> Feedback:
        if fault := self.settings["given up"].get(key):
            return Feedback(False, f"Not yet. Your function {fault}.")
        if not self._running:
            self.report("check", label, key)
        self._running.append(label)
        try:
            return self._feedback(label, function, self.settings["seed"])
        except BaseException as error:
            return Feedback(False, f"Not yet. The check met {type(error).__name__}.")
        finally:
            self._running.pop()
            if not self._running:
                self.report("check", "", "")

    def _is_answer(self, label: str, function: Any) -> bool:
        """Not a later variable of that name, or the library's version tried beside it."""
        name = self.unsolved[label]
        named = name in self.names and self.names[name] is function
        if not callable(function):
            return named and label not in self._tried
        return named or not str(getattr(function, "__module__", "")).startswith("nclib.")

    def _uses(self, function: Any) -> list[Any]:
        """``function``, and the notebook's variables that it or its helpers name."""
        found, seen = [function], set[str]()
        for value in found:  # which grows
            if isfunction(value) and value.__globals__ is self.names:
                found.append(value.__code__)
            elif isinstance(value, CodeType):
                found += [x for x in value.co_consts if isinstance(x, CodeType)]
                found += [self.names.get(x) for x in value.co_names if x not in seen]
                seen.update(value.co_names)
        return found
