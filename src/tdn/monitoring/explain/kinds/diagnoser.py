"""The kind of an event, and the figures that describe it. See docs/diagnosis.md."""

from collections.abc import Callable, Iterator

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.explain.centring import gain_in_event
from tdn.monitoring.explain.kinds.confirmation import confirmed
from tdn.monitoring.explain.kinds.departures import Relations
from tdn.monitoring.explain.kinds.network import shipped_network
from tdn.monitoring.explain.kinds.symptoms import Examination, examine
from tdn.monitoring.explain.kinds.verdicts import ELSEWHERE, Diagnosis, Opinion
from tdn.monitoring.messages.open_event import OpenEvent
from tdn.monitoring.pipeline import Pipeline

# An event with fewer alarms and a lower peak, in thresholds, is what false alarms look like.
BRIEF_ALARMS, MARGINAL_PEAK = 8, 1.5
LIKELY = 0.5  # A kind is named only if it is likelier than all other answers together.
RIVALS = 2  # The tags that explain the most, which are tried if the blamed one gives no kind.

Classifier = Callable[[Examination], Opinion]


class Diagnoser:
    def __init__(self, pipeline: Pipeline, classify: Classifier | None = None) -> None:
        self._pipeline, self._classify = pipeline, classify or shipped_network()
        self._relations = Relations(pipeline)

    def diagnose(self, event: OpenEvent, voted: int) -> Diagnosis:
        """`voted` is the position of the tag that the alarms blame."""
        for tag, found in self.suspects(event, voted):
            answer, chance = self._classify(found)
            if chance < LIKELY or answer == ELSEWHERE:
                continue
            if answer == "unclear":
                break
            kind = confirmed(answer, found)
            if kind == "process":
                return Diagnosis(kind, voted, {})
            if kind is not None:
                spread = float(self._pipeline.scaling.spread[tag])
                spread *= gain_in_event(self._pipeline, event.lead, event.rows, tag)
                return Diagnosis(kind, tag, _detail(kind, found, spread))
        return Diagnosis("unclear", voted, {})

    def suspects(self, event: OpenEvent, voted: int) -> Iterator[tuple[int, Examination]]:
        """The blamed tag, and then its rivals."""
        pipeline, scaling = self._pipeline, self._pipeline.scaling
        if event.rows is None or is_marginal(event, pipeline) or not scaling.spread[voted]:
            return
        departures = self._relations.departures(event.lead, event.rows)
        if departures is None:
            return
        columns = [int(np.searchsorted(scaling.varying, voted))]
        if pipeline.rules.tries_rival_tags:
            rivals = np.argsort(-departures.explained(), kind="stable")[:RIVALS].tolist()
            columns += [column for column in rivals if column != columns[0]]
        for column in columns:
            if found := examine(departures, column):
                yield int(scaling.varying[column]), found


def is_marginal(event: OpenEvent, pipeline: Pipeline) -> bool:
    return event.alarms < BRIEF_ALARMS and event.peak_score < MARGINAL_PEAK * pipeline.threshold


def _detail(kind: str, found: Examination, spread: float) -> dict[str, float]:
    """Every sensor kind has a `size`, in the tag's units."""
    symptoms, departure = found.symptoms, found.departure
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
            return {"size": unit * symptoms.spread * (2 * symptoms.tone) ** 0.5, "period": period}
        case "spike":
            return {"size": unit * float(departure[np.abs(departure).argmax()])}
    return {}


def _furthest_average(departure: Array) -> float:
    """Of a tenth of the rows, in the later half. The last rows may be of an alarm clearing."""
    span = max(len(departure) // 10, 1)
    averages = np.convolve(departure[len(departure) // 2 :], np.full(span, 1 / span), "valid")
    return float(averages[np.abs(averages).argmax()])
