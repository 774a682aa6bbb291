"""The two real matrices, built from their publishers' files."""

import io
import zipfile

import numpy as np

from nclib import storage
from nclib.datasets.fetch import Source, fetch
from nclib.datasets.impute import iterative_svd
from nclib.validate import Array

JESTER = Source(
    "jester_dataset_1_1.zip",
    "cb7841756ded125b15f3d95c9f8241224065e96354c132a46ae4214deeab7615",
    (
        "https://eigentaste.berkeley.edu/dataset/jester_dataset_1_1.zip",
        "https://raw.githubusercontent.com/BerkeleyAutomation/Jester-Frontend/"
        "4449c6e7f4a8d3644308f5c5edc7e11404ea808b/dataset/jester_dataset_1_1.zip",
    ),
)
MOVIELENS = Source(
    "ml-100k/u.data",
    "06416e597f82b7342361e41163890c81036900f418ad91315590814211dca490",
    (
        "https://files.grouplens.org/datasets/movielens/ml-100k/u.data",
        "https://files.grouplens.org/datasets/movielens/ml-100k.zip",
    ),
)


def jester() -> Array:
    """Ratings, from -10 to 10, by the 7200 Jester users who rated all 100 jokes.

    Free for research use with credit to Goldberg, Roeder, Gupta and Perkins (2001).
    The file is looked for in ``NCLIB_DATA_DIR``, then in the cache, then downloaded.

    Raises
    ------
    DataUnavailable
        If the file cannot be had.
    """
    content = fetch(JESTER)

    def parse() -> Array:
        from python_calamine import CalamineWorkbook

        sheet = zipfile.ZipFile(io.BytesIO(content)).read("jester-data-1.xls")
        book = CalamineWorkbook.from_filelike(io.BytesIO(sheet))
        ratings = np.array(book.get_sheet_by_index(0).to_python(), dtype=float)[:, 1:]
        return ratings[(ratings != 99).all(axis=1)]  # 99 means "not rated"

    return storage.remembered(JESTER.sha256, parse)


def movielens() -> Array:
    """MovieLens 100K as 1682 movies by 943 users, completed by rank-10 iterative SVD.

    Collected by the GroupLens Research Project at the University of Minnesota: for
    research use, with credit, and not to be redistributed. Found as for :func:`jester`.

    Raises
    ------
    DataUnavailable
        If the file cannot be had.
    """
    content = fetch(MOVIELENS)

    def parse() -> Array:
        user, movie, rating, _ = np.loadtxt(io.BytesIO(content), dtype=int, unpack=True)
        ratings = np.full((movie.max(), user.max()), np.nan)
        ratings[movie - 1, user - 1] = rating
        return iterative_svd(ratings, rank=10, rounds=100)

    return storage.remembered(MOVIELENS.sha256, parse)
