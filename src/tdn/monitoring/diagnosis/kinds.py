"""The kind of an event, and the figures that describe it. See docs/diagnosis.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdn.monitoring.diagnosis.departures import Relations
from tdn.monitoring.diagnosis.rules import kind_by_rules
from tdn.monitoring.diagnosis.symptoms import Examination, examine
from tdn.monitoring.open_event import OpenEvent
from tdn.monitoring.pipeline import Pipeline

SENSOR_KINDS = ("bias", "drift", "gain", "stuck", "noise", "oscillation", "spike")
KINDS = (*SENSOR_KINDS, "process", "unclear")
# An event with fewer alarms and a lower peak, in thresholds, is what false alarms look like.
BRIEF_ALARMS, MARGINAL_PEAK = 8, 1.5


class Diagnosis(NamedTuple):
    kind: str
    tag: int  # The position of the tag that was examined.
    detail: dict[str, float]  # In that tag's units. See `_detail`.


class Diagnoser:
    def __init__(
        self, pipeline: Pipeline, classify: Callable[[Examination], str] = kind_by_rules
    ) -> None:
        self._pipeline, self._classify = pipeline, classify
        self._relations = Relations(pipeline)

    def diagnose(self, event: OpenEvent, voted: int) -> Diagnosis:
        """`voted` is the position of the tag that the alarms blame."""
        scaling = self._pipeline.scaling
        unclear = Diagnosis("unclear", voted, {})
        if event.rows is None or is_marginal(event, self._pipeline) or not scaling.spread[voted]:
            return unclear
        departures = self._relations.departures(event.lead, event.rows)
        if departures is None:
            return unclear
        found = examine(departures, int(np.searchsorted(scaling.varying, voted)))
        if found is None:
            return unclear
        kind = self._classify(found)
        return Diagnosis(kind, voted, _detail(kind, found, float(scaling.spread[voted])))


def is_marginal(event: OpenEvent, pipeline: Pipeline) -> bool:
    return event.alarms < BRIEF_ALARMS and event.peak_score < MARGINAL_PEAK * pipeline.threshold


def _detail(kind: str, found: Examination, spread: float) -> dict[str, float]:
    """Every sensor kind has a `size`, in the tag's units."""
    symptoms, departure = found.symptoms, found.departure
    unit = spread / symptoms.precision
    at_end = unit * float(departure[-max(len(departure) // 8, 1) :].mean())
    match kind:
        case "bias":
            return {"size": unit * symptoms.mean}
        case "drift":
            return {"size": at_end}
        case "gain":
            return {"size": at_end, "gain": 1 + symptoms.slope}
        case "stuck":
            return {"size": unit * float(departure[-1]), "level": found.reading}
        case "noise":
            return {"size": unit * symptoms.spread, "noise": symptoms.spread}
        case "oscillation":
            period = symptoms.rows / max(symptoms.cycles, 0.5)
            return {"size": unit * symptoms.spread * (2 * symptoms.tone) ** 0.5, "period": period}
        case "spike":
            return {"size": unit * float(departure[np.abs(departure).argmax()])}
    return {}
