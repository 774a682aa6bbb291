"""The tests lie as the code does. Those of the notebooks are in ``chapters``."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
