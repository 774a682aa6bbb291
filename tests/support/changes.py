"""Each chapter's **Change this** paragraphs, in order, as edits that a test can make."""

from typing import NamedTuple


class Change(NamedTuple):
    edits: list[tuple[str, str, str]]  # a cell's id, a text, and what replaces each copy
    shows: str  # the cell whose output shows the effect
    expect: str  # a pattern that this output matches after the edits, and not before


def within(cell, old, new, expect):
    """A change that shows in the cell that is edited."""
    return Change([(cell, old, new)], cell, expect)


CHANGES = {
    "00_front": [  # its "Try it"
        Change([("first-taste", "sigma_c=0.25", "sigma_c=1")], "cell-02", r"is \d\d\.\d%"),
    ],
    "02": [
        within("nine-entries", "bought = [0]", "bought = [2]", r"error: 1\.4%"),
        Change(
            [("cell-004", "1920, 15", "1920, 5")], "cell-012", r"[23]\.\d times the uni"
        ),
    ],
    "03": [
        Change(
            [("c9cde660", "rank / delta", "1 / delta")],
            "cell-013",
            r"twenty spikes, s = \d+:\s+[12]\d\d of 500",
        ),
        within("89b9b9ae", "coherence(V)", "1", "no evidence"),
    ],
    "04": [
        Change(
            [("cfe809fe", " * (1 + theta)", "")],
            "sharper-trials",
            r"tall column: ([6-9]|1[0-2])\d of 200 failed",
        ),
    ],
    "05": [
        Change([("f9bf0a31", "(1 - theta) * ", "")], "cell-017", r"3000 x 1: [1-9]\d* of"),
    ],
    "06": [
        Change([("0dbe131b", "(1 + eps) / (1 - eps)", "1")], "a7d153ac", "repaired: fails"),
        Change([("4d15340f", "4 / (1 - eps)", "4")], "1b4765d6", "repaired: fails"),
        within("cell-021", "s=300", "s=11", "no evidence"),
    ],
    "07": [
        Change(
            [("ea568053", "gamma = 2 *", "gamma = 0  # 2 *")], "9fefbce8", r"1: fails\. 20 "
        ),
        Change(
            [("a8512232", "tau * noise", "tau * noise / 2")], "cell-027", "bounds: fails"
        ),
    ],
    "08": [
        within("35a64a5f", "sigma_e=0.1", "sigma_e=0.05", r"shared 0\.002\d"),
        within("cell-11", "2 * f.kappa", "f.kappa", r"identity: 2 <= 1"),
        within("3cb63232", "7200, n=100", "1000, n=1000", r"practical: .*rival's = 2\.\d"),
    ],
    "09": [
        Change(
            [("underfill", "t = min(", "t = 1  # min(")],
            "cell-015",
            r"2\d\d of 1,000 failed",
        ),
    ],
    "10": [within("own-method", "k=4", "k=3", r"^(\s*d = \d+: 1\.\d\d)+\s*$")],
    "11": [
        Change(
            [("convexity", "=middle)", "=middle) - 1")],
            "cell-012",
            r"d = 30 .* below the chord",
        )
    ],
    "14": [Change([("cell-004", "sigma_c=0.3", "sigma_c=1")], "cell-009", r"plan: d = 65")],
    "15": [
        within(
            "rung-2",
            "best_rows(U, s)",
            "rng.permutation(len(U))[:s]",
            r"ratio (0\.[7-9]|[1-9])",
        ),
        Change(
            [("weigh", "sigma**2", "(sigma / 5) ** 2")], "coverage", r"errors: [1-6]\d%"
        ),
    ],
    "17": [
        Change([("rows-lemma", "9 / 4", "1")], "67b3d8a0", r"itself: 1 of 1"),
        Change([("columns-lemma", "k * n", "n")], "columns-trials", r"moderate: 1 of 1"),
        Change([("theorem", "(1 + s / (2 * d)) *", "")], "f4e148f1", r"\(ours\): fails"),
    ],
    "18": [
        Change([("wishart", "s - d - 1", "s - d")], "wishart-trials", r"fails.*\s*fails"),
        Change(
            [("31bb56b7", "A = ", "A = np.sqrt(rng.exponential(size=(runs, m, 1))) * ")],
            "splits",
            r"fails: mean / formula = 1\.\d",
        ),
        Change([("31bb56b7", "d * noise", "0")], "832264c8", r"fails.*\n.* fails"),
    ],
    "19": [
        within("751cacb3", "+ beta *", "+ 1 *", r"search: [1-9][\d,]* of"),
        within(
            "adaptive-bound", "design_field", "constant_field", r"600: +(\d|1[0-2])\.\d"
        ),
        Change([("van-trees", " - divergence", "")], "first-verdict", r"\): fails"),
    ],
    "22": [
        within("cell-010", "400, 90", "400, 200", r"m = 200, T2: 0 of"),
        Change(
            [("cell-020", "3 * m * n", "1.5 * m * n")],
            "cell-025",
            r"part 2, s = 1: 2\d\d of 500",
        ),
    ],
    "23": [
        Change(
            [("d1763c32", "(ridge / (y**2 + ridge)) ** 2 if y else ", "")],
            "de17830a",
            r"[1-9][\d,]* of [\d,]+ failed",
        ),
    ],
    "24": [Change([("twins", "2 * delta", "delta")], "twin-trials", "too high for chance")],
}
