"""What can be said of an event."""

from typing import NamedTuple

SENSOR_KINDS = ("bias", "drift", "gain", "stuck", "noise", "oscillation", "spike")
KINDS = (*SENSOR_KINDS, "process", "unclear")
ELSEWHERE = "elsewhere"  # One sensor is at fault, but not the one that was examined.
ANSWERS = (*KINDS, ELSEWHERE)


class Opinion(NamedTuple):
    """On one tag."""

    answer: str
    chance: float


class Diagnosis(NamedTuple):
    kind: str
    tag: int  # Its position among the monitor's tags.
    detail: dict[str, float]  # In that tag's units. See docs/diagnosis.md.
