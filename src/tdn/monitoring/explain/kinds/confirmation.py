"""Plain tests that an event's rows bear out a kind. See docs/diagnosis.md.

The network knows only plants whose relations hold until a fault. On a real one the departures are
seldom near zero even before it, so these tests go by what has changed since the start of the lead.
"""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.kinds.symptoms import TINY, Examination, line

LEAST_ROWS = 12  # A shorter event shows no shape, except that of a spike.
CLEAR = 1.5  # The least ratio that counts as a difference, as of a change to the normal scatter.
STANDARD_ERRORS = 3  # Beyond these, a figure is not put down to chance.
NEARLY = 0.9  # Tags that track each other depart by nearly as much when either fails.
MOST = 0.5  # Of the rows, or of a variance.
SLIGHT = 0.2  # Of a change. Relations that are only nearly linear are off by as much.
LEAST_CYCLES = 2
OUTSTANDING = 4  # Times the event's median change: the least that a spike stands out by.


def confirmed(answer: str, found: Examination) -> str | None:
    """The network's answer if the rows bear it out. A gain of about 1 can only be an offset."""
    if answer == "gain" and abs(found.symptoms.slope) < SLIGHT:
        answer = "bias"
    if answer != "spike" and found.symptoms.rows < LEAST_ROWS:
        return None
    return answer if TESTS[answer](found) else None


def _is_bias(found: Examination) -> bool:
    """While the expected value stands still, an offset cannot be told from a gain."""
    change = found.change
    early, late = (abs(np.median(half)) for half in np.array_split(change, 2))
    is_steady = bool(
        abs(change.mean()) > change.std() and max(early, late) < CLEAR * min(early, late)
    )
    beats_gain = _left_by_gain(found) > CLEAR * float(change.var())
    return is_steady and beats_gain and _has_own_shape(found) and not _holds(found)


def _is_drift(found: Examination) -> bool:
    """It moves away by a significant slope, or a line fits its rise better than a step does."""
    change, before = found.change, found.lead_departure
    if abs(change.mean()) < CLEAR or not _has_own_shape(found):
        return False
    away = np.sign(change.mean()) * np.arange(len(change))
    both = np.concatenate([before, found.departure])
    rows = np.arange(len(both)).astype(np.float64)
    step = (rows >= len(before)).astype(np.float64)
    by_line, by_step = (abs(line(x, both)[1]) for x in (rows, step))
    rose_gradually = len(before) >= LEAST_ROWS and by_line > by_step
    return rose_gradually or _follows(away, change) > STANDARD_ERRORS


def _is_gain(found: Examination) -> bool:
    """The change follows the expected value, and a gain alone fits it better than an offset."""
    follows = abs(_follows(found.expected, found.change)) > STANDARD_ERRORS
    return follows and _left_by_gain(found) < found.change.var() and _has_own_shape(found)


def _is_stuck(found: Examination) -> bool:
    """A tag that stood still before as well must also have parted from the others."""
    return _holds(found) and (not _moves_in_steps(found) or _is_at_fault(found))


def _is_noise(found: Examination) -> bool:
    symptoms = found.symptoms
    return _is_at_fault(found) and symptoms.roughness**2 > MOST * symptoms.spread**2


def _is_oscillation(found: Examination) -> bool:
    """The swings may have begun in the lead."""
    symptoms = found.symptoms
    cycles = max(symptoms.cycles, symptoms.long_cycles)
    return _has_own_shape(found) and symptoms.tone > MOST and cycles >= LEAST_CYCLES


def _is_spike(found: Examination) -> bool:
    sizes = np.abs(found.change)
    stands_out = len(sizes) < LEAST_ROWS or sizes.max() > OUTSTANDING * np.median(sizes)
    return _has_own_shape(found) and stands_out


def _is_process(found: Examination) -> bool:
    """The tags disagree clearly more than they did, whichever suspect is set free."""
    changes, before = found.changes, max(found.symptoms.lead_rest, 1)
    left = min(changes.rest, changes.rest_of_rival)
    return left > max(CLEAR * before, SLIGHT * max(changes.own, changes.rival))


TESTS = {
    "bias": _is_bias,
    "drift": _is_drift,
    "gain": _is_gain,
    "stuck": _is_stuck,
    "noise": _is_noise,
    "oscillation": _is_oscillation,
    "spike": _is_spike,
    "process": _is_process,
}


def _is_at_fault(found: Examination) -> bool:
    """The tag has changed about as much as any, and without it the others are as they were."""
    changes = found.changes
    quiet = CLEAR + STANDARD_ERRORS / found.symptoms.rows**0.5
    return changes.own > max(CLEAR, NEARLY * changes.rival) and changes.rest < quiet


def _moves_in_steps(found: Examination) -> bool:
    """As a set point does, or a tag that is stored only when it changes."""
    return found.symptoms.held_at_first > MOST


def _has_own_shape(found: Examination) -> bool:
    """The ordinary steps of a tag would pass for offsets, spikes and swings."""
    return _is_at_fault(found) and not _moves_in_steps(found)


def _holds(found: Examination) -> bool:
    return found.symptoms.longest_hold >= max(LEAST_ROWS, MOST * found.symptoms.rows)


def _left_by_gain(found: Examination) -> float:
    """The mean square of the change that the best gain about the tag's mean leaves."""
    expected, change = found.expected, found.change
    left = change - expected * expected.dot(change) / (expected.dot(expected) + TINY)
    return float(np.mean(left**2))


def _follows(cause: Array, change: Array) -> float:
    """A line's slope in standard errors. Rows that resemble their neighbours count as fewer."""
    slope, correlation = line(cause, change)
    left = change - slope * cause
    memory = max(line(left[:-1], left[1:])[1] * line(cause[:-1], cause[1:])[1], 0)
    rows = len(change) * (1 - memory) / (1 + memory)
    return correlation * (max(rows - 2, 0) / max(1 - correlation**2, TINY)) ** 0.5
