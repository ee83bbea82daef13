"""The kind of an event, and the figures that describe it. See docs/diagnosis.md."""

from collections.abc import Callable, Iterator

import numpy as np

from tdn.monitoring.explain.centring import gain_in_event
from tdn.monitoring.explain.kinds.confirmation import confirmed
from tdn.monitoring.explain.kinds.departures import Relations
from tdn.monitoring.explain.kinds.network import shipped_network
from tdn.monitoring.explain.kinds.sizes import Size, sensor_figures, usual_departure
from tdn.monitoring.explain.kinds.symptoms import Examination, examine
from tdn.monitoring.explain.kinds.verdicts import ELSEWHERE, Diagnosis, Opinion
from tdn.monitoring.messages.open_event import OpenEvent
from tdn.monitoring.operation.tag_types import COUNTER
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
                return Diagnosis(kind, tag, sensor_figures(kind, found, self._spread(event, tag)))
        return Diagnosis("unclear", voted, {})

    def sizes(self, event: OpenEvent, tags: list[int]) -> dict[int, Size]:
        """In their own units, for those of the tags that the event's rows can measure."""
        pipeline, scaling = self._pipeline, self._pipeline.scaling
        tags = [tag for tag in tags if scaling.spread[tag] and pipeline.types[tag] != COUNTER]
        if event.rows is None or not tags:
            return {}
        departures = self._relations.departures(event.lead, event.rows)
        if departures is None:
            return {}
        sizes = {}
        for tag in tags:
            if size := usual_departure(departures, int(scaling.varying.searchsorted(tag))):
                sizes[tag] = size._replace(amount=size.amount * self._spread(event, tag))
        return sizes

    def _spread(self, event: OpenEvent, tag: int) -> float:
        gain = gain_in_event(self._pipeline, event.lead, event.rows, tag)
        return gain * float(self._pipeline.scaling.spread[tag])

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
