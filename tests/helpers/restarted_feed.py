"""A feed that is stopped, saved and started again."""

import itertools

from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.stream.state import Progress


def events_through_restarts(monitor, frame, cuts):
    stream, log, events = monitor.stream(), EventLog(monitor), []
    for first, end in itertools.pairwise(sorted({0, *cuts, len(frame)})):
        table = stream.read(frame[first:end])
        log.add(table, stream.score_table(table))
        events += log.closed
        stream.save("state", Progress(log.memory, [], "", 0, "", None))
        stream = monitor.stream("state")
        log = EventLog(monitor, stream.progress.events)
    return events + log.events
