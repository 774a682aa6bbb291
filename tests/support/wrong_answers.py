"""Edits to the chapters' solutions, for test_checks.py.

A slip is (old text, new text, words of the advice that it must get). Without words, it is
one that the check does not know, and must get the neutral hint.
"""

COLUMNS = "rng.choice(oracle.shape[1], size=d)"
PROBABILITIES = "working_probabilities(working_leverage(C))"
ROWS = f"rows, scale = working_sketch({PROBABILITIES}, s, rng)"


def rows_by(options, scaled_by="p"):
    """Exercise 20.6's draw of the rows, written out. `p` is shrunk, and `q` is not."""
    return (
        f"p, q = {PROBABILITIES}, working_leverage(C) / d; "
        f"rows = rng.choice({options}); scale = (s * {scaled_by}[rows]) ** -0.5"
    )


SLIPS = {
    "ex-model-waste": [
        ("(budget - d * column_cost) %", "d * column_cost %", ""),
        ("range(1,", "range(2,", ""),
        ("most + 1", "most", ""),
        ("range(1,", "range(0,", "d = 0"),
        ("(budget - row_cost) //", "budget //", "no money for a row"),
        ("== 0]", "== 0][::-1]", ""),
    ],
    "ex-algorithm-stripe": [
        ("p[first : last + 1].sum()", "(p.cumsum()[last] - p.cumsum()[first - 1])", ""),
        ("(1 - p[first : last + 1].sum())", "np.prod(1 - p[first : last + 1])", "multiply"),
        ("last + 1", "last", "leaves out the last row"),
        ("first : last + 1", "first - 1 : last", "one row early throughout"),
        ("p[first : last + 1].sum()", "(last - first + 1) / len(p)", "use p"),
        ("return (1", "return 1 - (1", "at least one hit"),
        ("last + 1", "last + 2", ""),
        ("(1 - p[first : last + 1].sum()) ** s", "np.exp(-s * sum(p[first:last + 1]))", ""),
    ],
    "ex-embedding-loud-column": [
        ("len(V)", "min(A.shape)", ""),
        ("[2][:r].T", "[0][:, :r]", "for the rows"),
        ("[2][:r].T", "[2][:, :r]", "transpose of V"),
        (" / (r / len(V))", "", "Divide it"),
        ("len(V)", "len(A)", "not r/m"),
        ("np.sum(V**2, axis=1)", "np.linalg.norm(V, axis=1)", ""),
    ],
    "ex-span-predict": [
        ("sigma_c**2", "sigma_c", "variance belongs"),
        ("(len(A) - d)", "len(A)", "m - d, not m"),
        ("np.sum(X0**2)", "np.linalg.norm(X0)", "should be squared"),
        ("len(A)", "A.shape[1]", ""),
    ],
    "ex-singular-confidence": [
        ("np.log(1 - confidence)", "np.log(confidence)", "chance of failure, which"),
        ("max(0, ", "(", "can be negative"),
        ("-2 *", "-1 *", ""),
    ],
    "ex-ridge-how-false": [
        ("1 / (1 - eps)", "1 + eps", "first order"),
        ("1 / (1 - eps)", "(1 + eps) / (1 - eps)", "of the lemma"),
        ("1 / (1 - eps)", "1.25", ""),
        ("1 / (1 - eps)", "np.exp(eps)", ""),
    ],
    "ex-main-variance": [
        (" - np.sum((U.T @ R) ** 2)", "", "the proof's bound"),
        (") / s", ")", "one draw"),
        (") / s", ") / s**2", ""),
    ],
    "ex-budgets-heavy": [
        ("0.5 / d + 0.5 / m", "1 / d", "pure leverage"),
        (" + 0.5 / m", "", "uniform half"),
        ("np.ceil", "np.floor", "one draw too few"),
        ("np.log(1 - p)", "-p", ""),
    ],
    "ex-baselines-nns": [
        ("min(1, ", "(", "has a minimum"),
        ("return unseen", "return m * n", "every cell"),
        ("(1 - fill)", "fill", ""),
    ],
    "ex-figure1-curse": [
        (".min(axis=1)", "", "mean of one measurement"),
        (".min(", ".max(", "largest"),
        ("1, spread,", "1, spread**2,", "a variance"),
        ("axis=1", "axis=0", ""),
    ],
    "ex-synthetic-median": [
        ("errors <", "errors >", "above the mean"),
        ("errors.mean()", "errors.median()", "median"),
        (' & (runs["d"] == d)', "", "every d"),
        ("errors.mean()", 'runs["error"].mean()', ""),
    ],
    "ex-jester-repeats": [
        ("(1 - (1 - 1 / n) ** d)", "(1 - 1 / n) ** d", "never drawn"),
        ("(1 - 1 / n) ** d", "np.exp(-d / n)", "approximation"),
        ("** d", "** (d - 1)", ""),
    ],
    "ex-movielens-price": [
        ("m * ", "", "one value"),
        ("    return", "    residue = 0\n    return", "leave out the residue"),
        ("m * ", "0.2 * m * ", ""),
    ],
    "ex-plan-budget": [
        ("= 500,", "= 1000,", "never try the first"),
        ("return budget", "return min(budget, 1500)", ""),
        ("return budget", "return budget - 500", "last budget"),
        ("return budget", "return budget // 500", ""),
        ("np.sum(singular_values**2)", "np.sum(singular_values) ** 2", ""),
    ],
    "ex-bayes-looks": [
        ("** -0.5", "** -1", "the variance"),
        ("(sigma_e**-2 + sigma_c**-2) ** -0.5", "np.hypot(sigma_e, sigma_c) / 2", "plain"),
        ("(sigma_e**-2 + sigma_c**-2) ** -0.5", "sigma_e / np.sqrt(2)", ""),
    ],
    "ex-own-coverage": [
        (" + sigma_e**2", "", "own noise"),
        (
            "standard_errors**2 + sigma_e**2",
            "(standard_errors + sigma_e) ** 2",
            "variances",
        ),
        ("np.abs(", "(", "below its estimate"),
        ("np.mean", "np.sum", "a count"),
        ("1.645", "1.96", ""),
    ],
    "ex-practical-loo": [
        (" / np.diag(Q)[:, None]", "", "fit to all the rows"),
        ("/ penalty", "* penalty", "upside down"),
        ("/ np.diag(Q)", "* np.diag(Q)", ""),
    ],
    "ex-exact-column": [
        ("argmax(explained)", "argmax(explained[:-1])", ""),
        (" + sigma_c**2", "", "without noise"),
        ("sigma_c**2", "sigma_c", "variance belongs"),
        ("argmax(explained)", "argmax(np.diag(Gamma))", "largest variance"),
        ("argmax(explained)", "argmax(explained) + 1", ""),
    ],
    "ex-floor-purchase": [
        ("sigma_phi**2", "sigma_phi", "variance belongs"),
        ("prior + ", "", "leave out the prior"),
        ("V.T * row", "V.T * row**2", ""),
    ],
    "ex-build-leverage": [
        ("U[:, : np", "np.linalg.qr(C)[0][:, : np", "may be copies"),
        ("U[:, : np.linalg.matrix_rank(C)]", "np.linalg.qr(C)[0]", "basis has d vectors"),
        ("U[:, : np.linalg.matrix_rank(C)]", "U", "even when the columns of C are dep"),
        ("np.sum(U**2, axis=1)", "np.linalg.norm(U, axis=1)", "Square them"),
        ("U**2", "C**2", "of C itself"),
        ("axis=1", "axis=0", "should be an array of shape"),
        ("U**2", "abs(U)", ""),
    ],
    "ex-build-probabilities": [
        (" / scores.sum()", "", "Normalise them"),
        ("0.5 / len(scores)", "0.5", ""),
        ("scores.sum()", "len(scores)", ""),
    ],
    "ex-build-sketch": [
        (
            "len(p), size=s, p=p",
            "len(p) - 1, s, p=p[:-1] / sum(p[:-1])",
            "other frequencies",
        ),
        (", p=p", "", "drawn uniformly"),
        (", p=p", ", p=p**2 / sum(p**2)", "other frequencies"),
        (", p=p", ", p=p, replace=False", "with replacement"),
        ("rng.choice", "np.random.default_rng().choice", "argument rng"),
        ("rng.choice", "np.random.default_rng(0).choice", "argument rng"),
        ("np.sqrt(s * p[rows])", "(s * p[rows])", "square root"),
        ("s * p[rows]", "p[rows]", "leaves out s"),
        ("p[rows]", "p", "one for each draw"),
        ("p[rows]", "p[np.sort(rows)]", ""),
        ("return rows,", "return rows + 0.0,", "integers"),
        ("return rows,", "return", "two arrays"),
    ],
    "ex-build-ridge": [
        ("ridge * np.eye(W.shape[1])", "ridge", "diagonal only"),
        ("ridge * ", "ridge**2 * ", "squared once too often"),
        ("W.shape[1]", "W.shape[0]", "raised ValueError"),
        ("ridge * ", "len(W) * ridge * ", ""),
    ],
    "ex-build-validate": [
        ("np.unique(rows)", "rows", "counted twice"),
        ("W[~out], Y[~out]", "W, Y", "rows that the fit has seen"),
        ("    total = 0", "    total, rows = 0, np.arange(len(W))", "one draw at a time"),
        ("total +=", "total =", ""),
        ("np.sum((W", "np.mean((W", ""),
    ],
    "ex-build-algorithm": [
        (COLUMNS, "rng.choice(d, d)", "never buy the last column"),
        (COLUMNS, "rng.integers(0, oracle.shape[1] - 1, d)", "never buy the last column"),
        (COLUMNS, "rng.integers(1, oracle.shape[1], d)", "never buy column 0"),
        (COLUMNS, "rng.integers(-1, 1, d) % oracle.shape[1]", "far more often"),
        (COLUMNS, f"np.unique({COLUMNS})", "a column that is drawn twice must be bought"),
        (
            "oracle.rows(rows)",
            "oracle.rows(np.unique(rows))[np.unique_inverse(rows)[1]]",
            "a row that is drawn twice must be bought twice",
        ),
        (ROWS, rows_by("len(C), s, p=p, replace=False"), "No row ever comes twice"),
        (ROWS, rows_by("len(C), s, p=q"), "follow the leverage alone"),
        (ROWS, rows_by("len(C) - 1, s, p=p[:-1] / sum(p[:-1])"), "do not follow"),
        (ROWS, rows_by("len(C), s, p=p", "q"), "scale comes from probabilities"),
        ("min(ridges", "min(ridges[1:]", ""),
        ("size=d", "size=d, replace=False", "with replacement"),
        ("scale[:, None] * C[rows]", "C[rows]", "but W is not"),
        ("scale[:, None] * oracle", "oracle", "but Y is not"),
        ("    W, Y", "    scale = np.ones(s)\n    W, Y", "not rescaled"),
        ("min(ridges", "max(ridges", "largest held-out"),
        ("Y, best)", "Y, ridges[0])", "first ridge"),
        (PROBABILITIES, "np.ones(len(C)) / len(C)", "look uniform"),
        ("oracle.budget", "oracle.remaining", "rows_left takes the whole budget"),
        ("C @ working_solve", "W @ working_solve", "should be an array of shape"),
        (PROBABILITIES, "working_leverage(C) / d", "follow the leverage alone"),
        ("Y, rows, ridge)", "Y, np.arange(s), ridge)", "one draw at a time"),
    ],
    "ex-build-threshold": [
        ("np.maximum(values - penalty, 0)", "(values - penalty)", "Stop them at zero"),
        ("np.maximum(values - penalty, 0)", "values * (values > penalty)", "do not lower"),
        ("- penalty", "- penalty / 2", ""),
    ],
    "ex-build-impute": [
        ("np.zeros(values.shape)", "values", "Start from Z = 0"),
        ("np.where(seen, values, Z)", "values + ~seen * Z", "need not be"),
        ("values, Z)", "values, 0)", "same matrix"),
        ("range(steps)", "range(1, steps)", "too few"),
        ("return Z", "return np.where(seen, values, Z)", "after the last"),
        ("values, Z)", "Z, values)", ""),
    ],
    "ex-build-search": [
        ("calls - 1", "calls", "more than the 2000"),
        ("return best", "return height", "not its ratio"),
        ("best + step * ", "", ""),
        ("return best", "return point", "another point"),
        ("found > height", "found < height", ""),
        ("return best", "return best + 1", "another point"),
    ],
    "ex-build-look": [
        ("sigma_e**2", "sigma_e", "variance belongs"),
        (" + sigma_e**2", "", "free of noise"),
        ("np.outer(pull, pull)", "pull @ pull.T", "np.outer"),
        ("covariance - ", "covariance + ", ""),
    ],
    "ex-build-aim": [
        ("in U]", "in U[:-1]]", ""),
        ("covariance = working_update", "_ = working_update", "again and again"),
        ("argmin", "argmax", "most variance"),
        ("np.trace", "np.linalg.det", "most uncertain entry"),
        ("np.argmin(left)", "[i for i in np.argsort(left) if i not in rows][0]", "twice"),
        ("np.trace", "np.sum", ""),
    ],
    "ex-lab-basis": [
        ("[:, :k]", "[:, : min(k, 4)]", "should have shape"),
        ("np.linalg.svd(C, full_matrices=False)", "np.linalg.qr(C)", "first k columns"),
        ("[:, :k]", "[:, -k:]", "weakest"),
        ("[:, :k]", "[:k]", "should have shape"),
        ("[:, :k]", "[:, :k] * 2", "not orthonormal"),
        ("svd(C", "svd(C - C.mean(0)", "centre"),
        ("[:, :k]", "[:, 1 : k + 1]", ""),
    ],
    "ex-lab-contest": [
        ("rows.append(best)", "rows.append(rng.integers(80))", ""),
        ("unknown = unknown -", "_ = unknown -", ""),
        ("int(oracle.remaining // 60)", "6", "BudgetError"),
        ("return U @", "return", "of shape (80, 60)"),
    ],
}

