"""An event's size: how far a tag reads from what the healthy tags imply. See docs/diagnosis.md."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.kinds.confirmation import LEAST_ROWS, STANDARD_ERRORS
from tdn.monitoring.explain.kinds.departures import Departures
from tdn.monitoring.explain.kinds.symptoms import TINY, Examination
from tdn.monitoring.normal.holes import fill, has_holes

MOST_FREED = 8  # No more tags than this are taken to be at fault together.
CRESTS = 90  # This percentile of the distance from zero is the amplitude of an irregular swing.
OFF = 1 / 3  # A tag is off in the rows that reach this share of that distance.


class Size(NamedTuple):
    amount: float
    swings: bool = False  # The tag departs to both sides, and the amount is an amplitude.


def sensor_figures(kind: str, found: Examination, spread: float) -> dict[str, float]:
    """Every sensor kind has a `size`, in the units of the tag's `spread`."""
    symptoms = found.symptoms
    departure = found.departure - _wander(found.lead_departure)
    unit = spread / symptoms.precision
    match kind:
        case "bias":
            return {"size": unit * float(np.median(departure))}
        case "drift":
            return {"size": unit * _furthest_average(departure)}
        case "gain":
            return {"size": unit * _furthest_average(departure), "gain": 1 + symptoms.slope}
        case "stuck":
            return {"size": unit * float(departure[found.held_row]), "level": found.held_reading}
        case "noise":
            return {"size": unit * symptoms.spread, "noise": symptoms.spread}
        case "oscillation":
            period = symptoms.rows / max(symptoms.cycles, 0.5)
            return {"size": unit * _amplitude(departure, period), "period": period}
        case "spike":
            return {"size": unit * _largest(departure)}
    return {}


def usual_departure(event: Departures, tag: int) -> Size | None:
    """In the tag's standard deviations, where other tags may be at fault as well.

    It is the median of the rows in which the tag is off, so neither an alarm that is clearing nor
    a late start dilutes it. None if the tag has no reading in the event.
    """
    present = ~np.isnan(event.centred[:, tag])
    if not present[event.first :].any():
        return None
    precision, centred = event.relations.precision, event.centred
    centred = fill(centred, precision) if has_holes(centred) else centred
    is_lead = np.arange(len(centred)) < event.first
    lead, during = centred[present & is_lead & ~event.alarm], centred[present & ~is_lead]
    weights = _given_the_healthy(precision, lead, during, tag)
    gain = weights[tag] ** 0.5
    departure = (during @ weights / gain - _wander(lead @ weights / gain)) / gain
    crest = float(np.percentile(np.abs(departure), CRESTS))
    sides = departure[departure >= crest * OFF], departure[departure <= -crest * OFF]
    lesser, greater = sorted(sides, key=lambda side: (abs(side.sum()), len(side)))
    if len(departure) >= LEAST_ROWS and len(lesser) > len(greater) / 2:
        return Size(crest, swings=True)
    return Size(float(np.median(greater))) if len(greater) else None


def _given_the_healthy(precision: Array, lead: Array, during: Array, tag: int) -> Array:
    """The tag's row of the precision, once the other tags that have departed are left out."""
    level = lead.mean(axis=0) if len(lead) else 0
    change = during - level
    without = _left_out(precision, tag)
    for _ in range(min(MOST_FREED, len(precision) - 1)):
        gains = np.sqrt(np.maximum(np.diag(without), TINY))
        shifts = np.percentile(np.abs(change @ without), CRESTS, axis=0) / gains
        scatter = (lead @ without).std(axis=0) / gains if len(lead) >= LEAST_ROWS else 1
        shifts[shifts < np.maximum(STANDARD_ERRORS * scatter, 1)] = 0
        if not shifts.any():
            break
        worst = int(shifts.argmax())
        precision, without = _left_out(precision, worst), _left_out(without, worst)
    return np.asarray(precision[tag])


def _left_out(precision: Array, tag: int) -> Array:
    """The precision of the other tags, with zeros in this one's place."""
    rest = precision - np.outer(precision[tag], precision[tag]) / precision[tag, tag]
    rest[tag] = rest[:, tag] = 0
    return rest


def _wander(lead: Array) -> float:
    """The part of a departure that was there before the event, and is the plant's own wandering.

    Departures normally have a variance of 1. The share that does not show within the lead is slow,
    and so that share of the lead's level goes on into the event. A fault may fill its later half.
    """
    early = lead[: max(len(lead) // 2, LEAST_ROWS)]
    if len(early) < LEAST_ROWS:
        return 0.0
    return float(np.median(early)) * max(1 - float(early.var()), 0)


def _largest(departure: Array) -> float:
    return float(departure[np.abs(departure).argmax()])


def _furthest_average(departure: Array) -> float:
    """Of a tenth of the rows, in the later half. The last rows may be of an alarm clearing."""
    span = max(len(departure) // 10, 1)
    return _largest(np.convolve(departure[len(departure) // 2 :], np.full(span, 1 / span), "valid"))


def _amplitude(departure: Array, period: float) -> float:
    """The median over windows of whole cycles, so that quiet rows at either end do not count."""
    span = min(round(period * np.ceil(LEAST_ROWS / period)), len(departure))
    turned = (departure - departure.mean()) * np.exp(
        2j * np.pi * np.arange(len(departure)) / period
    )
    # A tone shows at its frequency and at the mirrored one. For a cycle of two rows those are one.
    images = 1 if 1 - 2 / period < 0.5 / span else 2
    return images * float(np.median(np.abs(np.convolve(turned, np.full(span, 1 / span), "valid"))))
