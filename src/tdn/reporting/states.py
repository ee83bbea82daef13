"""How much of a file the monitor watched, and what the other rows were."""

import numpy as np

from tdn.arrays import Mask
from tdn.monitoring.scores import STATES, Scores

MEANINGS = {
    "ok": "watched, and no alarm",
    "alarm": "watched, and in alarm",
    "off": "the plant was stopped or settling",
    "no_data": "no value to judge",
    "unfamiliar": "no alarm, but an input or the mode is missing or new, or a constant tag moved",
}


def watched_rows(scores: Scores) -> Mask:
    """The rows that have a score, as most unfamiliar ones do. Every rate is a share of these."""
    return ~np.isnan(scores.score) | scores.alarm


def state_counts(scores: Scores, rows: Mask | slice = slice(None)) -> dict[str, int]:
    counts = np.bincount(scores.state[rows], minlength=len(STATES))
    return dict(zip(STATES, counts.tolist(), strict=True))


def unwatched_text(scores: Scores, rows: Mask | None = None) -> str:
    """Such as "120 off, 3 no_data"."""
    unwatched = ~watched_rows(scores) if rows is None else rows & ~watched_rows(scores)
    counts = state_counts(scores, unwatched)
    return ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
