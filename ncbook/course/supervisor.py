"""One kernel under nbclient, watched for hangs, crashes and memory, and sure to end.

This guards against accidents; it is not a sandbox.
"""

import asyncio
import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook

from ncbook import BuildError
from ncbook.build.execute import LAUNCH
from ncbook.course.environment import make_python

MEMORY = 4 * 2**30  # bytes, for all of one student's processes
START = 120  # seconds
QUIET = logging.Logger("marking", logging.CRITICAL)  # a crash goes in the notes instead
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


class _Client(NotebookClient):
    def output(self, *args: Any, **options: Any) -> None:
        """Keep none, so that endless printing does not fill the marker's memory."""


class Kernel:
    """Runs code until ``stop`` is set, and keeps ``verdicts`` up to date."""

    def __init__(
        self,
        scratch: Path,
        verdicts: dict[str, tuple[bool, str]],
        seconds: float,
        stop: Event,
    ):
        self.scratch, self.verdicts = scratch, verdicts
        self.seconds, self.stop = seconds, stop
        self._family: set[psutil.Process] = set()
        self._check = "", ""
        self._checked: dict[str, float] = {}  # when each check of this cell last began

    @asynccontextmanager
    async def started(self, settings: dict[str, Any]) -> AsyncIterator["Kernel"]:
        """Start it, with ``settings`` for :mod:`ncbook.course.kernel`."""
        scratch = self.scratch
        python, env = make_python(scratch)
        argv = [str(python), "-c", LAUNCH, "-f", "{connection_file}"]
        argv += ["--ext=ncbook.course.kernel", "--HistoryManager.enabled=False"]
        (scratch / "marking").mkdir()
        (scratch / "marking" / "kernel.json").write_text(json.dumps({"argv": argv}))
        (scratch / "settings.json").write_text(json.dumps(settings))
        manager = AsyncKernelManager(
            kernel_name="marking",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(scratch)]),
            connection_file=str(scratch / "connection.json"),
        )
        self._client = _Client(new_notebook(), manager, allow_errors=True, log=QUIET)
        self._client.on_cell_error = self._note_error
        async with AsyncExitStack() as stack:
            log = stack.enter_context((scratch / "log").open("wb"))
            self._events = stack.enter_context((scratch / "events").open("w+b"))
            await manager.start_kernel(cwd=str(scratch), env=env, stdout=log, stderr=log)
            stack.push_async_callback(manager.shutdown_kernel, now=True)
            self._root = psutil.Process(manager.provisioner.pid)  # type: ignore[union-attr]
            if os.name != "nt":
                guard = [sys.executable, "-ISc", GUARD, str(self._root.pid), str(scratch)]
                options: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": log}
                stack.enter_context(
                    subprocess.Popen(guard, start_new_session=True, **options)
                )
            stack.callback(self._kill)
            self._client.kc = channels = manager.client()
            channels.start_channels(hb=False)
            channels.allow_stdin = False
            stack.callback(channels.stop_channels)
            try:
                await self._watch(channels.wait_for_ready(), START)
                if not self._events.tell():
                    raise Fault("did not load the checks")
            except (Fault, RuntimeError) as fault:  # none of the student's code has run
                said = (scratch / "log").read_text(errors="replace")[-2000:]
                raise BuildError(f"a kernel could not start ({fault}).\n{said}") from None
            yield self

    async def run(self, code: str, limit: float) -> str:
        """Run a cell for ``limit`` seconds, besides its checks. Returns any error."""
        self._error, self._checked = "", {}
        self._client.nb.cells = [cell := new_code_cell(code)]
        await self._watch(self._client.async_execute_cell(cell, 0), limit)
        return self._error

    def _note_error(self, execute_reply: dict[str, Any], **_: Any) -> None:
        words = "{ename}: {evalue}".format_map(execute_reply["content"])
        self._error = " ".join(words.split())[:200].rstrip(".: ")

    async def _watch(self, work: Coroutine, limit: float) -> None:
        task, since = asyncio.ensure_future(work), time.monotonic()
        try:
            while not self.stop.is_set():
                await asyncio.wait([task], timeout=0.5)
                self._read_events()
                if task.done():
                    return task.result()
                self._inspect(since, limit)
            raise InterruptedError
        except DeadKernelError:
            raise Fault("crashed Python", *self._check) from None
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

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
