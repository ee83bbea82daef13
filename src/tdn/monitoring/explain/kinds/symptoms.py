"""What one tag did during an event, in a fixed number of figures."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.kinds.departures import Departures

PARTS = 4  # The lead and the event are each profiled in this many equal parts.
SPECTRUM_ROWS = 1024  # Twice the longest evidence, so that a period is read finely.
TINY = 1e-9


class Symptoms(NamedTuple):
    """The departure is the tag's conditional residual, normally of mean 0 and spread 1."""

    rows: float  # Of the event.
    lead_rows: float
    alarming: float  # The share of the event's rows.
    lead_alarming: float
    precision: float  # The departure that one standard deviation of the tag gives.
    mean: float  # Of the departure, as are the next five.
    spread: float
    roughness: float  # The spread that its changes from row to row suggest.
    onset: float  # Its step at the first alarm.
    peakedness: float  # Its largest square over its mean square.
    outliers: float  # The share of the rows that hold over half of its largest size.
    trend: float  # Its correlation with time.
    slope: float  # Of the departure on the expected value: the gain less 1.
    following: float  # Their correlation.
    lead_following: float
    expected_mean: float  # In standard deviations of the tag, as are the next two.
    expected_spread: float
    reading_spread: float
    tone: float  # The share of the departure's variance in its strongest frequency.
    cycles: float  # Of that frequency, in the event.
    long_tone: float  # These two take in the lead.
    long_cycles: float
    held: float  # The share of the event's readings that repeat the one before.
    held_at_first: float  # The same, early in the lead.
    longest_hold: float  # The most rows for which a reading stood, into the event.
    rival: float  # The root mean square of the worst other tag's departure.
    rest: float  # The same once this tag is set free.
    rest_mean: float  # The largest mean among those.
    rest_shift: float  # The largest change of such a mean from the lead.
    lead_rest: float
    others_moved: float  # The largest mean of another tag's scaled reading.


class Changes(NamedTuple):
    """How far departures are from their level early in the lead, as root mean squares."""

    level_before: float  # Of this tag's departure. Zero without a lead.
    own: float
    rival: float  # The largest of another tag.
    rest: float  # The same once this tag is set free.
    rest_of_rival: float  # The same if that other tag is set free instead.


class Examination(NamedTuple):
    symptoms: Symptoms
    profile: Array  # (3, 2 * PARTS): the departure's mean, spread and roughness, part by part.
    departure: Array  # Over the event.
    held_row: int  # The row of the event that ends the longest hold.
    held_reading: float
    expected: Array  # Over the event, in standard deviations of the tag.
    lead_departure: Array
    changes: Changes

    @property
    def change(self) -> Array:
        return self.departure - self.changes.level_before

    def features(self) -> Array:
        """Compressed, and the same for a fault that lowers the tag as for one that raises it."""
        symptoms, profile = self.symptoms, self.profile.copy()
        sign = -1.0 if symptoms.mean < 0 else 1.0
        profile[0] *= sign
        upright = symptoms._replace(
            mean=sign * symptoms.mean,
            onset=sign * symptoms.onset,
            trend=sign * symptoms.trend,
            expected_mean=sign * symptoms.expected_mean,
        )
        return np.arcsinh(np.concatenate([upright, profile.ravel()]))


