"""What a person is told."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tdn.monitoring.scores import time_column
from tdn.tables.table import SECOND

if TYPE_CHECKING:
    import pandas as pd

REASONS = ("opened", "worse", "spread", "trend", "limit", "lost", "ended")
SEVERITIES = ("advisory", "warning", "critical")
ADVISORY, WARNING, CRITICAL = range(len(SEVERITIES))


class Message(NamedTuple):
    time: int  # This is the time of the row that causes it.
    reason: str
    severity: str  # An ending has the highest severity that was told of what ends.
    tag: str  # This is empty for a message about the whole feed.
    text: str
    topic: str = "event"  # It is about an "event", a "trend" or something "lost". It is no column.
    tags: tuple[str, ...] = ()  # One about several lost tags has them all here. It is no column.


COLUMNS = Message._fields[:5]


def whole_seconds(time: int, clock: str) -> int:
    """A time as a text gives it."""
    return time if clock in ("row", "number") else time - time % SECOND


def message_frame(messages: Sequence[Message], clock: str) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame([message[: len(COLUMNS)] for message in messages], columns=COLUMNS)
    return frame.assign(time=time_column(frame["time"].to_numpy(np.int64), clock))
