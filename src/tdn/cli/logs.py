"""What `tdn score` writes beside the scores. Each kind is a class here, and an entry in `LOGS`."""

import argparse
import csv
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from tdn.cli.output import text_cell, text_output, time_of
from tdn.monitoring.messages import events, message
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.messages.strangers import Strangers
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.scores import Scores
from tdn.monitoring.stream.state import Progress
from tdn.monitoring.trends import log as trends
from tdn.monitoring.trends.trend import Trend
from tdn.tables.table import Table, time_texts


class Log(ABC):
    """Turns scores into lines of CSV. With a `progress`, it goes on where an earlier one was."""

    name: ClassVar[str]  # This is its flag, without the dashes.
    purpose: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    asset_at: ClassVar[int]  # A fleet's column of assets stands here, before any newer columns.
    only_grows: ClassVar[bool] = False  # Whether a line is final once it is written.
    spans_files: ClassVar[bool] = True  # With a state, it goes on from file to file as in a feed.

    @abstractmethod
    def __init__(self, monitor: Monitor, progress: Progress | None) -> None: ...

    @abstractmethod
    def add(self, table: Table, scores: Scores) -> None: ...

    @abstractmethod
    def take_rows(self) -> list[list[str]]:
        """The cells of each line that is new, or may have changed, since the last call."""

    @abstractmethod
    def remember(self, progress: Progress) -> None:
        """Put into `progress` what the next log needs to go on."""

    @staticmethod
    def key(line: str) -> str:
        """A line replaces an earlier one that has the same key."""
        return line

    def take_lines(self, asset: str | None = None) -> list[str]:
        return [self._line(cells, asset) for cells in self.take_rows()]

    @classmethod
    def header(cls, of_fleet: bool = False) -> str:
        return cls._line(list(cls.columns), "asset" if of_fleet else None)

    @classmethod
    def with_all_columns(cls, line: str) -> str:
        """A line that was written before the last columns existed gets empty cells for them."""
        cells = next(csv.reader([line.replace("\r", "")]))
        return line.removesuffix("\n") + "," * (len(cls.columns) - len(cells)) + "\n"

    @classmethod
    def write(cls, lines: list[str], path: str, of_fleet: bool = False) -> None:
        with text_output(path) as file:
            file.writelines([cls.header(of_fleet), *lines])

    @classmethod
    def _line(cls, cells: list[str], asset: str | None) -> str:
        if asset is not None:
            cells.insert(cls.asset_at, text_cell(asset))
        return ",".join(cells) + "\n"


class Events(Log):
    name, purpose = "events", "also write the alarms, grouped into events"
    columns, asset_at = events.COLUMNS, events.COLUMNS.index("severity")
    spans_files = False

    def __init__(self, monitor: Monitor, progress: Progress | None) -> None:
        self._log = events.EventLog(monitor, progress.events if progress else None)

    def add(self, table: Table, scores: Scores) -> None:
        self._log.add(table, scores)

    def take_rows(self) -> list[list[str]]:
        rows = []
        for record in self._log.records():
            times = np.array([record.pop(name) for name in events.TIMES])
            rows.append([*time_texts(times, self._log.clock), *map(_cell, record.values())])
        self._log.closed.clear()
        return rows

    def remember(self, progress: Progress) -> None:
        progress.events = self._log.memory

    @staticmethod
    def key(line: str) -> str:
        return time_of(line)


class Messages(Log):
    name, purpose = "messages", "also write the messages that people would be sent"
    columns, asset_at = message.COLUMNS, len(message.COLUMNS)
    only_grows = True

    def __init__(self, monitor: Monitor, progress: Progress | None) -> None:
        self._messenger = Messenger(monitor, progress.messages if progress else None)
        self._strangers = (progress and progress.strangers) or Strangers()
        self._rows: list[list[str]] = []

    def add(self, table: Table, scores: Scores) -> None:
        for each in self._strangers.pass_on(self._messenger, table, scores):
            words = each.reason, each.severity, each.tag, each.text
            texts = (text_cell(" ".join(x.splitlines())) for x in words)
            self._rows.append([*time_texts(np.array([each.time]), table.clock), *texts])

    def take_rows(self) -> list[list[str]]:
        rows, self._rows = self._rows, []
        return rows

    def remember(self, progress: Progress) -> None:
        progress.messages, progress.strangers = self._messenger.memory, self._strangers


class Trends(Log):
    name, purpose = "trends", "also write the slow departures, with their rates and dates"
    columns, asset_at = trends.COLUMNS, len(trends.COLUMNS)

    def __init__(self, monitor: Monitor, progress: Progress | None) -> None:
        self._monitor, self._log, self._clock = monitor, trends.TrendLog(monitor), "row"
        self._taken: dict[tuple[int, int], Trend] = {}

    def add(self, table: Table, scores: Scores) -> None:
        self._log.add(scores)
        self._clock = table.clock

    def take_rows(self) -> list[list[str]]:
        found = self._log.trends
        changed = [found[key] for key in sorted(found) if found[key] is not self._taken.get(key)]
        self._taken = {key: trend for key, trend in found.items() if trend.end is None}
        self._log.trends = dict(self._taken)
        records = (trends.record(self._monitor, trend, self._clock) for trend in changed)
        return [[self._cell(*item) for item in record.items()] for record in records]

    def remember(self, progress: Progress) -> None:
        """The stream's own state holds the open trends."""

    @staticmethod
    def key(line: str) -> str:
        tag, _, noticed, *_ = next(csv.reader([line.replace("\r", "")]))
        return f"{time_of(noticed)},{tag}"

    def _cell(self, column: str, value: Any) -> str:
        if column in trends.TIMES:
            return "" if value is None else time_texts(np.array([value]), self._clock)[0]
        return _cell(" ".join(value.splitlines()) if isinstance(value, str) else value)


LOGS: tuple[type[Log], ...] = (Events, Messages, Trends)


def _cell(value: str | float) -> str:
    return text_cell(value) if isinstance(value, str) else f"{value:.10g}".replace("nan", "")


def wanted_logs(arguments: argparse.Namespace) -> dict[type[Log], str]:
    """Each kind that was asked for, with its path."""
    return {kind: path for kind in LOGS if (path := getattr(arguments, kind.name))}
