"""One Jupyter kernel, watched for hangs, crashes and memory, and sure to end.

This guards against accidents; it is not a sandbox.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty
from typing import Any

import psutil
from jupyter_client import BlockingKernelClient, launch_kernel

from ncbook import BuildError
from ncbook.build.execute import LAUNCH
from ncbook.course.assignment import Verdicts
from ncbook.course.environment import make_python

MEMORY = 4 * 2**30  # bytes, for all of one student's processes
START = 120  # seconds
OPTIONS = [
    "--ext=ncbook.course.examiner",
    "--IPKernelApp.reraise_ipython_extension_failures=True",
    "--HistoryManager.enabled=False",
]
# Its input closes when the marker ends, even if that is killed outright.
GUARD = """\
import os, shutil, sys
sys.stdin.read()
try: os.killpg(int(sys.argv[1]), 9)
finally: shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


class Fault(Exception):
    """Why the kernel cannot go on. ``label`` and ``key`` name any check at fault."""

    def __init__(self, words: str, label: str = "", key: str = ""):
        super().__init__(words)
        self.label, self.key = label, key


class Supervisor:
    """Runs code in a kernel, and keeps ``verdicts`` up to date. No output is read."""

    def __init__(self, scratch: Path, verdicts: Verdicts, seconds: float):
        self.scratch, self.verdicts, self.seconds = scratch, verdicts, seconds
        self._client = BlockingKernelClient()
        self._family: set[psutil.Process] = set()
        self._check = "", ""
        self._checked: dict[str, float] = {}  # when each check of this cell last began

    @contextmanager
    def started(self, settings: dict[str, Any]) -> Iterator[None]:
        """Start the kernel, with ``settings`` for :mod:`ncbook.course.examiner`."""
        scratch, connection = self.scratch, str(self.scratch / "connection.json")
        python, env = make_python(scratch)
        (scratch / "settings.json").write_text(json.dumps(settings))
        with ExitStack() as stack:
            log = stack.enter_context((scratch / "log").open("wb"))
            self._events = stack.enter_context((scratch / "events").open("w+b"))
            command = [str(python), "-c", LAUNCH, "-f", connection, *OPTIONS]
            self._kernel = launch_kernel(
                command, stdout=log.fileno(), stderr=log.fileno(), env=env, cwd=str(scratch)
            )
            stack.callback(self._kernel.wait)
            self._root = psutil.Process(self._kernel.pid)
            if os.name != "nt":
                guard = [sys.executable, "-ISc", GUARD, str(self._root.pid), str(scratch)]
                options: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": log}
                stack.enter_context(
                    subprocess.Popen(guard, start_new_session=True, **options)
                )
            stack.callback(self._kill)
            self._await_examiner()
            self._client.load_connection_file(connection)
            stack.callback(self._client.stop_channels)
            yield

    def run(self, code: str, limit: float) -> str:
        """Run a cell for ``limit`` seconds, besides its checks. Returns any error."""
        self._checked, since, reply = {}, time.monotonic(), None
        self._client.execute(code, allow_stdin=False, stop_on_error=False)
        while reply is None:
            try:
                reply = self._client.get_shell_msg(timeout=0.5)["content"]
            except Empty:
                self._inspect(since, limit)
        self._read_events()
        words = "{ename}: {evalue}".format_map(reply) if reply["status"] == "error" else ""
        return " ".join(words.split())[:200].rstrip(".: ")

    def _await_examiner(self) -> None:
        """Its first event comes after the kernel has written the connection file."""
        since = time.monotonic()
        try:
            while not self._events.tell():
                time.sleep(0.05)
                self._inspect(since, START)
        except Fault as fault:  # none of the student's code has run
            said = (self.scratch / "log").read_text(errors="replace")[-2000:]
            raise BuildError(f"a kernel could not start ({fault}).\n{said}") from None

    def _read_events(self) -> None:
        for line in self._events.readlines():
            if not line.endswith(b"\n"):  # it is still being written
                self._events.seek(-len(line), os.SEEK_CUR)
                break
            match json.loads(line):
                case ["check", label, key]:
                    self._check = label, key
                    if label:
                        self._checked[label] = time.monotonic()
                case ["verdict", label, correct, words]:
                    if not self.verdicts.get(label, [False])[0]:
                        self.verdicts[label] = correct, words

    def _inspect(self, since: float, limit: float) -> None:
        """Take in what has happened, and raise a :class:`Fault` if it cannot go on."""
        crashed = self._kernel.poll() is not None
        self._read_events()
        if crashed:
            raise Fault("crashed Python", *self._check)
        now, (label, _) = time.monotonic(), self._check
        if label and now - self._checked.setdefault(label, now) > self.seconds:
            raise Fault(f"was still running after {self.seconds:g} seconds", *self._check)
        if now - since > limit + (self.seconds + 1) * len(self._checked):
            raise Fault(f"was still running after {limit:g} seconds")
        with suppress(psutil.Error):
            if sum(process.memory_info().rss for process in self._relatives()) > MEMORY:
                raise Fault(f"took more than {MEMORY / 2**30:g} GB of memory", *self._check)

    def _relatives(self) -> set[psutil.Process]:
        """Descendants are remembered: they cannot be traced once their parent has died."""
        with suppress(psutil.Error):
            self._family |= {self._root, *self._root.children(recursive=True)}
        self._family = {process for process in self._family if process.is_running()}
        return self._family

    def _kill(self) -> None:
        for process in self._relatives():
            with suppress(psutil.Error):
                process.kill()
