"""Telling what a build is running, and roughly how long it still needs."""

import time
from pathlib import Path

from ncbook.build.process import Run

# Rough seconds under the default and the paper profile. Only their proportions matter:
# they put the long chapters first, and are rescaled by the times seen during the build.
USUAL = (8, 20)
LONG = {
    "06_sketched_ridge": (20, 50),
    "07_main_theorem": (20, 50),
    "10_figure_1": (50, 100),
    "11_synthetic": (30, 100),
    "12_jester": (60, 120),
    "13_movielens": (160, 300),
    "14_choosing_d": (35, 200),
    "15_better_estimator": (130, 700),
    "17_practical_guarantee": (15, 50),
    "19_lower_bound": (20, 80),
}


class Progress:
    """Prints whole lines, so that a log file reads as well as a terminal."""

    first = 15.0  # seconds to the first report; later ones thin out to one in two minutes

    def __init__(self, profile: str, total: int, lanes: int):
        self.paper, self.total, self.lanes = profile == "paper", total, lanes
        self.start = time.monotonic()
        self.due, self.done = self.start + self.first, 0
        self.expected = self.taken = 20.0  # a little weight for the rough times as they are

    def cost(self, notebook: Path) -> float:
        """The seconds that a notebook is expected to take on this machine."""
        return LONG.get(notebook.stem, USUAL)[self.paper] * self.taken / self.expected

    def finished(self, run: Run) -> None:
        """Report a notebook's time, and learn from it."""
        seconds = time.monotonic() - run.start
        self.done, self.taken = self.done + 1, self.taken + seconds
        self.expected += LONG.get(run.source.stem, USUAL)[self.paper]
        print(f"  {run.source.stem}: {seconds:.0f} s", flush=True)

    def report(self, running: dict[Run, str], waiting: list[Path]) -> None:
        """Print a line. ``running`` says where each notebook has got to."""
        now, places, needs = time.monotonic(), [], []
        self.due = now + min(120, max(self.first, (now - self.start) / 5))
        for run, place in running.items():
            spent, sweep = now - run.start, run.sweep()
            needs += [
                max(self.cost(run.source) - spent, spent / 5, sweep[2] if sweep else 0)
            ]
            trials = f", trial {sweep[0]} of {sweep[1]}" if sweep else ""
            places += [f"{run.source.stem} ({place}{trials})"]
        left = max(*needs, (sum(needs) + sum(map(self.cost, waiting))) / self.lanes)
        time_left = f"roughly {left / 60:.0f} min" if left > 45 else "under a minute"
        print(
            f"  ... {self.done} of {self.total} done, {time_left} left. "
            f"Running {' and '.join(places)}",
            flush=True,
        )
