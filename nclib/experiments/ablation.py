"""The steps from Algorithm 1 to the form behind the published figures, one at a time."""

import numpy as np

from nclib.completion import Completion
from nclib.noisycur import sketch
from nclib.oracle import Oracle
from nclib.ridge import Ridge, check_ridge, regress
from nclib.sampling import patched, shrunk_leverage, split_budget
from nclib.validate import Seed


def noisy_cur_ablated(
    oracle: Oracle,
    d: int,
    *,
    distinct_columns: bool = False,
    rows: str = "leverage",
    crossing: str = "noisy",
    ridge: Ridge = "cv",
    rng: Seed = None,
) -> Completion:
    """Algorithm 1 with a switch for each way in which the published form differs from it.

    Parameters
    ----------
    distinct_columns
        Draw columns without replacement.
    rows
        ``"leverage"`` or ``"uniform"``, both with replacement and rescaled, or
        ``"distinct"``: uniform, without replacement, not rescaled.
    crossing
        Which value to use where a row crosses a column: ``"noisy"`` or ``"precise"``.
    """
    if rows not in ("leverage", "uniform", "distinct"):
        raise ValueError(f"rows={rows!r}: it must be 'leverage', 'uniform' or 'distinct'")
    if crossing not in ("noisy", "precise"):
        raise ValueError(f"crossing={crossing!r}: it must be 'noisy' or 'precise'")
    candidates = check_ridge(ridge)
    s = split_budget(oracle, d, distinct=distinct_columns)
    rng = np.random.default_rng(rng)
    m, n = oracle.shape

    j = rng.choice(n, d, replace=not distinct_columns)
    C = patched(oracle.columns(j))

    if rows == "distinct":
        s = min(s, m)
        i, p = rng.choice(m, s, replace=False), np.full(m, 1 / s)
    else:
        p = shrunk_leverage(C) if rows == "leverage" else np.full(m, 1 / m)
        i = rng.choice(m, s, p=p)

    i.sort()
    seen, scale, Y = sketch(i, p, patched(oracle.rows(i)))
    noisy = None
    if crossing == "precise":
        noisy = scale * C[seen]
        C[seen] = Y[:, j] / scale
    noise = np.sum(scale**2) * oracle.model.sigma_c**2
    X, best = regress(scale * C[seen], Y, candidates, noise, noisy)
    return Completion(C, X, {"d": int(d), "s": s, "ridge": best, "columns": j, "rows": i})
