"""The questions that can be asked of the service."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from tdn.errors import TdnError
from tdn.monitoring.messages.message import SEVERITIES
from tdn.service.assets.asset import Asset
from tdn.service.engine import Engine, Unavailable
from tdn.service.learning.blank import BLANK_DIGEST
from tdn.service.store import events, messages, rows, trends, versions
from tdn.service.store.rows import EARLIEST, LATEST
from tdn.service.views.concerns import concerns_of
from tdn.service.views.forms import (
    Json,
    event_form,
    message_form,
    problem_list,
    score_form,
    summary_form,
    tag_form,
    trend_form,
    version_forms,
)
from tdn.service.views.log import log_form
from tdn.service.views.readings import readings_form
from tdn.service.views.summaries import summaries_form
from tdn.tables.table import time_text, time_texts

USUAL_LIMIT = 1_000
REFRESHING = 0.25  # Seconds that a request may spend on bringing open events up to date.


class NotFound(TdnError):
    """There is no asset, event or version of that name."""


class Views:
    """Periods run from `start` up to, but without, `end`, in nanoseconds."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._store = engine, engine.store

    def find(self, name: str) -> Asset:
        asset = self._engine.assets.get(name)
        if asset is None:
            raise NotFound(f"There is no asset {name[:200]!r}. /api/assets lists them.")
        return asset

    def assets(self) -> list[Json]:
        """In the order of plant.yaml."""
        assets = self._engine.assets
        with self._store.reading() as db:
            open_events = {event.asset: event_form(db, event) for event in events.all_open(db)}
            concerns = concerns_of(db, list(assets.values()))
        return [
            summary_form(x, open_events.get(name), concerns[x.id]) for name, x in assets.items()
        ]

    def asset(self, name: str) -> Json:
        """Its line of `assets`, with its tags, the span of its rows and its monitor's versions."""
        asset = self.find(name)
        monitor = asset.monitor
        with self._store.reading() as db:
            found = events.find(db, asset.id, EARLIEST, LATEST, only_open=True, limit=1)
            event = event_form(db, found[0]) if found else None
            summary = summary_form(asset, event, concerns_of(db, [asset])[asset.id])
            span, history = rows.span(db, asset.id), versions.of_asset(db, asset.id)
        types = monitor.types
        return summary | {
            "period": asset.settings.period,
            "first_time": span and time_text(span[0]),
            "tags": [tag_form(monitor, *pair) for pair in zip(monitor.tags, types, strict=True)],
            "taught": sorted({example.name for example in monitor.taught or ()}),
            "versions": version_forms(history),
            "can_undo": asset.version.undo_to is not None,
            "tuning": {tag: asdict(x) for tag, x in (monitor.tuning or {}).items()},
        }

    def plant_file(self) -> Json:
        status = self._engine.file_status
        return status._asdict() | {"needs_restart": list(status.needs_restart)}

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
            monitors = asset.history.monitors_of(db, found)
        times = time_texts(np.array([row.time for row in found], np.int64), "utc")
        return [
            score_form(row, time, monitors[row.version])
            for row, time in zip(found, times, strict=True)
        ]

    def readings(
        self, name: str, start: int = EARLIEST, end: int = LATEST, limit: int = USUAL_LIMIT
    ) -> Json:
        """By column, for charts: the last `limit` rows, with what each tag should have read."""
        asset = self.find(name)
        with self._store.reading() as db:
            return readings_form(db, asset, start, end, limit)

    def summaries(
        self, name: str, start: int = EARLIEST, end: int = LATEST, limit: int = USUAL_LIMIT
    ) -> Json:
        """By column, for charts: all hours of the period, merged into `limit` points at most."""
        asset = self.find(name)
        with self._store.reading() as db:
            return summaries_form(db, asset, start, end, limit)

    def trends(
        self,
        name: str | None = None,
        start: int = EARLIEST,
        end: int = LATEST,
        limit: int = USUAL_LIMIT,
        is_open: bool | None = None,
        tag: str | None = None,
    ) -> list[Json]:
        """With the columns of `tdn score --trends`: the last `limit` that overlap the period."""
        number = None if name is None else self.find(name).id
        with self._store.reading() as db:
            return [trend_form(x) for x in trends.find(db, number, start, end, limit, is_open, tag)]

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
        self._refresh_events()
        with self._store.reading() as db:
            return [
                event_form(db, x) for x in events.find(db, number, start, end, only_open, limit)
            ]

    def _refresh_events(self) -> None:
        if self._engine.has_stale_events:
            with contextlib.suppress(Unavailable):  # They are then a moment old.
                self._engine.call(lambda db: self._engine.refresh_events(db, REFRESHING))

    def event(self, number: int) -> Json:
        with self._store.reading() as db:
            found = events.get(db, number) if 0 < number <= LATEST else None
            if found is None:
                raise NotFound("There is no such event. /api/events lists them.")
            return event_form(db, found)

    def messages(
        self,
        name: str | None = None,
        start: int = EARLIEST,
        end: int = LATEST,
        limit: int = USUAL_LIMIT,
        severities: Sequence[str] = SEVERITIES,
    ) -> list[Json]:
        """With the columns of `tdn score --messages`: the last `limit` of the period."""
        number = None if name is None else self.find(name).id
        with self._store.reading() as db:
            found = messages.find(db, number, start, end, severities, limit)
            return [message_form(db, message) for message in found]

    def log(
        self,
        name: str | None = None,
        start: int = EARLIEST,
        end: int = LATEST,
        limit: int = USUAL_LIMIT,
        severities: Sequence[str] = SEVERITIES,
    ) -> list[Json]:
        """Messages, and events that are not brief: the last `limit` of the period."""
        number = None if name is None else self.find(name).id
        self._refresh_events()
        with self._store.reading() as db:
            return log_form(db, number, start, end, severities, limit)

    def monitor_file(self, name: str, version: int | None = None) -> bytes:
        """As a .tdn file. By default, the version in charge."""
        asset = self.find(name)
        with self._store.reading() as db:
            for found in reversed(versions.of_asset(db, asset.id)):
                if version in (None, found.id) and not found.digest.startswith(BLANK_DIGEST):
                    return versions.monitor_bytes(db, found)
        raise NotFound(f"{name} has no such version.")
