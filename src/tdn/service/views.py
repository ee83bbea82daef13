"""What the service knows, as plain lists and dictionaries that are valid JSON. For any thread."""

import contextlib
import math
from collections import Counter
from typing import Any

import numpy as np

from tdn.errors import TdnError
from tdn.monitoring.explain.expected.expecter import Expecter
from tdn.monitoring.messages.events import TIMES
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import ALARM, HEAD, STATES
from tdn.service.asset import Asset
from tdn.service.engine import Engine, Unavailable
from tdn.service.problems import Problems
from tdn.service.store import events, rows, versions
from tdn.service.store.database import Connection
from tdn.service.store.rows import EARLIEST, LATEST, StoredRow
from tdn.tables.table import SECOND, time_text, time_texts

USUAL_LIMIT = 1_000
LEAD_ROWS = 300  # Before a chart's first row, from which its expected values start.
REFRESHING = 0.25  # Seconds that a request may spend on bringing open events up to date.

Json = dict[str, Any]


class NotFound(TdnError):
    """There is no asset, event or version of that name."""


class Views:
    """Periods run from `start` up to, but without, `end`, in nanoseconds."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._store = engine, engine.store

    def find(self, name: str) -> Asset:
        if name not in self._engine.assets:
            raise NotFound(f"There is no asset {name[:200]!r}. /api/assets lists them.")
        return self._engine.assets[name]

    def assets(self) -> list[Json]:
        """In the order of plant.yaml."""
        with self._store.reading() as db:
            open_events = {event.asset: _event(db, event) for event in events.all_open(db)}
        return [_summary(x, open_events.get(name)) for name, x in self._engine.assets.items()]

    def asset(self, name: str) -> Json:
        """Its line of `assets`, with its tags, the span of its rows and its monitor's versions."""
        asset = self.find(name)
        monitor = asset.monitor
        with self._store.reading() as db:
            found = events.find(db, asset.id, EARLIEST, LATEST, only_open=True, limit=1)
            summary = _summary(asset, _event(db, found[0]) if found else None)
            span, history = rows.span(db, asset.id), versions.of_asset(db, asset.id)
        types = monitor.types
        return summary | {
            "period": asset.settings.period,
            "first_time": span and time_text(span[0]),
            "tags": [_tag(monitor, *pair) for pair in zip(monitor.tags, types, strict=True)],
            "taught": sorted({example.name for example in monitor.taught or ()}),
            "versions": [_version(version) for version in history],
            "can_undo": asset.version.undo_to is not None,
        }

    def sources(self) -> list[Json]:
        counts = Counter(asset.source.name for asset in self._engine.assets.values())
        return [
            {
                "name": source.name,
                "address": source.address,
                "clock": source.clock,
                "connected": source.connected,
                "assets": counts[source.name],
                "problems": problem_list(source.problems),
            }
            for source in self._engine.sources
        ]

    def scores(
        self,
        name: str,
        start: int = EARLIEST,
        end: int = LATEST,
        limit: int = USUAL_LIMIT,
        first: bool = False,
    ) -> list[Json]:
        """With the columns of `tdn score`: the last `limit` rows of the period, or the `first`."""
        asset = self.find(name)
        with self._store.reading() as db:
            found = rows.between(db, asset.id, start, end, limit, first)
            monitors = asset.monitors_of(db, found)
        times = time_texts(np.array([row.time for row in found], np.int64), "utc")
        return [
            _score(row, time, monitors[row.version]) for row, time in zip(found, times, strict=True)
        ]

    def readings(
        self, name: str, start: int = EARLIEST, end: int = LATEST, limit: int = USUAL_LIMIT
    ) -> Json:
        """By column, for charts: the last `limit` rows, with what each tag should have read."""
        asset = self.find(name)
        tags = asset.monitor.tags
        with self._store.reading() as db:
            shown = rows.between(db, asset.id, start, end, limit)
            lead = rows.between(db, asset.id, end=shown[0].time, limit=LEAD_ROWS) if shown else []
            monitors = asset.monitors_of(db, lead + shown)
        found = [row for row in lead + shown if monitors[row.version].tags == tags]
        table, scores = rows.decoded(found, tags)
        numbers = np.array([row.version for row in found], np.int64)
        expected, thresholds = np.empty(table.values.shape), np.empty(len(found))
        for number in set(numbers.tolist()):
            own = np.flatnonzero(numbers == number)
            span = slice(max(own[0] - LEAD_ROWS, 0), own[-1] + 1)
            expecter = Expecter(monitors[number])
            values = expecter(table.values[span], scores.take(span), expecter.start())
            expected[own], thresholds[own] = values[own - span.start], monitors[number].threshold
        kept = table.times >= (shown[0].time if shown else LATEST)
        return {
            "time": time_texts(table.times[kept], "utc"),
            "score": numbers_or_nulls(scores.score[kept]),
            "threshold": numbers_or_nulls(thresholds[kept]),
            "state": [STATES[state] for state in scores.state[kept].tolist()],
            "tags": [
                {
                    "name": tag,
                    "reading": numbers_or_nulls(table.values[kept, j]),
                    "expected": numbers_or_nulls(expected[kept, j]),
                }
                for j, tag in enumerate(tags)
            ],
        }

    def events(
        self,
        name: str | None = None,
        start: int = EARLIEST,
        end: int = LATEST,
        limit: int = USUAL_LIMIT,
        only_open: bool = False,
    ) -> list[Json]:
        """With the columns of `tdn score --events`: the last `limit` that began in the period."""
        number = None if name is None else self.find(name).id
        if self._engine.has_stale_events:
            with contextlib.suppress(Unavailable):  # They are then a moment old.
                self._engine.call(lambda db: self._engine.refresh_events(db, REFRESHING))
        with self._store.reading() as db:
            return [_event(db, x) for x in events.find(db, number, start, end, only_open, limit)]

    def event(self, number: int) -> Json:
        with self._store.reading() as db:
            found = events.get(db, number) if 0 < number <= LATEST else None
            if found is None:
                raise NotFound("There is no such event. /api/events lists them.")
            return _event(db, found)

    def monitor_file(self, name: str, version: int | None = None) -> bytes:
        """As a .tdn file. By default, the version in charge."""
        asset = self.find(name)
        with self._store.reading() as db:
            for found in reversed(versions.of_asset(db, asset.id)):
                if version in (None, found.id):
                    return versions.monitor_bytes(db, found)
        raise NotFound(f"{name} has no such version.")


