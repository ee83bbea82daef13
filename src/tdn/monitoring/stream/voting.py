"""The k-of-n rule."""

import numpy as np

from tdn.arrays import Array, Mask


def _vote(over: Mask, starts: Mask, recent: Array, k: int) -> Mask:
    """Whether k of the last n are over, within a run. `recent` holds n - 1, and moves on."""
    history, rows = np.concatenate([recent, over]), np.arange(len(over))
    first = np.maximum(rows, np.maximum.accumulate(np.where(starts, rows + len(recent), 0)))
    counts = np.concatenate([[0], history.cumsum()])
    history[: first[-1]] = 0
    recent[:] = history[len(over) :]
    return counts[rows + len(recent) + 1] - counts[first] >= k


def vote(scored: Mask, over: Mask, starts: Mask, recent: Array, k: int) -> Mask:
    """The same, where a row without a score neither alarms nor counts as one of the n."""
    if scored.all():
        return _vote(over, starts, recent, k)
    alarm = np.zeros(len(over), bool)
    runs = np.cumsum(starts)
    scored_runs = runs[scored]
    if len(scored_runs):
        alarm[scored] = _vote(over[scored], np.diff(scored_runs, prepend=0) > 0, recent, k)
    if runs[-1] > scored_runs.max(initial=0):
        recent[:] = 0
    return alarm
