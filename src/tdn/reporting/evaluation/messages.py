"""The messages that people would have got over a history."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tdn.arrays import Mask
from tdn.monitoring.messages.message import SEVERITIES, Message
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.messages.strangers import replay
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.readers.fault_lists import KnownFault
from tdn.reporting.evaluation.alarms import fault_free, outcome
from tdn.tables.table import DAY, SECOND, Table
from tdn.tables.wording import aligned, counted, duration, moments, rounded

MOST_SHOWN = 5


def message_lines(
    monitor: Monitor, table: Table, scores: Scores, faults: Sequence[KnownFault]
) -> Iterator[str]:
    messages = replay(Messenger(monitor), table, scores)
    news = [each for each in messages if each.reason != "ended"]
    if not news:
        yield "None would have been sent."
    else:
        yield (
            f"{counted(len(news), 'message')} would have been sent, "
            f"and {len(messages) - len(news):,} more to say that something had ended."
        )
        yield from _rates(news, table)
        yield "The first:" if len(news) > MOST_SHOWN else "They are:"
        rows = [
            [*moments(table.clock, x.time), x.severity, x.reason, x.text] for x in news[:MOST_SHOWN]
        ]
        yield from (f"  {line}" for line in aligned(rows))
    if faults:
        yield from _of_faults([x for x in news if x.reason != "lost"], table, scores, faults)


def _rates(news: list[Message], table: Table) -> list[str]:
    """Gaps in the data do not count as time."""
    spans, name = len(table.times) / 1000, "in 1,000 rows"
    if table.clock in ("local", "utc") and (period := table.period):
        spans, name = len(table.times) * period * SECOND / (7 * DAY), "a week"
    counts = Counter(each.severity for each in news)
    return aligned(
        [[x, f"{counts[x]:,}", f"{rounded(counts[x] / spans)} {name}"] for x in SEVERITIES[::-1]]
    )


def _of_faults(
    news: list[Message], table: Table, scores: Scores, faults: Sequence[KnownFault]
) -> Iterator[str]:
    """A message is of a fault if it comes during it, or in the rows in which its alarm clears."""
    rows = np.searchsorted(table.times, np.array([each.time for each in news], np.int64))
    judged = [fault for fault in faults if outcome(fault, table, scores).watched]
    during: list[Mask] = [~fault_free([fault], table)[rows] for fault in judged]
    told = f"Told of {sum(x.any() for x in during):,} of {counted(len(judged), 'known fault')}."
    false = f"False messages, outside them: {fault_free(faults, table)[rows].sum():,}."
    yield f"{told} {false}" if judged else false
    results = []
    for fault, is_its in zip(judged, during, strict=True):
        result = "not told"
        if is_its.any():
            first = news[is_its.argmax()]
            delay = first.time - fault.first
            when = f"after {duration(delay, table.clock)}" if delay else "at once"
            result = f"told {when}, as {first.severity}; {counted(int(is_its.sum()), 'message')}"
        results.append([fault.name, result])
    yield from (f"  {line}" for line in aligned(results))
