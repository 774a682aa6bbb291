"""A verdict on one of the paper's claims: a box on the page and a row of the scoreboard."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

from nclib.page.outputs import emit

COLOURS = {
    "holds": "#029e73",
    "fails": "#d55e00",
    "mixed": "#de8f05",
    "not checked": "#949494",
}
# A kind of "not checked": more runs would decide it. It is stored as that, with a label.
TOO_FEW = "too few runs"
# What a statistic of no trials looks like, once it has been put into a sentence.
NO_NUMBER = re.compile(r"\bnan\b")


def verdict(
    id: str,
    verdict: str,
    *,
    result: str,
    evidence: str,
    slack: str | None = None,
    catches: float | Mapping[str, float] | None = None,
    comment: str = "",
    expected: str | None = None,
    case: str | None = None,
    stand_in: bool = False,
    code: Iterable[Callable] = (),
) -> None:
    """Show a computed verdict, and record it in the output for the scoreboard.

    Parameters
    ----------
    id, result
        The claim's identifier, and its name in words.
    verdict
        ``"holds"`` (no violation was found), ``"fails"``, ``"mixed"`` (true in part) or
        ``"not checked"``. ``"too few runs"`` is shown as such, and counts as not checked.
    evidence, slack
        What was measured, and how far that is from the bound, as plain text. A sentence
        whose number is ``nan``, because no trial was counted, is left out.
    catches
        How much the trials could catch, from :func:`nclib.theory.catches`. A verdict on
        several bounds gives each one's by name, and records the largest. It is left out
        if the verdict is "fails" or "not checked".
    comment
        A conclusion that follows the evidence, unless the verdict is an unexpected one.
    expected
        The verdict that the chapter's prose describes. If the computed one differs, the
        reader gets an explanation and a build of the book fails. An unexpected
        ``"not checked"`` is explained in place of its evidence.
    case
        The setting, for a claim that is checked in several.
    stand_in
        The check ran on generated data, so the verdict is ``"not checked"``.
    code
        The functions that compute the verdict, for the scoreboard to link to. Each is
        defined in a visible cell of the chapter, or in the library.
    """
    evidence = _measured(evidence)
    slack = None if NO_NUMBER.search(slack or "") else slack
    if expected in (None, verdict):
        evidence = f"{evidence} {comment}".strip()
    elif verdict == "not checked":
        slack = None
        evidence = (
            "These trials could not have refuted the claim: none met its hypotheses, or "
            "too few did for the rate of failure that it allows."
        )
    row = record(id, verdict, result, evidence, slack, expected, case, stand_in, code)
    if catches is not None and row["verdict"] in ("holds", "mixed"):
        row |= _sensitivity(catches if isinstance(catches, Mapping) else {"": catches})
    heading = f"{result}{f' ({case})' if case else ''}: {shown(row)}."
    text = row["evidence"] + (
        f" Tightness: {row['slack'].rstrip('.')}." if row["slack"] else ""
    )
    if row["sensitivity"]:
        text += f" {row['sensitivity']}"
    if row["expected"] not in (None, row["verdict"]):
        text += (
            " This differs from the text, which describes the book's own run, where the "
            f"verdict is “{expected}”. A change to the code or the parameters can do that."
        )
    box = (
        f'<div class="nc-verdict" id="{row["anchor"]}" style="padding: 0.4em 0.8em; '
        f'border-left: 5px solid {COLOURS[row["verdict"]]}">'
        f"<strong>{escape(heading)}</strong> {escape(text)}</div>"
    )
    emit({"text/html": box, "text/plain": f"{heading} {text}"}, {"nclib_claims": [row]})


def _sensitivity(factors: Mapping[str, float]) -> dict[str, Any]:
    """How much a verdict could catch: the number for programs, and a sentence."""
    named = [
        _rounded_up(factor) + f" for {name}" * bool(name)
        for name, factor in factors.items()
        if factor < math.inf
    ]
    sentences = []
    if named:
        listed = " or ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
        bound = "a bound" if len(factors) > 1 else "the bound"
        sentences.append(
            f"The check would fail with {bound} tighter by a factor of {listed}."
        )
    for name in (name for name, factor in factors.items() if factor == math.inf):
        sentences.append(
            f"No tightening of {name or 'the bound'} would make the check fail."
        )
    largest = float(max(factors.values()))
    return {
        "catches": largest if largest < math.inf else None,
        "sensitivity": " ".join(sentences),
    }


def _rounded_up(factor: float) -> str:
    """The least factor of two or three figures that is enough."""
    places = 2 if factor < 1.1 else 1 if factor < 10 else 0
    return f"{(math.floor(factor * 10**places + 1e-6) + 1) / 10**places:,.{places}f}"


def _measured(evidence: str) -> str:
    """The evidence, less the sentences that had no trials to report."""
    sentences = re.split(r"(?<=\.) (?=[A-Z\d])", evidence)
    kept = [sentence for sentence in sentences if not NO_NUMBER.search(sentence)]
    if kept != sentences:
        kept.append("Some of the checks had too few trials that count to give a figure.")
    return " ".join(kept)


def record(
    id: str,
    verdict: str,
    result: str,
    evidence: str,
    slack: str | None = None,
    expected: str | None = None,
    case: str | None = None,
    stand_in: bool = False,
    code: Iterable[Callable] = (),
) -> dict[str, Any]:
    """A verdict as the scoreboard reads it from an output's metadata."""
    label = {"label": TOO_FEW} if verdict == TOO_FEW and not stand_in else {}
    verdict = "not checked" if verdict == TOO_FEW else verdict
    for value in (verdict, expected or verdict):
        if value not in COLOURS:
            raise ValueError(f"verdict={value!r}: it must be one of {', '.join(COLOURS)}")
    if stand_in:
        verdict, expected, slack = "not checked", None, None
        evidence = "The real data were not available."
    anchor = re.sub(r"[^a-z0-9]+", "-", f"verdict {id} {case or ''}".lower()).strip("-")
    row: dict[str, Any] = dict(id=id, verdict=verdict, result=result, evidence=evidence)
    row |= dict(slack=slack, catches=None, sensitivity=None)
    names = [_name(function) for function in code]
    return row | dict(expected=expected, case=case, anchor=anchor, code=names) | label


def _name(function: Callable) -> str:
    """A chapter's function by its bare name, and the library's with its module."""
    module = function.__module__ or ""
    return f"{module}." * module.startswith("nclib.") + function.__name__


def shown(row: dict[str, Any]) -> str:
    """A recorded verdict in the words that the reader sees."""
    return row.get("label", row["verdict"])