def problem_list(problems: Problems) -> list[Json]:
    return [
        {"kind": kind, "count": total, "latest": text, "time": _moment(round(when) * SECOND)}
        for kind, total, text, when in problems.all()
    ]


def numbers_or_nulls(numbers: np.ndarray) -> list[float | None]:
    return [x if math.isfinite(x) else None for x in numbers.tolist()]


def _plain(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _moment(time: int) -> str:
    return time_text(time - time % SECOND)


def _head(row: StoredRow, time: str, monitor: Monitor) -> Json:
    top = monitor.tags[row.top] if row.top >= 0 else ""
    cells = time, _plain(row.score), monitor.threshold, int(row.state == ALARM), row.missing, top
    return dict(zip(HEAD, cells, strict=True))


def _score(row: StoredRow, time: str, monitor: Monitor) -> Json:
    faults = numbers_or_nulls(np.frombuffer(row.numbers, rows.DOUBLE)[len(monitor.tags) :])
    named = {f"fault:{tag}": fault for tag, fault in zip(monitor.tags, faults, strict=True)}
    return _head(row, time, monitor) | named | {"state": STATES[row.state]}


def _summary(asset: Asset, event: Json | None) -> Json:
    latest = asset.latest
    head = dict.fromkeys(HEAD)
    if latest is not None:
        head = _head(latest, time_text(latest.time), asset.monitor)
    return {
        "name": asset.name,
        **head,
        "state": asset.state,
        "asset": asset.name,
        "source": asset.source.name,
        "version": asset.version.id,
        "event": event,
        "problems": problem_list(asset.problems),
    }


def _tag(monitor: Monitor, tag: str, kind: str) -> Json:
    unit, description = monitor.units.get(tag, ""), monitor.descriptions.get(tag, "")
    return {"name": tag, "type": kind, "unit": unit, "description": description}


def _version(version: versions.Version) -> Json:
    created = _moment(version.created)
    return {"id": version.id, "time": created, "author": version.author, "reason": version.reason}


def _event(db: Connection, event: events.StoredEvent) -> Json:
    record = {column: _plain(cell) for column, cell in event.record.items()}
    said = [
        {"time": _moment(created), "author": author, "comment": comment}
        for created, author, comment in events.acknowledgements(db, event.id)
    ]
    return record | {
        **{column: time_text(record[column]) for column in TIMES},
        "asset": event.asset,
        "id": event.id,
        "open": event.open,
        "sentence": event.sentence,
        "acknowledgements": said,
    }