def examine(event: Departures, tag: int) -> Examination | None:
    """None if the tag has no reading in the event."""
    present = ~np.isnan(event.centred[:, tag])
    first = int(np.count_nonzero(present[: event.first]))
    rows = slice(None) if present.all() else present
    residuals, centred, alarm = event.residuals[rows], event.centred[rows], event.alarm[rows]
    if first == len(residuals):
        return None
    readings, precision = event.readings[rows, tag], float(event.relations.gain[tag])
    whole = residuals[:, tag]
    expected = centred[:, tag] - whole / precision
    lead, departure = whole[:first], whole[first:]
    squares = np.square(departure)
    largest = squares.max()
    changes = np.append(0, whole[1:] - whole[:-1]) / np.sqrt(2)
    repeats = np.append(False, readings[1:] == readings[:-1])
    places = np.arange(len(whole))
    holds = places - np.maximum.accumulate(np.where(repeats, 0, places))
    longest = first + int(holds[first:].argmax())
    slope, following = line(expected[first:], departure)
    moved = np.abs(np.nan_to_num(centred[first:]).mean(axis=0))
    moved[tag] = 0
    rest = _once_free(residuals, event.relations.correlation[tag], tag)
    symptoms = Symptoms(
        len(departure),
        first,
        _mean(alarm[first:]),
        _mean(alarm[:first]),
        precision,
        mean=_mean(departure),
        spread=_spread(departure),
        roughness=_spread(changes[first + 1 :]),
        onset=_mean(departure[:5]) - _mean(lead[-10:]),
        peakedness=largest / (_mean(squares) + TINY),
        outliers=_mean(squares > largest / 4),
        trend=line(np.arange(len(departure), dtype=float), departure)[1],
        slope=slope / precision,
        following=following,
        lead_following=line(expected[first // 2 :], whole[first // 2 :])[1],
        expected_mean=_mean(expected[first:]),
        expected_spread=_spread(expected[first:]),
        reading_spread=_spread(centred[first:, tag]),
        **dict(zip(("tone", "cycles"), _strongest_tone(departure), strict=True)),
        **dict(zip(("long_tone", "long_cycles"), _strongest_tone(whole), strict=True)),
        held=_mean(repeats[first:]),
        longest_hold=holds[longest],
        held_at_first=_mean(repeats[: first // 3]),
        **_of_the_others(residuals, rest, tag, first),
        others_moved=moved.max(),
    )
    return Examination(
        symptoms,
        _profile(whole, changes, first),
        departure,
        held_row=longest - first,
        held_reading=float(readings[longest]),
        expected=expected[first:],
        lead_departure=lead,
        changes=_changes(residuals, rest, event.relations.correlation, tag, first),
    )


def _mean(series: np.ndarray) -> float:
    return float(np.add.reduce(series, dtype=float)) / max(len(series), 1)


def _spread(series: Array) -> float:
    centred = series - _mean(series)
    return (float(centred.dot(centred)) / max(len(series), 1)) ** 0.5


def line(x: Array, y: Array) -> tuple[float, float]:
    """The slope of y on x, and their correlation."""
    x, y = x - _mean(x), y - _mean(y)
    xx, xy, yy = float(x.dot(x)) + TINY, float(x.dot(y)), float(y.dot(y)) + TINY
    return xy / xx, xy / (xx * yy) ** 0.5


def _strongest_tone(series: Array) -> tuple[float, float]:
    """Its share of the variance, about 1 for a pure sine, and its number of cycles."""
    centred = series - _mean(series)
    sizes = np.abs(np.fft.rfft(centred, SPECTRUM_ROWS))
    peak = int(sizes.argmax())
    share = 2 * sizes[peak] ** 2 / (len(series) * centred.dot(centred) + TINY)
    return float(share), peak * len(series) / SPECTRUM_ROWS


def _once_free(residuals: Array, correlation: Array, tag: int) -> Array:
    """The other tags' departures, if this one is not relied on."""
    left = np.sqrt(np.maximum(1 - correlation**2, TINY))
    left[tag] = np.inf
    return (residuals - residuals[:, tag, None] * correlation) / left


def _changes(residuals: Array, rest: Array, correlations: Array, tag: int, first: int) -> Changes:
    early = first // 2

    def sizes(departures: Array) -> Array:
        levels = departures[:early].sum(axis=0) / max(early, 1)
        return np.sqrt(np.square(departures[first:] - levels).mean(axis=0))

    of_tags = sizes(residuals)
    own, of_tags[tag] = of_tags[tag], 0
    rival = int(of_tags.argmax())
    return Changes(
        level_before=_mean(residuals[:early, tag]),
        own=own,
        rival=of_tags[rival],
        rest=sizes(rest).max(),
        rest_of_rival=sizes(_once_free(residuals, correlations[rival], rival)).max(),
    )


def _of_the_others(residuals: Array, rest: Array, tag: int, first: int) -> dict[str, float]:
    during, before = rest[first:], rest[: first // 2]
    rows, lead_rows = len(during), max(len(before), 1)
    rivals = np.square(residuals[first:]).sum(axis=0) / rows
    rivals[tag] = 0
    means = during.sum(axis=0) / rows
    return {
        "rival": rivals.max() ** 0.5,
        "rest": (np.square(during).sum(axis=0).max() / rows) ** 0.5,
        "rest_mean": np.abs(means).max(),
        "rest_shift": np.abs(means - before.sum(axis=0) / lead_rows).max(),
        "lead_rest": (np.square(before).sum(axis=0).max() / lead_rows) ** 0.5,
    }


def _profile(departure: Array, changes: Array, first: int) -> Array:
    """A part without rows has zeros."""
    rows = len(departure) - first
    of_lead = [first * part // PARTS for part in range(PARTS)]
    edges = np.array(of_lead + [first + rows * part // PARTS for part in range(PARTS + 1)])
    sums = np.zeros((3, len(departure) + 1))
    np.cumsum([departure, departure**2, changes**2], axis=1, out=sums[:, 1:])
    counts = np.maximum(edges[1:] - edges[:-1], 1)
    profile = (sums[:, edges[1:]] - sums[:, edges[:-1]]) / counts
    profile[1] -= profile[0] ** 2
    profile[1:] = np.sqrt(np.maximum(profile[1:], 0))
    return profile