OTHER_WAYS = {
    "ex-own-coverage": [("1.645", "1.65")],
    "ex-lab-basis": [("[:, :k]", "[:, :k][:, ::-1] * -1")],
    "ex-build-leverage": [("np.sum(U**2, axis=1)", "list(np.diag(C @ np.linalg.pinv(C)))")],
    "ex-build-sketch": [
        (
            "rng.choice(len(p), size=s, p=p)",
            "np.repeat(range(len(p)), rng.multinomial(s, p))",
        )
    ],
    "ex-build-algorithm": [
        ("oracle.rows(rows)", "np.vstack([oracle.rows([i]) for i in rows])"),
        (COLUMNS, "np.sort(rng.integers(0, oracle.shape[1], d))"),
        (ROWS, rows_by("len(C), s, p=p").replace("rng.", "np.random.")),
        (
            "return C @ working_solve(W, Y, best)",
            "return nclib.Completion(C, working_solve(W, Y, best))",
        ),
    ],
    "ex-build-search": [
        (
            "1.5\n        else:\n            step *= 0.9",
            "2\n        else:\n            step /= 2",
        ),
        (
            "1.5\n        else:\n            step *= 0.9",
            "1.2\n        else:\n            step *= 0.8",
        ),
        ("* 1.5", "* 1.1"),
        (
            "    height, step",
            "    from scipy.optimize import minimize\n"
            "    return minimize(lambda x: -ratio(x), best).x\n    height, step",
        ),
    ],
    "ex-build-look": [
        (
            "covariance - np.outer(pull, pull) / (u @ pull + sigma_e**2)",
            "np.linalg.inv(np.linalg.inv(covariance) + np.outer(u, u) / sigma_e**2)",
        )
    ],
}
