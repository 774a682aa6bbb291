"""One notebook running under papermill, and every process that it starts."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

REPORT = "_NCLIB_REPORT"


def python_m(module: str) -> list[str]:
    """``python -m``, less an optional parser that jsonschema takes seconds to import."""
    skip = "import runpy, sys; sys.modules['rfc3987_syntax'] = None"
    return [sys.executable, "-c", f"{skip}; runpy.run_module({module!r}, None, '__main__')"]


class Run:
    """Starts at once. Its log is a file, since a stray worker would hold a pipe open."""

    def __init__(self, source: Path, folder: Path, options: list[str], env: dict[str, str]):
        import psutil

        self.source, self.start = source, time.monotonic()
        self.output = folder / source.name
        self._log, self._report = (self.output.with_suffix(s) for s in (".log", ".sweep"))
        # Papermill takes a path for a format string.
        paths = [
            re.sub("[{}]", r"\g<0>\g<0>", str(p.absolute())) for p in (source, self.output)
        ]
        command = [*python_m("papermill"), *paths, *options, "--log-output"]
        with self._log.open("wb") as log:
            self._papermill = subprocess.Popen(
                [*command, "--no-request-save-on-cell-execute"],
                cwd=source.parent,
                env=env | {REPORT: str(self._report)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        self._root = psutil.Process(self._papermill.pid)
        self._family, self._noted = {self._root}, self.start
        self._group = 0  # the process group that the kernel leads

    def poll(self) -> int | None:
        """The exit status, if there is one yet."""
        if time.monotonic() > self._noted + 1:
            self._note_family()
        return self._papermill.poll()

    def _note_family(self) -> None:
        """Remember the descendants, which cannot be traced once their parent has died."""
        import psutil

        self._noted = time.monotonic()
        with suppress(OSError, psutil.Error):
            self._family |= set(self._root.children(recursive=True))
            if sys.platform != "win32" and not self._group:
                children = (child.pid for child in self._root.children())
                self._group = next((pid for pid in children if os.getpgid(pid) == pid), 0)

    def log(self) -> str:
        """What papermill has printed so far."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def cell(self) -> int:
        """The cell that was started last, counted from 1 with papermill's own; or 0."""
        return int([0, *re.findall(r"(?m)^Executing Cell (\d+)-", self.log())][-1])

    def sweep(self) -> tuple[int, int, float] | None:
        """The trials done and wanted in the current sweep, and the seconds still needed."""
        try:
            done, total, seconds = map(int, self._report.read_text().split())
        except (OSError, ValueError):
            return None
        return done, total, seconds * (total - done) / done

    def stop(self) -> None:
        """End papermill, the kernel and its workers, whichever of them are left."""
        import psutil

        def alive(process: psutil.Process) -> bool:
            with suppress(psutil.Error):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
            return False

        self._note_family()
        if sys.platform != "win32" and self._group:  # it may hold workers not yet noted
            for pid in filter(None, psutil.pids()):
                with suppress(OSError, psutil.Error):
                    if os.getpgid(pid) == self._group:
                        self._family.add(psutil.Process(pid))
        # Asking first lets joblib's tracker, which outlasts that, free the shared memory.
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for process in filter(alive, self._family):
                with suppress(psutil.Error):
                    end(process)
            deadline = time.monotonic() + 3
            while any(map(alive, self._family)) and time.monotonic() < deadline:
                time.sleep(0.05)
        self._papermill.wait()
