"""The metrics for Prometheus. They are gathered when asked for, and cost the scoring nothing."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector
from starlette.responses import Response

from tdn.monitoring.scores import NO_DATA, STATES
from tdn.service.engine import Engine
from tdn.service.store import trends
from tdn.service.views import Json
from tdn.tables.table import SECOND

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"  # What every Prometheus reads.


def metrics_answer(engine: Engine, targets: list[Json]) -> Response:
    registry = CollectorRegistry()
    registry.register(_Service(engine, targets))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=MEDIA_TYPE)


class _Service(Collector):
    def __init__(self, engine: Engine, targets: list[Json]) -> None:
        self._engine, self._targets = engine, targets

    def collect(self) -> Iterator[Metric]:
        yield from _of_assets(self._engine)
        yield from _of_messages(self._engine)
        yield from _of_trends(self._engine)
        yield from _of_sources(self._engine)
        yield from _of_settings(self._engine)
        yield from _of_targets(self._targets)
        waiting, size = len(self._engine.inbox), _store_size(self._engine.store.path)
        yield Gauge("tdn_inbox_messages", "Messages that wait to be scored.", waiting)
        yield Gauge("tdn_store_size_bytes", "Size of the store with its log.", size)


def _of_assets(engine: Engine) -> list[Metric]:
    one = ["asset"]
    states = Gauge("tdn_asset_state", "1 for the asset's present state.", labels=[*one, "state"])
    ratios = Gauge("tdn_asset_score_ratio", "Present score over the threshold.", labels=one)
    events = Gauge("tdn_asset_event_open", "1 while an event is open.", labels=one)
    rows = Counter("tdn_asset_rows", "Rows stored since the service started.", labels=one)
    times = Gauge("tdn_asset_last_row_timestamp_seconds", "Time of the latest row.", labels=one)
    problems = Counter("tdn_asset_problems", "Problems of an asset.", labels=[*one, "kind"])
    with engine.store.reading() as db:
        with_event = {number for (number,) in db.execute("SELECT asset FROM events WHERE open")}
    for name, asset in engine.assets.items():
        state, latest = asset.state, asset.latest
        states.add_metric([name, state], 1)
        events.add_metric([name], asset.id in with_event)
        rows.add_metric([name], asset.rows_scored)
        if latest is not None:
            times.add_metric([name], latest.time / SECOND)
        # A silent asset has no score. Its last one would pass for the present.
        if latest is not None and latest.score is not None and state != STATES[NO_DATA]:
            ratios.add_metric([name], latest.score / asset.monitor.threshold)
        for problem in asset.problems.all():
            problems.add_metric([name, problem.kind], problem.total)
    return [states, ratios, events, rows, times, problems]


def _of_messages(engine: Engine) -> list[Metric]:
    """An asset has a series only while it has something to show, which keeps a fleet's few."""
    labels = ["asset", "reason", "severity"]
    counts = Counter("tdn_asset_messages", "Messages, sent or held back.", labels=labels)
    lost = Gauge("tdn_asset_lost", "1 while a tag or the feed is lost.", labels=["asset", "tag"])
    for name, asset in engine.assets.items():
        for (reason, severity), count in asset.messages.counts.items():
            counts.add_metric([name, reason, severity], count)
        for tag, _ in asset.messages.lost:
            lost.add_metric([name, tag], 1)
    return [counts, lost]


def _of_trends(engine: Engine) -> list[Metric]:
    labels = ["asset", "tag"]
    sizes = Gauge("tdn_asset_trend_size", "An open trend's size in its tag's units.", labels=labels)
    name = "tdn_asset_trend_limit_timestamp_seconds"
    dates = Gauge(name, "When an open trend is to reach its limit.", labels=labels)
    with engine.store.reading() as db:
        found = {(x.asset, x.record["tag"]): x.record for x in trends.find(db, is_open=True)}
    for (asset, tag), record in found.items():
        if asset in engine.assets:
            sizes.add_metric([asset, tag], record["size"])
            if record["reaches"] is not None:
                dates.add_metric([asset, tag], record["reaches"] / SECOND)
    return [sizes, dates]


def _of_sources(engine: Engine) -> list[Metric]:
    connected = Gauge("tdn_source_connected", "1 while readings can arrive.", labels=["source"])
    problems = Counter("tdn_source_problems", "Problems of a source.", labels=["source", "kind"])
    for source in engine.sources:
        connected.add_metric([source.name], source.connected)
        for problem in source.problems.all():
            problems.add_metric([source.name, problem.kind], problem.total)
    return [connected, problems]


def _of_settings(engine: Engine) -> list[Metric]:
    reloads, refusal, keys = engine.file_status
    name = "tdn_settings_need_restart"
    waiting = Gauge(name, "1 for a changed key that needs a restart.", labels=["key"])
    for key in keys:
        waiting.add_metric([key], 1)
    return [
        Counter("tdn_settings_reloads", "Times that plant.yaml was applied again.", reloads),
        Gauge("tdn_settings_refused", "1 while plant.yaml is refused.", refusal is not None),
        waiting,
    ]


def _of_targets(targets: list[Json]) -> list[Metric]:
    one = ["target"]
    waiting = Gauge("tdn_notifications_waiting", "Messages that are yet to be told.", labels=one)
    sent = Counter("tdn_notifications_sent", "Messages that were delivered.", labels=one)
    problems = Counter("tdn_notification_problems", "Problems of a target.", labels=[*one, "kind"])
    for target in targets:
        waiting.add_metric([target["name"]], target["waiting"])
        sent.add_metric([target["name"]], target["sent"])
        for problem in target["problems"]:
            problems.add_metric([target["name"], problem["kind"]], problem["count"])
    return [waiting, sent, problems]


def _store_size(path: Path) -> int:
    size = 0
    for file in (path, Path(f"{path.resolve()}-wal")):
        with contextlib.suppress(OSError):
            size += file.stat().st_size
    return size
